"""
Other dynamics that the data allow, over which the law of a forecast is a mixture.

A total over many steps rests on the lowest frequencies, of which a sample says little.
Its variance grows so fast with the persistence that no expansion about one estimate
holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, unit_impulse

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING, ROOT_TINY
from ..._linalg.differences import Differences
from ..._linalg.ridge import Rivals
from ..._linalg.stability import stable_fraction
from ..fitted.process import Process
from .endings import end_departures

# A branch's forecasts draw on so many rows before those that its taps reach.
MEMORY = 300
# So many evenly spaced quantiles stand for a posterior of more models.
QUANTILES = 32


class Taps(NamedTuple):
    """A(B) u = Θ(B) ε, with constant taps."""

    ar: Array
    ma: Array

    @property
    def damping(self) -> float:
        """A(1) / Θ(1), which is one over the long-run response."""
        return float(self.ar.sum() / max(self.ma.sum(), ROOT_TINY))

    def forecast(self, u: Array, steps: int) -> Array:
        """Θ / A applied to the errors (A / Θ) u, which are followed by zeros."""
        errors = np.pad(lfilter(self.ar, self.ma, u), (0, steps))
        return lfilter(self.ma, self.ar, errors)[len(u) :]


class Branch(NamedTuple):
    """
    A `model` that forecasts, and its probability. Future shocks pass through `ending`.

    One that comes from the fit's own model by a `fall` in κ has that number.
    """

    weight: float
    model: Taps
    ending: Taps
    fall: float | None = None


@dataclass(frozen=True, eq=False)
class Branches:
    """
    The fit's `own` model at the end of the sample, and the `others`.

    `past` has the last rows of the modelled series less its mean. Results are in the
    levels that have these `differences`. If the model has a drive, which moves with κ,
    the `slope` is the derivative of its forecasts as κ falls.
    """

    own: Taps
    others: list[Branch]
    past: Array
    differences: Differences
    slope: Array | None

    @classmethod
    def of(
        cls, process: Process, u: Array, differences: Differences, slope: Array | None
    ) -> Branches | None:
        """
        Its rivals, and its `persistent_models` with their `end_departures`; or None.

        As in the covariance of GLS, a unit root keeps its probability, and the rivals
        take their share p of the rest.
        """
        fit, models = process.fit, process.persistent_models()
        own = Taps(*(each[:, 0] for each in fit.taps(np.ones(1))))
        rivals = fit.posterior.rivals if fit.posterior else None
        left = max(1 - rivals.share, 0.0) if rivals else 1.0
        others = []
        for weight, is_integrated, fall, *taps in models:
            model = Taps(*np.split(np.array(taps), [len(own.ar)]))
            others.append(
                Branch(weight * (1.0 if is_integrated else left), model, model, fall)
            )
        departures = end_departures(process.view)
        if len(departures):
            bases = others or [Branch(left, own, own, 0.0)]
            others = _thinned(
                [each for base in bases for each in _ended(base, own, departures)]
            )
        if rivals is not None:
            others += _thinned(_of_rivals(rivals, 1 - models[:, 0] @ models[:, 1]))
        past = u[-MEMORY - len(own.ar) - len(own.ma) :]
        return cls(own, others, past, differences, slope) if others else None

    def shifts(self, steps: int) -> Iterator[Array]:
        """
        The forecasts of each of the `others`, less the own ones.

        Given a `slope` g, that is fall × Ψₘ Ψ⁻¹g, which is exact for an autoregression.
        """
        own, pushes = self.own.forecast(self.past, steps), None
        if self.slope is not None:
            slope = np.pad(self.slope[:steps], (self.differences.order, 0))
            pushes = lfilter(self.own.ar, self.own.ma, self.differences.apply(slope))
        for branch in self.others:
            if pushes is None or branch.fall is None:
                yield self._in_levels(branch.model.forecast(self.past, steps) - own)
            else:
                yield self.respond(branch.model, branch.fall * pushes)

    def respond(self, model: Taps, shocks: Array) -> Array:
        """The errors that it makes of future `shocks`, down the first axis."""
        return self._in_levels(lfilter(model.ma, model.ar, shocks, axis=0))

    def moments(self, steps: int, counted: Array | None) -> tuple[Array, Array]:
        """
        The mixture's variance from the shocks over the own model's; its squared shift.

            Σₘ wₘ Σⱼ ψₘⱼ² / Σⱼ ψⱼ²,    Σₘ wₘ dₘ²

        The ψ are impulse responses, summed for j up to the step, and the d are shifts.
        For the running total of the `counted` rows, both are running sums.
        """

        def variances(model: Taps) -> Array:
            responses = self.respond(model, unit_impulse(steps))
            return np.cumsum(
                (responses if counted is None else responses.cumsum()) ** 2
            )

        usual = variances(self.own)
        total, squares = usual.copy(), np.zeros(steps)
        for branch, shift in zip(self.others, self.shifts(steps), strict=True):
            total += branch.weight * (variances(branch.ending) - usual)
            squares += branch.weight * running(shift, counted) ** 2
        return total / usual, squares

    def _in_levels(self, values: Array) -> Array:
        differences = self.differences
        return differences.undo(values)[differences.order :] if differences else values


def running(values: Array, counted: Array | None) -> Array:
    """The running total of the `counted` rows; without any such marks, the rows."""
    if counted is None:
        return values
    return np.cumsum(values.T * counted[: len(values)], axis=-1).T


def _of_rivals(rivals: Rivals, factor: float) -> list[Branch]:
    """With their weights times a `factor`."""
    taps = (
        Taps(np.array([1, -ar]), np.array([1, ma]))
        for ar, ma, _ in zip(*rivals, strict=True)
    )
    pairs = zip(factor * rivals.weights, taps, strict=True)
    return [Branch(weight, each, each) for weight, each in pairs]


def _ended(base: Branch, own: Taps, departures: Array) -> list[Branch]:
    """
    The `base`, ending with each of the equally likely `departures` from its taps.

    Those shrink with A(1) below the `own` model's, so that a unit root holds at every
    date, and as far as it takes to stay stable.
    """
    shrink = base.model.ar.sum() / max(own.ar.sum(), ROOT_TINY)
    of_ar, of_ma = np.split(min(max(shrink, 0.0), 1.0) * departures.T, [-len(own.ma)])
    ar = np.pad(base.model.ar, (0, len(of_ar) - len(own.ar)))
    if of_ar.any():
        of_ar *= stable_fraction(-ar[1:], -of_ar[1:], 1.0)
    endings = map(Taps, ar + of_ar.T, base.model.ma + of_ma.T)
    weight = base.weight / len(departures)
    return [base._replace(weight=weight, ending=each) for each in endings]


def _thinned(branches: list[Branch]) -> list[Branch]:
    """Those at the `QUANTILES` of their long-run response, if there are more."""
    if len(branches) <= QUANTILES:
        return branches
    ordered = sorted(branches, key=lambda branch: branch.ending.damping)
    ends = np.cumsum([branch.weight for branch in ordered])
    # Weights may be even, so the levels keep clear of the steps between them.
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES - ROOT_ROUNDING
    picks = np.unique(ends.searchsorted(levels * ends[-1]), return_counts=True)
    return [
        ordered[k]._replace(weight=ends[-1] * count / QUANTILES)
        for k, count in zip(*picks, strict=True)
    ]
