"""
Single lags of the residuals under a null, near and far, all from three FFTs.

Each lag's sum of products is divided by the root of its own sum of squares, so it
needs no model of the variance. Such a ratio has lighter tails than a normal variable,
and is referred to the t law that has the same kurtosis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._parts.autoregression.seasons import CUSTOMARY, autocovariances

# So many lags beyond the null's are near, and each has the same share of the level.
NEAR = 12
# Among the far lags, the stated periods, the customary ones and the rest share so.
FAR_SHARES = (0.4, 0.3, 0.3)


@dataclass(frozen=True)
class SingleLags:
    """The correlation at each lag from 0, and its log p-value."""

    correlations: Array
    logs: Array

    @classmethod
    def of(cls, residuals: Array, most: int) -> SingleLags:
        """From standardised residuals, which are zero in unused rows."""
        unit = residuals / np.sqrt(np.mean(residuals**2))
        sums, squares, fourth = (autocovariances(unit**k, most) for k in (1, 2, 4))
        squares, fourth = (v.clip(1e-12 * v[0]) for v in (squares, fourth))
        df = np.maximum(3 * squares**2 / fourth - 1, 2.0)
        share = (sums**2 / squares / (df + 1)).clip(0, 1 - 1e-12)
        tails = special.betainc(df / 2, 0.5, 1 - share)
        # Where that underflows, its leading term serves.
        logs = np.where(
            tails > 1e-300, np.log(tails.clip(1e-300)), df / 2 * np.log1p(-share)
        )
        return cls(sums / sums[0], logs)

    def strongest(self, lags: Array, periods: Sequence[int]) -> tuple[int, float]:
        """The most telling of far `lags`, and a log p-value that allows for all."""
        stated = np.isin(lags, periods)
        kinds = (stated, np.isin(lags, CUSTOMARY), np.ones(len(lags), dtype=bool))
        shares = sum(
            s * kind / max(kind.sum(), 1)
            for s, kind in zip(FAR_SHARES, kinds, strict=True)
        )
        adjusted = self.logs[lags] - np.log(shares / np.sum(shares))
        best = float(adjusted.min())
        return int(lags[adjusted.argmin()]), best if best < -30 else math.log(
            -math.expm1(-math.exp(best))
        )
