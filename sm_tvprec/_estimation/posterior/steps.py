"""The posterior of a change by steps: how many, when, and how large."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..._core.aliases import Array
from ..._core.logs import log_sum, normalised
from ..._sieve.posterior import Jumps
from .likelihoods import Normal
from .prior import LOG_MULTIPLES, STEP_RATIO, Shapes

# Sets of several dates are too many to list, so this many stand for them.
DATE_SETS = 96
# Components that are this much less probable than the best, in logs, are dropped.
REMOTE = 8.0
# Several steps are weighed if a greedy search brings them this close to a drift.
NEAR = 4.0


def weigh_steps(
    likelihood: Normal, shapes: Shapes, scales: Array, rival: float
) -> list[tuple[float, Jumps]]:
    """
    The log evidence and the posterior of one step, two, and so on.

    Every date of one step is weighed. Further steps are added while they can matter
    beside those found, a constant and the `rival` evidence of a drift.
    """
    dates, least = np.arange(1, len(shapes.cells)), shapes.steps.start
    total, part, variance = _weigh(
        likelihood, scales, dates[:, None], shapes.log_single
    )
    found = [(total + math.log(STEP_RATIO), part)]
    best, most = part.cuts[part.weights.argmax()], min(shapes.steps[-1], len(dates))
    if least == 1 and not _promising(
        likelihood, shapes, best, variance, found[0][0], rival
    ):
        most = 1
    for count in range(2, most + 1):
        best = _one_more(likelihood, shapes, best, variance)[0]
        best, cuts, density = _propose(likelihood, shapes, best, variance)
        total, part, variance = _weigh(
            likelihood, scales, cuts, shapes.log_dates(cuts) - density
        )
        found.append((total + count * math.log(STEP_RATIO), part))
        if count >= least and _is_over([log for log, _ in found], rival):
            break
    # Numbers of steps that were not tried are taken to do as well as those that were.
    prior = math.log(sum(STEP_RATIO**count for count in range(least, len(found) + 1)))
    return [(log - prior, part) for log, part in found[least - 1 :]]


def _is_over(logs: list[float], rival: float) -> bool:
    """A bump pays off only with its second step, so one loss is borne if it must be."""
    losing = logs[-1] < logs[-2]
    return losing and (max(logs) > rival - NEAR or logs[-2] < max(logs))


def _promising(
    likelihood: Normal,
    shapes: Shapes,
    best: Array,
    variance: float,
    first: float,
    rival: float,
) -> bool:
    """Whether more steps than the `first` could matter, by a greedy search."""
    logs, gain = [first], 0.0
    while max(logs) < rival - NEAR and rival > 0:
        left = min(shapes.steps[-1], len(shapes.cells) - 1) - len(best)
        if not left or (len(logs) > 2 and logs[-1] + left * gain < rival - NEAR):
            return False
        best, gain = _one_more(likelihood, shapes, best, variance)
        logs.append(logs[-1] + gain)
        gain = max(np.diff(logs[-3:]))
    return max(rival, first) > 0


def _one_more(
    likelihood: Normal, shapes: Shapes, fixed: Array, variance: float
) -> tuple[Array, float]:
    """The dates with the best further one, and the log odds of there being one."""
    dates = np.delete(np.arange(1, len(shapes.cells)), fixed - 1)
    logs = _added(likelihood, shapes, fixed, dates, variance)
    odds = float(log_sum(logs)) + math.log(STEP_RATIO)
    return np.sort(np.append(fixed, dates[logs.argmax()])), odds


def _weigh(
    likelihood: Normal, scales: Array, cuts: Array, log_weights: Array
) -> tuple[float, Jumps, float]:
    """
    Log evidence, posterior and likeliest prior variance, from sets of dates.

    A set's weight is its prior over its frequency among `cuts`. Each gets one normal
    law, which has the scale averaged out.
    """
    gram = likelihood.of_steps[0][cuts[:, :, None], cuts[:, None]]
    scores, beyond = likelihood.steps(cuts, gram)
    several = cuts.shape[1] > 1
    values, vectors = (
        np.linalg.eigh(gram) if several else (gram[:, 0], np.ones_like(gram))
    )
    scores = np.einsum("mkl,mk->lm", vectors, scores)[:, None]
    stretch = 1 + values.T.clip(0)[:, None] * scales[:, None] ** 2
    variances = scales[:, None] ** 2 / stretch
    means = scores * variances
    by_scale = (scores * means - np.log(stretch)).sum(axis=0) / 2 + LOG_MULTIPLES[
        :, None
    ]
    logs = log_sum(by_scale, axis=0)
    weights = np.exp(by_scale - logs)
    logs += beyond + log_weights
    if several:
        # No one set may outweigh the rest by chance (truncated importance weights).
        logs = np.minimum(
            logs, np.sort(logs)[-min(math.isqrt(DATE_SETS), len(logs))] + 2
        )
    mean = (weights * means).sum(axis=1)
    variance = (weights * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
    kept = logs > logs.max() - REMOTE
    jumps = Jumps(
        normalised(logs[kept]),
        cuts[kept],
        np.einsum("mkl,lm->mk", vectors, mean)[kept],
        (vectors * np.sqrt(variance.T)[:, None])[kept],
    )
    return float(log_sum(logs)), jumps, scales[weights[:, logs.argmax()].argmax()] ** 2


def _added(
    likelihood: Normal, shapes: Shapes, fixed: Array, dates: Array, variance: float
) -> Array:
    """The log posterior odds of one more step at each of `dates`."""
    return likelihood.added(fixed, dates, variance) + shapes.log_added(fixed, dates)


@cache
def _levels(dimension: int) -> Array:
    return (np.random.default_rng(dimension).permutation(DATE_SETS) + 0.5) / DATE_SETS


def _propose(
    likelihood: Normal, shapes: Shapes, best: Array, variance: float
) -> tuple[Array, Array, Array]:
    """
    Better dates than `best`; sets of dates about them, and their log frequency.

    Each date follows its posterior given the others, on a Latin hypercube of quantiles.
    """
    ends = np.concatenate([[0], best, [len(shapes.cells)]])
    cuts = np.empty((DATE_SETS, len(best)), dtype=int)
    for _ in best:
        density, gain = np.full(DATE_SETS, math.log(DATE_SETS)), 0.0
        for k in range(len(best)):
            dates = np.arange(ends[k] + 1, ends[k + 2])
            logs = _added(likelihood, shapes, np.delete(ends[1:-1], k), dates, variance)
            gain += logs.max() - logs[ends[k + 1] - dates[0]]
            ends[k + 1], chances = dates[logs.argmax()], normalised(logs)
            picks = chances.cumsum().searchsorted(_levels(k))
            cuts[:, k], density = dates[picks], density + np.log(chances[picks])
        if gain < 1:
            break
    ordered = (cuts[:, 1:] > cuts[:, :-1]).all(axis=1)
    if not ordered.any():
        return ends[1:-1], ends[None, 1:-1], np.zeros(1)
    return ends[1:-1], cuts[ordered], density[ordered]
