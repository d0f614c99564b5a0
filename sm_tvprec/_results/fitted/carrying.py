"""The estimates of a series, carried to other data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._linalg.data import Clock
from ..._model.fit import Startup
from .inputs import SeriesInputs
from .series import SeriesFitted


def carried(fitted: SeriesFitted, inputs: SeriesInputs, shift: int) -> SeriesFitted:
    """The estimates on other data, whose first row is row `shift` of the old."""
    old, lags, source = fitted.fit, fitted.fit.sieve.lags, inputs.source
    nobs, known = source.nobs - fitted.inputs.held, fitted.inputs.source.values
    if nobs <= lags:
        raise ValueError(
            f"too few observations: the model has {lags} lags, and endog "
            f"{source.nobs} rows"
        )
    fit = replace(old, nobs=nobs, moved=Clock(old.clock.span, old.clock.shift + shift))
    fit = replace(fit, noise=old.noise.moved(shift))
    head = slice(lags + fitted.inputs.held)
    same_start = known is not None and is_same(known[head], source.values[head])
    if shift or (fit.sieve.n_mean and not same_start):
        data = inputs.data(fitted.record.trend_params, fit.moved, fit.bend)
        startup = Startup.stationary(fit.sieve, fit.coefs, fit.variance, data)
        fit = replace(fit, startup=startup)
    elif all(map(is_same, _arrays(inputs), _arrays(fitted.inputs))):
        fit = old
    record = replace(fitted.record, fit=fit, factors=None).on(inputs.sample)
    return SeriesFitted(inputs, record, {}, fitted.origin or fitted)


def is_same(first: Any, second: Any) -> bool:
    """Whether two arrays hold the same values and gaps, or both are None."""
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)


def _arrays(inputs: SeriesInputs) -> list[Array | None]:
    exog = inputs.regressors.values if inputs.regressors else None
    return [inputs.source.values, exog, inputs.source.variance_exog]
