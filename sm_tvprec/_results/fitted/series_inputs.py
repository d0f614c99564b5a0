"""A model before it is fitted: its data as read, and the user's arguments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._input.design.design import Design, NewRows, ReadRows
from ..._input.design.regressors import Regressors
from ..._input.design.variance_terms import season_names, with_terms
from ..._input.reading.options import Options
from ..._input.reading.pattern import PATTERN, holds_lags
from ..._input.reading.sample import Sample
from ..._input.reading.screening import (
    TREND_IN_ROWS,
    beside_other_lags,
    few_rows_of_varying,
    high_difference,
    moving_origin,
    screen,
    screen_dynamic,
    unbent_time,
    unseen_seasons,
)
from ..._linalg.data import Data
from ..._linalg.detrending import TREND_SIZES, detrend, fit_trend
from ..._linalg.line import Axis, Line
from ..._model.fit import Fit
from ..._model.request import Request
from ..._model.view import Names
from ..._paper.methods import estimate
from ..._parts import with_line
from .record import Record


@dataclass(frozen=True, eq=False)
class SeriesInputs:
    """Those of a series or a dynamic regression, whose `source` is in levels."""

    source: Sample
    regressors: Regressors | None
    options: Options

    @cached_property
    def held(self) -> int:
        """The first rows, which only give differences and regressors their past."""
        options, lags = self.options, self.options.largest_lag or 0
        lags = int(options.max_lags != 0) if options.lags is None else lags
        return options.differences.order + max(self.order - lags, 0)

    @property
    def order(self) -> int:
        """The regressors' longest lag."""
        return max(self.regressors.orders, default=0) if self.regressors else 0

    @cached_property
    def sample(self) -> Sample:
        """The rows that are modelled, as differences if there is a `diff`."""
        return self.source.differenced(self.options.differences, self.held)

    @cached_property
    def line(self) -> Line | None:
        """The trend of "ct", or a regressor that is one; -1 if there are no columns."""
        if self.regressors and self.regressors.trend != "ct":
            line = None if self.options.differences else self.regressors.line
            return line and line.from_row(self.held)
        if self.options.trend != "ct":
            return None
        line = Line(0 if self.regressors else -1)
        return line._replace(axis=self.calendar) if self.options.bending else line

    def line_at(self, shift: int) -> Line | None:
        """The `line` in the rows of a fit, whose row `shift` is the first of these."""
        is_own = self.options.trend == "ct"
        return self.line and self.line.from_row(0 if is_own else -shift)

    @cached_property
    def calendar(self) -> Axis:
        """The rows' places among the dates, which differ where gaps were closed."""
        return Axis.of(1.0 * self.sample.timeline.closed_before())

    def axis_of(self, line: Line, shift: int) -> Axis:
        """That of these rows on a fit's free `line`; the first is its row `shift`."""
        rows = np.arange(self.sample.nobs) + shift
        if self.regressors is None or self.options.trend == "ct":
            own = self.calendar.offset(rows - shift)
            return Axis.of(own + line.axis.offset(rows[:1]), shift)
        offsets = line.offsets(self._columns(shift)[line.column], rows)
        return Axis.of(np.nan_to_num(offsets), shift)

    def first_row(self, line: Line, guess: int) -> int:
        """The row of a fit at which these begin, by their value of its free `line`."""
        if self.regressors is None or self.options.trend == "ct":
            return guess
        return line.row_of(self._columns(guess)[line.column][0], guess)

    def _columns(self, shift: int) -> list[Array]:
        assert self.regressors is not None
        timeline, differences = self.sample.timeline, self.options.differences
        return self.regressors.columns(timeline, shift, differences)

    def request(self, options: Options | None = None) -> Request:
        """What the estimators need, under these or other `options`."""
        options, sample = options or self.options, self.sample
        if self.regressors is not None:
            options = self.regressors.beside_typed_lags(options)
        count = sample.n_observed
        request = options.request(count, sample.timeline.periods)
        request = replace(request, line=self.line if options.bending else None)
        if self.regressors is None:
            request = replace(request, trend_size=TREND_SIZES[options.trend])
            return with_terms(request, sample, options)
        request, line = self.regressors.within(request), self.line
        is_open = line and request.exog[line.column] is None
        if is_open and self.regressors.has_constant and request.may_change(count):
            request = replace(request, line=line)
        needed = 2 * request.lag_bound(sample.nobs) + len(request.exog) + 3
        if count <= needed:
            raise ValueError(
                f"too few observations: {len(request.exog)} regressors and the lags "
                f"need more than {needed}"
            )
        return with_terms(request, sample, options)

    def least_squares_trend(self) -> Array:
        """The mean or line; with regressors it is one of them."""
        trend = "n" if self.regressors else self.options.trend
        return fit_trend(self.sample.require_data(), trend) * (not self.options.bending)

    def data(self, fit: Fit | None = None) -> Data:
        """
        The series u = y - m, and its regressors z.

        m is what stands beside the filter in a `fit`, or else least squares' line.
        """
        x, clock = self.sample.require_data(), fit.moved if fit else None
        if fit is None and self.regressors is None:
            # A trend that bends is fitted whole, once this has refused an exact line.
            centred = detrend(x, self.options.trend)
            return Data(x if self.options.bending else centred)
        if fit is not None and (beside := fit.beside(0, len(x))).any():
            x = x - beside
        if self.regressors is None:
            return Data(x, clock=clock)
        shift = clock.shift if clock else 0
        columns = self._columns(shift)
        line = fit.free_line if fit else self.line and self.request().line
        if line and not line.axis.is_even and self.options.trend != "ct":
            # What is uneven in a free line stands beside the filter.
            columns[line.column] = line.origin + line.step * (np.arange(len(x)) + shift)
        unknown = self.regressors.unknown_rows(
            self.held - self.options.differences.order
        )
        return Data(x, columns, clock=clock, unknown=unknown)

    @property
    def names(self) -> Names:
        """What the parts call the rows, the seasons and the regressors."""
        sample, regressors = self.sample, self.regressors
        return Names(
            sample.label,
            partial(season_names, sample.timeline),
            sample.variance_design.names if sample.variance_design else (),
            regressors.term_names if regressors else (),
            regressors.varying_terms if regressors else (),
            self.options.trend == "tv" or bool(regressors and regressors.varying),
        )

    def problems(self, data: Data, request: Request, method: str) -> list[str]:
        """Whatever in the data calls for a warning."""
        sample, regressors, options = self.sample, self.regressors, self.options
        robust = method == "qml" and request.settled().dist != "normal"
        problems = high_difference(options.diff)
        if options.trend == "ct" and not (request.line or self.calendar.is_even):
            problems.append(TREND_IN_ROWS)
        if regressors is None:
            trend = None if request.line else options.trend
            return problems + screen(
                sample, sample.values, trend, "the series", robust, options.differences
            )
        names = regressors.column_names
        problems += unseen_seasons(sample, regressors.period, regressors.unseen)
        start = self.order + options.differences.order - self.held
        problems += screen_dynamic(
            sample,
            data,
            names,
            regressors.has_intercept,
            robust,
            max(start, 0),
            None if request.line else "c",
            options.differences,
        )
        if request.line is None:
            problems += unbent_time(
                names, data.exog, [size is None for size in request.exog]
            )
        if request.lags is None:
            own = [regressors.names[k] for k in regressors.own_columns]
            problems += beside_other_lags(own)
        varies = [size != 1 for size in request.exog]
        problems += few_rows_of_varying(sample, names, data.exog, varies)
        if request.intercept == 1:
            problems += moving_origin(names, data.exog, request.exog)
        return problems

    def estimate(
        self,
        method: str = "qml",
        penalty: float | None = None,
        screened: bool = True,
        first_run: Any = None,
    ) -> Record:
        """Choose whatever is left open, and estimate."""
        if self.regressors is not None:
            self.regressors.check_kept(self.options.differences)
        request, trend, data = self.request(), self.least_squares_trend(), self.data()
        problems = tuple(self.problems(data, request, method) if screened else ())
        request = replace(request, first_run=first_run)
        fit, caps, moved, first_run = estimate(data, request, method, penalty)
        return Record(
            with_line(fit, trend + moved),
            method,
            self.options,
            caps + (PATTERN,) * holds_lags(data, request),
            problems,
            penalty=penalty,
            first_run=first_run if self.options == self.options.defaults() else None,
        )

    def unrestricted(self, free: tuple[int, ...] = ()) -> SeriesInputs:
        """Those of the default fit in which the mean and `free` regressors change."""
        trend = "ct" if self.options.trend == "ct" else "tv"
        options = replace(self.options.defaults(), trend=trend, bending=trend == "ct")
        regressors = self.regressors and replace(
            self.regressors, trend=trend, varying=(-1, *free)
        )
        return SeriesInputs(self.source, regressors, options)

    def with_formula(self, design: Design, notes: Sequence[str]) -> SeriesInputs:
        """With the `design` of a formula, and its notes on the rows."""
        source = replace(self.source, notes=(*notes, *self.source.notes))
        regressors = self.regressors and replace(self.regressors, design=design)
        return replace(self, source=source, regressors=regressors)

    @property
    def _design(self) -> Design:
        return self.regressors.design if self.regressors else Design()

    def own_rows(self) -> ReadRows:
        """The data as they were read."""
        none = np.zeros((len(self.source.require_data()), 0))
        values = self.regressors.values if self.regressors else None
        return ReadRows(self._design, self.source, none if values is None else values)

    def read(self, new: NewRows) -> ReadRows:
        """Other data, or these followed by others."""
        values = self.regressors.values if self.regressors else None
        return self._design.carry(self.source, values, new, True)

    def with_rows(self, rows: ReadRows) -> SeriesInputs:
        """The inputs of other data."""
        regressors = self.regressors and replace(
            self.regressors, values=rows.exog, design=rows.design
        )
        return replace(self, source=rows.sample, regressors=regressors)

    def anew(self) -> SeriesInputs:
        """For a new fit of these rows, which may allow other seasons and orders."""
        if self.regressors is None:
            return self
        own = self.regressors.anew(self.source, self.options.differences)
        return replace(self, regressors=own)

    def without_data(self) -> SeriesInputs:
        """With the dates and the names alone."""
        regressors = self.regressors
        if regressors is not None:
            design = regressors.design.without_data(self.source.nobs)
            regressors = replace(regressors, values=None, design=design)
        return SeriesInputs(self.source.without_data(), regressors, self.options)
