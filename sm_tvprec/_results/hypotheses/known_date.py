"""Tests for a break at a date that is known beforehand; other terms may change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._core.chisquare import log_tail
from ..._engine.conditional import variance_step_deviance
from ..._estimates.covariance import fit_covariance
from ..._estimates.regression import fit_changing
from ..._estimates.series import fit_series
from ..._gls.covariance import adjustment
from ..._linalg.columns import beyond
from ..._linalg.data import Data
from ..._linalg.gaps import Observed
from ..._linalg.least_squares import column_space
from ..._linalg.line import find_line
from ..._linalg.sieve import Sieve
from ..._model.fit import Fit
from ..._model.request import PathRequest, Request
from ..._paper.l2.added_columns import run_added
from ..._paper.l2.pilot import Pilot
from ..._paper.l2.statistic import Outcome
from ...banded import scaled
from ...bases._lookup import AUTO


def step_columns(columns: Sequence[Array], later: Array, exog: Array) -> list[Array]:
    """
    The steps (x_i - mean x) 1(i is `later`) of each column x, and then 1(i is `later`).

    The last is left out if a constant and the regressors `exog` hold it already.
    """
    space = column_space(np.c_[np.ones(len(later)), exog])[0]
    level = [1.0 * later] * beyond(space, 1.0 * later[:, None]).shape[1]
    return [*((column - column.mean()) * later for column in columns), *level]


def run_regression_break(
    y: Array,
    exog: Array,
    constant: int,
    tested: Sequence[int],
    free: Sequence[int],
    row: int,
    request: Request,
) -> Outcome:
    """
    The Wald test of d = 0 in y_i = x_i'beta(t) + 1(i >= `row`) x_i'd + u_i.

    d has an entry for each `tested` regressor, and the adjusted covariance of GLS. The
    coefficients that are `free` and not tested may change in any way. A step in the
    slope of a line in time is the column max(p_i - p_row, 0), for its places p.
    """
    missing, slopes = np.isnan(y), [k for k in tested if k != constant]
    # The search for the error model then takes one path at any origin and scale.
    moving = np.ptp(exog, axis=0) > 0
    exog = (exog - exog.mean(axis=0) * moving) / np.where(moving, exog.std(axis=0), 1.0)
    rows, line = np.flatnonzero(~missing), find_line(exog, np.flatnonzero(~missing))
    steps = step_columns(list(exog.T[slopes]), rows >= row, exog)
    is_held = constant in tested
    if line and line.column in tested:
        beyond_row = line.axis(rows) - line.axis(np.array(row))
        steps[slopes.index(line.column)] = beyond_row.clip(0) / len(y)
        is_held = True
        # A kink alone leaves the line unbroken.
        steps = steps[: 1 if len(tested) == 1 else None]
    count = len(steps) if constant in tested else len(slopes)
    held = [*tested, *([line.column] if line and is_held else [])]
    free = [k for k in free if k not in held]
    if not count:
        raise ValueError("the regressors already hold a step in the mean at this date")
    design = np.c_[np.transpose(steps), exog]
    # A tested mean changes by its step alone, or it would take up the errors' memory.
    level = () if is_held else (constant + len(steps),)
    line = line and line._replace(column=line.column + len(steps))
    varying = PathRequest(
        tuple(k + len(steps) for k in free), AUTO, None, None, level, line
    )
    result = fit_changing(y, design, varying, request)[0]
    weights = Observed(scaled(result.fit.operator(), result.factors), missing)
    if result.effects is not None:
        probable = [c.probability > 0.5 for c in result.effects.block.changes]
        design = np.c_[design, result.effects.parts(weights.rows)[:, probable]]
    unit, root = column_space(weights.whiten(design))
    if unit.shape[1] < column_space(weights.whiten(design[:, len(steps) :]))[0].shape[
        1
    ] + len(steps):
        raise ValueError(
            "the regressors already hold this step, or one is constant on a side of "
            "its date"
        )
    white = weights.whiten(y[~missing])
    left = white - unit @ (white @ unit)
    scale = left @ left / (len(left) - unit.shape[1])
    known = fit_covariance(Data(result.errors), result.fit, result.factors)
    resid = (y[~missing] - design @ root @ (white @ unit)) / math.sqrt(scale)
    added = adjustment(np.c_[design, resid], root, weights, result.fit, known)
    covariance = scale * (root @ root.T + added.weights + added.sandwich)
    return wald(root[:count] @ (white @ unit), covariance[:count, :count])


def run_dynamic_break(data: Data, request: Request, term: int, row: int) -> Outcome:
    """
    The same for a step d in gamma(t) of one regressor; `request` frees the others.

    The statistic is d^2 over its sandwich variance.
    """
    column, later = data.exog[term - 1], np.arange(len(data)) >= row
    if np.ptp(column[:row]) == 0 or np.ptp(column[row:]) == 0:
        raise ValueError("the regressor is constant on one side of this date")
    steps = step_columns([column], later, np.transpose(data.exog))
    sizes = (*request.exog[: term - 1], 1, *request.exog[term:], *[1] * len(steps))
    unknown = (*data.unknown, *[0] * len(steps)) if len(data.unknown) else ()
    data = replace(data, exog=[*data.exog, *steps], unknown=unknown)
    estimate = fit_series(data, replace(request, exog=sizes))
    fit, data = estimate.fit, estimate.data
    at = [fit.sieve.span(len(request.exog) + 1).start]
    return wald(fit.coefs[at], fit_covariance(data, fit)[at][:, at])


def run_variance_break(fit: Fit, data: Data, row: int) -> Outcome:
    """
    The likelihood-ratio test of d = 0 in log σᵢ² + d 1(i ≥ `row`), as χ²₁.

    Tails and GARCH effects are fitted under both hypotheses.
    """
    deviance = variance_step_deviance(fit, data, row, Request(conservative=True))
    return wald(np.sqrt([deviance]), np.eye(1))


def wald(estimates: Array, covariance: Array) -> Outcome:
    """The test of b = 0 by b' V^-1 b, which is chi-square with len(b) degrees."""
    value = float(estimates @ np.linalg.solve(covariance, estimates))
    return Outcome(value, min(log_tail(np.ones(len(estimates)), value), 0.0), 0, 2, 1)


def run_lag_break(pilot: Pilot, row: int) -> Outcome:
    """
    The sandwich test of d = 0 in phi_j(t) = phi_j + d_j 1(i >= `row`).

    The intercept may step there too.
    """
    fitted = pilot.fit.sieve
    sizes = tuple(min(size, 1) for size in fitted.sizes) or (1,)
    sieve = Sieve(fitted.basis, sizes, 1, fitted.exog)
    rows = slice(sieve.lags, pilot.nobs)
    root = np.sqrt(pilot.weights_given(sieve)[rows])
    design = (sieve.design(pilot.centered, rows) * root).T[root > 0]
    later = (np.arange(pilot.nobs)[rows] >= row)[root > 0, None]
    space = column_space(np.c_[design[:, :-1], design[:, :1] * later])[0]
    added = beyond(space, design[:, sieve.n_mean : -1] * later)
    outcome = run_added(space, added, design[:, -1], [(added.shape[1], 2, 1.0)])
    return replace(outcome, lags=sieve.lags)
