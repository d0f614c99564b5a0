"""A fitted series model, to and from plain values."""

from __future__ import annotations

from ..._core.aliases import State
from ..._input.design.regressors import Regressors
from ..fitted.inputs import SeriesInputs
from ..fitted.series import SeriesFitted
from .envelope import pack, unpack
from .formula import dump_design, load_design, with_variance_design
from .labels import dump_sample, load_sample
from .record import dump_record, load_record


def dump_series(fitted: SeriesFitted) -> State:
    """What pickle stores; the kept answers are plain values and public objects."""
    regressors, fields = fitted.inputs.regressors, None
    design = fitted.inputs.source.variance_design
    if regressors is not None:
        fields = {**vars(regressors), "design": dump_design(regressors.design)}
    return pack(
        {
            "sample": dump_sample(fitted.inputs.source),
            "variance_design": design and dump_design(design),
            "regressors": fields,
            "record": dump_record(fitted.record),
            "computed": fitted.to_keep(),
        }
    )


def load_series(packed: State) -> SeriesFitted:
    """The inverse of `dump_series`."""
    state = unpack(packed)
    source, regressors = load_sample(state["sample"]), state["regressors"]
    source = with_variance_design(source, state["variance_design"])
    if regressors is not None:
        design = load_design(regressors["design"], regressors["values"], source.index)
        regressors = Regressors(**{**regressors, "design": design})
    record = load_record(state["record"])
    record = record.without_data() if source.values is None else record
    inputs = SeriesInputs(source, regressors, record.options)
    return SeriesFitted(inputs, record.on(inputs.sample), state["computed"])
