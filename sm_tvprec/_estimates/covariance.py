"""The covariance of a fitted autoregression's parameters."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.data import Data
from .._linalg.dense import invert, positive_part
from .._linalg.leverage import MAX_LEVERAGE, high_leverage, mean_leverage
from .._linalg.sieve import design_blocks, factorize, gap_products
from .._model.fit import Fit
from .._parts import NORMAL
from .likelihood import Likelihood

# The step of a numerical derivative, in standard errors.
STEP = 1e-3
# Few rows can have this leverage; such a row is mispredicted beyond two errors.
WEIGHTY, MISPREDICTED = 0.1, 4.0


def excess(design: Array, residuals: Array, nobs: int) -> Array:
    """
    What the residuals say should be added to a unit covariance; see `positive_part`.

    `design` is a block of a design with `nobs` observations and orthonormal rows, and
    the residuals have unit variance under the model. Squares are corrected for leverage
    h as in HC3, up to h = 1/2. Beyond it they count less and less, since a row that
    fits itself has no residual to judge by.
    """
    leverage = np.einsum("ij,ij->j", design, design)
    left, judged = (1 - leverage).clip(1e-12), leverage < MAX_LEVERAGE
    surprise = judged * (residuals**2 / left - 1) * np.minimum(1 / left, 4 * left)
    extreme = judged & high_leverage(leverage, len(design), nobs) & (leverage > WEIGHTY)
    if extreme.any():
        # Extreme rows can fit one another, so all are predicted from the others.
        rows, errors = design[:, extreme], residuals[extreme]
        reach = np.linalg.solve((1 + 1e-9) * np.eye(len(rows)) - rows @ rows.T, rows)
        squares = (errors + rows @ errors @ reach) ** 2
        expected = 1 + np.einsum("ij,ij->j", rows, reach)
        missed = np.where(
            squares > MISPREDICTED * expected, squares - expected, -np.inf
        )
        surprise[extreme] = np.maximum(surprise[extreme], missed)
    return (design * surprise) @ design.T


def fit_covariance(data: Data, fit: Fit, factors: Array | None = None) -> Array:
    """
    A sandwich covariance, with the prior counted as data.

    Given `factors` of g(t), the fit is taken as Gaussian with those variances.
    """
    sieve, noise = fit.sieve, fit.noise
    if (
        fit.prior is None
        and noise.is_plain
        and fit.effects is None
        and not sieve.exog
        and not np.isnan(data.x).any()
    ):
        return Likelihood(data, sieve, fit.coefs, fit.variance).sandwich()
    squares, signs, path = fit.standardised(data)
    of_variance = _variance_block(data, fit, squares, signs, factors)
    tails, slope = np.ones(len(data)), 1.0
    if factors is None and fit.posterior is not None and fit.posterior.linear:
        factors = noise.linear_factors(squares, signs, sieve.ar_lags, np.isnan(squares))
    elif factors is None:
        factors = noise.factors(squares, signs, sieve.ar_lags)
        tails = noise.tail_weights(squares, signs)
        if noise.is_heavy:
            # The t likelihood is flatter than least squares with its weights.
            conditional = squares / noise.volatility(squares, signs)
            slope = (
                1
                - 2 * np.nanmean(tails**2 * conditional) / (noise.df + 1) / tails.mean()
            )
    filled = fit.filled(data, factors / tails)
    root = np.zeros((sieve.n_params,) * 2) if fit.prior is None else fit.prior.root
    weights = tails / (path * factors)
    factor = factorize(sieve, filled, weights * max(slope, 0.1), root)
    inverse = invert(factor[:-1, :-1])
    covariance = inverse @ _meat(filled, fit, weights, inverse, root) @ inverse.T
    if sieve.n_mean:
        spared = high_leverage(mean_leverage(sieve, filled, 1 / path), sieve.n_mean)
        linear = noise.linear_factors(squares, signs, sieve.ar_lags, spared)
        covariance = _with_mean_terms(
            filled, fit, 1 / (path * linear), root, covariance
        )
    if filled.gaps is not None:
        covariance += _lost_to_gaps(data, fit, factors / tails, weights, root)
    return block_diag(covariance, of_variance)[-len(fit.params) :]


def _meat(data: Data, fit: Fit, weights: Array, inverse: Array, root: Array) -> Array:
    """The scores' outer products and the prior's precision, in unit coordinates."""
    sieve = fit.sieve
    squares = (
        np.r_[np.zeros(sieve.lags), sieve.expected_squares(data, fit.coefs)] * weights
    )
    meat, at = inverse.T @ root.T @ root @ inverse, sieve.lags
    for block in design_blocks(sieve, data, weights):
        unit = inverse.T @ block[:-1]
        leverage = np.einsum("ij,ij->j", unit, unit).clip(0, 1)
        # A residual lacks the share of its variance that the fit took.
        meat += (unit * (squares[at : at + len(leverage)] + leverage)) @ unit.T
        at += len(leverage)
    if data.gaps is not None:
        meat += (
            inverse.T @ gap_products(sieve, data, weights * squares)[:-1, :-1] @ inverse
        )
    return meat


def _with_mean_terms(
    data: Data, fit: Fit, weights: Array, root: Array, covariance: Array
) -> Array:
    """Replace the rows of the intercept and regressors, which least squares fitted."""
    sieve, first = fit.sieve, fit.sieve.n_mean
    factor = factorize(sieve, data, weights, root)
    inverse = invert(factor[:first, :first])
    squares = sieve.expected_squares(data, fit.coefs) * weights[sieve.lags :]
    scale = squares.sum() / max(len(squares) - fit.coef_count, 1)
    signs = np.sign(sieve.residuals(data, fit.coefs))
    errors = signs * np.sqrt(squares / scale)
    added, at = np.zeros((first, first)), 0
    for block in design_blocks(sieve, data, weights):
        rows = slice(at, at + block.shape[1])
        added += excess(inverse.T @ block[:first], errors[rows], len(errors))
        at = rows.stop
    # Each estimated parameter of the weights costs about 4 / n, as in `inflation`.
    estimated = 1 + 4 * (fit.n_effective - fit.coef_count - 1) / len(squares)
    of_mean = (
        scale * inverse @ (estimated * np.eye(first) + positive_part(added)) @ inverse.T
    )
    moves = np.vstack(
        [-inverse @ factor[:first, first:-1], np.eye(sieve.n_params - first)]
    )
    covariance = moves @ covariance[first:, first:] @ moves.T
    covariance[:first, :first] += of_mean
    return covariance


def _lost_to_gaps(
    data: Data, fit: Fit, factors: Array, weights: Array, root: Array
) -> Array:
    """The inverse of the observed information, less that of a complete sample's."""

    def normal_equations(coefs: Array) -> Array:
        moved = fit.with_coefs(fit.sieve, coefs).stationary(data)
        return factorize(fit.sieve, moved.filled(data, factors), weights, root)[:-1]

    def score(coefs: Array) -> Array:
        factor = normal_equations(coefs)
        return inverse.T @ factor[:, :-1].T @ (factor[:, -1] - factor[:, :-1] @ coefs)

    inverse = invert(normal_equations(fit.coefs)[:, :-1])
    base = score(fit.coefs)
    observed = (
        np.array([base - score(fit.coefs + STEP * step) for step in inverse.T]) / STEP
    )
    observed = observed.reshape(inverse.shape)
    shares, vectors = np.linalg.eigh((observed + observed.T) / 2)
    directions = inverse @ vectors
    return (directions * (1 / shares.clip(0.01, 1) - 1)) @ directions.T


def _variance_block(
    data: Data, fit: Fit, squares: Array, signs: Array, factors: Array | None
) -> Array:
    """The covariance of the log-variance, from the spread of residuals' sizes."""
    if factors is not None:
        # Given the factors, GARCH effects add nothing to the error in g(t).
        squares, fit = (
            squares / factors,
            fit.with_parts(NORMAL.short_run, NORMAL.density),
        )
    g, noise = fit.variance, fit.noise
    used = ~(np.isnan(squares) | noise.outliers(squares, signs))
    size, effects = len(g.params), fit.effects
    columns = effects.columns() if effects else np.zeros((0, len(data)))
    columns = columns / np.abs(columns).max(axis=1, keepdims=True)
    gram = np.zeros((size + len(columns),) * 2)
    for rows in blocks(0, len(data)):
        values = np.vstack([g.values(data.times(rows)), columns[:, rows]])
        gram += (values * used[rows]) @ values.T
    conditional = (squares / noise.volatility(squares, signs))[used]
    of_squares, of_roots = (
        each.var() / each.mean() ** 2 * noise.long_run_ratio
        for each in (conditional, np.sqrt(conditional))
    )
    # Under heavy tails the shape is known about as well as absolute residuals give it.
    dispersion = 4 * of_roots if noise.is_heavy else of_squares
    precisions = 0 * g.params if fit.prior is None else fit.prior.precisions
    gram = gram / dispersion + np.diag(np.pad(precisions, (0, len(columns))))
    covariance = np.linalg.pinv(gram)[:size, :size]
    # The level is the mean square.
    covariance[0, 0] += max(of_squares - dispersion, 0.0) / len(conditional)
    return covariance
