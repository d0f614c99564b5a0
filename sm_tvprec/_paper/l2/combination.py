"""One p-value for a search over several sizes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._core.draws import NULL_DRAWS, normal_draws, simulated_level
from ..._core.floats import ROUNDING_MARGIN


@lru_cache(maxsize=128)
def _inverse_levels(dimension: int, row: int) -> Array:
    """One over the p-value of each draw's square in one coordinate."""
    return 1 / special.erfc(np.abs(normal_draws(dimension)[row]) / np.sqrt(2))


def combine(
    log_pvalues: Array, shares: Array, maps: Sequence[Array], singles: int = 0
) -> float:
    """
    The log p-value of the weighted harmonic mean of p-values (Wilson, 2019).

        H = 1 / Σₘ (wₘ / pₘ),    p = P(H ≤ its observed value | the null)

    The w are the `shares`, scaled to sum to 1, and the law of H is `_null_law`. Far in
    the tail H is itself a valid p-value. So below the level `SIMULATED_TAIL`, p is H
    times the ratio p / H at that level.
    """
    if len(maps) == 1:
        return float(log_pvalues[0])
    shares = shares / shares.sum()
    observed = -float(special.logsumexp(-log_pvalues, b=shares))
    return sum(simulated_level(_null_law(shares, maps, singles), observed))


def _null_law(shares: Array, maps: Sequence[Array], singles: int) -> Array:
    """
    Draws of log H under the null, in increasing order.

    Statistic m is |maps[m] z|², for one standard normal vector z. A draw's pₘ is the
    level of its rank. The last `singles` maps each pick one coordinate, so
    their p-values are exact and need no sorting.
    """
    # Only the span of the maps matters, and it may be much the smaller.
    stacked = np.vstack(maps)
    sizes = np.abs(stacked).max(axis=0)
    stacked = stacked[:, sizes > ROUNDING_MARGIN * sizes.max()]
    rows, size = len(stacked) - singles, stacked.shape[1]
    squares = (stacked[:rows] @ normal_draws(size)) ** 2
    levels = (np.arange(NULL_DRAWS) + 0.5) / NULL_DRAWS
    inverse, at = np.zeros(NULL_DRAWS), 0
    for share, matrix in zip(shares, maps, strict=True):
        if at < rows:
            statistics = squares[at : at + len(matrix)].sum(axis=0)
            inverse[np.argsort(-statistics)] += share / levels
        else:
            inverse += share * _inverse_levels(size, int(stacked[at].argmax()))
        at += len(matrix)
    return np.sort(-np.log(inverse))
