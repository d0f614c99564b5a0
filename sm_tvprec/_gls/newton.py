"""Quasi-Newton steps up the likelihood of an error model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import MOST_HALVINGS, ROOT_ROUNDING, ROUNDING
from .._engine.driver import Step, iterate
from .._linalg.gaps import Observed

# The customary values of Armijo's rule and of Powell's: a step must gain the first
# share of what its slope promises, and keep the second of the curvature along it.
ARMIJO, POWELL = 1e-4, 0.2


# The rounding error of the likelihood, for each row and each unit of its size.
VALUE_ERROR = 1e-14


@dataclass(frozen=True)
class Evaluation:
    """The `value` at some `params`; Ω, [X y] with its gaps filled, and their factor."""

    params: Array
    value: float
    weights: Observed
    filled: Array
    factor: Array


class Gradients(NamedTuple):
    """The `gradient` without the barrier, and the barrier's gradient and curvature."""

    gradient: Array
    barrier: Array
    barrier_curvature: Array


class QuasiNewton(NamedTuple):
    """The state of the search. It has `stalled` if no step gains what it should."""

    point: Evaluation
    slopes: Gradients
    curvature: Array
    stalled: bool = False


class Minimiser(ABC):
    """
    A function of `count` coefficients and then the parameters of log g, on `n` rows.

    Only the parameters that are `free` move.
    """

    n: int
    count: int
    free: Array

    @abstractmethod
    def at(self, params: Array) -> Evaluation | None:
        """Its value, or None outside its domain."""

    @abstractmethod
    def slopes(self, point: Evaluation) -> Gradients:
        """Its derivatives."""

    @abstractmethod
    def information(self, point: Evaluation) -> Array:
        """The curvature with which the steps begin."""

    @abstractmethod
    def inside(self, params: Array) -> Evaluation:
        """Its value at or near `params`, within its domain."""

    def maximise(
        self, params: Array, maxiter: int, tol: float
    ) -> tuple[Evaluation, int, bool]:
        """
        Quasi-Newton steps that never lower the likelihood, their number, and success.

        They stop when the next would move the parameters by `tol` standard errors.
        """

        def start() -> QuasiNewton:
            point = self.inside(params)
            return QuasiNewton(point, self.slopes(point), self.information(point))

        result = iterate(start, lambda state: self._step(state, tol), maxiter)
        success = result.converged and not result.state.stalled
        return result.state.point, result.steps, success

    def _step(self, state: QuasiNewton, tol: float) -> Step[QuasiNewton]:
        """
        One step −H⁻¹d in the free parameters, shortened by `_line_search`.

        The gradient d and curvature H include the barrier's. The search has settled if
        the gain d′H⁻¹d is below tol², or is too small for rounding to let it show.
        """
        point, slopes, free = state.point, state.slopes, self.free
        gradient, step = slopes.gradient + slopes.barrier, np.zeros(len(free))
        curvature = state.curvature + slopes.barrier_curvature
        step[free] = -np.linalg.solve(curvature[free][:, free], gradient[free])
        gain = float(-gradient @ step)
        if gain < tol**2:
            return Step(state, True)
        # Far from the maximum the quadratic model of a log-variance overshoots.
        step /= max(1.0, float(np.linalg.norm(step[self.count :])))
        is_small = gain < ROOT_ROUNDING
        tries = 1 if gain < ROUNDING else MOST_HALVINGS
        trial, step = self._line_search(point, gradient, step, tries)
        if trial is None:
            return Step(state._replace(stalled=not is_small), True)
        if is_small and trial.value >= point.value:
            return Step(state._replace(point=trial), True)
        later = self.slopes(trial)
        curvature = _bfgs_update(
            state.curvature, step, later.gradient - slopes.gradient
        )
        return Step(QuasiNewton(trial, later, curvature), False)

    def _line_search(
        self, point: Evaluation, gradient: Array, step: Array, tries: int
    ) -> tuple[Evaluation | None, Array]:
        """
        The value at the first s of step, step / 2, ... that meets Armijo's rule; and s.

            f(θ + s) ≤ f(θ) + `ARMIJO` d′s + the rounding error of f
        """
        error = VALUE_ERROR * (self.n + abs(point.value))
        for _ in range(tries):
            trial = self.at(point.params + step)
            bound = point.value + ARMIJO * (gradient @ step) + error
            if trial is not None and trial.value <= bound:
                return trial, step
            step = step / 2
        return None, step


def _bfgs_update(curvature: Array, step: Array, change: Array) -> Array:
    """
    H + y y′ / s′y − H s s′H / s′H s, for the `step` s and the gradient's `change` y.

    By Powell's damping, y first moves toward H s until s′y ≥ `POWELL` s′H s. That keeps
    the result positive definite.
    """
    product = curvature @ step
    expected, seen = float(step @ product), float(step @ change)
    if seen < POWELL * expected:
        share = (1 - POWELL) * expected / (expected - seen)
        change = share * change + (1 - share) * product
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(product, product) / expected
    )
