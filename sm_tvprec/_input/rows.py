"""The one place that reads users' data: time order, missing rows, alignment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .._core.arguments import check_choice
from .._core.limits import MAX_MISSING_SHARE
from .._core.messages import warn
from .dates import CURE, check_parsed, check_unique, is_ordered, read_dates, show
from .lattice import Lattice, lattice_of
from .sample import Sample
from .values import (
    MissingValuesError,
    Table,
    column_name,
    counted,
    read_complete,
    read_table,
    where,
)

MISSING = ("trim", "none", "raise", "drop")
MIN_NOBS = 10
# Covariances of variances hold fourth powers of the data, which must not overflow.
MAX_MAGNITUDE = 1e60


def read_series(endog: Any, missing: str) -> Sample:
    """Read one series."""
    return _settle(read_endog(endog), None, missing)[0]


def read_regression(
    endog: Any, exog: Any, missing: str, complete: bool = False
) -> tuple[Sample, Table]:
    """
    Read a response and its regressors, on the rows that they share.

    A row that lacks a regressor is a gap, or an error if they must be `complete`.
    """
    y, x = read_pair(endog, exog)
    sample, values = _settle(y, x, missing, complete)
    if complete:
        check_complete(Table(values, sample.index, x.names))
    return sample, Table(values, sample.index, x.names)


def check_complete(table: Table) -> None:
    """Refuse gaps in the regressors of a dynamic regression."""
    absent = np.isnan(table.values)
    if absent.any():
        row, k = np.argwhere(absent)[0]
        what = column_name("exog", table.names, int(k), absent.shape[1])
        raise MissingValuesError(
            f"{what} has no value at {where(table.index, row)}. Only the response may "
            "have gaps, since later values depend on the regressors; fill them, or "
            'pass missing="drop"'
        )


def read_pair(endog: Any, exog: Any) -> tuple[Table, Table]:
    """A response and its regressors as they came, with one index."""
    if exog is None:
        raise ValueError("exog is required; use TVPrecision for a series on its own")
    y, x = read_endog(endog), read_table(exog, "exog")
    if not x.values.shape[1]:
        raise ValueError("exog has no columns; use TVPrecision for a series on its own")
    if y.index is not None and x.index is not None and not y.index.equals(x.index):
        detail = _first_difference(y.index, x.index)
        raise ValueError(
            f"endog and exog have different indexes: {detail}; align them first, for "
            'example with endog.align(exog, join="inner", axis=0)'
        )
    if len(y.values) != len(x.values):
        raise ValueError(f"endog has {len(y.values)} rows but exog has {len(x.values)}")
    return replace(y, index=x.index if y.index is None else y.index), x


def _first_difference(endog: pd.Index, exog: pd.Index) -> str:
    for row, (a, b) in enumerate(zip(endog, exog, strict=False)):
        if a != b:
            return f"row {row} is {show(a)} in endog and {show(b)} in exog"
    return f"they have {len(endog)} and {len(exog)} rows"


def read_endog(endog: Any) -> Table:
    table = read_table(endog, "endog")
    if table.values.shape[1] != 1:
        raise ValueError(
            f"endog must be one series, but has {table.values.shape[1]} columns; pick "
            "one, or use fit_many to fit each"
        )
    return table


def _settle(
    y: Table, x: Table | None, missing: str, complete: bool = False
) -> tuple[Sample, Array]:
    """Order the rows and deal with missing ones; also return the regressors."""
    check_choice(missing, "missing", MISSING)
    exog = np.zeros((len(y.values), 0)) if x is None else x.values
    order, time, notes = time_order(y.index, np.isnan(y.values[:, 0]))
    index = None if y.index is None else y.index[order]
    gaps = {"endog": np.isnan(y.values[order, 0])}
    for k, column in enumerate(exog.T):
        what = column_name("exog", None if x is None else x.names, k, exog.shape[1])
        gaps[what] = gaps.get(what, False) | np.isnan(column[order])
    kept, more = _kept_rows(gaps, index, missing)
    rows = kept if isinstance(order, slice) else order[kept]
    values, exog = y.values[rows, 0], np.asfortranarray(exog[rows])
    index, notes = None if index is None else index[kept], [*notes, *more]
    if time is not None and len(values) > 1:
        grid = lattice_of(time[kept] if missing != "drop" else time)
        if grid is None:
            notes.append(
                "the dates are not evenly spaced; rows are taken as consecutive"
            )
        elif grid.absent and missing == "drop":
            notes.append(
                f"{counted(grid.absent, 'date')} absent from the calendar "
                '(missing="drop"); the gaps were closed'
            )
        elif grid.absent:
            _check_absent(grid, missing)
            index, (values, exog) = fill_calendar(time[kept], grid, values, exog)
    if np.isnan(exog).any() and not complete:
        values = np.where(np.isnan(exog).any(axis=1), np.nan, values)
    count = int(np.isnan(values).sum())
    check_share(count, len(values))
    _check_values(values[~np.isnan(values)] if count else values)
    values.flags.writeable = False
    name = y.names[0] if y.names else None
    return Sample(
        values,
        index,
        name,
        len(values),
        tuple(notes),
        closed=missing == "drop",
        gap_rows=np.flatnonzero(np.isnan(values)),
    ), exog


def fill_calendar(
    time: pd.Index, grid: Lattice, *arrays: Array
) -> tuple[pd.Index, list[Array]]:
    """The dates with the absent ones put in, and each array with NaN there."""
    length, filled = int(grid.positions[-1]) + 1, []
    absent = np.delete(np.arange(length), grid.positions)
    for array in arrays:
        filled.append(np.full((length, *array.shape[1:]), np.nan, order="F"))
        filled[-1][grid.positions] = array
    index = time.append(grid.labels(absent))[np.argsort(np.r_[grid.positions, absent])]
    return index.rename(time.name), filled


def _check_absent(grid: Lattice, missing: str) -> None:
    check_share(grid.absent, grid.absent + len(grid.positions))
    if missing == "raise":
        first = grid.labels(np.array([np.argmax(np.diff(grid.positions) > 1) + 1]))[0]
        raise MissingValuesError(
            f"the calendar has {counted(grid.absent, 'absent date')}, first "
            f'{show(first)}; missing="raise" allows no gap'
        )


def check_share(count: int, total: int) -> None:
    """Refuse a sample that is mostly gaps."""
    if count > MAX_MISSING_SHARE * total:
        raise MissingValuesError(
            f"{count:,} of {total:,} rows are missing or absent from the calendar, "
            f"and the limit is {MAX_MISSING_SHARE:.0%}; use a coarser frequency or a "
            'shorter span, or pass missing="drop" to close the gaps'
        )


def time_order(
    index: pd.Index | None, empty: Array
) -> tuple[Any, pd.Index | None, list[str]]:
    """The rows in time order, their dates and notes; `empty` rows need no date."""
    reading = read_dates(index)
    time, notes = reading.time, [reading.doubt] if reading.doubt else []
    order: Any = slice(None)
    if time is not None and reading.guess:
        # Repeated years are refused below, as a panel.
        doubtful = not is_ordered(time) if time.is_unique else time.dtype.kind != "i"
        if doubtful:
            time = None
            notes.append(
                "the labels are out of order, and might be dates; the rows were kept "
                'as they are. If they are years, name the index "year", and '
                f"otherwise {CURE}"
            )
    for note in notes:
        warn(note)
    if time is None or index is None:
        return order, None, notes
    if reading.strays is not None:
        _check_strays(index, reading.strays & ~empty)
        order = np.flatnonzero(~reading.strays)
        notes.append(
            f"{counted(reading.strays.sum(), 'empty row')} with no date left out"
        )
    if isinstance(index, pd.DatetimeIndex):
        check_parsed(time)
    check_unique(time)
    if not time.is_monotonic_increasing:
        how = "newest first" if time.is_monotonic_decreasing else "out of order"
        what = (
            "labels, read as years,"
            if reading.guess and time.dtype.kind == "i"
            else "dates"
        )
        notes.append(f"the {what} came {how}, and were put in time order")
        warn(notes[-1])
        order, time = np.arange(len(index))[order][time.argsort()], time.sort_values()
    return order, time, notes


def _check_strays(index: pd.Index, strays: Array) -> None:
    if not strays.any():
        return
    row = int(strays.argmax())
    if index.nlevels == 1 and (pd.isna(index[row]) or not str(index[row]).strip()):
        raise ValueError(
            f"the index has a missing date, first at position {row}; fill it in or "
            "drop the row"
        )
    raise ValueError(
        f"the label {show(index[row])!r} at position {row} is not a date like the "
        f"others; drop the row if it is a header, a footer or a total, or else {CURE}"
    )


def _kept_rows(
    gaps: dict[str, Array], index: pd.Index | None, missing: str
) -> tuple[Any, list[str]]:
    absent = np.logical_or.reduce(list(gaps.values()))
    if not absent.any():
        return slice(None), []
    if absent.all():
        empty = [f": {what} is empty" for what, mask in gaps.items() if mask.all()]
        raise MissingValuesError(
            f"all {len(absent)} rows have missing values{''.join(empty[:1])}"
        )
    first, stop = int(absent.argmin()), len(absent) - int(absent[::-1].argmin())
    checked = slice(0, None) if missing == "raise" else slice(first, stop)
    inside, notes = int(absent[checked].sum()), []
    if inside and missing == "raise":
        row = checked.start + int(absent[checked].argmax())
        what = next(name for name, mask in gaps.items() if mask[row])
        raise MissingValuesError(
            f"{what} has {counted(gaps[what][checked].sum(), 'missing value')}, "
            f'first at {where(index, row)}; missing="raise" allows none',
            None if index is None else index[row],
        )
    if stop - first < len(absent):
        notes.append(
            f"rows with missing values were trimmed: {first} at the start and "
            f"{len(absent) - stop} at the end"
        )
    if not inside or missing != "drop":
        return slice(first, stop), notes
    notes.append(
        f"{counted(inside, 'row')} with missing values dropped inside the sample "
        '(missing="drop"); the gaps were closed'
    )
    return np.flatnonzero(~absent), notes


def _check_values(values: Array) -> None:
    if len(values) < MIN_NOBS:
        raise ValueError(
            f"too few observations: endog has {len(values)}, and at least {MIN_NOBS} "
            "are needed"
        )
    if values.min() == values.max():
        raise ValueError(
            f"endog is constant (always {values[0]:g}), so it has no variance"
        )
    size = max(-values.min(), values.max())
    if not 1 / MAX_MAGNITUDE < size < MAX_MAGNITUDE:
        raise ValueError(
            f"endog is of size {size:.0e}, where its fourth powers leave "
            "floating-point range; rescale it"
        )


def align(data: Any, sample: Sample) -> Table:
    """Read an argument of `whiten`; a pandas one is matched to the sample by label."""
    index = sample.index
    if (
        index is not None
        and isinstance(data, pd.Series | pd.DataFrame)
        and not data.index.equals(index)
    ):
        if not (data.index.is_unique and index.is_unique):
            raise ValueError(
                "cannot align by an index with repeated labels; pass an array"
            )
        rows = data.index.get_indexer(index)
        if (rows < 0).any():
            raise ValueError(
                f"the argument's index lacks {counted((rows < 0).sum(), 'label')} of "
                f"the sample, first {show(index[(rows < 0).argmax()])}"
            )
        data = data.iloc[rows]
    return read_complete(data, "the argument")
