"""From the ``basis`` argument to basis families."""

from __future__ import annotations

import pywt

from ._base import Basis, cap_size
from ._custom import Tabulated, check_contract
from ._smooth import Cosine, Fourier, Legendre
from ._spline import Spline
from ._steps import Steps
from ._wavelet import Wavelet

NAMED = {family.name: family for family in (Cosine(), Legendre(), Fourier(), Spline())}
# What basis="auto" chooses among. Ties go to the first.
AUTO = (NAMED["cosine"], NAMED["legendre"], NAMED["fourier"])


def get_basis(basis: str | Basis) -> Basis:
    """
    Look a basis family up by name.

    Parameters
    ----------
    basis : str or Basis
        "legendre", "fourier", "cosine", "spline", or the PyWavelets name of
        an orthogonal wavelet. A `Basis` is returned as it is.

    Returns
    -------
    Basis
        Call it with times and a size.

    Examples
    --------
    >>> from sm_tvprec import get_basis
    >>> get_basis("legendre")([0.5, 1.0], 2).round(3).tolist()
    [[1.0, 0.0], [1.0, 1.732]]
    """
    if isinstance(basis, Basis):
        return basis
    if not isinstance(basis, str):
        raise TypeError(f"basis must be a name or a Basis instance, got {basis!r}")
    if basis in NAMED:
        return NAMED[basis]
    if basis in pywt.wavelist(kind="discrete"):
        return Wavelet(basis)
    raise ValueError(
        f"unknown basis {basis!r}; use 'legendre', 'fourier', 'cosine', 'spline', an "
        "orthogonal wavelet such as 'db16' or 'haar', or a Basis"
    )


def is_builtin(basis: Basis) -> bool:
    """Whether `get_basis` can rebuild the family from its name."""
    return type(basis) in (Cosine, Legendre, Fourier, Spline, Wavelet)


def families(basis: str | Basis, size: int) -> tuple[Basis, ...]:
    """The families that `basis` allows; a user's own is checked up to `size`."""
    if isinstance(basis, str) and basis == "auto":
        return AUTO
    family = get_basis(basis)
    if not is_builtin(family) and not isinstance(family, Steps | Tabulated):
        check_contract(family, cap_size(family, size))
    return (family,)
