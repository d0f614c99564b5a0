"""
The posterior of a change by steps: how many, when, and how large.

One step is summed over every date. For M steps, dates d* are found by adding one at a
time and moving each to its best place. The sum over all dates is then

    p(y, d*) / Πₗ p(d*ₗ | the other dates, y),

which is exact if the dates are independent in the posterior. Steps that could take one
another's place are counted once for each order, so that number is divided out.

A date is the edge, or *cut*, at which a step starts. With hₐ = 1(cell ≥ a), steps have
the information Gₐₑ = hₐ′A hₑ and the scores gₐ = hₐ′s. Their sizes have the prior
variance v = (2τ)², for a scale τ. Every likelihood is relative to no change.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.logs import log_sum, normalised
from .._linalg.dense import eigen, identity, inverse_root
from .._linalg.sieve import SingularDesignError
from .likelihoods import TOO_EXACT, Gamma, Normal, from_each_edge, scalar_posterior
from .mixtures import Drifts, Jumps
from .prior import EFFECT_SIZE, LOG_MULTIPLES, MULTIPLES, STEP_RATIO, Form, Shapes

# Sets of several dates are too many to list, so this many stand for them.
DATE_SETS = 96
# Components that are this much less probable than the best, in logs, are dropped.
REMOTE = 7.0
# A date or a form is replaced by one whose log posterior is higher by this much.
LEAST_GAIN = 0.5
# Further numbers of steps are tried while they are this close to the best, in logs.
CLOSE = 1.0


class Component(NamedTuple):
    """
    A set of forms with its log marginal likelihood, prior included, and its best form.

    `freedom` is its effective number of parameters, and `posterior` builds its mixture.
    """

    log: float
    form: Form
    freedom: float
    posterior: Callable[[], Drifts | Jumps]


class Dates(NamedTuple):
    """Steps at `cuts`, with their `log` evidence and the `table` of `_tables`."""

    log: float
    cuts: Array
    scale: int
    table: Array
    further: int  # the best edge for one more step; 0 if there is no room


class StepSearch:
    """
    The steps of one function, beside a drift of the form `drift` if it has one.

    That drift is integrated out of A and s. It adds its log Bayes factor `gain` and
    its effective parameters `freedom`. `gram` is G, and `score` is g.
    """

    def __init__(
        self, likelihood: Normal, shapes: Shapes, size: float, drift: Form
    ) -> None:
        self.likelihood, self.shapes, self.drift = likelihood, shapes, drift
        self.size, self.variances = size, (2 * size * MULTIPLES) ** 2
        self.gain, self.freedom, self.beneath = 0.0, 0.0, tuple[Array, ...]()
        self.gram, self.score = likelihood.of_steps
        if drift.spectrum >= 0:
            self.gain, columns, centre, slopes = likelihood.integrated(
                shapes.root(drift, size)
            )
            self.freedom = float(np.sum(columns * slopes))
            slopes = from_each_edge(slopes)
            self.beneath = (columns, centre, slopes)
            self.gram = self.gram - slopes @ slopes.T
            self.score = self.score - slopes @ centre

    def components(self, rival: float, hint: Sequence[int] = ()) -> list[Component]:
        """
        One step, two, and so on, while more can matter beside the log `rival`.

        The search also starts from the rows `hint`, and adds steps from there.
        """
        single, cuts = self.single()
        scale, by_count = single.form.step_scale, dict[int, Dates]()
        further = self._tables(cuts, scale)[1]
        first = Dates(single.log, cuts, scale, np.zeros(0), further)
        self._add(first, rival, by_count)
        if 2 < len(hint) < self.shapes.steps.stop:
            dates = self._best_dates(self.shapes.cells.edges.searchsorted(hint), scale)
            best = max(each.log for each in (first, *by_count.values()))
            if dates.log > best + LEAST_GAIN:
                by_count[len(hint)] = dates
                self._add(dates, rival, by_count)
        counts = self.shapes.steps
        several = [self._component(d) for m, d in by_count.items() if m in counts]
        return [single] * (1 in counts) + several

    def _add(self, dates: Dates, rival: float, by_count: dict[int, Dates]) -> None:
        """Enter one more step at a time, until that is of no use."""
        counts, logs = self.shapes.steps, [dates.log]
        while dates.further and len(dates.cuts) < counts[-1]:
            cuts = np.array(sorted([*dates.cuts.tolist(), dates.further]))
            dates = self._best_dates(cuts, dates.scale)
            logs.append(dates.log)
            by_count[len(cuts)] = dates
            if len(cuts) >= counts.start and self._is_over(logs, rival):
                # Numbers that were not tried continue the fall, as a geometric series.
                ratio = min(math.exp(min(logs[-1] - logs[-2], 0.0)), STEP_RATIO)
                tail = math.log1p(-ratio) * (len(cuts) < counts[-1])
                by_count[len(cuts)] = dates._replace(log=dates.log - tail)
                return

    def _is_over(self, logs: list[float], rival: float) -> bool:
        """
        Whether to stop, given the log evidence of each number of steps so far.

        After a loss, stop if even the best is weak or far behind the `rival`. Otherwise
        stop at the second loss, if `CLOSE` below the best: a regime pays off only
        with its second step. After a gain, stop if such gains cannot reach the rival.
        """
        best, gain = max(logs), logs[-1] - logs[max(len(logs) - 3, 0)]
        if logs[-1] < best:
            if best < max(min(rival - REMOTE / 2, REMOTE), LEAST_GAIN):
                return True
            return logs[-2] < best and logs[-1] < best - CLOSE
        # A rival drift stands for no more than one step for each of its functions.
        return best + gain * self.shapes.columns.shape[1] / 2 < rival - REMOTE

    def single(self) -> tuple[Component, Array]:
        """
        The sum over every date d and scale τ of one step, and the best date.

            log Σ_d p(d) Σ_τ p(τ) B(d, τ) + log p(M = 1)

        B is the `scalar_posterior` of G[d, d], g[d] and v. At each date, the step's
        size gets the normal law with the mean and variance of its mixture over τ.
        """
        cells, score = self.shapes.cells, self.score[1:]
        cuts = np.arange(1, len(cells))[:, None]
        by_scale, means, variances = scalar_posterior(
            self.gram.diagonal()[1:], score, self.variances[:, None]
        )
        by_scale += LOG_MULTIPLES[:, None]
        logs = log_sum(by_scale, axis=0)
        weights = np.exp(by_scale - logs)
        mean = (weights * means).sum(axis=0)
        variance = (weights * (variances + (means - mean) ** 2)).sum(axis=0)
        logs += self.shapes.log_single + self._remainders(cuts, mean[:, None])
        if not np.isfinite(logs.max()):
            raise SingularDesignError(TOO_EXACT)
        best, kept = int(logs.argmax()), logs >= logs.max() - REMOTE
        jumps = Jumps(
            normalised(logs[kept]),
            cuts[kept],
            mean[kept, None],
            np.sqrt(variance[kept])[:, None, None],
            *self.beneath,
        )
        log = float(log_sum(logs)) + self.gain + self.shapes.log_count(1)
        form = self._form(cuts[best], int(weights[:, best].argmax()))
        shrinkage = variances[:, best] / self.variances
        count = self.freedom + float(weights[:, best] @ (1 - shrinkage))
        return Component(log, form, count, lambda: jumps), cuts[best]

    def _best_dates(self, cuts: Array, scale: int) -> Dates:
        """Move one date at a time, the one that gains most, until none gains enough."""
        table, further, sizes = self._tables(cuts, scale)
        for _ in range(2 * len(cuts)):
            step, cut = divmod(int(table.argmax()), table.shape[1])
            if table[step, cut] < LEAST_GAIN:
                break
            moved = cuts.tolist()
            moved[step] = cut
            cuts = np.array(sorted(moved))
            table, further, sizes = self._tables(cuts, scale)
        by_scale = self._log_scales(cuts)
        if self.shapes.of_level:
            faint = self.shapes.log_faint(cuts, sizes * EFFECT_SIZE / self.size)
            by_scale += faint * self.shapes.extreme
        log = log_sum(by_scale) + _log_other_dates(table) + self.gain
        log += self.shapes.log_count(len(cuts))
        log += self._remainders(cuts[None], sizes[None])[0]
        return Dates(float(log), cuts, int(by_scale.argmax()), table, further)

    def _log_scales(self, cuts: Array) -> Array:
        """The log of p(τ) p(cuts | τ) B(cuts, τ) at each scale τ."""
        values, vectors = np.linalg.eigh(self.gram[cuts[:, None], cuts])
        scores = self.score[cuts] @ vectors
        logs = scalar_posterior(values, scores, self.variances[:, None])[0]
        return logs.sum(axis=1) + LOG_MULTIPLES + self.shapes.log_dates_by_scale(cuts)

    def _tables(self, cuts: Array, scale: int) -> tuple[Array, int, Array]:
        """
        A table of each step's date given the others; the best further date; the sizes.

            table[l, a] = log p(dₗ = a | the others, y) − log p(dₗ = cuts[l] | same)

        Under `Gamma`, a step whose log Bayes factor exceeds `REMOTE` stays between
        its neighbours, and is dated by `Gamma.splits`.
        """
        count, variance = len(cuts), self.variances[scale]
        factors, sizes = self._log_factors(cuts, variance)
        ends = np.array([0, *cuts.tolist(), len(self.score)])
        present, extreme = (np.arange(count), cuts), self.shapes.extreme[scale]
        splits = self.shapes.log_splits(ends[:-1], ends[1:], extreme).max(axis=0)
        merged = self.shapes.log_splits(ends[:-2], ends[2:], extreme)
        added, table, inside = factors[-1] + splits, factors[:-1], np.isfinite(merged)
        if (
            isinstance(self.likelihood, Gamma)
            and (sure := table[present] > REMOTE).any()
        ):
            drift = self._drift_beneath(cuts, sizes)
            exact = self.likelihood.splits(drift, ends[:-2], ends[2:], variance)
            table[sure] = np.where(inside, exact, -np.inf)[sure]
        table += np.where(inside, merged, splits)
        return table - table[present][:, None], int(added.argmax()), sizes

    def _log_factors(self, cuts: Array, variance: float) -> tuple[Array, Array]:
        """
        The log Bayes factors (M + 1, cells) of a step at each edge a; the mean sizes.

        Row l is beside all steps d but step l, and the last row beside all. With
        C = (G[d, d] + I / v)⁻¹, the sizes are ζ = C g[d]. With r = C G[d, a], a step
        beside all has the information G[a, a] − G[a, d] r and the score
        g[a] − G[a, d] ζ. Leaving step l out adds rₗ² / Cₗₗ and rₗ ζₗ / Cₗₗ to them.
        """
        rows = self.gram[cuts]
        root = inverse_root(rows[:, cuts] + identity(len(cuts)) / variance)[0]
        covariance = root @ root.T
        slopes, sizes = covariance @ rows, covariance @ self.score[cuts]
        information = self.gram.diagonal() - (rows * slopes).sum(axis=0)
        score = self.score - sizes @ rows
        ratios = slopes / covariance.diagonal()[:, None]
        information = np.concatenate([information + ratios * slopes, information[None]])
        score = np.concatenate([score + ratios * sizes[:, None], score[None]])
        return scalar_posterior(information, score, variance)[0], sizes

    def _drift_beneath(self, cuts: Array, sizes: Array) -> Array:
        """The mean of the drift, given steps of these sizes; zero without one."""
        if not self.beneath:
            return np.zeros(len(self.score))
        columns, centre, slopes = self.beneath
        return columns @ (centre - sizes @ slopes[cuts])

    def _remainders(self, cuts: Array, sizes: Array) -> Array:
        """`Gamma.remainder` of the mean path of each row of steps; 0 under `Normal`."""
        if not isinstance(self.likelihood, Gamma):
            return np.zeros(len(cuts))
        jumps = Jumps(np.zeros(0), cuts, sizes, np.zeros(0), *self.beneath)
        paths = jumps.paths(np.arange(len(cuts)), 0.0, self.shapes.cells)
        return self.likelihood.remainder(paths)

    def _form(self, cuts: Array, scale: int) -> Form:
        rows = tuple(self.shapes.cells.edges[cuts].tolist())
        return self.drift._replace(rows=rows, step_scale=scale)

    def _component(self, dates: Dates) -> Component:
        form, count = self._form(dates.cuts, dates.scale), len(dates.cuts)
        return Component(
            dates.log, form, self.freedom + count, partial(self._jumps, dates)
        )

    def _jumps(self, dates: Dates) -> Jumps:
        """
        A mixture over `DATE_SETS` sets of dates d, a Latin hypercube of their laws.

        Given d, the sizes are N(C g[d], C), with C = (G[d, d] + I / v)⁻¹.
        """
        totals = np.exp(dates.table - dates.table.max(axis=1)[:, None]).cumsum(axis=1)
        cuts = np.transpose(
            [row.searchsorted(row[-1] * _levels(k)) for k, row in enumerate(totals)]
        )
        cuts.sort(axis=1)
        cuts = cuts[(cuts[:, 1:] > cuts[:, :-1]).all(axis=1)]
        cuts, repeats = _distinct(cuts if len(cuts) else dates.cuts[None])
        gram = self.gram[cuts[:, :, None], cuts[:, None]]
        values, vectors = eigen(gram)
        precisions = values.clip(0) + 1 / self.variances[dates.scale]
        roots = vectors / np.sqrt(precisions)[:, None]
        means = roots @ (self.score[cuts][:, None] @ roots).transpose(0, 2, 1)
        return Jumps(
            repeats / repeats.sum(), cuts, means[:, :, 0], roots, *self.beneath
        )


def _log_other_dates(table: Array) -> float:
    """
    The log of the sum over all dates, less that of its term at the best dates d*.

        −Σₗ log pₗ(d*ₗ) − Σₗ log Σ_(m ≤ l) {Σₐ √(pₗ(a) pₘ(a))}²

    Here pₗ is the law of date l given the others, from row l of the `table`. The
    second term is 0 if no two laws overlap, and log M! if all are the same.
    """
    totals = log_sum(table, axis=1)
    roots = np.exp((table - totals[:, None]) / 2)
    overlaps = (roots @ roots.T * _lower(len(table))) ** 2
    return float(totals.sum() - np.log(overlaps.sum(axis=1)).sum())


def _distinct(cuts: Array) -> tuple[Array, Array]:
    """The different rows, and how often each occurs."""
    cuts = cuts[np.lexsort(cuts.T)]
    is_new = np.ones(len(cuts) + 1, dtype=bool)
    is_new[1:-1] = (cuts[1:] != cuts[:-1]).any(axis=1)
    (edges,) = is_new.nonzero()
    return cuts[edges[:-1]], edges[1:] - edges[:-1]


@lru_cache(maxsize=16)
def _lower(size: int) -> Array:
    """Ones on and below the diagonal."""
    return np.tri(size)


@cache
def _levels(dimension: int) -> Array:
    """The midpoints of `DATE_SETS` equal parts of (0, 1), in a fixed random order."""
    return (np.random.default_rng(dimension).permutation(DATE_SETS) + 0.5) / DATE_SETS
