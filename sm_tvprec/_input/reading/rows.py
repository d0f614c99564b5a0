"""The one place that reads users' data: time order, missing rows, alignment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.arguments import check_choice
from ..._core.limits import MAX_MAGNITUDE, MAX_MISSING_SHARE, MIN_NOBS
from ..._core.messages import counted
from ..timeline.dates import as_time, show
from ..timeline.joining import adopt_calendar, extend_timeline, insert_rows
from ..timeline.ordering import time_order
from ..timeline.timeline import Timeline
from .sample import Sample
from .values import (
    MissingValuesError,
    Table,
    column_name,
    read_complete,
    read_table,
    where,
)

MISSING = ("trim", "none", "raise", "drop")
CLOSED = '(missing="drop"); the gaps were closed'


def read_series(endog: Any, missing: str, variance_exog: Table | None = None) -> Sample:
    """Read one series."""
    return settle(beside(read_endog(endog), variance_exog), None, missing)[0]


def read_regression(
    endog: Any,
    exog: Any,
    missing: str,
    complete: bool = False,
    variance_exog: Table | None = None,
) -> tuple[Sample, Table]:
    """
    Read a response and its regressors, on the rows that they share.

    A row that lacks a regressor is a gap, or an error if they must be `complete`.
    """
    y, x = read_pair(endog, exog)
    sample, values = settle(beside(y, variance_exog), x, missing, complete)
    return sample, Table(values, sample.index, x.names)


def check_complete(
    table: Table, cure: str = 'fill them, or pass missing="drop"'
) -> None:
    """Refuse gaps in the regressors of a dynamic regression."""
    absent = np.isnan(table.values)
    if absent.any():
        row, k = np.argwhere(absent)[0]
        what = column_name("exog", table.names, int(k), absent.shape[1])
        what = "exog" if absent[row, 1:].any() and absent[row].all() else what
        raise MissingValuesError(
            f"{what} has no value at {where(table.index, row)}. Only the response may "
            f"have gaps, since later values depend on the regressors; {cure}"
        )


def check_unseen(old: Array, new: Array, differs: bool) -> None:
    """
    Refuse `new` values that begin with a run of the `old`, unless chance explains it.

    It cannot if the run has `MIN_NOBS` different values, or ends a sample without ties,
    unless the first new row `differs` from the sample's in its regressors.
    """
    old, new = old[~np.isnan(old)], new[~np.isnan(new)]
    is_untied = len(np.unique(old)) == len(old) and not differs
    for start in np.flatnonzero(np.isin(old, new[:1])).tolist():
        run = old[start : start + len(new)]
        if np.array_equal(run, new[: len(run)]) and (
            len(np.unique(run)) >= MIN_NOBS
            or (is_untied and start + len(run) == len(old))
        ):
            raise ValueError(
                f"the new rows overlap the sample: they begin with {len(run)} of its "
                "values; pass only the rows after it"
            )


def read_pair(endog: Any, exog: Any) -> tuple[Table, Table]:
    """A response and its regressors as they came, with one index."""
    if exog is None:
        raise ValueError("exog is required; use TVPrecision for a series on its own")
    y, x = read_endog(endog), read_table(exog, "exog")
    if not x.values.shape[1]:
        raise ValueError("exog has no columns; use TVPrecision for a series on its own")
    return paired(y, x), x


def paired(y: Table, x: Table) -> Table:
    """The response, with the index that it shares with its regressors."""
    if y.index is not None and x.index is not None and not y.index.equals(x.index):
        detail = _first_difference(y.index, x.index)
        raise ValueError(
            f"endog and exog have different indexes: {detail}; align them first, for "
            'example with endog.align(exog, join="inner", axis=0)'
        )
    if len(y.values) != len(x.values):
        raise ValueError(f"endog has {len(y.values)} rows but exog has {len(x.values)}")
    return replace(y, index=x.index if y.index is None else y.index)


def beside(y: Table, columns: Table | None) -> Table:
    """The response with variance regressors after it, matched by any labels."""
    if columns is None:
        return y
    values, index = columns.values, columns.index
    if y.index is not None and index is not None and not index.equals(y.index):
        rows = index.get_indexer(y.index) if index.is_unique else np.array([-1])
        if (rows < 0).any():
            raise ValueError(
                f"endog and variance_exog have different indexes: the latter has no "
                f"single row for {show(y.index[(rows < 0).argmax()])}; align them first"
            )
        values = values[rows]
    if len(values) != len(y.values):
        raise ValueError(
            f"endog has {len(y.values)} rows but variance_exog has {len(values)}"
        )
    return Table(
        np.c_[y.values, values], index if y.index is None else y.index, y.names
    )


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


def settle(
    y: Table,
    x: Table | None,
    missing: str,
    complete: bool = False,
    like: Timeline | None = None,
) -> tuple[Sample, Array]:
    """
    Order the rows and deal with missing ones; also return the regressors.

    The dates are read on the calendar of `like`, if they lie on it. Any columns of `y`
    after the first are variance regressors.
    """
    check_choice(missing, "missing", MISSING)
    if not len(y.values):
        raise ValueError("too few observations: the data have no rows")
    exog = np.zeros((len(y.values), 0)) if x is None else x.values
    order, time, notes = time_order(y.index, np.isnan(y.values[:, 0]))
    columns, exog = y.values[order], exog[order]
    values = columns[:, 0]
    timeline = Timeline.of(
        None if y.index is None else y.index[order], time, len(values)
    )
    timeline = timeline if like is None else adopt_calendar(like, timeline)
    absent = _absent(values, exog, x and x.names, timeline, missing)
    first, stop = int(absent.argmin()), len(absent) - int(absent[::-1].argmin())
    if stop - first < len(absent):
        notes.append(
            f"rows with missing values were trimmed: {first} at the start and "
            f"{len(absent) - stop} at the end"
        )
    if timeline.calendar is None:
        notes.append("the dates are not evenly spaced; rows are taken as consecutive")
    trailing = (
        (timeline.take(slice(stop, None)), np.c_[exog[stop:], columns[stop:, 1:]])
        if stop < len(exog)
        else None
    )
    timeline = replace(
        timeline.trimmed(first, stop), closed=timeline.closed or missing == "drop"
    )
    sample = Sample(
        None, timeline, y.names[0] if y.names else None, tuple(notes), missing
    )
    sample, exog = _with_gaps(
        sample, columns[first:stop], exog[first:stop], x and x.names, complete
    )
    _check_values(sample.values[~sample.missing] if sample.n_missing else sample.values)
    return replace(sample, trailing=trailing), exog


def appended(
    sample: Sample, exog: Array, y: Table, x: Table | None, complete: bool
) -> tuple[Sample, Array]:
    """The sample and its regressors, then new rows; missing values stay in place."""
    old, labels = sample.require_data(), y.index
    if not len(y.values):
        raise ValueError("endog has no rows to append")
    if x is not None:
        if len(x.values) != len(y.values):
            raise ValueError(
                f"endog has {len(y.values)} rows but exog has {len(x.values)}"
            )
        labels = x.index if labels is None else labels
        if (
            labels is not None
            and as_time(x.index) is not None
            and not labels.equals(x.index)
        ):
            raise ValueError("endog and exog have different indexes; align them first")
    new, start = y.values, y.values[sample.timeline.lead :, 0][: len(old)]
    if (
        sample.timeline.is_fresh(labels)
        and len(start) >= MIN_NOBS
        and np.array_equal(start, old[: len(start)], equal_nan=True)
    ):
        raise ValueError(
            "the new rows repeat the sample's; apply() takes a series that overlaps"
        )
    timeline = sample.timeline
    if sample.trailing and (again := sample.trailing[0].row_named(labels)) is not None:
        timeline = replace(timeline, trail=again)
    timeline = extend_timeline(timeline, labels, len(new))
    more = np.zeros((len(new), 0)) if x is None else x.values
    if sample.policy == "raise":
        _absent(
            new[:, 0],
            more,
            x and x.names,
            timeline.take(slice(len(old), None)),
            "raise",
        )
    if sample.trailing is not None:
        rest, known = sample.trailing
        count = int(np.sum(rest.time < timeline.time[len(old)]))
        timeline = insert_rows(timeline, len(old), rest.take(slice(count)))
        new = np.pad(new, ((count, 0), (0, 0)), constant_values=np.nan)
        known, of_variance = np.hsplit(known[:count], [more.shape[1]])
        more = np.vstack([known, more])
        # Results of earlier formats did not keep these rows' variance regressors.
        new[:count, 1 : 1 + of_variance.shape[1]] = of_variance
    old = (
        old[:, None]
        if sample.variance_exog is None
        else np.c_[old, sample.variance_exog]
    )
    columns, exog = np.vstack([old, new]), np.vstack([exog, more])
    _check_size(columns[~np.isnan(columns[:, 0]), 0])
    longer = replace(sample, timeline=timeline, trailing=None)
    return _with_gaps(longer, columns, exog, x and x.names, complete)


def _with_gaps(
    sample: Sample, columns: Array, exog: Array, names: Any, complete: bool
) -> tuple[Sample, Array]:
    """Close the gaps or put skipped dates in, as the sample's policy says."""
    timeline, closings, width = sample.timeline, sample.closings, columns.shape[1]
    absent = np.isnan(columns[:, 0]) | np.isnan(exog).any(axis=1)
    skipped = int((timeline.steps - 1).sum())
    if sample.policy == "drop":
        closing = {
            f"{counted(absent.sum(), 'row')} with missing values dropped "
            "inside the sample": absent.any(),
            f"{counted(skipped, 'date')} absent from the calendar": skipped
            and timeline.dated,
        }
        closings = tuple(f"{text} {CLOSED}" for text in closing if closing[text])
        if absent.any():
            timeline = timeline.take(~absent)
            columns = columns[~absent]
            exog = exog[~absent]
    elif skipped and not timeline.closed:
        check_share(skipped + int(absent.sum()), skipped + len(columns))
        timeline, rows = timeline.filled()
        if sample.policy == "raise":
            first = timeline.label(int(np.argmax(np.diff(rows) > 1)) + 1)
            raise MissingValuesError(
                f"the calendar has {counted(skipped, 'absent date')}, first {first}; "
                'missing="raise" allows no gap'
            )
        table = np.full((timeline.nobs, width + exog.shape[1]), np.nan)
        # An intercept is known on every date.
        table[:, width + np.flatnonzero((exog == 1).all(axis=0))] = 1.0
        table[rows] = np.c_[columns, exog]
        columns, exog = table[:, :width], table[:, width:]
    if complete:
        check_complete(Table(exog, timeline.index, names))
    values = np.where(np.isnan(exog).any(axis=1), np.nan, columns[:, 0])
    of_variance = np.array(columns[:, 1:], order="F") if width > 1 else None
    sample = replace(sample, closings=closings, variance_exog=of_variance).holding(
        values, timeline
    )
    check_share(sample.n_missing, sample.nobs)
    return sample, np.asfortranarray(exog)


def check_share(count: int, total: int) -> None:
    """Refuse a sample that is mostly gaps."""
    if count > MAX_MISSING_SHARE * total:
        raise MissingValuesError(
            f"{count:,} of {total:,} rows are missing or absent from the calendar, "
            f"and the limit is {MAX_MISSING_SHARE:.0%}; use a coarser frequency or a "
            'shorter span, or pass missing="drop" to close the gaps'
        )


def _absent(
    values: Array, exog: Array, names: Any, timeline: Timeline, missing: str
) -> Array:
    """Which rows lack a value, unless that is an error."""
    gaps = {"endog": np.isnan(values)}
    for k, column in enumerate(exog.T):
        what = column_name("exog", names, k, exog.shape[1])
        gaps[what] = gaps.get(what, False) | np.isnan(column)
    absent = np.logical_or.reduce(list(gaps.values()))
    if absent.all():
        empty = [f": {what} is empty" for what, mask in gaps.items() if mask.all()]
        raise MissingValuesError(
            f"all {len(absent)} rows have missing values{''.join(empty[:1])}"
        )
    if missing == "raise" and absent.any():
        row, index = int(absent.argmax()), timeline.index
        what = next(name for name, mask in gaps.items() if mask[row])
        raise MissingValuesError(
            f"{what} has {counted(gaps[what].sum(), 'missing value')}, "
            f'first at {where(index, row)}; missing="raise" allows none',
            None if index is None else index[row],
        )
    return absent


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
    _check_size(values)


def _check_size(values: Array) -> None:
    size = max(-values.min(), values.max())
    if not 1 / MAX_MAGNITUDE < size < MAX_MAGNITUDE:
        raise ValueError(
            f"endog is of size {size:.0e}, where its fourth powers leave "
            "floating-point range; rescale it"
        )


def align(data: Any, sample: Sample) -> Table:
    """Read an argument of `whiten`."""
    return read_complete(by_label(data, sample), "the argument")


def by_label(data: Any, sample: Sample) -> Any:
    """The sample's rows of a pandas object, in its order; anything else as it is."""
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
        return data.iloc[rows]
    return data
