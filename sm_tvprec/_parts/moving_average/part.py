"""The moving average of the innovations."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..._core.aliases import Array
from ..._model.part import MovingPart
from ..._model.paths.quantities import Quantity
from ..._model.report import PathRow
from ..._model.view import View

NAME = re.compile(r"ma\.(S\.)?L([1-9]\d*)")
# A summary mentions a root of the moving average that is larger than this.
NEAR_UNIT_ROOT = 0.98


@dataclass(frozen=True, eq=False)
class MovingAverage(MovingPart):
    """Θ(B) εᵢ = εᵢ + Σⱼ θⱼ(t) εᵢ₋ⱼ."""

    name = "moving average"

    def quantity(self, view: View, name: Any) -> Quantity | None:
        """A free coefficient, or else a θⱼ of the product of the factors."""
        names, polynomial = self.polynomial.names, self.polynomial
        if name in names:
            return view.coefficient(view.sieve.moving_terms[names.index(name)])
        found = NAME.fullmatch(str(name))
        if found and int(found[2]) in (polynomial.lags if found[1] else ()):
            return self.quantity(view, f"ma.L{found[2]}")
        if not found or found[1] or int(found[2]) > polynomial.order:
            return None
        parts = ((view.coefs, view.sieve.moving_terms),)
        return Quantity(parts, lambda t, values: polynomial.taps(values)[int(found[2])])

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        rows = self.polynomial.names, self.functions.sizes, self.functions(t)
        return [PathRow(*row, is_unitless=True) for row in zip(*rows, strict=True)]

    def notes(self, view: View) -> list[str]:
        averages, periods = self.functions.matrix[:, 0], self.polynomial.overlap
        overlap = (
            f"the errors are like sums of {periods} overlapping periods: "
            f"ma.sum{periods} is the weight of each period over that of the next"
        )
        unit_root = (
            "the moving average is at or beside a unit root, as after one difference "
            "too many"
        )
        is_near = not (
            periods or self.polynomial.is_invertible(averages, NEAR_UNIT_ROOT)
        )
        return [overlap] * bool(periods) + [unit_root] * is_near
