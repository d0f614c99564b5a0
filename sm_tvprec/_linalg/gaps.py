"""
The law of missing values given the observed ones, in time linear in n.

The missing values' block of a banded precision matrix is itself banded, so one
banded Cholesky factor gives their means, their covariances and the likelihood.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from ..banded import BandedPrecision, factor_of
from .factor import covariance_band


class Gaps:
    """An autoregression with the precision `operator`, observed where not `missing`."""

    def __init__(
        self, operator: BandedPrecision, missing: Array, reach: int = 0
    ) -> None:
        """Covariances are known as far apart as the operator's lags, or as `reach`."""
        self.operator = operator
        self.missing = missing
        self.reach = max(reach, operator.lags)
        self.rows = np.flatnonzero(missing)

    @cached_property
    def columns(self) -> Any:
        """The whitening matrix's columns for the missing values."""
        columns = factor_of(self.operator).columns(self.rows)
        columns.data /= np.sqrt(self.operator.variance[columns.indices])
        return columns

    @cached_property
    def _factor(self) -> Array:
        near = np.searchsorted(self.rows, self.rows + self.reach, "right")
        width = int((near - np.arange(len(near))).max())
        block = (self.columns.T @ self.columns).tocoo()
        lower, bands = block.row >= block.col, np.zeros((width, len(near)))
        bands[(block.row - block.col)[lower], block.col[lower]] = block.data[lower]
        return cholesky_banded(bands, lower=True)

    def fill(self, a: Array, drive: Array | float = 0.0) -> Array:
        """A vector or matrix with conditional means in the missing rows."""
        out = np.array(a, order="F")
        out[self.rows] = 0.0
        white = (factor_of(self.operator).times(out).T - drive) / np.sqrt(
            self.operator.variance
        )
        out[self.rows] = -self.solve(self.columns.T @ white.T)
        return out

    def solve(self, right: Any) -> Array:
        """The missing values' covariance, given the others, times `right`."""
        return cho_solve_banded((self._factor, True), right)

    def logdet(self) -> float:
        """The log-determinant of the observed values' precision matrix."""
        return self.operator.logdet() - 2 * float(np.log(self._factor[0]).sum())

    @cached_property
    def _band(self) -> Array:
        """Entry (k, d) is the covariance of missing values number k and k + d."""
        factor = self._factor[:, ::-1]
        if len(factor) == 1:
            return self._factor.T**-2
        # Read backward, the factor is that of an autoregression.
        coefs = -factor[1:] / factor[0]
        return covariance_band(coefs, factor[0] ** -2, len(coefs))[::-1]

    @property
    def variance(self) -> Array:
        """Each value's conditional variance, which is zero where it was observed."""
        out = np.zeros(len(self.missing))
        out[self.rows] = self._band[:, 0]
        return out

    @cached_property
    def _numbers(self) -> Array:
        """The number of each missing value; -1 where observed, and after the end."""
        numbers = np.full(len(self.missing) + 1, -1)
        numbers[self.rows] = np.arange(len(self.rows))
        return numbers

    def covariance(self, positions: Array, others: Array | None = None) -> Array:
        """Each row of `positions` against itself or `others`; all lie within reach."""
        a = self._numbers[np.maximum(positions, -1)]
        b = a if others is None else self._numbers[np.maximum(others, -1)]
        a, b = a[..., :, None], b[..., None, :]
        first, apart = np.minimum(a, b), np.abs(a - b)
        inside = first >= 0
        out = np.zeros(first.shape)
        out[inside] = self._band[first[inside], apart[inside]]
        return out

    def touched(self, back: Array, start: int = 0) -> Iterator[Array]:
        """In blocks, the rows from `start` that lie one of `back` after a gap."""
        touched = np.zeros(len(self.missing) + back.max(), dtype=bool)
        touched[self.rows[:, None] + back] = True
        rows = np.flatnonzero(touched[start : len(self.missing)]) + start
        size = min(max(64 * BLOCK_ROWS // len(back) ** 2, 1), BLOCK_ROWS)
        return (rows[part] for part in blocks(0, len(rows), size))

    def spreads(self, lags: Sequence[int], start: int) -> Iterator[tuple[Array, Array]]:
        """Rows from `start` that touch a gap, and their lags' and own covariance."""
        back = np.array([*lags, 0])
        for rows in self.touched(back, start):
            yield rows, self.covariance(rows[:, None] - back)

    def innovations(self, a: Array, drive: Array | float = 0.0) -> tuple[Array, Array]:
        """
        Each row's prediction from the observed rows before it, and its variance.

        This is the Kalman filter. It is needed only until b values in a row are
        observed again, and all such stretches advance side by side.
        """
        operator, lags = self.operator, self.operator.lags
        values = np.where(self.missing, 0.0, a.T).reshape(-1, len(a)).T
        mean = ((values - factor_of(operator).times(values)).T + drive).T
        variance = operator.variance.copy()
        if not lags:
            return mean.reshape(a.shape), variance
        opens = np.flatnonzero(np.diff(self.rows, prepend=-lags - 1) > lags)
        starts, lasts = self.rows[opens], self.rows[np.r_[opens[1:] - 1, -1]]
        lengths = np.minimum(lasts + lags + 1, len(a)) - starts
        order = np.argsort(-lengths)
        starts, lengths = starts[order], lengths[order]
        # The state holds the last b values where they are missing, and zeros elsewhere.
        state = np.zeros((len(starts), lags, values.shape[1]))
        cov = np.zeros((len(starts), lags, lags))
        for step, count in enumerate(np.searchsorted(-lengths, -np.arange(lengths[0]))):
            rows, state, cov = starts[:count] + step, state[:count], cov[:count]
            phi, absent = operator.ar_coefs[rows][:, None], self.missing[rows, None]
            cross = (phi @ cov)[:, 0]
            mean[rows] = guess = mean[rows] + (phi @ state)[:, 0]
            variance[rows] = total = variance[rows] + (cross * phi[:, 0]).sum(axis=1)
            gain = np.where(absent, 0.0, cross / total[:, None])[:, :-1, None]
            state[:, 1:] = state[:, :-1] + gain * (values[rows] - guess)[:, None]
            state[:, 0] = absent * guess
            cov[:, 1:, 1:] = cov[:, :-1, :-1] - gain * cross[:, None, :-1]
            cov[:, 0, 1:] = cov[:, 1:, 0] = absent * cross[:, :-1]
            cov[:, 0, 0] = absent[:, 0] * total
        return mean.reshape(a.shape), variance


def predict_rows(
    operator: BandedPrecision, x: Array, drive: Array | float = 0.0
) -> tuple[Array, Array]:
    """One-step predictions of `x`, which is NaN where missing, and their variances."""
    missing = np.isnan(x)
    if missing.any():
        return Gaps(operator, missing).innovations(x, drive)
    return x - factor_of(operator).times(x) + drive, operator.variance


class Observed:
    """The precision matrix of the observed rows; arguments have only those rows."""

    def __init__(self, operator: BandedPrecision, missing: Array) -> None:
        self.operator = operator
        self.gaps = Gaps(operator, missing) if missing.any() else None

    @cached_property
    def rows(self) -> Array:
        """The positions of the observed rows."""
        if self.gaps is None:
            return np.arange(self.operator.nobs)
        return np.flatnonzero(~self.gaps.missing)

    def spread(self, a: Array, fill: float = 0.0) -> Array:
        """`a` on all rows, with `fill` in the gaps."""
        if self.gaps is None:
            return a
        out = np.full((self.operator.nobs, *a.shape[1:]), fill, order="F")
        out[~self.gaps.missing] = a
        return out

    def filled(self, a: Array) -> Array:
        """`a` on all rows, with conditional means in the gaps."""
        return a if self.gaps is None else self.gaps.fill(self.spread(a))

    def whiten(self, a: Array) -> Array:
        """Each row's standardised one-step prediction error."""
        if self.gaps is None:
            return self.operator.whiten(a)
        if len(a) != self.operator.nobs - len(self.gaps.rows):
            raise ValueError(
                f"expected one row for each observation that is no gap, got {len(a)}"
            )
        mean, variance = self.gaps.innovations(self.spread(a))
        return (
            (a - mean[~self.gaps.missing]).T / np.sqrt(variance[~self.gaps.missing])
        ).T

    def logdet(self) -> float:
        return (self.gaps or self.operator).logdet()
