"""
A fit with its origin, to and from plain values.

The keys written here and in each part's `dump` are the saved format. To change one,
raise the format version and add a step to `migration`.
"""

from __future__ import annotations

from ..._core.aliases import Plain
from ..._input.reading.options import Options
from ..._linalg.data import Clock
from ..._linalg.first_rows import FirstRows
from ..._model.fit import Fit, Prior
from ..._model.part import Part
from ..._parts import PARTS
from ...bases._base import Basis
from ..fitted.record import Record
from .basis import SPARE_COLUMNS, dump_basis, load_basis
from .posterior import POSTERIOR
from .schema import Schema

CLOCK = Schema(Clock, span="span", shift="shift")
PRIOR = Schema(
    Prior,
    root="root",
    precisions="precisions",
    coef_count="coef_count",
    variance_count="variance_count",
)
STARTUP = Schema(FirstRows, functions="functions", variance="variance", shocks="shocks")
OPTIONS = Schema(
    Options,
    lags="lags",
    n_basis="n_basis",
    basis="basis",
    variance_n_basis="variance_n_basis",
    variance_basis="variance_basis",
    trend="trend",
    trend_n_basis="trend_n_basis",
    max_lags="max_lags",
    max_n_basis="max_n_basis",
    period="period",
    dist="dist",
    volatility="volatility",
    seasonal="seasonal",
    diff="diff",
    bending="bending",
    variance_seasonal="variance_seasonal",
    ma_lags="ma_lags",
    seasonal_diff="seasonal_diff",
    season="season",
)
# Parts may share a basis, so each is saved once. This key then has its position.
BASIS_KEY = "__basis__"


def dump_record(record: Record) -> Plain:
    """A fit and its origin."""
    fit, bases = record.fit, list[Basis]()
    parts = [(part.name, _dump_part(part, bases)) for part in fit.parts]
    size = max(fit.sieve.width, len(fit.variance.params)) + SPARE_COLUMNS
    # A Basis among the options is the one that the fit holds.
    options = {
        key: isinstance(value, Basis) or value
        for key, value in OPTIONS.dump(record.options).items()
    }
    return {
        "nobs": fit.nobs,
        "parts": parts,
        "bases": [dump_basis(basis, size, fit.clock.span) for basis in bases],
        "startup": STARTUP.dump(fit.startup),
        "converged": fit.converged,
        "floored": fit.floored,
        "penalty": fit.penalty,
        "prior": fit.prior and PRIOR.dump(fit.prior),
        "intervals": fit.intervals,
        "moved": fit.moved and CLOCK.dump(fit.moved),
        "posterior": fit.posterior and POSTERIOR.dump(fit.posterior),
        "method": record.method,
        "options": options,
        "caps": record.caps,
        "problems": record.problems,
        "factors": record.factors,
        "absorbed": record.absorbed,
        "given_penalty": record.penalty,
    }


def load_record(state: Plain) -> Record:
    """The inverse of `dump_record`."""
    bases = [load_basis(each) for each in state["bases"]]
    fit = Fit(
        nobs=state["nobs"],
        parts=tuple(_load_part(name, saved, bases) for name, saved in state["parts"]),
        startup=STARTUP.load(state["startup"]),
        converged=state["converged"],
        floored=state["floored"],
        penalty=state["penalty"],
        prior=state["prior"] and PRIOR.load(state["prior"]),
        intervals=state["intervals"],
        moved=state["moved"] and CLOCK.load(state["moved"]),
        posterior=state["posterior"] and POSTERIOR.load(state["posterior"]),
    )
    own = {"basis": fit.sieve.basis, "variance_basis": fit.variance.basis}
    held = {key: own[key] for key in own if state["options"].get(key) is True}
    return Record(
        fit=fit,
        method=state["method"],
        options=OPTIONS.load(state["options"] | held),
        caps=state["caps"],
        problems=state["problems"],
        factors=state["factors"],
        absorbed=state["absorbed"],
        penalty=state["given_penalty"],
    )


def _dump_part(part: Part, bases: list[Basis]) -> Plain:
    """Its own state, whose bases join those of the others."""
    state = part.dump()
    for key, value in state.items():
        if isinstance(value, Basis):
            known = [k for k, basis in enumerate(bases) if basis is value]
            state[key] = {BASIS_KEY: known[0] if known else len(bases)}
            bases += [] if known else [value]
    return state


def _load_part(name: str, state: Plain, bases: list[Basis]) -> Part:
    kinds = {kind.name: kind for kind in PARTS}
    if name not in kinds:
        raise ValueError(
            f"this result has a part {name!r}, and this sm_tvprec knows "
            f"{list(kinds)}; upgrade sm_tvprec"
        )
    own = {
        key: bases[value[BASIS_KEY]]
        for key, value in state.items()
        if isinstance(value, dict) and BASIS_KEY in value
    }
    return kinds[name].load(state | own)
