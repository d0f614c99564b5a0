"""What an index says about time: its order, its labels, and how it continues."""

from __future__ import annotations

import datetime
import numbers
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

# Whole numbers in this range are read as years.
YEARS = (1000, 3000)
ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ]\d{2}:\d{2}.*)?)?")
UTC_OFFSET = re.compile(r".*\d{2}:\d{2}.*(Z|[+-]\d{2}:?\d{2})")
QUARTER = re.compile(r"\d{4}-?Q[1-4]")
# A label further ahead than this is taken for a mistake.
MAX_STEPS_TO_LABEL = 1_000_000


def as_time(index: pd.Index | None) -> pd.Index | None:
    """The index as dates, periods or years; None if it is none of these."""
    if index is None or isinstance(index, pd.MultiIndex) or not len(index):
        return None
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if isinstance(index, pd.CategoricalIndex):
        return as_time(pd.Index(np.asarray(index), name=index.name))
    if pd.api.types.is_numeric_dtype(index.dtype):
        return _as_years(index)
    labels = index.dropna().tolist()
    if not labels:
        return None
    if all(isinstance(label, datetime.date) for label in labels):
        return pd.DatetimeIndex(index.tolist(), name=index.name)
    if not all(isinstance(label, str) for label in labels):
        return None
    if all(ISO_DATE.fullmatch(label) for label in labels):
        utc = any(UTC_OFFSET.fullmatch(label) for label in labels)
        style: dict[str, Any] = (
            {} if pd.__version__.startswith("1.") else {"format": "ISO8601"}
        )
        return pd.to_datetime(index.astype(object), utc=utc, **style)
    if all(QUARTER.fullmatch(label) for label in labels):
        return pd.PeriodIndex(index.astype(object), freq="Q")
    if len(labels) == len(index) and all(re.fullmatch(r"\d{4}", s) for s in labels):
        return _as_years(index.astype(object).astype("int64"))
    return None


def _as_years(index: pd.Index) -> pd.Index | None:
    if (
        index.dtype.kind not in "iuf"
        or not YEARS[0] <= index.min() <= index.max() <= YEARS[1]
    ):
        return None
    values = index.to_numpy(dtype=float, na_value=np.nan)
    return (
        pd.Index(values.astype(int), name=index.name)
        if (values % 1 == 0).all()
        else None
    )


def show(label: Any) -> str:
    """A label as a user would write it."""
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        return label.strftime("%Y-%m-%d")
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    if isinstance(label, tuple):
        return "(" + ", ".join(map(show, label)) + ")"
    return str(label)


def extend(index: pd.Index, steps: int) -> pd.Index | None:
    """The index followed by its next `steps` labels, if it has a regular step."""
    time = as_time(index)
    if isinstance(time, pd.PeriodIndex):
        ahead = pd.period_range(time[-1], periods=steps + 1, freq=time.freq)[1:]
    elif isinstance(time, pd.DatetimeIndex):
        freq = time.freq or _inferred_frequency(time)
        if freq is None:
            return None
        ahead = pd.date_range(time[-1], periods=steps + 1, freq=freq)[1:]
        return pd.DatetimeIndex(time.append(ahead), freq=freq, name=index.name)
    else:
        counting = index if time is None else time
        if counting.dtype.kind not in "iu":
            return None
        gaps = np.diff(counting.to_numpy(dtype="int64"))
        if gaps.min() < 1 or (time is None and gaps.min() != gaps.max()):
            return None
        time = counting
        ahead = pd.Index(int(time[-1]) + gaps.min() * np.arange(1, steps + 1))
    return time.append(ahead).rename(index.name)


def _inferred_frequency(time: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        # pandas is changing the result from a string to an offset; either serves.
        warnings.filterwarnings("ignore", "A future version of pandas will return")
        return time.inferred_freq


def span(index: pd.Index | None, start: int, stop: int) -> pd.Index | None:
    """Labels for positions ``start..stop - 1``, which may pass the sample's end."""
    if index is None:
        return None
    if stop <= len(index):
        return index[start:stop]
    longer = extend(index, stop - len(index))
    if longer is not None:
        return longer[start:]
    return pd.RangeIndex(start - len(index) + 1, stop - len(index) + 1, name="step")


def position(index: pd.Index | None, nobs: int, key: Any, name: str) -> int:
    """The zero-based position of a `start`, `end` or `dynamic` argument."""
    time = as_time(index)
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
    except (TypeError, KeyError) as error:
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
        longer = extend(time, steps) if steps <= MAX_STEPS_TO_LABEL else None
        if longer is None and known.get_slice_bound(label, "left") < len(known):
            break
        if longer is None:
            raise ValueError(
                f"{name}={key!r} lies beyond the sample, and the index has no "
                "frequency that reaches it; give a position or use forecast(steps)"
            )
        known, steps = longer, 2 * steps
    return int(known.get_slice_bound(label, side)) - (name == "end")
