"""What the user fixed about a model, and the bounds on the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._sieve.fit import Spec
from .._sieve.regression import Sieve
from ..bases import Basis
from ..bases._lookup import AUTO

# Thirteen lags hold the seasonal lag of monthly data and its product with lag 1.
SEASONAL_LAGS = 13
# More functions than this describe noise or a break better than a smooth change.
LARGEST_SIZE = 32


def lag_cap(nobs: int) -> int:
    """The default bound on the lags."""
    return min(nobs // 6, SEASONAL_LAGS + int(4 * math.log10(max(nobs / 200, 1))))


def size_cap(nobs: int) -> int:
    """The default bound on the number of basis functions."""
    return max(min(round(2 * nobs**0.25), nobs // 12, LARGEST_SIZE), 1)


@dataclass(frozen=True)
class Request:
    """What the user fixed. None means that the data decide."""

    families: tuple[Basis, ...] = AUTO
    variance_families: tuple[Basis, ...] = AUTO
    lags: int | None = None
    n_basis: int | tuple[int, ...] | None = None
    variance_size: int | None = None
    intercept: int | None = 0
    max_lags: int | None = None
    max_size: int | None = None

    @property
    def allows_breaks(self) -> bool:
        """Whether the variance may be a step function with estimated dates."""
        return self.variance_size is None and self.variance_families == AUTO

    @property
    def spec(self) -> Spec | None:
        """The model, if the request leaves nothing to choose."""
        if self.lags is None or self.variance_size is None:
            return None
        if self.n_basis is None and (self.lags or self.intercept != 0):
            return None
        sieve = self.sieve(self.families[0], self.lags)
        if len(self.families) > 1 and sieve.width > 1:
            return None
        if len(self.variance_families) > 1 and self.variance_size > 1:
            return None
        return Spec(sieve, self.variance_families[0], self.variance_size)

    def lag_bound(self, nobs: int) -> int:
        if self.lags is not None:
            return self.lags
        return lag_cap(nobs) if self.max_lags is None else self.max_lags

    def size_bound(self, nobs: int) -> int:
        return size_cap(nobs) if self.max_size is None else self.max_size

    def sieve(self, basis: Basis, lags: int, size: int = 1) -> Sieve:
        """The sieve with `lags` lags, and `size` wherever no size was given."""
        given = size if self.n_basis is None else self.n_basis
        sizes = (given,) * lags if isinstance(given, int) else given
        shared = given if isinstance(given, int) else max(given, default=1)
        return Sieve(basis, sizes, shared if self.intercept is None else self.intercept)
