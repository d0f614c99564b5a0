"""Feasible GLS: the choice of the error model, and its restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._sieve.data import Data
from .._sieve.fit import Fit
from .._sieve.gaps import Observed
from .._sieve.regression import factorize, solve
from .._sieve.variance import FLOOR_MINIMUM, VarianceFunction, constant_start
from ..banded import BandedPrecision
from .least_squares import triangular
from .paths import PathRequest, choose_paths, path_products
from .request import SEASONAL_LAGS, Request, lag_cap, size_cap
from .restricted import MARGIN, Restricted, errors_and_extra
from .selection import Estimator, high_leverage

# The error model is chosen from OLS residuals, and again from GLS residuals.
ROUNDS = 2
# Before the last round, a maximum within this many standard errors will do.
ROUGH_TOLERANCE, ROUGH_STEPS = 0.3, 20
# In fewer rows than this, an autocorrelation that would distort the standard errors
# can pass unseen, so the first lag is always kept.
SHORT_SAMPLE = 150
# Beyond this many entries in their columns, varying coefficients are known well enough
# to be taken as given while the error model is fitted.
MAX_PATH_ENTRIES = 200_000


@dataclass(frozen=True)
class GLSFit:
    """The error model behind the weights, the errors, and each factor of g(t)."""

    errors: Array
    fit: Fit
    factors: Array
    caps: tuple[str, ...]
    iterations: int


def fit_gls(
    columns: Array,
    missing: Array,
    request: Request,
    maxiter: int,
    tol: float,
    varying: tuple[PathRequest, Array] | None = None,
) -> GLSFit:
    """
    Choose the error model, and maximise its restricted likelihood.

    `columns` holds orthonormal regressors and then their OLS residuals, on the rows
    that are not `missing`. `varying` has the regressors themselves.
    """
    n, rank = len(missing), columns.shape[1] - 1
    request = _bounded(request, len(columns) - rank)
    level = columns[:, -1] @ columns[:, -1] / (len(columns) - rank)
    weights = Observed(BandedPrecision(np.zeros((n, 0)), np.full(n, level)), missing)
    leverage = weights.spread(np.einsum("ij,ij->i", columns[:, :-1], columns[:, :-1]))
    spared, params, steps = high_leverage(leverage, rank), None, 0
    fixed = request.spec is not None and (
        request.settled().dist,
        request.settled().volatility,
    ) == ("normal", "smooth")
    rounds = (
        1
        if fixed and varying is None
        else ROUNDS + (varying is not None and n < BLOCK_ROWS)
    )
    spec = None
    for number in range(1, rounds + 1):
        design, precisions = columns, np.zeros(0)
        if varying is not None:
            # In a long sample every family leaves the same errors.
            rough = number < rounds or n > BLOCK_ROWS
            design, precisions = _with_paths(columns, weights, *varying, rough)
        start, factors, caps = _choose(
            design, precisions, weights, request, spared, fixed
        )
        likelihood = Restricted(design, missing, precisions, start, factors)
        if params is None or start.spec != spec:
            params = start.params
        last = number == rounds
        limits = (
            (maxiter, tol) if last else (min(ROUGH_STEPS, maxiter), ROUGH_TOLERANCE)
        )
        point, steps, converged = likelihood.maximise(params, *limits)
        weights, params, spec = point.weights, point.params, start.spec
    fit = likelihood.fit(point.params)
    floor = FLOOR_MINIMUM * likelihood.square
    floored = int(np.count_nonzero(fit.variance.path(n) < floor))
    fit = replace(
        fit,
        variance=replace(fit.variance, floor=floor),
        converged=converged,
        floored=floored,
    )
    errors = weights.spread(design @ np.r_[-solve(point.factor), 1.0], np.nan)
    return GLSFit(errors, fit, factors, caps, steps)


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
    return replace(
        request,
        max_size=request.max_size or size_cap(df),
        min_lags=int(short),
        persistent=True,
    )


def _with_paths(
    columns: Array, weights: Observed, request: PathRequest, exog: Array, rough: bool
) -> tuple[Array, Array]:
    """The columns with those of the varying coefficients, and the latter's priors."""
    paths = choose_paths(request, exog, columns, weights, rough)
    rows = (
        np.arange(len(exog))
        if weights.gaps is None
        else np.flatnonzero(~weights.gaps.missing)
    )
    added = paths.expand(exog, rows)
    design = np.vstack([columns[:, :-1].T, added.T, columns[:, -1]]).T
    if added.size <= MAX_PATH_ENTRIES:
        return design, paths.precisions
    gram = path_products(paths, exog, columns, weights)
    ridge = np.diag(np.r_[np.zeros(columns.shape[1] - 1), paths.precisions])
    coefs = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])[
        columns.shape[1] - 1 :
    ]
    return np.vstack([columns[:, :-1].T, columns[:, -1] - added @ coefs]).T, np.zeros(0)


def _choose(
    design: Array,
    precisions: Array,
    weights: Observed,
    request: Request,
    spared: Array,
    fixed: bool,
) -> tuple[Fit, Array, tuple[str, ...]]:
    """A first error model of the residuals under `weights`, its factors and caps."""
    filled = weights.filled(design)
    factor = triangular(weights.operator.whiten(filled), precisions)
    series = errors_and_extra(filled, factor)
    white = weights.operator.whiten(series[:-1].T)
    counts = (1 - np.einsum("ij,ij->i", white, white)).clip(0)
    del white, filled
    errors = (
        series[-1]
        if weights.gaps is None
        else np.where(weights.gaps.missing, np.nan, series[-1])
    )
    if fixed:
        spec, n = request.spec, len(errors)
        assert spec is not None
        data = Data(series[-1], extra=list(series[:-1]))
        coefs = solve(factorize(spec.sieve, data))
        params = constant_start(
            spec.sieve.expected_squares(data, coefs).mean(), spec.variance_size
        )
        variance = VarianceFunction(spec.variance_basis, params, True, 0.0)
        return Fit.stationary(data, spec.sieve, coefs, variance), np.ones(n), ()
    estimator = Estimator(Data(errors, extra=list(series[:-1])), request, counts).run()
    fit = estimator.fit
    factors = fit.noise.linear_factors(estimator.squares, fit.sieve.ar_lags, spared)
    return fit, factors, estimator.selection.caps


def has_unit_root(fit: Fit) -> bool:
    """Whether the likelihood peaks within 1 / n of a root of 1, at any date."""
    sums = fit.sieve.ar(fit.coefs, np.linspace(fit.variance.first, 1, 100)).sum(axis=0)
    near = max(2 * MARGIN * (fit.sieve.width > 1), 1 / fit.clock.span)
    return bool(sums.max() > 1 - near)
