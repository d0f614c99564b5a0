"""The series as it behaves near one date: partial autocorrelations and spectrum."""

from __future__ import annotations

import numpy as np

from ..._core.aliases import Array
from ..._linalg.data import Data
from ..._linalg.dense import restrict, solve
from ..._linalg.sieve import Sieve, factorize
from ..._model.fit import Fit


def local_pacf(x: Data, sieve: Sieve, weights: Array | None, t: Array) -> Array:
    """For each order up to ``sieve.lags``, its last coefficient function at `t`."""
    factor = factorize(sieve, x, weights)
    last = np.empty((sieve.lags, sieve.sizes[0]))
    for order in range(1, sieve.lags + 1):
        coefs = solve(restrict(factor, sieve.columns(sieve.truncated(order))))
        last[order - 1] = coefs[-sieve.sizes[0] :]
    return sieve.basis.evaluate(t, sieve.sizes[0]) @ last.T


def local_spectrum(fit: Fit, t: Array, frequencies: Array) -> Array:
    """g(t) / (2 pi |1 - sum_j phi_j(t) exp(-i j w)|^2), one row per time."""
    waves = np.exp(-1j * np.outer(np.arange(1, fit.sieve.lags + 1), frequencies))
    transfer = 1 - fit.sieve.ar(fit.coefs, t).T @ waves
    return fit.variance(t)[:, None] / (2 * np.pi * np.abs(transfer) ** 2)
