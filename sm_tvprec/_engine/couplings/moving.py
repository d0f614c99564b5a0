"""A moving average beside the lags: its own runs, and the average over both."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROUNDING, TINY
from ..._core.logs import log_sum
from ..._linalg.factor import Factor
from ..._linalg.polynomial import (
    FIRST_ORDER,
    NO_TERMS,
    Polynomial,
    divide,
)
from ..._linalg.ridge import Rivals
from ..._linalg.stability import stable_fraction
from ..._model.functions import Tabulation
from ..._model.regression import Rows
from ..._model.request import Request
from ..._parts.autoregression.estimator import IMPLAUSIBLE
from ..._parts.autoregression.prior import (
    LAG_RATIO,
    RATIO_BESIDE_MOVING,
    LagModels,
    first_lag_density,
    first_orders,
)
from ..._parts.moving_average.estimator import MovingAverageEstimator
from ..._parts.moving_average.prior import SLOW_SHARE, log_odds
from ..._parts.moving_average.ridge import Family, rivals_of_lags, rivals_of_moving
from ..._parts.moving_average.starts import (
    START_LIMIT,
    Screen,
    Start,
    chosen_starts,
    given_start,
)
from ..location.estimates import Members, location_at
from ..objective import State
from ..sweeps import FAR, Problem, Run

# The constant candidates are judged on at most so many rows.
SCREEN_ROWS = 2 * BLOCK_ROWS
# About what an effective parameter costs in the objective. A changing θⱼ gains a little
# more once it is fitted, and so does the scale beside it.
PARAMETER_COST, FITTING_GAIN = 1.5, 1.8
# Beyond so many rows there is no average over rivals. The part of the ridge that the
# data leave open then has next to no prior probability.
RIDGE_ROWS = 4 * BLOCK_ROWS
# If the grid's models are less probable than this among the autoregressions, one
# moving-average lag is also tried beside the fit's own lags.
LEAST_FITNESS = 0.1


class Candidate(NamedTuple):
    """The `members` at a start, and its log `odds`, which may be `exact` already."""

    odds: float
    members: Members
    exact: bool = False


def with_moving_average(problem: Problem, run: Run) -> Run:
    """The `run` of an autoregression; or one with the given terms, or with better."""
    request, state = problem.request, run.state
    if request.moving == NO_TERMS or state.members.moving:
        return run
    if request.moving is None:
        run = _best(problem, replace(run, rivals=arma_rivals(state, request)))
    else:
        run = _run_from(problem, state, _given(problem, state, request.moving))
    if run.state is state:
        return run
    return replace(run, rivals=arma_rivals(run.state, request))


def _best(problem: Problem, plain: Run) -> Run:
    """
    The best of the `plain` run and those of its candidates.

    A candidate is run if it promises half of the best gain so far. Along the ridge F is
    a poor integral. So where the grid has the odds, they stand in for the difference in
    F, unless that is far below zero.
    """
    best, base = plain, plain.objective
    for odds, members, exact in _candidates(problem, plain):
        if odds > (best.objective - base) / 2:
            floor = base - FAR if exact else best.objective - PARAMETER_COST
            run = _run_from(problem, plain.state, members, floor)
            if exact and odds < math.inf and run.objective > base - FAR:
                run = replace(run, objective=max(run.objective, base + odds))
            best = best.or_better(run)
    return best


def arma_rivals(state: State, request: Request) -> Rivals | None:
    """The constant ARMA(1, 1) models that the fit's intervals average over."""
    posterior, members, n = state.require_posterior(), state.members, state.cells.nobs
    still = _constancy(state)
    if not _has_grid(state, request) or still < ROUNDING:
        return None
    ratios = LAG_RATIO, RATIO_BESIDE_MOVING
    orders = np.array([first_orders(request, n, ratio) for ratio in ratios])
    odds = math.inf if request.moving else log_odds(FIRST_ORDER, request)
    # A level or a trend that may change is the slow component, which counts only once.
    is_slow = orders[1, 1] and not (members.get("level") or members.get("trend"))
    slow = SLOW_SHARE / orders[1, 1] if is_slow else 0.0
    family = Family(odds, np.log(orders.clip(TINY)), first_lag_density, slow)
    if members.moving:
        fitness = np.clip(still * _simplicity(state) / orders[1].sum(), TINY, 1.0)
        return rivals_of_moving(*observed_errors(state), family, fitness)
    # The evidence of all orders, less the likelihood at the averages, net of x'beta.
    regression = posterior.regression
    assert isinstance(regression.models, LagModels)
    gram, score = regression.products[:-1, :-1], regression.products[:-1, -1]
    phi = members.filter.values(regression.labels("lags"))
    evidence = float(log_sum(regression.models.orders(gram, score).logs))
    cost = phi @ (score - gram @ phi / 2) - evidence + math.log(still)
    phi = members.filter.estimates.averages
    return rivals_of_lags(*observed_errors(state), family, phi, float(cost))


def observed_errors(state: State) -> tuple[Array, Array]:
    """The regressors x and then u, as rows, with any gaps closed; and their weights."""
    scale, residuals = state.scale, state.location.residuals
    weights = residuals.weights(scale.path, scale.law, [1]).of_means
    columns = np.array([*state.members.columns, residuals.filled.x])
    return columns[:, ~state.location.missing], weights[~state.location.missing]


def _has_grid(state: State, request: Request) -> bool:
    """Not beside regressors in the equation, which give its lags a second job."""
    members = state.members
    polynomial = members.moving.polynomial if members.moving else request.moving
    is_first = polynomial in (None, FIRST_ORDER) and (request.lags or 0) <= 1
    return is_first and not members.equation.exog and state.cells.nobs <= RIDGE_ROWS


def _constancy(state: State) -> float:
    """The posterior over the prior probability of no change, and at most 1."""
    return min(2 * (1 - state.require_posterior().filter_probability), 1.0)


def _simplicity(state: State) -> float:
    """The probability of at most one lag."""
    posterior = state.require_posterior()
    regression, orders = posterior.regression, posterior.orders
    further = regression.span("lags")[regression.labels("lags") > 1]
    return float(orders.weights @ ~orders.included[:, further].any(axis=1))


def _given(problem: Problem, state: State, polynomial: Polynomial) -> Members:
    """The members at the start of terms that the user gave."""
    screen = _screen(state, _rows(problem, state))
    start = given_start(screen, polynomial, state.members.filter.estimates.averages)
    return _at_start(state, start)


def _candidates(problem: Problem, run: Run) -> list[Candidate]:
    """The best constant one, the grid's, and any that change; likeliest first."""
    state, request, rivals = run.state, problem.request, run.rivals
    rows, phi = _rows(problem, state), state.members.filter.estimates.averages
    found = list(_in_place_of_lags(state, rows, request))
    fitness = _has_grid(state, request) * _constancy(state) * _simplicity(state)
    with_first = fitness < LEAST_FITNESS
    starts = chosen_starts(_screen(state, rows), phi, request, with_first)
    for start in sorted(starts, key=lambda each: each.log_odds)[-1:]:
        members = _at_start(state, start)
        is_simple = (
            start.polynomial == FIRST_ORDER
            and max(members.get("lags").used, default=0) <= 1
        )
        if not (is_simple and rivals and rivals.share > 0.5):
            found.append(Candidate(start.log_odds, members))
    if rivals is not None:
        order = np.lexsort((rivals.ma, rivals.ar))
        k = order[np.cumsum(rivals.weights[order]).searchsorted(rivals.share / 2)]
        lags = {1: rivals.ar[k]} if rivals.ar[k] else {}
        odds = log_odds(FIRST_ORDER, request)
        members = _members(state, FIRST_ORDER, rivals.ma[k : k + 1], lags, odds)
        found.append(Candidate(float(logit(min(rivals.share, 1.0))), members, True))
    return sorted(found, key=lambda each: -each.odds)


def _rows(problem: Problem, state: State) -> Rows:
    location, lags = state.location, state.members.get("lags").used
    weights = problem.weights(state, lags).of_means
    return location.rows(
        location.residuals.without_effects(weights, state.scale.law, lags)
    )


def _screen(state: State, rows: Rows) -> Screen:
    """The regression on the averages of the equation and of the lags."""
    regression, members = state.require_posterior().regression, state.members
    at, lags = slice(0, min(len(rows.u), SCREEN_ROWS)), regression.labels("lags")
    past = [rows.past(at, j) for j in lags]
    response = rows.errors[at] + sum(
        map(np.multiply, members.filter.values(lags), past)
    )
    own = [members.equation.regressor(k)[at] for k in regression.labels("regressors")]
    weights = rows.weights[at] * ~rows.missing[at]
    assert isinstance(regression.models, LagModels)
    return Screen(
        np.array([*own, *past, response]),
        weights,
        replace(regression.models, ratio=RATIO_BESIDE_MOVING).orders,
        regression.models.orders,
    )


def _at_start(state: State, start: Start) -> Members:
    """The members at a `start`, with the lags of its best model."""
    labels, orders = state.require_posterior().regression.labels("lags"), start.orders
    best, first = int(orders.logs.argmax()), orders.means.shape[1] - len(labels)
    pairs = zip(labels.tolist(), orders.means[best, first:], strict=True)
    lags = dict(compress(pairs, orders.included[best, first:]))
    members = _members(state, start.polynomial, start.values, lags, start.prior)
    plausible = labels[orders.probabilities[first:] > IMPLAUSIBLE].tolist()
    return members.replaced("lags", plausible=plausible)


def _members(
    state: State,
    polynomial: Polynomial,
    values: Array,
    averages: dict[int, float],
    odds: float,
    paths: Array | None = None,
) -> Members:
    """With this moving average; lags of these `averages` keep their changes."""
    old, used = state.members.filter.estimates, np.array(list(averages), dtype=int)
    order, size = used.max(initial=0), len(polynomial)
    changes = np.pad(old.changes, ((0, order), (0, 0)))[used - 1]
    lags = Tabulation.of(old.cells, order, used - 1, [*averages.values()], changes)
    own = Tabulation.of(old.cells, size, np.arange(size), values, paths)
    members = state.members.replaced(
        "lags", estimates=lags, plausible=[*averages], active=[*averages]
    )
    return replace(members, moving=MovingAverageEstimator(polynomial, own, odds))


def _in_place_of_lags(
    state: State, rows: Rows, request: Request
) -> Iterator[Candidate]:
    """
    Moving averages whose θⱼ(t) are the impulse responses of lags that change.

    Their averages may be zero, so that no constant one would show. The log odds are the
    gain in log-likelihood, with the cost of the further lags that are saved, and an
    allowance for what the θⱼ will gain once they are fitted.
    """
    posterior, lags = state.require_posterior(), state.members.get("lags")
    if posterior.filter_probability < 0.5 or request.min_lags:
        return
    regression, old = posterior.regression, lags.estimates
    taps = np.vstack([np.ones(len(old.cells)), -old.averages[:, None] - old.changes])
    responses, own = divide(np.ones((1, 1)), taps, 3), regression.of_filter
    counts = posterior.counts[0].copy()
    counts[regression.owners[own]] += posterior.counts[1][own]
    errors, weights = rows.errors, rows.weights * ~rows.missing
    undriven = rows.u - rows.filter.apply([rows.u])[0] + errors
    at = np.arange(len(errors))
    for order in range(1, min(len(lags.used), 2) + 1):
        polynomial, paths = Polynomial((1, 2)[:order]), responses[1 : order + 1]
        paths = paths * stable_fraction(np.zeros(order), -paths, START_LIMIT)
        moving = Factor(
            -np.array([np.interp(at, old.cells.middles, path) for path in paths])
        )
        gain = weights @ (errors**2 - moving.solve(undriven) ** 2) / 2
        gain += PARAMETER_COST * counts[regression.span("lags")[order:]].sum()
        odds = log_odds(polynomial, request)
        members = _members(state, polynomial, np.zeros(order), {}, odds, paths)
        yield Candidate(float(gain + FITTING_GAIN * (order + 1) + odds), members)


def _run_from(
    problem: Problem, state: State, members: Members, floor: float = -math.inf
) -> Run:
    """
    The sweeps from these `members`, beside the scale of a `state`.

    The first gains nearly all that they will, so they end there if it is below a
    `floor`.
    """
    scale, residuals, count = (
        state.scale,
        state.location.residuals,
        state.require_posterior().count,
    )
    weights = problem.weights(state, members.reach(problem.request)).of_means
    location = location_at(problem.y, members, scale, weights, count, residuals)
    forms = {key: form for key, form in state.forms.items() if key[0] != "lags"}
    first = problem.sweep(replace(state, location=location, forms=forms))
    del weights, location  # a long series needs the memory
    if first.objective is not None and -math.inf < first.objective < floor:
        return Run(first.state, first.objective, False)
    return problem.maximise(lambda: first.state)
