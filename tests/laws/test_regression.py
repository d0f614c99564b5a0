"""
The size, power and coverage of a regression's inference, on seeds of their own.

Each bound is the stated figure, with about two Monte Carlo standard errors to spare.
"""

import numpy as np
import pytest
import stated_prior
import statsmodels.api as sm
from designs import coefficients
from harness import repeat
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision

pytestmark = pytest.mark.study
FIRST = 50_000


def runs(function, key, count):
    return repeat(function, key, range(FIRST, FIRST + count))


def test_a_trends_interval_covers_near_a_unit_root():
    pvalues, errors, of_differences = runs(coefficients.trend, (1.0,), 150).T
    assert np.mean(pvalues > 0.05) > 0.8 and (errors < 2 * of_differences).all()


def test_the_white_noise_test_keeps_its_size_beside_regressors():
    def pvalue(rng):
        exog = sm.add_constant(coefficients.ar(0.9, (100, 19), rng))
        return TVGLS(rng.standard_normal(100), exog).fit().white_noise_test.pvalue

    pvalues = runs(pvalue, (), 150)
    assert np.mean(pvalues < 0.05) < 0.09 and 0.35 < np.mean(pvalues < 0.5) < 0.6


def test_after_a_lagged_response_it_has_breusch_and_godfreys_power():
    _, size, theirs, ours = (
        runs(coefficients.after_lags, ("AutoReg", 200), 120) < 0.05
    ).T
    assert size.mean() < 0.09 and ours.mean() > 0.85 * theirs.mean()


def test_the_exogeneity_test_keeps_its_size():
    pvalues = runs(coefficients.exogenous, ("AR(0.9)", 0.98), 120)
    assert ((pvalues < 0.05).mean(axis=0) < 0.1).all()


@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
def test_a_varying_average_covers_on_data_from_the_prior(model):
    """The regressor trends, so its average is in doubt wherever the level may drift."""

    def score(rng):
        n, phi = 200, 0.3
        x = np.arange(n) / 50 + 0.5 * rng.standard_normal(n)
        x = (x - x.mean()) / x.std()
        level, slope = (0.5 * stated_prior.draw_change(rng, n).path for _ in range(2))
        signal, shocks = (1 + slope) * x, rng.standard_normal(n)
        inside = signal * (model is TVPrecision)
        y = level + signal - inside + lfilter([1], [1, -phi], inside + shocks)
        res = model.from_formula("y ~ x", {"y": y, "x": x}, varying="x").fit()
        return (res.params["x"] - 1) / res.bse["x"]

    assert 0.88 < np.mean(np.abs(runs(score, (), 100)) < 1.96) < 0.995
