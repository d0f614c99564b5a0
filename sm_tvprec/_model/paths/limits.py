"""The limits of a function of time, from a covariance or from draws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._core.aliases import Array
from ..._core.blocks import blocks
from ..._core.draws import normal_draws
from ..._core.floats import TINY
from ..._linalg.dense import symmetric_root
from ...bases._base import Basis

# The supremum is taken over this many times, or 16 per basis function if more.
GRID_POINTS = 200
# Scores are products of two variables, so their squares are noisier than a normal
# variable's: this many are worth one degree of freedom.
ROWS_PER_DF = 4
MIN_DF = 3
# Draws show no quantile beyond this level.
LEAST_ALPHA = 0.005


def normal_band(
    basis: Basis,
    params: Array,
    covariance: Array,
    counts: tuple[int, int] | None,
    alpha: float,
    start: float | None,
    t: Array,
) -> Array:
    """
    The limits ψ(t)′params ∓ c(t) {ψ(t)′V ψ(t)}^½, with shape (2, times).

    V is the `covariance`, and c the normal quantile z. With a `start`, z covers the
    whole function from there to 1. `counts` has the observations n and the degrees of
    freedom d behind a sandwich. V is then multiplied by n / d, and

        c(t) = z + (z³ + z) / 4ν,    ν = max(d / (`ROWS_PER_DF` |ψ(t)|²), `MIN_DF`).
    """
    size, (nobs, df) = len(params), counts or (1, 1)
    root = symmetric_root(covariance * nobs / df)
    critical = stats.norm.isf(alpha / 2)
    if start is not None and size > 1:
        grid = np.linspace(start, 1, max(GRID_POINTS, 16 * size))
        rows = basis.evaluate(grid, size) @ root
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), TINY)
        suprema = np.abs(rows @ normal_draws(size)).max(axis=0)
        drawn = max(alpha, LEAST_ALPHA)
        supremum = np.quantile(suprema, 1 - drawn) * tail_ratio(alpha)
        critical = max(critical, supremum)
    limits = np.empty((2, len(t)))
    for part in blocks(0, len(t)):
        rows, factor = basis.evaluate(t[part], size), critical
        if counts is not None:
            # The sandwich at one date rests on about df / |B(t)|^2 observations, which
            # are few at the ends. Widen toward Student's t, to first order.
            local_df = np.maximum(df / ROWS_PER_DF / np.sum(rows**2, axis=1), MIN_DF)
            factor = critical + (critical**3 + critical) / (4 * local_df)
        half = factor * np.linalg.norm(rows @ root, axis=1)
        limits[:, part] = rows @ params + np.array([-half, half])
    return limits


def tail_ratio(alpha: float) -> float:
    """
    z(alpha / 2) / z(LEAST_ALPHA / 2), and at least 1, for normal quantiles z.

    It stretches limits at `LEAST_ALPHA` to a smaller `alpha`.
    """
    return max(float(stats.norm.isf(alpha / 2) / stats.norm.isf(LEAST_ALPHA / 2)), 1.0)


def band_about(estimate: Array, limits: Array) -> Array:
    """An estimate and its two limits, which are widened to hold it."""
    lower, upper = np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)
    return np.array([estimate, lower, upper])


def limits(draws: Array, alpha: float) -> Array:
    """
    The quantiles of each column that leave out `alpha`.

    Beyond the levels that the draws show, they move out as normal ones would.
    """
    if alpha < LEAST_ALPHA:
        sides, middle = limits(draws, LEAST_ALPHA), np.median(draws, axis=0)
        with np.errstate(invalid="ignore"):
            wider = middle + (sides - middle) * tail_ratio(alpha)
        return np.where(np.isnan(wider), sides, wider)
    outside = int(alpha / 2 * len(draws))
    return np.sort(draws, axis=0)[[outside, -1 - outside]]


class Envelope(NamedTuple):
    """Two `sides`, the draws `outside` each of them, and the share of paths missed."""

    sides: Array
    outside: int
    missed: float


def envelope(draws: Array, alpha: float) -> Envelope:
    """
    Limits that miss at most `alpha` of new whole rows, if they can.

    They leave out k values on each side of every column, since mean and deviation say
    little beside a step. A new row is missed as often as a draw is by the other draws'
    limits, and k is the largest at which that is within `alpha`, or else 0.
    """
    count, ordered = len(draws), np.sort(draws, axis=0)
    most = int(alpha / 2 * count)
    # A draw's depth is the largest k at which the others hold it.
    depth = np.full(count, most)
    for column, values in zip(draws.T, ordered.T, strict=True):
        rows = np.flatnonzero((column < values[most]) | (column > values[-1 - most]))
        below = values.searchsorted(column[rows], "right")
        above = count - values.searchsorted(column[rows])
        depth[rows] = np.minimum(depth[rows], np.minimum(below, above) - 2)
    outside = max(int(np.sort(depth)[int(alpha * count)]), 0)
    missed = float(np.mean(depth < outside))
    return Envelope(ordered[[outside, -1 - outside]], outside, missed)
