"""
The sieve regression of x_i on basis functions times lagged values.

Every estimator and test goes through `factorize`, which reduces the design to
a small triangular matrix one block of rows at a time. Any nested regression is
then solved from that matrix alone.

The small factorisations use NumPy's LAPACK, not SciPy's triangular routines. The
two libraries have separate BLAS thread pools, and alternating between them is
several times slower.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks, times
from ..bases import Basis
from .products import cross_products, is_worthwhile

# Cross-products lose the square of the design's condition number. Past this
# value of it they would keep fewer than ten digits, and QR takes over.
MAX_CONDITION = 1e3
# A column whose new part is this small, relative to its norm, is rounding error.
RANK_TOLERANCE = 1e-12


class SingularDesignError(ValueError):
    """The sieve regression has no unique solution, or no residual."""


@dataclass(frozen=True)
class Sieve:
    """
    The columns of a sieve regression.

    `sizes` gives the number of basis functions of each lag, and `intercept`
    that of the intercept function, whose columns come first (0: none).
    """

    basis: Basis
    sizes: tuple[int, ...]
    intercept: int = 0

    @property
    def lags(self) -> int:
        return len(self.sizes)

    @property
    def n_params(self) -> int:
        return self.intercept + sum(self.sizes)

    @property
    def width(self) -> int:
        """The most basis functions that any term uses."""
        return max((1, self.intercept, *self.sizes))

    @cached_property
    def mask(self) -> Array:
        """Which functions (columns) each term uses; row 0 is the intercept."""
        return np.arange(self.width) < np.array([self.intercept, *self.sizes])[:, None]

    def truncated(self, lags: int) -> Sieve:
        """The same sieve with only the first `lags` lags."""
        return replace(self, sizes=self.sizes[:lags])

    def columns(self, nested: Sieve) -> Array:
        """Where the columns of a smaller sieve stand among these."""
        used = np.zeros_like(self.mask)
        used[: nested.lags + 1, : nested.width] = nested.mask
        return np.flatnonzero(used[self.mask])

    def matrix(self, params: Array) -> Array:
        """Parameters laid out like `mask`, with zeros where unused."""
        out = np.zeros(self.mask.shape)
        out[self.mask] = params
        return out

    def values(self, t: Array) -> Array:
        """The basis functions at `t`, one per row."""
        return self.basis.evaluate(t, self.width).T

    def functions(self, params: Array, t: Array) -> Array:
        """The intercept (row 0) and each coefficient function at `t`."""
        return self.matrix(params) @ self.values(t)

    def design(self, x: Array, rows: slice, values: Array | None = None) -> Array:
        """The transposed design for `rows`, with the response as its last row."""
        if values is None:
            values = self.values(times(rows, len(x)))
        out = np.empty((self.n_params + 1, rows.stop - rows.start))
        at = self.intercept
        out[:at] = values[:at]
        for j, size in enumerate(self.sizes, start=1):
            np.multiply(values[:size], lagged(x, rows, j), out=out[at : at + size])
            at += size
        out[at] = x[rows]
        return out

    def residuals(self, x: Array, params: Array) -> Array:
        """Prediction errors of the rows after the first `lags`."""
        out, matrix = x.copy(), self.matrix(params)
        for rows in blocks(self.lags, len(x)):
            functions = matrix @ self.values(times(rows, len(x)))
            out[rows] -= functions[0]
            for j in range(1, self.lags + 1):
                out[rows] -= functions[j] * x[rows.start - j : rows.stop - j]
        return out[self.lags :]


def lagged(x: Array, rows: slice, lag: int) -> Array:
    """The values `lag` steps before `rows`, with zeros before the sample."""
    if rows.start >= lag:
        return x[rows.start - lag : rows.stop - lag]
    return np.concatenate([np.zeros(lag), x[: rows.stop]])[rows]


def design_blocks(
    sieve: Sieve,
    x: Array,
    weights: Array | None = None,
    extra: Sequence[Array] = (),
    start: int | None = None,
) -> Iterator[Array]:
    """
    Yield the weighted design in blocks, from row `start` (default: the lags) on.

    `weights` has one entry per observation. Each series in `extra` adds rows of
    its own to the same regression.
    """
    for rows in blocks(sieve.lags if start is None else start, len(x)):
        values = sieve.values(times(rows, len(x)))
        root = None if weights is None else np.sqrt(weights[rows])
        if root is not None:
            values = values * root
        for series in (x, *extra):
            block = sieve.design(series, rows, values)
            if root is not None:
                block[-1] *= root
            yield block


def factorize(
    sieve: Sieve,
    x: Array,
    weights: Array | None = None,
    extra: Sequence[Array] = (),
    start: int | None = None,
) -> Array:
    """The upper triangular R with R'R = [Z y]' W [Z y]."""
    size = sieve.n_params + 1
    if start is None and is_worthwhile(sieve.basis, sieve.mask, len(x)):
        gram = cross_products(sieve.basis, sieve.mask, (x, *extra), weights)
    else:
        gram = np.zeros((size, size))
        for block in design_blocks(sieve, x, weights, extra, start):
            gram += block @ block.T
    norms = np.sqrt(np.diag(gram).clip(0))
    unit = cholesky(gram / norms / norms[:, None]) if norms.all() else None
    if unit is not None and _is_well_conditioned(unit):
        return unit * norms
    factor = np.zeros((size, size))
    for block in design_blocks(sieve, x, weights, extra, start):
        factor = add_rows(factor, block.T)
    _check_rank(sieve, x, factor, norms)
    return factor


def add_rows(factor: Array, rows: Array) -> Array:
    """Update a triangular factor for more rows of the design."""
    return np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))


def solve(factor: Array) -> Array:
    """Least-squares coefficients from the factor of [Z y]."""
    return np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])


def invert(triangle: Array) -> Array:
    """The inverse of an upper triangular matrix, which may be empty."""
    return np.linalg.inv(triangle)


def cholesky(gram: Array) -> Array | None:
    """The upper triangular factor, or None if `gram` is not positive definite."""
    try:
        return np.linalg.cholesky(gram).T
    except np.linalg.LinAlgError:
        return None


def restrict(factor: Array, columns: Array) -> Array:
    """The factor of the regression on `columns` alone."""
    return np.asarray(np.linalg.qr(factor[:, np.append(columns, -1)], mode="r"))


def lower_order_blocks(
    sieve: Sieve, x: Array, fits: Sequence[Array]
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield rows, basis values, and the residuals of the fits of orders 0..b."""
    padded = [np.pad(params, (0, sieve.n_params - len(params))) for params in fits]
    matrices = np.stack([sieve.matrix(params) for params in padded], axis=1)
    for rows in blocks(sieve.lags, len(x)):
        values = sieve.values(times(rows, len(x)))
        residuals = np.tile(x[rows], (len(fits), 1))
        if sieve.intercept:
            residuals -= matrices[0] @ values
        for j in range(1, sieve.lags + 1):
            # Only the orders from j on have this lag.
            terms = matrices[j, j:] @ values
            terms *= lagged(x, rows, j)
            residuals[j:] -= terms
        yield rows, values, residuals


def _is_well_conditioned(factor: Array) -> bool:
    # With unit columns, the norm of the inverse is about the condition number.
    return bool(np.linalg.norm(invert(factor)) < MAX_CONDITION)


def _check_rank(sieve: Sieve, x: Array, factor: Array, norms: Array) -> None:
    dependent = np.abs(np.diag(factor)) <= RANK_TOLERANCE * norms
    if not dependent.any():
        return
    if dependent[-1] or sieve.width == 1:
        raise SingularDesignError(
            "the series is exactly predictable from its own past and the trend, so "
            "it has no innovation variance and no precision matrix"
        )
    raise SingularDesignError(
        f"the regressors of {sieve.lags} lags on {sieve.width} {sieve.basis.name} "
        f"functions are collinear in these {len(x)} observations: the series is "
        "exactly predictable or constant over a long stretch, or the sizes are too "
        "large; lower lags or n_basis"
    )
