"""The first look at a series, which all of its tests share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .._estimation.prices import Prices
from .._estimation.request import Request, lag_cap, size_cap
from .._estimation.selection import Selection, rank_sieves, select
from .._sieve.bins import Moments
from .._sieve.regression import Sieve
from .._sieve.trend import detrend
from ..bases import Basis

# The terms that a null leaves free are sized by AIC: misfit would distort the
# test, while a needless term costs little.
NUISANCE_PRICES = Prices.flat(2.0)


@dataclass(frozen=True)
class Pilot:
    """A series, its trend option, and the default model's variance."""

    raw: Array
    trend: str

    @property
    def nobs(self) -> int:
        return len(self.raw)

    @property
    def has_intercept(self) -> bool:
        return self.trend == "tv"

    @cached_property
    def plain(self) -> Array:
        """The series less its unweighted trend, as the paper's tests take it."""
        return detrend(self.raw, "c" if self.has_intercept else self.trend)

    @cached_property
    def selection(self) -> Selection:
        return select(self.plain, Request(intercept=None if self.has_intercept else 0))

    @cached_property
    def weights(self) -> Array:
        assert self.selection.variance is not None
        return 1.0 / self.selection.variance.path(self.nobs)

    @cached_property
    def centered(self) -> Array:
        """
        The series less its weighted trend.

        An unweighted mean takes its error from the noisy part of the sample, and
        that error would pass for persistence in the quiet part.
        """
        return detrend(
            self.plain, "c" if self.has_intercept else self.trend, self.weights
        )

    def null_sieve(self, basis: Basis, lags: int | None, n_basis: int | None) -> Sieve:
        """Choose, under a null, whichever of `lags` and `n_basis` is None."""
        n = self.nobs
        request = Request(
            (basis,),
            lags=lags,
            n_basis=n_basis,
            intercept=None if self.has_intercept else 0,
        )
        if lags == 0 and not self.has_intercept:
            return Sieve(basis, ())
        moments = Moments.of(
            self.centered, lag_cap(n) if lags is None else lags, size_cap(n)
        )
        weights = moments.bins.sum(self.weights[moments.lags :]) / moments.bins.counts
        return rank_sieves(moments, np.asarray(weights), request, NUISANCE_PRICES, n)[
            0
        ][1]
