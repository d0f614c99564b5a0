"""The regression line and its errors' variance, at rows that the user describes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import lfilter, unit_impulse

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING, TINY
from ..._input.design.design import new_columns
from ..._input.design.variance_terms import other_rows
from ..._input.reading.values import Table
from ..._linalg.dense import quadratic_forms
from ..._linalg.stability import START_ROOT, within
from ...banded import scaled
from ..fitted.regression import RegressionLine
from ..fitted.regression_inputs import RegressionInputs

# A shock's part in later errors is followed for so many rows.
REACH = 1_000


def marginal_variances(
    inputs: RegressionInputs,
    rows: Array,
    is_own: Array,
    labels: Any = None,
    variance_exog: Any = None,
    frame: Any = None,
) -> Array:
    """
    Those of the sample's `rows`, which only stand in for any that is not its own.

        var u_i = g s_i + g sum_(k > 0) psi_k^2 s_(i-k)

    Any new variance regressors give s_i. A row that is not the sample's has the season
    of its label, or else the average one. Rows that continue the sample have their own
    past, and any others the regressors' average.
    """
    errors, operator = inputs.errors, inputs.operator
    whole = operator.marginal_variance()[rows]
    if errors is None or not errors.fit.factor_parts:
        new_columns(None, variance_exog, None)
        return whole
    design = errors.sample.variance_design
    is_given = variance_exog is not None or (
        design and design.formula and frame is not None
    )
    if is_own.all() and not is_given:
        return whole
    other = other_rows(errors.sample, rows, labels, variance_exog, frame)
    ar, ma = (each[:, 0] for each in errors.fit.taps(np.ones(1)))
    taps = np.append(1.0, -within(-ar[1:], START_ROOT))
    shares = lfilter(ma, taps, unit_impulse(REACH))[1:] ** 2 + TINY
    factors = [part.elsewhere(other, shares) for part in errors.fit.factor_parts]
    ratios, own, past = np.prod(factors, axis=0)
    if _continue_sample(inputs, labels, is_own):
        known = np.asarray(errors.fit.factors)
        every = np.r_[np.full(REACH, known.mean()), known[-REACH:], own[~is_own]]
        averages = lfilter(np.append(0.0, shares / shares.sum()), [1.0], every)
        past[~is_own] = averages[-np.count_nonzero(~is_own) :]
    net = scaled(operator, 1 / errors.fit.factors)
    inside = whole + (ratios - 1) * operator.variance[rows]
    earlier = (net.marginal_variance() - net.variance)[rows]
    return np.where(is_own, inside, own * net.variance[rows] + past * earlier)


def _continue_sample(inputs: RegressionInputs, labels: Any, is_own: Array) -> bool:
    """Whether the rows that are not the sample's own are those that follow it."""
    timeline = inputs.grid.timeline
    if is_own.all() or (time := timeline.read(labels)) is None:
        return False
    ahead = timeline.locate(time)[~is_own] - timeline.nobs
    return np.array_equal(ahead, np.arange(len(ahead)))


def places(inputs: RegressionInputs, table: Table) -> tuple[Array, Array]:
    """
    Each row's place among the sample's dates, and whether it is that row.

    Its label gives the place, which is the last if it has none. But where coefficients
    vary beside a regressor that is time, its value of that overrules all but a date.
    """
    (rows, is_own), paths = _labelled_places(inputs, table), inputs.paths
    timeline = inputs.grid.timeline
    is_dated = timeline.dated and timeline.read(table.index) is not None
    if is_dated or paths is None or (line := paths.line) is None:
        return rows, is_own
    known = line.axis(np.arange(float(timeline.nobs)) + paths.clock.shift)
    new = line.offsets(table.values[:, line.column], 0 * rows)
    if inputs.exog is not None:
        # Appended rows have times of their own.
        known[inputs.rows] = line.offsets(inputs.exog[:, line.column], 0 * inputs.rows)
    is_own = is_own & np.isclose(known[rows], new)
    at = np.maximum.accumulate(known).searchsorted(new + ROOT_ROUNDING, "right") - 1
    return np.where(is_own, rows, at.clip(0)), is_own


def _labelled_places(inputs: RegressionInputs, table: Table) -> tuple[Array, Array]:
    """The same by the labels alone."""
    timeline = inputs.grid.timeline
    exog, end = inputs.exog, np.full(len(table.values), timeline.nobs - 1)
    time = timeline.read(table.index)
    whole = len(end) in (
        inputs.observed.nobs,
        timeline.lead + timeline.nobs + timeline.trail,
    )
    if time is not None and (whole or not timeline.is_fresh(table.index)):
        rows = timeline.locate(time)
        is_own = (rows >= 0) & (rows <= end)
        return rows.clip(0, end), is_own
    if exog is None and (whole or time is not None or timeline.marks):
        raise ValueError(
            "placing these rows needs the data, which remove_data() has dropped"
        )
    if exog is not None and np.array_equal(table.values, exog):
        return inputs.rows, end >= 0
    if (
        exog is None
        or table.index is None
        or timeline.index is None
        or not timeline.index.is_unique
    ):
        return end, end < 0
    # A new frame counts from 0 as the sample does, which is no date.
    rows = timeline.index[inputs.rows].get_indexer(table.index)
    same = (rows >= 0) & np.isclose(exog[rows], table.values).all(axis=1)
    return np.where(same, inputs.rows[rows], end), same


def line_moments(
    line: RegressionLine, table: Table, variance_exog: Any, frame: Any
) -> tuple[Array, Array, Array]:
    """x'beta, its variance x'C x, and s^2 var u, for each row x of the `table`."""
    rows, is_own = places(line.inputs, table)
    x = line.inputs.with_path_columns(table.values, rows)
    of_errors = marginal_variances(
        line.inputs, rows, is_own, table.index, variance_exog, frame
    )
    return (
        x @ line.params,
        quadratic_forms(x, line.covariance()),
        line.scale * of_errors,
    )
