"""The seasonal periods that are looked for."""

from __future__ import annotations

# A season must come round this often in the sample.
MIN_CYCLES = 4
# The periods of common calendars, from quarters to the days of a year.
CUSTOMARY = (4, 5, 6, 7, 12, 13, 24, 26, 48, 52, 96, 144, 168, 288, 336, 365)
