"""
Shortcuts to the cross-products of a long sieve regression, and of its lags.

Products of c polynomials or cosines span only 2c - 1 functions. Each pair of lags
therefore needs 2c - 1 sums over the data in place of c^2.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from ..bases._base import Basis
from ..bases._quadrature import gauss_nodes
from ..bases._smooth import Cosine, Legendre

# On fewer rows the set-up costs more than the shortcut saves.
MIN_ROWS = 8 * BLOCK_ROWS
# The table of products has 2 c^3 entries.
MAX_SIZE = 32
# Fewer lags than this are quicker to sum one by one than by Fourier's transform.
FEW_LAGS = 32


def is_worthwhile(basis: Basis, mask: Array, nobs: int) -> bool:
    """Whether the shortcut applies, and forms fewer columns than the design has."""
    terms = np.count_nonzero(mask[:, 0]) + 1
    return (
        type(basis) in (Legendre, Cosine)
        and nobs >= MIN_ROWS
        and mask.shape[1] <= MAX_SIZE
        and bool(terms * (terms + 1) // 2 <= mask.sum())
    )


def cross_products(
    basis: Basis, mask: Array, series: Sequence[Array], weights: Array | None
) -> Array:
    """
    [Z y]′ W [Z y] over the rows after the lags, for the sieve that `mask` marks.

    With ψₖψₗ = Σₘ Eₖₗₘ ψₘ, the entry for function k of term a and l of term d is

        Σₘ Eₖₗₘ Σᵢ wᵢ ψₘ(tᵢ) zᵢ[a] zᵢ[d],    zᵢ = (1, the b lags of xᵢ, xᵢ),

    summed over each x of `series`. `mask` is (1 + b, c).
    """
    lags, size, nobs = len(mask) - 1, mask.shape[1], len(series[0])
    # The response is one more term, with the constant function alone.
    terms, functions = np.nonzero(np.vstack([mask, np.arange(size) == 0]))
    pairs = list(combinations_with_replacement(np.unique(terms), 2))
    sums = np.zeros((len(pairs), 2 * size - 1))
    for rows in blocks(lags, nobs):
        values = basis.evaluate(times(rows, nobs), 2 * size - 1)
        if weights is not None:
            values = values * weights[rows, None]
        products = np.empty((len(pairs), len(values)))
        for x in series:
            past = [x[rows.start - j : rows.stop - j] for j in range(1, lags + 1)]
            columns = [np.ones(len(values)), *past, x[rows]]
            for row, (a, b) in zip(products, pairs, strict=True):
                np.multiply(columns[a], columns[b], out=row)
            sums += products @ values
    expansion = _expansion(basis, size)
    at = np.unique(terms, return_inverse=True)[1]
    full = np.zeros((at[-1] + 1, at[-1] + 1, size, size))
    first, second = np.triu_indices(len(full))
    full[first, second] = full[second, first] = np.moveaxis(expansion @ sums.T, -1, 0)
    return full[at[:, None], at, functions[:, None], functions]


def _expansion(basis: Basis, size: int) -> Array:
    """Eₖₗₘ = ∫ ψₖ ψₗ ψₘ dt, of shape (c, c, 2c − 1)."""
    # Either rule is exact for its family's triple products.
    count = 2 * size
    if isinstance(basis, Legendre):
        t, weights = gauss_nodes(np.array([0.0, 1.0]), count)
    else:
        t, weights = (np.arange(count) + 0.5) / count, np.full(count, 1 / count)
    values = basis.evaluate(t, 2 * size - 1)
    first = values[:, :size]
    return np.einsum("i,ik,il,im->klm", weights, first, first, values)


def autocovariances(x: Array, most: int, other: Array | None = None) -> Array:
    """The sums of x_i y_{i+j}, for j = 0..`most`; y is x itself, or the `other`."""
    total, y = np.zeros(most + 1), x if other is None else other
    if most < FEW_LAGS:
        return np.array([x[: len(x[j:])] @ y[j:] for j in range(most + 1)])
    for rows in blocks(0, len(x), 16 * BLOCK_ROWS + most):
        length = fft.next_fast_len(rows.stop - rows.start + most, real=True)
        now = fft.rfft(x[rows], length)
        later = (
            now
            if rows.stop == len(x) and other is None
            else fft.rfft(y[rows.start : rows.stop + most], length)
        )
        total += fft.irfft(later * now.conj(), length)[: most + 1]
    return total
