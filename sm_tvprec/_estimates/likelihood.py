"""The conditional Gaussian likelihood, its derivatives and the sandwich covariance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from .._core.aliases import Array
from .._core.blocks import blocks
from .._linalg.data import Data
from .._linalg.dense import invert
from .._linalg.sieve import Sieve, factorize
from .._model.fit import Fit
from .._model.functions import VarianceFunction

# The steps of central differences, in standard deviations of a prediction. That of a
# second difference is longer, as rounding error weighs more in it.
SCORE_STEP, HESSIAN_STEP = 1e-6, 1e-4


@dataclass(frozen=True)
class LikelihoodRows:
    """Some rows' z, e, g, ψ and d in the symbols of `Likelihood`, a column for each."""

    design: Array
    residuals: Array
    variance: Array
    values: Array  # of the variance basis
    slopes: Array  # of log g in its parameters; zero at the floor


@dataclass(frozen=True)
class Likelihood:
    """
    The likelihood of `x` given its first b values, at one value of the parameters.

        log pᵢ = −{log(2π gᵢ) + eᵢ² / gᵢ} / 2,    eᵢ = xᵢ − zᵢ′θ

    Here zᵢ is a row of the sieve's design, and θ its `coefs`. The variance gᵢ is
    exp(ψᵢ′a) or ψᵢ′a, but at least its floor, and dᵢ = ∂ log gᵢ / ∂a.
    """

    x: Data
    sieve: Sieve
    coefs: Array
    variance: VarianceFunction

    def loglikeobs(self) -> Array:
        residuals = self.sieve.residuals(self.x, self.coefs)
        variance = self.variance.path(len(self.x), self.x.clock)[self.sieve.lags :]
        return -0.5 * (np.log(2 * np.pi * variance) + residuals**2 / variance)

    def score_obs(self) -> Array:
        return np.hstack([_scores(block) for block in self._blocks()]).T

    def score(self) -> Array:
        return np.sum([_scores(block).sum(axis=1) for block in self._blocks()], axis=0)

    def hessian(self) -> Array:
        return -sum(map(self._information, self._blocks()), np.zeros(()))

    def sandwich(self) -> Array:
        """
        The covariance H⁻¹(Σ sᵢsᵢ′) H′⁻¹ of (θ, a), valid for non-normal innovations.

        Under the log link, s is `_scores` and H `_information`. Otherwise the estimates
        are least squares, with sᵢ = (zᵢeᵢ, ψᵢ(eᵢ² − ψᵢ′a)) and H = −Σ ∂sᵢ / ∂(θ, a).

        It is computed on an orthonormalised design, whose cross-products stay
        well conditioned however persistent the series.
        """
        log_link = self.variance.log_link
        weights = (
            1 / self.variance.path(len(self.x), self.x.clock) if log_link else None
        )
        inverse = invert(factorize(self.sieve, self.x, weights)[:-1, :-1])
        size, k = len(self.coefs) + len(self.variance.params), len(self.coefs)
        bread, meat = np.zeros((2, size, size))
        for block in self._blocks(inverse):
            if log_link:
                scores = _scores(block)
                bread += self._information(block)
            else:
                # Least squares solves its own two sets of normal equations.
                surprise = block.residuals**2 - self.variance.params @ block.values
                scores = np.vstack(
                    [block.design * block.residuals, block.values * surprise]
                )
                bread[:k, :k] += block.design @ block.design.T
                bread[k:, k:] += block.values @ block.values.T
                bread[k:, :k] += 2 * (block.values * block.residuals) @ block.design.T
            meat += scores @ scores.T
        # The floor can leave a variance function with no rows to inform it. Without the
        # link, a block has the data's units; above the diagonal it is never a pivot.
        outer = np.linalg.pinv(bread) if log_link else np.linalg.inv(bread.T).T
        outer = block_diag(inverse, np.eye(size - k))[-size:] @ outer
        covariance = outer @ meat @ outer.T
        return (covariance + covariance.T) / 2

    def _blocks(self, transform: Array | None = None) -> Iterator[LikelihoodRows]:
        for rows in blocks(self.sieve.lags, len(self.x)):
            design = self.sieve.design(self.x, rows)
            design, residuals = design[:-1], design[-1] - self.coefs @ design[:-1]
            values = self.variance.values(self.x.times(rows))
            variance, floored = self.variance.link(self.variance.params @ values)
            slopes = values * ~floored
            if not self.variance.log_link:
                slopes /= variance
            if transform is not None:
                design = transform.T @ design
            yield LikelihoodRows(design, residuals, variance, values, slopes)

    def _information(self, block: LikelihoodRows) -> Array:
        """
        Minus the Hessian of some rows' log-likelihood.

            θθ: Σ z z′ / g,    θa: Σ z d′ e / g,    aa: Σ c d d′

        Here c = e² / 2g under the log link, and e² / g − 1/2 without it.
        """
        ratio = block.residuals**2 / block.variance
        curvature = ratio / 2 if self.variance.log_link else ratio - 0.5
        weighted = block.design / block.variance
        cross = (weighted * block.residuals) @ block.slopes.T
        return np.block(
            [
                [weighted @ block.design.T, cross],
                [cross.T, (block.slopes * curvature) @ block.slopes.T],
            ]
        )


def _scores(block: LikelihoodRows) -> Array:
    """Each row's gradient (z e / g, d (e² / g − 1) / 2), as a column."""
    scaled = block.residuals / block.variance
    surprise = (scaled * block.residuals - 1) / 2
    return np.vstack([block.design * scaled, block.slopes * surprise])


@dataclass(frozen=True)
class ExactLikelihood:
    """
    The likelihood of a `fit` under any law and gaps, whose derivatives are numerical.

    All but its `params` are held. The first b rows count if it is `whole`.
    """

    fit: Fit
    data: Data
    whole: bool

    def loglikeobs(self) -> Array:
        fit = self.fit
        terms = fit.law.loglikeobs(fit.operator(), self.data.x, fit.drive(self.data))
        terms = terms[0 if self.whole else fit.order :]
        return terms[~np.isnan(terms)]

    def score_obs(self) -> Array:
        return self._slopes(ExactLikelihood.loglikeobs, SCORE_STEP)

    def score(self) -> Array:
        return self.score_obs().sum(axis=0)

    def hessian(self) -> Array:
        hessian = self._slopes(ExactLikelihood.score, HESSIAN_STEP)
        return (hessian + hessian.T) / 2

    def _slopes(
        self, function: Callable[[ExactLikelihood], Array], step: float
    ) -> Array:
        """
        Central differences {f(θ + h) − f(θ − h)} / 2h, one parameter at a time.

        For a coefficient, h moves the predictions by a root mean square of `step`
        standard deviations. For a parameter of log g it is `step`.
        """
        fit, data, logs = self.fit, self.data, self.fit.variance.params
        regression = fit.expansion(data)[0] if fit.moving_part else data
        design = fit.sieve.design(regression, slice(fit.order, len(data)))[:-1]
        sizes = np.sqrt(np.nanmean(design**2, axis=1))
        moves = np.diag(step * np.r_[math.exp(logs[0] / 2) / sizes, np.ones(len(logs))])

        def at(move: Array) -> Array:
            return function(replace(self, fit=fit.with_params(fit.params + move, data)))

        return np.array([(at(move) - at(-move)) / (2 * move.sum()) for move in moves]).T
