"""Factorisations of small dense matrices."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._core.aliases import Array

# The share of itself that is added to a diagonal, against rounding error.
JITTER = 1e-13
# Up to this order SciPy's LAPACK is quicker to call, and starts no threads of its own.
SMALL = 48


def inverse_root(gram: Array) -> tuple[Array, float]:
    """
    An upper triangular R with R R' the inverse of `gram`, and the log-determinant.

    The columns may have any units, and be collinear to rounding error.
    """
    if 0 < len(gram) <= SMALL:
        raised = gram.copy()
        raised.flat[:: len(gram) + 1] *= 1 + JITTER
        factor, failed = lapack.dpotrf(raised)
        if not failed:
            return lapack.dtrtri(factor)[0], 2 * np.log(factor.diagonal()).sum()
    norms = np.sqrt(np.abs(gram.diagonal()).clip(1e-300))
    unit = gram / norms / norms[:, None]
    unit.flat[:: len(unit) + 1] = 1 + JITTER
    try:
        factor = np.linalg.cholesky(unit)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(unit)
        # A negative eigenvalue shows the size of the rounding error.
        values = values.clip(max(-values[0], 100 * JITTER * values[-1]))
        factor = np.linalg.cholesky((vectors * values) @ vectors.T)
    logdet = 2 * float(np.log(factor.diagonal() * norms).sum())
    return np.linalg.inv(factor).T / norms[:, None], logdet


def solve_scaled(gram: Array, right: Array) -> Array:
    """Solve normal equations whose columns have any units, or are nearly collinear."""
    norms = np.sqrt(np.diag(gram).clip(1e-300))
    unit = gram / norms / norms[:, None] + 1e-13 * np.eye(len(gram))
    return (np.linalg.solve(unit, (right.T / norms).T).T / norms).T


def square_root(gram: Array) -> Array:
    """A matrix R with R'R = `gram`, whose negative eigenvalues count as zero."""
    norms = np.sqrt(np.abs(np.diag(gram)))
    norms[norms == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    return (vectors * np.sqrt(values.clip(0))).T * norms


def add_rows(factor: Array, rows: Array) -> Array:
    """Update a triangular factor for more rows of the design."""
    return np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))


def solve(factor: Array) -> Array:
    """Least-squares coefficients from the factor of [Z y]."""
    return np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])


def invert(triangle: Array) -> Array:
    """The inverse of an upper triangular matrix, which may be empty."""
    return np.linalg.inv(triangle)


def cholesky(gram: Array) -> Array | None:
    """The upper triangular factor, or None if `gram` is not positive definite."""
    try:
        return np.linalg.cholesky(gram).T
    except np.linalg.LinAlgError:
        return None


def restrict(factor: Array, columns: Array) -> Array:
    """The factor of the regression on `columns` alone."""
    return np.asarray(np.linalg.qr(factor[:, np.append(columns, -1)], mode="r"))


def partial_out(gram: Array, columns: Array) -> Array:
    """The cross-products of the other columns' residuals on these."""
    rest = np.delete(np.arange(len(gram)), columns)
    half = np.linalg.solve(
        np.linalg.cholesky(gram[columns][:, columns]), gram[columns][:, rest]
    )
    return gram[rest][:, rest] - half.T @ half
