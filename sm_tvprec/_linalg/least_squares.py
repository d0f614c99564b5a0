"""Least squares on orthonormalised regressors."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._core.floats import LAST_DIGITS
from .dense import add_rows


def column_space(exog: Array) -> tuple[Array, Array]:
    """
    An orthonormal basis U (n, r) of the columns X (n, k), and the T with U = X T.

    With N the columns' norms and X N⁻¹ = U S V′, T = N⁻¹V S⁻¹ over the singular values
    above √n k ε times the largest, for the machine's precision ε. With collinear
    regressors T is the solution of least norm, as in OLS.
    """
    size = exog.shape[1]
    if not size:
        return exog, np.zeros((0, 0))
    factor = triangular(exog, np.zeros(0))
    # Unit columns make the rank independent of each regressor's units.
    norms = np.linalg.norm(factor, axis=0)
    norms[norms == 0] = 1.0
    _, values, vectors = np.linalg.svd(factor / norms)
    kept = values > values[0] * np.sqrt(len(exog)) * size * np.finfo(float).eps
    transform = vectors[kept].T / values[kept] / norms[:, None]
    if not kept.all():
        rows_space = np.linalg.qr((vectors[kept] * norms).T)[0]
        transform = rows_space @ (rows_space.T @ transform)
    return (transform.T @ exog.T).T, transform


def ols_residuals(endog: Array, space: Array) -> Array:
    """(I − U U′) y for the orthonormal `space` U; a perfect fit is an error."""
    residuals = endog - space @ (endog @ space)
    residuals -= space @ (residuals @ space)
    if np.linalg.norm(residuals) <= LAST_DIGITS * np.linalg.norm(endog):
        raise ValueError(
            "exog fits endog perfectly, so there are no errors to model; check that "
            "endog is not among the regressors"
        )
    return residuals


def triangular(white: Array, precisions: Array) -> Array:
    """
    The upper triangular R with R′R = [X y]′[X y] + diag(0, `precisions`, 0).

    `white` is [X y], (n, k + 1). The prior `precisions` are the last regressors'.
    """
    size = white.shape[1]
    factor = np.diag(
        np.sqrt(np.r_[np.zeros(size - 1 - len(precisions)), precisions, 0.0])
    )
    for rows in blocks(0, len(white)):
        factor = add_rows(factor, white[rows])
    return factor


def solve_given(factor: Array, known: Array | None) -> Array:
    """
    Least squares from the factor R of [X₁ X₂ y], when X₂'s coefficients are `known`.

        β₁ = R₁₁⁻¹ (r₁ − R₁₂ β₂)

    Here r is the last column of R. Returns β₁ and β₂ as one vector.
    """
    known = np.zeros(0) if known is None else known
    free = len(factor) - 1 - len(known)
    rest = factor[:free, -1] - factor[:free, free:-1] @ known
    return np.append(np.linalg.solve(factor[:free, :free], rest), known)
