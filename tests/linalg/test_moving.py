"""The innovations form, its band and its gaps, against dense algebra."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma2ma, arma_acovf

from sm_tvprec._linalg.differences import Differences
from sm_tvprec._linalg.filter import Filter
from sm_tvprec._linalg.first_rows import stationary
from sm_tvprec._linalg.moving import innovations_form
from sm_tvprec._linalg.moving_gaps import MovingGaps
from sm_tvprec._linalg.polynomial import Polynomial, divide
from sm_tvprec._linalg.ridge import (
    Rivals,
    restricted_log,
    restricted_logs,
    rival_laws,
)
from sm_tvprec._linalg.stability import variance_ratio
from sm_tvprec.banded import from_factor
from sm_tvprec.processes import TVARMA

N = 60
MODELS = [
    ([], [0.5]),
    ([0.9], [-0.7]),
    ([0.5, -0.3, 0.2], [0.4]),
    ([0.6], [0.3, -0.2, 0.1, 0.4]),
    ([], [-0.9999]),
    ([], [0.0, 0.0, 0.0, -0.8]),
]
EACH_MODEL = pytest.mark.parametrize(("ar", "ma"), MODELS)


def operator_of(ar, ma, n=N):
    phi, taps = np.array(ar), np.r_[1.0, ma]
    first = stationary(phi, np.ones(1), taps)
    shocks = first.shocks if ar else np.zeros((len(taps), 0))
    moving, ratios = innovations_form(taps[:, None], n, shocks, first.variance)
    lags = tuple(range(1, len(ar) + 1))
    factor = Filter(n, lags, lambda rows: phi[:, None], first.functions[1:]).factor()
    return from_factor(factor, np.r_[ratios, np.ones(n - len(ratios))], moving)


def covariance_of(ar, ma, n=N):
    return toeplitz(arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], n))


@EACH_MODEL
def test_every_method_is_that_of_the_stationary_matrix(ar, ma):
    operator, covariance = operator_of(ar, ma), covariance_of(ar, ma)
    operator = pickle.loads(pickle.dumps(operator))
    a, root = (
        np.random.default_rng(0).normal(size=(N, 2)),
        np.linalg.cholesky(covariance),
    )
    precision = np.linalg.inv(covariance)
    assert_allclose(operator.covariance(), covariance, atol=1e-7)
    assert_allclose(operator.whiten(a), np.linalg.solve(root, a), atol=1e-7)
    assert_allclose(operator.unwhiten(a), root @ a, atol=1e-7)
    assert_allclose(operator @ a, precision @ a, atol=1e-6)
    assert_allclose(operator.solve(a), covariance @ a, atol=1e-6)
    assert_allclose(operator.marginal_variance(), covariance.diagonal(), atol=1e-7)
    assert_allclose(operator.to_sparse().toarray(), precision, atol=1e-6)
    assert operator.logdet() == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-7)


def test_changing_taps_give_the_covariance_of_that_process():
    process, t = TVARMA(ma=[lambda t: np.cos(6 * t), 0.2]), np.arange(1, N + 1) / N
    taps = np.array([np.ones(N), np.cos(6 * t), np.full(N, 0.2)])
    moving, ratios = innovations_form(taps, N, taps[:, :0], np.zeros(0))
    root = moving.times(np.diag(np.r_[ratios, np.ones(N - len(ratios))] ** 0.5))
    assert_allclose(root @ root.T, process.covariance(N), atol=1e-7)


def test_the_band_ends_at_its_tolerance():
    operator = operator_of([], [0.5], 3000)
    assert operator.lags == 26
    assert_allclose(operator.ar_coefs[-1], -((-0.5) ** np.arange(1, 27)))


def test_beside_a_unit_root_only_the_band_is_refused():
    operator = operator_of([], [-0.99999], 200_000)
    shocks = np.random.default_rng(0).standard_normal(200_001)
    assert operator.whiten(np.diff(shocks)).var() == pytest.approx(1, abs=0.02)
    with pytest.raises(ValueError, match="whiten, matvec"):
        operator.to_sparse()


@EACH_MODEL
@pytest.mark.parametrize("rows", [[0, 1, 7], [*range(20, 35), N - 1]])
def test_gaps_have_their_conditional_law(ar, ma, rows):
    covariance, missing = covariance_of(ar, ma), np.isin(np.arange(N), rows)
    gaps, seen = MovingGaps(operator_of(ar, ma), missing), ~missing
    x = np.linalg.cholesky(covariance) @ np.random.default_rng(1).standard_normal(N)
    own, cross = covariance[np.ix_(seen, seen)], covariance[np.ix_(missing, seen)]
    weights, holed = cross @ np.linalg.inv(own), np.where(missing, np.nan, x)
    variances = covariance.diagonal()[missing] - np.sum(weights * cross, axis=1)
    assert_allclose(gaps.fill(holed)[missing], weights @ x[seen], atol=1e-4)
    assert_allclose(gaps.variance[missing], variances, rtol=1e-4)
    assert gaps.logdet() == pytest.approx(-np.linalg.slogdet(own)[1], abs=1e-4)
    mean, variance = gaps.innovations(holed)
    white = np.linalg.solve(np.linalg.cholesky(own), x[seen])
    assert_allclose(((x - mean) / np.sqrt(variance))[seen], white, atol=1e-4)


@EACH_MODEL
def test_responses_and_the_variance_are_those_of_statsmodels(ar, ma):
    bottom, top = np.r_[1, -np.array(ar)], np.r_[1.0, ma]
    assert_allclose(divide(top, bottom, 12), arma2ma(bottom, top, 12), atol=1e-12)
    assert variance_ratio(bottom, top) == pytest.approx(covariance_of(ar, ma)[0, 0])


@given(st.lists(st.floats(-1.5, 1.5), min_size=4, max_size=4))
def test_a_polynomial_is_the_product_of_its_factors(values):
    polynomial, (a, b, c, rho) = Polynomial((1, 2), (4,), 3), values
    taps = np.convolve(np.convolve([1, a, b], [1, 0, 0, 0, c]), [1, rho, rho**2])
    values = np.array(values)
    assert_allclose(polynomial.taps(values), taps, atol=1e-12)
    for slopes, step in zip(polynomial.slopes(values), 1e-6 * np.eye(4), strict=True):
        moved = polynomial.taps(values + step) - polynomial.taps(values - step)
        assert_allclose(slopes, moved / 2e-6, atol=1e-6)
    if abs(largest := np.abs(np.roots(taps)).max() - 1) > 1e-3:
        assert polynomial.is_invertible(values) == (largest < 0)


def test_differences_are_undone():
    differences, x = Differences(1, 1, 4), np.random.default_rng(0).normal(size=30)
    assert_allclose(differences.taps, [1, -1, 0, 0, -1, 1])
    assert_allclose(differences.apply(differences.undo(x)), x)


def dense_gls(columns, covariance):
    """The restricted log-likelihood, the coefficients and their covariance."""
    x, y, precision = columns[:-1].T, columns[-1], np.linalg.inv(covariance)
    inverse = np.linalg.inv(x.T @ precision @ x)
    beta, df = inverse @ x.T @ precision @ y, N - x.shape[1]
    squares = (y - x @ beta) @ precision @ (y - x @ beta)
    logdets = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(inverse)[1]
    return (logdets - df * np.log(squares)) / 2, beta, inverse * squares / df


def test_the_grid_has_the_restricted_likelihood_and_the_errors_of_each_model():
    columns = np.vstack([np.ones(N), np.random.default_rng(2).normal(size=(2, N))])
    ar, ma, ones = np.array([0.97, -0.3]), np.array([-0.8, 0.5]), np.ones(N)
    logs = [[dense_gls(columns, covariance_of([a], [m]))[0] for a in ar] for m in ma]
    assert_allclose(restricted_logs(columns, ones, ar, ma), logs, atol=1e-6)
    phi = [0.4, 0.0, 0.3]
    own = dense_gls(columns, covariance_of(phi, []))[0]
    assert restricted_log(columns, ones, np.array(phi)) == pytest.approx(own, abs=1e-6)
    pairs = zip(ar, ma, strict=True)
    fits = [dense_gls(columns, covariance_of([a], [m]))[1:] for a, m in pairs]
    laws = rival_laws(Rivals(ar, ma, np.array([0.1, 0.3])), columns, ones)
    for shift, root, (beta, covariance) in zip(
        laws.shifts, laws.roots, fits, strict=True
    ):
        assert_allclose(shift, beta, rtol=1e-6)
        assert_allclose(root @ root.T, covariance, rtol=1e-6)
