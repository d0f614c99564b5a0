"""The covariance of GLS coefficients when the weights are estimated."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._estimates.covariance import excess
from .._linalg.dense import positive_part
from .._linalg.gaps import Observed
from .._model.fit import Fit
from ..banded import BandedPrecision, factor_of


def inflation(
    x: Array, root: Array, weights: Observed, fit: Fit, covariance: Array
) -> Array:
    """
    What estimating Omega adds to C = (X' Omega X)^-1, for regressors with C = I.

    With V the `covariance` of the error model's parameters, P_a = X' Omega_a X
    and Q_ab = X' Omega_a Omega^-1 Omega_b X, Kenward and Roger's term is

        2 C sum_ab V_ab (Q_ab - P_a C P_b) C,

    for noise in the weights and the downward bias of the estimated C. Each coefficient,
    a row of `root`, also gains the relative variance of its estimated variance. That
    widens its interval as Satterthwaite's degrees of freedom would.
    """
    x, operator = weights.filled(x), weights.operator
    white, deviation = operator.whiten(x), np.sqrt(operator.variance)
    rows = root[root.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    total, relative = np.zeros((x.shape[1],) * 2), np.zeros(len(rows))
    values, vectors = np.linalg.eigh(covariance)
    for direction in (vectors * np.sqrt(values.clip(0))).T:
        moved = _perturb(fit, operator, direction, x, white, deviation)
        if weights.gaps is not None:
            # What the missing values could absorb moves no estimate.
            moved = operator.whiten(weights.gaps.fill(operator.unwhiten(moved)))
        p = white.T @ moved
        total += 2 * (moved.T @ moved - p @ p)
        relative += np.sum(rows @ p * rows, axis=1) ** 2
    if fit.effects is not None:
        # Each row's weight has its own error, and the term in P is left out.
        total += 2 * (white.T * fit.effects.log_variances()) @ white
    widening = np.linalg.pinv(rows) @ (np.sqrt(relative)[:, None] * rows)
    return total + widening @ widening.T


def _perturb(
    fit: Fit,
    operator: BandedPrecision,
    direction: Array,
    x: Array,
    white: Array,
    deviation: Array,
) -> Array:
    """A'^-1 Omega_a X, where Omega = A'A is differentiated along `direction`."""
    n, lags, count = fit.nobs, fit.sieve.lags, len(fit.coefs)
    forward, backward = np.zeros((2, *x.T.shape))
    for rows in blocks(0, n):
        t = fit.clock(rows)
        # Start-up rows move with the variance function, but keep their coefficients.
        change = direction[count:] @ fit.variance.values(t)
        if not fit.variance.log_link:
            change /= operator.variance[rows]
        # The variance enters A and A' alike, so its two halves add up here.
        forward[:, rows] -= change * white.T[:, rows]
        low, high = max(rows.start, lags), max(rows.stop, lags)
        matrix = fit.sieve.matrix(direction[:count])[
            fit.sieve.terms[fit.sieve.terms >= fit.sieve.offset]
        ]
        slopes = matrix @ fit.sieve.values(t[low - rows.start :])
        for j, slope in zip(
            fit.sieve.ar_lags, slopes / deviation[low:high], strict=True
        ):
            forward[:, low:high] -= slope * x.T[:, low - j : high - j]
            backward[:, low - j : high - j] -= slope * white.T[:, low:high]
    if lags:
        forward += factor_of(operator).solve(backward.T, transpose=True).T * deviation
    return forward.T


def at_least_robust(added: Array, unit: Array, residuals: Array) -> Array:
    """What is `added` to C = I, raised wherever the whitened residuals ask for more."""
    n = len(unit)
    parts = (excess(unit[rows].T, residuals[rows], n) for rows in blocks(0, n))
    return added + positive_part(sum(parts, -added))
