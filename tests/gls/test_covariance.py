from dataclasses import replace

import numpy as np
import twins
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS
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
    moves = sum(
        w * np.diag(c @ exog.T @ a @ c) * np.diag(c @ exog.T @ b @ c)
        for w, a, b in pairs
    )
    widening = np.sqrt(moves) / np.diag(c)
    middle += np.linalg.inv(c) @ (np.outer(widening, widening) * c) @ np.linalg.inv(c)
    white, root = res.model.wexog, np.linalg.cholesky(c)
    left = 1 - np.diag(white @ c @ white.T)
    surprise = (res.wresid**2 / res.scale / left - 1) / left
    values, vectors = np.linalg.eigh(
        root.T @ (white.T * surprise @ white - middle) @ root
    )
    missed = root @ vectors * values.clip(0) @ vectors.T @ root.T
    assert_allclose(
        res.cov_params(), res.scale * (c + c @ middle @ c + missed), rtol=1e-6
    )
