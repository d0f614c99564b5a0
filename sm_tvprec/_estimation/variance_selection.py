"""The choice of the variance sieve, from squared residuals summed over bins."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._sieve.bins import Bins
from .._sieve.variance import (
    VarianceFunction,
    binned_rows,
    constant_start,
    fit_log_variance,
    log_floor,
)
from ..bases import Basis
from ..bases._base import cap_size
from .breaks import MAX_BREAKS, segment
from .prices import TIE, Prices
from .request import Request

# Deviances are compared to about this accuracy.
DEVIANCE_TOLERANCE = 1e-2


def choose_variance(
    bins: Bins, squares: Array, request: Request, prices: Prices, nobs: int
) -> VarianceFunction:
    """
    Choose the family and size of the log-variance.

    Heavy tails and volatility clusters inflate the deviance that a useless
    function gains, so prices are scaled by the dispersion of the squares.
    """
    counts, floor = bins.counts, log_floor(squares, bins.counts)
    mean, free = squares.sum() / counts.sum(), request.variance_size is None

    def fit(values: Array, start: Array) -> tuple[Array, float]:
        rows = binned_rows(values, squares, counts)
        return fit_log_variance(rows, start, DEVIANCE_TOLERANCE)

    fulls, dispersions = [], []
    for basis in request.variance_families:
        size = request.variance_size or cap_size(basis, request.size_bound(nobs))
        values = basis.evaluate(bins.t, size).T
        params, deviance = fit(values, constant_start(mean, size))
        fulls.append((basis, values, params, deviance))
        ratio = squares / counts / np.maximum(np.exp(params @ values), floor)
        dispersions.append(counts @ (ratio - 1) ** 2 / (2 * max(len(counts) - size, 1)))
    dispersion = max(min(dispersions), 1.0)

    best, broken = np.inf, []
    if request.allows_breaks:
        most = min(MAX_BREAKS, request.size_bound(nobs) - 1)
        broken = list(segment(bins, squares, most, nobs))
    if free:
        best = counts.sum() * (np.log(mean) + 1)
    if broken and best - broken[0][1] > dispersion * prices.change:
        # A clear break rules a constant out, whichever shape then fits best.
        best = np.inf
    chosen: tuple[Basis, Array] = (fulls[0][0], constant_start(mean, 1))
    for basis, values, full, lowest in fulls:
        price = dispersion * prices.for_variance(basis, len(full))
        for size in (
            _promising_sizes(full, price, counts.sum()) if free else [len(full)]
        ):
            if lowest + price[size] >= best:
                break
            params, deviance = fit(values[:size], full[:size])
            if deviance + price[size] < best - TIE:
                best, chosen = deviance + price[size], (basis, params)
    for steps, deviance in broken:
        size = len(steps.breaks) + 1
        score = deviance + dispersion * prices.for_variance(steps, size)[size]
        if score < best - TIE:
            params, _ = fit(steps.evaluate(bins.t, size).T, constant_start(mean, size))
            best, chosen = score, (steps, params)
    return VarianceFunction(*chosen, True, floor, (bins.start + 1) / nobs)


def _promising_sizes(params: Array, price: Array, count: float) -> list[int]:
    """
    The sizes worth an exact fit, judged from the largest model's parameters.

    Dropping orthonormal functions costs about n/2 times their squared coefficients.
    """
    dropped = np.append(np.cumsum(params[::-1] ** 2)[::-1], 0.0)
    guess = 1 + int(np.argmin((count / 2 * dropped + price)[1:]))
    sizes = {2, 3, guess - 1, guess, guess + 1}
    return sorted(sizes & set(range(2, len(params) + 1)))
