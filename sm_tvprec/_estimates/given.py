"""
Coefficients of given sizes, which are not shrunk, beside the engine's scale block.

They are weighted least squares, and the weights are iterated to their fixed point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._changes.joint import Posterior
from .._core.aliases import Array
from .._core.blocks import thinned
from .._engine.couplings.garch import scale_model
from .._engine.driver import Step, iterate
from .._engine.objective import SAMPLED_ROWS
from .._engine.residuals import Leverage, Residuals, residuals_of
from .._engine.scale.block import Scale, ScaleModel
from .._engine.start import first_regression, first_scale
from .._linalg.data import Data
from .._linalg.dense import restrict, solve
from .._linalg.detrending import gls_trend, trend_path
from .._linalg.leverage import mean_standing
from .._linalg.sieve import Sieve, SingularDesignError, factorize
from .._model.fit import Fit
from .._model.request import TIE, Request
from .._model.robust import rounding_variance
from ..banded import scaled
from .default import Estimate, assemble_fit
from .terms import Expansion

# The fit ends when it moves by less than this in log-likelihood for each parameter. It
# has no objective, and a row can pass in and out of the outliers for ever, so this
# tolerance grows by the second number at each step.
SETTLING, GROWTH = 0.01, 1.2
# That of a normal likelihood with nothing open, which has a maximum to find.
EXACT_TOLERANCE = 1e-11


class GivenState(NamedTuple):
    """
    The estimates after so many `steps`, of `data` that have lost the `trend`.

    A regression has left the share `counts` of each row.
    """

    fit: Fit
    scale: Scale
    residuals: Residuals
    data: Data
    trend: Array
    counts: Array | None
    steps: int = 0


def fit_given(
    data: Data,
    request: Request,
    chosen: Sieve | None = None,
    counts: Array | None = None,
    start: Estimate | None = None,
) -> Estimate:
    """
    Any lags that `request` leaves open are those of the `chosen` sieve.

    If the series is a regression's residual, `counts` holds the share of each row that
    the regression has left. The iteration may begin at an earlier estimate, `start`.
    """
    request = request.settled()
    rounding = 0.0 if request.is_exact else rounding_variance(data.x)
    model = GivenSizes(request, chosen, scale_model(request, data), rounding)
    result = iterate(partial(model.start, data, counts, start), model.step)
    fit, scale, residuals, data, trend, *_ = result.state
    sieve, coefs = fit.sieve, fit.coefs
    if result.converged:
        sieve, coefs = model.least_squares(residuals, scale)
    final = model.scale.finished(residuals.innovations(rounding), scale)
    fit = model.fit(data, sieve, coefs, final)
    fit = replace(fit, converged=result.converged and scale.settled)
    return Estimate(fit, data, residuals, scale, trend, ((fit.sieve.ar_lags, 0.0),))


@dataclass(frozen=True)
class GivenSizes:
    """The steps of `fit_given`."""

    request: Request
    chosen: Sieve | None
    scale: ScaleModel
    rounding: float

    def start(
        self, data: Data, counts: Array | None, earlier: Estimate | None
    ) -> GivenState:
        request = self.request
        if earlier is None:
            first = first_regression(
                data, request, request.intercept != 0, counts, self.rounding
            )
            scale = first_scale(self.scale, first.scale, self.rounding)
            fit = self.fit(data, first.sieve, first.params, scale)
        else:
            scale = earlier.scale
            fit = self.fit(data, earlier.fit.sieve, earlier.fit.coefs, scale)
        residuals = _residuals(data, fit, scale, counts, None)
        return GivenState(
            fit, scale, residuals, data, np.zeros(request.trend_size), counts
        )

    def step(self, last: GivenState) -> Step[GivenState]:
        """Any trend, then the coefficients, then the scale."""
        is_start = not last.steps and last.scale.is_start
        state = _detrended(last) if last.fit.factor_parts and len(last.trend) else last
        _, scale, residuals, data, trend, counts, steps = state
        sieve, coefs = self.least_squares(residuals, scale)
        residuals = _residuals(
            data, self.fit(data, sieve, coefs, scale), scale, counts, residuals
        )
        errors = residuals.innovations(self.rounding)
        scale = self.scale.posterior(errors, scale, is_start, float(sum(sieve.sizes)))
        fit = self.fit(data, sieve, coefs, scale)
        if fit.factor_parts and residuals.filled.gaps:
            residuals = _residuals(data, fit, scale, counts, residuals)
        state = GivenState(fit, scale, residuals, data, trend, counts, steps + 1)
        tolerance = (
            EXACT_TOLERANCE if self.request.is_exact else SETTLING * GROWTH**steps
        )
        return Step(
            state, not is_start and _distance(last, state) / fit.n_effective < tolerance
        )

    def fit(self, data: Data, sieve: Sieve, coefs: Array, scale: Scale) -> Fit:
        posterior = Posterior(None, scale.block, 0.0, scale.law.density.is_normal)
        expansion = Expansion(sieve, coefs, np.zeros((len(coefs),) * 2))
        return assemble_fit(data, self.request, expansion, len(coefs), scale, posterior)

    def least_squares(self, residuals: Residuals, scale: Scale) -> tuple[Sieve, Array]:
        """In the family that fits best; the mean's terms have linear weights."""
        request, chosen, data = self.request, self.chosen, residuals.filled
        lags = (
            request.lags
            if chosen is None or request.lags is not None
            else chosen.ar_lags
        )
        sieves = [request.sieve(basis, lags or 0) for basis in request.families]
        if chosen is not None:
            pairs = zip(sieves[0].exog, chosen.exog, strict=True)
            exog = tuple(size * bool(kept) for size, kept in pairs)
            sieves = [replace(sieve, exog=exog) for sieve in sieves]
        sieves = sieves[: 1 if sieves[0].width == 1 else None]
        weights = residuals.weights(
            scale.path / scale.excess, scale.law, sieves[0].ar_lags
        )
        sieve, factor = _best_family(sieves, data, weights.of_scoring)
        params = solve(factor)
        if weights.centre is not None and sieve.n_mean:
            factor = factorize(sieve, data, weights.of_means)
            left, terms = factor @ np.append(-params, 1.0), np.arange(sieve.n_mean)
            params[terms] += solve(restrict(np.c_[factor, left], terms))
        return sieve, params


def _best_family(
    sieves: list[Sieve], data: Data, weights: Array
) -> tuple[Sieve, Array]:
    """
    The sieve with the least weighted sum of squares, and its factor.

    One whose functions repeat a regressor, as Legendre's repeat a trend, is no rival.
    """
    factors, failures = [], []
    for sieve in sieves:
        try:
            factors.append((sieve, factorize(sieve, data, weights)))
        except SingularDesignError as error:
            failures.append(error)
    if not factors:
        raise failures[0]
    left = [factor[-1, -1] ** 2 + k * TIE for k, (_, factor) in enumerate(factors)]
    return factors[int(np.argmin(left))]


def _detrended(state: GivenState) -> GivenState:
    """With the trend corrected by GLS, under the weights that keep a mean a mean."""
    fit, scale, residuals, data, trend, *_ = state
    weights = residuals.weights(scale.path, scale.law, fit.sieve.ar_lags).of_means
    operator = scaled(fit.operator(), 1 / (weights * scale.path))
    moves, _, leverage = gls_trend(data.x, len(trend), operator)
    data = replace(data, x=data.x - trend_path(moves, 0, len(data)))
    counts = (1 - leverage).clip(0)
    residuals = _residuals(data, fit, scale, counts, residuals)
    return state._replace(
        residuals=residuals, data=data, trend=trend + moves, counts=counts
    )


def _residuals(
    data: Data, fit: Fit, scale: Scale, counts: Array | None, last: Residuals | None
) -> Residuals:
    """Least squares is conditional on the first rows, whatever they are."""
    none, taken = np.zeros(len(data), dtype=bool), float(len(fit.coefs))
    leverage = Leverage(counts, none, None, taken)
    if fit.sieve.exog:
        rows = mean_standing(fit.sieve, data, 1 / scale.path)
        counts = (1 - rows.leverage).clip(0) * (1.0 if counts is None else counts)
        taken -= rows.leverage.sum()
        leverage = Leverage(counts, rows.spared, rows, taken)
    return residuals_of(data, fit, scale.path, leverage, last, True)


def _distance(earlier: GivenState, later: GivenState) -> float:
    """
    About the Kullback-Leibler divergence between two fits, from some of the rows.

        n mean (min((e' - e)^2 / sigma^2, 1) / 2 + log^2(sigma'^2 / sigma^2) / 4)
    """
    fit = later.fit
    rows = thinned(fit.nobs, 2 * SAMPLED_ROWS)
    old, new = earlier.scale.path[rows], later.scale.path[rows]
    moves = earlier.residuals.values[rows] - later.residuals.values[rows]
    terms = np.minimum(moves**2 / new, 1.0) / 2 + np.log(old / new) ** 2 / 4
    terms = terms[fit.order * len(terms) // fit.nobs :]
    return float(np.nan_to_num(fit.nobs * terms.mean(), nan=math.inf))
