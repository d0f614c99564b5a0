"""Which regressors' coefficients may change in the unrestricted fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._changes.evidence import SLOW_WAVES
from ..._core.aliases import Array
from ..._core.floats import TINY
from ..._core.messages import warn
from ..._linalg.columns import has_few_turns, is_periodic
from ..._linalg.least_squares import column_space, ols_residuals
from ..._model.paths.term import Term
from ..._model.periods import CUSTOMARY

# The work grows as the cube of the coefficients that change, so these many are free.
MOST_FREE = 12
NO_ROOM = "too few observations, or too low a cap, for a term to change"


class Candidates(NamedTuple):
    """
    The regressors `exog` with their `names`, beside a response `y`, in some `rows`.

    Some are `varying` already, and some are `asked` about; `n_slopes` could change.
    Any `constant` among them stands for the mean, which is always free.
    """

    y: Array
    exog: Array
    rows: Array
    names: Sequence[Any] = ()
    varying: tuple[int, ...] = ()
    asked: Sequence[int] = ()
    n_slopes: int = 0
    constant: int | None = None

    def free_columns(self) -> tuple[int, ...]:
        """
        The columns that are `varying` already, those `asked` about, and the others.

        A step or a line is left out unless asked about, since a change in its
        coefficient is one in the mean; and so are seasons. Of too many, those with the
        strongest signs of change are taken, so their order does not matter.
        """
        others = [
            k
            for k, x in enumerate(self.exog.T)
            if not (has_few_turns(x) or is_periodic(x, self.rows, CUSTOMARY))
        ]
        groups = [others, sorted(self.asked)]
        if max(map(len, groups)) > MOST_FREE:
            signs = _signs_of_change(self.y, self.exog)
            groups = [sorted(group, key=lambda k: -signs[k]) for group in groups]
        free = {*self.varying, *(k for group in groups for k in group[:MOST_FREE])}
        return tuple(sorted(k for k in free if k != self.constant))


def warn_if_full(free: Sequence[Term], count: int) -> None:
    """Warn if some of `count` regressors are restricted, and most others change."""
    changing = sum(term.kinds()[0] < 0.5 for term in free)
    if count > len(free) >= MOST_FREE and changing > len(free) / 2:
        warn(
            f"the coefficients of {len(free)} of the {count} regressors were "
            f"free to change, and {changing} do. A change in one of the others may be "
            'blamed on them; fit varying="all" to free every one'
        )


def _signs_of_change(y: Array, exog: Array) -> Array:
    """For each x, sum_k (sum x e c_k)^2 / sum (x e c_k)^2, with cosines c_k."""
    n = len(y)
    design = np.c_[np.ones(n), exog, np.append(y[0], y[:-1])]
    errors = ols_residuals(y, column_space(design)[0])
    scores = (exog - exog.mean(axis=0)).T * errors
    waves = np.cos(
        np.pi * np.outer(np.arange(n) + 0.5, np.arange(1, SLOW_WAVES + 1)) / n
    )
    return np.sum((scores @ waves) ** 2 / (scores**2 @ waves**2).clip(TINY), axis=1)
