"""The response among the regressors, or among those of the variance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROUNDING, ROUNDING_MARGIN
from ..._core.limits import MIN_NOBS
from ..._model.periods import CUSTOMARY
from ..._model.request import SEASONAL_LAGS
from .formula import Formula, differing
from .variables import mentions

PRESENT = (
    "{name!r} holds the present value of the response, and so of its error, which "
    "would bias every estimate; use a lag of it, or the regressors that explain it"
)
# The usual forms in which a response is given as a variance regressor.
FORMS: tuple[Callable[[Array], Array], ...] = (
    np.positive,
    np.abs,
    np.square,
    np.sqrt,
    np.log,
    np.exp,
)


class OwnLag(NamedTuple):
    """The regressor in this `column` is `scale` y_(i − `lag`) + `offset`."""

    column: int
    lag: int
    scale: float
    offset: float


def own_lags(
    endog: Array, exog: Array, known: Sequence[int] = ()
) -> tuple[OwnLag, ...]:
    """Those at the usual lags or at `known` ones, in any units; gaps are NaN."""
    found = dict[int, OwnLag]()
    for lag in sorted({*range(1, SEASONAL_LAGS + 1), *CUSTOMARY, *known}):
        past, now = endog[:-lag][:BLOCK_ROWS], exog[lag:][:BLOCK_ROWS]
        both = ~np.isnan(past + endog[lag:][:BLOCK_ROWS])
        if both.sum() < MIN_NOBS:
            break
        past, now = past[both], now[both]
        for k, scale in _multiples(past, now, ROUNDING_MARGIN).items():
            offset = float(now[:, k].mean() - scale * past.mean())
            found.setdefault(k, OwnLag(k, lag, scale, offset))
    return tuple(found.values())


def _multiples(y: Array, columns: Array, tolerance: float) -> dict[int, float]:
    """The slope on `y` of each column whose 1 − R² is below the `tolerance`."""
    y, columns = y - y.mean(), columns - columns.mean(axis=0)
    slopes = y @ columns / (y @ y or 1.0)
    left = np.sum((columns - np.outer(y, slopes)) ** 2, axis=0)
    is_exact = (left < tolerance * np.sum(columns**2, axis=0)) & (
        np.ptp(columns, axis=0) > 0
    )
    return {k: float(slopes[k]) for k in np.flatnonzero(is_exact).tolist()}


def check_variance_columns(y: Array, columns: Array, names: Sequence[Any]) -> None:
    """Refuse a variance regressor that is one of the `FORMS` of the response."""
    y, columns = y[:BLOCK_ROWS], columns[:BLOCK_ROWS]
    with np.errstate(all="ignore"):
        for form in FORMS:
            for k in _multiples(form(y), columns, ROUNDING**2 / ROUNDING_MARGIN):
                raise ValueError(PRESENT.format(name=names[k]))


def response_variable(formula: Formula) -> Any:
    """The one variable of the left side, if the right side has it too; or None."""
    left, right = formula.text.split("~", 1)
    names = (
        [] if formula.frame is None else [c for c in formula.frame if mentions(left, c)]
    )
    return names[0] if len(names) == 1 and mentions(right, names[0]) else None


def check_formula(formula: Formula) -> None:
    """Refuse a term that moves in the row where a change in the data moves y."""
    if (name := response_variable(formula)) is None:
        return
    assert formula.frame is not None
    frame = formula.frame.iloc[-BLOCK_ROWS:]
    before, values = formula.columns(frame), frame[name]
    # The rows around this one have all their terms, where any rows do.
    rows = np.flatnonzero(before.notna().all(axis=1) & values.notna())
    for row in rows[len(rows) // 2 :][:1]:
        for value in (values.min(), values.max()):
            other = frame.copy()
            other.iloc[row, [*frame].index(name)] = value
            after = formula.columns(other)
            y, z = (each.iloc[:, 0].to_numpy() for each in (before, after))
            at = np.flatnonzero(np.abs(y - z) > 0)[:1]
            if moved := differing(before.iloc[at, 1:], after.iloc[at, 1:], True):
                raise ValueError(PRESENT.format(name=min(moved)))


def with_unknown_response(
    formula: Formula, frame: pd.DataFrame, evaluate: Callable[[pd.DataFrame], Any]
) -> tuple[pd.DataFrame, Array]:
    """
    The columns that `evaluate` makes of later rows, and where they need the response.

    Those entries differ between its least and its greatest value. They have those of
    the `frame`'s own response, or NaN if it lacks any.
    """
    name = response_variable(formula)
    assert formula.frame is not None
    past = formula.frame[name]
    low, high = (evaluate(frame.assign(**{name: v})) for v in (past.min(), past.max()))
    needs = ~np.isclose(low, high, rtol=ROUNDING_MARGIN, atol=0, equal_nan=True)
    if name in frame and frame[name].iloc[:-1].notna().all():
        return evaluate(frame.fillna({name: past.max()})), needs
    return low.mask(needs), needs
