"""
Private objects to and from the plain values that are saved.

The keys written here are format 1. To change one, raise the format version and
migrate in `_state.unpack`.
"""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from .._estimation.fit import Fit, Startup
from .._estimation.sieve import Sieve
from .._estimation.variance import VarianceFunction
from ..bases import Basis, get_basis
from ..bases._base import cap_size
from ..bases._custom import Tabulated
from ..bases._lookup import is_builtin
from ..bases._steps import Steps
from .fitting import Record
from .options import Options
from .sample import Sample

State = dict[str, Any]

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


def dump_sample(sample: Sample) -> State:
    """A series with its labels."""
    return {
        "values": sample.values,
        "index": None if sample.index is None else dump_labels(sample.index),
        "name": sample.name,
        "nobs": sample.nobs,
        "notes": sample.notes,
        "marks": sample.marks,
        "had_index": sample.had_index,
    }


def load_sample(state: State) -> Sample:
    """The inverse of `dump_sample`."""
    if state["values"] is not None:
        state["values"].flags.writeable = False
    index = None if state["index"] is None else load_labels(state["index"])
    return Sample(**{**state, "index": index})


def dump_labels(index: pd.Index) -> State:
    """An index, in terms that do not depend on the version of pandas."""
    state: State
    if isinstance(index, pd.RangeIndex):
        state = {"range": (index.start, index.stop, index.step)}
    elif isinstance(index, pd.MultiIndex):
        state = {
            "levels": [
                dump_labels(index.get_level_values(k)) for k in range(index.nlevels)
            ]
        }
    elif isinstance(index, pd.PeriodIndex):
        state = {"ordinals": index.asi8, "freq": _dump_offset(index.freq)}
    elif isinstance(index, pd.DatetimeIndex):
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", index.tz)
        state = {
            "dates": (index if zone is None else index.tz_convert(None)).to_numpy(),
            "zone": zone,
            "freq": _dump_offset(index.freq),
        }
    elif isinstance(index, pd.CategoricalIndex):
        state = {
            "codes": index.codes,
            "categories": dump_labels(index.categories),
            "ordered": index.ordered,
        }
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        state = {"array": index.to_numpy()}
    else:
        state = {
            "list": [None if label is pd.NA else label for label in index.tolist()]
        }
    return {**state, "name": index.name}


def load_labels(state: State) -> pd.Index:
    """The inverse of `dump_labels`."""
    if "levels" in state:
        return pd.MultiIndex.from_arrays(
            [load_labels(level) for level in state["levels"]]
        )
    if "range" in state:
        index = pd.RangeIndex(*state["range"])
    elif "ordinals" in state:
        dtype = pd.PeriodDtype(_load_offset(state["freq"]))
        index = pd.PeriodIndex(pd.arrays.PeriodArray(state["ordinals"], dtype=dtype))
    elif "dates" in state:
        index = pd.DatetimeIndex(state["dates"])
        if state["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(state["zone"])
        index = _with_frequency(index, _load_offset(state["freq"]))
    elif "codes" in state:
        categories = load_labels(state["categories"])
        index = pd.CategoricalIndex(
            pd.Categorical.from_codes(state["codes"], categories, state["ordered"])
        )
    else:
        index = pd.Index(
            state["array" if "array" in state else "list"], tupleize_cols=False
        )
    return index.rename(state["name"])


def _with_frequency(index: pd.DatetimeIndex, freq: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(index, freq=freq) if freq is not None else index
    except ValueError:
        # pandas 3 changed what a day is across a clock change. The dates stand.
        return index


def _dump_offset(offset: Any) -> State | None:
    """By class and arguments, since pandas has renamed the frequency strings."""
    if offset is None:
        return None
    kind = next(c for c in type(offset).__mro__ if hasattr(pd.offsets, c.__name__))
    arguments = {key: value for key, value in offset.kwds.items() if key != "calendar"}
    return {"class": kind.__name__, "n": offset.n, "arguments": arguments}


def _load_offset(state: State | None) -> Any:
    if state is None:
        return None
    return getattr(pd.offsets, state["class"])(state["n"], **state["arguments"])
