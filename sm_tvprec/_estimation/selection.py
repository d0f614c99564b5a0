"""The choice of basis families, lags and sizes under quasi-likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._common import Array
from ..bases import Basis
from ..bases._base import cap_size
from ..bases._lookup import AUTO
from .binned import Bins, Moments
from .fit import Spec
from .search import Prices, Search
from .sieve import Sieve, factorize
from .variance import (
    VarianceFunction,
    binned_rows,
    constant_start,
    fit_log_variance,
    log_floor,
)

# Thirteen lags hold the seasonal lag of monthly data and its product with lag 1.
SEASONAL_LAGS = 13
LARGEST_SIZE = 32
# Deviances are compared to about this accuracy.
DEVIANCE_TOLERANCE = 1e-2


def lag_cap(nobs: int) -> int:
    """The default bound on the lags."""
    return min(nobs // 6, SEASONAL_LAGS + int(4 * math.log10(max(nobs / 200, 1))))


def size_cap(nobs: int) -> int:
    """The default bound on the number of basis functions."""
    return max(min(round(2 * nobs**0.25), nobs // 12, LARGEST_SIZE), 1)


def default_prices(nobs: int) -> Prices:
    """Prices between AIC's and BIC's; docs/sizes.md gives the reasons."""
    bic = math.log(nobs)
    return Prices(lag=0.8 * bic, function=0.6 * bic, variation=bic, variance=1.2 * bic)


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


@dataclass(frozen=True)
class Selection:
    """The chosen model, its rivals with their criteria, and any caps reached."""

    spec: Spec
    candidates: list[tuple[Spec, float]]
    caps: tuple[str, ...] = ()
    variance: VarianceFunction | None = None


def select(x: Array, request: Request, prices: Prices | None = None) -> Selection:
    """Choose the coefficient sieve and the variance sieve in turn."""
    n, lags = len(x), request.lag_bound(len(x))
    prices = prices or default_prices(n)
    if request.intercept != 0:
        x = x - x.mean()
    if request.lags is None:
        check_unpredictable(x, lags)
    widest = request.sieve(AUTO[0], lags, request.size_bound(n)).width
    moments = Moments.of(x, lags, max(widest, request.variance_size or 1))

    # A first weighting needs only rough residuals, so one family will do.
    flat = np.ones(len(moments.bins.t))
    rough = replace(request, families=request.families[:1])
    _, sieve, coefs = rank_sieves(moments, flat, rough, prices, n)[0]
    variance = _choose_variance(moments, sieve, coefs, request, prices, n)
    for _ in range(2):
        fitted = variance(moments.bins.t)
        ranked = rank_sieves(moments, 1 / fitted, request, prices, n)
        shared = moments.bins.counts @ (np.log(2 * np.pi * fitted) + 1)
        shared += prices.variance * (len(variance.params) - 1)
        used = variance
        _, sieve, coefs = ranked[0]
        variance = _choose_variance(moments, sieve, coefs, request, prices, n)
        if (variance.basis, len(variance.params)) == (used.basis, len(used.params)):
            break
    candidates = [
        (Spec(_widen(rival, request), variance.basis, len(variance.params)), s + shared)
        for s, rival, _ in ranked
    ]
    spec = candidates[0][0]
    return Selection(spec, candidates, caps_reached(spec, request, n), variance)


def check_unpredictable(x: Array, lags: int) -> None:
    """Raise if a constant autoregression leaves no residual."""
    factorize(Sieve(AUTO[0], (1,) * lags, intercept=1), x - x.mean())


def caps_reached(spec: Spec, request: Request, nobs: int) -> tuple[str, ...]:
    """The arguments whose chosen value stands at its bound."""
    bound, sieve = request.size_bound(nobs), spec.sieve
    reached = {
        "lags": request.lags is None and 0 < sieve.lags == request.lag_bound(nobs),
        "n_basis": request.n_basis is None and 1 < sieve.width == bound,
        "variance_n_basis": request.variance_size is None
        and 1 < spec.variance_size == bound,
    }
    return tuple(name for name, hit in reached.items() if hit)


def rank_sieves(
    moments: Moments, weights: Array, request: Request, prices: Prices, nobs: int
) -> list[tuple[float, Sieve, Array]]:
    """Score, sieve and coefficients of each family's best model, best first."""
    count, bound = float(moments.bins.counts.sum()), request.size_bound(nobs)
    free = request.n_basis is None
    # Constant coefficients compete as a family of their own.
    rivals = [(request.families[0], 1)] if free else []
    rivals += [(basis, cap_size(basis, bound)) for basis in request.families]
    ranked: dict[tuple[int, ...], tuple[float, Sieve, Array]] = {}
    for number, (basis, largest) in enumerate(rivals):
        narrow = request.sieve(basis, moments.lags, 1)
        wide = request.sieve(basis, moments.lags, largest)
        search = Search(
            moments.gram(wide.values(moments.bins.t), weights),
            wide.width,
            count,
            prices,
            smallest=min(narrow.sizes, default=1),
            largest=max(wide.sizes, default=1),
            fixed_lags=request.lags is not None,
            free_intercept=free and request.intercept is None,
        )
        if free or request.lags is None:
            sizes, score = search.run(narrow.intercept)
        else:
            sizes = [wide.intercept, *wide.sizes]
            score = search.score(sizes)
        sieve = Sieve(basis, tuple(sizes[1:]), sizes[0])
        score += prices.variation * (sieve.width > 1)
        key = (number if sieve.width > 1 else -1, *sizes)
        ranked.setdefault(key, (score, sieve, search.coefs(sizes)))
    # Rounding lets the first of two families that span the same space win.
    best = min(entry[0] for entry in ranked.values())
    return sorted(
        ranked.values(), key=lambda e: round(e[0] - best, 6) if e[0] > best else 0.0
    )


def _widen(sieve: Sieve, request: Request) -> Sieve:
    """Give an intercept every function that a lag has, so shifts change nothing."""
    return replace(sieve, intercept=sieve.width) if request.intercept is None else sieve


def _choose_variance(
    moments: Moments,
    sieve: Sieve,
    coefs: Array,
    request: Request,
    prices: Prices,
    nobs: int,
) -> VarianceFunction:
    squares = moments.squares(sieve, coefs)
    return choose_variance(moments.bins, squares, request, prices.variance, nobs)


def choose_variance(
    bins: Bins, squares: Array, request: Request, price: float, nobs: int
) -> VarianceFunction:
    """
    Choose the family and size of the log-variance from binned squared residuals.

    Heavy tails and volatility clusters inflate the deviance that a useless
    function gains, so the price is scaled by the dispersion of the squares.
    """
    counts, floor = bins.counts, log_floor(squares, bins.counts)
    mean = squares.sum() / counts.sum()

    def fit(values: Array, start: Array) -> tuple[Array, float]:
        rows = binned_rows(values, squares, counts)
        return fit_log_variance(rows, start, DEVIANCE_TOLERANCE)

    fulls, dispersions = [], []
    for basis in request.variance_families:
        size = request.variance_size or cap_size(basis, request.size_bound(nobs))
        values = basis.evaluate(bins.t, size).T
        params, deviance = fit(values, constant_start(mean, size))
        fulls.append((basis, values, params, deviance))
        ratio = squares / counts / np.maximum(np.exp(params @ values), floor)
        dispersions.append(counts @ (ratio - 1) ** 2 / (2 * max(len(counts) - size, 1)))
    price *= max(min(dispersions), 1.0)

    options = []
    if request.variance_size is None:
        deviance = counts.sum() * (np.log(mean) + 1)
        options.append((deviance, fulls[0][0], constant_start(mean, 1)))
    for basis, values, params, deviance in fulls:
        if request.variance_size is None and len(params) > 1:
            # Dropping orthonormal functions costs about n/2 times their squared
            # coefficients, which points to the one size worth fitting exactly.
            dropped = np.append(np.cumsum(params[:1:-1] ** 2)[::-1], 0.0)
            scores = counts.sum() / 2 * dropped + price * np.arange(len(dropped))
            size = 2 + int(scores.argmin())
            params, deviance = fit(values[:size], params[:size])
        options.append((deviance + price * (len(params) - 1), basis, params))
    best = min(option[0] for option in options)
    _, basis, params = next(o for o in options if o[0] <= best + 1e-6)
    return VarianceFunction(basis, params, True, floor, (bins.start + 1) / nobs)
