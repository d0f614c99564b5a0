"""
The law of z = e / sigma = sqrt(h) eta: a short-run factor h beside a density.

Methods take the squares z^2, NaN where unknown, and the signs of z.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .._core.floats import ROUNDING_MARGIN
from .._core.limits import MOST_ITERATIONS
from .._linalg.gaps import predict_rows
from .._linalg.leverage import EXTREME, Standing
from ..banded import BandedPrecision, factor_of
from .part import DensityPart, Memory, ShortRunPart

# No value is an outlier unless its square exceeds this many variances.
LEAST_CUT = EXTREME**2
# An echo below this is beneath any factor h, and no factor is smaller.
FAINT = 0.01
# The passes that take outliers out of a mean square.
LEVEL_STEPS = 4


class Innovations(NamedTuple):
    """
    Squared residuals, NaN where unknown, and their signs.

    Each is worth `counts` of a row, and hides the `rounding` share of its variance.
    """

    squares: Array
    signs: Array
    counts: Array | None = None
    rounding: float = 0.0

    def over(self, variances: Array | float) -> Innovations:
        return self._replace(squares=self.squares / variances)

    def at(self, rows: Array | slice) -> Innovations:
        """Those of some rows, which are taken as consecutive."""
        return Innovations(self.squares[rows], self.signs[rows], None, self.rounding)


@dataclass(frozen=True)
class Law:
    """Each row's h is the larger of the `short_run` factor and any outlier's echo."""

    short_run: ShortRunPart
    density: DensityPart

    @property
    def is_plain(self) -> bool:
        """Whether z is normal and independent, outliers apart."""
        return self.density.is_normal and not self.short_run.is_present

    def volatility(self, squares: Array, signs: Array) -> Array:
        """The factor h of each row. An unknown square counts as its mean."""
        factors, echoes, _ = self._recursions(squares, signs)
        return factors if echoes is None else np.maximum(factors, echoes, out=factors)

    def loglikeobs(
        self, operator: BandedPrecision, x: Array, drive: Array | float = 0.0
    ) -> Array:
        """
        Each row's log p(e / sqrt(v h)) - log(v h) / 2, and NaN in the gaps of `x`.

        The one-step errors e and their variances v are those of `predict_rows`. The
        first b rows do not move h.
        """
        mean, variance = predict_rows(operator, x, drive)
        squares, lags = (x - mean) ** 2 / variance, factor_of(operator).lags
        later = np.append(np.full(lags, np.nan), squares[lags:])
        factors = self.volatility(later, signs_of(x - mean))
        logs = self.density.log_density(squares / factors)
        return logs - np.log(variance * factors) / 2

    def loglike(self, z: Innovations) -> float:
        """Σ log p(η) − log(h) / 2 over the known rows; η² = (z² + rounding) / h."""
        factors, total = self.volatility(z.squares, z.signs), 0.0
        for rows in blocks(0, len(factors), 4 * BLOCK_ROWS):
            known = z.squares[rows] >= 0
            squares = z.squares[rows][known] + z.rounding
            total += float(self.density.loglikes(squares, factors[rows][known]))
        return total

    def outliers(self, squares: Array, signs: Array) -> Array:
        """Whether z^2 exceeds the cut times the level, or z^2 / h its own cut."""
        density = self.density
        cut: Array | float = density.cut
        if self.short_run.has_level(len(squares)):
            cut = cut * self.short_run.levels(squares, density.cut)[0]
        if not self.short_run.is_present and density.conditional_cut >= density.cut:
            return squares > cut
        limit = density.conditional_cut * self.volatility(squares, signs)
        return squares > np.minimum(limit, cut)

    def level(self, squares: Array, signs: Array | None = None) -> float:
        """
        The m under which z^2 / (m max(echo, 1)) has mean 1, outliers apart.

        Given the `signs`, it is z^2 / (m h) that has this mean.
        """
        kept, level = ~np.isnan(squares), 0.0
        for _ in range(LEVEL_STEPS + 1):
            count = np.count_nonzero(kept)
            level = float(squares.sum(where=kept) / count) or level
            kept = squares <= self.density.cut * level
            if np.count_nonzero(kept) == count:
                break
        echoes = self.density.echoes(squares / level) if count < len(squares) else None
        if echoes is not None:
            ratios = np.divide(squares, echoes.clip(1.0, out=echoes), out=echoes)
            level = float(ratios.mean(where=kept)) or level
        if signs is None or not self.short_run.is_present:
            return level
        for _ in range(LEVEL_STEPS):
            z = squares / level
            usual = ~self.outliers(z, signs) & (z >= 0)
            ratios = (z / self.volatility(z, signs))[usual]
            level *= float(ratios.mean()) if ratios.any() else 1.0
        return level

    def tail_weights(self, squares: Array, signs: Array) -> Array:
        """The density's weights at z^2 / h, and 1 where that is unknown."""
        if self.density.is_normal:
            return np.ones(len(squares))
        conditional = squares / self.volatility(squares, signs)
        return np.nan_to_num(self.density.weights(conditional), nan=1.0)

    def factors(self, squares: Array, signs: Array, lags: Sequence[int]) -> Array:
        """
        What multiplies sigma^2 in each row's weight, judging by the past alone.

        That is h, or the square of any outlier among its `lags` if larger: such a row
        could decide a coefficient, and counts as if its lag were of ordinary size.
        """
        factors = self.volatility(squares, signs)
        if self.density.cut < math.inf:
            rows = np.flatnonzero(self.outliers(squares, signs))
            for j in lags:
                inside = rows[rows + j < len(factors)]
                factors[inside + j] = np.maximum(factors[inside + j], squares[inside])
        return factors

    def linear_factors(
        self, squares: Array, signs: Array, lags: Sequence[int], spared: Array
    ) -> Array:
        """
        `factors`, or a row's own square if it is an outlier and not `spared`.

        No other row's weight depends on its own error, so means stay means.
        """
        capped = np.where(self.outliers(squares, signs) & ~spared, squares, 0.0)
        return np.maximum(self.factors(squares, signs, lags), capped)

    def mean_factors(
        self, squares: Array, signs: Array, lags: Sequence[int], standing: Standing
    ) -> Array:
        """`linear_factors` for rows of this `standing`, whose effects are unknown."""
        squares = np.where(standing.effects, np.nan, squares)
        return standing.evened(
            self.linear_factors(squares, signs, lags, standing.spared)
        )

    def ahead(self, squares: Array, signs: Array, steps: int) -> Array:
        """The larger of E h and the echo, in the rows that follow."""
        memory, echo = self._next(squares, signs)
        factors = self.short_run.ahead(memory, len(squares), steps)
        return np.maximum(factors, self.density.echo_ahead(echo, steps))

    def simulate(
        self, shape: tuple[int, ...], squares: Array, signs: Array, rng: Any
    ) -> Array:
        """
        Draw z along the last axis, for the rows that follow `squares`.

            zᵢ = ηᵢ √max(hᵢ, lᵢEᵢ),    with the factor h, the level l and the echo E

        Without any, it is a new history, which holds nothing that the sample did not.
        """
        short_run, density, first = self.short_run, self.density, len(squares)
        z = density.draw(shape, rng, bool(first))
        memory, echo = self._next(squares, signs)
        is_moving = short_run.is_present or short_run.has_level(first + shape[-1] + 1)
        if not (is_moving or echo or density.may_echo(z**2)):
            return z
        echoes = np.full(shape[:-1], echo / memory.level)
        for i in range(shape[-1]):
            z[..., i] *= np.sqrt(np.maximum(memory.factor, echoes * memory.level))
            square = z[..., i] ** 2 / memory.level
            bounded, echoes = density.step(square, echoes)
            capped = np.minimum(square, density.cut)
            memory = short_run.step(
                memory, first + i, bounded, np.sign(z[..., i]), capped
            )
        return z

    def _recursions(
        self, squares: Array, signs: Array
    ) -> tuple[Array, Array | None, tuple[float, float]]:
        """
        Each row's short-run factor and echo; the last row's level and own state.

        With the levels l, the echoes E are those of z² / l, and are returned as l E.
        The factor follows the bounded squares min(z² / (l max(E, 1)), cut). The level
        takes an unknown square as its h, which rests on the level, so both iterate.
        """
        found, filled = self._given_levels(squares, signs, squares), squares
        if not self.short_run.has_level(len(squares)):
            return found
        unknown = np.isnan(squares)
        for _ in range(MOST_ITERATIONS * bool(unknown.any())):
            before, filled = filled, np.where(unknown, found[0], squares)
            if np.allclose(before, filled, rtol=ROUNDING_MARGIN, atol=0):
                break
            found = self._given_levels(squares, signs, filled)
        return found

    def _given_levels(
        self, squares: Array, signs: Array, filled: Array
    ) -> tuple[Array, Array | None, tuple[float, float]]:
        """The same, with the levels that the `filled` squares give."""
        levels, last = None, (1.0, 1.0)
        if self.short_run.has_level(len(squares)):
            levels, own = self.short_run.levels(filled, self.density.cut)
            squares, last = squares / levels, (levels[-1], own[-1])
        echoes = self.density.echoes(squares)
        if levels is None and not self.short_run.is_present:
            return np.ones(len(squares)), echoes, last
        bounded = self.density.bounded(squares, echoes)
        factors = self.short_run.factors(bounded, signs, levels)
        if levels is not None and echoes is not None:
            echoes *= levels
        return factors, echoes, last

    def _next(self, squares: Array, signs: Array) -> tuple[Memory, float]:
        """The memory and the echo of the row that follows."""
        factors, echoes, last = self._recursions(
            np.append(squares, 1.0), np.append(signs, 0)
        )
        return Memory(factors[-1], *last), 0.0 if echoes is None else echoes[-1]


def first_outliers(squares: Array, x: Array) -> Array:
    """
    Those of the first rows of `x` whose standardised `squares` reach `LEAST_CUT`.

    Row 0 must also be that far out among the values of x. Otherwise it is the mean that
    is far off, and near a unit root that row alone can hold it.
    """
    rows = np.flatnonzero(squares >= LEAST_CUT)
    if 0 in rows and (x[0] - np.nanmean(x)) ** 2 < LEAST_CUT * np.nanvar(x):
        return rows[1:]
    return rows


def signs_of(errors: Array) -> Array:
    """-1, 0 or 1 for each error, in one byte; 0 where it is unknown."""
    return (errors > 0).astype(np.int8) - (errors < 0)
