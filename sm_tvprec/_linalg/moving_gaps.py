"""
The law of missing values under a moving average, in time linear in n.

A missing value is taken as observed with a vast error, of variance K. Then Φ times the
series has the banded covariance

    C = L D L′ + Φ K Φ′ = L̃ D̃ L̃′,

and that series is an ARMA process without gaps, with the factors Φ, L̃ and D̃.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._core.aliases import Array
from ..banded import BandedPrecision, errors_of, factor_of, from_factor, moving_of
from .bridging import bridged
from .factor import Factor, covariance_band
from .moving import product_bands, unit_cholesky

# K over the innovation's variance. The answers are off by about its inverse, and by
# itself times the rounding error.
VAST = 1e7
# A row that is all but unknown already counts with this multiple of the usual variance.
MOST_SPREAD = 1e3


class MovingGaps:
    """`Gaps`, for an `operator` that has a moving average."""

    def __init__(self, operator: BandedPrecision, missing: Array) -> None:
        self.operator, self.missing = operator, missing
        self.rows = np.flatnonzero(missing)
        usual = MOST_SPREAD * np.median(operator.variance)
        self.noise = VAST * np.minimum(operator.variance, usual) * missing

    @cached_property
    def model(self) -> BandedPrecision:
        """The law of the series with any plausible values in its gaps."""
        factor, moving = factor_of(self.operator), moving_of(self.operator)
        assert moving is not None
        bands = np.zeros((max(factor.lags, moving.lags) + 1, factor.nobs))
        for each, variance in ((factor, self.noise), (moving, self.operator.variance)):
            bands[: each.lags + 1] += product_bands(_scaled_taps(each, variance))
        whole, variance = unit_cholesky(bands)
        return from_factor(factor, variance, whole)

    def innovations(self, a: Array, drive: Array | float = 0.0) -> tuple[Array, Array]:
        """Each row's prediction a − L̃⁻¹(Φa − drive), and its variance D̃ − K."""
        values = bridged(a, self.missing)
        errors = errors_of(self.model, values, drive)
        return values - errors, self.model.variance - self.noise

    def fill(self, a: Array, drive: Array | float = 0.0) -> Array:
        """`a` with its conditional means, a − K Φ′C⁻¹(Φa − drive)."""
        values, model = bridged(a, self.missing), self.model
        scaled = (errors_of(model, values, drive).T / model.variance).T
        pulls = factor_of(model).transposed(self._whole.solve(scaled, transpose=True))
        return values - (pulls.T * self.noise).T

    def logdet(self) -> float:
        """That of the observed values' precision matrix: −Σ log D̃ over their rows."""
        return -float(np.log(self.model.variance[~self.missing]).sum())

    @property
    def variance(self) -> Array:
        """
        Each value's conditional variance, which is zero where it was observed.

            Kᵢ (D̃ᵢ − Kᵢ) / D̃ᵢ − d′C⁻¹d,    d = Kᵢ times column i of Φ − L̃
        """
        factor, whole, variance = (
            factor_of(self.model),
            self._whole,
            self.model.variance,
        )
        n, b, rows = whole.nobs, whole.lags, self.rows
        d = np.pad(whole.coefs, ((0, 0), (0, b)))
        d[: factor.lags, :n] -= factor.coefs
        later = rows + np.arange(1, b + 1)[:, None]
        d = np.take_along_axis(d, later, axis=1) * self.noise[rows]
        # Read backward, C⁻¹ is the covariance of an autoregression.
        backward = np.zeros((b, n))
        for j, row in enumerate(whole.coefs[:n], start=1):
            backward[j - 1, j:] = row[j:][::-1]
        inverse = covariance_band(backward, 1 / variance[::-1], b)[::-1]
        out = self.noise * (variance - self.noise) / variance
        for j in range(b):
            near = inverse[later[j].clip(max=n - 1), : b - j].T * d[j:]
            out[rows] -= d[j] * (2 * near.sum(axis=0) - near[0])
        return out.clip(0)

    @property
    def _whole(self) -> Factor:
        whole = moving_of(self.model)
        assert whole is not None
        return whole


def _scaled_taps(factor: Factor, variance: Array) -> Array:
    """The taps of the `factor` times diag(`variance`)^½."""
    taps, deviation = (
        np.vstack([np.ones(factor.nobs), -factor.coefs]),
        np.sqrt(variance),
    )
    for j, row in enumerate(taps[: factor.nobs]):
        row[j:] *= deviation[: factor.nobs - j]
    return taps


def predicted(
    operator: BandedPrecision, x: Array, drive: Array | float
) -> tuple[BandedPrecision, Array]:
    """
    The `MovingGaps.model` of `x`, and `x` with its one-step predictions in the gaps.

    No value then depends on a later error, so each can serve as a regressor.
    """
    gaps = MovingGaps(operator, np.isnan(x))
    return gaps.model, np.where(gaps.missing, gaps.innovations(x, drive)[0], x)
