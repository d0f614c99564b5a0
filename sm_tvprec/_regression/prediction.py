"""Predictions and forecasts from `TVGLSResults`."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.tsa.base.prediction import PredictionResults as ForecastResults

from .._core.aliases import Array
from .._core.arguments import check_int
from .._inference.forecast import Recursion, estimation_variance
from .._input.calendar import as_time, show, span
from .._input.sample import labelled
from .._input.values import Table, read_complete


class RegressionPredictions:
    """The regression line with time-varying intervals, and forecasts."""

    model: Any
    params: Array
    scale: float
    resid: Any
    df_resid: float
    use_t: bool
    cov_type: str
    cov_params: Any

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
            One value per row.
        """
        table = self._regressors(exog, transform)
        return labelled(table.values @ self.params, table.index)

    def get_prediction(
        self, exog: Any = None, transform: bool = True, *, row_labels: Any = None
    ) -> PredictionResults:
        """
        Return the regression line, with intervals for it and for observations.

        An observation's interval uses the errors' marginal variance at its date.
        A row is dated by a date in its index, or by being a row of the sample's
        own regressors. Other rows get the variance at the end of the sample;
        `get_forecast` also predicts their errors.

        Parameters
        ----------
        exog, transform
            As in `predict`.
        row_labels : sequence, optional
            Labels for the rows of ``summary_frame()``.

        Returns
        -------
        PredictionResults
            As from ``OLS``.
        """
        table = self._regressors(exog, transform)
        variance = (
            self.scale * self.model._operator.marginal_variance()[self._dates(table)]
        )
        return PredictionResults(
            table.values @ self.params,
            self._line_variance(table.values),
            variance,
            df=self.df_resid,
            dist="t" if self.use_t else "norm",
            row_labels=table.index if row_labels is None else row_labels,
        )

    def get_forecast(
        self, steps: Any = None, exog: Any = None, *, transform: bool = True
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

        Returns
        -------
        PredictionResults
            As from ``statsmodels.tsa``. ``se_mean`` counts the future errors
            and the uncertainty of the coefficients; under ``cov_type="adjusted"``
            also that of the error model.
        """
        if exog is None and not isinstance(steps, numbers.Number):
            steps, exog = None, steps
        if exog is None:
            raise ValueError(
                "a forecast needs exog, the regressors of the future periods"
            )
        model, table = self.model, self._regressors(exog, transform)
        n, count = len(model._sample.require_data()), len(table.values)
        if steps is not None and check_int(steps, "steps", 1) != count:
            raise ValueError(f"steps is {steps}, but exog has {count} rows")
        recursion = Recursion.over(model._operator, n, n + count)
        mean = table.values @ self.params + recursion.mean(self.resid)
        # An error in the coefficients also moves the last residuals, the other way.
        surprise = table.values - recursion.mean(model.exog)
        variance = self.scale * recursion.variance() + self._line_variance(surprise)
        if self.cov_type == "adjusted":
            # The error model has unit scale, and this regression has its own.
            errors, history = model.precision, self.resid / np.sqrt(self.scale)
            variance += self.scale * estimation_variance(
                recursion, history, 0.0, errors._fit, errors.cov_params_default
            )
        labels = span(model._sample.index, n, n + count)
        if as_time(table.index) is not None:
            _check_follows(table.index, model._sample.index, labels)
            labels = table.index
        law = {"dist": "t", "df": self.df_resid} if self.use_t else {}
        return ForecastResults(mean, variance, row_labels=labels, **law)

    def forecast(
        self, steps: Any = None, exog: Any = None, *, transform: bool = True
    ) -> Any:
        """Return the predicted means of `get_forecast`."""
        return self.get_forecast(steps, exog, transform=transform).predicted_mean

    def _line_variance(self, exog: Array) -> Array:
        return np.einsum("ij,ij->i", exog @ self.cov_params(), exog)

    def _regressors(self, exog: Any, transform: bool) -> Table:
        model, names = self.model, self.model.exog_names
        if exog is None:
            model._sample.require_data()
            return Table(model.exog, model._sample.index, names)
        if transform and model._formula is not None:
            exog = model._formula.transform(exog)
        elif np.ndim(exog) == 1 and len(names) > 1:
            exog = (
                exog.to_frame().T
                if isinstance(exog, pd.Series)
                else np.asanyarray(exog)[None]
            )
        if (
            isinstance(exog, pd.DataFrame)
            and exog.columns.is_unique
            and set(exog.columns) == set(names)
        ):
            exog = exog[names]
        table = read_complete(exog, "exog")
        if table.values.shape[1] != len(names):
            raise ValueError(
                f"exog has {table.values.shape[1]} columns, and the model has {names}"
            )
        return table

    def _dates(self, table: Table) -> Array:
        """The position of each row in the sample, or -1 for its end."""
        exog, index = self.model.exog, self.model._sample.index
        if exog is not None and np.array_equal(table.values, exog):
            return np.arange(len(exog))
        if table.index is None or index is None or not index.is_unique:
            return np.full(len(table.values), -1)
        rows = index.get_indexer(table.index)
        if as_time(index) is not None:
            return rows
        # A new frame counts from 0 as the sample does, which is no date.
        return np.where(np.isclose(exog[rows], table.values).all(axis=1), rows, -1)


def _check_follows(
    given: pd.Index, sample: pd.Index | None, expected: pd.Index | None
) -> None:
    """Refuse future regressors whose dates are not the next ones, in order."""
    dates, past, following = as_time(given), as_time(sample), as_time(expected)
    if dates is None or past is None or type(dates) is not type(past):
        return
    if following is None:
        fits = dates[0] > past[-1] and dates.is_monotonic_increasing
    else:
        fits = bool((dates == following).all())
    if not fits:
        raise ValueError(
            f"exog runs from {show(given[0])} to {show(given[-1])}, but a forecast "
            f"needs the periods straight after {show(past[-1])}, in order"
        )
