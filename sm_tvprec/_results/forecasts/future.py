"""What the user says of the rows after the sample."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.arguments import check_int
from ..._core.limits import check_steps
from ..._input.design.design import new_columns
from ..._input.design.variance_terms import future_terms
from ..._input.reading.values import Table
from ..._linalg.line import Axis
from ..._model.fit import Fit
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
    future = Future(columns, *_ratios(process, steps, labels, variance_exog, frame))
    line, fit = process.fit.free_line, process.fit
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
    n = len(inputs.grid.require_data())
    table = inputs.design.future(exog, inputs.source.timeline, transform)
    count = len(table.values)
    _check_rows(count if steps is None else check_int(steps, "steps", 1), table)
    ratios, labels = _ratios(inputs.errors, count, table.index, variance_exog, exog)
    if inputs.levels:
        design = inputs.columns_in_levels(table.values)[-count:]
    else:
        design = inputs.with_path_columns(table.values, np.full(count, n))
    return Future([], ratios, labels, design)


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
    shift, differences = process.fit.clock.shift, process.inputs.options.differences
    columns, n = regressors.columns(timeline, shift, differences, table), timeline.nobs
    for term, _ in regressors.own_terms:
        columns[term - 1] = np.zeros(steps)
    for term, each in () if differences else regressors.own_terms:
        # The recursion has the lags of the modelled series, which lacks any trend.
        trend = process.fit.beside(n - each.lag, n + steps - each.lag)
        columns[term - 1] += each.scale * trend + each.offset
    return columns, table.index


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
