"""The choice of basis families, lags and sizes under quasi-likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._sieve.bins import Moments
from .._sieve.fit import Spec
from .._sieve.regression import Sieve, factorize
from .._sieve.variance import VarianceFunction
from ..bases._base import cap_size
from ..bases._lookup import AUTO
from ..bases._steps import Steps
from .breaks import redate
from .prices import TIE, Prices
from .qml import summed_squares
from .request import Request
from .search import Search
from .variance_selection import choose_variance

# How many lags beyond the first round's choice the second round considers.
SPARE_LAGS = 3


@dataclass(frozen=True)
class Selection:
    """The chosen model, its rivals with their criteria, and any caps reached."""

    spec: Spec
    candidates: list[tuple[Spec, float]]
    caps: tuple[str, ...] = ()
    variance: VarianceFunction | None = None


def select(
    x: Array,
    request: Request,
    prices: Prices | None = None,
    extra: Sequence[Array] = (),
) -> Selection:
    """Choose the coefficient sieve and the variance sieve in turn."""
    n, lags = len(x), request.lag_bound(len(x))
    prices = prices or Prices.default(n)
    if request.intercept != 0:
        x = x - x.mean()
    if request.lags is None:
        check_unpredictable(x, lags)
    widest = request.sieve(AUTO[0], lags, request.size_bound(n)).width
    widest = max(widest, request.variance_size or 1)
    moments = Moments.of(x, lags, widest, extra)

    # A first weighting needs only rough residuals, so one family will do.
    rough = replace(request, families=request.families[:1])
    ranked = rank_sieves(moments, np.ones(len(moments.bins.t)), rough, prices, n)
    for last_round in (False, True):
        _, sieve, coefs = ranked[0]
        if last_round and sieve.lags + SPARE_LAGS < lags:
            # Rivals share a sample that starts after the longest lag. With the
            # far lags ruled out, the early observations can count again.
            moments = Moments.of(x, sieve.lags + SPARE_LAGS, widest, extra)
        squares = moments.squares(sieve, coefs)
        variance = choose_variance(moments.bins, squares, request, prices, n)
        fitted = variance(moments.bins.t)
        ranked = rank_sieves(moments, 1 / fitted, request, prices, n)
    if request.allows_breaks and isinstance(variance.basis, Steps):
        _, sieve, coefs = ranked[0]
        variance = redate(variance, summed_squares(sieve, coefs, x, extra), n)
    shared = moments.bins.counts @ (np.log(2 * np.pi * fitted) + 1)
    shared += prices.for_variance(variance.basis, len(variance.params))[-1]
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
            basis,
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
        if sieve.width > 1:
            score += prices.for_variation(basis, sieve.lags)
        key = (number if sieve.width > 1 else -1, *sizes)
        ranked.setdefault(key, (score, sieve, search.coefs(sizes)))
    best = min(entry[0] for entry in ranked.values())
    return sorted(ranked.values(), key=lambda entry: max(entry[0], best + TIE))


def _widen(sieve: Sieve, request: Request) -> Sieve:
    """Give an intercept every function that a lag has, so shifts change nothing."""
    return replace(sieve, intercept=sieve.width) if request.intercept is None else sieve
