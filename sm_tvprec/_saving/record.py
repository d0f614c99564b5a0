"""
A fit with its origin, to and from plain values.

The keys written here are format 1. To change one, raise the format version and
migrate in `envelope.unpack`.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .._core.aliases import Array, State
from .._input.options import Options
from .._sieve.fit import Fit, Startup
from .._sieve.regression import Sieve
from .._sieve.variance import VarianceFunction
from ..bases import Basis, get_basis
from ..bases._base import cap_size
from ..bases._custom import Tabulated
from ..bases._lookup import is_builtin
from ..bases._steps import Steps

# A user's basis is code that may not exist where the file is loaded. It is saved
# as its values at every observation, and at no fewer than this many times.
TABLE_POINTS = 8_192
# ... with this many functions beyond those in use, for bands and tests.
SPARE_COLUMNS = 4


@dataclass(frozen=True)
class Record:
    """A fit with how it came about: all that results hold beside the data."""

    fit: Fit
    method: str
    trend_params: Array
    options: Options  # as the user gave them
    caps: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


def dump_record(record: Record) -> State:
    """A fit and its origin."""
    fit, g, options = record.fit, record.fit.variance, record.options
    size = max(fit.sieve.width, len(g.params)) + SPARE_COLUMNS
    given = {field.name: getattr(options, field.name) for field in fields(options)}
    for name in ("basis", "variance_basis"):
        # A Basis among the options is the one that the fit holds.
        if isinstance(given[name], Basis):
            given[name] = True
    shared = g.basis is fit.sieve.basis and not is_builtin(g.basis)
    return {
        "method": record.method,
        "trend_params": record.trend_params,
        "options": given,
        "caps": record.caps,
        "problems": record.problems,
        "nobs": fit.nobs,
        "basis": _dump_basis(fit.sieve.basis, size, fit.nobs),
        "sizes": fit.sieve.sizes,
        "intercept_size": fit.sieve.intercept,
        "coefs": fit.coefs,
        "variance_basis": None if shared else _dump_basis(g.basis, size, fit.nobs),
        "variance_params": g.params,
        "log_link": g.log_link,
        "floor": g.floor,
        "first_time": g.first,
        "startup_functions": fit.startup.functions,
        "startup_variance": fit.startup.variance,
        "converged": fit.converged,
        "floored": fit.floored,
        "penalty": fit.penalty,
    }


def load_record(state: State) -> Record:
    """The inverse of `dump_record`."""
    basis = _load_basis(state["basis"])
    bases = {"basis": basis, "variance_basis": basis}
    if state["variance_basis"] is not None:
        bases["variance_basis"] = _load_basis(state["variance_basis"])
    given: State = {
        k: bases[k] if v is True else v for k, v in state["options"].items()
    }
    fit = Fit(
        state["nobs"],
        Sieve(basis, state["sizes"], state["intercept_size"]),
        state["coefs"],
        VarianceFunction(
            bases["variance_basis"],
            state["variance_params"],
            state["log_link"],
            state["floor"],
            state["first_time"],
        ),
        Startup(state["startup_functions"], state["startup_variance"]),
        state["converged"],
        state["floored"],
        state["penalty"],
    )
    return Record(
        fit,
        state["method"],
        state["trend_params"],
        Options(**given),
        state["caps"],
        state["problems"],
    )


def _dump_basis(basis: Basis, size: int, nobs: int) -> State:
    if is_builtin(basis):
        return {"name": basis.name}
    if isinstance(basis, Steps):
        return {"name": basis.name, "breaks": basis.breaks}
    count = nobs * -(-TABLE_POINTS // nobs)
    values = basis.evaluate(np.arange(count + 1) / count, cap_size(basis, size))
    return {"name": basis.name, "values": np.asarray(values, dtype=float)}


def _load_basis(state: State) -> Basis:
    if "breaks" in state:
        return Steps(state["breaks"])
    if "values" in state:
        count = len(state["values"]) - 1
        return Tabulated(state["name"], np.arange(count + 1) / count, state["values"])
    return get_basis(state["name"])
