"""The kernel covariance and null laws of Ding and Zhou's Sections 4.3 and 4.4."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from .._linalg.dense import invert, solve
from .._linalg.sieve import Sieve, factorize
from .bins import Bins

# Longer series are smoothed over this many bins, which keeps the cost linear in
# n. A bin is then under a tenth of the narrowest bandwidth tried.
MAX_BINS = 256
BANDWIDTHS = np.geomspace(0.05, 1.0, 10)
# The lagged products take bins * b^3 numbers.
MAX_LAGS = 40


@dataclass(frozen=True)
class Products:
    """For one lag j, per bin: the sum of h_k h'_{k+j}, of its squares, the count."""

    sums: Array
    squares: Array
    counts: Array


def kernel_covariance(
    sieve: Sieve, x: Array, bandwidth: float | None
) -> tuple[Array, Array]:
    """Least-squares coefficients of the scaled series, and their covariance."""
    if sieve.lags > MAX_LAGS:
        raise ValueError(
            f"the kernel covariance takes at most {MAX_LAGS} lags, got {sieve.lags}; "
            'use method="robust"'
        )
    n, lags = len(x), sieve.lags
    # With an intercept the scores would mix units. The lags' coefficients, which
    # are all that is tested, do not change with the scale.
    x = x / np.sqrt(np.mean(x**2))
    factor = factorize(sieve, x)
    coefs = solve(factor)
    bins = Bins.of_length(lags, n, -((lags - n) // MAX_BINS))
    products, basis_products = _accumulate(sieve, x, sieve.residuals(x, coefs), bins)
    kernel = _epanechnikov(bins.t, bandwidth or choose_bandwidth(bins, products))

    terms, size = lags + bool(sieve.intercept), sieve.width
    meat = np.zeros((terms * size, terms * size))
    for j, (lagged, pairs) in enumerate(zip(products, basis_products, strict=True)):
        mass = kernel @ lagged.counts
        smooth = kernel @ lagged.sums / np.where(mass > 0, mass, 1.0)[:, None]
        block = (smooth.T @ pairs).reshape(terms, terms, size, size)
        block = block.transpose(0, 2, 1, 3).reshape(meat.shape)
        meat += block if j == 0 else block + block.T
    used = sieve.mask[0 if sieve.intercept else 1 :].ravel()
    meat = meat[np.ix_(used, used)]
    # The estimate can be indefinite. Clipping it in the coordinates that make
    # the design orthonormal keeps the result free of the data's units.
    inverse = invert(factor[:-1, :-1])
    values, vectors = np.linalg.eigh(inverse.T @ meat @ inverse)
    root = inverse @ (vectors * np.sqrt(values.clip(0)))
    return coefs, root @ root.T


def choose_bandwidth(bins: Bins, products: list[Products]) -> float:
    """The bandwidth with the least leave-one-out error at its worst lag."""
    terms = round(products[0].sums.shape[1] ** 0.5)
    usable = BANDWIDTHS[BANDWIDTHS * bins.counts.sum() >= 4]
    losses = []
    for bandwidth in usable:
        kernel, errors = _epanechnikov(bins.t, bandwidth), []
        for lagged in products:
            total, mass = kernel @ lagged.sums, kernel @ lagged.counts
            smooth = total / np.maximum(mass, 1.0)[:, None]
            # The kernel is 1 at its centre, so leaving a row out subtracts it once.
            left_out = lagged.sums * total - lagged.squares
            left_out /= np.maximum(mass - 1, 1.0)[:, None]
            error = lagged.counts @ smooth**2 + (lagged.squares - 2 * left_out).sum(0)
            errors.append(error.reshape(terms, terms))
        losses.append(np.linalg.norm(errors, 2, axis=(1, 2)).max())
    return float(usable[np.argmin(losses)])


def simulated_log_tail(
    weights: Array, value: float, draws: int, generator: np.random.Generator
) -> float:
    """Steps 4 and 5, with the observed value counted as a draw so that p > 0."""
    exceeding = 0
    for part in blocks(0, draws):
        shape = (part.stop - part.start, len(weights))
        exceeding += int(
            np.sum(generator.standard_normal(shape) ** 2 @ weights > value)
        )
    return float(np.log((exceeding + 1) / (draws + 1)))


def normal_log_tail(weights: Array, value: float) -> float:
    """The limit theorem: f1 (or g1) is the weights' sum, and f2 (or g2) their norm."""
    return float(log_ndtr((weights.sum() - value) / np.sqrt(2 * weights @ weights)))


def _epanechnikov(t: Array, bandwidth: float) -> Array:
    return np.maximum(1 - (np.subtract.outer(t, t) / bandwidth) ** 2, 0.0)


def _accumulate(
    sieve: Sieve, x: Array, residuals: Array, bins: Bins
) -> tuple[list[Products], list[Array]]:
    """For each j = 0..b, bin the products of the scores, and of the basis."""
    n, lags, count = len(x), sieve.lags, len(bins.t)
    terms = lags + bool(sieve.intercept)
    sums, squares = np.zeros((2, lags + 1, count, terms * terms))
    pairs = np.zeros((lags + 1, count, sieve.width**2))
    for group in blocks(0, count, max(BLOCK_ROWS // bins.length, 1)):
        start, length = lags + group.start * bins.length, bins.length
        wanted = (group.stop - group.start) * length
        rows = slice(start, min(start + wanted + lags, n))
        # Rows past the end stay zero, and so drop out of every product.
        scores, values = (np.zeros((wanted + lags, k)) for k in (terms, sieve.width))
        regressors = [x[rows.start - j : rows.stop - j] for j in range(1, lags + 1)]
        if sieve.intercept:
            regressors.insert(0, np.ones(rows.stop - start))
        errors = residuals[start - lags : rows.stop - lags]
        scores[: len(errors)] = (np.array(regressors) * errors).T
        values[: len(errors)] = sieve.values(times(rows, n)).T
        for out, source in ((sums, scores), (squares, scores**2), (pairs, values)):
            now = source[:wanted].reshape(-1, length, source.shape[1])
            for j in range(lags + 1):
                later = source[j : j + wanted].reshape(now.shape)
                out[j, group] = (now.transpose(0, 2, 1) @ later).reshape(len(now), -1)
    ends = np.cumsum(bins.counts)
    products = [
        Products(
            sums[j], squares[j], np.diff(np.minimum(ends, n - lags - j), prepend=0)
        )
        for j in range(lags + 1)
    ]
    return products, list(pairs)
