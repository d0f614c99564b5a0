"""Gaussian quasi-likelihood with a log-variance sieve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._sieve.bins import Bins
from .._sieve.fit import Fit, Spec, Startup, count_floored
from .._sieve.regression import Sieve, factorize, restrict, solve
from .._sieve.variance import (
    VarianceFunction,
    binned_rows,
    constant_start,
    fit_log_variance,
    log_floor,
    observation_rows,
)

MAX_ITERATIONS = 200
# On the change in the log-variance parameters, which has no units.
TOLERANCE = 1e-9
# A Newton step that gains less than this lands within rounding of the optimum
# once the outer iteration has repeated it.
NEWTON_GAIN = 1e-2


def fit_qml(x: Array, spec: Spec, start: VarianceFunction | None = None) -> Fit:
    """Alternate weighted least squares and the variance fit until they settle."""
    variance, converged = start, False
    for iteration in range(MAX_ITERATIONS):
        previous = variance
        factor, variance = qml_step(x, spec, previous, keep_floor=iteration > 0)
        if previous is not None and iteration > 0:
            change = np.abs(variance.params - previous.params).max()
            converged = bool(change < TOLERANCE)
            if converged:
                break
    assert variance is not None
    return replace(complete(x, spec.sieve, factor, variance), converged=converged)


def qml_step(
    x: Array,
    spec: Spec,
    variance: VarianceFunction | None,
    keep_floor: bool,
    extra: Sequence[Array] = (),
) -> tuple[Array, VarianceFunction]:
    """
    Update the coefficients, then the variance; return their factor and it.

    The series in `extra` add to every sum of squares but not to the number of
    observations, which is how restricted likelihood enters. The floor is set
    once, because one that followed the residuals could sink with them.
    """
    weights = None if variance is None else 1.0 / variance.path(len(x))
    factor = factorize(spec.sieve, x, weights, extra)
    squares = summed_squares(spec.sieve, solve(factor), x, extra)
    updated = fit_variance(squares, spec, len(x), variance)
    if keep_floor and variance is not None:
        updated = replace(updated, floor=variance.floor)
    return factor, updated


def summed_squares(
    sieve: Sieve, coefs: Array, x: Array, extra: Sequence[Array]
) -> Array:
    """Squared residuals of `x` plus those of each series in `extra`."""
    squares = sieve.residuals(x, coefs) ** 2
    for series in extra:
        squares += sieve.residuals(series, coefs) ** 2
    return squares


def fit_variance(
    squares: Array, spec: Spec, nobs: int, start: VarianceFunction | None = None
) -> VarianceFunction:
    """Fit the log-variance sieve to the squared residuals of the last rows."""
    basis, size = spec.variance_basis, spec.variance_size
    params = constant_start(squares.mean(), size) if start is None else start.params
    rows = observation_rows(basis, size, squares, nobs)
    params, _ = fit_log_variance(rows, params, NEWTON_GAIN)
    first = (nobs - len(squares) + 1) / nobs
    return VarianceFunction(basis, params, True, log_floor(squares), first)


def complete(
    x: Array,
    sieve: Sieve,
    factor: Array,
    variance: VarianceFunction,
    extra: Sequence[Array] = (),
) -> Fit:
    """Add the start-up rows, from lower orders of the same weighted regression."""
    fits = [
        solve(restrict(factor, sieve.columns(sieve.truncated(order))))
        for order in range(sieve.lags)
    ]
    return assemble(x, sieve, [*fits, solve(factor)], variance, extra)


def assemble(
    x: Array,
    sieve: Sieve,
    fits: list[Array],
    variance: VarianceFunction,
    extra: Sequence[Array] = (),
) -> Fit:
    """
    Build a fit from the coefficients of orders 0..b.

    A start-up row's variance is g(t) times a ratio. The ratio depends on the
    coefficient functions alone, so it gets their sieve, and it is at least 1
    because fewer lags cannot predict better.
    """
    n, lags = len(x), sieve.lags
    path, bins = variance.path(n), Bins.over(lags, n, sieve.width)
    values, first = sieve.values(bins.t), path[:lags].copy()
    for order, params in enumerate(fits[:-1]):
        squares = summed_squares(sieve.truncated(order), params, x, extra)
        ratios = squares / path[order:]
        sums = bins.sum(ratios[lags - order :])
        start = constant_start(ratios.mean(), sieve.width)
        rows = binned_rows(values, sums, bins.counts)
        log_ratio = fit_log_variance(rows, start, 1e-10)[0] @ values[:, 0]
        first[order] *= np.exp(max(float(log_ratio), 0.0))
    startup = Startup.from_fits(sieve, fits[:-1], first, n)
    floored = count_floored(variance, lags, n)
    return Fit(n, sieve, fits[-1], variance, startup, floored=floored)
