"""The saved state of a `BandedPrecision`, which lies below this layer."""

from __future__ import annotations

from ..._core.aliases import Plain
from ...banded import BandedPrecision
from .envelope import pack, unpack


def dump_operator(operator: BandedPrecision) -> Plain:
    """What pickle stores."""
    return pack({"ar_coefs": operator.ar_coefs, "variance": operator.variance})


def load_operator(operator: BandedPrecision, packed: Plain) -> None:
    """Fill a new operator from what `dump_operator` made."""
    state = unpack(packed)
    BandedPrecision.__init__(operator, state["ar_coefs"], state["variance"])
