"""The variance of the running total of an ARMA process."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .factor import Factor, covariance_band
from .moving import arma_variances


def total_variances(
    factor: Factor, moving: Factor | None, variance: Array, counted: Array
) -> Array:
    """
    Those of Tᵢ = Tᵢ₋₁ + aᵢuᵢ, where Φu = L ε and the a mark the `counted` rows.

    The series u₀, T₀, u₁, T₁, ... is a process of the same kind, with each lag of u
    doubled. In it each T has no error of its own.
    """

    def doubled(coefs: Array) -> Array:
        both = np.zeros((2 * max(len(coefs), 1), 2 * len(variance)))
        both[1::2][: len(coefs), ::2] = coefs
        return both

    coefs, variances = doubled(factor.coefs), np.zeros(2 * len(variance))
    coefs[0, 1::2], coefs[1, 3::2], variances[::2] = counted, 1.0, variance
    if moving is None:
        return covariance_band(coefs, variances, 0)[1::2, 0]
    return arma_variances(Factor(coefs), Factor(doubled(moving.coefs)), variances)[1::2]
