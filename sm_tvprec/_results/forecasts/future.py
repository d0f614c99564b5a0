"""What the user says of the rows after the sample."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.arguments import check_int
from ..._core.floats import ROOT_ROUNDING, TINY
from ..._core.limits import check_steps
from ..._input.design.design import ReadRows, new_columns
from ..._input.design.response import made_from_response
from ..._input.design.variance_terms import future_terms
from ..._input.reading.values import Table
from ..._linalg.bridging import bridged
from ..._linalg.least_squares import column_space
from ..._linalg.line import Axis
from ..._model.fit import Fit
from ..fitted.fitted import Fitted
from ..fitted.process import Process
from ..fitted.regression_inputs import RegressionInputs


class Future(NamedTuple):
    """
    The later rows' regressors z, their variances over the last one, and their labels.

    Those of a GLS regression have the regressors x as the rows of `design`. If they
    space a free line unevenly, it has this `axis`.
    """

    columns: list[Array]
    ratios: Array
    labels: pd.Index | None
    design: Array | None = None
    axis: Axis | None = None

    def unevenness(self, fit: Fit, start: int, stop: int) -> Array | float:
        """What that axis adds to the trend in these rows."""
        if self.axis is None:
            return 0.0
        return fit.along(self.axis).beside(start, stop) - fit.beside(start, stop)

    def ratios_from(self, start: int, stop: int) -> Array:
        """Those of these rows, the last of which are the later ones."""
        return np.append(np.ones(stop - start - len(self.ratios)), self.ratios)


def series_future(
    process: Process, exog: Any, variance_exog: Any, steps: int
) -> Future:
    """What is known of `steps` rows beyond a series."""
    frame, design = exog, process.sample.variance_design
    if design and design.formula and process.inputs.regressors is None:
        exog = None
    columns, labels = _regressors(process, exog, steps)
    ratios, labels = _ratios(process, steps, labels, variance_exog, frame)
    return _on_free_line(process, Future(columns, ratios, labels))


def read_future(fitted: Fitted, rows: ReadRows) -> Future:
    """
    What is known of the later `rows`, which follow the sample's own.

    Regressors that a missing row lacks are bridged; no other forecast depends on them.
    """
    inputs, sample, process = fitted.response.inputs, rows.sample, fitted.process
    first, steps = inputs.source.nobs, sample.nobs - inputs.source.nobs
    if sample.missing[first:].all():
        raise ValueError("the response is missing in all of the new rows")
    labels = None if sample.index is None else sample.index[first:]
    unknown = np.isnan(rows.exog.sum(axis=1))
    exog = (bridged(rows.exog, unknown) if unknown.any() else rows.exog)[first:]
    ratios = np.ones(steps)
    if process is not None and process.fit.factor_parts:
        factors = np.asarray(
            process.record.on(inputs.with_rows(rows).sample).fit.factors
        )
        ratios = factors[-steps:] / factors[-steps - 1]
    if (line := fitted.regression) is not None:
        _check_identified(line.inputs.require_exog(), line.inputs.with_rows(rows))
        return Future([], ratios, labels, _design(line.inputs, exog))
    columns = _columns(fitted.errors, Table(exog, labels, None))
    return _on_free_line(fitted.errors, Future(columns, ratios, labels))


def check_unmoved(fitted: Fitted) -> None:
    """Refuse a regressor made from the response, unless forecasts take it as a lag."""
    design, sample, exog, _ = fitted.response.inputs.own_rows()
    regressors = None if fitted.regression else fitted.errors.inputs.regressors
    own = [design.names[k] for k in regressors.own_columns] if regressors else []
    moved = made_from_response(design.formula, design.names, sample.values, exog)
    causes = [("regressor", name, "lags") for name in moved if name not in own]
    if (design := sample.variance_design) and sample.variance_exog is not None:
        columns = sample.variance_exog
        moved = made_from_response(design.formula, design.names, sample.values, columns)
        causes += [("variance regressor", name, "GARCH effects") for name in moved]
    for role, name, cure in causes[:1]:
        raise ValueError(
            f"the {role} {name!r} is made from the response, so the event moves it "
            f"too; leave it out, and let the model add any {cure} itself"
        )


def _check_identified(past: Array, longer: RegressionInputs) -> None:
    """Refuse later rows whose regressors do what those of the `past` never did."""
    space, transform = column_space(past)
    if space.shape[1] == past.shape[1]:
        return
    exog = longer.require_exog()
    excess = np.abs(exog - exog @ transform @ (space.T @ past)).max(axis=0)
    shares = excess / np.abs(exog).max(axis=0).clip(TINY)
    if shares.max() > ROOT_ROUNDING:
        raise ValueError(
            f"the regressor {longer.design.names[int(shares.argmax())]!r} is zero or "
            "collinear with others before the event and not after it, so its effect is "
            "unknown; leave it out"
        )


def _on_free_line(process: Process, future: Future) -> Future:
    """With the axis on which a regressor that is time places the rows."""
    line, fit = process.fit.free_line, process.fit
    columns, steps = future.columns, len(future.ratios)
    if not (line and columns) or process.inputs.options.trend == "ct":
        return future
    rows = np.arange(fit.nobs + steps) + fit.clock.shift
    offsets, later = line.axis.offset(rows), rows[fit.nobs :]
    if not math.isnan(line.origin):
        offsets[fit.nobs :] = line.offsets(columns[line.column], later)
        columns[line.column] = line.origin + line.step * later
    return future._replace(axis=Axis.of(offsets, fit.clock.shift))


def regression_future(
    inputs: RegressionInputs, exog: Any, variance_exog: Any, steps: Any, transform: bool
) -> Future:
    """What is known of the rows that have the regressors `exog`."""
    inputs.grid.require_data()
    table = inputs.design.future(exog, inputs.source.timeline, transform)
    count = len(table.values)
    _check_rows(count if steps is None else check_int(steps, "steps", 1), table)
    ratios, labels = _ratios(inputs.errors, count, table.index, variance_exog, exog)
    return Future([], ratios, labels, _design(inputs, table.values))


def _design(inputs: RegressionInputs, exog: Array) -> Array:
    """The columns of a regression in the later rows that have these regressors."""
    if inputs.levels:
        return inputs.columns_in_levels(exog)[-len(exog) :]
    return inputs.with_path_columns(exog, np.full(len(exog), inputs.grid.nobs))


def _regressors(
    process: Process, exog: Any, steps: int
) -> tuple[list[Array], pd.Index | None]:
    """The regressors of `steps` rows beyond the sample, and their labels."""
    check_steps(steps, process.fit.order + process.fit.sieve.polynomial.order)
    regressors, timeline = process.inputs.regressors, process.sample.timeline
    if exog is not None and (regressors is None or not regressors.names):
        raise ValueError("the model has no regressors, so exog cannot be given")
    if steps < 1 or regressors is None:
        return [], timeline.span(timeline.nobs, timeline.nobs + max(steps, 0))
    if exog is None and regressors.outside_terms:
        raise ValueError(
            f"the model has regressors, so exog is needed for the {steps} rows "
            "beyond the sample"
        )
    if exog is None:
        labels = timeline.span(timeline.nobs, timeline.nobs + steps)
        table = Table(np.ones((steps, len(regressors.names))), labels, None)
    else:
        table = regressors.design.future(exog, timeline, True, regressors.own_columns)
    _check_rows(steps, table)
    return _columns(process, table), table.index


def _columns(process: Process, table: Table) -> list[Array]:
    """The equation's regressors in the later rows, from a `table` of the user's."""
    if (regressors := process.inputs.regressors) is None:
        return []
    timeline, steps = process.sample.timeline, len(table.values)
    shift, differences = process.fit.clock.shift, process.inputs.options.differences
    columns, n = regressors.columns(timeline, shift, differences, table), timeline.nobs
    for term, _ in regressors.own_terms:
        columns[term - 1] = np.zeros(steps)
    for term, each in () if differences else regressors.own_terms:
        # The recursion has the lags of the modelled series, which lacks any trend.
        trend = process.fit.beside(n - each.lag, n + steps - each.lag)
        columns[term - 1] += each.scale * trend + each.offset
    return columns


def _check_rows(steps: int, table: Table) -> None:
    if len(table.values) != steps:
        raise ValueError(f"steps is {steps}, but exog has {len(table.values)} rows")


def _ratios(
    process: Process | None, steps: int, labels: Any, variance_exog: Any, frame: Any
) -> tuple[Array, Any]:
    """
    The factors s_(n+k) / s_n of the later rows' variances, and the rows' labels.

    The `frame` may have the variables of a variance formula.
    """
    parts, ratios = process.fit.factor_parts if process else [], np.ones(max(steps, 0))
    if not parts:
        new_columns(None, variance_exog, None)
    if process is None or not parts or steps < 1:
        return ratios, labels
    keys = [key for part in parts for key in part.keys]
    terms, labels = future_terms(
        process.sample, keys, steps, labels, variance_exog, frame
    )
    for part in parts:
        ratios *= part.factors_of(terms) / part.factors[-1]
    return ratios, labels
