import catalogue as cat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tools.numdiff import approx_fprime

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore:.*has an outlier")
QUARTERS = pd.period_range("1960Q1", periods=260, freq="Q")


def shocked(seed):
    """A calm series, and the same with a crash and a rebound."""
    calm = pd.Series(3 + TVARMA([0.4]).simulate(260, rng=seed), QUARTERS)
    wild = calm.copy()
    wild[["2020Q2", "2020Q3"]] += [-25, 22]
    return calm, wild


@pytest.mark.parametrize("seed", range(5))
def test_one_shock_moves_neither_the_coefficients_nor_the_variance(seed):
    calm, res = (TVPrecision(x).fit() for x in shocked(seed))
    t = np.linspace(0, 1, 9)
    assert_allclose(res.coef_function(t)[:, 0], calm.coef_function(t)[:, 0], atol=0.12)
    assert_allclose(res.variance_function(t), calm.variance_function(t), rtol=0.25)
    assert res.outliers["2020Q2"] and res.outliers.sum() <= 3 and res.breaks.empty
    assert "2020Q2" in str(res.summary())
    assert np.mean(res.std_resid[~res.outliers] ** 2) == pytest.approx(1, abs=0.15)
    assert res.get_forecast().se_mean.iloc[0] < 2


@pytest.mark.parametrize("end", ["2020Q2", "2020Q3", "2020Q4"])
@pytest.mark.parametrize("seed", range(3))
def test_forecasts_from_a_shock_stay_within_the_data(seed, end):
    x = shocked(seed)[1][:end]
    forecast = TVPrecision(x).fit().get_forecast(40)
    assert (forecast.predicted_mean - 3).abs().max() < 25
    assert forecast.se_mean.max() < 50


def test_tail_and_volatility_parameters_are_recovered():
    heavy = TVPrecision(TVARMA([0.5]).simulate(5000, rng=0, noise=cat.student)).fit()
    assert heavy.tail_df == pytest.approx(5, abs=1) and heavy.garch_params == (0, 0)
    res = TVPrecision(TVARMA([0.5]).simulate(5000, rng=0, noise=cat.garch)).fit()
    assert res.garch_params == pytest.approx((0.1, 0.85), abs=0.04)
    res = TVPrecision(res.model.endog, dist="normal").fit()
    (alpha, beta), factor, factors = res.garch_params, 1.0, []
    for z in (res.resid / res.variance**0.5)[res.lags :]:
        factors.append(factor)
        factor = 1 - alpha - beta + alpha * z**2 + beta * factor
    assert_allclose((res.conditional_variance / res.variance)[res.lags :], factors)


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("volatility", ["smooth", "garch"])
def test_a_given_law_is_used_and_gives_the_likelihood(dist, volatility):
    x = TVARMA([0.5]).simulate(400, rng=1, noise=cat.garch)
    res = TVPrecision(x, dist=dist, volatility=volatility).fit()
    df = res.tail_df
    assert (df < np.inf, res.garch_params[0] > 0) == (
        dist == "t",
        volatility == "garch",
    )
    law = stats.t(df, scale=(1 - 2 / df) ** 0.5) if dist == "t" else stats.norm
    terms = law.logpdf(res.std_resid) - np.log(res.conditional_variance) / 2
    assert res.llf == pytest.approx(terms.sum())
    at = res.params + 0.01
    assert_allclose(
        res.model.score(at),
        approx_fprime(at, res.model.loglike, centered=True),
        atol=1e-3,
    )


@pytest.mark.parametrize("noise", [None, cat.student3, cat.garch])
def test_intervals_density_and_simulation_share_one_law(noise):
    res = TVPrecision(TVARMA([0.5]).simulate(1500, rng=2, noise=noise)).fit()
    forecast = res.get_forecast(1)
    lower, upper = forecast.conf_int(alpha=0.1)[0]
    mass = integrate.quad(lambda y: np.exp(forecast.logpdf(y)[0]), lower, upper)[0]
    assert mass == pytest.approx(0.9, abs=1e-6)
    draws = res.simulate(1, anchor="end", repetitions=20_000, rng=0)
    assert np.mean((lower < draws) & (draws < upper)) == pytest.approx(0.9, abs=0.015)


def test_the_mean_of_skewed_noise_is_no_median():
    x = TVARMA([0.5]).simulate(4000, rng=0, noise=cat.chi_square)
    for res in (TVPrecision(x, trend="tv").fit(), TVPrecision(x).fit()):
        assert res.tail_df < 10 and abs(res.mean.mean() - x.mean()) < 0.05
    assert abs(TVGLS(x, np.ones(4000)).fit().params[0] - x.mean()) < 0.05


@pytest.mark.study
def test_a_break_has_an_interval_that_holds_its_date():
    process, hits = TVARMA([0.3], scale=lambda t: 1 + 2 * (t > 0.4)), []
    for seed in range(20):
        x = pd.Series(process.simulate(260, rng=seed), QUARTERS)
        breaks = TVPrecision(x, variance_basis="steps").fit().breaks
        hits.append(
            (
                (breaks["lower"] <= QUARTERS[104]) & (QUARTERS[104] <= breaks["upper"])
            ).any()
        )
    assert sum(hits) >= 17
