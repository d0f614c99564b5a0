"""Dates as statistical offices, spreadsheets and econometric packages write them."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array

# Unnamed numbers are years only in this range; elsewhere they may be row numbers.
YEARS = (1600, 2100)
LAST_YEAR = 3000
# An index of this name holds row numbers.
ROW = "row"
TIME_NAME = re.compile(
    r"(?i)year|date|^(yr|fy|time|period|month|day|jahr|datum|ann[eé]e|a[nñ]o)$"
)
# Spreadsheets count days from here, and those of 1927 to 2119 have five digits.
SERIAL_ORIGIN, SERIALS = np.datetime64("1899-12-30"), (10_000, 80_000)
LAST_SHORT_YEAR = 2049
MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
WEEKDAYS = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
]
# Each word stands for a letter in the shape of a label, and perhaps for a number.
WORDS: dict[str, tuple[str, int | None]] = {
    **{name[:k]: ("", None) for name in WEEKDAYS for k in (3, None)},
    **dict.fromkeys(
        ("st", "nd", "rd", "th", "of", "d", "y", "yr", "fy", "cy"), ("", None)
    ),
    **{name[:k]: ("b", m) for m, name in enumerate(MONTHS, 1) for k in (3, 4, None)},
    **{name: ("qn", q) for q, name in enumerate(("i", "ii", "iii", "iv"), 1)},
    **dict.fromkeys(("q", "qtr", "quarter"), ("q", None)),
    **dict.fromkeys(("w", "wk", "week"), ("w", None)),
    **dict.fromkeys(("h", "s"), ("h", None)),
    "m": ("m", None),
}
# A shape has Y for four digits, n for one or two, and b for a month's name. Each
# reading names its numbers: year, short year, month, day, quarter, half, week, or x for
# any part.
READINGS = {
    "Y": "Y", "YY": "YF", "Yn": "YF Yx", "nY": "xY",
    "Ynn": "Ymd", "Ymnn": "Ymd", "nnY": "mdY dmY", "nnn": "mdy dmy ymd",
    "nbY": "dmY", "bnY": "mdY", "Ybn": "Ymd", "nbn": "dmy ymd", "bnn": "mdy",
    "bY": "mY", "Yb": "Ym", "bn": "my md", "nb": "ym dm", "Ymn": "Ym", "mnY": "mY",
    "Yqn": "Yq", "qnY": "qY", "nqY": "qY", "Ynq": "Yq", "nqn": "qy yq", "qnn": "qy",
    "Yhn": "Yh", "hnY": "hY", "Ywn": "Yw", "wnY": "wY", "YYqn": "YFq", "Ynqn": "YFq",
}  # fmt: skip
TOKEN = re.compile(r"\d+|[^\W\d_]+")
CLOCK = re.compile(
    r"(?i)[T ]\s*(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d*)?))?"
    r"\s*([ap]m)?\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
NUMERAL = re.compile(r"\d{4,}(\.\d*)?")


def split(label: Any) -> tuple[str, list[int], tuple[float, float]]:
    """A label's shape and numbers; and its seconds past midnight and ahead of UTC."""
    if isinstance(label, datetime.date):
        label = label.isoformat()
    text, seconds, ahead = str(label).strip(), 0.0, math.nan
    if NUMERAL.fullmatch(text):
        return "N", [], (seconds, ahead)
    clock = CLOCK.search(text)
    if clock and len(TOKEN.findall(text[: clock.start()])) >= 3:
        text, (hour, minute, second, half, zone) = text[: clock.start()], clock.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
        if zone:
            digits = re.sub(r"\D", "", zone).ljust(4, "0")
            ahead = (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (
                -1 if zone[0] == "-" else 1
            )
    shape, values = "", []
    for token in TOKEN.findall(text.lower()):
        if token.isdecimal():
            letter, value = {1: "n", 2: "n", 4: "Y"}.get(len(token), "?"), int(token)
            values.append(value)
        else:
            letter, number = WORDS.get(token, ("?", None))
            values += [] if number is None else [number]
        shape += letter
    return shape, values, (seconds, ahead)


def text_readings(shape: str, values: Array, clocks: Array) -> Iterator[pd.Index]:
    """Every valid reading of labels that share a `shape`."""
    for fields in READINGS.get(shape, "").split():
        time = from_fields(dict(zip(fields, values.T, strict=True)))
        if isinstance(time, pd.DatetimeIndex):
            time = _with_clock(time, *clocks.T)
        if time is not None:
            yield time
            if "F" in fields:
                return


def _with_clock(
    days: pd.DatetimeIndex, seconds: Array, ahead: Array
) -> pd.DatetimeIndex:
    wall = days + pd.to_timedelta(seconds, unit="s") if seconds.any() else days
    if np.isnan(ahead).any():
        return wall
    # The zone's rules are unknown, so it is that of the latest date.
    zone = datetime.timezone(datetime.timedelta(seconds=ahead[wall.argmax()]))
    if not np.ptp(seconds):
        return wall.tz_localize(zone)
    return (wall - pd.to_timedelta(ahead, unit="s")).tz_localize("UTC").tz_convert(zone)


def from_fields(parts: dict[str, Array]) -> pd.Index | None:
    """Dates, quarters or years from their numbered parts; None if those are invalid."""
    some = next(iter(parts.values()))
    year = (
        _full_years(parts["y"])
        if "y" in parts
        else parts.get("Y", np.full(len(some), 2000))
    )
    if not _between(year, 1000, LAST_YEAR) or (
        "F" in parts and ((year + 1 - parts["F"]) % 100).any()
    ):
        return None
    if "x" in parts:
        part = parts["x"]
        if (
            np.ptp(year)
            and part.max() in (2, 4)
            and part.min() == 1
            and len(set(part)) == part.max()
        ):
            return from_fields({"Y": year, "h" if part.max() == 2 else "q": part})
        return from_fields({"Y": year, "m" if part.max() <= 12 else "w": part})
    if "w" in parts:
        return _weeks(year, parts["w"])
    if "q" in parts:
        ordinals = (4 * (year - 1970) + parts["q"] - 1).astype("int64")
        quarters = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype("Q"))
        return pd.PeriodIndex(quarters) if _between(parts["q"], 1, 4) else None
    month = 6 * parts["h"] - 5 if "h" in parts else parts.get("m")
    if month is None:
        return pd.Index(year.astype("int64"))
    first = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = first.astype("datetime64[D]") + (parts.get("d", 1) - 1)
    valid = _between(month, 1, 12) and (days.astype("datetime64[M]") == first).all()
    return _dates(days) if valid else None


def _dates(moments: Array) -> pd.Index | None:
    try:
        return pd.DatetimeIndex(moments.astype("datetime64[us]"))
    except pd.errors.OutOfBoundsDatetime:
        return None


def _between(values: Array, low: float, high: float) -> bool:
    return bool(low <= values.min() and values.max() <= high)


def _full_years(short: Array) -> Array:
    """Two-digit years in the shortest span that holds them."""
    used = np.unique(short)
    last = int(used[np.diff(used, append=used[0] + 100).argmax()])
    return LAST_SHORT_YEAR - (LAST_SHORT_YEAR - last) % 100 - (last - short) % 100


def _weeks(year: Array, week: Array) -> pd.Index | None:
    """Mondays. A year has 52 weeks unless the labels show a 53rd."""
    if not _between(week, 0, 53):
        return None
    years = np.arange(year.min(), year.max() + 1)
    zero, long = (np.isin(years, year[week == k]) for k in (0, 53))
    counts = (np.cumsum(52 + zero + long) - 52 - long)[year - years[0]] + week
    last = int(counts.argmax())
    anchor = np.datetime64(datetime.date.fromisocalendar(int(year[last]), 1, 1))
    return _dates(anchor + 7 * (week[last] - 1 + counts - counts[last]))


def number_reading(values: Array, name: Any) -> pd.Index | None:
    """Years, decimal years, 202001, 20200131, spreadsheet serials or Unix times."""
    named = isinstance(name, str) and bool(TIME_NAME.search(name))
    whole, is_whole = np.floor(values).astype("int64"), not (values % 1).any()
    if (named and _between(values, 1000, LAST_YEAR)) or (
        name != ROW and _between(values, *YEARS)
    ):
        return pd.Index(whole) if is_whole else _decimal_years(values, whole)
    steps = np.abs(np.diff(values))
    months = (
        len(values) > 2
        and _between(whole % 100, 1, 12)
        and _between(whole // 100, *YEARS)
    )
    if not named and (
        name == ROW or len(values) < 2 or ((steps <= 1).all() and not months)
    ):
        return None
    if is_whole:
        layouts = (
            {"Y": whole // 10_000, "m": whole // 100 % 100, "d": whole % 100},
            {"Y": whole // 100, "x": whole % 100},
            {"Y": whole // 10, "q": whole % 10},
        )
        for parts in layouts:
            time = from_fields(parts) if _between(parts["Y"], *YEARS) else None
            if time is not None:
                return time
    for per_second in (1, 1_000):
        if _between(values / per_second, 1e8, 4e9) and (
            named or not (steps % (60 * per_second)).any()
        ):
            return _dates(
                (values * 1_000 / per_second).astype("int64").astype("datetime64[ms]")
            )
    if not _between(values, *SERIALS):
        return None
    time = _dates(
        SERIAL_ORIGIN
        + (values * 86_400).round().astype("int64").astype("timedelta64[s]")
    )
    assert time is not None
    # Unnamed, they must keep a calendar that row numbers would not.
    weekly = np.median(steps) == 7
    trading = len(values) > 20 and (time.day_of_week < 5).all()
    monthly = np.median(steps) > 27 and (
        time.is_month_end.all() or time.day.nunique() == 1
    )
    return time if named or weekly or trading or monthly else None


def _decimal_years(values: Array, year: Array) -> pd.Index | None:
    share = values - year
    for digits, most, field in ((10, 4, "q"), (100, 12, "m")):
        part = (share * digits).round()
        if np.allclose(part, share * digits, atol=1e-6) and _between(part, 1, most):
            return from_fields({"Y": year, field: part.astype("int64")})
    for count, field in ((2, "h"), (4, "q"), (12, "m")):
        # A month may be given by its start or its middle, and to two decimals.
        for middle in (0.0, 0.5):
            part = (values * count - middle).round().astype("int64")
            if np.abs(values - (part + middle) / count).max() < 0.008 and len(
                set(part)
            ) == len(set(values)):
                return from_fields({"Y": part // count, field: part % count + 1})
    return _dates(
        ((values - 1970) * 365.2425).round().astype("int64").astype("datetime64[D]")
    )
