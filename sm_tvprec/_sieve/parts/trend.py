"""The mean, line or bent line that the autoregression is fitted about."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ...banded import BandedPrecision
from ..equation.gaps import Observed
from ..equation.regression import RANK_TOLERANCE, SingularDesignError

TREND_SIZES = {"n": 0, "c": 1, "ct": 2, "tv": 0}
TRENDS = tuple(TREND_SIZES)
# A line may be off by the first share of its step, as a count of days is in monthly
# data. One that counts evenly but for some skips may be off by the second of its range.
CROOKED, SKIPPED = 0.2, 0.02


class Line(NamedTuple):
    """A regressor that rises by `step` each row, and is `middle` halfway through."""

    column: int
    step: float
    middle: float = 0.0


def is_counter(column: Array) -> bool:
    """Whether a regressor moves one way only, mostly by one amount, as time does."""
    steps = np.diff(column[:BLOCK_ROWS])
    if not ((steps > 0).all() or (steps < 0).all()) or not len(steps):
        return False
    return bool(np.isclose(steps, np.median(steps), atol=0).mean() > 0.5)


def find_line(exog: Array, rows: Array) -> Line | None:
    """The first column that is a straight line in these `rows`, if there is one."""
    for k, column in enumerate(exog.T):
        step = float(column[-1] - column[0]) / max(rows[-1] - rows[0], 1)
        room = max(CROOKED, SKIPPED * (rows[-1] - rows[0]) * is_counter(column))
        if np.ptp(column - step * rows) < room * abs(step):
            return Line(k, step, float(column[0] + column[-1]) / 2)
    return None


@dataclass(frozen=True, eq=False)
class Bend:
    """
    How far a trend lies from its average line: `values` at the positions `rows`.

    Before and after those it goes on with its two end `slopes`. In a regression the
    line is the regressor at `column`, which rises by `step` each row.
    """

    rows: Array
    values: Array
    slopes: Array
    column: int = -1
    step: float = 1.0

    def path(self, start: int, stop: int) -> Array:
        at = np.arange(start, stop)
        beyond = at - at.clip(self.rows[0], self.rows[-1])
        return (
            np.interp(at, self.rows, self.values)
            + beyond * self.slopes[1 * (beyond > 0)]
        )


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


def gls_trend(
    x: Array, size: int, operator: BandedPrecision
) -> tuple[Array, Array, Array]:
    """
    A level (`size` 1) or a line (2) by GLS, their covariance, and each row's leverage.

    Where the variance jumps from row to row, least squares would take its error from
    the wild rows, and that error would pass for persistence in the calm ones.
    """
    weights = Observed(operator, np.isnan(x))
    design = np.vander(weights.rows + 1.0, size, increasing=True)
    unit, factor = np.linalg.qr(weights.whiten(design))
    root, effects = np.linalg.inv(factor), weights.whiten(x[weights.rows]) @ unit
    return root @ effects, root @ root.T, weights.spread(np.sum(unit**2, axis=1))


def trend_path(params: Array, start: int, stop: int, bend: Bend | None = None) -> Array:
    """The trend at zero-based positions, which may lie beyond the sample."""
    path = np.full(stop - start, params[:1].sum())
    if len(params) > 1:
        path += params[1] * np.arange(start + 1, stop + 1)
    return path if bend is None else path + bend.path(start, stop)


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
