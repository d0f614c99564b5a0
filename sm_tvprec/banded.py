"""A banded precision matrix, held as its Cholesky factor."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from ._core.aliases import Array, Seed
from ._core.arguments import check_int, check_optional_int
from ._core.blocks import BLOCK_ROWS, blocks
from ._core.limits import check_dense, check_simulated

__all__ = ["BandedPrecision"]


# Beyond this many lags, b^2 operations for a row outweigh a Python loop over the rows.
WIDE_BAND = 32


class BandedPrecision:
    r"""
    The precision matrix :math:`\Omega = \Phi' D^{-1} \Phi` of an autoregression.

    Every method but `covariance` takes time and memory linear in n. Arguments
    are vectors of length n, or matrices with n rows.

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
        self._adopt(coefs, diagonal)

    @classmethod
    def _from_owned(
        cls, coefs: Array, variance: Array, used: Sequence[int] | None = None
    ) -> BandedPrecision:
        """Take over valid arrays without a copy; `coefs` has one row per lag."""
        operator = cls.__new__(cls)
        operator._adopt(coefs, variance, used)
        return operator

    def _adopt(
        self, coefs: Array, variance: Array, used: Sequence[int] | None = None
    ) -> None:
        """`used` lists the lags that are not zero after the first b rows."""
        if coefs.flags.writeable:
            for j, row in enumerate(coefs, start=1):
                row[:j] = 0.0
        coefs.flags.writeable = variance.flags.writeable = False
        self._coefs, self._variance = coefs, variance
        if used is None:
            used = (np.flatnonzero(coefs[:, len(coefs) :].any(axis=1)) + 1).tolist()
        self._used = tuple(used)

    def _scaled(self, factors: Array | float) -> BandedPrecision:
        """The same coefficients, with each variance times its factor."""
        return self._from_owned(self._coefs, self._variance * factors, self._used)

    def _diagonals(self) -> Iterator[tuple[int, Array]]:
        """Each lag j with its coefficients from row j on, as far as any is not zero."""
        used = set(self._used)
        for j, row in enumerate(self._coefs, start=1):
            yield j, row[j : None if j in used else self.lags]

    @property
    def nobs(self) -> int:
        """The order n of the matrix."""
        return len(self._variance)

    @property
    def lags(self) -> int:
        """The bandwidth b."""
        return len(self._coefs)

    @property
    def shape(self) -> tuple[int, int]:
        """The pair (n, n)."""
        return self.nobs, self.nobs

    @property
    def ar_coefs(self) -> Array:
        """The n x b prediction coefficients, read-only."""
        return self._coefs.T

    @property
    def variance(self) -> Array:
        """The n innovation variances, read-only."""
        return self._variance

    def whiten(self, a: ArrayLike) -> Array:
        r"""Return :math:`D^{-1/2} \Phi a`, which is white if `a` has this precision."""
        white = self._filter(self._check(a))
        white.T[...] /= np.sqrt(self._variance)
        return white

    def unwhiten(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Phi^{-1} D^{1/2} a`, the inverse of `whiten`."""
        return self._unfilter((self._check(a).T * np.sqrt(self._variance)).T)

    def matvec(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Omega a`; ``operator @ a`` does the same."""
        scaled = self._filter(self._check(a)).T / self._variance
        out = scaled.copy()
        for j, row in self._diagonals():
            out[..., : len(row)] -= row * scaled[..., j : j + len(row)]
        return out.T

    __matmul__ = matvec

    def solve(self, a: ArrayLike) -> Array:
        r"""Return :math:`\Omega^{-1} a`, the covariance matrix times `a`."""
        half = self._unfilter(self._check(a), transpose=True)
        return self._unfilter((half.T * self._variance).T)

    def logdet(self) -> float:
        r"""Return :math:`\log \det \Omega`."""
        return -float(np.log(self._variance).sum())

    def logpdf(self, a: ArrayLike) -> Any:
        """Return the exact zero-mean Gaussian log-density of `a`, or of each column."""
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
        if self.lags == 0:
            return self._variance.copy()
        return covariance_band(self._coefs, self._variance, 0)[:, 0]

    def cholesky_factor(self) -> sparse.csr_array:
        r"""Return the unit lower triangular :math:`\Phi` as a sparse array."""
        if 2 * len(self._used) < self.lags:
            return sparse.csr_array(self._factor_columns(np.arange(self.nobs)))
        bands = np.ones((self.nobs, self.lags + 1))
        np.negative(self._coefs[::-1].T, out=bands[:, :-1])
        return _bands_to_csr(bands, self.lags)

    def to_sparse(self) -> sparse.csr_array:
        r"""Return :math:`\Omega` as a sparse array."""
        n, b = self.nobs, self.lags
        if 2 * len(self._used) < b:
            root = self.cholesky_factor().multiply(self._variance[:, None] ** -0.5)
            return sparse.csr_array(root.T @ root)
        bands = np.zeros((n, 2 * b + 1))
        for rows in blocks(0, n):
            # Row j of `factor` holds entry (i, i - j) of Phi, for b extra rows i.
            count, ahead = rows.stop - rows.start, slice(rows.start, rows.stop + b)
            inside = len(self._variance[ahead])
            factor = np.zeros((b + 1, count + b))
            factor[0, :inside] = 1.0
            np.negative(self._coefs[:, ahead], out=factor[1:, :inside])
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
        check_dense(self.nobs)
        root = self._unfilter(np.diag(np.sqrt(self._variance)))
        return root @ root.T

    def _check(self, a: ArrayLike) -> Array:
        values = _real(a, "the argument")
        if values.ndim not in (1, 2) or len(values) != self.nobs:
            raise ValueError(
                f"expected a vector or matrix with {self.nobs} rows, got shape "
                f"{values.shape}"
            )
        return values

    def _factor_columns(self, columns: Array) -> sparse.csc_array:
        """The given columns of Phi, which are in increasing order."""
        parts = [(np.ones(len(columns)), columns, np.arange(len(columns)))]
        for j, row in self._diagonals():
            inside = columns[: np.searchsorted(columns, len(row))]
            parts.append((-row[inside], inside + j, np.arange(len(inside))))
        values, rows, at = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((values, (rows, at)), shape=(self.nobs, len(columns)))

    def _filter(self, a: Array) -> Array:
        """Phi a."""
        out = a.copy(order="F")
        source, target = a.T, out.T
        for j in set(range(1, self.lags)).difference(self._used):
            head = self._coefs[j - 1, j : self.lags]
            target[..., j : self.lags] -= head * source[..., : len(head)]
        for rows in blocks(0, self.nobs):
            for j in self._used:
                low, high = max(rows.start, j), max(rows.stop, j)
                row = self._coefs[j - 1, low:high]
                target[..., low:high] -= row * source[..., low - j : high - j]
        return out

    def _unfilter(self, a: Array, transpose: bool = False) -> Array:
        """Solve Phi x = a, or Phi' x = a."""
        if not a.size:
            # LAPACK's wrapper writes past the end of an array without columns.
            return a.copy()
        bands = np.zeros((self.lags + 1, self.nobs), order="F")
        for j, row in self._diagonals():
            bands[j, : len(row)] = -row
        out, _ = dtbtrs(
            bands, a.reshape(self.nobs, -1), "L", "T" if transpose else "N", "U"
        )
        return _finite(out.reshape(a.shape))

    def __repr__(self) -> str:
        return f"BandedPrecision(nobs={self.nobs}, lags={self.lags})"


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


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError(
            "the autoregression is explosive for so long that its inverse overflows; "
            "difference the series first"
        )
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


def covariance_band(coefs: Array, variance: Array, width: int) -> Array:
    """
    Entry (i, d) is the covariance of rows i and i - d, for d up to `width` <= b.

    It comes from the recursion for the covariance of the last b values.

    The series is cut into about sqrt(n) stretches that advance side by side.
    A first sweep finds how each stretch maps its starting covariance to its
    final one, and a second starts each from the right value.
    """
    b, n = coefs.shape
    if b > WIDE_BAND:
        return _covariance_by_rows(coefs, variance, width)
    length = math.isqrt(n - 1) + 1
    padding = -n % length
    phi = np.pad(coefs, ((0, 0), (0, padding))).T.reshape(-1, length, b)
    noise = np.pad(variance, (0, padding)).reshape(-1, length)

    def sweep(cov: Array) -> Array:
        out = np.empty((*noise.shape, width + 1))
        for i in range(length):
            cross = np.einsum("kij,kj->ki", cov, phi[:, i])
            out[:, i, 0] = np.einsum("ki,ki->k", cross, phi[:, i]) + noise[:, i]
            out[:, i, 1:] = cross[:, :width]
            cov[:, 1:, 1:] = cov[:, :-1, :-1]
            cov[:, 0, 1:] = cov[:, 1:, 0] = cross[:, :-1]
            cov[:, 0, 0] = out[:, i, 0]
        return out

    with np.errstate(over="ignore", invalid="ignore"):
        added = np.zeros((len(phi), b, b))
        sweep(added)
        transition = np.tile(np.eye(b), (len(phi), 1, 1))
        for i in range(length):
            newest = np.einsum("ki,kij->kj", phi[:, i], transition)
            transition[:, 1:] = transition[:, :-1]
            transition[:, 0] = newest
        start = np.zeros_like(added)
        for k in range(len(phi) - 1):
            start[k + 1] = transition[k] @ start[k] @ transition[k].T + added[k]
        return _finite(sweep(start).reshape(-1, width + 1)[:n])


def _covariance_by_rows(coefs: Array, variance: Array, width: int) -> Array:
    """`covariance_band` row by row, at b operations for each lag in use."""
    b, n = coefs.shape
    used, back = np.flatnonzero(coefs[:, b:].any(axis=1)), np.arange(b)
    # Row i stays in slot i % b, so that nothing is shifted.
    cov, out = np.zeros((b, b)), np.empty((n, width + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for i in range(n):
            lags, slots = used if i >= b else back, (i - 1 - back) % b
            phi, rows = coefs[lags, i], slots[lags]
            cross = phi @ cov[rows]
            out[i, 0], out[i, 1:] = (
                cross[rows] @ phi + variance[i],
                cross[slots[:width]],
            )
            cross[i % b] = out[i, 0]
            cov[i % b] = cov[:, i % b] = cross
    return _finite(out)
