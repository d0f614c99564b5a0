import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA


def seasonal(period, n, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(n + 20 * period)
    lags = np.convolve([1, -0.4], np.r_[1, np.zeros(period - 1), -0.6])
    return lfilter([1], lags, shocks)[-n:], shocks[-n:]


@pytest.mark.parametrize("period", [4, 7, 12, 19, 24, 52, 168])
def test_a_season_is_found_in_a_bare_array(period):
    x, shocks = seasonal(period, max(10 * period, 300))
    res = TVPrecision(x).fit()
    assert {period, period + 1} <= set(res.ar_lags) and len(res.ar_lags) < 8
    assert 1 in res.ar_lags or res.ma_coefs.shape[1] == 1
    rows = slice(res.lags, None)
    assert np.mean(res.resid[rows] ** 2) == pytest.approx(
        np.mean(shocks[rows] ** 2), rel=0.05
    )


def test_a_list_of_lags_equals_autoreg():
    x, lags = seasonal(12, 300)[0], [1, 12, 13]
    res = TVPrecision(x, lags, 1, variance_n_basis=1, trend="tv").fit()
    twin = AutoReg(x, lags).fit()
    assert (res.lags, res.ar_lags) == (13, lags)
    assert_allclose(res.params[:4], twin.params)
    assert_allclose(res.forecast(30), twin.forecast(30))
    assert res.llf == pytest.approx(twin.llf)


def test_a_long_run_of_lags_is_fitted():
    res = TVPrecision(seasonal(168, 3000)[0], lags=168).fit()
    assert res.lags == 168
    assert res.coef_function(0.5)[0, -1] > 0.3


def test_the_errors_of_a_regression_have_seasons_too():
    errors, x = seasonal(24, 600)[0], np.random.default_rng(1).standard_normal(600)
    assert 24 in TVGLS(x + errors, sm.add_constant(x)).fit().error_results.ar_lags


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lags": [0, 1]}, "lags"),
        ({"lags": [2, 2]}, "lags"),
        ({"lags": [1, 400]}, "too few observations"),
        ({"period": 1}, "period"),
        ({"dist": "cauchy"}, "dist must be one of"),
        ({"volatility": "arch"}, "volatility must be one of"),
    ],
)
def test_bad_arguments_name_their_cause(x, arguments, message):
    with pytest.raises(ValueError, match=message):
        TVPrecision(x, **arguments).fit()


def test_twenty_years_of_quarters_usually_show_their_season():
    fits = [
        TVPrecision(TVARMA([0, 0, 0, 0.6]).simulate(80, rng=s)).fit() for s in range(10)
    ]
    sizable = [np.flatnonzero(np.abs(res.ar_coefs[-1]) > 0.2) + 1 for res in fits]
    assert sum(list(lags) == [4] for lags in sizable) >= 7


def test_the_stability_margin_leaves_room_for_a_strong_far_season():
    errors = lfilter(
        [1], np.r_[1, np.zeros(167), -0.85], TVARMA().simulate(6000, rng=0)
    )
    sizes = {"lags": [1, 168], "n_basis": 2, "basis": "cosine", "variance_n_basis": 1}
    res = TVGLS(errors[-2000:], np.ones(2000), **sizes).fit()
    assert res.error_results.params[2] == pytest.approx(0.85, abs=0.03)
