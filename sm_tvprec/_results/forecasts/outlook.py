"""The joint predictive law of the rows that follow an origin."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.caches import WithoutCaches
from ..._core.draws import SEED
from ..._linalg.dense import row_squares
from ..._linalg.totals import total_variances
from ..._model.law import Law
from ...banded import BandedPrecision, factor_of, leading, moving_of
from .branches import Branches, running
from .lopsided import Lopsided
from .results import ForecastResults

# The paths behind a shape hold so many values in all, but there are between these
# numbers of them.
VALUES, FEWEST_PATHS, MOST_PATHS = 4_000_000, 10_000, 40_000


@dataclass(frozen=True, eq=False)
class Outlook(WithoutCaches):
    """
    Forecasts, totals, intervals and simulated paths all come from this one law.

        y = `mean` + dₘ + s Ψₘ σ z + R ξ

    The z = √h η follow the `law`, after the `past` squares and signs. Their variances
    are expected to be the `factors`, which the `operator` of Ψ and σ includes. The
    model m is the fit's own, with d = 0, or one of its `branches`. log s² is normal
    with the variance `doubt`, and E s² = 1. The `root` R holds all errors that act
    linearly, such as those of β and of filled gaps, and ξ is standard normal.

    With `df`, normal errors over their standard error have the law of a t ratio.
    """

    mean: Array
    operator: BandedPrecision
    law: Law
    past: tuple[Array, Array]
    factors: Array
    root: Array
    doubt: float = 0.0
    branches: Branches | None = None
    labels: pd.Index | None = None
    df: float | None = None

    def variance(self, counted: Array | None = None) -> Array:
        """E (y − mean)² at each step, or that of the total of the `counted` rows."""
        operator = self.operator
        if counted is None:
            variance = operator.marginal_variance()
        else:
            model = factor_of(operator), moving_of(operator), operator.variance
            variance = total_variances(*model, counted)
        if self.branches is not None:
            ratios, shifts = self.branches.moments(len(self.mean), counted)
            variance = variance * ratios + shifts
        variance = variance + row_squares(running(self.root, counted))
        return variance[_last_counted(counted)]

    def results(self, counted: Array | None = None) -> ForecastResults:
        """Those of each step, or of the running total of the `counted` rows."""
        mean, variance = running(self.mean, counted), self.variance(counted)
        shape = partial(self.shape, variance, counted)
        return ForecastResults(
            mean, variance, self.labels, self.law.density, self.df, shape
        )

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws of y, as columns."""
        shifts, noise = self._draw(len(self.mean), count, rng)
        paths = self.mean[:, None] + shifts + noise
        return paths if self.branches is None else paths[:, rng.permutation(count)]

    def shape(
        self, variance: Array, counted: Array | None = None, skip: int = 0
    ) -> Lopsided | None:
        """
        That of errors with this `variance`, unless it is one step's at every step.

        It begins with `skip` one-step predictions, or if that is negative, later.
        """
        if len(self.mean) < 2 or (self.law.is_plain and self.branches is None):
            return None
        errors = running(self._errors, counted)
        shape = Lopsided.of(errors, variance, self.law.density)
        return Lopsided(shape.knots, shape.quantiles[_last_counted(counted)]).after(
            skip
        )

    @cached_property
    def _errors(self) -> Array:
        """Seeded paths of y − mean, whose noise has both signs if it is symmetric."""
        steps, rng = len(self.mean), np.random.default_rng(SEED)
        count = int(np.clip(VALUES // steps, FEWEST_PATHS, MOST_PATHS))
        signs = (1, -1) if self.law.short_run.is_symmetric else (1,)
        shifts, noise = self._draw(
            min(steps, VALUES // count), count // len(signs), rng
        )
        return np.hstack([shifts + sign * noise for sign in signs])

    def _draw(
        self, steps: int, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The d and the rest of y − mean in the first `steps`, in order of model."""
        operator, branches = leading(self.operator, steps), self.branches
        z = self.law.simulate((count, steps), *self.past, rng).T
        z /= np.sqrt(self.factors[:steps, None])
        if self.doubt:
            z *= np.exp(rng.normal(-self.doubt / 4, math.sqrt(self.doubt) / 2, count))
        shifts, noise, first = np.zeros_like(z), np.empty_like(z), 0
        if branches is not None:
            deviations = np.sqrt(operator.variance)[:, None]
            ends = np.cumsum([branch.weight for branch in branches.others])
            stops = np.sort(rng.random(count)).searchsorted(ends)
            for branch, shift, stop in zip(
                branches.others, branches.shifts(steps), stops, strict=True
            ):
                at, first = slice(first, stop), stop
                shifts[:, at] = shift[:, None]
                noise[:, at] = branches.respond(branch.ending, deviations * z[:, at])
        noise[:, first:] = operator.unwhiten(z[:, first:])
        if self.root.size:
            # Unlike R, the symmetric root is free of the regressors' coordinates.
            vectors, sizes, _ = np.linalg.svd(self.root[:steps], full_matrices=False)
            noise += (vectors * sizes) @ (vectors.T @ rng.standard_normal(z.shape))
        return shifts, noise


def _last_counted(counted: Array | None) -> Array | slice:
    """For each step, the last that moved the total; rows left out change nothing."""
    if counted is None:
        return slice(None)
    return np.maximum.accumulate(np.arange(len(counted)) * (counted > 0))
