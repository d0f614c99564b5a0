"""
The rules that concern a pair of parts. No other file of the engine names a part.

| pair | rule |
| --- | --- |
| g, GARCH | g changes both with and without GARCH effects |
| trend, lags | the lags sum to at most 1 |
| regressors, lags | the odds that the lags change; the regressors' own lags |
| mean or trend, lags | each of the rival explanations has its own start |
| mean, lags | a series that does not revert has no mean |
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._changes.likelihoods import TOO_EXACT
from .._core.aliases import Array
from .._core.floats import ROUNDING
from .._core.logs import log_sum
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.dense import solve_scaled
from .._linalg.sieve import SingularDesignError
from .._linalg.system import System
from .._model.law import Innovations, Law
from .._model.part import Stage
from .._model.regression import Regression
from .._model.request import Request
from .._model.robust import rounding_variance
from .._parts import estimators
from .._parts.autoregression.estimator import local_first_lag
from .._parts.autoregression.prior import LAG_RATIO, lag_deviations
from .._parts.mean.starts import running_level, shift_evidence, without_spikes
from .._parts.regressors.estimator import without_improbable_lags
from .._parts.trend.estimator import set_logs
from .location.estimates import Members
from .objective import State
from .scale.block import ScaleModel
from .scale.change import OUT_OF_REACH, Branch
from .scale.law import LawModel, LawPosterior
from .start import first_regression, first_scale
from .sweeps import BETTER, FAR, Problem, Run

# Lags that sum to more than this may stand for a change in the level.
PERSISTENT = 0.9


# g and GARCH effects.


@dataclass(frozen=True)
class GarchRivalry:
    """GARCH effects and a change in g can each hide the other."""

    laws: LawModel

    def branches(
        self, last: tuple[Branch, ...], constant: LawPosterior
    ) -> tuple[Branch, ...]:
        """One with GARCH effects and one without, once a `constant` g needs them."""
        first, law = last[0], last[0].law
        if first.side is not None or not constant.law.short_run.is_present:
            return last
        plain = first._replace(law=replace(law, short_run=law.short_run.absent()))
        flat = Branch(
            first.cells, 0 * first.logs + math.log(constant.level), constant.law
        )
        other = first if law.short_run.is_present else flat
        return plain._replace(side=False), other._replace(side=True)

    def is_worth_dating(
        self, z: Innovations, cells: Cells, finer: Cells, law: Law
    ) -> bool:
        """Not if the cells that stay whole show GARCH effects: such steps are many."""
        is_whole = np.diff(finer.edges.searchsorted(cells.edges)) == 1
        rest = z.at(np.repeat(is_whole, cells.counts))
        if np.count_nonzero(rest.squares > 0) < len(cells):
            return True
        with_, without = (
            self.laws.posterior(rest, law, side) for side in (True, False)
        )
        share = len(rest.signs) / cells.nobs
        return with_.evidence - without.evidence <= OUT_OF_REACH * share


def scale_model(request: Request, data: Data) -> ScaleModel:
    """The scale block that a request calls for."""
    stages = Stage.VARIANCE, Stage.FACTOR, Stage.SHORT_RUN, Stage.DENSITY
    variance, *factors, short_run, density = estimators(request, data, *stages)
    laws = LawModel(short_run, density)
    rivalry = GarchRivalry(laws) if request.volatility == "auto" else None
    return ScaleModel(variance, laws, rivalry, tuple(factors), request.spec is None)


# The lags, beside a trend and beside regressors.


def couple(regression: Regression, members: Members, request: Request) -> Regression:
    """
    The joint regression with the rules between its parts.

    Lags that change alone move every long-run effect. That is the less plausible, the
    more of the series the regressors explain: the odds are 1 - R^2 of the first lag on
    them.
    """
    lags, first = regression.labels("lags"), regression.first
    if members.get("trend") and len(lags):
        system = with_sum_capped(regression.system, regression.products)
        regression = replace(regression, system=system)
    if members.equation.exog and len(lags):
        total = regression.system.gram[first, first]
        unexplained = regression.products[0, 0] / total if total else 1.0
        if unexplained < ROUNDING:
            raise SingularDesignError(TOO_EXACT)
        regression = replace(regression, log_odds=math.log(min(unexplained, 1.0)))
    if not request.groups:
        return regression
    precisions = np.append(np.zeros(first), lag_deviations(lags, lags < 0)[0] ** -2.0)
    return without_improbable_lags(regression, request.groups, precisions, LAG_RATIO)


def with_sum_capped(system: System, products: Array) -> System:
    """
    The system with a datum d on the lags' sum, if least squares puts that above 1.

        λ = (1 + z²) / v,    d = 1 − (p − 1) / (λ v),    z = (p − 1) / √v

    The sum has the estimate p with the variance v, from the `products` of the lags,
    which are the last constants, and then of their series. With the precision λ, the
    datum brings it to exactly 1, and leaves it about 1 / z as wide, as a normal law cut
    there would be. Explosive lags would take the place of a trend that bends upward.
    """
    ones = np.ones(len(products) - 1)
    total, variance = ones @ solve_scaled(
        products[:-1, :-1], np.c_[products[:-1, -1], ones]
    )
    if total <= 1:
        return system
    precision = (1 + (total - 1) ** 2 / variance) / variance
    lags = np.pad(ones, (len(system.score) - len(ones), 0))
    # The datum lies as far below 1 as it must, to hold the sum there.
    score = system.score + (precision - (total - 1) / variance) * lags
    return replace(
        system, gram=system.gram + precision * np.outer(lags, lags), score=score
    )


# The rival explanations of a series that wanders.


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
    run = best_run(data.x, members, request)
    reverts = run.state.members.filter.persistence < 1 - 2 / n
    if reverts or request.line or not len(members.get("mean").columns):
        return run, request
    del run  # a long series needs the memory
    members = members.replaced("mean", columns=np.zeros((0, n)))
    members = members.replaced("regressors", intercept=request.intercept != 0)
    request = replace(request, trend_size=0)
    return best_run(data.x, members, request), request


def best_run(y: Array, members: Members, request: Request) -> Run:
    """
    The best run, with its posterior averaged over the sets of changes.

    A large change in the level has a rival in lags near 1, and the sweeps do not pass
    from one to the other. So a level or a trend that may change is first restricted,
    and then has runs of its own. The more probable side gives the lags and the scale.
    """
    problem = problem_of(y, request)
    level = members.get("level") or members.get("trend")
    restricted = members.replaced(level.name, restricted=True) if level else members
    run = problem.maximise(partial(problem.start, restricted))
    if (guess := _reverting_part(problem, run.state)) is not None:
        guessed = restricted.replaced("lags", guess=guess)
        run = run.or_better(problem.maximise(partial(problem.start, guessed)))
    effects_change = any(name != "lags" for name, _ in run.state.forms)
    if is_masked := effects_change and not _is_linear(run.state):
        run = run.or_better(
            problem.maximise(partial(_linear_start, problem, restricted))
        )
    if level is None:
        return replace(run, state=problem.averaged(run.state))
    if level.name == "trend":
        return _with_trend(problem, members, run, effects_change)
    return _with_level(problem, members, run, effects_change, is_masked)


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
    if not (effects_change or _may_hide_shift(problem, run.state)):
        state = _linear_model(problem, free(run.state))
        if (log_odds := _level_evidence(state)) < 0:
            return replace(run, state=problem.averaged(state, log_odds))
    gradual = (
        members.equation.intercept and problem.request.lag_bound(len(problem.y)) > 0
    )
    start = _linear_start if is_masked and not gradual else _median_start
    moving = problem.maximise(partial(start, problem, members))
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
    state = moving.state if log_odds > 0 else _linear_model(problem, free(run.state))
    converged = run.converged and moving.converged
    return Run(problem.averaged(state, log_odds), best.objective, converged)


def _with_trend(
    problem: Problem, members: Members, run: Run, effects_change: bool
) -> Run:
    """
    Beside the `run` of a straight line, that of a level and a slope which may change.

    Neither, one or both change. Each run's linear model gives the marginal likelihood
    of all four sets, but understates those far from its own, so the larger is taken.
    """
    free = _with_fields("trend", run.state, restricted=False)
    best = replace(run, state=_linear_model(problem, free))
    posterior = best.state.require_posterior()
    logs, bends = set_logs(posterior.search, posterior.state), any(posterior.state[:2])
    logs += run.objective - logs[0, 0]
    is_persistent = run.state.members.filter.persistence > PERSISTENT
    if effects_change or is_persistent or bends or _may_hide_shift(problem, run.state):
        moving = problem.maximise(partial(_linear_start, problem, members))
        if abs(moving.objective - run.objective) > 2 * BETTER:
            # Otherwise the two runs have met, or nearly so.
            moving = moving.or_better(
                problem.maximise(partial(_median_start, problem, members))
            )
        if bends and moving.objective < run.objective + FAR:
            moving = moving.or_better(_resumed(problem, free, moving))
        other = moving.state.require_posterior()
        logs = np.maximum(logs, moving.objective + set_logs(other.search, other.state))
        logs[0, 0] = run.objective
        if log_sum(logs) > run.objective + math.log(2):
            best, posterior = moving, other
    for k, sides in enumerate((log_sum(logs, axis=1), log_sum(logs, axis=0))):
        posterior.search.known[k] = float(sides[1] - sides[0])
    return replace(best, state=problem.averaged(best.state))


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
    )
    static = replace(
        problem_of(without_spikes(y) if bends else y, plain), rounding=rounding
    )
    state = static.iterate(
        partial(static.start, members.replaced("lags", restricted=True))
    ).state
    errors = Data(state.location.residuals.values + 0 * y)
    alone = replace(request, exog=())
    white = first_regression(
        errors, replace(alone, lags=0, listed=None), False, None, rounding
    )
    scale = first_scale(problem.scale, white.scale, rounding)
    _, _, left, deviations = first_regression(errors, alone, False, None, rounding)
    lags = state.members.get("lags").with_candidates(left / deviations, request)
    members = replace(state.members, filter=replace(lags, restricted=False))
    location = replace(state.location.under(scale), members=members)
    return State(location, scale, rounding, state.cells, state.forms)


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
    """Whether a change in the level may have passed for outliers or for lags."""
    law, location, members = state.scale.law, state.location, state.members
    squares = location.residuals.squares / state.scale.path
    signs = location.residuals.signs
    if not law.density.is_normal or law.outliers(squares, signs).any():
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
