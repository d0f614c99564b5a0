"""What a posterior says of a term: whether it changed, and the dates of its breaks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._changes.mixtures import Change
from ..._changes.prior import LOG_MULTIPLES, MULTIPLES
from ..._core.aliases import Array
from ..._core.floats import TINY
from ..._core.logs import log_sum
from ..._linalg.cells import Cells
from ..paths.curves import Curves
from ..paths.quantities import Quantity


class Break(NamedTuple):
    """The first row of a new regime with its interval, and the values on both sides."""

    row: int
    lower: int
    upper: int
    probability: float
    before: float
    after: float

    def moved(self, function: Callable[[int], int]) -> Break:
        """The same break in another numbering of the rows."""
        row, lower, upper = (int(function(each)) for each in self[:3])
        return self._replace(row=row, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Term:
    """
    Something that may change: the functions `owners` of the `quantity`'s curves.

    Its breaks are measured in that quantity. `size` is the prior's typical change,
    and `probability` is that of any, where it has several functions. Beside a trend, a
    step of the function shifts the quantity by `unit` times as much. Its `form` is the
    "slope" of a trend that is free, a "shift" about one, or else "plain".
    """

    quantity: Quantity
    owners: Sequence[int]
    size: Callable[[], float]
    probability: float | None = None
    unit: float | None = None
    form: str = "plain"

    @property
    def curves(self) -> Curves:
        return self.quantity.parts[0][0]

    @property
    def positions(self) -> list[int]:
        """Those of its changes in the posterior, the best supported first."""
        block = self.curves.block
        positions = block.owned(np.array(self.owners)) if block else []
        return sorted(
            positions,
            key=lambda k: -self.change(k).probability * self.change(k).evidence,
        )

    @property
    def may_change(self) -> bool:
        """Whether the fit lets it change, by its prior or by given sizes."""
        if self.curves.block is not None:
            return bool(self.positions)
        return bool((self.curves.layout[list(self.owners), 1:] >= 0).any())

    @property
    def is_full(self) -> bool:
        """Whether it has as many steps as it may."""
        return any("steps" in self.change(k).limits for k in self.positions)

    def change(self, k: int) -> Change:
        assert self.curves.block is not None
        return self.curves.block.changes[k]

    def kinds(self) -> Array:
        """
        The probabilities that it is constant, drifts and breaks: 1 - p, p - p s, p s.

        p is that of any change, and s that of steps given its best supported change.
        """
        if not self.positions:
            return self._kinds_of_given_sizes()
        leading = self.change(self.positions[0])
        moving = leading.probability if self.probability is None else self.probability
        steps = leading.kinds[2] / max(leading.probability, TINY)
        return np.array([1 - moving, moving * (1 - steps), moving * steps]).clip(0, 1)

    def _kinds_of_given_sizes(self) -> Array:
        """
        The same from its estimates b as normal data, at even prior odds.

            B = sum_x p(x) N(b; 0, V + (x size)^2 I / c) / N(b; 0, V)

        V is the covariance of b, which has c entries for each function, and x is one of
        the prior's multiples of the typical `size`.
        """
        entries = self.curves.layout[list(self.owners), 1:]
        at, count = entries[entries >= 0], (entries >= 0).sum(axis=1).max(initial=0)
        if not count:
            return np.array([1.0, 0.0, 0.0])
        values, vectors = np.linalg.eigh(self.curves.covariance()[np.ix_(at, at)])
        values, squares = values.clip(TINY), (self.curves.params[at] @ vectors) ** 2
        wider = values + (self.size() * MULTIPLES[:, None]) ** 2 / count
        logs = squares / values - squares / wider - np.log(wider / values)
        moving = float(expit(log_sum(logs.sum(axis=1) / 2 + LOG_MULTIPLES)))
        kinds = np.array([1 - moving, moving, 0.0])
        return kinds[[0, 2, 1]] if self.curves.basis.name == "steps" else kinds

    def breaks(self, alpha: float) -> list[Break]:
        """Those more probable than not; one that several lags share counts once."""
        dated: list[Break] = []
        for k in self.positions:
            dated += [
                new
                for new in self._breaks_of(k, alpha)
                if all(new.upper < old.lower or old.upper < new.lower for old in dated)
            ]
        return sorted(dated)

    def _breaks_of(self, k: int, alpha: float) -> list[Break]:
        """The median number of steps, each dated by the models with one near it."""
        change = self.change(k)
        cells, jumps = change.cells, change.jumps
        counts = [part.count for _, part in jumps]
        by_count = np.bincount(counts, [share for share, _ in jumps], 2)
        median = int(np.count_nonzero(by_count[:0:-1].cumsum() > 0.5))
        if not median:
            return []
        part = max((p for p in jumps if p[1].count == median), key=lambda p: p[0])[1]
        modes = [
            _mode(cells, np.bincount(c, part.weights, len(cells))) for c in part.cuts.T
        ]
        modes = sorted(set(modes))
        bounds = np.r_[0, (np.diff(modes) + 1) // 2 + modes[:-1], len(cells)].astype(
            int
        )
        path, (curves, terms) = part.mean(cells), self.quantity.parts[0]
        values = self.quantity.function(cells.t, curves.given(terms, cells.t, k, path))[
            0
        ]
        dated = []
        for mode, low, high in zip(modes, bounds[:-1], bounds[1:], strict=True):
            masses = np.zeros(len(cells))
            for share, steps in jumps:
                inside = (low <= steps.cuts) & (steps.cuts < high)
                largest = (np.abs(steps.means) * inside).argmax(axis=1)[:, None]
                cuts = np.take_along_axis(steps.cuts, largest, axis=1)[:, 0]
                weights = share * steps.weights * inside.any(axis=1)
                masses += np.bincount(cuts, weights, len(cells))
            lower, upper = _interval(cells, masses, alpha)
            ends = np.array([low, high - 1])
            if part.columns is not None:
                # On a drift, the two sides are those next to the step.
                inside = part.cuts[(low <= part.cuts) & (part.cuts < high)]
                ends = np.clip([inside.min() - 1, inside.max()], *ends)
            row, sides = int(cells.edges[mode]), values[ends].tolist()
            if self.unit is not None:
                # Both sides are read at the date, so that the trend adds nothing.
                sides = (values[mode] + self.unit * (path[ends] - path[mode])).tolist()
            probability = min(float(masses.sum()), 1.0)
            dated.append(
                Break(row, min(lower, row), max(upper, row), probability, *sides)
            )
        return [each for each in dated if each.probability > 0.5]


def _mode(cells: Cells, masses: Array) -> int:
    """The edge at which a step is likeliest, for each row that it stands for."""
    return 1 + int(np.argmax(masses[1:] / (cells.shares[:-1] + cells.shares[1:])))


def _interval(cells: Cells, masses: Array, alpha: float) -> tuple[int, int]:
    """Equal tails; an edge stands for the rows up to, but not at, its neighbours."""
    levels = np.cumsum(masses) / masses.sum()
    first, last = np.searchsorted(levels, [alpha / 2, 1 - alpha / 2]).clip(
        1, len(cells) - 1
    )
    return int(cells.edges[first - 1]) + 1, int(cells.edges[last + 1]) - 1
