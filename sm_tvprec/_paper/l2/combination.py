"""One p-value for a search over several sizes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.special import logsumexp

from ..._core.aliases import Array
from ..._core.draws import NULL_DRAWS, normal_draws

# Below this level too few draws exceed the observed value to count them.
SIMULATED_TAIL = 0.02


@lru_cache(maxsize=128)
def _inverse_levels(dimension: int, row: int) -> Array:
    """One over the p-value of each draw's square in one coordinate."""
    return 1 / special.erfc(np.abs(normal_draws(dimension)[row]) / np.sqrt(2))


def combine(
    log_pvalues: Array, shares: Array, maps: Sequence[Array], singles: int = 0
) -> float:
    """
    Calibrate the weighted harmonic mean of p-values; return a log p-value.

    Under the null, statistic m is distributed as the squared norm of
    ``maps[m] @ z`` for one standard normal vector z. Simulating that gives the
    joint law of the p-values. Far in the tail the harmonic mean is itself a valid
    p-value, so the factor found at the edge of the simulation carries on safely.
    The last `singles` maps each pick one coordinate, and need no sorting.
    """
    if len(maps) == 1:
        return float(log_pvalues[0])
    shares = shares / shares.sum()
    # Only the span of the maps matters, and it may be much the smaller.
    stacked = np.vstack(maps)
    stacked = stacked[:, np.abs(stacked).max(axis=0) > 1e-9 * np.abs(stacked).max()]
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
    simulated = np.sort(-np.log(inverse))
    observed = -float(logsumexp(-log_pvalues, b=shares))
    edge = int(SIMULATED_TAIL * NULL_DRAWS)
    if observed < simulated[edge]:
        return observed + float(np.log(levels[edge]) - simulated[edge])
    return float(np.log(np.interp(observed, simulated, levels)))
