"""Random draws that are the same at every call."""

from __future__ import annotations

import numpy as np

from .aliases import Array

# Any fixed seed will do: it makes the same call give the same numbers.
SEED = 1803_01188
DRAWS = 2_000


def balanced_normal(rng: np.random.Generator, count: int, size: int) -> Array:
    """Standard normal draws in opposite pairs, of exact covariance if possible."""
    half = rng.standard_normal((count // 2, size))
    if 2 * size < len(half):
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])
