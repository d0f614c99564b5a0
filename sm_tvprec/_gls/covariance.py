"""The covariance of GLS coefficients when the weights are estimated."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.averaging import ErrorLaws, averaged_covariance
from .._linalg.dense import positive_part, positive_root
from .._linalg.gaps import Observed
from .._linalg.least_squares import column_space
from .._linalg.leverage import Standing, own_directions
from .._linalg.ridge import rival_laws
from .._linalg.sandwich import excess_beside
from .._model.fit import Fit
from ..banded import BandedPrecision, factor_of, scaled
from .persistence import Persistence

# The step of a difference, in standard errors.
STEP = 1e-4
# With more entries than this, estimating the weights adds next to nothing.
MAX_INFLATED_ENTRIES = 200_000


class Adjustment(NamedTuple):
    """What "adjusted" adds for the estimated `weights`, and then for the `sandwich`."""

    weights: Array
    sandwich: Array
    unit_root_probability: float


def adjustment(
    columns: Array,
    root: Array,
    weights: Observed,
    fit: Fit,
    covariance: Array,
    most: int | None = None,
) -> Adjustment:
    """
    That of C = R R′, the covariance under known `weights`, for R = `root`.

        R K R′    and    R (E − K)₊ R′

    The `columns` are the regressors X, and then their residuals at unit scale. K is the
    `_inflation` of X R by the `fit`, whose parameters have this `covariance`, and E its
    `_robust_excess`. In a large design, K is computed for the first `most` columns, and
    the others take their average.
    """
    x, residuals = (root.T @ columns[:, :-1].T).T, columns[:, -1]
    count = x[:, :most].shape[1] if x.size > MAX_INFLATED_ENTRIES else x.shape[1]
    own, probability = _inflation(x[:, :count], residuals, weights, fit, covariance)
    added = np.eye(x.shape[1]) * np.trace(own) / count
    added[:count, :count] = own
    raised = _robust_excess(added, x, residuals, weights, fit.order)
    return Adjustment(root @ added @ root.T, root @ raised @ root.T, probability)


def _inflation(
    x: Array, residuals: Array, weights: Observed, fit: Fit, covariance: Array
) -> tuple[Array, float]:
    """
    What estimating Ω adds to C = (X′Ω X)⁻¹ = I; and the probability of a unit root.

        (M − I) + K + 2 Σᵢ var(log σᵢ²) x̃ᵢx̃ᵢ′

    X is `x`, (n, k), and its `residuals` are of unit scale. M is the average over the
    `_error_laws`. K is the `_expansion` in what those leave of the `covariance` of the
    fit's parameters: the variance function's, and the dynamics' beside the persistence,
    as far as no rival holds.

    The last term is that of variance effects, over the whitened rows x̃. Each row's
    weight has its own error there, and the term in P is left out.
    """
    persistence = None if fit.sieve.n_mean else Persistence.in_doubt(fit, covariance)
    columns = np.vstack([x.T, residuals])
    own = persistence.laws(columns.T, weights) if persistence else None
    if persistence and own:
        covariance = covariance - persistence.covariance
    laws, share = _error_laws(own, columns, weights, fit)
    is_dynamic = np.arange(len(covariance)) < len(fit.coefs)
    kept = np.where(is_dynamic, math.sqrt(max(1 - share, 0.0)), 1.0)
    filled = weights.filled(x)
    white = weights.operator.whiten(filled)
    total = averaged_covariance(laws, x) - np.eye(x.shape[1])
    total += _expansion(filled, white, weights, fit, covariance * np.outer(kept, kept))
    for part in fit.factor_parts:
        total += 2 * (white.T * part.log_variances()) @ white
    return total, laws.unit_root_probability


def _error_laws(
    own: ErrorLaws | None, columns: Array, weights: Observed, fit: Fit
) -> tuple[ErrorLaws, float]:
    """
    The fit's `own` and those of its rivals; and the rivals' probability p.

    The unit root keeps its probability. The rivals take the share p of the rest.
    """
    own = own or ErrorLaws.known(len(columns) - 1)
    if not (fit.posterior and (rivals := fit.posterior.rivals)):
        return own, 0.0
    factors = weights.operator.variance / fit.operator().variance
    precisions = 1 / (fit.variances() * factors)
    others = rival_laws(rivals, columns, precisions[weights.rows])
    parts = [
        own.times(np.where(own.integrated, 1.0, 1 - rivals.share)),
        others.times(1 - own.unit_root_probability),
    ]
    return ErrorLaws.joined(parts), rivals.share


def _expansion(
    x: Array, white: Array, weights: Observed, fit: Fit, covariance: Array
) -> Array:
    """
    The term of Kenward and Roger (1997), for filled and for `white` regressors.

    With V the `covariance` of the error model's parameters, Pₐ = X′ΩₐX and
    Qₐᵦ = X′ΩₐΩ⁻¹ΩᵦX, let Q = Σₐᵦ VₐᵦQₐᵦ and P = Σₐᵦ VₐᵦPₐPᵦ. The term is

        (I + Q)^−½ {2 (Q − P) + P} (I + Q)^−½.

    2 (Q − P) is theirs, for noise in the weights and the downward bias of the estimated
    C. P bounds the relative variance of any contrast's estimated variance, and widens
    its interval as Satterthwaite's degrees of freedom would. The outer factors are of
    the next order. They keep the term below 2 I where the expansion fails.
    """
    operator, (q, p) = weights.operator, np.zeros((2, x.shape[1], x.shape[1]))
    derivative = _moving_derivative if fit.moving_part else _whitened_derivative
    for direction in positive_root(covariance).T:
        moved = derivative(fit, operator, direction, x, white)
        if weights.gaps is not None:
            # What the missing values could absorb moves no estimate.
            moved = operator.whiten(weights.gaps.fill(operator.unwhiten(moved)))
        slope = white.T @ moved
        q, p = q + moved.T @ moved, p + slope @ slope
    values, vectors = np.linalg.eigh(q)
    damping = (vectors / np.sqrt(1 + values.clip(0))) @ vectors.T
    return damping @ (2 * q - p) @ damping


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


def _robust_excess(
    added: Array, x: Array, residuals: Array, weights: Observed, lags: int
) -> Array:
    """
    What the whitened residuals ask for beyond C = I and what is `added` to it.

        `positive_part`(E − added)

    E is the `excess_beside` any dummy's window, of the regressors `x` once whitened. It
    leaves out the first `lags` rows, which near a unit root alone give the level.
    """
    n, window = len(x), Standing.of(x, residuals).window
    own = np.zeros((x.shape[1], 0))
    if window.any():
        space, transform = column_space(x)
        own = transform @ own_directions(space[window])
        # An effect reaches the whitened rows that have it as a lag.
        window = np.convolve(window, np.ones(lags + 1))[:n] > 0
    white, residuals = weights.whiten(x), weights.whiten(residuals)
    parts = (
        excess_beside(white[at].T, residuals[at], n, window[at], own)
        for at in blocks(lags, n)
    )
    return positive_part(sum(parts, -added))
