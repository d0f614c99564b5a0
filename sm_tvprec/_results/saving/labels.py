"""The labels of pandas, to and from plain values."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array, Plain
from .scalars import dump_offset, dump_zone, load_offset


def dump_labels(index: pd.Index) -> Plain:
    """An index, in terms that do not depend on the version of pandas."""
    state: Plain
    if isinstance(index, pd.RangeIndex):
        state = {"range": (index.start, index.stop, index.step)}
    elif isinstance(index, pd.MultiIndex):
        state = {
            "levels": [
                dump_labels(index.get_level_values(k)) for k in range(index.nlevels)
            ]
        }
    elif isinstance(index, pd.PeriodIndex):
        state = {"ordinals": _compress(index.asi8), "freq": dump_offset(index.freq)}
    elif isinstance(index, pd.DatetimeIndex):
        zone = dump_zone(index.tz)
        state = {
            "dates": _compress(
                (index if zone is None else index.tz_convert(None)).to_numpy()
            ),
            "zone": zone,
            "freq": dump_offset(index.freq),
        }
    elif isinstance(index, pd.CategoricalIndex):
        state = {
            "codes": index.codes,
            "categories": dump_labels(index.categories),
            "ordered": index.ordered,
        }
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        state = {"array": _compress(index.to_numpy())}
    else:
        state = {
            "list": [None if label is pd.NA else label for label in index.tolist()]
        }
    return {**state, "name": index.name}


def load_labels(state: Plain) -> pd.Index:
    """The inverse of `dump_labels`."""
    state = {
        k: _decompress(v) if k in ("ordinals", "dates", "array") else v
        for k, v in state.items()
    }
    if "levels" in state:
        return pd.MultiIndex.from_arrays(
            [load_labels(level) for level in state["levels"]]
        )
    if "range" in state:
        index = pd.RangeIndex(*state["range"])
    elif "ordinals" in state:
        dtype = pd.PeriodDtype(load_offset(state["freq"]))
        index = pd.PeriodIndex(pd.arrays.PeriodArray(state["ordinals"], dtype=dtype))
    elif "dates" in state:
        index = pd.DatetimeIndex(state["dates"])
        if state["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(state["zone"])
        index = _with_frequency(index, load_offset(state["freq"]))
    elif "codes" in state:
        categories = load_labels(state["categories"])
        index = pd.CategoricalIndex(
            pd.Categorical.from_codes(state["codes"], categories, state["ordered"])
        )
    else:
        index = pd.Index(
            state["array" if "array" in state else "list"], tupleize_cols=False
        )
    return index.rename(state["name"])


def _compress(values: Array) -> Any:
    """Dates and counts as their steps, compressed, so that a calendar takes no room."""
    if values.dtype.kind not in "iM" or values.dtype.itemsize != 8:
        return values
    steps = np.diff(values.view("int64"), prepend=0).astype("<i8")
    return {"dtype": values.dtype.name, "steps": zlib.compress(steps.tobytes())}


def _decompress(state: Any) -> Array:
    if not isinstance(state, dict):
        return state
    steps = np.frombuffer(zlib.decompress(state["steps"]), "<i8")
    return steps.cumsum().view(state["dtype"])


def _with_frequency(index: pd.DatetimeIndex, freq: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(index, freq=freq) if freq is not None else index
    except ValueError:
        # pandas 3 changed what a day is across a clock change. The dates stand.
        return index
