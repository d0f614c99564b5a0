"""
The prior of the default fit, all of it.

Every function of time is its average, plus a drift, plus steps. Each of the two is
there or not, independently, so that half the time the function is constant. The root
mean square of each lies about a typical size. The same prior serves the lags, the mean,
the regressors and log g.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import TINY
from .._linalg.cells import Cells
from .._linalg.leverage import EXTREME
from ..bases._base import Basis, cap_size
from ..bases._lookup import AUTO

# The typical size of a change in a log variance; and in a regressor's effect or the
# mean, counted in standard deviations of the innovations.
VARIANCE_SIZE, EFFECT_SIZE = 0.7, 0.5
# The typical size of a change in a coefficient at lag 1.
LAG_SIZE = 0.2
# A change is one of these multiples x of its typical size, with a probability in
# proportion to (x + 1/x)^-3.
MULTIPLES = 2.0 ** np.array([-2, -1, 0, 1, 2, 3, 5, 7, 10, 15])
LOG_MULTIPLES = -3 * np.log(MULTIPLES + 1 / MULTIPLES)
LOG_MULTIPLES -= np.logaddexp.reduce(LOG_MULTIPLES)
# A drift's spectrum falls as k^-4 beyond one of these frequencies. It may also be flat
# up to the last and end there, as that of a sieve does.
CORNERS = (1.5, 4.0)
# Each further step is this much less likely.
STEP_RATIO = 1 / 2
# The probability of a drift, and that of steps.
KIND = 1 - math.sqrt(1 / 2)
# Below this share of the sample and this many rows, the probability of a regime falls
# with this power of its length.
REGIME_SHARE, REGIME_ROWS, BURST_POWER = 0.08, 30, 8
# So many extreme rows in a run on one side are a regime.
REGIME_RUN = 3


def effect_size(squares: float, count: int) -> float:
    """The typical size of a change in an effect: `EFFECT_SIZE` √(n / Σ xᵢ² / σᵢ²)."""
    return EFFECT_SIZE * math.sqrt(count / max(squares, TINY))


def lag_size(lag: int, seasonal: bool) -> float:
    """The typical size of the change at a lag; a season's is that of the fourth."""
    return LAG_SIZE / math.sqrt(4 if seasonal else lag)


def most_steps(nobs: int) -> int:
    """The limit on the steps of one function."""
    return max(8, min(nobs // 12, 40), round(2 * nobs ** (1 / 3)))


def usual_regime(nobs: int) -> float:
    """The rows below which a regime is penalised: a burst is no regime."""
    return min(REGIME_SHARE * nobs, REGIME_ROWS)


def log_burst(lengths: Array, nobs: int) -> Array:
    """The penalty `BURST_POWER` min(0, log(L / `usual_regime`)) on these lengths L."""
    return BURST_POWER * np.minimum(np.log(lengths / usual_regime(nobs)), 0.0)


@lru_cache(maxsize=4)
def _log_regimes(cells: Cells, extreme: bool) -> Array:
    """
    Entry (a, e) is the log factor of a regime from edge a to edge e, of L rows.

        log(L / n) + `log_burst`(L)

    Between two steps of an `extreme` scale, `REGIME_RUN` rows have no penalty.
    """
    n, lengths = cells.nobs, cells.edges - cells.edges[:, None]
    rows = np.maximum(lengths, 1)
    bursts = log_burst(rows, n)
    if extreme:
        bursts[1:, :-1] *= rows[1:, :-1] < REGIME_RUN
    return np.where(lengths > 0, np.log(rows / n) + bursts, -np.inf)


class Form(NamedTuple):
    """
    One component of the prior of a change, under which the change is normal.

    A drift has a `spectrum`, which is -1 without one. Steps start at `rows`. Both
    scales are positions among `MULTIPLES`.
    """

    spectrum: int = -1
    drift_scale: int = 0
    rows: tuple[int, ...] = ()
    step_scale: int = 0


@dataclass(frozen=True, eq=False)
class Shapes:
    """
    The forms that a change may take on some cells.

    A drift is `columns` times independent normal coefficients, whose standard
    deviations are one row of `spectra`. There may be `steps` steps. Each form's
    probability includes the prior `log_odds` of any change. Steps `of_level` are
    counted in innovation S.D., so their scale can be extreme.
    """

    cells: Cells
    columns: Array
    spectra: Array
    steps: range
    log_odds: float = 0.0
    of_level: bool = False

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
        columns = (family or AUTO[0]).evaluate(cells.t, size)[:, 1:]
        if family is None:
            # Cosines are flat at the ends, so a line joins them.
            line, sine = math.sqrt(12) * cells.t, np.sin(2 * np.pi * cells.t)
            columns = np.c_[columns, line, math.sqrt(2) * sine]
        spectra = _spectra(family, np.arange(1.0, size))
        rows = np.array([row / np.linalg.norm(row) for row in spectra if row.any()])
        return Shapes(cells, columns - cells.shares @ columns, rows, steps)

    @staticmethod
    def within(cells: Cells, family: Basis | None, size: int, capped: bool) -> Shapes:
        """A family rules steps out, and a size that the user `capped` limits them."""
        most = min(most_steps(cells.nobs), size - 1 if capped else cells.nobs // 4)
        return Shapes.of(cells, family, size, range(1, 1 if family else most + 1))

    def without_steps(self) -> Shapes:
        """The drifts alone if there are any, for starting values."""
        return replace(self, steps=range(0)) if len(self.spectra) else self

    def abrupt(self) -> Shapes:
        """The steps alone, if there are any, which are as probable as ever."""
        steps = replace(
            self, spectra=self.spectra[:0], log_odds=math.log(KIND / (1 - KIND))
        )
        return steps if self.steps else self

    def log_kind(self, drift: bool, steps: bool) -> float:
        """
        The log-probability of a drift, steps or both, given that there is change.

        With p = `KIND`, either alone has 2p(1 − p), and both have 2p². Where only one
        kind is allowed, it has the `log_odds`.
        """
        if not (len(self.spectra) and self.steps):
            return self.log_odds
        return math.log(2 * KIND * (KIND if drift and steps else 1 - KIND))

    def log_count(self, count: int) -> float:
        """The log of p(M) ∝ `STEP_RATIO`^M, over the numbers in `steps`."""
        first, size = self.steps.start, len(self.steps)
        total = (1 - STEP_RATIO**size) / (1 - STEP_RATIO)
        return (count - first) * math.log(STEP_RATIO) - math.log(total)

    def log_form(self, form: Form) -> float:
        """The log of p(kind) p(ω) p(τ₁) p(τ₂) p(M) p(dates), for the parts it has."""
        log = self.log_kind(form.spectrum >= 0, bool(form.rows))
        if form.spectrum >= 0:
            log += LOG_MULTIPLES[form.drift_scale] - math.log(len(self.spectra))
        if form.rows:
            cuts = self.cells.edges.searchsorted(form.rows)
            log += LOG_MULTIPLES[form.step_scale] + self.log_count(len(cuts))
            log += self.log_dates(cuts[None], self.extreme[form.step_scale])[0]
        return float(log)

    def root(self, form: Form, size: float) -> Array:
        """
        The matrix U, (cells, k), such that a change of this form is U b, b ~ N(0, I).

        A drift has the columns τ₁ωₖψₖ(t), and each step the column
        2τ₂{1(t > tₘ) − (1 − tₘ)}. Each τ is `size` times one of the `MULTIPLES`.
        """
        cells, rows = self.cells, np.array(form.rows, dtype=int)
        steps = (cells.edges[:-1, None] >= rows) - (1 - rows / cells.nobs)
        # A step of 2 in the middle of the sample has a root mean square of 1.
        steps *= 2 * size * MULTIPLES[form.step_scale]
        if form.spectrum < 0:
            return steps
        deviations = size * MULTIPLES[form.drift_scale] * self.spectra[form.spectrum]
        return np.hstack([(self.columns * deviations)[:, deviations > 0], steps])

    @cached_property
    def extreme(self) -> Array:
        """Whether each scale gives steps in a level an S.D. of `EXTREME` or more."""
        return (MULTIPLES >= EXTREME) & self.of_level

    def log_dates(self, cuts: Array, extreme: bool = False) -> Array:
        """
        The log prior of each row of `cuts`, (sets, M), given the number M of steps.

            log (2M + 1)! + Σ `_log_regimes` + Σ `_log_room`

        That is the Dirichlet(2, ..., 2) density of the M + 1 regimes' shares, times the
        share of the sample that each date stands for. The penalty on short regimes is
        not made up elsewhere, so these probabilities sum to less than 1.
        """
        regimes = _log_regimes(self.cells, bool(extreme))
        logs = regimes[0, cuts[:, 0]] + regimes[cuts[:, -1], -1]
        logs += regimes[cuts[:, :-1], cuts[:, 1:]].sum(axis=1)
        logs += self._log_room[cuts].sum(axis=1)
        return logs + math.lgamma(2 * cuts.shape[1] + 2)

    def log_dates_by_scale(self, cuts: Array) -> Array:
        """`log_dates` of one set of `cuts`, at each scale or for all alike."""
        usual = self.log_dates(cuts[None])
        if not self.of_level:
            return usual
        return np.where(self.extreme, self.log_dates(cuts[None], True), usual)

    def log_faint(self, cuts: Array, sizes: Array) -> float:
        """
        The penalty that an extreme scale spares, on regimes that have a small step.

        That is one whose size, in innovation S.D., is below half of `EXTREME`.
        """
        lengths, is_small = np.diff(self.cells.edges[cuts]), abs(sizes) < EXTREME / 2
        is_faint = (is_small[1:] | is_small[:-1]) & (lengths >= REGIME_RUN)
        return float(log_burst(lengths[is_faint], self.cells.nobs).sum())

    @cached_property
    def log_single(self) -> Array:
        """`log_dates` of one step, at each edge within the sample."""
        return self.log_dates(np.arange(1, len(self.cells))[:, None])

    def log_splits(self, low: Array, high: Array, extreme: bool) -> Array:
        """
        What a step at each edge adds to `log_dates`, in each regime `low` to `high`.

        The factor that depends on the number of steps alone is left out.
        """
        regimes = _log_regimes(self.cells, bool(extreme))
        logs = regimes[low, :-1] + regimes.T[high, :-1] + self._log_room
        return logs - regimes[low, high][:, None]

    @cached_property
    def _log_room(self) -> Array:
        """The log share of the sample that each edge stands for: half of two cells."""
        shares = self.cells.shares
        return np.log((np.append(0.0, shares[:-1]) + shares) / 2)


def _spectra(family: Basis | None, order: Array) -> list[Array]:
    """
    The spectra ω of a drift, up to a factor, over the functions k = `order`.

    A family has ωₖ = 1 / (1 + k²/m²) for each m of `CORNERS`, where k is twice the
    cycles for "fourier"; its first function alone; and its first two. Without a family
    there are the eight of the method page, whose last two entries are those of the
    line and of the sine.
    """
    if family is not None:
        frequency = order + order % 2 if family.name == "fourier" else order
        falling = [1 / (1 + (frequency / m) ** 2) for m in CORNERS]
        return falling + [1.0 * (order <= count) for count in (1, 2)]
    # The last four are a line alone and whole cycles, as in Ding and Zhou's paper.
    return [
        np.r_[1 / order, 0, 0],
        *(np.r_[1 / (1 + (order / m) ** 2), 1 / m, 0] for m in CORNERS),
        np.r_[order <= CORNERS[-1], 0, 0],
        np.r_[0 * order, 1, 0],
        np.r_[order == 2, 0, 0],
        np.r_[0 * order, 0, 1],
        np.r_[order == 2, 0, 1],
    ]
