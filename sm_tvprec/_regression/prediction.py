"""Predictions and forecasts from `TVGLSResults`."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import PredictionResults

from .._core.aliases import Array
from .._core.arguments import check_int
from .._core.messages import counted
from .._input.design.design import new_columns
from .._input.reading.sample import labelled
from .._input.reading.values import Table
from .._linalg.gaps import Observed
from .._parts.noise import Noise, signs_of
from .._results.forecasts.line import marginal_variances
from .._results.forecasts.recursion import (
    Recursion,
    estimation_variance,
    warn_if_explosive,
)
from .._results.forecasts.results import ForecastResults
from .base import GLSResults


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
            One value per row, NaN where a regressor is missing.
        """
        table = self._regressors(exog, transform)
        design = (
            table.values
            if self._inputs.paths is None
            else self._inputs.expanded(table.values, self._places(table)[0])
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
        `get_forecast` also predicts their errors.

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
        table = self._regressors(exog, transform)
        rows, is_own = self._places(table)
        inputs = self._inputs
        design = inputs.expanded(table.values, rows)
        variance = self.scale * marginal_variances(
            inputs,
            rows,
            is_own,
            table.index,
            variance_exog,
            exog if transform else None,
        )
        if weights is not None:
            weights = np.asarray(weights, dtype=float)
            if weights.shape not in ((), (1,), rows.shape) or not (weights > 0).all():
                raise ValueError(
                    "weights must be positive: one number, or one for each of "
                    f"{len(rows)} rows"
                )
            variance = variance / weights
        return RegressionPrediction(
            design @ self.params,
            self._line_variance(design),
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
        errors = self._inputs.errors
        n = len(self._inputs.grid.require_data())
        table = self._inputs.design.future(exog, self._inputs.grid.timeline, transform)
        count, labels = len(table.values), table.index
        if steps is not None and check_int(steps, "steps", 1) != count:
            raise ValueError(f"steps is {steps}, but exog has {count} rows")
        warn_if_explosive(self._inputs.operator.ar_coefs[-1])
        design = self._inputs.expanded(table.values, np.full(count, n))
        weights = self._inputs.weights
        history, noise, factors = weights.filled(self.resid), Noise(), np.ones(count)
        if errors is None:
            new_columns(None, variance_exog, None)
        else:
            noise = errors.fit.noise
            factors, labels = errors.future_ratios(count, labels, variance_exog, exog)
        if noise.alpha or noise.echo or noise.tracking:
            plain = Observed(self._inputs.operator, self._inputs.grid.missing)
            white = weights.spread(plain.whiten(self.resid), np.nan)
            factors *= noise.ahead(white**2 / self.scale, signs_of(white), count)
        recursion = Recursion.over(self._inputs.operator, n, n + count, factors)
        mean = design @ self.params + recursion.mean(history)
        # An error in the coefficients also moves the last residuals, the other way.
        surprise = design - recursion.mean(weights.filled(self.model.exog))
        variance = recursion.variance() + recursion.from_gaps(weights.gaps)
        if self.cov_type == "adjusted" and errors and not errors.fit.sieve.exog:
            # The error model has unit scale, and this regression has its own.
            unit = np.append(history, recursion.mean(history)) / np.sqrt(self.scale)
            variance += estimation_variance(
                recursion, unit, errors.fit, errors.covariance()
            )
        variance = self.scale * variance + self._line_variance(surprise)
        return ForecastResults(
            mean, variance, labels, noise, self.df_resid if self.use_t else None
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

    def _line_variance(self, exog: Array) -> Array:
        return np.einsum("ij,ij->i", exog @ self.cov_params(), exog)

    def _regressors(self, exog: Any, transform: bool) -> Table:
        inputs = self._inputs
        if exog is None:
            names = list(inputs.design.names)
            return Table(inputs.require_exog(), inputs.observed.index, names)
        return inputs.design.table(exog, transform)

    def _places(self, table: Table) -> tuple[Array, Array]:
        """Each row's place among the sample's dates, or the last; if it has one."""
        timeline = self._inputs.grid.timeline
        exog, end = self._inputs.exog, np.full(len(table.values), timeline.nobs - 1)
        time = timeline.read(table.index)
        whole = len(end) in (self.nobs, timeline.lead + timeline.nobs + timeline.trail)
        if time is not None and (whole or not timeline.is_fresh(table.index)):
            rows = timeline.locate(time)
            return rows.clip(0, end), (rows >= 0) & (rows <= end)
        if exog is None and (whole or time is not None or timeline.marks):
            raise ValueError(
                "placing these rows needs the data, which remove_data() has dropped"
            )
        if exog is not None and np.array_equal(table.values, exog):
            return self._inputs.rows, end >= 0
        if (
            exog is None
            or table.index is None
            or timeline.index is None
            or not timeline.index.is_unique
        ):
            return end, end < 0
        # A new frame counts from 0 as the sample does, which is no date.
        rows = timeline.index[self._inputs.rows].get_indexer(table.index)
        same = (rows >= 0) & np.isclose(exog[rows], table.values).all(axis=1)
        return np.where(same, self._inputs.rows[rows], end), same
