"""What the user fixed about a model, and the bounds on the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._sieve.fit import Spec
from .._sieve.regression import Sieve
from ..bases import Basis
from ..bases._base import cap_size
from ..bases._lookup import AUTO

# Thirteen lags hold the seasonal lag of monthly data and its product with lag 1.
SEASONAL_LAGS = 13
# More functions than this describe noise or a break better than a smooth change.
LARGEST_SIZE = 32
CYCLE_SIZE = 3
# A chosen model has at most one parameter for this many observations.
ROWS_PER_PARAM = 5
# Criteria this close are equal, and the earlier candidate wins.
TIE = 1e-6


def lag_cap(nobs: int) -> int:
    """The default bound on the lags."""
    return min(nobs // 6, SEASONAL_LAGS + int(4 * math.log10(max(nobs / 200, 1))))


def size_cap(nobs: int) -> int:
    """The default bound on the number of basis functions."""
    return max(min(round(2 * nobs**0.25), nobs // 12, LARGEST_SIZE), 1)


@dataclass(frozen=True)
class Request:
    """
    What the user fixed. None means that the data decide.

    `listed` holds the lags in use if they are not all up to `lags`. `exog` has each
    regressor's size. An `intercept` of None is a function of time; one of 1 follows
    the coefficients just as far as keeps the fit the same when the data are shifted.
    """

    families: tuple[Basis, ...] = AUTO
    variance_families: tuple[Basis, ...] = AUTO
    lags: int | None = None
    n_basis: int | tuple[int, ...] | None = None
    variance_size: int | None = None
    intercept: int | None = 0
    max_lags: int | None = None
    max_size: int | None = None
    listed: tuple[int, ...] | None = None
    exog: tuple[int | None, ...] = ()
    periods: tuple[int, ...] = ()
    dist: str = "auto"
    volatility: str = "auto"
    steps: bool = False
    min_lags: int = 0
    persistent: bool = False  # no prior on the first lag's level, which may be 1

    @property
    def allows_breaks(self) -> bool:
        """Whether the variance may be a step function with estimated dates."""
        return self.steps or (
            self.variance_size is None and self.variance_families == AUTO
        )

    @property
    def fixes_sizes(self) -> bool:
        """Whether the size of every term but the variance is given."""
        if self.lags is None or None in self.exog:
            return False
        return self.n_basis is not None or not (self.lags or self.intercept is None)

    @property
    def spec(self) -> Spec | None:
        """The model, if the request leaves nothing to choose."""
        if not self.fixes_sizes or self.variance_size is None:
            return None
        sieve = self.sieve(self.families[0], self.lags or 0)
        if len(self.families) > 1 and sieve.width > 1:
            return None
        if (len(self.variance_families) > 1 or self.steps) and self.variance_size > 1:
            return None
        return Spec(sieve, self.variance_families[0], self.variance_size)

    def settled(self) -> Request:
        """With nothing to choose, "auto" means normal tails and a smooth variance."""
        if self.spec is None:
            return self
        dist = "normal" if self.dist == "auto" else self.dist
        volatility = "smooth" if self.volatility == "auto" else self.volatility
        return replace(self, dist=dist, volatility=volatility)

    def lag_bound(self, nobs: int) -> int:
        if self.lags is not None:
            return self.lags
        return lag_cap(nobs) if self.max_lags is None else self.max_lags

    def size_bound(self, nobs: int) -> int:
        return size_cap(nobs) if self.max_size is None else self.max_size

    @staticmethod
    def family_bound(
        basis: Basis, size: int, families: Sequence[Basis], effects: bool = False
    ) -> int:
        """
        The most functions of one among `families` to try.

        Where the family is chosen, cosines are the flexible one. Polynomials run away
        at the ends and Fourier functions join them, so they stand only for a ramp or a
        bend, and for one whole cycle. Regressors' `effects` are known well enough for
        polynomials.
        """
        few = len(families) > 1 and basis.name in (
            "fourier",
            "" if effects else "legendre",
        )
        return cap_size(basis, min(size, CYCLE_SIZE) if few else size)

    def path_bound(self, nobs: int) -> int:
        """The bound for a regressor, which may be known far better than any lag."""
        return self.max_size or max(
            min(2 * size_cap(nobs), nobs // 12, LARGEST_SIZE), 1
        )

    def sieve(self, basis: Basis, lags: int | Sequence[int], size: int = 1) -> Sieve:
        """The sieve with these lags, or as many, and `size` wherever none was given."""
        given = size if self.n_basis is None else self.n_basis
        used = (self.listed or range(1, lags + 1)) if isinstance(lags, int) else lags
        sizes = [0] * max(used, default=0)
        for j in used:
            sizes[j - 1] = given if isinstance(given, int) else given[j - 1]
        shared = given if isinstance(given, int) else max(given, default=1)
        intercept = shared if self.intercept is None else self.intercept
        exog = tuple(size if own is None else own for own in self.exog)
        return Sieve(basis, tuple(sizes), intercept and max([intercept, *sizes]), exog)
