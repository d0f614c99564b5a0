"""
The estimator of the variance regressors' slopes and of the seasons' effects.

They climb the likelihood of the innovations' law by scoring. The slopes move together
with log g, so that a regressor which moves slowly is told from a change over time. The
cycles follow in turn.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROUNDING
from ..._core.limits import MOST_ITERATIONS
from ..._linalg.data import Data
from ..._linalg.least_squares import column_space
from ..._model.law import Innovations, Law
from ..._model.request import Request
from ..._model.scale import Directions, FactorEstimator, FactorFit
from ..._model.variance_terms import Cycle, VarianceTerms, divides
from .cycles import CycleFit, cycle_posterior, free_cycle
from .part import VarianceEffects
from .scores import Scores
from .slopes import Slopes

# Scoring ends when a round gains less than the first of these in log-likelihood, or
# without a prior the second.
ROUND_GAIN, EXACT_GAIN = 0.02, 1e-14
# Log variances with this S.D. span a factor of some thousands.
WIDE = 2.0
# Beyond this range of log variances, the calmest rows are the wildest's rounding error.
WIDEST = -2 * math.log(np.finfo(float).eps)
OUT_OF_RANGE = (
    "the variance regressors make the S.D. of some rows over 1e15 times that of "
    "others, which floating point cannot hold; take logs of the series, or of one"
)


@dataclass(frozen=True)
class EffectsEstimator(FactorEstimator):
    """For some `terms`, which have no priors unless they are `shrunk`."""

    name = "variance effects"

    terms: VarianceTerms
    shrunk: bool

    @classmethod
    def from_options(cls, request: Request, data: Data) -> EffectsEstimator | None:
        terms = request.variance_terms
        return None if terms is None else cls(terms, request.spec is None)

    @property
    def period(self) -> int:
        return round(max([1.0, *(cycle.length for cycle in self.terms.cycles)]))

    @property
    def moves_with_variance(self) -> bool:
        return bool(self.terms.names)

    def start(self, squares: Array) -> VarianceEffects | None:
        """
        Harvey's (1976) regression of log e² on the regressors, if its fit is `WIDE`.

        The logs are cut at their extreme percentiles, where an exact fit would be.
        """
        terms, known = self.terms, squares > 0
        if not terms.names or np.count_nonzero(known) <= len(terms.names) + 1:
            return None
        logs, centres = np.log(squares[known]), np.nanmean(terms.columns, axis=1)
        logs = logs.clip(*np.percentile(logs, [1, 99]))
        columns = terms.centred(centres)[:, known].T
        space, transform = column_space(columns - columns.mean(axis=0))
        if (space @ (effects := logs @ space)).std() < WIDE:
            return None
        slopes, count = transform @ effects, len(centres)
        return VarianceEffects(centres, slopes, np.eye(count), (), count, (), terms)

    def fit(
        self,
        errors: Innovations,
        path: Array,
        law: Law,
        directions: Directions,
        last: VarianceEffects | None,
    ) -> FactorFit:
        terms, logs, slopes = self.terms, np.log(path), None
        if terms.names:
            slopes = Slopes(terms, errors, directions, logs, last, self.shrunk)
            logs = slopes.logs()
        fits, converged = self._scoring(errors, law, logs, slopes, last)
        cycles = tuple(fit.effect for fit in fits.values())
        count = sum(fit.freedom for fit in fits.values()) + len(terms.names)
        cost = sum(fit.cost for fit in fits.values())
        if slopes is None:
            none = np.zeros(0)
            part = VarianceEffects(none, none, np.eye(0), cycles, count, (), terms)
            return FactorFit(part if cycles else None, cost, np.eye(0), converged)
        covariance, moves, weak = slopes.uncertainty(Scores.of(errors, logs, law), fits)
        part = VarianceEffects(
            slopes.centres, slopes.values, covariance, cycles, count, weak, terms
        )
        return FactorFit(part, cost + slopes.penalty(), moves, converged)

    def _scoring(
        self,
        errors: Innovations,
        law: Law,
        logs: Array,
        slopes: Slopes | None,
        last: VarianceEffects | None,
    ) -> tuple[dict[int, CycleFit], bool]:
        """Move the `slopes` and the `logs`; return the cycles, and convergence."""
        terms, fits = self.terms, dict[int, CycleFit]()
        seasonal = {each.key: each.logs for each in last.seasonal} if last else {}
        for key, values in seasonal.items():
            logs += values[terms.seasons(key)]
        # The regressors come first, so that no cycle takes what they explain.
        waits = bool(slopes) and last is None
        tolerance = ROUND_GAIN if self.shrunk else EXACT_GAIN
        # A cycle on the edge can look probable from zero and not from its own estimate.
        drops = Counter[int]()
        for number in range(MOST_ITERATIONS):
            gain, scores = 0.0, None
            if slopes and (number or not seasonal):
                gain = slopes.step(Scores.of(errors, logs, law), logs, fits)
            if not np.ptp(logs) < WIDEST:
                raise ValueError(OUT_OF_RANGE)
            if waits and terms.cycles:
                waits = gain > ROUND_GAIN
                continue
            for cycle in [each for each in terms.cycles if drops[each.key] < 2]:
                scores = scores or Scores.of(errors, logs, law)
                before = seasonal.pop(cycle.key, np.zeros(cycle.size))
                fit, known, level = self._cycle(cycle, scores, before, slopes)
                drops[cycle.key] += fit is None and bool(before.any())
                fits.pop(cycle.key, None)
                if fit is not None:
                    fits[cycle.key], seasonal[cycle.key] = fit, fit.effect.logs
                moves = (fit.effect.logs if fit else 0.0) - before
                if moves.any():
                    moves -= known @ moves / known.sum()
                    # Any slopes move the level themselves, and would take this back.
                    logs += (moves + level * (slopes is None))[cycle.seasons]
                    gain, scores = gain + known @ moves**2 / 2, None
            if gain < tolerance and (number > 0 or not (slopes and seasonal)):
                return fits, True
        return fits, False

    def _cycle(
        self, cycle: Cycle, scores: Scores, before: Array, slopes: Slopes | None
    ) -> tuple[CycleFit | None, Array, float]:
        """
        The next estimate of a cycle, each season's information, and the level's step.

        A season whose mean score is m steps by 3 ((1 + m)^(1/3) - 1) / k, with k the
        density's information on the scale: the cube root of a mean square is nearly
        normal (Wilson and Hilferty, 1931). Each harmonic is then divided by its gain.
        """
        counts, sums = (
            np.bincount(cycle.seasons, each, cycle.size)
            for each in (scores.weights, scores.values)
        )
        gains = scores.cycle_gains(cycle)
        steps = 3 * np.cbrt(np.maximum(1 + sums / counts.clip(ROUNDING), 0.0)) - 3
        steps /= scores.law.density.scale_information
        level, known = float(counts @ steps / counts.sum()), scores.unit * counts
        steps = np.fft.ifft(np.fft.fft((steps - level) * (counts > 0)) / gains).real
        if not self.shrunk:
            fit = free_cycle(cycle.key, before + steps, known * gains.mean())
            return fit, known, level
        inner = [each.key for each in self.terms.cycles if divides(each.key, cycle.key)]
        free = slopes.patterns[cycle.key][1] if slopes else np.zeros((0, cycle.size))
        shares, information = counts / counts.mean(), known.mean() * gains
        y = before + steps
        return cycle_posterior(cycle, y, shares, information, inner, free), known, level
