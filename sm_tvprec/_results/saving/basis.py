"""A basis, to and from plain values."""

from __future__ import annotations

import numpy as np

from ..._core.aliases import Plain
from ...bases._base import Basis, cap_size
from ...bases._custom import Tabulated
from ...bases._lookup import get_basis, is_builtin
from ...bases._steps import Steps

# A user's basis is code that may not exist where the file is loaded. It is saved
# as its values at every observation, and at no fewer than this many times.
TABLE_POINTS = 8_192
# ... with this many functions beyond those in use, for bands and tests.
SPARE_COLUMNS = 4


def dump_basis(basis: Basis, size: int, nobs: int) -> Plain:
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


def load_basis(state: Plain) -> Basis:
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
