"""
How far each row can decide a regression on its own.

An extreme error is set aside only where the other rows can tell what the row should
have been. They cannot if its regressors are extreme too, or if a dummy singles it out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._core.aliases import Array
from .._core.floats import ROUNDING_MARGIN
from .data import Data
from .dense import row_squares
from .least_squares import column_space
from .sieve import Sieve

# The probability that normal regressors put any row beyond `high_leverage`.
LEVERAGE_LEVEL = 0.01
# A row that fits itself exactly says nothing about its own variance.
MAX_LEVERAGE = 0.99
# A dummy singles out its rows if they are at most this share of all.
RARE = 0.1
# No row is extreme within so many standard deviations.
EXTREME = 4.0


class Standing(NamedTuple):
    """
    Each row's `leverage` in a regression, and whether a dummy has `singled` it out.

    Rows are `spared` if they are singled out or have `high_leverage`. Some runs of
    singled rows differ by their `effects`, and say nothing of the noise. Such a run is
    a `window` if a dummy is zero outside it, and its extreme rows stand `apart`. Other
    runs with extreme rows are `bursts` of variance, which are numbered from 1.
    """

    leverage: Array
    spared: Array
    singled: Array
    effects: Array
    window: Array
    apart: Array
    bursts: Array

    @classmethod
    def of(cls, x: Array, y: Array) -> Standing:
        """
        In the regression of `y` on `x`, (n, k), however that span is written.

        For orthonormal Q, Qv is zero outside a set S of rows if Q_S′Q_S v = v. A row is
        singled out if its leverage within all such directions is at least that of a
        dummy on the `RARE` share of the rows. S holds the rows whose leverage exceeds
        the median by half of that.
        """
        space = column_space(x)[0]
        leverage, least = row_squares(space), 1 / (RARE * len(space))
        singled, effects, window, apart = np.zeros((4, len(space)), dtype=bool)
        at = np.flatnonzero(leverage > np.median(leverage) + least / 2)
        singled[at] = own_leverage(space[at]) > least * (1 - ROUNDING_MARGIN)
        bursts = np.zeros(len(space), dtype=np.int32)
        for run, extremes in _extreme_runs(singled, y - space @ (y @ space)):
            if extremes is None:
                bursts[run] = bursts.max() + 1
            else:
                effects[run], apart[run] = True, extremes
                window[run] = own_leverage(space[run]) > ROUNDING_MARGIN
        spared = singled | high_leverage(leverage, space.shape[1])
        return cls(leverage, spared, singled, effects, window, apart, bursts)

    def among(self, seen: Array) -> Standing:
        """On all rows, of which these are those `seen`."""
        every = [np.zeros(len(seen), each.dtype) for each in self]
        for whole, part in zip(every, self, strict=True):
            whole[seen] = part
        return Standing(*every)

    def evened(self, factors: Array) -> Array:
        """
        These `factors` of the rows' variances, with its mean throughout each burst.

        A burst may be an effect that rises or falls. Its rows then count alike in the
        dummy's coefficient, and not the first alone, which no outlier precedes.
        """
        if not len(at := np.flatnonzero(self.bursts)):
            return factors
        factors, labels = factors.copy(), self.bursts[at] - 1
        factors[at] = (np.bincount(labels, factors[at]) / np.bincount(labels))[labels]
        return factors


def _extreme_runs(
    singled: Array, residuals: Array
) -> Iterator[tuple[slice, Array | None]]:
    """
    The runs of `singled` rows that have extreme ones, with those; None for a burst.

    A burst has extreme rows on both sides of its own median, and those on one side
    reach at least a third as far as those on the other.
    """
    cut = extreme_size(residuals) if singled.any() else 0.0
    for (run,) in ndimage.find_objects(ndimage.label(singled)[0]):
        if np.abs(residuals[run]).max() > cut:
            moves = residuals[run] - np.quantile(residuals[run], 0.5, method="lower")
            near, far = sorted((moves.max(), -moves.min()))
            extremes = np.abs(moves if far > cut else residuals[run]) > cut
            yield run, extremes if near < max(cut, far / 3) else None


def extreme_size(deviations: Array) -> float:
    """`EXTREME` standard deviations, as the median absolute value gives them."""
    return float(EXTREME * np.median(np.abs(deviations)) / special.ndtri(0.75))


def own_directions(rows: Array) -> Array:
    """The v for which Qv is zero outside some `rows` of the orthonormal columns Q."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return vectors[:, values > 1 - ROUNDING_MARGIN]


def own_leverage(rows: Array) -> Array:
    """That of those rows, within their `own_directions`."""
    return row_squares(rows @ own_directions(rows))


def high_leverage(leverage: Array, rank: int, nobs: int = 0) -> Array:
    """
    The rows whose regressors are themselves extreme: a large error there is evidence.

    They have n ℓᵢ above the upper `LEVERAGE_LEVEL` / n quantile of χ²(rank).
    """
    nobs = nobs or len(leverage)
    return leverage * nobs > special.chdtri(max(rank, 1), LEVERAGE_LEVEL / nobs)


def mean_standing(sieve: Sieve, data: Data, weights: Array) -> Standing:
    """
    That under the sieve's constant and regressors.

    The leverage is that in rows with these `weights`.
    """
    used = [column for column, size in zip(data.exog, sieve.exog, strict=True) if size]
    x = np.transpose([np.ones(len(data))] * bool(sieve.intercept) + used)
    seen = ~np.isnan(data.x)
    plain = Standing.of(x[seen], data.x[seen]).among(seen)
    leverage = row_squares(np.linalg.qr(x * np.sqrt(weights)[:, None])[0])
    spared = plain.singled | high_leverage(leverage, sieve.n_mean)
    return plain._replace(leverage=leverage, spared=spared)
