"""The response among the regressors, or among those of the variance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROOT_ROUNDING, ROUNDING_MARGIN
from ..._core.limits import MIN_NOBS
from ..._model.periods import CUSTOMARY
from ..._model.request import SEASONAL_LAGS
from .formula import Formula, differing
from .variables import mentions

PRESENT = (
    "{name!r} holds the present value of the response, and so of its error, which "
    "would bias every estimate; use a lag of it, or the regressors that explain it"
)
# A fit is exact if its 1 - R^2 is below this, in the first so many rows.
EXACT, JUDGED_ROWS = 1e-15, 500
# A sum of the response's lags, such as a moving mean, is found as far back as this.
SUMMED = 24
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
    """A term `scale` y_(i − `lag`) + `offset` of the regressor in this `column`."""

    column: int
    lag: int
    scale: float
    offset: float


def own_lags(
    endog: Array, exog: Array, known: Sequence[int] = ()
) -> tuple[OwnLag, ...]:
    """
    The terms of each regressor that is linear in the response's lags; gaps are NaN.

    It may have one of the usual lags or of those `known`, or any of the first `SUMMED`.
    """
    usual = sorted({*range(1, SEASONAL_LAGS + 1), *CUSTOMARY, *known})
    summed = [*range(1, min(SUMMED, len(endog) // 4) + 1)]
    found = dict[int, list[OwnLag]]()
    for lags in [*([lag] for lag in usual), summed]:
        rows = np.arange(max(lags, default=0), len(endog))[:JUDGED_ROWS]
        past = endog[rows[:, None] - np.array(lags, dtype=int)]
        seen = ~np.isnan(past.sum(axis=1) + endog[rows])
        if lags and seen.sum() >= len(lags) + MIN_NOBS:
            past, now = past[seen], exog[rows[seen]]
            for k, scales in _exact_fits(past, now).items():
                offset = float(np.mean(now[:, k] - past @ scales))
                used = np.flatnonzero(
                    np.abs(scales) > ROOT_ROUNDING * np.abs(scales).max()
                )
                terms = [
                    OwnLag(k, lags[j], float(scales[j]), offset * (j == used[0]))
                    for j in used
                ]
                found.setdefault(k, terms)
    return tuple(each for terms in found.values() for each in terms)


def _exact_fits(x: Array, columns: Array) -> dict[int, Array]:
    """The slopes on `x` of each of the `columns` that x and a constant fit exactly."""
    if not np.isfinite(x).all():
        return {}
    x, centred = x - x.mean(axis=0), columns - columns.mean(axis=0)
    slopes = np.linalg.lstsq(x, centred, rcond=None)[0]
    left = np.sum((centred - x @ slopes) ** 2, axis=0)
    is_exact = (left < EXACT * np.sum(centred**2, axis=0)) & (
        np.ptp(columns, axis=0) > 0
    )
    return {k: slopes[:, k] for k in np.flatnonzero(is_exact).tolist()}


def check_variance_columns(y: Array, columns: Array, names: Sequence[Any]) -> None:
    """Refuse a variance regressor that is one of the `FORMS` of the response."""
    y, columns = y[:JUDGED_ROWS], columns[:JUDGED_ROWS]
    with np.errstate(all="ignore"):
        for form in FORMS:
            for k in _exact_fits(form(y)[:, None], columns):
                raise ValueError(PRESENT.format(name=names[k]))


def response_variable(formula: Formula) -> Any:
    """The one variable of the left side, if the right side has it too; or None."""
    left, right = formula.text.split("~", 1)
    names = (
        [] if formula.frame is None else [c for c in formula.frame if mentions(left, c)]
    )
    return names[0] if len(names) == 1 and mentions(right, names[0]) else None


def terms_with_response(formula: Formula | None, names: Sequence[Any]) -> list[Any]:
    """Those of these columns of a formula that are made from the response."""
    name = formula and response_variable(formula)
    return [each for each in names if name and mentions(str(each), name)]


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
