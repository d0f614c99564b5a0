"""Predictions, forecasts and simulation of a fitted model, in levels."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array, Seed
from ..._core.arguments import check_choice, check_int, check_optional_int
from ..._core.limits import check_simulated
from ..._core.messages import warn
from ..._input.reading.sample import labelled
from ..._input.timeline.keys import any_row
from ..._linalg.gaps import predict_rows
from ..._model.law import Law
from ..._parts import NORMAL
from ...banded import leading, scaled
from ..fitted.fitted import Fitted
from .estimation import with_estimation
from .future import Future, series_future
from .levels import Levels
from .outlook import Outlook
from .recursion import Recursion
from .results import ForecastResults


@dataclass(frozen=True, eq=False)
class Predictor:
    """The methods of the results say what the arguments are."""

    fitted: Fitted

    def prediction(
        self, start: Any, end: Any, dynamic: Any, exog_oos: Any, variance_exog: Any
    ) -> ForecastResults:
        """One step ahead within the sample, and recursively beyond it."""
        process = self.fitted.errors
        timeline = process.inputs.source.timeline
        n = len(process.inputs.source.require_data())
        held = n - process.fit.nobs
        first = held if start is None else any_row(timeline, start, "start")
        stop = (
            max(n, first + 1)
            if end is None
            else any_row(timeline, end, "end", "right") + 1
        )
        if stop <= max(first, 0):
            raise ValueError(f"end={end!r} lies before start={start!r}, or the sample")
        _check_beyond(variance_exog, stop - n)
        origin = min(max(self._dynamic_origin(dynamic, first), held), n)
        known = np.pad(self.one_step, ((0, 0), (held, 0)), constant_values=np.nan)
        mean, variance = known[:, : min(origin, stop)]
        shape = None
        if stop > origin:
            future = series_future(process, exog_oos, variance_exog, stop - n)
            ahead = self._from_origin(origin - held, stop - held, future, origin == n)
            later = ahead.variance()
            mean, variance = np.r_[mean, ahead.mean], np.r_[variance, later]
            shape = partial(ahead.shape, later, None)
        labels = timeline.span(max(first, 0), stop)
        # An array has no labels to show that trimmed rows are left out.
        pad = (max(-first, 0) if labels is None else 0, 0)
        mean, variance = (
            np.pad(each[max(first, 0) :], pad, constant_values=np.nan)
            for each in (mean, variance)
        )
        shape = shape and partial(shape, len(mean) - (stop - origin))
        return ForecastResults(mean, variance, labels, self._law.density, None, shape)

    def future(self, steps: Any, exog: Any, variance_exog: Any) -> Future:
        """The rows of a series up to `steps`, which is a number or a date."""
        sample = self.fitted.sample
        sample.require_data()
        if np.ndim(steps) or isinstance(steps, Mapping):
            raise TypeError(
                "steps is a number or a date; pass future regressors as exog="
            )
        if not isinstance(steps, numbers.Number):
            steps = any_row(sample.timeline, steps, "end", "right") - sample.nobs + 1
        steps = check_int(steps, "steps", 1)
        return series_future(self.fitted.errors, exog, variance_exog, steps)

    def outlook(
        self, future: Future, is_estimated: bool = True, df: float | None = None
    ) -> Outlook:
        """From the end of the sample; `df` gives normal errors the law of a t ratio."""
        n = self.fitted.sample.nobs
        ahead = self._from_origin(n, n + len(future.ratios), future, is_estimated)
        return replace(ahead, labels=future.labels, df=df)

    def simulate(
        self,
        nsimulations: int | None,
        anchor: str,
        repetitions: int | None,
        rng: Seed,
        exog: Any,
        variance_exog: Any,
    ) -> Any:
        """A new history at the estimates, or a continuation as forecasts have it."""
        process = self.fitted.errors
        process.sample.require_data()
        fit, generator = process.fit, np.random.default_rng(rng)
        start = (
            0
            if check_choice(anchor, "anchor", ("start", "end")) == "start"
            else fit.nobs
        )
        length = check_optional_int(nsimulations, "nsimulations", 1) or fit.nobs
        count = check_optional_int(repetitions, "repetitions", 1)
        check_simulated(max(length, fit.sieve.lags + 1), count or 1)
        stop = start + length
        _check_beyond(variance_exog, stop - fit.nobs)
        future = series_future(process, exog, variance_exog, stop - fit.nobs)
        ahead = self._from_origin(start, stop, future, start > 0)
        paths = ahead.paths(count or 1, generator)
        labels = process.sample.timeline.span(start, stop)
        return labelled(paths if count else paths[:, 0], labels)

    def interpolate(self) -> pd.DataFrame:
        """
        Each value's mean and standard error, given all that was observed.

            E yₘ = μₘ − Ωₘₘ⁻¹Ωₘₒ (yₒ − μₒ),    var yₘ = Ωₘₘ⁻¹

        The rows m are missing and o observed, μ is the fit's mean, and Ω holds the
        factors h.
        """
        process = self.fitted.errors
        source = process.inputs.source
        mean, deviation = source.require_data().copy(), np.zeros(source.nobs)
        levels = self._levels
        filled, gaps = self._levels.history(process.fit.nobs)
        if gaps is not None:
            rows = levels.skip + gaps.rows
            mean[rows] = (filled + self._levels.trend(-levels.diff, process.fit.nobs))[
                gaps.rows
            ]
            deviation[rows] = np.sqrt(gaps.variance[gaps.rows])
        if (unknown := np.isnan(mean)).any():
            deviation[unknown] = np.nan
            warn(
                f"the value at {source.label(int(unknown.argmax()))} stays missing: "
                "the first rows only give the regressors their past"
            )
        return pd.DataFrame({"mean": mean, "mean_se": deviation}, index=source.index)

    @cached_property
    def _levels(self) -> Levels:
        line = self.fitted.regression
        return Levels.of_errors(line) if line else Levels.of_series(self.fitted.errors)

    @property
    def _law(self) -> Law:
        return self.fitted.process.fit.law if self.fitted.process else NORMAL

    @cached_property
    def one_step(self) -> Array:
        """E(y_i | the observed past) in levels, and its variance sigma_i^2 h_i."""
        levels, diff = self._levels, self._levels.diff
        mean, variance = (
            predict_rows(levels.operator, levels.x, levels.drive)
            if diff
            else self.fitted.errors.one_step
        )
        trend = levels.trend(0, levels.nobs)
        return np.array([mean[diff:] + trend, variance[diff:] * levels.factors])

    def _seen_from(self, start: int) -> Levels:
        """As in `one_step`, gaps are bridged as if all rows had the h of this one."""
        levels = self._levels
        factor = self._law.ahead(levels.squares[:start], levels.signs[:start], 1)
        return replace(levels, factors=np.broadcast_to(factor, levels.factors.shape))

    def _from_origin(
        self, start: int, stop: int, future: Future, is_estimated: bool
    ) -> Outlook:
        """
        The law of the rows from `start` on, given those before.

            E yᵢ = xᵢ′β + E uᵢ,    with E uᵢ from `Recursion.mean`

        A regression gives the shocks its scale. The error in its β always counts, and
        those of the process if it `is_estimated` and has a covariance.
        """
        levels, line = self._seen_from(start), self.fitted.regression
        past = levels.squares[:start], levels.signs[:start]
        factors = self._law.ahead(*past, stop - start)
        recursion = levels.recursion(
            start, stop, factors * future.ratios_from(start, stop)
        )
        history, gaps = levels.history(start)
        pushes = levels.pushes(start, stop, future.columns)
        mean = recursion.mean(history, pushes, levels.drive[: recursion.start])
        scale = line.scale if line else 1.0
        operator = scaled(leading(recursion.operator, stop - start), scale)
        root = recursion.from_gaps(gaps) * math.sqrt(scale)
        ahead = Outlook(mean, operator, self._law, past, factors, root)
        process, roots = self.fitted.process, []
        if is_estimated and process and process.record.has_covariance:
            ahead = with_estimation(ahead, process, levels, recursion, history, future)
            roots = [] if line else self._from_beside(recursion, stop, future)
        mean = mean + levels.trend(start, stop)
        if line and future.design is not None:
            columns = self._levels.filled_columns()
            roots = [recursion.from_line(columns, future.design, line.covariance())]
            mean += future.design @ line.params
        if future.axis:
            mean += future.unevenness(self.fitted.errors.fit, start, stop)
        return replace(ahead, mean=mean, root=np.hstack([ahead.root, *roots]))

    def _from_beside(
        self, recursion: Recursion, stop: int, future: Future
    ) -> list[Array]:
        """Roots of what the errors in a mean or a trend add."""
        process, view = self.fitted.errors, self.fitted.errors.view
        if view.line and future.axis:
            view = replace(view, line=view.line._replace(axis=future.axis))
        errors = (part.uncertainty(view, stop) for part in process.fit.beside_parts)
        differences = self._levels.differences
        return [recursion.from_beside(*each, differences) for each in errors if each]

    def _dynamic_origin(self, dynamic: Any, first: int) -> int:
        source = self.fitted.errors.inputs.source
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            return first if dynamic else source.nobs
        if isinstance(dynamic, numbers.Integral):
            return first + check_int(dynamic, "dynamic", 0)
        return any_row(source.timeline, dynamic, "dynamic")


def _check_beyond(variance_exog: Any, steps: int) -> None:
    if variance_exog is not None and steps < 1:
        raise ValueError(
            "variance_exog is for rows beyond the sample, and none is asked for; "
            "use apply to change it within the sample"
        )
