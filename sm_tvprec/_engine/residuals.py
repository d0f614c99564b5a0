"""What a fit leaves of the data, with any gaps integrated out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.leverage import MAX_LEVERAGE
from .._model.fit import Fit
from .._parts.noise import Noise, signs_of
from .parts.distribution import Innovations
from .parts.robustness import LEAST_CUT, Weights, row_weights, untypical_start


@dataclass(frozen=True, eq=False)
class Residuals:
    """
    The expected innovations `values`, given the observed rows of the `filled` data.

    A residual shows only the share `counts` of its innovation's variance, since a
    regression takes some. `squares` has the one-step errors, scaled to the variance g,
    and NaN where next to nothing shows. The log-likelihood of the data is that of
    `squares` plus `offset`. An error in a `spared` row is never an outlier. The
    `untypical` first rows, given with their squares, are outliers to the weights alone.
    """

    filled: Data
    values: Array
    squares: Array
    signs: Array
    counts: Array | None
    spared: Array
    offset: float
    untypical: tuple[Array, Array]

    def innovations(self, rounding: float) -> Innovations:
        return Innovations(self.squares, self.signs, self.counts, rounding)

    def weights(self, path: Array, noise: Noise, lags: Sequence[int]) -> Weights:
        (rows, sizes), squares = self.untypical, self.squares
        if len(rows):
            squares = squares.copy()
            squares[rows] = sizes
        return row_weights(
            self.values, squares, self.signs, path, noise, lags, self.spared
        )

    def gap_scores(
        self, fit: Fit, lags: Array, weights: Array
    ) -> Iterator[tuple[Array, Array]]:
        """
        Rows beside gaps, and a row of a regression on `lags` for each.

        The score of the observed data is that of the filled data plus each lag's
        covariance with the innovation. Such a row adds that covariance to the score at
        `fit`, and its square to the information.
        """
        gaps, sieve = self.filled.reaching(int(lags.max(initial=0))).gaps, fit.sieve
        matrix = sieve.matrix(fit.coefs)[sieve.terms[sieve.terms >= sieve.offset]]
        back = np.array([*sieve.ar_lags, 0])
        for rows in gaps.touched(back) if gaps is not None and len(lags) else ():
            assert gaps is not None
            coefs = matrix @ sieve.values(self.filled.times(rows))
            taps = np.vstack([-coefs, np.ones(len(rows))])
            spread = gaps.covariance(rows[:, None] - lags, rows[:, None] - back)
            scores = np.einsum("ijk,ki->ji", spread, taps * weights[rows])
            fitted = np.sum(np.equal.outer(back[:-1], lags) @ scores * coefs, axis=0)
            yield rows, np.vstack([scores, fitted + 1])


def residuals_of(
    data: Data,
    fit: Fit,
    path: Array,
    counts: Array | None,
    spared: Array,
    taken: float,
    last: Residuals | None,
    first_rows: bool = True,
) -> Residuals:
    """
    `path` is g at each row, and `counts` what a regression has left of each.

    A further `taken` effective parameters come from all rows alike. The `first_rows`
    may be left out of the squares.
    """
    sieve, lags, n = fit.sieve, fit.sieve.lags, len(data)
    filled, factors = data, np.ones(1)
    if np.isnan(data.x).any():
        if last is not None:
            factors = fit.noise.volatility(last.squares / path, last.signs)
        filled = fit.filled(data, factors)
    values = np.append(
        fit.startup.residuals(filled.x), sieve.residuals(filled, fit.coefs)
    )
    squares, signs = values**2, signs_of(values)
    ratios = fit.first_ratios()
    squares[:lags] /= ratios
    if filled.gaps is not None:
        # Expected innovations beside a gap are alike, and would pass for GARCH effects.
        mean, variance = filled.gaps.innovations(data.x, fit.drive(data))
        ratios = variance / factors / fit.variance.path(n)
        squares, signs = (data.x - mean) ** 2 / ratios, signs_of(data.x - mean)
        ratios = ratios[squares >= 0]
    unknown = np.zeros(n, dtype=bool) if counts is None else counts <= 1 - MAX_LEVERAGE
    odd = np.flatnonzero(untypical_start(squares[:lags], path[:lags]) & first_rows)
    untypical, unknown[odd] = (odd, squares[odd]), True
    unknown[:lags] |= not first_rows
    unknown &= squares >= 0
    capped = (squares[unknown] / path[unknown]).clip(0, LEAST_CUT)
    offset = taken - np.log(ratios).sum()
    offset -= np.sum(np.log(2 * math.pi * path[unknown]) + capped)
    squares /= max(1 - taken / float(np.count_nonzero(squares >= 0)), 0.1)
    squares[unknown] = np.nan
    if counts is not None:
        squares /= counts.clip(1 - MAX_LEVERAGE)
        offset += np.sum(1 - counts, where=squares >= 0)
    return Residuals(
        filled, values, squares, signs, counts, spared, float(offset) / 2, untypical
    )
