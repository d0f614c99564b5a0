"""
What a fitted regression does to the L2 tests of its residuals.

Residuals are e = (I − H) u, so E eᵢeᵢ₋ⱼ = −Hᵢ,ᵢ₋ⱼ even if the errors u are white. With
monthly dummies in ten years, that is a correlation of −0.1 at lag 12. A lagged response
also takes up some of any true correlation, which lowers the estimates' variance.
So the tests put the estimated columns into their regression, as Breusch
and Godfrey's does, and take the bias out of its scores.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._core.aliases import Array
from ..._core.blocks import blocks, times
from ..._linalg.data import Data
from ..._linalg.filter import Filter
from ..._linalg.least_squares import column_space
from ..._linalg.products import autocovariances
from ..._linalg.sieve import Sieve, lagged

# The transfer function N(B) / D(B), as the taps of N and of D.
Transfer = tuple[Array, Array]
# The products that the exact variances of the single lags may take.
MOST_OPERATIONS = 10**8


class Estimated(NamedTuple):
    """
    Minus the residuals' derivatives in what a model estimated, one column for each.

    Those that are `fixed` do not depend on the errors. The `dynamic` ones hold the past
    errors, each through its own of the `transfers`. Both are zero in gaps.
    """

    fixed: Array
    dynamic: Sequence[Array] = ()
    transfers: Sequence[Transfer] = ()

    @property
    def size(self) -> int:
        return self.fixed.shape[1] + len(self.dynamic)

    def beside(self, x: Data, weights: Array, dynamics: Filter | None) -> Data:
        """
        The residuals `x` of a fit by the test's own `weights`, with these columns.

        Under a null with lags that fit is GLS, and the fixed columns pass the filter
        `dynamics`. They come first, and are made orthonormal.
        """
        series, root = [x.x, *self.fixed.T], np.sqrt(weights)
        y, *columns = dynamics.apply(series) if dynamics else series
        fixed = np.reshape(columns, (-1, len(y))).T
        space, transform = column_space(fixed * root[:, None])
        residuals = x.x - self.fixed @ (transform @ (root * y @ space))
        return Data(residuals, [*x.exog, *(fixed @ transform).T, *self.dynamic])


@dataclass(frozen=True, eq=False)
class Shortfall:
    """
    The part of the errors that a regression takes: Σₛ zₛ vₛ, for standard normal z.

    The v are the `series`, (k, n), and have the `innovations` q. The last regressors
    of the test are the dynamic columns, which have these `transfers`.
    """

    innovations: Array
    series: Array
    weights: Array
    transfers: Sequence[Transfer]

    @classmethod
    def of(
        cls,
        null: Sieve,
        x: Data,
        weights: Array,
        squares: float,
        dynamics: Filter | None,
        transfers: Sequence[Transfer],
    ) -> Shortfall:
        """
        For the `null`'s intercept and fixed regressors Z, and its residual `squares`.

            q = s Z T,  with T′Z′WZ T = I;    v = Φ⁻¹q

        s² is the residual mean square, and Φ the filter `dynamics`.
        """
        weights = weights * (np.arange(len(x)) >= null.lags)
        scale = np.sqrt(
            squares / max(int(np.count_nonzero(weights)) - null.n_params, 1)
        )
        design = null.truncated(0).design(x, slice(0, len(x)))
        columns = design[: null.n_mean - len(transfers)] * (weights > 0)
        transform = column_space((columns * np.sqrt(weights)).T)[1]
        innovations = scale * transform.T @ columns
        series = dynamics.factor().solve(innovations.T).T if dynamics else innovations
        return cls(innovations, series, weights, transfers)

    def restored(self, factor: Array, sieve: Sieve, start: int) -> Array:
        """
        The `factor` of a sieve from row `start`, with what its scores Z′W e lack added.

            Σₛ Σᵢ wᵢ qₛᵢ ψₖ(tᵢ) vₛ,ᵢ₋ⱼ    for function k of lag j

        A dynamic column has its transfer of v in place of the lag.
        """
        matrix, (_, n) = np.zeros(sieve.mask.shape), self.series.shape
        weighted = self.innovations * self.weights
        for rows in blocks(start, n):
            values = sieve.values(times(rows, n))
            for j in sieve.ar_lags:
                past = np.reshape(
                    [lagged(v, rows, j) for v in self.series], weighted[:, rows].shape
                )
                products = np.einsum("si,si->i", weighted[:, rows], past)
                matrix[sieve.offset + j - 1] += values @ products
        for term, taps in enumerate(self.transfers, sieve.offset - len(self.transfers)):
            matrix[term, 0] = np.sum(weighted * lfilter(*taps, self.series))
        factor = factor.copy()
        factor[:-1, -1] += np.linalg.solve(factor[:-1, :-1].T, matrix[sieve.mask])
        return factor

    def sandwich_ratio(self, lag: int) -> float:
        """The variance of that lag's score over what a sandwich expects."""
        sandwich, true = self._variances(lag)
        return true / sandwich

    def of_single_lags(self, most: int) -> tuple[Array, Array]:
        """
        What the sums of rᵢrᵢ₋ⱼ lack for j up to `most`, where r is √w times e.

        Also their variances over (n − j)(1 − k/n)², which independent residuals would
        give. Beyond `MOST_OPERATIONS`, lags get that ratio's usual bound 1 / (1 − k/n).
        """
        white, n = self.innovations * np.sqrt(self.weights), self._count
        sums = sum((autocovariances(q, most) for q in white), np.zeros(most + 1))
        left = 1 - len(white) / n
        ratios = np.full(most + 1, 1 / left)
        for j in range(
            1, min(most, MOST_OPERATIONS // (white.size * len(white) + 1)) + 1
        ):
            ratios[j] = self._variances(j)[1] / (max(n - j, 1) * left**2)
        return sums, ratios

    @cached_property
    def _count(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached_property
    def _unit(self) -> Array:
        white = self.innovations * np.sqrt(self.weights)
        return white / np.linalg.norm(white, axis=1, keepdims=True)

    def _variances(self, lag: int) -> tuple[float, float]:
        """
        S = tr(M L M L′), and the variance of the score e′L e once it is `restored`.

            S + tr(M L M L) − 2 tr(H L)² / (n − k),    M = I − H

        L is the lag, and H = Q Q′ for the weighted and normalised innovations Q. The
        last term comes from estimating the scale. Each is at least 1.
        """
        q, n = self._unit, self._count
        now, past = q[:, lag:], q[:, :-lag]
        g = now @ past.T
        first = n - lag - np.sum(now**2) - np.sum(past**2) + np.sum(g**2)
        rest = np.sum(g * g.T) - 2 * np.sum(q[:, 2 * lag :] * q[:, : -2 * lag])
        rest -= 2 * g.trace() ** 2 / (n - len(q))
        return max(float(first), 1.0), max(float(first + rest), 1.0)
