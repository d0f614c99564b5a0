"""
The regression of squares on a sieve, under the log link: log g(t) = ψ(t)′a.

Each square gains `ROUNDING` times their mean, so that a run of exact zeros leaves the
likelihood bounded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import lapack

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from .._core.floats import LARGEST_LOG, MOST_HALVINGS, ROUNDING
from .._core.limits import MOST_ITERATIONS
from ..bases._base import Basis

# Squares of a variance regression: basis values, sums of squares, their counts.
Squares = Callable[[], Iterable[tuple[Array, Array, "Array | float"]]]
# Far from the optimum the quadratic model overshoots by orders of magnitude, so no step
# moves a log variance by more.
LONGEST_STEP = 2.0
# The floor under a log-variance sieve is this share of the smallest mean square
# in a window of residuals. A sieve far below every window has run away.
FLOOR_WINDOW = 10
FLOOR_SHARE = 0.05
# ... and never less than this share of the overall mean square.
FLOOR_MINIMUM = 1e-8


def log_floor(squares: Array) -> float:
    """
    The floor under g: max(`FLOOR_SHARE` × m, `FLOOR_MINIMUM` × the mean square).

    Here m is the least mean of `squares` over consecutive windows of `FLOOR_WINDOW`
    rows, and over the last such rows.
    """
    window = min(FLOOR_WINDOW, len(squares))
    whole = len(squares) // window * window
    smallest = min(
        squares[:whole].reshape(-1, window).mean(axis=1).min(), squares[-window:].mean()
    )
    return float(max(FLOOR_SHARE * smallest, FLOOR_MINIMUM * squares.mean()))


def observation_rows(basis: Basis, size: int, squares: Array, nobs: int) -> Squares:
    """Squares for the squared residuals of the last ``len(squares)`` observations."""
    start, offset = nobs - len(squares), ROUNDING * squares.mean()

    def rows() -> Iterable[tuple[Array, Array, float]]:
        for part in blocks(start, nobs):
            values = basis.evaluate(times(part, nobs), size).T
            yield values, squares[part.start - start : part.stop - start] + offset, 1.0

    if len(squares) > 4 * BLOCK_ROWS:
        return rows
    kept = list(rows())
    return lambda: kept


def binned_rows(values: Array, squares: Array, counts: Array) -> Squares:
    """Squares for sums of squared residuals over bins of time."""
    offset = ROUNDING * squares.sum() / counts.sum()
    kept = [(values, squares + offset * counts, counts)]
    return lambda: kept


def constant_start(mean_square: float, size: int) -> Array:
    """Parameters of the constant log-variance."""
    params = np.zeros(size)
    params[0] = np.log(mean_square)
    return params


def fit_log_variance(
    rows: Squares, params: Array, tolerance: float
) -> tuple[Array, float]:
    """
    Minimise the convex `log_variance_deviance` by Newton steps, from `params`.

    A step H⁻¹d, for the gradient d and Hessian H, is cut to `LONGEST_STEP` and halved
    until the deviance does not rise. Returns the parameters and the deviance once
    d′H⁻¹d / 2 < `tolerance`; that last step is still taken.
    """
    deviance, gradient, hessian = log_variance_deviance(rows, params)
    for _ in range(MOST_ITERATIONS):
        _, step, failed = lapack.dposv(hessian, gradient)
        if failed:
            step = np.linalg.lstsq(hessian, gradient, rcond=None)[0]
        gain = 0.5 * float(gradient @ step)
        if gain < tolerance:
            return params - step, deviance - gain
        step /= max(1.0, float(np.linalg.norm(step)) / LONGEST_STEP)
        for _ in range(MOST_HALVINGS):
            trial = log_variance_deviance(rows, params - step)
            if trial[0] <= deviance + ROUNDING * abs(deviance):
                break
            step /= 2
        params = params - step
        deviance, gradient, hessian = trial
    return params, deviance


def log_variance_deviance(rows: Squares, params: Array) -> tuple[float, Array, Array]:
    """
    The deviance of the parameters a, with its gradient and Hessian.

        Σᵢ {Nᵢ ψᵢ′a + Sᵢ exp(−ψᵢ′a)}

    `rows` yields blocks of the basis values ψ (c, m), the sums of squares S (m) and
    their counts N.
    """
    deviance, gradient, hessian = 0.0, 0 * params, np.zeros((len(params),) * 2)
    for values, squares, counts in rows():
        index = params @ values
        ratio = squares * np.exp(np.minimum(-index, LARGEST_LOG))
        deviance += float((counts * index + ratio).sum())
        gradient += values @ (counts - ratio)
        hessian += (values * ratio) @ values.T
    return deviance, gradient, hessian
