"""The one place that reads users' data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from .._common import Array, check_choice, warn
from .dates import as_time, show

MISSING = ("trim", "none", "raise", "drop")
MIN_NOBS = 10
# Covariances of variances hold fourth powers of the data, which must not overflow.
MAX_MAGNITUDE = 1e60


class MissingValuesError(MissingDataError, ValueError):
    """Caught as statsmodels' own error, and as any other bad input."""


@dataclass(frozen=True)
class Sample:
    """
    A series in time order, with no missing values.

    `index` is None unless the input was pandas. Once the data are removed,
    `values` and `index` are None, and `marks` keeps the labels a summary prints.
    """

    values: Any
    index: pd.Index | None
    name: Any
    nobs: int
    notes: tuple[str, ...] = ()
    marks: dict[int, str] = field(default_factory=dict)
    had_index: bool = False

    def label(self, position: int) -> str:
        """What to call an observation in a message or a summary."""
        if self.index is not None:
            return show(self.index[position])
        return self.marks.get(position, str(position))

    def without_data(self, positions: list[int]) -> Sample:
        marks = {position: self.label(position) for position in positions}
        return replace(
            self, values=None, index=None, marks=marks, had_index=self.index is not None
        )

    def for_statsmodels(self, values: Array | None, columns: Any = None) -> Any:
        """`values` with the index; without data, one row that labels alike."""
        if values is not None:
            return self.wrap(values, self.name, columns)
        dummy = np.ones((1,) if columns is None else (1, len(columns)))
        return labelled(
            dummy, pd.RangeIndex(1) if self.had_index else None, self.name, columns
        )

    def require_data(self) -> Array:
        if self.values is None:
            raise ValueError("this needs the data, which remove_data() has dropped")
        return self.values

    def wrap(self, values: Array, name: Any = None, columns: Any = None) -> Any:
        """Give per-observation values the input's index, if it had one."""
        return labelled(values, self.index, name, columns)


def labelled(
    values: Array, index: pd.Index | None, name: Any = None, columns: Any = None
) -> Any:
    """`values` as a Series or DataFrame on `index`; unchanged if that is None."""
    if index is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, index=index, name=name, copy=False)
    return pd.DataFrame(values, index=index, columns=columns, copy=False)


@dataclass(frozen=True)
class Table:
    """Any accepted input as floats, one column per variable, NaN where missing."""

    values: Array
    index: pd.Index | None
    names: list[Any] | None


def as_pandas(data: Any) -> Any:
    """Convert a polars object, without needing pyarrow; leave others alone."""
    if not type(data).__module__.startswith("polars"):
        return data
    if hasattr(data, "columns"):
        return pd.DataFrame({name: data[name].to_numpy() for name in data.columns})
    return pd.Series(data.to_numpy(), name=data.name or None)


def read_table(data: Any, role: str) -> Table:
    """Convert to floats, refusing text, complex and infinite values."""
    index = data.index if isinstance(data, pd.Series | pd.DataFrame) else None
    data, names = as_pandas(data), None
    if isinstance(data, pd.Series):
        columns, names = [data], None if data.name is None else [data.name]
    elif isinstance(data, pd.DataFrame):
        columns, names = [column for _, column in data.items()], list(data.columns)
    else:
        columns = _array_columns(data, role)
    values = np.empty((len(columns[0]) if columns else 0, len(columns)), order="F")
    for k, column in enumerate(columns):
        values[:, k] = to_float(column, _describe(role, names, k, len(columns)), index)
    return Table(values, index, names)


def _array_columns(data: Any, role: str) -> list[Any]:
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{role} has rows of unequal length") from error
    if array.ndim not in (1, 2) or array.dtype.names:
        raise ValueError(
            f"{role} must be a vector or a table of numbers, got a "
            f"{type(data).__name__} of shape {array.shape}"
        )
    if np.ma.is_masked(data):
        kind = float if array.dtype.kind in "biuf" else object
        array = np.where(np.ma.getmaskarray(data), np.nan, array.astype(kind))
    columns = [array] if array.ndim == 1 else list(array.T)
    return [c if c.dtype.kind in "biuf" else pd.Series(c) for c in columns]


def _describe(role: str, names: list[Any] | None, k: int, count: int) -> str:
    if count == 1 and role == "endog":
        return role
    return f"{role} column {k if names is None else names[k]!r}"


def _where(index: pd.Index | None, row: Any) -> str:
    return f"position {row}" if index is None else show(index[row])


def to_float(column: Any, what: str, index: pd.Index | None) -> Array:
    """One column as floats, with NaN for every kind of missing value."""
    if isinstance(column, np.ndarray):
        values = column
    elif column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    elif column.dtype.kind in "mM":
        raise ValueError(f"{what} holds dates or durations; put them in the index")
    else:
        values = _parse(column, what, index)
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"{what} has {_count(infinite.sum(), 'infinite value')}, first at "
            f"{_where(index, infinite.argmax())}; look for a division by zero or the "
            "logarithm of zero"
        )
    return values


def _parse(column: pd.Series, what: str, index: pd.Index | None) -> Array:
    values, items = np.full(len(column), np.nan), column.tolist()
    if column.dtype.kind == "c":
        # Name a value with an imaginary part, if there is one.
        rows = [int(np.argmax(column.to_numpy().imag != 0))]
    else:
        rows = np.flatnonzero(column.notna()).tolist()
    for row in rows:
        item = items[row]
        if isinstance(item, complex | np.complexfloating):
            raise ValueError(
                f"{what} has complex values, first at {_where(index, row)}; pass real numbers"
            )
        if isinstance(item, str) and not item.strip():
            continue
        try:
            values[row] = float(item)
        except (TypeError, ValueError):
            raise ValueError(
                f"{what} has text that is not a number, first {item!r} at "
                f"{_where(index, row)}; convert it, for example with the decimal= or "
                "na_values= option of pandas.read_csv"
            ) from None
    return values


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
        pairs = enumerate(zip(y.index, x.index, strict=False))
        row = next((i for i, (a, b) in pairs if a != b), None)
        detail = (
            f"they have {len(y.index)} and {len(x.index)} rows"
            if row is None
            else f"row {row} is {show(y.index[row])} in endog and {show(x.index[row])} in exog"
        )
        raise ValueError(
            f"endog and exog have different indexes: {detail}; align them first, for "
            'example with endog.align(exog, join="inner", axis=0)'
        )
    if len(y.values) != len(x.values):
        raise ValueError(f"endog has {len(y.values)} rows but exog has {len(x.values)}")
    index = x.index if y.index is None else y.index
    sample, rows = _settle(replace(y, index=index), x, missing)
    return sample, Table(np.asfortranarray(x.values[rows]), sample.index, x.names)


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
    for k in range(0 if x is None else x.values.shape[1]):
        assert x is not None
        gaps[f"{_describe('exog', x.names, k, 0)}"] = np.isnan(x.values[order, k])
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
            f"the index has repeated dates, first {show(time[time.duplicated()][0])}, as in "
            "a stacked panel; pass one series, or give each a column and use fit_many"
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
        place, cure = (
            " inside the sample",
            'fill them, or pass missing="drop" to close the gaps',
        )
        if missing == "raise":
            place, cure = "", 'missing="raise" allows none'
        raise MissingValuesError(
            f"{what} has {_count(gaps[what][checked].sum(), 'missing value')}{place}, "
            f"first at {_where(index, row)}; {cure}"
        )
    if stop - first < len(absent):
        notes.append(
            f"rows with missing values were trimmed: {first} at the start and "
            f"{len(absent) - stop} at the end"
        )
    if not inside:
        return slice(first, stop), notes
    notes.append(
        f"{_count(inside, 'row')} with missing values dropped inside the sample "
        '(missing="drop"); the gaps were closed'
    )
    return np.flatnonzero(~absent), notes


def _check_values(values: Array) -> None:
    if len(values) < MIN_NOBS:
        raise ValueError(
            f"too few observations: endog has {len(values)}, and at least {MIN_NOBS} are needed"
        )
    if values.min() == values.max():
        raise ValueError(
            f"endog is constant (always {values[0]:g}), so it has no variance"
        )
    size = max(-values.min(), values.max())
    if not 1 / MAX_MAGNITUDE < size < MAX_MAGNITUDE:
        raise ValueError(
            f"endog is of size {size:.0e}, where its fourth powers leave floating-point "
            "range; rescale it"
        )


def _count(number: Any, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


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
                f"the argument's index lacks {_count((rows < 0).sum(), 'label')} of the "
                f"sample, first {show(index[(rows < 0).argmax()])}"
            )
        data = data.iloc[rows]
    return read_complete(data, "the argument")


def read_complete(data: Any, role: str) -> Table:
    """Read a table in which no value may be missing."""
    table = read_table(data, role)
    absent = np.isnan(table.values).any(axis=1)
    if absent.any():
        raise MissingValuesError(
            f"{role} has missing values, first at {_where(table.index, absent.argmax())}"
        )
    return table
