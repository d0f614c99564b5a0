"""
A fit with its origin, to and from plain values.

The keys written here are the saved format. To change one, raise the format version
and add a step to `migration`.
"""

from __future__ import annotations

from dataclasses import asdict, fields, replace

import numpy as np

from ..._core.aliases import State
from ..._input.reading.options import Options
from ..._linalg.data import Clock, Data
from ..._linalg.first_rows import Startup
from ..._linalg.sieve import Sieve
from ..._model.fit import Prior
from ..._model.functions import VarianceFunction
from ..._parts import sieve_fit
from ..._parts.garch.part import Garch
from ..._parts.tails.part import Tails
from ...bases._base import Basis, cap_size
from ...bases._custom import Tabulated
from ...bases._lookup import get_basis, is_builtin
from ...bases._steps import Steps
from ..fitted.record import Record
from .fields import dump_fields, load_fields

# A user's basis is code that may not exist where the file is loaded. It is saved
# as its values at every observation, and at no fewer than this many times.
TABLE_POINTS = 8_192
# ... with this many functions beyond those in use, for bands and tests.
SPARE_COLUMNS = 4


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
        "basis": dump_basis(fit.sieve.basis, size, fit.clock.span),
        "sizes": fit.sieve.sizes,
        "intercept_size": fit.sieve.intercept,
        "coefs": fit.coefs,
        "variance_basis": None if shared else dump_basis(g.basis, size, fit.clock.span),
        "variance_params": g.params,
        "log_link": g.log_link,
        "floor": g.floor,
        "first_time": g.first,
        "startup_functions": fit.startup.functions,
        "startup_variance": fit.startup.variance,
        "converged": fit.converged,
        "floored": fit.floored,
        "penalty": fit.penalty,
        "exog_sizes": fit.sieve.exog,
        "noise": {
            **vars(fit.law.density),
            "alpha": fit.noise.alpha,
            "beta": fit.noise.beta,
            "tilt": fit.noise.tilt,
            "tracking": dump_fields(fit.noise.tracking),
        },
        "variance_effects": dump_fields(fit.on(None).effects),
        "prior": fit.prior and asdict(fit.prior),
        "intervals": fit.intervals,
        "moved": fit.moved and asdict(fit.moved),
        "factors": record.factors,
        "absorbed": record.absorbed,
        "given_penalty": record.penalty,
        "posterior": dump_fields(fit.posterior),
        "bend": dump_fields(fit.bend),
    }


def load_record(state: State) -> Record:
    """The inverse of `dump_record`."""
    basis = load_basis(state["basis"])
    bases = {"basis": basis, "variance_basis": basis}
    if state["variance_basis"] is not None:
        bases["variance_basis"] = load_basis(state["variance_basis"])
    given: State = {
        k: bases[k] if v is True and k in bases else v
        for k, v in state["options"].items()
    }
    law = {k: load_fields(v) for k, v in state["noise"].items()}
    garch = {k: law.pop(k) for k in ("alpha", "beta", "tracking") if k in law}
    others = (
        Garch(**garch, asymmetry=law.pop("tilt", 0.0)),
        Tails(**law),
        load_fields(state["variance_effects"]),
        load_fields(state["bend"]),
    )
    fit = sieve_fit(
        Data(np.broadcast_to(0.0, state["nobs"])),
        Sieve(basis, state["sizes"], state["intercept_size"], state["exog_sizes"]),
        state["coefs"],
        VarianceFunction(
            bases["variance_basis"],
            state["variance_params"],
            state["log_link"],
            state["floor"],
            state["first_time"],
        ),
        Startup(state["startup_functions"], state["startup_variance"]),
        tuple(filter(None, others)),
    )
    fit = replace(
        fit,
        converged=state["converged"],
        floored=state["floored"],
        penalty=state["penalty"],
        prior=state["prior"] and Prior(**state["prior"]),
        intervals=state["intervals"],
        moved=state["moved"] and Clock(**state["moved"]),
        posterior=load_fields(state["posterior"]),
    )
    return Record(
        fit,
        state["method"],
        state["trend_params"],
        Options(**given),
        state["caps"],
        state["problems"],
        state["factors"],
        state["absorbed"],
        state["given_penalty"],
    )


def dump_basis(basis: Basis, size: int, nobs: int) -> State:
    """A basis by its name, or a user's own as a table of `size` functions."""
    if is_builtin(basis):
        return {"name": basis.name}
    if isinstance(basis, Steps):
        return {"name": basis.name, "breaks": basis.breaks}
    if isinstance(basis, Tabulated) and basis.t[0] > 0:
        return {"name": basis.name, "nodes": basis.t, "shapes": basis.values[:, 1:]}
    count = nobs * -(-TABLE_POINTS // nobs)
    values = basis.evaluate(np.arange(count + 1) / count, cap_size(basis, size))
    return {"name": basis.name, "values": np.asarray(values, dtype=float)}


def load_basis(state: State) -> Basis:
    """The inverse of `dump_basis`."""
    if "breaks" in state:
        return Steps(state["breaks"])
    if "nodes" in state:
        values = np.c_[np.ones(len(state["nodes"])), state["shapes"]]
        return Tabulated(state["name"], state["nodes"], values)
    if "values" in state:
        count = len(state["values"]) - 1
        return Tabulated(state["name"], np.arange(count + 1) / count, state["values"])
    return get_basis(state["name"])
