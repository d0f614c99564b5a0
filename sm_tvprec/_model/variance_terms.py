"""The regressors and seasons that the variance of each row may depend on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.aliases import Array

# A cycle goes by its period in rows. That of the calendar's months has this key.
MONTHS = 0


class Cycle(NamedTuple):
    """Each row's season, in a cycle of so many rows; it is surely there if `forced`."""

    key: int
    seasons: Array
    length: float
    forced: bool = False

    @property
    def size(self) -> int:
        """The number of seasons."""
        return self.key or 12


@dataclass(frozen=True, eq=False)
class VarianceTerms:
    """Regressors with `names`, one per row and perhaps NaN in gaps; and cycles."""

    columns: Array
    names: tuple[Any, ...]
    cycles: tuple[Cycle, ...]

    @property
    def is_asked(self) -> bool:
        """Whether the user asked for any of them."""
        return bool(self.names) or any(cycle.forced for cycle in self.cycles)

    def centred(self, centres: Array) -> Array:
        """The regressors less their centres, at which they are taken to be in a gap."""
        return np.nan_to_num(self.columns - centres[:, None], copy=False)

    def seasons(self, key: int) -> Array:
        return next(cycle.seasons for cycle in self.cycles if cycle.key == key)


def divides(inner: int, outer: int) -> bool:
    """Whether the cycle with the first key repeats within that of the second."""
    return MONTHS < inner < outer and not outer % inner


class OtherRows(NamedTuple):
    """
    Rows that stand in for these `rows` of the sample, with other regressors `columns`.

    `seasons` gives theirs in the cycle of some key, or None if they have no dates.
    """

    rows: Array
    columns: Array
    seasons: Callable[[int], Array | None]
