"""
The sieve regression with its functions held constant over short bins of time.

One pass over the data gives each bin's lagged cross-products. Any family, size
and weighting is then compared at a cost that does not depend on n. Only the
choice of sizes rests on this; estimates and tests use the exact regression.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .regression import Sieve

# Steps cost a smooth function about n / bins^2 in log-likelihood, so the number
# of bins also grows as sqrt(n).
MIN_BINS = 100
BINS_PER_FUNCTION = 8
# Keeps the cross-products positive definite when lags are nearly collinear.
JITTER = 1e-13


@dataclass(frozen=True)
class Bins:
    """Runs of `length` rows from `start` on; the last may be shorter."""

    start: int
    length: int
    t: Array
    counts: Array

    @classmethod
    def over(cls, start: int, nobs: int, size: int) -> Bins:
        """Bins fine enough for `size` basis functions."""
        wanted = max(MIN_BINS, BINS_PER_FUNCTION * size, math.isqrt(nobs))
        return cls.of_length(start, nobs, max((nobs - start) // wanted, 1))

    @classmethod
    def of_length(cls, start: int, nobs: int, length: int) -> Bins:
        edges = np.append(np.arange(start, nobs, length), nobs)
        centres = (edges[:-1] + edges[1:] + 1) / (2 * nobs)
        return cls(start, length, centres, np.diff(edges).astype(float))

    def sum(self, values: Array) -> Array:
        """Sum `values`, which run from row `start` on, within each bin."""
        return np.add.reduceat(values, np.arange(0, len(values), self.length))


@dataclass(frozen=True)
class Moments:
    """Per bin, the cross-products of (1, x_{i-1}, ..., x_{i-b}, x_i)."""

    bins: Bins
    products: Array

    @classmethod
    def of(cls, x: Array, lags: int, size: int, extra: Sequence[Array] = ()) -> Moments:
        """The moments of `x`, plus those of each series in `extra`."""
        bins = Bins.over(lags, len(x), size)
        products = np.zeros((len(bins.t), lags + 2, lags + 2))
        for series in (x, *extra):
            windows = sliding_window_view(series, len(x) - lags)[::-1]
            for group in blocks(0, len(bins.t), max(BLOCK_ROWS // bins.length, 1)):
                part = windows[:, group.start * bins.length : group.stop * bins.length]
                products[group] += _bin_products(part, bins.length)
        return cls(bins, products)

    @property
    def lags(self) -> int:
        return self.products.shape[1] - 2

    def gram(self, values: Array, weights: Array) -> Array:
        """Cross-products of every term times every row of `values`, then of x_i."""
        terms, size = self.lags + 1, len(values)
        weighted = values * weights
        pairs = weighted[:, :, None] * values.T.copy()
        # Many small products stay on one thread. A single large one would wait for
        # cores on which another library's BLAS threads are still spinning.
        inner = self.products[:, :-1, :-1].transpose(1, 2, 0).copy()[:, None] @ pairs
        gram = np.empty((terms * size + 1, terms * size + 1))
        gram[:-1, :-1] = inner.reshape(terms * size, -1)
        gram[-1, :-1] = gram[:-1, -1] = (weighted @ self.products[:, :-1, -1]).T.ravel()
        gram[-1, -1] = weights @ self.products[:, -1, -1]
        gram.flat[:: len(gram) + 1] += JITTER * (np.diag(gram) + JITTER * gram[-1, -1])
        return gram

    def squares(self, sieve: Sieve, coefs: Array) -> Array:
        """Each bin's sum of squared residuals."""
        filters = np.zeros(self.products.shape[:2])
        filters[:, : sieve.lags + 1] = -sieve.functions(coefs, self.bins.t).T
        filters[:, -1] = 1.0
        sums = ((self.products @ filters[:, :, None])[:, :, 0] * filters).sum(axis=1)
        return np.maximum(sums, JITTER * self.products[:, -1, -1])


def _bin_products(windows: Array, length: int) -> Array:
    """Cross-products over runs of `length` columns; row j of `windows` is lag j."""
    used = windows.shape[1]
    terms = np.zeros((len(windows) + 1, used + -used % length))
    terms[0, :used], terms[1:-1, :used], terms[-1, :used] = 1, windows[1:], windows[0]
    stacked = terms.reshape(len(terms), -1, length).transpose(1, 0, 2)
    return stacked @ stacked.transpose(0, 2, 1)
