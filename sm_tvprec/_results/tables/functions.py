"""The table and the notes that describe fitted functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from statsmodels.iolib.table import SimpleTable

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._input.reading.sample import Sample
from ..._model.fit import Fit
from ..._model.report import PathRow, number
from ..fitted.fitted import Fitted
from ..fitted.process import Process
from .layout import table

# Ranges are taken over at most this many evenly spaced observations.
RANGE_POINTS = 20_000


def function_table(fitted: Fitted) -> SimpleTable:
    """One row for each function of the process, as its parts give them."""
    view = fitted.view
    rows = tabulated_rows(view.sieve.lags, view.nobs)
    t = view.clock(rows)
    paths = [row for part in fitted.errors.parts for row in part.path_rows(view, t)]
    return path_table(paths, fitted.errors.sample, rows)


def error_table(fitted: Fitted) -> SimpleTable:
    """The `function_table` of a regression's errors, under its title."""
    fit, result = fitted.errors.fit, function_table(fitted)
    coefficients, variance = basis_names(fit)
    lags = f"{coefficients} coefficients" if fit.sieve.dynamic_names else "no lags"
    result.title = f"Error model: {lags}, {variance} variance"
    return result


def part_tables(process: Process) -> tuple[list[SimpleTable], list[str]]:
    """The tables that parts have of their own, and the notes on those."""
    listings = [each for part in process.parts for each in part.listings(process.view)]
    tables = [table(each.headers, each.stubs, each.cells) for each in listings]
    return tables, [note for each in listings for note in each.notes]


def path_table(paths: Sequence[PathRow], sample: Sample, rows: Array) -> SimpleTable:
    """The mean, range and three values of `paths` at the `tabulated_rows`."""
    cells = []
    for _, size, path, is_unitless in paths:
        values = (path[:-3].mean(), path.min(), path.max(), *path[-3:])
        cells.append([str(size), *(number(value, is_unitless) for value in values)])
    dates = [sample.label(int(row))[:10] for row in rows[-3:]]
    headers = ["", "size", "mean", "min", "max", *dates]
    return table(headers, [path.name for path in paths], cells)


def tabulated_rows(first: int, nobs: int) -> Array:
    """Rows to take ranges over, and then the first, the middle and the last."""
    return np.r_[
        spread(nobs, RANGE_POINTS),
        first,
        (first + nobs - 1) // 2,
        nobs - 1,
    ]


def basis_names(fit: Fit) -> tuple[str, str]:
    """The families of the coefficients and of the variance, or "constant"."""
    return (
        fit.sieve.basis.name if fit.sieve.width > 1 else "constant",
        fit.variance.basis.name if len(fit.variance.params) > 1 else "constant",
    )
