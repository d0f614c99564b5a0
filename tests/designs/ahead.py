"""Forecasts and event studies."""

import numpy as np
import statsmodels.api as sm
from generator import continued
from scipy import stats

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

N = 500
SCALES = {"doubles": lambda t: 1 + t, "halves": lambda t: 1 - t / 2}


def interval_coverage(scale, coefficient, rng):
    """Whether the 95% intervals hold the next four values; the scale drifts on."""
    process = TVARMA([float(coefficient)], scale=SCALES[scale])
    x = continued(process, N, 4).simulate(N + 4, rng=rng)
    lower, upper = TVPrecision(x[:N]).fit().get_forecast(4).conf_int().T
    return (lower <= x[N:]) & (x[N:] <= upper)


def event_study(alpha, beta, rng, before=250, after=11):
    """
    The abnormal return by TVGLS, and by the textbook's OLS with its standard error.

    Each is an estimate and its limits. The errors' last variance follows them.
    """
    n = before + after
    eta, errors, variances = rng.standard_normal(n + 200), [0.0], [1.0]
    for each in eta:
        variances.append(
            1 - alpha - beta + alpha * errors[-1] ** 2 + beta * variances[-1]
        )
        errors.append(np.sqrt(variances[-1]) * each)
    x = sm.add_constant(rng.standard_normal(n))
    y = x @ [0.05, 1.2] + errors[-n:]
    ours = TVGLS(y[:before], x[:before]).fit().get_impact(y[before:], x[before:])
    ols, total = sm.OLS(y[:before], x[:before]).fit(), x[before:].sum(axis=0)
    error = np.sqrt(after * ols.scale + total @ ols.cov_params() @ total)
    reach = stats.t.ppf(0.975, ols.df_resid) * error * np.array([0, -1, 1])
    textbook = y[before:].sum() - total @ ols.params + reach
    return np.r_[ours.cumulative.iloc[-1], textbook, variances[-after]]
