"""The likelihood of `TVPrecision`, and its derivatives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel

from .._core.aliases import Array
from .._estimates.likelihood import Likelihood, NoiseLikelihood
from .._model.fit import Spec
from .._parts.noise import Noise
from .._parts.volatility.part import VarianceFunction
from .._results.fitted.inputs import SeriesInputs
from .._results.fitted.series import SeriesFitted


class Likelihoods(LikelihoodModel):
    """They need a fully specified model, such as that of a fit."""

    _inputs: SeriesInputs
    _fitted: SeriesFitted | None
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

    def _likelihood(self, params: ArrayLike) -> Likelihood | NoiseLikelihood:
        spec, values = self._spec, np.asarray(params, dtype=float)
        if spec is None:
            raise ValueError(
                "the likelihood needs lags, n_basis, basis and variance_n_basis to be "
                "given; the model of a fit, res.model, has them all"
            )
        count = spec.sieve.n_params
        if (
            values.shape != (count + spec.variance_size,)
            or not np.isfinite(values).all()
        ):
            raise ValueError(
                f"params must be {count + spec.variance_size} finite numbers, got "
                f"shape {values.shape}"
            )
        sample = self._inputs.sample
        options = self._inputs.options
        fitted = self._fitted
        if fitted is not None:
            data, variance, noise = fitted.data, fitted.fit.variance, fitted.fit.noise
        elif (
            options.dist == "t"
            or options.volatility in ("garch", "gjr")
            or self._inputs.request().variance_terms
        ):
            raise ValueError(
                "the tail and volatility parameters are not known yet; use res.model "
                "after fit()"
            )
        else:
            first = (spec.sieve.lags + 1) / sample.nobs
            tiny = float(np.finfo(float).tiny)
            variance = VarianceFunction(spec.variance_basis, values, True, tiny, first)
            data, noise = self._inputs.data(), Noise()
        parts = (
            data,
            spec.sieve,
            values[:count],
            replace(variance, params=values[count:]),
        )
        is_whole = fitted is not None and fitted.fit.posterior is not None
        if noise.is_plain and not (sample.n_missing or is_whole or variance.effects):
            return Likelihood(*parts)
        return NoiseLikelihood(*parts, noise, is_whole)
