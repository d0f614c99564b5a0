"""A sample and its pandas labels, to and from plain values."""

from __future__ import annotations

import zlib
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array, State
from ..._input.design.design import timeline_of
from ..._input.reading.sample import Sample
from ..._input.timeline.timeline import Timeline
from .fields import dump_fields, load_fields
from .scalars import dump_offset, dump_zone, load_offset


def dump_sample(sample: Sample) -> State:
    """A series with its timeline."""
    names = (
        "values",
        "name",
        "notes",
        "closings",
        "policy",
        "gap_rows",
        "variance_exog",
    )
    rest = None if sample.values is None else sample.trailing
    return {
        **{name: getattr(sample, name) for name in names},
        "timeline": _dump_timeline(sample.timeline),
        "trailing": rest and (_dump_timeline(rest[0]), rest[1]),
    }


def load_sample(state: State) -> Sample:
    """The inverse of `dump_sample`."""
    if state["values"] is not None:
        state["values"].flags.writeable = False
    rest, timeline = state.get("trailing"), _load_timeline(state["timeline"])
    trailing = (_load_timeline(rest[0]), rest[1]) if rest else None
    return Sample(**{**state, "timeline": timeline, "trailing": trailing})


def _dump_timeline(timeline: Timeline) -> State:
    same = timeline.index is not None and timeline.index.identical(timeline.time)
    return {
        **{field.name: getattr(timeline, field.name) for field in fields(timeline)},
        "index": None if timeline.index is None else dump_labels(timeline.index),
        "time": None if same else dump_labels(timeline.time),
        "calendar": dump_fields(timeline.calendar),
    }


def _load_timeline(state: State) -> Timeline:
    values = {**state, "index": state["index"] and load_labels(state["index"])}
    if "nobs" in values:
        return _early_timeline(**values)
    values["time"] = (
        values["index"] if values["time"] is None else load_labels(values["time"])
    )
    return Timeline(**{**values, "calendar": load_fields(values["calendar"])})


def _early_timeline(
    index: pd.Index | None, nobs: int, closed: bool, marks: dict[int, str]
) -> Timeline:
    """Formats 1 and 2 kept the labels alone, and their seasons counted rows."""
    timeline = (
        Timeline.of(None, None, nobs)
        if index is None
        else timeline_of(pd.DataFrame(index=index))
    )
    return replace(
        timeline, closed=closed or timeline.closed, by_date=False, phase=0, marks=marks
    )


def dump_labels(index: pd.Index) -> State:
    """An index, in terms that do not depend on the version of pandas."""
    state: State
    if isinstance(index, pd.RangeIndex):
        state = {"range": (index.start, index.stop, index.step)}
    elif isinstance(index, pd.MultiIndex):
        state = {
            "levels": [
                dump_labels(index.get_level_values(k)) for k in range(index.nlevels)
            ]
        }
    elif isinstance(index, pd.PeriodIndex):
        state = {"ordinals": _packed(index.asi8), "freq": dump_offset(index.freq)}
    elif isinstance(index, pd.DatetimeIndex):
        zone = dump_zone(index.tz)
        state = {
            "dates": _packed(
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
        state = {"array": _packed(index.to_numpy())}
    else:
        state = {
            "list": [None if label is pd.NA else label for label in index.tolist()]
        }
    return {**state, "name": index.name}


def load_labels(state: State) -> pd.Index:
    """The inverse of `dump_labels`."""
    state = {
        k: _unpacked(v) if k in ("ordinals", "dates", "array") else v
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


def _packed(values: Array) -> Any:
    """Dates and counts as their steps, compressed, so that a calendar takes no room."""
    if values.dtype.kind not in "iM" or values.dtype.itemsize != 8:
        return values
    steps = np.diff(values.view("int64"), prepend=0).astype("<i8")
    return {"dtype": values.dtype.name, "steps": zlib.compress(steps.tobytes())}


def _unpacked(state: Any) -> Array:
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
