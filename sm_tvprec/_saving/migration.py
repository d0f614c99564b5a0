"""From the state of an earlier format to today's."""

from __future__ import annotations

import numpy as np

from .._core.aliases import State


def migrate(state: State, version: int) -> State:
    """Add what later formats hold, with the values that keep a result's numbers."""
    if version == 1:
        _from_format_1(state)
    return state


def _from_format_1(state: State) -> None:
    """Format 1 had no gaps, tails, prior, seasons, regressors or paths."""
    if "sample" in state:
        closed = any("gaps were closed" in note for note in state["sample"]["notes"])
        state["sample"].update(closed=closed, gap_rows=np.zeros(0, dtype=int))
    if "record" in state:
        state["regressors"] = None
        state["record"].update(
            exog_sizes=(),
            noise={},
            prior=None,
            intervals=(),
            moved=None,
            factors=None,
            absorbed=0,
        )
    if "root" in state:
        # A given error model did not count in the information criteria.
        counted = bool(state["iterations"])
        if "fvalue" in state["computed"]:
            slopes = state["root"].shape[1] - state["k_constant"]
            state["computed"]["_wald"] = (
                state["computed"]["fvalue"] * slopes,
                slopes,
                slopes,
            )
        state.update(
            paths=None,
            inference={},
            options={"trend": "n"},
            named=state["sample"]["had_index"] or state["sample"]["index"] is not None,
            counted=counted,
            problems=(),
            df=None,
            request=(),
        )
    if "n_sizes" in state:
        state["lags_against"] = ()
