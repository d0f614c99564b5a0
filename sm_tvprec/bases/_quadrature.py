"""Integration on [0, 1], and Gram-Schmidt under it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from .._core.aliases import Array

# A function this close to the span of those before it adds only rounding error.
DEPENDENT = 1e-10


def gauss_nodes(edges: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss-Legendre rule on each interval of `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def orthonormalizer(values: Array, weights: Array) -> Array:
    """The triangular matrix that makes the columns of `values` orthonormal."""
    scaled = values * np.sqrt(weights)[:, None]
    factor = np.linalg.qr(scaled, mode="r")
    pivots = np.diag(factor)
    dependent = np.abs(pivots) <= DEPENDENT * np.linalg.norm(scaled, axis=0)
    if dependent.any():
        raise ValueError(
            f"basis function {dependent.argmax()} is a linear combination of the "
            "constant and the functions before it; leave it out"
        )
    return solve_triangular(factor * np.sign(pivots)[:, None], np.eye(len(pivots)))
