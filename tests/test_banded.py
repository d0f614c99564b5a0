import pickle
import tracemalloc

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sm_tvprec import BandedPrecision
from sm_tvprec._linalg.factor import covariance_band
from sm_tvprec.banded import factor_of


def parts(n, lags, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-0.3, 0.3, (n, lags)), rng.uniform(0.5, 2, n)


@given(
    st.integers(5, 40),
    st.integers(0, 4),
    st.integers(0, 99),
    st.sampled_from([(), (3,)]),
)
def test_every_operation_matches_the_dense_matrix(n, lags, seed, columns):
    coefs, variance = parts(n, lags, seed)
    operator, omega = BandedPrecision(coefs, variance), twins.precision(coefs, variance)
    sigma, a = (
        np.linalg.inv(omega),
        np.random.default_rng(seed).standard_normal((n, *columns)),
    )
    before = a.copy()
    pairs = [
        (operator.to_sparse().toarray(), omega),
        (operator.cholesky_factor().toarray(), twins.factor(coefs)),
        (operator.whiten(a), np.diag(variance**-0.5) @ twins.factor(coefs) @ a),
        (operator.unwhiten(operator.whiten(a)), a),
        (operator @ a, omega @ a),
        (operator.solve(a), sigma @ a),
        (operator.covariance(), sigma),
        (operator.marginal_variance(), np.diag(sigma)),
        (operator.logdet(), np.linalg.slogdet(omega)[1]),
        (operator.logpdf(a), stats.multivariate_normal(cov=sigma).logpdf(a.T)),
    ]
    for actual, expected in pairs:
        assert_allclose(actual, expected, atol=1e-10)
    assert_array_equal(a, before)


def test_blocks_join_up_in_a_long_series():
    operator = BandedPrecision(*parts(9000, 3))
    a, omega, phi = (
        np.sin(np.arange(9000)),
        operator.to_sparse(),
        operator.cholesky_factor(),
    )
    assert (omega != omega.T).nnz == 0
    assert_allclose(omega @ a, phi.T @ (phi @ a / operator.variance), atol=1e-12)
    assert_allclose(operator @ a, omega @ a, atol=1e-12)


def test_draws_have_the_covariance():
    operator = BandedPrecision(*parts(6, 2))
    assert_allclose(
        np.cov(operator.sample(100_000, rng=0)), operator.covariance(), atol=0.03
    )
    assert_array_equal(
        operator.sample(rng=1), operator.sample(rng=np.random.default_rng(1))
    )


def test_inputs_are_copied_and_it_pickles():
    coefs, variance = parts(8, 1)
    operator = BandedPrecision(coefs, variance)
    assert_array_equal(coefs, parts(8, 1)[0])
    assert coefs.flags.writeable and variance.flags.writeable
    assert_array_equal(
        pickle.loads(pickle.dumps(operator)).covariance(), operator.covariance()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BandedPrecision(np.zeros((3, 1)), [1, 0, 1]), "positive; row 1"),
        (lambda: BandedPrecision(np.zeros((3, 1)), [1, 1]), "shape"),
        (lambda: BandedPrecision(*parts(3, 1)).whiten([1, np.nan, 1]), "row 1"),
        (lambda: BandedPrecision(*parts(3, 1)).solve([1, 1]), "3 rows"),
        (
            lambda: BandedPrecision(*parts(20_001, 1)).covariance(),
            "limit is n = 20,000",
        ),
        (
            lambda: BandedPrecision(np.full((2000, 1), 2), np.ones(2000)).sample(),
            "explosive",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("lags", [3, 40])
def test_the_covariance_band_of_a_sparse_autoregression_is_the_dense_one(lags):
    coefs, variance = parts(150, lags)
    coefs[lags:, 1:-1] = 0
    sigma = np.linalg.inv(twins.precision(coefs, variance))
    band = covariance_band(BandedPrecision(coefs, variance).ar_coefs.T, variance, lags)
    for d in range(lags + 1):
        assert_allclose(band[d:, d], np.diag(sigma, d), atol=1e-8)


def test_no_columns_leave_memory_alone():
    operator = BandedPrecision(np.full((6, 2), 0.2), np.ones(6))
    for _ in range(1000):
        assert factor_of(operator).solve(np.zeros((6, 0))).shape == (6, 0)


def test_a_dense_covariance_takes_little_more_than_its_own_memory():
    operator = BandedPrecision(*parts(2000, 2))
    tracemalloc.start()
    sigma, peak = operator.covariance(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * sigma.nbytes
    assert_array_equal(sigma, sigma.T)
    assert_allclose(operator.to_sparse() @ sigma, np.eye(2000), atol=1e-10)
