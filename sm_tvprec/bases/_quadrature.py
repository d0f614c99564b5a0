"""Integration on [0, 1], and Gram-Schmidt under it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from .._core.aliases import Array
from .._core.floats import ROUNDING


def gauss_nodes(edges: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss-Legendre rule on each interval of `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def orthonormalizer(values: Array, weights: Array) -> Array:
    """
    The upper triangular T with (V T)′W (V T) = I and a positive diagonal.

    V is `values` (nodes, functions), and W the diagonal of the quadrature `weights`.
    """
    scaled = values * np.sqrt(weights)[:, None]
    factor = np.linalg.qr(scaled, mode="r")
    pivots = np.diag(factor)
    dependent = np.abs(pivots) <= ROUNDING * np.linalg.norm(scaled, axis=0)
    if dependent.any():
        raise ValueError(
            f"basis function {dependent.argmax()} is a linear combination of the "
            "constant and the functions before it; leave it out"
        )
    return solve_triangular(factor * np.sign(pivots)[:, None], np.eye(len(pivots)))
