"""The package's warnings."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")
# The level of the intervals that a summary prints, and of the tests behind its notes.
ALPHA = 0.05
# The most dates or names that a message lists.
MOST_LISTED = 12


class TVPrecisionWarning(UserWarning):
    """The data or the fit need a look before the result is trusted."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this package's warnings; unlike `catch_warnings`, safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = TVPrecisionWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("sm_tvprec", "functools", "statsmodels.base")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def counted(number: Any, noun: str) -> str:
    """A number with its noun, such as "2 rows"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """The first `MOST_LISTED`, separated by commas, and the number of any others."""
    more = len(items) - MOST_LISTED
    return ", ".join(items[:MOST_LISTED]) + f" and {more} more" * (more > 0)


def attempt(what: str, compute: Callable[[], Value]) -> tuple[Value | None, list[str]]:
    """A part of a summary, or else a note that says why the data do not allow it."""
    try:
        # A summary's notes say what these warnings would.
        with collect_warnings():
            return compute(), []
    except ValueError as error:
        return None, [f"no {what}: {error}"]
