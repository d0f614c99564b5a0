"""
Fits in which every term may change, for terms that the user's own fit holds constant.

The others may then change under both hypotheses of a term's test.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._estimation.gls.feasible import GLSFit, fit_gls
from .._estimation.gls.least_squares import column_space, ols_residuals
from .._estimation.gls.paths import PathRequest
from .._estimation.gls.varying import as_paths
from .._estimation.posterior.estimates import Estimate
from .._estimation.posterior.series import fit_series
from .._estimation.request import Request
from .._sieve.data import Data
from ..bases._lookup import AUTO
from .added_columns import is_deterministic
from .bayes_factor import LEAST_FAVOURABLE, log_pvalue
from .curves import Curves
from .l2 import Outcome

# Beside the mean and those tested, at most this many regressors may change.
MOST_OTHERS = 6
# The error model need not be known finely.
STEPS, TOLERANCE = 20, 0.1
NO_ROOM = "too few observations, or too low a cap, for a term to change"


def changeable(
    columns: Sequence[Array], tested: Sequence[int], most: int = MOST_OTHERS
) -> list[int]:
    """Those `tested`, and the first few other columns that are no dummies or trends."""
    others = [
        k for k, c in enumerate(columns) if k not in tested and not is_deterministic(c)
    ]
    return sorted({*tested, *others[:most]})


def survey_series(data: Data, request: Request, tested: int = 0) -> Estimate:
    """The default fit of a dynamic regression whose intercept and regressors change."""
    free = changeable(data.exog, [tested - 1] * (tested > 0))
    exog = tuple(
        None if k in free and size else size for k, size in enumerate(request.exog)
    )
    return fit_series(data, replace(request, exog=exog, intercept=None, trend_size=0))


def survey_regression(
    y: Array,
    exog: Array,
    constant: int | None,
    free: Sequence[int],
    request: Request,
) -> Curves:
    """
    The coefficients of a GLS regression, of which the `constant` and `free` change.

    `y` is NaN in its gaps, and `exog` has the other rows.
    """
    varying = PathRequest(tuple(free), AUTO, None, None, constant)
    found, space, transform = fit_changing(y, exog, varying, request)
    effects, seen = found.effects, y[~np.isnan(y)]
    if effects is None:
        raise ValueError(NO_ROOM)
    paths, known = as_paths(effects, varying, exog, transform)
    params = np.append(transform @ (seen @ space + effects.beta), known)
    return Curves.of_effects(paths, params, lambda: np.zeros((len(params),) * 2))


def fit_changing(
    y: Array, exog: Array, varying: PathRequest, request: Request
) -> tuple[GLSFit, Array, Array]:
    """The GLS fit, with the orthonormal regressors and their transform."""
    missing, (space, transform) = np.isnan(y), column_space(exog)
    columns = np.vstack([space.T, ols_residuals(y[~missing], space)]).T
    moving = (
        (varying, exog) if varying.columns or varying.intercept is not None else None
    )
    found = fit_gls(columns, missing, request, STEPS, TOLERANCE, moving)
    return found, space, transform


def run_change(
    curves: Curves, terms: Sequence[int], strength: float | None = None
) -> Outcome:
    """
    Test that these terms are constant; several share the level equally.

    The null law is that of each term's own strength, unless one is given.
    """
    block = curves.block
    changes = [block.changes[k] for k in block.owned(np.array(terms))] if block else []
    if not changes:
        raise ValueError(NO_ROOM)
    logs = [log_pvalue(c.evidence, strength or c.strength) for c in changes]
    best, shape = int(np.argmin(logs)), curves.layout.shape[1]
    log = min(logs[best] + math.log(len(logs)), 0.0)
    return Outcome(changes[best].evidence, log, 0, shape, len(logs))


def run_constant_variance(data: Data, request: Request) -> Outcome:
    """The Bayes factor of a change in g, with tails and clusters under both sides."""
    fit = survey_series(data, replace(request, conservative=True)).fit
    # Clusters that the sample hides would leave far less information than it seems
    # to hold, so the null law is the least favourable one.
    curves = Curves.of_variance(fit, lambda: np.zeros(0))
    return run_change(curves, [0], LEAST_FAVOURABLE)
