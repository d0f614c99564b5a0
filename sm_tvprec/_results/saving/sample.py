"""A sample with its timeline, to and from plain values."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..._core.aliases import Plain
from ..._input.design.design import timeline_of
from ..._input.design.variance import ROLE
from ..._input.reading.sample import Sample
from ..._input.timeline import calendars
from ..._input.timeline.timeline import Timeline
from .formula import dump_design, load_design
from .labels import dump_labels, load_labels
from .schema import Codec, Schema, one_of

_GRID = {
    "origin": "origin",
    "step": "step",
    "periods": "periods",
    "freq": "freq",
    "zone": "zone",
    "unit": "unit",
}
CALENDAR = one_of(
    counted=Schema(calendars.Calendar, **_GRID),
    fixed=Schema(calendars.Fixed, **_GRID),
    monthly=Schema(calendars.Monthly, **_GRID, day="day"),
    offset=Schema(calendars.Offset, **_GRID),
    trading=Schema(calendars.Trading, **_GRID, week="week", slots="slots"),
)
LABELS = Codec(dump_labels, load_labels)
TIMELINE = Schema(
    Timeline,
    index=("index", LABELS),
    time=("time", LABELS),
    calendar=("calendar", CALENDAR),
    dated="dated",
    numbered="numbered",
    closed="closed",
    lead="lead",
    trail="trail",
    phase="phase",
    by_date="by_date",
    marks="marks",
    dropped="dropped",
)


def _dump_timeline(timeline: Timeline) -> Plain:
    """Times that are the labels themselves are saved once."""
    same = timeline.index is not None and timeline.index.identical(timeline.time)
    return TIMELINE.dump(replace(timeline, time=None) if same else timeline)


def _load_timeline(state: Plain) -> Timeline:
    if "nobs" in state:
        index = state["index"] and load_labels(state["index"])
        return _early_timeline(index, state["nobs"], state["closed"], state["marks"])
    timeline = TIMELINE.load(state)
    return timeline if state["time"] else replace(timeline, time=timeline.index)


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


TRAILING = Codec(
    lambda rest: (_dump_timeline(rest[0]), rest[1]),
    lambda rest: (_load_timeline(rest[0]), rest[1]),
)
# The design of the variance regressors is saved beside the sample.
SAMPLE = Schema(
    Sample,
    values="values",
    timeline=("timeline", Codec(_dump_timeline, _load_timeline)),
    name="name",
    notes="notes",
    policy="policy",
    gap_rows="gap_rows",
    trailing=("trailing", TRAILING),
    closings="closings",
    variance_exog="variance_exog",
)


def dump_sample(sample: Sample) -> Plain:
    """The two entries of a sample; rows that were trimmed go with the data."""
    design = sample.variance_design
    sample = replace(sample, trailing=None) if sample.values is None else sample
    return {
        "sample": SAMPLE.dump(sample),
        "variance_design": design and dump_design(design),
    }


def load_sample(state: Plain) -> Sample:
    """The inverse of `dump_sample`, from a state that holds its entries."""
    sample = SAMPLE.load(state["sample"])
    if sample.values is not None:
        sample.values.flags.writeable = False
    if state["variance_design"] is None:
        return sample
    design = load_design(state["variance_design"], sample.variance_exog, sample.index)
    return replace(sample, variance_design=replace(design, role=ROLE))
