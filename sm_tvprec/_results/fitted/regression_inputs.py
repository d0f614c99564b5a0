"""A GLS regression before it is solved: its data as read, and any weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._estimates.effects import as_paths
from ..._estimates.regression import GLSFit, fit_changing
from ..._input.design.design import Design, NewRows, ReadRows
from ..._input.design.undifferenced import Undifferenced
from ..._input.design.variance_terms import default_request, with_terms
from ..._input.reading.options import Options
from ..._input.reading.sample import REMOVED, Sample
from ..._input.reading.setting import Setting
from ..._linalg.bridging import bridged
from ..._linalg.columns import constant_column
from ..._linalg.gaps import Observed
from ..._linalg.line import find_line
from ..._model.paths.coefficients import Paths
from ..._model.request import PathRequest, Request
from ..._parts import with_line
from ...banded import BandedPrecision, scaled
from ...bases._lookup import AUTO
from .process import Process
from .record import Record
from .series_inputs import SeriesInputs
from .unrestricted import NO_ROOM


@dataclass(frozen=True, eq=False)
class RegressionInputs:
    """
    A regression as read: `grid` has every date, and `exog` the observed rows.

    Once there are weights, they come from `precision`. Any `paths` add columns. With
    integrated errors, the regression is that of the differences of its `levels`.
    """

    grid: Sample
    exog: Array | None
    design: Design
    setting: Setting
    precision: Process | BandedPrecision | None = None
    paths: Paths | None = None
    levels: Undifferenced | None = None

    @classmethod
    def of(
        cls, sample: Sample, exog: Array, design: Design, setting: Setting
    ) -> RegressionInputs:
        """From the user's rows; `exog` has every date."""
        if not (differences := setting.options.differences):
            exog = exog[~sample.missing] if sample.n_missing else exog
            return cls(sample, exog, design, setting)
        levels = Undifferenced.of(sample, exog)
        return cls(*levels.differenced(differences), design, setting, levels=levels)

    @property
    def source(self) -> Sample:
        """The response as the user gave it."""
        return self.levels.sample if self.levels else self.grid

    @property
    def sample(self) -> Sample:
        """The rows that are modelled, under the name that they have in a series."""
        return self.grid

    @property
    def lost_to_differences(self) -> Array | float:
        """The response in levels less its difference, in the observed rows."""
        if self.levels is None:
            return 0.0
        own = self.source.require_data()[-self.grid.nobs :]
        return (own - self.grid.values)[self.rows]

    @cached_property
    def observed(self) -> Sample:
        """The rows that statsmodels sees."""
        return self.grid.observed()

    @property
    def rows(self) -> Array:
        """The place of each observed row among all dates."""
        return self.grid.observed_rows

    @property
    def errors(self) -> Process | None:
        """The error model, unless the weights are a bare matrix."""
        return self.precision if isinstance(self.precision, Process) else None

    @property
    def operator(self) -> BandedPrecision:
        """The errors' unconditional precision."""
        if self.precision is None:
            raise ValueError("this model has no weights yet; use res.model after fit()")
        precision = self.precision
        return precision.operator if isinstance(precision, Process) else precision

    @cached_property
    def weights(self) -> Observed:
        """The rows' weights, which allow for short-run volatility and outliers."""
        operator = self.operator
        if self.errors is not None and self.errors.record.factors is not None:
            operator = scaled(operator, self.errors.record.factors)
        return Observed(operator, self.grid.missing)

    def judging_weights(self) -> Observed:
        """The `weights`, but with each outlier's set by the rows before it alone."""
        errors, missing = self.errors, self.grid.missing
        if errors is None or errors.record.factors is None:
            return self.weights
        fit, factors, rows = (
            errors.fit,
            errors.record.factors.copy(),
            errors.outlier_rows,
        )
        past = fit.law.factors(errors.squares, errors.signs, fit.sieve.ar_lags)
        factors[rows] = np.minimum(factors[rows], past[rows])
        return Observed(scaled(self.operator, factors), missing)

    @property
    def varying_names(self) -> list[Any]:
        return [self.design.names[k] for k in self.setting.varying]

    def require_exog(self) -> Array:
        if self.exog is None:
            raise ValueError(REMOVED)
        return self.exog

    def with_path_columns(self, exog: Array, rows: Array) -> Array:
        """Regressors at these rows, with any varying coefficients' columns."""
        if self.paths is None:
            return exog
        return np.vstack([exog.T, self.paths.expand(exog, rows).T]).T

    def with_constant(self) -> tuple[Array, int]:
        """The regressors with a constant among them, and its place."""
        exog = self.require_exog()
        constant = constant_column(exog)
        if constant is None:
            return np.c_[exog, np.ones(len(exog))], exog.shape[1]
        return exog, constant

    def default_errors(self) -> Request:
        """The request for an error model with nothing given but the seasons."""
        return default_request(self.grid, self.setting.options.defaults())

    def request(self) -> Request:
        """That for the error model which the user asked for."""
        grid, options = self.grid, self.setting.options
        request = options.request(grid.n_observed, grid.timeline.periods)
        return with_terms(request, grid, options)

    def fitted_errors(
        self, result: GLSFit, options: Options, problems: Sequence[str], rank: int
    ) -> Process:
        """The error model of a GLS fit on `rank` regressors."""
        factors = None if (result.factors == 1).all() else result.factors
        options = options.without_differences()
        record = Record(
            with_line(result.fit, np.zeros(0)),
            "reml",
            options,
            result.caps,
            (*problems,),
            factors,
            rank,
        )
        errors = self.grid.of_errors(result.errors)
        return Process(SeriesInputs(errors, None, options), record)

    @cached_property
    def columns(self) -> Array:
        """The `with_path_columns` regressors X of the observed rows."""
        return self.with_path_columns(self.require_exog(), self.rows)

    def columns_in_levels(self, future: Array) -> Array:
        """
        Columns whose differences are X, at all dates and then for `future` regressors.

        A coefficient that varies acts on the differences, so it is those that are
        summed. Any constant or season that this leaves is a part of the errors.
        """
        assert self.levels is not None
        differences = self.setting.options.differences
        past = bridged(self.levels.require_exog(), self.source.missing)
        exog = differences.apply(np.vstack([past, future]))
        rows = np.arange(len(exog)).clip(0, self.grid.nobs)
        return differences.undo(self.with_path_columns(exog, rows))

    def with_own_errors(self) -> RegressionInputs:
        """With an error model that knows the regressors which were fitted beside it."""
        if self.errors is None or self.exog is None:
            return self
        return replace(self, precision=replace(self.errors, columns=self.columns))

    def with_formula(self, design: Design, notes: Sequence[str]) -> RegressionInputs:
        """With the `design` of a formula, and its notes on the rows."""

        def noted(sample: Sample) -> Sample:
            return replace(sample, notes=(*notes, *sample.notes))

        levels = self.levels and replace(self.levels, sample=noted(self.source))
        design = design.without([k for k, _ in self.design.removed])
        return replace(self, grid=noted(self.grid), design=design, levels=levels)

    def _at_all_dates(self) -> Array | None:
        if self.levels or self.exog is None:
            return self.levels.exog if self.levels else None
        return self.weights.spread(self.exog, np.nan)

    def own_rows(self) -> ReadRows:
        """The data as they were read, with NaN for the regressors of gaps."""
        if (exog := self._at_all_dates()) is None:
            raise ValueError(REMOVED)
        return ReadRows(self.design, self.source, exog)

    def read(self, new: NewRows) -> ReadRows:
        """Other data, or these followed by others."""
        return self.design.carry(self.source, self._at_all_dates(), new, False)

    def with_rows(self, rows: ReadRows) -> RegressionInputs:
        """Those of other data, without weights."""
        return RegressionInputs.of(rows.sample, rows.exog, rows.design, self.setting)

    def without_data(self) -> RegressionInputs:
        """With the dates and the names alone; the weights stay as they are."""
        return replace(
            self,
            grid=self.grid.without_data(),
            exog=None,
            design=self.design.without_data(self.observed.nobs),
            paths=self.paths and replace(self.paths, posterior=None),
            levels=self.levels and self.levels.without_data(),
        )

    def unrestricted(self, free: tuple[int, ...]) -> tuple[RegressionInputs, Array]:
        """The default fit in which the mean and `free` regressors change, and beta."""
        exog, constant = self.with_constant()
        options = self.setting.options.defaults()
        request = PathRequest(
            free, AUTO, None, None, (constant,), find_line(exog, self.rows)
        )
        result, space, transform = fit_changing(
            self.grid.values, exog, request, self.default_errors()
        )
        if result.effects is None:
            raise ValueError(NO_ROOM)
        paths, params = as_paths(result.effects, request, exog, transform)
        params[: len(transform)] += transform @ (self.observed.values @ space)
        errors = self.fitted_errors(result, options, (), space.shape[1])
        # A constant that the user left out has a name that no one can ask for.
        design = Design((*self.design.names, object())[: exog.shape[1]])
        setting = Setting(options, free)
        inputs = RegressionInputs(self.grid, exog, design, setting, errors, paths)
        return inputs.with_own_errors(), params
