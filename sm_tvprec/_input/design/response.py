"""The response among the regressors, or among those of the variance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product, starmap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROOT_ROUNDING, ROUNDING_MARGIN, TINY
from ..._core.limits import MIN_NOBS
from ..._model.periods import CUSTOMARY
from ..._model.request import SEASONAL_LAGS
from .formula import Formula, differing
from .variables import mentions

PRESENT = (
    "{name!r} holds the present value of the response, and so of its error, which "
    "would bias every estimate; use a lag of it, or the regressors that explain it"
)
# A fit is exact if its 1 - R^2 is below this, as under single precision; it is judged
# in the first so many rows.
EXACT, JUDGED_ROWS = 1e-12, 500
# A lag may be rounded, by a variance of this share of that of the response's noise.
ROUNDED = 1e-3
USUAL_LAGS = frozenset({*range(1, SEASONAL_LAGS + 1), *CUSTOMARY})
# A sum of the response's lags, such as a moving mean, is found as far back as this.
SUMMED = 24
# The usual forms in which a response is given as a variance regressor.
FORMS: tuple[Callable[[Array], Array], ...] = (
    np.positive,
    np.abs,
    np.sqrt,
    lambda y: np.log(np.abs(y)),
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
    usual = sorted({*USUAL_LAGS, *known})
    summed = [*range(1, min(SUMMED, len(endog) // 4) + 1)]
    found = dict[int, list[OwnLag]]()
    for lags in [*([lag] for lag in usual), summed]:
        rows = np.arange(max(lags, default=0), len(endog))[:JUDGED_ROWS]
        past = endog[rows[:, None] - np.array(lags, dtype=int)]
        seen = ~np.isnan(past.sum(axis=1) + endog[rows])
        if lags and seen.sum() >= len(lags) + MIN_NOBS:
            rows = rows[seen]
            for k, terms in _sums_of(past[seen], endog[rows], exog[rows], lags):
                found.setdefault(k, terms)
    return tuple(each for terms in found.values() for each in terms)


def _sums_of(
    past: Array, now: Array, exog: Array, lags: Sequence[int]
) -> Iterator[tuple[int, list[OwnLag]]]:
    """
    The columns x of `exog` that are c + s′`past` but for rounding, with their terms.

        |x − c − s′past|² < `ROUNDED` |s|² |e|²

    e is what `past` and `exog` leave of the response `now`. A column that follows only
    the response's signal lacks its noise, and leaves about |s|² |e|². A term counts if
    its s is larger than the rounding explains.
    """
    slopes, left, total = _fits(past, exog)
    if not len(near := np.flatnonzero(left < ROUNDED * total)):
        return
    noise = _fits(np.c_[past, exog], now[:, None])[1].item()
    for k in near.tolist():
        scales = slopes[:, k]
        if left[k] >= ROUNDED * noise * (scales @ scales):
            continue
        least = max(math.sqrt(left[k] / noise), ROOT_ROUNDING * np.abs(scales).max())
        used = np.flatnonzero(np.abs(scales) > least).tolist()
        offset = float(np.mean(exog[:, k] - past[:, used] @ scales[used]))
        yield (
            k,
            [
                OwnLag(k, lags[j], float(scales[j]), offset * (j == used[0]))
                for j in used
            ],
        )


def _fits(x: Array, columns: Array) -> tuple[Array, Array, Array]:
    """
    The slopes of `columns` on `x` and a constant; the residual and total squares.

    A column that is constant or not finite has a total of zero, as all do if x is not.
    """
    usable = np.isfinite(columns).all(axis=0) & np.isfinite(x).all()
    columns, x = (
        np.where(usable, columns, 0.0),
        x if usable.any() else np.zeros(x.shape),
    )
    x, columns = (each - each[0] for each in (x, columns))
    x, columns = (each - each.mean(axis=0) for each in (x, columns))
    units = np.abs(x).max(axis=0).clip(TINY)
    slopes = np.linalg.lstsq(x / units, columns, rcond=None)[0] / units[:, None]
    return (
        slopes,
        np.sum((columns - x @ slopes) ** 2, axis=0),
        np.sum(columns**2, axis=0),
    )


def check_variance_columns(y: Array, columns: Array, names: Sequence[Any]) -> None:
    """
    Refuse a variance regressor w that is the response in another form.

    Then w is linear in one of the `FORMS`, or w, w² or log w is quadratic in y. The
    tenth of y at either end is left out, since one extreme row can make any fit exact.
    """
    order = np.argsort(y[:JUDGED_ROWS])
    rows = order[len(order) // 10 : len(order) - len(order) // 10]
    y, columns = y[rows], columns[rows]
    with np.errstate(all="ignore"):
        powers = (y - y.mean())[:, None] ** [1, 2]
        pairs = [(form(y)[:, None], columns) for form in FORMS]
        pairs += [(powers, each) for each in (columns, columns**2, np.log(columns))]
        for _, left, total in starmap(_fits, pairs):
            for k in np.flatnonzero(left < EXACT * total).tolist():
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


def made_from_response(
    formula: Formula | None, names: Sequence[Any], endog: Array, columns: Array
) -> list[Any]:
    """The `columns` that a formula makes from the response, or that hold its past."""
    found, lagged = _holding_past(endog, columns), _lagged_variables(formula)
    return terms_with_response(formula, names) + [
        name
        for k, name in enumerate(names)
        if k in found or any(mentions(str(name), each) for each in lagged)
    ]


def _lagged_variables(formula: Formula | None) -> list[Any]:
    """Those on the right side that hold the past of the left side's one variable."""
    if formula is None or formula.frame is None:
        return []
    frame = formula.frame.select_dtypes("number")
    left, right = (
        [c for c in frame if mentions(side, c)] for side in formula.text.split("~", 1)
    )
    if len(left) != 1:
        return []
    values = frame[left + right].to_numpy(float, na_value=np.nan)
    endog = np.where(np.isnan(values).any(axis=1), np.nan, values[:, 0])
    return [right[k] for k in _holding_past(endog, values[:, 1:])]


def _holding_past(endog: Array, columns: Array) -> set[int]:
    """The columns that are linear in the response's lags, or are ranked as one is."""
    endog, columns = endog[:BLOCK_ROWS], columns[:BLOCK_ROWS]
    linear = {each.column for each in own_lags(endog, columns)}
    return linear | _ranked_as_lags(endog, columns)


def _ranked_as_lags(endog: Array, columns: Array) -> set[int]:
    """
    The columns that rise, or fall, strictly with a lag of the response or of its size.

    A response that seldom turns has the ranks of any trend, so it is not judged.
    """
    found = set[int]()
    for y, lag in product((endog, np.abs(endog)), USUAL_LAGS):
        rows = np.arange(lag, len(y))[:JUDGED_ROWS]
        rows = rows[~np.isnan(y[rows] + y[rows - lag])]
        past = y[rows - lag]
        if min(np.sum(np.diff(past) < 0), np.sum(np.diff(past) > 0)) >= MIN_NOBS:
            order = past.argsort()
            rises = np.sign(np.diff(past[order]))[:, None]
            signs = np.sign(np.diff(columns[rows[order]], axis=0))
            alike = (signs == rises).all(axis=0) | (signs == -rises).all(axis=0)
            found |= {*np.flatnonzero(alike).tolist()}
    return found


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
