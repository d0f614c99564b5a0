"""Actual values beside their forecasts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..forecasts.results import ForecastResults

COLUMNS = ["estimate", "lower", "upper"]


class Comparison(NamedTuple):
    """The `actual` values y; the `expected` f and their limits, as three rows."""

    actual: Array
    expected: Array
    std_err: Array

    @classmethod
    def of(cls, actual: Array, forecast: ForecastResults, alpha: float) -> Comparison:
        limits = np.asarray(forecast.conf_int(alpha)).T
        expected = np.vstack([forecast.predicted_mean, limits])
        return cls(actual, expected, np.asarray(forecast.se_mean))

    @property
    def effects(self) -> Array:
        """The y − f, with their limits."""
        return self.actual - self.expected[[0, 2, 1]]

    @property
    def shares(self) -> Array:
        """
        The y / f − 1, with their limits.

        That is monotone in f on either side of 0. So the limits are its values at those
        of f, or are infinite if those enclose 0.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = self.actual / self.expected - 1
        is_bounded = (self.expected[1] > 0) | (self.expected[2] < 0)
        limits = np.where(
            is_bounded, np.sort(shares[1:], axis=0), [[-np.inf], [np.inf]]
        )
        return np.vstack([shares[0], limits])
