"""
Coefficients of given sizes, which are not shrunk, beside the default's volatility.

They are weighted least squares, and the weights are iterated to their fixed point.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._changes.joint import Posterior
from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.dense import restrict, solve
from .._linalg.detrending import gls_trend, trend_path
from .._linalg.leverage import high_leverage, mean_leverage
from .._linalg.sieve import Sieve, factorize
from .._model.fit import Fit
from .._model.request import TIE, Request
from ..banded import BandedPrecision, scaled
from .estimates import Estimate, assembled
from .parts.robustness import rounding_variance, settling_tolerance
from .parts.tracking import with_tracking
from .parts.variance import volatility_posterior
from .parts.volatility import Volatility
from .residuals import Residuals, residuals_of
from .start import first_look

MOST_ITERATIONS = 100

# That of a normal likelihood with nothing open, which has a maximum to find.
EXACT_TOLERANCE = 1e-11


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
    Beside variance effects, the trend that the `data` have lost is corrected by GLS.
    """
    request, is_exact = request.settled(), request.is_exact
    rounding = 0.0 if is_exact else rounding_variance(data.x)
    if start is None:
        look = first_look(data, request, request.intercept != 0, counts, rounding)
        equation, volatility = (look.sieve, look.params), look.volatility
    else:
        equation, volatility = (start.fit.sieve, start.fit.coefs), start.volatility
    fit, rough = _assembled(data, request, equation, volatility), start is None
    residuals, converged = _residuals(data, fit, volatility, counts, None), False
    trend = np.zeros(request.trend_size)
    for number in range(MOST_ITERATIONS):
        marks = _marks(residuals, volatility)
        if fit.effects and len(trend):
            moves, _, leverage = gls_trend(
                data.x, len(trend), _weighted(fit, residuals, volatility)
            )
            data = replace(data, x=data.x - trend_path(moves, 0, len(data)))
            trend, counts = trend + moves, (1 - leverage).clip(0)
            residuals = _residuals(data, fit, volatility, counts, residuals)
        equation = _least_squares(request, chosen, residuals, volatility)
        fit = _assembled(data, request, equation, volatility)
        residuals = _residuals(data, fit, volatility, counts, residuals)
        of_lags = float(sum(fit.sieve.sizes))
        volatility = volatility_posterior(
            residuals.innovations(rounding), volatility, request, rough, of_lags
        )
        fit = _assembled(data, request, equation, volatility)
        if fit.effects and residuals.filled.gaps:
            residuals = _residuals(data, fit, volatility, counts, residuals)
        moved = _distance(marks, _marks(residuals, volatility), fit) / fit.n_effective
        tolerance = EXACT_TOLERANCE if is_exact else settling_tolerance(number)
        if converged := not rough and moved < tolerance:
            equation = _least_squares(request, chosen, residuals, volatility)
            fit = _assembled(data, request, equation, volatility)
            break
        rough = False
    rivals = ((fit.sieve.ar_lags, 0.0),)
    noise = with_tracking(volatility, residuals.innovations(rounding), request)
    fit = replace(fit, converged=bool(converged) and volatility.settled, noise=noise)
    return Estimate(fit, data, residuals, volatility, trend, rivals)


def _assembled(
    data: Data, request: Request, equation: tuple[Sieve, Array], volatility: Volatility
) -> Fit:
    count = len(equation[1])
    posterior = Posterior(None, volatility.block, 0.0, not volatility.noise.is_heavy)
    root = np.zeros((count, count))
    return assembled(data, request, equation, volatility, root, count, posterior)


def _weighted(
    fit: Fit, residuals: Residuals, volatility: Volatility
) -> BandedPrecision:
    """The precision matrix, with the weights that keep a mean a mean."""
    weights = residuals.weights(volatility.path, volatility.noise, fit.sieve.ar_lags)
    return scaled(fit.operator(), 1 / (weights.of_means * volatility.path))


def _residuals(
    data: Data,
    fit: Fit,
    volatility: Volatility,
    counts: Array | None,
    last: Residuals | None,
) -> Residuals:
    sieve, path = fit.sieve, volatility.path
    spared, taken = np.zeros(len(data), dtype=bool), float(len(fit.coefs))
    if sieve.exog:
        leverage = mean_leverage(sieve, data, 1 / path)
        spared, taken = high_leverage(leverage, sieve.n_mean), taken - leverage.sum()
        counts = (1 - leverage).clip(0) * (1.0 if counts is None else counts)
    residuals = residuals_of(
        data, fit, path, counts, spared, taken, last, not sieve.n_mean
    )
    # Least squares is conditional on the first rows, whatever they are.
    return replace(residuals, untypical=(np.zeros(0, dtype=int), np.zeros(0)))


def _least_squares(
    request: Request, chosen: Sieve | None, residuals: Residuals, volatility: Volatility
) -> tuple[Sieve, Array]:
    """In the family that fits best; the mean's terms have linear weights."""
    lags = (
        request.lags if chosen is None or request.lags is not None else chosen.ar_lags
    )
    sieves = [request.sieve(basis, lags or 0) for basis in request.families]
    if chosen is not None:
        pairs = zip(sieves[0].exog, chosen.exog, strict=True)
        exog = tuple(size * bool(kept) for size, kept in pairs)
        sieves = [replace(sieve, exog=exog) for sieve in sieves]
    sieves, data = sieves[: 1 if sieves[0].width == 1 else None], residuals.filled
    path = volatility.path / volatility.excess
    weights = residuals.weights(path, volatility.noise, sieves[0].ar_lags)
    factors = [factorize(sieve, data, weights.of_lags) for sieve in sieves]
    best = int(np.argmin([f[-1, -1] ** 2 + k * TIE for k, f in enumerate(factors)]))
    sieve, params = sieves[best], solve(factors[best])
    if weights.centre is not None and sieve.n_mean:
        factor = factorize(sieve, data, weights.of_means)
        left = factor @ np.append(-params, 1.0)
        terms = np.arange(sieve.n_mean)
        params[terms] += solve(restrict(np.c_[factor, left], terms))
    return sieve, params


def _marks(residuals: Residuals, volatility: Volatility) -> Array:
    """The residuals and g, at some of the rows."""
    rows = slice(None, None, len(residuals.values) // 2048 + 1)
    return np.array([residuals.values[rows], volatility.path[rows]])


def _distance(earlier: Array, later: Array, fit: Fit) -> float:
    """About the Kullback-Leibler divergence between the fits that left two `_marks`."""
    (before, old), (after, new) = earlier, later
    terms = (
        np.minimum((before - after) ** 2 / new, 1.0) / 2 + np.log(old / new) ** 2 / 4
    )
    terms = terms[fit.sieve.lags * len(terms) // fit.nobs :]
    return float(np.nan_to_num(fit.nobs * terms.mean(), nan=math.inf))
