"""The sample cut into short runs of rows, on which functions of time are given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._core.aliases import Array

# Functions are read off the cells by linear interpolation, which loses about
# n / cells^4 in log-likelihood. So their number is this multiple of the cube root of n,
# between these bounds.
CELLS_PER_ROOT, FEWEST_CELLS, MOST_CELLS = 2.5, 100, 320
# A cell beside a probable step is cut into the first of these numbers. Many such cells
# share the last, but each is cut into the second at least.
PIECES, FEWEST_PIECES, ALL_PIECES = 16, 4, 256


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell c holds the rows from ``edges[c]`` up to ``edges[c + 1]``."""

    edges: Array

    @staticmethod
    @lru_cache(maxsize=8)
    def over(nobs: int) -> Cells:
        """Cells of nearly equal length over `nobs` rows."""
        count = min(round(CELLS_PER_ROOT * nobs ** (1 / 3)), MOST_CELLS)
        count = min(max(count, FEWEST_CELLS), nobs)
        return Cells(np.arange(count + 1) * nobs // count)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def nobs(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def counts(self) -> Array:
        """The number of rows in each cell."""
        return np.diff(self.edges)

    @cached_property
    def shares(self) -> Array:
        """Each cell's share of the sample."""
        return self.counts / self.nobs

    @cached_property
    def t(self) -> Array:
        """The rescaled time of each cell's middle."""
        return (self.edges[:-1] + self.edges[1:] + 1) / (2 * self.nobs)

    @cached_property
    def middles(self) -> Array:
        """The position of each cell's middle among the rows."""
        return (self.edges[:-1] + self.edges[1:] - 1) / 2

    def sum(self, values: Array) -> Array:
        """Sum within each cell; the `values` are those of the rows that these cover."""
        return np.add.reduceat(values, self.edges[:-1] - self.edges[0])

    def mean(self, values: Array) -> Array:
        """Average one value per row within each cell."""
        return self.sum(values) / self.counts

    def spread(self, values: Array) -> Array:
        """From one value per cell to one per row, linearly."""
        return np.interp(np.arange(float(self.nobs)), self.middles, values)

    def neighbours(self, rows: Array) -> tuple[Array, Array]:
        """Cell c and share s such that `spread` gives (1 - s) f[c] + s f[c + 1]."""
        place = np.interp(rows, self.middles, np.arange(len(self)))
        low = np.minimum(place.astype(int), len(self) - 2)
        return low, place - low

    def isolating(self, rows: Array) -> Cells:
        """With each of these rows in a cell of its own."""
        return Cells(np.union1d(self.edges, np.append(rows, rows + 1)))

    def refined(self, marked: Array) -> Cells:
        """With finer cells on both sides of the `marked` edges; itself if none can."""
        beside = np.union1d(marked - 1, marked).astype(int)
        low, length = self.edges[beside, None], self.counts[beside, None]
        pieces = min(max(ALL_PIECES // len(beside), FEWEST_PIECES), PIECES)
        edges = np.union1d(self.edges, low + length * np.arange(pieces) // pieces)
        return Cells(edges) if len(edges) > len(self.edges) else self
