"""The runs that start in rival modes, and the posterior that they give together."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.logs import log_sum
from .._linalg.cells import Cells
from .._model.request import Request
from .ascent import BETTER, FAR, Problem, Run, State
from .parts.mean import Mean
from .parts.robustness import rounding_variance
from .parts.trend import set_logs
from .start import PERSISTENT, local_lag


def posterior(mean: Mean, request: Request) -> Run:
    """
    The best run, with its posterior averaged over the sets of changes.

    A large change in the mean's terms has a rival in lags near 1, and the ascent does
    not pass from one to the other. So a mean that changes has runs of its own. The
    more probable side gives the lags and the volatility.
    """
    mean = replace(mean, is_capped=mean.bends)
    problem = Problem(mean, request, rounding_variance(mean.y))
    held = replace(problem, mean=mean.held())
    run = held.maximise(held.start)
    if (lag := local_lag(held.mean, run.state.point, request)) is not None:
        run = _best(run, held.maximise(partial(held.start, None, lag)))
    changing = any(kind != "lag" for kind, _ in run.state.forms)
    if effects := changing and not _is_linear(run.state):
        run = _best(run, held.maximise(held.linear_start))
    if not mean.level:
        return replace(run, state=held.averaged(run.state, None))

    if mean.bends:
        return _bending(problem, run, changing)
    return _shifting(problem, run, changing, effects)


def _shifting(problem: Problem, run: Run, changing: bool, effects: bool) -> Run:
    """
    Beside the `run` with a constant level, that of a level which is sure to change.

    The difference in their objectives is the log Bayes factor. Beside regressors, half
    of the prior goes to a change in the intercept. Where nothing hints at a change, the
    linear model about the constant level serves.
    """
    mean, request = problem.mean, problem.request
    if not (changing or problem.may_hide_shift(run.state)):
        coefs = problem.coefficients(problem.freed(run.state))[0]
        if (level := coefs.changes[0].evidence) < 0:
            state = problem.averaged(replace(run.state, coefficients=coefs), level)
            return replace(run, mean=mean, state=state)

    gradual = mean.intercept and request.lag_bound(len(mean.y)) > 0
    start = problem.linear_start if effects and not gradual else problem.median_start
    moving = problem.maximise(start)
    if _level_evidence(moving) > 0 or moving.objective < run.objective - 2 * BETTER:
        # Otherwise the run has slid back to the constant level's own mode.
        moving = _best(moving, _resumed(problem, run, moving))
    level = moving.objective - run.objective
    if gradual:
        slow = replace(problem, mean=replace(run.mean, gradual=True))
        other = slow.maximise(lambda: run.state)
        level = float(np.logaddexp(level, other.objective - run.objective) - np.log(2))
        if other.objective > moving.objective:
            problem, moving = slow, other
    best, converged = moving if level > 0 else run, run.converged and moving.converged
    state = problem.averaged(best.state, level)
    return Run(problem.mean, state, best.objectives, converged)


def _bending(problem: Problem, run: Run, changing: bool) -> Run:
    """
    Beside the `run` of a straight line, that of a level and a slope which may change.

    Neither, one or both change. Each run's linear model gives the marginal likelihood
    of all four sets, but understates those far from its own, so the larger is taken.
    """
    best = replace(run, mean=problem.mean)
    coefs = problem.coefficients(problem.freed(run.state))[0]
    state, logs = (
        replace(run.state, coefficients=coefs),
        set_logs(coefs.search, coefs.state),
    )
    logs += run.objective - logs[0, 0]
    persistent = sum(state.point.averages.values()) > PERSISTENT
    if (
        changing
        or persistent
        or any(coefs.state[:2])
        or problem.may_hide_shift(run.state)
    ):
        moving = problem.maximise(problem.linear_start)
        if abs(moving.objective - run.objective) > 2 * BETTER:
            # Otherwise the two runs have met, or nearly so.
            moving = _best(moving, problem.maximise(problem.median_start))
        if any(coefs.state[:2]) and moving.objective < run.objective + FAR:
            moving = _best(moving, _resumed(problem, run, moving))
        other = moving.state.coefficients
        assert other is not None
        logs = np.maximum(logs, moving.objective + set_logs(other.search, other.state))
        logs[0, 0] = run.objective
        if log_sum(logs) > run.objective + math.log(2):
            best, state, coefs = moving, moving.state, other
    for k, sides in enumerate((log_sum(logs, axis=1), log_sum(logs, axis=0))):
        coefs.search.known[k] = float(sides[1] - sides[0])
    return replace(best, state=problem.averaged(state, None))


def _resumed(problem: Problem, held: Run, moving: Run) -> Run:
    """The run that starts where the `held` one ended, on the cells of both."""
    cells = Cells(np.union1d(moving.state.cells.edges, held.state.cells.edges))
    return problem.maximise(partial(replace, problem.freed(held.state), cells=cells))


def _is_linear(state: State) -> bool:
    """Whether a state has nothing that the `linear_start` rules out."""
    volatility, lags = state.volatility, state.point.averages
    constant = volatility.block is None or volatility.block.changes[0].evidence < 0
    return constant and volatility.noise.is_plain and not lags


def _level_evidence(run: Run) -> float:
    """The log Bayes factor of the level, at the run's lags."""
    assert run.state.coefficients is not None
    return run.state.coefficients.changes[0].evidence


def _best(first: Run, second: Run) -> Run:
    return second if second.objective > first.objective else first
