"""
The exact restricted likelihood of a regression's error model, and its maximum.

The first rows have their stationary law, and gaps are integrated out. The gradient
is the expected gradient of the complete data: residuals understate the errors by
X C X', where C is the covariance of the coefficients, and the columns of X C^(1/2)
restore that part. A barrier keeps the model stable at every date.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks, spread, times
from .._linalg.data import Data
from .._linalg.dense import invert, solve
from .._linalg.gaps import Observed
from .._linalg.least_squares import triangular
from .._linalg.log_variance import FLOOR_MINIMUM
from .._linalg.sieve import design_blocks
from .._linalg.stability import (
    is_stable,
    log_gain,
    log_gain_slopes,
    scale_roots,
    stationary_start,
)
from .._model.fit import Fit
from ..banded import scaled

# The barrier's weight. A likelihood that peaks at a unit root stops about this far
# from it, and an interior maximum moves by about this many standard errors.
BARRIER = 1e-4
# Coefficients that vary are checked at so many dates per function, with this margin
# for the dates between.
DATES_PER_FUNCTION, MARGIN = 16, 2e-3
# Beyond this many lags, the margin shrinks in proportion to them.
SHORT_LAGS = 4
# Added to each square, relative to their mean, so that the likelihood stays bounded.
OFFSET = 1e-11
# The step of a derivative by complex arithmetic, which has no cancellation.
COMPLEX_STEP = 1e-20
MAX_HALVINGS = 40
# No step that rounding lets one see gains less than this.
ROUNDING_GAIN = 1e-6


@dataclass(frozen=True)
class Point:
    """The likelihood at one value of the parameters."""

    params: Array
    value: float
    weights: Observed
    filled: Array
    factor: Array


class Restricted:
    """
    Minus the restricted log-likelihood, plus the priors of `start` and the barrier.

    `columns` holds the regressors and then the response, on the observed rows. The
    last regressors have priors with `precisions`, and `factors` multiply g(t).
    """

    def __init__(
        self,
        columns: Array,
        missing: Array,
        precisions: Array,
        start: Fit,
        factors: Array,
    ) -> None:
        self.columns, self.missing, self.precisions = columns, missing, precisions
        self.start, self.factors, self.sieve = start, factors, start.sieve
        self.n, self.count = len(missing), len(start.coefs)
        self.square = float(np.exp(start.variance.params[0]))
        # The changes of a posterior mean stay as they are, and its averages move.
        self.ridge = np.zeros((len(start.params),) * 2)
        self.free = np.ones(len(start.params), dtype=bool)
        if start.prior is not None and start.posterior is not None:
            terms, functions = np.nonzero(self.sieve.mask)
            shrunk = np.append(start.prior.root.any(axis=1), start.prior.precisions > 0)
            self.free = ~shrunk | np.r_[functions == 0, 0 * start.prior.precisions > 0]
            # The first lag may be 1, and is not shrunk: the level's error rests on it.
            root = start.prior.root * ((functions == 0) & (terms > 1))[:, None]
            self.ridge[: self.count, : self.count] = root.T @ root
        lags, width = self.sieve.lags, self.sieve.width
        dates = lags + spread(
            self.n - lags, DATES_PER_FUNCTION * width if width > 1 else 1
        )
        # A season's roots lie close to the circle, so distances shrink with the lags.
        self.pace = SHORT_LAGS / max(lags, SHORT_LAGS)
        self.dates, self.radius = (
            (dates + 1) / self.n,
            (1 - MARGIN * (width > 1)) ** self.pace,
        )
        self.used = np.array(self.sieve.ar_lags, dtype=int) - 1

    def fit(self, params: Array) -> Fit:
        floor, first = FLOOR_MINIMUM**2 * self.square, (self.sieve.lags + 1) / self.n
        fit = self.start.with_variance(floor=floor, first=first)
        return fit.with_params(params, Data(self.factors))

    def coefs(self, params: Array) -> Array:
        """The coefficients at the barrier's dates, scaled for its margin."""
        return scale_roots(
            self.sieve.ar(params[: self.count], self.dates), 1 / self.radius
        )

    def at(self, params: Array) -> Point | None:
        """The value, or None if the model is not stable."""
        coefs = self.coefs(params)
        if not is_stable(coefs):
            return None
        weights = Observed(
            scaled(self.fit(params).operator(), self.factors), self.missing
        )
        try:
            filled = weights.filled(self.columns)
        except np.linalg.LinAlgError:
            return None
        factor = triangular(weights.operator.whiten(filled), self.precisions)
        pivots = np.abs(np.diag(factor))
        value = pivots[-1] ** 2 - weights.logdet() + params @ self.ridge @ params
        value += OFFSET * self.square * np.sum(1 / weights.operator.variance)
        value = (
            value / 2 + np.log(pivots[:-1]).sum() + BARRIER * np.mean(log_gain(coefs))
        )
        return (
            Point(params, float(value), weights, filled, factor)
            if np.isfinite(value)
            else None
        )

    def slopes(self, point: Point) -> tuple[Array, Array, Array]:
        """The gradient without the barrier; the barrier's gradient and curvature."""
        sieve, operator, lags = self.sieve, point.weights.operator, self.sieve.lags
        fit, gaps = self.fit(point.params), point.weights.gaps
        series = errors_and_extra(point.filled, point.factor)
        white, deviation = operator.whiten(series.T).T, np.sqrt(operator.variance)
        squares = np.einsum("ki,ki->i", white, white)
        by_lag = np.zeros((len(self.used), sieve.width))
        for rows in blocks(lags, self.n) if lags else ():
            weighted = [
                np.einsum(
                    "ki,ki->i",
                    white[:, rows],
                    series[:, rows.start - j : rows.stop - j],
                )
                for j in sieve.ar_lags
            ]
            by_lag -= (
                np.array(weighted)
                / deviation[rows]
                @ sieve.values(times(rows, self.n)).T
            )
        head = series[:, :lags].T @ series[:, :lags]
        if gaps is not None:
            head += gaps.covariance(np.arange(lags))
            for at, values, pull, taps in sieve.gap_terms(
                Data(series[-1], gaps=gaps), fit.coefs
            ):
                squares[at] += (pull * taps).sum(axis=1) / operator.variance[at]
                by_lag -= pull[:, :-1].T / operator.variance[at] @ values.T
        if lags:
            squares[:lags], start = self._first_rows(
                fit, head, operator.variance[:lags]
            )
            by_lag += np.outer(start, sieve.values(self.dates[:1]))
        surprise = (1 - squares - OFFSET * self.square / operator.variance) / 2
        by_variance = sum(
            fit.variance.values(times(rows, self.n)) @ surprise[rows]
            for rows in blocks(0, self.n)
        )
        gradient = (
            np.r_[by_lag[sieve.mask[1 + self.used]], by_variance]
            + self.ridge @ point.params
        )
        barrier = np.zeros((len(self.dates), len(gradient)))
        if lags:
            slopes = log_gain_slopes(self.coefs(point.params))
            by_date = scale_roots(slopes, 1 / self.radius)[self.used].T
            terms, functions = np.nonzero(sieve.mask[1 + self.used])
            barrier[:, : self.count] = (
                by_date[:, terms] * sieve.values(self.dates)[functions].T
            )
        return (
            gradient,
            BARRIER * barrier.mean(axis=0),
            BARRIER * barrier.T @ barrier / len(barrier),
        )

    def _first_rows(
        self, fit: Fit, moments: Array, variance: Array
    ) -> tuple[Array, Array]:
        """The first rows' expected squares, and their gradient in each coefficient."""
        lags, phi = self.sieve.lags, self.sieve.ar(fit.coefs, self.dates[:1])
        rows, ratios = stationary_start(
            phi + np.eye(lags)[:, self.used] * (1j * COMPLEX_STEP)
        )
        i, k = np.tril_indices(lags, -1)
        factor = np.eye(lags)
        factor[i, k] = -rows.real[i - k - 1, i, 0]
        weighted = factor @ moments / variance[:, None]
        squares = np.sum(weighted * factor, axis=1)
        own, usual = fit.first_factors()
        moves = usual * ratios.imag / (own[:, None] + usual * (ratios.real - 1))
        slopes = (1 - squares) / 2 @ moves - weighted[i, k] @ rows.imag[i - k - 1, i]
        return squares, slopes / COMPLEX_STEP

    def information(self, point: Point) -> Array:
        """The curvature that the residuals would give if they were the errors."""
        sieve, fit = self.sieve, self.fit(point.params)
        errors = Data(
            point.filled @ np.r_[-solve(point.factor), 1.0], gaps=point.weights.gaps
        )
        weights = 1 / point.weights.operator.variance
        matrix = self.ridge + np.eye(len(self.ridge))
        for block in design_blocks(sieve, errors, weights):
            matrix[: self.count, : self.count] += block[:-1] @ block[:-1].T
        for rows in blocks(0, self.n):
            values = fit.variance.values(times(rows, self.n))
            matrix[self.count :, self.count :] += (
                values * ~self.missing[rows] @ values.T / 2
            )
        return matrix

    def maximise(
        self, params: Array, maxiter: int, tol: float
    ) -> tuple[Point, int, bool]:
        """
        Quasi-Newton steps that never lower the likelihood, their number, and success.

        They stop when the next would move the parameters by `tol` standard errors.
        """
        while (point := self.at(params)) is None or not is_stable(
            scale_roots(self.coefs(params), 1.002**self.pace)
        ):
            if not np.abs(params[: self.count]).max(initial=0) > 1e-6:
                raise ValueError(
                    "the errors' variance is zero or not finite over part of the sample"
                )
            shrunk = scale_roots(
                self.sieve.matrix(params[: self.count])[1:], 0.98**self.pace
            )
            params = np.r_[shrunk[self.sieve.mask[1:]], params[self.count :]]
        curvature, (smooth, push, wall) = self.information(point), self.slopes(point)
        for iteration in range(1, maxiter + 1):
            gradient = smooth + push
            step, free = np.zeros(len(params)), self.free
            step[free] = -np.linalg.solve(
                (curvature + wall)[free][:, free], gradient[free]
            )
            gain = float(-gradient @ step)
            if gain < tol**2:
                return point, iteration, True
            # Far from the maximum the quadratic model of a log-variance overshoots.
            step /= max(1.0, float(np.linalg.norm(step[self.count :])))
            slack = 1e-14 * (self.n + abs(point.value))
            for _ in range(MAX_HALVINGS):
                trial = self.at(point.params + step)
                if (
                    trial is not None
                    and trial.value <= point.value + 1e-4 * (gradient @ step) + slack
                ):
                    break
                if gain < ROUNDING_GAIN**2:
                    return point, iteration, True
                step /= 2
            else:
                return point, iteration, gain < ROUNDING_GAIN
            if gain < ROUNDING_GAIN and trial.value >= point.value:
                return trial, iteration, True
            later, push, wall = self.slopes(trial)
            point, smooth, curvature = (
                trial,
                later,
                _updated(curvature, step, later - smooth),
            )
        return point, maxiter, False


def errors_and_extra(filled: Array, factor: Array) -> Array:
    """The columns of X C^(1/2), and last the GLS residuals, each as a row."""
    transform = np.eye(len(factor))
    transform[:-1, :-1], transform[:-1, -1] = invert(factor[:-1, :-1]), -solve(factor)
    return transform.T @ filled.T


def _updated(curvature: Array, step: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    pushed = curvature @ step
    expected, seen = float(step @ pushed), float(step @ change)
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * pushed
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(pushed, pushed) / expected
    )
