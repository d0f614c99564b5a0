"""From a formula and a frame to a response and regressors in time order."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.limits import MAX_MISSING_SHARE, MIN_NOBS
from ..._core.messages import counted, warn
from ..timeline.calendars import absent_rows
from ..timeline.dates import Reading, as_time, is_ordered, read_dates
from ..timeline.ordering import time_order
from ..timeline.spellings import ROW
from .design import Design, timeline_of
from .formula import Formula
from .response import check_formula
from .variables import as_frame


def read_formula(
    text: str, data: Any, subset: Any, drop_cols: Any, names: Mapping[str, Any]
) -> tuple[Design, pd.DataFrame, pd.DataFrame, list[str]]:
    """The design, endog and exog with NaN rows kept, and notes on the rows' order."""
    whole = as_frame(data)
    try:
        used = whole if subset is None else whole.loc[subset]
    except (KeyError, IndexError, pd.errors.IndexingError) as error:
        raise ValueError(
            f"subset is neither a mask nor labels of the rows: {error}"
        ) from error
    notes, has_dates = _date_column_notes(used)
    for note in notes:
        warn(note)
    if (
        has_dates
        and used.index.dtype.kind == "i"
        and used.index.name is None
        and as_time(used.index) is not None
    ):
        # Beside a column of dates, numbers that look like years are row numbers.
        whole, used = whole.rename_axis(ROW), used.rename_axis(ROW)
    formula = Formula.parse(text, used, names, drop_cols)
    outside = any(
        isinstance(v, Sized) and len(v) == len(used) for v in formula.namespace.values()
    )
    reading = read_dates(used.index)
    if (
        reading.time is not None
        and reading.strays is None
        and not outside
        and is_reordered(reading)
    ):
        # A shift must look back in time, so the rows are ordered first.
        order, _, more = time_order(used.index, np.zeros(len(used), dtype=bool))
        assert formula.frame is not None
        formula = replace(formula, frame=formula.frame.iloc[order])
        notes = notes + more
        whole = whole.iloc[:0]
    formula, endog, exog = formula.evaluate()
    check_formula(formula)
    rows = formula.frame
    assert rows is not None
    if subset is not None and len(whole) and whole.index.is_unique:
        rows, endog, exog = (
            with_gaps(part, whole.index) for part in (rows, endog, exog)
        )
    timeline = timeline_of(rows)
    skipped = 0 if timeline.closed else int((timeline.steps - 1).sum())
    if (
        skipped <= len(rows) * MAX_MISSING_SHARE / (1 - MAX_MISSING_SHARE)
        and not outside
    ):
        # A row that lacks only its response still has regressors, and a shift must
        # not reach across rows that are absent.
        with contextlib.suppress(ValueError):
            if skipped or endog.isna().any(axis=None):
                full, at = timeline.filled()
                if skipped and formula.carried.spanning:
                    rows = (
                        rows.set_axis(at).reindex(range(full.nobs)).set_axis(full.index)
                    )
                    both = formula.columns(rows).iloc[at].set_axis(exog.index)
                else:
                    both = formula.columns(rows)
                exog = both.iloc[:, 1:].set_axis(exog.columns, axis=1)
                if formula.carried.spanning:
                    endog = both.iloc[:, :1].set_axis(endog.columns, axis=1)
    return Design(tuple(exog.columns), True, formula, rows), endog, exog, notes


def is_reordered(reading: Reading) -> bool:
    """Whether the rows will be sorted by these dates."""
    time = reading.time
    assert time is not None
    return not time.is_monotonic_increasing and (not reading.guess or is_ordered(time))


def with_gaps(part: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Put back, as missing, the rows that a subset skips between its ends."""
    rows = index.get_indexer(part.index)
    return part.reindex(index[rows.min() : rows.max() + 1]) if len(rows) else part


def _date_column_notes(frame: pd.DataFrame) -> tuple[list[str], bool]:
    """What is amiss with the frame's column of dates, and whether it has one."""
    reading = read_dates(frame.index)
    if reading.time is not None and not reading.guess:
        return [], False
    faults = []
    for name, column in frame.items():
        named = isinstance(name, str) and name.lower() in (
            "date",
            "year",
            "time",
            "period",
        )
        if column.dtype.kind not in "MO" and not named:
            continue
        time = read_dates(pd.Index(column.dropna(), name=name if named else None)).time
        if time is None or time.nunique() < MIN_NOBS:
            continue
        fault = None
        if not time.is_monotonic_increasing:
            fault = (
                "runs newest first"
                if time.is_monotonic_decreasing
                else "is out of order"
            )
        if not time.is_unique:
            # Years repeat in monthly data, and so may the label of any coarser period.
            coarse = time.dtype.kind == "i" or not (named or column.dtype.kind == "M")
            fault = fault if coarse else "has repeated dates, as in a stacked panel"
            if fault is None:
                continue
        if fault is None and (absent := absent_rows(time)):
            fault = f"skips {counted(absent, 'date')}"
        if fault is None:
            return [], True
        faults.append(
            f"the date column {name!r} {fault}, but rows are taken as consecutive in "
            f"the order given; to date them by it, pass data.set_index({name!r})"
        )
    return faults[:1], bool(faults)
