"""The weights of `TVGLS`, and the likelihood under them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._core.aliases import Array
from .._report.wrappers import whiten
from .._sieve.gaps import Observed, predict_rows
from ..banded import BandedPrecision


class Weighting:
    """What ``GLS`` does with a dense ``sigma``, from a banded precision matrix."""

    endog: Any
    exog: Any
    nobs: Any
    precision: Any
    predict: Any
    _grid: Any
    # Results of formats 1 and 2 keep the Gaussian likelihood of their weights.
    _is_gaussian = False
    _sample: Any

    @property
    def _rows(self) -> Array:
        """The position of each observed row among all dates."""
        return np.delete(np.arange(self._grid.nobs), self._grid.gap_rows)

    @property
    def _operator(self) -> BandedPrecision | None:
        """The errors' unconditional precision."""
        return getattr(self.precision, "operator", self.precision)

    @cached_property
    def _weights(self) -> Observed:
        """The rows' weights, which allow for short-run volatility and outliers."""
        operator, record = self._operator, getattr(self.precision, "_record", None)
        assert operator is not None
        if record is not None and record.factors is not None:
            operator = operator._scaled(record.factors)
        return Observed(operator, self._grid.missing)

    def initialize(self) -> None:
        """Whiten the data; statsmodels calls this on construction."""
        self.__dict__.pop("_weights", None)
        self.wexog, self.wendog = self.exog, self.endog
        if self._sample.values is not None and self.precision is not None:
            self.wexog, self.wendog = map(self._weights.whiten, (self.exog, self.endog))
        self.rank = self._df_model = self._df_resid = None

    def whiten(self, x: Any) -> Any:
        """
        Whiten a vector or a matrix, as `TVPrecisionResults.whiten` does.

        The weights are those of `precision`, which the model of a fit always has.
        With gaps, the rows are the observed ones.
        """
        if self._operator is None:
            raise ValueError(
                "this model has no weights yet; use res.model.whiten after fit()"
            )
        return whiten(self._weights, x, self._sample)

    def loglike(self, params: ArrayLike) -> float:
        """
        Return the log-likelihood given the error model, at the best overall scale.

        It is that of ``GLS``, unless the errors have heavy tails, clusters or outliers.
        """
        if self._operator is None:
            raise ValueError(
                "this model has no weights yet; use res.model.loglike after fit()"
            )
        self._sample.require_data()
        residuals = self.wendog - self.wexog @ np.asarray(params)
        variance = residuals @ residuals / self.nobs
        record = getattr(self.precision, "_record", None)
        if record is not None and record.factors is not None and not self._is_gaussian:
            errors = self._weights.spread(
                self.endog - self.exog @ np.asarray(params), np.nan
            )
            mean, own = predict_rows(self._operator._scaled(variance), errors)
            fit = record.fit
            return float(
                np.nansum(
                    fit.noise.loglikeobs(
                        (errors - mean) ** 2 / own, own, fit.sieve.lags
                    )
                )
            )
        deviance = self.nobs * (np.log(2 * np.pi * variance) + 1)
        return float(self._weights.logdet() - deviance) / 2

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
        if self._operator is None:
            raise ValueError(
                "this model has no weights yet; use res.model.get_distribution after "
                "fit()"
            )
        self._sample.require_data()
        rows = self._rows if exog is None or np.array_equal(exog, self.exog) else -1
        variance = scale * self._operator.marginal_variance()[rows]
        return (dist_class or stats.norm)(
            loc=self.predict(params, exog), scale=np.sqrt(variance)
        )
