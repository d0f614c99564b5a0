"""Orthonormal bases on [0, 1]."""

from ._base import Basis
from ._custom import FunctionBasis
from ._lookup import get_basis

__all__ = ["Basis", "FunctionBasis", "get_basis"]
