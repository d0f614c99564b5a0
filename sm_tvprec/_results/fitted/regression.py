"""A GLS regression: its inputs with their weights, and its fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._changes.prior import EFFECT_SIZE
from ..._core.aliases import Array, State
from ..._gls.feasible import GLSFit, fit_changing
from ..._gls.known_weights import effects_given
from ..._gls.paths import PathRequest, Paths
from ..._gls.varying import as_paths
from ..._input.design.design import Design
from ..._input.design.variance_terms import with_terms
from ..._input.reading.options import Options
from ..._input.reading.sample import REMOVED, Sample
from ..._input.reading.setting import Setting
from ..._linalg.columns import Line, constant_column, find_line
from ..._linalg.data import Clock
from ..._linalg.gaps import Observed
from ..._linalg.least_squares import column_space, ols_residuals
from ..._model.request import Request
from ...banded import BandedPrecision, scaled
from ...bases._lookup import AUTO, get_basis
from ..breaks.term import Term
from ..paths.curves import Curves
from ..paths.quantities import Quantity, total, trend_line
from ..tests.bayes_factor import NO_ROOM
from .base import LAGS, MEAN, NO_POSTERIOR, VARIANCE, Fitted, Subject
from .inputs import SeriesInputs
from .record import Record
from .series import SeriesFitted
from .unrestricted import free_columns, warn_if_full


@dataclass(frozen=True, eq=False)
class RegressionInputs:
    """
    A regression as read: `grid` has every date, and `exog` the observed rows.

    Once there are weights, they come from `precision`. Any `paths` add columns.
    """

    grid: Sample
    exog: Array | None
    design: Design
    setting: Setting
    precision: SeriesFitted | BandedPrecision | None = None
    paths: Paths | None = None

    @cached_property
    def observed(self) -> Sample:
        """The rows that statsmodels sees."""
        return self.grid.observed()

    @property
    def rows(self) -> Array:
        """The place of each observed row among all dates."""
        return np.delete(np.arange(self.grid.nobs), self.grid.gap_rows)

    @property
    def errors(self) -> SeriesFitted | None:
        """The error model, unless the weights are a bare matrix."""
        return self.precision if isinstance(self.precision, SeriesFitted) else None

    @property
    def operator(self) -> BandedPrecision:
        """The errors' unconditional precision."""
        if self.precision is None:
            raise ValueError("this model has no weights yet; use res.model after fit()")
        precision = self.precision
        return precision.operator if isinstance(precision, SeriesFitted) else precision

    @cached_property
    def weights(self) -> Observed:
        """The rows' weights, which allow for short-run volatility and outliers."""
        operator = self.operator
        if self.errors is not None and self.errors.record.factors is not None:
            operator = scaled(operator, self.errors.record.factors)
        return Observed(operator, self.grid.missing)

    @property
    def varying_names(self) -> list[Any]:
        return [self.design.names[k] for k in self.setting.varying]

    def require_exog(self) -> Array:
        if self.exog is None:
            raise ValueError(REMOVED)
        return self.exog

    def expanded(self, exog: Array, rows: Array) -> Array:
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

    @property
    def default_options(self) -> Options:
        """Those of an error model with nothing given but the seasons."""
        given = self.setting.options
        return Options(
            trend="n", period=given.period, variance_seasonal=given.variance_seasonal
        )

    def default_errors(self) -> Request:
        """The request under the `default_options`."""
        periods = self.setting.options.period or self.grid.timeline.periods
        return with_terms(Request(periods=periods), self.grid, self.default_options)

    def request(self) -> Request:
        """That for the error model which the user asked for."""
        grid, options = self.grid, self.setting.options
        request = options.request(grid.nobs - grid.n_missing, grid.timeline.periods)
        return with_terms(request, grid, options)

    def fitted_errors(
        self, result: GLSFit, options: Options, problems: Sequence[str], rank: int
    ) -> SeriesFitted:
        """The error model of a GLS fit on `rank` regressors."""
        factors = None if (result.factors == 1).all() else result.factors
        record = Record(
            result.fit,
            "reml",
            np.zeros(0),
            options,
            result.caps,
            (*problems,),
            factors,
            rank,
        )
        errors = self.grid.of_errors(result.errors)
        return SeriesFitted(SeriesInputs(errors, None, options), record)


@dataclass(frozen=True, eq=False)
class RegressionFitted(Fitted):
    """The coefficients `params`; `scale` multiplies the error model's variance."""

    inputs: RegressionInputs
    params: Array
    covariance: Callable[[], Array]
    scale: float = 1.0
    carried: bool = False
    kept: State = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        return self.inputs.grid

    @property
    def clock(self) -> Clock:
        timed = self.inputs.paths or self.inputs.errors
        return timed.clock if timed else Clock(self.sample.nobs)

    @property
    def is_carried(self) -> bool:
        return self.carried

    @property
    def names(self) -> list[Any]:
        return list(self.inputs.design.names)

    @cached_property
    def line(self) -> Line | None:
        """The regressor that is a straight line in time, with its middle in the fit."""
        exog, clock = self.inputs.exog, self.clock
        line = None if exog is None else find_line(exog, self.inputs.rows)
        ahead = (clock.span - self.sample.nobs) / 2 - clock.shift
        return line and line._replace(middle=line.middle + line.step * ahead)

    @property
    def bends(self) -> bool:
        block = self.inputs.paths and self.inputs.paths.posterior
        return bool(block and block.tangent is not None)

    @cached_property
    def regressors(self) -> dict[Any, Subject]:
        exog = self.inputs.exog
        constant = None if exog is None else constant_column(exog)
        kinds = {self.line.column: "trend"} if self.line else {}
        return {
            name: MEAN if k == constant else Subject(kinds.get(k, "regressor"), name)
            for k, name in enumerate(self.names)
        }

    @property
    def known_lags(self) -> int:
        return self.inputs.errors.known_lags if self.inputs.errors else 0

    @property
    def errors(self) -> SeriesFitted:
        if self.inputs.errors is None:
            raise ValueError(
                "the weights were given as a BandedPrecision, so the errors have no "
                "fitted model"
            )
        return self.inputs.errors

    @property
    def obstacle(self) -> str | None:
        paths, errors = self.inputs.paths, self.inputs.errors
        if paths is not None and self.inputs.exog is None:
            return REMOVED
        if self._lacks_posterior:
            return NO_POSTERIOR
        return errors.obstacle if errors else None

    @property
    def _lacks_posterior(self) -> bool:
        paths = self.inputs.paths
        return paths is not None and paths.chosen and paths.posterior is None

    @cached_property
    def coefs(self) -> Curves:
        """Each regressor's coefficient."""
        paths, count = self.inputs.paths, self.inputs.observed.nobs
        if paths is None:
            basis = get_basis("cosine")
            paths = Paths((), basis, (), np.zeros(0), self.clock, np.ones(1), False)
        elif self._lacks_posterior:
            paths = replace(paths, posterior=self._posterior_anew())
        return Curves.of_effects(paths, self.params, self.covariance, count)

    def _posterior_anew(self) -> Any:
        """That of the paths, which results of format 2 did not save."""
        inputs, exog = self.inputs, self.inputs.require_exog()
        request = inputs.setting.path_request(exog, inputs.rows)
        (space, transform) = column_space(exog)
        if self.carried or request is None:
            raise ValueError(NO_POSTERIOR)
        columns = np.c_[space, ols_residuals(inputs.observed.values, space)]
        effects = effects_given(request, exog, columns, inputs.weights)
        return as_paths(effects, request, exog, transform)[0].posterior

    def subjects(self) -> list[Subject]:
        paths, names = self.inputs.paths, self.names
        varying = [self.regressors[names[k]] for k in paths.columns] if paths else []
        return varying + [LAGS, VARIANCE] * bool(self.inputs.errors)

    def term(self, subject: Subject) -> Term:
        if subject in (LAGS, VARIANCE):
            return self.errors.term(subject, self.scale)
        k = list(self.regressors.values()).index(subject)
        quantity = self._line() if subject == MEAN else self.coefficient(k)
        nobs = self.inputs.observed.nobs
        is_shift = self.bends and subject == MEAN
        unit = float(self.inputs.require_exog()[0, k]) if is_shift else None
        return Term(
            quantity,
            [k],
            lambda: EFFECT_SIZE * math.sqrt(nobs * self.covariance()[k, k]),
            unit=unit,
        )

    def find(self, name: Any) -> Quantity | None:
        if name in self.regressors or name == "mean":
            if self._lacks_posterior:
                self.check()
            if name not in self.regressors:
                return self._line()
            return self.coefficient(self.names.index(name))
        errors = self.inputs.errors
        quantity = errors.of_errors(str(name), self.scale) if errors else None
        if errors and quantity:
            errors.check()
        return quantity

    def coefficient(self, column: int) -> Quantity:
        """That of one regressor."""
        return total(self.coefs, [column])

    def _line(self) -> Quantity:
        """The regression line where the regressors, but a trend, are at their means."""
        line, values = self.line, self.inputs.require_exog().mean(axis=0)
        if line:
            values[line.column] = line.middle
        level = total(self.coefs, range(len(values)), values)
        if line is None:
            return level
        return trend_line(level, line.column, line.step, self.clock.span)

    def free_columns(self, asked: Sequence[Subject] = ()) -> tuple[int, ...]:
        """The regressors that change in the unrestricted fit."""
        y, exog = self.inputs.observed.require_data(), self.inputs.require_exog()
        named = [
            k
            for k, s in enumerate(self.regressors.values())
            if s in (*asked, *self.trends)
        ]
        free = free_columns(y, exog, self.inputs.setting.varying, named)
        return tuple(k for k in free if k != constant_column(exog))

    @cached_property
    def _unrestricted(self) -> dict[tuple[int, ...], RegressionFitted]:
        return {}

    def unrestricted(self, asked: Sequence[Subject] = ()) -> RegressionFitted:
        free = self.free_columns(asked)
        if free not in self._unrestricted:
            self._unrestricted[free] = self._fit_unrestricted(free)
        fitted = self._unrestricted[free]
        slopes = [s for s in fitted.subjects() if s.kind == "regressor"]
        warn_if_full(fitted, slopes, len(fitted.names) - 1)
        return fitted

    def _fit_unrestricted(self, free: tuple[int, ...]) -> RegressionFitted:
        inputs, (exog, constant) = self.inputs, self.inputs.with_constant()
        options = inputs.default_options
        slopes = (*(k for k in inputs.setting.varying if k != constant),)
        is_own = inputs.errors and inputs.errors.record.absorbed and inputs.paths
        if is_own and inputs.setting == Setting(options, inputs.setting.varying):
            has_constant = exog is inputs.exog
            if has_constant and slopes == free and not (self.carried or self.obstacle):
                return self
        request = PathRequest(
            free, AUTO, None, None, constant, find_line(exog, inputs.rows)
        )
        result, space, transform = fit_changing(
            inputs.grid.values, exog, request, inputs.default_errors()
        )
        if result.effects is None:
            raise ValueError(NO_ROOM)
        paths, params = as_paths(result.effects, request, exog, transform)
        params[: len(transform)] += transform @ (inputs.observed.values @ space)
        errors = inputs.fitted_errors(result, options, (), space.shape[1])
        # A constant that the user left out has a name that no one can ask for.
        design = Design((*self.names, object())[: exog.shape[1]])
        free_inputs = RegressionInputs(
            inputs.grid, exog, design, Setting(options, free), errors, paths
        )
        return RegressionFitted(
            free_inputs, params, lambda: np.zeros((len(params),) * 2)
        )
