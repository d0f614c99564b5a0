"""
The joint posterior of several changes.

A state s gives each function a form, or none. Given s the model is normal and linear,
so p(y | s) is exact. One function's forms are all summed with the other functions'
coefficients integrated out, under their forms in s. The probability of the set of
functions that change in s is then taken as

    p(y, s) / Πₖ p(sₖ | the other forms, k changes, y),

which is exact for one function, and for several whose forms are independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import TINY
from .._core.logs import log_sum, normalised
from .._linalg.dense import inverse_root
from .._linalg.system import System
from .evidence import (
    SLOW_WAVES,
    Conditional,
    change_posterior,
    mixture_of,
    slow_waves,
    with_evidence,
)
from .likelihoods import Normal
from .mixtures import Change
from .prior import Form, Shapes
from .steps import LEAST_GAIN

Forms = tuple["Form | None", ...]
# For each set of functions that change, its log-probability and its best state.
Visits = dict[tuple[bool, ...], tuple[float, Forms]]

# Functions whose variance inflation factor is below this are taken one at a time.
MOST_INFLATION = 1.3
# Of the others, each set that is within this log-probability of the best is visited,
# the most probable first and up to this number. The rest are summed one at a time.
NEARBY, MOST_SETS = 3.0, 24
# The log prior odds of a change that is known to take place.
CERTAIN = 1e6


class Joint(NamedTuple):
    """
    The normal posterior in one state, and log p(y | s) less that under no change.

    Its coefficients are `root` times normals with unit variances and the mean `centre`.
    """

    loglike: float
    root: Array
    centre: Array
    spans: dict[int, slice]


@dataclass(frozen=True, eq=False)
class Average:
    """
    The posterior over some `states`, which have these `weights` and the best first.

    `shares` has the probability that each function changes, in each state.
    """

    states: list[Forms]
    weights: Array
    shares: Array
    changes: list[Change]
    counts: Array


class Search:
    """
    The states of a `system`, whose constants have normal priors of these `precisions`.

    Change k has ``shapes[k]`` and the typical size ``sizes[k]``, and its log-likelihood
    is divided by ``temperatures[k]``. `odds` holds the log prior odds that each
    function changes, and `hints` any earlier forms. Whether a `settled` function
    changes is not explored. Log Bayes factors that are `known` take the place of this
    model's own.

    The constants are integrated out once. In the symbols of `System`, and with
    R R′ = (G + diag(precisions))⁻¹, `root` is R and `cross` holds XₖR. In the methods'
    formulas, A and s are net of the constants:

        Aₖₘ − XₖR R′Xₘ′,    sₖ − XₖR R′s.
    """

    def __init__(
        self,
        system: System,
        precisions: Array,
        shapes: Sequence[Shapes],
        sizes: Array,
        temperatures: Array,
    ) -> None:
        self.system, self.shapes = system, shapes
        self.sizes, self.temperatures = sizes, temperatures
        self.odds = np.zeros(len(sizes))
        self.hints: Forms = (None,) * len(sizes)
        self.settled: tuple[int, ...] = ()
        self.known: dict[int, float] = {}
        self.root = inverse_root(system.gram + np.diag(precisions))[0]
        self.cross = system.cross @ self.root
        self.scores = system.scores - self.cross @ (system.score @ self.root)
        if (temperatures > 1).any() and self._collinear:
            # Rivals for one change must be judged by one likelihood.
            self.temperatures = temperatures.copy()
            self.temperatures[self._collinear] = temperatures[self._collinear].max()
        self._columns: dict[tuple[int, Form], tuple[Array, Array]] = {}
        self._joints: dict[Forms, Joint] = {}
        self._conditionals: dict[tuple[int, Forms], Conditional] = {}

    def times(self, k: int, columns: Array) -> Array:
        """Aₘₖ `columns` for every m, with shape (K, cells, columns)."""
        return self.system.times(k, columns) - self.cross @ (self.cross[k].T @ columns)

    def loglike(self, paths: Array) -> float:
        """Σₖ fₖ′sₖ − Σₖₘ fₖ′Aₖₘfₘ / 2, for `paths` f of shape (K, cells)."""
        moved = np.einsum("kc,kcp->p", paths, self.cross)
        squares = self.system.products(paths).sum() - moved @ moved
        return float(np.sum(paths * self.scores) - squares / 2)

    def columns(self, k: int, form: Form | None) -> tuple[Array, Array]:
        """The root U of a form, and `times` it."""
        assert form is not None
        if (k, form) not in self._columns:
            root = self.shapes[k].root(form, self.sizes[k])
            self._columns[k, form] = root, self.times(k, root)
        return self._columns[k, form]

    def joint(self, state: Forms) -> Joint:
        """
        The posterior of the coefficients b of every change fₖ = Uₖbₖ in a state.

            b ~ N(P⁻¹U′s, P⁻¹),    P = I + U′A U,
            loglike = s′U P⁻¹U′s / 2 − log det P / 2.

        U is block diagonal. The result has root root′ = P⁻¹, and centre = root′U′s.
        """
        if state not in self._joints:
            parts = {k: self.columns(k, form) for k, form in enumerate(state) if form}
            ends = np.cumsum([0, *(root.shape[1] for root, _ in parts.values())])
            spans = dict(zip(parts, map(slice, ends, ends[1:]), strict=True))
            gram, score = np.eye(ends[-1]), np.zeros(ends[-1])
            for k, span in spans.items():
                gram[span] += parts[k][0].T @ self._against(k, state)
                score[span] = self.scores[k] @ parts[k][0]
            root, logdet = inverse_root(gram)
            centre = score @ root
            loglike = float(centre @ centre - logdet) / 2
            self._joints[state] = Joint(loglike, root, centre, spans)
        return self._joints[state]

    def likelihood(self, k: int, state: Forms) -> Normal:
        """
        That of change k, with the constants and the other changes integrated out.

            H′(Aₖₖ − AₖₒU P⁻¹U′Aₒₖ) H / T,    H′(sₖ − AₖₒU P⁻¹U′sₒ) / T

        U and P are those of `joint` for the other changes o, and T is the temperature.
        H = I − 1 w′ takes out the mean over the sample, for the cells' shares w.
        """
        others = _with(state, k, None)
        joint, shares = self.joint(others), self.system.cells.shares
        cross = self._against(k, others) @ joint.root
        both = np.hstack([cross, self.cross[k]])
        information = self.system.information(k) - both @ both.T
        score = self.scores[k] - cross @ joint.centre
        sums = information.sum(axis=0)
        outer = np.outer(shares, sums - sums.sum() / 2 * shares)
        information, score = information - outer - outer.T, score - score.sum() * shares
        return Normal(information / self.temperatures[k], score / self.temperatures[k])

    def conditional(self, k: int, state: Forms) -> Conditional:
        """The posterior of change k, given the other functions' forms."""
        key = (k, _with(state, k, None))
        if key not in self._conditionals:
            self._conditionals[key] = change_posterior(
                self.likelihood(k, state), self.shapes[k], self.sizes[k], self.hints[k]
            )
        return self._conditionals[key]

    def log_odds(self, k: int, state: Forms) -> float:
        """The log posterior odds that function k changes, given the others' forms."""
        return self.conditional(k, state).change.evidence + float(self.odds[k])

    def gain(self, k: int, state: Forms) -> float:
        """What the form of function k adds to log p(y | s)."""
        return self.joint(state).loglike - self.joint(_with(state, k, None)).loglike

    def log_mass(self, state: Forms, among: Sequence[int]) -> float:
        """
        The log-probability of the set that changes, summed over the forms `among`.

            {log p(y | s) − Σₖ `gain`(k)} / T + Σₖ `log_odds`(k)

        This is the module's formula, up to a constant. The sums are over those `among`
        that change, and T is the largest temperature `among`.
        """
        changing = [k for k in among if state[k]]
        shared = self.joint(state).loglike - sum(self.gain(k, state) for k in changing)
        shared /= self.temperatures[list(among)].max(initial=1.0)
        return shared + sum(self.log_odds(k, state) for k in changing)

    def climb(self, state: Forms, among: Sequence[int], flip: bool = True) -> Forms:
        """
        Give each function `among` these its best form in turn, until none moves.

        If they may `flip`, each is constant unless a change is more probable than not.
        """
        seen = set[Forms]()
        while state not in seen:
            seen.add(state)
            for k in among:
                old = state[k]
                if not (flip or old):
                    continue
                form = self.conditional(k, state).form
                trial = _with(state, k, form)
                if flip and self.log_odds(k, state) <= 0:
                    state = _with(state, k, None)
                elif old is None or (
                    form != old
                    and self.joint(trial).loglike + self.shapes[k].log_form(form)
                    > self.joint(state).loglike
                    + self.shapes[k].log_form(old)
                    + LEAST_GAIN
                ):
                    state = trial
        return state

    @cached_property
    def order(self) -> list[int]:
        """
        The functions by the data's sign of a change, so not by column order.

        That sign is the sum of score² / information over the three waves of `_slow`.
        """
        gram, scores = self._slow
        signs = (scores**2 / gram.diagonal()).reshape(-1, SLOW_WAVES).sum(axis=1)
        return np.argsort(-signs, kind="stable").tolist()

    def explore(self, state: Forms) -> list[Forms]:
        """
        The probable sets of collinear functions that change, each in its best state.

        The search climbs from each of `_starts`. It then adds or drops one function at
        a time, while the `log_mass` that this promises is within `NEARBY` of the best.
        """
        rivals = self._rivals
        if len(rivals) < 2:
            return [state]
        visited: Visits = {}

        def visit(each: Forms) -> None:
            log, key = self.log_mass(each, rivals), _changing(each)
            # A set's probability hardly depends on its state, so ties are common.
            if key not in visited or log > visited[key][0] + LEAST_GAIN:
                visited[key] = log, each

        for start in self._starts(state)[:MOST_SETS]:
            visit(self.climb(start, sorted(rivals, key=lambda k: bool(start[k]))))
        while len(visited) < MOST_SETS and (neighbour := self._neighbour(visited)):
            visit(self.climb(neighbour, rivals, flip=False))
        ranked = sorted(visited.values(), key=lambda pair: -pair[0])
        (top, best), *others = ranked
        return [best, *(each for log, each in others if log > top - NEARBY)]

    def _starts(self, state: Forms) -> list[Forms]:
        """The state; it with no rival changing, and with each alone."""
        rivals = self._rivals
        none = tuple(None if k in rivals else form for k, form in enumerate(state))
        alone = {k: self.conditional(k, none).form for k in rivals}
        singles = [
            _with(none, k, alone[k]) for k in rivals if self.log_odds(k, none) > 0
        ]
        return [state, none, *singles]

    def _neighbour(self, visited: Visits) -> Forms | None:
        """The most probable new set that differs in one function, if it is `NEARBY`."""
        least = max(log for log, _ in visited.values()) - NEARBY
        nearby = [
            (log + self.log_odds(k, each) * (-1 if each[k] else 1), k, each)
            for log, each in visited.values()
            for k in self._rivals
            if log > least and _changing(each, k) not in visited
        ]
        log, k, each = max(nearby, key=lambda row: row[0], default=(-math.inf, 0, ()))
        if log < least:
            return None
        return _with(each, k, None if each[k] else self.conditional(k, each).form)

    def improvement(self, state: Forms, start: Forms) -> float:
        """The log-probability of one state's set of changes, less another's."""
        rivals = self._rivals
        return self.log_mass(state, rivals) - self.log_mass(start, rivals)

    def average(self, states: list[Forms]) -> Average:
        """
        Each function's posterior, averaged over the others' forms in `states`.

        State m has a weight wₘ in proportion to exp(`log_mass`). In it, function k
        changes with the probability πₘₖ of `_odds_in`. A collinear function's shape is
        the mixture of its `conditional`s with the weights wₘπₘₖ, and

            evidence = log Σ wₘπₘₖ − log Σ wₘ(1 − πₘₖ) − its log prior odds.

        Any other function has its `conditional` in the first state.
        """
        rivals = self._rivals if len(states) > 1 else []
        logs = np.array([self.log_mass(state, rivals) for state in states])
        sets, count = set(map(_changing, states)), len(self.sizes)
        shares, counts = np.zeros((len(states), count)), np.zeros(count)
        changes, weights = [], normalised(logs)
        for k in range(count):
            given = states if k in rivals else states[:1] * len(states)
            odds = np.array([self._odds_in(k, state, sets) for state in given])
            moving, still = logs - np.logaddexp(0, -odds), logs - np.logaddexp(0, odds)
            shares[:, k] = np.exp(moving - logs)
            parts = [self.conditional(k, state) for state in given]
            change, counts[k] = parts[0].change, parts[0].freedom
            if k in rivals:
                change = mixture_of([part.change for part in parts], normalised(moving))
                evidence = log_sum(moving) - np.logaddexp.reduce(still) - self.odds[k]
                if self.odds[k] < CERTAIN:
                    change = with_evidence(change, float(evidence))
            changes.append(with_evidence(change, self.known.get(k, change.evidence)))
        return Average(states, weights, shares, changes, counts)

    def _odds_in(self, k: int, state: Forms, sets: set[tuple[bool, ...]]) -> float:
        """
        The log odds that function k changes in a state, beside these `sets`.

        A state stands for its neighbour with k reversed too, and then has the
        `log_odds`. If that neighbour is among the sets, k is as the state has it.
        """
        if _changing(state, k) in sets:
            return math.inf if state[k] else -math.inf
        return self.log_odds(k, state)

    def means(self, average: Average, probabilities: Array) -> Array:
        """
        The posterior means of the changes, (K, cells), at these `probabilities` p.

            Σₘ wₘ {μₘ + Σₖ (μₘₖ − μₘ)}

        Here μₘ is the `joint` mean in state m. In μₘₖ, function k has its mean over all
        forms, πₘₖ fₘₖ + (pₖ − Σ wπₖ) fₖ, and the others their means given that. The w
        and π are those of `average`; fₘₖ is k's shape in state m, and fₖ its average.
        """
        total, base = np.zeros_like(self.scores), average.weights @ average.shares
        rivals = self._rivals if len(average.states) > 1 else []
        for state, weight, shares in zip(
            average.states, average.weights, average.shares, strict=True
        ):
            paths = self._paths(state, self.joint(state).centre)
            total += weight * paths
            for k, change in enumerate(average.changes):
                shape = (
                    self.conditional(k, state).change.shape
                    if k in rivals
                    else change.shape
                )
                path = shares[k] * shape + (probabilities[k] - base[k]) * change.shape
                others = _with(state, k, None)
                joint = self.joint(others)
                taken = path @ self._against(k, others) @ joint.root
                moved = self._paths(others, joint.centre - taken)
                moved[k] = path
                total += weight * (moved - paths)
        return total

    def covariance(
        self, state: Forms, changes: Sequence[Change], loadings: Array
    ) -> Array:
        """
        That of Σₖ Lₖ′fₖ, for the `loadings` L, (K, cells, q), near the best `state`.

            V + Σₖ (Vₖ + Jₖ′ cov(fₖ) Jₖ − V),    Jₖ = Lₖ − AₖₒU P⁻¹U′Lₒ

        V is the covariance in the state, and Vₖ that without function k. As in `means`,
        each function in turn has its whole posterior among the `changes`, and the
        others follow it.
        """

        def root(each: Forms) -> Array:
            return np.tensordot(self.roots(each), loadings, ((0, 1), (0, 1)))

        best = root(state)
        in_state = best.T @ best
        total = in_state.copy()
        for k, change in enumerate(changes):
            others = _with(state, k, None)
            moves = root(others)
            followed = self._against(k, others) @ self.joint(others).root @ moves
            total += moves.T @ moves + change.covariance(loadings[k] - followed)
            total -= in_state
        return total

    def roots(self, state: Forms) -> Array:
        """A root U P^−½ of the changes' covariance in one state, (K, cells, d)."""
        return self._paths(state, np.eye(len(self.joint(state).centre)))

    def covariance_root(self, state: Forms) -> tuple[Array, Array]:
        """
        The rows of one root of the joint covariance of constants and changes.

        With F = `roots`, the constants have R [I, −R′Σₖ Xₖ′Fₖ], of shape (p, p + d),
        and the changes [0, F], of shape (K, cells, p + d).
        """
        changes, size = self.roots(state), len(self.root)
        moved = np.einsum("kcp,kcd->pd", self.cross, changes)
        constants = self.root @ np.hstack([np.eye(size), -moved])
        return constants, np.concatenate(
            [np.zeros((*self.scores.shape, size)), changes], 2
        )

    def correlations(self, state: Forms) -> Array:
        """Those of the changes in each cell if all take place, (cells, K, K)."""
        every = tuple(f or self.conditional(k, state).form for k, f in enumerate(state))
        roots = self.roots(every).transpose(1, 0, 2)
        roots /= np.linalg.norm(roots, axis=2, keepdims=True).clip(TINY)
        out = roots @ roots.transpose(0, 2, 1)
        out[:, range(len(state)), range(len(state))] = 1.0
        return out

    def _paths(self, state: Forms, normals: Array) -> Array:
        """The changes Uₖbₖ of a state, at b = its `Joint.root` times `normals`."""
        joint = self.joint(state)
        coefs = joint.root @ normals
        paths = np.zeros((*self.scores.shape, *normals.shape[1:]))
        for k, span in joint.spans.items():
            paths[k] = self.columns(k, state[k])[0] @ coefs[span]
        return paths

    def _against(self, k: int, state: Forms) -> Array:
        """Aₖₘ Uₘ, side by side for each m that changes in the state."""
        parts = [self.columns(m, form)[1][k] for m, form in enumerate(state) if form]
        return np.concatenate([np.zeros((len(self.system.cells), 0)), *parts], axis=1)

    @cached_property
    def _slow(self) -> tuple[Array, Array]:
        """
        The precision and score of the coefficients of `slow_waves` W in each function.

        They are W′AₖₘW plus the prior's precision, and W′sₖ. The waves of function k
        share the prior variance sizes[k]² equally.
        """
        waves, count = slow_waves(self.system.cells), len(self.sizes)
        gram = np.array([waves.T @ self.times(k, waves) for k in range(count)])
        gram = gram.reshape(count, count, SLOW_WAVES, SLOW_WAVES).transpose(1, 2, 0, 3)
        prior = np.diag(np.repeat(SLOW_WAVES / self.sizes**2, SLOW_WAVES))
        return gram.reshape(prior.shape) + prior, (self.scores @ waves).ravel()

    @property
    def _rivals(self) -> list[int]:
        return [k for k in self._collinear if k not in self.settled]

    @cached_property
    def _collinear(self) -> list[int]:
        """Those whose waves in `_slow` have a mean Pⱼⱼ (P⁻¹)ⱼⱼ above the limit."""
        gram = self._slow[0]
        factors = np.sum(inverse_root(gram)[0] ** 2, axis=1) * gram.diagonal()
        factors = factors.reshape(-1, SLOW_WAVES).mean(axis=1)
        return [k for k in self.order if factors[k] > MOST_INFLATION]


def _with(state: Forms, k: int, form: Form | None) -> Forms:
    return (*state[:k], form, *state[k + 1 :])


def _changing(state: Forms, flipped: int = -1) -> tuple[bool, ...]:
    """Which functions change, with one of them reversed."""
    return tuple(bool(form) != (k == flipped) for k, form in enumerate(state))
