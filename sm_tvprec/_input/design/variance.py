"""The variance regressors: from the user's argument to a sample's own columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.floats import ROUNDING
from ..._core.limits import check_param_count
from ..._core.messages import collect_warnings
from ..reading.sample import Sample
from ..reading.values import MissingValuesError, Table, read_table
from .design import Design
from .frames import read_formula
from .variables import as_frame, mentions

ROLE = "variance_exog"

# A column with less than this share of its variance outside the others adds nothing.
COLLINEAR = 1e-10


class Columns(NamedTuple):
    """Any variance regressors as they came, with the design that makes new ones."""

    table: Table | None = None
    design: Design | None = None


def read_columns(variance_exog: Any) -> Columns:
    """The argument `variance_exog`; unnamed columns are called z1, z2, and so on."""
    if variance_exog is None or isinstance(variance_exog, Columns):
        return variance_exog or Columns()
    if isinstance(variance_exog, Mapping):
        variance_exog = pd.DataFrame(variance_exog)
    table = read_table(variance_exog, ROLE)
    count = table.values.shape[1]
    if not count:
        raise ValueError(f"{ROLE} has no columns; leave it out")
    check_param_count(count)
    names = table.names or [f"z{k + 1}" for k in range(count)]
    return Columns(table, Design(tuple(names), table.names is not None, role=ROLE))


def with_formula(
    keywords: dict[str, Any],
    text: Any,
    design: Design,
    endog: pd.DataFrame,
    source: tuple[Any, Any, Any],
) -> tuple[dict[str, Any], pd.DataFrame]:
    """
    The keywords of a formula model, with any variance formula as columns; and `endog`.

    The `source` has the data, the subset and the caller's names.
    """
    data, subset, names = source
    if text is None:
        columns, index = read_columns(keywords.get(ROLE)), as_frame(data).index
        table = columns.table
        if table and table.index is None and len(table.values) == len(index):
            # The formula may have sorted the rows, or taken some.
            columns = columns._replace(table=replace(table, index=index))
        return keywords | {ROLE: columns}, endog
    if keywords.get(ROLE) is not None:
        raise ValueError(f"give variance_formula or {ROLE}, but not both")
    if not isinstance(text, str) or "~" in text.strip()[1:]:
        raise ValueError(
            f'variance_formula must be a right-hand side such as "a + b", got {text!r}'
        )
    _check_bars(text, as_frame(data))
    assert design.formula is not None
    whole = f"{design.formula.left} ~ {text.strip().lstrip('~').strip()}"
    with collect_warnings():
        # The notes on the rows are those of the main formula.
        own, _, frame, _ = read_formula(whole, data, subset, None, names)
    frame = frame.drop(columns="Intercept", errors="ignore")
    if not frame.shape[1]:
        return keywords, endog
    own = replace(own, names=tuple(frame.columns), role=ROLE)
    endog = own.without_first_rows(endog, frame)
    return keywords | {ROLE: Columns(read_table(frame, ROLE), own)}, endog


def _check_bars(text: str, frame: pd.DataFrame) -> None:
    """Refuse nlme's "x | group", which a formula takes for Python's bitwise or."""
    while (outer := re.sub(r"\([^()]*\)", "", text)) != text:
        text = outer
    for sides in re.findall(r"(\w+)\s*\|\s*(\w+)", text):
        if not all(
            each in frame and frame[each].dropna().isin([0, 1]).all() for each in sides
        ):
            left, group = sides
            own = f"C({group})" if left == "1" else f"{left}:C({group})"
            raise ValueError(
                f"variance_formula has '{left} | {group}', but a bar makes no groups "
                f"here, as it does in nlme; write {own!r}"
            )


def check_known(sample: Sample) -> None:
    """Refuse a variance regressor that lacks a value where the response has one."""
    design, values = sample.variance_design, sample.variance_exog
    if design is None or values is None:
        return
    absent = np.isnan(values) & ~sample.missing[:, None]
    if not absent.any():
        return
    row, k = np.argwhere(absent)[0]
    name = design.names[k]
    if design.formula and design.formula.frame is not None and sample.index is not None:
        # One missing variable leaves all of a formula's columns missing.
        frame, right = design.formula.frame, design.formula.text.split("~", 1)[1]
        lacking = frame[frame.index.isin(sample.index[row : row + 1])].isna().any()
        named = [c for c in frame.columns[lacking] if mentions(right, c)]
        name = [*named, *design.formula.carried.spanning, name][0]
    raise MissingValuesError(
        f"the variance regressor {name!r} has no value at {sample.label(row)}, where "
        "endog has one; fill it, or leave that row out"
    )


def check_independent(columns: Array, names: Any, seasons: list[Array]) -> None:
    """Refuse one that is constant, or collinear with the others or these seasons."""
    for name, column in zip(names, columns.T, strict=True):
        if np.ptp(column) <= ROUNDING * np.abs(column).max():
            raise ValueError(
                f"the variance regressor {name!r} is constant (always {column[0]:g}); "
                "the variance has a level of its own, so leave it out"
            )
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    for each in [np.zeros(len(columns), dtype=int), *seasons]:
        counts = np.bincount(each).clip(1)
        means = np.array([np.bincount(each, column) / counts for column in columns.T])
        left = columns - means.T[each]
        new = np.diag(np.asarray(np.linalg.qr(left, mode="r"))) ** 2 / len(left)
        if (dependent := np.pad(new, (0, len(names) - len(new))) < COLLINEAR).any():
            others = "the seasons" if each.any() else "the others and a constant"
            raise ValueError(
                f"the variance regressor {names[dependent.argmax()]!r} is collinear "
                f"with {others}; leave it out"
            )
