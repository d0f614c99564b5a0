"""The tables of what changed, and when."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.table import SimpleTable

from ..._changes.mixtures import KINDS
from ..._model.report import number
from .layout import table

NO_LONG_RUN = (
    "the lags may sum to 1, so there is no long run that these data can show, and its "
    "intervals are infinite; the series may not be cointegrated, so consider raising "
    "diff by 1"
)
OPEN_AT_DATE = (
    "the error-correction test finds a long run on average over the sample, but at "
    "this date the lags may sum to 1, so its intervals are infinite; pass another date "
    "as get_long_run(at=), or hold the lags constant with n_basis=1"
)

# What a summary calls a term's values around a break, and the power that it prints.
MEASURES = {"lags": ("sum of lags", 1.0), "variance": ("innov. S.D.", 0.5)}


def findings_tables(
    kinds: Sequence[tuple[Any, Sequence[float]]],
    breaks: Sequence[tuple[Any, Sequence[str], Sequence[float]]],
) -> list[SimpleTable]:
    """Each term's probabilities, and any breaks with their dates and values."""
    tables = []
    if kinds:
        cells = [[f"{share:.3f}" for share in shares] for _, shares in kinds]
        names = [str(name) for name, _ in kinds]
        tables.append(table(["What changed (probability)", *KINDS], names, cells))
    if breaks:
        headers = ["Breaks", "date", "[0.025", "0.975]", "prob.", "before", "after"]
        names, cells = [], []
        for term, dates, (share, *values) in breaks:
            name, power = MEASURES.get(term, (str(term), 1.0))
            sides = [number(value**power, False) for value in values]
            names.append(name)
            cells.append([*dates, f"{share:.3f}", *sides])
        tables.append(table(headers, names, cells))
    return tables


def long_run_table(names: Sequence[Any], values: Any, date: str) -> SimpleTable:
    """Each regressor's long-run effect at a date, with its error and limits."""
    headers = [f"Long-run effects, {date}", "estimate", "std err", "[0.025", "0.975]"]
    cells = [[number(value, False) for value in row] for row in values]
    return table(headers, [str(name) for name in names], cells)


def slope_table(name: Any, dates: list[str], values: Any) -> SimpleTable:
    """A trend's slope at some dates, with its limits."""
    title = "Slope of the trend, per row" if name == "trend" else f"Slope of {name}"
    cells = [[number(value, False) for value in row] for row in values]
    return table([title, "estimate", "[0.025", "0.975]"], dates, cells)
