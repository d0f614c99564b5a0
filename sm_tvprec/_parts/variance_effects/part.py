"""
What multiplies g(t) in each row: the effects of variance regressors and of seasons.

    log s_i = (z_i - centres)'slopes + the effect of row i's season in each cycle

The effects of a cycle add up to zero, so g(t) is the variance at the regressors'
averages in an average season.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.aliases import Array
from ..._model.part import FactorPart
from ..._model.variance_terms import VarianceTerms, divides

# The exponential of this can still be squared.
LARGEST_LOG = 200.0

NO_REGRESSORS = "this needs the variance regressors, which remove_data() has dropped"


@dataclass(frozen=True, eq=False)
class Seasonal:
    """The effect of each season of a cycle on the log variance, and its variance."""

    key: int
    logs: Array
    variances: Array


@dataclass(frozen=True, eq=False)
class VarianceEffects(FactorPart):
    """
    The estimates, with the `covariance` of the slopes, on the rows of the `terms`.

    They have `count` effective parameters. The data say less than the prior does of
    the slopes at the positions `weak`.
    """

    name = "variance effects"

    centres: Array
    slopes: Array
    covariance: Array
    seasonal: tuple[Seasonal, ...]
    count: float
    weak: tuple[int, ...] = ()
    terms: VarianceTerms | None = None

    @property
    def n_params(self) -> float:
        return self.count

    @property
    def keys(self) -> list[int]:
        return [each.key for each in self.seasonal]

    def factors_of(self, terms: VarianceTerms) -> Array:
        """The factors s of any rows."""
        logs = self.slopes @ terms.centred(self.centres)
        for each in self.seasonal:
            logs += each.logs[terms.seasons(each.key)]
        return np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG, out=logs), out=logs)

    @cached_property
    def factors(self) -> Array:
        """Those of the present rows."""
        return self.factors_of(self._present)

    def columns(self) -> Array:
        """The centred regressors of the present rows."""
        return self._present.centred(self.centres)

    def log_variances(self) -> Array:
        """The variance of the estimate of each row's log s."""
        columns = self.columns()
        total = np.einsum("ki,ki->i", self.covariance @ columns, columns)
        for each in self.seasonal:
            total += each.variances[self._present.seasons(each.key)]
        return total

    def by_longest(self) -> list[Seasonal]:
        """The cycles, with each that repeats within a longer one added to that."""
        merged: list[Seasonal] = []
        for each in sorted(self.seasonal, key=lambda each: -each.key):
            outer = [k for k, m in enumerate(merged) if divides(each.key, m.key)]
            if not outer:
                merged.append(each)
                continue
            whole = merged[outer[0]]
            merged[outer[0]] = Seasonal(
                whole.key,
                whole.logs + np.resize(each.logs, whole.key),
                whole.variances + np.resize(each.variances, whole.key),
            )
        return merged

    @property
    def _present(self) -> VarianceTerms:
        if self.terms is None:
            raise ValueError(NO_REGRESSORS)
        return self.terms
