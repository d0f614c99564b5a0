"""Random draws that are the same at every call."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .aliases import Array

# Any fixed seed will do: it makes the same call give the same numbers.
SEED = 1803_01188
DRAWS = 2_000
NULL_DRAWS = 8_192
# Below this level too few draws exceed the observed value to count them.
SIMULATED_TAIL = 0.02


def balanced_normal(rng: np.random.Generator, count: int, size: int) -> Array:
    """
    Standard normal draws in opposite pairs, (count, size), for an even `count`.

    The first half Z, with m rows, is replaced by Z L′⁻¹, where L L′ = Z′Z / m, if
    m > 2 size. The sample mean is then exactly 0, and the sample covariance I.
    """
    half = rng.standard_normal((count // 2, size))
    if 2 * size < len(half):
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


@lru_cache(maxsize=8)
def normal_draws(dimension: int) -> Array:
    """Fixed standard normal draws, one per column."""
    draws = np.random.default_rng(SEED).standard_normal((dimension, NULL_DRAWS))
    draws.flags.writeable = False
    return draws


def simulated_level(draws: Array, value: float) -> tuple[float, float]:
    """
    The log of P(draw ≤ `value`) from sorted `draws`; how far it lies beyond them.

    Below their `SIMULATED_TAIL` quantile q, the result is that level and value − q < 0.
    """
    levels = (np.arange(len(draws)) + 0.5) / len(draws)
    edge = draws[int(SIMULATED_TAIL * len(draws))]
    level = np.interp(max(value, edge), draws, levels)
    return float(np.log(level)), min(value - edge, 0.0)
