"""The two polynomials of a fit as functions of time, and what follows from both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROOT_TINY
from ..._linalg.polynomial import Polynomial, divide
from ..._linalg.stability import START_ROOT, stable_fraction
from .curves import Curves
from .quantities import Quantity, total


@dataclass(frozen=True, eq=False)
class Arma:
    """
    A(B), from the `lag_terms` of some `curves`, and Θ(B), from their `moving_terms`.

    The draws of a fit without a moving average may have one, from its rivals.
    """

    curves: Curves
    lags: Array
    lag_terms: list[int]
    polynomial: Polynomial
    moving_terms: list[int]

    @property
    def terms(self) -> list[int]:
        return self.moving_terms + self.lag_terms

    def taps(self, values: Array) -> tuple[Array, Array]:
        """Those of A and of Θ, from the `values` of the `terms`."""
        own, phi = np.split(values, [len(self.moving_terms)])
        ar = np.zeros((self.lags.max(initial=0) + 1, *values.shape[1:]))
        ar[0], ar[self.lags] = 1.0, -phi
        return ar, self.polynomial.taps(own)

    def within(self, values: Array) -> Array:
        """One draw's `values` at some dates, cut back to be stable and invertible."""
        count, values = len(self.moving_terms), values.copy()
        spans = [span for span, _ in self.polynomial.factors] + [slice(count, None)]
        every = [*self.polynomial.autoregressions(values), -self.taps(values)[0][1:]]
        for span, coefs in zip(spans, every, strict=True):
            if len(coefs):
                values[span] *= stable_fraction(0 * coefs[:, 0], coefs, START_ROOT)
        return values

    def quantity(self, function: Callable[[Array, Array], Array]) -> Quantity:
        """A `function` of the `taps`."""
        work = int(self.lags.max(initial=0)) + self.polynomial.order + 1
        parts = ((self.curves, self.terms),)
        return Quantity(parts, lambda t, values: function(*self.taps(values)), work)

    def predictor(self, lag: int) -> Quantity:
        """The coefficient πⱼ of the best linear predictor: 1 − Σ πⱼBʲ = A(B) / Θ(B)."""
        return self.quantity(lambda ar, ma: -divide(ar, ma, lag + 1)[lag])

    def persistence(self, link: Callable[[Array], Array] = np.asarray) -> Quantity:
        """link(Σⱼ πⱼ), where that sum is 1 − A(1) / Θ(1)."""
        if not self.moving_terms:
            return total(self.curves, self.lag_terms, link=link)

        def function(ar: Array, ma: Array) -> Array:
            top, bottom = ar.sum(axis=0), ma.sum(axis=0)
            return link(np.where(bottom > 0, 1 - top / bottom.clip(ROOT_TINY), -np.inf))

        return self.quantity(function)
