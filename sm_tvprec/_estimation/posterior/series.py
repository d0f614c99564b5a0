"""
The default fit of a series: its coefficients and its volatility, each given the other.

A sweep takes one `Estimate` to the next. Every function here is pure.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ..._sieve.data import Data
from ..._sieve.fit import Fit, Prior
from ..._sieve.posterior import Posterior
from ..._sieve.regression import Sieve
from ...bases._lookup import AUTO
from ..request import Request
from .coefficients import weigh_coefficients
from .estimates import Coefficients
from .evidence import finer_cells
from .given import fit_given, with_means
from .likelihoods import score_ratio
from .orders import weigh_regressor_lags
from .prior import MOST_STEPS, VARIANCE_SIZE, Shapes
from .residuals import Residuals, residuals_of, row_weights
from .seasons import SHORT
from .start import first_look
from .tails import tie_blur
from .variance import Volatility, weigh_variance

MOST_SWEEPS = 40
# Sweeps end when one moves the fit by less than this, in expected log-likelihood, for
# each effective parameter. Gaps slow the approach, and so need a finer mark.
SETTLED, SETTLED_WITH_GAPS = 0.5, 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit with the two halves that it came from, and its residuals."""

    fit: Fit
    coefficients: Coefficients
    volatility: Volatility
    residuals: Residuals
    cells: Cells

    @property
    def squares(self) -> Array:
        """The squared residuals over g, NaN where unknown."""
        return self.residuals.squares / self.volatility.path


def fit_series(
    data: Data,
    request: Request,
    counts: Array | None = None,
    start: Estimate | None = None,
) -> Estimate:
    """
    Sweep until the fit settles. The series is NaN where it is missing.

    If it is a regression's residual, `counts` holds the share of each row that the
    regression has left. The sweeps may begin at an earlier estimate, `start`.
    """
    request, blur = request.settled(), tie_blur(data.x)
    estimate = _first(data, request, counts, start, blur)
    exact = request.spec is not None or np.isnan(data.x).any()
    tolerance, rough = SETTLED_WITH_GAPS if exact else SETTLED, start is None
    for number in range(MOST_SWEEPS):
        marks, cells = _marks(estimate), estimate.cells
        estimate = with_coefficients(data, request, counts, estimate, rough)
        estimate = with_volatility(data, request, estimate, blur, rough)
        moved = _distance(marks, estimate) / estimate.fit.n_effective
        if not rough and estimate.cells is cells and moved < tolerance * 1.2**number:
            return _finished(data, request, estimate)
        rough = False
    return replace(estimate, fit=replace(estimate.fit, converged=False))


def _first(
    data: Data,
    request: Request,
    counts: Array | None,
    start: Estimate | None,
    blur: float,
) -> Estimate:
    if start is None:
        coefficients, volatility = first_look(data, request, counts, blur)
    else:
        coefficients, volatility = start.coefficients, start.volatility
    fit = _assembled(data, request, coefficients, volatility)
    residuals = residuals_of(data, fit, volatility.path, counts)
    cells = start.cells if start else Cells.over(len(data))
    return Estimate(fit, coefficients, volatility, residuals, cells)


def _finished(data: Data, request: Request, last: Estimate) -> Estimate:
    """Coefficients of given sizes are least squares under the final weights."""
    if not request.fixes_sizes:
        return last
    found = _coefficients(data, request, last, False)
    return replace(
        last, coefficients=found, fit=_assembled(data, request, found, last.volatility)
    )


def with_coefficients(
    data: Data, request: Request, counts: Array | None, last: Estimate, rough: bool
) -> Estimate:
    """The first half of a sweep; a `rough` one is quicker."""
    found = _coefficients(data, request, last, rough)
    fit = _assembled(data, request, found, last.volatility)
    residuals = residuals_of(data, fit, last.volatility.path, counts, last.residuals)
    cells = finer_cells(last.cells, found.block.changes if found.block else ())
    return Estimate(fit, found, last.volatility, residuals, cells)


def with_volatility(
    data: Data, request: Request, last: Estimate, blur: float, rough: bool
) -> Estimate:
    """The second half of a sweep."""
    found = weigh_variance(
        last.residuals.squares,
        last.residuals.counts,
        last.volatility.moving,
        request,
        blur,
        rough,
        max(last.coefficients.count - last.coefficients.sieve.n_mean, 0.0),
    )
    fit = _assembled(data, request, last.coefficients, found)
    return replace(last, fit=fit, volatility=found)


def coefficient_shapes(
    cells: Cells, request: Request, steps: int = MOST_STEPS
) -> Shapes | None:
    """The forms that a coefficient's change may take; None if it may not change."""
    size = request.drift_size(cells.nobs)
    if size == 1 or np.max(request.n_basis or 2) == 1:
        return None
    most = 0 if request.family else min(steps, size - 1)
    return Shapes.of(cells, request.family, size, range(1, most + 1))


def _coefficients(
    data: Data, request: Request, last: Estimate, rough: bool
) -> Coefficients:
    """The coefficients, given the last volatility."""
    found, residuals, noise = last.coefficients, last.residuals, last.volatility.noise
    lags, start = _candidates(request, found, len(data), rough)
    path = last.volatility.path / last.volatility.excess
    weights = row_weights(residuals, path, noise, lags)
    if not request.fixes_sizes or not np.any(request.n_basis):
        # Rival orders share one sample. A lag that reaches before it counts as its
        # mean, in a row whose error is the larger for that.
        first, own = last.fit.startup.variance, weights.of_lags.copy()
        own[: len(first)] *= last.volatility.path[len(first)] / first
        own[:start] = 0.0
        template = _template(request, lags)
        moments = residuals.moments(template, own, weights.centre, last.cells, last.fit)
        if request.groups:
            moments = weigh_regressor_lags(moments, request.groups)
        ratios = np.ones(len(template.term_sizes))
        for k in (k for k, size in enumerate(request.exog) if size is None):
            column, root = data.exog[k], np.sqrt(weights.of_means)
            column = column - column.mean() * bool(template.intercept)
            ratios[k + 1] = score_ratio(root * column, root * residuals.values)
        shapes = coefficient_shapes(last.cells, request, 1 if rough else MOST_STEPS)
        found = weigh_coefficients(
            moments, request, shapes, ratios, found.sieve.ar_lags
        )
    if request.fixes_sizes or np.max(request.n_basis or 1) > 1:
        found = fit_given(residuals.filled, request, found, weights.of_lags)
    if weights.centre is not None and found.sieve.n_mean:
        found = with_means(residuals.filled, found, weights.of_means)
    return replace(found, linear=weights.centre is None)


def _candidates(
    request: Request, last: Coefficients, nobs: int, rough: bool
) -> tuple[list[int], int]:
    """The lags to weigh, and the first row that has all of the nearest."""
    lags, used = list(last.plausible), last.sieve.ar_lags
    run = sum(j == k + 1 for k, j in enumerate(lags if rough else used))
    if request.lags is None:
        near = min(max(SHORT, run) + 1, request.lag_bound(nobs))
        lags = sorted({*range(1, near + 1), *lags, *used})
    return lags, min(run, request.lags or SHORT) if rough else run


def _template(request: Request, lags: list[int]) -> Sieve:
    """One constant for each term."""
    sieve = replace(request, n_basis=None).sieve(AUTO[0], lags)
    return sieve.resized(sieve.term_sizes.clip(0, 1))


def _assembled(
    data: Data, request: Request, coefficients: Coefficients, volatility: Volatility
) -> Fit:
    function, prior, posterior = volatility.function, None, None
    if request.spec is None:
        sizes = np.hypot(VARIANCE_SIZE, function.params[1:])
        shrunk = not (request.variance_size or request.steps)
        precisions = np.append(0.0, shrunk / sizes**2)
        prior = Prior(
            coefficients.root, precisions, coefficients.count, volatility.count
        )
        posterior = Posterior(
            coefficients.block,
            volatility.block,
            coefficients.lag_chance,
            coefficients.linear,
        )
    return Fit.stationary(
        data,
        coefficients.sieve,
        coefficients.params,
        function,
        floored=int(np.count_nonzero(volatility.path <= function.floor)),
        noise=volatility.noise,
        prior=prior,
        posterior=posterior,
    )


def _marks(estimate: Estimate) -> Array:
    """The residuals and g, at some of the rows."""
    rows = slice(None, None, estimate.fit.nobs // 2048 + 1)
    return np.array([estimate.residuals.values[rows], estimate.volatility.path[rows]])


def _distance(marks: Array, estimate: Estimate) -> float:
    """About the Kullback-Leibler divergence of a fit from the one that left `marks`."""
    (before, old), (after, new) = marks, _marks(estimate)
    terms = (
        np.minimum((before - after) ** 2 / new, 1.0) / 2 + np.log(old / new) ** 2 / 4
    )
    terms = terms[estimate.fit.sieve.lags * len(terms) // estimate.fit.nobs :]
    return float(np.nan_to_num(estimate.fit.nobs * terms.mean(), nan=math.inf))
