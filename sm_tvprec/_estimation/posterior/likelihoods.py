"""The likelihood of one function's change, with all else integrated out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.aliases import Array

SCORING_STEPS = 4


@dataclass(frozen=True, eq=False)
class Normal:
    """The log-likelihood f'`score` - f'`information` f / 2 of a change f."""

    information: Array
    score: Array

    @cached_property
    def of_steps(self) -> tuple[Array, Array]:
        """The information and score of a unit step at the start of each cell."""
        gram = self.information[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
        return gram, self.score[::-1].cumsum()[::-1]

    def tempered(self, ratio: float) -> Normal:
        """Flatter, if the score's variance is `ratio` > 1 times the information."""
        return (
            self if ratio <= 1 else Normal(self.information / ratio, self.score / ratio)
        )

    def drift(self, columns: Array, variances: Array) -> tuple[Array, Array]:
        """Each component's mode, and its log-likelihood there less the prior's cost."""
        scores = (self.score @ columns)[:, None]
        return scores * variances, np.sum(scores**2 * variances, axis=2) / 2

    def steps(self, cuts: Array, gram: Array) -> tuple[Array, Array | float]:
        """The steps' score, and what the log-likelihood has beyond a quadratic."""
        return self.of_steps[1][cuts], 0.0

    def added(self, fixed: Array, dates: Array, variance: float) -> Array:
        """The log Bayes factor of one more step of this `variance`, at each date."""
        gram, score = self.of_steps
        cross = gram[fixed][:, dates]
        solved = np.linalg.solve(
            gram[fixed][:, fixed] + np.eye(len(fixed)) / variance, cross
        )
        known = (gram[dates, dates] - (cross * solved).sum(axis=0)).clip(0)
        left = score[dates] - score[fixed] @ solved
        return (left**2 / (known + 1 / variance) - np.log1p(variance * known)) / 2


@dataclass(frozen=True, eq=False)
class Gamma(Normal):
    """
    The quasi-likelihood of a change in the log of the mean of positive values.

    Each cell has `counts` values that add up to `sums`, both over their dispersion.
    Each component is expanded about its own mode, which is sought from `start`.
    """

    sums: Array
    counts: Array
    start: Array

    @classmethod
    def of(cls, sums: Array, counts: Array, start: Array) -> Gamma:
        information = np.diag(counts) - np.outer(counts, counts / counts.sum())
        sums = sums * (counts.sum() / sums.sum())
        return cls(information, sums - counts, sums, counts, start)

    def levels(self, paths: Array) -> Array:
        """The best average to go with each path."""
        return np.log(np.exp(-paths) @ self.sums / self.counts.sum())

    def gain(self, paths: Array) -> Array:
        """The log-likelihood of each path, over that of a constant."""
        return -(paths @ self.counts) - self.counts.sum() * self.levels(paths)

    def drift(self, columns: Array, variances: Array) -> tuple[Array, Array]:
        # The columns' information is diagonal, so Fisher scoring needs no solver.
        known = np.sum(columns * (self.information @ columns), axis=1)[:, None]
        ridge, across = 1 / variances - known, columns.transpose(0, 2, 1)
        modes = (self.start @ self.information @ columns)[:, None] * variances
        for _ in range(SCORING_STEPS):
            ratios = np.exp(-(modes @ across).clip(-200, 200)) * self.sums
            ratios *= self.counts.sum() / ratios.sum(axis=2, keepdims=True)
            step = ((ratios - self.counts) @ columns - ridge * modes) * variances
            # Far from the mode the quadratic model overshoots.
            reach = np.abs(step @ across).max(axis=2, keepdims=True)
            modes = modes + step / np.maximum(reach, 1.0)
        gains = self.gain((modes @ across).clip(-200, 200))
        return modes, gains - np.sum(ridge * modes**2, axis=2) / 2

    def steps(self, cuts: Array, gram: Array) -> tuple[Array, Array]:
        ends = np.zeros((len(cuts), cuts.shape[1] + 2), dtype=int)
        ends[:, 1:-1], ends[:, -1] = cuts, len(self.sums)
        totals = self._totals[:, ends]
        sums, counts = totals[..., 1:] - totals[..., :-1] + 1e-12
        levels = np.log(sums / counts)
        sizes = levels[:, 1:] - levels[:, :-1]
        scores = np.einsum("mkl,ml->mk", gram, sizes)
        return scores, -(counts * levels).sum(axis=1) - (sizes * scores).sum(axis=1) / 2

    def added(self, fixed: Array, dates: Array, variance: float) -> Array:
        ends, at = (
            np.concatenate([[0], fixed, [len(self.sums)]]),
            fixed.searchsorted(dates),
        )
        low, middle, high = (
            self._totals[:, k] for k in (ends[at], dates, ends[at + 1])
        )
        sums, counts = (
            np.stack([middle - low, high - middle, high - low], axis=1) + 1e-12
        )
        levels, known = np.log(sums / counts), counts[0] * counts[1] / counts[2]
        cost = (levels[1] - levels[0]) ** 2 / (variance + 1 / known)
        return [-1, -1, 1] @ (counts * levels) - (cost + np.log1p(variance * known)) / 2

    @cached_property
    def _totals(self) -> Array:
        return np.pad(np.cumsum([self.sums, self.counts], axis=1), ((0, 0), (1, 0)))


def score_ratio(regressor: Array, errors: Array) -> float:
    """How much larger weighted errors are where a weighted regressor is large."""
    squares, sizes = regressor**2, errors**2
    return float(squares @ sizes / max(squares.sum() * sizes.mean(), 1e-300))
