"""Predictions, forecasts and simulation of a fitted series, in levels."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array, Seed
from ..._core.arguments import check_choice, check_int, check_optional_int
from ..._core.limits import check_simulated, check_steps
from ..._core.messages import warn
from ..._input.reading.sample import labelled
from ..._input.reading.values import Table
from ..._input.timeline.keys import any_row
from ..._linalg.dense import square_root
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps, predict_rows
from ...banded import BandedPrecision, factor_of, from_factor
from ..fitted.series import SeriesFitted
from .recursion import (
    Recursion,
    estimation_variance,
    integrated,
    trend_variance,
    warn_if_explosive,
)
from .results import ForecastResults


class Levels(NamedTuple):
    """
    The autoregression that predictions follow, with its series and drive.

    It has `extra` rows before the model's own, and begins at row `skip` of the data.
    Without differencing it is the model's, and its series lacks the trend.
    """

    operator: BandedPrecision
    x: Array
    drive: Array
    extra: int
    skip: int


class Future(NamedTuple):
    """The regressors of later rows, their variances over the last one, and labels."""

    columns: list[Array]
    ratios: Array
    labels: pd.Index | None

    def ratios_from(self, start: int, stop: int) -> Array:
        """Those of these rows, the last of which are the later ones."""
        return np.append(np.ones(stop - start - len(self.ratios)), self.ratios)


@dataclass(frozen=True, eq=False)
class Predictor:
    """The methods of the results say what the arguments are."""

    fitted: SeriesFitted

    def prediction(
        self, start: Any, end: Any, dynamic: Any, exog_oos: Any, variance_exog: Any
    ) -> ForecastResults:
        """One step ahead within the sample, and recursively beyond it."""
        fitted = self.fitted
        timeline = fitted.inputs.source.timeline
        n = len(fitted.inputs.source.require_data())
        held = n - fitted.fit.nobs
        first = held if start is None else any_row(timeline, start, "start")
        stop = (
            max(n, first + 1)
            if end is None
            else any_row(timeline, end, "end", "right") + 1
        )
        if stop <= max(first, 0):
            raise ValueError(f"end={end!r} lies before start={start!r}, or the sample")
        _check_beyond(variance_exog, stop - n)
        origin = min(max(self._dynamic_origin(dynamic, first), held), n)
        known = np.pad(self.one_step, ((0, 0), (held, 0)), constant_values=np.nan)
        mean, variance = known[:, : min(origin, stop)]
        if stop > origin:
            future = self._future(exog_oos, variance_exog, stop - n)
            ahead = self._from_origin(origin - held, stop - held, future)
            mean, variance = np.r_[mean, ahead[0]], np.r_[variance, ahead[1]]
        labels = timeline.span(max(first, 0), stop)
        # An array has no labels to show that trimmed rows are left out.
        pad = (max(-first, 0) if labels is None else 0, 0)
        mean, variance = (
            np.pad(each[max(first, 0) :], pad, constant_values=np.nan)
            for each in (mean, variance)
        )
        return ForecastResults(mean, variance, labels, fitted.fit.noise)

    def forecast(self, steps: Any, exog: Any, variance_exog: Any) -> ForecastResults:
        """From the end of the sample."""
        fitted = self.fitted
        fitted.sample.require_data()
        n, timeline = fitted.fit.nobs, fitted.sample.timeline
        if np.ndim(steps) or isinstance(steps, Mapping):
            raise TypeError(
                "steps is a number or a date; pass future regressors as exog="
            )
        if not isinstance(steps, numbers.Number):
            steps = any_row(timeline, steps, "end", "right") - n + 1
        future = self._future(exog, variance_exog, check_int(steps, "steps", 1))
        mean, variance = self._from_origin(n, n + steps, future)
        return ForecastResults(mean, variance, future.labels, fitted.fit.noise)

    def simulate(
        self,
        nsimulations: int | None,
        anchor: str,
        repetitions: int | None,
        rng: Seed,
        exog: Any,
        variance_exog: Any,
    ) -> Any:
        """A new history, or a continuation of the observed one."""
        fitted = self.fitted
        fitted.sample.require_data()
        fit, generator = fitted.fit, np.random.default_rng(rng)
        start = (
            0
            if check_choice(anchor, "anchor", ("start", "end")) == "start"
            else fit.nobs
        )
        length = check_optional_int(nsimulations, "nsimulations", 1) or fit.nobs
        count = check_optional_int(repetitions, "repetitions", 1)
        check_simulated(max(length, fit.sieve.lags + 1), count or 1)
        stop = start + length
        _check_beyond(variance_exog, stop - fit.nobs)
        future = self._future(exog, variance_exog, stop - fit.nobs)
        recursion = self._recursion(start, stop, future.ratios_from(start, stop))
        shape = (*([count] if count else []), recursion.operator.nobs)
        # Only the future may hold what the sample has not shown.
        law = fit.noise if start else replace(fit.noise, contamination=0.0)
        shocks = law.simulate(
            shape, fitted.squares[:start], fitted.signs[:start], generator
        )
        noise = recursion.operator.unwhiten(shocks.T)[:length]
        (history, gaps) = self._history(start)
        if gaps is not None:
            past = np.arange(recursion.start - recursion.operator.lags, recursion.start)
            root = square_root(gaps.covariance(past))
            unknown = root.T @ generator.standard_normal((len(root), *shape[:-1]))
            noise = noise + replace(recursion, start=len(root)).mean(unknown)
        mean = recursion.mean(history, self._pushes(start, stop, future.columns))
        mean += self._removed(start, stop)
        return labelled((noise.T + mean).T, fitted.sample.timeline.span(start, stop))

    def interpolate(self) -> pd.DataFrame:
        """Each value's mean and standard error, given all that was observed."""
        fitted = self.fitted
        source, levels = fitted.inputs.source, self._levels
        mean, deviation = source.require_data().copy(), np.zeros(source.nobs)
        filled, gaps = self._history(fitted.fit.nobs)
        if gaps is not None:
            rows = levels.skip + gaps.rows
            mean[rows] = (filled + self._removed(-levels.extra, fitted.fit.nobs))[
                gaps.rows
            ]
            deviation[rows] = np.sqrt(gaps.variance[gaps.rows])
        if (unknown := np.isnan(mean)).any():
            deviation[unknown] = np.nan
            warn(
                f"the value at {source.label(int(unknown.argmax()))} stays missing: "
                "the first rows only give the regressors their past"
            )
        return pd.DataFrame({"mean": mean, "mean_se": deviation}, index=source.index)

    @cached_property
    def _levels(self) -> Levels:
        fitted = self.fitted
        source, diff = fitted.inputs.source, fitted.inputs.options.diff
        skip = source.nobs - fitted.fit.nobs - diff
        if not diff:
            return Levels(fitted.operator, fitted.data.x, fitted.drive, 0, skip)
        x = source.require_data()[skip:]
        drive = fitted.drive + factor_of(fitted.operator).times(
            fitted.trend(0, fitted.fit.nobs)
        )
        first = np.full(diff, x[~np.isnan(x)][0])
        return Levels(
            integrated(fitted.operator, diff), x, np.append(first, drive), diff, skip
        )

    def _removed(self, start: int, stop: int) -> Array | float:
        """The trend that the series of `_levels` lacks."""
        return 0.0 if self._levels.extra else self.fitted.trend(start, stop)

    @cached_property
    def one_step(self) -> Array:
        """The one-step predictions in levels, and their variances."""
        fitted = self.fitted
        operator, x, drive, extra, _ = self._levels
        mean, variance = predict_rows(operator, x, drive) if extra else fitted.one_step
        factors = fitted.volatility
        return np.array(
            [
                mean[extra:] + self._removed(0, fitted.fit.nobs),
                variance[extra:] * factors,
            ]
        )

    def _history(self, origin: int) -> tuple[Array, Gaps | None]:
        """The series of `_levels`, its gaps filled from the rows before `origin`."""
        whole, x, drive, extra, _ = self._levels
        origin += extra
        if not np.isnan(x[:origin]).any():
            return x, None
        # Rows from the origin on count as missing, as far as the operator needs rows.
        stop = max(origin, whole.lags + 1)
        factors = np.append(np.ones(extra), self.fitted.volatility)
        variance = (whole.variance * factors)[:stop]
        first = Factor(factor_of(whole).coefs[:, :stop], factor_of(whole).used)
        operator = from_factor(first, variance)
        gaps = Gaps(operator, np.isnan(x[:stop]) | (np.arange(stop) >= origin))
        return gaps.fill(x[:stop], drive[:stop]), gaps

    def _future(self, exog: Any, variance_exog: Any, steps: int) -> Future:
        """What is known of `steps` rows beyond the sample."""
        fitted, frame = self.fitted, exog
        design = fitted.sample.variance_design
        if design and design.formula and fitted.inputs.regressors is None:
            exog = None
        columns, labels = self._regressors(exog, steps)
        ratios, labels = fitted.future_ratios(steps, labels, variance_exog, frame)
        return Future(columns, ratios, labels)

    def _regressors(self, exog: Any, steps: int) -> tuple[list[Array], pd.Index | None]:
        """The regressors of `steps` rows beyond the sample, and their labels."""
        fitted = self.fitted
        check_steps(steps, fitted.operator.lags)
        regressors, timeline = fitted.inputs.regressors, fitted.sample.timeline
        if exog is not None and (regressors is None or not regressors.names):
            raise ValueError("the model has no regressors, so exog cannot be given")
        if steps < 1 or regressors is None:
            return [], timeline.span(timeline.nobs, timeline.nobs + max(steps, 0))
        if exog is None and regressors.terms:
            raise ValueError(
                f"the model has regressors, so exog is needed for the {steps} rows "
                "beyond the sample"
            )
        if exog is None:
            labels = timeline.span(timeline.nobs, timeline.nobs + steps)
            table = Table(np.ones((steps, len(regressors.names))), labels, None)
        else:
            table = regressors.design.future(exog, timeline)
        if len(table.values) != steps:
            raise ValueError(f"steps is {steps}, but exog has {len(table.values)} rows")
        shift, diff = fitted.fit.clock.shift, fitted.inputs.options.diff
        return regressors.columns(timeline, shift, diff, table), table.index

    def _pushes(self, start: int, stop: int, future: list[Array]) -> Array:
        """The drive of `_levels` in these rows, which may run beyond the sample."""
        fitted = self.fitted
        fit, levels = fitted.fit, self._levels
        n, steps = fit.nobs, max(stop - fit.nobs, 0)
        beyond = np.zeros(steps)
        if steps and fit.sieve.n_mean:
            functions = fit.sieve.functions(fit.coefs, fit.clock(np.array([n])))[:, 0]
            beyond += functions[0] + functions[1 : fit.sieve.offset] @ np.reshape(
                future, (-1, steps)
            )
        if steps and levels.extra:
            taps = np.append(1.0, -fitted.operator.ar_coefs[-1])
            beyond += np.convolve(fitted.trend(n - fit.sieve.lags, stop), taps, "valid")
        return np.r_[levels.drive[levels.extra :][start:stop], beyond]

    def _recursion(
        self, start: int, stop: int, factors: Array | None = None
    ) -> Recursion:
        if stop > self.fitted.fit.nobs:
            warn_if_explosive(self.fitted.operator.ar_coefs[-1])
        levels = self._levels
        return Recursion.over(
            levels.operator, start + levels.extra, stop + levels.extra, factors
        )

    def _from_origin(
        self, start: int, stop: int, future: Future
    ) -> tuple[Array, Array]:
        """Means and variances of rows from `start` on, given those before."""
        fitted = self.fitted
        fit, diff = fitted.fit, self._levels.extra
        factors = fit.noise.ahead(
            fitted.squares[:start], fitted.signs[:start], stop - start
        )
        recursion = self._recursion(
            start, stop, factors * future.ratios_from(start, stop)
        )
        history, gaps = self._history(start)
        mean = recursion.mean(history, self._pushes(start, stop, future.columns))
        variance = recursion.variance() + recursion.from_gaps(gaps)
        if start == fit.nobs and fitted.record.method != "lasso":
            path = np.diff(np.append(history, mean), diff)
            path = path - fitted.trend(0, stop) if diff else path
            variance += estimation_variance(
                recursion, path, fit, fitted.covariance(), future.columns
            )
            if len(fitted.record.trend_params) or fit.bend:
                covariance = fitted.trend_covariance()
                variance += trend_variance(recursion, fit, covariance, diff)
        return mean + self._removed(start, stop), variance

    def _dynamic_origin(self, dynamic: Any, first: int) -> int:
        source = self.fitted.inputs.source
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return first if dynamic else source.nobs
        if isinstance(dynamic, numbers.Integral):
            return first + check_int(dynamic, "dynamic", 0)
        return any_row(source.timeline, dynamic, "dynamic")


def _check_beyond(variance_exog: Any, steps: int) -> None:
    if variance_exog is not None and steps < 1:
        raise ValueError(
            "variance_exog is for rows beyond the sample, and none is asked for; "
            "use apply to change it within the sample"
        )
