"""Iteration over blocks of rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .aliases import Array

# A block of a typical design then stays in the processor's cache.
BLOCK_ROWS = 4_096


def blocks(start: int, stop: int, rows: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut ``range(start, stop)`` into consecutive slices."""
    for low in range(start, stop, rows):
        yield slice(low, min(low + rows, stop))


def times(rows: slice, nobs: int) -> Array:
    """Rescaled times t = i/n of zero-based `rows`."""
    return np.arange(rows.start + 1.0, rows.stop + 1) / nobs


def spread(nobs: int, most: int) -> Array:
    """At most `most` evenly spaced positions, both ends included."""
    return np.linspace(0, nobs - 1, min(nobs, most)).round().astype(int)


def thinned(nobs: int, most: int) -> slice:
    """Every k-th row, for the k that leaves between `most` / 2 and `most`, or all."""
    return slice(None, None, nobs // most + 1)


def stretches(nobs: int, count: int, length: int) -> Array:
    """The rows of `count` evenly spaced runs of this `length`, which may overlap."""
    starts = spread(max(nobs - length, 0) + 1, count)
    return (starts[:, None] + np.arange(length)).ravel()
