"""
The exact restricted likelihood of a regression's error model, and its maximum.

The first rows have their stationary law, and gaps are integrated out. The gradient
is the expected gradient of the complete data: residuals understate the errors by
X C X′, where C is the covariance of the coefficients, and the columns of X C^½
restore that part. A barrier keeps the model stable at every date.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks, spread, times
from .._core.floats import ROOT_ROUNDING
from .._linalg.data import Data
from .._linalg.dense import invert, row_squares, solve
from .._linalg.gaps import Gaps, Observed
from .._linalg.least_squares import triangular
from .._linalg.log_variance import FLOOR_MINIMUM
from .._linalg.moving_gaps import MovingGaps
from .._linalg.sieve import design_blocks
from .._linalg.stability import (
    is_stable,
    log_gain,
    log_gain_slopes,
    scale_roots,
    stationary_start,
)
from .._model.fit import Fit
from ..banded import factor_of, scaled
from .newton import Evaluation, Gradients, Minimiser

# The barrier's weight. A likelihood that peaks at a unit root stops about this far
# from it, and an interior maximum moves by about this many standard errors.
BARRIER = 1e-4
# Under a prior that is flat in the arcsines, the mode has a barrier of weight 0 in
# those, and of 1/2 in Fisher's z. The first runs to a unit root, and the second is too
# shy of one.
MODE_WEIGHT = 0.25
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


class RestrictedLikelihood(Minimiser):
    """
    Minus the restricted log-likelihood, plus the priors of `start` and the barrier.

        {r′Ω r + β′Λβ − log det Ω − log det C + θ′H₀θ + ε Σ 1/σᵢ²} / 2
            + w × the mean over dates of `log_gain`,

        C = (X′Ω X + Λ)⁻¹,    β = C X′Ω y,    r = y − Xβ.

    The parameters θ are the sieve's coefficients and then those of log g, and H₀ is
    the `ridge`. ε is `OFFSET` times the start's variance: as if added to each square,
    it keeps the likelihood bounded.

    `columns` holds [X y] on the observed rows. Λ is diagonal, and zero but for the
    `precisions` of the last regressors. `factors` multiply g(t). The barrier's `weight`
    w is `BARRIER`, or the `MODE_WEIGHT` of a prior if the fit `is_shrunk`.
    """

    # The weight of log det C.
    restriction = 1.0

    def __init__(
        self,
        columns: Array,
        missing: Array,
        precisions: Array,
        start: Fit,
        factors: Array,
        is_shrunk: bool = False,
    ) -> None:
        self.weight = MODE_WEIGHT if is_shrunk else BARRIER
        self.columns, self.missing, self.precisions = columns, missing, precisions
        self.start, self.factors, self.sieve = start, factors, start.sieve
        self.n, self.count, self.data = len(missing), len(start.coefs), Data(factors)
        self.square = float(np.exp(start.variance.params[0]))
        self.ridge, self.free = _prior_of(start)
        lags, width = self.sieve.lags, self.sieve.width
        dates = lags + spread(
            self.n - lags, DATES_PER_FUNCTION * width if width > 1 else 1
        )
        # A season's roots lie close to the circle, so distances shrink with the lags.
        self.pace = SHORT_LAGS / max(lags, SHORT_LAGS)
        self.dates = (dates + 1) / self.n
        # Within 1 / n of a unit root, changing lags let the level pose as a drift.
        margin = max(MARGIN, is_shrunk / self.n) * (width > 1)
        self.radius = (1 - margin) ** self.pace
        self.used = np.array(self.sieve.ar_lags, dtype=int) - 1

    def fit(self, params: Array) -> Fit:
        floor, first = FLOOR_MINIMUM**2 * self.square, (self.sieve.lags + 1) / self.n
        fit = self.start.with_variance(floor=floor, first=first)
        return fit.with_params(params, self.data)

    def coefs(self, params: Array) -> Array:
        """The coefficients at the barrier's dates, scaled for its margin."""
        return scale_roots(
            self.sieve.ar(params[: self.count], self.dates), 1 / self.radius
        )

    def gains(self, params: Array, margin: float = 0.0) -> Array | None:
        """`log_gain` at each date; None unless stable by this `margin`."""
        coefs = self.coefs(params)
        is_inside = is_stable(scale_roots(coefs, (1 + margin) ** self.pace))
        return log_gain(coefs) if is_inside else None

    def at(self, params: Array) -> Evaluation | None:
        """The formula of the class, or None if the model is not stable."""
        gains = self.gains(params)
        if gains is None or (point := self.without_barrier(params)) is None:
            return None
        value = point.value + self.weight * float(np.mean(gains))
        return replace(point, value=value) if np.isfinite(value) else None

    def without_barrier(self, params: Array) -> Evaluation | None:
        """The rest of that formula."""
        try:
            fit = self.fit(params)
            weights = Observed(scaled(fit.operator(), self.factors), self.missing)
            filled = weights.filled(self._net_columns(fit, weights))
        except np.linalg.LinAlgError:
            return None
        factor = triangular(weights.operator.whiten(filled), self.precisions)
        pivots = np.abs(np.diag(factor))
        value = pivots[-1] ** 2 - weights.logdet() + params @ self.ridge @ params
        value += OFFSET * self.square * np.sum(1 / weights.operator.variance)
        value = value / 2 + self.restriction * np.log(pivots[:-1]).sum()
        return Evaluation(params, float(value), weights, filled, factor)

    def _net_columns(self, fit: Fit, weights: Observed) -> Array:
        """[X y], with y less the mean that any drive gives it."""
        if not self.sieve.n_mean:
            return self.columns
        mean = factor_of(weights.operator).solve(fit.drive(self.data))[weights.rows]
        return np.c_[self.columns[:, :-1], self.columns[:, -1] - mean]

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
        operator, gaps = point.weights.operator, _banded_gaps(point)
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
        The barrier's gradient, w mean(d), and curvature, w mean(d d′).

        At each date, d is the gradient of `log_gain` in θ. Near a unit root, where the
        barrier matters, d d′ is the leading term of its Hessian.
        """
        sieve, slopes = self.sieve, np.zeros((len(self.dates), len(params)))
        terms, functions = np.nonzero(sieve.mask)
        values = sieve.values(self.dates)[functions]
        slopes[:, : self.count] = (self.gain_slopes(params)[terms] * values).T
        curvature = slopes.T @ slopes / len(slopes)
        return self.weight * slopes.mean(axis=0), self.weight * curvature

    def gain_slopes(self, params: Array) -> Array:
        """The derivatives of the `gains` in each term of the sieve, (terms, dates)."""
        by_lag = scale_roots(log_gain_slopes(self.coefs(params)), 1 / self.radius)
        return np.pad(by_lag, ((self.sieve.offset, 0), (0, 0)))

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
        errors, weights = self.regression(point, fit)
        matrix = self.ridge + np.eye(len(self.ridge))
        for block in design_blocks(sieve, errors, weights):
            matrix[: self.count, : self.count] += block[:-1] @ block[:-1].T
        for rows in blocks(0, self.n):
            values = fit.variance.values(times(rows, self.n))
            matrix[self.count :, self.count :] += (
                values * ~self.missing[rows] @ values.T / 2
            )
        return matrix

    def regression(self, point: Evaluation, fit: Fit) -> tuple[Data, Array]:
        """The residuals as the data of the sieve's regression, and their weights."""
        errors = point.filled @ np.r_[-solve(point.factor), 1.0]
        return Data(
            errors, gaps=_banded_gaps(point)
        ), 1 / point.weights.operator.variance

    def inside(self, params: Array) -> Evaluation:
        """The value at `params`, with the dynamics damped by enough for a `MARGIN`."""
        sieve = self.sieve
        while self.gains(params, MARGIN) is None or (point := self.at(params)) is None:
            matrix = sieve.matrix(params[: self.count])
            if not np.abs(matrix[sieve.n_drives :]).max(initial=0) > ROOT_ROUNDING:
                raise ValueError(
                    "the errors' variance is zero or not finite over part of the sample"
                )
            damping = START_DAMPING**self.pace
            matrix[sieve.offset :] = scale_roots(matrix[sieve.offset :], damping)
            matrix[sieve.moving_terms] *= damping
            params = np.r_[matrix[sieve.mask], params[self.count :]]
        return point


def errors_and_extra(filled: Array, factor: Array) -> Array:
    """The columns of X C^½, and last the GLS residuals y − Xβ, each as a row."""
    transform = np.eye(len(factor))
    transform[:-1, :-1], transform[:-1, -1] = invert(factor[:-1, :-1]), -solve(factor)
    return transform.T @ filled.T


def _banded_gaps(point: Evaluation) -> Gaps | None:
    """Those of an autoregression, whose covariances the gradient needs."""
    gaps = point.weights.gaps
    assert not isinstance(gaps, MovingGaps)
    return gaps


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
    root = start.prior.root * ((functions == 0) & (terms > start.sieve.offset))[:, None]
    ridge[:count, :count] = root.T @ root
    return ridge, free


def has_unit_root(fit: Fit) -> bool:
    """
    Whether Σⱼ φⱼ(t) > 1 − d at any date.

    d is 2 / n, or for coefficients that vary the larger of that and 2 `MARGIN`.
    """
    sums = fit.sieve.ar(fit.coefs, np.linspace(fit.variance.first, 1, 100)).sum(axis=0)
    near = max(2 * MARGIN * (fit.sieve.width > 1), 2 / fit.clock.span)
    return bool(sums.max() > 1 - near)
