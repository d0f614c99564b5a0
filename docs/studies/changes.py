"""
Tests of change and the dating of breaks, at n = 200.

The comparison with strucchange needs R and that package. The real series need --data.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Study, generator, percent
from scipy.signal import lfilter
from statsmodels.datasets import macrodata, nile

from sm_tvprec import TVGLS, TVPrecision, constant_variance_test

N = 200
T = np.arange(N) / N
# GARCH's alpha and beta, Student's degrees of freedom, and the later S.D.
VARIANCES = {
    "normal": (0, 0, None, 1),
    "t5": (0, 0, 5, 1),
    "GARCH(0.1, 0.6)": (0.1, 0.6, None, 1),
    "GARCH(0.13, 0.8)": (0.13, 0.8, None, 1),
    "GARCH(0.08, 0.9), t8": (0.08, 0.9, 8, 1),
    "S.D. halves, t6": (0, 0, 6, 0.5),
    "S.D. halves, GARCH(0.1, 0.6)": (0.1, 0.6, None, 0.5),
    "S.D. halves, GARCH(0.13, 0.8)": (0.13, 0.8, None, 0.5),
}
# The errors' coefficient, their later S.D., and a step in the other term.
ERRORS = {
    "AR(0.6)": (0.6, 1, 0),
    "AR(0.9)": (0.9, 1, 0),
    "AR(0.6), S.D. triples": (0.6, 3, 0),
    "AR(0.6), the other term breaks": (0.6, 1, 2),
}
SHIFTS = {"mean": (1.5, 3, 6), "x": (0.5, 1, 2)}
# The errors' coefficient, their shocks' correlation with x's, and the regressors.
LEVELS = {
    "AR(0.6)": (0.6, 0, 1),
    "AR(0.6), endogenous": (0.6, -0.7, 1),
    "AR(0.85)": (0.85, 0, 1),
    "AR(0.6), three regressors": (0.6, 0, 3),
}
STRUCCHANGE = """
suppressMessages(library(strucchange)); d <- read.table("d.txt"); n <- %d
for (k in seq_len(nrow(d) / n)) {
  e <- d[(k - 1) * n + 1:n, ]; t <- system.time(b <- breakpoints(V1 ~ V2, data = e))
  ci <- tryCatch(confint(b, vcov. = kernHAC)$confint, error = function(x) NULL)
  if (is.null(ci) && !is.na(b$breakpoints[1])) ci <- cbind(NA, b$breakpoints, NA)
  cat(t[3], if (!is.null(ci)) t(ci), "\\n")
}
"""


def autoregression(shocks, phi, rng):
    return lfilter([1], [1, -phi], np.r_[rng.standard_normal(100), shocks])[100:]


def variance_pvalue(name, rng):
    alpha, beta, df, later = VARIANCES[name]
    z, factor = rng.standard_normal(N + 100), 1.0
    if df:
        z *= np.sqrt((df - 2) / rng.chisquare(df, len(z)))
    for i in range(len(z)):
        z[i] *= factor**0.5
        factor = 1 - alpha - beta + alpha * z[i] ** 2 + beta * factor
    shocks = z[100:] * np.where(rng.uniform(0.3, 0.7) < T, later, 1)
    return constant_variance_test(autoregression(shocks, 0.3, rng)).pvalue


def coefficient_pvalues(term, name, shift, rng):
    """At an unknown date, and at the date known; the regressor is centred on 6."""
    (phi, later, other), row = ERRORS[name], rng.integers(60, 140)
    shocks = rng.standard_normal(N) * np.where(rng.uniform(0.3, 0.7) < T, later, 1)
    x = autoregression(rng.standard_normal(N), 0.5, rng)
    own, others = shift * (row / N <= T), other * (rng.uniform(0.3, 0.7) < T)
    mean, slope = (own, others / 2) if term == "mean" else (others, own)
    y = mean + (1 + slope) * x + autoregression(shocks, phi, rng)
    res = TVGLS.from_formula("y ~ x", {"y": y, "x": x + 6}).fit()
    return [res.test_stability(term, at).pvalue for at in (None, row)]


def mean_in_levels(name, shift, rng):
    """The p-value of a constant mean, where y is a sum of random walks plus errors."""
    phi, rho, count = LEVELS[name]
    e, *v = rng.standard_normal((count + 1, N))
    errors = autoregression(rho * v[0] + np.sqrt(1 - rho**2) * e, phi, rng)
    x = np.cumsum(v, axis=1).T
    y = x.sum(axis=1) + errors + shift * (np.arange(N) >= rng.integers(60, 140))
    return TVPrecision(y, exog=x, order="auto").fit().constant_mean_test.pvalue


def slope_series(kind, rng, n=N):
    """AR(0.6) errors whose S.D. triples at one date; the slope moves at another."""
    t, row = np.arange(n) / n, rng.integers(0.25 * n, 0.75 * n)
    shocks = rng.standard_normal(n) * np.where(t > rng.uniform(0.25, 0.75), 3, 1)
    x = autoregression(rng.standard_normal(n), 0.5, rng)
    move = {"none": 0, "break": 1.5 * (np.arange(n) >= row), "drift": 2 * t}[kind]
    return 1 + (1 + move) * x + autoregression(shocks, 0.6, rng), x, row


def judged(found, row):
    """Any break; for the nearest, whether its interval holds the row, and its error."""
    if not len(found):
        return [False, np.nan, np.nan]
    lower, date, upper = found[np.abs(found[:, 1] - row).argmin()]
    return [True, lower <= row <= upper, abs(date - row)]


def slope_breaks(kind, rng):
    y, x, row = slope_series(kind, rng)
    found = TVGLS(y, np.c_[np.ones(N), x]).fit().find_breaks("x1")
    return judged(found[["lower", "date", "upper"]].to_numpy(), row)


def strucchange(samples):
    """For each sample, the seconds taken and the breaks with their limits."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "d.txt", np.vstack([np.c_[s[:2]] for s in samples]))
        (Path(folder) / "fit.R").write_text(STRUCCHANGE % len(samples[0][0]))
        text = subprocess.check_output(["Rscript", "fit.R"], cwd=folder, text=True)
    rows = [
        np.array(line.replace("NA", "nan").split(), float) for line in text.splitlines()
    ]
    return [(row[0], row[1:].reshape(-1, 3)) for row in rows]


def break_table(study):
    kinds, count = ("none", "drift", "break"), 160
    out = study.run(slope_breaks, [(kind,) for kind in kinds], count)
    found = {"`find_breaks`": [out[kind,] for kind in kinds]}
    if shutil.which("Rscript"):
        found["strucchange"] = []
        for kind in kinds:
            draws = range(study.first, study.first + len(out[kind,]) // 4)
            samples = [slope_series(kind, generator((kind,), r)) for r in draws]
            pairs = zip(strucchange(samples), samples, strict=True)
            found["strucchange"].append(
                np.array([judged(b, s[2]) for (_, b), s in pairs])
            )
    rows = [
        [
            name,
            *(percent(v[:, 0]) for v in own),
            percent(hit[:, 1]),
            f"{hit[:, 2].mean():.1f}",
        ]
        for name, own in found.items()
        for hit in [own[2][own[2][:, 0] == 1]]
    ]
    headers = [
        "",
        "no change",
        "a drift",
        "a break",
        "covers the date",
        "error in rows",
    ]
    study.table("breaks", headers, rows)


def speed_table(study):
    def seconds(n):
        times = []
        for r in range(5):
            y, x, _ = slope_series("break", generator(("speed",), r), n)
            start = time.perf_counter()
            TVGLS(y, np.c_[np.ones(n), x]).fit().find_breaks("x1")
            times.append(time.perf_counter() - start)
        return np.median(times)

    samples = [slope_series("break", generator(("speed",), r), 800) for r in range(3)]
    theirs = np.median([t for t, _ in strucchange(samples)])
    row = [f"{theirs / seconds(800):.0f}", f"{seconds(80_000) / seconds(8_000):.1f}"]
    study.table(
        "break-speed",
        ["strucchange's time over ours, n = 800", "ours, n = 80,000 over 8,000"],
        [row],
    )


def real_table(study):
    macro = macrodata.load_pandas().data
    macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
    growth = 400 * np.log(macro["realgdp"]).diff()
    cases = [
        ("the Nile", nile.load_pandas().data.set_index("year")["volume"], "mean"),
        ("US growth to 2009", growth, "variance"),
        ("US growth to 1999Q2", growth[:"1999Q2"], "variance"),
    ]
    if study.data:
        rate = pd.read_csv(study.data / "real_interest.csv", index_col=0).iloc[:, -1]
        cases.append(("the real interest rate", rate, "mean"))
    rows = []
    for name, y, term in cases:
        res = TVPrecision(y).fit()
        found = [
            f"{b.date} ({b.lower} to {b.upper}), {b.probability:.2f}".replace(
                ".0 ", " "
            ).replace(".0)", ")")
            for b in res.find_breaks(term).itertuples()
        ]
        rows.append(
            [
                name,
                term,
                f"{res.test_stability(term).pvalue:.2g}",
                "; ".join(found) or "none",
            ]
        )
    study.table(
        "real-breaks",
        ["series", "term", "p-value", "breaks (95% interval), probability"],
        rows,
    )


def main():
    parts = ["variance", "coefficients", "levels", "breaks", "speed", "real"]
    study = Study(__doc__, parts)
    if study.wants("variance"):
        out = study.run(variance_pvalue, [(name,) for name in VARIANCES], 400)
        rows = [[name, percent(v < 0.05)] for (name,), v in out.items()]
        study.table("variance-test", ["innovations", "rejected"], rows)
    if study.wants("coefficients"):
        nulls = [(term, name, 0) for term in SHIFTS for name in ERRORS]
        shifted = [(term, "AR(0.6)", size) for term in SHIFTS for size in SHIFTS[term]]
        out = study.run(coefficient_pvalues, nulls, 200) | study.run(
            coefficient_pvalues, shifted, 80
        )
        rows = [
            [*key, *map(percent, v.T < 0.05)]
            for key, v in sorted(out.items(), key=lambda p: p[0][0])
        ]
        study.table(
            "change-tests",
            ["term", "errors", "step", "unknown date", "known date"],
            rows,
        )
    if study.wants("levels"):
        out = study.run(mean_in_levels, [(name, 0) for name in LEVELS], 200)
        out |= study.run(mean_in_levels, [("AR(0.6)", s) for s in (3, 6)], 80)
        rows = [[*key, percent(v < 0.05)] for key, v in out.items()]
        study.table("mean-in-levels", ["errors", "step", "rejected"], rows)
    if study.wants("breaks"):
        break_table(study)
    if study.wants("speed") and shutil.which("Rscript"):
        speed_table(study)
    if study.wants("real"):
        real_table(study)


if __name__ == "__main__":
    main()
