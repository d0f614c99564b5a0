"""
The estimates of the variance regressors' slopes and of the seasons' effects.

They climb the likelihood of the noise law by scoring. The slopes move together with
log g, which keeps the form that was most probable for it, so that a regressor which
moves slowly is told from a change over time. The cycles follow in turn.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..._linalg.cells import Cells
from ..._linalg.leverage import MAX_LEVERAGE
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.variance_terms import Cycle, VarianceTerms, divides
from ..._parts.noise import Noise, memory
from ..._parts.variance_effects.cycles import CycleFit, cycle_posterior, free_cycle
from ..._parts.variance_effects.part import VarianceEffects
from .distribution import Innovations
from .robustness import FEW_ROWS

# Scoring ends when a round gains less than the first of these in log-likelihood, or
# without a prior the second; and after so many rounds.
TOLERANCE, EXACT_TOLERANCE, MOST_ROUNDS = 0.02, 1e-14, 100

# Far from the maximum the quadratic overshoots, so no log variance moves by more.
LONGEST_STEP = 2.0

# A regressor is collinear with terms that leave less than this share of its variance.
COLLINEAR = 1e-3


class Directions(NamedTuple):
    """The ways in which log g moves on some cells, with their prior precisions."""

    cells: Cells
    columns: Array
    precisions: Array

    @classmethod
    def of(cls, cells: Cells, columns: Array, precision: float) -> Directions:
        """These `columns`, after a level that is free."""
        precisions = np.append(0.0, np.full(columns.shape[1], precision))
        return cls(cells, np.c_[np.ones(len(cells)), columns], precisions)


class EffectsFit(NamedTuple):
    """
    The `effects`, if there are any, and what they cost in log marginal likelihood.

    The error of the slopes moves log g on the cells by `moves` times standard normals.
    """

    effects: VarianceEffects | None
    occam: float
    moves: Array
    converged: bool


def fit_effects(
    errors: Innovations,
    terms: VarianceTerms,
    path: Array,
    noise: Noise,
    directions: Directions,
    last: VarianceEffects | None,
    shrunk: bool,
) -> EffectsFit:
    """From the `last` effects and the `path` of g. Unless `shrunk`, without priors."""
    logs, fits = np.log(path), dict[int, CycleFit]()
    slopes = (
        _Slopes(terms, errors, directions, logs, last, shrunk) if terms.names else None
    )
    logs = slopes.logs() if slopes else logs
    seasonal = {each.key: each.logs for each in last.seasonal} if last else {}
    for key, values in seasonal.items():
        logs += values[terms.seasons(key)]
    # The regressors come first, so that no cycle takes what they explain.
    waits, converged = bool(slopes) and last is None, False
    tolerance = TOLERANCE if shrunk else EXACT_TOLERANCE
    # A cycle on the edge can look probable from zero and not from its own estimate.
    drops = Counter[int]()
    for number in range(MOST_ROUNDS):
        gain, scores = 0.0, None
        if slopes and (number or not seasonal):
            gain = slopes.step(_Scores.of(errors, logs, noise), logs, fits)
        if waits and terms.cycles:
            waits = gain > TOLERANCE
            continue
        for cycle in [each for each in terms.cycles if drops[each.key] < 2]:
            scores = scores or _Scores.of(errors, logs, noise)
            before = seasonal.pop(cycle.key, np.zeros(cycle.size))
            free = (
                slopes.patterns[cycle.key][1] if slopes else np.zeros((0, cycle.size))
            )
            fit, known, level = _cycle(cycle, terms, scores, before, free, shrunk)
            drops[cycle.key] += fit is None and bool(before.any())
            fits.pop(cycle.key, None)
            if fit is not None:
                fits[cycle.key], seasonal[cycle.key] = fit, fit.effect.logs
            moves = (fit.effect.logs if fit else 0.0) - before
            if moves.any():
                moves -= known @ moves / known.sum()
                logs += (moves + level)[cycle.seasons]
                gain, scores = gain + known @ moves**2 / 2, None
        if converged := gain < tolerance and (number > 0 or not (slopes and seasonal)):
            break
    cycles = tuple(fit.effect for fit in fits.values())
    count = sum(fit.freedom for fit in fits.values())
    occam = sum(fit.occam for fit in fits.values())
    if slopes is None:
        none = np.zeros(0)
        effects = VarianceEffects(none, none, np.eye(0), cycles, count, (), terms)
        return EffectsFit(effects if cycles else None, occam, np.eye(0), converged)
    covariance, moves, weak = slopes.uncertainty(_Scores.of(errors, logs, noise), fits)
    count += len(terms.names)
    effects = VarianceEffects(
        slopes.centres, slopes.values, covariance, cycles, count, weak, terms
    )
    return EffectsFit(effects, occam + slopes.penalty(), moves, converged)


@dataclass(frozen=True, eq=False)
class _Scores:
    """
    Twice each row's score for its log variance.

        r_j = u_j - alpha news_j sum_(i > j) beta^(i-j-1) u_i / h_i

    Here u is the row's `own` score, and the rest comes through later GARCH factors h.
    A row counts by its weight, and its u falls by `power` as its log variance rises.
    The scores have `dispersion` times the variance that the law expects.
    """

    values: Array
    own: Array
    weights: Array
    news: Array
    factors: Array
    noise: Noise
    power: float
    dispersion: float

    @classmethod
    def of(cls, errors: Innovations, logs: Array, noise: Noise) -> _Scores:
        path = np.exp(logs)
        # Ties hide some variance, and a run of zeros must leave the likelihood bounded.
        z = errors.squares + errors.rounding * path.mean()
        z = np.maximum(z / path, FLOOR_MINIMUM**2 * path.mean() / path)
        factors, known = noise.volatility(z, errors.signs), z >= 0
        weights = known * (1.0 if errors.counts is None else errors.counts)
        values = own = np.where(known, noise.scores(z / factors) - 1, 0.0)
        news = np.zeros(0)
        if noise.alpha:
            news = noise.alpha * (noise.shocks(z, errors.signs)[1] + 1) * known
            values = own - news * memory((own / factors)[::-1], noise.beta)[::-1]
        power = 1 - 3 / (noise.df + 3)
        dispersion = max(float(own.var(where=known)) / (2 * power), 1.0)
        return cls(
            values * weights, own, weights, news, factors, noise, power, dispersion
        )

    @property
    def unit(self) -> float:
        """The information in one row."""
        return self.power / (2 * self.dispersion)

    def filtered(self, columns: Array) -> Array:
        """What these moves of the log variance do to that given the past."""
        if not self.noise.alpha:
            return columns.copy()
        return columns - memory(columns * self.news, self.noise.beta) / self.factors

    def gains(self, frequencies: Array) -> Array:
        """The information on waves, as a share of that without GARCH effects."""
        alpha, beta = self.noise.alpha, self.noise.beta
        if not alpha:
            return np.ones(len(frequencies))
        gains = np.abs(1 - alpha / (np.exp(1j * frequencies) - beta)) ** 2
        ratio = (self.values @ self.values) / np.sum((self.own * self.weights) ** 2)
        return gains + max(ratio - 1 - alpha**2 / (1 - beta**2), 0.0)


def _cycle(
    cycle: Cycle,
    terms: VarianceTerms,
    scores: _Scores,
    before: Array,
    free: Array,
    shrunk: bool,
) -> tuple[CycleFit | None, Array, float]:
    """The next estimate of a cycle, each season's information, and the level's step."""
    counts, sums = (
        np.bincount(cycle.seasons, each, cycle.size)
        for each in (scores.weights, scores.values)
    )
    gains = _cycle_gains(cycle, scores)
    # The cube root of a mean square is nearly normal (Wilson and Hilferty, 1931).
    steps = 3 * np.cbrt(np.maximum(1 + sums / counts.clip(1e-12), 0.0)) - 3
    steps /= scores.power
    level, known = float(counts @ steps / counts.sum()), scores.unit * counts
    steps = np.fft.ifft(np.fft.fft((steps - level) * (counts > 0)) / gains).real
    if not shrunk:
        return free_cycle(cycle.key, before + steps, known * gains.mean()), known, level
    others = [each.key for each in terms.cycles if divides(each.key, cycle.key)]
    shares, information = counts / counts.mean(), known.mean() * gains
    fit = cycle_posterior(cycle, before + steps, shares, information, others, free)
    return fit, known, level


def _cycle_gains(cycle: Cycle, scores: _Scores) -> Array:
    """
    `_Scores.gains` for each harmonic k of a cycle with m seasons.

    If a season lasts several rows, as a month does, the harmonic is a staircase. That
    has the share sinc^2(f / m) of its power at f = k + j m waves a cycle.
    """
    size, rows = cycle.size, max(round(cycle.length / cycle.size), 1)
    if not scores.noise.alpha:
        return np.ones(size)
    waves = np.fft.fftfreq(size * rows, 1 / (size * rows)).reshape(rows, size)
    shares = np.sinc(waves / size) ** 2
    gains = scores.gains(2 * np.pi * waves.ravel() / cycle.length).reshape(rows, size)
    return np.average(gains, axis=0, weights=shares)


class _Slopes:
    """
    Newton's method for the slopes c, together with the coefficients b of log g.

    The log prior of c is -2 sum_i w_i log cosh(z_i'c / 2), where w has the leverages of
    the centred regressors z. For a dummy, that makes the ratio of the two variances
    F(2, 2). It is worth two rows at most, and keeps a variance that few rows show from
    running to zero. Unless `shrunk`, only such rows have any weight w.
    """

    def __init__(
        self,
        terms: VarianceTerms,
        errors: Innovations,
        directions: Directions,
        logs: Array,
        last: VarianceEffects | None,
        shrunk: bool,
    ) -> None:
        self.terms, self.directions, self.shrunk = terms, directions, shrunk
        self.centres = np.nanmean(terms.columns, axis=1)
        self.columns = terms.centred(self.centres)
        self.scales = np.sqrt(np.mean(self.columns**2, axis=1))
        self.columns /= self.scales[:, None]
        self.leverage = np.sum(np.linalg.qr(self.columns.T)[0] ** 2, axis=1)
        if not shrunk:
            counts = np.ones(len(logs)) if errors.counts is None else errors.counts
            self.leverage *= (self.leverage > 1 / FEW_ROWS) | (
                counts <= 1 - MAX_LEVERAGE
            )
        known = 1.0 * (errors.squares >= 0)
        self.patterns = {each.key: self._patterns(each, known) for each in terms.cycles}
        cells, columns, precisions = directions
        weighted = columns.T * np.diff(cells.edges) / 2
        start = np.linalg.solve(
            weighted @ columns + np.diag(precisions), columns.T @ cells.sum(logs) / 2
        )
        self.size = len(self.scales)
        self.params = np.r_[
            last.slopes * self.scales if last else 0 * self.scales, start
        ]
        self.previous, self.damping = 0 * self.params, 1.0

    def _patterns(self, cycle: Cycle, known: Array) -> tuple[Array, Array]:
        """Which regressors depend on the season alone, and their value in each."""
        counts = np.bincount(cycle.seasons, known, cycle.size).clip(1)
        columns = known * (self.columns.T - self.columns @ known / known.sum()).T
        sums = [np.bincount(cycle.seasons, z, cycle.size) for z in columns]
        means, totals = np.array(sums) / counts, np.sum(columns**2, axis=1)
        alone = (means**2 @ counts > (1 - COLLINEAR) * totals) & (totals > COLLINEAR)
        return alone, (means[alone].T / np.ptp(means[alone], axis=1)).T

    @property
    def values(self) -> Array:
        return self.params[: self.size] / self.scales

    def logs(self, params: Array | None = None) -> Array:
        """The log variance of each row, without the seasons."""
        slopes, rest = np.split(self.params if params is None else params, [self.size])
        cells, columns, _ = self.directions
        return slopes @ self.columns + cells.spread(columns @ rest)

    def penalty(self) -> float:
        halves = self.params[: self.size] @ self.columns / 2
        return 2 * float(self.leverage @ (np.logaddexp(halves, -halves) - math.log(2)))

    def step(self, scores: _Scores, logs: Array, fits: dict[int, CycleFit]) -> float:
        """Move the slopes, log g and the `logs`; return the gain that was expected."""
        (cells, columns, precisions), size = self.directions, self.size
        pulls = self.leverage * np.tanh(self.params[:size] @ self.columns / 2)
        values = scores.values / (2 * scores.dispersion)
        gradient = np.append(
            self.columns @ (values - pulls),
            cells.sum(values) @ columns - precisions * self.params[size:],
        )
        # Under normal tails a large square bends the likelihood more than is expected.
        bends = 1.0 if scores.noise.is_heavy else np.maximum(1 + scores.own, 0.5)
        information = sum(self._information(scores, scores.weights * bends, fits, True))
        step = np.linalg.solve(information, gradient)
        if step @ information @ self.previous < 0:
            # Scoring overshoots where the likelihood bends more than is expected.
            self.damping /= 2
        step, self.previous = self.damping * step, step
        self.damping = min(1.25 * self.damping, 1.0)
        moves = self.logs(step)
        share = min(1.0, LONGEST_STEP / max(np.abs(moves).max(), 1e-300))
        self.params = self.params + share * step
        logs += share * moves
        return float(gradient @ self.previous) / 2

    def uncertainty(
        self, scores: _Scores, fits: dict[int, CycleFit]
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """The slopes' covariance, the moves of log g with them, and the weak ones."""
        of_data, of_prior = self._information(scores, scores.weights, fits, False)
        whole, size = np.linalg.inv(of_data + of_prior), self.size
        covariance = whole[:size, :size]
        moves = self.directions.columns @ whole[size:, :size]
        moves = np.linalg.solve(np.linalg.cholesky(covariance), moves.T).T
        # The prior's share of the posterior precision, were it centred on the estimate.
        prior = (self.columns * self.leverage) @ self.columns.T / 2
        shares = np.diag(covariance @ prior @ covariance) / np.diag(covariance)
        weak = np.flatnonzero(shares > 1 / FEW_ROWS)
        return covariance / np.outer(self.scales, self.scales), moves, (*weak.tolist(),)

    def _information(
        self, scores: _Scores, weights: Array, fits: dict[int, CycleFit], in_step: bool
    ) -> tuple[Array, Array]:
        """
        That of the data, net of what the cycles can take; and that of the prior.

        `in_step`, they take nothing from a regressor that depends on the season alone.
        """
        (cells, columns, precisions), size = self.directions, self.size
        z = scores.filtered(self.columns)
        own = z**2 @ weights - (z @ weights) ** 2 / weights.sum()
        for key, fit in fits.items():
            seasons, count = self.terms.seasons(key), len(fit.kept)
            totals = np.bincount(seasons, weights, count).clip(1e-12)
            for row in (
                z[k] for k in np.flatnonzero(~(self.patterns[key][0] & in_step))
            ):
                means = np.bincount(seasons, weights * row, count) / totals
                taken = (1 - np.sqrt(1 - fit.kept.clip(0, 1))) * np.fft.fft(means)
                row -= np.fft.ifft(taken).real[seasons]
        # Through the GARCH factors, a slow move of log g takes back part of itself.
        slow = scores.filtered(np.ones(len(weights)))
        cross = np.add.reduceat(z * slow * weights, cells.edges[:-1], axis=1) @ columns
        of_g = columns.T * cells.sum(slow**2 * weights) @ columns
        of_data = np.block([[z * weights @ z.T, cross], [cross.T, of_g]])
        if not (in_step or precisions.any()):
            self._check(of_data, own)
        halves = (self.params[:size] @ self.columns / 2).clip(-20, 20)
        of_prior = np.diag(np.append(np.zeros(size), precisions))
        curvature = self.leverage / (2 * np.cosh(halves) ** 2)
        of_prior[:size, :size] = (self.columns * curvature) @ self.columns.T
        return scores.unit * of_data, of_prior

    def _check(self, information: Array, own: Array) -> None:
        """Refuse a regressor that the free functions of time and seasons can match."""
        size = self.size
        if len(information) == size + 1 and self.shrunk:
            return
        cross = information[size:, :size]
        taken = np.sum(
            cross * np.linalg.solve(information[size:, size:], cross), axis=0
        )
        lost = information.diagonal()[:size] - taken < COLLINEAR * own
        # One that only marks rows without a residual is left to its prior.
        if (lost := lost & (own > 1.0)).any():
            raise ValueError(
                f"the variance regressor {self.terms.names[lost.argmax()]!r} is "
                "collinear with the variance's basis functions or seasons; leave it "
                "out, or lower variance_n_basis"
            )
