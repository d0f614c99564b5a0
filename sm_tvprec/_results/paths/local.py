"""The series as it behaves near one date: partial autocorrelations and spectrum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._changes.shapes import SHAPES
from ..._core.aliases import Array
from ..._input.reading.options import Options
from ..._linalg.data import Data
from ..._linalg.dense import restrict, solve
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps
from ..._linalg.polynomial import divide
from ..._linalg.sieve import Sieve, factorize
from ..._model.fit import Fit
from ..._model.request import ROWS_PER_PARAM, lag_cap, size_cap
from ...banded import from_factor
from ...bases._lookup import get_basis
from ..fitted.process import Process

DEFAULT_PACF_LAGS, PACF_SIZE = 10, 5


def local_pacf(x: Data, sieve: Sieve, weights: Array | None, t: Array) -> Array:
    """
    phi_jj(t) in the regression x_i = sum_(k <= j) phi_jk(t) x_(i-k) + e_i.

    There is a row for each time in `t`, and a column for each j up to ``sieve.lags``.
    """
    factor = factorize(sieve, x, weights)
    last = np.empty((sieve.lags, sieve.sizes[0]))
    for order in range(1, sieve.lags + 1):
        coefs = solve(restrict(factor, sieve.columns(sieve.truncated(order))))
        last[order - 1] = coefs[-sieve.sizes[0] :]
    return sieve.basis.evaluate(t, sieve.sizes[0]) @ last.T


def local_spectrum(fit: Fit, t: Array, frequencies: Array) -> Array:
    """g(t) |Theta(z)|^2 / (2 pi |A(z)|^2) at z = exp(-i w), one row per time."""
    top, bottom = (
        np.abs(taps.T @ np.exp(-1j * np.outer(np.arange(len(taps)), frequencies))) ** 2
        for taps in fit.taps(t)[::-1]
    )
    return fit.variance(t)[:, None] * top / (2 * np.pi * bottom)


def local_predictor(process: Process, t: Array) -> Array:
    """The pi_j(t) in 1 - sum_j pi_j B^j = A(B) / Theta(B), as far as the band goes."""
    return -divide(*process.fit.taps(t), process.operator.lags + 1)[1:].T


def process_pacf(
    process: Process, nlags: int | None, n_basis: int | None, t: Array
) -> Array:
    """
    `local_pacf` of a fit's series, by default at its sizes.

    The weights are 1 / (σ² f) for the law's `linear_factors` f, and equal after
    "ols".
    """
    fit, sieve = process.fit, process.fit.sieve
    size, basis = max(sieve.sizes, default=sieve.width), sieve.basis
    if basis.name == SHAPES:
        # A posterior mean's shapes suit the model's own lags only.
        basis, size = get_basis("cosine"), min(PACF_SIZE, size_cap(fit.nobs))
    size = n_basis or size
    room = min(DEFAULT_PACF_LAGS, fit.nobs // (ROWS_PER_PARAM * size))
    nlags = nlags or max(room, min(sieve.lags, lag_cap(fit.nobs)), 1)
    Options(nlags, size, basis, 1, trend=process.inputs.options.trend).request(fit.nobs)
    intercept = sieve.intercept and max(sieve.intercept, size)
    factors = fit.law.linear_factors(
        process.squares, process.signs, range(1, nlags + 1), np.isnan(process.squares)
    )
    weights = 1 / (process.operator.variance * factors)
    data = fit.filled(process.data)
    if fit.moving and process.sample.n_missing:
        # The regression needs the gaps' covariances, which the first lags give nearly.
        coefs = -divide(*fit.taps(process.clock(np.arange(fit.nobs))), 2 * nlags + 1)[
            1:
        ]
        banded = from_factor(Factor(coefs), process.operator.variance)
        data = replace(data, gaps=Gaps(banded, process.sample.missing))
    return local_pacf(
        data,
        Sieve(basis, (size,) * nlags, intercept, sieve.exog),
        weights if fit.variance.log_link else None,
        t,
    )
