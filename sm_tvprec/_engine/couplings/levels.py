"""The rival explanations of a series that wanders, and the runs that weigh them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._changes.search import NEARBY
from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING
from ..._core.logs import log_sum
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._model.part import Stage
from ..._model.request import Request
from ..._model.robust import rounding_variance
from ..._parts import estimators
from ..._parts.autoregression.estimator import local_first_lag
from ..._parts.mean.starts import (
    extreme_runs,
    running_level,
    shift_evidence,
    without_spikes,
)
from ..._parts.trend.estimator import set_logs
from ..driver import iterate
from ..location.estimates import Members
from ..objective import State
from ..start import first_regression, first_scale
from ..sweeps import BETTER, FAR, Problem, Run, first_cells
from .first_run import is_shared, shared_run
from .garch import scale_model
from .lags import couple
from .moving import arma_rivals, with_moving_average

# Lags that sum to more than this may stand for a change in the level.
PERSISTENT = 0.9
# The sweeps that place a trend's kinks roughly. Later ones would date steps in noise.
START_SWEEPS = 3


def problem_of(y: Array, request: Request) -> Problem:
    """That of the series `y`, with these rules."""
    return Problem(
        y, request, scale_model(request, Data(y)), couple, rounding_variance(y)
    )


def series_posterior(data: Data, request: Request) -> tuple[Run, Request]:
    """
    `best_run` of a series or a dynamic regression, and the request that it answers.

    If the lags sum to 1 - 2/n or more, the series shows no mean, which would run off to
    stand for a drift. A level that may change then becomes an intercept. A constant or
    a line stays as least squares has removed it from the `data`.
    """
    stages, n = (Stage.BESIDE, Stage.EQUATION, Stage.FILTER), len(data)
    members = Members.of(estimators(request, data, *stages))
    run = best_run(data.x, members, request, is_series=True)
    reverts = run.state.members.filter.persistence < 1 - 2 / n
    if reverts or request.line or not len(members.get("mean").columns):
        return run, request
    # Beside vast factors of the variance, such lags may be rounding error.
    first, is_sound = run.first, run.converged or not run.state.scale.factors
    del run  # a long series needs the memory
    members = members.replaced("mean", columns=np.zeros((0, n)))
    members = members.replaced("regressors", intercept=request.intercept != 0)
    request = replace(request, trend_size=0)
    run = best_run(data.x, members, request)
    return replace(run, first=first, converged=run.converged and is_sound), request


def best_run(
    y: Array, members: Members, request: Request, is_series: bool = False
) -> Run:
    """
    The best run, with its posterior averaged over the sets of changes.

    A large change in the level has a rival in lags near 1, and the sweeps do not pass
    from one to the other. So a level or a trend that may change is first restricted,
    and then has runs of its own. The more probable side gives the lags and the scale.
    """
    problem = problem_of(y, request)
    level = members.get("level") or members.get("trend")
    restricted = members.replaced(level.name, restricted=True) if level else members
    make = partial(_first_run, request)
    if is_series and is_shared(members):
        run, first = shared_run(y, restricted, request.first_run, make)
    else:
        run, first = make(y, restricted), None
    effects_change = any(name != "lags" for name, _ in run.state.forms)
    if is_masked := effects_change and not _is_linear(run.state):
        run = run.or_better(
            problem.maximise(partial(_linear_start, problem, restricted))
        )
    run = with_moving_average(problem, run)
    if level is None:
        return replace(run, state=problem.averaged(run.state), first=first)
    if level.name == "trend":
        run = _with_trend(problem, members, run, effects_change)
    else:
        run = _with_level(problem, members, run, effects_change, is_masked)
    return replace(run, rivals=arma_rivals(run.state, request), first=first)


def _first_run(request: Request, y: Array, members: Members) -> Run:
    """From constant coefficients, and also from any `_reverting_part`."""
    problem = problem_of(y, request)
    run = problem.maximise(partial(problem.start, members))
    if (guess := _reverting_part(problem, run.state)) is None:
        return run
    guessed = members.replaced("lags", guess=guess)
    return run.or_better(problem.maximise(partial(problem.start, guessed)))


def _with_level(
    problem: Problem, members: Members, run: Run, effects_change: bool, is_masked: bool
) -> Run:
    """
    Beside the `run` with a constant level, that of a level which is sure to change.

    The difference in their objectives is the log Bayes factor. Beside regressors, half
    of the prior goes to a change in the intercept instead. Where nothing hints at a
    change, the linear model about the constant level serves.
    """
    free = partial(_with_fields, "level", restricted=False)
    linear = cache(lambda freed: _linear_model(problem, freed(run.state)))
    if not (effects_change or _may_hide_shift(problem, run.state)):
        state = linear(free)
        if (log_odds := _level_evidence(state)) < 0:
            return _averaged(problem, run, state, log_odds)
    gradual = (
        members.equation.intercept and problem.request.lag_bound(len(problem.y)) > 0
    )
    start = _linear_start if is_masked and not gradual else _median_start
    moving = problem.maximise(partial(start, problem, members))
    moving = with_moving_average(problem, moving)
    if (
        _level_evidence(moving.state) > 0
        or moving.objective < run.objective - 2 * BETTER
    ):
        # Otherwise the run has slid back to the constant level's own mode.
        moving = moving.or_better(_resumed(problem, free(run.state), moving))
    log_odds = moving.objective - run.objective
    if gradual:
        in_intercept = partial(_with_fields, "regressors", gradual=True)
        other = problem.maximise(partial(in_intercept, run.state))
        log_odds = float(
            np.logaddexp(log_odds, other.objective - run.objective) - np.log(2)
        )
        if other.objective > moving.objective:
            free, moving = in_intercept, other
    best = moving if log_odds > 0 else run
    state = moving.state if log_odds > 0 else linear(free)
    converged = run.converged and moving.converged
    best = replace(best, converged=converged, is_contested=_contest(run, moving))
    return _averaged(problem, best, state, log_odds)


def _contest(constant: Run, moving: Run) -> bool:
    """Whether they are `NEARBY`, and the second's errors revert twice as fast."""
    slow, fast = (
        1 - each.state.members.filter.persistence for each in (constant, moving)
    )
    is_near = abs(moving.objective - constant.objective) < NEARBY
    is_apart = slow < 1 / 2 and fast > 2 * max(slow, 1 - PERSISTENT)
    return bool(is_near and is_apart)


def _averaged(problem: Problem, run: Run, state: State, log_odds: float) -> Run:
    """
    The `run` with the average over the linear model of a `state` whose level is free.

    In an explosive series that model can be lost to rounding error. The run then keeps
    its own estimates, and has not converged.
    """
    averaged = problem.averaged(state, log_odds)
    old, new = (each.location.residuals.values for each in (state, averaged))
    if ROOT_ROUNDING * (new @ new) > old @ old:
        return Run(problem.averaged(run.state), run.objective, False)
    return replace(run, state=averaged)


def _with_trend(
    problem: Problem, members: Members, run: Run, effects_change: bool
) -> Run:
    """
    Beside the `run` of a straight line, that of a level and a slope which may change.

    Neither, one or both change. Each run's linear model gives the marginal likelihood
    of all four sets, but understates those far from its own, so the larger is taken.
    The straight line's is not needed where that run is far behind.
    """
    free = _with_fields("trend", run.state, restricted=False)
    straight = cache(partial(_linear_model, problem, free))
    is_persistent = run.state.members.filter.persistence > PERSISTENT
    is_open = effects_change or is_persistent or _bends(straight())
    moving, logs = None, np.full((2, 2), -np.inf)
    if is_open or _may_hide_shift(problem, run.state):
        moving = _bending_run(problem, members, run)
        if moving.objective < run.objective + FAR and _bends(straight()):
            moving = moving.or_better(_resumed(problem, free, moving))
        logs = _set_logs(moving.state) + moving.objective
    if moving is None or moving.objective < run.objective + 2 * FAR:
        own = _set_logs(straight())
        logs = np.maximum(logs, own + run.objective - own[0, 0])
    logs[0, 0] = run.objective
    is_bent = log_sum(logs) > run.objective + math.log(2)
    best = moving if moving and is_bent else replace(run, state=straight())
    posterior = best.state.require_posterior()
    for k, sides in enumerate((log_sum(logs, axis=1), log_sum(logs, axis=0))):
        posterior.search.known[k] = float(sides[1] - sides[0])
    is_contested = moving is not None and _contest(run, moving)
    return replace(best, state=problem.averaged(best.state), is_contested=is_contested)


def _bending_run(problem: Problem, members: Members, straight: Run) -> Run:
    """That of a free trend, from two starts unless the first meets the `straight`."""
    run = problem.maximise(partial(_linear_start, problem, members))
    if abs(run.objective - straight.objective) > 2 * BETTER:
        run = run.or_better(problem.maximise(partial(_median_start, problem, members)))
    return with_moving_average(problem, run)


def _bends(state: State) -> bool:
    """Whether the trend's level or slope changes in the best state of its posterior."""
    return any(state.require_posterior().state[:2])


def _set_logs(state: State) -> Array:
    posterior = state.require_posterior()
    return set_logs(posterior.search, posterior.state)


def _median_start(problem: Problem, members: Members) -> State:
    """From a level that is a running median, with a cell beside each of its jumps."""
    level, jumps = running_level(problem.y, [*members.columns, *members.equation.exog])
    cells, own = Cells.over(len(level)), members.get("level") or members.get("trend")
    paths = (cells.mean(level))[None]
    state = problem.start(
        members.replaced(own.name, guess=level, cells=cells, paths=paths)
    )
    return replace(state, cells=state.cells.isolating(jumps))


def _linear_start(problem: Problem, members: Members) -> State:
    """
    From the linear model, with normal errors of constant variance.

    It keeps a large change in a regressor's effect from passing to the lags or the
    variance. It has no lags, or one in a dynamic regression whose trend is restricted.
    A trend keeps only the cells that its steps need. If what it leaves is `PERSISTENT`
    still, those steps have followed a random walk, and the start is a straight line.
    """
    y, request, rounding = problem.y, problem.request, problem.rounding
    bends = (trend := members.get("trend")) is not None and not trend.restricted
    has_lag = members.equation.exog and request.lag_bound(len(y)) and not request.listed
    plain = replace(
        request,
        lags=int(bool(has_lag and not bends)),
        listed=None,
        dist="normal",
        volatility="smooth",
        variance_size=1,
        steps=False,
        variance_terms=None,
        max_size=request.drift_size(len(y)) if bends else request.max_size,
    )
    static = replace(
        problem_of(without_spikes(y) if bends else y, plain), rounding=rounding
    )
    start = partial(static.start, members.replaced("lags", restricted=True))
    state = iterate(start, static.sweep, START_SWEEPS if bends else None).state
    errors = Data(state.location.residuals.values + 0 * y)
    alone = replace(request, exog=())
    _, phi, left, deviations = first_regression(errors, alone, False, None, rounding)
    if bends and phi.sum() > PERSISTENT:
        return problem.start(members)
    white = first_regression(
        errors, replace(alone, lags=0, listed=None), False, None, rounding
    )
    scale = first_scale(problem.scale, white.scale, rounding)
    lags = state.members.get("lags").with_candidates(left / deviations, request)
    members = replace(state.members, filter=replace(lags, restricted=False))
    location = replace(state.location.under(scale), members=members)
    cells = state.cells
    if bends:
        dates = [row for form in state.forms.values() for row in form.rows]
        cells = Cells(np.union1d(first_cells(len(y)).edges, dates).astype(int))
    return State(location, scale, rounding, cells, state.forms)


def _reverting_part(problem: Problem, state: State) -> Array | None:
    """A guess at lag 1, if lags near 1 about a wrong mean hide a part that reverts."""
    members = state.members
    is_open = members.columns and problem.request.may_change(len(problem.y))
    if (
        is_open
        and not members.equation.exog
        and members.filter.persistence > PERSISTENT
    ):
        return local_first_lag(state.location.residuals.filled.x)
    return None


def _may_hide_shift(problem: Problem, state: State) -> bool:
    """Whether a change in the level may have passed for outliers, noise or dynamics."""
    law, location, members = state.scale.law, state.location, state.members
    squares = location.residuals.squares / state.scale.path
    signs = location.residuals.signs
    if not law.density.is_normal or law.outliers(squares, signs).any():
        return True
    u = location.residuals.filled.x
    if members.moving or extreme_runs(u - np.median(u)):
        return True
    used, columns = members.get("lags").used, [*members.columns, *members.equation.exog]
    rows = location.rows(problem.weights(state, used).of_means)
    weights = rows.weights * ~np.isnan(problem.y)
    # Further lags may be there only to stand for the shift.
    return any(
        shift_evidence(rows.u, columns, lags, weights, problem.request) > 0
        for lags in {(1,), tuple(sorted({1, *used}))}
    )


def _is_linear(state: State) -> bool:
    """Whether a state has nothing that the `_linear_start` rules out."""
    change = state.scale.change
    is_constant = change is None or change.evidence < 0
    return (
        is_constant and state.scale.law.is_plain and not state.members.get("lags").used
    )


def _resumed(problem: Problem, state: State, other: Run) -> Run:
    """The run that starts at a `state`, on its cells and those of an `other` run."""
    cells = Cells(np.union1d(other.state.cells.edges, state.cells.edges))
    return problem.maximise(partial(replace, state, cells=cells))


def _with_fields(name: str, state: State, **fields: bool) -> State:
    """The state with these fields of one member replaced."""
    return state.with_members(state.members.replaced(name, **fields))


def _linear_model(problem: Problem, state: State) -> State:
    """The state with its location's posterior computed anew, at the same estimates."""
    return replace(state, posterior=problem.location_step(state)[0])


def _level_evidence(state: State) -> float:
    """The log Bayes factor of the level, at the state's lags."""
    return state.require_posterior().changes[0].evidence
