"""The one object that turns a label into a position or a season, and back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.limits import MAX_MISSING_SHARE
from .calendars import Calendar, absent_rows, calendar_of, row_steps
from .dates import as_time, show


@dataclass(frozen=True, eq=False)
class Timeline:
    """
    Where each row of a sample stands.

    `index` has the user's labels, or is None for an array. `time` has them as dates,
    if `dated`; otherwise it numbers the rows as they were given, by their labels if
    those count evenly (`numbered`). It follows `calendar`, or is irregular.

    If `closed`, skipped dates are no rows. `lead` and `trail` rows were trimmed off the
    ends, and those at the positions `dropped` were taken from between. A *position*
    counts the user's rows, and a *row* those that are left.

    Season 0 is at the count `phase`, and seasons follow the rows where they
    cannot go `by_date`. Results of early formats without data have `marks` for labels.
    """

    index: pd.Index | None
    time: pd.Index
    calendar: Calendar | None
    dated: bool = False
    numbered: bool = False
    closed: bool = False
    lead: int = 0
    trail: int = 0
    phase: int = 0
    by_date: bool = True
    marks: dict[int, str] = field(default_factory=dict)
    dropped: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @classmethod
    def of(cls, index: pd.Index | None, time: pd.Index | None, nobs: int) -> Timeline:
        """That of rows in time order, whose dates are `time` if they have any."""
        if time is not None:
            calendar = calendar_of(time)
            return cls(
                index, time, calendar, dated=True, by_date=calendar is not None
            ).from_first()
        if (
            index is not None
            and index.dtype.kind in "iu"
            and index.is_monotonic_increasing
        ):
            absent = absent_rows(index)
            if absent is not None and absent <= MAX_MISSING_SHARE * nobs:
                return cls(
                    index, index, calendar_of(index), numbered=True, closed=absent > 0
                )
        return cls(index, pd.RangeIndex(nobs), Calendar(0))

    def from_first(self) -> Timeline:
        """With season 0 at the first row."""
        return replace(self, phase=int(self.season_counts(self.time[:1], 0)[0]))

    @property
    def nobs(self) -> int:
        return len(self.time)

    @property
    def periods(self) -> tuple[int, ...]:
        """The seasonal periods that the calendar suggests."""
        return tuple(p for p in self.calendar.periods if p > 1) if self.calendar else ()

    @cached_property
    def steps(self) -> Array:
        """The rows from each date to the next, if the skipped ones were put in."""
        steps = row_steps(self.calendar, self.time) if self.calendar else None
        if steps is None or (steps == 1).all():
            # A long series needs the memory.
            return np.broadcast_to(1, self.nobs - 1)
        return steps

    def closed_before(self) -> Array:
        """For each row, how many dates or dropped rows were closed up before it."""
        if not (self.closed or len(self.dropped)):
            return np.zeros(1, dtype=int)
        steps = np.maximum(self.steps, np.diff(self.positions(np.arange(self.nobs))))
        return np.append(0, np.cumsum(steps - 1))

    def take(self, rows: Any) -> Timeline:
        """Some of the rows, on the same calendar and with the same positions."""
        index = None if self.index is None else self.index[rows]
        time = index if self.time is self.index else self.time[rows]
        if isinstance(rows, slice) and not len(self.dropped):
            lead = self.lead + (rows.start or 0)
            return replace(self, index=index, time=time, lead=lead)
        kept = self.positions(np.arange(self.nobs)[rows])
        first, last = kept[[0, -1]].tolist() if len(kept) else (self.lead, self.lead)
        dropped = np.setdiff1d(np.arange(first, last), kept, assume_unique=True)
        return replace(self, index=index, time=time, lead=first, dropped=dropped)

    def positions(self, rows: Any) -> Any:
        """Where these rows stand in the user's data."""
        closed_up = self.dropped - self.lead - np.arange(len(self.dropped))
        return self.lead + rows + closed_up.searchsorted(rows, "right")

    def row_at(self, position: int, side: str = "left") -> int:
        """The inverse of `positions`; for a dropped one, the next row or the last."""
        before = np.count_nonzero(self.dropped < position + (side == "right"))
        return position - self.lead - int(before)

    def trimmed(self, first: int, stop: int) -> Timeline:
        """The rows from `first` to `stop`, with the seasons counted from there."""
        kept = self.take(slice(first, stop)).from_first()
        return replace(kept, trail=self.nobs - stop)

    def filled(self) -> tuple[Timeline, Array]:
        """With the skipped dates put in; and the new positions of the present rows."""
        rows = np.append(0, np.cumsum(self.steps))
        if self.calendar is None or rows[-1] < self.nobs:
            return self, rows
        absent = np.delete(np.arange(rows[-1] + 1), rows)
        before = rows.searchsorted(absent) - 1
        counts = self._counts[before] + absent - rows[before]
        order = np.argsort(np.append(rows, absent))
        time = self.time.append(self.calendar.dates(counts))[order].rename(
            self.time.name
        )
        index = time if self.dated or self.numbered else None
        return replace(self, index=index, time=time), rows

    @cached_property
    def _counts(self) -> Array:
        counts = self.calendar.count(self.time) if self.calendar else None
        assert counts is not None
        return counts

    def label(self, row: int) -> str:
        """What to call an observation in a message or a summary."""
        if self.index is None:
            return self.marks.get(row, str(self.positions(row)))
        return show(self.index[row])

    def labels(self, rows: Array) -> pd.Index:
        """The labels of rows in the sample, which are their positions for an array."""
        if self.marks:
            return pd.Index([self.label(row) for row in rows])
        if self.index is None:
            return pd.Index(self.positions(rows))
        return self.index[rows]

    def following(self, steps: int, guess: bool = False) -> pd.Index | None:
        """The next `steps` dates, if they are known or one may `guess` at holidays."""
        calendar = self.calendar
        if calendar is None:
            return None
        try:
            if calendar.freq is not None and calendar.freq.is_on_offset(self.time[-1]):
                ahead = pd.date_range(
                    self.time[-1], periods=steps + 1, freq=calendar.freq
                )[1:]
            elif guess or calendar.foresees(self._counts):
                ahead = calendar.dates(self._counts[-1] + np.arange(1, steps + 1))
            else:
                return None
        except (
            pd.errors.OutOfBoundsDatetime,
            pd.errors.OutOfBoundsTimedelta,
            OverflowError,
        ):
            # pandas has no dates so far ahead.
            return None
        return ahead.rename(self.time.name)

    def span(self, start: int, stop: int) -> pd.Index | None:
        """Labels for positions ``start..stop - 1``, which may pass the sample's end."""
        if self.index is None or stop <= self.nobs:
            return None if self.index is None else self.index[start:stop]
        ahead = (
            self.following(stop - self.nobs) if self.dated or self.numbered else None
        )
        if ahead is None:
            return pd.RangeIndex(
                start - self.nobs + 1, stop - self.nobs + 1, name="step"
            )
        return (
            ahead[start - stop :]
            if start >= self.nobs
            else self.times_with(ahead)[start:]
        )

    def times_with(self, later: pd.Index) -> pd.Index:
        joined = self.time.append(later).rename(self.time.name)
        freq = getattr(later, "freq", None)
        if isinstance(joined, pd.DatetimeIndex) and freq and freq == self.time.freq:
            return pd.DatetimeIndex(
                joined, freq=freq if self.time[-1] + freq == later[0] else None
            )
        return joined

    def axis(self, steps: int = 0) -> Array:
        """For a figure: dates or years where there are any, and otherwise positions."""
        ahead = self.following(steps) if steps else self.time[:0]
        if not self.dated or ahead is None:
            return self.positions(np.arange(self.nobs + steps))
        time = self.time.append(ahead)
        time = time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time
        return (
            time.tz_localize(None) if isinstance(time, pd.DatetimeIndex) else time
        ).to_numpy()

    def seasons(
        self, period: int, steps: int = 0, labels: pd.Index | None = None
    ) -> Array:
        """The season of each row, or of the next `steps` with these labels."""
        time, start = self.time, 0
        if steps:
            time, start = self.read(labels) if self.dated else None, self.nobs
            time = self.following(steps, guess=True) if time is None else time
        counts = self.season_counts(
            pd.RangeIndex(steps) if time is None else time, start
        )
        return (counts - self.phase) % period

    def season_counts(self, time: pd.Index, start: int) -> Array:
        counts = (
            self.calendar.season_count(time) if self.calendar and self.by_date else None
        )
        return start + np.arange(len(time)) if counts is None else counts

    def read(self, labels: pd.Index | None) -> pd.Index | None:
        """New labels as times of this timeline's own kind; None if they are none."""
        if labels is None or self.index is None or not len(labels):
            return None
        if not self.dated:
            return labels if self.numbered and labels.dtype.kind in "iu" else None
        parsed, index, time = None, self.index, self.time
        if (
            labels.nlevels == index.nlevels
            and labels.dtype.kind == index.dtype.kind != "M"
        ):
            # A few labels say little of their spelling, which the sample's settle.
            both = index.append(labels)
            parsed = as_time(both if both.nlevels > 1 else both.rename(index.name))
            parsed = None if parsed is None else parsed[len(index) :]
        parsed = as_time(labels) if parsed is None else parsed
        if parsed is None or time.dtype.kind == "i":
            return (
                parsed
                if parsed is None or parsed.dtype.kind == "i"
                else pd.Index(parsed.year.astype("int64"))
            )
        if parsed.dtype.kind == "i":
            if self.calendar is None or (time.year[1:] == time.year[:-1]).any():
                return None
            parsed = pd.PeriodIndex([pd.Period(year=int(y), freq="Y") for y in parsed])
        if isinstance(time, pd.PeriodIndex):
            if not isinstance(parsed, pd.PeriodIndex):
                return parsed.tz_localize(None).to_period(time.freq)
            # asfreq would move a multiple, such as two months, to its own end.
            return parsed if parsed.freq == time.freq else parsed.asfreq(time.freq)
        if isinstance(parsed, pd.PeriodIndex):
            return self._dates_within(parsed)
        # Midnight in another zone is a moment, unless the sample's rows are whole days.
        days = (time == time.normalize()).all() and (parsed == parsed.normalize()).all()
        if parsed.tz is None or time.tz is None or days:
            return (
                parsed
                if parsed.tz == time.tz
                else parsed.tz_localize(None).tz_localize(time.tz)
            )
        return parsed.tz_convert(time.tz)

    def _dates_within(self, periods: pd.PeriodIndex) -> pd.Index:
        """For each period, the date of the calendar that falls in it."""
        ahead = self.following(len(periods) + self.trail + 1)
        known = self.time if ahead is None else self.time.append(ahead)
        spans = known.tz_localize(None).to_period(periods.freq)
        rows = (
            spans.get_indexer(periods) if spans.is_unique else np.full(len(periods), -1)
        )
        return known[rows].where(
            rows >= 0, periods.to_timestamp().tz_localize(self.time.tz)
        )

    def locate(self, time: pd.Index) -> Array:
        """The row in which each time falls; it may lie before or beyond the sample."""
        counts = self.calendar.count(time) if self.calendar else None
        if self.calendar is None or counts is None:
            known, counts = (
                _ranks(self.time.union(time.unique()), each)
                for each in (self.time, time)
            )
            rows_between = np.ones_like
        else:
            known, rows_between = self._counts, self.calendar.rows  # type: ignore[assignment]
        rows = known.searchsorted(counts, "right") - 1
        for edge, row, sign in ((known[-1], self.nobs - 1, 1), (known[0], 0, -1)):
            outside = sign * (counts - edge) > 0
            distances, at = np.unique(
                sign * (counts[outside] - edge), return_inverse=True
            )
            rows[outside] = (
                row + sign * np.cumsum(rows_between(np.diff(distances, prepend=0)))[at]
            )
        return rows

    def is_fresh(self, labels: pd.Index | None) -> bool:
        """Whether these are the row numbers that pandas gives any new frame."""
        return (
            not self.dated
            and labels is not None
            and labels.equals(pd.RangeIndex(len(labels)))
        )

    def future_labels(self, labels: pd.Index | None, count: int) -> pd.Index | None:
        """The labels of a forecast; its regressors' dates must be the next ones."""
        time = self.read(labels) if self.dated else None
        if time is None or labels is None:
            undated = self.index is not None or as_time(labels) is None
            return self.span(self.nobs, self.nobs + count) if undated else labels
        on_calendar = self.calendar is None or self.calendar.count(time) is not None
        if not on_calendar or (self.locate(time) != self.nobs + np.arange(count)).any():
            raise ValueError(
                f"exog runs from {show(labels[0])} to {show(labels[-1])}, but a "
                "forecast needs the periods straight after "
                f"{self.label(self.nobs - 1)}, in order"
            )
        return labels

    def row_named(self, labels: pd.Index | None) -> int | None:
        """Where labels are only names, the row that has the first of these."""
        if self.index is None or labels is None or self.index.dtype.kind in "iu":
            return None
        rows = np.flatnonzero(self.index.isin(labels[:1]))
        return int(rows[0]) if len(rows) == 1 and not self.dated else None


def _ranks(known: pd.Index, time: pd.Index) -> Array:
    return np.asarray(known.searchsorted(time))
