"""Predictions, forecasts and simulation from `TVPrecisionResults`."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array, Seed
from .._core.arguments import check_choice, check_int, check_optional_int
from .._core.limits import check_simulated, check_steps
from .._inference.forecast import (
    Recursion,
    end_coefs,
    estimation_variance,
    trend_variance,
)
from .._input.appending import read_future
from .._input.calendar import future_labels, position, span
from .._input.sample import labelled
from .._input.values import Table
from .._report.forecasts import ForecastResults
from .._sieve.fit import Fit
from .._sieve.gaps import Gaps
from .._sieve.regression import square_root
from ..banded import BandedPrecision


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
    _conditional_variance: Any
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
            default, the sample's own.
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
        sample = self.model._sample
        n = len(sample.require_data())
        first = 0 if start is None else position(sample.index, n, start, "start")
        stop = (
            max(n, first + 1)
            if end is None
            else position(sample.index, n, end, "end") + 1
        )
        if stop <= first:
            raise ValueError(f"end={end!r} lies before start={start!r}")
        origin = min(self._dynamic_origin(dynamic, first), n)
        mean = (self._one_step[0] + self._trend(0, n))[: min(origin, stop)]
        variance = self._conditional_variance[: len(mean)]
        if stop > origin:
            ahead = self._from_origin(origin, stop, self._future(exog_oos, stop - n)[0])
            mean, variance = np.r_[mean, ahead[0]], np.r_[variance, ahead[1]]
        labels = span(sample.index, first, stop)
        return ForecastResults(
            mean[first:], variance[first:].copy(), labels, self._fit.noise
        )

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
        n, index = self._fit.nobs, self.model._sample.index
        if np.ndim(steps) or isinstance(steps, Mapping):
            raise TypeError(
                "steps is a number or a date; pass future regressors as exog="
            )
        if not isinstance(steps, numbers.Number):
            steps = position(index, n, steps, "end") - n + 1
        columns, labels = self._future(exog, check_int(steps, "steps", 1))
        mean, variance = self._from_origin(n, n + steps, columns)
        return ForecastResults(
            mean, variance, future_labels(labels, index, steps), self._fit.noise
        )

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
        recursion = Recursion.over(self.operator, start, stop, end_coefs(fit))
        first = fit.noise.ahead(self._squares[:start], 1)[0]
        shape = (*([count] if count else []), recursion.operator.nobs)
        noise = recursion.operator.unwhiten(
            fit.noise.simulate(shape, first, generator).T
        )[:length]
        history, gaps = self._history(start)
        if gaps is not None:
            root = square_root(
                gaps.covariance(np.arange(start - fit.sieve.lags, start))
            )
            unknown = root.T @ generator.standard_normal((len(root), *shape[:-1]))
            noise = noise + replace(recursion, start=len(root)).mean(unknown)
        mean = recursion.mean(
            history, self._pushes(start, stop, columns)
        ) + self._trend(start, stop)
        return labelled((noise.T + mean).T, span(self.model._sample.index, start, stop))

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
        sample = self.model._sample
        x, (filled, gaps) = sample.require_data(), self._history(sample.nobs)
        mean = np.where(np.isnan(x), filled + self._trend(0, len(x)), x)
        deviation = np.zeros(len(x)) if gaps is None else np.sqrt(gaps.variance)
        return pd.DataFrame({"mean": mean, "mean_se": deviation}, index=sample.index)

    def _history(self, origin: int) -> tuple[Array, Gaps | None]:
        """The centred series with its gaps filled from the rows before `origin`."""
        x = self.model._data.x
        if not np.isnan(x[:origin]).any():
            return x, None
        # Rows from the origin on count as missing, as far as the operator needs rows.
        stop = max(origin, self.operator.lags + 1)
        variance = (self.operator.variance * self._fit.noise.volatility(self._squares))[
            :stop
        ]
        operator = BandedPrecision._from_owned(
            self.operator._coefs[:, :stop], variance, self.operator._used
        )
        gaps = Gaps(operator, np.isnan(x[:stop]) | (np.arange(stop) >= origin))
        return gaps.fill(x[:stop], self._drive[:stop]), gaps

    def _future(self, exog: Any, steps: int) -> tuple[list[Array], pd.Index | None]:
        """The regressors of `steps` rows beyond the sample, and their labels."""
        check_steps(steps, self.operator.lags)
        regressors, sample = self.model._regressors, self.model._sample
        needed = regressors is not None and len(regressors.names) > (
            regressors.constant is not None
        )
        if exog is not None and (regressors is None or not regressors.names):
            raise ValueError("the model has no regressors, so exog cannot be given")
        if regressors is None or steps < 1:
            return [], None
        if exog is None and needed:
            raise ValueError(
                f"the model has regressors, so exog is needed for the {steps} rows "
                "beyond the sample"
            )
        table = Table(np.ones((steps, len(regressors.names))), None, None)
        if exog is not None:
            table = read_future(
                exog, regressors.names, regressors.named, regressors.formula, sample
            )
            if len(table.values) != steps:
                raise ValueError(
                    f"steps is {steps}, but exog has {len(table.values)} rows"
                )
            future_labels(table.index, sample.index, steps)
        return regressors.columns(
            sample.nobs + self._fit.clock.shift, table.values
        ), table.index

    def _pushes(self, start: int, stop: int, future: list[Array]) -> Array:
        """The intercept and the regressors' effect, which may run beyond the sample."""
        fit, steps = self._fit, max(stop - self._fit.nobs, 0)
        beyond, end = np.zeros(steps), fit.clock(np.array([fit.nobs]))
        if steps and fit.sieve.n_mean:
            functions = fit.sieve.functions(fit.coefs, end)[:, 0]
            beyond += functions[0] + functions[1 : fit.sieve.offset] @ np.reshape(
                future, (-1, steps)
            )
            # Damped coefficients pull toward the series' mean, and not toward zero.
            damping = functions[fit.sieve.offset :].sum() - end_coefs(fit).sum()
            beyond += damping * np.nanmean(self.model._data.x)
        return np.r_[self._drive[start:stop], beyond]

    def _from_origin(
        self, start: int, stop: int, future: list[Array]
    ) -> tuple[Array, Array]:
        """Means and variances of rows from `start` on, given those before."""
        fit = self._fit
        factors = fit.noise.ahead(self._squares[:start], stop - start)
        recursion = Recursion.over(self.operator, start, stop, end_coefs(fit), factors)
        (history, gaps), pushes = (
            self._history(start),
            self._pushes(start, stop, future),
        )
        mean = recursion.mean(history, pushes) + self._trend(start, stop)
        variance = recursion.variance() + recursion.from_gaps(gaps)
        if start == fit.nobs and self.cov_type == "sandwich":
            variance += estimation_variance(
                recursion, history, pushes, fit, self.cov_params_default, future
            )
            if len(self.trend_params):
                used = ~self.model._sample.missing
                variance += trend_variance(
                    recursion, self.operator, len(self.trend_params), used
                )
        return mean, variance

    def _dynamic_origin(self, dynamic: Any, first: int) -> int:
        sample = self.model._sample
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return first if dynamic else sample.nobs
        if isinstance(dynamic, numbers.Integral):
            return first + check_int(dynamic, "dynamic", 0)
        return position(sample.index, sample.nobs, dynamic, "dynamic")
