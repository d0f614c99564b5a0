"""How an index continues: later labels, positions, seasons and new rows."""

from __future__ import annotations

import numbers
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .._core.limits import MAX_STEPS
from .dates import as_time, show
from .lattice import lattice_of
from .spellings import LAST_YEAR


def following(index: pd.Index, steps: int) -> pd.Index | None:
    """The next `steps` labels, if the index has a regular step."""
    time = as_time(index)
    if time is None:
        if index.dtype.kind not in "iu":
            return None
        gaps = np.diff(index.to_numpy(dtype="int64"))
        if gaps.min() < 1 or gaps.min() != gaps.max():
            return None
        return pd.Index(
            int(index[-1]) + gaps[0] * np.arange(1, steps + 1), name=index.name
        )
    if not time.is_monotonic_increasing:
        return None
    try:
        if isinstance(time, pd.DatetimeIndex) and (
            freq := time.freq or _inferred_frequency(time)
        ):
            return pd.date_range(
                time[-1], periods=steps + 1, freq=freq, name=index.name
            )[1:]
        grid = lattice_of(time)
        if grid is None or not grid.continues:
            return None
        return grid.labels(grid.positions[-1] + np.arange(1, steps + 1)).rename(
            index.name
        )
    except (
        pd.errors.OutOfBoundsDatetime,
        pd.errors.OutOfBoundsTimedelta,
        OverflowError,
    ):
        # pandas has no dates so far ahead.
        return None


def extend(index: pd.Index, steps: int) -> pd.Index | None:
    """The index followed by its next `steps` labels, if it has a regular step."""
    ahead, time = following(index, steps), as_time(index)
    if ahead is None:
        return None
    joined = (index if time is None else time).append(ahead)
    return (
        pd.DatetimeIndex(joined, freq=ahead.freq)
        if isinstance(ahead, pd.DatetimeIndex) and ahead.freq
        else joined
    )


def seasons(index: pd.Index | None) -> tuple[int, ...]:
    """The seasonal periods that the dates' step suggests."""
    time = as_time(index)
    grid = (
        lattice_of(time) if time is not None and time.is_monotonic_increasing else None
    )
    return (
        () if grid is None else tuple(period for period in grid.periods if period > 1)
    )


def dates_like(labels: pd.Index | None, index: pd.Index | None) -> pd.Index | None:
    """New `labels` as dates of the sample's own kind; None if either side has none."""
    time = as_time(index)
    if labels is None or index is None or time is None:
        return None
    own = None
    if labels.nlevels == index.nlevels and labels.dtype.kind == index.dtype.kind != "M":
        # A few labels say little of their spelling, which the sample's settle.
        both = index.append(labels)
        own = as_time(both if both.nlevels > 1 else both.rename(index.name))
        own = None if own is None else own[len(index) :]
    own = as_time(labels) if own is None else own
    if own is None:
        return None
    if time.dtype.kind == "i":
        return (
            own
            if own.dtype.kind == "i"
            else pd.Index(np.asarray(own.year, dtype="int64"))
        )
    if own.dtype.kind == "i":
        if lattice_of(time) is None or (time.year[1:] == time.year[:-1]).any():
            return None
        own = pd.PeriodIndex([pd.Period(year=int(y), freq="Y") for y in own])
    if isinstance(time, pd.PeriodIndex):
        return (
            own.asfreq(time.freq)
            if isinstance(own, pd.PeriodIndex)
            else own.tz_localize(None).to_period(time.freq)
        )
    if isinstance(own, pd.PeriodIndex):
        return _dates_within(own, time)
    if own.tz is None or time.tz is None or (own == own.normalize()).all():
        return own.tz_localize(None).tz_localize(time.tz)
    return own.tz_convert(time.tz)


def _dates_within(periods: pd.PeriodIndex, time: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """For each period, the date of the sample's calendar that falls in it."""
    known = extend(time, len(periods) + 1)
    known = time if known is None else known
    spans = known.tz_localize(None).to_period(periods.freq)
    rows = spans.get_indexer(periods) if spans.is_unique else np.full(len(periods), -1)
    return known[rows].where(rows >= 0, periods.to_timestamp().tz_localize(time.tz))


def future_labels(
    labels: pd.Index | None, index: pd.Index | None, count: int
) -> pd.Index | None:
    """The labels of a forecast; its regressors' dates must be the next ones."""
    expected, dates = (
        None if index is None else span(index, len(index), len(index) + count),
        dates_like(labels, index),
    )
    if dates is None or labels is None or index is None:
        return expected if index is not None or as_time(labels) is None else labels
    time = as_time(index)
    assert time is not None
    fits = bool(
        dates[0] > time[-1] and dates.is_monotonic_increasing and dates.is_unique
    )
    grid = lattice_of(time.append(dates)) if fits else None
    if grid is not None:
        # A sample without holidays may still meet one.
        fits = int(grid.positions[-1] - grid.positions[len(time) - 1]) == count
    elif fits and lattice_of(time) is not None:
        # Another day of the same month or quarter names the same period.
        ahead = following(index, count)
        fits = ahead is not None and bool(
            isinstance(ahead, pd.DatetimeIndex)
            and (time[-1] - time[-2]).days > 27
            and ((ahead.year == dates.year) & (ahead.month == dates.month)).all()
        )
    if not fits:
        raise ValueError(
            f"exog runs from {show(labels[0])} to {show(labels[-1])}, but a forecast "
            f"needs the periods straight after {show(index[-1])}, in order"
        )
    return labels


def rows_between(time: pd.Index, other: pd.Index) -> int:
    """The calendar's steps from the first of `time` to the first of `other`."""
    union = time.union(other)
    grid = lattice_of(union)
    positions = np.arange(len(union)) if grid is None else grid.positions
    return int(positions[union.get_loc(other[0])] - positions[union.get_loc(time[0])])


def _inferred_frequency(time: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        # pandas is changing the result from a string to an offset; either serves.
        warnings.filterwarnings("ignore", "A future version of pandas will return")
        return time.inferred_freq if len(time) > 2 else None


def span(index: pd.Index | None, start: int, stop: int) -> pd.Index | None:
    """Labels for positions ``start..stop - 1``, which may pass the sample's end."""
    if index is None:
        return None
    if stop <= len(index):
        return index[start:stop]
    longer = (following if start >= len(index) else extend)(index, stop - len(index))
    if longer is not None:
        return longer[start - stop :]
    return pd.RangeIndex(start - len(index) + 1, stop - len(index) + 1, name="step")


def position(index: pd.Index | None, nobs: int, key: Any, name: str) -> int:
    """The zero-based position of a `start`, `end` or `dynamic` argument."""
    time = as_time(index)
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
        found = index.get_indexer([key])[0] if index.nlevels == 1 else -1
        if found >= 0:
            return int(found)
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        is_year = time is not None and time.dtype.kind == "i" and int(key) >= time[0]
        if not is_year:
            if int(key) < -nobs:
                raise ValueError(f"{name}={key} lies before the sample of {nobs}")
            return int(key) % nobs if int(key) < 0 else int(key)
    if time is None:
        if index is not None and key in index and index.is_unique:
            return int(index.get_loc(key))
        raise ValueError(
            f"{name}={key!r} is neither a position nor a label of the data"
        )
    try:
        return _date_position(time, key, name)
    except (TypeError, KeyError, OverflowError) as error:
        raise ValueError(
            f"{name}={key!r} cannot be read as a date of the data"
        ) from error


def _date_position(time: pd.Index, key: Any, name: str) -> int:
    label = key
    if time.dtype.kind == "i":
        label = key.year if hasattr(key, "year") else int(key)
    elif isinstance(time, pd.DatetimeIndex) and not isinstance(key, str):
        label = key.to_timestamp() if isinstance(key, pd.Period) else pd.Timestamp(key)
        if label.tz is None:
            label = label.tz_localize(time.tz)
    elif isinstance(time, pd.PeriodIndex) and not isinstance(key, str):
        label = pd.Period(key, freq=time.freq)
    if time.get_slice_bound(label, "right") == 0:
        raise ValueError(f"{name}={key!r} lies before the sample's first date")
    side, known, steps = "right" if name == "end" else "left", time, 4
    while known.get_slice_bound(label, side) == len(known):
        longer = extend(time, steps) if steps <= MAX_STEPS else None
        if longer is None and known.get_slice_bound(label, "left") < len(known):
            break
        if longer is None:
            raise ValueError(
                f"{name}={key!r} lies beyond the sample, and the index has no "
                "frequency that reaches it; give a position or use forecast(steps)"
            )
        known, steps = longer, 2 * steps
    return int(known.get_slice_bound(label, side)) - (name == "end")


def axis_values(index: pd.Index | None, nobs: int, steps: int = 0) -> Array:
    """Dates or years where the index has them and they reach, else positions."""
    time = as_time(index)
    if time is not None and steps:
        time = extend(time, steps)
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex):
        time = time.tz_localize(None)
    return np.arange(nobs + steps) if time is None else time.to_numpy()


def date_rows(time: pd.Index, dates: pd.Index) -> Array:
    """The row of `time` that each date falls in, or the nearest if outside."""
    rows = time.searchsorted(dates, side="right") - 1
    if isinstance(time, pd.DatetimeIndex) and (time[1] - time[0]).days > 27:
        # Monthly rows stand for their month, on whichever day they are dated.
        months = [
            12 * np.asarray(own.year) + np.asarray(own.month) for own in (time, dates)
        ]
        rows = np.searchsorted(months[0], months[1], side="right") - 1
    return np.asarray(rows).clip(0, len(time) - 1)


def is_later(dates: pd.Index, label: str) -> bool:
    """Whether every date lies after the one that a summary shows as `label`."""
    last = pd.Index([label] * 2, name="date")
    own, time = dates_like(dates, last), as_time(last)
    return own is not None and time is not None and bool((own > time[0]).all())
