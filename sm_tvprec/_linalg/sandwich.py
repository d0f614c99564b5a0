"""What the residuals of a regression add to the covariance that its model gives."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING
from .dense import row_squares
from .leverage import MAX_LEVERAGE, high_leverage

# Few rows can have this leverage; such a row is mispredicted beyond two errors.
WEIGHTY, MISPREDICTED = 0.1, 4.0


def excess(design: Array, residuals: Array, nobs: int) -> Array:
    """
    What the residuals say should be added to a unit covariance, (k, k).

        E = Σᵢ qᵢqᵢ′ {eᵢ² / (1 − ℓᵢ) − 1} min{1 / (1 − ℓᵢ), 4 (1 − ℓᵢ)},    ℓᵢ = |qᵢ|²

    The q are the columns of `design`, some rows of an orthonormal design of `nobs`
    observations. The errors behind the `residuals` e have unit variance under the
    model. Up to ℓ = 1/2, E is the HC3 sandwich less its expectation under the model.
    Beyond that a row counts less and less, since one that fits itself has no residual
    to judge by. A row of extreme leverage has at least the weight of `_mispredictions`.

    Its `positive_part`, added to the model's covariance, raises every contrast's
    variance by at least what E asks for.
    """
    leverage = row_squares(design.T)
    left, judged = (1 - leverage).clip(ROUNDING), leverage < MAX_LEVERAGE
    surprise = judged * (residuals**2 / left - 1) * np.minimum(1 / left, 4 * left)
    extreme = judged & high_leverage(leverage, len(design), nobs) & (leverage > WEIGHTY)
    if extreme.any():
        missed = _mispredictions(design[:, extreme], residuals[extreme])
        surprise[extreme] = np.maximum(surprise[extreme], missed)
    return (design * surprise) @ design.T


def excess_beside(
    design: Array, residuals: Array, nobs: int, window: Array, own: Array
) -> Array:
    """
    The `excess`, where the residuals in a dummy's `window` are the effects of its rows.

        E = E_others + P E_window P

    P takes out the directions `own`, (k, d), of those dummies. Their coefficients are
    averages of the effects, while any other takes them for noise.
    """
    total = excess(design[:, ~window], residuals[~window], nobs)
    if window.any():
        rest = np.eye(len(own)) - own @ np.linalg.pinv(own)
        total += rest @ excess(design[:, window], residuals[window], nobs) @ rest
    return total


def _mispredictions(design: Array, residuals: Array) -> Array:
    """
    Each row's d² − v where d² > `MISPREDICTED` v, and minus infinity elsewhere.

    Extreme rows can fit one another, so all are predicted from the others. With Q their
    columns of the `design`, the errors are d = V e, and their variances v = diag V:

        V = (I − Q′Q)⁺ = I + Q′(I − Q Q′)⁺Q.

    That inverse leaves out any direction that these rows have to themselves.
    """
    values, vectors = np.linalg.eigh(design @ design.T)
    shared = values < MAX_LEVERAGE
    reach = vectors[:, shared] / (1 - values[shared]) @ vectors[:, shared].T @ design
    squares = (residuals + design @ residuals @ reach) ** 2
    expected = 1 + np.einsum("ij,ij->j", design, reach)
    return np.where(squares > MISPREDICTED * expected, squares - expected, -np.inf)
