"""
The autoregression about a constant mean, with which a default fit of a series begins.

The unrestricted fit and the tests' own fit go on from that of the user's, if that was a
default fit too. It is the run that they would make, so no answer depends on it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._linalg.detrending import detrend
from ..location.estimates import Members
from ..sweeps import FirstRun, Run

# A run holds about ten values for each row, so that of a longer series is not kept.
MOST_KEPT_ROWS = 4 * BLOCK_ROWS


def is_shared(members: Members) -> bool:
    """Whether those of a series have a mean alone beside the lags, and few rows."""
    columns = members.columns
    is_alone = len(columns) == 1 and not (members.equation.exog or members.get("trend"))
    return is_alone and len(columns[0]) <= MOST_KEPT_ROWS


def shared_run(
    y: Array,
    members: Members,
    known: FirstRun | None,
    make: Callable[[Array, Members], Run],
) -> tuple[Run, FirstRun]:
    """
    The first run of `y`, beside any restricted level; and as other fits can take it.

    It is that of the centred series without a level, which is `known` or is left to
    `make`. So every fit has the same one, to the last digit.
    """
    level = members.get("level")
    # A series without a level has been centred already.
    centred = detrend(y, "c") if level else y
    if known is None or not np.array_equal(known[0], centred, equal_nan=True):
        known = centred, make(centred, replace(members, beside=(members.get("mean"),)))
    if level is None:
        return known[1], known
    return _moved(known[1], members, float(np.nanmean(y - centred))), known


def _moved(run: Run, members: Members, shift: float) -> Run:
    """The `run` of a series that is higher by `shift`, with the level of `members`."""
    state, posterior = run.state, run.state.require_posterior()
    origins = posterior.regression.origins.copy()
    origins[posterior.regression.span("mean")] += shift
    regression = replace(posterior.regression, origins=origins)
    state = replace(state, posterior=replace(posterior, regression=regression))
    beta = state.members.beta + shift
    members = replace(state.members, beside=members.beside).with_beta(beta)
    return replace(run, state=state.with_members(members))
