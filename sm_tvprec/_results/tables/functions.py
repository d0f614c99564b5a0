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


def function_table(fitted: Fitted, title: str = "Over time") -> SimpleTable:
    """One row for each function of the process, as its parts give them."""
    view, fit = fitted.view, fitted.errors.fit
    rows = tabulated_rows(view.sieve.lags, view.nobs)
    t = view.clock(rows)
    paths = [row for part in fitted.errors.parts for row in part.path_rows(view, t)]
    return path_table(title, paths, fitted.errors.sample, rows, fit.prior is None)


def part_tables(process: Process) -> tuple[list[SimpleTable], list[str]]:
    """The tables that parts have of their own, and the notes on those."""
    listings = [each for part in process.parts for each in part.listings(process.view)]
    tables = [table(each.headers, each.stubs, each.cells) for each in listings]
    return tables, [note for each in listings for note in each.notes]


def path_table(
    title: str, paths: Sequence[PathRow], sample: Sample, rows: Array, is_sieve: bool
) -> SimpleTable:
    """
    The average, range and three values of `paths` at the `tabulated_rows`.

    A constant has the first alone. A sieve also shows its numbers of basis functions.
    """
    cells = []
    for _, size, path, is_unitless in paths:
        values = (path[:-3].mean(), path.min(), path.max(), *path[-3:])
        average, *others = (number(value, is_unitless) for value in values)
        others = others if size > 1 else ["constant", *[""] * 4]
        cells.append([*[str(size)] * is_sieve, average, *others])
    dates = [sample.label(int(row))[:10] for row in rows[-3:]]
    headers = [title, *["n_basis"] * is_sieve, "average", "min", "max", *dates]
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
