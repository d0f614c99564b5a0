"""
The rule that a run of dates follows. It is inferred once, and serves any later date.

A calendar counts dates from its origin. The fields of these classes are saved.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.limits import MIN_NOBS

DAY = np.timedelta64(1, "D")
# A date may miss its place by this share of a step, as a holiday moves a weekly close.
SLACK = 0.3
# The longest closure of a market for holidays, in working days.
LONGEST_HOLIDAY = 7
# One zone for each rule of summer time that markets follow, and one without any.
ZONES = ("America/New_York", "Europe/London", "Asia/Tokyo", "Australia/Sydney")
SEASONS_OF_DAYS = {1: (7,), 7: (52,), 14: (26,), 28: (13,)}


@dataclass(frozen=True, eq=False)
class Calendar:
    """
    Dates `step` apart from `origin`, with these seasonal `periods`.

    pandas' own `freq` names later dates if there is one. Dates that were given as
    periods have their `unit`. Dates that keep the clock of another `zone` than their
    own are counted in that. This base class is that of whole numbers and ordinals.
    """

    origin: Any
    step: Any = 1
    periods: tuple[int, ...] = ()
    freq: Any = None
    unit: Any = None
    zone: str | None = None

    def count(self, time: pd.Index) -> Array | None:
        """The steps from the origin to each date; None if any is off the calendar."""
        values = (
            time.asi8 if isinstance(time, pd.PeriodIndex) else time.to_numpy("int64")
        )
        counts, rest = np.divmod(values - self.origin, self.step)
        return None if rest.any() else counts

    def dates(self, counts: Array) -> pd.Index:
        """The inverse of `count`."""
        values = self.origin + self.step * counts.astype("int64")
        if self.unit is None:
            return pd.Index(values)
        return pd.PeriodIndex(
            pd.arrays.PeriodArray(values, dtype=pd.PeriodDtype(self.unit))
        )

    def rows(self, steps: Array) -> Array:
        """How many rows lie between dates that are so many steps apart."""
        return steps

    def season_count(self, time: pd.Index) -> Array | None:
        """A count whose remainder by a period is each date's season."""
        return self.count(time)

    def foresees(self, counts: Array) -> bool:
        """Whether the dates after those at `counts` are known."""
        return True


class _OfDates(Calendar):
    """Its origin is a timestamp, whose zone is that of all its dates."""

    def _stamps(self, time: pd.Index) -> pd.DatetimeIndex:
        return time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time

    def _wall(self, time: pd.Index) -> Array:
        return _in_zone(self._stamps(time), self.zone).tz_localize(None).to_numpy()

    @property
    def _start(self) -> Any:
        return _in_zone(self.origin, self.zone).tz_localize(None).to_datetime64()

    def _from_wall(self, wall: Array) -> pd.Index:
        dates = pd.DatetimeIndex(wall.astype(self._start.dtype))
        if zone := self.zone or self.origin.tz:
            dates = dates.tz_localize(zone, np.ones(len(dates), bool), "shift_forward")
            dates = dates.tz_convert(self.origin.tz)
        return dates if self.unit is None else dates.to_period(self.unit)


class Fixed(_OfDates):
    """Days follow the wall clock across a change of summer time, and hours do not."""

    @property
    def _is_absolute(self) -> bool:
        return self.origin.tz is not None and self.step / DAY < 0.9

    def count(self, time: pd.Index) -> Array | None:
        since = self._wall(time) - self._start
        if self._is_absolute:
            since = (self._stamps(time) - self.origin).to_numpy()
        ratios = since / self.step
        counts = ratios.round()
        return (
            None if (np.abs(ratios - counts) > SLACK).any() else counts.astype("int64")
        )

    def dates(self, counts: Array) -> pd.Index:
        if self._is_absolute:
            return self.origin + pd.TimedeltaIndex(counts * self.step)
        return self._from_wall(self._start + counts * self.step)

    def season_count(self, time: pd.Index) -> Array:
        return np.floor((self._wall(time) - self._start) / self.step + 0.5).astype(
            "int64"
        )


@dataclass(frozen=True, eq=False)
class Monthly(_OfDates):
    """Every `step` months, on any day; its own dates fall on `day`, 31 for the last."""

    day: int = 1

    def count(self, time: pd.Index) -> Array | None:
        months = self._wall(time).astype("datetime64[M]") - self._start.astype(
            "datetime64[M]"
        )
        counts, rest = np.divmod(months.astype("int64"), self.step)
        return None if rest.any() else counts

    def dates(self, counts: Array) -> pd.Index:
        if self.freq is not None:
            return _by_freq(self, counts)
        first = self._start.astype("datetime64[M]") + self.step * counts
        days = np.minimum(first + (self.day - 1) * DAY, first + 1 - DAY)
        return self._from_wall(
            days + (self._start - self._start.astype("datetime64[D]"))
        )


class Offset(_OfDates):
    """Any other pandas frequency, whose dates are about `step` apart."""

    def count(self, time: pd.Index) -> Array | None:
        guesses = (self._wall(time) - self._start) / self.step
        reach = 2 + int(0.2 * np.abs(guesses).max())
        near = np.arange(int(guesses.min()) - reach, int(guesses.max()) + reach)
        at = self.dates(near).get_indexer(time)
        return None if (at < 0).any() else near[at]

    def dates(self, counts: Array) -> pd.Index:
        return _by_freq(self, counts)


def _by_freq(calendar: Calendar, counts: Array) -> pd.Index:
    low, high = int(counts.min(initial=0)), int(counts.max(initial=0))
    start = calendar.origin + low * calendar.freq if low else calendar.origin
    return pd.date_range(start, periods=high - low + 1, freq=calendar.freq)[
        counts - low
    ]


@dataclass(frozen=True, eq=False)
class Trading(_OfDates):
    """The open days of the `week`, at the times `slots`. Holidays are no gaps."""

    week: tuple[bool, ...] = ()
    slots: Any = None

    def count(self, time: pd.Index) -> Array:
        wall = self._wall(time)
        days = wall.astype("datetime64[D]")
        whole = np.busday_count(self._start.astype("datetime64[D]"), days, self.week)
        return whole * len(self.slots) + self.slots.searchsorted(wall - days).clip(
            0, len(self.slots) - 1
        )

    def dates(self, counts: Array) -> pd.Index:
        whole, slot = np.divmod(counts, len(self.slots))
        days = np.busday_offset(
            self._start.astype("datetime64[D]"), whole, "forward", self.week
        )
        return self._from_wall(days + self.slots[slot])

    def rows(self, steps: Array) -> Array:
        return np.where(steps > (LONGEST_HOLIDAY + 1) * len(self.slots), steps, 1)

    def foresees(self, counts: Array) -> bool:
        steps = np.diff(counts)
        return len(self.slots) == 1 and bool((self.rows(steps) == steps).all())


def calendar_of(time: pd.Index) -> Calendar | None:
    """The calendar of increasing dates, periods or whole numbers; None if irregular."""
    if len(time) < 2:
        return None
    if isinstance(time, pd.DatetimeIndex):
        freq = time.freq or _inferred_frequency(time)
        if freq is None and (calendar := _of_other_zone(time)):
            return calendar
        calendar = _of_dates(time, freq)
        steps = row_steps(calendar, time) if calendar else None
        if freq is not None and (steps is None or (steps != 1).any()):
            # The frequency vouches that no date is absent.
            calendar = _of_offset(time, freq)
    elif not isinstance(time, pd.PeriodIndex):
        calendar = _of_counts(time.to_numpy("int64"), 0)
    else:
        years = [pd.Period(f"{year}-01-01", time.freq).ordinal for year in (2001, 2002)]
        per_year = years[1] - years[0]
        calendar = (
            _of_dates(time.to_timestamp(), None)
            if per_year > 100
            else _of_counts(time.asi8, per_year)
        )
        calendar = calendar and replace(calendar, unit=time.freq)
    return calendar if calendar and row_steps(calendar, time) is not None else None


def _in_zone(time: Any, zone: str | None) -> Any:
    """On the clock of any `zone`; a date without one of its own is taken as UTC."""
    if zone is None:
        return time
    return (time if time.tz else time.tz_localize("UTC")).tz_convert(zone)


def _of_other_zone(time: pd.DatetimeIndex) -> Calendar | None:
    """
    That in the first of the `ZONES` where the dates have the fewest times of day.

    Between equals it is the fewest days of the week. None unless it beats their own.
    """

    def spread(zone: str | None) -> tuple[int, int]:
        wall = _in_zone(time, zone).tz_localize(None)
        return (wall - wall.normalize()).nunique(), wall.day_of_week.nunique()

    if (own := spread(None))[0] == 1 or own[0] > len(time) / 2:
        return None
    if (zone := min((None, *ZONES), key=spread)) is None:
        return None
    calendar = calendar_of(_in_zone(time, zone))
    if calendar is None or isinstance(calendar, Offset):
        return None
    return replace(calendar, origin=time[0], freq=None, zone=zone)


def row_steps(calendar: Calendar, time: pd.Index) -> Array | None:
    """The rows from each of these increasing dates to the next; None if they misfit."""
    counts = calendar.count(time)
    steps = None if counts is None else calendar.rows(np.diff(counts))
    return steps if steps is not None and (steps > 0).all() else None


def _inferred_frequency(time: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        # pandas is changing the result from a string to an offset; either serves.
        warnings.filterwarnings("ignore", "A future version of pandas will return")
        frequency = time.inferred_freq if len(time) > 2 else None
    if frequency is None and len(time) >= MIN_NOBS:
        return _business_days(time) or _half_months(time)
    return frequency and pd.tseries.frequencies.to_offset(frequency)


def _business_days(time: pd.DatetimeIndex) -> Any:
    """Their frequency if they are every so many working days, which pandas misses."""
    wall = time.tz_localize(None).to_numpy()
    days = wall.astype("datetime64[D]")
    if np.ptp(wall - days) or not np.is_busday(days).all():
        return None
    steps = np.busday_count(days[:-1], days[1:])
    return None if np.ptp(steps) else pd.offsets.BusinessDay(int(steps[0]))


def _half_months(time: pd.DatetimeIndex) -> Any:
    """Their frequency if they come twice a month, which pandas misses too."""
    if not 12 * DAY < time[1] - time[0] < 19 * DAY:
        return None
    for freq in (pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd()):
        if time.equals(pd.date_range(time[0], periods=len(time), freq=freq)):
            return freq
    return None


def _usual(steps: Array) -> Any:
    """The lower quartile, which is the calendar's step unless most rows are absent."""
    return np.partition(steps, len(steps) // 4)[len(steps) // 4]


def _per_year(count: int, step: int) -> tuple[int, ...]:
    return (count // step,) if count > step and not count % step else ()


def _of_counts(counts: Array, per_year: int) -> Calendar:
    step = max(int(_usual(np.diff(counts))), 1)
    return Calendar(int(counts[0]), step, _per_year(per_year, step))


def _of_dates(time: pd.DatetimeIndex, freq: Any) -> Calendar | None:
    wall = time.tz_localize(None).to_numpy()
    steps = np.diff(wall)
    step, weekly = _usual(steps), not (steps % (7 * DAY)).any()
    in_weeks = isinstance(freq, pd.offsets.Tick | pd.offsets.Day | pd.offsets.Week)
    if step >= 27 * DAY and not (in_weeks or (weekly and freq is None)):
        calendar = _of_months(time, wall, freq)
        if calendar is not None or freq is None:
            return calendar
    if freq is not None and not in_weeks and step > 3 * DAY:
        return _of_offset(time, freq)
    intraday = step / DAY < 0.9
    if intraday and time.tz is not None:
        steps = np.diff(time.tz_convert(None).to_numpy())
    step = _usual(steps)
    if (steps % step).any():
        step = np.sort(steps)[len(steps) // 2]
    per_day = float(DAY / step)
    if per_day > 0.9 and not in_weeks:
        week = _open_days(wall, freq)
        if not all(week) or (intraday and _has_closed_hours(wall, per_day)):
            return _of_trading(time, wall, week, intraday, freq)
    periods = SEASONS_OF_DAYS.get(round(1 / per_day), ())
    return Fixed(
        time[0],
        step,
        (round(per_day), 7 * round(per_day)) if intraday else periods,
        freq,
    )


def _of_offset(time: pd.DatetimeIndex, freq: Any) -> Calendar:
    """Its season is a year; or a week or a day, if it usually has as many dates."""
    wall = time.tz_localize(None).to_numpy()
    mean = (wall[-1] - wall[0]) // (len(wall) - 1)
    if mean > 4 * DAY:
        return Offset(
            time[0], mean, (round(365.25 * DAY.astype("m8[s]") / mean),), freq
        )
    periods = []
    for span in (DAY, 7 * DAY):
        counts = wall.searchsorted(wall + span) - np.arange(len(wall))
        usual = int(np.median(counts))
        periods += [usual] * bool(usual > 1 and np.mean(counts == usual) > 0.5)
    return Offset(time[0], mean, tuple(periods), freq)


def _of_months(time: pd.DatetimeIndex, wall: Array, freq: Any) -> Calendar | None:
    months, days = wall.astype("datetime64[M]"), np.asarray(time.day)
    steps = np.diff(months.astype("int64"))
    if np.ptp(days) > 10 or (freq is not None and np.ptp(steps)):
        return None
    step = max(int(_usual(steps)), 1)
    to_end = (months + 1 - wall.astype("datetime64[D]")).max()
    day = 31 if to_end == DAY else int(days.min() if to_end > 4 * DAY else days.max())
    return Monthly(time[0], step, _per_year(12, step), freq, day=day)


def _open_days(wall: Array, freq: Any) -> tuple[bool, ...]:
    """From Monday on, whether a day of the week occurs about as often as any."""
    days = wall.astype("datetime64[D]").astype("int64")
    if days[-1] - days[0] < 13:
        return tuple(
            k < 5 or not isinstance(freq, pd.offsets.BusinessDay) for k in range(7)
        )
    counts = np.bincount((days + 3) % 7, minlength=7)
    return tuple((counts >= counts.max() / 3).tolist())


def _has_closed_hours(wall: Array, per_day: float) -> bool:
    if wall[-1] - wall[0] < 2 * DAY:
        return False
    slots = ((wall - wall.astype("datetime64[D]")) / DAY * per_day + 1e-6).astype(
        "int64"
    )
    return len(np.unique(slots)) < round(per_day) <= len(wall) * 10


def _of_trading(
    time: pd.DatetimeIndex,
    wall: Array,
    week: tuple[bool, ...],
    intraday: bool,
    freq: Any,
) -> Calendar | None:
    days = wall.astype("datetime64[D]")
    slots = np.unique(wall - days) if intraday else (wall - days)[-1:]
    if len(slots) > 1.5 * np.unique(days, return_counts=True)[1].max():
        return None
    periods = (len(slots) if intraday else sum(week),)
    return Trading(time[0], 1, periods, freq, week=week, slots=slots)


def absent_rows(time: pd.Index) -> int | None:
    """How many rows these increasing dates skip; None if they are irregular."""
    calendar = calendar_of(time)
    steps = row_steps(calendar, time) if calendar else None
    return None if steps is None else int((steps - 1).sum())
