"""Each rule of the default beyond its likelihood and prior, on data that need it."""

import catalogue as cat
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")


def test_an_outlier_echoes_in_forecasts_simulations_and_appended_rows():
    y = TVARMA([0.5]).simulate(250, rng=3)
    y[-1] -= 14
    res = TVPrecision(y).fit()
    stated = res.get_forecast(3).se_mean
    assert stated[0] > 6
    drawn = res.simulate(3, anchor="end", repetitions=20_000, rng=0).std(axis=1)
    assert drawn[0] == pytest.approx(stated[0], rel=0.1)
    variance = res.append([0.0]).conditional_variance[-1]
    assert variance == pytest.approx(stated[0] ** 2, rel=0.1)


def test_forecasts_doubt_normal_tails_that_a_short_sample_shows():
    res = TVPrecision(np.random.default_rng(0).uniform(size=150)).fit()
    forecast = res.get_forecast(1)
    far = forecast.predicted_mean + 10 * forecast.se_mean
    assert res.tail_df == np.inf and forecast.logpdf(far)[0] > -15


def test_a_row_whose_lag_is_an_outlier_decides_no_coefficient():
    y = TVARMA([0.3, *[0] * 10, 0.5]).simulate(240, rng=0)
    y[100] += 40
    assert TVPrecision(y).fit().ar_coefs[100, 11] == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("share", [0.05, 0.15, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_sporadic_values_give_no_unit_root(seed, share):
    rng = np.random.default_rng(seed)
    y = (rng.random(240) < share) * rng.gamma(6, size=240)
    res = TVPrecision(y).fit()
    assert abs(res.ar_coefs[-1].sum()) < 0.25
    assert res.forecast(10).mean() == pytest.approx(y.mean(), rel=0.25)


def test_tied_values_do_not_shorten_the_intervals():
    covered = []
    for rng in map(np.random.default_rng, range(6)):
        y = np.where(rng.random(400) < 0.4, 0, rng.normal(size=400))
        limits = TVPrecision(y).fit().get_forecast(1).conf_int()[0]
        covered.append(0.4 + 0.6 * np.diff(stats.norm.cdf(limits))[0])
    assert np.mean(covered) > 0.92


def test_a_burst_is_no_regime():
    found = 0
    for seed in range(6):
        y = np.random.default_rng(seed).normal(size=300)
        y[140:146] *= 5
        found += len(TVPrecision(y).fit().breaks)
    assert found == 0


def test_a_drifting_lag_does_not_turn_explosive():
    y = TVARMA([lambda t: 1.08 * t]).simulate(200, rng=1)
    res = TVPrecision(y, trend="n").fit()
    assert res.ar_coefs[-1].sum() < 1
    assert res.forecast(1)[0] == pytest.approx(res.append([0.0]).fittedvalues[-1])


def test_errors_that_grow_with_a_regressor_do_not_move_its_slope():
    pvalues = []
    for rng in map(np.random.default_rng, range(12)):
        x = rng.standard_t(5, 200)
        res = TVPrecision(x * rng.normal(size=200), exog=x, varying="all").fit()
        pvalues.append(res.change_probabilities.loc["x1", "constant"])
    assert np.mean(np.less(pvalues, 0.5)) < 0.2


@pytest.mark.parametrize("noise", [cat.skewed, cat.chi_square, cat.garch])
def test_standardised_residuals_have_a_mean_square_of_one(noise):
    res = TVPrecision(TVARMA([0.3]).simulate(2000, rng=0, noise=noise)).fit()
    assert np.mean(res.std_resid[~res.outliers] ** 2) == pytest.approx(1, abs=0.06)


def test_the_variance_allows_for_what_was_estimated():
    fits = [TVPrecision(TVARMA([0.5]).simulate(30, rng=s)).fit() for s in range(40)]
    assert_allclose(np.mean([1 / res.variance[-1] for res in fits]), 1, atol=0.12)


def test_a_start_far_from_the_mean_makes_no_heavy_tails():
    y = 1000 + TVARMA([1.0]).simulate(2000, rng=0)
    assert TVPrecision(y, 3, trend="n").fit().tail_df == np.inf


def test_a_regressions_likelihood_gives_outliers_no_variance_of_their_own():
    x, errors = np.random.default_rng(0).normal(size=(2, 200))
    errors[[30, 120]] = 15, -11
    res = TVGLS(x + errors, np.c_[np.ones(200), x], lags=0).fit()
    assert res.llf == pytest.approx(res.error_results.llf, abs=3)
