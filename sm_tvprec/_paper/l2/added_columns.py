"""Tests of a whitened regression against columns that it leaves out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import blocks
from ..._core.floats import ROOT_ROUNDING, ROUNDING
from ..._linalg.columns import beyond
from ..._linalg.least_squares import column_space
from .combination import combine
from .grid import ROWS_PER_COLUMN
from .sandwich import sandwich_log_tails, score_lags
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
        (design[:, rows] for rows in blocks(0, n)), regressions, score_lags(n)
    )
    shares = np.array([share for _, _, share in cells])
    best = int(np.argmin(logs - np.log(shares)))
    overall = combine(np.array(logs), shares, [pair[1] for pair in pairs])
    overall = max(overall, least)
    return Outcome(regressions[best].statistic, overall, 0, cells[best][1], len(cells))


def run_neighbours(
    whiten: Callable[[Array], Array], design: Array, random: Array, residuals: Array
) -> Outcome:
    """
    Test that the next and previous values of the `random` regressors do not enter.

    Next values do when errors feed back into the regressors.
    """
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
