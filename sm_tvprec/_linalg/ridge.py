"""Regressions with ARMA(1, 1) errors, for many pairs of coefficients at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from .._core.aliases import Array
from .averaging import ErrorLaws, restricted_from_products
from .filter import Filter
from .first_rows import stationary


class Rivals(NamedTuple):
    """
    Constant ARMA(1, 1) models, which hold the sum of the `weights` of a posterior.

    The rest of that posterior belongs to the fit's own model.
    """

    ar: Array
    ma: Array
    weights: Array

    @property
    def share(self) -> float:
        return float(self.weights.sum())


def arma_products(
    columns: Array, weights: Array, ar: Array, ma: Array
) -> tuple[Array, Array]:
    """
    Z′ΩZ by each θ of `ma` and each φ of `ar`, and −log det Ω up to a constant.

    Z has the `columns`, (k, n), and the shocks have the precisions W = `weights`. Let
    V = Θ⁻¹(1 − φB) Z, with zeros before the sample. The past adds d hᵢ to row i, with
    hᵢ = (−θ)ⁱ and var d = v = (φ + θ)² / (1 − φ²) W₀. So

        Z′ΩZ = V′WV − v V′Wh h′WV / (1 + v h′Wh),    −log det Ω = log(1 + v h′Wh).
    """
    k, n = columns.shape
    z = np.zeros((2 * k + 1, n))
    z[:k], z[-1, 0] = columns, 1.0
    z[k:-1, 1:] = columns[:, :-1]
    passed = (lfilter([1.0], [1.0, theta], z) for theta in ma)
    gram = np.array([(each * weights) @ each.T for each in passed])[:, None]
    now, past, phi = slice(k), slice(k, -1), ar[:, None, None]
    mixed = gram[..., now, past] + gram[..., past, now]
    products = gram[..., now, now] - phi * mixed + phi**2 * gram[..., past, past]
    cross = gram[..., -1, now] - ar[:, None] * gram[..., -1, past]
    v = (ar + ma[:, None]) ** 2 / (1 - ar**2) / weights[0]
    total = 1 + v * gram[..., -1, -1]
    products -= (v / total)[..., None, None] * cross[..., None] * cross[..., None, :]
    return products, np.log(total)


def restricted_logs(columns: Array, weights: Array, ar: Array, ma: Array) -> Array:
    """The restricted log-likelihood of the last column on the others, by θ and φ."""
    products, logdets = arma_products(columns, weights, ar, ma)
    return restricted_from_products(products, logdets, len(weights))


def restricted_log(columns: Array, weights: Array, phi: Array) -> float:
    """The same for one stationary autoregression of any order."""
    first, n = stationary(phi, np.ones(1)), len(weights)
    lags = tuple((np.flatnonzero(phi) + 1).tolist())
    dynamics = Filter(n, lags, lambda rows: phi[phi != 0, None], first.functions[1:])
    z, ratios = np.array(dynamics.apply([*columns])), np.ones(n)
    ratios[: len(phi)] = first.variance
    products = (z * weights / ratios) @ z.T
    return float(restricted_from_products(products, np.log(ratios).sum(), n))


def rival_laws(rivals: Rivals, columns: Array, weights: Array) -> ErrorLaws:
    """
    Those of some coefficients under the `rivals`, whose weights they keep.

    The `columns`, (k + 1, n), are their regressors and then their residuals. A φ above
    1 − 1/n counts as a unit root.
    """
    size, n = columns.shape
    products = np.empty((len(rivals.ar), size, size))
    for theta in np.unique(rivals.ma):
        own = rivals.ma == theta
        by_theta, _ = arma_products(columns, weights, rivals.ar[own], theta[None])
        products[own] = by_theta[0]
    return ErrorLaws.of_products(rivals.weights, products, n, rivals.ar > 1 - 1 / n)
