"""The one law of forecasts, totals and simulated paths."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._linalg.factor import Factor
from sm_tvprec._linalg.totals import total_variances
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

STEPS = 12
RNG = np.random.default_rng(0)
Z = RNG.standard_normal(120 + STEPS)
NOISE = RNG.standard_normal(120)


def lower_matrix(coefs):
    n = coefs.shape[1]
    bands = (np.eye(n, k=-j) * row[:, None] for j, row in enumerate(coefs, start=1))
    return np.eye(n) - sum(bands, np.zeros((n, n)))


@given(st.integers(1, 40), st.integers(0, 3), st.integers(0, 2), st.integers(0, 99))
def test_the_variances_of_totals_are_the_dense_ones(n, p, q, seed):
    rng = np.random.default_rng(seed)
    ar, ma = (rng.uniform(-0.5, 0.5, (min(k, n - 1), n)) for k in (p, q))
    variance, counted = rng.uniform(0.5, 2, n), rng.random(n) < 0.7
    root = np.linalg.solve(lower_matrix(ar), lower_matrix(ma)) * np.sqrt(variance)
    dense = (np.cumsum(root * counted[:, None], axis=0) ** 2).sum(axis=1)
    moving = Factor(ma) if len(ma) else None
    assert_allclose(total_variances(Factor(ar), moving, variance, counted), dense)


def test_a_total_at_known_parameters_is_that_of_the_dense_gls_predictor():
    n, rng = 80, np.random.default_rng(1)
    x = sm.add_constant(rng.standard_normal(n + STEPS))
    y = x.sum(axis=1)[:n] + TVARMA([0.6, 0.2]).simulate(n, rng=2)
    y[[30, n - 2]] = np.nan
    model = TVGLS(y, x[:n], lags=2, n_basis=1, variance_n_basis=1)
    res = model.fit(cov_type="nonrobust")
    errors, seen = res.error_results, np.flatnonzero(~np.isnan(y))
    process = TVARMA(list(errors.ar_coefs[-1]))
    sigma = process.covariance(n + STEPS) * errors.variance[-1] * res.scale
    gain = np.linalg.solve(sigma[np.ix_(seen, seen)], sigma[seen, n:]).T
    line = x[n:] - gain @ x[seen]
    covariance = (
        sigma[n:, n:] - gain @ sigma[seen, n:] + line @ res.cov_params() @ line.T
    )
    total = res.get_forecast(x[n:], cumulative=True)
    assert_allclose(total.predicted_mean, np.cumsum(line @ res.params + gain @ y[seen]))
    assert_allclose(total.se_mean**2, covariance.cumsum(0).cumsum(1).diagonal())


def with_gaps(y):
    return np.where(np.isin(np.arange(len(y)), [40, len(y) - 2]), np.nan, y)


def clustered():
    errors, h = [0.0], 1.0
    for eta in np.random.default_rng(3).standard_t(5, 600) * 0.77:
        h = 0.1 + 0.25 * errors[-1] ** 2 + 0.65 * h
        errors.append(np.sqrt(h) * eta)
    return lfilter([1], [1, -0.5], errors)


LAWS = {
    "near a unit root": lambda: (TVPrecision(lfilter([1], [1, -0.97], NOISE)), {}),
    "a walk under noise": lambda: (TVPrecision(0.3 * NOISE.cumsum() + Z[:120]), {}),
    "gaps and a line": lambda: (
        TVPrecision(with_gaps(lfilter([1], [1, -0.5, -0.3], NOISE)), trend="ct"),
        {},
    ),
    "differences": lambda: (
        TVPrecision(with_gaps(NOISE.cumsum() + Z[:120]), diff=1),
        {},
    ),
    "regressors": lambda: (
        TVPrecision(lfilter([1], [1, -0.9], NOISE + Z[:120]), exog=Z[:120]),
        {"exog": Z[120:]},
    ),
    "clusters and heavy tails": lambda: (TVPrecision(clustered()), {}),
    "given sizes": lambda: (TVPrecision(NOISE[:40], 2, 2, variance_n_basis=1), {}),
}


@pytest.mark.parametrize("name", LAWS)
def test_forecasts_and_their_totals_have_the_law_of_simulated_paths(name):
    model, future = LAWS[name]()
    res = model.fit()
    paths = res.simulate(STEPS, anchor="end", repetitions=40_000, rng=1, **future)
    for cumulative, drawn in [(False, paths), (True, paths.cumsum(axis=0))]:
        forecast = res.get_forecast(STEPS, cumulative=cumulative, **future)
        errors = drawn - forecast.predicted_mean[:, None]
        assert_allclose(
            np.sqrt(np.mean(errors**2, axis=1)), forecast.se_mean, rtol=0.06
        )
        for alpha in (0.05, 0.4):
            lower, upper = forecast.conf_int(alpha).T[..., None]
            inside = np.mean((lower < drawn) & (drawn < upper), axis=1)
            assert_allclose(inside, 1 - alpha, atol=0.02)
            assert np.mean(drawn[-1] < lower[-1]) == pytest.approx(alpha / 2, abs=0.01)


def test_columns_of_a_simulation_are_exchangeable():
    res = LAWS["near a unit root"]()[0].fit()
    ends = res.simulate(30, anchor="end", repetitions=8000, rng=0)[-1]
    assert stats.ks_2samp(ends[:1000], ends[-1000:]).pvalue > 0.001


def grid_posterior_limits(y, steps, rng, count=100_000):
    """Those of an AR(1)'s total by exact draws, under the prior of the persistence."""
    n, roots = len(y), np.linspace(1e-3, 1, 1000)
    phi, prior = 1 - roots**2, np.full(1000, 0.9 * np.sqrt(2) / np.pi / 1000)
    prior[0] += 0.1
    first = np.sqrt(1 - phi**2)
    white = np.c_[first * y[0], y[1:] - phi[:, None] * y[:-1]]
    ones = np.c_[first, np.outer(1 - phi, np.ones(n - 1))]
    gram = (ones**2).sum(axis=1)
    level = (ones * white).sum(axis=1) / gram
    squares = (white**2).sum(axis=1) - gram * level**2
    weights = prior * first / np.sqrt(gram) * (squares / squares.min()) ** ((1 - n) / 2)
    k = rng.choice(1000, count, p=weights / weights.sum())
    sigma = np.sqrt(squares[k] / rng.chisquare(n - 1, count))
    mean = level[k] + sigma / np.sqrt(gram[k]) * rng.standard_normal(count)
    value, total = y[-1], 0.0
    for _ in range(steps):
        value = mean + phi[k] * (value - mean) + sigma * rng.standard_normal(count)
        total += value
    return np.quantile(total, [0.025, 0.975])


@pytest.mark.parametrize("seed", range(3))
def test_a_persistent_total_has_the_limits_of_an_exact_posterior(seed):
    y = TVARMA([0.92]).simulate(100, rng=seed)
    options = {"dist": "normal", "volatility": "smooth", "variance_n_basis": 1}
    res = TVPrecision(y, max_lags=1, max_n_basis=1, ma_lags=0, **options).fit()
    exact = grid_posterior_limits(y, 20, np.random.default_rng(0))
    limits = res.get_forecast(20, cumulative=True).conf_int()[-1]
    assert_allclose(limits, exact, atol=0.07 * np.ptp(exact))


def test_a_dynamic_regression_at_another_persistence_is_restricted_least_squares():
    y = lfilter([1], [1, -0.9], NOISE + Z[:120] + 1)
    options = {"dist": "normal", "volatility": "smooth", "variance_n_basis": 1}
    res = TVPrecision(y, exog=Z[:120], max_lags=1, max_n_basis=1, **options).fit()
    outlook = res._outlook(res._predictor.future(STEPS, Z[120:], None))
    branches, x = outlook.branches, sm.add_constant(Z)
    assert len(branches.others) > 5
    for branch, shift in zip(branches.others, branches.shifts(STEPS), strict=True):
        phi = -branch.model.ar[1]
        effects = np.linalg.lstsq(x[1:120], y[1:] - phi * y[:-1], rcond=None)[0]
        exact = lfilter([1], [1, -phi], x[120:] @ effects, zi=[phi * y[-1]])[0]
        assert_allclose(
            outlook.mean + shift, exact, atol=0.1 * outlook.variance()[-1] ** 0.5
        )
    # Least squares understates a persistence, by about 4 / n beside an intercept.
    falls = sum(branch.weight * branch.fall for branch in branches.others)
    assert 0.5 / 120 < falls < 6 / 120


def test_the_doubt_about_the_last_persistence_widens_a_total():
    y = TVARMA([lambda t: t - 0.3]).simulate(400, rng=0)
    res = TVPrecision(y, ma_lags=0, max_lags=1, variance_n_basis=1).fit()
    phi, variance = res.ar_coefs[-1, 0], res.variance[-1]
    path = res.get_path("L1").iloc[-1]
    assert phi > 0.3 and path["upper"] - path["lower"] > 0.2

    # The path's interval gives a normal law for the last phi.
    error = (path["upper"] - path["lower"]) / 3.92
    phis = stats.norm(phi, error).ppf(np.linspace(0.005, 0.995, 100))
    sums = (phis[:, None] ** np.arange(21)).cumsum(axis=1)
    variances = variance * np.sum(sums[:, :20] ** 2, axis=1)
    known = np.median(variances)
    mixed = variances.mean() + np.var(sums[:, -1] * (y[-1] - y.mean()))
    totals = res.simulate(20, anchor="end", repetitions=100_000, rng=0).sum(axis=0)
    # The mean is estimated too, which adds about 20 / 400 of the known variance.
    assert (totals.var() - 1.05 * known) / (mixed - known) == pytest.approx(1, abs=0.5)


def test_a_forecast_pickles_before_and_after_its_limits_are_drawn():
    forecast = LAWS["near a unit root"]()[0].fit().get_forecast(STEPS, cumulative=True)
    early, limits = pickle.loads(pickle.dumps(forecast)), forecast.conf_int()
    assert_allclose(early.conf_int(), limits)
    late = pickle.dumps(forecast)
    assert len(late) < 50_000
    assert_allclose(pickle.loads(late).conf_int(), limits)


def test_cumulative_is_a_flag(res):
    with pytest.raises(TypeError, match="cumulative must be True or False"):
        res.get_forecast(3, cumulative="no")
