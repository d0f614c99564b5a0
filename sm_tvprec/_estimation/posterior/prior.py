"""
The prior of the default fit, all of it.

Every function of time is its average plus a change. With probability one half there
is none. Otherwise it drifts or it steps, and its root mean square lies about a
typical size. The same prior serves the lags, the mean, the regressors and log g.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ...bases import Basis
from ...bases._base import cap_size
from ...bases._lookup import AUTO

# The typical size of a change: in the first lag's coefficient, in log g, and in a
# regressor's effect or the mean, counted in standard deviations of the innovations.
LAG_SIZE, VARIANCE_SIZE, EFFECT_SIZE = 0.2, 0.7, 0.5
# A change is one of these multiples of its typical size; the tails fall as a cube.
MULTIPLES = 2.0 ** np.array([-2, -1, 0, 1, 2, 3, 5, 7, 10])
LOG_MULTIPLES = -3 * np.log(MULTIPLES + 1 / MULTIPLES)
LOG_MULTIPLES -= np.logaddexp.reduce(LOG_MULTIPLES)
# A drift's spectrum falls as k^-4 beyond one of these frequencies.
CORNERS = (1.5, 4.0)
# Each further step, and each further lag, is this much less likely.
STEP_RATIO, LAG_RATIO = 1 / 2, 2 / 3
MOST_STEPS = 8
# If the lags change, the first does, and each other with this probability.
JOINING = 1 / 2
# Below this share of the sample and this many rows, the probability of a regime falls
# with this power of its length.
REGIME_SHARE, REGIME_ROWS, BURST_POWER = 0.08, 30, 8
# The average of lag j has the standard deviation a j^-d, for one of these (a, d).
# They suit short memory and long.
DECAYS = ((0.5, 1.3), (0.7, 0.6))
# That of a seasonal lag, which changes as much as the fourth lag does.
SEASONAL_DEVIATION = 0.3
# Minus the log prior odds of a far lag: at a stated period, beside a season or at
# twice it, and at a customary period. All other lags share odds of 1 / e.
PERIOD_COST, RELATIVE_COST, CUSTOMARY_COST = 1.0, 1.5, 3.0
CUSTOMARY = (4, 5, 6, 7, 12, 13, 24, 26, 48, 52, 96, 144, 168, 288, 336, 365)
# Half the time the tails are Student's, with one of these degrees of freedom.
TAIL_DFS = np.array([3.0, 3.5, 4.0, 5.0, 6.5, 9.0, 13.0, 20.0])
TAIL_SHARES = np.append(len(TAIL_DFS), np.ones(len(TAIL_DFS)))
# Half the time there are clusters, with one of these beta and alpha / (1 - beta).
MEMORIES = np.array([0.0, 0.3, 0.55, 0.7, 0.8, 0.88, 0.94])
REACTIONS = np.array([0.12, 0.25, 0.4, 0.55, 0.7, 0.83, 0.94])


def cluster_shares(alphas: Array, betas: Array, wary: bool) -> Array:
    """
    The prior of no clusters, and then of these GARCH models, in proportion.

    Half the time there are none, and those that last longer are less likely. A `wary`
    test of constant variance must hold its size under just those, so it expects the
    clusters that are most like a change, in all but one sample of twenty.
    """
    lasting = 1e-9 + ((alphas + betas > 0.8) & (alphas < 0.3))
    shares = lasting if wary else 1 - alphas - betas
    return np.append(shares.sum() / (19 if wary else 1), shares)


def lag_size(lag: int, seasonal: bool) -> float:
    """The typical size of the change at a lag."""
    return LAG_SIZE / math.sqrt(4 if seasonal else lag)


@dataclass(frozen=True, eq=False)
class Shapes:
    """
    The forms that a change may take on some cells.

    A drift is `columns` times independent normal coefficients, whose standard
    deviations are one row of `spectra`. There may be `steps` steps.
    """

    cells: Cells
    columns: Array
    spectra: Array
    steps: range

    @staticmethod
    def of(cells: Cells, family: Basis | None, size: int, steps: range) -> Shapes:
        """With up to `size` functions of a `family`; None leaves the form open."""
        # A basis of the user's own need not be hashable.
        build = Shapes._of if family is None else Shapes._of.__wrapped__
        return build(cells, family, size, steps)

    @staticmethod
    @lru_cache(maxsize=8)
    def _of(cells: Cells, family: Basis | None, size: int, steps: range) -> Shapes:
        size = min(cap_size(family or AUTO[0], size), len(cells))
        order = np.arange(1.0, size)
        columns = (family or AUTO[0]).evaluate(cells.t, size)[:, 1:]
        if family is None:
            # Cosines are flat at the ends, so a line joins them. The last four
            # forms are a line alone and whole cycles, as in Ding and Zhou's paper.
            line, sine = math.sqrt(12) * cells.t, np.sin(2 * np.pi * cells.t)
            columns = np.c_[columns, line, math.sqrt(2) * sine]
            spectra = [
                np.r_[1 / order, 0, 0],
                *(np.r_[1 / (1 + (order / m) ** 2), 1 / m, 0] for m in CORNERS),
                np.r_[0 * order, 1, 0],
                np.r_[order == 2, 0, 0],
                np.r_[0 * order, 0, 1],
                np.r_[order == 2, 0, 1],
            ]
        else:
            frequency = order + order % 2 if family.name == "fourier" else order
            spectra = [1 / (1 + (frequency / m) ** 2) for m in CORNERS]
            spectra += [1.0 * (order <= count) for count in (1, 2)]
        rows = np.array([row / np.linalg.norm(row) for row in spectra if row.any()])
        return Shapes(cells, columns - cells.shares @ columns, rows, steps)

    @property
    def log_kind(self) -> float:
        """The log-probability of a drift, or of steps, given that there is change."""
        return -math.log(max(bool(len(self.spectra)) + bool(self.steps), 1))

    def log_dates(self, cuts: Array) -> Array:
        """The log-probability of each row of `cuts`, among all with as many steps."""
        cells, rows = self.cells, self.cells.edges[cuts]
        regimes = self._log_regimes
        logs = regimes(rows[:, 0]) + regimes(cells.nobs - rows[:, -1])
        logs += regimes(rows[:, 1:] - rows[:, :-1]).sum(axis=1)
        return (
            logs + self._log_room[cuts].sum(axis=1) + math.lgamma(2 * cuts.shape[1] + 2)
        )

    @cached_property
    def log_single(self) -> Array:
        """`log_dates` of one step, at each edge within the sample."""
        return self.log_dates(np.arange(1, len(self.cells))[:, None])

    def log_added(self, fixed: Array, dates: Array) -> Array:
        """What one more step at each of `dates` adds to `log_dates` of the `fixed`."""
        cells, count = self.cells, 2 * len(fixed) + 2
        ends = np.concatenate([[0], cells.edges[fixed], [cells.nobs]])
        at, rows = fixed.searchsorted(dates), cells.edges[dates]
        low, high = ends[at], ends[at + 1]
        logs = [1, 1, -1] @ self._log_regimes(
            np.array([rows - low, high - rows, high - low])
        )
        return logs + self._log_room[dates] + math.log(count * (count + 1))

    def _log_regimes(self, lengths: Array) -> Array:
        """The regimes' shares are Dirichlet(2, ..., 2), but a burst is no regime."""
        n, logs = self.cells.nobs, np.log(lengths)
        shortest = math.log(min(REGIME_SHARE * n, REGIME_ROWS))
        return logs - math.log(n) + BURST_POWER * np.minimum(logs - shortest, 0.0)

    @cached_property
    def _log_room(self) -> Array:
        """The share of the sample that each edge stands for."""
        shares = self.cells.shares
        return np.log((np.append(0.0, shares[:-1]) + shares) / 2)
