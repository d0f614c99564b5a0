"""Straight lines through the gaps of a series."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array


def bridged(a: Array, missing: Array) -> Array:
    """
    A copy of `a` with each column interpolated linearly in the `missing` rows.

    A gap at either end has the nearest value, and with no row observed all are zero.
    """
    out = np.array(a, order="F")
    rows, seen = np.flatnonzero(missing), np.flatnonzero(~missing)
    for column in out.reshape(len(out), -1, order="F").T:
        column[rows] = np.interp(rows, seen, column[seen]) if len(seen) else 0.0
    return out
