"""The posterior of the law of the innovations, given their variances up to a level."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, stretches
from ..._model.law import FAINT, Innovations, Law
from ..._model.scale import DensityEstimator, ShortRunEstimator
from ..driver import TOLERANCE

# The grid is computed on at most this many rows, in a few stretches. More rows then
# refine the estimate.
GRID_ROWS, GRID_STRETCHES = BLOCK_ROWS // 2, 4
# Each part is summed at the other's mode, and once more if that has moved.
GRID_PASSES = 2
# The posterior of the level is read at so many of its S.D. under a known law. Its upper
# tail is the longer. Nodes so near cannot show an S.D. beyond the last.
LEVEL_NODES = np.array([-2.0, 0.0, 4.0])
WIDEST_LEVEL = LEVEL_NODES[-1]


class LawPosterior(NamedTuple):
    """The estimated `law`, the `level` that gives it variance 1, and its evidence."""

    law: Law
    level: float
    evidence: float


@dataclass(frozen=True)
class LawModel:
    """The estimators of the two parts of the law."""

    short_run: ShortRunEstimator
    density: DensityEstimator

    def start(self, count: int, rounding: float, cautious: bool) -> Law:
        """A law with h = 1, for `count` rows."""
        density = self.density.with_outliers(
            self.density.start(cautious), count, rounding
        )
        return Law(self.short_run.start(), density)

    def posterior(
        self, errors: Innovations, start: Law, side: bool | None = None
    ) -> LawPosterior:
        """
        The evidence is log sum_(a, b) p(a) p(b) p(e | a, b, m), over both parts' grids.

        The level m is that under the law `start`. If a `side` says whether there is a
        short-run factor, the sum covers that side of its prior alone. In a long sample
        some stretches give the evidence less the likelihood, and all rows the latter.
        """
        known = ~np.isnan(errors.squares)
        count, level = int(np.count_nonzero(known)), start.level(errors.squares)
        short = _grid_rows(errors).over(level)
        law, evidence = self._on_grid(short, start, side)
        if count > GRID_ROWS:
            evidence -= law.loglike(short)
            z, first = errors.over(level), int(known.argmax())
            law = self._likeliest(law, z.at(slice(first, first + 16 * GRID_ROWS)))
            evidence += law.loglike(z)
        density = self.density.with_outliers(law.density, count, errors.rounding)
        evidence -= count * math.log(level) / 2
        return LawPosterior(replace(law, density=density), level, evidence)

    def level_error(self, z: Innovations, law: Law, given: float) -> float:
        """
        The root mean square of l = log m about 0, with the law integrated out.

        The `given` S.D. takes the `law` as known, but heavier tails or more persistent
        clusters explain the same `z` with a higher level. So the log posterior of l is
        taken as the parabola through its values at the `LEVEL_NODES`. Its variance v is
        at most `WIDEST_LEVEL`² given², and its mode μ lies within the nodes. The result
        is (v + μ²)^½, and at least `given`. In a long sample, some stretches give v
        for their share of the rows, and μ is 0.
        """
        short = _grid_rows(z)
        count, total = (np.count_nonzero(each.squares >= 0) for each in (short, z))
        unit = given * math.sqrt(total / count)
        logs = [
            self._on_grid(short.over(math.exp(level)), law, None)[1] - count * level / 2
            for level in unit * LEVEL_NODES
        ]
        curvature, score, _ = np.polyfit(LEVEL_NODES, logs, 2)
        variance = 1 / max(-2 * curvature, WIDEST_LEVEL**-2)
        mode = np.clip(score * variance, *LEVEL_NODES[[0, -1]]) * (count == total)
        return given * math.sqrt(max(variance + mode**2, 1.0))

    def _on_grid(
        self, z: Innovations, law: Law, side: bool | None
    ) -> tuple[Law, float]:
        """
        The sum over both grids, as that over a at b* times that over b at a*.

        It is divided by the likelihood at the modes (a*, b*), which both sums hold.
        """
        known, echoes = z.squares >= 0, law.density.echoes(z.squares)
        bounded = z._replace(squares=law.density.bounded(z.squares, echoes))
        # Rounding can take a factor to zero beside a huge square.
        floor = FAINT if echoes is None else np.maximum(echoes[known], FAINT)
        squares = z.squares[known] + z.rounding
        for _ in range(GRID_PASSES):
            loglikes = partial(law.density.loglikes, squares)
            first, factors = self.short_run.sum_over_grid(
                bounded, floor, law.short_run, loglikes, side
            )
            second = self.density.sum_over_grid(squares, factors, law.density)
            law = Law(first.mode, second.mode)
            if first.settled and second.settled:
                break
        return Law(first.estimate, second.estimate), first.evidence + second.evidence

    def _likeliest(self, law: Law, z: Innovations) -> Law:
        """The law of the same kind with the highest likelihood, off the grid."""
        if law.is_plain:
            return law
        first = self.density.coordinates(law.density)
        second = self.short_run.coordinates(law.short_run)
        values, units, bounds = map(
            np.concatenate, zip(first[:3], second[:3], strict=True)
        )
        units = units / math.sqrt(np.count_nonzero(z.squares >= 0))

        def at(moves: Array) -> Law:
            own, other = np.split(units * moves, [len(first.values)])
            return Law(second.part(other), first.part(own))

        best = optimize.minimize(
            lambda moves: -at(moves).loglike(z),
            values / units,
            method="L-BFGS-B",
            bounds=bounds / units[:, None],
            options={"gtol": TOLERANCE, "eps": 1e-4, "maxiter": 20},
        )
        return at(best.x)


def _grid_rows(errors: Innovations) -> Innovations:
    """All rows, or `GRID_STRETCHES` stretches of the known ones if those are many."""
    known = ~np.isnan(errors.squares)
    if (count := int(np.count_nonzero(known))) <= GRID_ROWS:
        return errors
    rows = stretches(count, GRID_STRETCHES, GRID_ROWS // GRID_STRETCHES)
    return errors.at(rows if known.all() else np.flatnonzero(known)[rows])
