"""Feasible GLS: the choice of the error model, and its restricted likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING
from .._engine.couplings.levels import best_run
from .._engine.driver import Step, iterate
from .._gls.moving import MovingLikelihood
from .._gls.restricted import RestrictedLikelihood, errors_and_extra
from .._linalg.cells import Cells
from .._linalg.columns import beyond
from .._linalg.data import Data
from .._linalg.dense import row_squares, solve
from .._linalg.gaps import Observed
from .._linalg.least_squares import column_space, ols_residuals, triangular
from .._linalg.leverage import MAX_LEVERAGE, Standing
from .._linalg.log_variance import FLOOR_MINIMUM, constant_start
from .._linalg.sieve import factorize
from .._model.fit import Fit
from .._model.functions import VarianceFunction
from .._model.law import Innovations
from .._model.part import Stage
from .._model.request import (
    SEASONAL_LAGS,
    PathRequest,
    Request,
    lag_cap,
    lag_cap_reached,
)
from .._model.scale import Directions
from .._parts import NORMAL, estimators, sieve_fit
from ..banded import BandedPrecision
from .default import Estimate, as_estimate, joint_posterior
from .effects import Effects, given_paths, regression_members
from .given import fit_given
from .moving import in_given_sizes, start_request

# Before the last round, a maximum within this many standard errors will do.
ROUGH_TOLERANCE, ROUGH_STEPS = 0.3, 20
# Nor need a test know the error model finely.
TEST_TOLERANCE = 0.1
# In fewer rows than this, an autocorrelation that would distort a regression's standard
# errors can pass unseen, so its errors always have a first lag.
SHORT_SAMPLE = 150


@dataclass(frozen=True)
class GLSFit:
    """The error model behind the weights, the errors, and each factor of g(t)."""

    errors: Array
    fit: Fit
    factors: Array
    caps: tuple[str, ...]
    iterations: int
    effects: Effects | None
    objective: float = -math.inf


def fit_gls(
    columns: Array,
    missing: Array,
    request: Request,
    maxiter: int,
    tol: float,
    varying: tuple[PathRequest, Array] | None = None,
) -> GLSFit:
    """
    Estimate the error model, and maximise its restricted likelihood.

    `columns` holds orthonormal regressors and then their OLS residuals, on the rows
    that are not `missing`. `varying` has the regressors themselves.
    """
    n, rank = len(missing), columns.shape[1] - 1
    request = _bounded(request, len(columns) - rank)
    level = columns[:, -1] @ columns[:, -1] / (len(columns) - rank)
    weights = Observed(BandedPrecision(np.zeros((n, 0)), np.full(n, level)), missing)
    standing = Standing.of(columns[:, :-1], columns[:, -1]).among(~missing)
    given = varying if varying and varying[0].size is not None else None
    if varying and not given and replace(request, n_basis=None).may_change(n):
        request = replace(request, varying=True)
    problem = _Regression(columns, missing, standing, request, given, (maxiter, tol))
    if request.is_unshrunk:
        return problem.with_given_errors(weights)
    return problem.with_default_errors(weights, varying if request.varying else None)


def fit_changing(
    y: Array, exog: Array, varying: PathRequest, request: Request
) -> tuple[GLSFit, Array, Array]:
    """
    A fit for a test, with the orthonormal regressors and their transform.

    `y` is NaN in its gaps, and `exog` has the other rows.
    """
    missing, (space, transform) = np.isnan(y), column_space(exog)
    columns = np.vstack([space.T, ols_residuals(y[~missing], space)]).T
    moving = (
        (varying, exog) if varying.columns or varying.intercept is not None else None
    )
    result = fit_gls(columns, missing, request, ROUGH_STEPS, TEST_TOLERANCE, moving)
    return result, space, transform


@dataclass(frozen=True)
class _Regression:
    """The arguments of `fit_gls`; `given` has coefficients that vary at a set size."""

    columns: Array
    missing: Array
    standing: Standing
    request: Request
    given: tuple[PathRequest, Array] | None
    limits: tuple[int, float]

    def with_default_errors(
        self, weights: Observed, varying: tuple[PathRequest, Array] | None
    ) -> GLSFit:
        """One run of the engine, and another if its weights favour another family."""
        design = self._design(weights)
        net = self._without_effects(design)
        estimate, effects = _default(net, weights, self.request, varying)
        if effects is not None:
            # Each change enters about its posterior mean, with a size that is in doubt.
            added = effects.parts(weights.rows)
            response = design[:, -1] - added.sum(axis=1)
            design = np.vstack([design[:, :-1].T, added.T, response]).T
        fit, weights = self._restricted(design, estimate, self.limits, bool(effects))
        if self.given and not np.array_equal(other := self._design(weights), design):
            estimate = _default(
                self._without_effects(other), weights, self.request, None
            )[0]
            fit = self._restricted(other, estimate, self.limits)[0]
        return replace(fit, effects=effects)

    def with_given_errors(self, weights: Observed) -> GLSFit:
        """Errors of given sizes are fitted after OLS, and again after GLS."""
        request, estimate = self.request, None
        plain = request.is_exact
        rough = (min(ROUGH_STEPS, self.limits[0]), ROUGH_TOLERANCE)
        for limits in [rough] * bool(self.given or not (plain or request.moving)) + [
            self.limits
        ]:
            design = self._design(weights)
            data, counts = _errors(design, weights)
            start: Estimate | Fit
            if request.moving:
                default = _default(design, weights, start_request(request), None)[0]
                start = in_given_sizes(default, request)
            elif plain:
                start = _least_squares(data, weights, request)
            else:
                chosen = estimate.fit.sieve if estimate else None
                if not (chosen or request.fixes_sizes):
                    default = _default(design, weights, request.opened(), None)[0]
                    chosen = default.fit.sieve
                start = estimate = fit_given(data, request, chosen, counts, estimate)
            fit, weights = self._restricted(design, start, limits)
            if plain and request.variance_terms:
                fit, weights = self._with_effects(design, fit, weights, limits)
        return fit

    def _with_effects(
        self,
        design: Array,
        result: GLSFit,
        weights: Observed,
        limits: tuple[int, float],
    ) -> tuple[GLSFit, Observed]:
        """
        The variance effects and the other parameters in turn, until both settle.

        The restricted score of a row's log variance is (e^2 - 1 + h) / 2, with its
        whitened residual e and its leverage h. They have settled when
        n var(the move of log sigma^2) / 2 is below the square of the tolerance.
        """
        n, data = len(self.missing), Data(self.missing)
        (estimator,) = estimators(self.request, data, Stage.FACTOR)
        cells = Cells.over(n)
        directions = Directions.of(
            cells, result.fit.variance.values(cells.t).T[:, 1:], 0.0
        )

        def step(last: tuple[GLSFit, Observed]) -> Step[tuple[GLSFit, Observed]]:
            (before, weights), fit = last, last[0].fit
            part, _, _, settled = estimator.fit(
                _whitened_squares(design, weights, fit.variances()),
                fit.variance.path(n),
                NORMAL,
                directions,
                fit.part(estimator.name),
            )
            after, weights = self._restricted(design, fit.with_parts(part), limits)
            after = replace(after, iterations=before.iterations + after.iterations)
            moved = np.log(after.fit.variances() / fit.variances()).var() * n / 2
            return Step((after, weights), settled and moved < limits[1] ** 2)

        run = iterate(lambda: (replace(result, iterations=0), weights), step, limits[0])
        last, weights = run.state
        fit = replace(last.fit, converged=last.fit.converged and run.converged)
        return replace(last, fit=fit), weights

    def _design(self, weights: Observed) -> Array:
        """The columns, with those of any `given` paths in the family that fits best."""
        columns = self.columns
        if self.given is None:
            return columns
        paths = given_paths(*self.given, columns, weights)
        added = paths.expand(self.given[1], weights.rows)
        return np.vstack([columns[:, :-1].T, added.T, columns[:, -1]]).T

    def _restricted(
        self,
        design: Array,
        start: Estimate | Fit,
        limits: tuple[int, float],
        shrunk: bool = False,
    ) -> tuple[GLSFit, Observed]:
        """
        The maximum of the restricted likelihood, and its weights.

        If `shrunk`, the coefficients of the added columns are standard normal a priori.
        """
        n, request = len(self.missing), self.request
        factors, caps, objective = np.ones(n), tuple[str, ...](), -math.inf
        if isinstance(start, Estimate):
            caps, objective = start.limits, start.objective
            factors = start.gls_factors(self.standing)
            start = start.fit
        precisions = np.full(design.shape[1] - self.columns.shape[1], float(shrunk))
        own = self._own_effects
        design = np.hstack([own, design]) if own.size else design
        kind = MovingLikelihood if start.moving_part else RestrictedLikelihood
        likelihood = kind(
            design, self.missing, precisions, start, factors, not request.is_unshrunk
        )
        point, steps, converged = likelihood.maximise(start.params, *limits)
        fit, floor = likelihood.fit(point.params), FLOOR_MINIMUM * likelihood.square
        fit = replace(
            fit.with_variance(floor=floor),
            converged=converged and (request.is_unshrunk or start.converged),
            floored=int(np.count_nonzero(fit.variance.path(n) < floor)),
        )
        errors = (
            design[:, own.shape[1] :] @ np.r_[-solve(point.factor), 1.0][own.shape[1] :]
        )
        errors = point.weights.spread(errors, np.nan)
        caps = lag_cap_reached(fit, request) + caps
        result = GLSFit(errors, fit, factors, caps, steps, None, objective)
        return result, point.weights

    @cached_property
    def _own_effects(self) -> Array:
        """
        Orthonormal columns for the own effects of a dummy's rows that stand apart.

        The error model then learns nothing from those rows. There are none if it has no
        rules on outliers.
        """
        rows = np.flatnonzero(self.standing.apart[~self.missing])
        rows = rows[: 0 if self.request.settled().dist == "normal" else None]
        dummies = np.equal.outer(np.arange(len(self.columns)), rows)
        return beyond(self.columns[:, :-1], 1.0 * dummies)

    def _without_effects(self, design: Array) -> Array:
        """With a response that has lost its fit to the `_own_effects`."""
        own, y = self._own_effects, design[:, -1]
        return np.c_[design[:, :-1], y - own @ (y @ own)] if own.size else design


def _whitened_squares(
    design: Array, weights: Observed, variances: Array
) -> Innovations:
    """sigma^2 e^2 / (1 - h), for the whitened residuals e and their leverages h."""
    white = weights.whiten(design)
    space = column_space(white[:, :-1])[0]
    counts = 1 - row_squares(space)
    squares = ols_residuals(white[:, -1], space) ** 2 / counts.clip(ROUNDING)
    squares[counts <= 1 - MAX_LEVERAGE] = np.nan
    squares = weights.spread(squares, np.nan) * variances
    return Innovations(squares, np.zeros(len(squares)), weights.spread(counts, 1.0))


def _default(
    design: Array,
    weights: Observed,
    request: Request,
    varying: tuple[PathRequest, Array] | None,
) -> tuple[Estimate, Effects | None]:
    """The posterior of the errors' model, and of any coefficients that change."""
    y, members = regression_members(design, weights, request, varying)
    run = best_run(y, members, request)
    state, block = run.state, joint_posterior(run.state)
    effects = varying and Effects.of(
        state.members, state.require_posterior(), block, varying
    )
    return as_estimate(run, block, Data(y), request), effects


def _bounded(request: Request, df: int) -> Request:
    """
    Caps for the `df` degrees of freedom that the regression leaves.

    Below 6 `SEASONAL_LAGS`, the lags are capped at max(`lag_cap`(df), 1) unless the
    user gave a cap. Below `SHORT_SAMPLE`, the first lag is always in the model.
    """
    spec = request.spec
    needed = (
        2
        + (request.variance_size or 1)
        + (len(request.variance_terms.names) if request.variance_terms else 0)
        + (
            spec.sieve.n_params
            if spec
            else len(request.listed or range(request.lags or 1))
            + len(request.moving or ())
        )
    )
    if df < needed:
        raise ValueError(
            f"too few observations: the regressors leave {df} degrees of freedom, and "
            f"the error model needs {needed}"
        )
    if request.max_lags is None and df < 6 * SEASONAL_LAGS:
        request = replace(request, max_lags=max(lag_cap(df), 1))
    short = df < SHORT_SAMPLE and request.max_lags != 0
    return replace(request, min_lags=int(short))


def _errors(design: Array, weights: Observed) -> tuple[Data, Array]:
    """
    The GLS residuals r = y − Xβ with the columns of X C^½, and each row's share left.

        C = (X′Ω X)⁻¹,    shareᵢ = 1 − x̃ᵢ′C x̃ᵢ

    The x̃ are the whitened rows of X, with the gaps filled. r is NaN in the gaps.
    """
    filled = weights.filled(design)
    factor = triangular(weights.operator.whiten(filled), np.zeros(0))
    *extra, errors = series = errors_and_extra(filled, factor)
    white = weights.operator.whiten(series[:-1].T)
    counts = (1 - row_squares(white)).clip(0)
    if weights.gaps is not None:
        errors = np.where(weights.gaps.missing, np.nan, errors)
    return Data(errors, extra=extra), counts


def _least_squares(data: Data, weights: Observed, request: Request) -> Fit:
    """A start for an error model whose sizes are all given."""
    spec, data = request.spec, replace(data, x=weights.filled(data.x[weights.rows]))
    assert spec is not None
    coefs = solve(factorize(spec.sieve, data))
    square = spec.sieve.expected_squares(data, coefs).mean()
    params = constant_start(square, spec.variance_size)
    variance = VarianceFunction(spec.variance_basis, params, True, 0.0)
    return sieve_fit(data, spec.sieve, coefs, variance)
