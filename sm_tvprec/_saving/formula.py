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

from .._core.aliases import Array, State
from .._input.formula import Formula
from .labels import dump_labels, load_labels
from .scalars import describe


def dump_formula(formula: Formula) -> State:
    """Plain values for saving. Functions are saved by name, as pickle does."""
    frame = formula.frame
    described = {name: _dump_value(value) for name, value in formula.namespace.items()}
    return {
        "text": formula.text,
        "numeric_text": formula.numeric_text,
        "drop_cols": formula.drop_cols,
        "index": None if frame is None else dump_labels(frame.index),
        "columns": {}
        if frame is None
        else {k: dump_labels(pd.Index(v)) for k, v in frame.items()},
        "names": {
            name: value for name, value in described.items() if value is not None
        },
    }


def load_formula(state: State, exog: Array | None, index: pd.Index | None) -> Formula:
    """The inverse of `dump_formula`; a design that fails to give `exog` is dropped."""
    frame = None
    if state["index"] is not None:
        columns = {
            name: load_labels(column) for name, column in state["columns"].items()
        }
        frame = pd.DataFrame(columns, index=load_labels(state["index"]))
    names = {}
    for name, value in state["names"].items():
        with contextlib.suppress(ImportError, AttributeError):
            names[name] = _load_value(value)
    formula = Formula(
        state["text"], frame, names, state["numeric_text"], state["drop_cols"]
    ).rebuilt()
    if (
        formula.spec is not None
        and exog is not None
        and index is not None
        and index.is_unique
    ):
        again = formula.evaluate()[2]
        rows = (
            again.index.get_indexer(index)
            if again.index.is_unique
            else np.full(len(index), -1)
        )
        known = (rows >= 0) & ~again.isna().any(axis=1).to_numpy()[rows]
        again, exog = again.to_numpy(dtype=float)[rows[known]], exog[known]
        if again.shape != exog.shape or not np.allclose(again, exog, rtol=1e-9, atol=0):
            return replace(formula, spec=None)
    return formula


def _dump_value(value: Any) -> State | None:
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
        found = getattr(sys.modules.get(module), name, None)
        return {"module": module, "attribute": name} if found is value else None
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


def _load_value(state: State) -> Any:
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
copyreg.pickle(Formula, lambda f: (load_formula, (dump_formula(f), None, None)))
