"""
The posterior of constant ARMA(1, 1) errors, on a grid.

φ and θ cancel along a ridge. The data may say little of where on it they lie, while its
far end, a slow component under noise, decides the variance of a mean or a step. No
expansion about one estimate reaches that end.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING, TINY
from ..._core.logs import log_sum, normalised
from ..._linalg.least_squares import column_space
from ..._linalg.ridge import Rivals, restricted_log, restricted_logs
from .prior import slow_component

# The grid is even in the arcsines. It has this many θ, and 2 √n of φ between these
# bounds.
THETAS, FEWEST_PHIS, MOST_PHIS = 32, 32, 96
WHOLE = np.array([-0.5, 0.5]) * math.pi
# A finer grid covers the cells whose probability is above this share of the largest.
SUPPORT = 1e-4
# The posterior is kept as this many evenly spaced quantiles of its cells.
POINTS = 256
# Rivals that are less probable than this are left out.
LEAST_SHARE = 0.005
# So many slow waves tell which combinations of many regressors hide a slow component.
WAVES = 12


class Family(NamedTuple):
    """
    The priors of the models on the grid.

    `odds` are the log odds of θ ≠ 0, and infinite if that was given. `orders` has the
    log-probabilities of no lag and of one, without a moving average and with one.
    Without one, φ has the log-density `density`. A `slow_component` has the odds `slow`
    against the other models with both terms, times 1 − φⁿ. One that outlasts the n rows
    is a part of the level.
    """

    odds: float
    orders: Array
    density: Callable[[Array], Array]
    slow: float


def rivals_of_lags(
    columns: Array, weights: Array, family: Family, phi: Array, cost: float
) -> Rivals | None:
    """
    The models with θ ≠ 0, beside an autoregression `phi` of the last of the `columns`.

    The log evidence of all autoregressions is the restricted likelihood at `phi`, less
    the `cost`.
    """
    columns, count = _slowest(columns), _count(len(weights))
    ar, ma, logs = _grid(columns, weights, family, WHOLE, count, WHOLE)
    own = restricted_log(columns, weights, phi) - cost - family.odds
    return _thinned([_points(ar, ma[1:], logs[1:])], own)


def rivals_of_moving(
    columns: Array, weights: Array, family: Family, fitness: float
) -> Rivals | None:
    """
    All models of the grid, beside a fit with a first-order moving average.

    Those with θ ≠ 0 are computed again on a finer grid. They hold the share `fitness`
    of the posterior on that side, whose rest is left to the fit's own richer model.
    """
    columns, count = _slowest(columns), _count(len(weights))
    ar, ma, logs = _grid(columns, weights, family, WHOLE, count, WHOLE)
    lags = _points(ar, ma[:1], logs[:1])
    is_near = logs[1:] > logs[1:].max() + math.log(SUPPORT)
    of_ar, of_ma = _span(ar[1:], is_near[:, 1:].any(0)), _span(ma[1:], is_near.any(1))
    ar, ma, logs = _grid(columns, weights, family, of_ar, count, of_ma)
    own = float(log_sum(logs[1:].ravel())) + math.log(max(1 / fitness - 1, TINY))
    return _thinned([lags, _points(ar, ma[1:], logs[1:])], own)


def _count(nobs: int) -> int:
    return int(np.clip(2 * math.sqrt(nobs), FEWEST_PHIS, MOST_PHIS))


def _points(ar: Array, ma: Array, logs: Array) -> Array:
    """The φ, the θ and the log posterior of each cell, as three rows."""
    return np.reshape([*np.meshgrid(ar, ma), logs], (3, -1))


def _thinned(points: list[Array], own: float) -> Rivals | None:
    """Some `_points` as `POINTS` quantiles, beside the fit's `own` log evidence."""
    phi, theta, logs = np.hstack(points)
    share = float(expit(log_sum(logs) - own))
    if not share > LEAST_SHARE:
        return None
    picks = np.cumsum(normalised(logs)).searchsorted((np.arange(POINTS) + 0.5) / POINTS)
    at, counts = np.unique(picks, return_counts=True)
    return Rivals(phi[at], theta[at], share * counts / POINTS)


def _grid(
    columns: Array,
    weights: Array,
    family: Family,
    of_ar: Array,
    count: int,
    of_ma: Array,
) -> tuple[Array, Array, Array]:
    """
    The φ and θ at the middles of cells within these arcsines, and their log posterior.

    Each begins with 0, which is the model without that term. Beside θ, φ is flat in its
    arcsine too.
    """
    (ar, of_phi), (ma, of_theta) = _cells(of_ar, count), _cells(of_ma, THETAS)
    logs, (none, one) = restricted_logs(columns, weights, ar, ma), family.orders[1]
    logs[1:] += of_theta + np.append(none, np.full(count, one + of_phi))
    width = math.pi * math.exp(max(of_phi, of_theta))
    slow = family.slow * (1 - np.abs(ar[1:]) ** len(weights))
    logs[1:, 1:] += np.log1p(slow * slow_component(ar[1:], ma[1:, None], width))
    none, one = family.orders[0]
    widths = of_phi + np.log(math.pi * np.sqrt(1 - ar[1:] ** 2))
    logs[0] += np.append(none, one + family.density(ar[1:]) + widths) - family.odds
    return ar, ma, logs


def _cells(ends: Array, count: int) -> tuple[Array, float]:
    """Zero and the sines of the cells' middles; the log of a cell's share of π."""
    width = (ends[1] - ends[0]) / count
    middles = ends[0] + width * (np.arange(count) + 0.5)
    return np.append(0.0, np.sin(middles)), math.log(width / math.pi)


def _span(values: Array, is_near: Array) -> Array:
    """The arcsines between which the marked cells lie, with a cell to spare."""
    angles = np.arcsin(values[is_near] if is_near.any() else values)
    spare = 1.5 * math.pi / len(values)
    return np.clip([angles[0] - spare, angles[-1] + spare], -math.pi / 2, math.pi / 2)


def _slowest(columns: Array) -> Array:
    """With many regressors replaced by their fit to `WAVES` slow cosines."""
    if len(columns) <= WAVES + 1:
        return columns
    n, space = columns.shape[1], column_space(columns[:-1].T)[0]
    waves = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(WAVES)) / n)
    vectors, sizes, _ = np.linalg.svd(space.T @ waves, full_matrices=False)
    slowest = space @ vectors[:, sizes > ROOT_ROUNDING * math.sqrt(n)]
    return np.vstack([slowest.T, columns[-1]])
