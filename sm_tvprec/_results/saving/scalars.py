"""Single dates, sets and values of pandas and NumPy, as a kind and plain parts."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Plain


def describe(value: Any) -> tuple[str, Any] | None:
    """The kind and parts of a value; None if pickle may store it as it is."""
    if isinstance(value, set | frozenset):
        return "set", list(value)
    if type(value) is datetime.timedelta:
        return "duration", (value.days, value.seconds, value.microseconds)
    if type(value) in (datetime.date, datetime.datetime):
        if getattr(value, "tzinfo", None) is None:
            return type(value).__name__, value.isoformat()
        value = pd.Timestamp(value)
    if not type(value).__module__.startswith(("pandas", "numpy", "pytz", "dateutil")):
        return None
    if value is pd.NaT or value is pd.NA:
        return "missing", value is pd.NaT
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "scalar", np.array([value])
    if isinstance(value, pd.Timestamp):
        return "timestamp", (value.to_datetime64(), dump_zone(value.tz))
    if isinstance(value, pd.Timedelta):
        return "timedelta", value.to_timedelta64()
    if isinstance(value, pd.Period):
        return "period", (value.ordinal, value.freq)
    if isinstance(value, pd.Interval):
        return "interval", (value.left, value.right, value.closed)
    if isinstance(value, pd.offsets.BaseOffset):
        return "offset", dump_offset(value)
    return None


def rebuild(kind: str, parts: Any) -> Any:
    """The inverse of `describe`."""
    makers: dict[str, Callable[[], Any]] = {
        "dict": lambda: dict(parts),
        "set": lambda: set(parts),
        "date": lambda: datetime.date.fromisoformat(parts),
        "datetime": lambda: datetime.datetime.fromisoformat(parts),
        "duration": lambda: datetime.timedelta(*parts),
        "missing": lambda: pd.NaT if parts else pd.NA,
        "scalar": lambda: parts[0],
        "timestamp": lambda: (
            pd.Timestamp(parts[0])
            if parts[1] is None
            else pd.Timestamp(parts[0]).tz_localize("UTC").tz_convert(parts[1])
        ),
        "timedelta": lambda: pd.Timedelta(parts),
        "period": lambda: pd.Period(ordinal=parts[0], freq=parts[1]),
        "interval": lambda: pd.Interval(*parts),
        "offset": lambda: load_offset(parts),
    }
    return makers[kind]()


def dump_zone(zone: Any) -> Any:
    """A time zone by its name, or else by its fixed offset."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name or zone is None or zone.utcoffset(None) is None:
        return name or zone
    return datetime.timezone(zone.utcoffset(None))


def dump_offset(offset: Any) -> Plain | None:
    """By class and arguments, since pandas has renamed the frequency strings."""
    if offset is None:
        return None
    kind = next(c for c in type(offset).__mro__ if hasattr(pd.offsets, c.__name__))
    arguments = {key: value for key, value in offset.kwds.items() if key != "calendar"}
    return {"class": kind.__name__, "n": offset.n, "arguments": arguments}


def load_offset(state: Plain | None) -> Any:
    if state is None:
        return None
    return getattr(pd.offsets, state["class"])(state["n"], **state["arguments"])
