"""
Other dynamics that the data allow, over which the law of a forecast is a mixture.

A total over many steps rests on the lowest frequencies, of which a sample says little.
Its variance grows so fast with the persistence that no expansion about one estimate
holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, unit_impulse

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING
from ..._linalg.differences import Differences
from ..._linalg.ridge import Rivals
from ..fitted.process import Process

# A branch's forecasts draw on so many rows before those that its taps reach.
MEMORY = 300
# So many evenly spaced quantiles stand for the posterior of the rivals.
RIVAL_QUANTILES = 32


class Branch(NamedTuple):
    """A(B) u = Θ(B) ε, with constant taps `ar` and `ma`; and its probability."""

    weight: float
    ar: Array
    ma: Array

    def forecast(self, u: Array, steps: int) -> Array:
        """Θ / A applied to the errors (A / Θ) u, which are followed by zeros."""
        errors = np.pad(lfilter(self.ar, self.ma, u), (0, steps))
        return lfilter(self.ma, self.ar, errors)[len(u) :]


@dataclass(frozen=True, eq=False)
class Branches:
    """
    The fit's `own` model at the end of the sample, and the `others`.

    `past` has the last rows of the modelled series less its mean. Results are in the
    levels that have these `differences`.
    """

    own: Branch
    others: list[Branch]
    past: Array
    differences: Differences

    @classmethod
    def of(
        cls, process: Process, u: Array, differences: Differences
    ) -> Branches | None:
        """
        Its `persistent_models` and its rivals, which have the probability p; or None.

        As in the covariance of GLS, a unit root keeps its probability, and the rivals
        take the share p of the rest.
        """
        fit, models = process.fit, process.persistent_models()
        rivals = _thinned(fit.posterior.rivals if fit.posterior else None)
        if not (rivals or len(models)):
            return None
        ar, ma = (each[:, 0] for each in fit.taps(np.ones(1)))
        share, unit_root = sum(b.weight for b in rivals), models[:, 0] @ models[:, 1]
        others = [b._replace(weight=b.weight * (1 - unit_root)) for b in rivals]
        for weight, is_integrated, *taps in models:
            weight *= 1.0 if is_integrated else 1 - share
            others.append(
                Branch(max(weight, 0.0), *np.split(np.array(taps), [len(ar)]))
            )
        own = Branch(max(1 - sum(b.weight for b in others), 0.0), ar, ma)
        return cls(own, others, u[-MEMORY - len(ar) - len(ma) :], differences)

    def shift(self, branch: Branch, steps: int) -> Array:
        """Its forecasts less the own ones."""
        forecasts = (each.forecast(self.past, steps) for each in (branch, self.own))
        return self._in_levels(np.subtract(*forecasts))

    def respond(self, branch: Branch, shocks: Array) -> Array:
        """The errors that it makes of future `shocks`, down the first axis."""
        return self._in_levels(lfilter(branch.ma, branch.ar, shocks, axis=0))

    def moments(self, steps: int, counted: Array | None) -> tuple[Array, Array]:
        """
        The mixture's variance from the shocks over the own model's; its squared shift.

            Σₘ wₘ Σⱼ ψₘⱼ² / Σⱼ ψⱼ²,    Σₘ wₘ dₘ²

        The ψ are impulse responses, summed for j up to the step, and the d are shifts.
        For the running total of the `counted` rows, both are running sums.
        """

        def variances(branch: Branch) -> Array:
            responses = self.respond(branch, unit_impulse(steps))
            return np.cumsum(
                (responses if counted is None else responses.cumsum()) ** 2
            )

        usual = variances(self.own)
        total, squares = self.own.weight * usual, np.zeros(steps)
        for branch in self.others:
            total += branch.weight * variances(branch)
            squares += branch.weight * running(self.shift(branch, steps), counted) ** 2
        return total / usual, squares

    def _in_levels(self, values: Array) -> Array:
        return self.differences.undo(values)[self.differences.order :]


def running(values: Array, counted: Array | None) -> Array:
    """The running total of the `counted` rows; without any such marks, the rows."""
    if counted is None:
        return values
    return np.cumsum(values.T * counted[: len(values)], axis=-1).T


def _thinned(rivals: Rivals | None) -> list[Branch]:
    """The `RIVAL_QUANTILES` of the long-run response (1 + θ) / (1 − φ)."""
    if rivals is None:
        return []
    order = np.argsort((1 + rivals.ma) / (1 - rivals.ar), kind="stable")
    # The weights are even, so the levels keep clear of the steps between them.
    levels = (np.arange(RIVAL_QUANTILES) + 0.5) / RIVAL_QUANTILES - ROOT_ROUNDING
    picks = np.cumsum(rivals.weights[order]).searchsorted(levels * rivals.share)
    weight = min(rivals.share, 1.0) / RIVAL_QUANTILES
    return [
        Branch(
            weight * count, np.array([1, -rivals.ar[k]]), np.array([1, rivals.ma[k]])
        )
        for k, count in zip(*np.unique(order[picks], return_counts=True), strict=True)
    ]
