"""Intervals and tests of a regression."""

import catalogue as cat
import numpy as np
import pandas as pd
import statsmodels.api as sm
from harness import quietly
from regression import REGRESSOR
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from sm_tvprec import TVGLS, TVPrecision, white_noise_test
from sm_tvprec.processes import TVARMA

BURN = 300
HARD = {"GARCH": 200, "variance as x squared": 200, "event dummies": 271}


def ar(phi, shape, rng):
    shocks = rng.standard_normal(
        (BURN + np.atleast_1d(shape)[0], *np.atleast_1d(shape)[1:])
    )
    return lfilter([1], [1, -phi], shocks, axis=0)[BURN:]


def trend(phi, rng):
    """The p-value of a zero trend in 100 rows, its S.E., and that of differences."""
    y = ar(phi, 100, rng)
    res = TVGLS(y, sm.add_constant(np.arange(100.0))).fit()
    return res.pvalues[1], res.bse[1], np.diff(y).std(ddof=1) / np.sqrt(99)


def after_lags(model, n, rng):
    """With white errors, the default and the lag-1 test; with AR(1), theirs and it."""
    x, pvalues = rng.standard_normal(n + 1), []
    for rho in (0.0, 3 / np.sqrt(n)):
        y = lfilter([1], [1, -0.6], x + ar(rho, n + 1, rng))
        ols = sm.OLS(y[1:], np.c_[np.ones(n), y[:-1], x[1:]]).fit()
        fit = getattr(sm.tsa, model)(y, 1, exog=x).fit()
        other = (
            quietly(acorr_breusch_godfrey, ols, 1)[1]
            if rho
            else white_noise_test(fit).pvalue
        )
        pvalues += [other, white_noise_test(fit, 1, 1).pvalue]
    return pvalues


ERRORS = {"AR(0.9)": ([1], [1, -0.9])}


def both_tests(y, x):
    data = pd.DataFrame({"y": y, "x": x})
    fits = (model.from_formula("y ~ x", data).fit() for model in (TVGLS, TVPrecision))
    return [fit.exogeneity_test.pvalue for fit in fits]


def exogenous(errors, phi, rng):
    y = lfilter(*ERRORS[errors], rng.standard_normal(BURN + 240))[BURN:]
    return both_tests(y, ar(phi, 240, rng))


def hard_design(name, rng):
    """Whether the 95% interval of each coefficient of interest holds its true zero."""
    n = HARD[name]
    x, noise = REGRESSOR.simulate(n, rng=rng), cat.garch if name == "GARCH" else None
    y = TVARMA([0.5]).simulate(n, rng=rng, noise=noise)
    if name == "variance as x squared":
        y = x * rng.standard_normal(n)
    last = np.eye(n)[:, -21:] if name == "event dummies" else np.arange(n) / n
    covered = TVGLS(y, np.c_[np.ones(n), x, last]).fit().pvalues > 0.05
    return covered[0], covered[1], covered[2:].mean()


def dynamic(n, rng):
    """Whether the intervals hold the constant, the slope and the lag's coefficient."""
    (x, y), (u, e) = np.zeros((2, n + 50)), rng.standard_normal((2, n + 50))
    e[50:] *= cat.ramp(np.arange(n) / n)
    for i in range(1, n + 50):
        x[i] = 0.3 * x[i - 1] - 0.4 * y[i - 1] + u[i]
        y[i] = 1 + 0.5 * y[i - 1] + 0.8 * x[i] + e[i]
    res = TVPrecision(y[50:], exog=x[50:]).fit()
    limits = dict(zip(res.model.data.xnames, res.conf_int(), strict=True))
    return [
        limits[k][0] < v < limits[k][1]
        for k, v in {"const": 1, "x1": 0.8, "L1.b0": 0.5}.items()
    ]
