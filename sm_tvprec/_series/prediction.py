"""Predictions, forecasts and simulation from `TVPrecisionResults`."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.aliases import Array, Seed
from .._core.arguments import check_choice, check_int, check_optional_int
from .._core.limits import check_simulated, check_steps
from .._inference.forecast import (
    Recursion,
    estimation_variance,
    integrated,
    trend_covariance,
    trend_variance,
    warn_if_explosive,
)
from .._input.reading.sample import labelled
from .._input.reading.values import Table
from .._input.timeline.keys import position
from .._report.forecasts import ForecastResults
from .._sieve.fit import Fit
from .._sieve.gaps import Gaps, predict_rows
from .._sieve.regression import square_root
from ..banded import BandedPrecision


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


class Predictions:
    """Prediction in the manner of ``statsmodels.tsa``."""

    model: Any
    operator: Any
    trend_params: Array
    cov_type: str
    cov_params_default: Any
    _fit: Fit
    _drive: Any
    _one_step: Any
    _squares: Any
    _trend: Any

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog_oos: Any = None,
    ) -> ForecastResults:
        """
        Predict one step ahead within the sample, and recursively beyond it.

        Beyond the sample every function keeps its value at t = 1; only the
        line of ``trend="ct"`` continues. Standard errors of forecasts from
        the end of the sample allow for the estimation of the parameters, except
        after the lasso; all others take them as known.

        Parameters
        ----------
        start, end : int or date, optional
            The first and the last observation to predict, as zero-based
            positions or as labels. Either may lie beyond the sample. By
            default, the sample's own. Rows that `diff` or `order` take at the start
            have no prediction, and are NaN as in ``AutoReg``.
        dynamic : bool, int or date, default False
            From where on predictions replace the observed values: `start` if
            True, an offset from `start` if an integer, or a label.
        exog_oos : array_like, optional
            The regressors of the rows beyond the sample.

        Returns
        -------
        PredictionResults
            With ``predicted_mean``, ``se_mean``, ``conf_int()``,
            ``logpdf(y)`` and ``summary_frame()``.
            Dates continue if the index has a regular step;
            otherwise the rows are numbered by step, the last observation being 0.
        """
        timeline, n = (
            self.model._source.timeline,
            len(self.model._source.require_data()),
        )
        held = n - self._fit.nobs
        first = held if start is None else position(timeline, start, "start")
        stop = (
            max(n, first + 1)
            if end is None
            else position(timeline, end, "end", "right") + 1
        )
        if stop <= first:
            raise ValueError(f"end={end!r} lies before start={start!r}")
        origin = min(max(self._dynamic_origin(dynamic, first), held), n)
        known = np.pad(self._predicted, ((0, 0), (held, 0)), constant_values=np.nan)
        mean, variance = known[:, : min(origin, stop)]
        if stop > origin:
            columns = self._future(exog_oos, stop - n)[0]
            ahead = self._from_origin(origin - held, stop - held, columns)
            mean, variance = np.r_[mean, ahead[0]], np.r_[variance, ahead[1]]
        labels = timeline.span(first, stop)
        return ForecastResults(mean[first:], variance[first:], labels, self._fit.noise)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog_oos: Any = None,
    ) -> Any:
        """Return the predicted means of `get_prediction`."""
        return self.get_prediction(
            start, end, dynamic, exog_oos=exog_oos
        ).predicted_mean

    def get_forecast(self, steps: Any = 1, exog: Any = None) -> ForecastResults:
        """
        Forecast from the end of the sample.

        Parameters
        ----------
        steps : int or date, default 1
            How many steps ahead, or the last date to forecast.
        exog : array_like, optional
            The regressors of those steps, or for a formula model its variables.

        Returns
        -------
        PredictionResults
            As from `get_prediction`.
        """
        self.model._sample.require_data()
        n, timeline = self._fit.nobs, self.model._sample.timeline
        if np.ndim(steps) or isinstance(steps, Mapping):
            raise TypeError(
                "steps is a number or a date; pass future regressors as exog="
            )
        if not isinstance(steps, numbers.Number):
            steps = position(timeline, steps, "end", "right") - n + 1
        columns, labels = self._future(exog, check_int(steps, "steps", 1))
        mean, variance = self._from_origin(n, n + steps, columns)
        return ForecastResults(mean, variance, labels, self._fit.noise)

    def forecast(self, steps: Any = 1, exog: Any = None) -> Any:
        """Return the predicted means of `get_forecast`."""
        return self.get_forecast(steps, exog).predicted_mean

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        anchor: str = "start",
        repetitions: int | None = None,
        rng: Seed = None,
        exog: Any = None,
    ) -> Any:
        """
        Draw series from the fitted model, with its mean, tails and volatility.

        Parameters
        ----------
        nsimulations : int, optional
            The length of each series; by default n.
        anchor : {"start", "end"}, default "start"
            Draw a new history, or a continuation of the observed one.
        repetitions : int, optional
            How many series, as columns. By default one, as a vector.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        exog : array_like, optional
            The regressors of the rows beyond the sample.

        Returns
        -------
        ndarray, Series or DataFrame
            The simulated values.
        """
        self.model._sample.require_data()
        fit, generator = self._fit, np.random.default_rng(rng)
        start = (
            0
            if check_choice(anchor, "anchor", ("start", "end")) == "start"
            else fit.nobs
        )
        length = check_optional_int(nsimulations, "nsimulations", 1) or fit.nobs
        count = check_optional_int(repetitions, "repetitions", 1)
        check_simulated(max(length, fit.sieve.lags + 1), count or 1)
        stop = start + length
        columns = self._future(exog, stop - fit.nobs)[0]
        recursion = self._recursion(start, stop)
        shape = (*([count] if count else []), recursion.operator.nobs)
        # The doubt is one about the future.
        law = fit.noise if start else replace(fit.noise, doubt=0.0)
        shocks = law.simulate(shape, self._squares[:start], generator)
        noise, (history, gaps) = (
            recursion.operator.unwhiten(shocks.T)[:length],
            self._history(start),
        )
        if gaps is not None:
            past = np.arange(recursion.start - recursion.operator.lags, recursion.start)
            root = square_root(gaps.covariance(past))
            unknown = root.T @ generator.standard_normal((len(root), *shape[:-1]))
            noise = noise + replace(recursion, start=len(root)).mean(unknown)
        mean = recursion.mean(history, self._pushes(start, stop, columns))
        mean += self._removed(start, stop)
        return labelled(
            (noise.T + mean).T, self.model._sample.timeline.span(start, stop)
        )

    def interpolate(self) -> pd.DataFrame:
        """
        Return each value's mean and standard error, given all that was observed.

        The parameters are taken as known.

        Returns
        -------
        DataFrame
            ``mean`` and ``mean_se`` for every date; an observed value has ``mean_se``
            0.
        """
        source, levels = self.model._source, self._levels
        mean, deviation = source.require_data().copy(), np.zeros(source.nobs)
        filled, gaps = self._history(self._fit.nobs)
        if gaps is not None:
            rows = levels.skip + gaps.rows
            mean[rows] = (filled + self._removed(-levels.extra, self._fit.nobs))[
                gaps.rows
            ]
            deviation[rows] = np.sqrt(gaps.variance[gaps.rows])
        if np.isnan(mean).any():
            raise ValueError(
                "a value is missing in the first rows, which only give the regressors "
                "their past"
            )
        return pd.DataFrame({"mean": mean, "mean_se": deviation}, index=source.index)

    @cached_property
    def _levels(self) -> Levels:
        source, diff = self.model._source, self.model._given.diff
        skip = source.nobs - self._fit.nobs - diff
        if not diff:
            return Levels(self.operator, self.model._data.x, self._drive, 0, skip)
        x = source.require_data()[skip:]
        drive = self._drive + self.operator._filter(self._trend(0, self._fit.nobs))
        first = np.full(diff, x[~np.isnan(x)][0])
        return Levels(
            integrated(self.operator, diff), x, np.append(first, drive), diff, skip
        )

    def _removed(self, start: int, stop: int) -> Array | float:
        """The trend that the series of `_levels` lacks."""
        return 0.0 if self._levels.extra else self._trend(start, stop)

    @cached_property
    def _predicted(self) -> Array:
        """The one-step predictions in levels, and their variances."""
        operator, x, drive, extra, _ = self._levels
        mean, variance = predict_rows(operator, x, drive) if extra else self._one_step
        factors = self._fit.noise.volatility(self._squares)
        return np.array(
            [
                mean[extra:] + self._removed(0, self._fit.nobs),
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
        factors = np.append(np.ones(extra), self._fit.noise.volatility(self._squares))
        variance = (whole.variance * factors)[:stop]
        operator = BandedPrecision._from_owned(
            whole._coefs[:, :stop], variance, whole._used
        )
        gaps = Gaps(operator, np.isnan(x[:stop]) | (np.arange(stop) >= origin))
        return gaps.fill(x[:stop], drive[:stop]), gaps

    def _future(self, exog: Any, steps: int) -> tuple[list[Array], pd.Index | None]:
        """The regressors of `steps` rows beyond the sample, and their labels."""
        check_steps(steps, self.operator.lags)
        regressors, timeline = self.model._regressors, self.model._sample.timeline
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
        shift, diff = self._fit.clock.shift, self.model._given.diff
        return regressors.columns(timeline, shift, diff, table), table.index

    def _pushes(self, start: int, stop: int, future: list[Array]) -> Array:
        """The drive of `_levels` in these rows, which may run beyond the sample."""
        fit, levels = self._fit, self._levels
        n, steps = fit.nobs, max(stop - fit.nobs, 0)
        beyond = np.zeros(steps)
        if steps and fit.sieve.n_mean:
            functions = fit.sieve.functions(fit.coefs, fit.clock(np.array([n])))[:, 0]
            beyond += functions[0] + functions[1 : fit.sieve.offset] @ np.reshape(
                future, (-1, steps)
            )
        if steps and levels.extra:
            taps = np.append(1.0, -self.operator.ar_coefs[-1])
            beyond += np.convolve(self._trend(n - fit.sieve.lags, stop), taps, "valid")
        return np.r_[levels.drive[levels.extra :][start:stop], beyond]

    def _recursion(
        self, start: int, stop: int, factors: Array | None = None
    ) -> Recursion:
        if stop > self._fit.nobs:
            warn_if_explosive(self.operator.ar_coefs[-1])
        levels = self._levels
        return Recursion.over(
            levels.operator, start + levels.extra, stop + levels.extra, factors
        )

    def _from_origin(
        self, start: int, stop: int, future: list[Array]
    ) -> tuple[Array, Array]:
        """Means and variances of rows from `start` on, given those before."""
        fit, diff = self._fit, self._levels.extra
        recursion = self._recursion(
            start, stop, fit.noise.ahead(self._squares[:start], stop - start)
        )
        history, gaps = self._history(start)
        mean = recursion.mean(history, self._pushes(start, stop, future))
        variance = recursion.variance() + recursion.from_gaps(gaps)
        if start == fit.nobs and self.cov_type == "sandwich":
            path = np.diff(np.append(history, mean), diff)
            path = path - self._trend(0, stop) if diff else path
            variance += estimation_variance(
                recursion, path, fit, self.cov_params_default, future
            )
            if len(self.trend_params):
                used, size = ~self.model._sample.missing, len(self.trend_params)
                covariance = trend_covariance(fit, self.operator, size, used)
                variance += trend_variance(recursion, fit, covariance, diff)
        return mean + self._removed(start, stop), variance

    def _dynamic_origin(self, dynamic: Any, first: int) -> int:
        source = self.model._source
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return first if dynamic else source.nobs
        if isinstance(dynamic, numbers.Integral):
            return first + check_int(dynamic, "dynamic", 0)
        return position(source.timeline, dynamic, "dynamic")
