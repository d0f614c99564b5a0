"""The summary's table of the variance effects."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._model.report import Listing, number

# Of more seasons than the first of these, a summary prints so many at either extreme.
MOST_SHOWN, EXTREMES = 13, 3


def ratio_listing(names: Sequence[Any], logs: Array, sizes: Sequence[int]) -> Listing:
    """
    Ratios of standard deviations, and how to read them.

    `logs` has the effects, their errors and their limits: first the regressors', and
    then those of cycles that have these `sizes`.
    """
    start = len(names) - sum(sizes)
    units = ["for a unit of each regressor"] * bool(start)
    units += ["of each season to the average one"] * bool(sizes)
    rows = [*range(start)]
    notes = [
        "variance effects are ratios of the innovations' S.D., "
        f"{', and '.join(units)}. The S.D. over time, its breaks and its test are "
        "net of them"
    ]
    for size in sizes:
        own = np.arange(size)
        if size > MOST_SHOWN:
            order = np.argsort(logs[start : start + size, 0])
            own = np.sort(np.r_[order[:EXTREMES], order[-EXTREMES:]])
            notes.append(
                f"the table has the calmest and the most volatile of {size} seasons; "
                "variance_effects has all"
            )
        rows, start = [*rows, *(start + own).tolist()], start + size
    return Listing(
        ["Variance effects", "S.D. ratio", "[0.025", "0.975]"],
        [str(names[k]) for k in rows],
        [[_ratio(log) for log in logs[k, [0, 2, 3]]] for k in rows],
        notes,
    )


def _ratio(log: float) -> str:
    """With the digits that a regressor in very small or very large units needs."""
    if not 1e-7 < abs(log) < 100:
        return f"exp({log:.3g})"
    if abs(log) < 0.01:
        return f"{math.exp(log):.{2 - math.floor(math.log10(abs(log)))}f}"
    return number(math.exp(log), False)
