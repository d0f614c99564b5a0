"""The covariance of GLS coefficients when the weights are estimated."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.dense import positive_part, positive_root
from .._linalg.gaps import Observed
from .._linalg.sandwich import excess
from .._model.fit import Fit
from ..banded import BandedPrecision, factor_of


def inflation(
    x: Array, root: Array, weights: Observed, fit: Fit, covariance: Array
) -> Array:
    """
    What estimating Ω adds to C = (X′Ω X)⁻¹, for regressors `x` (n, k) with C = I.

    With V the `covariance` of the error model's parameters, Pₐ = X′ΩₐX and
    Qₐᵦ = X′ΩₐΩ⁻¹ΩᵦX, the term of Kenward and Roger (1997) is

        2 Σₐᵦ Vₐᵦ (Qₐᵦ − PₐPᵦ),

    for noise in the weights and the downward bias of the estimated C. Variance effects
    add 2 Σᵢ var(log σᵢ²) x̃ᵢx̃ᵢ′, over the whitened rows x̃.

    Each coefficient r′β, where r is a row of `root` scaled to unit length, also gains
    the relative variance v = Σₐᵦ Vₐᵦ (r′Pₐr)(r′Pᵦr) of its estimated variance. With
    those rows in R, the term is W W′ for W = R⁺ diag(√v) R. That widens each interval
    as Satterthwaite's degrees of freedom would.
    """
    x, operator = weights.filled(x), weights.operator
    white, deviation = operator.whiten(x), np.sqrt(operator.variance)
    rows = root[root.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    total, relative = np.zeros((x.shape[1],) * 2), np.zeros(len(rows))
    for direction in positive_root(covariance).T:
        moved = _whitened_derivative(fit, operator, direction, x, white, deviation)
        if weights.gaps is not None:
            # What the missing values could absorb moves no estimate.
            moved = operator.whiten(weights.gaps.fill(operator.unwhiten(moved)))
        p = white.T @ moved
        total += 2 * (moved.T @ moved - p @ p)
        relative += np.sum(rows @ p * rows, axis=1) ** 2
    for part in fit.factor_parts:
        # Each row's weight has its own error, and the term in P is left out.
        total += 2 * (white.T * part.log_variances()) @ white
    widening = np.linalg.pinv(rows) @ (np.sqrt(relative)[:, None] * rows)
    return total + widening @ widening.T


def _whitened_derivative(
    fit: Fit,
    operator: BandedPrecision,
    direction: Array,
    x: Array,
    white: Array,
    deviation: Array,
) -> Array:
    """
    A′⁻¹ΩₐX, (n, k), where Ω = A′A is differentiated along `direction`.

    With A = D^−½ Φ, the derivatives Φₐ of Φ and Lₐ of log D, and `white` = A X,

        A′⁻¹ΩₐX = −Lₐ A X + D^−½ ΦₐX + D^½ Φ′⁻¹Φₐ′D^−½ A X.

    In the first b rows Φₐ is taken as zero, and Lₐ as that of log g(t) alone.
    `forward` holds the first two terms, and `backward` Φₐ′D^−½ A X.
    """
    n, lags, count = fit.nobs, fit.sieve.lags, len(fit.coefs)
    forward, backward = np.zeros((2, *x.T.shape))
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
