"""The estimator of the lags' coefficient functions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from ..._changes.prior import lag_size
from ..._core.aliases import Array
from ..._core.blocks import stretches
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._linalg.gaps import Gaps
from ..._linalg.stability import stable_fraction, truncation
from ..._model.functions import Tabulation
from ..._model.law import LEAST_CUT
from ..._model.location import FilterEstimator
from ..._model.periods import SHORT, reach
from ..._model.regression import Marginal, Regression, Rows, Unknowns, Varying
from ..._model.request import Request, most_changing
from ..._model.robust import SCALE_ROWS
from .part import Autoregression
from .prior import (
    LAG_RATIO,
    RATIO_BESIDE_MOVING,
    LagModels,
    lag_deviations,
    lag_directions,
)
from .seasons import confirm, suspects

# A lag less probable than this is not looked at again, unless it follows one in use.
IMPLAUSIBLE = 0.01
# The uncertainty of u is summed over so many stretches of so many rows.
STRETCHES, STRETCH_ROWS = 8, 512
# A part of the sample reverts if its first lag lies so many standard errors below 1.
PARTS_OF_SAMPLE, REVERTING = 4, 3.5


@dataclass(frozen=True, eq=False)
class AutoregressionEstimator(FilterEstimator):
    """
    The labels are the lags. Function j - 1 of the `estimates` is phi_j.

    A sweep takes the `plausible` lags and those that are `active`, being in use or
    changing. None changes if they are `restricted`. A start may have a `guess` at lag
    1.
    """

    name = "lags"

    estimates: Tabulation
    plausible: Sequence[int] = ()
    active: Sequence[int] = ()
    restricted: bool = False
    guess: Array | None = None

    @classmethod
    def from_options(cls, request: Request, data: Data) -> AutoregressionEstimator:
        return cls(Tabulation.of(Cells.over(len(data)), 0, [], []))

    def part(self) -> Autoregression:
        return Autoregression(self.estimates.functions)

    @property
    def persistence(self) -> float:
        return float(self.estimates.averages.sum())

    @property
    def used(self) -> list[int]:
        """The lags in use."""
        return (np.flatnonzero(self.estimates.used) + 1).tolist()

    def positions(self, labels: Sequence[int] | Array) -> list[int]:
        return [j - 1 for j in labels]

    def started(
        self, coefs: Array, z: Array, request: Request
    ) -> AutoregressionEstimator:
        cells, at = Cells.over(len(z)), np.arange(len(coefs))
        estimates = Tabulation.of(cells, len(coefs), at, coefs)
        if self.guess is not None and len(coefs):
            estimates = Tabulation.of(cells, 1, at, 0.0, self.guess[None])
        return replace(
            self.with_candidates(z, request), estimates=estimates, guess=None
        )

    def with_candidates(self, z: Array, request: Request) -> AutoregressionEstimator:
        """With every lag up to the bound plausible, and any season of `z`."""
        n = len(z)
        lags = list(request.listed or range(1, request.lag_bound(n) + 1))
        if request.lags is None:
            z = np.where(z**2 <= LEAST_CUT, z, 0.0)
            bound = n if request.max_lags is None else request.max_lags
            most = min(reach(n, request.periods), bound)
            z -= z.mean()
            lags = sorted({*lags, *suspects(z, most, request.periods)})
        return replace(self, plausible=lags, active=lags[:1])

    def reach(self, request: Request) -> list[int]:
        """Unless they are given, the lags go one beyond the run of active ones."""
        if request.lags is not None:
            return list(self.plausible)
        run = sum(j == k + 1 for k, j in enumerate(sorted(self.active)))
        near = min(max(SHORT, run) + 1, request.lag_bound(self.estimates.cells.nobs))
        return sorted({*range(1, near + 1), *self.plausible, *self.active})

    def term(self, rows: Rows, request: Request) -> Unknowns:
        """
        The first lag may change, each active one, and the one after that.

        Beside a moving average only the active ones may, since a change in any other
        would repeat one in that.
        """
        lags, active, n = self.reach(request), self.active, len(rows.u)
        changing = [
            j for k, j in enumerate(lags) if not k or j in active or j - 1 in active
        ]
        if rows.moving is not None:
            changing = [j for j in lags if j in active]
        # Seasonal lags, which stand apart, come before the further ones of a run.
        changing.sort(key=lambda j: SHORT < j == lags.index(j) + 1)
        most = most_changing(n) * (request.may_change(n) and not self.restricted)
        return Unknowns(
            lags,
            lambda at: [rows.past(at, j) for j in lags],
            np.zeros(len(lags)),
            [Varying(j, lags.index(j)) for j in sorted(changing[:most])],
            extra=gap_scores(rows, np.array(lags, dtype=int)),
        )

    def with_prior(self, regression: Regression, request: Request) -> Regression:
        lags = regression.labels(self.name)
        first = len(regression.constants) - len(lags)
        seasons, odds = confirm(
            regression.products, lags, regression.count, request.periods
        )
        at = regression.owners[regression.changes(self.name)] - first
        pairs = zip(at.tolist(), lags[at].tolist(), strict=True)
        sizes = [lag_size(j, j in seasons[0] or j > k + 1) for k, j in pairs]
        ratio = LAG_RATIO if first == regression.first else RATIO_BESIDE_MOVING
        widest = lag_deviations(lags, np.isin(lags, seasons[0])).max(axis=0)
        regression = replace(
            regression.with_sizes(self.name, sizes),
            precisions=np.append(np.zeros(first), widest**-2),
            models=LagModels(lags, seasons, odds, request, ratio),
        )
        if len(at) < 2:
            return regression
        # A change multiplies u, which has lost x'beta but holds all that z explains.
        whole = regression.system.gram[first:, first:]
        gram = whole if request.exog else regression.products
        return regression.rotated(self.name, lag_directions(gram[at][:, at]))

    def uncertainty(
        self, rows: Rows, labels: Array, series: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """
        s_j = sum_i w_i E v_(i-j) (Phi v)_i, and G_jk = sum_i w_i E v_(i-j) v_(i-k).

        They come from the terms -w_i E (Phi v)_i^2 / 2 of the expected log-likelihood,
        which restricted likelihood has too. A long sample gives some stretches of rows.
        """
        n, used = len(rows.u), rows.filter.lags
        back = np.array([0, *sorted({*labels.tolist(), *map(int, used)})])
        at = np.unique(stretches(n, STRETCHES, STRETCH_ROWS).clip(1, n - 1))
        earlier, is_needed = (at - back[:, None]).clip(0), np.zeros(n, dtype=bool)
        is_needed[earlier] = True
        needed = np.flatnonzero(is_needed)
        root = np.sqrt(rows.weights[at] * n / len(at))[:, None]
        values = series(needed)[needed.searchsorted(earlier)] * root
        errors = values[0]
        for j, phi in zip(used, rows.filter.coefficients(at), strict=True):
            errors = errors - phi[:, None] * values[back.searchsorted(j)]
        past = values[back.searchsorted(labels)].reshape(len(labels), errors.size)
        return past @ errors.ravel(), past @ past.T

    def constrained(
        self,
        labels: Array,
        averages: Array,
        directions: Array,
        paths: Array,
        deviation: Callable[[Array], Array],
    ) -> Array:
        """The sum stays below 1, and no date is explosive."""
        paths, rise = paths.copy(), directions.sum(axis=1) @ paths
        # The first lag that may change moves no other.
        paths[0] -= truncation(averages.sum(), rise, deviation(np.ones(len(labels))))
        nobs = self.estimates.cells.nobs
        return paths * stable_shares(labels, averages, directions.T @ paths, nobs)

    def accept(self, marginal: Marginal) -> AutoregressionEstimator:
        lags, used = marginal.labels, marginal.labels[marginal.used].tolist()
        return replace(
            self,
            estimates=marginal.tabulation(max(used, default=0), lags - 1),
            plausible=lags[marginal.probabilities > IMPLAUSIBLE].tolist(),
            active=sorted({*used, *marginal.changing}),
        )


def gap_scores(rows: Rows, lags: Array) -> Iterator[tuple[Array, Array]]:
    """
    Rows beside gaps, and a row of the regression on `lags` for each.

    The score of the observed data is that of the filled data plus the conditional
    covariances c_j = w_i cov(u_(i-j), e_i). The row (c, phi'c + 1) adds c to the score
    at the current phi, and c c' to the information.
    """
    gaps, back = rows.gaps, np.array([*rows.filter.lags, 0])
    if gaps is None or not len(lags):
        return
    if lags.max() > gaps.reach:
        gaps = Gaps(gaps.operator, gaps.missing, int(lags.max()))
    for at in gaps.touched(back):
        phi = rows.filter.coefficients(at)
        taps = np.vstack([-phi, np.ones(len(at))]) * rows.weights[at]
        covariance = gaps.covariance(at[:, None] - lags, at[:, None] - back)
        scores = np.einsum("ijk,ki->ji", covariance, taps)
        fitted = np.sum(np.equal.outer(back[:-1], lags) @ scores * phi, axis=0)
        yield at, np.vstack([scores, fitted + 1])


def stable_shares(lags: Array, averages: Array, changes: Array, nobs: int) -> Array:
    """
    At each date, the share of the `changes` that keeps the autoregression stable.

    Its roots stay within (1 − 1/n)^(1/b) for the longest lag b, or within the largest
    root of the `averages` if that is larger.
    """
    if not changes.any():
        return np.ones(changes.shape[1])
    length = lags[(averages != 0) | changes.any(axis=1)].max()
    rows, full = lags[lags <= length] - 1, np.zeros((length, changes.shape[1] + 1))
    full[rows] = np.c_[averages, changes][: len(rows)]
    return stable_fraction(full[:, 0], full[:, 1:], 1 - 1 / nobs)


def local_first_lag(u: Array) -> Array | None:
    """
    Lag 1 on the usual cells, from each part of the sample; None unless one reverts.

    About a wrong mean no part reverts, so each has an intercept of its own here.
    """
    slopes, reverts = [], False
    for part in np.array_split(u, PARTS_OF_SAMPLE):
        if len(part) < SCALE_ROWS / 2 or not np.ptp(part[:-1]):
            return None
        fit = stats.linregress(part[:-1], part[1:])
        slopes.append(min(fit.slope, 1.0))
        reverts |= fit.slope + REVERTING * fit.stderr < 1
    at = (PARTS_OF_SAMPLE * Cells.over(len(u)).middles // len(u)).astype(int)
    return np.array(slopes)[at] if reverts else None
