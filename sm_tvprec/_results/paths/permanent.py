"""The permanent part of a differenced series: Beveridge and Nelson's trend."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._core.messages import warn
from ..._linalg.data import Clock
from ..._linalg.dense import quadratic_forms
from ..._linalg.differences import Differences
from ..._linalg.moving import innovations_form
from ..._linalg.polynomial import filtered, multiply
from ..._model.paths.arma import Arma
from ..._model.paths.quantities import NODES
from ..._model.periods import SHORT
from ...banded import errors_of, factor_of, moving_of
from ..fitted.process import Process
from ..forecasts.levels import Levels

LEVEL_NAME = "level"
# The coefficients' share of the limits comes from between so many draws, which hold at
# most about so many values. It is read at the level 95%, and scaled to others.
FEWEST_DRAWS, MOST_DRAWS, MOST_VALUES, TAIL = 40, 200, 20_000_000, 0.025
# n times the variance of a normal median, over the squared median deviation.
MEDIAN_VARIANCE = 3.45
SEASONAL_LAGS = (
    "this fit has seasonal lags and no seasons to take out, so its level is all but "
    "unknown; fit with seasonal_diff=1 or seasonal=True"
)


@dataclass(frozen=True, eq=False)
class PermanentPart:
    """
    The line that a date's forecasts approach, net of seasons, read at that date.

    The series is y = m + v, where m sums the differences' mean, and
    A(B) Δ(B) v = Θ(B) e. Each date holds its own coefficients. This has the methods of
    a `Quantity`, but depends on the data.
    """

    process: Process

    @classmethod
    def of(cls, process: Process) -> PermanentPart:
        differences = process.inputs.options.differences
        if not differences or max(differences.diff, differences.seasonal) > 1:
            raise ValueError(
                '"level" is the permanent part of a series that is differenced once; '
                'fit with diff=1, seasonal_diff=1 or both, or ask for "mean"'
            )
        regressors, periods = (
            process.inputs.regressors,
            process.inputs.request().periods,
        )
        has_seasons = differences.period or (regressors and regressors.period)
        lags = process.fit.sieve.ar_lags
        if not has_seasons and any(
            j > SHORT and (j in periods or j - 1 not in lags) for j in lags
        ):
            warn(SEASONAL_LAGS)
        return cls(process)

    def at(self, clock: Clock, rows: Array) -> Array:
        """The estimate at these rows."""
        return self._estimate[rows]

    def band(
        self, clock: Clock, rows: Array, alpha: float, simultaneous: bool
    ) -> Array:
        """The limits; a simultaneous band has Bonferroni's bound over all rows."""
        z = -special.ndtri(alpha / 2 / (len(self._estimate) if simultaneous else 1))
        return self._estimate[rows] + z * self._deviations(rows) * [[-1], [1]]

    def change(self, clock: Clock, rows: Array, alpha: float) -> Array:
        """The limits of a difference, whose two errors count as independent."""
        deviations = self._deviations(rows) * (rows[0] != rows[1])
        halves = -special.ndtri(alpha / 2) * np.hypot(
            deviations[::-1, 0], deviations[:, 1]
        )
        return np.diff(self._estimate[rows]) + halves * [-1, 1]

    def _deviations(self, rows: Array) -> Array:
        """The standard deviations below and above the estimate, (2, rows)."""
        return np.hypot(np.sqrt(self._variance[rows]), self._of_coefficients(rows))

    @property
    def _differences(self) -> Differences:
        return self.process.inputs.options.differences

    @cached_property
    def _filled(self) -> tuple[Array, Array]:
        """The levels, with conditional means in their gaps; and their variances."""
        filled, gaps = Levels.of_series(self.process).history(self.process.fit.nobs)
        return filled, gaps.variance if gaps else np.zeros(len(filled))

    @cached_property
    def _random(self) -> Array:
        """The series v."""
        return self._filled[0] - self._differences.undo(self.process.mean)

    @cached_property
    def _taps(self) -> tuple[Array, Array]:
        """Those of A and of L at each row."""
        operator, n = self.process.operator, self.process.fit.nobs
        factor, moving = factor_of(operator), moving_of(operator)
        ar = factor.coefs[:, np.arange(n).clip(factor.lags)]
        ma = (
            moving.coefs[:, np.arange(1, n + 1).clip(moving.lags, n - 1)]
            if moving
            else ar[:0]
        )
        return np.vstack([np.ones(n), -ar]), np.vstack([np.ones(n), -ma])

    @cached_property
    def _estimate(self) -> Array:
        order, operator = self._differences.order, self.process.operator
        errors = errors_of(operator, self._differences.apply(self._random))
        level = permanent(self._random, errors, *self._taps, self._differences)
        return level + self._expected[0][order:]

    @cached_property
    def _expected(self) -> tuple[Array, float]:
        """
        The series m net of its fixed seasons, and the variance of their estimates.

        A season is the median, over the cycles, of m less its centred moving average.
        """
        whole, regressors = (
            self._filled[0] - self._random,
            self.process.inputs.regressors,
        )
        period = self._differences.period or (regressors.period if regressors else 0)
        if not period or len(whole) < 2 * period + 1:
            return whole, 0.0
        halves = np.ones(1) if period % 2 else np.full(2, 0.5)
        window = np.convolve(np.ones(period), halves) / period
        first = len(window) // 2
        moves = whole[first : len(whole) - first] - np.convolve(whole, window, "valid")
        table = moves[: len(moves) // period * period].reshape(-1, period)
        seasons = np.median(table, axis=0)
        variance = (
            np.median(np.abs(table - seasons)) ** 2 * MEDIAN_VARIANCE / len(table)
        )
        seasons = np.roll(seasons - seasons.mean(), first)
        return whole - np.resize(seasons, len(whole)), float(variance)

    @cached_property
    def _variance(self) -> Array:
        """`noise_variance` over any rivals, and that of gaps, seasons and a drift."""
        process, differences, (ar, ma) = self.process, self._differences, self._taps
        total, posterior = noise_variance(ar, ma, differences), process.fit.posterior
        if posterior and (rivals := posterior.rivals) and not differences.period:
            ones = np.ones(len(rivals.ar))
            ar_taps, ma_taps = np.array([[ones, -rivals.ar], [ones, rivals.ma]])
            others = noise_variance(ar_taps, ma_taps, differences)
            total = (1 - rivals.share) * total + others @ rivals.weights
        total = total * process.operator.variance + self._expected[1]
        gain = ma.sum(axis=0) / ar.sum(axis=0) / max(differences.period, 1)
        recent = np.convolve(self._filled[1][1:], np.ones(differences.order), "valid")
        total += recent * gain**2
        for part in process.fit.beside_parts:
            if error := part.uncertainty(process.view, process.fit.nobs):
                total += quadratic_forms(self._missed(error[0]), error[1])
        return total

    def _missed(self, columns: Array) -> Array:
        """What an error along these `columns` of the differences does to the level."""
        differences, moves = self._differences, []
        for column in columns.T:
            path, errors = (
                differences.undo(column),
                errors_of(self.process.operator, column),
            )
            level = permanent(path, errors, *self._taps, differences)
            moves.append(path[differences.order :] - level)
        return np.transpose(moves)

    def _of_coefficients(self, rows: Array) -> Array:
        """
        The spread of the level below and above its median, over draws of the φ and θ.

        It comes from quantiles, since the level has no variance where the lags may sum
        to 1. For the same reason the draws leave out the rivals.
        """
        view, differences, n = (
            self.process.view,
            self._differences,
            self.process.fit.nobs,
        )
        sieve = view.sieve
        arma = Arma(
            view.coefs, view.lags, view.lag_terms, sieve.polynomial, sieve.moving_terms
        )
        if not arma.terms:
            return np.zeros((2, len(rows)))
        count = (
            int(np.clip(MOST_VALUES // len(rows), FEWEST_DRAWS, MOST_DRAWS)) // 2 * 2
        )
        nodes, u, levels = spread(n, NODES), differences.apply(self._random), []
        draws = arma.curves.sampler(arma.terms, count, None)(view.clock(nodes))
        for values in draws.transpose(1, 0, 2):
            ar, ma = (
                np.array([np.interp(np.arange(n), nodes, row) for row in taps])
                for taps in arma.taps(arma.within(values))
            )
            none = np.zeros((len(ma), 0))
            moving = innovations_form(ma, n, none, none[0]).factor
            errors = moving.solve(filtered(ar, u))
            ma[1:] = -moving.coefs[:, np.arange(1, n + 1).clip(moving.lags, n - 1)]
            levels.append(permanent(self._random, errors, ar, ma, differences)[rows])
        limits = np.quantile(levels, [TAIL, 0.5, 1 - TAIL], axis=0)
        return np.diff(limits, axis=0) / -special.ndtri(TAIL)


def permanent(
    v: Array, errors: Array, ar: Array, ma: Array, differences: Differences
) -> Array:
    """
    The permanent part of `v` at each row that has one of the `errors` e.

    With the taps a of A Δ and θ of Θ, the forecasts from row i have the generating
    function

        Σ_(h ≥ 1) E v_(i+h) zʰ = N(z) / A(z) Δ(z),
        N(z) = Σ_(h ≥ 1) zʰ Σ_(j ≥ h) (θⱼ e_(i+h−j) − aⱼ v_(i+h−j)).

    Write Δ = (1 − z)ᵈ S(z), where S has the seasonal roots, and G = N / A S. The
    forecasts then tend to G(1) if d = 1, and to G(1) (h + 1) − G′(1) if d = 2, beside
    seasons that sum to zero.
    """
    order, sums = differences.order, np.zeros((2, len(errors)))
    levels = -multiply(differences.taps[:, None], ar)
    for taps, series, first in ((ma, errors, 0), (levels, v, order)):
        # The sums over h of tap m + h, and of h times it, for the value m rows back.
        plain = weighted = np.zeros(len(errors))
        for m in range(len(taps) - 2, -1, -1):
            plain = plain + taps[m + 1]
            weighted = weighted + plain
            past = series[(np.arange(first, len(series)) - m).clip(0)]
            past = past if first else past * (np.arange(len(past)) >= m)
            sums += np.array([plain, weighted]) * past
    bottom = multiply(np.ones((max(differences.period, 1), 1)), ar)
    value, slope = bottom.sum(axis=0), np.arange(len(bottom)) @ bottom
    rise = sums[0] / value
    if len(differences.lags) == 1:
        return rise
    return rise - (sums[1] - rise * slope) / value


def noise_variance(ar: Array, ma: Array, differences: Differences) -> Array:
    """
    The variance, over σ², of a trend that noise hides, about its `permanent` estimate.

    If v is a random walk plus an uncorrelated stationary noise, that estimate is the
    filtered walk. With ψ = Θ / A S, its error has the variance −ψ(1) ψ′(1). Where that
    is negative there is no such noise. If d = 2, the slope counts as known: ψ is Θ / A
    S (1 − z), with the quotient's remainder left out.
    """
    bottom = multiply(np.ones((max(differences.period, 1), 1)), ar)
    powers = np.arange(max(len(ma), len(bottom))) ** np.arange(3)[:, None]
    (t0, t1, t2), (b0, b1, b2) = (
        powers[:, : len(ma)] @ ma,
        powers[:, : len(bottom)] @ bottom,
    )
    value = t0 / b0
    slope = (t1 - value * b1) / b0
    if len(differences.lags) == 2:
        second = (t2 - 2 * slope * b1 - value * b2) / b0
        value, slope = -slope, -(second - slope) / 2
    return (-value * slope).clip(0)
