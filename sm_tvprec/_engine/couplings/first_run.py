"""
The autoregression about a constant mean, with which a default fit of a series begins.

The unrestricted fit and the tests' own fit go on from that of the user's, if that was a
default fit too. It is the run that they would make, so no answer depends on it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROOT_ROUNDING
from ..location.estimates import Members
from ..sweeps import Run

# A run holds about ten values for each row, so that of a longer series is not kept.
MOST_KEPT_ROWS = 4 * BLOCK_ROWS


def is_shared(members: Members) -> bool:
    """Whether they are a mean alone beside the lags, and the series is short."""
    columns = members.columns
    is_alone = len(columns) == 1 and not (members.equation.exog or members.get("trend"))
    return is_alone and len(columns[0]) <= MOST_KEPT_ROWS


def taken_over(first: Run | None, y: Array, members: Members) -> Run | None:
    """The `first` run as that of `y` and these `members`, if only the mean differs."""
    if first is None or not is_shared(members):
        return None
    state, posterior = first.state, first.state.require_posterior()
    u = state.location.residuals.filled.x
    means = (y - u)[~np.isnan(y)]
    if np.ptp(means) > ROOT_ROUNDING * u.std():
        return None
    mean = state.members.get("mean")
    shift = means.mean() - mean.beta
    origins = posterior.regression.origins.copy()
    origins[posterior.regression.span("mean")] += shift
    regression = replace(posterior.regression, origins=origins)
    state = replace(state, posterior=replace(posterior, regression=regression))
    members = replace(state.members, beside=members.beside).with_beta(mean.beta + shift)
    return replace(first, state=state.with_members(members))
