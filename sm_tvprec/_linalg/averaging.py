"""
One covariance for an estimate whose error is a mixture over models of the noise.

Near a unit root that mixture has heavy tails. Its variance then overstates a small
chance of a large error, and understates a large chance. So the covariance is that of
the normal law with the same 95% limits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.aliases import Array
from .._core.floats import LAST_DIGITS, MOST_HALVINGS, ROOT_ROUNDING
from .._core.messages import ALPHA


class ErrorLaws(NamedTuple):
    """
    Under model m of the noise, the error of k coefficients is N(dₘ, RₘRₘ′).

    The models have the probabilities `weights`, the d are `shifts`, (m, k), and the R
    `roots`, (m, k, k). Those that are `integrated` have a unit root.
    """

    weights: Array
    shifts: Array
    roots: Array
    integrated: Array

    @classmethod
    def known(cls, size: int) -> ErrorLaws:
        """The one model under which the error is N(0, I)."""
        zeros, identity = np.zeros((1, size)), np.eye(size)[None]
        return cls(np.ones(1), zeros, identity, np.zeros(1, dtype=bool))

    @classmethod
    def of_products(
        cls, weights: Array, products: Array, nobs: int, integrated: Array
    ) -> ErrorLaws:
        """
        From each model's [X r]′Ω [X r], where r holds the estimate's `nobs` residuals.

            dₘ = CₘX′Ωₘr,    RₘRₘ′ = sₘ²Cₘ,    Cₘ = (X′ΩₘX)⁻¹

        sₘ² is the mean square that GLS under model m leaves of r.
        """
        factors, k = lower_factors(products), products.shape[-1] - 1
        inverses = np.linalg.inv(factors[:, :k, :k])
        roots = inverses.transpose(0, 2, 1) * factors[:, k:, k:] / np.sqrt(nobs - k)
        return cls(weights, (factors[:, k:, :k] @ inverses)[:, 0], roots, integrated)

    @classmethod
    def joined(cls, parts: Sequence[ErrorLaws]) -> ErrorLaws:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def unit_root_probability(self) -> float:
        return float(self.weights @ self.integrated)

    def times(self, factors: Array | float) -> ErrorLaws:
        """With the weights times these factors."""
        return self._replace(weights=self.weights * factors)


def lower_factors(products: Array) -> Array:
    """Their Cholesky factors; a column may be all but lost to rounding error."""
    return np.linalg.cholesky(
        products * (1 + 1e3 * LAST_DIGITS * np.eye(products.shape[-1]))
    )


def restricted_from_products(products: Array, logdets: Array, nobs: int) -> Array:
    """
    The restricted log-likelihood of each [X y]′Ω [X y], whose −log det Ω is `logdets`.

        {log det Ω − log det X′ΩX − (n − k) log r′Ωr} / 2

    r is the GLS residual on the k columns of X, and the scale is integrated out.
    """
    logs = np.log(np.einsum("...ii->...i", lower_factors(products)))
    df = nobs - logs.shape[-1] + 1
    return -logdets / 2 - logs[..., :-1].sum(axis=-1) - df * logs[..., -1]


def averaged_covariance(laws: ErrorLaws, x: Array) -> Array:
    """
    The covariance for the regressors `x`, (n, k), scaled so that the fit's own is I.

        U max(diag(q / z)², 1) U′

    U has the eigenvectors of the mean square error Σₘ wₘ (RₘRₘ′ + dₘdₘ′), which makes
    the result free of the regressors' coordinates. Along each, the error exceeds q in
    size with the probability `ALPHA`, as a standard normal one does z.
    """
    shifts, roots = _with_own_level(laws, x)
    both = np.concatenate([roots, shifts[:, :, None]], axis=2)
    both *= np.sqrt(laws.weights)[:, None, None]
    vectors = np.linalg.eigh(np.tensordot(both, both, ((0, 2), (0, 2))))[1]
    deviations = np.linalg.norm(vectors.T @ roots, axis=2)
    ratios = _limit_ratios(laws.weights, shifts @ vectors, deviations)
    return (vectors * ratios**2) @ vectors.T


def _with_own_level(laws: ErrorLaws, x: Array) -> tuple[Array, Array]:
    """
    The shifts and roots, where a model with a unit root leaves the level as it is.

    Such a model has no level. If Xc = 1 for some c, let a be the regressors' means. The
    line at a then keeps the fit's own estimate and variance:

        dₘ → (I − c a′) dₘ,    Rₘ → [(I − c a′) Rₘ,  c |a|].
    """
    shifts, roots = laws.shifts.copy(), np.pad(laws.roots, ((0, 0), (0, 0), (0, 1)))
    if not (at := laws.integrated).any():
        return shifts, roots
    c, means = np.linalg.lstsq(x, np.ones(len(x)), rcond=None)[0], x.mean(axis=0)
    if abs(c @ means - 1) < ROOT_ROUNDING:
        slopes = np.eye(len(c)) - np.outer(c, means)
        shifts[at], roots[at] = shifts[at] @ slopes.T, slopes @ roots[at]
        roots[at, :, -1] = c * np.linalg.norm(means)
    return shifts, roots


def _limit_ratios(weights: Array, shifts: Array, deviations: Array) -> Array:
    """
    For each column, the q / z of at least 1 that bisection in its log finds.

        Σₘ wₘ {Φ((dₘ − q) / sₘ) + Φ((−dₘ − q) / sₘ)} = `ALPHA`.
    """
    z, both = -special.ndtri(ALPHA / 2), np.array([shifts, -shifts])
    high = (np.abs(shifts) / z + deviations).max(axis=0, initial=1.0)
    low = np.ones(len(high))
    for _ in range(MOST_HALVINGS):
        middle = np.sqrt(low * high)
        tails = weights @ special.ndtr((both - z * middle) / deviations).sum(axis=0)
        low, high = np.where(tails > ALPHA, (middle, high), (low, middle))
    return low
