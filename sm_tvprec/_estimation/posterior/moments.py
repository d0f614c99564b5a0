"""The weighted cross-products of a series with its lags and regressors, by cell."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks
from ..._sieve.cells import Cells
from ..._sieve.data import Data
from ..._sieve.regression import Sieve, lagged
from .system import System


@dataclass(frozen=True, eq=False)
class Moments:
    """
    Per cell, the products of the terms of `sieve` and then of the response.

    With an intercept they are taken about `centres`, so that nothing depends on the
    origin of the series or of a regressor. They rest on `count` rows.
    """

    cells: Cells
    sieve: Sieve
    products: Array
    centres: Array
    count: float

    @classmethod
    def of(
        cls,
        data: Data,
        sieve: Sieve,
        weights: Array,
        cells: Cells,
        response: Array,
    ) -> Moments:
        """Lags before the sample are at their centre; `response` replaces x_i."""
        size, first = sieve.n_params + 1, int(bool(sieve.intercept))
        regressors = [c for c, own in zip(data.exog, sieve.exog, strict=True) if own]
        centres = np.zeros(size)
        if first:
            centres[1 : sieve.n_mean] = [column.mean() for column in regressors]
            centres[sieve.n_mean :] = data.x.mean()
        x = data.x - centres[-1] if first else data.x
        y = x if response is data.x else response - centres[-1]
        products, edges = np.zeros((len(cells), size, size)), cells.edges
        for rows in blocks(0, len(x), 4 * BLOCK_ROWS):
            root, z = np.sqrt(weights[rows]), np.empty((size, rows.stop - rows.start))
            low, high = np.searchsorted(edges, [rows.start + 1, rows.stop]).tolist()
            cuts = (edges[low - 1 : high + 1] - rows.start).clip(0).tolist()
            z[:first] = root
            for k, column in enumerate(regressors, start=first):
                z[k] = root * (column[rows] - centres[k])
            for series, own in ((x, y), *zip(data.extra, data.extra, strict=True)):
                for k, j in enumerate(sieve.ar_lags, start=sieve.n_mean):
                    np.multiply(root, lagged(series, rows, j), out=z[k])
                np.multiply(root, own[rows], out=z[-1])
                for out, a, b in zip(products[low - 1 :], cuts, cuts[1:], strict=False):
                    part = z[:, a:b]
                    out += part @ part.T
        return cls(cells, sieve, products, centres, float(np.count_nonzero(weights)))

    @property
    def level(self) -> float:
        return float(self.centres[-1])

    @cached_property
    def uncentring(self) -> Array:
        """From coefficients of the centred terms to those of the terms themselves."""
        matrix = np.eye(self.sieve.n_params)
        matrix[:1] -= self.centres[:-1]
        return matrix

    def of_columns(self, used: Array) -> Moments:
        """Those of some terms only."""
        sizes, kept = self.sieve.term_sizes.copy(), np.append(used, True)
        sizes[self.sieve.terms[~used]] = 0
        products = self.products[:, kept][:, :, kept]
        return replace(
            self,
            sieve=self.sieve.resized(sizes),
            products=products,
            centres=self.centres[kept],
        )

    def plus(self, added: Array) -> Moments:
        """With more products of the lags and the response, in each cell."""
        products = self.products.copy()
        products[:, self.sieve.n_mean :, self.sieve.n_mean :] += added
        return replace(self, products=products)

    def system(self, directions: Array, precisions: Array) -> System:
        """The linear model whose changes move the coefficients in these directions."""
        total = self.products.sum(axis=0)
        cross = (directions @ self.products[:, :-1]).transpose(1, 0, 2)
        return System(
            self.cells,
            total[:-1, :-1] + np.diag(precisions),
            total[:-1, -1],
            cross[:, :, :-1],
            cross[:, :, -1],
            (cross[:, :, :-1] @ directions.T).transpose(0, 2, 1),
        )
