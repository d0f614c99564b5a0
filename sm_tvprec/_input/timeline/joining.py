"""New rows, joined to a timeline or placed on it."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from .calendars import row_steps
from .dates import show
from .timeline import Timeline


def extend_timeline(
    timeline: Timeline, labels: pd.Index | None, count: int
) -> Timeline:
    """
    The timeline with `count` new rows; dates that they skip are still to be filled.

    Rows without labels follow the input, trimmed rows included.
    """
    time = None if timeline.is_fresh(labels) else timeline.read(labels)
    if time is None or labels is None:
        return _extend_by_count(timeline, labels, count)
    if not (
        time[0] > timeline.time[-1] and time.is_monotonic_increasing and time.is_unique
    ):
        raise ValueError(
            f"the new rows run from {show(labels[0])} to {show(labels[-1])}, but "
            f"must come after {timeline.label(timeline.nobs - 1)}, in order; "
            "apply() takes a series that overlaps"
        )
    index = joined = timeline.times_with(time)
    if (
        timeline.calendar
        and row_steps(timeline.calendar, joined[timeline.nobs - 1 :]) is None
    ):
        raise ValueError(
            f"the new dates, from {show(labels[0])}, are not on the sample's calendar"
        )
    assert timeline.index is not None
    alike = (
        labels.dtype == timeline.index.dtype
        and labels.nlevels == timeline.index.nlevels
    )
    if alike and timeline.index.dtype != timeline.time.dtype:
        index = timeline.index.append(labels)
    return replace(timeline, index=index, time=joined, trail=0)


def _extend_by_count(
    timeline: Timeline, labels: pd.Index | None, count: int
) -> Timeline:
    ahead, index = timeline.following(timeline.trail + count), timeline.index
    named = not (timeline.dated or timeline.numbered) and index is not None
    if ahead is None or (named and (labels is None or labels.isin(index).any())):
        raise ValueError(
            "the sample's labels have no regular step, so the new rows need their own"
        )
    time = timeline.times_with(ahead if not timeline.trail else ahead[timeline.trail :])
    if named:
        assert index is not None
        return replace(timeline, index=index.append(labels), time=time, trail=0)
    return replace(timeline, index=None if index is None else time, time=time, trail=0)


def insert_rows(timeline: Timeline, row: int, other: Timeline) -> Timeline:
    """The timeline with the rows of `other` before `row`."""
    if not other.nobs:
        return timeline
    index = time = timeline.time[:row].append([other.time, timeline.time[row:]])
    if timeline.index is None or other.index is None:
        return replace(timeline, time=time)
    if (
        timeline.index is not timeline.time
        and timeline.index.dtype == other.index.dtype
    ):
        index = timeline.index[:row].append([other.index, timeline.index[row:]])
    return replace(timeline, index=index, time=time)


def adopt_calendar(timeline: Timeline, other: Timeline) -> Timeline:
    """Another timeline, given the first one's calendar and seasons if it fits them."""
    if timeline.marks and other.dated:
        raise ValueError(
            "these results were saved without their dates, by an earlier release, "
            "so new dates cannot be placed; refit the model"
        )
    time = timeline.read(other.index)
    if timeline.is_fresh(other.index) and timeline.time[0] != timeline.lead:
        time = None
    if time is None or not time.is_monotonic_increasing:
        return other
    if timeline.calendar is not None and row_steps(timeline.calendar, time) is None:
        return other
    index = (
        time
        if isinstance(other.index, pd.DatetimeIndex) and time.dtype.kind == "M"
        else other.index
    )
    whole = replace(timeline, lead=0, trail=0, dropped=other.dropped)
    return replace(whole, index=index, time=time)


def place_timeline(timeline: Timeline, other: Timeline) -> tuple[Timeline, int]:
    """The `other`, once adopted and trimmed, with these seasons; and its first row."""
    shared = other.calendar is timeline.calendar and (other.dated or other.numbered)
    time = (
        other.time if shared else timeline.read(other.index) if timeline.dated else None
    )
    shift = (
        other.lead - timeline.lead if time is None else int(timeline.locate(time)[0])
    )
    if shared and timeline.by_date:
        return replace(other, phase=timeline.phase), shift
    first = (
        int(timeline.season_counts(timeline.time[:1], 0)[0]) - timeline.phase + shift
    )
    return replace(other, phase=other.from_first().phase - first), shift
