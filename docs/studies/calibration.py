"""Size and power of the default tests, beside Ljung-Box."""

import catalogue as cat
import numpy as np
from harness import Study, percent
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.tsatools import lagmat

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA, paper_process

# name: (process, noise, k0)
NULLS = {
    "normal": (cat.WHITE, None, 0),
    "t5": (cat.WHITE, cat.student, 0),
    "t3": (cat.WHITE, cat.student3, 0),
    "two outliers of 15 S.D.": (cat.WHITE, cat.outlier_pair, 0),
    "skewed": (cat.WHITE, cat.skewed, 0),
    "smooth variance": (TVARMA(scale=cat.wave), None, 0),
    "scale triples": (TVARMA(scale=cat.late_jump), None, 0),
    "GARCH(1,1)": (cat.WHITE, cat.garch, 0),
    "AR(2), k0 = 2": (cat.PAPER["AR(2)"], None, 2),
    "stationary AR(1) of 0.9, k0 = 1": (TVARMA(ar=[0.9]), None, 1),
}
UNCORRELATED = {
    name: (cat.WHITE, noise, 0) for name, noise in cat.NOT_MARTINGALE.items()
}
CORRELATED = {name: (process, None, 0) for name, process in cat.PAPER.items()}
LONGER = {
    "AR(3), k0 = 2": (paper_process("ar3"), None, 2),
    "MA(3), k0 = 2": (paper_process("ma3"), None, 2),
}
CASES = NULLS | UNCORRELATED | CORRELATED | LONGER
# name: (test, process, noise)
CONSTANCY = {
    "stability: stationary AR(2)": (tv.stability_test, cat.STATIONARY_AR2, None),
    "stability: the same, scale 0.5 + 1.5t": (
        tv.stability_test,
        TVARMA([0.5, -0.3], scale=cat.ramp),
        None,
    ),
    "stability: AR(1) (power)": (tv.stability_test, cat.PAPER["AR(1)"], None),
    "variance: AR(2)": (tv.constant_variance_test, cat.PAPER["AR(2)"], None),
    "variance: t5": (tv.constant_variance_test, cat.WHITE, cat.student),
    "stability: AR(1) of 0.5, two outliers": (
        tv.stability_test,
        TVARMA([0.5]),
        cat.outlier_pair,
    ),
    "variance: t3": (tv.constant_variance_test, cat.WHITE, cat.student3),
    "variance: two outliers": (tv.constant_variance_test, cat.WHITE, cat.outlier_pair),
    "variance: scale doubles (power)": (
        tv.constant_variance_test,
        TVARMA(scale=lambda t: 1 + t),
        None,
    ),
    "variance: GARCH(1,1)": (tv.constant_variance_test, cat.WHITE, cat.garch),
    "variance: drift (power)": (tv.constant_variance_test, cat.DRIFT, None),
}
LJUNG_BOX_LAGS = 10
# (lag, coefficient, n)
SINGLE = [
    *((j, 0.3, 200) for j in (1, 3, 7, 12)),
    (24, 0.6, 1000),
    (52, 0.6, 520),
]


def pvalues(name, n, rng):
    """The default test's p-value, and Ljung-Box's on the residuals of an AR(k0)."""
    process, noise, k0 = CASES[name]
    x = process.simulate(n, rng=rng, noise=noise)
    test = tv.bandedness_test(x, k0) if k0 else tv.white_noise_test(x)
    if k0:
        lagged, x = lagmat(x - x.mean(), k0, trim="both", original="sep")
        x = (x - lagged @ np.linalg.lstsq(lagged, x, rcond=None)[0]).ravel()
    box = acorr_ljungbox(x, [LJUNG_BOX_LAGS], model_df=k0)
    return test.pvalue, box["lb_pvalue"].iloc[0]


def single_lag(lag, coefficient, n, rng):
    """Whether each test rejects, and whether ours names the lag."""
    x = TVARMA([0] * (lag - 1) + [coefficient]).simulate(n, rng=rng)
    test, box = tv.white_noise_test(x), acorr_ljungbox(x, [max(lag, LJUNG_BOX_LAGS)])
    return test.pvalue < 0.05, box["lb_pvalue"].iloc[0] < 0.05, lag in test.lags_against


def constancy_pvalue(name, n, rng):
    test, process, noise = CONSTANCY[name]
    return test(process.simulate(n, rng=rng, noise=noise)).pvalue


def report(study, table, cases, sizes, replications, levels):
    out = {}
    for n in sizes:
        count = replications if n < 800 else 200
        out |= study.run(pvalues, [(name, n) for name in cases], count)
    rows = [
        [
            name,
            *(
                " / ".join(percent(out[name, n][:, 0] < a) for a in levels)
                for n in sizes
            ),
            " / ".join(percent(out[name, n][:, 1] < 0.05) for n in sizes),
        ]
        for name in cases
    ]
    study.table(
        table, ["process", *(f"n = {n}" for n in sizes), "Ljung-Box at 5%"], rows
    )


def main():
    study = Study(__doc__, ["size", "uncorrelated", "power", "short", "constancy"])
    if study.wants("size"):
        report(study, "size", NULLS, (200, 800), 600, (0.01, 0.05, 0.1))
    if study.wants("uncorrelated"):
        report(study, "uncorrelated", UNCORRELATED, (200, 800), 300, (0.05,))
    if study.wants("power"):
        report(study, "power", CORRELATED, (200,), 300, (0.05,))
        report(study, "band-power", LONGER, (200, 800), 300, (0.05,))
        out = study.run(single_lag, SINGLE, 300)
        rows = [[*key, *map(percent, v.T)] for key, v in out.items()]
        study.table(
            "single-lags",
            ["lag", "coefficient", "n", "default", "Ljung-Box", "lag named"],
            rows,
        )
    if study.wants("short"):
        report(study, "short", NULLS, (50,), 300, (0.05,))
    if study.wants("constancy"):
        short = study.run(constancy_pvalue, [(k, 200) for k in CONSTANCY], 300)
        long = study.run(constancy_pvalue, [(k, 500) for k in CONSTANCY], 300)
        rows = [
            [k, percent(short[k, 200] < 0.05), percent(long[k, 500] < 0.05)]
            for k in CONSTANCY
        ]
        study.table("constancy", ["test and process", "n = 200", "n = 500"], rows)


if __name__ == "__main__":
    main()
