"""
Trends, steps and seasons in a dynamic regression, which hold its lags still.

Their coefficients are constant, so a change in the lags would change the pattern too.
The data rule that out, even where the lags of the departures from it do change.
"""

from __future__ import annotations

import numpy as np

from ..._core.blocks import BLOCK_ROWS, stretches
from ..._linalg.columns import has_few_turns, is_periodic
from ..._linalg.data import Data
from ..._linalg.least_squares import column_space
from ..._linalg.leverage import RARE
from ..._model.periods import CUSTOMARY
from ..._model.request import Request

# The name of this limit among a fit's.
PATTERN = "pattern"
# A change in the lags shrinks by about the share of the series that the pattern has.
LARGE_SHARE = 0.25
STRETCHES = 8


def holds_lags(data: Data, request: Request) -> bool:
    """
    Whether the lags may change, and a pattern's R² exceeds `LARGE_SHARE`.

    That is the R² of the series or of its differences, which show seasons beneath a
    wandering level. Under a line that bends, only the differences count.
    """
    n, periods = len(data), (*CUSTOMARY, *request.periods)
    if not data.exog or not request.lag_bound(n) or not request.may_change(n):
        return False
    every = np.arange(n)
    # The rows of a rare event are effects, which do not shape the lags.
    columns = [
        z
        for z in data.exog
        if is_periodic(z, every, periods)
        or (has_few_turns(z) and np.mean(z != np.median(z)) > RARE)
    ]
    rows = np.unique(stretches(n, STRETCHES, BLOCK_ROWS).clip(1, n - 1))
    now, before = (
        np.transpose([z[at] for z in (*columns, data.x)]) for at in (rows, rows - 1)
    )
    for table in [now - before] if request.line else [now - before, now]:
        seen = table[~np.isnan(table[:, -1])]
        if columns and len(seen) > 2 * len(columns):
            seen = seen - seen.mean(axis=0)
            space, y = column_space(seen[:, :-1])[0], seen[:, -1]
            explained = np.sum((y @ space) ** 2) / (y @ y)
            # As in the adjusted R², each column explains a share by chance.
            if 1 - explained < (1 - LARGE_SHARE) * (1 - space.shape[1] / len(y)):
                return True
    return False
