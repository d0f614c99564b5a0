"""The regressors and seasons that the variance of a sample's rows may depend on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._model.periods import MIN_CYCLES
from ..._model.request import Request
from ..._model.variance_terms import MONTHS, Cycle, OtherRows, VarianceTerms, divides
from ..reading.options import Options
from ..reading.sample import Sample
from ..timeline.calendars import DAY, Fixed
from ..timeline.timeline import Timeline
from .design import new_columns
from .response import check_variance_columns
from .variance import check_independent, check_known

# Dates have the months as seasons if a year has more rows than this.
ROWS_PER_YEAR = 24

# A period within this share of a year stands for it, as 52 weeks do.
NEAR = 0.05

# A season that is not shrunk needs so many observations.
SEASON_ROWS = 3


def with_terms(request: Request, sample: Sample, options: Options) -> Request:
    """With the terms to consider; if all sizes are given, just those asked for."""
    if sample.values is None:
        return request
    return replace(
        request, variance_terms=_candidates(sample, options, request.spec is None)
    )


def _candidates(sample: Sample, options: Options, shrunk: bool) -> VarianceTerms | None:
    timeline, wanted = sample.timeline, options.variance_seasonal
    own = options.period or timeline.periods
    forced = (options.period or own[:1]) if wanted is True else ()
    if wanted is True and not forced:
        raise ValueError(
            "variance_seasonal=True needs period, or dates whose step gives one"
        )
    lengths = {p: float(p) for p in forced}
    if not shrunk:
        lengths = {p: p for p in forced if not any(divides(p, q) for q in forced)}
    elif wanted is not False:
        lengths = _open_lengths(timeline, options.period, forced) | lengths
    cycles = tuple(
        Cycle(key, _seasons(timeline, key), lengths[key], key in forced)
        for key in sorted(lengths, key=lambda key: lengths[key])
    )
    if not cycles and sample.variance_design is None:
        return None
    check_known(sample)
    terms, seen = _terms(sample, cycles), ~sample.missing
    for cycle in [each for each in cycles if each.forced]:
        counts = np.unique(cycle.seasons[seen], return_counts=True)[1]
        fewest = counts.min() if len(counts) == cycle.size else 0
        if counts.sum() < 2 * cycle.size or (not shrunk and fewest < SEASON_ROWS):
            raise ValueError(
                f"too few observations for variance_seasonal=True: one of the "
                f"{cycle.size} seasons has {fewest}"
            )
    if terms.names:
        seasons = [cycle.seasons[seen] for cycle in cycles if cycle.forced]
        check_variance_columns(sample.values[seen], terms.columns.T[seen], terms.names)
        check_independent(terms.columns.T[seen], terms.names, seasons)
    return terms


def _open_lengths(
    timeline: Timeline, given: tuple[int, ...] | None, forced: Sequence[int]
) -> dict[int, float]:
    """The rows in each cycle that comes round often enough to be looked for."""
    periods = [
        p for p in timeline.periods if not given or any(divides(p, q) for q in given)
    ]
    lengths = {p: float(p) for p in (*periods, *(given or ()))}
    if not given and (dates := _dates(timeline.time)) is not None and timeline.calendar:
        year = (timeline.nobs - 1) * (
            pd.Timedelta(days=365.25) / (dates[-1] - dates[0])
        )
        yearly = [p for p in periods if abs(p / year - 1) < NEAR]
        if year > ROWS_PER_YEAR and not {*yearly} & {*forced}:
            lengths = {p: v for p, v in lengths.items() if p not in yearly} | {
                MONTHS: year
            }
    return {
        k: v for k, v in lengths.items() if MIN_CYCLES * v <= timeline.nobs * (1 + NEAR)
    }


def present_terms(sample: Sample, keys: Sequence[int]) -> VarianceTerms | None:
    """Those of a fit with these cycles; None if its regressors have been removed."""
    if sample.variance_design is not None and sample.values is None:
        return None
    check_known(sample)
    cycles = (Cycle(key, _seasons(sample.timeline, key), 0.0) for key in keys)
    return _terms(sample, tuple(cycles))


def future_terms(
    sample: Sample,
    keys: Sequence[int],
    steps: int,
    labels: pd.Index | None,
    variance_exog: Any,
    frame: Any,
) -> tuple[VarianceTerms, pd.Index | None]:
    """Those of the rows after the sample, with the best labels that those have."""
    timeline, design = sample.timeline, sample.variance_design
    given, transform = new_columns(design, variance_exog, frame)
    columns, names = np.zeros((0, steps)), ()
    if design is not None:
        table = design.future(given, timeline, transform)
        if len(table.values) != steps:
            raise ValueError(
                f"steps is {steps}, but variance_exog has {len(table.values)} rows"
            )
        columns, names = table.values.T, design.names
        if timeline.dated and timeline.read(labels) is None:
            labels = table.index
    cycles = (Cycle(key, _seasons(timeline, key, steps, labels), 0.0) for key in keys)
    return VarianceTerms(columns, names, tuple(cycles)), labels


def other_rows(
    sample: Sample, rows: Array, labels: pd.Index | None, variance_exog: Any, frame: Any
) -> OtherRows:
    """The regressors and seasons of rows in any order, which stand in for `rows`."""
    timeline, design, count = sample.timeline, sample.variance_design, len(rows)
    given, transform = new_columns(design, variance_exog, frame)
    columns = design.table(given, transform).values if design else np.zeros((count, 0))
    if len(columns) != count:
        raise ValueError(f"exog has {count} rows but variance_exog has {len(columns)}")
    is_dated = timeline.dated and timeline.read(labels) is not None

    def seasons(key: int) -> Array | None:
        return _seasons(timeline, key, count, labels) if is_dated else None

    return OtherRows(rows, columns, seasons)


def _terms(sample: Sample, cycles: tuple[Cycle, ...]) -> VarianceTerms:
    if sample.variance_design is None or sample.variance_exog is None:
        return VarianceTerms(np.zeros((0, sample.nobs)), (), cycles)
    return VarianceTerms(sample.variance_exog.T, sample.variance_design.names, cycles)


def _dates(time: pd.Index | None) -> pd.DatetimeIndex | None:
    time = time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time
    return time if isinstance(time, pd.DatetimeIndex) else None


def _seasons(
    timeline: Timeline, key: int, steps: int = 0, labels: pd.Index | None = None
) -> Array:
    """As `Timeline.seasons`; or each row's month, or its week of the year, from 0."""
    if key != MONTHS and not _counts_weeks(timeline, key):
        return timeline.seasons(key, steps, labels)
    time = timeline.read(labels) if steps else timeline.time
    dates = _dates(timeline.following(steps, guess=True) if time is None else time)
    if dates is None:
        raise ValueError(
            "the variance goes by the time of year, so these rows need dates"
        )
    if key == MONTHS:
        return dates.month.to_numpy() - 1
    return np.minimum((dates.day_of_year.to_numpy() - 1) // (364 // key), key - 1)


def _counts_weeks(timeline: Timeline, key: int) -> bool:
    """Whether a period is a year of whole weeks, whose count would drift."""
    calendar = timeline.calendar
    return (
        isinstance(calendar, Fixed) and calendar.step > DAY and key in calendar.periods
    )


def season_names(timeline: Timeline, key: int) -> list[str]:
    """Such as "Mon", "Jan", "Q1" or "Mon 09:00"; without dates, as in ``AutoReg``."""
    if key == MONTHS:
        return [
            "Jan",
            "Feb",
            "Mar",
            "Apr",
            "May",
            "Jun",
            "Jul",
            "Aug",
            "Sep",
            "Oct",
            "Nov",
            "Dec",
        ]
    if _counts_weeks(timeline, key):
        return [f"week {1 + k * (52 // key)}" for k in range(key)]
    head = timeline.take(slice(MIN_CYCLES * key))
    seasons, dates = head.seasons(key), _dates(head.time)
    if dates is not None and timeline.by_date:
        days, hours = dates.day_name().str[:3], dates.strftime("%H:%M")
        # Periods count the quarters of their own fiscal year.
        quarters = "Q" + head.time.quarter.astype(str)
        months = [] if key == 4 else [dates.month_name().str[:3]]
        for names in (days, hours, days + " " + hours, *months, quarters):
            pairs = sorted({*zip(seasons.tolist(), names, strict=True)})
            if (
                len(pairs)
                == len({name for _, name in pairs})
                == len(dict(pairs))
                == key
            ):
                return [name for _, name in pairs]
    return [f"s({k + 1},{key})" for k in range(key)]


def default_request(sample: Sample, options: Options) -> Request:
    """The request with nothing given but the seasons and the terms of the variance."""
    periods = sample.timeline.periods if options.period is None else options.period
    request = Request(periods=periods, moving=None, differences=options.differences)
    return with_terms(request, sample, options)
