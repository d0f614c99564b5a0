"""Tests of change and the dating of breaks."""

import cells
import numpy as np
import peers
from generator import covered
from scipy.signal import lfilter
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from sm_tvprec import TVGLS, TVPrecision, constant_variance_test

N = 200
T = np.arange(N) / N
# GARCH's alpha and beta, Student's degrees of freedom, and the later S.D.
VARIANCES = {
    "normal": (0, 0, None, 1),
    "t5": (0, 0, 5, 1),
    "GARCH(0.13, 0.8)": (0.13, 0.8, None, 1),
    "GARCH(0.08, 0.9), t8": (0.08, 0.9, 8, 1),
    "GARCH(0.05, 0.94)": (0.05, 0.94, None, 1),
    "S.D. halves, t6": (0, 0, 6, 0.5),
    "S.D. halves, GARCH(0.1, 0.6)": (0.1, 0.6, None, 0.5),
}
LONG = 1000
SLOPES = {"slope, constant": "none", "slope drifts": "drift", "slope steps": "break"}
# The errors' coefficient, and the step.
MEANS = {
    "mean, constant": (0.6, 0),
    "mean, constant, AR(0.9)": (0.9, 0),
    "mean steps": (0.6, 2),
}
BREAK_HEADERS = ["reported", "date covered", "its error"]


def autoregression(shocks, phi, rng):
    return lfilter([1], [1, -phi], np.r_[rng.standard_normal(100), shocks])[100:]


def variance_test(name, rng, n=N, band=False):
    """The p-value, whether it has a note, the peer's; and the S.D.'s `band`."""
    alpha, beta, df, later = VARIANCES[name]
    z, factor = rng.standard_normal(n + 100), 1.0
    if df:
        z *= np.sqrt((df - 2) / rng.chisquare(df, len(z)))
    for i in range(len(z)):
        z[i] *= factor**0.5
        factor = 1 - alpha - beta + alpha * z[i] ** 2 + beta * factor
    scale = np.where(rng.uniform(0.3, 0.7) < np.arange(n) / n, later, 1)
    shocks = z[100:] * scale
    x, peer = autoregression(shocks, 0.3, rng), breakvar_heteroskedasticity_test(shocks)
    test = constant_variance_test(x)
    found = [test.pvalue, "clusters" in str(test.summary()), peer[1]]
    return (
        [*found, *covered(TVPrecision(x).fit(), "innovation_sd", scale)]
        if band
        else found
    )


def variance_table(study):
    yield [
        "innovations",
        "n",
        "rejects",
        "without the note",
        "the peer",
        "the band covers",
        "width",
    ]
    keys = [(name,) for name in VARIANCES]
    for n, some, count in ((N, keys, 400), (LONG, keys[3:], 200)):
        for (name,), v in study.run(variance_test, some, count, n=n, band=True).items():
            rejects, has_note, peer = v[:, 0] < 0.05, v[:, 1] == 1, v[:, 2] < 0.05
            rates = map(cells.percent, (rejects, rejects & ~has_note, peer, v[:, 3]))
            yield [name, f"{n:,}", *rates, f"{np.median(v[:, 4]):.2f}"]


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
    holds = np.nan if np.isnan(lower + upper) else lower <= row <= upper
    return [True, holds, abs(date - row)]


def break_cells(values, is_there):
    """Those under the `BREAK_HEADERS`, from rows of `judged`."""
    reported, holds, errors = values.T
    dates = [cells.percent(holds), cells.mean(errors, 1)] if is_there else ["", ""]
    return [cells.percent(reported), *dates]


def term_breaks(name, rng):
    """Rejections at an unknown date and at the known one; our break, and the peer's."""
    if name in SLOPES:
        y, x, row = slope_series(SLOPES[name], rng)
        res, term = TVGLS(y, np.c_[np.ones(N), x]).fit(), "x1"
    else:
        (phi, step), row, x = MEANS[name], rng.integers(50, 150), None
        y = autoregression(rng.standard_normal(N), phi, rng) + step * (
            np.arange(N) >= row
        )
        res, term = TVPrecision(y).fit(), "mean"
    rejects = [res.test_stability(term, at=at).pvalue < 0.05 for at in (None, row)]
    found = res.find_breaks(term)[["lower", "date", "upper"]].to_numpy()
    return [*rejects, *judged(found, row), *judged(peers.strucchange(y, x), row)]


def breaks_table(study):
    peer = ["strucchange: reported", "covered", "error"]
    yield ["term", "test rejects", "at a known date", *BREAK_HEADERS, *peer]
    for (name,), v in study.run(
        term_breaks, [(k,) for k in SLOPES | MEANS], 200
    ).items():
        own, other = (
            break_cells(each, "steps" in name) for each in (v[:, 2:5], v[:, 5:])
        )
        yield [name, *map(cells.percent, v.T[:2]), *own, *other]
