"""
The posterior of one cycle's effects f on the log variance.

Each season has an estimate of its own, y = f + noise. A priori the harmonics of f are
independent and normal, so that the posterior shrinks each harmonic of y, and costs a
few Fourier transforms. Some runs of seasons may also stand apart, as a weekend or the
working day does; they are to the harmonics what steps are to a drift.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ..._changes.prior import KIND, LOG_MULTIPLES, MULTIPLES, VARIANCE_SIZE
from ..._core.aliases import Array
from ..._core.logs import log_sum, normalised
from ..._model.variance_terms import Cycle, divides
from .part import Seasonal

# The most runs that stand apart, and the most lengths that are tried for one.
MOST_RUNS, MOST_LENGTHS = 4, 100

# The steps that allow for seasons with unequal numbers of rows.
BALANCING_STEPS = 10
# A variance goes by season as often as a function has steps, and typically by half as
# much as it changes over time. Harmonic k then has a standard deviation in proportion
# to k^-d, for one of these d. A run of seasons that stands apart does so by far more.
SEASONAL_DECAYS = np.array([0.0, 1.0, 2.0])
SEASONAL_SIZE, APART_SIZE = VARIANCE_SIZE / 2, 2 * VARIANCE_SIZE


class CycleFit(NamedTuple):
    """
    A cycle's estimate, which keeps the share `kept` of each harmonic of y.

    It has `freedom` effective parameters. `cost` is its log-likelihood less the log
    posterior odds of the cycle.
    """

    effect: Seasonal
    kept: Array
    freedom: float
    cost: float


def free_cycle(key: int, y: Array, information: Array) -> CycleFit:
    """
    Without a prior: fₛ = yₛ − ȳ, for m seasons with the `information` a.

        var fₛ = (1 − 2/m) / aₛ + Σ (1 / a) / m²
    """
    size = len(y)
    variances = (1 - 2 / size) / information + np.sum(1 / information) / size**2
    effect = Seasonal(key, y - y.mean(), variances)
    return CycleFit(effect, np.ones(size), size - 1.0, 0.0)


def cycle_posterior(
    cycle: Cycle,
    y: Array,
    shares: Array,
    information: Array,
    others: Sequence[int],
    free: Array,
) -> CycleFit | None:
    """
    The posterior mean, if the cycle is forced or more probable than not.

    The seasons have `shares` of the average number of rows, and each harmonic has so
    much `information`. Harmonics that belong to one of the `others` are left to that,
    and any pattern among the rows of `free` to the regressor that it is.
    """
    size, y = cycle.size, y - shares @ y / cycle.size
    data = _Harmonics(np.sqrt(shares), information, _prior_variances(cycle, others))
    cost = 0.0
    if len(free):
        free = (free.T - free @ shares / size).T
        y = (
            y
            - np.linalg.lstsq((free * data.roots).T, y * data.roots, rcond=None)[0]
            @ free
        )
        # A pattern costs nothing, since it is there without the cycle too.
        columns = data.waves(free)
        gram = (columns.conj() * information @ columns.T).real * APART_SIZE**2
        cost = -np.linalg.slogdet(np.eye(len(free)) + gram)[1] / 2
    best = data.beside(y, free, cost, np.ones(size))
    for _ in range(min(MOST_RUNS, size // 3)):
        if (more := data.with_another_run(y, best)).evidence <= best.evidence:
            break
        best = more
    log_odds = best.evidence + (0.0 if cycle.forced else logit(KIND))
    if log_odds < 0 and not cycle.forced:
        return None
    apart = best.steps @ best.runs
    logs = apart + _shrunk(y - apart, shares, best.lost)
    gain = data.energy(y) - data.energy(y - logs)
    logs -= best.steps[: len(free)] @ free
    moves = np.fft.ifft(np.append(0.0, best.lost[1:]) * np.fft.fft(best.runs)).real
    variances = _variances(shares, information, best.lost)
    moves[: len(free)] = 0.0
    variances += np.sum(best.covariance @ moves * moves, axis=0)
    return CycleFit(
        Seasonal(cycle.key, logs - logs.mean(), variances),
        1 - best.lost,
        float(np.sum(1 - best.lost)) + len(best.runs) - len(free),
        max(gain - log_odds, 0.0),
    )


class _Model(NamedTuple):
    """
    Some `runs` of seasons, at a `cost` in log prior, with their `steps`.

    The rest has the posterior mean that loses the share `lost` of each harmonic.
    """

    runs: Array
    cost: float
    steps: Array
    covariance: Array
    lost: Array
    evidence: float


class _Harmonics(NamedTuple):
    """The seasons' weights; the harmonics' `information` a, and `prior` variances v."""

    roots: Array
    information: Array
    prior: Array

    def waves(self, y: Array) -> Array:
        """The harmonics Y of values about their weighted mean."""
        level = y @ self.roots**2 / len(self.roots)
        return np.fft.fft(self.roots * (y.T - level).T, norm="ortho")

    def energy(self, y: Array) -> float:
        """The log-likelihood that explaining all of these values would gain."""
        return float(self.information @ np.abs(self.waves(y)) ** 2) / 2

    def evidence(self, y: Array) -> tuple[float, Array]:
        """
        The log Bayes factor without runs, and the share that each harmonic loses.

        That is 1 / (1 + a v), and it adds (a |Y|^2 a v / (1 + a v) - log(1 + a v)) / 2.
        """
        lost = 1 / (1 + self.information * self.prior)
        squares = self.information * np.abs(self.waves(y)) ** 2
        logs = ((1 - lost) @ squares + np.log(lost).sum(axis=2)) / 2
        logs = (logs + LOG_MULTIPLES - math.log(len(self.prior))).ravel()
        return float(log_sum(logs)), normalised(logs) @ lost.reshape(len(logs), -1)

    def beside(self, y: Array, runs: Array, cost: float, lost: Array) -> _Model:
        """
        The steps ζ of the `runs` by GLS, in turn with the harmonics.

            ζ = C R*W Y,    C = (R*W R + S⁻¹)⁻¹,    W = diag(a lost)

        R and Y are the harmonics of the runs and of y, and S has the steps' prior
        variances. The evidence is that of y − ζ′runs, plus the `energy` that the steps
        explain, plus (log det C S⁻¹ − ζ′S⁻¹ζ) / 2, less the `cost`.
        """
        if not len(runs):
            evidence, lost = self.evidence(y)
            return _Model(runs, cost, np.zeros(0), np.eye(0), lost, evidence)
        columns, steps = self.waves(runs), np.zeros(len(runs))
        for _ in range(2):
            weighted = columns.conj() * self.information * lost
            # The prior widens to meet a larger step, as a heavy tail would.
            sizes = np.maximum(APART_SIZE**2, steps**2)
            covariance = np.linalg.inv((weighted @ columns.T).real + np.diag(1 / sizes))
            steps = covariance @ (weighted @ self.waves(y)).real
            evidence, lost = self.evidence(y - steps @ runs)
        evidence += self.energy(y) - self.energy(y - steps @ runs) - cost
        evidence += (
            np.linalg.slogdet(covariance / sizes)[1] - steps**2 @ (1 / sizes)
        ) / 2
        return _Model(runs, cost, steps, covariance, lost, float(evidence))

    def with_another_run(self, y: Array, model: _Model) -> _Model:
        """The `model` with the run of seasons that has the highest score."""
        size, weights = len(y), np.append(0.0, (self.information * model.lost)[1:])
        lengths = np.geomspace(1, size // 2, MOST_LENGTHS).round().astype(int)
        lengths = np.unique(lengths)
        rest = weights * self.waves(y - model.steps @ model.runs)
        scores = self.roots * np.fft.ifft(rest, norm="ortho").real
        sums = np.cumsum(np.r_[0.0, scores, scores])
        scores = sums[np.arange(size) + lengths[:, None]] - sums[:size]
        # The variance of a sum over a run, from the autocovariances of the scores.
        lagged = np.fft.ifft(weights).real
        known = np.cumsum(2 * np.cumsum(lagged) - lagged[0])[lengths - 1]
        # Every start is as likely, and a run is as much less likely as it is longer.
        costs = np.log(size * lengths * np.log(2 * size)) - logit(KIND)
        gains = scores**2 / (2 * known[:, None]) - costs[:, None] / 2
        k, start = divmod(int(gains.argmax()), size)
        if gains[k, start] < 0:
            return model
        run = 1.0 * ((np.arange(size) - start) % size < lengths[k])
        runs = np.vstack([model.runs, run])
        return self.beside(y, runs, model.cost + costs[k], model.lost)


def _prior_variances(cycle: Cycle, others: Sequence[int]) -> Array:
    """
    Those of the harmonics, with the shape (decays d, scales x, m).

        v = m (x `SEASONAL_SIZE`)² k^(−2d) / Σ k^(−2d)

    Harmonic j of m has the frequency k = min(j, m − j). The mean has none, and nor has
    a harmonic of one of the `others` that divides this cycle.
    """
    order = np.arange(cycle.size)
    own = order > 0
    for key in others:
        if divides(key, cycle.key):
            own &= order % (cycle.key // key) > 0
    frequency = np.minimum(order, cycle.size - order).clip(1)
    spectra = own / frequency ** (2 * SEASONAL_DECAYS[:, None])
    spectra *= cycle.size / spectra.sum(axis=1, keepdims=True)
    return spectra[:, None] * (SEASONAL_SIZE * MULTIPLES[:, None]) ** 2


def _shrunk(y: Array, shares: Array, lost: Array) -> Array:
    """
    The posterior mean f with a free level, which is a fixed point.

        f = F⁻¹ diag(κ) F {f + (w / w*) (y − f)},    κ = k w* / (k w* + 1 − k).

    F is the Fourier transform, k = 1 − `lost`, and w* the largest of the `shares` w.
    """
    kept, top = np.append(1.0, 1 - lost[1:]), shares.max()
    kept = kept * top / (kept * top + 1 - kept)
    smooth = y
    for _ in range(1 if np.ptp(shares) == 0 else BALANCING_STEPS):
        filled = smooth + shares / top * (y - smooth)
        smooth = np.fft.ifft(kept * np.fft.fft(filled)).real
    return smooth


def _variances(shares: Array, information: Array, lost: Array) -> Array:
    """
    Each season's posterior variance, if all had its share w of the rows.

    It is the mean over the harmonics of k / {a (w k + 1 − k)}, where k = 1 − `lost`.
    """
    levels, at = np.unique(shares.round(2), return_inverse=True)
    kept = 1 - lost
    return np.mean(kept / information / (levels[:, None] * kept + lost), axis=1)[at]
