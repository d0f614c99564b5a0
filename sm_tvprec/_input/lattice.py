"""The regular calendar that a run of dates lies on, if there is one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array

DAY = np.timedelta64(1, "D")
# A date may miss its place by this share of a step, as a holiday moves a weekly close.
SLACK = 0.3
# The longest closure of a market for holidays, in working days.
LONGEST_HOLIDAY = 7


@dataclass(frozen=True)
class Lattice:
    """
    Each date's position, counted from the first, and the seasons of such steps.

    `labels` gives the dates of any positions. Unless `continues`, the future holds
    days off that cannot be known.
    """

    positions: Array
    labels: Callable[[Array], pd.Index]
    periods: tuple[int, ...] = ()
    continues: bool = True

    @property
    def absent(self) -> int:
        return int(self.positions[-1]) + 1 - len(self.positions)


def lattice_of(time: pd.Index) -> Lattice | None:
    """The calendar of increasing dates, periods or years; None if irregular."""
    if len(time) < 2:
        return None
    if isinstance(time, pd.DatetimeIndex):
        return _of_dates(time)
    if not isinstance(time, pd.PeriodIndex):
        return _of_counts(time.to_numpy(dtype="int64"), pd.Index)
    per_year = (
        pd.Period("2002-01-01", time.freq).ordinal
        - pd.Period("2001-01-01", time.freq).ordinal
    )
    if per_year > 100:
        dates = _of_dates(time.to_timestamp())
        if dates is None:
            return None
        return replace(dates, labels=lambda at: dates.labels(at).to_period(time.freq))
    return _of_counts(
        time.asi8,
        lambda ordinals: pd.PeriodIndex(
            pd.arrays.PeriodArray(ordinals, dtype=time.dtype)
        ),
        per_year,
    )


def _usual(steps: Array) -> Any:
    """The lower quartile, which is the calendar's step unless most rows are absent."""
    return np.partition(steps, len(steps) // 4)[len(steps) // 4]


def _of_counts(
    counts: Array, make: Callable[[Array], pd.Index], per_year: int = 0
) -> Lattice | None:
    steps = np.diff(counts)
    step = int(_usual(steps))
    if step < 1 or (steps % step).any():
        return None
    periods = (per_year // step,) if per_year > step and not per_year % step else ()
    return Lattice(
        (counts - counts[0]) // step, lambda at: make(counts[0] + step * at), periods
    )


def _of_dates(time: pd.DatetimeIndex) -> Lattice | None:
    wall = time.tz_localize(None).to_numpy()
    step = _usual(np.diff(wall))
    if step >= 27 * DAY and (np.diff(wall) % (7 * DAY) != np.timedelta64(0)).any():
        return _of_months(time, wall)
    # Days follow the wall clock across a change of summer time, and hours do not.
    intraday = step / DAY < 0.9
    moments = time.tz_convert(None).to_numpy() if intraday and time.tz else wall
    steps = np.diff(moments)
    step = _usual(steps)
    ratios = steps / step
    if (ratios != ratios.round()).any():
        step = np.sort(steps)[len(steps) // 2]
        ratios = steps / step
    per_day = float(DAY / step)
    closed = _closed_days(wall) if per_day > 0.9 else None
    if intraday and (closed or _has_closed_hours(wall, per_day)):
        days = np.unique(wall.astype("datetime64[D]"), return_counts=True)[1]
        return Lattice(np.arange(len(time)), time.take, (int(np.median(days)),), False)
    if closed:
        return _of_trading_days(time, wall, closed)
    if (np.abs(ratios - ratios.round()) > SLACK).any() or ratios.min() < 0.5:
        return None

    def labels(at: Array) -> pd.Index:
        dates = pd.DatetimeIndex(moments[-1] + (at - positions[-1]) * step)
        if intraday and time.tz:
            return dates.tz_localize("UTC").tz_convert(time.tz)
        return _in_zone(dates, time.tz)

    positions = np.r_[0, np.cumsum(ratios.round().astype("int64"))]
    periods: tuple[int, ...] = {1: (7,), 7: (52,), 14: (26,), 28: (13,)}.get(
        round(1 / per_day), ()
    )
    if intraday:
        periods = (round(per_day), 7 * round(per_day))
    return Lattice(positions, labels, periods)


def _in_zone(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    if zone is None:
        return dates
    return dates.tz_localize(zone, np.ones(len(dates), dtype=bool), "shift_forward")


def _of_months(time: pd.DatetimeIndex, wall: Array) -> Lattice | None:
    months = wall.astype("datetime64[M]")
    day, to_end = wall - months, months + 1 - wall.astype("datetime64[D]")
    if np.ptp(day) > 10 * DAY:
        return None

    def make(counts: Array) -> pd.Index:
        first = counts.astype("datetime64[M]")
        last = (first + 1).astype("datetime64[D]") - DAY + day[-1] % DAY
        dates = last if (to_end == DAY).all() else np.minimum(first + day.max(), last)
        if np.ptp(day) and to_end.max() > 4 * DAY:
            dates = first + day.min()
        return _in_zone(pd.DatetimeIndex(dates.astype(wall.dtype)), time.tz)

    return _of_counts(months.astype("int64"), make, 12)


def _closed_days(wall: Array) -> list[int]:
    """The days of the week, from Monday, that seldom or never occur."""
    days = wall.astype("datetime64[D]").astype("int64")
    if days[-1] - days[0] < 13:
        return []
    counts = np.bincount((days + 3) % 7, minlength=7)
    return np.flatnonzero(counts < counts.max() / 3).tolist()


def _has_closed_hours(wall: Array, per_day: float) -> bool:
    if wall[-1] - wall[0] < 2 * DAY:
        return False
    slots = ((wall - wall.astype("datetime64[D]")) / DAY * per_day + 1e-6).astype(
        "int64"
    )
    return len(np.unique(slots)) < round(per_day) <= len(wall) * 10


def _of_trading_days(time: pd.DatetimeIndex, wall: Array, closed: list[int]) -> Lattice:
    """Weekends and holidays are no gaps, but a longer closure is."""
    week, days = [day not in closed for day in range(7)], wall.astype("datetime64[D]")
    steps = np.busday_count(days[:-1], days[1:], week)
    positions = np.r_[0, np.cumsum(np.where(steps > LONGEST_HOLIDAY + 1, steps, 1))]

    def labels(at: Array) -> pd.Index:
        before = np.searchsorted(positions, at, "right") - 1
        dates = np.busday_offset(days[before], at - positions[before], "backward", week)
        return _in_zone(pd.DatetimeIndex(dates + (wall - days)[before]), time.tz)

    return Lattice(
        positions, labels, (sum(week),), bool((steps == np.diff(positions)).all())
    )
