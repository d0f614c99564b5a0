"""Ordinary and seasonal differences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._core.aliases import Array


@dataclass(frozen=True)
class Differences:
    """(1 − B)^`diff` (1 − B^`period`)^`seasonal`; it is false if that is 1."""

    diff: int = 0
    seasonal: int = 0
    period: int = 0

    def __bool__(self) -> bool:
        return bool(self.diff or self.seasonal)

    def __str__(self) -> str:
        named = {"diff": self.diff, "seasonal_diff": self.seasonal}
        return ", ".join(f"{name}={count}" for name, count in named.items() if count)

    @property
    def order(self) -> int:
        """The degree of the polynomial, which is the number of rows that it takes."""
        return self.diff + self.seasonal * self.period

    @property
    def lags(self) -> list[int]:
        """The k of each factor 1 − Bᵏ."""
        return [1] * self.diff + [self.period] * self.seasonal

    @property
    def taps(self) -> Array:
        """The coefficients of B⁰, B¹, and so on."""
        return self.apply(np.pad(np.ones(1), self.order))

    @property
    def reach(self) -> Array:
        """The lags that a difference is computed from, including any that cancel."""
        return np.flatnonzero(np.isnan(self.apply(np.pad([np.nan], self.order))))

    def apply(self, values: Array) -> Array:
        """The differences down the first axis, which are `order` rows shorter."""
        for lag in self.lags:
            values = values[lag:] - values[:-lag]
        return values

    def undo(self, values: Array) -> Array:
        """The levels that have these differences, after `order` rows of zeros."""
        values = np.concatenate([np.zeros((self.order, *values.shape[1:])), values])
        return lfilter([1.0], self.taps, values, axis=0) if self else values


IN_LEVELS = Differences()
