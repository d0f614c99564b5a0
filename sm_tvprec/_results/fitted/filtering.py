"""A fit beside the series that it describes: residuals, variances and outliers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.aliases import Array, State
from ..._input.design.design import new_columns
from ..._input.design.variance_terms import future_terms
from ..._input.reading.sample import Sample
from ..._linalg.data import Clock, Data
from ..._linalg.detrending import trend_path
from ..._linalg.gaps import predict_rows
from ..._model.fit import Fit
from ..._parts.noise import signs_of
from ...banded import BandedPrecision, factor_of
from .base import Fitted
from .inputs import SeriesInputs
from .record import Record


@dataclass(frozen=True, eq=False)
class FilteredSeries(Fitted):
    """The `record` of a fit, on the data of `inputs`."""

    inputs: SeriesInputs
    record: Record
    kept: State = field(default_factory=dict)

    @property
    def fit(self) -> Fit:
        return self.record.fit

    @property
    def sample(self) -> Sample:
        return self.inputs.sample

    @property
    def clock(self) -> Clock:
        return self.fit.clock

    @property
    def is_carried(self) -> bool:
        return self.fit.moved is not None

    @property
    def nobs(self) -> int:
        """The observations in the likelihood."""
        return self.sample.observed_from(
            0 if self.fit.posterior else self.fit.sieve.lags
        )

    @cached_property
    def data(self) -> Data:
        """The series less its trend, and the regressors."""
        return self.inputs.data(self.record.trend_params, self.fit.moved, self.fit.bend)

    @cached_property
    def operator(self) -> BandedPrecision:
        return self.fit.operator()

    def trend(self, start: int, stop: int) -> Array:
        """The mean or line at these rows, which may lie beyond the sample."""
        shift = self.clock.shift
        path = trend_path(self.record.trend_params, start + shift, stop + shift)
        bend = self.fit.bend
        return path + bend.path(start + shift, stop + shift) if bend else path

    @cached_property
    def drive(self) -> Array:
        """The intercept and the regressors' effect."""
        return self.fit.drive(self.data)

    @property
    def mean(self) -> Array:
        trend = self.trend(0, self.fit.nobs)
        if self.fit.sieve.n_mean:
            return trend + factor_of(self.operator).solve(self.drive)
        return trend

    @cached_property
    def one_step(self) -> tuple[Array, Array]:
        """The predictions of `data` from the observed past, and their variances."""
        return predict_rows(self.operator, self.data.x, self.drive)

    @cached_property
    def resid(self) -> Array:
        if self.sample.n_missing:
            return self.data.x - self.one_step[0]
        return factor_of(self.operator).times(self.data.x) - self.drive

    @cached_property
    def squares(self) -> Array:
        """The squared residuals over g, NaN in gaps and the first rows."""
        squares = self.resid**2 / self.one_step[1]
        squares[: self.fit.sieve.lags] = np.nan
        return squares

    @cached_property
    def signs(self) -> Array:
        return signs_of(self.resid)

    @cached_property
    def volatility(self) -> Array:
        """The short-run factor of each variance."""
        return self.fit.noise.volatility(self.squares, self.signs)

    @property
    def std_resid(self) -> Array:
        return self.resid / np.sqrt(self.one_step[1] * self.volatility)

    @property
    def known_residuals(self) -> Array:
        """Those of `std_resid` that diagnostics take."""
        return self.std_resid[~np.isnan(self.squares)]

    @property
    def outlier_rows(self) -> list[int]:
        def compute() -> list[int]:
            if self.fit.noise.cut == math.inf:
                return []
            return np.flatnonzero(
                self.fit.noise.outliers(self.squares, self.signs)
            ).tolist()

        return self.keep("_outlier_rows", compute)

    def future_ratios(
        self, steps: int, labels: Any, variance_exog: Any, frame: Any
    ) -> tuple[Array, Any]:
        """
        The variance effects of the rows after the sample over the last one's; labels.

        The `frame` may have the variables of a variance formula.
        """
        effects = self.fit.effects
        if effects is None:
            new_columns(None, variance_exog, None)
        if effects is None or steps < 1:
            return np.ones(max(steps, 0)), labels
        terms, labels = future_terms(
            self.sample, effects.keys, steps, labels, variance_exog, frame
        )
        return effects.factors_of(terms) / effects.factors[-1], labels
