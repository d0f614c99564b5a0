"""The variables of a formula, in types that both engines read alike."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..reading.values import MissingValuesError, as_pandas, to_float
from ..timeline.dates import as_time

# The entry of a frame's attrs where maketables looks for the variables' labels.
LABELS = "variable_labels"
IDENTIFIER = re.compile(r"[^\W\d]\w*")
# Whole numbers as text are category codes if each occurs about this often.
ROWS_PER_CATEGORY = 10
# What marks text as an amount, which is then read or refused, and never a category.
MARKS = r"[$€£¥₹%,\s]"


def is_row(data: Any, columns: Any) -> bool:
    """Whether this is one row of a frame, as ``data.iloc[i]`` gives it."""
    return isinstance(data, pd.Series) and any(
        isinstance(c, str) and c in data.index for c in columns
    )


def as_row(data: pd.Series) -> pd.DataFrame:
    """One row as a frame, with each column in its own type."""
    return data.to_frame().T.infer_objects()


def as_frame(data: Any, columns: Any = ()) -> pd.DataFrame:
    """The variables of a formula, from any container; it may be a row of `columns`."""
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return (
            as_row(data)
            if data.name is None or is_row(data, columns)
            else data.to_frame()
        )
    if (
        isinstance(data, Mapping)
        and data
        and all(np.ndim(v) == 0 for v in data.values())
    ):
        return pd.DataFrame([data])
    if np.isscalar(data):
        raise ValueError(f"a formula needs a frame of its variables, got {data!r}")
    frame = pd.DataFrame(data)
    if LABELS in getattr(data, "attrs", ()):
        frame.attrs = {LABELS: data.attrs[LABELS]}
    return frame


def mentions(text: str, column: Any) -> bool:
    """Whether a formula names this column."""
    quoted = (f"{mark}{column}{mark}" for mark in "'\"`")
    return column in IDENTIFIER.findall(text) or any(form in text for form in quoted)


def holds_numbers(column: pd.Series, name: Any, text: str) -> bool:
    """Whether a column of text or objects is meant as numbers, not as categories."""
    if column.dtype.kind == "c":
        return True
    if column.dtype.kind in "biufmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    response, regressors = text.split("~", 1)
    if mentions(response, name):
        return True
    if re.search(rf"\bC\(\s*(Q\(['\"]|`)?{re.escape(str(name))}(?!\w)", regressors):
        return False
    present = column.dropna().astype(object)
    if pd.api.types.infer_dtype(present) == "boolean":
        return False
    texts = present.astype(str)
    marked = texts.str.strip().str.contains(MARKS).any()
    numbers = pd.to_numeric(
        texts.str.replace(MARKS, "", regex=True), errors="coerce"
    ).dropna()
    is_code = (numbers % 1 == 0).all() and numbers.nunique() <= max(
        len(present) / ROWS_PER_CATEGORY, 2
    )
    is_text = pd.api.types.infer_dtype(present) == "string"
    return len(numbers) > len(present) / 2 and (marked or not (is_code and is_text))


def plain(frame: pd.DataFrame, numeric_text: tuple[str, ...]) -> pd.DataFrame:
    """Columns in the NumPy types that both engines read alike."""
    frame = frame.copy()
    for name, column in frame.items():
        extension = not isinstance(column.dtype, np.dtype | pd.CategoricalDtype)
        if name in numeric_text or (
            column.dtype.kind in "iuf" and (column.hasnans or column.dtype.kind == "f")
        ):
            frame[name] = to_float(column, f"column {name!r}", frame.index)
        elif extension and column.dtype.kind in "biu" and not column.hasnans:
            frame[name] = column.to_numpy(
                dtype=bool if column.dtype.kind == "b" else "int64"
            )
        elif extension and column.dtype.kind not in "mM":
            frame[name] = pd.Series(
                column.to_numpy(dtype=object, na_value=None), frame.index, dtype=object
            )
    return frame


def check_columns(frame: pd.DataFrame, text: str) -> None:
    """Refuse columns that the engines would fail on, or turn into one dummy per row."""
    terms = {
        term.strip() for term in re.split(r"[~+*:-]", re.sub(r"\w\([^()]*\)", "", text))
    }
    for name, column in frame.items():
        if len(column) and column.isna().all():
            raise MissingValuesError(
                f"column {name!r} is empty: all {len(column)} rows have missing values"
            )
        is_dates = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        if (
            name in terms
            and column.dtype.kind == "O"
            and column.nunique() > len(column) / 2
        ):
            is_dates = (
                is_dates
                or getattr(as_time(pd.Index(column)), "dtype", np.dtype(int)).kind
                != "i"
            )
        if name in terms and is_dates:
            raise ValueError(
                f"column {name!r} holds dates, which are no regressor. For a trend, "
                "add a column that counts the rows; to date the rows, use "
                f"data.set_index({name!r})"
            )
