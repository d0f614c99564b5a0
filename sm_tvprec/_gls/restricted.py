"""
The exact restricted likelihood of a regression's error model, and its maximum.

The first rows have their stationary law, and gaps are integrated out. The gradient
is the expected gradient of the complete data: residuals understate the errors by
X C X′, where C is the covariance of the coefficients, and the columns of X C^½
restore that part. A barrier keeps the model stable at every date.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks, spread, times
from .._core.floats import MOST_HALVINGS, ROOT_ROUNDING, ROUNDING
from .._engine.driver import Step, iterate
from .._linalg.data import Data
from .._linalg.dense import invert, row_squares, solve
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
# The roots of a start that is not stable are multiplied by this until it is.
START_DAMPING = 0.98
# The customary values of Armijo's rule and of Powell's: a step must gain the first
# share of what its slope promises, and keep the second of the curvature along it.
ARMIJO, POWELL = 1e-4, 0.2
# The rounding error of the likelihood, for each row and each unit of its size.
VALUE_ERROR = 1e-14


@dataclass(frozen=True)
class Evaluation:
    """The `value` at some `params`; Ω, [X y] with its gaps filled, and their factor."""

    params: Array
    value: float
    weights: Observed
    filled: Array
    factor: Array


class Gradients(NamedTuple):
    """The `gradient` without the barrier, and the barrier's gradient and curvature."""

    gradient: Array
    barrier: Array
    barrier_curvature: Array


class QuasiNewton(NamedTuple):
    """The state of the search. It has `stalled` if no step gains what it should."""

    point: Evaluation
    slopes: Gradients
    curvature: Array
    stalled: bool = False


class RestrictedLikelihood:
    """
    Minus the restricted log-likelihood, plus the priors of `start` and the barrier.

        {r′Ω r + β′Λβ − log det Ω − log det C + θ′H₀θ + ε Σ 1/σᵢ²} / 2
            + `BARRIER` × the mean over dates of `log_gain`,

        C = (X′Ω X + Λ)⁻¹,    β = C X′Ω y,    r = y − Xβ.

    The parameters θ are the sieve's coefficients and then those of log g, and H₀ is
    the `ridge`. ε is `OFFSET` times the start's variance: as if added to each square,
    it keeps the likelihood bounded.

    `columns` holds [X y] on the observed rows. Λ is diagonal, and zero but for the
    `precisions` of the last regressors. `factors` multiply g(t).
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
        self.ridge, self.free = _prior_of(start)
        lags, width = self.sieve.lags, self.sieve.width
        dates = lags + spread(
            self.n - lags, DATES_PER_FUNCTION * width if width > 1 else 1
        )
        # A season's roots lie close to the circle, so distances shrink with the lags.
        self.pace = SHORT_LAGS / max(lags, SHORT_LAGS)
        self.dates = (dates + 1) / self.n
        self.radius = (1 - MARGIN * (width > 1)) ** self.pace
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

    def at(self, params: Array) -> Evaluation | None:
        """The formula of the class, or None if the model is not stable."""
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
            Evaluation(params, float(value), weights, filled, factor)
            if np.isfinite(value)
            else None
        )

    def slopes(self, point: Evaluation) -> Gradients:
        """
        The derivatives of `at`.

        Those in the parameters of log g are Σᵢ ψ(tᵢ) (1 − Sᵢ − ε / σᵢ²) / 2, for the
        squares S of `_expected_sums`. The prior adds H₀θ to the gradient.
        """
        fit, variance = self.fit(point.params), point.weights.operator.variance
        squares, by_lag = self._expected_sums(point, fit)
        surprise = (1 - squares - OFFSET * self.square / variance) / 2
        by_variance = sum(
            fit.variance.values(times(rows, self.n)) @ surprise[rows]
            for rows in blocks(0, self.n)
        )
        gradient = np.r_[by_lag[self.sieve.mask[1 + self.used]], by_variance]
        return Gradients(
            gradient + self.ridge @ point.params, *self._barrier(point.params)
        )

    def _expected_sums(self, point: Evaluation, fit: Fit) -> tuple[Array, Array]:
        """
        Each row's expected square S (n), and the gradient in the lags' coefficients.

            Sᵢ = E εᵢ² / σᵢ²,    gradient[j, k] = −Σ_(i > b) ψₖ(tᵢ) E εᵢuᵢ₋ⱼ / σᵢ²

        The expectation over β is a sum over the series u of `errors_and_extra`, and
        that over the gaps adds `Sieve.gap_terms`. The `_first_rows` add their own.
        """
        sieve, lags = self.sieve, self.sieve.lags
        operator, gaps = point.weights.operator, point.weights.gaps
        series = errors_and_extra(point.filled, point.factor)
        white, deviation = operator.whiten(series.T).T, np.sqrt(operator.variance)
        squares = row_squares(white.T)
        by_lag = np.zeros((len(self.used), sieve.width))
        for rows in blocks(lags, self.n) if lags else ():
            pasts = (series[:, rows.start - j : rows.stop - j] for j in sieve.ar_lags)
            sums = np.array([np.einsum("ki,ki->i", white[:, rows], u) for u in pasts])
            by_lag -= sums / deviation[rows] @ sieve.values(times(rows, self.n)).T
        head = series[:, :lags].T @ series[:, :lags]
        if gaps is not None:
            head += gaps.covariance(np.arange(lags))
            terms = sieve.gap_terms(Data(series[-1], gaps=gaps), fit.coefs)
            for at, values, covariances, loadings in terms:
                variance = operator.variance[at]
                squares[at] += (covariances * loadings).sum(axis=1) / variance
                by_lag -= covariances[:, :-1].T / variance @ values.T
        if lags:
            squares[:lags], start = self._first_rows(
                fit, head, operator.variance[:lags]
            )
            by_lag += np.outer(start, sieve.values(self.dates[:1]))
        return squares, by_lag

    def _barrier(self, params: Array) -> tuple[Array, Array]:
        """
        The barrier's gradient, `BARRIER` mean(d), and curvature, `BARRIER` mean(d d′).

        At each date, d is the gradient of `log_gain` in θ. Near a unit root, where the
        barrier matters, d d′ is the leading term of its Hessian.
        """
        sieve, slopes = self.sieve, np.zeros((len(self.dates), len(params)))
        if sieve.lags:
            by_lag = scale_roots(log_gain_slopes(self.coefs(params)), 1 / self.radius)
            terms, functions = np.nonzero(sieve.mask[1 + self.used])
            values = sieve.values(self.dates)[functions]
            slopes[:, : self.count] = (by_lag[self.used][terms] * values).T
        return BARRIER * slopes.mean(axis=0), BARRIER * slopes.T @ slopes / len(slopes)

    def _first_rows(
        self, fit: Fit, moments: Array, variance: Array
    ) -> tuple[Array, Array]:
        """
        The first b rows' expected squares S, and their gradient in each φⱼ in use.

            Sᵢ = aᵢ′M aᵢ / vᵢ,    gradient = Σᵢ {(1 − Sᵢ) ∂ log vᵢ / 2 + aᵢ′M ∂aᵢ / vᵢ}

        M is `moments`, E u u′ over those rows. Row aᵢ of Φ and its `variance` vᵢ are
        those of `stationary_start`. Their derivatives are Im f(φ + ih) / h, which has
        no cancellation however small h is.
        """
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

    def information(self, point: Evaluation) -> Array:
        """
        The curvature that the residuals would give if they were the errors.

        It is H₀ + I, plus Σ zᵢzᵢ′ / σᵢ² for the coefficients of the sieve's design z,
        and Σ ψᵢψᵢ′ / 2 over the observed rows for the parameters of log g.
        """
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
    ) -> tuple[Evaluation, int, bool]:
        """
        Quasi-Newton steps that never lower the likelihood, their number, and success.

        They stop when the next would move the parameters by `tol` standard errors.
        """

        def start() -> QuasiNewton:
            point = self._stable_start(params)
            return QuasiNewton(point, self.slopes(point), self.information(point))

        result = iterate(start, lambda state: self._step(state, tol), maxiter)
        success = result.converged and not result.state.stalled
        return result.state.point, result.steps, success

    def _stable_start(self, params: Array) -> Evaluation:
        """The value at `params`, with the lags damped until stable by a `MARGIN`."""
        while (point := self.at(params)) is None or not is_stable(
            scale_roots(self.coefs(params), (1 + MARGIN) ** self.pace)
        ):
            coefs = params[: self.count]
            if not np.abs(coefs).max(initial=0) > ROOT_ROUNDING:
                raise ValueError(
                    "the errors' variance is zero or not finite over part of the sample"
                )
            matrix = scale_roots(self.sieve.matrix(coefs)[1:], START_DAMPING**self.pace)
            params = np.r_[matrix[self.sieve.mask[1:]], params[self.count :]]
        return point

    def _step(self, state: QuasiNewton, tol: float) -> Step[QuasiNewton]:
        """
        One step −H⁻¹d in the free parameters, shortened by `_line_search`.

        The gradient d and curvature H include the barrier's. The search has settled if
        the gain d′H⁻¹d is below tol², or is too small for rounding to let it show.
        """
        point, slopes, free = state.point, state.slopes, self.free
        gradient, step = slopes.gradient + slopes.barrier, np.zeros(len(free))
        curvature = state.curvature + slopes.barrier_curvature
        step[free] = -np.linalg.solve(curvature[free][:, free], gradient[free])
        gain = float(-gradient @ step)
        if gain < tol**2:
            return Step(state, True)
        # Far from the maximum the quadratic model of a log-variance overshoots.
        step /= max(1.0, float(np.linalg.norm(step[self.count :])))
        is_small = gain < ROOT_ROUNDING
        tries = 1 if gain < ROUNDING else MOST_HALVINGS
        trial, step = self._line_search(point, gradient, step, tries)
        if trial is None:
            return Step(state._replace(stalled=not is_small), True)
        if is_small and trial.value >= point.value:
            return Step(state._replace(point=trial), True)
        later = self.slopes(trial)
        curvature = _bfgs_update(
            state.curvature, step, later.gradient - slopes.gradient
        )
        return Step(QuasiNewton(trial, later, curvature), False)

    def _line_search(
        self, point: Evaluation, gradient: Array, step: Array, tries: int
    ) -> tuple[Evaluation | None, Array]:
        """
        The value at the first s of step, step / 2, ... that meets Armijo's rule; and s.

            f(θ + s) ≤ f(θ) + `ARMIJO` d′s + the rounding error of f
        """
        error = VALUE_ERROR * (self.n + abs(point.value))
        for _ in range(tries):
            trial = self.at(point.params + step)
            bound = point.value + ARMIJO * (gradient @ step) + error
            if trial is not None and trial.value <= bound:
                return trial, step
            step = step / 2
        return None, step


def errors_and_extra(filled: Array, factor: Array) -> Array:
    """The columns of X C^½, and last the GLS residuals y − Xβ, each as a row."""
    transform = np.eye(len(factor))
    transform[:-1, :-1], transform[:-1, -1] = invert(factor[:-1, :-1]), -solve(factor)
    return transform.T @ filled.T


def _prior_of(start: Fit) -> tuple[Array, Array]:
    """
    The prior's precision H₀, and which parameters are free.

        H₀ = R′R,    R = the rows of the prior's root for the averages of lags 2 to b

    The averages of all functions are free, and a posterior mean's changes stay as
    they are. Given sizes have H₀ = 0, and are all free.
    """
    size, count = len(start.params), len(start.coefs)
    ridge = np.zeros((size, size))
    if start.prior is None or start.posterior is None:
        return ridge, np.ones(size, dtype=bool)
    terms, functions = np.nonzero(start.sieve.mask)
    free = ~np.append(start.prior.root.any(axis=1), start.prior.precisions > 0)
    free[:count] |= functions == 0
    # The first lag may be 1, and is not shrunk: the level's error rests on it.
    root = start.prior.root * ((functions == 0) & (terms > 1))[:, None]
    ridge[:count, :count] = root.T @ root
    return ridge, free


def _bfgs_update(curvature: Array, step: Array, change: Array) -> Array:
    """
    H + y y′ / s′y − H s s′H / s′H s, for the `step` s and the gradient's `change` y.

    By Powell's damping, y first moves toward H s until s′y ≥ `POWELL` s′H s. That keeps
    the result positive definite.
    """
    product = curvature @ step
    expected, seen = float(step @ product), float(step @ change)
    if seen < POWELL * expected:
        share = (1 - POWELL) * expected / (expected - seen)
        change = share * change + (1 - share) * product
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(product, product) / expected
    )


def has_unit_root(fit: Fit) -> bool:
    """
    Whether Σⱼ φⱼ(t) > 1 − d at any date.

    d is 1 / n, or for coefficients that vary the larger of that and 2 `MARGIN`.
    """
    sums = fit.sieve.ar(fit.coefs, np.linspace(fit.variance.first, 1, 100)).sum(axis=0)
    near = max(2 * MARGIN * (fit.sieve.width > 1), 1 / fit.clock.span)
    return bool(sums.max() > 1 - near)
