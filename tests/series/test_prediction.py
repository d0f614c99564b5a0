import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.ar_model import AutoReg

from sm_tvprec import TVPrecision, TVPrecisionWarning


def test_constant_sieve_equals_autoreg(series):
    res, twin = (
        TVPrecision(series, 3, 1, trend="tv").fit("ols"),
        AutoReg(series, 3).fit(),
    )
    assert_allclose(res.params[:4], twin.params)
    assert res.llf == pytest.approx(twin.llf)
    assert (res.nobs, res.aic) == (twin.nobs, pytest.approx(twin.aic))
    assert_allclose(res.forecast(8), twin.forecast(8))
    assert_allclose(res.predict(303, 307), twin.forecast(8)[3:])
    for arguments in [
        (5, 310),
        ("2010-01-01", "2016-02-01"),
        (200, 310, True),
        (200, 250, 10),
    ]:
        ours, theirs = res.get_prediction(*arguments), twin.get_prediction(*arguments)
        assert ours.predicted_mean.index.equals(theirs.predicted_mean.index)
        assert_allclose(ours.predicted_mean, theirs.predicted_mean)
    known = twin.get_prediction(300, 304).se_mean
    assert (res.get_forecast(5).se_mean / known).between(1, 1.05).all()


@pytest.mark.parametrize("basis", ["legendre", "fourier", "haar"])
@pytest.mark.parametrize("trend", ["c", "ct", "tv"])
def test_forecast_is_the_conditional_law_with_end_values_held(x, basis, trend):
    res = TVPrecision(x, 2, 3, basis=basis, variance_n_basis=2, trend=trend).fit()
    end, level = res.coef_function(1.0), res.intercept_function(1.0)[0]
    coefs = np.vstack([res.ar_coefs, end.repeat(5, axis=0)])
    sigma = np.linalg.inv(
        twins.precision(coefs, np.r_[res.variance, res.variance_function([1.0] * 5)])
    )
    mean = list(res.mean)
    for _ in range(5):
        step = mean[-1] - mean[-2]
        mean.append(level + end[0] @ mean[:-3:-1] if trend == "tv" else mean[-1] + step)
    gain = np.linalg.solve(sigma[:300, :300], sigma[:300, 300:]).T
    forecast = res.get_forecast(5)
    assert_allclose(forecast.predicted_mean, mean[300:] + gain @ (x - res.mean))
    gain = np.linalg.solve(sigma[:299, :299], sigma[:299, 299:]).T
    known = np.diag(sigma[299:, 299:] - gain @ sigma[:299, 299:])
    assert_allclose(res.get_prediction(299, 304, dynamic=True).se_mean ** 2, known)
    assert_allclose(res.predict(), res.fittedvalues)
    assert_allclose(res.predict(dynamic=True), res.mean)


@pytest.mark.parametrize("trend", ["c", "tv"])
def test_forecast_variance_adds_the_delta_method(x, trend):
    res = TVPrecision(x, 2, 2, basis="legendre", variance_n_basis=2, trend=trend).fit()
    ends, count = np.array([1, np.sqrt(3)]), len(res.params) - 2

    def forecast(values):
        *coefs, mean = values
        level, phi1, phi2 = [0, *np.reshape(coefs, (-1, 2)) @ ends][-3:]
        path = list(x[-2:] - mean)
        for _ in range(2):
            path.append(level + phi1 * path[-1] + phi2 * path[-2])
        return np.array(path[2:]) + mean

    slopes = approx_fprime(np.r_[res.params[:count], res.trend_params.sum()], forecast)
    of_mean = res.covariance().mean() * (trend == "c")
    from_coefs = (
        slopes @ block_diag(res.cov_params()[:count, :count], of_mean) @ slopes.T
    )
    known = res.variance[-1] * np.array([1, 1 + res.ar_coefs[-1, 0] ** 2])
    factor = (1 + ends @ res.cov_params()[count:, count:] @ ends) * 298 / (298 - count)
    assert_allclose(
        res.get_forecast(2).se_mean ** 2,
        factor * known + np.diag(from_coefs),
        rtol=1e-6,
    )


MONTHS = pd.date_range("1990-01-01", periods=302, freq="MS")
TRADING = pd.bdate_range("2020-01-01", periods=301).delete(12)


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        pd.DatetimeIndex(list(MONTHS)),
        MONTHS.tz_localize("Europe/Paris"),
        MONTHS.to_period("M"),
        pd.Index(range(1700, 2002)),
        pd.RangeIndex(302),
    ],
)
def test_dates_continue(x, index):
    res = TVPrecision(pd.Series(x, index[:300]), 1, 1).fit()
    assert list(res.forecast(2).index) == list(index[300:])
    assert list(res.predict(index[298], index[301]).index) == list(index[298:])
    assert list(res.predict(index[301]).index) == [index[301]]


def test_text_dates_continue_and_irregular_ones_count_steps(x):
    assert list(
        TVPrecision(pd.Series(x, MONTHS[:300].astype(str))).fit().forecast(2).index
    ) == list(MONTHS[300:])
    res = TVPrecision(pd.Series(x, TRADING)).fit()
    assert list(res.forecast(2).index) == [1, 2]
    assert res.predict(TRADING[-2], TRADING[-1]).index.equals(TRADING[-2:])
    with pytest.raises(ValueError, match="no frequency"):
        res.predict(end="2030-01-01")


def test_a_forecast_can_end_at_a_date(res):
    assert len(res.forecast("2015-06-01")) == 6
    assert len(res.predict("2014", "2015")) == 24


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.forecast(0), "steps must be at least 1"),
        (lambda r: r.predict(9, 3), "lies before start"),
        (lambda r: r.predict("1970-01-01"), "before the sample"),
        (lambda r: r.predict("soon"), "soon"),
    ],
)
def test_bad_ranges_name_their_cause(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


def test_explosive_end_coefficients_warn():
    x = np.random.default_rng(0).standard_normal(300)
    for i in range(1, 300):
        x[i] += (1.25 * i / 300 - 0.15) * x[i - 1]
    with pytest.warns(TVPrecisionWarning) as caught:
        TVPrecision(x, 1, 2, basis="legendre").fit().forecast(3)
    assert "explosive" in str(caught[-1].message)


def test_simulation_has_the_fitted_law(res):
    draws = res.simulate(repetitions=4000, rng=0)
    assert draws.index.equals(res.resid.index)
    assert_allclose(draws.mean(axis=1), res.mean, atol=0.2)
    assert_allclose(draws.var(axis=1), np.diag(res.covariance()), rtol=0.1)
    ahead, forecast = (
        res.simulate(3, anchor="end", repetitions=20_000, rng=0),
        res.get_forecast(3),
    )
    assert_allclose(ahead.mean(axis=1), forecast.predicted_mean, atol=0.06)
    assert_allclose(ahead.var(axis=1), forecast.se_mean**2, rtol=0.03)
    assert res.simulate(rng=1).equals(res.simulate(rng=1))
