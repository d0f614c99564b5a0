"""Confidence bands for the coefficient functions and the variance function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats

from .._core.aliases import Array
from .._core.blocks import blocks, times
from .._estimation.prices import Prices
from .._estimation.request import Request, size_cap
from .._estimation.search import ROWS_PER_PARAM
from .._estimation.selection import select
from .._sieve.fit import Fit, Spec
from .._sieve.regression import Sieve
from ..bases import Basis, get_basis
from ..bases._base import cap_size
from .combination import normal_draws

# The supremum is taken over this many times, or 16 per basis function if more.
GRID_POINTS = 200
# The wider model has this many functions beyond the chosen ones, and no fewer
# than MIN_SIZE, so that a constant estimate still gets a band that can bend.
SPARE_FUNCTIONS = 2
MIN_SIZE = 4
# Scores are products of two variables, so their squares are noisier than a normal
# variable's: this many are worth one degree of freedom.
ROWS_PER_DF = 4
MIN_DF = 3


def wider_spec(x: Array, fit: Fit, request: Request) -> Spec:
    """
    A model large enough that its bias is small beside its standard errors.

    Bands from the selected model ignore the terms that selection dropped. This
    one keeps what the user fixed, and enlarges what the data chose. An automatic
    family becomes Legendre, which assumes nothing about the ends.
    """
    n, legendre = len(x), get_basis("legendre")
    basis, variance_basis = (
        families[0] if len(families) == 1 else legendre
        for families in (request.families, request.variance_families)
    )
    if request.n_basis is not None:
        basis = fit.sieve.basis
    if request.variance_size is not None:
        variance_basis = fit.variance.basis
    again = replace(
        request,
        families=(basis,),
        variance_families=(variance_basis,),
        lags=fit.sieve.lags,
    )
    generous = select(x, again, Prices.flat(np.log(n) / 2)).spec

    def widen(family: Basis, size: int, terms: int) -> int:
        room = min(n // (ROWS_PER_PARAM * terms), size_cap(n) + SPARE_FUNCTIONS)
        return cap_size(
            family, max(min(max(size + SPARE_FUNCTIONS, MIN_SIZE), room), size)
        )

    sieve, size = generous.sieve, generous.variance_size
    if request.n_basis is None:
        sizes = tuple(widen(basis, s, sieve.lags) for s in sieve.sizes)
        sieve = Sieve(basis, sizes, sieve.intercept and max((sieve.intercept, *sizes)))
    if request.lags is None and sieve.lags:
        sieve = replace(sieve, sizes=(*sieve.sizes, min(sieve.sizes)))
    if request.variance_size is None:
        size = widen(variance_basis, size, 1)
    return Spec(sieve, variance_basis, size)


def band(
    basis: Basis,
    params: Array,
    covariance: Array,
    nobs: int,
    df: int,
    alpha: float,
    simultaneous: bool,
    first: float = 0.0,
) -> tuple[Array, Array]:
    """Lower and upper limits of one sieve function at t = max(i/n, `first`)."""
    size = len(params)
    values, vectors = np.linalg.eigh(covariance * nobs / df)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    critical = stats.norm.isf(alpha / 2)
    if simultaneous and size > 1:
        grid = np.linspace(max(first, 1 / nobs), 1, max(GRID_POINTS, 16 * size))
        rows = basis.evaluate(grid, size) @ root
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        suprema = np.abs(rows @ normal_draws(size)).max(axis=0)
        critical = max(critical, np.quantile(suprema, 1 - alpha))
    limits = np.empty((2, nobs))
    for part in blocks(0, nobs):
        rows = basis.evaluate(np.maximum(times(part, nobs), first), size)
        # The sandwich at one date rests on about df / |B(t)|^2 observations, which
        # are few at the ends. Widen toward Student's t, to first order.
        local_df = np.maximum(df / ROWS_PER_DF / np.sum(rows**2, axis=1), MIN_DF)
        student = critical + (critical**3 + critical) / (4 * local_df)
        half = student * np.linalg.norm(rows @ root, axis=1)
        limits[:, part] = rows @ params + np.array([-half, half])
    return limits[0], limits[1]


def coef_limits(
    fit: Fit, covariance: Array, lags: int, alpha: float, simultaneous: bool
) -> Array:
    """Limits for the first `lags` coefficient functions, shape (2, n, lags)."""
    sieve, limits = fit.sieve, np.empty((2, fit.nobs, lags))
    for j in range(lags):
        own = slice(sieve.truncated(j).n_params, sieve.truncated(j + 1).n_params)
        limits[:, :, j] = band(
            sieve.basis,
            fit.coefs[own],
            covariance[own, own],
            fit.nobs,
            _df(fit),
            alpha,
            simultaneous,
        )
    return limits


def variance_limits(
    fit: Fit, covariance: Array, alpha: float, simultaneous: bool
) -> Array:
    """Limits for the variance function, shape (2, n)."""
    g, own = fit.variance, slice(len(fit.coefs), None)
    limits = np.array(
        band(
            g.basis,
            g.params,
            covariance[own, own],
            fit.nobs,
            _df(fit),
            alpha,
            simultaneous,
            g.first,
        )
    )
    return g.link(limits)[0] if g.log_link else limits.clip(0)


def _df(fit: Fit) -> int:
    return max(fit.nobs - fit.sieve.lags - len(fit.params), 1)
