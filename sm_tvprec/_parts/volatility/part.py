"""The sieve for the innovation variance g(t)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import blocks
from ..._linalg.data import Clock
from ..._linalg.log_variance import MAX_LOG
from ...bases import Basis
from ..variance_effects.part import VarianceEffects


@dataclass(frozen=True)
class VarianceFunction:
    """
    A fitted g(t).

    Under the log link, values below `floor` are raised to it, and the function
    is held constant before `first`, where it would be an extrapolation. Under
    the paper's identity link, `floor` replaces the values that are not positive. Each
    row's variance is g(t) times the factor of any `effects`.
    """

    basis: Basis
    params: Array
    log_link: bool
    floor: float
    first: float = 0.0
    effects: VarianceEffects | None = None

    def values(self, t: Array) -> Array:
        """The basis functions at `t`, one per row."""
        return self.basis.evaluate(np.maximum(t, self.first), len(self.params)).T

    def link(self, index: Array) -> tuple[Array, Array]:
        """The variance for values of the sieve, and where the floor applies."""
        if self.log_link:
            raw = np.exp(np.minimum(index, MAX_LOG))
            floored = raw < self.floor
        else:
            raw, floored = index, index <= 0
        return np.where(floored, self.floor, raw), floored

    def __call__(self, t: Array) -> Array:
        return self.link(self.params @ self.values(t))[0]

    def path(self, nobs: int, clock: Clock | None = None) -> Array:
        """The variance of every observation."""
        path = self.net_path(nobs, clock)
        return path if self.effects is None else path * self.effects.factors

    def net_path(self, nobs: int, clock: Clock | None = None) -> Array:
        """g(i/n) for every observation."""
        out = np.empty(nobs)
        for rows in blocks(0, nobs):
            out[rows] = self((clock or Clock(nobs))(rows))
        return out
