"""From a position or a date, as a user gives one, to a row."""

from __future__ import annotations

import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.arguments import check_times
from ..._core.limits import MAX_STEPS
from ..._linalg.data import Clock
from .spellings import LAST_YEAR
from .timeline import Timeline

QUARTER = re.compile(r"\d{2,4}-?Q[1-4]|[1-4]Q-?\d{2,4}", re.IGNORECASE)


def any_row(timeline: Timeline, key: Any, name: str, side: str = "left") -> int:
    """
    The row of a position or a date, which may lie outside the sample.

    A date that spans several rows means the first, or on the "right" `side` the last.
    """
    index, nobs = timeline.index, timeline.nobs
    time = timeline.time if timeline.dated else None
    if time is None and index is not None and index.dtype.kind == "i":
        # Such numbers may be years, and lie too far out to be meant as positions.
        time = (
            index if max(2 * nobs, 1000) <= index[0] < index[-1] <= LAST_YEAR else None
        )
    if (
        isinstance(key, str)
        and index is not None
        and index.dtype.kind == "O"
        and index.is_unique
    ):
        row = index.get_indexer([key])[0] if index.nlevels == 1 else -1
        if row >= 0:
            return int(row)
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        is_year = time is not None and time.dtype.kind == "i" and int(key) >= time[0]
        if not is_year:
            if int(key) < -nobs:
                raise ValueError(f"{name}={key} lies before the sample of {nobs}")
            return int(key) % nobs if int(key) < 0 else timeline.row_at(int(key), side)
    if time is None:
        if index is not None and key in index and index.is_unique:
            return int(index.get_loc(key))
        raise ValueError(
            f"{name}={key!r} is neither a position nor a label of the data"
        )
    try:
        first, last = _ends(time, key)
        label = first if side == "left" else last
        time.get_slice_bound(label, side)
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise ValueError(
            f"{name}={key!r} cannot be read as a date of the data"
        ) from error
    if time.get_slice_bound(last, "right") == 0:
        raise ValueError(f"{name}={key!r} lies before the sample's first date")
    known, steps = time, 4
    while known.get_slice_bound(label, side) == len(known):
        ahead = timeline.following(steps) if steps <= MAX_STEPS else None
        if ahead is None and known.get_slice_bound(first, "left") < len(known):
            break
        if ahead is None:
            raise ValueError(
                f"{name}={key!r} lies beyond the sample, and the index has no "
                "frequency that reaches it; give a position or use forecast(steps)"
            )
        known, steps = time.append(ahead), 2 * steps
    return int(known.get_slice_bound(label, side)) - (side == "right")


def _ends(time: pd.Index, key: Any) -> tuple[Any, Any]:
    """The first and the last label that a date spans, as `time` can look them up."""
    if time.dtype.kind == "i":
        return (key.year if hasattr(key, "year") else int(key),) * 2
    is_period = isinstance(time, pd.PeriodIndex)
    if isinstance(key, str):
        if is_period or not QUARTER.fullmatch(key.strip()):
            return key, key
        # pandas would read it as a quarter of a fiscal year, from the index's freq.
        key = pd.Period(key, freq="Q")
    if isinstance(key, float):
        raise TypeError("a fraction is no date")
    if not isinstance(key, pd.Period):
        ends = [pd.Timestamp(key)] * 2
    elif is_period and key.freq == time.freq:
        return key, key
    else:
        ends = [key.start_time, key.end_time.floor("us")]
    first, last = (
        pd.Period(end, freq=time.freq)
        if is_period
        else end.tz_localize(time.tz, True, "shift_forward")
        if end.tz is None
        else end
        for end in ends
    )
    return first, last


def row_of(timeline: Timeline, key: Any, name: str) -> int:
    """A row of the sample; a position before the first stands for the first."""
    row = max(any_row(timeline, key, name), 0)
    if row >= timeline.nobs:
        raise ValueError(
            f"{name}={key!r} lies outside the sample, which ends at "
            f"{timeline.label(timeline.nobs - 1)}"
        )
    return row


def rows_of(timeline: Timeline, keys: Any, name: str) -> Array:
    """`row_of` for one date or several; a tuple is one label of several levels."""
    levels = 1 if timeline.index is None else timeline.index.nlevels
    several = np.ndim(keys) and not (isinstance(keys, tuple) and levels > 1)
    return np.array(
        [row_of(timeline, k, name) for k in (keys if several else [keys])], dtype=int
    )


def times_of(timeline: Timeline, clock: Clock, t: Any) -> Array:
    """Rescaled times from themselves, or from dates and years."""
    values = np.asarray(t)
    years = (
        timeline.dated
        and values.dtype.kind in "iuf"
        and values.size
        and values.min() > 999
    )
    if values.dtype.kind in "biuf" and not years:
        return check_times(t)
    return clock(rows_of(timeline, values.astype(int).tolist() if years else t, "t"))
