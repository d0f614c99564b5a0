"""Gaussian quasi-likelihood with a log-variance sieve."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING_MARGIN
from .._engine.driver import Step, iterate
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

# The EM algorithm can take hundreds of steps where much is missing.
MAX_ITERATIONS = 500
# On the change in the parameters, which has no units: without gaps, and with them.
PARAMS_TOLERANCE, GAP_TOLERANCE = 1e-9, 1e-7
# A Newton step that gains less than this lands within rounding of the optimum
# once the outer iteration has repeated it.
NEWTON_GAIN = 1e-2


class Round(NamedTuple):
    """The estimates after one round, and the `factor` of its weighted regression."""

    factor: Array
    coefs: Array
    variance: VarianceFunction


def fit_qml(x: Array | Data, spec: Spec) -> Fit:
    """
    Maximise the Gaussian likelihood given the first b observations.

        −Σ_(i > b) {log g(tᵢ) + eᵢ² / g(tᵢ)} / 2,    log g(t) = ψ(t)′a

    The e are the residuals of the sieve regression. Each `_round` maximises over its
    coefficients, and then over a. With missing values this is the EM algorithm.
    """
    data, sieve = Data.of(x), spec.sieve
    n, has_gaps = len(data), bool(np.isnan(data.x).any())

    def start() -> Round:
        if not has_gaps:
            return _round(data, spec, None)
        values = np.nan_to_num(data.x, nan=float(np.nanmean(data.x)))
        return _round(replace(data, x=values), spec, None)

    def step(last: Round) -> Step[Round]:
        filled = data
        if has_gaps:
            filled = sieve_fit(data, sieve, last.coefs, last.variance).filled(data)
        new = _round(filled, spec, last.variance)
        return Step(new, _has_settled(new, last, n, has_gaps))

    # The start is the first round.
    iteration = iterate(start, step, MAX_ITERATIONS - 1)
    (factor, coefs, variance), converged = iteration.state, iteration.converged
    if has_gaps or sieve.exog or 0 in sieve.sizes:
        floored = variance.count_floored(sieve.lags, n)
        fit = sieve_fit(data, sieve, coefs, variance)
        return replace(fit, converged=converged, floored=floored)
    lower = (sieve.columns(sieve.truncated(order)) for order in range(sieve.lags))
    fits = [solve(restrict(factor, columns)) for columns in lower]
    return replace(
        assemble(data.x, sieve, [*fits, coefs], variance), converged=converged
    )


def _round(data: Data, spec: Spec, previous: VarianceFunction | None) -> Round:
    """Least squares with the weights 1 / `previous` g, if any; then `fit_variance`."""
    sieve, n = spec.sieve, len(data)
    factor = factorize(sieve, data, None if previous is None else 1 / previous.path(n))
    coefs = solve(factor)
    variance = fit_variance(sieve.expected_squares(data, coefs), spec, n, previous)
    if previous is not None:
        # A floor that followed the residuals could sink with them.
        variance = replace(variance, floor=previous.floor)
    return Round(factor, coefs, variance)


def _has_settled(new: Round, last: Round, nobs: int, has_gaps: bool) -> bool:
    """
    Whether max |Δa| is within the tolerance.

    With gaps the coefficients θ are not a function of a. So |R Δθ| / √n, the root
    mean square move of the standardised predictions, must be within it too.
    """
    change = np.abs(new.variance.params - last.variance.params).max()
    if not has_gaps:
        return bool(change < PARAMS_TOLERANCE)
    move = np.linalg.norm(new.factor[:-1, :-1] @ (new.coefs - last.coefs)) / nobs**0.5
    return bool(max(change, move) < GAP_TOLERANCE)


def fit_variance(
    squares: Array, spec: Spec, nobs: int, start: VarianceFunction | None = None
) -> VarianceFunction:
    """Minimise Σ {ψᵢ′a + eᵢ² exp(−ψᵢ′a)} over the last rows, with e² = `squares`."""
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
    Build a fit from the coefficients of orders 0, ..., b.

    Start-up row k, from 0, has the variance g(t) max(1, ρₖ). Here log ρₖ is the first
    value of a log-variance sieve fitted to eᵢ² / g(tᵢ), for the residuals e of order k.
    That ratio depends on the coefficient functions alone, so it gets their sieve, and
    it is at least 1 because fewer lags cannot predict better.
    """
    n, lags = len(x), sieve.lags
    path, bins = variance.path(n), Bins.for_basis(lags, n, sieve.width)
    values, first = sieve.values(bins.t), path[:lags].copy()
    for order, params in enumerate(fits[:-1]):
        squares = sieve.truncated(order).residuals(x, params) ** 2
        ratios = squares / path[order:]
        sums = bins.sum(ratios[lags - order :])
        start = constant_start(ratios.mean(), sieve.width)
        rows = binned_rows(values, sums, bins.counts)
        log_ratio = fit_log_variance(rows, start, ROUNDING_MARGIN)[0] @ values[:, 0]
        first[order] *= np.exp(max(float(log_ratio), 0.0))
    startup = lower_orders(sieve, fits[:-1], first, n)
    floored = variance.count_floored(lags, n)
    return replace(
        sieve_fit(Data(x), sieve, fits[-1], variance, startup), floored=floored
    )
