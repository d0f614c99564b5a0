"""Tests of a whitened regression against columns that it leaves out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks
from ..._core.floats import ROOT_ROUNDING, ROUNDING
from ..._linalg.columns import beyond, is_deterministic
from ..._linalg.least_squares import column_space
from .combination import combine
from .grid import ROWS_PER_COLUMN
from .sandwich import sandwich_log_tails
from .statistic import Outcome, nested_regression


def run_added(
    space: Array,
    added: Array,
    residuals: Array,
    cells: Sequence[tuple[int, int, float]],
) -> Outcome:
    """
    Test orthonormal `added` columns (n, m) beside the orthonormal `space` (n, k).

    The response is the `residuals`, net of the space and scaled to a sum of squares of
    n − k. T is the squared norm of the added columns' coefficients, and has the null
    law of `sandwich_log_tails`. Each cell is a number of leading columns, the size to
    report, and its share of the level. The log p-value is at least
    min(log tiny, −n / 2), and an exact fit has that value.
    """
    n, rank = space.shape
    residuals = residuals - space @ (residuals @ space)
    design = np.vstack(
        [space.T, added.T, residuals * math.sqrt((n - rank) / (residuals @ residuals))]
    )
    factor = np.eye(len(design))
    factor[:-1, -1] = design[:-1] @ design[-1]
    factor[-1, -1] = math.sqrt(
        max(n - rank - factor[:-1, -1] @ factor[:-1, -1], ROUNDING)
    )
    pairs = [
        nested_regression(factor, np.arange(rank + count), count, False)
        for count, _, _ in cells
    ]
    regressions = [pair[0] for pair in pairs]
    # However well n rows fit, they are no more evidence than a z of the root of n.
    least = min(math.log(np.finfo(float).tiny), -n / 2)
    for regression, (_, size, _) in zip(regressions, cells, strict=True):
        if regression.factor[-1, -1] ** 2 < ROOT_ROUNDING * n:
            # An exact fit leaves no residuals to measure the evidence by.
            return Outcome(regression.statistic, least, 0, size, len(cells))
    logs = sandwich_log_tails(
        (design[:, rows] for rows in blocks(0, n)), regressions, n
    )
    shares = np.array([share for _, _, share in cells])
    best = int(np.argmin(logs - np.log(shares)))
    overall = combine(np.array(logs), shares, [pair[1] for pair in pairs])
    overall = max(overall, least)
    return Outcome(regressions[best].statistic, overall, 0, cells[best][1], len(cells))


def run_exogeneity(
    whiten: Callable[[Array], Array], design: Array, exog: Array, residuals: Array
) -> Outcome | None:
    """
    Test that each regressor's next and previous values do not enter the regression.

    Next values do when errors feed back into the regressors. Returns None if every
    regressor is deterministic.
    """
    random = exog[:, [not is_deterministic(column) for column in exog.T]]
    random = random[:, [not _is_smooth(column) for column in random.T]]
    if not random.size:
        return None
    space = column_space(whiten(design))[0]
    ahead = beyond(space, whiten(np.vstack([random[1:], random[-1:]])))
    behind = beyond(
        np.hstack([space, ahead]), whiten(np.vstack([random[:1], random[:-1]]))
    )
    added = np.hstack([ahead, behind])
    room = (len(space) - space.shape[1] - 1) // ROWS_PER_COLUMN
    counts = sorted({ahead.shape[1], added.shape[1]}.intersection(range(1, room + 1)))
    if not counts:
        raise ValueError("too few observations to add each regressor's next value")
    return run_added(space, added, residuals, [(count, 1, 1.0) for count in counts])


def _is_smooth(column: Array) -> bool:
    """Whether three earlier values predict it exactly, as they do a wave."""
    windows = sliding_window_view(column[:BLOCK_ROWS] - column[:BLOCK_ROWS].mean(), 4)
    values = np.linalg.svd(windows - windows.mean(axis=0), compute_uv=False)
    return bool(values[-1] < ROUNDING * values[0])
