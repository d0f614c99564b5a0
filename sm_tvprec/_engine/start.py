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
from .._model.functions import Tabulation
from .._model.request import Request
from .._model.robust import local_scale
from .location.estimates import Members
from .scale.block import Scale, ScaleModel


class FirstRegression(NamedTuple):
    """Its `sieve` and `params`; its `errors`, NaN where unknown, and their `scale`."""

    sieve: Sieve
    params: Array
    errors: Array
    scale: Array


def first_regression(
    data: Data, request: Request, intercept: bool, counts: Array | None, rounding: float
) -> FirstRegression:
    """
    Least squares on the regressors and at most one lag, where that lag is known.

    Rows of which an earlier regression has left too small a share, `counts`, show no
    scale. That is raised by the share `rounding` of the mean square.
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
    params = solve(factorize(sieve, plain, 1.0 * known, ridge))
    errors = np.append(np.zeros(sieve.lags), sieve.residuals(plain, params))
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
    y: Array, members: Members, request: Request, rounding: float
) -> tuple[Members, Array, int]:
    """
    The members at constant coefficients; the errors' scale; the parameters' number.

    The constants beside the filter are ordinary least squares, and the others those of
    the `first_regression` of what is left.
    """
    equation, columns, change = members.equation, members.columns, members.change()
    u = y.copy() if change is None else y - change
    origin, counts = float(np.nanmean(u)) * equation.intercept, None
    if columns:
        # A regressor z that trends must not leave its own trend to a line among the x.
        every, seen = [*columns, *equation.exog], ~np.isnan(y)
        beta, _, leverage = weighted_least_squares(every, np.nan_to_num(u), seen)
        members = members.with_beta(beta[: len(columns)])
        members.subtract_constants(u, members.beta)
        counts = 1 - leverage if len(columns) > 1 else None
        del leverage
    u -= origin
    sieve, params, errors, scale = first_regression(
        Data(u, equation.exog), request, equation.intercept, counts, rounding
    )
    del u
    own, of_lags = np.split(params, [sieve.n_mean])
    estimates = Tabulation.of(
        Cells.over(len(y)), sieve.offset, sieve.terms[: len(own)], own
    )
    members = replace(
        members,
        equation=replace(equation, estimates=estimates, origin=origin),
        filter=members.filter.started(
            of_lags, np.divide(errors, scale, out=errors), request
        ),
    )
    return members, scale, len(columns) + len(params)
