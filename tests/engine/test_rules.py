"""Each rule of the default beyond its likelihood and prior, on data that need it."""

import catalogue as cat
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.datasets import danish_data
from statsmodels.tsa.ardl import UECM

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._changes.orders import kept_columns
from sm_tvprec._linalg.stability import truncation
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


@pytest.mark.parametrize("sign", [1, -1])
def test_a_drifting_lag_does_not_turn_explosive(sign):
    y = TVARMA([lambda t: sign * 1.08 * t]).simulate(200, rng=1)
    res = TVPrecision(y, trend="n").fit()
    assert np.abs(np.roots(np.r_[1, -res.ar_coefs[-1]])).max() < 1
    assert res.forecast(1)[0] == pytest.approx(res.append([0.0]).fittedvalues[-1])


def test_a_rise_toward_a_unit_root_has_the_mean_of_a_truncated_normal_law():
    rise, deviation = np.array([0.2, 0.3, -0.2]), np.full(3, 0.1)
    means = stats.truncnorm.mean(-np.inf, (0.25 - rise) / 0.1, 0.75 + rise, 0.1)
    expected = np.append(0.75 + rise[:2] - means[:2], 0.0)
    assert_allclose(truncation(0.75, rise, deviation), expected)


def test_a_persistence_that_ends_near_one_stays_clear_of_it():
    process = TVARMA([lambda t: 0.3 + 0.65 * t**2])
    fits = [TVPrecision(process.simulate(150, rng=s), 1).fit() for s in range(8)]
    assert max(res.ar_coefs[-1, 0] for res in fits) < 0.97


def test_a_change_that_is_worth_nothing_is_left_out():
    res = TVPrecision(TVARMA([0.5]).simulate(20_000, rng=0), 1).fit()
    assert 0 < res.change_probabilities.loc["lags", "constant"] < 1
    assert np.ptp(res.ar_coefs[1:]) == 0


def test_tails_and_garch_effects_that_are_improbable_are_dropped():
    res = TVPrecision(TVARMA([0.5]).simulate(500, rng=0)).fit()
    assert (
        res.tail_df == np.inf and np.ptp(res.conditional_variance / res.variance) == 0
    )


def test_the_first_lag_of_a_regressions_errors_is_not_shrunk():
    """Only the barrier moves it from its exact REML estimate, which is 0.96."""
    n, y = 40, TVARMA([0.9]).simulate(40, rng=2)

    def deviance(phi):
        precision = np.linalg.inv(toeplitz(phi ** np.arange(n)))
        total, sums = precision.sum(), precision.sum(axis=0)
        squares = y @ precision @ y - (sums @ y) ** 2 / total
        restricted = (n - 1) * np.log(squares) + np.log(
            total / np.linalg.det(precision)
        )
        return restricted - np.log(1 - phi**2) / 2

    best = optimize.minimize_scalar(deviance, bounds=(0, 0.999), method="bounded").x
    options = {
        "max_lags": 1,
        "ma_lags": 0,
        "max_n_basis": 1,
        "dist": "normal",
        "volatility": "smooth",
    }
    errors = TVGLS(y, np.ones(n), **options).fit().error_results
    assert errors.ar_coefs[-1, 0] == pytest.approx(best, abs=0.003)


@pytest.mark.study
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


@pytest.mark.study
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


def test_a_lag_that_is_improbable_and_worthless_is_left_out():
    fits = [TVPrecision(TVARMA([0.5]).simulate(400, rng=s)).fit() for s in range(6)]
    assert np.median([res.lags for res in fits]) == 1


def test_a_short_regressions_errors_keep_their_first_lag():
    x, errors = np.random.default_rng(0).normal(size=(2, 100))
    exog = np.c_[np.ones(100), x]
    assert TVPrecision(errors).fit().lags == 0
    assert TVGLS(x + errors, exog).fit().error_results.lags >= 1


def test_a_band_allows_for_the_linear_weights_of_an_average():
    """Under t tails an average is least squares', less exact than Student's."""
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=2000), cat.student3(rng, 2000)
    res = TVGLS(
        x + errors, x[:, None], lags=0, varying=0, basis="legendre", max_n_basis=2
    ).fit()
    _, lower, upper = res.get_path("x1", at=1000).iloc[0]
    assert upper - lower == pytest.approx(2 * 1.96 * res.bse[0], rel=0.15)


def test_a_relation_in_levels_keeps_its_long_run():
    """Danish money demand, beside statsmodels' error-correction model."""
    data = danish_data.load_pandas().data
    peer = UECM(data["lrm"], 2, data[["lry", "ibo", "ide"]], 2, seasonal=True).fit()
    formula, options = "lrm ~ lry + ibo + ide", {"order": "auto", "seasonal": True}
    res, centred = (
        TVPrecision.from_formula(formula, own, **options).fit()
        for own in (data, data.assign(lrm=data["lrm"] - 11))
    )
    elasticity = res.get_long_run().loc["lry", "estimate"]
    assert abs(elasticity + peer.ci_params["lry"]) < peer.ci_bse["lry"]
    assert centred.llf == pytest.approx(res.llf, abs=1e-3)
    assert res.std_resid.abs().max() < 5


def test_the_first_rows_allow_for_the_regressors_past():
    rng = np.random.default_rng(0)
    x = 10 * rng.standard_normal(171)
    y = lfilter([1], [1, -0.5], x[1:] + x[:-1] + 0.3 * rng.standard_normal(170))
    true, short = (TVPrecision(y[50:], exog=x[51:], order=q).fit() for q in (1, 0))
    assert true.aic < short.aic and np.abs(true.std_resid).max() < 4


def test_given_sizes_settle_where_a_row_passes_in_and_out_of_the_outliers():
    y = TVARMA([0.5]).simulate(30, rng=68, noise=lambda rng, n: rng.standard_t(2, n))
    options = {"variance_n_basis": 1, "dist": "t", "volatility": "garch"}
    assert TVPrecision(y, 2, 1, **options).fit().converged


@pytest.mark.study
@pytest.mark.parametrize("seed", [1, 6])
def test_a_series_that_drifts_off_keeps_the_sample_mean(seed):
    y = 1000 + (5 + np.random.default_rng(seed).standard_normal(120)).cumsum()
    res = TVPrecision(y).fit()
    assert res.trend_params[0] == pytest.approx(y.mean()) and abs(res.std_resid[0]) < 4
    assert "no mean or line" in " ".join(str(res.summary()).split())
    changing = TVPrecision(y, trend="tv").fit()
    assert abs(changing.std_resid.mean()) < 0.3


def test_no_lag_is_kept_where_none_is_more_probable_than_not():
    probabilities, gains = np.array([1.0, 0.4, 0.3]), np.ones(3)
    assert kept_columns(probabilities, gains, 1).tolist() == [True, False, False]
    assert kept_columns(probabilities + 0.15, gains, 1).all()
