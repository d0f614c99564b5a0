"""Signs of a change in the level that do not rest on the lags."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._changes.prior import REGIME_RUN, effect_size, most_steps, usual_regime
from ..._changes.search import Search
from ..._core.aliases import Array
from ..._core.floats import ROOT_TINY, ROUNDING_MARGIN
from ..._linalg.cells import Cells
from ..._linalg.leverage import extreme_size
from ..._linalg.system import banded_system
from ..._linalg.weighted import weighted_least_squares
from ..._model.law import LEAST_CUT
from ..._model.request import Request
from ..._model.robust import local_scale

# A spike is judged against the median of this many values.
SPIKE_WINDOW = 5


def running_level(y: Array, columns: Sequence[Array]) -> tuple[Array, Array]:
    """
    A running median of `y` less its regressors, and the rows where that jumps.

    The regressors are fitted to the differences, which a shift hardly moves. The window
    is as long as the shortest usual regime. A run of extreme rows on one side is a
    regime however short, and has the median of its own rows.
    """
    rows, n = np.flatnonzero(~np.isnan(y)), len(y)
    x, y = np.reshape(columns, (-1, n))[:, rows], y[rows]
    moves = np.diff(x)
    varies = np.abs(moves).max(axis=1, initial=0.0) > ROUNDING_MARGIN * np.abs(x).max(
        axis=1
    )
    if varies.any():
        weights = np.ones(len(rows) - 1)
        for _ in range(2):
            coefs = weighted_least_squares(list(moves[varies]), np.diff(y), weights)[0]
            weights = 1 / _jump_squares(y - coefs @ x[varies]).clip(LEAST_CUT)
        y = y - coefs @ x[varies]
    window = 2 * int(max(usual_regime(n) / 2, 2)) + 1
    level = ndimage.median_filter(y, window, mode="reflect")
    squares = _jump_squares(y)
    largest = np.argsort(-squares)[: 2 * most_steps(n)]
    at = largest[squares[largest] > LEAST_CUT]
    for run in extreme_runs(y - level):
        level[run] = np.median(y[run])
        at = np.append(at, [run.start - 1, run.stop - 1])
    level = np.interp(np.arange(n), rows, level)
    return level - level.mean(), np.append(rows[at], rows[at + 1])


def extreme_runs(deviations: Array) -> list[slice]:
    """
    The inner runs of rows on one side that hold at least `REGIME_RUN` extreme ones.

    A run lasts while a short running median is half as far out as an extreme row.
    """
    cut = extreme_size(deviations)
    if np.count_nonzero(np.abs(deviations) > cut) < REGIME_RUN or not cut:
        return []
    middle = ndimage.median_filter(deviations, SPIKE_WINDOW, mode="mirror")
    return [
        run
        for side in (1, -1)
        for (run,) in ndimage.find_objects(ndimage.label(side * middle > cut / 2)[0])
        if np.count_nonzero(side * deviations[run] > cut) >= REGIME_RUN
        and 0 < run.start < run.stop < len(deviations)
    ]


def without_spikes(y: Array) -> Array:
    """With the median of its neighbours in place of each value far from that."""
    rows, out = np.flatnonzero(~np.isnan(y)), y.copy()
    middle = ndimage.median_filter(y[rows], SPIKE_WINDOW, mode="mirror")
    scale = local_scale(np.diff(y[rows], prepend=middle[0]))
    is_spike = (y[rows] - middle) ** 2 > LEAST_CUT * scale**2
    out[rows] = np.where(is_spike, middle, y[rows])
    return out


def shift_evidence(
    u: Array,
    columns: Sequence[Array],
    lags: Sequence[int],
    weights: Array,
    request: Request,
) -> float:
    """
    The log Bayes factor of f in u_i = f(t) + sum_j phi_j u_(i-j) + x_i'b + e_i.

    The x are the `columns`, and the errors have the precisions `weights`. This model is
    linear, so it finds a change in the level however far a fit's lags have gone to
    explain it.
    """
    back, fixed = np.array(lags)[:, None], [*columns, u]

    def design(rows: slice) -> Array:
        past = u[(np.arange(rows.start, rows.stop) - back).clip(0)]
        every = [np.ones(past.shape[1]), *past, *(each[rows] for each in fixed)]
        return np.array(every) * np.sqrt(weights[rows])

    system = banded_system(Cells.over(len(u)), design, [0])
    shapes, flat = [request.shapes(system.cells)], 0 * system.score
    size = np.array([effect_size(float(weights.sum()), len(u))])
    return Search(system, flat, shapes, size, np.ones(1)).log_odds(0, (None,))


def _jump_squares(y: Array) -> Array:
    """The squared differences, over their local variance."""
    moves = np.diff(y)
    return (moves / local_scale(moves).clip(ROOT_TINY)) ** 2
