"""What kind of column a regressor is, and what it adds to others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._core.floats import ROOT_ROUNDING
from .bridging import bridged

# A trend or a broken trend turns in less than this share of its rows.
TURNING_SHARE = 0.1
# The second differences that are not zero in four steps, or in two events and a step.
FEW_TURNS = 8
# A line may be off by the first share of its step, as a count of days is in monthly
# data. One that counts evenly but for some skips may be off by the second of its range.
CROOKED, SKIPPED = 0.2, 0.02


def beyond(space: Array, columns: Array) -> Array:
    """
    Orthonormal columns for what `columns` add in turn to the orthonormal `space`.

    This is Gram-Schmidt, done twice. A column with less than `ROOT_ROUNDING` of its
    norm outside the span so far adds nothing.
    """
    basis = np.zeros((0, len(space)))
    for column in columns.T:
        new = column
        for _ in range(2):
            new = new - space @ (new @ space) - (basis @ new) @ basis
        if np.linalg.norm(new) > ROOT_ROUNDING * np.linalg.norm(column):
            basis = np.vstack([basis, new / np.linalg.norm(new)])
    return basis.T


def is_deterministic(column: Array) -> bool:
    """
    Whether a regressor looks like a dummy, a trend or a broken trend.

    It is NaN in any gaps. A trend may count the dates, or only the observed rows.
    """
    missing = np.isnan(column)
    seen = column[~missing]
    if np.isin(seen, (seen.min(), seen.max())).all():
        return True
    forms = [seen, bridged(column, missing)] if missing.any() else [seen]
    return any(_turns(each).sum() < TURNING_SHARE * (len(seen) - 2) for each in forms)


def has_few_turns(column: Array) -> bool:
    """Whether a regressor is a line, but for a few kinks, steps or single events."""
    return bool(_turns(column).sum() <= FEW_TURNS)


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
    """
    The first column x that is a straight line in these `rows` i, if there is one.

    With b the slope between its ends, the range of xᵢ − b i must be below `CROOKED`
    |b|, or for a counter below `SKIPPED` times its whole rise.
    """
    for k, column in enumerate(exog.T):
        step = float(column[-1] - column[0]) / max(rows[-1] - rows[0], 1)
        room = max(CROOKED, SKIPPED * (rows[-1] - rows[0]) * is_counter(column))
        if np.ptp(column - step * rows) < room * abs(step):
            return Line(k, step, float(column[0] + column[-1]) / 2)
    return None


def constant_column(exog: Array) -> int | None:
    """The position of the first regressor that is a constant other than zero."""
    columns = np.flatnonzero((np.ptp(exog, axis=0) == 0) & (exog[0] != 0))
    return int(columns[0]) if len(columns) else None


def _turns(column: Array) -> Array:
    """Where the second difference is not zero, beside the largest first one."""
    return np.abs(np.diff(column, 2)) > ROOT_ROUNDING * np.abs(np.diff(column)).max()
