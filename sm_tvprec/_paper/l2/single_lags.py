"""
Single lags of the residuals under a null, near and far, all from three FFTs.

Each lag's sum of products is divided by the root of its own sum of squares, so it
needs no model of the variance. Such a ratio has lighter tails than a normal variable,
and is referred to the law of a correlation coefficient of about the same kurtosis.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._core.floats import ROUNDING, TINY
from ..._linalg.products import autocovariances
from ..._model.periods import CUSTOMARY, reach

# So many lags beyond the null's are near, and each has the same share of the level.
NEAR = 12
# Among the far lags, the stated periods, the customary ones and the rest share so.
FAR_SHARES = (0.4, 0.3, 0.3)
# The shares of the level, on the grids' scale, for each near single lag and for all
# far ones: under the white-noise null, and under a null that has lags.
SINGLE_SHARES = ((0.55, 1.2), (0.12, 0.5))


class SingleTest(NamedTuple):
    """One lag's squared correlation, log p-value and share of the level."""

    lag: int
    statistic: float
    log_pvalue: float
    share: float


def single_tests(
    residuals: Array,
    order: int,
    nobs: int,
    periods: Sequence[int],
    shortfall: Callable[[int], tuple[Array, Array]] | None = None,
) -> list[SingleTest]:
    """
    A test of each near lag from `order` + 2 on, and one of the strongest far lag.

    The `residuals` are standardised, under a null of that `order`. The next lag is
    left to the grid. A near lag that is one of the `periods` has twice the share. After
    a regression, `shortfall` gives the corrections of `SingleLags.of` up to some lag.
    """
    most = max(reach(nobs, periods), min(order + NEAR, nobs // 3))
    lags = np.arange(order + 2, most + 1)
    if not len(lags):
        return []
    single = SingleLags.of(
        residuals, most, corrections=shortfall(most) if shortfall else None
    )
    near, far = SINGLE_SHARES[order > 0]
    tests = [
        (int(j), single.logs[j], near * (1 + (j in periods))) for j in lags[: NEAR - 1]
    ]
    if len(lags) >= NEAR:
        tests.append((*single.strongest(lags[NEAR - 1 :], periods), far))
    return [
        SingleTest(j, float(single.correlations[j] ** 2), float(log), share)
        for j, log, share in tests
    ]


@dataclass(frozen=True)
class SingleLags:
    """The correlation at each lag from 0, and its log p-value."""

    correlations: Array
    logs: Array

    @classmethod
    def of(
        cls,
        residuals: Array,
        most: int,
        later: Array | None = None,
        corrections: tuple[Array, Array] | None = None,
    ) -> SingleLags:
        """
        From standardised residuals r, which are zero in unused rows.

        With S, Q and F the sums over i of (rᵢrᵢ₋ⱼ)ᵏ for k = 1, 2 and 4, the statistic
        z = S / √Q has the kurtosis 3 − 2F/Q² under random signs. With m = 3Q²/F, it is
        referred to

            z² / m ~ Beta(1/2, (m − 1) / 2),

        whose kurtosis is 3 − 6 / (m + 2): a t test with max(m − 1, 2) degrees of
        freedom. A `later` series takes the place of the first r in each product.

        After a regression, the first of the `corrections` is added to S, and the second
        multiplies Q in z.
        """
        mean_square = np.mean(residuals**2)
        unit = residuals / np.sqrt(mean_square)
        other = None if later is None else later / np.sqrt(np.mean(later**2))
        moments = []
        for _ in range(3):
            moments.append(autocovariances(unit, most, other))
            unit, other = unit * unit, None if other is None else other * other
        sums, squares, fourth = moments
        lacking, ratios = corrections or (0.0, 1.0)
        sums += lacking / mean_square
        squares, fourth = (v.clip(ROUNDING * v.max()) for v in (squares, fourth))
        df = np.maximum(3 * squares**2 / fourth - 1, 2.0)
        share = (sums**2 / squares / ratios / (df + 1)).clip(0, 1 - ROUNDING)
        tails = special.betainc(df / 2, 0.5, 1 - share)
        # Where that underflows, its leading term serves.
        logs = np.where(
            tails > TINY, np.log(tails.clip(TINY)), df / 2 * np.log1p(-share)
        )
        return cls(sums / len(unit), logs)

    def strongest(self, lags: Array, periods: Sequence[int]) -> tuple[int, float]:
        """
        The most telling of far `lags`, and a log p-value that allows for all.

            p = 1 − exp(−minⱼ pⱼ / wⱼ)

        The weights w sum to 1. Each of `FAR_SHARES` is spread evenly over its lags: the
        stated `periods`, the customary ones, and all.
        """
        stated = np.isin(lags, periods)
        kinds = (stated, np.isin(lags, CUSTOMARY), np.ones(len(lags), dtype=bool))
        shares = sum(
            s * kind / max(kind.sum(), 1)
            for s, kind in zip(FAR_SHARES, kinds, strict=True)
        )
        adjusted = self.logs[lags] - np.log(shares / np.sum(shares))
        return int(lags[adjusted.argmin()]), least_of(float(adjusted.min()))


def least_of(log: float) -> float:
    """The log of 1 − exp(−x), for the `log` of x = minⱼ pⱼ / wⱼ over many tests."""
    # For a small x that is x, which may underflow.
    return math.log(-math.expm1(-math.exp(log))) if log > math.log(ROUNDING) else log
