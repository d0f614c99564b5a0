"""New rows after a sample, and regressors for rows outside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .calendar import dates_like, extend, rows_between
from .dates import as_time, show
from .formula import Formula, as_frame
from .lattice import Lattice, lattice_of
from .rows import check_share, fill_calendar, read_endog, read_regression, read_series
from .sample import Sample, labelled
from .values import MissingValuesError, Table, as_pandas, read_table, where


def appended(
    sample: Sample, exog: Array | None, endog: Any, new: Table | None
) -> tuple[Sample, Array | None]:
    """The sample and its regressors, then new rows; missing values stay in place."""
    old, n = sample.require_data(), sample.nobs
    y = read_endog(np.atleast_1d(endog) if np.isscalar(endog) else endog)
    labels = y.index if y.index is not None or new is None else new.index
    if not len(y.values):
        raise ValueError("endog has no rows to append")
    if new is not None and len(new.values) != len(y.values):
        raise ValueError(
            f"endog has {len(y.values)} rows but exog has {len(new.values)}"
        )
    if (
        new is not None
        and labels is not None
        and as_time(new.index) is not None
        and not labels.equals(new.index)
    ):
        raise ValueError("endog and exog have different indexes; align them first")
    rows = y.values if new is None else np.hstack([y.values, new.values])
    index, rows = _continued(sample, labels, rows)
    if sample.closed:
        kept = ~np.isnan(rows).any(axis=1)
        rows, index = (
            rows[kept],
            None if index is None else index[np.r_[np.ones(n, bool), kept]],
        )
    values = np.r_[old, np.where(np.isnan(rows).any(axis=1), np.nan, rows[:, 0])]
    count = int(np.isnan(values).sum())
    check_share(count, len(values))
    values.flags.writeable = False
    longer = replace(
        sample,
        values=values,
        index=index,
        nobs=len(values),
        gap_rows=np.flatnonzero(np.isnan(values)),
    )
    return longer, None if exog is None else np.asfortranarray(
        np.vstack([exog, rows[:, 1:]])
    )


def _continued(
    sample: Sample, labels: pd.Index | None, rows: Array
) -> tuple[pd.Index | None, Array]:
    """The whole index, and the new rows with NaN for any dates that they skip."""
    index, n = sample.index, sample.nobs
    if index is None:
        return None, rows
    dates, time = dates_like(labels, index), as_time(index)
    if dates is None or time is None or labels is None:
        if time is None and labels is not None and not labels.isin(index).any():
            return index.append(labels), rows
        longer = extend(index, len(rows))
        if longer is None:
            raise ValueError(
                "the sample's labels have no regular step, so the new rows need "
                "their own"
            )
        return longer, rows
    joined = time.append(dates).rename(index.name)
    if not (dates[0] > time[-1] and dates.is_monotonic_increasing and dates.is_unique):
        raise ValueError(
            f"the new rows run from {show(labels[0])} to {show(labels[-1])}, but must "
            f"come after {show(index[-1])}, in order; apply() takes a series that "
            "overlaps"
        )
    grid = (
        None
        if getattr(joined, "freq", None) and joined.dtype.kind == "M"
        else lattice_of(joined)
    )
    if (
        grid is None
        and joined.dtype.kind == "M"
        and not joined.freq
        and lattice_of(time) is not None
    ):
        raise ValueError(
            f"the new dates, from {show(labels[0])}, are not on the sample's calendar"
        )
    if (
        grid is None
        or sample.closed
        or grid.positions[-1] - grid.positions[n - 1] == len(rows)
    ):
        alike = (
            labels.dtype == index.dtype
            and labels.nlevels == index.nlevels
            and index.dtype != time.dtype
        )
        return (index.append(labels) if alike else joined), rows
    last = grid.positions[n - 1]
    check_share(
        int(grid.positions[-1] - last) - len(rows), n + int(grid.positions[-1] - last)
    )
    tail = Lattice(grid.positions[n - 1 :] - last, lambda at: grid.labels(at + last))
    filled, (rows,) = fill_calendar(joined[n - 1 :], tail, np.vstack([rows[:1], rows]))
    return time.append(filled[1:]), rows[1:]


def read_new_exog(exog: Any, names: Sequence[Any], named: bool) -> Table:
    """Regressors in the model's order; if both are `named`, names must match."""
    exog = as_pandas(exog)
    if np.ndim(exog) == 0:
        exog = (
            pd.DataFrame(as_frame(exog))
            if isinstance(exog, Mapping)
            else np.atleast_1d(exog)
        )
    if np.ndim(exog) == 1 and len(names) > 1:
        exog = (
            exog.to_frame().T
            if isinstance(exog, pd.Series)
            else np.asanyarray(exog)[None]
        )
    if (
        isinstance(exog, pd.DataFrame)
        and exog.columns.is_unique
        and list(exog.columns) != list(names)
    ):
        lacking = [name for name in names if name not in exog.columns]
        if not lacking:
            exog = exog[list(names)]
        elif named and list(exog.columns) != list(range(exog.shape[1])):
            raise ValueError(
                f"exog lacks the column {lacking[0]!r}: it has the columns "
                f"{list(exog.columns)}, and the model has {list(names)}"
            )
    table = read_table(exog, "exog")
    if table.values.shape[1] != len(names):
        raise ValueError(
            f"exog has {table.values.shape[1]} columns, and the model has {list(names)}"
        )
    return table


def read_future(
    exog: Any,
    names: Sequence[Any],
    named: bool,
    formula: Formula | None,
    sample: Sample,
) -> Table:
    """The regressors of the rows after the sample, of which none may be missing."""
    table = read_new_exog(
        exog if formula is None else formula.continued(exog, sample)[0], names, named
    )
    absent = np.isnan(table.values)
    if absent.any():
        row, k = np.argwhere(absent)[0]
        raise MissingValuesError(
            f"exog has missing values, first in {names[k]!r} at "
            f"{where(table.index, row)}"
        )
    if not len(absent):
        raise ValueError("exog has no rows")
    return table


def shift_of(old: Sample, new: Sample) -> int:
    """The position of the new first row in the old sample; 0 unless both are dated."""
    time, dates = as_time(old.index), dates_like(new.index, old.index)
    return 0 if time is None or dates is None else rows_between(time, dates)


def read_again(
    old: Sample, endog: Any, exog: Table | None, complete: bool
) -> tuple[Sample, Array]:
    """Read another series, and any regressors, as the `old` one was read."""
    missing = "drop" if old.closed else "trim"
    if exog is None:
        sample = read_series(endog, missing)
        return sample, np.zeros((sample.nobs, 0))
    sample, table = read_regression(
        endog, labelled(exog.values, exog.index), missing, complete
    )
    return sample, table.values
