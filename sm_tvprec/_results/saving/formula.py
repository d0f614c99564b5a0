"""A formula with the names that it uses, to and from plain values."""

from __future__ import annotations

import contextlib
import copyreg
import datetime
import importlib
import sys
import types
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array, Plain
from ..._input.design.design import Design
from ..._input.design.formula import Formula, differing
from .labels import dump_labels, load_labels
from .scalars import describe


def dump_design(design: Design) -> Plain:
    """The regressors' names, with any formula and its rows."""
    formula = design.formula
    saved = (
        design.rows is not None
        and formula is not None
        and design.rows is not formula.frame
    )
    return {
        "names": design.names,
        "named": design.named,
        "formula": formula and dump_formula(formula),
        "rows": _dump_frame(design.rows) if saved else design.rows is not None,
    } | ({"removed": design.removed} if design.removed else {})


def load_design(state: Plain, exog: Array | None, index: pd.Index | None) -> Design:
    """The inverse of `dump_design`; a formula that fails to give `exog` is dropped."""
    formula, rows = state["formula"] and load_formula(state["formula"]), None
    removed = state.get("removed", ())
    if formula is not None and state["rows"]:
        rows = formula.frame if state["rows"] is True else _load_frame(state["rows"])
        if formula.spec is not None and not _gives(formula, rows, exog, index, removed):
            formula = replace(formula, spec=None)
    return Design(tuple(state["names"]), state["named"], formula, rows, removed=removed)


def _gives(
    formula: Formula,
    rows: Any,
    exog: Array | None,
    index: pd.Index | None,
    removed: Any,
) -> bool:
    """Whether the formula still gives the regressors, on the rows that both have."""
    if exog is None or index is None or not (index.is_unique and rows.index.is_unique):
        return True
    try:
        again = formula.columns(rows).iloc[:, 1:].drop(columns=dict(removed).values())
    except (KeyError, ValueError):
        return False
    at = again.index.get_indexer(index)
    if again.shape[1] == exog.shape[1] + 1:
        # A variance formula's intercept is no regressor.
        again = again.drop(columns="Intercept", errors="ignore")
    again, saved = again.iloc[at[at >= 0]], pd.DataFrame(exog[at >= 0])
    return not exog.size or (
        again.shape == saved.shape and not differing(again, saved, True)
    )


def dump_formula(formula: Formula) -> Plain:
    """Plain values for saving. Functions are saved by name, as pickle does."""
    described = {name: dump_value(value) for name, value in formula.namespace.items()}
    return {
        "text": formula.text,
        "numeric_text": formula.numeric_text,
        "drop_cols": formula.drop_cols,
        **_dump_frame(formula.frame),
        "names": {
            name: value for name, value in described.items() if value is not None
        },
    }


def load_formula(state: Plain) -> Formula:
    """The inverse of `dump_formula`."""
    names = {}
    for name, value in state["names"].items():
        with contextlib.suppress(ImportError, AttributeError):
            names[name] = load_value(value)
    frame = _load_frame(state)
    return Formula(
        state["text"], frame, names, state["numeric_text"], state["drop_cols"]
    ).rebuilt()


def _dump_frame(frame: pd.DataFrame | None) -> Plain:
    if frame is None:
        return {"index": None, "columns": {}}
    columns = {name: dump_labels(pd.Index(values)) for name, values in frame.items()}
    return {"index": dump_labels(frame.index), "columns": columns}


def _load_frame(state: Plain) -> pd.DataFrame | None:
    if state["index"] is None:
        return None
    columns = {name: load_labels(column) for name, column in state["columns"].items()}
    return pd.DataFrame(columns, index=load_labels(state["index"]))


def dump_value(value: Any) -> Plain | None:
    """A plain value, or a function by its name; None if it has neither form."""
    if isinstance(value, types.ModuleType):
        return {"module": value.__name__}
    if isinstance(value, pd.Index | pd.Categorical):
        return {
            "labels": dump_labels(pd.Index(value)),
            "bare": isinstance(value, pd.Categorical),
        }
    if describe(value) is not None:
        return {"value": value}
    if callable(value):
        name = getattr(value, "__name__", "")
        module = (
            "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", "")
        )
        known = getattr(sys.modules.get(module), name, None)
        return {"module": module, "attribute": name} if known is value else None
    if isinstance(value, pd.Series):
        return {
            "series": dump_labels(pd.Index(value)),
            "index": dump_labels(value.index),
        }
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.tolist()
    plain = (
        int,
        float,
        str,
        list,
        tuple,
        dict,
        range,
        np.ndarray,
        np.generic,
        datetime.date,
        datetime.timedelta,
    )
    return {"value": value} if isinstance(value, plain) else None


def load_value(state: Plain) -> Any:
    """The inverse of `dump_value`."""
    if "series" in state:
        return pd.Series(load_labels(state["series"]), load_labels(state["index"]))
    if "labels" in state:
        labels = load_labels(state["labels"])
        return labels.array if state["bare"] else labels
    if "value" in state:
        return state["value"]
    module = importlib.import_module(state["module"])
    return getattr(module, state["attribute"]) if "attribute" in state else module


# For an unfitted model on its way to a worker: patsy's designs do not pickle.
copyreg.pickle(Formula, lambda f: (load_formula, (dump_formula(f),)))
