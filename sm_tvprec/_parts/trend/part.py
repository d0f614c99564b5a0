"""A trend's departure from its average line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._model.part import BesidePart


@dataclass(frozen=True, eq=False)
class Bend(BesidePart):
    """
    How far a trend lies from its average line: `values` at the positions `rows`.

    Before and after those it goes on with its two end `slopes`. In a regression the
    line is the regressor at `column`, which rises by `step` each row.
    """

    name = "trend"

    rows: Array
    values: Array
    slopes: Array
    column: int = -1
    step: float = 1.0

    def path(self, start: int, stop: int) -> Array:
        at = np.arange(start, stop)
        beyond = at - at.clip(self.rows[0], self.rows[-1])
        inside = np.interp(at, self.rows, self.values)
        return inside + beyond * self.slopes[1 * (beyond > 0)]
