"""
The iteration of the default fit, for both models.

A sweep computes the posterior of the location given the scale, and that of the scale
given the new location. Neither step maximises F exactly, so a sweep may lower it. The
iteration is one to a fixed point, and returns the state with the highest F on its way.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from .._changes.evidence import finer_cells
from .._changes.search import CERTAIN, NEARBY, Forms, Search
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.ridge import Rivals
from .._model.regression import Regression
from .._model.request import Request
from .driver import PATIENCE, TOLERANCE, Step, iterate
from .location.estimates import Location, Members, location_at
from .location.linear import joint_regression, with_uncertainty
from .location.posterior import (
    LocationPosterior,
    best_state,
    forms_of,
    location_posterior,
)
from .objective import State, objective, sampled_variances, with_divergence
from .residuals import Weights
from .scale.block import ScaleModel
from .start import first_estimates

# Another set of changes that is this much more probable, in logs, is a new start.
BETTER = 1.0
# An average over such sets is given up if it loses this much log-likelihood, and one
# more for each effective parameter.
FAR = 2 * NEARBY
# No approximation within a sweep costs this much log-likelihood for each row.
DIVERGED = 1.0
# Weights with this range, in logs, cost the cross-products half of their digits.
VAST = -math.log(np.finfo(float).eps) / 2
# Among a fit's limits, the name of a run that is contested.
RIVALS = "rivals"
# More steps than the first of these, under lags that sum to more than the second, are
# not dated finely.
MANY_STEPS, WANDERING = 16, 0.8


@dataclass(frozen=True, eq=False)
class Run:
    """
    The best `state` of some sweeps, its `objective`, and their convergence.

    Its intervals average over any `rivals`. It `is_contested` if another run explains
    the data about as well, in another way. Other fits can take over its `first` run.
    """

    state: State
    objective: float
    converged: bool
    rivals: Rivals | None = None
    is_contested: bool = False
    first: FirstRun | None = None

    def or_better(self, other: Run) -> Run:
        return other if other.objective > self.objective else self


# A centred series, and its run about a constant mean.
FirstRun = tuple[Array, Run]


@dataclass(frozen=True, eq=False)
class Problem:
    """
    The series `y`, NaN in its gaps, with the `request` and the model of its `scale`.

    `couple` adds to a joint regression the rules that concern a pair of its parts.
    """

    y: Array
    request: Request
    scale: ScaleModel
    couple: Callable[[Regression, Members, Request], Regression]
    rounding: float

    def start(self, members: Members) -> State:
        """From constant coefficients, beside any guesses that the `members` hold."""
        y, rounding = self.y, self.rounding
        members, scale, count = first_estimates(
            y, members, self.scale, self.request, rounding
        )
        location = location_at(y, members, scale, 1 / scale.path, count, None)
        return State(location, scale, rounding, first_cells(len(y)))

    def weights(self, state: State, lags: list[int]) -> Weights:
        scale = state.scale
        return state.location.residuals.weights(
            scale.path / scale.excess, scale.law, lags
        )

    def location_step(self, state: State) -> tuple[LocationPosterior, Weights]:
        """The location's posterior in its best state, and the weights behind it."""
        members, request, location = state.members, self.request, state.location
        weights = self.weights(state, members.reach(request))
        rows = location.rows(weights.of_scoring)
        regression = joint_regression(
            members, rows, location.change, weights, state.cells, request
        )
        regression = self.couple(regression, members, request)
        regression = with_uncertainty(regression, members, rows, state.forms, request)
        search, best = best_state(regression, state.forms, state.posterior is None)
        return location_posterior(regression, search, [best], members), weights

    def sweep(self, last: State) -> Step[State]:
        """
        The next state, which is settled if it weighed the same changes as the `last`.

        Its objective is not comparable if the cells were too coarse for a step.
        """
        posterior, weights = self.location_step(last)
        is_start = last.posterior is None
        location = self._location(last, posterior, weights)
        del weights  # a long series needs the memory
        errors = location.residuals.innovations(self.rounding)
        scale = self.scale.posterior(
            errors, last.scale, is_start, posterior.filter_count
        )
        cells = last.cells
        if not _follows_walk(posterior, location):
            cells = finer_cells(cells, posterior.changes, is_start)
        if not is_start and cells is last.cells:
            scale = with_divergence(scale, errors)
        location, assumed = location.under(scale), sampled_variances(last.scale)
        state = State(
            location, scale, self.rounding, cells, posterior.forms, posterior, assumed
        )
        keys = last.posterior.regression.keys if last.posterior else ()
        return Step(state, posterior.regression.keys == keys, objective(state))

    def iterate(self, start: Callable[[], State]) -> Run:
        """
        Sweep from the `start` until the objective stops rising.

        Once the variance's factors have a `VAST` range, rounding error can drive the
        sweeps away. They have not converged if they end `DIVERGED` below their best, or
        if that has lost a quarter of `VAST` of the range.
        """
        ranges = [0.0]

        def sweep(last: State) -> Step[State]:
            step = self.sweep(last)
            ranges.append(step.state.scale.factor_range)
            return step

        result = iterate(start, sweep)
        best = max(result.objectives, default=-math.inf)
        lowest = min(result.objectives[-PATIENCE:], default=best)
        is_lost = max(ranges) > VAST and (
            lowest < best - DIVERGED * len(self.y)
            or result.state.scale.factor_range < max(ranges) - VAST / 4
        )
        return Run(result.state, best, result.converged and not is_lost)

    def maximise(self, start: Callable[[], State]) -> Run:
        """`iterate`, and again from any more probable set of changes."""

        def restart(run: Run) -> Step[Run]:
            posterior = run.state.require_posterior()
            search, state = posterior.search, posterior.state
            best = search.explore(state)[0]
            if best == state or search.improvement(best, state) < BETTER:
                return Step(run, True)
            forms = forms_of(posterior.regression, best)
            other = self.iterate(partial(replace, run.state, forms=forms))
            better = replace(run.or_better(other), converged=other.converged)
            return Step(better, better.objective < run.objective + TOLERANCE)

        return iterate(partial(self.iterate, start), restart).state

    def averaged(self, state: State, log_odds: float | None = None) -> State:
        """
        The state with its posterior averaged over the probable sets of changes.

        If its first change was taken as certain, that now gets these posterior
        `log_odds`.
        """
        posterior = state.require_posterior()
        regression = posterior.regression
        search, best, members = posterior.search, posterior.state, state.members
        if log_odds is None:
            states = search.explore(best)
        else:
            best, states = _sets_at_odds(search, best, log_odds)
        if log_odds is None and states == [best] and not search.known:
            return state
        weights = self.weights(state, regression.labels(members.filter.name).tolist())
        for chosen in (states, [best]):
            posterior = location_posterior(regression, search, chosen, members)
            location = self._location(state, posterior, weights)
            # The model is linear only near the state, and a far rival is no guide.
            growth = location.residuals.values**2 - state.location.residuals.values**2
            if (
                chosen == [best]
                or growth @ weights.of_means / 2 < FAR + posterior.count
            ):
                break
        return replace(state, location=location, posterior=posterior)

    def _location(
        self, last: State, posterior: LocationPosterior, weights: Weights
    ) -> Location:
        members, residuals = posterior.accepted(last.members), last.location.residuals
        return location_at(
            self.y, members, last.scale, weights.of_means, posterior.count, residuals
        )


def _sets_at_odds(
    search: Search, best: Forms, log_odds: float
) -> tuple[Forms, list[Forms]]:
    """
    The best state and the probable ones, if the first change has these `log_odds`.

    The filter and the scale suit one side, and must not overrule those odds. But a
    change that takes place still has its best form beside each set of the others.
    """
    if log_odds < 0:
        best = search.climb((None, *best[1:]), [k for k in search.order if k])
    evidence = search.conditional(0, best).change.evidence
    search.odds[0] = log_odds - evidence
    if abs(log_odds) < NEARBY:
        states = search.explore(best)
        if bool(states[0][0]) == bool(best[0]):
            return best, states
    if not best[0]:
        search.settled = (0,)
        return best, search.explore(best)
    search.odds[0], search.known[0] = CERTAIN, evidence
    states = search.explore(best)
    search.odds[0] = log_odds - evidence
    return best, states


def _follows_walk(posterior: LocationPosterior, location: Location) -> bool:
    """
    Whether a function has `MANY_STEPS` beside errors that are `WANDERING` still.

    Such steps follow a random walk. Dating them finely would multiply the cells at each
    sweep, and time and memory grow with the square of their number.
    """
    steps = max((len(form.rows) for form in posterior.forms.values()), default=0)
    return steps > MANY_STEPS and location.members.filter.persistence > WANDERING


@lru_cache(maxsize=8)
def first_cells(nobs: int) -> Cells:
    """With cells of one row at the ends, a function is linear up to both."""
    return Cells.over(nobs).isolating(np.array([0, nobs - 1]))
