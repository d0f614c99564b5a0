"""What kind of column a regressor is, and what it adds to others."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._core.floats import ROOT_ROUNDING
from .bridging import bridged
from .least_squares import column_space

# A trend or a broken trend turns in less than this share of its rows.
TURNING_SHARE = 0.1
# The second differences that are not zero in four steps, or in two events and a step.
FEW_TURNS = 8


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


def is_periodic(column: Array, rows: Array, periods: Iterable[int]) -> bool:
    """Whether a regressor in these `rows` repeats after any of the `periods`."""
    column, rows = column[:BLOCK_ROWS], rows[:BLOCK_ROWS]
    tolerance = ROOT_ROUNDING * np.abs(column).max()
    for period in (each for each in periods if 2 * each <= len(rows)):
        by_season = np.zeros(period)
        by_season[rows % period] = column
        if np.abs(by_season[rows % period] - column).max() <= tolerance:
            return True
    return False


def constant_column(exog: Array) -> int | None:
    """The position of the first regressor that is a constant other than zero."""
    columns = np.flatnonzero((np.ptp(exog, axis=0) == 0) & (exog[0] != 0))
    return int(columns[0]) if len(columns) else None


def constant_columns(exog: Array) -> tuple[int, ...]:
    """
    The `constant_column`, or else regressors that add up to a constant, as dummies do.

    They have the equal weights in the least-squares solution c of X c = 1.
    """
    if (constant := constant_column(exog)) is not None:
        return (constant,)
    space, transform = column_space(exog)
    effects = space.sum(axis=0)
    if np.abs(space @ effects - 1).max() > ROOT_ROUNDING:
        return ()
    weights = transform @ effects
    used = np.flatnonzero(np.abs(weights) * np.abs(exog).max(axis=0) > ROOT_ROUNDING)
    return tuple(used.tolist()) if np.allclose(weights[used], weights[used[0]]) else ()


def _turns(column: Array) -> Array:
    """Where the second difference is not zero, beside the largest first one."""
    return np.abs(np.diff(column, 2)) > ROOT_ROUNDING * np.abs(np.diff(column)).max()
