"""Step functions with given break points, for a variance that jumps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from ._base import Basis


@dataclass(frozen=True, repr=False)
class Steps(Basis):
    """
    The constant, then for each break a contrast within the stretch it splits.

    A break s between the earlier breaks a and b gives r / √(b − a) on (a, s], and
    −1 / (r √(b − a)) on (s, b], with r² = (b − s) / (s − a).
    """

    breaks: tuple[float, ...]
    name = "steps"

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_size", len(self.breaks) + 1)

    def evaluate(self, t: Array, n_basis: int) -> Array:
        values = np.ones((n_basis, len(t)))
        for k, split in enumerate(self.breaks[: n_basis - 1]):
            low = max((s for s in self.breaks[:k] if s < split), default=0.0)
            high = min((s for s in self.breaks[:k] if s > split), default=1.0)
            ratio = np.sqrt((high - split) / (split - low))
            inside = ((t > low) | (low == 0)) & (t <= high)
            contrast = np.where(t <= split, ratio, -1 / ratio)
            values[k + 1] = inside * contrast / np.sqrt(high - low)
        return values.T
