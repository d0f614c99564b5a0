"""The variance of the innovations over time."""

from __future__ import annotations

from ..._model.part import VariancePart


class Volatility(VariancePart):
    """g(t), net of every factor."""

    name = "variance"
