"""What the user fixed about a model, and the bounds on the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._changes.prior import Shapes
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.differences import IN_LEVELS, Differences
from .._linalg.line import Line
from .._linalg.polynomial import NO_TERMS, Polynomial
from .._linalg.sieve import Sieve
from ..bases import Basis
from ..bases._base import cap_size
from ..bases._lookup import AUTO
from .fit import Fit, Spec
from .variance_terms import VarianceTerms

# Thirteen lags hold the seasonal lag of monthly data and its product with lag 1.
SEASONAL_LAGS = 13
# More functions than this describe noise or a break better than a smooth change.
LARGEST_SIZE = 32
# A drift has at least this many functions to draw on, since its prior shrinks them;
# and no more than the cells can tell apart.
DRIFT_SIZE, CELLS_PER_FUNCTION = 16, 1.5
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


def most_changing(nobs: int) -> int:
    """The limit on the lags that change."""
    return max(8, round(nobs**0.25))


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
    groups: tuple[
        tuple[int, ...], ...
    ] = ()  # regressors' terms, by lags to choose from
    conservative: bool = False  # whether the fit serves a test of constant variance
    varying: bool = False  # whether these are the errors of coefficients that change
    trend_size: int = 0  # 1 to estimate a mean with the rest, and 2 for a line
    line: Line | None = None  # that which may bend; column -1 is the series' own
    variance_terms: VarianceTerms | None = None
    moving: Polynomial | None = NO_TERMS  # the terms of the moving average
    differences: Differences = IN_LEVELS  # those that were taken of the series
    # That of a default fit of this series, which the engine then need not repeat.
    first_run: Any = field(default=None, compare=False, repr=False)

    @property
    def family(self) -> Basis | None:
        """The coefficients' family, if the user named one."""
        return self.families[0] if len(self.families) == 1 else None

    @property
    def variance_family(self) -> Basis | None:
        """That of the variance."""
        return self.variance_families[0] if len(self.variance_families) == 1 else None

    @property
    def fixes_sizes(self) -> bool:
        """Whether the size of every term but the variance is given."""
        if self.lags is None or None in self.exog or self.groups or self.varying:
            return False
        if self.line:
            return False
        has_functions = self.lags or self.moving or self.intercept is None
        return self.n_basis is not None or not has_functions

    @property
    def is_unshrunk(self) -> bool:
        """Whether the coefficients have given sizes, and so no prior."""
        if self.spec is not None or largest_size(self.n_basis) > 1:
            return True
        return self.fixes_sizes and bool(
            self.lags or self.moving or (self.intercept or 0) > 1
        )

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

    def opened(self) -> Request:
        """The same terms, with every size above 1 left to the data."""
        exog = tuple(size if size == 1 else None for size in self.exog)
        intercept = self.intercept if self.intercept in (0, 1) else None
        return replace(self, n_basis=None, exog=exog, intercept=intercept)

    def without_regressor(self, column: int) -> Request:
        """Without the regressor at this position, if there is one."""
        line = self.line
        if line and line.column > column:
            line = line._replace(column=line.column - 1)
        return replace(
            self,
            exog=tuple(size for k, size in enumerate(self.exog) if k != column),
            groups=tuple(tuple(k - (k > column) for k in g) for g in self.groups),
            line=line,
        )

    def settled(self) -> Request:
        """With nothing to choose, "auto" means normal tails and a smooth variance."""
        if self.spec is None:
            return self
        dist = "normal" if self.dist == "auto" else self.dist
        volatility = "smooth" if self.volatility == "auto" else self.volatility
        return replace(self, dist=dist, volatility=volatility)

    @property
    def is_gaussian(self) -> bool:
        """Whether the innovations are known to be normal, without GARCH effects."""
        settled = self.settled()
        return (settled.dist, settled.volatility) == ("normal", "smooth")

    @property
    def is_exact(self) -> bool:
        """Whether the fit is the maximum of a normal likelihood, with nothing open."""
        return self.spec is not None and self.is_gaussian

    def lag_bound(self, nobs: int) -> int:
        if self.lags is not None:
            return self.lags
        return lag_cap(nobs) if self.max_lags is None else self.max_lags

    def size_bound(self, nobs: int) -> int:
        return size_cap(nobs) if self.max_size is None else self.max_size

    def drift_size(self, nobs: int, variance: bool = False) -> int:
        """The functions, the constant included, that a drift is made of."""
        family = self.variance_family if variance else self.family
        size = min(max(DRIFT_SIZE, round(2 * nobs**0.25)), max(nobs // 4, 2))
        room = max(int(len(Cells.over(nobs)) / CELLS_PER_FUNCTION), 2)
        return cap_size(family or AUTO[0], min(self.max_size or size, room))

    def may_change(self, nobs: int) -> bool:
        """Whether the sizes leave a coefficient room to change."""
        return self.drift_size(nobs) > 1 and bool(np.max(self.n_basis or 2) > 1)

    def shapes(self, cells: Cells, with_family: bool = True) -> Shapes:
        """The forms that a change in a coefficient may take."""
        size, family = max(self.drift_size(cells.nobs), 2), self.family
        capped = self.max_size is not None
        return Shapes.within(cells, family if with_family else None, size, capped)

    def template(self, lags: Sequence[int], intercept: bool) -> Sieve:
        """One constant for each term, with these lags."""
        sizes = tuple(int(j + 1 in lags) for j in range(max(lags, default=0)))
        return Sieve(AUTO[0], sizes, int(intercept), (1,) * len(self.exog))

    def sieve(self, basis: Basis, lags: int | Sequence[int], size: int = 1) -> Sieve:
        """The sieve with these lags, or as many, and `size` wherever none was given."""
        given = size if self.n_basis is None else self.n_basis
        used = (self.listed or range(1, lags + 1)) if isinstance(lags, int) else lags
        sizes = [0] * max(used, default=0)
        for j in used:
            sizes[j - 1] = given if isinstance(given, int) else given[j - 1]
        shared = given if isinstance(given, int) else max(given, default=1)
        intercept = shared if self.intercept is None else self.intercept
        exog = tuple(size if fixed is None else fixed for fixed in self.exog)
        polynomial = self.moving or NO_TERMS
        moving = (shared,) * len(polynomial)
        intercept = intercept and max([intercept, *sizes])
        return Sieve(basis, tuple(sizes), intercept, exog, moving, polynomial)


@dataclass(frozen=True)
class Selection:
    """The chosen model, its rivals with their criteria, and any caps reached."""

    spec: Spec
    candidates: list[tuple[Spec, float]]
    caps: tuple[str, ...] = ()


def caps_reached(spec: Spec, request: Request, nobs: int) -> tuple[str, ...]:
    """The arguments whose chosen value stands at its bound."""
    bound, sieve = request.size_bound(nobs), spec.sieve
    full = len(sieve.ar_lags) == sieve.lags == request.lag_bound(nobs)
    reached = {
        "lags": request.lags is None and request.min_lags < sieve.lags and full,
        "n_basis": request.n_basis is None and 1 < max(sieve.sizes, default=0) == bound,
    }
    return tuple(name for name, hit in reached.items() if hit)


def lag_cap_reached(fit: Fit, request: Request) -> tuple[str, ...]:
    """The same for a posterior mean, whose sizes no cap binds."""
    return tuple({"lags"}.intersection(caps_reached(fit.spec, request, fit.nobs)))


@dataclass(frozen=True)
class PathRequest:
    """
    Which regressors vary, in which families, and with what size or cap on it.

    The regressors at `constant` add up to one. It follows any that vary with an open
    size, so that their origins do not matter. If one is a `line` in time, it bends.
    """

    columns: tuple[int, ...]
    families: tuple[Basis, ...]
    size: int | None
    max_size: int | None = None
    constant: tuple[int, ...] = ()
    line: Line | None = None

    @property
    def shared(self) -> tuple[int, ...]:
        """Those of the `constant` whose only change is the intercept's."""
        still = tuple(k for k in self.constant if k not in self.columns)
        return still or self.constant[:1]

    @property
    def intercept(self) -> int | None:
        """The first of them, under whose position the intercept's change goes."""
        return self.shared[0] if self.constant else None

    def unit(self, exog: Array) -> float:
        """The value of the constant."""
        return float(exog[0, list(self.constant)].sum())

    @property
    def bending(self) -> Line | None:
        """The line, if it varies with an open size beside an intercept."""
        is_open = self.size is None and self.intercept is not None
        return (
            self.line
            if is_open and self.line and self.line.column in self.columns
            else None
        )


def largest_size(n_basis: int | Sequence[int] | None) -> int:
    """The most basis functions that `n_basis` gives a lag, and at least 1."""
    return int(np.max(n_basis or 1, initial=1))
