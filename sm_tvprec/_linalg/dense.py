"""Factorisations of small dense matrices."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._core.aliases import Array
from .._core.floats import LAST_DIGITS, TINY

# Up to this order SciPy's LAPACK is quicker to call, and starts no threads of its own.
SMALL = 48
_IDENTITY = np.eye(SMALL)
_IDENTITY.flags.writeable = False
_RAISING = 1 + LAST_DIGITS * _IDENTITY


def identity(size: int) -> Array:
    """That matrix, which must not be written to."""
    return _IDENTITY[:size, :size] if size <= SMALL else np.eye(size)


def unit_diagonal(gram: Array, zero: float = TINY) -> tuple[Array, Array]:
    """
    N⁻¹G N⁻¹ and the diagonal of N = |diag G|^½, which frees G of its columns' units.

    A zero on the diagonal of G counts as `zero`.
    """
    squares = np.abs(gram.diagonal())
    norms = np.sqrt(np.where(squares < TINY, zero, squares))
    return gram / norms / norms[:, None], norms


def inverse_root(gram: Array) -> tuple[Array, float]:
    """
    An upper triangular R with R R′ = G⁻¹, and log det G, for G = `gram`.

    The diagonal gains `LAST_DIGITS` times itself, so the columns may have any units,
    and be collinear to rounding error.
    """
    if 0 < (size := len(gram)) <= SMALL:
        factor, failed = lapack.dpotrf(gram * _RAISING[:size, :size])
        if not failed:
            return lapack.dtrtri(factor)[0], 2 * np.log(factor.diagonal()).sum()
    unit, norms = unit_diagonal(gram)
    unit.flat[:: len(unit) + 1] = 1 + LAST_DIGITS
    try:
        factor = np.linalg.cholesky(unit)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(unit)
        # A negative eigenvalue shows the size of the rounding error.
        values = values.clip(max(-values[0], 100 * LAST_DIGITS * values[-1]))
        factor = np.linalg.cholesky((vectors * values) @ vectors.T)
    logdet = 2 * float(np.log(factor.diagonal() * norms).sum())
    return np.linalg.inv(factor).T / norms[:, None], logdet


def solve_scaled(gram: Array, right: Array) -> Array:
    """(G + `LAST_DIGITS` diag G)⁻¹ `right`, for any columns, even collinear ones."""
    unit, norms = unit_diagonal(gram)
    unit.flat[:: len(unit) + 1] += LAST_DIGITS
    return (np.linalg.solve(unit, (right.T / norms).T).T / norms).T


def eigen(matrices: Array) -> tuple[Array, Array]:
    """
    Λ and V of symmetric `matrices` V Λ V′, with Σᵢ √i vᵢ ≥ 0 in each column v.

    Builds of LAPACK differ in the signs, and so would seeded draws. Unlike a single
    entry, that sum does not vanish by a symmetry of the matrix.
    """
    values, vectors = np.linalg.eigh(matrices)
    sums = np.sqrt(np.arange(1, values.shape[-1] + 1)) @ vectors
    return values, vectors * np.copysign(1.0, sums)[..., None, :]


def symmetric_root(matrix: Array) -> Array:
    """V max(Λ, 0)^½ V′ for the symmetric `matrix` V Λ V′, whichever V is found."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def positive_root(matrix: Array) -> Array:
    """V max(Λ, 0)^½, for the symmetric `matrix` V Λ V′."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values.clip(0))


def positive_part(matrix: Array) -> Array:
    """V max(Λ, 0) V′, for the symmetric `matrix` V Λ V′."""
    root = positive_root(matrix)
    return root @ root.T


def square_root(gram: Array) -> Array:
    """An R with R′R = `gram`; negative eigenvalues of its `unit_diagonal` become 0."""
    unit, norms = unit_diagonal(gram, zero=1.0)
    return symmetric_root(unit) * norms


def add_rows(factor: Array, rows: Array) -> Array:
    """The upper triangular S with S′S = R′R + Z′Z, for the `factor` R and `rows` Z."""
    return np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))


def solve(factor: Array) -> Array:
    """Least squares, R⁻¹r, from the triangular factor [R r; 0 s] of [Z y]."""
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
    """From the triangular factor of [Z y], that of [Z[:, columns] y]."""
    return np.asarray(np.linalg.qr(factor[:, np.append(columns, -1)], mode="r"))


def partial_out(gram: Array, columns: Array) -> Array:
    """G₂₂ − G₂₁G₁₁⁻¹G₁₂: the cross-products of the others, net of these `columns`."""
    rest = np.delete(np.arange(len(gram)), columns)
    half = np.linalg.solve(
        np.linalg.cholesky(gram[columns][:, columns]), gram[columns][:, rest]
    )
    return gram[rest][:, rest] - half.T @ half


def with_marginal(covariance: Array, at: Array, block: Array) -> Array:
    """
    V + B (S − V₁₁) B′ with B = V₁V₁₁⁺, where V₁ has the columns `at` of V.

    Those entries then have the covariance S = `block`, and the others keep their law
    given them.
    """
    old = covariance[np.ix_(at, at)]
    unit, norms = unit_diagonal(old, zero=1.0)
    inverse = np.linalg.pinv(unit, LAST_DIGITS, hermitian=True)
    slopes = covariance[:, at] / norms @ inverse / norms
    out = covariance + slopes @ (block - old) @ slopes.T
    out[np.ix_(at, at)] = block
    return out


def row_squares(matrix: Array) -> Array:
    """Each row's sum of squares; under orthonormal columns, that is its leverage."""
    return np.einsum("ij,ij->i", matrix, matrix)


def quadratic_forms(rows: Array, matrix: Array) -> Array:
    """The form x'M x of each of the `rows` x."""
    return np.einsum("ij,ij->i", rows @ matrix, rows)
