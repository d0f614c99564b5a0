"""The kernel covariance and null laws of Ding and Zhou's Sections 4.3 and 4.4."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from .._linalg.dense import invert, positive_root, solve
from .._linalg.sieve import Sieve, factorize
from .bins import Bins

# Longer series are smoothed over this many bins, which keeps the cost linear in
# n. A bin is then under a tenth of the narrowest bandwidth tried.
MAX_BINS = 256
BANDWIDTHS = np.geomspace(0.05, 1.0, 10)
# A bandwidth is tried only if it spans so many rows, as one of them is left out.
FEWEST_SPANNED = 4
# The lagged products take bins * b^3 numbers.
MAX_LAGS = 40


@dataclass(frozen=True)
class Products:
    """
    For one lag j, in each bin: Σ hᵢh′ᵢ₊ⱼ, the sum of its squares, and the count.

    The score hᵢ is the residual times the terms (1, xᵢ₋₁, ...). Each matrix is
    flattened, so `sums` and `squares` are (bins, terms²).
    """

    sums: Array
    squares: Array
    counts: Array


def kernel_covariance(
    sieve: Sieve, x: Array, bandwidth: float | None
) -> tuple[Array, Array]:
    """
    Least-squares coefficients of the scaled series, and their covariance.

        (Z′Z)⁻¹ M (Z′Z)⁻¹

    M is that of `_score_covariance`. It can be indefinite, so with Z′Z = R′R the
    negative eigenvalues of R′⁻¹M R⁻¹ are set to zero, which is free of the data's
    units.
    """
    if sieve.lags > MAX_LAGS:
        raise ValueError(
            f"the kernel covariance takes at most {MAX_LAGS} lags, got {sieve.lags}; "
            'use method="robust"'
        )
    # With an intercept the scores would mix units. The lags' coefficients, which
    # are all that is tested, do not change with the scale.
    x = x / np.sqrt(np.mean(x**2))
    factor = factorize(sieve, x)
    coefs, inverse = solve(factor), invert(factor[:-1, :-1])
    meat = _score_covariance(sieve, x, sieve.residuals(x, coefs), bandwidth)
    root = inverse @ positive_root(inverse.T @ meat @ inverse)
    return coefs, root @ root.T


def _score_covariance(
    sieve: Sieve, x: Array, residuals: Array, bandwidth: float | None
) -> Array:
    """
    The covariance M of Z′ε, from smoothed autocovariances of the scores h.

        M = M₀ + Σ_(1 ≤ j ≤ b) (Mⱼ + Mⱼ′),    Mⱼ = Σᵢ Λⱼ(tᵢ) ⊗ ψ(tᵢ) ψ(tᵢ₊ⱼ)′,
        Λⱼ(t) = Σᵢ K(t, tᵢ) hᵢh′ᵢ₊ⱼ / Σᵢ K(t, tᵢ).

    K is `_epanechnikov`, at the centres of the rows' bins.
    """
    n, lags = len(x), sieve.lags
    bins = Bins.of_length(lags, n, -((lags - n) // MAX_BINS))
    products, basis_products = _accumulate(sieve, x, residuals, bins)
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
    return meat[np.ix_(used, used)]


def choose_bandwidth(bins: Bins, products: list[Products]) -> float:
    """
    The one of `BANDWIDTHS` with the least leave-one-out error maxⱼ ‖Jⱼ‖₂.

        Jⱼ = Σᵢ {Λⱼ(tᵢ)² − 2 Hᵢ Λⱼ(tᵢ; without row i) + Hᵢ²},    Hᵢ = hᵢh′ᵢ₊ⱼ

    Products and squares are entry by entry, and Λ is that of `_score_covariance`.
    """
    terms = round(products[0].sums.shape[1] ** 0.5)
    usable = BANDWIDTHS[BANDWIDTHS * bins.counts.sum() >= FEWEST_SPANNED]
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
    """
    The log of (1 + the draws of Σ νₖχ²₁ above `value`) / (1 + `draws`).

    These are the paper's steps 4 and 5, with the `weights` ν. The observed value counts
    as a draw, so that p > 0.
    """
    exceeding = 0
    for part in blocks(0, draws):
        shape = (part.stop - part.start, len(weights))
        exceeding += int(
            np.sum(generator.standard_normal(shape) ** 2 @ weights > value)
        )
    return float(np.log((exceeding + 1) / (draws + 1)))


def normal_log_tail(weights: Array, value: float) -> float:
    """The paper's limit theorem: log P(N(Σνₖ, 2Σνₖ²) > `value`), for `weights` ν."""
    return float(log_ndtr((weights.sum() - value) / np.sqrt(2 * weights @ weights)))


def _epanechnikov(t: Array, bandwidth: float) -> Array:
    """K(s, t) = max(1 − (s − t)² / bandwidth², 0), for every pair of times."""
    return np.maximum(1 - (np.subtract.outer(t, t) / bandwidth) ** 2, 0.0)


def _accumulate(
    sieve: Sieve, x: Array, residuals: Array, bins: Bins
) -> tuple[list[Products], list[Array]]:
    """For each j = 0, ..., b: the `Products`, and each bin's Σ ψ(tᵢ) ψ(tᵢ₊ⱼ)′."""
    n, lags, count = len(x), sieve.lags, len(bins.t)
    terms = lags + bool(sieve.intercept)
    sums, squares = np.zeros((2, lags + 1, count, terms * terms))
    pairs = np.zeros((lags + 1, count, sieve.width**2))
    length = int(bins.counts[0])
    for group in blocks(0, count, max(BLOCK_ROWS // length, 1)):
        start, wanted = lags + group.start * length, (group.stop - group.start) * length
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
