"""The unit lower triangular factor Phi of an autoregression, and its recursions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from .._core.aliases import Array
from .._core.blocks import blocks

# Beyond this many lags, b^2 operations for a row outweigh a Python loop over the rows.
WIDE_BAND = 32


class Factor:
    """
    Entry (i, i - j) of Phi is ``-coefs[j - 1, i]``. The array is not copied.

    `used` lists the lags that are not zero after the first b rows.
    """

    def __init__(self, coefs: Array, used: Sequence[int] | None = None) -> None:
        if coefs.flags.writeable:
            for j, row in enumerate(coefs, start=1):
                row[:j] = 0.0
        coefs.flags.writeable = False
        if used is None:
            used = (np.flatnonzero(coefs[:, len(coefs) :].any(axis=1)) + 1).tolist()
        self.coefs, self.used = coefs, tuple(used)
        self.lags, self.nobs = coefs.shape

    def diagonals(self) -> Iterator[tuple[int, Array]]:
        """Each lag j with its coefficients from row j on, as far as any is not zero."""
        used = set(self.used)
        for j, row in enumerate(self.coefs, start=1):
            yield j, row[j : None if j in used else self.lags]

    def columns(self, columns: Array) -> sparse.csc_array:
        """The given columns of Phi, which are in increasing order."""
        parts = [(np.ones(len(columns)), columns, np.arange(len(columns)))]
        for j, row in self.diagonals():
            inside = columns[: np.searchsorted(columns, len(row))]
            parts.append((-row[inside], inside + j, np.arange(len(inside))))
        values, rows, at = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((values, (rows, at)), shape=(self.nobs, len(columns)))

    def times(self, a: Array) -> Array:
        """Φa, whose row i is aᵢ − Σⱼ φⱼ(i) aᵢ₋ⱼ; `a` is (n) or (n, k)."""
        out = a.copy(order="F")
        source, target = a.T, out.T
        for j in set(range(1, self.lags)).difference(self.used):
            head = self.coefs[j - 1, j : self.lags]
            target[..., j : self.lags] -= head * source[..., : len(head)]
        for rows in blocks(0, self.nobs):
            for j in self.used:
                low, high = max(rows.start, j), max(rows.stop, j)
                row = self.coefs[j - 1, low:high]
                target[..., low:high] -= row * source[..., low - j : high - j]
        return out

    def transposed(self, a: Array) -> Array:
        """Φ′a; `a` is (n) or (n, k)."""
        source, out = a.T, a.T.copy()
        for j, row in self.diagonals():
            out[..., : len(row)] -= row * source[..., j : j + len(row)]
        return out.T

    def solve(self, a: Array, transpose: bool = False) -> Array:
        """Φ⁻¹a, or Φ′⁻¹a, by substitution; `a` is (n) or (n, k)."""
        if not a.size:
            # LAPACK's wrapper writes past the end of an array without columns.
            return a.copy()
        bands = np.zeros((self.lags + 1, self.nobs), order="F")
        for j, row in self.diagonals():
            bands[j, : len(row)] = -row
        out, _ = dtbtrs(
            bands, a.reshape(self.nobs, -1), "L", "T" if transpose else "N", "U"
        )
        return _finite(out.reshape(a.shape))


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError(
            "the autoregression is explosive for so long that its inverse overflows; "
            "difference the series first"
        )
    return values


def covariance_band(coefs: Array, variance: Array, width: int) -> Array:
    """
    Entry (i, d) is cov(u[i], u[i − d]) under Ω⁻¹, for d up to `width` ≤ b.

    `coefs` is (b, n), and `variance` holds the n values σᵢ². With Γᵢ the covariance of
    the b values up to uᵢ, Tᵢ the companion matrix of row i and e = (1, 0, ..., 0),

        Γᵢ = Tᵢ Γᵢ₋₁ Tᵢ′ + σᵢ² e e′,    Γ₋₁ = 0.

    The series is cut into about √n stretches that advance side by side. A first sweep
    finds the map Γ → T Γ T′ + N from each stretch's start to its end, and a second
    starts each from the right value.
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
            out[i, 0] = cross[rows] @ phi + variance[i]
            out[i, 1:] = cross[slots[:width]]
            cross[i % b] = out[i, 0]
            cov[i % b] = cov[:, i % b] = cross
    return _finite(out)
