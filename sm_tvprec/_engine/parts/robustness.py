"""
Every rule of the default fit that is neither likelihood nor prior.

The manual lists them. Those that forecasts obey too are set here on a `Noise`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, spread
from ..._linalg.dense import solve_scaled
from ..._linalg.stability import pulled_back
from ..._linalg.system import System
from ..._model.request import Request
from ..._parts.noise import Noise

# An outlier is a value that the fitted law would give once in this many samples, and
# whose square is beyond this many variances.
OUTLIER_SAMPLES, LEAST_CUT = 10, 16.0
# A sample holds too few outliers to show what follows one. So the next variance is this
# share of the outlier's square, and each later one this share of the one before.
ECHO = 0.5
# The `rounding_variance` of a series whose values are all tied.
MOST_TIED = math.pi / 6
# The estimate leaves out a lag that is less probable than the first of these, and one
# that is less probable than not unless it is worth the second in log-likelihood. It
# has no lags if none is more probable than not.
IMPROBABLE, WORTH = 0.25, 0.05
# In fewer rows than this, an autocorrelation that would distort a regression's standard
# errors can pass unseen, so its errors always have a first lag.
SHORT_SAMPLE = 150
# A variance regressor that singles out fewer rows than this keeps its prior, even where
# all sizes are given. Its variance could otherwise run to zero.
FEW_ROWS = 3.5

# The weight, as a share of the usual, of a row that must not count.
UNCOUNTED = 1e-8

# The fewest rows that show a local scale.
SCALE_ROWS = 25


def scale_rows(nobs: int) -> int:
    """The rows over which the first estimate of the scale is taken."""
    return min(max(SCALE_ROWS, math.isqrt(nobs)), nobs)


def rounding_variance(x: Array) -> float:
    """
    The variance that tied values hide, as a share of the whole.

    Ties make a t likelihood unbounded, so this is added to each squared residual. The
    most frequent value, or a value that repeats the last, is taken as rounded from an
    interval to which a normal law gives its share p. That has the variance pi p^2 / 6.
    """
    rows = spread(len(x) - 1, BLOCK_ROWS)
    rows = rows[~np.isnan(x[rows])]
    most = np.unique(x[rows], return_counts=True)[1].max(initial=1) - 1
    share = max(most, np.count_nonzero(x[rows] == x[rows + 1])) / max(len(rows), 1)
    return MOST_TIED * float(share) ** 2


def with_outliers(noise: Noise, count: int, request: Request, rounding: float) -> Noise:
    """The law with the outliers, echoes and contamination that the request allows."""
    if request.dist == "normal":
        return noise
    tail = 0.5 / (OUTLIER_SAMPLES * count)
    cut = special.ndtri(tail) ** 2
    if noise.is_heavy:
        cut = special.stdtrit(noise.df, tail) ** 2 * (1 - 2 / noise.df)
    # Where values are tied, the others hold all of the variance.
    untied = max(1 - math.sqrt(rounding / MOST_TIED), 1 / count)
    cut = max(float(cut), LEAST_CUT / untied)
    free = request.dist == request.volatility == "auto"
    return replace(
        noise,
        cut=cut,
        conditional_cut=cut,
        echo=ECHO * free,
        contamination=free * count**-0.5,
    )


class Weights(NamedTuple):
    """
    The rows' weights. Those `of_means` depend on no error but an outlier's own.

    Under heavy tails those `of_lags` are Fisher scoring's for Student's likelihood,
    once each error is divided by `flatness`. That likelihood peaks at the errors'
    `centre`, which is not zero if they are skewed.
    """

    of_lags: Array
    of_means: Array
    centre: Array | None = None
    flatness: float = 1.0


def row_weights(
    errors: Array,
    squares: Array,
    signs: Array,
    path: Array,
    noise: Noise,
    lags: Sequence[int],
    spared: Array,
) -> Weights:
    """
    The weights under the variances `path`, in a regression on these lags.

    An outlier, unless its row is `spared`, counts as an error of ordinary size. So does
    a row in which it is a lag.
    """
    squares = squares / path
    if noise.is_plain and not (squares > noise.cut).any():
        plain = np.divide(1.0, path, out=squares)
        return Weights(plain, plain)
    linear = 1 / (path * noise.linear_factors(squares, signs, lags, spared))
    if not noise.is_heavy:
        return Weights(linear, linear)
    variance, tails = (
        path * noise.factors(squares, signs, lags),
        noise.tail_weights(squares, signs),
    )
    flatness = (noise.df + 1) / (noise.df + 3)
    deviation, known = np.sqrt(variance), tails * (squares >= 0)
    centre = known @ (errors / deviation) / known.sum()
    return Weights(flatness * tails / variance, linear, centre * deviation, flatness)


def linear_excess(noise: Noise) -> float:
    """The share of a mean's variance that Student's weights would have removed."""
    df = noise.df
    return 6 / (df * (df + 1)) if noise.is_heavy else 0.0


def temperature(regressor: Array, errors: Array) -> float:
    """
    What divides the log-likelihood of a change in a regressor's coefficient.

    It is the variance of the score over the information, if that is above 1:
    sum x^2 e^2 / (sum x^2 mean e^2), for weighted x and e. Errors that grow with the
    regressor would otherwise pass for a change.
    """
    squares, sizes = regressor**2, errors**2
    return max(float(squares @ sizes / max(squares.sum() * sizes.mean(), 1e-300)), 1.0)


def kept_columns(probabilities: Array, gains: Array, first: int) -> Array:
    """The estimate's columns, whose lags begin at `first` and are worth `gains`."""
    used = probabilities > IMPROBABLE
    used[first:] &= (probabilities[first:] >= 0.5).any()
    for column in np.flatnonzero(used & (probabilities < 0.5))[::-1]:
        used[column] = gains[column] > WORTH
        if used[column]:
            break
    return used


def truncation(average: float, rise: Array, deviation: Array) -> Array:
    """
    How far the mean of the lags' sum falls, given that the sum is less than 1.

    At each date it is normal, with the mean m = `average` + `rise` and this `deviation`
    s. Below 1 its mean is m - s pdf(a) / cdf(a), with a = (1 - m) / s. It is not
    lowered beyond the average.
    """
    room = (1 - average - rise) / deviation.clip(1e-12)
    mills = math.sqrt(2 / math.pi) / special.erfcx(-room.clip(max=20) / math.sqrt(2))
    return np.minimum(deviation * mills, rise.clip(0))


def stable_shares(lags: Array, averages: Array, changes: Array, nobs: int) -> Array:
    """At each date, the share of the lags' changes that leaves the model stable."""
    if not changes.any():
        return np.ones(changes.shape[1])
    length = lags[(averages != 0) | changes.any(axis=1)].max()
    rows, full = lags[lags <= length] - 1, np.zeros((length, changes.shape[1] + 1))
    full[rows] = np.c_[averages, changes][: len(rows)]
    return pulled_back(full[:, 0], full[:, 1:], 1 - 1 / nobs)


def predictive_excess(of_variance: float, of_lags: float, count: int) -> float:
    """
    The estimate of g over the squared residuals' level, from effective parameters.

    The mean of g exceeds its mode, and estimated lags predict worse than true ones.
    """
    return 1 + (2 * of_variance + of_lags) / count


def reverts(persistence: float, nobs: int) -> bool:
    """
    Whether the lags' sum is far enough below 1 for the series to show a mean.

    Otherwise the mean is free to run off, and to stand in for a drift.
    """
    return persistence < 1 - 2 / nobs


def with_sum_capped(system: System, products: Array) -> System:
    """
    The system with a datum that the lags sum to 1, if least squares puts them above.

    Explosive lags would take the place of a trend that bends upward. `products` are
    those of the lags, which are the last constants, and then of their series. A normal
    law cut z standard errors below its mean is about 1 / z as wide, as is that datum.
    """
    ones = np.ones(len(products) - 1)
    total, variance = ones @ solve_scaled(
        products[:-1, :-1], np.c_[products[:-1, -1], ones]
    )
    if total <= 1:
        return system
    precision = (1 + (total - 1) ** 2 / variance) / variance
    lags = np.pad(ones, (len(system.score) - len(ones), 0))
    # The datum lies as far below 1 as it must, to hold the sum there.
    score = system.score + (precision - (total - 1) / variance) * lags
    return replace(
        system, gram=system.gram + precision * np.outer(lags, lags), score=score
    )


def untypical_start(squares: Array, path: Array) -> Array:
    """Those of the first rows that plainly do not come from the stationary law."""
    return squares >= LEAST_CUT * path


def settling_tolerance(iteration: int) -> float:
    """
    The move in log-likelihood, for each parameter, that ends a fit of given sizes.

    Such a fit has no objective, and a row can pass in and out of the outliers for ever.
    So the tolerance grows by a fifth with each iteration.
    """
    return 0.01 * 1.2**iteration
