"""The mean or straight line about which a series follows its autoregression."""

from __future__ import annotations

from dataclasses import dataclass

from ..._core.aliases import Array
from ..._linalg.detrending import trend_path
from ..._model.part import BesidePart


@dataclass(frozen=True, eq=False)
class Mean(BesidePart):
    """m_i = a + b i, for i = 1, ..., n; `params` holds nothing, a, or a and b."""

    name = "mean"

    params: Array

    def path(self, start: int, stop: int) -> Array:
        return trend_path(self.params, start, stop)
