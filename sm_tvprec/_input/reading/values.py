"""From any accepted container to columns of floats."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from ..._core.aliases import Array
from ..._core.messages import counted
from ..timeline.dates import show

CURRENCY = re.compile(r"[$€£¥₹]\s*")
THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?")
# What shows that a column's commas are no decimal marks.
MONEY_MARK = re.compile(r",\d{3}[.,]|\$")


class MissingValuesError(MissingDataError, ValueError):
    """Caught as statsmodels' own error, and as any other bad input."""

    def __init__(self, message: str, label: Any = None) -> None:
        super().__init__(message)
        self.label = label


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
        values[:, k] = to_float(
            column, column_name(role, names, k, len(columns)), index
        )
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


def column_name(role: str, names: list[Any] | None, k: int, count: int) -> str:
    """What a message calls column `k` of `count`."""
    if count == 1 and role == "endog":
        return role
    return f"{role} column {k if names is None else names[k]!r}"


def where(index: pd.Index | None, row: Any) -> str:
    """What a message calls a row."""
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
            f"{what} has {counted(infinite.sum(), 'infinite value')}, first at "
            f"{where(index, infinite.argmax())}; look for a division by zero or the "
            "logarithm of zero"
        )
    return values


def plain_number(text: str, dotted: bool) -> str:
    """Without a currency sign, or commas that can only mark thousands."""
    text = CURRENCY.sub("", text).strip()
    return text.replace(",", "") if dotted and THOUSANDS.fullmatch(text) else text


def _parse(column: pd.Series, what: str, index: pd.Index | None) -> Array:
    values, items = np.full(len(column), np.nan), column.tolist()
    if column.dtype.kind == "c":
        # Name a value with an imaginary part, if there is one.
        rows = [int(np.argmax(column.to_numpy().imag != 0))]
    else:
        rows = np.flatnonzero(column.notna()).tolist()
    dotted = any(isinstance(item, str) and MONEY_MARK.search(item) for item in items)
    for row in rows:
        item = items[row]
        if isinstance(item, complex | np.complexfloating):
            raise ValueError(
                f"{what} has complex values, first at {where(index, row)}; pass real "
                "numbers"
            )
        if isinstance(item, str) and not item.strip():
            continue
        try:
            values[row] = float(
                plain_number(item, dotted) if isinstance(item, str) else item
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"{what} has text that is not a number, first {item!r} at "
                f"{where(index, row)}; convert it, for example with the decimal= or "
                "na_values= option of pandas.read_csv"
            ) from None
    return values


def read_complete(data: Any, role: str) -> Table:
    """Read a table in which no value may be missing."""
    table = read_table(data, role)
    absent = np.isnan(table.values).any(axis=1)
    if absent.any():
        raise MissingValuesError(
            f"{role} has missing values, first at {where(table.index, absent.argmax())}"
        )
    return table
