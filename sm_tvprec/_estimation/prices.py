"""
What the selection criterion charges, in units of -2 log-likelihood.

The values were tuned by simulation; docs/sizes.md gives the reason for each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from ..bases import Basis
from ..bases._steps import Steps

# Below this length a needless term does the most harm, and prices are highest.
SHORT_SERIES = 200
# Criteria this close are equal, and the earlier candidate wins.
TIE = 1e-6


@dataclass(frozen=True)
class Prices:
    """The price of each part of a model."""

    first_lag: float
    lag: float  # each further lag
    function: float  # each function of a term beyond its constant
    fine: float  # surcharge on each function after a term's third
    later: float  # discount on the second and third function of later lags
    variation: float  # once, if any coefficient varies
    variance: float  # the variance's first function beyond its constant
    curvature: float  # its second; each further one costs `function`
    polynomial: float  # surcharge on the two lowest optional Legendre degrees
    cosine: float  # surcharge on a cosine sieve, which is flat at both ends
    jump: float  # each break in the variance, for its date and its size
    change: float  # the gain of one break that rules a constant variance out

    @classmethod
    def default(cls, nobs: int) -> Prices:
        bic, short = math.log(nobs), _shortness(nobs)
        return cls(
            first_lag=0.8 * bic,
            lag=0.62 * bic + 3.0 * short,
            function=0.68 * bic + 5.2 * short,
            fine=3 * short,
            later=5.3 * short,
            variation=0.5 * bic - 6 * short,
            variance=1.7 * bic + 6 * short,
            curvature=0.2 * bic,
            polynomial=0.7 * bic,
            cosine=0.7 * bic,
            jump=2.5 * bic,
            change=2.6 * bic,
        )

    @classmethod
    def for_errors(cls, nobs: int) -> Prices:
        """Lower prices for GLS, where a missed term does more harm than a spare one."""
        bic, short = math.log(nobs), _shortness(nobs)
        return replace(
            cls.default(nobs),
            lag=0.6 * bic + 2.7 * short,
            function=0.5 * bic + 0.85 * short,
            later=1.5,
            variation=0.5 * bic - 2.6 * short,
            variance=bic,
            curvature=0.5 * bic,
        )

    @classmethod
    def flat(cls, price: float) -> Prices:
        """The same price for every parameter, as in AIC."""
        parameters = ("first_lag", "lag", "function", "variance", "curvature")
        surcharges = ("fine", "later", "variation", "polynomial", "cosine")
        return cls(
            jump=2 * price,
            change=2 * price,
            **dict.fromkeys(parameters, price),
            **dict.fromkeys(surcharges, 0.0),
        )

    def for_lags(self, most: int) -> Array:
        """Total price of 0, 1, ..., `most` lags."""
        lags = np.arange(most + 1)
        return np.where(lags > 0, self.first_lag + self.lag * (lags - 1), 0.0)

    def for_terms(self, basis: Basis, lags: int, most: int) -> Array:
        """Price of the intercept (row 0) and each lag at size 0, 1, ..., `most`."""
        sizes, is_later = np.arange(most + 1), np.arange(lags + 1)[:, None] > 1
        return (
            self.function * np.maximum(sizes - 1, 0)
            + self.fine * np.maximum(sizes - 3, 0)
            + self._ends(basis, sizes - 2)
            - self.later * is_later * np.clip(sizes - 1, 0, 2)
        )

    def for_variation(self, basis: Basis, lags: int) -> float:
        """Price of letting coefficients vary; many lags give many chances."""
        return self.variation + 2 * math.log(max(lags, 1)) + self._flat_ends(basis)

    def for_variance(self, basis: Basis, most: int) -> Array:
        """Total price of a variance sieve of size 0, 1, ..., `most`."""
        sizes = np.arange(most + 1)
        if isinstance(basis, Steps):
            return (self.variance - self.function + self.jump * (sizes - 1)) * (
                sizes > 1
            )
        return (
            (self.variance + self._flat_ends(basis)) * (sizes > 1)
            + self.curvature * (sizes > 2)
            + self.function * np.maximum(sizes - 3, 0)
            + self._ends(basis, sizes - 3)
        )

    def _ends(self, basis: Basis, degrees: Array) -> Array:
        """Polynomials of high degree swing most at the ends of the sample."""
        return self.polynomial * (basis.name == "legendre") * np.clip(degrees, 0, 2)

    def _flat_ends(self, basis: Basis) -> float:
        return self.cosine * (basis.name == "cosine")


def _shortness(nobs: int) -> float:
    return min(SHORT_SERIES / nobs, 1.0) ** 2
