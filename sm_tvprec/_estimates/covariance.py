"""The covariance of a fitted autoregression's parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.data import Data
from .._linalg.dense import invert, positive_part, row_squares, with_marginal
from .._linalg.leverage import mean_standing, own_directions
from .._linalg.sandwich import excess_beside
from .._linalg.sieve import (
    Sieve,
    SingularDesignError,
    design_blocks,
    factorize,
    gap_products,
)
from .._model.fit import Fit
from .._parts import NORMAL
from .likelihood import Likelihood

# The step of a numerical derivative, in standard errors.
STEP = 1e-3
# The least share of the information that Student's weights, and gaps, are taken to
# leave. Both shares are estimates, and a covariance is divided by them.
LEAST_CURVATURE, LEAST_OBSERVED = 0.1, 0.01


def fit_covariance(data: Data, fit: Fit, factors: Array | None = None) -> Array:
    """
    The sandwich covariance of `params`, with the prior counted as data.

        H⁻¹ M H⁻¹,    H = c Σ wᵢzᵢzᵢ′ + H₀

    That is the coefficients' block, with the sieve's design z, the prior's precision H₀
    and M of `_meat`. The weights are w = tail weight / (σ² × factor), and c is their
    curvature, both by `_weighting`. `_MeanTerms` and `_lost_to_gaps` amend that
    block, and `_variance_block` stands beside it. A free line adds U U′, for the
    posterior's root U that is `added`. Where effects may change, the regressors'
    averages have the covariance of `_with_posterior_averages`.

    Given `factors` of g(t), the fit is taken as Gaussian with those variances.
    """
    sieve, law = fit.sieve, fit.law
    if (
        fit.prior is None
        and law.is_plain
        and not fit.factor_parts
        and sieve.offset == 1
        and not np.isnan(data.x).any()
    ):
        return Likelihood(data, sieve, fit.coefs, fit.variance).sandwich()
    squares, signs, path = fit.standardised(data)
    of_variance = _variance_block(data, fit, squares, signs, factors)
    factors, tails, curvature = _weighting(fit, squares, signs, factors)
    if fit.moving_part is None:
        filled = fit.filled(data, factors / tails)
    else:
        filled, variances = fit.expansion(data, factors / tails)
        path = variances * tails / factors
    root = np.zeros((sieve.n_params,) * 2) if fit.prior is None else fit.prior.root
    weights = tails / (path * factors)
    factor = factorize(sieve, filled, weights * curvature, root)
    inverse = invert(factor[:-1, :-1])
    covariance = inverse @ _meat(filled, fit, weights, inverse, root) @ inverse.T
    if sieve.n_mean:
        mean = _MeanTerms.of(filled, fit, squares, signs, path)
        covariance = mean.covariance(sieve, root, covariance)
    if filled.gaps is not None:
        covariance += _lost_to_gaps(data, fit, factors / tails, weights, root)
    if fit.posterior and (added := fit.posterior.added) is not None:
        covariance += added @ added.T
    if fit.posterior and fit.posterior.spread:
        covariance = _with_posterior_averages(covariance, mean, *fit.posterior.spread)
    return block_diag(covariance, of_variance)[-len(fit.params) :]


def _weighting(
    fit: Fit, squares: Array, signs: Array, factors: Array | None
) -> tuple[Array, Array, float]:
    """
    Each row's factor of σ² and its tail weight ω, as in the fit; and the curvature c.

    Under heavy tails the likelihood is flatter than least squares with its weights, by
    the density's `observed_curvature`. Otherwise c is 1.
    """
    law, lags, ones = fit.law, fit.sieve.ar_lags, np.ones(len(squares))
    if factors is not None:
        return factors, ones, 1.0
    if fit.posterior is not None and fit.posterior.linear:
        return law.linear_factors(squares, signs, lags, np.isnan(squares)), ones, 1.0
    factors, density = law.factors(squares, signs, lags), law.density
    if density.is_normal:
        return factors, ones, 1.0
    curvature = density.observed_curvature(squares / law.volatility(squares, signs))
    return factors, law.tail_weights(squares, signs), max(curvature, LEAST_CURVATURE)


def _meat(data: Data, fit: Fit, weights: Array, inverse: Array, root: Array) -> Array:
    """
    R′⁻¹M R⁻¹, where `inverse` is R⁻¹ for the information H = R′R.

        M = Σᵢ wᵢzᵢzᵢ′ (wᵢeᵢ² + ℓᵢ) + H₀,    ℓᵢ = min(wᵢ zᵢ′H⁻¹zᵢ, 1)

    H₀ = root′root is the prior's precision. With gaps, z z′ and e² are expectations.
    """
    sieve = fit.sieve
    squares = (
        np.r_[np.zeros(sieve.lags), sieve.expected_squares(data, fit.coefs)] * weights
    )
    meat, at = inverse.T @ root.T @ root @ inverse, sieve.lags
    for block in design_blocks(sieve, data, weights):
        unit = inverse.T @ block[:-1]
        leverage = row_squares(unit.T).clip(0, 1)
        # A residual lacks the share of its variance that the fit took.
        meat += (unit * (squares[at : at + len(leverage)] + leverage)) @ unit.T
        at += len(leverage)
    if data.gaps is not None:
        meat += (
            inverse.T @ gap_products(sieve, data, weights * squares)[:-1, :-1] @ inverse
        )
    return meat


@dataclass(frozen=True, eq=False)
class _MeanTerms:
    """The least squares that fitted the intercept and regressors."""

    data: Data
    fit: Fit
    weights: Array
    window: Array

    @classmethod
    def of(
        cls, data: Data, fit: Fit, squares: Array, signs: Array, path: Array
    ) -> _MeanTerms:
        """From the fit's squared standardised errors, their signs, and σ²."""
        sieve = fit.sieve
        standing = mean_standing(sieve, data, 1 / path)
        factors = fit.law.mean_factors(squares, signs, sieve.ar_lags, standing)
        return cls(data, fit, 1 / (path * factors), standing.window)

    def covariance(self, sieve: Sieve, root: Array, sandwich: Array) -> Array:
        """
        The `sandwich` of a `sieve` with the prior `root`, with those terms' rows new.

        With R the factor of the weighted design, 1 its mean terms and 2 its lags, those
        terms move by B = −R₁₁⁻¹R₁₂ times the lags. From the lags' own V₂₂,

            V₁₂ = B V₂₂,    V₁₁ = B V₂₂B′ + s² R₁₁⁻¹{(1 + 4k/m) I + E₊} R₁₁′⁻¹.

        Here s² is the fit's residual mean square in the m weighted rows, E₊ the
        positive part of their `excess`, and k the effective parameters of the weights
        beyond their level.
        """
        data, fit, first = self.data, self.fit, sieve.n_mean
        factor = factorize(sieve, data, self.weights, root)
        inverse = invert(factor[:first, :first])
        weights, window = self.weights[sieve.lags :], self.window[sieve.lags :]
        squares = fit.sieve.expected_squares(data, fit.coefs) * weights
        scale = squares.sum() / max(np.count_nonzero(weights) - fit.coef_count, 1)
        signs = np.sign(fit.sieve.residuals(data, fit.coefs))
        errors = signs * np.sqrt(squares / scale)
        added, at = np.zeros((first, first)), 0
        for block in design_blocks(sieve, data, self.weights):
            rows, unit = slice(at, at + block.shape[1]), inverse.T @ block[:first]
            own = own_directions(unit.T[window[rows]])
            added += excess_beside(unit, errors[rows], len(errors), window[rows], own)
            at = rows.stop
        # Each estimated parameter of the weights costs about 4 / n, as in GLS.
        estimated = 1 + 4 * (fit.n_effective - fit.coef_count - 1) / len(squares)
        middle = estimated * np.eye(first) + positive_part(added)
        moves = np.vstack(
            [-inverse @ factor[:first, first:-1], np.eye(sieve.n_params - first)]
        )
        covariance = moves @ sandwich[first:, first:] @ moves.T
        covariance[:first, :first] += scale * inverse @ middle @ inverse.T
        return covariance


def _with_posterior_averages(
    covariance: Array, mean: _MeanTerms, terms: Array, spread: Array
) -> Array:
    """
    The averages of these `terms` get their covariance given the changes, plus `spread`.

    The first is that of the sieve with constant functions. In the sieve itself each
    shape has the prior of a sure change, which would overstate the doubt.
    """
    sieve, prior = mean.fit.sieve, mean.fit.prior
    assert prior is not None
    constant = sieve.constant()
    averages, at = sieve.columns(constant), sieve.terms.searchsorted(terms)
    both = np.ix_(averages, averages)
    given = mean.covariance(constant, prior.root[both], covariance[both])
    return with_marginal(covariance, averages[at], given[np.ix_(at, at)] + spread)


def _lost_to_gaps(
    data: Data, fit: Fit, factors: Array, weights: Array, root: Array
) -> Array:
    """
    The inverse of the observed information J, less that of a complete sample's H.

    The score of the observed values is the expected score of a complete sample, so J is
    minus its forward difference, with the gaps filled anew at each step. The
    eigenvalues of H⁻¹J are kept between `LEAST_OBSERVED` and 1.
    """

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
    return (directions * (1 / shares.clip(LEAST_OBSERVED, 1) - 1)) @ directions.T


def _variance_block(
    data: Data, fit: Fit, squares: Array, signs: Array, factors: Array | None
) -> Array:
    """
    The covariance of the parameters of log g, from the spread of residuals' sizes.

        (Σ vᵢvᵢ′ / κ + the prior's precision)⁻¹,    κ = r var(η²) / mean(η²)²

    The vᵢ hold ψ(tᵢ) and any variance effects' columns, over the rows that are no
    outliers, and r is the `long_run_ratio` of the GARCH effects. Under heavy tails κ is
    4 r var|η| / (mean |η|)², except for the level, which is the mean square.
    """
    if factors is not None:
        # Given the factors, GARCH effects add nothing to the error in g(t).
        squares = squares / factors
        fit = fit.with_parts(NORMAL.short_run, NORMAL.density)
    g, law = fit.variance, fit.law
    used = ~(np.isnan(squares) | law.outliers(squares, signs))
    size, none = len(g.params), np.zeros((0, len(data)))
    columns = np.vstack([none, *(part.columns() for part in fit.factor_parts)])
    columns = columns / np.abs(columns).max(axis=1, keepdims=True)
    gram = np.zeros((size + len(columns),) * 2)
    for rows in blocks(0, len(data)):
        values = np.vstack([g.values(data.times(rows)), columns[:, rows]])
        gram += (values * used[rows]) @ values.T
    conditional = (squares / law.volatility(squares, signs))[used]
    of_squares, of_roots = (
        each.var() / each.mean() ** 2 * law.short_run.long_run_ratio
        for each in (conditional, np.sqrt(conditional))
    )
    if not of_squares > 0:
        raise SingularDesignError(
            "the errors are exactly predictable from their own past, so they have no "
            "innovation variance and no precision matrix"
        )
    # Under heavy tails the shape is known about as well as absolute residuals give it.
    dispersion = of_squares if law.density.is_normal else 4 * of_roots
    precisions = 0 * g.params if fit.prior is None else fit.prior.precisions
    gram = gram / dispersion + np.diag(np.pad(precisions, (0, len(columns))))
    covariance = np.linalg.pinv(gram)[:size, :size]
    # The level is the mean square.
    covariance[0, 0] += max(of_squares - dispersion, 0.0) / len(conditional)
    return covariance
