"""Predictions and forecasts from `TVGLSResults`."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import PredictionResults

from .._core.messages import counted, warn
from .._input.reading.sample import labelled
from .._input.reading.values import Table
from .._results.forecasts.future import Future, regression_future
from .._results.forecasts.line import line_moments, places
from .._results.forecasts.outlook import Outlook
from .._results.forecasts.predictor import Predictor
from .._results.forecasts.results import ForecastResults
from .base import GLSResults

NO_LEVEL = (
    "under diff or seasonal_diff the regression line has no level; use get_forecast "
    "for the rows after the sample, and leave exog out for those within it"
)


class RegressionPrediction(PredictionResults):
    """statsmodels' ``PredictionResults``, with a short repr."""

    def __repr__(self) -> str:
        count = counted(len(self.predicted_mean), "row")
        return f"<PredictionResults: {count}; see summary_frame()>"


class RegressionPredictions(GLSResults):
    """The regression line with time-varying intervals, and forecasts."""

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """
        Return the regression line, without any forecast of the errors.

        Parameters
        ----------
        exog : array_like, optional
            Regressors, or for a formula model its variables. By default those
            of the sample.
        transform : bool, default True
            Whether to pass `exog` through the formula.

        Returns
        -------
        ndarray or Series
            One value per row, NaN where a regressor is missing. Under differences the
            sample's rows get ``fittedvalues``, and others a line that lacks its level.
        """
        table = self._regressors(exog, transform)
        if self._inputs.levels and exog is None:
            return labelled(self.fittedvalues, table.index)
        if self._inputs.levels:
            if self._inputs.paths is not None:
                raise ValueError(NO_LEVEL)
            warn(f"{NO_LEVEL}. These values are the regressors' effect alone")
        design = (
            table.values
            if self._inputs.paths is None
            else self._inputs.with_path_columns(
                table.values, places(self._inputs, table)[0]
            )
        )
        return labelled(design @ self.params, table.index)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        row_labels: Any = None,
        weights: Any = None,
        variance_exog: Any = None,
    ) -> PredictionResults:
        """
        Return the regression line, with intervals for it and for observations.

        An observation's interval uses the errors' marginal variance at its date.
        A row is dated by a date in its index, or by being a row of the sample's
        own regressors. Other rows get the variance at the end of the sample;
        `get_forecast` also predicts their errors. Under differences, only the sample's
        own rows have a line, which is ``fittedvalues``.

        Parameters
        ----------
        exog, transform
            As in `predict`.
        row_labels : sequence, optional
            Labels for the rows of ``summary_frame()``.
        weights : array_like, optional
            As in ``WLS``: each row's error variance is divided by its weight.
        variance_exog : array_like, optional
            The variance regressors of rows that are not the sample's, if the model has
            any and no formula for them. Such a row has the season of its date, or
            without one the average season.

        Returns
        -------
        PredictionResults
            As from ``OLS``.
        """
        if self._inputs.levels and exog is not None:
            raise ValueError(NO_LEVEL)
        table = self._regressors(exog, transform)
        frame = exog if transform else None
        mean, of_mean, variance = line_moments(self._line, table, variance_exog, frame)
        mean = mean + self._inputs.lost_to_differences
        if weights is not None:
            weights = np.asarray(weights, dtype=float)
            if weights.shape not in ((), (1,), mean.shape) or not (weights > 0).all():
                raise ValueError(
                    "weights must be positive: one number, or one for each of "
                    f"{len(mean)} rows"
                )
            variance = variance / weights
        return RegressionPrediction(
            mean,
            of_mean,
            variance,
            df=self.df_resid,
            dist="t" if self.use_t else "norm",
            row_labels=table.index if row_labels is None else row_labels,
        )

    def get_forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        transform: bool = True,
        variance_exog: Any = None,
        cumulative: bool = False,
    ) -> ForecastResults:
        """
        Forecast from future regressors, adding the forecast of the errors.

        Parameters
        ----------
        steps : int, optional
            How many steps ahead; by default one for each row of `exog`, which
            may then be passed in this place.
        exog : array_like
            The regressors of the periods that follow the sample, in order.
        transform : bool, default True
            As in `predict`.
        variance_exog : array_like, optional
            The future variance regressors, if the model has any and no formula for
            them.
        cumulative : bool, default False
            Forecast the running total from the first step on, in place of each step.

        Returns
        -------
        PredictionResults
            As from ``statsmodels.tsa``, with ``logpdf(y)``.
            ``se_mean`` counts the future errors
            and the uncertainty of the coefficients; under ``cov_type="adjusted"``
            also that of the error model.
        """
        if exog is None and not isinstance(steps, numbers.Number):
            steps, exog = None, steps
        if exog is None:
            raise ValueError(
                "a forecast needs exog, the regressors of the future periods"
            )
        future = regression_future(self._inputs, exog, variance_exog, steps, transform)
        return self._forecast(future, cumulative)

    def _outlook(self, future: Future) -> Outlook:
        is_estimated = self.cov_type == "adjusted" and self._inputs.errors is not None
        return Predictor(self._fitted).outlook(
            future,
            is_estimated and not self._fitted.errors.fit.sieve.exog,
            self.df_resid if self.use_t else None,
        )

    def forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        transform: bool = True,
        variance_exog: Any = None,
    ) -> Any:
        """Return the predicted means of `get_forecast`."""
        return self.get_forecast(
            steps, exog, transform=transform, variance_exog=variance_exog
        ).predicted_mean

    def _regressors(self, exog: Any, transform: bool) -> Table:
        inputs = self._inputs
        if exog is None:
            names = list(inputs.design.names)
            return Table(inputs.require_exog(), inputs.observed.index, names)
        return inputs.design.table(exog, transform)
