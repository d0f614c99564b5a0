"""Periodised orthogonal wavelets, from PyWavelets' filters."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pywt

from .._core.aliases import Array
from .._core.floats import ROUNDING_MARGIN
from ._base import Basis

# The wavelet is exact on a grid of this many points per unit, and linear between.
RESOLUTION = 2**14


class Wavelet(Basis):
    """
    The constant, then the periodised wavelets level by level.

    Function 2ʲ + m, for 0 ≤ m < 2ʲ, is 2^(j/2) Σₗ ψ(2ʲ(t + l) − m), where ψ is the
    mother wavelet and l runs over the integers.
    """

    def __init__(self, name: str) -> None:
        wavelet = pywt.Wavelet(name)
        low = np.array(wavelet.rec_lo)
        products = np.correlate(low, low, "full")[len(low) - 1 :: 2]
        products[0] -= 1.0
        # PyWavelets tabulates symlet filters to about 1e-11; "dmey" misses by 1e-3.
        if not wavelet.orthogonal or np.abs(products).max() > ROUNDING_MARGIN:
            raise ValueError(
                f"basis {name!r} is not an orthogonal wavelet; use one such as "
                "'haar', 'db16', 'sym8' or 'coif3'"
            )
        self.name = name
        self._is_haar = len(low) == 2

    def evaluate(self, t: Array, n_basis: int) -> Array:
        values = np.ones((n_basis, len(t)))
        # At t = 1 take the limit from the left, not the value at t = 0.
        t = np.minimum(t, np.nextafter(1.0, 0.0))
        for k in range(1, n_basis):
            period = 2 ** (k.bit_length() - 1)
            u = (period * t - (k - period)) % period
            values[k] = np.sqrt(period) * self._periodised(u, period)
        return values.T

    def _periodised(self, u: Array, period: int) -> Array:
        if self._is_haar:
            return np.where(u < 0.5, 1.0, -1.0) * (u < 1)
        table = _folded(self.name, period)
        position = np.minimum(u * RESOLUTION, len(table) - 1)
        left = np.minimum(position.astype(int), len(table) - 2)
        return table[left] + (position - left) * (table[left + 1] - table[left])


@lru_cache(maxsize=32)
def _folded(name: str, period: int) -> Array:
    """The mother wavelet summed over shifts by `period`, both ends included."""
    mother, length = _mother(name), period * RESOLUTION
    if length >= len(mother):
        return mother
    table = np.pad(mother, (0, -len(mother) % length)).reshape(-1, length).sum(axis=0)
    return np.r_[table, table[0]]


@lru_cache(maxsize=4)
def _mother(name: str) -> Array:
    """
    The mother wavelet ψ on its support, at `RESOLUTION` points per unit.

        φ(x) = √2 Σₖ hₖ φ(2x − k),    ψ(x) = √2 Σₖ gₖ φ(2x − k)

    Here h and g are the low and high filters. The first equation is solved at the
    integers, with Σ φ(k) = 1, and then halves the grid. ``Wavelet.wavefun`` runs the
    cascade from an impulse instead, which shifts the grid by a few steps.
    """
    wavelet = pywt.Wavelet(name)
    low, high = np.sqrt(2.0) * np.array([wavelet.rec_lo, wavelet.rec_hi])
    taps = len(low)
    index = 2 * np.arange(taps)[:, None] - np.arange(taps)
    transition = np.where((index >= 0) & (index < taps), low[index % taps], 0.0)
    system = np.vstack([transition - np.eye(taps), np.ones(taps)])
    values = np.linalg.lstsq(system, np.r_[np.zeros(taps), 1.0], rcond=None)[0]
    step = 1
    while step < RESOLUTION:
        finer = np.zeros(2 * len(values) - 1)
        for k, tap in enumerate(high if 2 * step == RESOLUTION else low):
            finer[k * step : k * step + len(values)] += tap * values
        values, step = finer, 2 * step
    return values
