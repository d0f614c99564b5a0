"""The seasonal periods and lags that are looked for."""

from __future__ import annotations

from collections.abc import Sequence

# A season must come round this often in the sample.
MIN_CYCLES = 4
# The periods of common calendars, from quarters to the days of a year.
CUSTOMARY = (4, 5, 6, 7, 12, 13, 24, 26, 48, 52, 96, 144, 168, 288, 336, 365)
# Lags up to this one are the short memory that every model may have.
SHORT = 3
# Unless a period is stated, the search ends a little beyond a year of days.
FURTHEST = 400


def reach(nobs: int, periods: Sequence[int]) -> int:
    """The longest lag that is searched."""
    return min(nobs // MIN_CYCLES + 1, max([FURTHEST, *(p + 1 for p in periods)]))
