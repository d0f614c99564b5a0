"""Measures of scale that bursts and ties do not mislead."""

from __future__ import annotations

import math

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, spread

# The fewest rows that show a local scale.
SCALE_ROWS = 25
# The `rounding_variance` of a series whose values are all tied.
MOST_TIED = math.pi / 6


def scale_rows(nobs: int) -> int:
    """The rows over which a local scale is taken."""
    return min(max(SCALE_ROWS, math.isqrt(nobs)), nobs)


def local_scale(residuals: Array) -> Array:
    """
    A standard deviation for each row, from the upper decile of |e| in windows.

    That decile stays above zero when most values are tied. It is linear between the
    windows' middles, and at least a twentieth of its median. NaN is skipped.
    For normal errors it is 0.91 sigma in windows of 25 rows, and 1.06 in long ones.
    """
    rows = np.flatnonzero(~np.isnan(residuals))
    length = scale_rows(len(rows))
    starts = np.linspace(0, len(rows) - length, -(-len(rows) // length)).astype(int)
    sizes = np.abs(residuals[rows[starts[:, None] + np.arange(length)]])
    # For normal errors this order statistic lies a little below the decile of 1.645.
    rank = 9 * length // 10 - 1
    scales = np.partition(sizes, rank)[:, rank] / 1.55
    scales = np.maximum(scales, 0.05 * np.median(scales) or sizes.mean())
    return np.interp(np.arange(len(residuals)), rows[starts + length // 2], scales)


def rounding_variance(x: Array) -> float:
    """
    The variance that tied values hide, as a share of the whole.

    Ties make a t likelihood unbounded, so this is added to each squared residual. The
    most frequent value, or a value that repeats the last, is taken as rounded from an
    interval to which a normal law gives its share p. That has the variance pi p^2 / 6.
    """
    rows = spread(len(x) - 1, BLOCK_ROWS)
    rows = rows[~np.isnan(x[rows])]
    most = np.unique(x[rows], return_counts=True)[1].max(initial=1) - 1
    share = max(most, np.count_nonzero(x[rows] == x[rows + 1])) / max(len(rows), 1)
    return MOST_TIED * float(share) ** 2
