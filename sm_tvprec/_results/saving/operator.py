"""The saved state of a `BandedPrecision`, which lies below this layer."""

from __future__ import annotations

from ..._core.aliases import Plain
from ..._linalg.factor import Factor
from ...banded import BandedPrecision, factor_of, moving_of
from .envelope import pack, unpack


def dump_operator(operator: BandedPrecision) -> Plain:
    """What pickle stores."""
    coefs, moving = factor_of(operator).coefs.T, moving_of(operator)
    state = {"ar_coefs": coefs, "variance": operator.variance}
    return pack(state | {"moving": moving and moving.coefs})


def load_operator(operator: BandedPrecision, packed: Plain) -> None:
    """Fill a new operator from what `dump_operator` made."""
    state = unpack(packed)
    BandedPrecision.__init__(operator, state["ar_coefs"], state["variance"])
    if state.get("moving") is not None:
        operator._moving = Factor(state["moving"])
