"""The covariance of GLS coefficients when the weights are estimated."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.dense import positive_part, positive_root
from .._linalg.gaps import Observed
from .._linalg.ridge import rival_errors
from .._linalg.sandwich import excess
from .._model.fit import Fit
from ..banded import BandedPrecision, factor_of, scaled

# The step of a difference, in standard errors.
STEP = 1e-4


def inflation(
    x: Array,
    root: Array,
    weights: Observed,
    fit: Fit,
    covariance: Array,
    residuals: Array,
    n_flat: int | None = None,
) -> Array:
    """
    What estimating Ω adds to C = (X′Ω X)⁻¹, for regressors `x` (n, k) with C = I.

        K_g + (1 − p) K_φ + p (M − I)

    K_g and K_φ are the `_expansion` in the parameters of the variance and of the
    dynamics, which have this `covariance`. The fit's rivals have the probability p. M
    is their `rival_errors` for the `residuals`, which are of unit scale, in the first
    `n_flat` regressors.

    Variance effects add 2 Σᵢ var(log σᵢ²) x̃ᵢx̃ᵢ′, over the whitened rows x̃. Each row's
    weight has its own error there, and the term in P is left out.
    """
    rivals, count = fit.posterior.rivals if fit.posterior else None, len(fit.coefs)
    if rivals is not None:
        covariance = covariance.copy()
        covariance[:count] *= math.sqrt(max(1 - rivals.share, 0.0))
        covariance[:, :count] *= math.sqrt(max(1 - rivals.share, 0.0))
    filled = weights.filled(x)
    white = weights.operator.whiten(filled)
    total = _expansion(filled, white, root, weights, fit, covariance)
    for part in fit.factor_parts:
        total += 2 * (white.T * part.log_variances()) @ white
    if rivals is not None:
        factors = weights.operator.variance / fit.operator().variance
        precisions, flat = 1 / (fit.variances() * factors), slice(n_flat)
        errors = rival_errors(rivals, x[:, flat], residuals, precisions[weights.rows])
        total[flat, flat] += rivals.share * (errors - np.eye(len(errors)))
    return total


def _expansion(
    x: Array, white: Array, root: Array, weights: Observed, fit: Fit, covariance: Array
) -> Array:
    """
    The term of Kenward and Roger (1997), for filled and for `white` regressors.

    With V the `covariance` of the error model's parameters, Pₐ = X′ΩₐX and
    Qₐᵦ = X′ΩₐΩ⁻¹ΩᵦX, it is

        2 Σₐᵦ Vₐᵦ (Qₐᵦ − PₐPᵦ),

    for noise in the weights and the downward bias of the estimated C.

    Each coefficient r′β, where r is a row of `root` scaled to unit length, also gains
    the relative variance v = Σₐᵦ Vₐᵦ (r′Pₐr)(r′Pᵦr) of its estimated variance. With
    those rows in R, the term is W W′ for W = R⁺ diag(√v) R. That widens each interval
    as Satterthwaite's degrees of freedom would.
    """
    operator, rows = weights.operator, root[root.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    total, relative = np.zeros((x.shape[1],) * 2), np.zeros(len(rows))
    derivative = _moving_derivative if fit.moving_part else _whitened_derivative
    for direction in positive_root(covariance).T:
        moved = derivative(fit, operator, direction, x, white)
        if weights.gaps is not None:
            # What the missing values could absorb moves no estimate.
            moved = operator.whiten(weights.gaps.fill(operator.unwhiten(moved)))
        p = white.T @ moved
        total += 2 * (moved.T @ moved - p @ p)
        relative += np.sum(rows @ p * rows, axis=1) ** 2
    widening = np.linalg.pinv(rows) @ (np.sqrt(relative)[:, None] * rows)
    return total + widening @ widening.T


def _moving_derivative(
    fit: Fit, operator: BandedPrecision, direction: Array, x: Array, white: Array
) -> Array:
    """The `_whitened_derivative` under a moving average: A Ω⁻¹ΩₐX, by a difference."""
    coefs, of_variance = np.split(fit.params + STEP * direction, [len(fit.coefs)])
    moved = fit.with_coefs(fit.sieve, coefs).with_variance(params=of_variance)
    variance = fit.startup.variance * moved.first_variance / fit.first_variance
    moved = replace(moved, startup=replace(fit.startup, variance=variance))
    later = scaled(moved.operator(), operator.variance / fit.operator().variance)
    return (operator.whiten(operator.solve(later @ x)) - white) / STEP


def _whitened_derivative(
    fit: Fit,
    operator: BandedPrecision,
    direction: Array,
    x: Array,
    white: Array,
) -> Array:
    """
    A′⁻¹ΩₐX, (n, k), where Ω = A′A is differentiated along `direction`.

    With A = D^−½ Φ, the derivatives Φₐ of Φ and Lₐ of log D, and `white` = A X,

        A′⁻¹ΩₐX = −Lₐ A X + D^−½ ΦₐX + D^½ Φ′⁻¹Φₐ′D^−½ A X.

    In the first b rows Φₐ is taken as zero, and Lₐ as that of log g(t) alone.
    `forward` holds the first two terms, and `backward` Φₐ′D^−½ A X.
    """
    n, lags, count = fit.nobs, fit.sieve.lags, len(fit.coefs)
    (forward, backward), deviation = (
        np.zeros((2, *x.T.shape)),
        np.sqrt(operator.variance),
    )
    matrix = fit.sieve.lag_matrix(direction[:count])
    for rows in blocks(0, n):
        t = fit.clock(rows)
        # Start-up rows move with the variance function, but keep their coefficients.
        change = direction[count:] @ fit.variance.values(t)
        if not fit.variance.log_link:
            change /= operator.variance[rows]
        forward[:, rows] -= change * white.T[:, rows]
        low, high = max(rows.start, lags), max(rows.stop, lags)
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
    """
    What is `added` to C = I, raised wherever the whitened residuals ask for more.

        added + `positive_part`(E − added)

    E is the `excess` of the orthonormal whitened regressors `unit`, (n, k).
    """
    n = len(unit)
    parts = (excess(unit[rows].T, residuals[rows], n) for rows in blocks(0, n))
    return added + positive_part(sum(parts, -added))
