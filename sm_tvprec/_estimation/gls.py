"""Feasible GLS, with the error model fitted by restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._sieve.fit import Fit
from .._sieve.regression import add_rows, invert, solve
from ..banded import BandedPrecision
from .prices import Prices
from .qml import complete, qml_step
from .request import Request
from .selection import Selection, select

# A residual this small, relative to the response, is rounding error.
PERFECT_FIT = 1e-13
# The sizes are chosen again after this many steps and then stay fixed, so the
# iteration cannot cycle between two models.
RESELECT_AT = 3


@dataclass(frozen=True)
class GLSFit:
    """The error model that gave the final weights, and the errors it was fitted to."""

    errors: Array
    fit: Fit
    selection: Selection
    iterations: int


def column_space(exog: Array) -> tuple[Array, Array]:
    """
    An orthonormal basis U of the columns, and the matrix T with U = exog T.

    With collinear regressors T is the solution of least norm, as in OLS.
    """
    size = exog.shape[1]
    factor = np.zeros((size, size))
    for rows in blocks(0, len(exog)):
        factor = add_rows(factor, exog[rows])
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
    """Residuals from orthonormal regressors; a perfect fit is an error."""
    residuals = endog - space @ (endog @ space)
    residuals -= space @ (residuals @ space)
    if np.linalg.norm(residuals) <= PERFECT_FIT * np.linalg.norm(endog):
        raise ValueError(
            "exog fits endog perfectly, so there are no errors to model; check that "
            "endog is not among the regressors"
        )
    return residuals


def whitened_factor(operator: BandedPrecision, space: Array, endog: Array) -> Array:
    """The triangular factor of the whitened regressors and response."""
    white = operator.whiten(np.vstack([space.T, endog]).T)
    factor = np.zeros((white.shape[1],) * 2)
    for rows in blocks(0, len(white)):
        factor = add_rows(factor, white[rows])
    return factor


def fit_gls(
    endog: Array, space: Array, request: Request, maxiter: int, tol: float
) -> GLSFit:
    """
    Alternate GLS and the error model until the weights settle.

    Residuals understate the errors by X C X', where C is the covariance of the
    coefficients. Adding the columns of X C^(1/2) to the error model's sums of
    squares restores that part, and the fixed point is the REML estimate.
    """
    errors = ols_residuals(endog, space)
    prices = Prices.for_errors(len(errors))
    selection = select(errors, request, prices)
    variance, converged = selection.variance, False
    extra: list[Array] = []
    for iteration in range(1, maxiter + 1):
        if iteration == RESELECT_AT:
            revised = select(errors, request, prices, extra)
            if revised.spec != selection.spec:
                variance = revised.variance
            selection = revised
        spec, previous = selection.spec, variance
        factor, variance = qml_step(
            errors, spec, variance, iteration > RESELECT_AT, extra
        )
        fit = complete(errors, spec.sieve, factor, variance, extra)
        gls = whitened_factor(fit.operator(), space, errors)
        if iteration > RESELECT_AT and previous is not None:
            # Both are free of units: the first is the move in standard errors.
            moved = float(np.linalg.norm(gls[:-1, -1]))
            converged = (
                max(moved, float(np.abs(variance.params - previous.params).max())) < tol
            )
        if converged or iteration == maxiter:
            break
        errors = errors - space @ solve(gls)
        extra = list(invert(gls[:-1, :-1]).T @ space.T)
    return GLSFit(errors, replace(fit, converged=converged), selection, iteration)
