"""The weights of `TVGLS`, and the likelihood under them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.regression.linear_model import RegressionModel

from .._linalg.gaps import predict_rows
from .._results.fitted.regression import RegressionInputs
from .._results.fitted.solution import Solution
from .._results.forecasts.line import marginal_variances
from .._shell.wrappers import whiten
from ..banded import scaled


class Weighting(RegressionModel):
    """What ``GLS`` does with a dense ``sigma``, from a banded precision matrix."""

    _inputs: RegressionInputs
    _solution: Solution | None

    def initialize(self) -> None:
        """Whiten the data; statsmodels calls this on construction."""
        inputs, self.wexog, self.wendog = self._inputs, self.exog, self.endog
        if inputs.exog is not None and inputs.precision is not None:
            self.wexog, self.wendog = map(
                inputs.weights.whiten, (self.exog, self.endog)
            )
        self.rank = self._df_model = self._df_resid = None

    def whiten(self, x: Any) -> Any:
        """
        Whiten a vector or a matrix, as `TVPrecisionResults.whiten` does.

        The weights are those of `precision`, which the model of a fit always has.
        With gaps, the rows are the observed ones.
        """
        return whiten(self._inputs.weights, x, self._inputs.observed)

    def loglike(self, params: ArrayLike) -> float:
        """
        Return the log-likelihood given the error model, at the best overall scale.

        It is that of ``GLS``, unless there are t tails, GARCH effects or outliers.
        """
        inputs = self._inputs
        errors = self._inputs.errors
        weights = self._inputs.weights
        residuals = self.wendog - self.wexog @ np.asarray(params)
        variance = residuals @ residuals / self.nobs
        is_gaussian = self._solution is not None and self._solution.is_gaussian
        if errors is None or errors.record.factors is None or is_gaussian:
            deviance = self.nobs * (np.log(2 * np.pi * variance) + 1)
            return float(weights.logdet() - deviance) / 2
        values = weights.spread(self.endog - self.exog @ np.asarray(params), np.nan)
        mean, spread = predict_rows(scaled(inputs.operator, variance), values)
        terms = errors.fit.noise.loglikeobs(
            values - mean, spread, errors.fit.sieve.lags
        )
        return float(np.nansum(terms))

    def get_distribution(
        self, params: ArrayLike, scale: float, exog: Any = None, dist_class: Any = None
    ) -> Any:
        """
        Return each row's marginal distribution, with the errors' variance at its date.

        Parameters
        ----------
        params, scale, dist_class
            As in ``RegressionModel.get_distribution``.
        exog : array_like, optional
            By default the sample's regressors. Other rows get the variance at the end.

        Returns
        -------
        rv_frozen
            One law for each row.
        """
        self._inputs.require_exog()
        is_own = exog is None or np.array_equal(exog, self.exog)
        rows = self._inputs.rows if is_own else np.array([-1])
        variances = marginal_variances(self._inputs, rows, np.full(len(rows), is_own))
        deviations = np.sqrt(scale * variances)
        return (dist_class or stats.norm)(
            loc=self.predict(params, exog), scale=deviations
        )
