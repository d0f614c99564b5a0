"""The GLS coefficients and their F test."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from statsmodels.tools import sm_exceptions

from .._core.aliases import Array
from .._core.floats import LAST_DIGITS, ROUNDING
from .._core.messages import warn
from .._linalg.dense import invert, row_squares
from .._linalg.gaps import Observed
from .._linalg.least_squares import column_space, solve_given, triangular
from .._linalg.leverage import MAX_LEVERAGE


def orthonormal_regressors(exog: Array) -> tuple[Array, Array]:
    """Orthonormal columns Q = X T that span the regressors X, and T."""
    space, transform = column_space(exog)
    rank, count = space.shape[1], exog.shape[1]
    if not 0 < rank < len(exog):
        raise ValueError(
            f"exog has rank {rank}; it must be positive, and below the "
            f"{len(exog)} observations"
        )
    # OLS warns of this from statsmodels 0.15 on.
    if rank < count and hasattr(sm_exceptions, "SingularMatrixWarning"):
        message = "the design matrix is rank-deficient; params are not unique"
        warn(message, sm_exceptions.SingularMatrixWarning)
    return space, transform


def gls_solution(
    columns: Array, weights: Observed, priors: Array, known: Array | None
) -> tuple[Array, Array]:
    """
    The coefficients b of the last of the `columns` on the others, and a root of C.

        b = C X' Omega y,    C = (X' Omega X + diag(0, priors))^-1

    The last coefficients have the prior precisions `priors`. If those coefficients are
    `known`, the others are solved for given them.
    """
    factor = triangular(weights.operator.whiten(weights.filled(columns)), priors)
    _check_identified(factor, len(columns))
    return solve_given(factor, known), invert(factor[:-1, :-1])


def _check_identified(factor: Array, nobs: int) -> None:
    """Refuse varying coefficients of a given size that their regressors cannot bear."""
    norms = np.linalg.norm(factor, axis=0)
    if (np.abs(np.diag(factor)) <= ROUNDING * norms).any():
        raise ValueError(
            f"the varying coefficients are collinear in these {nobs} observations, or "
            "fit them exactly; a varying intercept holds any trend, and a dummy "
            "needs rows throughout"
        )


def prior_count(root: Array, priors: Array) -> float:
    """The parameters that the priors take away: sum_k priors_k C_kk, with C = R R'."""
    return float(priors @ np.sum(root[len(root) - len(priors) :] ** 2, axis=1))


def slopes_wald(
    params: Array,
    covariance: Array,
    white: Array,
    ones: Array | None,
    constant: int | None,
) -> tuple[float, int, int]:
    """
    The slopes' Wald statistic, their covariance's rank, and their number.

        W = (L b)' (L V L')^+ L b

    The `params` b begin with those of the whitened regressors `white`, and have the
    `covariance` V. L spans what those add to the whitened `ones`, if the model has a
    constant. Its column is `constant`, unless only a combination of columns makes it.
    """
    # In orthonormal coordinates, collinear regressors and a constant that only
    # a combination of columns makes need no special case.
    count, space = white.shape[1], column_space(white)[0]
    contrasts = np.pad(space.T @ white, ((0, 0), (0, len(params) - count)))
    if ones is not None:
        contrasts = linalg.null_space(ones[None] @ space).T @ contrasts
    slopes, middle = len(contrasts), contrasts @ covariance @ contrasts.T
    values = np.linalg.eigvalsh(middle)
    rank = int(np.count_nonzero(values > LAST_DIGITS * np.trace(middle)))
    if rank < slopes and constant is not None:
        # Which combinations are tested then depends on the coordinates; use f_test's.
        contrasts = np.delete(np.eye(count, len(params)), constant, axis=0)
        middle = contrasts @ covariance @ contrasts.T
    values, vectors = np.linalg.eigh(middle)
    effects = (contrasts @ params) @ vectors[:, len(values) - rank :]
    return float(np.sum(effects**2 / values[len(values) - rank :])), rank, slopes


def count_exact_rows(exog: Array) -> int:
    """The rows whose leverage x_i'(X'X)^-1 x_i exceeds `MAX_LEVERAGE`."""
    space = column_space(exog)[0]
    return int(np.count_nonzero(row_squares(space) > MAX_LEVERAGE))


def centred_squares(white: Array, ones: Array) -> float:
    """(y - m)' Omega (y - m) about the GLS mean m, from y and 1 once whitened."""
    centred = white - ones * (ones @ white) / (ones @ ones)
    return float(centred @ centred)


def newey_west_lags(nobs: float) -> int:
    """4 (n / 100)^(2/9), the rule of Newey and West."""
    return int(4 * (nobs / 100) ** (2 / 9))
