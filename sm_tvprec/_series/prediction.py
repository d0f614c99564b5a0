"""Predictions, forecasts and simulation from `TVPrecisionResults`."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd

from .._core.aliases import Seed
from .._results.forecasts.future import Future
from .._results.forecasts.outlook import Outlook
from .._results.forecasts.results import ForecastResults
from .base import SeriesResults


def _none_is_the_first_row(method: Callable[..., Any]) -> Callable[..., Any]:
    """Read ``start=None`` as statsmodels' wrappers mean it, such as ``STLForecast``."""

    @wraps(method)
    def call(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if keywords.get("start", 0) is None:
            keywords["start"] = int(self._process.inputs.source.timeline.lead)
        return method(self, *arguments, **keywords)

    return call


class Predictions(SeriesResults):
    """Prediction in the manner of ``statsmodels.tsa``."""

    @_none_is_the_first_row
    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog_oos: Any = None,
        variance_exog: Any = None,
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
            have no prediction, and are left out. They are NaN, as in ``AutoReg``, if
            they are asked for by a position, a label or the keyword ``start=None``.
        dynamic : bool, int or date, default False
            From where on predictions replace the observed values: `start` if
            True, an offset from `start` if an integer, or a label.
        exog_oos : array_like, optional
            The regressors of the rows beyond the sample.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.

        Returns
        -------
        PredictionResults
            With ``predicted_mean``, ``se_mean``, ``conf_int()``,
            ``logpdf(y)`` and ``summary_frame()``.
            Dates continue if the index has a regular step;
            otherwise the rows are numbered by step, the last observation being 0.
        """
        return self._predictor.prediction(start, end, dynamic, exog_oos, variance_exog)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        exog_oos: Any = None,
        variance_exog: Any = None,
    ) -> Any:
        """Return the predicted means of `get_prediction`."""
        return self.get_prediction(
            start, end, dynamic, exog_oos=exog_oos, variance_exog=variance_exog
        ).predicted_mean

    def get_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        cumulative: bool = False,
    ) -> ForecastResults:
        """
        Forecast from the end of the sample.

        Parameters
        ----------
        steps : int or date, default 1
            How many steps ahead, or the last date to forecast.
        exog : array_like, optional
            The regressors of those steps, or for a formula model its variables.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.
        cumulative : bool, default False
            Forecast the running total from the first step on, in place of each step.

        Returns
        -------
        PredictionResults
            As from `get_prediction`.
        """
        future = self._predictor.future(steps, exog, variance_exog)
        return self._forecast(future, cumulative)

    def _outlook(self, future: Future) -> Outlook:
        return self._predictor.outlook(future)

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, variance_exog: Any = None
    ) -> Any:
        """Return the predicted means of `get_forecast`."""
        return self.get_forecast(
            steps, exog, variance_exog=variance_exog
        ).predicted_mean

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        anchor: str = "start",
        repetitions: int | None = None,
        rng: Seed = None,
        exog: Any = None,
        variance_exog: Any = None,
        random_state: Seed = None,
    ) -> Any:
        """
        Draw series from the fitted model, with its mean, tails and volatility.

        Parameters
        ----------
        nsimulations : int, optional
            The length of each series; by default n.
        anchor : {"start", "end"}, default "start"
            Draw a new history at the estimates, or a continuation of the observed one.
            That has the law of `get_forecast`, with the doubt about the parameters.
        repetitions : int, optional
            How many series, as columns. By default one, as a vector.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        exog : array_like, optional
            The regressors of the rows beyond the sample.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.
        random_state : int or numpy.random.Generator, optional
            `rng`, as statsmodels 0.14 spells it.

        Returns
        -------
        ndarray, Series or DataFrame
            The simulated values.
        """
        if rng is not None and random_state is not None:
            raise ValueError("give rng or random_state, but not both")
        rng = random_state if rng is None else rng
        return self._predictor.simulate(
            nsimulations, anchor, repetitions, rng, exog, variance_exog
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
        return self._predictor.interpolate()
