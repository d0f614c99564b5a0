"""Gaussian quasi-likelihood with a log-variance sieve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.dense import restrict, solve
from .._linalg.first_rows import lower_orders
from .._linalg.log_variance import (
    binned_rows,
    constant_start,
    fit_log_variance,
    log_floor,
    observation_rows,
)
from .._linalg.sieve import Sieve, factorize
from .._model.fit import Fit, Spec
from .._model.functions import VarianceFunction
from .._parts import sieve_fit
from .bins import Bins

MAX_ITERATIONS = 500
# On the change in the log-variance parameters, which has no units.
TOLERANCE = 1e-9
GAP_TOLERANCE = 1e-7
# A Newton step that gains less than this lands within rounding of the optimum
# once the outer iteration has repeated it.
NEWTON_GAIN = 1e-2


def fit_qml(x: Array | Data, spec: Spec) -> Fit:
    """
    Alternate weighted least squares and the variance fit until they settle.

    With missing values this is the EM algorithm.
    """
    data, sieve = Data.of(x), spec.sieve
    n, has_gaps = len(data), bool(np.isnan(data.x).any())
    filled = (
        replace(data, x=np.nan_to_num(data.x, nan=float(np.nanmean(data.x))))
        if has_gaps
        else data
    )
    variance, coefs, converged = None, np.zeros(sieve.n_params), False
    for _ in range(MAX_ITERATIONS):
        previous, earlier = variance, coefs
        factor = factorize(
            sieve, filled, None if previous is None else 1 / previous.path(n)
        )
        coefs = solve(factor)
        variance = fit_variance(
            sieve.expected_squares(filled, coefs), spec, n, previous
        )
        if previous is not None:
            # A floor that followed the residuals could sink with them.
            variance = replace(variance, floor=previous.floor)
            change = np.abs(variance.params - previous.params).max()
            if has_gaps:
                change = max(
                    change,
                    np.linalg.norm(factor[:-1, :-1] @ (coefs - earlier)) / n**0.5,
                )
            converged = bool(change < (GAP_TOLERANCE if has_gaps else TOLERANCE))
        if converged:
            break
        if has_gaps:
            filled = sieve_fit(data, sieve, coefs, variance).filled(data)
    assert variance is not None
    if has_gaps or sieve.exog or 0 in sieve.sizes:
        floored = variance.count_floored(sieve.lags, n)
        fit = sieve_fit(data, sieve, coefs, variance)
        return replace(fit, converged=converged, floored=floored)
    lower = (sieve.columns(sieve.truncated(order)) for order in range(sieve.lags))
    fits = [solve(restrict(factor, columns)) for columns in lower]
    return replace(
        assemble(data.x, sieve, [*fits, coefs], variance), converged=converged
    )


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


def assemble(
    x: Array, sieve: Sieve, fits: list[Array], variance: VarianceFunction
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
        squares = sieve.truncated(order).residuals(x, params) ** 2
        ratios = squares / path[order:]
        sums = bins.sum(ratios[lags - order :])
        start = constant_start(ratios.mean(), sieve.width)
        rows = binned_rows(values, sums, bins.counts)
        log_ratio = fit_log_variance(rows, start, 1e-10)[0] @ values[:, 0]
        first[order] *= np.exp(max(float(log_ratio), 0.0))
    startup = lower_orders(sieve, fits[:-1], first, n)
    floored = variance.count_floored(lags, n)
    return replace(
        sieve_fit(Data(x), sieve, fits[-1], variance, startup), floored=floored
    )
