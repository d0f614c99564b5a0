"""
Legendre, Fourier and cosine bases.

Each fills one function per row by a recurrence and returns the transpose, so
that the sieve regression reads contiguous memory.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.aliases import Array
from ._base import Basis


class Legendre(Basis):
    """Shifted Legendre polynomials, sqrt(2k + 1) P_k(2t - 1)."""

    name = "legendre"

    def evaluate(self, t: Array, n_basis: int) -> Array:
        values = np.empty((n_basis, len(t)))
        values[0] = 1.0
        u = 2.0 * t - 1.0
        values[1:2] = math.sqrt(3.0) * u
        for k in range(2, n_basis):
            # In place, a(k) p(k) = u p(k - 1) - a(k - 1) p(k - 2).
            ahead, behind = (m / math.sqrt(4 * m * m - 1) for m in (k, k - 1))
            row = np.multiply(u, values[k - 1], out=values[k])
            row -= behind * values[k - 2]
            row *= 1 / ahead
        return values.T


class Cosine(Basis):
    """1, then sqrt(2) cos(k pi t)."""

    name = "cosine"

    def evaluate(self, t: Array, n_basis: int) -> Array:
        values = np.empty((n_basis, len(t)))
        values[0] = 1.0
        if n_basis > 1:
            values[1] = np.cos(np.pi * t)
            twice = 2.0 * values[1]
            for k in range(2, n_basis):
                np.multiply(twice, values[k - 1], out=values[k])
                values[k] -= values[k - 2]
            values[1:] *= np.sqrt(2.0)
        return values.T


class Fourier(Basis):
    """1, then sqrt(2) cos(2 k pi t) and sqrt(2) sin(2 k pi t) in turn."""

    name = "fourier"

    def evaluate(self, t: Array, n_basis: int) -> Array:
        values = np.empty((n_basis, len(t)))
        values[0] = 1.0
        if n_basis > 1:
            turn = np.exp(2j * np.pi * t)
            wave = np.sqrt(2.0) * turn
            for k in range(1, n_basis, 2):
                values[k] = wave.real
                values[k + 1 : k + 2] = wave.imag
                wave *= turn
        return values.T
