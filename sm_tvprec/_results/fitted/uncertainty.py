"""The covariance of a regression's coefficients, under its error model."""

from __future__ import annotations

import math

import numpy as np

from ..._core.aliases import Array
from ..._gls.covariance import Adjustment, adjustment
from ..._linalg.dense import with_marginal
from .regression_inputs import RegressionInputs
from .solution import Solution


def _flat_root(inputs: RegressionInputs, solution: Solution) -> Array:
    """A root of the covariance of the coefficients with flat priors, given the rest."""
    root, paths = solution.root, inputs.paths
    shrunk = len(paths.precisions) if paths and paths.chosen else 0
    return root[: len(root) - shrunk, : root.shape[1] - shrunk]


def adjustment_of(
    inputs: RegressionInputs, solution: Solution, residuals: Array, scale: float
) -> Adjustment | None:
    """That of the coefficients with flat priors; None if the weights count as exact."""
    errors, root = inputs.errors, _flat_root(inputs, solution)
    if errors is None or not errors.record.has_covariance:
        return None
    columns = np.vstack([inputs.columns.T[: len(root)], residuals / math.sqrt(scale)]).T
    model = inputs.weights, errors.fit, errors.covariance()
    return adjustment(columns, root, *model, len(inputs.design.names))


def coefficient_covariance(
    inputs: RegressionInputs, solution: Solution, scale: float, added: Array | float
) -> Array:
    """
    s² (C + `added`), for the `scale` s² and the GLS covariance C.

    Where coefficients change under the prior, that holds given the changes. Their
    averages then have the posterior's `spread` too, and the changes' coefficients keep
    their law given the averages.
    """
    root = _flat_root(inputs, solution)
    flat = scale * (root @ root.T + added)
    if solution.spread is None:
        return flat
    whole = scale * solution.root @ solution.root.T
    return with_marginal(whole, np.arange(len(flat)), flat + solution.spread)
