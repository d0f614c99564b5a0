"""The one place that reads users' data: time order, missing rows, alignment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .._core.arguments import check_choice
from .._core.messages import warn
from .calendar import as_time, show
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
    return _settle(_read_endog(endog), None, missing)[0]


def read_regression(endog: Any, exog: Any, missing: str) -> tuple[Sample, Table]:
    """Read a response and its regressors, on the rows that they share."""
    if exog is None:
        raise ValueError("exog is required; use TVPrecision for a series on its own")
    y, x = _read_endog(endog), read_table(exog, "exog")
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
    index = x.index if y.index is None else y.index
    sample, rows = _settle(replace(y, index=index), x, missing)
    return sample, Table(np.asfortranarray(x.values[rows]), sample.index, x.names)


def _first_difference(endog: pd.Index, exog: pd.Index) -> str:
    for row, (a, b) in enumerate(zip(endog, exog, strict=False)):
        if a != b:
            return f"row {row} is {show(a)} in endog and {show(b)} in exog"
    return f"they have {len(endog)} and {len(exog)} rows"


def _read_endog(endog: Any) -> Table:
    table = read_table(endog, "endog")
    if table.values.shape[1] != 1:
        raise ValueError(
            f"endog must be one series, but has {table.values.shape[1]} columns; pick "
            "one, or use fit_many to fit each"
        )
    return table


def _settle(y: Table, x: Table | None, missing: str) -> tuple[Sample, Any]:
    """Order the rows and deal with missing ones; also return the rows kept."""
    check_choice(missing, "missing", MISSING)
    order, notes = _time_order(y.index)
    index = None if y.index is None else y.index[order]
    gaps = {"endog": np.isnan(y.values[order, 0])}
    if x is not None:
        for k, column in enumerate(x.values.T):
            what = column_name("exog", x.names, k, x.values.shape[1])
            gaps[what] = gaps.get(what, False) | np.isnan(column[order])
    kept, more = _complete_rows(gaps, index, missing)
    rows = kept if isinstance(order, slice) else order[kept]
    values = y.values[rows, 0]
    _check_values(values)
    values.flags.writeable = False
    name = y.names[0] if y.names else None
    index = None if index is None else index[kept]
    return Sample(values, index, name, len(values), (*notes, *more)), rows


def _time_order(index: pd.Index | None) -> tuple[Any, list[str]]:
    levels: list[Any] = [index]
    if isinstance(index, pd.MultiIndex):
        # Years may repeat beside a quarter, but dates in any level may not.
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        levels = [level for level in levels if level.dtype.kind not in "iuf"]
        _check_panel_of_years(index)
    time = next((t for t in map(as_time, levels) if t is not None), None)
    if time is None:
        return slice(None), []
    if time.hasnans:
        raise ValueError(
            f"the index has a missing date, first at position {time.isna().argmax()}; "
            "fill it in or drop the row"
        )
    _check_unique(time)
    if time.is_monotonic_increasing:
        return slice(None), []
    how = "newest first" if time.is_monotonic_decreasing else "out of order"
    message = f"the dates came {how}, and were put in time order"
    warn(message)
    return time.argsort(), [message]


def _check_panel_of_years(index: pd.MultiIndex) -> None:
    """In (unit, year) the years start again; in (year, quarter) they do not."""
    for k in range(index.nlevels):
        years = as_time(index.get_level_values(k))
        if years is not None and years.dtype.kind == "i":
            beside_numbers = all(level.dtype.kind in "iuf" for level in index.levels)
            if not (years.is_monotonic_increasing and k == 0 and beside_numbers):
                _check_unique(years)


def _check_unique(time: pd.Index) -> None:
    if not time.is_unique:
        raise ValueError(
            f"the index has repeated dates, first {show(time[time.duplicated()][0])}, "
            "as in a stacked panel; pass one series, or give each a column and use "
            "fit_many"
        )


def _complete_rows(
    gaps: dict[str, Array], index: pd.Index | None, missing: str
) -> tuple[Any, list[str]]:
    absent = np.logical_or.reduce(list(gaps.values()))
    if not absent.any():
        return slice(None), []
    if absent.all():
        raise MissingValuesError(f"all {len(absent)} rows have missing values")
    first, stop = int(absent.argmin()), len(absent) - int(absent[::-1].argmin())
    checked = slice(0, None) if missing == "raise" else slice(first, stop)
    inside, notes = int(absent[checked].sum()), []
    if inside and missing != "drop":
        row = checked.start + int(absent[checked].argmax())
        what = next(name for name, mask in gaps.items() if mask[row])
        place = " inside the sample"
        cure = 'fill them, or pass missing="drop" to close the gaps'
        if missing == "raise":
            place, cure = "", 'missing="raise" allows none'
        raise MissingValuesError(
            f"{what} has {counted(gaps[what][checked].sum(), 'missing value')}{place}, "
            f"first at {where(index, row)}; {cure}",
            None if index is None else index[row],
        )
    if stop - first < len(absent):
        notes.append(
            f"rows with missing values were trimmed: {first} at the start and "
            f"{len(absent) - stop} at the end"
        )
    if not inside:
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
