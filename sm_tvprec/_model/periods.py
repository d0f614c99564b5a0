"""The seasonal periods and lags that are looked for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._core.aliases import Array
from .._core.limits import MAX_LAG

# A season must come round this often in the sample.
MIN_CYCLES = 4
# The periods of common calendars, from quarters to the days of a year.
CUSTOMARY = (4, 5, 6, 7, 12, 13, 24, 26, 48, 52, 96, 144, 168, 288, 336, 365)
# Lags up to this one are the short memory that every model may have.
SHORT = 3
# Unless a period is stated, the search ends a little beyond a year of days.
FURTHEST = 400
# Minus the log prior odds of a far lag, at a stated period and at a customary one. All
# other lags share odds of 1 / e.
PERIOD_COST, CUSTOMARY_COST = 1.0, 3.0


def reach(nobs: int, periods: Sequence[int]) -> int:
    """The longest lag that is searched."""
    stated = (p + 1 for p in periods if p < MAX_LAG)
    return min(nobs // MIN_CYCLES + 1, max([FURTHEST, *stated]))


def season_costs(longest: int, count: float, periods: Sequence[int]) -> Array:
    """Minus the log prior odds of a season at each lag from 0, in `count` rows."""
    rare = math.log(min(count / MIN_CYCLES, FURTHEST) + 1) + 1
    costs = np.full(longest + 1, max(rare, CUSTOMARY_COST))
    costs[[lag for lag in CUSTOMARY if lag <= longest]] = CUSTOMARY_COST
    costs[[lag for lag in periods if lag <= longest]] = PERIOD_COST
    return costs
