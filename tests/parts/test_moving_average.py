"""Moving-average terms: given and chosen, in both models and in every answer."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular, toeplitz
from scipy.signal import lfilter
from scipy.special import softmax
from statsmodels.tsa.arima_process import arma_acovf

from sm_tvprec import TVGLS, TVPrecision, white_noise_test
from sm_tvprec._linalg.polynomial import Polynomial
from sm_tvprec._parts.moving_average.prior import log_room, slow_component
from sm_tvprec.processes import TVARMA, paper_process

CONSTANT = {"n_basis": 1, "variance_n_basis": 1}
ARMA = TVARMA([0.6], [0.5])
# nlme 3.1.170 under R 4.5.3, on statsmodels' macrodata less its first row:
# gls(infl ~ unemp, correlation = corARMA(form = ~ row, p, q), method = "REML").
# Each entry has the coefficients, their standard errors, and then phi and theta.
NLME = [
    (1, 1, [], [9.00837, -0.928221, 2.47365, 0.227742, 0.979294, -0.675254]),
    (0, 2, [], [3.56851, 0.0686491, 1.29288, 0.21263, 0.450396, 0.246586]),
    (
        1,
        1,
        [10, 11, 60, 149],
        [8.98774, -0.925369, 2.48138, 0.230613, 0.979116, -0.676473],
    ),
]


def last(res, *names):
    return [res.get_path(name)["estimate"].iloc[-1] for name in names]


@pytest.mark.parametrize("gaps", [[], [1, 40, 41, 198]])
@pytest.mark.parametrize(("p", "q", "trend"), [(1, 1, "c"), (0, 2, "n"), (2, 1, "n")])
def test_given_sizes_give_the_results_of_sarimax(p, q, trend, gaps):
    y = ARMA.simulate(200, rng=0) + 3 * (trend == "c")
    y[gaps] = np.nan
    res = TVPrecision(y, p, ma_lags=q, trend=trend, **CONSTANT).fit()
    peer = sm.tsa.ARIMA(y, order=(p, 0, q), trend=trend).fit()
    names = peer.param_names[len(res.trend_params) : -1]
    assert_allclose(
        [*res.trend_params, *last(res, *names)], peer.params[:-1], atol=2e-3
    )
    assert res.llf == pytest.approx(peer.llf, abs=1e-3)
    assert res.aic == pytest.approx(peer.aic, abs=2e-3)
    assert_allclose(res.forecast(6), peer.forecast(6), atol=2e-3)
    assert_allclose(res.fittedvalues, peer.fittedvalues, atol=3e-3)
    known = res.append([np.nan] * 5 + [0.0]).get_prediction(200, 205, dynamic=True)
    assert_allclose(known.se_mean, peer.get_forecast(6).se_mean, rtol=2e-3)
    assert_allclose(
        res.impulse_responses(8)["estimate"], peer.impulse_responses(8), atol=3e-3
    )
    smoothed = peer.get_prediction(information_set="smoothed")
    assert_allclose(res.interpolate()["mean"], smoothed.predicted_mean, atol=2e-3)
    assert_allclose(
        res.interpolate()["mean_se"][gaps], smoothed.se_mean[gaps], rtol=2e-3
    )


@pytest.mark.parametrize(("p", "q", "gaps", "expected"), NLME)
def test_given_sizes_give_the_results_of_nlme(macro, p, q, gaps, expected):
    data = macro[1:].copy()
    data.loc[data.index[gaps], "infl"] = np.nan
    model = TVGLS.from_formula("infl ~ unemp", data, lags=p, ma_lags=q, **CONSTANT)
    res = model.fit(cov_type="nonrobust")
    names = ["ar.L1"] * p + [f"ma.L{j + 1}" for j in range(q)]
    assert_allclose([*res.params, *res.bse, *last(res, *names)], expected, rtol=2e-3)


def test_the_estimation_widens_a_forecast_by_its_derivatives():
    y, steps = ARMA.simulate(80, rng=1), 4
    res = TVPrecision(y, 1, ma_lags=1, trend="n", **CONSTANT).fit()
    peer, (theta, phi, log) = sm.tsa.ARIMA(y, order=(1, 0, 1), trend="n"), res.params

    def forecast(move):
        return peer.filter(np.array([phi, theta, np.exp(log)]) + move).get_forecast(
            steps
        )

    moves = 1e-5 * np.eye(3)[[1, 0]]
    slopes = (
        np.array(
            [forecast(m).predicted_mean - forecast(-m).predicted_mean for m in moves]
        )
        / 2e-5
    )
    covariance = res.cov_params()
    variance = forecast(0).var_pred_mean * (1 + covariance[2, 2]) * 79 / 77
    variance += np.einsum("ai,ab,bi->i", slopes, covariance[:2, :2], slopes)
    assert_allclose(res.get_forecast(steps).var_pred_mean, variance, rtol=1e-4)


@pytest.mark.parametrize(
    ("process", "lags", "names"),
    [
        (TVARMA([0.6]), [1], []),
        (TVARMA(ma=[-0.8]), [], ["ma.L1"]),
        (TVARMA([0.8], [0.6]), [1], ["ma.L1"]),
        (TVARMA(ma=[0.3, 0.8]), [], ["ma.L1", "ma.L2"]),
        (TVARMA(ma=[0] * 11 + [-0.8]), [], ["ma.S.L12"]),
        (TVARMA(ma=[1] * 5), [], ["ma.sum6"]),
        (paper_process("ma1"), [], ["ma.L1"]),
    ],
)
def test_the_data_choose_the_terms(process, lags, names):
    res = TVPrecision(process.simulate(1000, rng=0)).fit()
    found = [name for name in res.time_averaged.params.index if name.startswith("ma.")]
    assert (res.ar_lags[:1], found) == (lags, names)
    assert res.converged


def test_given_lags_have_no_terms_unasked():
    res = TVPrecision(TVARMA(ma=[-0.8]).simulate(300, rng=0), lags=2).fit()
    assert res.ma_coefs.shape == (300, 0) and res.operator.lags == 2


def test_the_names_of_the_predictor_keep_their_meaning():
    y = ARMA.simulate(400, rng=2)
    res = TVPrecision(y, 1, ma_lags=1, **CONSTANT).fit()
    phi, theta = last(res, "ar.L1", "ma.L1")
    weights = (phi + theta) * (-theta) ** np.arange(3)
    assert_allclose(last(res, "L1", "L2", "L3"), weights)
    assert_allclose(res.ar_coefs[-1, :3], weights)
    assert_allclose(res.coef_function([1.0])[0], res.ar_coefs[-1], atol=1e-7)
    assert_allclose(last(res, "persistence"), res.ar_coefs[-1].sum())
    assert_allclose(last(res, "sd"), res.operator.marginal_variance()[-1] ** 0.5)
    at_zero = res.variance[-1] * ((1 + theta) / (1 - phi)) ** 2 / (2 * np.pi)
    assert res.spectrum([1.0], [0.0]).iloc[0, 0] == pytest.approx(at_zero)
    assert res.test_bandedness(1).pvalue < 0.01 < res.bandedness_test.pvalue
    assert res.white_noise_test.pvalue == pytest.approx(white_noise_test(y).pvalue)


@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
def test_a_step_in_theta_is_dated(model):
    y = TVARMA(ma=[lambda t: np.where(t > 0.5, -0.7, 0.6)]).simulate(600, rng=0)
    res = (model(y) if model is TVPrecision else model(y, np.ones((600, 1)))).fit()
    assert_allclose(res.find_breaks("lags")["date"], [300], atol=12)
    path = res.get_path("ma.L1", at=[100, 500])
    assert (path["lower"] < [0.6, -0.7]).all() and (path["upper"] > [0.6, -0.7]).all()


@pytest.mark.parametrize("order", [1, 2])
def test_a_changing_moving_average_stays_invertible(order):
    y = TVARMA(ma=[lambda t: -0.3 - 1.2 * t]).simulate(400, rng=0)
    for options in ({}, {"n_basis": 2, "basis": "legendre"}):
        res = TVPrecision(y, lags=0, ma_lags=order, **options).fit()
        assert max(np.abs(np.roots([1, *row])).max() for row in res.ma_coefs) < 1


def test_inflation_s_shocks_last_less_than_they_did(macro):
    res = TVPrecision(macro["infl"][1:], diff=1, lags=0, ma_lags=1).fit()
    assert res.get_change("ma.L1", "1975Q1", "1995Q1")["estimate"] < 0


def test_simulations_have_the_moments_of_the_forecasts():
    y = ARMA.simulate(300, rng=3)
    y[-2] = np.nan
    res = TVPrecision(y, 1, ma_lags=1, **CONSTANT).fit()
    paths = res.simulate(4, anchor="end", repetitions=20_000, rng=0)
    forecast = res.get_forecast(4)
    assert_allclose(paths.mean(axis=1), forecast.predicted_mean, atol=0.04)
    assert_allclose(paths.std(axis=1), forecast.se_mean, rtol=0.035)
    anew = res.simulate(3, repetitions=20_000, rng=0)
    assert_allclose(np.cov(anew), res.covariance()[:3, :3], rtol=0.06)


def test_a_dynamic_regression_keeps_its_long_run():
    rng = np.random.default_rng(0)
    x, shocks = rng.standard_normal((2, 1500))
    y = lfilter([1], [1, -0.5], x + lfilter([1, -0.8], [1], shocks))
    res = TVPrecision(y, exog=x).fit()
    assert res.ma_coefs[-1] == pytest.approx([-0.8], abs=0.06)
    assert res.get_long_run().loc["x1", "estimate"] == pytest.approx(2, abs=0.08)
    pulse = res.impulse_responses(2, impulse="x1")["estimate"]
    assert_allclose(pulse, [1, 0.5, 0.25], atol=0.07)


@pytest.mark.parametrize("gaps", [[], [50, 51, 140, 220]])
@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
@pytest.mark.study
def test_a_break_in_an_effect_is_dated_beside_a_moving_average(model, gaps):
    x = np.random.default_rng(1).standard_normal(300)
    y = (1 + 2 * (np.arange(300) >= 170)) * x + TVARMA(ma=[-0.8]).simulate(300, rng=0)
    y[gaps] = np.nan
    res = model(y, exog=np.c_[np.ones(300), x], varying="x1").fit()
    # The regressor is near zero from row 168 to 173.
    assert res.find_breaks("x1")[["lower", "upper"]].to_numpy().tolist() == [[167, 174]]
    assert last(res, "ma.L1") == pytest.approx([-0.8], abs=0.12)


def slow_under_noise(seed, n=240):
    rng = np.random.default_rng(seed)
    exog = np.c_[np.ones(n), np.arange(n) >= n // 2]
    return 0.2 * rng.standard_normal(n).cumsum() + rng.standard_normal(n), exog


@pytest.mark.parametrize("seed", [0, 4, 10])
def test_a_walk_under_noise_is_one_lag_and_one_term_inside_the_unit_circle(seed):
    res = TVGLS(*slow_under_noise(seed)).fit()
    assert res.error_results.lags == res.error_results.ma_coefs.shape[1] == 1
    assert 0.9 < last(res, "ar.L1")[0] < 1 - 1e-4


def test_the_prior_of_a_slow_component_integrates_to_one():
    width = np.pi / 400
    values = np.sin(width * (np.arange(400) + 0.5) - np.pi / 2)
    density = slow_component(values, values[:, None], width)
    assert density.mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("average", [-0.2, 0.3])
def test_the_room_beside_a_change_is_the_share_of_invertible_averages(average):
    change = np.repeat([-0.2, 0.6], [75, 25])
    draws = np.sin(np.pi * np.linspace(-0.5, 0.5, 10_000))
    share = np.mean(np.abs(draws[:, None] + change).max(axis=1) < 1)
    found = log_room(Polynomial((1,)), np.array([average]), change[None])
    assert np.exp(found) == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_weights_of_a_regression_are_at_the_mean_of_the_ridge(seed):
    """The posterior is that of the manual, from dense matrices of constant variance."""
    y, exog = slow_under_noise(seed)
    res = TVGLS(y, exog, lags=1, ma_lags=1, max_n_basis=1, dist="normal").fit()
    a, b = np.meshgrid((np.arange(25) + 0.5) * 0.024, (np.arange(25) + 0.5) * 0.05)
    slow = np.pi**2 * np.exp(-(a**2) / 0.08) / (0.2 * (np.pi / 2) ** 1.5 - 0.2**2)
    slow *= 2 / 9 * (1 - np.cos(a) ** len(y))
    phi, theta, logs = np.cos(a), -np.cos(b), np.log1p(slow * (a < b))
    for k in np.ndindex(a.shape):
        sigma = toeplitz(arma_acovf([1, -phi[k]], [1, theta[k]], len(y)))
        root = np.linalg.cholesky(sigma)
        white = solve_triangular(root, np.c_[exog, y], lower=True)
        pivots = np.log(np.abs(np.linalg.qr(white, "r").diagonal()))
        logs[k] -= np.log(root.diagonal()).sum() + pivots[:-1].sum()
        logs[k] -= (len(y) - exog.shape[1]) * pivots[-1]
    for name, values in (("ar.L1", phi), ("ma.L1", theta)):
        found = res.get_path(name)["estimate"].mean()
        assert found == pytest.approx(np.sum(softmax(logs) * values), abs=1e-3)


def test_a_short_sample_s_mean_is_not_lost_to_a_slow_component():
    fits = [
        TVGLS(TVARMA().simulate(60, rng=k), np.ones((60, 1))).fit() for k in range(9)
    ]
    assert np.median([res.bse[0] for res in fits]) < 1.5 / np.sqrt(60)


def test_a_level_that_may_shift_is_the_only_slow_component():
    y = TVARMA([0.4]).simulate(240, rng=48) + 2.0 * (np.arange(240) // 48 % 2)
    both = [TVPrecision(y, trend="tv", ma_lags=q).fit() for q in (None, 0)]
    found = [res.change_probabilities.loc["mean", "constant"] for res in both]
    assert found[0] == pytest.approx(found[1], abs=0.05)


def faint_under_noise():
    """A slow component that is less probable than not."""
    return TVARMA([0.95], scale=0.12).simulate(240, rng=0) + TVARMA().simulate(
        240, rng=100
    )


def test_a_series_without_the_terms_still_averages_over_them():
    both = [TVPrecision(faint_under_noise(), ma_lags=q).fit() for q in (None, 0)]
    assert not both[0].ma_coefs.size
    widths = [np.ptp(res.get_path("mean", at=0).to_numpy()) for res in both]
    assert widths[0] > 1.1 * widths[1]
    uppers = [res.get_path("persistence", at=120)["upper"].iloc[0] for res in both]
    assert uppers[0] > uppers[1]


def test_so_do_the_standard_errors_of_a_regression():
    exog = slow_under_noise(0)[1]
    both = [TVGLS(faint_under_noise(), exog, ma_lags=q).fit() for q in (None, 0)]
    assert_allclose(both[0].params, both[1].params)
    assert (both[0].bse > 1.1 * both[1].bse).all()


def test_a_saved_fit_keeps_its_terms_and_its_rivals():
    y, exog = slow_under_noise(0)
    res = TVGLS(pd.Series(y), pd.DataFrame(exog, columns=["const", "step"])).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.get_path("ma.L1"), res.get_path("ma.L1"))
    assert_allclose(
        loaded.get_forecast(exog[-3:]).se_mean, res.get_forecast(exog[-3:]).se_mean
    )
    loaded.remove_data()
    assert "ma.L1" in str(pickle.loads(pickle.dumps(loaded)).summary())


@pytest.mark.parametrize("method", ["ols", "lasso"])
def test_least_squares_refuses_the_terms(x, method):
    with pytest.raises(ValueError, match=r'ma_lags.*use method="qml"'):
        TVPrecision(x, ma_lags=1).fit(method)


@pytest.mark.parametrize(
    ("ma_lags", "words"),
    [(-1, "ma_lags"), ([1, 1], "ma_lags must not repeat"), ([200], "lower ma_lags")],
)
def test_impossible_terms_are_refused(x, ma_lags, words):
    with pytest.raises(ValueError, match=words):
        TVPrecision(x, ma_lags=ma_lags)


def test_intervals_stay_invertible():
    res = TVPrecision(TVARMA(ma=[-0.97]).simulate(100, rng=0), lags=0, ma_lags=1).fit()
    assert res.get_path("ma.L1")["lower"].min() == -1
    assert res.get_path("persistence")["lower"].min() == -np.inf


@pytest.mark.study
def test_a_constant_mean_is_seldom_rejected_beside_an_overdifferenced_series():
    """At 5%, and at most 12% of 100 samples; a step of half an S.D. is still found."""
    noises = [TVARMA(ma=[-0.9]).simulate(200, rng=seed) for seed in range(100)]
    step = 0.5 * (np.arange(200) >= 100)

    def rejected(series):
        return np.mean(
            [TVPrecision(y).fit().constant_mean_test.pvalue < 0.05 for y in series]
        )

    assert rejected(noises) <= 0.12 and rejected([y + step for y in noises[:20]]) >= 0.9
