"""The mean or line that the autoregression is fitted about."""

from __future__ import annotations

import numpy as np

from ..._core.aliases import Array
from ..equation.regression import RANK_TOLERANCE, SingularDesignError

TREND_SIZES = {"n": 0, "c": 1, "ct": 2, "tv": 0}
TRENDS = tuple(TREND_SIZES)


def fit_trend(x: Array, trend: str, weights: Array | None = None) -> Array:
    """Least-squares level, and slope per observation under "ct"."""
    if trend in ("n", "tv"):
        return np.zeros(0)
    seen = ~np.isnan(x)
    if not seen.all():
        x, weights = np.nan_to_num(x), seen * (1.0 if weights is None else weights)
    level = np.average(x, weights=weights)
    if trend == "c":
        return np.array([level])
    steps = np.arange(1.0, len(x) + 1)
    middle = np.average(steps, weights=weights)
    steps -= middle
    weighted = steps if weights is None else steps * weights
    slope = weighted @ (x - level) / (weighted @ steps)
    return np.array([level - slope * middle, slope])


def trend_path(params: Array, start: int, stop: int) -> Array:
    """The trend at zero-based positions, which may lie beyond the sample."""
    if len(params) < 2:
        return np.full(stop - start, params.sum())
    return params[0] + params[1] * np.arange(start + 1, stop + 1)


def detrend(x: Array, trend: str, weights: Array | None = None) -> Array:
    """`x` less its fitted trend."""
    params = fit_trend(x, trend, weights)
    if not len(params):
        return x
    centered = x - trend_path(params, 0, len(x))
    if np.nansum(centered**2) <= RANK_TOLERANCE**2 * np.nansum(x**2):
        raise SingularDesignError(
            f"the series is exactly predictable: removing trend={trend!r} leaves "
            "only rounding error"
        )
    return centered
