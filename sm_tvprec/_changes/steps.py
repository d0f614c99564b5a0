"""
The posterior of a change by steps: how many, when, and how large.

One step is summed over every date. For m steps, dates d* are found by adding one at a
time and moving each to its best place. The sum over all dates is then

    p(y, d*) / prod_l p(d*_l | the other dates, y),

which is exact if the dates are independent in the posterior. Steps that could take one
another's place are counted once for each order, so that number is divided out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.logs import log_sum, normalised
from .._linalg.dense import inverse_root
from .._linalg.sieve import SingularDesignError
from .likelihoods import TOO_EXACT, Gamma, Normal
from .mixtures import Drifts, Jumps
from .prior import LOG_MULTIPLES, MULTIPLES, STEP_RATIO, Form, Shapes

# Sets of several dates are too many to list, so this many stand for them.
DATE_SETS = 96
# Components that are this much less probable than the best, in logs, are dropped.
REMOTE = 7.0
# A date or a form is replaced by one whose log posterior is higher by this much.
MARGIN = 0.5
# Further numbers of steps are tried while they are this close to the best, in logs.
CLOSE = 1.0
TYPICAL = int(LOG_MULTIPLES.argmax())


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
    """Steps at `cuts`, with each one's log posterior given the others, in `table`."""

    log: float
    cuts: Array
    scale: int
    table: Array
    further: int  # the best edge for one more step; 0 if there is no room


class Steps:
    """The steps of one function, beside a drift of the form `drift` if it has one."""

    def __init__(
        self, likelihood: Normal, shapes: Shapes, size: float, drift: Form
    ) -> None:
        self.likelihood, self.shapes, self.drift = likelihood, shapes, drift
        self.variances = (2 * size * MULTIPLES) ** 2
        self.gain, self.freedom, self.beneath = 0.0, 0.0, tuple[Array, ...]()
        if drift.spectrum >= 0:
            likelihood, self.gain, columns, centre, slopes = likelihood.integrated(
                shapes.root(drift, size)
            )
            self.freedom = float(np.sum(columns * slopes))
            self.beneath = (columns, centre, _from_each_edge(slopes))
        self.gram = _from_each_edge(_from_each_edge(likelihood.information).T)
        self.score = _from_each_edge(likelihood.score)

    def components(self, rival: float, hint: Sequence[int] = ()) -> list[Component]:
        """
        One step, two, and so on, while more can matter beside the log `rival`.

        The search also starts from the rows `hint`, and goes both ways from there.
        """
        single, cuts = self.single()
        # A weak first step says little of the scale of a regime that two would make.
        scale, by_count = max(single.form.step_scale, TYPICAL), dict[int, Dates]()
        first = Dates(
            single.log, cuts, scale, np.zeros(0), self._tables(cuts, scale)[1]
        )
        self._add(first, rival, by_count)
        if 2 < len(hint) < self.shapes.steps.stop:
            dates = self._settled(self.shapes.cells.edges.searchsorted(hint), scale)
            best = max(each.log for each in (first, *by_count.values()))
            if dates.log > best + MARGIN:
                by_count[len(hint)] = dates
                self._add(dates, rival, by_count)
                self._drop(dates, by_count)
        counts = self.shapes.steps
        several = [self._component(d) for m, d in by_count.items() if m in counts]
        return [single] * (1 in counts) + several

    def _add(self, dates: Dates, rival: float, by_count: dict[int, Dates]) -> None:
        """Enter one more step at a time, until that is of no use."""
        counts, logs = self.shapes.steps, [dates.log]
        while dates.further and len(dates.cuts) < counts[-1]:
            cuts = np.sort(np.append(dates.cuts, dates.further))
            dates = self._settled(cuts, max(dates.scale, TYPICAL))
            logs.append(dates.log)
            by_count[len(cuts)] = dates
            if len(cuts) >= counts.start and self._is_over(logs, rival):
                # Numbers that were not tried continue the fall, as a geometric series.
                ratio = min(math.exp(min(logs[-1] - logs[-2], 0.0)), STEP_RATIO)
                tail = math.log1p(-ratio) * (len(cuts) < counts[-1])
                by_count[len(cuts)] = dates._replace(log=dates.log - tail)
                return

    def _drop(self, dates: Dates, by_count: dict[int, Dates]) -> None:
        """Leave out the step whose date is least certain, while that loses little."""
        best = dates.log
        while len(dates.cuts) > 2 and dates.log > best - CLOSE:
            weakest = int(log_sum(dates.table, axis=1).argmax())
            dates = self._settled(np.delete(dates.cuts, weakest), dates.scale)
            by_count[len(dates.cuts)], best = dates, max(best, dates.log)

    def _is_over(self, logs: list[float], rival: float) -> bool:
        """A regime pays off only with its second step, so one loss may be borne."""
        best, gain = max(logs), logs[-1] - logs[max(len(logs) - 3, 0)]
        if logs[-1] < best:
            if best < max(min(rival - REMOTE / 2, REMOTE), MARGIN):
                return True
            return logs[-2] < best and logs[-1] < best - CLOSE
        # A rival drift stands for no more than one step for each of its functions.
        return best + gain * self.shapes.columns.shape[1] / 2 < rival - REMOTE

    def single(self) -> tuple[Component, Array]:
        """Every date and scale of one step, and the best date."""
        cells, score = self.shapes.cells, self.score[1:]
        cuts = np.arange(1, len(cells))[:, None]
        stretch = 1 + self.variances[:, None] * self.gram.diagonal()[1:].clip(0)
        variances = self.variances[:, None] / stretch
        means = score * variances
        by_scale = (score * means - np.log(stretch)) / 2 + LOG_MULTIPLES[:, None]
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
        count = self.freedom + float(weights[:, best] @ (1 - 1 / stretch[:, best]))
        return Component(log, form, count, lambda: jumps), cuts[best]

    def _settled(self, cuts: Array, scale: int) -> Dates:
        """Move one date at a time until none gains, and sum over dates and scales."""
        table, further, sizes = self._tables(cuts, scale)
        for _ in range(2 * len(cuts)):
            step, cut = divmod(int(table.argmax()), table.shape[1])
            if table[step, cut] < MARGIN:
                break
            cuts = np.sort(np.append(np.delete(cuts, step), cut))
            table, further, sizes = self._tables(cuts, scale)
        totals = log_sum(table, axis=1)
        shares = np.exp(table - totals[:, None])
        overlaps = np.tril(np.sqrt(shares) @ np.sqrt(shares).T) ** 2
        values, vectors = np.linalg.eigh(self.gram[cuts[:, None], cuts])
        stretch = 1 + self.variances[:, None] * values.clip(0)
        squares = (self.score[cuts] @ vectors) ** 2 * self.variances[:, None] / stretch
        by_scale = (squares - np.log(stretch)).sum(axis=1) / 2 + LOG_MULTIPLES
        log = log_sum(by_scale) + totals.sum() - np.log(overlaps.sum(axis=1)).sum()
        log += self.gain
        log += self.shapes.log_dates(cuts[None])[0] + self.shapes.log_count(len(cuts))
        log += self._remainders(cuts[None], sizes[None])[0]
        return Dates(float(log), cuts, int(by_scale.argmax()), table, further)

    def _tables(self, cuts: Array, scale: int) -> tuple[Array, int, Array]:
        """
        Each step's log posterior at every edge, less that at its own, given the others.

        Also the best edge for a further step, and the sizes. A step
        with the information k and score s, net of the others, has the log Bayes factor
        (s^2 / (k + 1 / v) - log(1 + v k)) / 2 under the prior variance v.
        """
        cells, variance, count = self.shapes.cells, self.variances[scale], len(cuts)
        rows = self.gram[cuts]
        root = inverse_root(rows[:, cuts] + np.eye(count) / variance)[0]
        covariance = root @ root.T
        solved, sizes = covariance @ rows, covariance @ self.score[cuts]
        known = self.gram.diagonal() - (rows * solved).sum(axis=0)
        left, freed = self.score - sizes @ rows, solved / covariance.diagonal()[:, None]
        # Row l leaves step l out, and the last row none.
        known = np.concatenate([known + freed * solved, known[None]])
        left = np.concatenate([left + freed * sizes[:, None], left[None]])
        stretch = 1 + variance * np.maximum(known, 0.0)
        table = (variance * left**2 / stretch - np.log(stretch)) / 2
        ends = np.concatenate([[0], cuts, [len(cells)]])
        present = (np.arange(count), cuts)
        splits = self.shapes.log_splits(ends[:-1], ends[1:]).max(axis=0)
        merged = self.shapes.log_splits(ends[:-2], ends[2:])
        added, table = table[-1] + splits, table[:-1]
        inside = np.isfinite(merged)
        if (
            isinstance(self.likelihood, Gamma)
            and (sure := table[present] > REMOTE).any()
        ):
            drift = np.zeros(len(cells))
            if self.beneath:
                columns, centre, slopes = self.beneath
                drift = columns @ (centre - sizes @ slopes[cuts])
            exact = self.likelihood.splits(drift, ends[:-2], ends[2:], variance)
            table[sure] = np.where(inside, exact, -np.inf)[sure]
        table += np.where(inside, merged, splits)
        return table - table[present][:, None], int(added.argmax()), sizes

    def _paths(self, cuts: Array, sizes: Array) -> Array:
        jumps = Jumps(np.zeros(0), cuts, sizes, np.zeros(0), *self.beneath)
        return jumps.paths(np.arange(len(cuts)), 0.0, self.shapes.cells)

    def _remainders(self, cuts: Array, sizes: Array) -> Array:
        if not isinstance(self.likelihood, Gamma):
            return np.zeros(len(cuts))
        return self.likelihood.remainder(self._paths(cuts, sizes))

    def _form(self, cuts: Array, scale: int) -> Form:
        rows = tuple(self.shapes.cells.edges[cuts].tolist())
        return self.drift._replace(rows=rows, step_scale=scale)

    def _component(self, dates: Dates) -> Component:
        form, count = self._form(dates.cuts, dates.scale), len(dates.cuts)
        return Component(
            dates.log, form, self.freedom + count, partial(self._jumps, dates)
        )

    def _jumps(self, dates: Dates) -> Jumps:
        """Each date follows its own posterior, on a Latin hypercube of quantiles."""
        totals = np.exp(dates.table - dates.table.max(axis=1)[:, None]).cumsum(axis=1)
        cuts = np.transpose(
            [row.searchsorted(row[-1] * _levels(k)) for k, row in enumerate(totals)]
        )
        cuts.sort(axis=1)
        cuts = cuts[(cuts[:, 1:] > cuts[:, :-1]).all(axis=1)]
        cuts, repeats = _distinct(cuts if len(cuts) else dates.cuts[None])
        gram = self.gram[cuts[:, :, None], cuts[:, None]]
        values, vectors = np.linalg.eigh(gram)
        precisions = values.clip(0) + 1 / self.variances[dates.scale]
        roots = vectors / np.sqrt(precisions)[:, None]
        means = roots @ (self.score[cuts][:, None] @ roots).transpose(0, 2, 1)
        return Jumps(
            repeats / repeats.sum(), cuts, means[:, :, 0], roots, *self.beneath
        )


def _distinct(cuts: Array) -> tuple[Array, Array]:
    """The different rows, and how often each occurs."""
    cuts = cuts[np.lexsort(cuts.T)]
    firsts = np.flatnonzero(np.append(True, (cuts[1:] != cuts[:-1]).any(axis=1)))
    return cuts[firsts], np.diff(np.append(firsts, len(cuts)))


def _from_each_edge(values: Array) -> Array:
    """Sums along the first axis from each cell to the last: those of a unit step."""
    return values[::-1].cumsum(axis=0)[::-1]


@cache
def _levels(dimension: int) -> Array:
    return (np.random.default_rng(dimension).permutation(DATE_SETS) + 0.5) / DATE_SETS
