"""Where the sweeps begin: least squares with one lag, and its errors' local scale."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.dense import solve
from .._linalg.sieve import Sieve, factorize
from .._linalg.weighted import weighted_least_squares
from .._model.fit import product_of
from .._model.functions import Tabulation
from .._model.request import Request
from .._model.robust import local_scale
from .location.estimates import Members
from .scale.block import Scale, ScaleModel

# A start's factors of the variance have settled when their logs move by less than this
# S.D., or after so many passes.
SETTLED_SPREAD, MOST_PASSES = 0.5, 10


class FirstRegression(NamedTuple):
    """Its `sieve` and `params`; its `errors`, NaN where unknown, and their `scale`."""

    sieve: Sieve
    params: Array
    errors: Array
    scale: Array


def first_regression(
    data: Data,
    request: Request,
    intercept: bool,
    counts: Array | None,
    rounding: float,
    factors: Array | float = 1.0,
) -> FirstRegression:
    """
    Least squares on the regressors and at most one lag, where that lag is known.

    Rows of which an earlier regression has left too small a share, `counts`, show no
    scale. That is raised by the share `rounding` of the mean square. Errors and scale
    are net of any known `factors` of the variance.
    """
    n, missing = len(data), np.isnan(data.x)
    pairs = ~missing & ~np.append(True, missing[:-1])
    has_first = request.listed[0] == 1 if request.listed else request.lag_bound(n) > 0
    one = has_first and pairs.sum() > max(len(data.exog) + 4, n / 10)
    sieve = request.template([1] * bool(one), intercept)
    known = pairs if one else ~missing
    plain = Data(np.nan_to_num(data.x) if missing.any() else data.x, data.exog)
    # A faint ridge, since an event dummy may lie wholly in the rows that are left out.
    sizes = [1.0] * sieve.intercept + [np.abs(c).max() for c in data.exog]
    ridge = np.diag(1e-7 * np.array(sizes + [0.0] * sieve.lags))
    params = solve(factorize(sieve, plain, known / factors, ridge))
    errors = np.append(np.zeros(sieve.lags), sieve.residuals(plain, params))
    errors /= np.sqrt(factors)
    if counts is not None:
        known = known & (counts >= min(0.5, np.median(counts) / 2))
    errors[~known] = np.nan
    scale = local_scale(errors)
    if rounding:
        scale = np.sqrt(scale**2 + rounding * np.nanmean(errors**2))
    return FirstRegression(sieve, params, errors, scale)


def first_scale(model: ScaleModel, deviations: Array, rounding: float) -> Scale:
    """The scale with these standard deviations, and a normal law with outliers."""
    laws = (model.laws.start(len(deviations), rounding, each) for each in (False, True))
    return model.start(deviations**2, *laws)


def first_members(
    y: Array,
    members: Members,
    request: Request,
    rounding: float,
    factors: Array | float,
) -> tuple[Members, FirstRegression, int]:
    """
    The members at constant coefficients; their regression; the parameters' number.

    The constants beside the filter are least squares, with the inverse `factors` for
    weights. The others are those of the `first_regression` of what is left.
    """
    equation, columns, change = members.equation, members.columns, members.change()
    u = y.copy() if change is None else y - change
    weights, counts = ~np.isnan(y) / factors, None
    origin = float(np.nan_to_num(u) @ weights / weights.sum()) * equation.intercept
    if columns:
        # A regressor z that trends must not leave its own trend to a line among the x.
        every = [*columns, *equation.exog]
        beta, _, leverage = weighted_least_squares(every, np.nan_to_num(u), weights)
        members = members.with_beta(beta[: len(columns)])
        members.subtract_constants(u, members.beta)
        counts = 1 - leverage if len(columns) > 1 else None
        del leverage
    u -= origin
    del weights
    first = first_regression(
        Data(u, equation.exog), request, equation.intercept, counts, rounding, factors
    )
    del u
    sieve, params, errors, scale = first
    own, of_lags = np.split(params, [sieve.n_mean])
    estimates = Tabulation.of(
        Cells.over(len(y)), sieve.offset, sieve.terms[: len(own)], own
    )
    members = replace(
        members,
        equation=replace(equation, estimates=estimates, origin=origin),
        filter=members.filter.started(of_lags, errors / scale, request),
    )
    return members, first, len(columns) + len(params)


def first_estimates(
    y: Array, members: Members, model: ScaleModel, request: Request, rounding: float
) -> tuple[Members, Scale, int]:
    """
    `first_members` and their scale, with any factors of the variance that are extreme.

    Unweighted, the wildest rows would give the mean an error that hides the calmer
    ones. So the first factors come from the `_robust_errors`, and each pass with
    the last ones shows further calm rows, until they settle.
    """
    new = model.first_factors(_robust_errors(y, members)) if model.factors else ()
    for _ in range(MOST_PASSES):
        parts, factors = new, product_of(new)
        found, first, count = first_members(y, members, request, rounding, factors)
        new = model.first_factors(first.errors * np.sqrt(factors)) if parts else ()
        if np.log(product_of(new) / factors).std() < SETTLED_SPREAD:
            break
    scale = first_scale(model, first.scale, rounding)
    if parts:
        scale = replace(scale, path=scale.path * factors, factors=parts)
    return found, scale, count


def _robust_errors(y: Array, members: Members) -> Array:
    """
    The distances to the median, or to a regression that the wildest rows do not move.

    That has the weights 1 / max(|e|, median |e|), and is repeated while it halves that
    median.
    """
    errors, columns = y - np.nanmedian(y), members.columns
    for _ in range(MOST_PASSES * bool(columns)):
        typical = np.nanmedian(np.abs(errors))
        if not typical:
            break
        weights = np.nan_to_num(typical / np.maximum(np.abs(errors), typical))
        later = y.copy()
        members.subtract_constants(
            later, weighted_least_squares(columns, np.nan_to_num(y), weights)[0]
        )
        if not np.nanmedian(np.abs(later)) < typical / 2:
            break
        errors = later
    return errors
