"""The values that `TVPrecisionResults` has for each observation."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._shell.wrappers import lag_names
from .base import SeriesResults


def _per_observation(method: Callable[[Any], Array]) -> Any:
    """Make a cached, labelled attribute that is None once the data are removed."""

    @wraps(method)
    def get(self: Any) -> Any:
        sample = self._fitted.sample
        if sample.values is None:
            return None
        # A copy, so that a user's edits cannot reach what other results share.
        values = np.array(method(self))
        names = lag_names(values.shape[1] if values.ndim > 1 else 0)
        prefix = "ma." * (method.__name__ == "ma_coefs")
        return sample.wrap(values, method.__name__, [prefix + name for name in names])

    return cached_property(get)


class Observations(SeriesResults):
    """Each is computed when first asked for."""

    @_per_observation
    def variance(self) -> Any:
        """The unconditional innovation variances; the first b are of lower orders."""
        return self._process.operator.variance

    @_per_observation
    def ar_coefs(self) -> Any:
        """
        The coefficients of each row's best linear predictor from the past.

        There are `lags` of them, and the first rows are of lower order. Under a moving
        average they go on until all further ones are below 1e-8.
        """
        return self._process.operator.ar_coefs

    @_per_observation
    def ma_coefs(self) -> Any:
        """The moving average's coefficient at each lag, with ``SARIMAX``'s signs."""
        fit = self._process.fit
        return fit.taps(fit.clock(slice(0, fit.nobs)))[1][1:].T

    @_per_observation
    def mean(self) -> Any:
        """The fitted mean."""
        return self._process.mean

    @_per_observation
    def resid(self) -> Any:
        """The one-step prediction errors, NaN in gaps."""
        return self._process.resid

    @_per_observation
    def std_resid(self) -> Any:
        """The residuals over the root of `conditional_variance`."""
        return self._process.std_resid

    @_per_observation
    def fittedvalues(self) -> Any:
        """The one-step predictions, in levels."""
        return self._predictor.one_step[0][-self._process.fit.nobs :]

    @_per_observation
    def conditional_variance(self) -> Any:
        """Each innovation's variance given the observed past."""
        return self._process.conditional_variance

    @_per_observation
    def outliers(self) -> Any:
        """Whether each observation is an outlier, which the fit sets aside."""
        return np.isin(np.arange(self._process.fit.nobs), self._process.outlier_rows)
