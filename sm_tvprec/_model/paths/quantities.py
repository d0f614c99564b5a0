"""What users report: functions of the coefficients and the variance, with intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import blocks, spread
from ..._core.draws import DRAWS
from ..._core.floats import ROUNDING_MARGIN
from ..._core.messages import warn
from ..._linalg.data import Clock
from ..._linalg.line import Line
from .curves import Curves
from .limits import LEAST_ALPHA, envelope, limits, tail_ratio

# Limits are found at this many rows and each cell's middle, and are linear between.
NODES = 300
# Draws are read at so many times at once, and cost at most about so many operations.
TIMES_AT_ONCE, MOST_WORK, FEWEST_DRAWS = 16, 2e9, 200
# An envelope takes at most so many batches of draws. Each has a random stream for the
# coefficients and one for the variance.
MOST_BATCHES, STREAMS = 32, 2
# A limit with fewer draws beyond it depends on their luck, and lies too far out.
FEWEST_OUTSIDE = 10


@dataclass(frozen=True, eq=False)
class Quantity:
    """
    A `function` of time and of some terms of each of the `parts`.

    The terms come to it as arrays of shape (terms, draws, times). Each value costs it
    about `work` operations. A line that goes on beyond the fit has its own `clock`,
    or `runs_on` in the times that it is given, while its terms stand still.
    If it is a rising function of one weighted sum, `index` has the weights and that.
    """

    parts: tuple[tuple[Curves, Sequence[int]], ...]
    function: Callable[..., Array]
    work: int = 1
    clock: Clock | None = None
    index: tuple[Array, Callable[[Array], Array]] | None = None
    runs_on: bool = False

    def times(self, clock: Clock, rows: Array) -> Array:
        return clock.running(rows) if self.runs_on else (self.clock or clock)(rows)

    def estimate(self, t: Array) -> Array:
        """The function of the estimates."""
        pieces = [
            self.function(t[at], *(c.estimate(terms, t[at]) for c, terms in self.parts))
            for at in blocks(0, len(t))
        ]
        return np.hstack(pieces)[0]

    def draws(self, t: Array, batch: int = 0, stretch: float = 1.0) -> Array:
        """
        The function of each draw in one `batch`, with shape (draws, times).

        The terms' draws are `stretch` times as far from their mean as they fell.
        """
        count = (
            int(np.clip(MOST_WORK / NODES / self.work, FEWEST_DRAWS, DRAWS)) // 2 * 2
        )
        samplers = [
            replace(curves, stream=curves.stream + STREAMS * batch).sampler(
                terms, count
            )
            for curves, terms in self.parts
        ]
        pieces = [
            self.function(
                t[at], *(_stretched(each(t[at]), stretch) for each in samplers)
            )
            for at in blocks(0, len(t), TIMES_AT_ONCE)
        ]
        return np.hstack(pieces)

    def _limits(self, t: Array, alpha: float, simultaneous: bool) -> Array:
        """
        Those at the times `t`. The draws of an envelope are doubled until they suffice.

        Below `LEAST_ALPHA` the terms are stretched by the `tail_ratio`, and not the
        limits, which so stay among the values that the function can take.
        """
        stretch, alpha = tail_ratio(alpha), max(alpha, LEAST_ALPHA)
        batches = [self.draws(t, 0, stretch)]
        if not simultaneous:
            return limits(batches[0], alpha)
        found = envelope(batches[0], alpha)
        while found.outside < FEWEST_OUTSIDE and (count := len(batches)) < MOST_BATCHES:
            batches += [self.draws(t, k, stretch) for k in range(count, 2 * count)]
            found = envelope(np.vstack(batches), alpha)
        if found.missed > alpha:
            warn(
                f"the simultaneous band is too narrow: it misses {found.missed:.1%} of "
                f"the paths, since {len(batches) * len(batches[0])} draws show no more"
            )
        return found.sides

    def at(self, clock: Clock, rows: Array) -> Array:
        """The estimate at these rows."""
        return self.estimate(self.times(clock, rows))

    def band(
        self, clock: Clock, rows: Array, alpha: float, simultaneous: bool
    ) -> Array:
        """The lower and upper limits at these rows."""
        clock = self.clock or clock
        nodes, t = spread(clock.span, NODES) + 1.0, self.times(clock, rows)
        curves, terms = self.parts[0]
        if self.index is not None and curves.is_normal(terms):
            (weights, link), start = self.index, 1 / clock.span
            return link(
                curves.normal_limits(terms, weights, t, start, alpha, simultaneous)
            )
        for curves, _ in self.parts:
            if curves.block is not None and clock.span > NODES:
                nodes = np.union1d(nodes[::4], curves.block.cells.t * clock.span)
        nodes = np.union1d(nodes, [clock.span]) / clock.span
        beyond = t[(t < nodes[0]) | (t > 1)]
        nodes = np.union1d(
            nodes, beyond[spread(len(beyond), NODES)] if len(beyond) else ()
        )
        sides = self._limits(nodes, alpha, simultaneous)
        if not self.runs_on:
            return np.array([_between(t, nodes, side) for side in sides])
        # Along uneven times only the limits' distance from the estimate is smooth.
        there, here = (
            np.nan_to_num(self.estimate(at), posinf=0.0, neginf=0.0)
            for at in (nodes, t)
        )
        return here + np.array([_between(t, nodes, side - there) for side in sides])

    def change(self, clock: Clock, rows: Array, alpha: float) -> Array:
        """The limits of the value at the second row less the first, given a change."""
        parts = tuple(
            (replace(c, block=c.block and replace(c.block, granted=1.0)), terms)
            for c, terms in self.parts
        )
        with np.errstate(invalid="ignore"):
            moves = np.diff(replace(self, parts=parts).draws(self.times(clock, rows)))
        # Between two infinite values, the change could be anything.
        lower = limits(np.where(np.isnan(moves), -np.inf, moves), alpha)[0, 0]
        upper = limits(np.where(np.isnan(moves), np.inf, moves), alpha)[1, 0]
        return np.array([lower, upper])


def _stretched(draws: Array, factor: float) -> Array:
    """The mean plus `factor` times the departure, for (terms, draws, times)."""
    if factor == 1:
        return draws
    mean = draws.mean(axis=1, keepdims=True)
    return mean + factor * (draws - mean)


def _between(t: Array, nodes: Array, values: Array) -> Array:
    """Linear interpolation, which is infinite beside an infinite value."""
    infinite = np.interp(t, nodes, np.isinf(values) * np.sign(values))
    finite = np.interp(t, nodes, np.where(np.isinf(values), 0.0, values))
    return np.where(
        np.abs(infinite) > ROUNDING_MARGIN, np.copysign(np.inf, infinite), finite
    )


def total(
    curves: Curves,
    terms: Sequence[int],
    weights: Array | float = 1.0,
    link: Callable[[Array], Array] = np.asarray,
) -> Quantity:
    """link(sum_k weights_k f_k(t)) for the functions f of `terms`; the link rises."""
    factors = np.broadcast_to(weights, len(terms))
    return Quantity(
        ((curves, terms),),
        lambda t, values: link(np.tensordot(factors, values, 1)),
        index=(factors, link),
    )


def trend_line(level: Quantity, slope: int, line: Line, clock: Clock) -> Quantity:
    """
    The `level` where the `line` x is zero, continued along it: level(t) + f(t) x_i.

    Here f is the function at the position `slope` among the level's terms, and the
    `clock` counts the line's rows.
    """

    def function(t: Array, values: Array) -> Array:
        return level.function(t, values) + values[slope] * line.at(clock.rows(t))

    return Quantity(level.parts, function, runs_on=True)
