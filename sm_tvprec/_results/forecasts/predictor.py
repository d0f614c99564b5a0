"""Predictions, forecasts and simulation of a fitted model, in levels."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array, Seed
from ..._core.arguments import check_choice, check_int, check_optional_int
from ..._core.limits import check_simulated
from ..._core.messages import warn
from ..._input.reading.sample import labelled
from ..._input.timeline.keys import any_row
from ..._linalg.data import Data
from ..._linalg.dense import square_root
from ..._linalg.gaps import Gaps, predict_rows
from ..._model.law import Law
from ..._parts import NORMAL
from ..fitted.fitted import Fitted
from .future import Future, series_future
from .levels import Levels
from .lopsided import Lopsided
from .recursion import (
    Recursion,
    beside_variance,
    estimation_variance,
    rival_moments,
)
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
        lopsided = None
        if stop > origin:
            future = series_future(process, exog_oos, variance_exog, stop - n)
            is_estimated = origin == n and process.record.has_covariance
            ahead = self._from_origin(origin - held, stop - held, future, is_estimated)
            mean, variance = np.r_[mean, ahead[0]], np.r_[variance, ahead[1]]
            lopsided = self._lopsided(origin - held, stop - held, future)
        labels = timeline.span(max(first, 0), stop)
        # An array has no labels to show that trimmed rows are left out.
        pad = (max(-first, 0) if labels is None else 0, 0)
        mean, variance = (
            np.pad(each[max(first, 0) :], pad, constant_values=np.nan)
            for each in (mean, variance)
        )
        lopsided = lopsided and lopsided.after(len(mean) - (stop - origin))
        return ForecastResults(
            mean, variance, labels, self._law.density, None, lopsided
        )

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

    def forecast(
        self, future: Future, is_estimated: bool, df: float | None = None
    ) -> ForecastResults:
        """From the end of the sample; `df` gives normal errors the law of a t ratio."""
        n = self.fitted.sample.nobs
        stop = n + len(future.ratios)
        moments = self._from_origin(n, stop, future, is_estimated)
        lopsided = self._lopsided(n, stop, future)
        return ForecastResults(*moments, future.labels, self._law.density, df, lopsided)

    def simulate(
        self,
        nsimulations: int | None,
        anchor: str,
        repetitions: int | None,
        rng: Seed,
        exog: Any,
        variance_exog: Any,
    ) -> Any:
        """
        A new history, or a continuation of the observed one.

            y = E(y | the rows before) + Φ⁻¹D^½ z + M G^½ ξ

        The z = √h η are drawn from the fit's law. The last term is that of gaps among
        the last b rows, with M and G as in `Recursion.from_gaps` and standard normal ξ.
        """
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
        levels = self._seen_from(start)
        recursion = levels.recursion(start, stop, future.ratios_from(start, stop))
        shape = (*([count] if count else []), recursion.operator.nobs)
        shocks = fit.law.simulate(
            shape, process.squares[:start], process.signs[:start], generator
        )
        noise = recursion.operator.unwhiten(shocks.T)[:length]
        history, gaps = levels.history(start)
        if isinstance(gaps, Gaps):
            past = np.arange(recursion.start - recursion.operator.lags, recursion.start)
            root = square_root(gaps.covariance(past))
            unknown = root.T @ generator.standard_normal((len(root), *shape[:-1]))
            noise = noise + replace(recursion, start=len(root)).mean(unknown)
        pushes = levels.pushes(start, stop, future.columns)
        mean = recursion.mean(history, pushes, levels.drive[: recursion.start])
        mean += levels.trend(start, stop) + future.unevenness(fit, start, stop)
        return labelled((noise.T + mean).T, process.sample.timeline.span(start, stop))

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
    ) -> tuple[Array, Array]:
        """
        Means and variances of the rows from `start` on, given those before.

            E y_i = x_i'beta + E u_i,    E u_i from `Recursion.mean`
            var y_i = s^2 (sum_k psi_ik^2 sigma_k^2 E h_k + gaps + estimation) + v_i

        psi_ik is the response of u_i to the innovation of row k, and s^2 the scale of a
        regression. The term for the estimation of the process enters if it
        `is_estimated`. v is what the error in beta, or in a part beside it, adds.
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
        variance = recursion.variance()
        variance += recursion.from_gaps(gaps if isinstance(gaps, Gaps) else None)
        scale = line.scale if line else 1.0
        if is_estimated:
            process = self.fitted.errors
            # The process has unit scale, and a regression has its own.
            path = np.append(history, mean) / np.sqrt(scale)
            variance = self._with_estimation(variance, recursion, path, future)
        variance *= scale
        if line and future.design is not None:
            columns = self._levels.filled_columns()
            variance += recursion.from_line(columns, future.design, line.covariance())
            mean += future.design @ line.params
        elif is_estimated:
            view = process.view
            if view.line and future.axis:
                view = replace(view, line=view.line._replace(axis=future.axis))
            for part in process.fit.beside_parts:
                if error := part.uncertainty(view, stop):
                    variance += beside_variance(recursion, *error, levels.differences)
        if future.axis:
            mean += future.unevenness(self.fitted.errors.fit, start, stop)
        return mean + levels.trend(start, stop), variance

    def _lopsided(self, start: int, stop: int, future: Future) -> Lopsided | None:
        """The shape of those rows' errors, unless it is that of one step."""
        if self._law.short_run.is_symmetric or stop - start < 2:
            return None
        levels = self._seen_from(start)
        past = levels.squares[:start], levels.signs[:start]
        unit = levels.recursion(start, stop, future.ratios_from(start, stop))
        return Lopsided.of(self._law, past, unit, self._law.ahead(*past, stop - start))

    def _with_estimation(
        self, known: Array, recursion: Recursion, path: Array, future: Future
    ) -> Array:
        """
        The variance that is `known` at the estimates, with that of the estimation.

            (1 - p) (known + `estimation_variance`) + p (known r + d)

        The rivals have the probability p, and r and d are their `rival_moments`. The
        `path` has the levels and then their forecasts.
        """
        process, levels, steps = self.fitted.errors, self._levels, recursion.length
        fit, regressors = process.fit, process.inputs.regressors
        response = levels.differences.apply(path)
        u = response - fit.beside(0, len(response)) if levels.diff else response
        exog, later = process.data.exog if future.columns else (), [*future.columns]
        for term, each in regressors.own_terms if regressors else ():
            lagged = response[-steps - each.lag : -each.lag]
            later[term - 1] = later[term - 1] + each.scale * lagged
        # Without a moving average, the forecasts rest on the last b rows alone.
        rows = slice(0 if recursion.whole else fit.nobs - fit.order, None)
        pairs = zip(exog, later, strict=True)
        data = Data(u[rows], [np.append(past[rows], ahead) for past, ahead in pairs])
        errors = np.zeros(len(data))
        if recursion.whole is not None:
            errors = recursion.errors(path, levels.drive)[levels.diff :]
            errors[:-steps] *= ~np.isnan(levels.x[levels.diff :])
        covariance = process.covariance().copy()
        if fit.posterior and (added := fit.posterior.added) is not None:
            # What a free line's changes add is counted with that line.
            covariance[: len(added), : len(added)] -= added @ added.T
        own = known + estimation_variance(recursion, data, errors, fit, covariance)
        if not (fit.posterior and (rivals := fit.posterior.rivals)):
            return own
        if fit.sieve.n_mean:
            u = u - np.pad(process.mean - fit.beside(0, fit.nobs), (0, steps), "edge")
        ar, ma = (each[:, 0] for each in fit.taps(np.ones(1)))
        past, shifts = np.split(u, [fit.nobs])
        ratios, distances = rival_moments(
            rivals, past, (ar, ma), levels.differences, shifts
        )
        return own + rivals.share * (known * ratios + distances - own)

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
