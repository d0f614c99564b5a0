"""Cubic splines with nested knots."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from .._core.aliases import Array
from ._base import Basis
from ._quadrature import gauss_nodes, orthonormalizer
from ._smooth import Legendre

DEGREE = 3


class Spline(Basis):
    """
    Cubic polynomials, then one more knot per function: 1/2, 1/4, 3/4, 1/8, ...

    Equally spaced knots would move with the size. Dyadic ones give nested
    spaces, which lets one cross-product matrix serve every size.
    """

    name = "spline"

    def evaluate(self, t: Array, n_basis: int) -> Array:
        if n_basis <= DEGREE + 1:
            return Legendre().evaluate(t, n_basis)
        return _orthonormal_spline(n_basis)(t)


def _knot_vector(interior: list[float]) -> Array:
    return np.r_[np.zeros(DEGREE + 1), sorted(interior), np.ones(DEGREE + 1)]


@lru_cache(maxsize=64)
def _orthonormal_spline(size: int) -> BSpline:
    """Gram-Schmidt of the cubics, and then of each new knot's B-spline."""
    interior = []
    for k in range(1, size - DEGREE):
        level = 2 ** (k.bit_length() - 1)
        interior.append((2 * (k - level) + 1) / (2 * level))
    t, weights = gauss_nodes(np.r_[0.0, sorted(interior), 1.0], DEGREE + 1)
    columns = list(Legendre().evaluate(t, DEGREE + 1).T)
    for count, knot in enumerate(interior, start=1):
        # The B-spline centred on the new knot lies outside the previous space.
        knots = _knot_vector(interior[:count])
        coefs = np.zeros(count + DEGREE + 1)
        coefs[np.searchsorted(knots, knot) - 2] = 1.0
        columns.append(BSpline(knots, coefs, DEGREE)(t))
    raw = np.column_stack(columns)
    values = raw @ orthonormalizer(raw, weights)
    return make_lsq_spline(t, values, _knot_vector(interior), DEGREE)
