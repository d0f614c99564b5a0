"""
Which moving averages are worth a run of their own, and where those runs begin.

At Θ = 1 the columns of the θⱼ repeat those of the lags, so no sweep can find a moving
average. Each candidate is first fitted with constant coefficients and known weights.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, unit_impulse

from ..._changes.orders import Orders
from ..._core.aliases import Array
from ..._core.logs import log_sum
from ..._linalg.dense import inverse_root
from ..._linalg.moving import innovations_form
from ..._linalg.polynomial import (
    FIRST_ORDER,
    NO_TERMS,
    SECOND_ORDER,
    Polynomial,
    filtered,
)
from ..._linalg.products import autocovariances
from ..._model.periods import SHORT, reach
from ..._model.request import Request
from .estimator import bounded_step
from .prior import barrier, log_density, log_odds

# The first coefficient begins at the best of these. The outer two lie toward the ends
# of the ridge on which it cancels a lag.
FIRST_VALUES = (-0.85, -0.4, 0.4, 0.85)
# The roots of any other start lie within this.
START_LIMIT = 0.9
# The most steps of Gauss and Newton. They end at a gain below the second number, or if
# even twice the gain would leave the log odds below the third.
MOST_STEPS, SMALL_GAIN, HOPELESS = 12, 0.2, -4.0
# The differences of a sum of m periods have the autocorrelation -1/2 at lag m. It is
# looked for from this lag on, and is tried if it is below the second number.
SHORTEST_SUM, SIGN_OF_SUM = 3, -0.25


class Start(NamedTuple):
    """The `values`, the lags' `orders`, and the posterior and prior log odds."""

    polynomial: Polynomial
    values: Array
    orders: Orders
    log_odds: float
    prior: float


class Profile(NamedTuple):
    """The `log` evidence at some values, with its `score` and `information` in them."""

    log: float
    orders: Orders
    score: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Screen:
    """
    The regression of the last row of a `design` on the others, with MA errors.

    The shocks have the precisions `weights`. `orders` gives the posterior of the models
    of the coefficients, from a gram matrix and its score; `plain_orders` that without a
    moving average.
    """

    design: Array
    weights: Array
    orders: Callable[[Array, Array], Orders]
    plain_orders: Callable[[Array, Array], Orders]

    def profile(self, polynomial: Polynomial, values: Array) -> Profile:
        """
        The log of p(y | θ), with the coefficients and their models integrated out.

        The derivatives are those of the errors e in the most probable model, net of its
        columns: V′W e and V′W V for V = L⁻¹(∂Θ) e.
        """
        n, weights = len(self.weights), self.weights.copy()
        z, logdet, factor = self.design, 0.0, None
        if len(polynomial):
            none = np.zeros((polynomial.order + 1, 0))
            factor, ratios = innovations_form(
                polynomial.taps(values)[:, None], n, none, none[0]
            )
            z, logdet = factor.solve(z.T).T, float(np.log(ratios).sum())
            weights[: len(ratios)] /= ratios
        gram = (z * weights) @ z.T
        models = self.orders if len(polynomial) else self.plain_orders
        orders = models(gram[:-1, :-1], gram[:-1, -1])
        log = float(log_sum(orders.logs) - (gram[-1, -1] + logdet) / 2)
        if factor is None:
            return Profile(log, orders, np.zeros(0), np.zeros((0, 0)))
        best = int(orders.logs.argmax())
        errors = z[-1] - orders.means[best] @ z[:-1]
        raw = [filtered(slopes, errors) for slopes in polynomial.slopes(values)]
        columns = factor.solve(np.transpose(raw)).T
        root = orders.inverses[orders.groups[best]] * orders.included[best]
        cross = (columns * weights) @ z[:-1].T @ root
        information = (columns * weights) @ columns.T - cross @ cross.T
        return Profile(log, orders, (columns * weights) @ errors, information)

    def climb(
        self, polynomial: Polynomial, starts: Sequence[Array], prior: float | None
    ) -> Start:
        """
        From the best of some `starts` to the mode, and Laplace's integral about it.

            log odds = log p(y | θ) − log p(y | 0) + log p(θ) − log det H / 2

        H is the information. The `prior` log odds are None if the terms were given.
        """
        pairs = [(self.profile(polynomial, each), each) for each in starts]
        profile, values = max(pairs, key=lambda pair: pair[0].log)
        for _ in range(MOST_STEPS):
            score, information = barrier(polynomial, values)
            score, information = (
                score + profile.score,
                information + profile.information,
            )
            step = np.linalg.solve(information, score)
            gain = float(step @ score) / 2
            log = profile.log - self._without + (prior or 0.0)
            log += log_density(polynomial, values) - inverse_root(information)[1] / 2
            start = Start(
                polynomial,
                values,
                profile.orders,
                log + min(gain, SMALL_GAIN),
                prior or 0.0,
            )
            if gain < SMALL_GAIN or (prior is not None and log + 2 * gain < HOPELESS):
                break
            later = bounded_step(polynomial, values, values + step)
            if (trial := self.profile(polynomial, later)).log < profile.log:
                later = (values + later) / 2
                if (trial := self.profile(polynomial, later)).log < profile.log:
                    break
            profile, values = trial, later
        return start

    @cached_property
    def _without(self) -> float:
        return self.profile(NO_TERMS, np.zeros(0)).log


def given_start(screen: Screen, polynomial: Polynomial, phi: Array) -> Start:
    """That of terms which the user gave, from an autoregression `phi`."""
    first = np.eye(len(polynomial))[0]
    starts = [value * first for value in FIRST_VALUES]
    return screen.climb(polynomial, [*starts, like(polynomial, phi)], None)


def chosen_starts(
    screen: Screen, phi: Array, request: Request, with_first: bool
) -> Iterator[Start]:
    """
    The candidates beside an autoregression `phi`.

    One lag is tried if asked `with_first`, and two if that is probable or the
    autoregression has two. A season is tried if it was differenced, or if the
    autoregression has found it. A sum is tried if the differences show its sign.
    """

    def climb(polynomial: Polynomial, *starts: Array) -> Start:
        every = starts if polynomial.overlap else (*starts, like(polynomial, phi))
        return screen.climb(polynomial, every, log_odds(polynomial, request, n))

    differences, n, lags = (
        request.differences,
        len(screen.weights),
        np.flatnonzero(phi) + 1,
    )
    most = min(reach(n, request.periods), request.max_lags or n)
    firsts, seconds = np.array(FIRST_VALUES)[:, None], []
    if with_first:
        yield (first := climb(FIRST_ORDER, *firsts))
        seconds = [np.append(first.values, 0.0)] if first.log_odds > 0 else []
    if most > 1 and (seconds or len(lags) > 1):
        yield climb(SECOND_ORDER, *seconds)
    far = [
        j
        for j in lags.tolist()
        if j > SHORT and (j in request.periods or j - 1 not in lags)
    ]
    for period in [differences.period] if differences.seasonal else far[:1]:
        if period < min(n - 1, request.max_lags or n):
            yield (season := climb(Polynomial((), (period,)), *firsts[:2]))
            starts = (np.append(each, season.values) for each in firsts[:3])
            yield climb(Polynomial((1,), (period,)), *starts)
    if len(lags) and (count := _overlap(screen, most)):
        yield (total := climb(Polynomial(overlap=count), np.array([START_LIMIT])))
        starts = (np.append(each, total.values) for each in firsts[:3])
        yield climb(Polynomial((1,), overlap=count), *starts)


def like(polynomial: Polynomial, phi: Array) -> Array:
    """Invertible values, from the impulse responses of an autoregression `phi`."""
    responses = lfilter([1.0], np.append(1.0, -phi), unit_impulse(polynomial.order + 1))
    values = responses[[*polynomial.lags, *polynomial.seasonal]]
    while not polynomial.is_invertible(values, START_LIMIT ** (1 / len(values))):
        values = values * START_LIMIT
    return values


def _overlap(screen: Screen, most: int) -> int:
    """The likeliest number of periods in a sum, or 0 if there is no sign of one."""
    moves = np.diff(screen.design[-1]) * np.sqrt(screen.weights[1:])
    gamma = autocovariances(moves - moves.mean(), max(most, SHORTEST_SUM))
    count = SHORTEST_SUM + int(gamma[SHORTEST_SUM:].argmin())
    return count if count <= most and gamma[count] < SIGN_OF_SUM * gamma[0] else 0
