"""
The sieve regression of xᵢ on basis functions times lagged values.

    xᵢ = Σₐ θₐ(tᵢ) zᵢₐ + εᵢ,    θₐ(t) = Σₖ θₐₖ ψₖ(t)

The terms zᵢₐ are 1, the regressors and the lags xᵢ₋ⱼ. The design Z has the columns
ψₖ(tᵢ) zᵢₐ, term by term, and the response y holds the xᵢ.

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
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from .._core.floats import ROUNDING
from ..bases._base import Basis
from ..bases._lookup import get_basis
from .data import Data
from .dense import add_rows, cholesky, invert, square_root
from .polynomial import NO_TERMS, Polynomial
from .products import cross_products, is_worthwhile

# Cross-products lose the square of the design's condition number. Past this
# value of it they would keep fewer than ten digits, and QR takes over.
MAX_CONDITION = 1e3


class SingularDesignError(ValueError):
    """The sieve regression has no unique solution, or no residual."""


@dataclass(frozen=True)
class Sieve:
    """
    The columns of a sieve regression.

    Its terms are the intercept, the regressors, any values of a moving average's
    `polynomial`, and the lags, in that order. Each has its own number of basis
    functions, and 0 leaves it out. With a moving average the regression is an
    expansion, and takes its regressors from `Data.tangents`.
    """

    basis: Basis
    sizes: tuple[int, ...]
    intercept: int = 0
    exog: tuple[int, ...] = ()
    moving: tuple[int, ...] = ()
    polynomial: Polynomial = NO_TERMS

    @property
    def lags(self) -> int:
        return len(self.sizes)

    @cached_property
    def ar_lags(self) -> tuple[int, ...]:
        """The lags in use."""
        return tuple(j for j, size in enumerate(self.sizes, start=1) if size)

    @property
    def dynamic_counts(self) -> tuple[int, int]:
        """The sum of the two polynomials' orders, and the number of their terms."""
        moving = self.polynomial
        return self.lags + moving.order, len(self.ar_lags) + len(moving)

    @property
    def offset(self) -> int:
        """The number of terms before the lags."""
        return self.n_drives + len(self.moving)

    @property
    def n_drives(self) -> int:
        """The number of terms that the intercept and the regressors are."""
        return 1 + len(self.exog)

    @property
    def moving_terms(self) -> list[int]:
        return list(range(self.n_drives, self.offset))

    @property
    def dynamic_names(self) -> list[str]:
        """Those of the last terms. Beside a moving average, "L1" is the predictor's."""
        prefix = "ar." * bool(self.moving)
        return self.polynomial.names + [f"{prefix}L{j + 1}" for j in range(self.lags)]

    @cached_property
    def term_sizes(self) -> Array:
        return np.array([self.intercept, *self.exog, *self.moving, *self.sizes])

    @cached_property
    def terms(self) -> Array:
        """The terms in use."""
        return np.flatnonzero(self.term_sizes)

    @property
    def n_mean(self) -> int:
        """The number of columns of the intercept and the regressors."""
        return self.intercept + sum(self.exog)

    @property
    def n_params(self) -> int:
        return self.n_mean + sum(self.moving) + sum(self.sizes)

    @cached_property
    def width(self) -> int:
        """The most basis functions that any term uses."""
        return max(int(self.term_sizes.max()), 1)

    @cached_property
    def mask(self) -> Array:
        """Which functions (columns) each term (row) uses."""
        return np.arange(self.width) < self.term_sizes[:, None]

    def truncated(self, lags: int) -> Sieve:
        """The same sieve with only the first `lags` lags."""
        return replace(self, sizes=self.sizes[:lags])

    def resized(self, term_sizes: Array) -> Sieve:
        """The same terms with other sizes, less any unused lags at the end."""
        sizes = [int(size) for size in term_sizes]
        lags = tuple(np.trim_zeros(sizes[self.offset :], "b"))
        exog, moving = sizes[1 : self.n_drives], sizes[self.n_drives : self.offset]
        return Sieve(self.basis, lags, sizes[0], (*exog,), (*moving,), self.polynomial)

    def constant(self) -> Sieve:
        """The same terms, each with its average alone."""
        return self.resized(self.term_sizes.clip(0, 1))

    def span(self, term: int) -> slice:
        """The columns of one term."""
        start = int(self.term_sizes[:term].sum())
        return slice(start, start + int(self.term_sizes[term]))

    def columns(self, nested: Sieve) -> Array:
        """Where the columns of a smaller sieve stand among these."""
        used = np.zeros_like(self.mask)
        used[: len(nested.mask), : nested.width] = nested.mask
        return np.flatnonzero(used[self.mask])

    def matrix(self, params: Array) -> Array:
        """Parameters laid out like `mask`, with zeros where unused."""
        out = np.zeros(self.mask.shape)
        out[self.mask] = params
        return out

    def lag_matrix(self, params: Array) -> Array:
        """The rows of `matrix` for the lags in use."""
        return self.matrix(params)[self.terms[self.terms >= self.offset]]

    def values(self, t: Array) -> Array:
        """ψₖ(t), of shape (width, times)."""
        return self.basis.evaluate(t, self.width).T

    def functions(self, params: Array, t: Array) -> Array:
        """θₐ(t) of every term, of shape (terms, times)."""
        return self.matrix(params) @ self.values(t)

    def ar(self, params: Array, t: Array) -> Array:
        """φⱼ(t) of every lag, of shape (b, times)."""
        return self.matrix(params)[self.offset :] @ self.values(t)

    def ma(self, params: Array, t: Array) -> Array:
        """The values of the `polynomial`, of shape (values, times)."""
        return self.matrix(params)[self.moving_terms] @ self.values(t)

    def regressors(self, data: Data, rows: slice) -> list[Any]:
        """What multiplies the function of each term in use."""
        if self.moving:
            return [column[rows] for column in data.tangents]
        return [
            *([1.0] if self.intercept else []),
            *(data.exog[k][rows] for k, size in enumerate(self.exog) if size),
            *(lagged(data.x, rows, j) for j in self.ar_lags),
        ]

    def design(
        self, x: Array | Data, rows: slice, values: Array | None = None
    ) -> Array:
        """[Z y]′ for `rows`, (n_params + 1, rows); `values` may give the ψₖ(t)."""
        data = Data.of(x)
        if values is None:
            values = self.values(data.times(rows))
        out, at = np.empty((self.n_params + 1, rows.stop - rows.start)), 0
        sizes = self.term_sizes[self.terms].tolist()
        for size, regressor in zip(sizes, self.regressors(data, rows), strict=True):
            np.multiply(values[:size], regressor, out=out[at : at + size])
            at += size
        out[at] = data.x[rows]
        return out

    def residuals(self, x: Array | Data, params: Array) -> Array:
        """The errors eᵢ = xᵢ − Σₐ θₐ(tᵢ) zᵢₐ, for the n − b rows after the lags."""
        data = Data.of(x)
        out, matrix = data.x.copy(), self.matrix(params)[self.terms]
        for rows in blocks(self.lags, len(data), 4 * BLOCK_ROWS):
            functions = matrix @ self.values(data.times(rows))
            for function, z in zip(functions, self.regressors(data, rows), strict=True):
                out[rows] -= function * z
        return out[self.lags :]

    def expected_squares(self, data: Data, params: Array) -> Array:
        """
        The eᵢ², summed over the series and any extra ones, plus aᵢ′Vᵢaᵢ beside gaps.

        The a and V are those of `gap_terms`.
        """
        squares = sum(self.residuals(each, params) ** 2 for each in data.each_series())
        assert isinstance(squares, np.ndarray)
        if data.gaps is not None:
            for rows, _, covariances, loadings in self.gap_terms(data, params):
                squares[rows - self.lags] += (covariances * loadings).sum(axis=1)
        return squares

    def gap_terms(self, data: Data, params: Array) -> Iterator[tuple[Array, ...]]:
        """
        Yield m rows beside gaps, ψ(t) there, and the (m, k) tables of Vᵢaᵢ and aᵢ.

        The residual is aᵢ′(the lags in use, xᵢ) less the drive, with aᵢ = (−φ(tᵢ), 1).
        Vᵢ is the covariance of those k values given the observed ones.
        """
        assert data.gaps is not None
        matrix = self.lag_matrix(params)
        for rows, spread in data.gaps.spreads(self.ar_lags, self.lags):
            values = self.values(data.times(rows))
            loadings = np.vstack([-matrix @ values, np.ones(len(rows))]).T
            yield rows, values, (spread @ loadings[:, :, None])[:, :, 0], loadings


def lagged(x: Array, rows: slice, lag: int) -> Array:
    """The values `lag` steps before `rows`, with zeros before the sample."""
    if rows.start >= lag:
        return x[rows.start - lag : rows.stop - lag]
    return np.concatenate([np.zeros(lag), x[: rows.stop]])[rows]


def design_blocks(
    sieve: Sieve,
    x: Array | Data,
    weights: Array | None = None,
    start: int | None = None,
) -> Iterator[Array]:
    """
    Yield [Z y]′W^½ in blocks of rows, from row `start` (default: the lags) on.

    `weights` is the diagonal of W, with one entry per observation.
    """
    data = Data.of(x)
    for rows in blocks(sieve.lags if start is None else start, len(data)):
        values = sieve.values(data.times(rows))
        root = None if weights is None else np.sqrt(weights[rows])
        if root is not None:
            values = values * root
        for series in data.each_series():
            block = sieve.design(series, rows, values)
            if root is not None:
                block[-1] *= root
            yield block


def expand(products: Array, values: Array, sizes: Array) -> Array:
    """
    From cross-products C of terms, (times, terms, terms), to those of their columns.

    The entry for function k of term a and l of term d is Σₜ ψₖ(t) ψₗ(t) C[t, a, d].
    Term a has the first ``sizes[a]`` rows of `values`, which is ψ (width, times).
    """
    terms, functions = np.nonzero(np.arange(len(values)) < sizes[:, None])
    gram, at, right = np.empty((len(terms), len(terms))), 0, values[functions]
    by_term = products.transpose(1, 2, 0)
    for term, size in enumerate(sizes.tolist()):
        part = values[:size] @ (by_term[term][terms[at:]] * right[at:]).T
        gram[at : at + size, at:], gram[at:, at : at + size] = part, part.T
        at += size
    return gram


def gap_products(sieve: Sieve, data: Data, weights: Array | None) -> Array:
    """
    What the filled values' uncertainty adds to the expectation of [Z y]′W [Z y].

    It is `expand` of wᵢVᵢ, with the covariances V of `Sieve.gap_terms`.
    """
    data = data.reaching(sieve.lags)
    assert data.gaps is not None
    gram, first = np.zeros((sieve.n_params + 1,) * 2), sieve.n_mean
    sizes = np.array([*filter(None, sieve.sizes), 1])
    for rows, spread in data.gaps.spreads(sieve.ar_lags, sieve.lags):
        if weights is not None:
            spread *= weights[rows, None, None]
        gram[first:, first:] += expand(spread, sieve.values(data.times(rows)), sizes)
    return gram


def factorize(
    sieve: Sieve,
    x: Array | Data,
    weights: Array | None = None,
    penalty: Array | None = None,
    start: int | None = None,
) -> Array:
    """
    The upper triangular R with R′R = [Z y]′W [Z y] + P′P, for the `penalty` P.

    With gaps the cross-products are expectations. R is their Cholesky factor, or
    comes from a blocked QR if the design's condition exceeds `MAX_CONDITION`.
    """
    data, size = Data.of(x), sieve.n_params + 1
    added = np.zeros((size, size))
    if penalty is not None:
        added[:-1, :-1] = penalty
    if data.gaps is not None:
        added = add_rows(added, square_root(gap_products(sieve, data, weights)))
    gram = added.T @ added
    plain = start is None and sieve.offset == 1 and data.clock is None
    if plain and is_worthwhile(sieve.basis, sieve.mask, len(data)):
        gram += cross_products(sieve.basis, sieve.mask, (data.x, *data.extra), weights)
    else:
        for block in design_blocks(sieve, data, weights, start):
            gram += block @ block.T
    norms = np.sqrt(np.diag(gram).clip(0))
    unit = cholesky(gram / norms / norms[:, None]) if norms.all() else None
    if unit is not None and _is_well_conditioned(unit):
        return unit * norms
    factor = added
    for block in design_blocks(sieve, data, weights, start):
        factor = add_rows(factor, block.T)
    _check_rank(sieve, data.x, factor, norms)
    return factor


def lower_order_blocks(
    sieve: Sieve, x: Array, fits: Sequence[Array]
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield rows, ψ(t) there, and the residuals (b + 1, rows) of orders 0 to b."""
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


def check_unpredictable(x: Array, lags: int) -> None:
    """Raise if a constant autoregression leaves no residual."""
    if np.count_nonzero(x != np.median(x)) > lags:
        factorize(Sieve(get_basis("cosine"), (1,) * lags, intercept=1), x - x.mean())


def _is_well_conditioned(factor: Array) -> bool:
    # With unit columns, the norm of the inverse is about the condition number.
    return bool(np.linalg.norm(invert(factor)) < MAX_CONDITION)


def _check_rank(sieve: Sieve, x: Array, factor: Array, norms: Array) -> None:
    dependent = np.abs(np.diag(factor)) <= ROUNDING * norms
    if not dependent.any():
        return
    if sieve.exog:
        raise SingularDesignError(
            "the regressors and the lags are collinear, or predict the series exactly; "
            "leave out any regressor that repeats the series, a lag or the trend"
        )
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
