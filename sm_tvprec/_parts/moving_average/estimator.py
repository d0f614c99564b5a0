"""The estimator of a moving average's coefficient functions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..._changes.prior import lag_size
from ..._core.aliases import Array
from ..._core.floats import MOST_HALVINGS
from ..._linalg.data import Data
from ..._linalg.polynomial import Polynomial, filtered
from ..._linalg.stability import largest_root, stable_fraction, truncation
from ..._model.location import MovingEstimator
from ..._model.regression import Marginal, Regression, Rows, Unknowns, Varying
from ..._model.request import Request, most_changing
from .part import MovingAverage
from .prior import barrier, log_density, log_room

# One step moves no average by more than the first of these, and leaves its roots the
# second share of their distance from 1.
LONGEST_STEP, DISTANCE_KEPT = 0.4, 1 / 3


@dataclass(frozen=True, eq=False)
class MovingAverageEstimator(MovingEstimator):
    """
    The labels are the places among the values of the `polynomial`.

    That has the prior `log_odds`, if the data chose it.
    """

    name = "moving average"

    log_odds: float = 0.0

    @classmethod
    def from_options(cls, request: Request, data: Data) -> None:
        """A run has none at first. It gets one from the starts of `starts.py`."""
        return

    def part(self) -> MovingAverage:
        return MovingAverage(self.estimates.functions, self.polynomial)

    def term(self, rows: Rows, request: Request) -> Unknowns:
        """Each coefficient may change, but for that of a sum."""
        size, n = len(self.polynomial), len(rows.u)
        count = min(size - bool(self.polynomial.overlap), most_changing(n))
        return Unknowns(
            range(size),
            lambda at: [filtered(slopes, rows.errors)[at] for slopes in self._slopes],
            np.zeros(size),
            [Varying(k, k) for k in range(count * request.may_change(n))],
        )

    def with_prior(self, regression: Regression, request: Request) -> Regression:
        """The prior of the averages is a datum, expanded about their estimates."""
        polynomial, values = self.polynomial, self.estimates.averages
        system, at = regression.system, regression.span(self.name)
        score, information = barrier(polynomial, values)
        gram, scores = system.gram.copy(), system.score.copy()
        gram[np.ix_(at, at)] += information
        scores[at] += score + information @ values
        sizes = [lag_size(j, j > k + 1) for k, j in enumerate(polynomial.lags)]
        sizes += [lag_size(j, True) for j in polynomial.seasonal]
        count = len(regression.changes(self.name))
        return replace(
            regression.with_sizes(self.name, sizes[:count]),
            system=replace(system, gram=gram, score=scores),
            log_prior=regression.log_prior
            + self.log_odds
            + log_density(polynomial, values)
            - log_room(polynomial, values, self.estimates.changes),
        )

    def bounded(self, values: Array) -> Array:
        return bounded_step(self.polynomial, self.estimates.averages, values)

    def constrained(
        self,
        labels: Array,
        averages: Array,
        directions: Array,
        paths: Array,
        deviation: Callable[[Array], Array],
    ) -> Array:
        """
        A factor's value at ±1 is the mean of its normal law, cut at zero.

        Every factor keeps its roots within 1 − 1/√n at each date, or within those of
        its averages. The rows near one date cannot show a root nearer to 1.
        """
        polynomial, limit = self.polynomial, 1 - self.estimates.cells.nobs**-0.5
        changes = np.pad(paths, ((0, len(averages) - len(paths)), (0, 0)))
        for (span, lags), z in product(polynomial.factors, (1, -1)):
            weights = np.zeros(len(averages))
            weights[span] = -(z ** (np.array(lags) // math.gcd(*lags)))
            if (rise := weights @ changes).any():
                cut = truncation(float(weights @ averages), rise, deviation(weights))
                changes -= np.outer(weights * changes.any(axis=1), cut) / len(lags)
        pairs = zip(*map(polynomial.autoregressions, (averages, changes)), strict=True)
        for (span, _), (average, change) in zip(polynomial.factors, pairs, strict=True):
            changes[span] *= stable_fraction(average, change, limit)
        return changes[: len(paths)]

    def accept(self, marginal: Marginal) -> MovingAverageEstimator:
        estimates = marginal.tabulation(len(self.polynomial), marginal.labels)
        return replace(self, estimates=estimates)

    @cached_property
    def _slopes(self) -> list[Array]:
        """The derivatives of the taps in each value, at every row."""
        values = np.broadcast_arrays(*self.at_rows(range(len(self.polynomial))))
        return self.polynomial.slopes(np.array(values))


def bounded_step(polynomial: Polynomial, start: Array, target: Array) -> Array:
    """The values on the way to a `target` at which the expansion about `start` ends."""
    step = target - start
    step = step / max(float(np.abs(step).max()) / LONGEST_STEP, 1.0)
    roots = [largest_root(each) for each in polynomial.autoregressions(start)]
    for _ in range(MOST_HALVINGS):
        later = map(largest_root, polynomial.autoregressions(start + step))
        pairs = zip(roots, later, strict=True)
        if all(1 - new >= DISTANCE_KEPT * (1 - old) for old, new in pairs):
            return start + step
        step = step / 2
    return start
