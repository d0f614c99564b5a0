from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._linalg.averaging import ErrorLaws, averaged_covariance
from sm_tvprec._linalg.first_rows import FirstRows


def fitted(x):
    n = 120
    exog = np.c_[
        np.ones(n), np.arange(n) / n, np.random.default_rng(0).standard_normal(n)
    ]
    return TVGLS(
        x[:n], exog, lags=2, n_basis=2, basis="legendre", variance_n_basis=2
    ).fit(tol=1e-10)


def dense_precision(fit, params):
    """Omega as a function of the parameters; start-up variances move with g."""
    moved = fit.with_coefs(fit.sieve, params[:4]).with_variance(params=params[4:])
    ratio = moved.variance(np.zeros(1)) / fit.variance(np.zeros(1))
    startup = FirstRows(fit.startup.functions, fit.startup.variance * ratio)
    operator = replace(moved, startup=startup).operator()
    return twins.precision(operator.ar_coefs, operator.variance)


def test_adjusted_covariance_equals_the_dense_formula(x):
    res = fitted(x)
    errors, exog = res.error_results, res.model.exog
    omega, v = errors.precision.toarray(), errors.cov_params()
    slopes = [
        (
            dense_precision(errors._process.fit, errors.params + h)
            - dense_precision(errors._process.fit, errors.params - h)
        )
        / 2e-6
        for h in 1e-6 * np.eye(6)
    ]
    c, sigma = np.linalg.inv(exog.T @ omega @ exog), np.linalg.inv(omega)
    pairs = [(v[a, b], slopes[a] @ exog, slopes[b] @ exog) for a, b in np.ndindex(6, 6)]
    middle = sum(2 * w * a.T @ (sigma - exog @ c @ exog.T) @ b for w, a, b in pairs)
    # Each X'Omega_a X, and the sum of the Q, in coordinates with C = I.
    root = np.linalg.cholesky(c)
    p = sum(w * root.T @ a.T @ exog @ c @ exog.T @ b @ root for w, a, b in pairs)
    q = sum(w * root.T @ a.T @ sigma @ b @ root for w, a, b in pairs)
    damping = np.linalg.inv(linalg.sqrtm(np.eye(3) + q))
    added = damping @ (root.T @ middle @ root + p) @ damping
    white = res.model.wexog
    left = 1 - np.diag(white @ c @ white.T)
    surprise = (res.wresid**2 / res.scale / left - 1) / left * (np.arange(120) >= 2)
    values, vectors = np.linalg.eigh(
        root.T @ (white.T * surprise @ white) @ root - added
    )
    added += vectors * values.clip(0) @ vectors.T
    assert_allclose(
        res.cov_params(), res.scale * (c + root @ added @ root.T), rtol=1e-6
    )


def regression(phi, n, seed):
    """A constant, a trend and a persistent regressor, with three rows to forecast."""
    rng = np.random.default_rng(seed)
    y, x = lfilter([1], [1, -phi], rng.standard_normal((2, n + 103)))[:, 100:]
    return y[:n], np.c_[np.ones(n + 3), np.arange(n + 3) / n, x]


@settings(max_examples=12)
@given(
    phi=st.sampled_from([0.0, 0.6, 0.95, 1.0]),
    n=st.sampled_from([20, 60, 200]),
    seed=st.integers(0, 10_000),
)
@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_inference_is_the_same_in_any_coordinates(phi, n, seed):
    y, exog = regression(phi, n, seed)
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((3, 3)) * 10.0 ** rng.integers(-2, 3, 3) + np.eye(3)
    a[0] += 20 * rng.standard_normal(3)
    first, second = (TVGLS(y, x[:n]).fit() for x in (exog, exog @ a))
    moved, contrast = a @ second.cov_params() @ a.T, rng.standard_normal(3)
    scales = np.outer(first.bse, first.bse)
    assert_allclose(moved / scales, first.cov_params() / scales, atol=1e-3)
    answers = [
        np.r_[
            res.t_test(contrast @ b).tvalue.ravel(),
            res.get_prediction().se_mean,
            res.get_forecast(exog[n:] @ b).se_mean,
        ]
        for res, b in ((first, np.eye(3)), (second, a))
    ]
    assert answers[0][0] == pytest.approx(answers[1][0], abs=1e-3)
    assert_allclose(answers[0][1:], answers[1][1:], rtol=1e-3)


def test_longleys_line_has_one_standard_error_at_the_means():
    data = sm.datasets.longley.load()
    designs = (sm.add_constant(x) for x in (data.exog, data.exog - data.exog.mean()))
    errors = [
        TVGLS(data.endog, x).fit().get_prediction(x.mean()).se_mean for x in designs
    ]
    assert_allclose(*errors, rtol=1e-4)


def test_the_limits_of_a_mixture_are_those_of_its_draws():
    weights, shifts = np.array([0.8, 0.15, 0.05]), np.array([[0.0], [1.0], [-2.0]])
    roots = np.array([1.0, 2.0, 9.0]).reshape(3, 1, 1)
    laws = ErrorLaws(weights, shifts, roots, np.zeros(3, dtype=bool))
    rng = np.random.default_rng(0)
    picks = rng.choice(3, 400_000, p=weights)
    draws = shifts[picks, 0] + roots[picks, 0, 0] * rng.standard_normal(400_000)
    limit = 1.96 * np.sqrt(averaged_covariance(laws, np.ones((5, 1)))[0, 0])
    assert limit == pytest.approx(np.quantile(np.abs(draws), 0.95), rel=0.01)


@pytest.mark.filterwarnings("ignore:the OLS residual")
@pytest.mark.parametrize("phi", [0.8, 1.0])
def test_a_trends_limits_are_those_of_a_dense_posterior_of_the_persistence(phi):
    n, (y, exog) = 80, regression(phi, 80, 3)
    exog, rows = exog[:n, :2], np.arange(n)
    res = TVGLS(y, exog, lags=1, n_basis=1, variance_n_basis=1, basis="cosine").fit()
    # Even steps in the root of 1 - phi, and last a random walk from an unknown start.
    roots = np.linspace(n**-0.5, 1, 201)
    phis = 1 - ((roots[1:] + roots[:-1]) / 2) ** 2
    sigmas = [linalg.toeplitz(p**rows) / (1 - p**2) for p in phis]
    sigmas.append(1e5 + np.minimum.outer(rows, rows))
    priors = 0.9 * np.sqrt(2) / np.pi * np.append(np.diff(roots), roots[0])
    priors[-1] += 0.1
    fits = [sm.GLS(y, exog, sigma).fit() for sigma in sigmas]
    logs = [
        f.llf + np.linalg.slogdet(f.normalized_cov_params)[1] / 2 + np.log(f.ssr)
        for f in fits
    ]
    weights = priors * np.exp(logs - np.max(logs))
    weights /= weights.sum()
    law = stats.norm(
        [f.params[1] - res.params[1] for f in fits], [f.bse[1] for f in fits]
    )
    limit = optimize.brentq(
        lambda q: weights @ (law.cdf(q) - law.cdf(-q)) - 0.95, 0, 99
    )
    assert res.cov_kwds["unit_root_probability"] == pytest.approx(weights[-1], abs=0.01)
    assert res.bse[1] == pytest.approx(limit / 1.96, rel=0.05)


def test_a_trend_in_log_gdp_is_about_as_certain_as_its_mean_growth(macro):
    y = 100 * np.log(macro["realgdp"].to_numpy()[-60:])
    with pytest.warns(TVPrecisionWarning, match="diff=1 or seasonal_diff=1"):
        res = TVGLS(y, sm.add_constant(np.arange(60.0))).fit()
    growth = sm.OLS(np.diff(y), np.ones(59)).fit("pinv", "HAC", {"maxlags": 8})
    assert 0.5 < res.bse[1] / growth.bse[0] < 2
    text = " ".join(str(res.summary()).split())
    assert (
        "may have a unit root (probability" in text and "first differences" not in text
    )


@pytest.mark.study
@pytest.mark.filterwarnings("ignore:the OLS residual")
@pytest.mark.parametrize("name", ["tbilrate", "unemp"])
def test_the_level_of_a_persistent_series_stays_among_its_values(macro, name):
    for start in range(0, 132, 6):
        y = macro[name].to_numpy()[start : start + 72]
        res = TVGLS(y, np.ones(72)).fit()
        assert abs(res.params[0] - y.mean()) < 3 * y.std() and res.bse[0] < 3 * y.std()


@pytest.mark.filterwarnings("ignore:.*has an outlier")
@pytest.mark.study
def test_the_summary_says_where_the_sandwich_has_raised_an_error():
    x, noise = np.random.default_rng(0).standard_normal((2, 600))
    texts = [
        " ".join(
            str(TVGLS(y, sm.add_constant(x), dist="normal").fit().summary()).split()
        )
        for y in (x**2 * noise, noise)
    ]
    assert "a sandwich has raised those of x1 (" in texts[0]
    assert "sandwich" not in texts[1]


@pytest.mark.parametrize("gaps", [False, True])
def test_the_error_covariance_repeats_a_fit_with_garch_effects(macro, gaps):
    growth = 400 * np.log(macro["realgdp"]).diff()
    data = macro.assign(y=macro["unemp"].diff(), x=growth)[1:]
    data = data.drop(data.index[50:53] if gaps else [])
    res = TVGLS.from_formula("y ~ x", data).fit(cov_type="nonrobust")
    assert res.garch_params[0] > 0 and res.error_precision.nobs == 202
    hand = sm.GLS(data["y"], sm.add_constant(data["x"]), res.error_covariance()).fit()
    assert_allclose([hand.params, hand.bse], [res.params, res.bse], rtol=1e-6)


def drifting(regressor, seed, n=240):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    x = {"sparse": x**2 * (rng.random(n) < 0.1), "trending": x + np.arange(n) / 40}[
        regressor
    ]
    noise = lfilter([1], [1, -0.3], rng.standard_normal(n))
    return pd.DataFrame({"x": x, "y": x * (1 + 0.3 * (np.arange(n) > 150)) + noise})


@pytest.mark.filterwarnings("ignore:.*most of the leverage")
@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
@pytest.mark.parametrize("regressor", ["sparse", "trending"])
def test_a_varying_average_has_the_spread_of_the_posteriors_draws(model, regressor):
    res = model.from_formula("y ~ x", drifting(regressor, 1), varying="x").fit()
    if model is TVGLS:
        block = res.model._inputs.paths.posterior
    else:
        block = res._process.fit.posterior.coefs
    draws = block.draw(20_000, np.random.default_rng(0), ())[0]
    assert res.bse["x"] == pytest.approx(draws[:, 1].std(), rel=0.25)


@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
@pytest.mark.study
def test_varying_averages_do_not_depend_on_the_columns_order(model):
    rng, t = np.random.default_rng(4), np.arange(250) / 250
    data = pd.DataFrame(rng.standard_normal((250, 3)) @ np.tri(3) + 1, columns=[*"abc"])
    data["y"] = data["a"] * np.cos(5 * t) + data["b"] * t + rng.standard_normal(250)
    errors = [
        model.from_formula(formula, data, varying="all").fit().bse[[*"abc"]]
        for formula in ("y ~ a + b + c", "y ~ c + b + a")
    ]
    assert_allclose(*errors, rtol=0.01)


def test_a_changes_covariance_is_that_of_its_draws():
    res = TVGLS.from_formula("y ~ x", drifting("trending", 2), varying="x").fit()
    for change in res.model._inputs.paths.posterior.changes:
        rng = np.random.default_rng(0)
        loadings = (
            np.cos(np.outer(change.cells.t, [3, 9])) * change.cells.shares[:, None]
        )
        draws = change.draw(40_000, rng) @ loadings
        draws *= rng.random((40_000, 1)) < change.probability
        found = change.covariance(loadings)
        assert_allclose(found, np.cov(draws.T), atol=0.05 * found.max())
