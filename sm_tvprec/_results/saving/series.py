"""A fitted series model, to and from plain values."""

from __future__ import annotations

from ..._core.aliases import Plain
from ..._input.design.regressors import Regressors
from ..._input.design.response import OwnLag
from ..fitted.process import Process
from ..fitted.series_inputs import SeriesInputs
from .envelope import pack, unpack
from .formula import dump_design, load_design
from .record import dump_record, load_record
from .sample import dump_sample, load_sample
from .schema import Codec, Schema, tuple_of

REGRESSORS = Schema(
    Regressors,
    values="values",
    design="design",
    trend="trend",
    period="period",
    constant="constant",
    varying="varying",
    orders="orders",
    chosen="chosen",
    own=("own", tuple_of(Codec(tuple, OwnLag._make))),
    unseen="unseen",
)


def dump_series(process: Process) -> Plain:
    """What pickle stores; the kept answers are plain values and public objects."""
    regressors, fields = process.inputs.regressors, None
    if regressors is not None:
        fields = {
            **REGRESSORS.dump(regressors),
            "design": dump_design(regressors.design),
        }
    return pack(
        {
            **dump_sample(process.inputs.source),
            "regressors": fields,
            "record": dump_record(process.record),
            "computed": process.to_keep(),
        }
    )


def load_series(packed: Plain) -> Process:
    """The inverse of `dump_series`."""
    state = unpack(packed)
    source, regressors = load_sample(state), state["regressors"]
    if regressors is not None:
        design = load_design(regressors["design"], regressors["values"], source.index)
        regressors = REGRESSORS.load(regressors | {"design": design})
    record = load_record(state["record"])
    record = record.without_data() if source.values is None else record
    inputs = SeriesInputs(source, regressors, record.options)
    return Process(inputs, record.on(inputs.sample), state["computed"])
