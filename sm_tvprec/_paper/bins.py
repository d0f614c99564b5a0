"""
The sieve regression with its functions held constant over short bins of time.

One pass over the data gives each bin's lagged cross-products. Any family, size
and weighting is then compared at a cost that does not depend on n. Only the
choice of sizes rests on this; estimates and tests use the exact regression.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .._core.floats import LAST_DIGITS
from .._linalg.cells import FEWEST_CELLS, Cells
from .._linalg.data import Data
from .._linalg.sieve import Sieve, expand

# Steps cost a smooth function about n / bins^2 in log-likelihood, so the number
# of bins also grows as sqrt(n). There are at least as many as there are cells.
BINS_PER_FUNCTION = 8


class Bins(Cells):
    """Cells of one length from some row on; the last may be shorter."""

    @classmethod
    def for_basis(cls, start: int, nobs: int, size: int) -> Bins:
        """Bins fine enough for `size` basis functions."""
        wanted = max(FEWEST_CELLS, BINS_PER_FUNCTION * size, math.isqrt(nobs))
        return cls.of_length(start, nobs, max((nobs - start) // wanted, 1))

    @classmethod
    def of_length(cls, start: int, nobs: int, length: int) -> Bins:
        return cls(np.append(np.arange(start, nobs, length), nobs))


@dataclass(frozen=True)
class Moments:
    """
    For each bin, Σ wᵢvᵢvᵢ′ over its rows, where vᵢ holds the terms and then xᵢ.

    `products` is (bins, terms + 1, terms + 1). With gaps it holds expectations.
    """

    bins: Bins
    sieve: Sieve
    products: Array

    @classmethod
    def of(cls, data: Data, sieve: Sieve, weights: Array, start: int) -> Moments:
        """From row `start` on; lags that reach before the sample are zero."""
        bins, size = Bins.for_basis(start, len(data), sieve.width), len(sieve.terms) + 1
        products, length = np.zeros((len(bins.t), size, size)), int(bins.counts[0])
        for group in blocks(0, len(bins.t), max(BLOCK_ROWS // length, 1)):
            low = start + group.start * length
            room = (group.stop - group.start) * length
            rows = slice(low, min(low + room, len(data)))
            root, terms = np.sqrt(weights[rows]), np.zeros((size, room))
            for series in data.each_series():
                columns = (*sieve.regressors(series, rows), series.x[rows])
                for term, column in zip(terms, columns, strict=True):
                    np.multiply(root, column, out=term[: len(root)])
                stacked = terms.reshape(size, -1, length).transpose(1, 0, 2)
                products[group] += stacked @ stacked.transpose(0, 2, 1)
        data = data.reaching(sieve.lags)
        if data.gaps is not None:
            first = size - 1 - len(sieve.ar_lags)
            for at, spread in data.gaps.spreads(sieve.ar_lags, start):
                used, edges = np.unique((at - start) // length, return_index=True)
                spread *= weights[at, None, None]
                products[used, first:, first:] += np.add.reduceat(spread, edges)
        return cls(bins, sieve, products)

    def gram(self, sieve: Sieve) -> Array:
        """
        [Z y]′W [Z y] for a sieve on some of these terms, with ψ(t) at bins' centres.

        The diagonal gains `LAST_DIGITS` times itself, or where zero times the
        response's.
        """
        sizes = np.zeros(len(self.sieve.term_sizes), dtype=int)
        sizes[: len(sieve.term_sizes)] = sieve.term_sizes
        sizes = np.append(sizes[self.sieve.terms], 1)
        gram = expand(self.products, sieve.values(self.bins.t), sizes)
        diagonal = np.where(gram.diagonal() > 0, gram.diagonal(), gram[-1, -1])
        gram.flat[:: len(gram) + 1] += LAST_DIGITS * diagonal
        return gram
