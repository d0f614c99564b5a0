"""
The law of missing values given the observed ones, in time linear in n.

Let the errors A u − D^−½ c be standard normal, with A = D^−½ Φ and a drive c. Let M be
the columns of A at the missing rows, and u₀ the series with zeros there. Then

    the missing values | the others ~ N(−(M′M)⁻¹ M′(A u₀ − D^−½ c), (M′M)⁻¹).

M′M is banded, so one banded Cholesky factor gives their means, their covariances and
the likelihood.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from ..banded import BandedPrecision, errors_of, factor_of, moving_of
from .factor import covariance_band
from .moving_gaps import MovingGaps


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
        """M, as a sparse (n, missing) array."""
        columns = factor_of(self.operator).columns(self.rows)
        columns.data /= np.sqrt(self.operator.variance[columns.indices])
        return columns

    @cached_property
    def _factor(self) -> Array:
        """The lower Cholesky factor of M′M, as LAPACK's bands."""
        near = np.searchsorted(self.rows, self.rows + self.reach, "right")
        width = int((near - np.arange(len(near))).max())
        block = (self.columns.T @ self.columns).tocoo()
        lower, bands = block.row >= block.col, np.zeros((width, len(near)))
        bands[(block.row - block.col)[lower], block.col[lower]] = block.data[lower]
        return cholesky_banded(bands, lower=True)

    def fill(self, a: Array, drive: Array | float = 0.0) -> Array:
        """`a`, (n) or (n, k), with the conditional mean in its missing rows."""
        out = np.array(a, order="F")
        out[self.rows] = 0.0
        white = (factor_of(self.operator).times(out).T - drive) / np.sqrt(
            self.operator.variance
        )
        out[self.rows] = -self.solve(self.columns.T @ white.T)
        return out

    def solve(self, right: Any) -> Array:
        """(M′M)⁻¹ `right`: the missing values' conditional covariance times it."""
        return cho_solve_banded((self._factor, True), right)

    def logdet(self) -> float:
        """That of the observed values' precision matrix: log det Ω − log det M′M."""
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
        """
        Entries of (M′M)⁻¹ by position in the series, and 0 for an observed value.

        `positions` (..., k) against itself or `others` (..., l) gives (..., k, l). All
        pairs must lie within `reach` of each other.
        """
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
        """
        Yield m rows from `start` that touch a gap, and their covariances (m, k, k).

        These are the conditional covariances of the k values (each of `lags`, the row).
        """
        back = np.array([*lags, 0])
        for rows in self.touched(back, start):
            yield rows, self.covariance(rows[:, None] - back)

    def innovations(self, a: Array, drive: Array | float = 0.0) -> tuple[Array, Array]:
        """
        Each row's prediction from the observed rows before it, and its variance.

        This is the Kalman filter. If the last b values have the mean m and covariance
        P given the past, row i has the mean cᵢ + φᵢ′m and variance v = σᵢ² + φᵢ′Pφᵢ.
        Observing it with the error e adds Pφᵢe / v to m and −Pφᵢφᵢ′P / v to P.

        P is zero once b values in a row are observed again, so only the stretches
        until then are filtered, side by side.
        """
        operator, lags = self.operator, self.operator.lags
        values = np.where(self.missing, 0.0, a.T).reshape(-1, len(a)).T
        mean = ((values - factor_of(operator).times(values)).T + drive).T
        variance = operator.variance.copy()
        if not lags:
            return mean.reshape(a.shape), variance
        starts, lengths = self._stretches()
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

    def _stretches(self) -> tuple[Array, Array]:
        """The start and length of each run from a gap to b observed; longest first."""
        lags = self.operator.lags
        opens = np.flatnonzero(np.diff(self.rows, prepend=-lags - 1) > lags)
        starts, lasts = self.rows[opens], self.rows[np.r_[opens[1:] - 1, -1]]
        lengths = np.minimum(lasts + lags + 1, len(self.missing)) - starts
        order = np.argsort(-lengths)
        return starts[order], lengths[order]


def gaps_of(operator: BandedPrecision, missing: Array) -> Gaps | MovingGaps:
    """The law of the `missing` values under any `operator`."""
    kind = Gaps if moving_of(operator) is None else MovingGaps
    return kind(operator, missing)


def predict_rows(
    operator: BandedPrecision, x: Array, drive: Array | float = 0.0
) -> tuple[Array, Array]:
    """
    One-step predictions cᵢ + Σⱼ φⱼ(i) xᵢ₋ⱼ, for the `drive` c, and their variances.

    Where `x` has NaN, they are those of `Gaps.innovations`.
    """
    missing = np.isnan(x)
    if missing.any():
        return gaps_of(operator, missing).innovations(x, drive)
    return x - errors_of(operator, x, drive), operator.variance


class Observed:
    """The precision matrix of the observed rows; arguments have only those rows."""

    def __init__(self, operator: BandedPrecision, missing: Array) -> None:
        self.operator = operator
        self.gaps = gaps_of(operator, missing) if missing.any() else None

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
        """(aᵢ − E[aᵢ | the observed rows before i]) / its standard deviation."""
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
