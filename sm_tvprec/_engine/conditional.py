"""One block alone, when the other is known."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._changes.evidence import finer_cells
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.filter import Filter
from .._linalg.gaps import Observed
from .._linalg.moving_gaps import MovingGaps
from .._model.fit import Fit
from .._model.law import Innovations
from .._model.regression import Rows
from .._model.request import Request
from .._model.robust import rounding_variance
from ..banded import factor_of, moving_of
from .couplings.garch import scale_model
from .driver import TOLERANCE, Step, iterate
from .location.estimates import Members
from .location.linear import joint_regression
from .location.posterior import LocationPosterior, best_state, location_posterior
from .residuals import Weights
from .scale.block import Scale, ScaleModel
from .sweeps import first_cells


def variance_given(fit: Fit, data: Data, request: Request) -> Scale:
    """The posterior of g and the law, for the errors of a `fit` net of its factors."""
    errors, model = _net_errors(fit, data), _net_model(request, data)

    def step(last: Scale) -> Step[Scale]:
        scale = model.posterior(errors, last, False)
        return Step(scale, scale.evidence < last.evidence + TOLERANCE)

    return iterate(
        partial(model.start, fit.variance.path(len(data)), fit.law), step
    ).state


def variance_step_deviance(fit: Fit, data: Data, row: int, request: Request) -> float:
    """
    2 (max_d log p(e | d) - log p(e | 0)), where log g steps by d at `row`.

    The errors are those of the `fit`, and their law is integrated out on both sides.
    The search covers d within 1 of the log ratio of the two sides' levels.
    """
    errors, laws = _net_errors(fit, data), _net_model(request, data).laws
    squares, later = errors.squares, np.arange(len(data)) >= row

    def deviance(step: float) -> float:
        evidence = laws.posterior(errors.over(np.exp(step * later)), fit.law).evidence
        return step * np.count_nonzero(squares[later] >= 0) - 2 * evidence

    start = math.log(fit.law.level(squares[later]) / fit.law.level(squares[~later]))
    best = optimize.minimize_scalar(
        deviance,
        bounds=(start - 1, start + 1),
        method="bounded",
        options={"xatol": 0.02},
    )
    return max(deviance(0.0) - best.fun, 0.0)


def _net_errors(fit: Fit, data: Data) -> Innovations:
    squares, signs, path = fit.standardised(data)
    return Innovations(
        squares * (path / fit.factors), signs, None, rounding_variance(data.x)
    )


def _net_model(request: Request, data: Data) -> ScaleModel:
    return replace(scale_model(request, data), factors=())


class KnownWeights(NamedTuple):
    """The `members` at a `posterior`, with their `errors` and the errors' `scale`."""

    members: Members
    errors: Array
    scale: float
    cells: Cells
    posterior: LocationPosterior | None = None


def location_given(
    y: Array, members: Members, weights: Observed, request: Request
) -> tuple[Members, LocationPosterior]:
    """
    The posterior of the parts beside a known filter, in turn with the errors' scale.

    That scale s multiplies the variances of the `weights`. It is the mean square of the
    whitened residuals, over the rows less the effective parameters. The estimate is
    the whole posterior mean, however small a change.
    """
    operator, gaps, u = weights.operator, weights.gaps, np.nan_to_num(y)
    dynamics, count = Filter.of(factor_of(operator)), len(weights.rows)

    members = members.with_beta(np.zeros(len(members.columns)))

    moving, variance = moving_of(operator), operator.variance
    missing = np.isnan(y)
    if isinstance(gaps, MovingGaps):
        moving, variance, gaps = moving_of(gaps.model), gaps.model.variance, None
    # No term of the regression stands for the filter, so the response has passed it.
    (filtered,) = dynamics.apply([u])

    def whitened(residuals: Array) -> Array:
        return weights.spread(weights.whiten(residuals[weights.rows]))

    def step(last: KnownWeights) -> Step[KnownWeights]:
        precisions, errors = (
            1 / (last.scale * variance),
            last.errors * np.sqrt(variance),
        )
        rows = Rows(filtered, errors, precisions, dynamics, gaps, 0.0, missing)
        if moving is not None:
            # Here the drive stands for all that the response has beyond the errors.
            rows = replace(rows, moving=moving, drive=filtered - moving.times(errors))
        linear = Weights(precisions, precisions)
        regression = joint_regression(members, rows, None, linear, last.cells, request)
        search, best = best_state(
            regression, last.posterior.forms if last.posterior else {}, False
        )
        posterior = location_posterior(
            regression, search, search.explore(best), members, negligible=0.0
        )
        fitted = posterior.accepted(members)
        residuals = u - fitted.change()
        fitted.subtract_constants(residuals, fitted.beta)
        errors = whitened(residuals)
        scale = float(errors @ errors) / max(count - posterior.count, 1.0)
        cells = finer_cells(last.cells, posterior.changes)
        # The divergence between normal laws whose variances differ so.
        is_still = count * math.log(scale / last.scale) ** 2 / 4 < TOLERANCE
        state = KnownWeights(fitted, errors, scale, cells, posterior)
        return Step(state, cells is last.cells and is_still)

    first = whitened(u)
    start = KnownWeights(
        members, first, float(first @ first) / count, first_cells(len(y))
    )
    state = iterate(lambda: start, step).state
    assert state.posterior is not None
    return state.members, state.posterior
