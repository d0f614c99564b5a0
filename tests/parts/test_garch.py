"""The leverage term and the level after the sample, against plain recursions."""

import numpy as np
import pytest
from designs.variance import gjr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._model.law import Law, signs_of
from sm_tvprec._parts.garch.part import Garch
from sm_tvprec._parts.garch.tracking import Tracking
from sm_tvprec._parts.tails.part import Tails


def twin(garch, z):
    """Each row's factor, with the parameters as arch names them."""
    (alpha, beta), law, factors = garch.garch_params, garch.tracking, [1.0]
    average = level = 1.0
    for i, value in enumerate(z[:-1]):
        square = factors[-1] if np.isnan(value) else value**2
        news = garch.alpha * square
        if not np.isnan(value):
            news = (alpha + garch.gamma * (value < 0)) * value**2
        average += law.gain * (square - average) * (i >= law.end)
        if i >= law.end:
            level = (1 - law.pull) * average + law.pull * law.centre
        factors.append((1 - garch.alpha - beta) * level + news + beta * factors[-1])
    return factors


@given(st.floats(-1, 1), st.floats(0, 1), st.integers(-5, 45), st.integers(0, 99))
def test_the_factor_follows_its_recursion(tilt, pull, end, seed):
    noise = Law(Garch(0.1, 0.7, tilt, Tracking(0.1, pull, 2.0, end)), Tails())
    z = 2 * np.random.default_rng(seed).standard_normal(40)
    z[[3, 20, 21]] = np.nan
    assert_allclose(noise.volatility(z**2, signs_of(z)), twin(noise.short_run, z))


@pytest.mark.parametrize("start", [20, 30, 38])
@pytest.mark.parametrize("alpha", [0.0, 0.1])
def test_forecasts_simulations_and_appended_rows_share_one_law(start, alpha):
    law = Tracking(0.05, 0.3, 0.5, 30)
    noise = Law(Garch(alpha, 7 * alpha, 0.8, law), Tails())
    rng = np.random.default_rng(0)
    z = 2 * rng.standard_normal(start)
    drawn = noise.simulate((40_000, 25), z**2, signs_of(z), rng)
    assert_allclose(drawn.var(axis=0), noise.ahead(z**2, signs_of(z), 25), rtol=0.04)
    one = noise.simulate((25,), z**2, signs_of(z), np.random.default_rng(1))
    shocks = np.random.default_rng(1).standard_normal(25)
    assert_allclose(
        (one / shocks) ** 2, twin(noise.short_run, np.append(z, one))[start:]
    )


def test_leverage_is_found_whichever_way_the_series_points():
    y = gjr(np.random.default_rng(0), 2000, 0.16)
    res, flipped = TVPrecision(y).fit(), TVGLS(-y, np.ones((2000, 1))).fit()
    assert_allclose([*res.garch_params, res.asymmetry], [0.02, 0.85, 0.16], atol=0.06)
    assert flipped.asymmetry == pytest.approx(-res.asymmetry, abs=0.01)
    text, alpha = " ".join(str(res.summary()).split()), res.garch_params[0]
    assert f"{alpha:.3f} after a rise, {alpha + res.asymmetry:.3f} after a fall" in text
    assert TVPrecision(y, volatility="garch").fit().asymmetry == 0


def test_the_level_follows_the_data_after_a_sample_whose_variance_moved():
    rng = np.random.default_rng(0)
    y = rng.standard_normal(500) * np.exp(np.sin(np.arange(500) / 50))
    for size in (0.5, 100.0):
        res = TVPrecision(y).fit().append(size * rng.standard_normal(200))
        assert res.std_resid[-80:].std() == pytest.approx(1, abs=0.35)
        assert not res.outliers[-80:].any() and np.ptp(res.variance[500:]) == 0
        assert res.get_forecast(5).se_mean[-1] == pytest.approx(size, rel=0.5)
    held = TVPrecision(y, volatility="smooth").fit().append(np.zeros(50))
    assert_allclose(held.conditional_variance, held.variance)


@pytest.mark.parametrize("gaps", [[], [0, 1], [0, 5, 6, 7, 19]])
def test_the_derivatives_of_the_factor_are_its_differences(gaps):
    garch, rng = Garch(0.2, 0.7, 0.5), np.random.default_rng(0)
    z, moves, scores = rng.standard_normal((3, 20))
    z[gaps], signs = np.nan, signs_of(z)
    scores[gaps] = 0.0

    def logs(step):
        squares = z**2 * np.exp(-step * moves)
        return step * moves + np.log(garch.factors(squares, signs, None))

    found = garch.derivatives(z**2, signs, garch.factors(z**2, signs, None))
    assert_allclose(found.tangent(moves), (logs(1e-6) - logs(-1e-6)) / 2e-6, atol=1e-7)
    assert found.adjoint(scores) @ moves == pytest.approx(scores @ found.tangent(moves))


def test_intervals_under_leverage_are_as_lopsided_as_the_paths():
    y = gjr(np.random.default_rng(1), 1500, 0.2).cumsum()
    res = TVPrecision(y, 0, diff=1, volatility="gjr").fit()
    forecast = res.get_forecast(20)
    ends = res.simulate(20, anchor="end", repetitions=20_000, rng=1)[-1]
    for alpha in (0.05, 0.2):
        lower, upper = forecast.conf_int(alpha)[-1]
        tails = np.mean(ends < lower), np.mean(ends > upper)
        assert_allclose(tails, alpha / 2, rtol=0.25)
    assert_allclose(
        res.get_prediction(1490, 1519).conf_int()[10:], forecast.conf_int(), rtol=1e-10
    )
    grid = np.linspace(forecast.conf_int()[-1, 0], forecast.conf_int()[-1, 1], 200)
    density = np.exp([forecast.logpdf(value)[-1] for value in grid])
    assert density.mean() * np.ptp(grid) == pytest.approx(0.95, abs=0.01)


def test_a_gap_after_the_sample_leaves_the_forecasts_variance():
    noise = Law(Garch(0.15, 0.65, 0.5, Tracking(0.05, 0.2, 2.0, 30)), Tails())
    z = np.append(2 * np.random.default_rng(0).standard_normal(35), np.full(40, np.nan))
    ahead = noise.ahead(z[:35] ** 2, signs_of(z[:35]), 40)
    assert_allclose(noise.volatility(z**2, signs_of(z))[35:], ahead, rtol=1e-6)
