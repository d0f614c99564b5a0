"""A banded precision matrix, held as its Cholesky factor."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._core.aliases import Array, Seed
from ._core.arguments import check_int, check_optional_int
from ._core.blocks import BLOCK_ROWS, blocks
from ._core.limits import MAX_VALUES, check_dense, check_simulated
from ._linalg.factor import WIDE_BAND, Factor, covariance_band
from ._linalg.moving import arma_variances, predictor_band

__all__ = ["BandedPrecision"]

# A dense matrix is filled by so many columns at a time.
DENSE_COLUMNS = 128


class BandedPrecision:
    r"""
    The precision matrix :math:`\Omega = \Phi' D^{-1} \Phi` of an autoregression.

    Every method but `covariance` takes time and memory linear in n. Arguments
    are vectors of length n, or matrices with n rows.

    That of a fit with moving-average terms works by their recursion, and is exact. Its
    band is formed only for `lags`, `ar_coefs`, `cholesky_factor` and `to_sparse`. It
    ends where all further coefficients are below 1e-8, which near a unit root is far.

    Parameters
    ----------
    ar_coefs : array_like
        Shape (n, b). Entry ``[i, j - 1]`` is the coefficient of ``x[i - j]``
        in the prediction of ``x[i]``. Entries that reach before the first
        observation are ignored.
    variance : array_like
        The n positive innovation variances, the diagonal of D.

    Examples
    --------
    >>> from sm_tvprec import BandedPrecision
    >>> omega = BandedPrecision([[0.0], [0.5], [0.5]], [1.0, 1.0, 1.0])
    >>> omega.whiten([2.0, 1.0, 1.0]).tolist()
    [2.0, 0.0, 0.5]
    >>> omega.marginal_variance().tolist()
    [1.0, 1.25, 1.3125]
    """

    # Under a moving average, Phi is the inverse of this factor times `_factor`.
    _moving: Factor | None = None

    def __init__(self, ar_coefs: ArrayLike, variance: ArrayLike) -> None:
        coefs = np.array(_real(ar_coefs, "ar_coefs").T, order="C")
        diagonal = np.array(_real(variance, "variance"))
        if diagonal.ndim != 1 or coefs.ndim != 2 or coefs.shape[1] != len(diagonal):
            raise ValueError(
                "ar_coefs must have shape (n, b) and variance shape (n,); got "
                f"{coefs.T.shape} and {diagonal.shape}"
            )
        if len(coefs) >= len(diagonal):
            raise ValueError(f"ar_coefs needs more rows than lags, got {coefs.T.shape}")
        if (diagonal <= 0).any():
            row = int(np.argmax(diagonal <= 0))
            raise ValueError(f"variance must be positive; row {row} is {diagonal[row]}")
        diagonal.flags.writeable = False
        self._factor, self._variance = Factor(coefs), diagonal

    @property
    def nobs(self) -> int:
        """The order n of the matrix."""
        return len(self._variance)

    @property
    def lags(self) -> int:
        """The bandwidth b."""
        return self._band.lags

    @property
    def shape(self) -> tuple[int, int]:
        """The pair (n, n)."""
        return self.nobs, self.nobs

    @property
    def ar_coefs(self) -> Array:
        """The n x b prediction coefficients, read-only."""
        return self._band.coefs.T

    @property
    def variance(self) -> Array:
        """The n innovation variances, read-only."""
        return self._variance

    def whiten(self, a: ArrayLike) -> Array:
        r"""Return :math:`D^{-1/2} \Phi a`, which is white if `a` has this precision."""
        white = errors_of(self, self._check(a))
        white.T[...] /= np.sqrt(self._variance)
        return white

    def unwhiten(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Phi^{-1} D^{1/2} a`, the inverse of `whiten`."""
        return self._respond((self._check(a).T * np.sqrt(self._variance)).T)

    def matvec(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Omega a`; ``operator @ a`` does the same."""
        scaled = (errors_of(self, self._check(a)).T / self._variance).T
        if self._moving is not None:
            scaled = self._moving.solve(scaled, transpose=True)
        return self._factor.transposed(scaled)

    __matmul__ = matvec

    def solve(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Omega^{-1} a`, the covariance matrix times `a`."""
        half = self._factor.solve(self._check(a), transpose=True)
        if self._moving is not None:
            half = self._moving.transposed(half)
        return self._respond((half.T * self._variance).T)

    def logdet(self) -> float:
        r"""Return :math:`\log \det \Omega`."""
        return -float(np.log(self._variance).sum())

    def logpdf(self, a: ArrayLike) -> Any:
        """
        Return the exact zero-mean Gaussian log-density of `a`, or of each column.

        It is (log det Ω − n log 2π − a′Ω a) / 2.
        """
        squares = (self.whiten(a) ** 2).sum(axis=0)
        return 0.5 * (self.logdet() - self.nobs * np.log(2 * np.pi) - squares)

    def sample(self, size: int | None = None, *, rng: Seed = None) -> Array:
        """
        Draw zero-mean Gaussian series with this precision.

        Parameters
        ----------
        size : int, optional
            How many series. By default one, as a vector.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            Shape (n,), or (n, size).
        """
        check_simulated(self.nobs, check_optional_int(size, "size", 1) or 1)
        shape = (
            (self.nobs,) if size is None else (check_int(size, "size", 1), self.nobs)
        )
        return self.unwhiten(np.random.default_rng(rng).standard_normal(shape).T)

    def marginal_variance(self) -> Array:
        r"""Return the diagonal of :math:`\Omega^{-1}`."""
        if self._moving is not None:
            return arma_variances(self._factor, self._moving, self._variance)
        if self.lags == 0:
            return self._variance.copy()
        return covariance_band(self._factor.coefs, self._variance, 0)[:, 0]

    def cholesky_factor(self) -> sparse.csr_array:
        r"""Return the unit lower triangular :math:`\Phi` as a sparse array."""
        if 2 * len(self._band.used) < self.lags:
            return sparse.csr_array(self._band.columns(np.arange(self.nobs)))
        bands = np.ones((self.nobs, self.lags + 1))
        np.negative(self._band.coefs[::-1].T, out=bands[:, :-1])
        return _bands_to_csr(bands, self.lags)

    def to_sparse(self) -> sparse.csr_array:
        r"""Return :math:`\Omega` as a sparse array."""
        n, b = self.nobs, self.lags
        if 2 * len(self._band.used) < b or b > WIDE_BAND:
            root = self.cholesky_factor().multiply(self._variance[:, None] ** -0.5)
            is_sparse = 2 * len(self._band.used) < b
            return sparse.csr_array(root.T @ root) if is_sparse else _gram(root, b)
        bands = np.zeros((n, 2 * b + 1))
        for rows in blocks(0, n):
            # Row j of `factor` holds entry (i, i - j) of Phi, for b extra rows i.
            count, ahead = rows.stop - rows.start, slice(rows.start, rows.stop + b)
            inside = len(self._variance[ahead])
            factor = np.zeros((b + 1, count + b))
            factor[0, :inside] = 1.0
            np.negative(self._band.coefs[:, ahead], out=factor[1:, :inside])
            factor[:, :inside] /= np.sqrt(self._variance[ahead])
            for k in range(b + 1):
                # Entry (i, i + k) sums over the rows i + j of Phi that hold both.
                diagonal = factor[k, k : k + count] * factor[0, k : k + count]
                for j in range(k + 1, b + 1):
                    diagonal += factor[j, j : j + count] * factor[j - k, j : j + count]
                bands[rows, b + k] = diagonal
                mirror = bands[rows.start + k : rows.stop + k, b - k]
                mirror[:] = diagonal[: len(mirror)]
        return _bands_to_csr(bands, b)

    def covariance(self) -> Array:
        r"""Return :math:`\Omega^{-1}` as a dense n x n array, for n up to 20,000."""
        return dense_covariance(self, np.arange(self.nobs))

    @cached_property
    def _band(self) -> Factor:
        """Phi with all of its coefficients."""
        if self._moving is None:
            return self._factor
        most = MAX_VALUES // (2 * self.nobs)
        band = predictor_band(self._factor, self._moving, most)
        if band is None:
            raise ValueError(
                "the moving average is so near a unit root that the band has more "
                f"than {most:,} lags, the limit for n = {self.nobs:,}; use the "
                "operator's whiten, matvec, solve and logdet, which need no band"
            )
        return band

    def _respond(self, errors: Array) -> Array:
        """Phi^-1 times the `errors`."""
        moved = errors if self._moving is None else self._moving.times(errors)
        return self._factor.solve(moved)

    def _check(self, a: ArrayLike) -> Array:
        values = _real(a, "the argument")
        if values.ndim not in (1, 2) or len(values) != self.nobs:
            raise ValueError(
                f"expected a vector or matrix with {self.nobs} rows, got shape "
                f"{values.shape}"
            )
        return values

    def __repr__(self) -> str:
        lags = f"lags={self.lags}" if self._moving is None else "with a moving average"
        return f"BandedPrecision(nobs={self.nobs}, {lags})"


def _real(a: ArrayLike, name: str) -> Array:
    if np.iscomplexobj(a):
        raise ValueError(f"{name} has complex values")
    if np.ma.is_masked(a):
        raise ValueError(f"{name} has masked values")
    values = np.asarray(a, dtype=float)
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0, 0]
        raise ValueError(f"{name} has missing or infinite values, first in row {row}")
    return values


def _bands_to_csr(bands: Array, lower: int) -> sparse.csr_array:
    """Make a sparse array whose entry (i, i - lower + k) is ``bands[i, k]``."""
    n, width = bands.shape
    kind = np.int32 if bands.size < 2**31 else np.int64
    columns = np.empty((n, width), dtype=kind)
    pattern = np.add.outer(
        np.arange(min(n, BLOCK_ROWS)), np.arange(width) - lower
    ).astype(kind)
    for rows in blocks(0, n, len(pattern)):
        np.add(pattern[: rows.stop - rows.start], rows.start, out=columns[rows])
    # Entries outside the matrix are zero: give them a valid column, then drop them.
    for edge in (columns[:width], columns[-width:]):
        np.clip(edge, 0, n - 1, out=edge)
    pointers = np.arange(0, bands.size + 1, width, dtype=kind)
    matrix = sparse.csr_array((bands.ravel(), columns.ravel(), pointers), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix


def _gram(root: Any, lags: int) -> sparse.csr_array:
    """R′R for a lower triangular R with a wide band, by dense products of blocks."""
    root, n = sparse.csr_array(root), root.shape[0]
    bands = np.zeros((n, 2 * lags + 1))
    for rows in blocks(0, n, lags):
        low, high = max(rows.start - lags, 0), min(rows.stop + lags, n)
        block = root[rows.start : high, low:high].toarray()
        product = block[:, rows.start - low : rows.stop - low].T @ block
        product = np.pad(product, ((0, 0), (lags, lags)))
        for i, row in enumerate(product, start=rows.start):
            bands[i] = row[i - low :][: 2 * lags + 1]
    for k in range(1, lags + 1):
        # Two blocks may round one entry differently.
        bands[k:, lags - k] = bands[:-k, lags + k]
    return _bands_to_csr(bands, lags)


def dense_covariance(operator: BandedPrecision, rows: Array) -> Array:
    """Those `rows` and columns of Ω⁻¹, by a few columns at a time to save memory."""
    check_dense(operator.nobs)
    out = np.empty((len(rows), len(rows)))
    for at in blocks(0, len(rows), DENSE_COLUMNS):
        units = np.equal.outer(np.arange(operator.nobs), rows[at])
        lower = operator.solve(units)[rows[at.start :]]
        square = lower[: at.stop - at.start]
        square[...] = (square + square.T) / 2
        out[at.start :, at], out[at, at.start :] = lower, lower.T
    return out


def factor_of(operator: BandedPrecision) -> Factor:
    """Its autoregression Phi, which takes arrays unchecked."""
    return operator._factor


def moving_of(operator: BandedPrecision) -> Factor | None:
    """The factor L of any moving average: the one-step errors are L^-1 Phi u."""
    return operator._moving


def errors_of(
    operator: BandedPrecision, a: Array, drive: Array | float | None = None
) -> Array:
    """The one-step errors L^-1 (Phi a - `drive`); `a` is (n) or (n, k)."""
    errors = operator._factor.times(a)
    if drive is not None:
        errors.T[...] -= np.transpose(drive)
    return errors if operator._moving is None else operator._moving.solve(errors)


def from_factor(
    factor: Factor, variance: Array, moving: Factor | None = None
) -> BandedPrecision:
    """The operator of valid parts, which it takes over without a copy."""
    operator, variance.flags.writeable = BandedPrecision.__new__(BandedPrecision), False
    operator._factor, operator._variance, operator._moving = factor, variance, moving
    return operator


def at_rows(operator: BandedPrecision, rows: Array) -> BandedPrecision:
    """The operator whose rows are these of another's; the first reach no further."""
    moving = operator._moving and Factor(operator._moving.coefs[:, rows])
    factor = Factor(operator._factor.coefs[:, rows])
    return from_factor(factor, operator.variance[rows], moving)


def leading(operator: BandedPrecision, count: int) -> BandedPrecision:
    """That of the first `count` rows, without the lags that none of them has."""
    if count == operator.nobs:
        return operator

    def cut(factor: Factor) -> Factor:
        return Factor(factor.coefs[: count - 1, :count])

    moving = cut(operator._moving) if operator._moving and count > 1 else None
    return from_factor(cut(operator._factor), operator.variance[:count], moving)


def is_same_matrix(first: BandedPrecision, second: BandedPrecision) -> bool:
    """Whether two operators have equal factors."""

    def arrays(each: BandedPrecision) -> list[Any]:
        return [each.variance, each._factor.coefs, each._moving and each._moving.coefs]

    return all(map(np.array_equal, arrays(first), arrays(second)))


def scaled(operator: BandedPrecision, factors: Array | float) -> BandedPrecision:
    """The same coefficients, with each variance times its factor."""
    return from_factor(
        factor_of(operator), operator.variance * factors, operator._moving
    )
