"""A fitted regression, to and from plain values."""

from __future__ import annotations

from typing import Any

from .._core.aliases import State
from .._input.formula import Formula
from .._input.sample import Sample
from .envelope import pack, unpack
from .formula import dump_formula, load_formula
from .labels import dump_sample, load_sample


def dump_regression(
    estimates: State, sample: Sample, precision: Any, formula: Formula | None
) -> State:
    """What pickle stores; `estimates` holds plain values and public objects."""
    return pack(
        {
            **estimates,
            "sample": dump_sample(sample),
            "precision": precision,
            "formula": formula and dump_formula(formula),
        }
    )


def load_regression(packed: State) -> tuple[State, Sample, Any, Formula | None]:
    """The arguments of `dump_regression`."""
    state = unpack(packed)
    sample = load_sample(state["sample"])
    formula = state["formula"] and load_formula(
        state["formula"], state["exog"], sample.index
    )
    return state, sample, state["precision"], formula
