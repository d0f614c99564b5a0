"""Plain values in which a part describes itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._core.aliases import Array


def number(value: float, is_coefficient: bool) -> str:
    """A value in three to seven digits, whatever its units."""
    if is_coefficient or 0.1 <= abs(value) < 100:
        return f"{value:.3f}"
    if 100 <= abs(value) < 1e7:
        return f"{value:.0f}"
    if 1e-2 <= abs(value) < 0.1:
        return f"{value:.4f}"
    return f"{value:.2e}".replace("e-0", "e-").replace("e+0", "e")


class Listing(NamedTuple):
    """A table of text, whose first header stands over the stubs; and notes on it."""

    headers: list[str]
    stubs: list[str]
    cells: list[list[str]]
    notes: Sequence[str] = ()


class PathRow(NamedTuple):
    """A function's values at some times, and its number of basis functions."""

    name: str
    size: int
    values: Array
    is_unitless: bool = False


class Averages(NamedTuple):
    """
    The coefficients of the equation, averaged over time, with their covariance.

    A part may also know the covariance `of_line` of the average level and slope.
    """

    names: list[Any]
    params: Array
    covariance: Array
    of_line: Array | None = None
