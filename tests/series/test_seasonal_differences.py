"""Seasonal differences, and the permanent level of a differenced series."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar
from scipy.signal import lfilter

from sm_tvprec import TVPrecision, TVPrecisionWarning

CONSTANT = {"n_basis": 1, "variance_n_basis": 1}
BOTH = {"diff": 1, "seasonal_diff": 1}
N, ORDER = 96, 5


@pytest.fixture
def y():
    shocks = np.random.default_rng(0).standard_normal(N)
    values = lfilter(
        np.convolve([1, -0.4], [1, 0, 0, 0, -0.6]), [1, -1, 0, 0, -1, 1], shocks
    )
    index = pd.period_range("1990Q1", periods=N, freq="Q")
    return pd.Series(100 + values + np.resize([3, -2, 1, -2], N), index)


def airline(y):
    return TVPrecision(y, lags=0, ma_lags=[1, 4], **BOTH, **CONSTANT).fit()


def sarimax(y, **options):
    return sm.tsa.SARIMAX(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 4), **options)


def test_the_airline_model_is_that_of_sarimax(y):
    res, peer = airline(y), sarimax(y, simple_differencing=True).fit(disp=False)
    assert list(res.params.index) == ["ma.L1.b0", "ma.S.L4.b0", "log_var.b0"]
    assert_allclose(res.params[:2], peer.params[:2], atol=1e-3)
    assert res.llf == pytest.approx(peer.llf, abs=1e-4)
    theta, seasonal = res.params[:2]
    assert_allclose(res.ma_coefs.iloc[0], [theta, 0, 0, seasonal, theta * seasonal])


@pytest.mark.parametrize("gaps", [[], [2, 30, 31, N - 2]])
def test_predictions_are_in_the_users_levels_and_rows(y, gaps):
    y.iloc[gaps] = np.nan
    res = airline(y)
    params = [*res.params[:2], np.exp(res.params.iloc[2])]
    peer = sarimax(y, use_exact_diffuse=True).smooth(params)
    assert_allclose(res.forecast(9), peer.forecast(9), atol=2e-3)
    assert res.forecast(9).index.equals(peer.forecast(9).index)
    assert res.resid.index[0] == y.index[ORDER]
    assert_allclose(res.predict(20, 40), peer.predict(20, 40), atol=5e-3)
    ours, theirs = (each.get_prediction(60, 70, dynamic=True) for each in (res, peer))
    assert_allclose(ours.se_mean, theirs.se_mean, rtol=1e-3)
    smoothed = peer.get_prediction(information_set="smoothed").predicted_mean
    assert_allclose(
        res.interpolate()["mean"].iloc[gaps], smoothed.iloc[gaps], atol=5e-3
    )


def test_appended_rows_continue_the_recursion(y):
    res = pickle.loads(pickle.dumps(TVPrecision(y[:-6], **BOTH).fit()))
    later = res.append(res.forecast(6))
    assert_allclose(later.resid[-6:], 0, atol=1e-7)
    assert_allclose(later.forecast(2), res.forecast(8)[-2:])


def test_alone_it_is_the_model_of_the_differenced_series_and_regressors(y):
    x = pd.Series(np.random.default_rng(1).standard_normal(N), y.index, name="x")
    res = TVPrecision(y + x, 1, exog=x, seasonal_diff=1, **CONSTANT).fit()
    own = TVPrecision((y + x).diff(4)[4:], 1, exog=x.diff(4)[4:], **CONSTANT).fit()
    assert_allclose(res.params, own.params)
    step = own.forecast(1, [2 - x.iloc[-4]]).iloc[0]
    assert res.forecast(1, [2.0]).iloc[0] == pytest.approx((y + x).iloc[-4] + step)


def test_two_differences_have_no_constant_unless_it_is_asked_for(y):
    options = [BOTH, BOTH | {"trend": "c"}, {"seasonal_diff": 1}, {"diff": 2}]
    assert [TVPrecision(y, **each).trend for each in options] == ["n", "c", "c", "c"]


def test_a_season_of_unknown_length_is_refused(y):
    with pytest.raises(ValueError, match="pass period"):
        TVPrecision(y.to_numpy(), seasonal_diff=1)


def test_the_level_is_the_filtered_random_walk():
    rng = np.random.default_rng(0)
    y = 0.5 * rng.standard_normal(2000).cumsum() + rng.standard_normal(2000)
    res = TVPrecision(y, 0, diff=1, ma_lags=1, trend="n", **CONSTANT).fit()
    theta, variance = res.params[0], np.exp(res.params[1])
    variances = [-theta * variance, (1 + theta) ** 2 * variance]
    peer = sm.tsa.UnobservedComponents(y, "llevel").filter(variances).level
    level = res.get_path("level")[50:]
    assert_allclose(level["estimate"], peer.filtered[51:], atol=1e-6)
    widths = (level["upper"] - level["lower"]) / 3.92
    assert_allclose(widths, np.sqrt(peer.filtered_cov[51:]), rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"diff": 1, "lags": 2, "ma_lags": 1},
        {"diff": 1, "lags": 1, "seasonal": True},
        {"seasonal_diff": 1, "lags": 1, "ma_lags": [4]},
        {**BOTH, "lags": 1, "ma_lags": [1, 4]},
    ],
)
def test_the_level_is_the_line_that_the_forecasts_approach(y, options):
    res = TVPrecision(y, **options, **CONSTANT).fit()
    far = res.forecast(4008).to_numpy()[-8:].reshape(2, 4).mean(axis=1)
    start = far[0] - (far[1] - far[0]) / 4 * 4002.5
    assert res.get_path("level")["estimate"].iloc[-1] == pytest.approx(start, abs=0.02)


def test_a_series_in_levels_has_no_permanent_part(res):
    with pytest.raises(ValueError, match="diff=1"):
        res.get_path("level")


@pytest.mark.parametrize("options", [BOTH, {"seasonal_diff": 1}, {"diff": 1}])
def test_the_level_holds_a_regressor_s_effect_whatever_its_first_year(options):
    rng, rows = np.random.default_rng(0), np.arange(200)
    walk, x = 0.5 * rng.standard_normal(200).cumsum(), 1.0 * (rows >= 2) + (rows >= 100)
    y = walk + 20 * x + rng.standard_normal(200)
    level = TVPrecision(y, exog=x, period=4, **options).fit().get_path("level")[-180:]
    truth = (walk + 20 * x)[-180:]
    assert np.mean((level["lower"] < truth) & (truth < level["upper"])) > 0.85
    assert np.std(level["estimate"] - truth) < 1


def test_the_level_of_output_is_known_to_a_few_percent(macro):
    level = TVPrecision(100 * np.log(macro["realgdp"]), diff=1).fit().get_path("level")
    assert (level["upper"] - level["lower"]).max() < 10


def test_a_level_beside_seasonal_lags_names_the_cure(y):
    res = TVPrecision(y, lags=[1, 4], diff=1).fit()
    with pytest.warns(TVPrecisionWarning, match="seasonal_diff=1 or seasonal=True"):
        res.get_path("level")


def test_seasons_that_are_skipped_are_refused(y):
    holed = y.mask(y.index == y.index[50])
    with pytest.raises(ValueError, match="absent before 2002Q4"):
        TVPrecision(holed, missing="drop", **BOTH)
    with pytest.raises(ValueError, match="keep such rows as NaN"):
        TVPrecision(holed.to_numpy(), missing="drop", period=4, **BOTH)
    days = pd.bdate_range("2015", "2017-12-31")
    days = days.drop(USFederalHolidayCalendar().holidays(days[0], days[-1]))
    trading = pd.Series(np.random.default_rng(0).standard_normal(len(days)), days)
    with pytest.raises(ValueError, match="seasonal=True"):
        TVPrecision(trading, seasonal_diff=1)


@pytest.mark.parametrize("x", [np.sin(np.pi * np.arange(N) / 2), 0.1 * np.arange(N)])
def test_a_regressor_that_the_differences_remove_is_refused(y, x):
    with pytest.raises(ValueError, match="zero once it is differenced"):
        TVPrecision(y, exog=x, **BOTH).fit()
