"""The likelihood of one function's change f, with all else integrated out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import LARGEST_LOG, ROUNDING
from .._linalg.dense import identity, inverse_root

TOO_EXACT = (
    "the regressors and the lags predict the series so exactly that rounding error "
    "decides the fit; leave out any regressor that repeats the series, or pass lags=0"
)


def scalar_posterior(
    information: Array, score: Array, variance: Array | float
) -> tuple[Array, Array, Array]:
    """
    The log Bayes factor, mean and variance of b ~ N(0, v), entry by entry.

    Under the log-likelihood s b − k b² / 2, with the `information` k and `score` s,

        log B = {s² w − log(1 + v k)} / 2,    mean = s w,    w = v / (1 + v k).

    A negative k is rounding error, and counts as zero.
    """
    stretch = 1 + variance * np.maximum(information, 0.0)
    variances = variance / stretch
    means = score * variances
    return (score * means - np.log(stretch)) / 2, means, variances


class PartialPosterior(NamedTuple):
    """
    A part U b of the change, with standard normal b, integrated out of a `Normal`.

    Given the rest f of the change, that part is `columns` times normal coefficients
    with unit variances and the mean ``centre - f @ slopes``. `gain` is the log Bayes
    factor of that part alone.
    """

    gain: float
    columns: Array
    centre: Array
    slopes: Array

    def rest(self, whole: Normal) -> Normal:
        """The likelihood of f: A − slopes slopes′ and s − slopes centre."""
        information = whole.information - self.slopes @ self.slopes.T
        return Normal(information, whole.score - self.slopes @ self.centre)


@dataclass(frozen=True, eq=False)
class Normal:
    """
    The log-likelihood f′s − f′A f / 2 of a change f on the cells.

    A is the `information` (cells, cells), and s the `score` (cells).
    """

    information: Array
    score: Array

    @cached_property
    def of_steps(self) -> tuple[Array, Array]:
        """G = H′A H and g = H′s, where column a of H is the unit step 1(cell ≥ a)."""
        gram = from_each_edge(from_each_edge(self.information).T)
        return gram, from_each_edge(self.score)

    def integrated(self, root: Array) -> PartialPosterior:
        """
        Integrate out a part U b, b ~ N(0, I), where U is the `root` (cells, k).

        With P = I + U′A U and R R′ = P⁻¹, the result has

            gain = s′U P⁻¹U′s / 2 − log det P / 2,
            columns = U R,    centre = R′U′s,    slopes = A U R.
        """
        moved = self.information @ root
        inverse, logdet = inverse_root(identity(root.shape[1]) + root.T @ moved)
        columns, slopes = root @ inverse, moved @ inverse
        centre = self.score @ columns
        gain = float(centre @ centre - logdet) / 2
        return PartialPosterior(gain, columns, centre, slopes)


@dataclass(frozen=True, eq=False)
class Gamma(Normal):
    """
    The quasi-likelihood of a change in the log l of the mean of positive values.

    Cell c has N_c = `counts` values that add up to S_c = `sums`, both over their
    dispersion. The log-likelihood is -sum_c (N_c l_c + S_c exp(-l_c)), at the best
    average of l. The quadratic is its expansion about l = `start`, with the expected
    information, and the `remainder` makes it exact at each component's mean.
    """

    sums: Array
    counts: Array
    start: Array

    @classmethod
    def of(cls, sums: Array, counts: Array, start: Array) -> Gamma:
        """
        Expand about the path l = `start`; every argument has one value per cell.

            A = diag(N) − N N′ / ΣN,    s = A l + S exp(−l) − N

        S is first scaled to the total ΣN, and l moved to its best level.
        """
        total = counts.sum()
        sums = sums * (total / sums.sum())
        start = start - start @ counts / total
        ratios = sums * np.exp(-start)
        level = np.log(ratios.sum() / total)
        information = np.diag(counts) - np.outer(counts, counts / total)
        score = counts * (start - 1) + ratios * np.exp(-level)
        return cls(information, score, sums, counts, start + level)

    def levels(self, paths: Array) -> Array:
        """The best constant to add to each path f: log(Σ S exp(−f) / ΣN)."""
        ratios = np.exp(-paths.clip(-LARGEST_LOG, LARGEST_LOG))
        return np.log(ratios @ self.sums / self.counts.sum())

    def gain(self, paths: Array) -> Array:
        """Each path's log-likelihood over a constant's: −N′f − ΣN × `levels`(f)."""
        return -(paths @ self.counts) - self.counts.sum() * self.levels(paths)

    def remainder(self, paths: Array) -> Array:
        """What each path's `gain` has beyond the quadratic f′s − f′A f / 2."""
        squares = (
            paths**2 @ self.counts - (paths @ self.counts) ** 2 / self.counts.sum()
        )
        return self.gain(paths) - paths @ self.score + squares / 2

    def splits(self, drift: Array, low: Array, high: Array, variance: float) -> Array:
        """
        The log evidence of a step at each edge, in each regime `low` to `high`.

        Let the two sides have the counts N₁, N₂ and, beside the known `drift`, the log
        means l₁, l₂. With k = N₁N₂ / (N₁ + N₂) and the step's prior `variance` v,
        Laplace's method gives, up to a constant for each regime,

            −N₁l₁ − N₂l₂ − {(l₂ − l₁)² / (v + 1/k) + log(1 + v k)} / 2.

        The shape is (regimes, cells). A quadratic would not do, since large values
        cost far more than small ones.
        """
        ratios = self.sums * np.exp(-drift.clip(-LARGEST_LOG, LARGEST_LOG))
        totals = np.zeros((2, len(drift) + 1))
        totals[:, 1:] = np.cumsum([ratios, self.counts], axis=1)
        before = (totals[:, None, :-1] - totals[:, low, None]).clip(ROUNDING)
        after = (totals[:, high, None] - totals[:, None, :-1]).clip(ROUNDING)
        first, second = np.log(before[0] / before[1]), np.log(after[0] / after[1])
        information = before[1] * after[1] / (before[1] + after[1])
        cost = (second - first) ** 2 / (variance + 1 / information) + np.log1p(
            variance * information
        )
        return -before[1] * first - after[1] * second - cost / 2


def from_each_edge(values: Array) -> Array:
    """Sums along the first axis from each cell to the last: those of a unit step."""
    return values[::-1].cumsum(axis=0)[::-1]
