"""What an index says about time, and the faults that make it say something false."""

from __future__ import annotations

import contextlib
import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._core.limits import MAX_MISSING_SHARE
from .calendars import absent_rows
from .spellings import (
    LAST_SHORT_YEAR,
    READINGS,
    ROW,
    SERIALS,
    TIME_NAME,
    from_fields,
    number_reading,
    split,
    text_readings,
)

ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# Text is looked at whole only if one of this many spread labels could be a date.
PROBES = 7
CURE = "pass dates parsed with pandas.to_datetime(..., format=...)"


@dataclass(frozen=True)
class Reading:
    """
    An index as dates, periods or years, or None if it is none of these.

    `strays` marks labels that are no dates; `time` holds the others. A reading that
    is a `guess` may put a reversed series in order, but not a shuffled one.
    """

    time: pd.Index | None = None
    strays: Array | None = None
    doubt: str | None = None
    guess: bool = False


def read_dates(index: pd.Index | None) -> Reading:
    """Read an index in whichever way makes the most regular calendar of it."""
    if index is None or not len(index):
        return Reading()
    if isinstance(index, pd.MultiIndex):
        return _of_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    blank = np.asarray(index.isna())
    if blank.all():
        return Reading()
    known = index[~blank] if blank.any() else index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        reading = Reading(known)
    elif index.dtype.kind in "iuf":
        reading = _of_numbers(known)
    else:
        reading = _of_text(known) if index.dtype.kind in "OU" else Reading()
    if reading.time is None:
        return reading
    strays = blank.copy()
    strays[~blank] = False if reading.strays is None else reading.strays
    return replace(
        reading,
        time=reading.time.rename(index.name),
        strays=strays if strays.any() else None,
    )


def as_time(index: pd.Index | None) -> pd.Index | None:
    """The index as dates, periods or years; None unless every label is one."""
    reading = read_dates(index)
    return reading.time if reading.strays is None else None


def is_ordered(time: pd.Index) -> bool:
    return bool(time.is_monotonic_increasing or time.is_monotonic_decreasing)


def _of_numbers(index: pd.Index) -> Reading:
    values = index.to_numpy(dtype=float)
    if not np.isfinite(values).all() or not 1000 <= values.min() <= values.max() < 1e13:
        return Reading()
    time = number_reading(values, index.name)
    named = isinstance(index.name, str) and bool(TIME_NAME.search(index.name))
    backward = index.is_monotonic_decreasing and len(index) > 1
    if time is None or (isinstance(index, pd.RangeIndex) and backward and not named):
        dated = (
            time is not None or SERIALS[0] <= values.min() <= values.max() <= SERIALS[1]
        )
        doubt = (
            "the index counts down, and its numbers could be dates or row numbers; the "
            'rows were kept as they are. If they are dates, name the index "date" or '
            "sort it"
        )
        return Reading(
            doubt=doubt if backward and dated and index.name != ROW else None
        )
    return Reading(time, guess=not named and time.dtype.kind == "i")


def _of_text(index: pd.Index) -> Reading:
    probes = [split(label)[0] for label in index[spread(len(index), PROBES)]]
    shape = max(probes, key=probes.count)
    if shape != "N" and shape not in READINGS:
        return Reading()
    labels = index.tolist()
    if all(isinstance(label, str) and ISO_DAY.fullmatch(label) for label in labels):
        with contextlib.suppress(ValueError):
            return Reading(pd.to_datetime(index.astype(object), format="%Y-%m-%d"))
    parts = [split(label) for label in labels]
    strays = np.array([part[0] != shape for part in parts])
    if strays.mean() >= 0.5:
        return Reading()
    marked = strays if strays.any() else None
    if shape == "N":
        values = [float(label) for label in index[~strays]]
        return replace(_of_numbers(pd.Index(values, name=index.name)), strays=marked)
    numbers_, clocks = (
        np.array([p[k] for p in parts if p[0] == shape]) for k in (1, 2)
    )
    readings = list(text_readings(shape, numbers_, clocks))
    if "." in str(labels[0]) and shape.startswith("nn"):
        # Dots are the mark of countries that write the day first.
        readings = readings[1:2] + readings[:1] + readings[2:]
    if not readings and "Y" in shape and shape != "YY":
        return Reading(
            doubt="the labels look like dates, but not all are valid, so the rows "
            f"were taken as they stand; {CURE}"
        )
    return replace(_best(readings, "Y" not in shape), strays=marked)


def _rank(time: pd.Index) -> tuple[bool, bool, float]:
    """How far from a calendar: repeats, disorder, and the share of absent rows."""
    absent = absent_rows(time.unique().sort_values())
    share = 1.0 if absent is None else absent / (absent + time.nunique())
    return not time.is_unique, not is_ordered(time), share


def _best(readings: list[pd.Index], short_year: bool) -> Reading:
    if len(readings) < 2:
        return Reading(readings[0] if readings else None, guess=short_year)
    ranks = [_rank(time) for time in readings]
    first, second = sorted(range(len(ranks)), key=ranks.__getitem__)[:2]
    best, rival = readings[first], readings[second]
    same_order = np.array_equal(best.argsort(), rival.argsort())
    clear = (
        ranks[first][:2] < ranks[second][:2]
        or ranks[first][2] + MAX_MISSING_SHARE / 2 < ranks[second][2]
    )
    if clear or (
        same_order and (ranks[first][2] == 0 or ranks[first] == ranks[second])
    ):
        return Reading(best, guess=short_year)
    doubt = (
        "the dates can be read day first or month first, and the two readings differ "
        f"in {'spacing' if same_order else 'order'}; "
    )
    if same_order:
        return Reading(
            best, doubt=f"{doubt}the more regular was used. To settle it, {CURE}"
        )
    return Reading(
        doubt=f"{doubt}the rows were taken as they stand. To settle it, {CURE}"
    )


def _of_levels(index: pd.MultiIndex) -> Reading:
    """A year with its month, quarter or week is a date; a unit with a date is not."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    moving = [
        level for level in levels if level.nunique() > 1 or as_time(level) is not None
    ]
    alone = [read_dates(level) for level in moving]
    dated = [reading for reading in alone if reading.time is not None]
    years = [r for r in dated if r.time is not None and r.time.dtype.kind == "i"]
    if len(dated) > len(years):
        return next(
            reading for reading in dated if all(reading is not y for y in years)
        )
    if years and len(moving) > 1:
        joined = pd.Index(
            [" ".join(map(show, parts)) for parts in zip(*moving, strict=True)]
        )
        reading, counts = _of_text(joined), moving[1].nunique()
        numbered = all(level.dtype.kind in "iuf" for level in moving)
        leads = alone[0] is years[0]
        if (
            numbered
            and leads
            and len(moving) == 2
            and counts not in (2, 4, 12, 52, 53)
            and moving[0].nunique() > 2
        ):
            return Reading()
        if reading.time is not None and (
            is_ordered(reading.time) or leads or not numbered
        ):
            return reading
    return years[0] if years else Reading()


def show(label: Any) -> str:
    """A label as a user would write it."""
    if label is pd.NaT:
        return "a row with a missing date"
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        return label.isoformat()[:10]
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    if isinstance(label, tuple):
        return "(" + ", ".join(map(show, label)) + ")"
    return str(label)


def check_parsed(time: pd.Index) -> None:
    """Refuse dates that pandas evidently made from text or numbers that it misread."""
    if not isinstance(time, pd.DatetimeIndex) or time.freq is not None:
        return
    fault = _misparsing(time.tz_localize(None))
    if fault:
        raise ValueError(
            f"the dates look misparsed: {fault}. Read them as text, without "
            f"parse_dates, or {CURE}"
        )


def _misparsing(time: pd.DatetimeIndex) -> str | None:
    first, last = time.min(), time.max()
    if last.year < 100:
        return f"they lie in the year {first.year}"
    if pd.Timestamp(1_000) <= first and last < pd.Timestamp(10**8):
        return "they lie within the first second of 1970, as whole numbers do"
    if is_ordered(time) and (
        (last - first).days < 28 or (time.day.max() > 12 or time.day.nunique() == 1)
    ):
        return None
    year, month, day = (
        np.asarray(part, dtype="int64") for part in (time.year, time.month, time.day)
    )
    swap = day <= 12
    swapped = from_fields(
        {"Y": year, "m": np.where(swap, day, month), "d": np.where(swap, month, day)}
    )
    if swapped is not None:
        swapped = swapped + (time - time.normalize())
        rank, other = _rank(time), _rank(swapped)
        if not other[1] and (rank[1] or other[2] + MAX_MISSING_SHARE < rank[2]):
            return "they make a regular calendar once day and month are exchanged"
    if not is_ordered(time) and last.year > LAST_SHORT_YEAR - 20:
        folded = pd.Index(
            np.where(year > year.min() + 50, year - 100, year) * 400 + month * 32 + day
        )
        steps = np.sign(np.diff(time.asi8))
        jump = np.abs(np.diff(year)).max() > 90
        if is_ordered(folded) or (
            jump and min((steps > 0).sum(), (steps < 0).sum()) == 1
        ):
            return (
                f"two-digit years were put in the wrong century, as late as {last.year}"
            )
    return None


def check_unique(time: pd.Index) -> None:
    """Refuse repeated dates, and name their likely cause."""
    if time.is_unique:
        return
    repeated = time[time.duplicated()]
    cause = (
        "as in a stacked panel; pass one series, or give each a column and use fit_many"
    )
    if len(repeated) < len(time) / 10:
        cause = "so some rows are there twice; drop or average them"
        if (
            isinstance(time, pd.DatetimeIndex)
            and time.hour.nunique() > 1
            and repeated.hour.isin([23, 0, 1, 2, 3]).all()
        ):
            cause = (
                "as when daylight saving ends and an hour comes twice; give the "
                'index its zone, with tz_localize(zone, ambiguous="infer")'
            )
    raise ValueError(
        f"the index has repeated dates, first {show(repeated[0])}, {cause}"
    )
