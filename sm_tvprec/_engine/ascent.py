"""
The engine of the default fit, for both models: an ascent of one objective.

The posterior is approximated by q(coefficients) q(volatility). A sweep computes each
factor given the other. The objective is the evidence lower bound

    F = E log p(y | coefficients, volatility) - KL(q | prior),

with the expectation taken to second order. A sweep is kept only if it raises F.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._changes.evidence import finer_cells
from .._changes.prior import Form
from .._changes.search import CERTAIN, NEARBY
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._model.request import Request
from .coefficients import Coefficients, climbed, coefficient_posterior, search_of
from .parts.autoregression import candidate_lags
from .parts.mean import Mean
from .parts.robustness import Weights
from .parts.variance import volatility_posterior
from .parts.volatility import Volatility
from .points import point_after, with_volatility
from .regression import linearised, shift_evidence
from .start import despiked, first_look, first_point, guessed_level
from .state import Key, Point

# A run has converged when a sweep moves F by less than this, or when so many sweeps in
# a row fail to raise it by as much.
TOLERANCE, PATIENCE = 0.05, 2
MOST_SWEEPS = 100
# Another set of changes that is this much more probable, in logs, is a new start.
BETTER = 1.0
# An average over such sets is given up if it loses this much log-likelihood, and one
# more for each effective parameter.
FAR = 2 * NEARBY


@dataclass(frozen=True, eq=False)
class State:
    """
    The estimates after a sweep, with the lags, cells and forms for the next.

    The `objective` is minus infinity at a start, after a rough sweep, and if the cells
    were too coarse for a step.
    """

    point: Point
    volatility: Volatility
    cells: Cells
    plausible: list[int]
    active: list[int]
    forms: dict[Key, Form]
    coefficients: Coefficients | None = None
    objective: float = -math.inf

    @property
    def candidates(self) -> tuple[Key, ...]:
        """The functions whose changes the sweep computed."""
        return self.coefficients.regression.keys if self.coefficients else ()


@dataclass(frozen=True, eq=False)
class Run:
    """The best state of an ascent, and the objective of each state that it kept."""

    mean: Mean
    state: State
    objectives: tuple[float, ...]
    converged: bool

    @property
    def objective(self) -> float:
        return self.objectives[-1]


@dataclass(frozen=True, eq=False)
class Problem:
    """The data with their mean part, the request, and the `rounding_variance`."""

    mean: Mean
    request: Request
    rounding: float
    lags_change: bool = True

    def start(self, level: Array | None = None, lag: Array | None = None) -> State:
        """From constant coefficients, beside any guess at a `level` or a `lag`."""
        n = len(self.mean.y)
        point, look = first_point(self.mean, self.request, self.rounding, level, lag)
        # With cells of one row at the ends, a function is linear up to both.
        cells = Cells.over(n).isolating(np.array([0, n - 1]))
        return State(point, look.volatility, cells, look.lags, look.lags[:1], {})

    def median_start(self) -> State:
        """From a level that is a running median, with a cell beside each jump."""
        level, jumps = guessed_level(self.mean)
        state = self.start(level)
        return replace(state, cells=state.cells.isolating(jumps))

    def linear_start(self) -> State:
        """
        From the linear model, with normal errors of constant variance.

        It keeps a large change in a regressor's effect from passing to the lags or the
        variance. It has no lags, or one in a dynamic regression whose trend is held.
        """
        bound = self.request.lag_bound(len(self.mean.y)) * (not self.mean.bends)
        plain = replace(
            self.request,
            lags=int(bool(self.mean.exog and bound and not self.request.listed)),
            listed=None,
            dist="normal",
            volatility="smooth",
            variance_size=1,
            steps=False,
            variance_terms=None,
        )
        mean = (
            replace(self.mean, y=despiked(self.mean.y))
            if self.mean.bends
            else self.mean
        )
        static = replace(self, mean=mean, request=plain, lags_change=False)
        state = static.ascend(static.start).state
        errors = Data(state.point.residuals.values + 0 * self.mean.y)
        scale, look = (
            first_look(errors, replace(each, exog=()), False, None, self.rounding)
            for each in (replace(self.request, lags=0, listed=None), self.request)
        )
        point = with_volatility(state.point, scale.volatility)
        lags = look.lags
        return State(point, scale.volatility, state.cells, lags, lags[:1], state.forms)

    def freed(self, state: State) -> State:
        """A state of the held mean, as one whose level and slope change by zero."""
        cells, paths = state.point.changes
        paths = np.pad(paths, ((self.mean.n_trend, 0), (0, 0)))
        return replace(state, point=replace(state.point, changes=(cells, paths)))

    def weights(self, state: State, lags: list[int]) -> Weights:
        volatility = state.volatility
        return state.point.residuals.weights(
            volatility.path / volatility.excess, volatility.noise, lags
        )

    def coefficients(self, state: State) -> tuple[Coefficients, Weights]:
        """The first half of a sweep. A level that may change is taken to do so."""
        mean, request, n = self.mean, self.request, len(self.mean.y)
        lags, changing = candidate_lags(request, state.plausible, state.active, n)
        changing = changing if self.lags_change else []
        weights = self.weights(state, lags)
        allowed = changing if request.may_change(n) else None
        regression = linearised(
            mean, request, state.point, weights, state.cells, lags, allowed, state.forms
        )
        search = search_of(regression, state.coefficients is None)
        search.odds[: int(mean.n_trend == 1 or mean.gradual)] = CERTAIN
        best = climbed(regression, search, state.forms)
        return coefficient_posterior(regression, search, [best], request), weights

    def may_hide_shift(self, state: State) -> bool:
        """Whether a change in the level may have passed for outliers or for lags."""
        noise, point = state.volatility.noise, state.point
        if (
            noise.is_heavy
            or noise.outliers(
                point.residuals.squares / state.volatility.path, point.residuals.signs
            ).any()
        ):
            return True
        weights = self.weights(state, list(point.averages)).of_means
        # Further lags may be there only to stand for the shift.
        return any(
            shift_evidence(self.mean, point, weights, self.request, lags) > 0
            for lags in {(1,), tuple(sorted({1, *point.averages}))}
        )

    def sweep(self, last: State) -> State:
        """The coefficients given the volatility, and the volatility given those."""
        (coefs, weights), rough = self.coefficients(last), last.coefficients is None
        point = point_after(self.mean, coefs, last.point, last.volatility, weights)
        del weights  # a long series needs the memory
        residuals, before = point.residuals, last.volatility
        after = volatility_posterior(
            residuals.innovations(self.rounding),
            before,
            self.request,
            rough,
            coefs.lag_count,
        )
        # The coefficients' variances are those of the weights that they were fitted by.
        rows = slice(None, None, len(before.path) // 1024 + 1)
        ratios = before.path[rows] / after.path[rows] * (after.excess / before.excess)
        objective = after.evidence + residuals.offset - coefs.occam
        objective -= coefs.count * (float(ratios.mean()) - 1) / 2
        cells = finer_cells(last.cells, coefs.changes, rough)
        return State(
            with_volatility(point, after),
            after,
            cells,
            coefs.plausible,
            coefs.active,
            coefs.forms,
            coefs,
            -math.inf if rough or cells is not last.cells else objective,
        )

    def ascend(self, start: Callable[[], State], run: Run | None = None) -> Run:
        """
        Sweep until the objective stops rising, and keep `run` unless that is beaten.

        The `start` is made here, so that nothing else holds its rows in memory.
        """
        best, objectives = (run.state, run.objectives) if run else (None, ())
        state, top, idle = start(), -math.inf, 0
        for _ in range(MOST_SWEEPS):
            before, state = state.candidates, self.sweep(state)
            if state.objective == -math.inf:
                continue
            if not objectives or state.objective > objectives[-1]:
                best, objectives = state, (*objectives, state.objective)
            gain, top = state.objective - top, max(top, state.objective)
            idle = idle + 1 if gain < TOLERANCE else 0
            # Between two sets of candidates, a small gain may be a coincidence.
            is_still = abs(gain) < TOLERANCE and state.candidates == before
            if is_still or idle == PATIENCE:
                return Run(self.mean, best or state, objectives, True)
        return Run(self.mean, best or state, objectives or (-math.inf,), False)

    def maximise(self, start: Callable[[], State]) -> Run:
        """Ascend, and again from any better set of changes that other starts find."""
        run = self.ascend(start)
        while True:
            coefs = run.state.coefficients
            assert coefs is not None
            search = coefs.search
            best = search.explore(coefs.state)[0]
            if best == coefs.state or search.improvement(best, coefs.state) < BETTER:
                return run
            forms = replace(coefs, state=best).forms
            before = run
            run = self.ascend(partial(replace, run.state, forms=forms), run)
            if run.objective < before.objective + TOLERANCE:
                return run

    def averaged(self, state: State, level: float | None) -> State:
        """
        The state with its posterior averaged over the probable sets of changes.

        `level` is the log Bayes factor of a change in the level, if it may have one.
        """
        coefs = state.coefficients
        assert coefs is not None
        if level is not None and all(k >= 0 for _, k in coefs.regression.keys):
            freed = self.freed(state)
            coefs = self.coefficients(freed)[0]
        search, best = coefs.search, coefs.state
        if level is not None:
            if level < 0:
                best = search.climb((None, *best[1:]), [k for k in search.order if k])
            search.odds[0] = level - search.conditional(0, best).change.evidence
            # These lags and weights suit one side, and must not overrule the objective.
            is_open = abs(level) < NEARBY
            if not is_open or bool(search.explore(best)[0][0]) != bool(best[0]):
                search.settled = (0,)
        states = search.explore(best)
        if level is None and states == [best] and not search.known:
            return state
        weights = self.weights(state, coefs.regression.lags.tolist())
        for chosen in (states, [best]):
            coefs = coefficient_posterior(
                coefs.regression, search, chosen, self.request
            )
            point = point_after(
                self.mean, coefs, state.point, state.volatility, weights
            )
            # The model is linear only near the state, and a far rival is no guide.
            growth = point.residuals.values**2 - state.point.residuals.values**2
            if chosen == [best] or growth @ weights.of_means / 2 < FAR + coefs.count:
                break
        return replace(state, point=point, coefficients=coefs)
