"""From a regression's inputs to its weights, paths and coefficients."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from ..._core.aliases import Array, Plain
from ..._core.blocks import BLOCK_ROWS
from ..._core.messages import warn
from ..._estimates.effects import Effects, as_paths, effects_given, given_paths
from ..._estimates.regression import fit_gls
from ..._gls.coefficients import gls_solution, orthonormal_regressors, prior_count
from ..._input.design.response import own_lags
from ..._input.reading.screening import (
    biased_levels,
    few_rows_of_varying,
    high_difference,
    lagged_response,
    moving_origin,
    screen_regression,
    unbent_time,
)
from ..._linalg.columns import constant_column
from ..._linalg.least_squares import (
    ols_residuals,
)
from ..._model.paths.coefficients import Paths
from ..tables.notes import announce
from .regression_inputs import RegressionInputs


@dataclass(frozen=True)
class Solution:
    """
    What a fit knows beside its coefficients.

    The columns of ``wexog @ root`` are orthonormal, but for any prior. `iterations` is
    0 when the weights were given, and `counted` puts their parameters in the AIC.
    """

    root: Array
    iterations: int
    problems: tuple[str, ...] = ()
    # The degrees of freedom of the model and the residuals, if not the usual.
    df: tuple[float, float] | None = None
    counted: bool = True
    # Results of formats 1 and 2 keep the Gaussian likelihood of their weights.
    is_gaussian: bool = False
    carried: bool = False  # whether the estimates come from other data
    fit_options: Plain = field(default_factory=dict)  # which a refit repeats
    # The effective parameters that went into the shapes themselves, for the AIC.
    shaping: float = 0.0
    # What changes under the prior add to the covariance of the averages.
    spread: Array | None = None

    def n_effective(self, paths: Paths | None) -> float:
        """The rank less Σₖ Λₖ Cₖₖ, for the prior precisions Λ of any `paths`."""
        taken = prior_count(self.root, paths.precisions) if paths else 0.0
        return self.root.shape[1] - taken


def solve_regression(
    inputs: RegressionInputs, maxiter: int, tol: float
) -> tuple[RegressionInputs, Array, Solution]:
    """
    The inputs with their weights and paths, the coefficients, and the rest.

    With orthonormal regressors Q = X T and the OLS residuals e, the coefficients are
    T (Q'y + b), where b is the GLS estimate of e on Q and the columns of any paths.
    `shaping` is the changes' effective count less Σₖ (1 − Λₖ Cₖₖ), over those columns
    with their prior precisions Λ.
    """
    endog, exog = inputs.observed.require_data(), inputs.require_exog()
    space, transform = orthonormal_regressors(exog)
    params, columns = endog @ space, np.vstack([space.T, ols_residuals(endog, space)]).T
    del space
    problems = _warn_of(_design_problems(inputs))
    varying = inputs.setting.path_request(exog, inputs.rows)
    iterations, effects, known, spread = 0, None, None, None
    inputs, priors = replace(inputs, paths=None), np.zeros(0)
    if inputs.precision is None:
        inputs, iterations, effects = _with_errors(inputs, columns, maxiter, tol)
    if varying is not None:
        if varying.size is None:
            effects = effects or effects_given(varying, exog, columns, inputs.weights)
            paths, coefs = as_paths(effects, varying, exog, transform)
            known, block = coefs[exog.shape[1] :], paths.posterior
            assert block is not None
            spread = effects.spread(transform, block)
        else:
            paths = given_paths(varying, exog, columns, inputs.weights)
        paths = replace(paths, line=varying.line)
        inputs, priors = replace(inputs, paths=paths), paths.precisions
        added = paths.expand(exog, inputs.rows)
        columns = np.vstack([columns[:, :-1].T, added.T, columns[:, -1]]).T
        transform = linalg.block_diag(transform, np.eye(len(priors)))
    weights = inputs.weights
    moves, root = gls_solution(columns, weights, priors, known)
    del columns
    params, root = transform @ (np.r_[params, 0 * priors] + moves), transform @ root
    if iterations and inputs.errors and not problems and varying is None:
        errors, on_grid = inputs.errors.sample.values, weights.spread(exog, np.nan)
        precisions, names = 1 / weights.operator.variance, inputs.design.names
        problems = _warn_of(biased_levels(errors, on_grid, precisions, names))
    shaping = 0.0
    if effects is not None and len(priors):
        shaping = effects.count - (len(priors) - prior_count(root, priors))
    solution = Solution(root, iterations, problems, shaping=shaping, spread=spread)
    return inputs.with_own_errors() if iterations else inputs, params, solution


def _design_problems(inputs: RegressionInputs) -> list[str]:
    grid, exog, setting = inputs.grid, inputs.require_exog(), inputs.setting
    names, rows = inputs.design.names, np.flatnonzero(~grid.missing[:BLOCK_ROWS])
    first = np.zeros((min(grid.nobs, BLOCK_ROWS), exog.shape[1]))
    first[rows] = exog[: len(rows)]
    problems = high_difference(setting.options.diff)
    problems += lagged_response(
        [names[each.column] for each in own_lags(grid.values[:BLOCK_ROWS], first)]
    )
    varying = setting.path_request(exog, inputs.rows)
    varies = np.isin(range(exog.shape[1]), setting.varying)
    problems += few_rows_of_varying(inputs.observed, names, exog.T, [*varies])
    if varying and varying.size is None and not varying.bending:
        problems += unbent_time(names, exog.T, [*varies])
    if setting.varying_size and constant_column(exog) not in (None, *setting.varying):
        problems += moving_origin(names, exog.T, [*setting.varying_size * varies])
    return problems


def _with_errors(
    inputs: RegressionInputs, columns: Array, maxiter: int, tol: float
) -> tuple[RegressionInputs, int, Effects | None]:
    grid, options, exog = inputs.grid, inputs.setting.options, inputs.require_exog()
    request = inputs.request()
    varying = inputs.setting.path_request(exog, inputs.rows)
    robust = request.settled().dist != "normal"
    # A coefficient's drift is still in these residuals, and would pass for a trend.
    problems = screen_regression(
        grid, columns[:, -1], robust, None if varying else "c", options.differences
    )
    result = fit_gls(
        columns,
        grid.missing,
        request,
        maxiter,
        tol,
        (varying, exog) if varying else None,
    )
    errors = announce(
        inputs.fitted_errors(result, options, problems, columns.shape[1] - 1)
    )
    return replace(inputs, precision=errors), result.iterations, result.effects


def _warn_of(problems: list[str]) -> tuple[str, ...]:
    for problem in problems:
        warn(problem)
    return tuple(problems)
