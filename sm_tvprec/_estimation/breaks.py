"""The dates at which the variance jumps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._core.aliases import Array
from .._sieve.bins import Bins
from .._sieve.variance import FLOOR_MINIMUM, VarianceFunction
from ..bases._steps import Steps

MAX_BREAKS = 5
# A regime of the variance holds at least this share of the sample, and this many
# observations; a shorter one could be a few small residuals in a row.
REGIME_SHARE = 0.05
REGIME_ROWS = 20


def segment(
    bins: Bins, squares: Array, most: int, nobs: int
) -> Iterator[tuple[Steps, float]]:
    """Binary segmentation: yield the steps and deviance after each further break."""
    sums = _Sums(bins.counts, squares, nobs)
    cuts: list[int] = []
    deviance = float(sums.cost(0, len(squares)))
    for _ in range(most):
        edges = sorted([0, *cuts, len(squares)])
        gain, cut = max(sums.best_split(low, high) for low, high in pairwise(edges))
        if not np.isfinite(gain):
            return
        cuts.append(cut)
        deviance -= gain
        yield _steps(bins.start + sums.rows[cuts], nobs), deviance


def redate(variance: VarianceFunction, squares: Array, nobs: int) -> VarianceFunction:
    """
    Move each break from the edge of a bin to the best row between its neighbours.

    `squares` are the squared residuals of the last rows. The parameters stay as
    they are, which is close enough for a starting value.
    """
    assert isinstance(variance.basis, Steps)
    start, sums = nobs - len(squares), _Sums(np.ones(len(squares)), squares, nobs)
    cuts = np.floor(np.array(variance.basis.breaks) * nobs).astype(int) - start
    for k in np.argsort(cuts):
        low = cuts[cuts < cuts[k]].max(initial=0)
        high = cuts[cuts > cuts[k]].min(initial=len(squares))
        cuts[k] = sums.best_split(low, high)[1]
    return replace(variance, basis=_steps(start + cuts, nobs))


def _steps(rows: Array, nobs: int) -> Steps:
    """Steps whose new regimes start at these zero-based rows."""
    return Steps(tuple(float(row + 0.5) / nobs for row in rows))


class _Sums:
    """Running sums of squares, which give the deviance of any stretch at once."""

    def __init__(self, counts: Array, squares: Array, nobs: int) -> None:
        self.rows = np.r_[0, np.cumsum(counts)]
        self.sums = np.r_[0, np.cumsum(squares)]
        self.shortest = max(round(REGIME_SHARE * nobs), REGIME_ROWS)
        self.floor = FLOOR_MINIMUM * self.sums[-1] / self.rows[-1]

    def cost(self, low: Array | int, high: Array | int) -> Array:
        count = self.rows[high] - self.rows[low]
        mean = (self.sums[high] - self.sums[low]) / count
        return count * (np.log(mean + self.floor) + 1)

    def best_split(self, low: int, high: int) -> tuple[float, int]:
        """The gain from the best cut in a stretch (-inf if none fits), and the cut."""
        cuts = np.arange(
            np.searchsorted(self.rows, self.rows[low] + self.shortest),
            np.searchsorted(self.rows, self.rows[high] - self.shortest, side="right"),
        )
        if not len(cuts):
            return -np.inf, low
        gains = self.cost(low, high) - self.cost(low, cuts) - self.cost(cuts, high)
        return float(gains.max()), int(cuts[gains.argmax()])
