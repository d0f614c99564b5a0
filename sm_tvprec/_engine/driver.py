"""The one loop behind every iterative fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._core.limits import MOST_ITERATIONS

Estimates = TypeVar("Estimates")

# A difference in log-likelihood that no inference would notice.
TOLERANCE = 0.05
# So many steps in a row may fail to raise an objective by that much.
PATIENCE = 2


@dataclass(frozen=True)
class Step(Generic[Estimates]):
    """
    The `state` that one step leads to, and whether the step itself calls it `settled`.

    A step that may lower its `objective` states it, and minus infinity where it cannot
    be compared with others. One that never does, or that has none, leaves it out.
    """

    state: Estimates
    settled: bool
    objective: float | None = None


@dataclass(frozen=True)
class Iteration(Generic[Estimates]):
    """The best `state` of so many `steps`, with the objective after each of them."""

    state: Estimates
    steps: int
    converged: bool
    objectives: tuple[float, ...]


def iterate(
    start: Callable[[], Estimates],
    step: Callable[[Estimates], Step[Estimates]],
    limit: int | None = None,
) -> Iteration[Estimates]:
    """
    Repeat a `step` from the `start`, at most `limit` or `MOST_ITERATIONS` times.

    Without an objective the last state is returned, once it is settled. With one, each
    step goes on from the last state even if that is lower, and the highest is returned.
    With the gain F_k - max_(j < k) F_j, the iteration has converged when a settled
    state has |gain| < `TOLERANCE`, or when `PATIENCE` gains in a row are below it.

    The start is made here, so that no caller holds its rows in memory.
    """
    state, best, objectives, idle = start(), None, list[float](), 0
    count, converged = 0, False
    while count < (limit or MOST_ITERATIONS) and not converged:
        result, count = step(state), count + 1
        state = result.state
        if result.objective is None:
            converged = result.settled
        elif result.objective > -math.inf:
            gain = result.objective - max(objectives, default=-math.inf)
            objectives.append(result.objective)
            best = state if gain > 0 else best
            idle = idle + 1 if gain < TOLERANCE else 0
            converged = idle == PATIENCE or (result.settled and abs(gain) < TOLERANCE)
    return Iteration(state if best is None else best, count, converged, (*objectives,))
