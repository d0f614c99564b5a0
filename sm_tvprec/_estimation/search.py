"""Coordinate search for the lags and each lag's size, within one basis family."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .._sieve.regression import cholesky
from ..bases import Basis
from .prices import Prices

# Sizes tried for whole runs of lags, before each lag is tuned on its own.
TRIAL_SIZES = (1, 2, 3, 5, 8)
# A run adds at most this many columns, twelve lags of the largest trial size; the
# next sweep may add more. Larger factorisations wake BLAS threads, which can cost
# more than the whole search.
RUN_COLUMNS = 96
# The search gives a model at most one parameter for this many observations.
ROWS_PER_PARAM = 5
MAX_SWEEPS = 10
# A move must gain more than rounding error, or the search could cycle.
MIN_GAIN = 1e-7


@dataclass(frozen=True)
class Search:
    """
    A search over `sizes`: the intercept's size (0: none), then one per lag.

    `gram` holds `width` columns for each term and then the response, from
    `count` observations. Lags take between `smallest` and `largest` functions.
    """

    gram: Array
    basis: Basis
    width: int
    count: float
    prices: Prices
    smallest: int
    largest: int
    fixed_lags: bool
    free_intercept: bool

    @property
    def max_lags(self) -> int:
        return (len(self.gram) - 1) // self.width - 1

    def run(self, intercept: int) -> tuple[list[int], float]:
        """The best sizes found from a start with no variation, and their score."""
        sizes = [intercept] + [self.smallest] * (self.max_lags * self.fixed_lags)
        score = self.score(sizes)
        if self.free_intercept:
            sizes, score = self._resize(sizes, score, 0)
        for _ in range(MAX_SWEEPS):
            before = sizes
            sizes, score = self._extend(sizes, score)
            for term in range(len(sizes) - 1, -1 if self.free_intercept else 0, -1):
                sizes, score = self._resize(sizes, score, term)
            if sizes == before:
                break
        return sizes, score

    def score(self, sizes: list[int]) -> float:
        """The criterion, apart from terms that all candidates share."""
        return float(self._path(self._columns(sizes), [])[0] + self._price(sizes))

    def coefs(self, sizes: list[int]) -> Array:
        """The weighted least-squares coefficients."""
        columns = self._columns(sizes)
        if not columns:
            return np.zeros(0)
        rows = self.gram[columns]
        return np.linalg.solve(rows[:, columns], rows[:, -1])

    @cached_property
    def _lag_prices(self) -> Array:
        return self.prices.for_lags(self.max_lags)

    @cached_property
    def _term_prices(self) -> Array:
        return self.prices.for_terms(self.basis, self.max_lags, self.width)

    def _price(self, sizes: list[int]) -> float:
        terms = sum(self._term_prices[term, size] for term, size in enumerate(sizes))
        return self._lag_prices[len(sizes) - 1] + terms

    def _columns(self, sizes: list[int], first: int = 0) -> list[int]:
        return [
            term * self.width + k
            for term, size in enumerate(sizes, start=first)
            for k in range(size)
        ]

    def _path(self, base: list[int], added: list[int]) -> Array:
        """Deviance with `base` and the first 0, 1, 2, ... of the `added` columns."""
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
        smallest, largest = (self.smallest, self.largest) if term else (1, self.width)
        others = [*sizes[:term], 0, *sizes[term + 1 :]]
        deviance = self._path(self._columns(others), self._columns([largest], term))
        scores = (deviance + self._term_prices[term, : largest + 1])[smallest:]
        pick = int(scores.argmin())
        best = float(scores[pick] + self._price(others))
        others[term] = smallest + pick
        if term and term == len(sizes) - 1 and not self.fixed_lags:
            without = float(deviance[0] + self._price(sizes[:-1]))
            if without <= best:
                others, best = sizes[:-1], without
        return (others, best) if best < score - MIN_GAIN else (sizes, score)

    def _extend(self, sizes: list[int], score: float) -> tuple[list[int], float]:
        """Append the best run of lags that share one size."""
        base, best = self._columns(sizes), sizes
        trials = {min(max(size, self.smallest), self.largest) for size in TRIAL_SIZES}
        for size in sorted(trials):
            room = min(int(self.count / ROWS_PER_PARAM - len(base)), RUN_COLUMNS)
            spare = min(self.max_lags + 1 - len(sizes), room // size)
            if spare < 1:
                break
            deviance = self._path(base, self._columns([size] * spare, len(sizes)))
            by_lags = self._lag_prices[len(sizes) - 1 : len(sizes) + spare]
            scores = deviance[::size] + by_lags + (self._price(sizes) - by_lags[0])
            scores[1:] += self._term_prices[len(sizes) :, size][:spare].cumsum()
            if scores.min() < score - MIN_GAIN:
                best, score = sizes + [size] * int(scores.argmin()), float(scores.min())
        return best, score
