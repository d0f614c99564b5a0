"""
The law of the first rows in the sweeps, whose lags reach before the sample.

An unknown u_(-k) is taken as rho^k u_0, with the lag-1 autocorrelation rho. That keeps
each row linear in the coefficients, and is regular at a unit root. The row's variance
gains the mean square that the same guess would cost at later rows. Row 0 has the
variance of u itself.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import hankel

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.sieve import Sieve
from .._model.fit import Fit, Startup, drive_of
from .parts.robustness import UNCOUNTED

# The later rows that show what the guess costs.
WINDOW = 200


def autocorrelation(u: Array) -> float:
    """That at lag 1, between 0 and 1; `u` is zero in its gaps."""
    return min(max(float(u[1:] @ u[:-1]) / max(float(u @ u), 1e-300), 0.0), 1.0)


def padded(data: Data, sieve: Sieve, coefs: Array, path: Array, rho: float) -> Startup:
    """The first rows, with each variance as a multiple of g; `path` is g."""
    b, u = sieve.lags, data.x
    if not b:
        return Startup(np.zeros((1, 0)), np.zeros(0))
    phi, powers = sieve.ar(coefs, data.times(slice(0, b))), rho ** np.arange(1.0, b + 1)
    lag, row = np.indices((b, b))
    functions = np.zeros((b + 1, b))
    functions[1:] = phi * (lag < row)
    before = np.sum(phi * np.append(powers, 0.0)[np.maximum(lag - row, -1)], axis=0)
    functions[np.arange(1, b), np.arange(1, b)] += before[1:]
    if sieve.n_mean:
        functions[0] = drive_of(sieve, coefs, data, slice(0, b))
    rows = np.arange(b, min(b + WINDOW, len(u)))
    missed = u[rows - np.arange(1, b + 1)[:, None]] - powers[:, None] * u[rows]
    ratios = 1 + np.mean((hankel(phi[:, 0]) @ missed) ** 2 / path[rows], axis=1)
    some = slice(None, None, len(u) // (16 * WINDOW) + 1)
    ratios[: max([1, *data.unknown])] = max(u[some].var() / path[some].mean(), 1.0)
    return Startup(functions, ratios)


def with_first_rows(fit: Fit, weights: Array, uncounted: int) -> Array:
    """The weights, less in the first rows, and next to none in the `uncounted` ones."""
    lags = fit.sieve.lags
    if not lags:
        return weights
    ratios = 1 / fit.first_ratios()
    ratios[:uncounted] *= UNCOUNTED
    return np.append(weights[:lags] * ratios, weights[lags:])
