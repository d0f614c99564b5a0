"""
The trend part: a line whose level may shift, and whose slope may change.

    m_i = a + f(t) + sum_(k < i) (b + s(k / n))

The change s in the slope is a drift, steps or both; its steps are kinks in m. The
change f in the level has steps only, since s makes any drift. All of m stands beside
the autoregression, so that b is the drift of a series that has a unit root.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..._changes.prior import effect_size
from ..._changes.search import Forms, Search
from ..._core.aliases import Array
from ..._linalg.dense import solve_scaled
from ..._linalg.system import System


def trend_sizes(system: System, constants: int, count: int) -> list[float]:
    """
    The typical sizes of f and s, the first two changes of a `system` of `count` rows.

    A step of either halfway through the sample then moves the one-step predictions, net
    of the first `constants`, as much as a typical change in a regressor's effect does.
    """
    step, sizes = np.sign(system.cells.from_middle), []
    for k in (0, 1):
        cross = step @ system.cross[k, :, :constants]
        known = cross @ solve_scaled(system.gram[:constants, :constants], cross)
        sizes.append(effect_size(step @ system.information(k) @ step - known, count))
    return sizes


def set_logs(search: Search, state: Forms) -> Array:
    """
    The log marginal likelihood by whether f (rows) and s (columns) change.

    It is relative to the objective at `state`, which averages over all four sets.
    """
    logs = np.zeros((2, 2))
    for changes in itertools.product((0, 1), repeat=2):
        forms = [form if changes[k] else None for k, form in enumerate(state[:2])]
        for k in np.flatnonzero(changes)[::-1].tolist():
            forms[k] = forms[k] or search.conditional(k, (*forms, *state[2:])).form
        best = search.climb((*forms, *state[2:]), [0, 1], flip=False)
        logs[changes] = search.log_mass(best, [0, 1])
    for k in (0, 1):
        odds = search.log_odds(k, state) * (1 if state[k] else -1)
        logs += math.log(2) - np.logaddexp(0, -odds)
    return logs - search.log_mass(state, [0, 1])
