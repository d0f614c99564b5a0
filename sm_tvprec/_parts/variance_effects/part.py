"""
What multiplies g(t) in each row: the effects of variance regressors and of seasons.

    log s_i = (w_i - centres)'delta + the effect d of row i's season in each cycle

The effects of a cycle add up to zero, so g(t) is the variance at the regressors'
averages in an average season.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._core.aliases import Array, Plain
from ..._core.floats import LARGEST_LOG
from ..._core.messages import ALPHA
from ..._model.part import FactorPart
from ..._model.report import Listing
from ..._model.saved import Saved
from ..._model.variance_terms import MONTHS, OtherRows, VarianceTerms, divides
from ..._model.view import View
from .listing import ratio_listing

NO_REGRESSORS = "this needs the variance regressors, which remove_data() has dropped"


@dataclass(frozen=True, eq=False)
class Seasonal(Saved):
    """The effect of each season of a cycle on the log variance, and its variance."""

    saved_keys = ("key", "logs", "variances")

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
    saved_keys = ("centres", "slopes", "covariance", "seasonal", "count", "weak")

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
        # Half of the range is left for g and h, whose product with s is squared.
        return np.exp(logs.clip(-LARGEST_LOG / 2, LARGEST_LOG / 2, out=logs), out=logs)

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

    def on(self, terms: VarianceTerms | None) -> VarianceEffects:
        return replace(self, terms=terms)

    def elsewhere(self, other: OtherRows, shares: Array) -> tuple[Array, Array, Array]:
        """
        A row without a date has the average season.

        Before it, the regressors have their average factor, and the seasons their own.
        """
        plain = replace(self, seasonal=())
        own = plain.factors_of(VarianceTerms(other.columns.T, (), ()))
        own[np.isnan(other.columns).any(axis=1)] = np.nan
        ratios = own / plain.factors[other.rows]
        past = np.full(len(own), plain.factors.mean())
        for cycle in self.by_longest():
            now = before = np.exp(cycle.logs)
            if cycle.key != MONTHS:
                lags = np.arange(1, len(shares) + 1) % cycle.key
                back = np.bincount(lags, shares, cycle.key) / shares.sum()
                before = np.fft.ifft(np.fft.fft(now) * np.fft.fft(back)).real
            at = other.seasons(cycle.key)
            own *= now.mean() if at is None else now[at]
            past *= now.mean() if at is None else before[at].clip(now.min())
        return ratios, own, past

    def table(self, view: View) -> tuple[list[Any], Array]:
        """
        Each effect's name, and that effect on log S.D.: half of delta or of d.

        The columns are the estimate, its standard error, and its normal limits.
        """
        names, cycles = list(view.names.of_variance), self.by_longest()
        names += [name for cycle in cycles for name in view.names.seasons(cycle.key)]
        logs = np.concatenate([self.slopes, *(cycle.logs for cycle in cycles)])
        variances = [self.covariance.diagonal(), *(cycle.variances for cycle in cycles)]
        errors = np.sqrt(np.concatenate(variances))
        half = special.ndtri(1 - ALPHA / 2) * errors
        return names, np.c_[logs, errors, logs - half, logs + half] / 2

    def listings(self, view: View) -> list[Listing]:
        sizes = [len(cycle.logs) for cycle in self.by_longest()]
        return [ratio_listing(*self.table(view), sizes)]

    def warnings(self, view: View) -> list[str]:
        return [
            f"the variance regressor {view.names.of_variance[k]!r} singles out two "
            "rows or fewer that have a residual, so its effect rests largely on a "
            "prior about no effect"
            for k in self.weak
        ]

    def dump(self) -> Plain:
        return super().dump() | {"seasonal": [each.dump() for each in self.seasonal]}

    @classmethod
    def load(cls, state: Plain) -> VarianceEffects:
        cycles = tuple(map(Seasonal.load, state["seasonal"]))
        return super().load(state | {"seasonal": cycles})
