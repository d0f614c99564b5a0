"""What a fit leaves of the data, with any gaps integrated out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ..._sieve.data import Data
from ..._sieve.fit import Fit
from ..._sieve.leverage import MAX_LEVERAGE, high_leverage, mean_leverage
from ..._sieve.noise import Noise
from ..._sieve.regression import Sieve
from .moments import Moments
from .tails import LEAST_CUT


@dataclass(frozen=True, eq=False)
class Residuals:
    """
    The expected innovations `values`, given the observed rows of the `filled` data.

    A residual shows only the share `counts` of its innovation's variance, since a
    regression takes some. `squares` has the one-step errors, corrected for that, and
    NaN where next to nothing shows. An error in a `spared` row is never an outlier.
    """

    filled: Data
    values: Array
    squares: Array
    counts: Array | None
    spared: Array
    shown: Array | None = None  # the share of each innovation that gaps leave known

    def moments(
        self, sieve: Sieve, weights: Array, centre: Array | None, cells: Cells, fit: Fit
    ) -> Moments:
        """
        The quadratic with the likelihood's score and information at `fit`.

        The errors are taken about `centre`. The score is that of the complete data,
        averaged over the missing values. Their filled values agree with any fit, so
        they bring little information.
        """
        data = self.filled.reaching(sieve.lags)
        response = data.x if centre is None else data.x - centre
        if data.gaps is None or self.shown is None:
            return Moments.of(data, sieve, weights, cells, response)
        known = np.where(data.gaps.missing, np.sqrt(self.shown).clip(1e-3), 1.0)
        response = response + self.values * (1 / known - 1)
        moments = Moments.of(data, sieve, weights * known, cells, response)
        own, lags = fit.sieve, np.array(sieve.ar_lags, dtype=int)
        matrix = own.matrix(fit.coefs)[own.terms[own.terms >= own.offset]]
        back = np.array([*own.ar_lags, 0])
        added = np.zeros((len(cells), len(lags) + 1, len(lags) + 1))
        for rows in data.gaps.touched(back) if len(lags) else ():
            coefs = matrix @ own.values(data.times(rows))
            taps = np.vstack([-coefs, np.ones(len(rows))])
            spread = data.gaps.covariance(rows[:, None] - lags, rows[:, None] - back)
            pulls = np.einsum("ijk,ki->ij", spread, taps * weights[rows])
            # Each pull is one more row, whose error is 1: it brings its square as
            # information, without which a cell could have a score and none.
            fitted = np.sum(pulls @ np.equal.outer(lags, back[:-1]) * coefs.T, axis=1)
            extra = np.c_[pulls, fitted + 1]
            cuts = rows.searchsorted(cells.edges)
            for cell in np.flatnonzero(np.diff(cuts)):
                part = extra[cuts[cell] : cuts[cell + 1]]
                added[cell] += part.T @ part
                added[cell, -1, -1] -= len(part)
        count = float(np.count_nonzero(weights * ~data.gaps.missing))
        return replace(moments.plus(added), count=count)


def residuals_of(
    data: Data,
    fit: Fit,
    path: Array,
    counts: Array | None,
    last: Residuals | None = None,
) -> Residuals:
    """`path` is g at each row, and `counts` what a regression has left of each."""
    sieve, lags, n = fit.sieve, fit.sieve.lags, len(data)
    filled, shown, factors = data, None, np.ones(1)
    if np.isnan(data.x).any():
        if last is not None:
            factors = fit.noise.volatility(last.squares / path)
        filled = fit.filled(data, factors)
    values = np.empty(n)
    values[lags:] = sieve.residuals(filled, fit.coefs)
    values[:lags] = fit.startup.residuals(filled.x)
    squares = values**2
    squares[:lags] *= fit.variance(data.times(np.array([lags]))) / fit.startup.variance
    if filled.gaps is not None:
        # Expected innovations beside a gap are alike, and would pass for clusters.
        mean, variance = filled.gaps.innovations(data.x, fit.drive(data))
        squares = (data.x - mean) ** 2 / variance * factors
        squares *= fit.variance.path(n)
        shown = np.where(np.isnan(data.x), 0.0, 1.0)
        for rows, _, pull, taps in sieve.gap_terms(filled, fit.coefs):
            hidden = (pull * taps).sum(axis=1) / filled.gaps.operator.variance[rows]
            shown[rows] = (1 - hidden).clip(0, 1)
    spared, taken = np.zeros(n, dtype=bool), fit.coef_count
    if sieve.exog:
        leverage = mean_leverage(sieve, filled, 1 / path)
        spared, taken = (
            high_leverage(leverage, sieve.n_mean),
            taken - float(leverage.sum()),
        )
        counts = (1 - leverage).clip(0) * (1.0 if counts is None else counts)
    squares /= max(1 - taken / float(np.count_nonzero(squares >= 0)), 0.1)
    if counts is not None:
        squares /= np.where(counts > 1 - MAX_LEVERAGE, counts, np.nan)
    # The first rows say little where the level before the sample is a guess, or where
    # the series plainly did not start from its stationary law.
    squares[:lags][squares[:lags] >= (not sieve.n_mean) * LEAST_CUT * path[:lags]] = (
        np.nan
    )
    return Residuals(filled, values, squares, counts, spared, shown)


class Weights(NamedTuple):
    """
    The rows' weights. Those `of_means` depend on no error but an outlier's own.

    Under heavy tails those `of_lags` climb Student's likelihood, and the errors'
    `centre` is where it peaks: that is not zero if they are skewed.
    """

    of_lags: Array
    of_means: Array
    centre: Array | None = None


def row_weights(
    residuals: Residuals, path: Array, noise: Noise, lags: list[int]
) -> Weights:
    """The weights under the variances `path`, in a regression on these lags."""
    squares = residuals.squares / path
    if noise.is_plain and not (squares > noise.cut).any():
        return Weights(1 / path, 1 / path)
    linear = 1 / (path * noise.linear_factors(squares, lags, residuals.spared))
    if not noise.is_heavy:
        return Weights(linear, linear)
    variance, tails = path * noise.factors(squares, lags), noise.tail_weights(squares)
    # Scaled to the likelihood's information, which is less than the weights' sum.
    scale = (noise.df + 1) / (noise.df + 3)
    deviation, known = np.sqrt(variance), tails * (squares >= 0)
    centre = known @ (residuals.values / deviation) / known.sum()
    return Weights(scale * tails / variance, linear, centre * deviation)
