"""What a fit leaves of the data, with gaps integrated out; and the rows' weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING_MARGIN
from .._linalg.data import Data
from .._linalg.gaps import predict_rows
from .._linalg.leverage import MAX_LEVERAGE, Standing
from .._model.fit import Fit
from .._model.law import LEAST_CUT, Innovations, Law, first_outliers, signs_of
from ..banded import scaled


class Weights(NamedTuple):
    """
    The rows' weights. Those `of_means` depend on no error but an outlier's own.

    Under heavy tails those `of_scoring` are Fisher scoring's, for errors that are
    divided by the `curvature`. That likelihood peaks at the errors' `centre`, which is
    not zero if they are skewed.
    """

    of_scoring: Array
    of_means: Array
    centre: Array | None = None
    curvature: float = 1.0


class Untypical(NamedTuple):
    """
    First `rows` that are far from their stationary law, with their `squares`.

    Those that are `gross` are `first_outliers`, and have their whole squared error.
    """

    rows: Array
    squares: Array
    gross: Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """
    The expected innovations `values`, given the observed rows of the `filled` data.

    A residual shows only the share `counts` of its innovation's variance, since a
    regression takes some. `squares` has the one-step errors, scaled to the variance
    sigma^2, and NaN where next to nothing shows. The log-likelihood of the data is that
    of `squares` plus `offset`. An error in a `spared` row is never an outlier. The
    `untypical` first rows are outliers to the weights alone.
    A regression's rows have a `standing`, whose effects have no squares.
    """

    filled: Data
    values: Array
    squares: Array
    signs: Array
    counts: Array | None
    spared: Array
    standing: Standing | None
    offset: float
    untypical: Untypical

    def innovations(self, rounding: float) -> Innovations:
        return Innovations(self.squares, self.signs, self.counts, rounding)

    def judged_squares(self, path: Array) -> Array:
        """The `squares` over the variances `path`, with those of `untypical` rows."""
        (rows, sizes, _), squares = self.untypical, self.squares / path
        squares[rows] = sizes / path[rows]
        return squares

    def weights(self, path: Array, law: Law, lags: Sequence[int]) -> Weights:
        """Those under the variances `path`, in a regression on these `lags`."""
        weights = self._weights(path, law, lags)
        return weights._replace(
            of_scoring=self.without_effects(weights.of_scoring, law, lags)
        )

    def without_effects(self, weights: Array, law: Law, lags: Sequence[int]) -> Array:
        """
        With next to no weight in a row whose lag is one of a dummy's effects.

        The lags or a moving average would otherwise learn the pattern of those effects.
        """
        if self.standing is None or law.density.cut == math.inf:
            return weights
        rows = np.add.outer(np.flatnonzero(self.standing.effects), [1, *lags])
        weights = weights.copy()
        weights[rows[rows < len(weights)]] *= ROUNDING_MARGIN
        return weights

    def _weights(self, path: Array, law: Law, lags: Sequence[int]) -> Weights:
        """
        Those that the law gives.

            of_means = 1 / (sigma^2 linear factors),    of_scoring = k w / v

        Here v is sigma^2 times the law's `factors`, and the density has the weights w
        and the curvature k. The centre is sqrt(v) times the w-weighted mean of e /
        sqrt(v).
        """
        signs, squares = self.signs, self.judged_squares(path)
        if law.is_plain and not (squares > law.density.cut).any():
            plain = np.divide(1.0, path, out=squares)
            return Weights(plain, plain)
        factors = law.linear_factors(squares, signs, lags, self.spared)
        linear = 1 / (
            path * (self.standing.evened(factors) if self.standing else factors)
        )
        if law.density.is_normal:
            return Weights(linear, linear)
        variance = path * law.factors(squares, signs, lags)
        curvature = law.density.curvature
        weights, deviation = law.tail_weights(squares, signs), np.sqrt(variance)
        known = weights * (squares >= 0)
        centre = known @ (self.values / deviation) / known.sum()
        return Weights(
            curvature * weights / variance, linear, centre * deviation, curvature
        )


class Leverage(NamedTuple):
    """
    The share `counts` that a regression leaves of each row, and the rows `spared`.

    A further `taken` effective parameters come from all rows alike. The rows'
    `standing` does not depend on the weights.
    """

    counts: Array | None
    spared: Array
    standing: Standing | None
    taken: float


def residuals_of(
    data: Data,
    fit: Fit,
    path: Array,
    leverage: Leverage,
    last: Residuals | None,
    conditional: bool = False,
) -> Residuals:
    """
    Those of a `fit` whose variances are `path`. The `last` ones give h beside the gaps.

        squares_i = e_i^2 / (r_i counts_i max(1 - taken / m, 0.1))

    Here m rows have a residual. The one-step error e_i has r_i times the variance
    sigma_i^2 h_i, which is more than 1 in the first rows and after a gap. The offset is
    -sum log r_i / 2, plus the half unit of log-likelihood that each parameter's share
    in `squares` costs, plus a normal log-density, capped at the least cut, for each row
    that `squares` leaves out.

    A fit that is `conditional` on its first rows has no untypical ones, and beside a
    drive leaves them all out.
    """
    (counts, spared, standing, taken), b = leverage, fit.order
    filled, values, errors, ratios = _one_step(data, fit, path, last)
    squares, signs = errors**2, signs_of(errors)
    squares[: len(ratios)] /= ratios
    ratios = ratios[squares[: len(ratios)] >= 0]
    unknown = (
        np.zeros(len(data), dtype=bool)
        if counts is None
        else counts <= 1 - MAX_LEVERAGE
    )
    # The series may not have started from its stationary law.
    odd = np.flatnonzero(squares[:b] >= LEAST_CUT * path[:b])
    unknown[odd] = True
    if standing is not None and fit.law.density.cut < math.inf:
        unknown |= standing.effects
    if conditional:
        unknown[:b] |= bool(len(fit.equation.functions.used))
        odd = odd[:0]
    gross = np.intersect1d(odd, first_outliers(squares[:b] / path[:b], data.x))
    if spared[gross].any():
        # Under persistence the first rows have leverage from their position alone.
        spared = spared.copy()
        spared[gross] = standing.spared[gross] if standing else False
    sizes = np.where(np.isin(odd, gross), errors[odd] ** 2, squares[odd])
    untypical, unknown = Untypical(odd, sizes, gross), unknown & (squares >= 0)
    capped = (squares[unknown] / path[unknown]).clip(0, LEAST_CUT)
    offset = taken - np.log(ratios).sum()
    offset -= np.sum(np.log(2 * math.pi * path[unknown]) + capped)
    squares /= max(1 - taken / float(np.count_nonzero(squares >= 0)), 0.1)
    squares[unknown] = np.nan
    if counts is not None:
        squares /= counts.clip(1 - MAX_LEVERAGE)
        offset += np.sum(1 - counts, where=squares >= 0)
    return Residuals(
        filled,
        values,
        squares,
        signs,
        counts,
        spared,
        standing,
        float(offset) / 2,
        untypical,
    )


def _one_step(
    data: Data, fit: Fit, path: Array, last: Residuals | None
) -> tuple[Data, Array, Array, Array]:
    """The filled data, Phi u less the drive, the one-step errors, and the first r_i."""
    filled, factors = data, np.ones(1)
    if np.isnan(data.x).any():
        if last is not None:
            factors = fit.law.volatility(last.squares / path, last.signs)
        filled = fit.filled(data, factors)
    drive = fit.drive(data) if len(fit.equation.functions.used) else 0.0
    if fit.moving is not None:
        mean, variance = predict_rows(scaled(fit.operator(), factors), data.x, drive)
        errors = data.x - mean
        return (
            filled,
            np.nan_to_num(errors),
            errors,
            variance / factors / fit.variances(),
        )
    (values,) = fit.filter.apply([filled.x])
    values -= drive
    if filled.gaps is None:
        return filled, values, values, fit.first_ratios()
    # Expected innovations beside a gap are alike, and would pass for a cluster.
    mean, variance = filled.gaps.innovations(data.x, drive)
    return filled, values, data.x - mean, variance / factors / fit.variances()
