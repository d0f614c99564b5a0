"""
A moving average in its innovations form, and the band of the factor that it gives.

If A(B) u = Θ(B) ε, then w = Φu has a banded covariance L R L′, with a unit lower
triangular L. The exact one-step errors are L⁻¹Φu. The rows of L tend to
the taps of Θ, and R to 1, the more slowly the nearer Θ is to a unit root.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .._core.floats import LAST_DIGITS, ROUNDING, ROUNDING_MARGIN
from .factor import Factor, covariance_band

# The band of L⁻¹Φ ends where no later entry of any row is larger than this.
BAND_TOLERANCE = 1e-8


class Moving(NamedTuple):
    """The `factor` L, and the `ratios` R of the first rows; later ones are 1."""

    factor: Factor
    ratios: Array


def innovations_form(taps: Array, nobs: int, shocks: Array, ratios: Array) -> Moving:
    """
    L and R for wᵢ = Σⱼ taps[j, i] εᵢ₋ⱼ, where the shocks ε have unit variance.

    The `taps` have one column, or one for each row. The first p rows of w are instead
    uncorrelated, with the variances `ratios` and the taps `shocks`, (q + 1, p).
    The covariance is factored only as far as R differs from 1.
    """
    taps = np.broadcast_to(taps, (len(taps), nobs))
    q, p, stop = len(taps) - 1, len(ratios), BLOCK_ROWS // 4
    while True:
        stop = min(max(stop, 2 * (p + q)), nobs)
        bands = product_bands(np.hstack([shocks, taps[:, p:stop]]))
        for d, band in enumerate(bands):
            band[: max(p - d, 0)] = 0.0 if d else ratios
        head, variances = unit_cholesky(bands)
        last = max(
            p, 1 + np.flatnonzero(variances > 1 + ROUNDING_MARGIN).max(initial=-1)
        )
        if stop == nobs or last + q <= stop:
            coefs = np.hstack([head.coefs, -taps[1:, stop:]])
            return Moving(Factor(coefs), variances[:last])
        stop *= 4


def product_bands(taps: Array) -> Array:
    """The lower bands of T T′, in LAPACK's layout, where T[i, i − j] = taps[j, i]."""
    (size, n), bands = taps.shape, np.zeros(taps.shape)
    for d in range(min(size, n)):
        bands[d, : n - d] = np.einsum(
            "ji,ji->i", taps[d:, d:], taps[: size - d, : n - d]
        )
    return bands


def unit_cholesky(bands: Array) -> tuple[Factor, Array]:
    """
    The unit lower triangular L and the diagonal D of a banded matrix L D L′.

    Its diagonal gains `LAST_DIGITS` times itself, since beside several unit roots it is
    singular to rounding error.
    """
    bands[0] *= 1 + LAST_DIGITS / len(bands)
    root, n = cholesky_banded(bands, lower=True, check_finite=False), bands.shape[1]
    coefs = np.zeros((len(bands) - 1, n))
    for j, row in enumerate(coefs[:n], start=1):
        row[j:] = -root[j, : n - j] / root[0, : n - j]
    return Factor(coefs), root[0] ** 2


def predictor_band(factor: Factor, moving: Factor, most: int) -> Factor | None:
    """
    The band of L⁻¹Φ, or None if it has more than `most` lags.

        πⱼ(i) = φⱼ(i) + Σₖ lₖ(i) πⱼ₋ₖ(i − k),    π₀ = −1

    The φ and l are the coefficients of the `factor` Φ and of `moving`, which is L. The
    band ends once q lags in a row are below `BAND_TOLERANCE`.
    """
    n, q = factor.nobs, moving.lags
    used = np.flatnonzero(moving.coefs.any(axis=1)) + 1
    rows, last = [np.full(n, -1.0)], 0
    for j in range(1, n):
        if j > max(last + q, factor.lags):
            break
        row = factor.coefs[j - 1].copy() if j <= factor.lags else np.zeros(n)
        for k in used[used <= j]:
            row[k:] += moving.coefs[k - 1, k:] * rows[j - k][:-k]
        rows.append(row)
        last = j if np.abs(row).max() > BAND_TOLERANCE else last
        if last > most:
            return None
    return Factor(np.reshape(rows[1 : last + 1], (last, n)))


def arma_variances(factor: Factor, moving: Factor, variance: Array) -> Array:
    """
    The diagonal of Φ⁻¹L D L′Φ′⁻¹.

    The series e₀, u₀, e₁, u₁, ... is an autoregression, in which each e has no lags
    and each u no error of its own.
    """
    lags = 2 * max(factor.lags, moving.lags) + 1
    coefs, both = np.zeros((lags, 2 * factor.nobs)), np.zeros(2 * factor.nobs)
    coefs[0, 1::2], both[::2] = 1.0, variance
    coefs[1::2][: factor.lags, 1::2] = factor.coefs
    coefs[2::2][: moving.lags, 1::2] = -moving.coefs
    return covariance_band(coefs, both, 0)[1::2, 0]


def sparse_solve(moving: Factor, columns: Any) -> Any:
    """L⁻¹ times some sparse `columns`, less what is below rounding error in each."""
    columns, n = sparse.csc_array(columns), moving.nobs
    parts = [sparse.csc_array((n, 0))]
    for part in blocks(0, columns.shape[1], max(256 * BLOCK_ROWS // n, 1)):
        dense = moving.solve(columns[:, part].toarray())
        sizes = np.abs(dense)
        parts.append(sparse.csc_array(dense * (sizes > ROUNDING * sizes.max(axis=0))))
    return sparse.csr_array(sparse.hstack(parts))
