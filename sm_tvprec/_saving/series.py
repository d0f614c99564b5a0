"""A fitted series model, to and from plain values."""

from __future__ import annotations

from .._core.aliases import State
from .._input.design.regressors import Regressors
from .._input.reading.sample import Sample
from .envelope import pack, unpack
from .formula import dump_design, load_design
from .labels import dump_sample, load_sample
from .record import Record, dump_record, load_record


def dump_series(
    sample: Sample, regressors: Regressors | None, record: Record, computed: State
) -> State:
    """What pickle stores; `computed` holds plain values and public objects."""
    own = None
    if regressors is not None:
        own = {
            **vars(regressors),
            "design": dump_design(regressors.design),
        }
    return pack(
        {
            "sample": dump_sample(sample),
            "regressors": own,
            "record": dump_record(record),
            "computed": computed,
        }
    )


def load_series(packed: State) -> tuple[Sample, Regressors | None, Record, State]:
    """The arguments of `dump_series`."""
    state = unpack(packed)
    sample, own = load_sample(state["sample"]), state["regressors"]
    if own is not None:
        design = load_design(own["design"], own["values"], sample.index)
        own = Regressors(**{**own, "design": design})
    return sample, own, load_record(state["record"]), state["computed"]
