"""Feasible GLS: the choice of the error model, and its restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.data import Data
from ..._sieve.fit import Fit
from ..._sieve.gaps import Observed
from ..._sieve.leverage import high_leverage
from ..._sieve.regression import factorize, solve
from ..._sieve.variance import FLOOR_MINIMUM, VarianceFunction, constant_start
from ...banded import BandedPrecision
from ..posterior.series import Estimate, fit_series
from ..request import SEASONAL_LAGS, Request, lag_cap, lag_cap_reached
from .least_squares import triangular
from .paths import PathRequest
from .restricted import MARGIN, Restricted, errors_and_extra
from .varying import Effects, first_weights, given_paths, weigh_effects

# The errors are weighed after OLS, and again after GLS. Coefficients that change take
# up to this many rounds more to part from them.
ROUNDS, VARYING_ROUNDS = 2, 2
# Before the last round, a maximum within this many standard errors will do.
ROUGH_TOLERANCE, ROUGH_STEPS = 0.3, 20
# In fewer rows than this, an autocorrelation that would distort the standard errors
# can pass unseen, so the first lag is always kept.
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


def fit_gls(
    columns: Array,
    missing: Array,
    request: Request,
    maxiter: int,
    tol: float,
    varying: tuple[PathRequest, Array] | None = None,
) -> GLSFit:
    """
    Weigh the error model, and maximise its restricted likelihood.

    `columns` holds orthonormal regressors and then their OLS residuals, on the rows
    that are not `missing`. `varying` has the regressors themselves.
    """
    n, rank = len(missing), columns.shape[1] - 1
    request = _bounded(request, len(columns) - rank)
    level = columns[:, -1] @ columns[:, -1] / (len(columns) - rank)
    weights = Observed(BandedPrecision(np.zeros((n, 0)), np.full(n, level)), missing)
    leverage = weights.spread(np.einsum("ij,ij->i", columns[:, :-1], columns[:, :-1]))
    spared, steps, effects = high_leverage(leverage, rank), 0, None
    if varying is not None and varying[0].size is None:
        weights = first_weights(columns[:, -1], missing)
    fixed = request.spec is not None and request.is_gaussian
    rounds = ROUNDS + VARYING_ROUNDS if varying else 1 if fixed else ROUNDS
    estimate: Estimate | None = None
    for number in range(1, rounds + 1):
        earlier = effects
        design, precisions, factors = columns, np.zeros(0), np.ones(n)
        if varying is not None:
            design, precisions, effects = _with_paths(
                columns, weights, *varying, effects
            )
        data, counts = _errors(design, precisions, weights)
        if fixed:
            start = _least_squares(data, weights, request)
        else:
            estimate = fit_series(data, request, counts, estimate)
            start = estimate.fit
            factors = start.noise.linear_factors(
                estimate.squares, start.sieve.ar_lags, spared
            )
        likelihood = Restricted(design, missing, precisions, start, factors)
        last = number == rounds or (number >= ROUNDS and _is_settled(earlier, effects))
        limits = (
            (maxiter, tol) if last else (min(ROUGH_STEPS, maxiter), ROUGH_TOLERANCE)
        )
        point, steps, converged = likelihood.maximise(start.params, *limits)
        weights = point.weights
        if last:
            break
    if not converged and request.n_basis is None and start.sieve.width > 1:
        # Beside a unit root, changes in the lags bar the way to the maximum.
        return fit_gls(
            columns, missing, replace(request, n_basis=1), maxiter, tol, varying
        )
    fit, floor = likelihood.fit(point.params), FLOOR_MINIMUM * likelihood.square
    fit = replace(
        fit,
        variance=replace(fit.variance, floor=floor),
        converged=converged,
        floored=int(np.count_nonzero(fit.variance.path(n) < floor)),
    )
    errors = weights.spread(design @ np.r_[-solve(point.factor), 1.0], np.nan)
    if varying is not None and effects is not None:
        effects = weigh_effects(varying[0], varying[1], columns, weights, effects, True)
    return GLSFit(errors, fit, factors, lag_cap_reached(fit, request), steps, effects)


def _is_settled(before: Effects | None, after: Effects | None) -> bool:
    """Whether a round has moved the changes by less than half a unit of likelihood."""
    if before is None or after is None:
        return True
    old, new = before.system.cells.t, after.system.cells.t
    moves = [
        b - np.interp(new, old, a)
        for a, b in zip(before.paths, after.paths, strict=True)
    ]
    return sum(after.system.energy(k, move) for k, move in enumerate(moves)) < 0.5


def _bounded(request: Request, df: int) -> Request:
    """Caps for the degrees of freedom that the regression leaves."""
    spec = request.spec
    needed = (
        2
        + (request.variance_size or 1)
        + (
            spec.sieve.n_params
            if spec
            else len(request.listed or range(request.lags or 1))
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


def _with_paths(
    columns: Array,
    weights: Observed,
    request: PathRequest,
    exog: Array,
    last: Effects | None,
) -> tuple[Array, Array, Effects | None]:
    """The columns with those of the varying coefficients, and the latter's priors."""
    effects, response = None, columns[:, -1]
    if request.size is not None:
        paths = given_paths(request, exog, columns, weights)
        added, precisions = paths.expand(exog, weights.rows), paths.precisions
    else:
        # Each change enters about its posterior mean, with a size that is in doubt.
        effects = weigh_effects(request, exog, columns, weights, last, last is not None)
        added = effects.parts(weights.rows)
        response, precisions = response - added.sum(axis=1), np.ones(added.shape[1])
    return np.vstack([columns[:, :-1].T, added.T, response]).T, precisions, effects


def _errors(design: Array, precisions: Array, weights: Observed) -> tuple[Data, Array]:
    """The residuals with what the regression took from them; each row's share left."""
    filled = weights.filled(design)
    factor = triangular(weights.operator.whiten(filled), precisions)
    *extra, errors = series = errors_and_extra(filled, factor)
    white = weights.operator.whiten(series[:-1].T)
    counts = (1 - np.einsum("ij,ij->i", white, white)).clip(0)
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
    return Fit.stationary(data, spec.sieve, coefs, variance)


def has_unit_root(fit: Fit) -> bool:
    """Whether the likelihood peaks within 1 / n of a root of 1, at any date."""
    sums = fit.sieve.ar(fit.coefs, np.linspace(fit.variance.first, 1, 100)).sum(axis=0)
    near = max(2 * MARGIN * (fit.sieve.width > 1), 1 / fit.clock.span)
    return bool(sums.max() > 1 - near)
