"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array, warn
from ..banded import BandedPrecision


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
