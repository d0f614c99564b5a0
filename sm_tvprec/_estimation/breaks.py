"""The dates at which the variance jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._sieve.variance import FLOOR_MINIMUM
from ..bases._steps import Steps
from .prior import log_sum

MAX_BREAKS = 5
# A regime of the variance holds at least this share of the sample, and this many
# observations; a shorter one is a burst, or a few small residuals in a row.
REGIME_SHARE = 0.05
REGIME_ROWS = 20
# The prior standard deviation of a jump in the log-variance.
JUMP_DEVIATION = 1.5
INTERVAL_LEVEL = 0.95


@dataclass(frozen=True)
class Breaks:
    """First rows of new regimes, their intervals, and the log odds against none."""

    rows: tuple[int, ...] = ()
    intervals: tuple[tuple[int, int], ...] = ()
    odds: float = -math.inf

    def basis(self, nobs: int) -> Steps:
        return Steps(tuple((row + 0.5) / nobs for row in self.rows))


class BreakSearch:
    """
    Posterior odds of breaks in the mean of `sizes`, powers of the absolute residuals.

    Each row counts as `counts` observations, whose variance is `dispersion` times
    their squared mean.
    """

    def __init__(
        self, sizes: Array, counts: Array, power: int, dispersion: float
    ) -> None:
        self.rows, self.sums = (np.r_[0, np.cumsum(v)] for v in (counts, sizes))
        self.shortest = max(REGIME_SHARE * self.rows[-1], REGIME_ROWS)
        self.floor = FLOOR_MINIMUM * self.sums[-1] / self.rows[-1]
        self.power, self.dispersion = power, dispersion

    def run(self, most: int, exactly: bool = False) -> Breaks:
        """Add breaks one at a time, and keep the most probable number of them."""
        end, cuts, odds, best = len(self.rows) - 1, list[int](), 0.0, Breaks()
        split = lru_cache(self._split)
        for count in range(1, most + 1):
            edges = sorted([0, *cuts, end])
            gain, cut, _ = max(split(*pair) for pair in pairwise(edges))
            if gain == -np.inf:
                break
            if gain > 0 and end > BLOCK_ROWS:
                # A rough date would leave a sliver that passes for another break.
                at = int(np.searchsorted(edges, cut))
                gain, cut, _ = split(edges[at - 1], edges[at], True)
            cuts.append(cut)
            # Each further break is half as likely.
            odds += gain - math.log(2)
            if exactly or odds > best.odds:
                best = Breaks(tuple(cuts), (), odds)
            elif count > len(best.rows) + 1 or gain < -1.5:
                break
        return best

    def dated(self, breaks: Breaks) -> Breaks:
        """Date each break between its neighbours, and give it an interval."""
        cuts, intervals = sorted(breaks.rows), []
        for k, cut in enumerate(cuts):
            edges = [0, *cuts, len(self.rows) - 1]
            gain, row, interval = self._split(edges[k], edges[k + 2], exact=True)
            cuts[k], interval = (row, interval) if gain > -np.inf else (cut, (cut, cut))
            intervals.append(interval)
        return Breaks(tuple(cuts), tuple(intervals), breaks.odds)

    def _split(
        self, low: int, high: int, exact: bool = False
    ) -> tuple[float, int, tuple[int, int]]:
        """
        The log odds of one break in a stretch, its first row, and an interval.

        Unless `exact`, a long stretch is tried at some thousand dates.
        """
        rows, sums = (v[low : high + 1] - v[low] for v in (self.rows, self.sums))
        inside = np.flatnonzero((rows >= 1) & (rows <= rows[-1] - 1))
        stride = 1 if exact else len(inside) // BLOCK_ROWS + 1
        inside = inside[::stride]
        if rows[-1] < 2 * self.shortest:
            return -np.inf, low, (low, low)
        left, right = rows[inside], rows[-1] - rows[inside]
        before = np.log(sums[inside] / left + self.floor)
        after = np.log((sums[-1] - sums[inside]) / right + self.floor)
        gain = rows[-1] * math.log(sums[-1] / rows[-1] + self.floor) - left * before
        gain = (gain - right * after) / self.dispersion
        spread = (JUMP_DEVIATION * self.power / 2) ** 2
        error = self.dispersion * rows[-1] / (left * right)
        logs = (
            gain
            - np.log1p(spread / error) / 2
            - (after - before) ** 2 / (spread + error) / 2
        )
        allowed = np.ones(len(logs), dtype=bool)
        for side in (left, right):
            short, near = side < self.shortest, side < 2 * self.shortest
            # Where a burst is the better account, dates beside it only borrow its
            # evidence.
            burst = logs[short].max(initial=-np.inf) > logs[near & ~short].max(
                initial=-np.inf
            )
            allowed &= ~(near if burst else short)
        if not allowed.any():
            return -np.inf, low, (low, low)
        logs, inside = logs[allowed], inside[allowed] + low
        total = log_sum(logs)
        tail = (1 - INTERVAL_LEVEL) / 2
        first, last = np.searchsorted(np.cumsum(np.exp(logs - total)), [tail, 1 - tail])
        middle = int(logs.argmax())
        first, last = min(first, middle), max(last, middle)
        return (
            total - math.log(self.rows[-1] / stride),
            int(inside[middle]),
            (int(inside[first]), int(inside[last])),
        )
