"""The exact likelihood of an error model with a moving average, and its maximum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.dense import solve
from .._model.fit import Fit
from .newton import Evaluation, Gradients
from .restricted import MARGIN, RestrictedLikelihood

# The step of a central difference, in standard errors. The maximum is found to the
# second number of them at best.
STEP, LEAST_TOLERANCE = 2e-3, 1e-4


class MovingLikelihood(RestrictedLikelihood):
    """
    The same function under a moving average, whose gradient is numerical.

    The barrier also keeps that invertible. A `series` with its regressors has the plain
    likelihood, without log det C.
    """

    def __init__(
        self,
        columns: Array,
        missing: Array,
        precisions: Array,
        start: Fit,
        factors: Array,
        is_shrunk: bool = False,
        series: Data | None = None,
    ) -> None:
        super().__init__(columns, missing, precisions, start, factors, is_shrunk)
        if series is not None:
            self.data, self.restriction = series, 0.0
        self._information: Array | None = None

    def values(self, params: Array, margin: float = 0.0) -> Array:
        """Those of the polynomial at the barrier's dates, scaled for its margin."""
        values = self.sieve.ma(params[: self.count], self.dates)
        return values * (1 + margin / len(values)) / self.radius

    def gains(self, params: Array, margin: float = 0.0) -> Array | None:
        polynomial, gains = self.sieve.polynomial, super().gains(params, margin)
        if gains is None or not polynomial.is_invertible(self.values(params, margin)):
            return None
        return gains + polynomial.log_gain(self.values(params))

    def gain_slopes(self, params: Array) -> Array:
        slopes, sieve = super().gain_slopes(params), self.sieve
        own = sieve.polynomial.log_gain_slopes(self.values(params))
        slopes[sieve.moving_terms] = own / self.radius
        return slopes

    def regression(self, point: Evaluation, fit: Fit) -> tuple[Data, Array]:
        x = self.columns @ np.r_[-solve(point.factor), 1.0]
        data = replace(self.data, x=point.weights.spread(x, np.nan))
        data, variances = fit.expansion(data, self.factors)
        return data, 1 / variances

    def information(self, point: Evaluation) -> Array:
        """That at the start, which also sets the steps of the differences."""
        if self._information is None:
            self._information = super().information(point)
        return self._information

    def slopes(self, point: Evaluation) -> Gradients:
        """Central differences; a step is short beside the distance to the barrier."""
        barrier, curvature = self._barrier(point.params)
        steps = STEP / np.sqrt(np.diag(self.information(point) + curvature))
        gradient = np.zeros(len(steps))
        for k in np.flatnonzero(self.free):
            move = steps[k] * (np.arange(len(steps)) == k)
            up, down = (self.without_barrier(point.params + s * move) for s in (1, -1))
            gradient[k] = (
                (up.value - down.value) / (2 * steps[k]) if up and down else 0.0
            )
        return Gradients(gradient, barrier, curvature)

    def maximise(
        self, params: Array, maxiter: int, tol: float
    ) -> tuple[Evaluation, int, bool]:
        """The coefficients are held at any `_posterior_mean`."""
        if (mean := self._posterior_mean(params)) is not None:
            params, self.free[: self.count] = mean, False
        return super().maximise(params, maxiter, max(tol, LEAST_TOLERANCE))

    def _posterior_mean(self, params: Array) -> Array | None:
        """
        (1 − p) `params` + p Σₘ wₘ (φₘ, θₘ), if the rivals have a probability p > 1/2.

        Their ridge is too lopsided for a mode to stand for it. The result is None
        unless the fit has both coefficients, and is stable there.
        """
        sieve, posterior = self.sieve, self.start.posterior
        rivals = posterior.rivals if posterior else None
        if rivals is None or rivals.share <= 0.5 or 1 not in sieve.ar_lags:
            return None
        matrix = sieve.matrix(params[: self.count]) * (1 - rivals.share)
        matrix[sieve.offset, 0] += rivals.weights @ rivals.ar
        matrix[sieve.moving_terms, 0] += rivals.weights @ rivals.ma
        mean = np.r_[matrix[sieve.mask], params[self.count :]]
        return None if self.gains(mean, MARGIN) is None else mean
