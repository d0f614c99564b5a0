"""The few rows that decide a coefficient, and its estimate without them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING, ROUNDING_MARGIN
from .dense import row_squares
from .least_squares import column_space
from .leverage import Standing, own_leverage
from .sandwich import MISPREDICTED, WEIGHTY

# Rows decide a coefficient if without them it moves by so many standard errors, or its
# standard error grows so many times. At most the second number of rows are few.
DECISIVE, FEW = 2.0, 12


class Deletion(NamedTuple):
    """
    Without the `rows`, the coefficients have these `moves` and standard `errors`.

    The rows have `decided` some of them. Each row has a `surprise`: its squared error
    as the others predict it, over the variance of that error.
    """

    rows: Array
    moves: Array
    errors: Array
    decided: Array
    surprises: Array


def suspects(standing: Standing, squares: Array, cut: float) -> Array:
    """
    The `FEW` rows with most leverage ℓ, of those that may decide a coefficient.

    Those have extreme regressors and are `WEIGHTY`, or their whitened `squares` e² have

        e² / (1 − ℓ) > `cut`    and    e²ℓ / (1 − ℓ)² > 1.

    Of a dummy's window, they are the rows that stand apart.
    """
    leverage, left = standing.leverage, (1 - standing.leverage).clip(ROUNDING)
    moves = (squares > cut * left) & (squares * leverage > left**2)
    is_extreme = standing.spared & ~standing.singled & (leverage > WEIGHTY)
    at = np.flatnonzero((moves | is_extreme) & ~standing.window | standing.apart)
    return np.sort(at[np.argsort(-leverage[at], kind="stable")[:FEW]])


def decisive_rows(
    columns: Array, rows: Array, whiten: Callable[[Array], Array]
) -> Deletion | None:
    """
    The deletion of the mispredicted among the suspect `rows`, or of all, if it decides.

    The `columns` are the regressors and then the residuals. Rows that have a direction
    of the regressors to themselves stay, since it would be lost without them.
    """
    rows = rows[own_leverage(column_space(columns[:, :-1])[0][rows]) < ROUNDING_MARGIN]
    if not len(rows):
        return None
    whole = _deletion(columns, rows, whiten)
    missed = rows[whole.surprises > MISPREDICTED]
    tries = [_deletion(columns, missed, whiten)] if 0 < len(missed) < len(rows) else []
    return next((each for each in (*tries, whole) if each.decided.any()), None)


def _deletion(
    columns: Array, rows: Array, whiten: Callable[[Array], Array]
) -> Deletion:
    """
    GLS with a dummy for each of the `rows`, which is GLS without them.

    The standard errors take the weights as known, and the scale from the other rows.
    """
    dummies = np.zeros((len(columns), len(rows)))
    dummies[rows, np.arange(len(rows))] = 1.0
    white, count = whiten(np.hstack([columns, dummies])), columns.shape[1] - 1
    response = white[:, count]
    own, of_own = column_space(white[:, :count])
    space, transform = column_space(np.delete(white, count, axis=1))
    effects = response @ space
    df = max(len(space) - len(effects), 1)
    scale = np.sum((response - space @ effects) ** 2) / df
    coefs, errors = transform @ effects, np.sqrt(scale * row_squares(transform))
    moves = coefs[:count] - of_own @ (response @ own)
    before = np.sqrt(scale * row_squares(of_own))
    decided = np.maximum(np.abs(moves), errors[:count]) > DECISIVE * before
    surprises = (coefs[count:] / errors[count:]) ** 2
    return Deletion(rows, moves, errors[:count], decided, surprises)
