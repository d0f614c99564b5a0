"""A regressor that is time, and the places of the rows along it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._core.floats import ROOT_ROUNDING
from .cells import Cells

# A column is time if it is off a straight line by less than the first share of a step.
# It is not if it also stands still, and that exceeds the second share of its range; or
# if it has fewer steps.
STRAIGHT, CROOKED, FEWEST_STEPS = 0.2, 0.25, 4
# The steps of a growing economic series are more correlated than this, and the waits
# between observations less.
GROWTH_CORRELATION = 0.3


@dataclass(frozen=True, eq=False)
class Axis:
    """
    Row i stands at the place pᵢ = i + δᵢ along a line, counted in its usual steps.

    The `offsets` δ begin at row `first`. Beyond them the rows are evenly spaced.
    """

    offsets: Array = field(default_factory=lambda: np.zeros(1))
    first: int = 0

    @staticmethod
    def of(offsets: Array, first: int = 0) -> Axis:
        """Offsets within rounding error are none."""
        return Axis(offsets, first) if np.abs(offsets).max() > ROOT_ROUNDING else EVEN

    @property
    def is_even(self) -> bool:
        return not self.offsets.any()

    @property
    def is_irregular(self) -> bool:
        """Whether the rows stray from a line by steps that are not mostly alike."""
        steps = 1 + np.diff(self.offsets)
        return bool(np.ptp(self.offsets) >= STRAIGHT and not _are_alike(steps))

    def offset(self, rows: Array) -> Array:
        """δ at these rows."""
        return np.interp(rows - self.first, np.arange(len(self.offsets)), self.offsets)

    def __call__(self, rows: Array) -> Array:
        """P at these rows."""
        return rows + self.offset(rows)

    def from_middle(self, cells: Cells) -> Array:
        """Each cell's middle place, less (n − 1) / 2."""
        return self(cells.middles) - (cells.nobs - 1) / 2

    def integral(self, cells: Cells, slopes: Array) -> Array:
        """
        The path Σ_(k < i) s(k) (pₖ₊₁ − pₖ) at each cell's middle row i, less its mean.

        The slope s is constant in each cell. Cells run along the last axis.
        """
        edges = self(cells.edges)
        paths = np.cumsum(slopes * np.diff(edges), axis=-1)
        paths -= slopes * (edges[1:] - self(cells.middles))
        return paths - (paths @ cells.shares)[..., None]

    def tangents(self, cells: Cells, slopes: Array) -> Array:
        """Each cell's tangent at (n − 1) / 2: `integral` − s `from_middle`."""
        return self.integral(cells, slopes) - slopes * self.from_middle(cells)

    def among(self, cells: Cells, rows: Array) -> Array:
        """Rows at which to read the cells, so that a path is linear in the places."""
        if self.is_even:
            return rows
        return np.interp(self(rows), self(cells.middles), cells.middles)

    def path(self, cells: Cells, slopes: Array) -> Array:
        """The `integral` at every row."""
        rows = self.among(cells, np.arange(float(cells.nobs)))
        return np.interp(rows, cells.middles, self.integral(cells, slopes))


EVEN = Axis()


class Line(NamedTuple):
    """The regressor at `column`, which is `origin` + `step` pᵢ along its `axis`."""

    column: int
    step: float = 1.0
    origin: float = 1.0
    axis: Axis = EVEN

    def dump(self) -> tuple[int, float, float, Array, int]:
        """The saved state."""
        return self.column, self.step, self.origin, self.axis.offsets, self.axis.first

    @staticmethod
    def load(state: tuple[int, float, float, Array, int]) -> Line:
        """The inverse of `dump`."""
        return Line(*state[:3], Axis(*state[3:]))

    def at(self, rows: Array) -> Array:
        """Its values at these rows."""
        return self.origin + self.step * self.axis(rows)

    def middle(self, nobs: int) -> float:
        """Its value at the place (n − 1) / 2."""
        return self.origin + self.step * (nobs - 1) / 2

    def row_of(self, value: float, guess: int) -> int:
        """The first row with this value or the next, unless the `guess` has it."""
        place, axis = self.offsets(np.array(value), np.array(0.0)), self.axis
        if not np.isfinite(place) or np.isclose(axis(np.array(guess)), place):
            return guess
        rows = axis.first + np.arange(len(axis.offsets))
        at = min(int(axis(rows).searchsorted(place - ROOT_ROUNDING)), len(rows) - 1)
        if 0 < at < len(rows) - 1:
            return int(rows[at])
        return round(float(place - axis.offsets[at]))

    def from_row(self, row: int) -> Line:
        """The same line, with the rows counted from this one."""
        axis = Axis(self.axis.offsets, self.axis.first - row)
        return self._replace(origin=self.origin + self.step * row, axis=axis)

    def offsets(self, values: Array, rows: Array) -> Array:
        """The δ of some rows, if it has these `values` there."""
        return (values - self.origin) / self.step - rows


def find_line(exog: Array, rows: Array) -> Line | None:
    """
    The straightest of the columns that are time in these `rows`, if there is one.

    Its step is the slope between its ends, and it is linear across any absent rows.
    """
    lines, length = [], max(rows[-1] - rows[0], 1)
    for k, column in enumerate(exog.T):
        step = float(column[-1] - column[0]) / length
        if step and (np.diff(column[:BLOCK_ROWS]) / step >= 0).all():
            line = Line(k, step, float(column[0]) - step * rows[0])
            offsets = line.offsets(column, rows)
            crooked = np.ptp(offsets)
            is_ramp = crooked > CROOKED * length and not np.diff(column).all()
            if crooked < STRAIGHT or (is_counter(column, rows) and not is_ramp):
                lines.append((max(crooked, ROOT_ROUNDING), k, line, offsets))
    if not lines:
        return None
    line, offsets = min(lines)[2:]
    every = np.interp(np.arange(rows[-1] + 1), rows, offsets)
    return line._replace(axis=Axis.of(every))


def is_counter(column: Array, rows: Array | None = None) -> bool:
    """
    Whether a regressor moves one way only, as time does.

    Most of its moves are of one size, or else they are hardly correlated.
    """
    steps = np.diff(column) * np.sign(column[-1] - column[0])
    if (steps < 0).any() or np.count_nonzero(steps) < FEWEST_STEPS:
        return False
    rates = steps if rows is None else steps / np.diff(rows)
    if _are_alike(steps) or _are_alike(rates):
        return True
    rates = rates - rates.mean()
    is_unrelated = rates[1:] @ rates[:-1] < GROWTH_CORRELATION * (rates @ rates)
    return bool(is_unrelated and np.median(steps) > 0)


def _are_alike(steps: Array) -> bool:
    """Whether most of those that are not zero have one size."""
    moves = steps[steps > ROOT_ROUNDING * steps.max()]
    return bool(np.isclose(moves, np.median(moves), atol=0).mean() > 0.5)
