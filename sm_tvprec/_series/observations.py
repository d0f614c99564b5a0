"""The values that `TVPrecisionResults` has for each observation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._report.wrappers import per_observation
from .._sieve.gaps import predict_rows
from .._sieve.trend import trend_path


class Observations:
    """Each is computed when first asked for."""

    model: Any
    operator: Any
    lags: Any
    trend_params: Any
    _fit: Any
    _predicted: Any

    @per_observation
    def variance(self) -> Any:
        """The unconditional innovation variances; the first b are of lower orders."""
        return self.operator.variance

    @per_observation
    def ar_coefs(self) -> Any:
        """The n x b prediction coefficients; the first b rows are of lower order."""
        return self.operator.ar_coefs

    @per_observation
    def mean(self) -> Any:
        """The fitted mean."""
        return self._mean

    @per_observation
    def resid(self) -> Any:
        """The one-step prediction errors, NaN in gaps."""
        return self._resid

    @per_observation
    def std_resid(self) -> Any:
        """The residuals over the root of `conditional_variance`."""
        return self._resid / np.sqrt(self._conditional_variance)

    @per_observation
    def fittedvalues(self) -> Any:
        """The one-step predictions, in levels."""
        return self._predicted[0][-self._fit.nobs :]

    @per_observation
    def conditional_variance(self) -> Any:
        """Each innovation's variance given the observed past."""
        return self._conditional_variance

    @per_observation
    def outliers(self) -> Any:
        """Whether each observation is an outlier, which the fit sets aside."""
        return np.isin(np.arange(self._fit.nobs), self._outlier_rows)

    def _trend(self, start: int, stop: int) -> Array:
        shift = self._fit.clock.shift
        return trend_path(self.trend_params, start + shift, stop + shift)

    @cached_property
    def _drive(self) -> Array:
        return self._fit.drive(self.model._data)

    @cached_property
    def _mean(self) -> Array:
        if self._fit.sieve.n_mean:
            return self.operator._unfilter(self._drive)
        return self._trend(0, self._fit.nobs)

    @cached_property
    def _one_step(self) -> tuple[Array, Array]:
        return predict_rows(self.operator, self.model._data.x, self._drive)

    @cached_property
    def _resid(self) -> Array:
        if self.model._sample.n_missing:
            return self.model._data.x - self._one_step[0]
        return self.operator._filter(self.model._data.x) - self._drive

    @cached_property
    def _squares(self) -> Array:
        squares = self._resid**2 / self._one_step[1]
        squares[: self.lags] = np.nan
        return squares

    @cached_property
    def _conditional_variance(self) -> Array:
        return self._one_step[1] * self._fit.noise.volatility(self._squares)

    @cached_property
    def _outlier_rows(self) -> list[int]:
        noise = self._fit.noise
        return (
            np.flatnonzero(noise.outliers(self._squares)).tolist()
            if noise.cut < np.inf
            else []
        )
