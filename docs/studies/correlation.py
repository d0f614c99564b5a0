"""Size and power of the L² tests, beside Ljung-Box and Chow."""

import catalogue as cat
import cells
import numpy as np
import statsmodels.api as sm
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
WEAK = {"AR(1) of 0.15": (TVARMA([0.15]), None, 0)}
CASES = NULLS | UNCORRELATED | CORRELATED | LONGER | WEAK
STABILITY = {
    "constant AR(2), scale 0.5 + 1.5t": TVARMA([0.5, -0.3], scale=cat.ramp),
    "drift": cat.DRIFT,
}
SHOWN = {
    "size": [
        "normal",
        "t3",
        "two outliers of 15 S.D.",
        "scale triples",
        "GARCH(1,1)",
        "bilinear",
        "AR(2), k0 = 2",
    ],
    "power": ["AR(1) of 0.15", "MA(1)", "AR(3), k0 = 2"],
}
COUNTS = {200: 600, 800: 300}
LJUNG_BOX_LAGS = 10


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


def stability_pvalues(name, n, rng):
    """The default test's, and Chow's of the true lags' coefficients at the middle."""
    process = STABILITY[name]
    x = process.simulate(n, rng=rng)
    lagged, y = lagmat(x - x.mean(), len(process.ar), trim="both", original="sep")
    later = lagged * (np.arange(len(y)) >= len(y) // 2)[:, None]
    chow = sm.OLS(y, np.c_[lagged, later]).fit().compare_f_test(sm.OLS(y, lagged).fit())
    return tv.stability_test(x).pvalue, chow[1]


def tests_table(study):
    def rates(function, name):
        for n, count in COUNTS.items():
            found = study.run(function, [(name, n)], count)[name, n]
            yield from map(cells.percent, found.T < 0.05)

    yield ["rate", "test", "process", "n = 200", "the peer's", "n = 800", "the peer's"]
    for (rate, names), stable in zip(SHOWN.items(), STABILITY, strict=True):
        for name in names:
            test = "2-banded" if CASES[name][2] else "white noise"
            yield [rate, test, name.split(", k0")[0], *rates(pvalues, name)]
        yield [rate, "stability", stable, *rates(stability_pvalues, stable)]
