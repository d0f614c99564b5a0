"""Putting rows in time order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.messages import counted, warn
from .dates import CURE, check_parsed, check_unique, is_ordered, read_dates, show

SORTED = "were put in time order"


def time_order(
    index: pd.Index | None, empty: Array
) -> tuple[Any, pd.Index | None, list[str]]:
    """The rows in time order, their dates and notes; `empty` rows need no date."""
    reading = read_dates(index)
    time, notes = reading.time, [reading.doubt] if reading.doubt else []
    order: Any = slice(None)
    if time is not None and reading.guess:
        # Repeated years are refused below, as a panel.
        doubtful = not is_ordered(time) if time.is_unique else time.dtype.kind != "i"
        if doubtful:
            time = None
            notes.append(
                "the labels are out of order, and might be dates; the rows were kept "
                'as they are. If they are years, name the index "year", and '
                f"otherwise {CURE}"
            )
    for note in notes:
        warn(note)
    if time is None or index is None:
        return order, None, notes
    if reading.strays is not None:
        _check_strays(index, reading.strays & ~empty)
        order = np.flatnonzero(~reading.strays)
        notes.append(
            f"{counted(reading.strays.sum(), 'empty row')} with no date left out"
        )
    if isinstance(index, pd.DatetimeIndex):
        check_parsed(time)
    check_unique(time)
    if not time.is_monotonic_increasing:
        how = "newest first" if time.is_monotonic_decreasing else "out of order"
        what = (
            "labels, read as years,"
            if reading.guess and time.dtype.kind == "i"
            else "dates"
        )
        notes.append(f"the {what} came {how}, and {SORTED}")
        warn(notes[-1])
        order, time = np.arange(len(index))[order][time.argsort()], time.sort_values()
    return order, time, notes


def _check_strays(index: pd.Index, strays: Array) -> None:
    if not strays.any():
        return
    row = int(strays.argmax())
    if index.nlevels == 1 and (pd.isna(index[row]) or not str(index[row]).strip()):
        raise ValueError(
            f"the index has a missing date, first at position {row}; fill it in or "
            "drop the row"
        )
    raise ValueError(
        f"the label {show(index[row])!r} at position {row} is not a date like the "
        f"others; drop the row if it is a header, a footer or a total, or else {CURE}"
    )
