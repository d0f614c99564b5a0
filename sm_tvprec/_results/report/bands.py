"""What the band methods return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Bands:
    """
    Confidence bands for functions of time, at t = i/n.

    Attributes
    ----------
    estimate, lower, upper : ndarray, Series or DataFrame
        One row per observation. For the coefficients, one column per lag.
    alpha : float
        One minus the confidence level.
    simultaneous : bool
        Whether each band covers the whole of its function at that level, or
        each date on its own.
    """

    estimate: Any
    lower: Any
    upper: Any
    alpha: float
    simultaneous: bool

    def __repr__(self) -> str:
        kind = "simultaneous" if self.simultaneous else "pointwise"
        return (
            f"<Bands: {100 * (1 - self.alpha):g}% {kind}; estimate, lower and upper "
            f"have the shape {self.estimate.shape}>"
        )
