"""
The state of the default fit, and its objective.

The posterior is approximated by q = q_1(location) q_2(scale), and the objective is the
evidence lower bound

    F = E_q log p(y | location, scale) - KL(q_1 | prior) - KL(q_2 | prior).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._changes.prior import Form
from .._core.aliases import Array
from .._core.blocks import thinned
from .._linalg.cells import Cells
from .._model.law import Innovations
from .._model.regression import Key
from .location.estimates import Location, Members
from .location.posterior import LocationPosterior
from .scale.block import Scale

# The ratio of two variance paths is averaged over about this many rows.
SAMPLED_ROWS = 1024


@dataclass(frozen=True, eq=False)
class State:
    """
    The two factors of q, with the `cells` and the `forms` for the next sweep.

    A start has no `posterior` of the location yet. That was computed under the
    `sampled_variances` that are `assumed`. Tied values hide the share `rounding` of the
    variance.
    """

    location: Location
    scale: Scale
    rounding: float
    cells: Cells
    forms: dict[Key, Form] = field(default_factory=dict)
    posterior: LocationPosterior | None = None
    assumed: Array | None = None

    @property
    def members(self) -> Members:
        return self.location.members

    @property
    def innovations(self) -> Innovations:
        return self.location.residuals.innovations(self.rounding)

    def require_posterior(self) -> LocationPosterior:
        assert self.posterior is not None
        return self.posterior

    def with_members(self, members: Members) -> State:
        """With other members that have the same estimates."""
        return replace(self, location=replace(self.location, members=members))


def objective(state: State) -> float:
    """
    F at any state; minus infinity at a start, which has estimates but no posterior.

    Each flat prior counts with the density (2 pi)^(-1/2). That of the level of log g
    counts with the height of its own posterior, which depends on n alone.
    """
    if state.posterior is None or state.scale.divergence == math.inf:
        return -math.inf
    return expected_loglike(state) - state.posterior.divergence - state.scale.divergence


def expected_loglike(state: State) -> float:
    """
    E_q log p(y | location, scale), to second order about the estimates.

        log p(y | estimates) - (k_1 r + k_2) / 2

    The blocks have k_1 and k_2 effective parameters. The spread of q_1 was set under
    other variances than those of q_2, and r is the mean of the former over the latter.
    """
    posterior, scale = state.require_posterior(), state.scale
    ratio = float(np.mean(state.assumed / sampled_variances(scale)))
    loglike = loglike_of(state.innovations, scale) + state.location.residuals.offset
    return loglike - (posterior.count * ratio + scale.count) / 2


def loglike_of(errors: Innovations, scale: Scale) -> float:
    """
    The log-likelihood `Law.loglike`(e² / v) − Σ log(vᵢ) / 2, with v = σ² / excess.

    The sum is over the rows whose square is known.
    """
    variances = scale.path / scale.excess
    loglike = scale.law.loglike(errors.over(variances))
    logdet = np.log(variances, out=variances).sum(where=errors.squares >= 0)
    return loglike - float(logdet) / 2


def with_divergence(scale: Scale, errors: Innovations) -> Scale:
    """KL(q_2 | prior) = E log p(e | scale) - log p(e), if q_2 is p(scale | e)."""
    expected = loglike_of(errors, scale) - scale.count / 2
    return replace(scale, divergence=expected - scale.evidence)


def sampled_variances(scale: Scale) -> Array:
    """The variances that weight the rows, at some evenly spaced ones."""
    return scale.path[thinned(len(scale.path), SAMPLED_ROWS)] / scale.excess
