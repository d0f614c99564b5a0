"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._core.messages import warn
from .._sieve.fit import Fit
from ..banded import BandedPrecision

# Past this the expansion in the variance's own error means nothing.
MAX_RELATIVE_VARIANCE = 1.0


@dataclass(frozen=True)
class Recursion:
    """The autoregression over `length` rows from `start`, given the rows before."""

    start: int
    length: int
    coefs: Array  # one row per observation
    operator: BandedPrecision

    @classmethod
    def over(cls, model: BandedPrecision, start: int, stop: int) -> Recursion:
        if stop > model.nobs:
            _warn_if_explosive(model.ar_coefs[-1])
        # The operator needs more rows than lags; the surplus is cut off again.
        rows = np.arange(start, max(stop, start + model.lags + 1)).clip(
            0, model.nobs - 1
        )
        coefs = model.ar_coefs[rows]
        return cls(
            start, stop - start, coefs, BandedPrecision(coefs, model.variance[rows])
        )

    def mean(self, history: Array, intercept: Array | float = 0.0) -> Array:
        """The expected path after ``history[:start]``, a vector or a matrix."""
        drive = np.zeros((self.operator.nobs, *history.shape[1:]))
        drive[: self.length] = intercept
        for i in range(self.operator.lags):
            past = history[: self.start][::-1][: self.operator.lags - i]
            drive[i] += self.coefs[i, i : i + len(past)] @ past
        return self.operator._unfilter(drive)[: self.length]

    def variance(self) -> Array:
        """The variance of the prediction errors, at the estimated parameters."""
        return self.operator.marginal_variance()[: self.length]


def estimation_variance(
    recursion: Recursion, history: Array, intercept: float, fit: Fit, covariance: Array
) -> Array:
    """
    What estimating the model adds to the variance of forecasts from the end.

    The coefficients' end values enter by the delta method. The variance is raised
    from its estimate to its expected value given the data, as Student's t does.
    """
    sieve, count, end = fit.sieve, len(fit.coefs), np.ones(1)
    path = np.r_[
        history[len(history) - sieve.lags :], recursion.mean(history, intercept)
    ]
    drive = np.zeros((recursion.operator.nobs, sieve.lags + 1))
    drive[:, 0] = 1.0
    for j in range(1, sieve.lags + 1):
        drive[: recursion.length, j] = path[sieve.lags - j : len(path) - j]
    terms, functions = np.nonzero(sieve.mask)
    slopes = recursion.operator._unfilter(drive)[: recursion.length, terms]
    slopes *= sieve.values(end)[functions, 0]
    from_coefs = np.einsum("ij,ij->i", slopes @ covariance[:count, :count], slopes)

    slope = fit.variance.values(end)[:, 0]
    if not fit.variance.log_link:
        slope = slope / fit.variance(end)
    relative = min(
        float(slope @ covariance[count:, count:] @ slope), MAX_RELATIVE_VARIANCE
    )
    rows = fit.nobs - sieve.lags
    return (
        from_coefs + ((1 + relative) * rows / (rows - count) - 1) * recursion.variance()
    )


def trend_variance(recursion: Recursion, model: BandedPrecision, size: int) -> Array:
    """What estimating a mean (`size` 1) or a line (2) by least squares adds."""
    n = model.nobs
    design = np.vander(np.arange(n + recursion.length) / n - 0.5, size)
    weights = np.linalg.pinv(design[:n])
    slopes = design[n:] - recursion.mean(design[:n])
    covariance = weights @ model.solve(weights.T)
    return np.einsum("ij,ij->i", slopes @ covariance, slopes)


def largest_root(coefs: Array) -> float:
    """The largest modulus among the roots of an autoregression's companion matrix."""
    return float(np.abs(np.roots(np.r_[1.0, -coefs])).max(initial=0.0))


def _warn_if_explosive(coefs: Array) -> None:
    root = largest_root(coefs)
    if root >= 1:
        warn(
            "the coefficients at the end of the sample are explosive (largest root "
            f"{root:.3f}), so forecasts grow without bound; difference the series or "
            "use fewer basis functions"
        )
