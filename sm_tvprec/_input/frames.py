"""From a formula and a frame to a response and regressors in time order."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import warn
from .calendar import dates_like, future_labels
from .dates import Reading, as_time, is_ordered, read_dates
from .formula import Formula, as_frame
from .lattice import lattice_of
from .rows import MIN_NOBS, read_endog, time_order
from .sample import Sample
from .spellings import ROW
from .values import counted


def read_formula(
    text: str, data: Any, subset: Any, drop_cols: Any, names: Mapping[str, Any]
) -> tuple[Formula, pd.DataFrame, pd.DataFrame, list[str]]:
    """The formula, endog and exog with NaN rows kept, and notes on the rows' order."""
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
        formula, notes, whole = (
            replace(formula, frame=formula.frame.iloc[order]),
            notes + more,
            whole.iloc[:0],
        )
    formula, endog, exog = formula.evaluate()
    if endog.isna().any(axis=None):
        # A row that lacks only its response still has regressors.
        with contextlib.suppress(ValueError):
            exog = formula.transform(formula.frame)[exog.columns]
    if subset is not None and len(whole) and whole.index.is_unique:
        endog, exog = with_gaps(endog, whole.index), with_gaps(exog, whole.index)
    return formula, endog, exog, notes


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
        if fault is None and (grid := lattice_of(time)) is not None and grid.absent:
            fault = f"skips {counted(grid.absent, 'date')}"
        if fault is None:
            return [], True
        faults.append(
            f"the date column {name!r} {fault}, but rows are taken as consecutive in "
            f"the order given; to date them by it, pass data.set_index({name!r})"
        )
    return faults[:1], bool(faults)


def response_and_exog(
    formula: Formula, sample: Sample, endog: Any, exog: Any, follows: bool
) -> tuple[Formula, Any, pd.DataFrame]:
    """
    New data for a formula model: one frame of variables, or the response and a frame.

    Returns the formula with the variables of all rows, the response and the regressors.
    """
    data = as_frame(endog if exog is None else exog)
    if (
        exog is not None
        and formula.frame is not None
        and sample.name in formula.frame.columns
    ):
        data = data.assign(**{sample.name: read_endog(endog).values[:, 0]})
    if follows:
        design, whole = formula.continued(data, sample)
    else:
        design, whole = (
            formula.transform(data),
            data[[c for c in data if formula.frame is None or c in formula.frame]],
        )
    if exog is None:
        endog = (
            formula.response(whole).iloc[len(whole) - len(data) :].set_axis(data.index)
        )
    longer = replace(formula, frame=whole)
    longer.__dict__["spans_rows"] = formula.spans_rows
    return longer, endog, design.drop(columns=list(formula.drop_cols), errors="ignore")


def design_for(formula: Formula, data: Any, sample: Sample) -> pd.DataFrame:
    """The regressors of any rows. A shift or a counter must know where they stand."""
    frame = as_frame(data)
    if not formula.spans_rows or formula.frame is None or frame.empty:
        return formula.transform(frame)
    own, dates, time = (
        formula.frame,
        dates_like(frame.index, sample.index),
        as_time(sample.index),
    )
    if dates is not None and time is not None and dates[0] > time[-1]:
        future_labels(frame.index, sample.index, len(frame))
        return formula.continued(frame, sample)[0]
    if dates is not None and not dates.is_monotonic_increasing and dates.is_unique:
        return design_for(formula, frame.iloc[dates.argsort()], sample).reindex(
            frame.index
        )
    if (
        len(frame) > 1
        and frame.index[:2].equals(own.index[:2])
        and (dates is not None or len(frame) >= len(own))
    ):
        return formula.transform(frame)
    rows = own.index.get_indexer(frame.index) if own.index.is_unique else np.full(1, -1)
    if dates is not None and (rows >= 0).all():
        whole = own.copy()
        for name in own.columns.intersection(frame.columns):
            whole[name] = pd.concat([own[name].drop(frame.index), frame[name]]).reindex(
                own.index
            )
        return formula.transform(whole).iloc[rows]
    raise ValueError(
        f"a term of {formula.text!r} depends on other rows, and it is not known where "
        "these rows stand; date them, or use forecast() for the rows after the sample"
    )
