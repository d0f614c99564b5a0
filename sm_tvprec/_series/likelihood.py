"""The likelihood of `TVPrecision`, and its derivatives."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel

from .._core.aliases import Array
from .._model.fit import Spec
from .._results.fitted.likelihood import series_likelihood
from .._results.fitted.process import Process
from .._results.fitted.series_inputs import SeriesInputs


class Likelihoods(LikelihoodModel):
    """They need a fully specified model, such as that of a fit."""

    _inputs: SeriesInputs
    _process: Process | None
    _spec: Spec | None

    def loglike(self, params: ArrayLike) -> float:
        """
        Return the log-likelihood.

        In the model of a default fit it counts every observed row. With all sizes
        given it is conditional on the first `lags` values.
        Missing values are integrated out. In the model of a fit, any tail and
        volatility parameters and variance effects are held at their estimates.

        Parameters
        ----------
        params : array_like
            The sieve coefficients of any intercept and regressors, of each
            lag, and of the log-variance. In the model of an "ols" fit the last
            are those of the variance itself.

        Returns
        -------
        float
            The log-likelihood.
        """
        return float(self.loglikeobs(params).sum())

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each observation's term of `loglike`."""
        return self._likelihood(params).loglikeobs()

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglike`."""
        return self._likelihood(params).score()

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglikeobs`, one row per observation."""
        return self._likelihood(params).score_obs()

    def hessian(self, params: ArrayLike) -> Array:
        """Return the matrix of second derivatives of `loglike`."""
        return self._likelihood(params).hessian()

    def information(self, params: ArrayLike) -> Array:
        """Return the observed information, minus the `hessian`."""
        return -self.hessian(params)

    def _likelihood(self, params: ArrayLike) -> Any:
        return series_likelihood(self._inputs, self._spec, self._process, params)
