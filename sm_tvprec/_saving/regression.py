"""A fitted regression, to and from plain values."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, NamedTuple

from .._core.aliases import State
from .._estimation.paths import Paths
from .._estimation.request import Request
from .._input.formula import Formula
from .._input.options import Options
from .._input.sample import Sample
from .._input.setting import Setting
from .._sieve.data import Clock
from ..bases import Basis
from .envelope import pack, unpack
from .formula import dump_formula, load_formula
from .labels import dump_sample, load_sample
from .record import SPARE_COLUMNS, dump_basis, load_basis


class Parts(NamedTuple):
    """A fitted regression; `estimates` has plain values and public objects."""

    estimates: State
    grid: Sample
    setting: Setting
    precision: Any
    paths: Paths | None
    formula: Formula | None


def dump_regression(parts: Parts) -> State:
    """What pickle stores."""
    setting, paths, span = parts.setting, parts.paths, parts.grid.nobs
    options = dict(vars(setting.options))
    size = max(
        Request(max_size=setting.options.max_n_basis).path_bound(span),
        setting.varying_size or 1,
    )
    for name in ("basis", "variance_basis"):
        if isinstance(options[name], Basis):
            options[name] = dump_basis(options[name], size + SPARE_COLUMNS, span)
    own = None
    if paths is not None:
        basis = dump_basis(
            paths.basis, len(paths.centre) + SPARE_COLUMNS, paths.clock.span
        )
        own = {**vars(paths), "basis": basis, "clock": asdict(paths.clock)}
    return pack(
        {
            **parts.estimates,
            "sample": dump_sample(parts.grid),
            "names": list(setting.names),
            "named": setting.named,
            "options": options,
            "request": (setting.varying, setting.varying_size),
            "precision": parts.precision,
            "paths": own,
            "formula": parts.formula and dump_formula(parts.formula),
        }
    )


def load_regression(packed: State) -> Parts:
    """The inverse of `dump_regression`."""
    state = unpack(packed)
    grid, paths, precision = (
        load_sample(state["sample"]),
        state["paths"],
        state["precision"],
    )
    formula = state["formula"] and load_formula(
        state["formula"], state["exog"], grid.observed().index
    )
    given: dict[str, Any] = {
        k: load_basis(v) if isinstance(v, dict) else v
        for k, v in state["options"].items()
    }
    setting = Setting(
        Options(**given), tuple(state["names"]), state["named"], *state["request"]
    )
    if paths is not None:
        paths = Paths(
            **{
                **paths,
                "basis": load_basis(paths["basis"]),
                "clock": Clock(**paths["clock"]),
            }
        )
    return Parts(state, grid, setting, precision, paths, formula)
