"""The L2 test that the innovation variance is constant."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.chisquare import log_tail
from .._sieve.regression import Sieve, factorize, invert, solve
from ..bases import Basis
from ..bases._base import cap_size
from .grid import Cell, check_sizes, feasible, union_of
from .l2 import Outcome, conclude
from .pilot import Pilot
from .sandwich import score_lags

SIZES = (2, 4, 8)
# Volatility clusters die out more slowly than the other tests' scores.
WINDOW_FACTOR = 4


def run_constant_variance(pilot: Pilot, basis: Basis, n_basis: int | None) -> Outcome:
    """
    Regress squared residuals, scaled to mean 1, on the basis.

    The statistic is n times the integral of (g - mean g)^2 / (mean g)^2. Under
    the null the squares have one long-run variance, which is pooled.
    """
    check_sizes(pilot, basis, 1, n_basis)
    model, x = pilot.selection.spec.sieve, pilot.centered
    squares = model.residuals(x, solve(factorize(model, x, pilot.weights))) ** 2
    squares /= squares.mean()
    sizes = [n_basis] if n_basis else [cap_size(basis, size) for size in SIZES]
    null = Sieve(basis, (), 1)
    cells = [Cell(Sieve(basis, (), size), null, model.lags, size) for size in sizes]
    cells = feasible(cells, len(squares))
    union = union_of(cells)
    # Padding keeps t = i/n for the residuals, which start after the model's lags.
    padded = np.r_[np.ones(model.lags), squares]
    factor = factorize(union, padded, start=model.lags)
    variance = squares.var(ddof=1) * _clustering(
        union.residuals(padded, solve(factor))[model.lags :], union.n_params
    )
    statistics, logs, maps = [], [], []
    for cell in cells:
        size = cell.n_basis
        rows = np.zeros((size - 1, union.n_params))
        rows[:, :size] = invert(factor[:size, :size])[1:]
        statistics.append(float(np.sum((rows @ factor[:-1, -1]) ** 2)))
        logs.append(
            log_tail(variance * np.linalg.eigvalsh(rows @ rows.T), statistics[-1])
        )
        maps.append(rows)
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def _clustering(residuals: Array, fitted: int) -> float:
    """Long-run variance over variance, by a Bartlett window, and at least 1."""
    n = len(residuals)
    window = WINDOW_FACTOR * score_lags(n)
    sums = np.convolve(residuals, np.ones(window))
    # Fitting smooth functions removes about this share of the low frequencies.
    removed = min(fitted * window / n, 0.5)
    ratio = float(sums @ sums / (window * (residuals @ residuals))) / (1 - removed)
    # Less its standard error, or noise alone would often raise it above 1.
    return max(ratio - np.sqrt(4 * window / (3 * n)), 1.0)
