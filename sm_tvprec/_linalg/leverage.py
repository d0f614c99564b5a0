"""How far each row can decide a regression on its own."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._core.aliases import Array
from .data import Data
from .sieve import Sieve

# The probability that normal regressors put any row beyond `high_leverage`.
LEVERAGE_LEVEL = 0.01
# A row that fits itself exactly says nothing about its own variance.
MAX_LEVERAGE = 0.99


def high_leverage(leverage: Array, rank: int, nobs: int = 0) -> Array:
    """
    The rows whose regressors are themselves extreme: a large error there is evidence.

    They have n ℓᵢ above the upper `LEVERAGE_LEVEL` / n quantile of χ²(rank).
    """
    nobs = nobs or len(leverage)
    return leverage * nobs > special.chdtri(max(rank, 1), LEVERAGE_LEVEL / nobs)


def mean_leverage(sieve: Sieve, data: Data, weights: Array) -> Array:
    """ℓᵢ = wᵢ zᵢ′(Z′WZ)⁻¹zᵢ, where Z has the sieve's constant and regressors."""
    used = [column for column, size in zip(data.exog, sieve.exog, strict=True) if size]
    columns = np.array([np.ones(len(data))] * bool(sieve.intercept) + used)
    return np.sum(np.linalg.qr((columns * np.sqrt(weights)).T)[0] ** 2, axis=1)
