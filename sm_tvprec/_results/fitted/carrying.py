"""Estimates, carried to other data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING
from ..._input.reading.sample import Sample
from ..._linalg.data import Clock
from ...banded import BandedPrecision, at_rows
from .process import Process
from .regression import RegressionLine
from .regression_inputs import RegressionInputs
from .series_inputs import SeriesInputs


def carry_process(process: Process, inputs: SeriesInputs, shift: int) -> Process:
    """The estimates on other data, whose first row is row `shift` of the old."""
    old, lags, source = process.fit, process.fit.sieve.lags, inputs.source
    nobs, known = source.nobs - process.inputs.held, process.inputs.source.values
    if nobs <= lags:
        raise ValueError(
            f"too few observations: the model has {lags} lags, differences and order "
            f"take {process.inputs.held} rows, and endog has {source.nobs}"
        )
    if (line := old.free_line) and not source.timeline.dated:
        shift = inputs.first_row(line, old.clock.shift + shift) - old.clock.shift
    fit = replace(old, nobs=nobs, moved=Clock(old.clock.span, old.clock.shift + shift))
    fit = replace(fit, parts=tuple(part.moved(shift) for part in old.parts))
    if line := fit.free_line:
        fit = fit.along(inputs.axis_of(line, fit.clock.shift))
    head = slice(lags + process.inputs.held)
    same_start = known is not None and is_same(known[head], source.values[head])
    if shift or (fit.sieve.n_mean and not same_start):
        data = inputs.data(fit)
        fit = fit.stationary(data)
    elif all(map(is_same, _arrays(inputs), _arrays(process.inputs))):
        fit = old
    record = replace(process.record, fit=fit, factors=None).on(inputs.sample)
    return Process(inputs, record, {}, process.origin or process)


def is_same(first: Any, second: Any) -> bool:
    """Whether two arrays hold the same values and gaps, or both are None."""
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)


def _arrays(inputs: SeriesInputs) -> list[Array | None]:
    exog = inputs.regressors.values if inputs.regressors else None
    return [inputs.source.values, exog, inputs.source.variance_exog]


def carry_regression(
    line: RegressionLine, new: RegressionInputs, shift: int
) -> tuple[RegressionInputs, bool]:
    """`new` with the weights and paths of a fit, and whether its data are others."""
    old, paths, grid = line.inputs, line.inputs.paths, new.grid
    if paths is not None:
        if (time := paths.line) and not grid.timeline.dated:
            first = time.row_of(
                new.require_exog()[0, time.column], paths.clock.shift + shift
            )
            shift = first - paths.clock.shift
        paths = replace(paths, clock=Clock(paths.clock.span, paths.clock.shift + shift))
    new, errors = replace(new, paths=paths), np.array(grid.values)
    errors[new.rows] -= new.columns @ line.params
    pairs = [
        (old.grid.values, grid.values),
        (old.exog, new.exog),
        (old.grid.variance_exog, grid.variance_exog),
    ]
    is_other = bool(shift) or not all(is_same(*pair) for pair in pairs)
    weights = _carry_weights(old, grid.of_errors(errors), shift)
    return replace(new, precision=weights), line.is_carried or is_other


def _carry_weights(
    inputs: RegressionInputs, errors: Sample, shift: int
) -> Process | BandedPrecision:
    """The weights for new `errors`, whose first row is row `shift` of the old."""
    old = inputs.errors
    if old is None:
        rows = (np.arange(errors.nobs) + shift).clip(0, inputs.operator.nobs - 1)
        return at_rows(inputs.operator, rows)
    if old.inputs.regressors is not None:
        raise ValueError(
            "the error model that was given has regressors, and cannot be carried to "
            "new rows"
        )
    moved = carry_process(old, replace(old.inputs, source=errors), shift)
    if old.record.method != "reml":
        return moved
    fit, known, before = moved.fit, old.record.factors, old.sample.values
    factors = fit.law.linear_factors(
        moved.judged_squares, moved.signs, fit.sieve.ar_lags, errors.missing
    )
    both = slice(min(old.fit.nobs, errors.nobs))
    if before is not None and not shift:
        tolerance = ROOT_ROUNDING * np.nanstd(before)
        if np.allclose(
            errors.values[both], before[both], atol=tolerance, equal_nan=True
        ):
            # The fit's own rows keep their weights.
            factors[both] = 1.0 if known is None else known[both]
    record = replace(moved.record, factors=None if (factors == 1).all() else factors)
    return replace(moved, record=record)
