"""Predictions, forecasts and simulation from `TVPrecisionResults`."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from statsmodels.tsa.base.prediction import PredictionResults

from .._core.aliases import Array, Seed
from .._core.arguments import check_choice, check_int, check_optional_int
from .._inference.forecast import Recursion, estimation_variance, trend_variance
from .._input.calendar import position, span
from .._input.sample import labelled
from .._sieve.fit import Fit
from .._sieve.trend import trend_path


class Predictions:
    """Prediction in the manner of ``statsmodels.tsa``."""

    model: Any
    operator: Any
    trend_params: Array
    cov_type: str
    cov_params_default: Any
    _fit: Fit
    _intercept: Any
    _resid: Any

    def get_prediction(
        self, start: Any = None, end: Any = None, dynamic: Any = False
    ) -> PredictionResults:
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

        Returns
        -------
        PredictionResults
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and
            ``summary_frame()``. Dates continue if the index has a regular step;
            otherwise the rows are numbered by step, the last observation being 0.
        """
        sample = self.model._sample
        x, n = sample.require_data(), sample.nobs
        first = 0 if start is None else position(sample.index, n, start, "start")
        stop = (
            max(n, first + 1)
            if end is None
            else position(sample.index, n, end, "end") + 1
        )
        if stop <= first:
            raise ValueError(f"end={end!r} lies before start={start!r}")
        origin = min(self._dynamic_origin(dynamic, first), n)
        mean = (x - self._resid)[: min(origin, stop)]
        variance = self.operator.variance[: len(mean)]
        if stop > origin:
            recursion = Recursion.over(self.operator, origin, stop)
            mean = np.r_[mean, self._expected(recursion)]
            variance = np.r_[variance, self._forecast_variance(recursion)]
        labels = span(sample.index, first, stop)
        return PredictionResults(
            mean[first:], variance[first:].copy(), row_labels=labels
        )

    def predict(self, start: Any = None, end: Any = None, dynamic: Any = False) -> Any:
        """Return the predicted means of `get_prediction`."""
        return self.get_prediction(start, end, dynamic).predicted_mean

    def get_forecast(self, steps: Any = 1) -> PredictionResults:
        """
        Forecast from the end of the sample.

        Parameters
        ----------
        steps : int or date, default 1
            How many steps ahead, or the last date to forecast.

        Returns
        -------
        PredictionResults
            As from `get_prediction`.
        """
        n, index = self._fit.nobs, self.model._sample.index
        if not isinstance(steps, numbers.Number):
            steps = position(index, n, steps, "end") - n + 1
        recursion = Recursion.over(self.operator, n, n + check_int(steps, "steps", 1))
        labels = span(index, n, n + steps)
        return PredictionResults(
            self._expected(recursion),
            self._forecast_variance(recursion),
            row_labels=labels,
        )

    def forecast(self, steps: Any = 1) -> Any:
        """Return the predicted means of `get_forecast`."""
        return self.get_forecast(steps).predicted_mean

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        anchor: str = "start",
        repetitions: int | None = None,
        rng: Seed = None,
    ) -> Any:
        """
        Draw Gaussian series from the fitted model, its mean included.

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

        Returns
        -------
        ndarray, Series or DataFrame
            The simulated values.
        """
        n = self._fit.nobs
        start = 0 if check_choice(anchor, "anchor", ("start", "end")) == "start" else n
        length = check_optional_int(nsimulations, "nsimulations", 1) or n
        recursion = Recursion.over(self.operator, start, start + length)
        noise = recursion.operator.sample(
            check_optional_int(repetitions, "repetitions", 1), rng=rng
        )
        values = (noise[:length].T + self._expected(recursion)).T
        return labelled(values, span(self.model._sample.index, start, start + length))

    def _expected(self, recursion: Recursion) -> Array:
        start, stop = recursion.start, recursion.start + recursion.length
        intercept = self._intercept.take(np.arange(start, stop), mode="clip")
        centered = recursion.mean(self.model._centered, intercept)
        return centered + trend_path(self.trend_params, start, stop)

    def _forecast_variance(self, recursion: Recursion) -> Array:
        variance, fit = recursion.variance(), self._fit
        if recursion.start < fit.nobs or self.cov_type != "sandwich":
            return variance
        variance += estimation_variance(
            recursion,
            self.model._centered,
            self._intercept[-1],
            fit,
            self.cov_params_default,
        )
        if len(self.trend_params):
            variance += trend_variance(recursion, self.operator, len(self.trend_params))
        return variance

    def _dynamic_origin(self, dynamic: Any, first: int) -> int:
        sample = self.model._sample
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return first if dynamic else sample.nobs
        if isinstance(dynamic, numbers.Integral):
            return first + check_int(dynamic, "dynamic", 0)
        return position(sample.index, sample.nobs, dynamic, "dynamic")
