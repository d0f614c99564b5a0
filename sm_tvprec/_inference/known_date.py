"""Tests for a break at a date that is known beforehand; other terms may change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from .._core.aliases import Array
from .._core.chisquare import log_tail
from .._estimation.gls.least_squares import column_space
from .._estimation.gls.paths import PathRequest
from .._estimation.posterior.parts.distribution import noise_posterior
from .._estimation.posterior.parts.robustness import rounding_variance
from .._estimation.posterior.series import fit_series
from .._estimation.request import Request
from .._sieve.data import Data
from .._sieve.gaps import Observed
from .._sieve.regression import Sieve
from ..bases._lookup import AUTO
from .added_columns import beyond, run_added
from .covariance import fit_covariance
from .gls_covariance import at_least_robust, inflation
from .l2 import Outcome
from .pilot import Pilot
from .survey import changeable, fit_changing, survey_series


def step_columns(columns: Sequence[Array], later: Array) -> list[Array]:
    """A step in the mean, and then in the coefficient of each column about its mean."""
    return [1.0 * later, *((column - column.mean()) * later for column in columns)]


def run_regression_break(
    y: Array,
    exog: Array,
    constant: int,
    tested: Sequence[int],
    row: int,
    request: Request,
) -> Outcome:
    """The Wald test of a step at `row` in coefficients of a GLS regression."""
    missing, slopes = np.isnan(y), [k for k in tested if k != constant]
    # The search for the error model then takes one path at any origin and scale.
    moving = np.ptp(exog, axis=0) > 0
    exog = (exog - exog.mean(axis=0) * moving) / np.where(moving, exog.std(axis=0), 1.0)
    steps = step_columns(list(exog.T[slopes]), np.flatnonzero(~missing) >= row)
    free = [k for k in changeable(list(exog.T), []) if k not in tested]
    design = np.c_[np.transpose(steps), exog]
    # A tested mean changes by its step alone, or it would take up the errors' memory.
    level = None if constant in tested else constant + len(steps)
    varying = PathRequest(tuple(k + len(steps) for k in free), AUTO, None, None, level)
    found = fit_changing(y, design, varying, request)[0]
    weights = Observed(found.fit.operator()._scaled(found.factors), missing)
    if found.effects is not None:
        probable = [c.probability > 0.5 for c in found.effects.block.changes]
        design = np.c_[design, found.effects.parts(weights.rows)[:, probable]]
    unit, root = column_space(weights.whiten(design))
    if unit.shape[1] < column_space(weights.whiten(design[:, len(steps) :]))[0].shape[
        1
    ] + len(steps):
        raise ValueError(
            "the regressors already hold a step at this date, or one is constant on a "
            "side of it"
        )
    white = weights.whiten(y[~missing])
    left = white - unit @ (white @ unit)
    scale = left @ left / (len(left) - unit.shape[1])
    known = fit_covariance(Data(found.errors), found.fit, found.factors)
    added = inflation(design @ root, root, weights, found.fit, known)
    added = at_least_robust(added, unit, left / math.sqrt(scale))
    own = root[int(constant not in tested) : len(steps)]
    return wald(
        own @ (white @ unit), scale * own @ (np.eye(len(added)) + added) @ own.T
    )


def run_dynamic_break(data: Data, request: Request, term: int, row: int) -> Outcome:
    """The same for a regressor of a dynamic regression."""
    steps = step_columns([data.exog[term - 1]], np.arange(len(data)) >= row)
    if np.ptp(data.exog[term - 1][:row]) == 0 or np.ptp(data.exog[term - 1][row:]) == 0:
        raise ValueError("the regressor is constant on one side of this date")
    free = set(changeable(data.exog, [])).difference([term - 1])
    exog = tuple(
        None if k in free and size else min(size or 1, 1)
        for k, size in enumerate(request.exog)
    )
    data = replace(data, exog=[*data.exog, *steps])
    fit = fit_series(data, replace(request, exog=(*exog, 1, 1), intercept=None)).fit
    at = [fit.sieve.span(len(data.exog)).start]
    return wald(fit.coefs[at], fit_covariance(data, fit)[at][:, at])


def run_variance_break(data: Data, request: Request, row: int) -> Outcome:
    """The likelihood ratio of a step in g at `row`, with the noise under both sides."""
    found, later = survey_series(data, request), np.arange(len(data)) >= row
    squares, noise, rounding = (
        found.residuals.squares,
        found.fit.noise,
        rounding_variance(data.x),
    )
    request = replace(request, conservative=True)

    def deviance(step: float) -> float:
        law = noise_posterior(squares * np.exp(-step * later), noise, request, rounding)
        return step * np.count_nonzero(squares[later] >= 0) - 2 * law.evidence

    start = math.log(noise.level(squares[later]) / noise.level(squares[~later]))
    best = optimize.minimize_scalar(
        deviance,
        bounds=(start - 1, start + 1),
        method="bounded",
        options={"xatol": 0.02},
    )
    return wald(np.sqrt([max(deviance(0.0) - best.fun, 0.0)]), np.eye(1))


def wald(estimates: Array, covariance: Array) -> Outcome:
    """The chi-square test that the estimates are zero."""
    value = float(estimates @ np.linalg.solve(covariance, estimates))
    return Outcome(value, min(log_tail(np.ones(len(estimates)), value), 0.0), 0, 2, 1)


def run_lag_break(pilot: Pilot, row: int) -> Outcome:
    """The sandwich test of a step in the lags' coefficients; the mean may step too."""
    own = pilot.fit.sieve
    sizes = tuple(min(size, 1) for size in own.sizes) or (1,)
    sieve = Sieve(own.basis, sizes, 1, own.exog)
    rows = slice(sieve.lags, pilot.nobs)
    root = np.sqrt(pilot.weights_given(sieve)[rows])
    design = (sieve.design(pilot.centered, rows) * root).T[root > 0]
    later = (np.arange(pilot.nobs)[rows] >= row)[root > 0, None]
    space = column_space(np.c_[design[:, :-1], design[:, :1] * later])[0]
    added = beyond(space, design[:, sieve.n_mean : -1] * later)
    found = run_added(space, added, design[:, -1], [(added.shape[1], 2, 1.0)])
    return replace(found, lags=sieve.lags)
