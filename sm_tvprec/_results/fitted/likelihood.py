"""The likelihoods of the two models, as functions of statsmodels' `params`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._core.aliases import Array
from ..._core.floats import TINY
from ..._estimates.likelihood import ExactLikelihood, Likelihood
from ..._model.fit import Spec
from ..._model.functions import VarianceFunction
from ..._model.part import Part, Stage
from ..._parts import sieve_fit
from ...banded import scaled
from .process import Process
from .regression_inputs import RegressionInputs
from .series_inputs import SeriesInputs


def series_likelihood(
    inputs: SeriesInputs, spec: Spec | None, process: Process | None, params: ArrayLike
) -> Likelihood | ExactLikelihood:
    """That of a `spec` at `params`; a fitted `process` gives all other parameters."""
    values = np.asarray(params, dtype=float)
    if spec is None:
        raise ValueError(
            "the likelihood needs lags, n_basis, basis and variance_n_basis to be "
            "given; the model of a fit, res.model, has them all"
        )
    count = spec.sieve.n_params
    if values.shape != (count + spec.variance_size,) or not np.isfinite(values).all():
        raise ValueError(
            f"params must be {count + spec.variance_size} finite numbers, got "
            f"shape {values.shape}"
        )
    coefs, of_variance = values[:count], values[count:]
    if process is None:
        request = inputs.request()
        is_asked = request.dist == "t" or request.volatility in ("garch", "gjr")
        if is_asked or request.variance_terms:
            raise ValueError(
                "the tail and volatility parameters are not known yet; use res.model "
                "after fit()"
            )
        data, first = inputs.data(), (spec.sieve.lags + 1) / inputs.sample.nobs
        g = VarianceFunction(spec.variance_basis, of_variance, True, TINY, first)
        others, is_plain, is_whole = tuple[Part, ...](), True, bool(spec.sieve.moving)
    else:
        data, fit = process.data, process.fit
        g = replace(fit.variance, params=of_variance)
        others = tuple(part for part in fit.parts if part.stage > Stage.VARIANCE)
        is_plain, is_whole = (
            fit.law.is_plain and not fit.factor_parts,
            fit.is_whole,
        )
    if is_plain and not (inputs.sample.n_missing or is_whole):
        return Likelihood(data, spec.sieve, coefs, g)
    return ExactLikelihood(
        sieve_fit(data, spec.sieve, coefs, g, None, others), data, is_whole
    )


def regression_loglike(
    inputs: RegressionInputs, params: Array, white: Array, is_gaussian: bool
) -> float:
    """
    The log-likelihood given the error model, at the best overall scale s^2.

        (log det Omega - n log(2 pi s^2) - n) / 2,    s^2 = e'e / n

    The e are the whitened residuals `white`. Unless it `is_gaussian`, an error model
    with factors h or tails gives its own density to y - X beta, at that scale.
    """
    errors, weights, n = inputs.errors, inputs.weights, len(white)
    variance = white @ white / n
    is_plain = errors and errors.record.factors is None and errors.fit.law.is_plain
    if errors is None or is_plain or is_gaussian:
        return float(weights.logdet() - n * (np.log(2 * np.pi * variance) + 1)) / 2
    values = weights.spread(inputs.observed.values - inputs.columns @ params, np.nan)
    terms = errors.fit.law.loglikeobs(scaled(inputs.operator, variance), values)
    return float(np.nansum(terms))
