"""
Sizes by an information criterion, for the regressions that are not shrunk.

Tests and bands need terms that are either in or out, and generous ones: misfit
would distort them, while a needless term costs little.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.dense import cholesky, partial_out
from .._linalg.sieve import Sieve
from .._model.request import ROWS_PER_PARAM, TIE, Request
from ..bases._base import cap_size
from .bins import Moments

# Sizes tried for whole runs of lags, before each lag is tuned on its own.
TRIAL_SIZES = (1, 2, 3, 5, 8)
# A run adds at most this many columns, twelve lags of the largest trial size; the
# next sweep may add more. Larger factorisations wake BLAS threads, which can cost
# more than the whole search.
RUN_COLUMNS = 96


@dataclass(frozen=True)
class SizeSearch:
    """
    A search over `sizes`: the intercept's size (0: none), then one per lag.

    `gram` holds `width` columns for each term and then the response, from
    `count` observations. The score to minimise is

        count × log(RSS / count) + price × Σ sizes,

    over sizes that leave `ROWS_PER_PARAM` observations to each column.
    """

    gram: Array
    width: int
    count: float
    price: float
    fixed_lags: bool
    free_intercept: bool

    @property
    def max_lags(self) -> int:
        return (len(self.gram) - 1) // self.width - 1

    def run(self, intercept: int) -> tuple[list[int], float]:
        """
        The best sizes found from a start with no variation, and their score.

        Each move lowers the score by more than `TIE`, so the search ends.
        """
        sizes = [intercept] + [1] * (self.max_lags * self.fixed_lags)
        score, before = self.score(sizes), None
        if self.free_intercept:
            sizes, score = self._resize(sizes, score, 0)
        while sizes != before:
            before = sizes
            sizes, score = self._extend(sizes, score)
            for term in range(len(sizes) - 1, -1 if self.free_intercept else 0, -1):
                sizes, score = self._resize(sizes, score, term)
        return sizes, score

    def score(self, sizes: list[int]) -> float:
        """The criterion, apart from terms that all candidates share."""
        return float(self._path(self._columns(sizes), [])[0] + self._price(sizes))

    def _price(self, sizes: list[int]) -> float:
        return self.price * sum(sizes)

    def _columns(self, sizes: list[int], first: int = 0) -> list[int]:
        return [
            term * self.width + k
            for term, size in enumerate(sizes, start=first)
            for k in range(size)
        ]

    def _path(self, base: list[int], added: list[int]) -> Array:
        """
        The deviance with `base` and the first 0, 1, 2, ... of the `added` columns.

        In the Cholesky factor of [Z y], the RSS on the first k columns is the sum of
        squares of the last column from entry k on.
        """
        order = np.array([*base, *added, len(self.gram) - 1])
        factor = cholesky(self.gram.take(order, 0).take(order, 1))
        if factor is None:
            return np.full(len(added) + 1, np.inf)
        remaining = (factor[len(base) :, -1][::-1] ** 2).cumsum()[::-1]
        deviance = self.count * np.log(remaining / self.count)
        room = int(self.count / ROWS_PER_PARAM) - len(base)
        deviance[max(room, 0) + 1 :] = np.inf
        return deviance

    def _resize(
        self, sizes: list[int], score: float, term: int
    ) -> tuple[list[int], float]:
        """Give one term its best size; the last lag may also go."""
        others = [*sizes[:term], 0, *sizes[term + 1 :]]
        deviance = self._path(self._columns(others), self._columns([self.width], term))
        scores = (deviance + self.price * np.arange(self.width + 1))[1:]
        pick = int(scores.argmin())
        best = float(scores[pick] + self._price(others))
        others[term] = 1 + pick
        if term and term == len(sizes) - 1 and not self.fixed_lags:
            without = float(deviance[0] + self._price(sizes[:-1]))
            if without <= best:
                others, best = sizes[:-1], without
        return (others, best) if best < score - TIE else (sizes, score)

    def _extend(self, sizes: list[int], score: float) -> tuple[list[int], float]:
        """Append the best run of lags that share one size."""
        base, best = self._columns(sizes), sizes
        trials = {min(size, self.width) for size in TRIAL_SIZES}
        for size in sorted(trials):
            room = min(int(self.count / ROWS_PER_PARAM - len(base)), RUN_COLUMNS)
            spare = min(self.max_lags + 1 - len(sizes), room // size)
            if spare < 1:
                break
            deviance = self._path(base, self._columns([size] * spare, len(sizes)))
            scores = (deviance + self.price * np.arange(len(deviance)))[::size]
            scores += self._price(sizes)
            if scores.min() < score - TIE:
                best, score = sizes + [size] * int(scores.argmin()), float(scores.min())
        return best, score


def choose_sizes(data: Data, weights: Array, request: Request, price: float) -> Sieve:
    """
    The sizes that `request` leaves open, within its first family.

    The best constant model is compared with the best of any sizes, by the score of
    `SizeSearch`. A model that varies pays 2 log b more, for its b lags.
    """
    n, basis, free = len(data), request.families[0], request.n_basis is None
    lags = request.listed or range(1, request.lag_bound(n) + 1)
    widest = cap_size(basis, request.size_bound(n)) if free else 1
    full = replace(request, intercept=None).sieve(basis, lags, widest)
    moments = Moments.of(data, full, weights, full.lags)
    count = float(moments.bins.counts.sum())
    rivals: list[tuple[float, int, Sieve]] = []
    for width in sorted({1, widest}):
        sieve = full.resized(np.minimum(full.term_sizes, width))
        sieve = replace(sieve, exog=full.exog)
        terms = np.arange(width, sieve.n_mean)
        gram = partial_out(moments.gram(sieve), terms)
        fixed, varying = request.lags is not None, free and request.intercept is None
        search = SizeSearch(gram, width, count, price, fixed, varying)
        (intercept, *chosen), score = search.run(int(request.intercept != 0))
        if max([intercept, *chosen]) > 1:
            # Many lags give many chances to vary.
            score += 2 * math.log(max(len(chosen), 1))
        sizes = np.r_[intercept, full.exog, np.zeros(full.lags)]
        sizes[[full.offset + j - 1 for j in lags[: len(chosen)]]] = chosen
        rivals.append((score + TIE * len(rivals), len(rivals), full.resized(sizes)))
    return min(rivals)[2]
