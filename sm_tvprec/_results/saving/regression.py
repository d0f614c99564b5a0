"""A fitted regression, to and from plain values."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

from ..._core.aliases import Plain
from ..._input.design.undifferenced import Undifferenced
from ..._input.reading.setting import Setting
from ..._linalg.line import Line, find_line
from ..._model.paths.coefficients import Paths
from ..._model.request import Request
from ...bases._base import Basis
from ..fitted.regression_inputs import RegressionInputs
from ..fitted.solution import Solution
from .basis import SPARE_COLUMNS, dump_basis, load_basis
from .envelope import pack, unpack
from .formula import dump_design, dump_value, load_design, load_value
from .posterior import BLOCK
from .record import CLOCK, OPTIONS
from .sample import dump_sample, load_sample
from .schema import Codec, Schema

PATHS = Schema(
    Paths,
    columns="columns",
    basis="basis",
    sizes="sizes",
    precisions="precisions",
    clock=("clock", CLOCK),
    centre="centre",
    chosen="chosen",
    posterior=("posterior", BLOCK),
    shared="shared",
    line=("line", Codec(Line.dump, Line.load)),
)
SOLUTION = Schema(
    Solution,
    root="root",
    iterations="iterations",
    problems="problems",
    df="df",
    counted="counted",
    is_gaussian="is_gaussian",
    carried="carried",
    fit_options="fit_options",
    shaping="shaping",
    spread="spread",
)


def dump_regression(inputs: RegressionInputs, state: Plain) -> Plain:
    """What pickle stores; the `state` has plain values and public objects."""
    setting, paths, span = inputs.setting, inputs.paths, inputs.grid.nobs
    options = OPTIONS.dump(setting.options)
    size = max(
        Request(max_size=setting.options.max_n_basis).drift_size(span),
        setting.varying_size or 1,
    )
    for name in ("basis", "variance_basis"):
        if isinstance(options[name], Basis):
            options[name] = dump_basis(options[name], size + SPARE_COLUMNS, span)
    saved_paths, levels = None, inputs.levels
    if paths is not None:
        basis = dump_basis(
            paths.basis, len(paths.centre) + SPARE_COLUMNS, paths.clock.span
        )
        saved_paths = PATHS.dump(paths) | {"basis": basis}
    if levels is not None:
        state = state | {"levels": {"exog": levels.exog, **dump_sample(levels.sample)}}
    return pack(
        {
            **state,
            "fit_options": _dump_options(state["fit_options"]),
            "exog": inputs.exog,
            **dump_sample(inputs.grid),
            "options": options,
            "request": (setting.varying, setting.varying_size),
            "paths": saved_paths,
            "design": dump_design(inputs.design),
        }
    )


def load_regression(packed: Plain) -> tuple[RegressionInputs, Plain]:
    """The inverse of `dump_regression`; the weights are the state's "precision"."""
    state = unpack(packed)
    grid, paths = load_sample(state), state["paths"]
    levels, rows = state.get("levels"), (state["exog"], grid.observed().index)
    if levels is not None:
        levels = Undifferenced(load_sample(levels), levels["exog"])
        rows = levels.exog, levels.sample.index
    design = load_design(state["design"], *rows)
    given: dict[str, Any] = {
        k: load_basis(v) if isinstance(v, dict) else v
        for k, v in state["options"].items()
    }
    setting = Setting(OPTIONS.load(given), *state["request"])
    if paths is not None:
        paths = PATHS.load(paths | {"basis": load_basis(paths["basis"])})
        if "line" not in state["paths"] and state["exog"] is not None:
            line = find_line(state["exog"], grid.observed_rows)
            paths = replace(paths, line=line and line.from_row(-paths.clock.shift))
    state["fit_options"] = _load_options(state["fit_options"])
    inputs = RegressionInputs(grid, state["exog"], design, setting, None, paths, levels)
    return inputs, state


def _dump_options(options: Plain) -> Plain:
    """The arguments of `fit`; a function that has no importable name becomes None."""
    return {
        **options,
        "cov_kwds": {k: dump_value(v) for k, v in options["cov_kwds"].items()},
    }


def _load_options(state: Plain) -> Plain:
    """The inverse of `_dump_options`."""
    keywords = dict.fromkeys(state["cov_kwds"])
    for name, value in state["cov_kwds"].items():
        with contextlib.suppress(ImportError, AttributeError):
            keywords[name] = value and load_value(value)
    return {**state, "cov_kwds": keywords}
