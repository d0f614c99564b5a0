"""The limits of floating point, for every guard against rounding and overflow."""

from __future__ import annotations

import math

# Stands in for a zero that would be divided by, or whose log would be taken.
TINY = 1e-300
# The same for a divisor whose quotient is squared.
ROOT_TINY = math.sqrt(TINY)
# A result this small, relative to the numbers that it came from, is rounding error.
ROUNDING = 1e-12
# A share this small is lost among the last three digits.
LAST_DIGITS = ROUNDING / 10
# `ROUNDING` of a norm that enters a computation by its square.
ROOT_ROUNDING = math.sqrt(ROUNDING)
# A relative margin that keeps a comparison well clear of rounding error.
ROUNDING_MARGIN = 1e-9
# A step that is halved this often is rounding error beside the first.
MOST_HALVINGS = math.ceil(-math.log2(ROUNDING))
# The product of two exponentials of this is still finite.
LARGEST_LOG = 350.0
