"""The law of the innovations over their unconditional standard deviation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.linalg import lapack
from scipy.signal import lfilter

from .._core.aliases import Array
from .garch.tracking import Tracking

# The heaviest t law with a whole number of degrees of freedom and a variance, here 1.
HEAVIEST = stats.t(3, scale=3**-0.5)
# An echo below this is beneath any factor h.
FAINT = 0.01
LEVEL_STEPS = 4


@dataclass(frozen=True)
class Noise:
    """
    Student's t with `df` degrees of freedom and a GARCH(1, 1) factor h of mean 1.

        h_(i+1) = 1 - alpha - beta + alpha z_i^2 (1 - tilt sign z_i) + beta h_i

    The `tilt` is the leverage effect of Glosten, Jagannathan and Runkle (1993). Methods
    take the squares z^2 of the residuals over g(t), NaN where unknown, and their signs.
    A row is an outlier if z^2 exceeds `cut`, or z^2 / h exceeds `conditional_cut`. An
    outlier has an `echo`: h is at least echo^k times its square, k rows later. With the
    probability `contamination`, a future row has the `HEAVIEST` tails. After the
    sample, the level of any `tracking` takes the place of the 1 to which h reverts, and
    is the unit of the cut and of the echoes.
    """

    df: float = math.inf
    alpha: float = 0.0
    beta: float = 0.0
    cut: float = math.inf
    conditional_cut: float = math.inf
    contamination: float = 0.0
    echo: float = 0.0
    tilt: float = 0.0
    tracking: Tracking | None = None

    @property
    def is_heavy(self) -> bool:
        return self.df < math.inf

    @property
    def is_plain(self) -> bool:
        return not (self.is_heavy or self.alpha)

    @property
    def n_params(self) -> int:
        return self.is_heavy + 2 * bool(self.alpha) + bool(self.tilt)

    @property
    def garch_params(self) -> tuple[float, float]:
        """What a rise's square adds to h, and beta."""
        return self.alpha * (1 - self.tilt), self.beta

    @property
    def asymmetry(self) -> float:
        """What a fall's square adds beyond that."""
        return 2 * self.alpha * self.tilt

    def moved(self, shift: int) -> Noise:
        """The law for rows that begin `shift` rows later."""
        if self.tracking is None:
            return self
        tracking = replace(self.tracking, end=self.tracking.end - shift)
        return replace(self, tracking=tracking)

    @property
    def long_run_ratio(self) -> float:
        """The long-run variance of z^2 over that of its surprises."""
        return ((1 - self.beta) / (1 - self.alpha - self.beta)) ** 2

    @property
    def law(self) -> Any:
        """The distribution, with variance 1."""
        if not self.is_heavy:
            return stats.norm
        return stats.t(self.df, scale=math.sqrt(1 - 2 / self.df))

    def log_density(self, squares: Array) -> Array:
        """The log-density of `law` at the roots of `squares`."""
        if not self.is_heavy:
            return -0.5 * (math.log(2 * math.pi) + squares)
        df = self.df
        level = math.lgamma((df + 1) / 2) - math.lgamma(df / 2)
        level -= math.log(math.pi * (df - 2)) / 2
        return level - (df + 1) / 2 * np.log1p(squares / (df - 2))

    def loglikeobs(self, errors: Array, variance: Array, lags: int) -> Array:
        """Each row's log-density; the first `lags` rows have no GARCH effects."""
        squares = errors**2 / variance
        later = np.append(np.full(lags, np.nan), squares[lags:])
        factors = self.volatility(later, signs_of(errors))
        return self.log_density(squares / factors) - np.log(variance * factors) / 2

    def echoes(self, squares: Array) -> Array | None:
        """Each row's echo of earlier outliers, if there are any."""
        rows = np.flatnonzero(squares > self.cut) if self.echo else ()
        if not len(rows):
            return None
        echoes = np.zeros(len(squares))
        for row in rows:
            if squares[row] > self.cut * max(echoes[row], 1.0):
                length = math.ceil(math.log(FAINT / squares[row]) / math.log(self.echo))
                later = echoes[row + 1 : row + 1 + length]
                later[:] = squares[row] * self.echo ** np.arange(1, len(later) + 1)
        return echoes

    def shocks(self, squares: Array, signs: Array) -> tuple[Array | None, Array]:
        """The `echoes`, and what each row adds to the GARCH factor."""
        echoes = self.echoes(squares)
        added = self._surprise(squares, signs, echoes)
        added[np.isnan(added)] = 0.0
        return echoes, added

    def _surprise(self, squares: Array, signs: Array, echoes: Array | None) -> Array:
        if echoes is not None:
            squares = np.minimum(squares / np.maximum(echoes, 1.0), self.cut)
        return (squares * (1 - self.tilt * signs) if self.tilt else squares) - 1

    def _levels(self, squares: Array) -> tuple[Array, Array] | None:
        """Each row's tracked level and moving average, if any lies after the sample."""
        if self.tracking is None or len(squares) <= self.tracking.end + 1:
            return None
        averages = self.tracking.averages(squares, self.cut)
        return self.tracking.level(averages, np.arange(len(squares))), averages

    def _parts(self, squares: Array, signs: Array) -> tuple[Array, Array | None]:
        """The GARCH factor and the echo of each row."""
        if self.tracking and (tracked := self._levels(squares)):
            levels = tracked[0]
            echoes, surprises = self.shocks(squares / levels, signs)
            # After the sample an unknown square counts as h, as it does in a forecast.
            unknown = np.isnan(squares) & (np.arange(len(squares)) >= self.tracking.end)
            news = np.where(unknown, 0.0, (surprises + 1) * levels - 1)
            pushes = np.append(0.0, self.alpha * news[:-1])
            pushes += (1 - self.alpha - self.beta) * (levels - 1)
            bands = np.array([np.ones(len(squares)), -self.beta - self.alpha * unknown])
            factors = 1 + lapack.dtbtrs(bands, pushes, "L")[0]
            return factors, None if echoes is None else echoes * levels
        if not self.alpha:
            return np.ones(len(squares)), self.echoes(squares)
        echoes, surprises = self.shocks(squares, signs)
        return 1 + self.alpha * memory(surprises, self.beta), echoes

    def volatility(self, squares: Array, signs: Array) -> Array:
        """The factor h of each row. An unknown square counts as its mean."""
        factors, echoes = self._parts(squares, signs)
        return factors if echoes is None else np.maximum(factors, echoes, out=factors)

    def _next(self, squares: Array, signs: Array) -> tuple[float, float, float, float]:
        """The GARCH factor, echo, level and moving average of the row that follows."""
        squares = np.append(squares, 1.0)
        factors, echoes = self._parts(squares, np.append(signs, 0))
        levels, averages = self._levels(squares) or np.ones((2, 1))
        echo = 0.0 if echoes is None else echoes[-1]
        return factors[-1], echo, levels[-1], averages[-1]

    def ahead(self, squares: Array, signs: Array, steps: int) -> Array:
        """The expected factors of the rows that follow."""
        (factor, echo, _, average), later = self._next(squares, signs), np.arange(steps)
        persistence = self.alpha + self.beta
        garch = 1 + (factor - 1) * persistence**later
        if self.tracking and (at := max(self.tracking.end - len(squares), 0)) < steps:
            garch[at:] = self.tracking.ahead(
                garch[at], average, persistence, steps - at
            )
        return np.maximum(garch, echo * self.echo**later)

    def level(self, squares: Array, signs: Array | None = None) -> float:
        """
        What `squares` must be divided by to have mean 1, outliers apart.

        Given their `signs`, it is z^2 / h that has this mean.
        """
        kept, level = ~np.isnan(squares), 0.0
        for _ in range(LEVEL_STEPS + 1):
            level, count = float(squares.mean(where=kept)) or level, kept.sum()
            kept = squares <= self.cut * level
            if kept.sum() == count:
                break
        echoes = self.echoes(squares / level) if count < len(squares) else None
        if echoes is not None:
            ratios = np.divide(squares, echoes.clip(1.0, out=echoes), out=echoes)
            level = float(ratios.mean(where=kept)) or level
        if signs is None or not self.alpha:
            return level
        for _ in range(LEVEL_STEPS):
            z = squares / level
            usual = ~self.outliers(z, signs) & (z >= 0)
            ratios = (z / self.volatility(z, signs))[usual]
            level *= float(ratios.mean()) if ratios.any() else 1.0
        return level

    def scores(self, squares: Array) -> Array:
        """One plus twice each row's score for log g, which heavy tails bound."""
        if not self.is_heavy:
            return np.minimum(squares, self.cut)
        return (self.df + 1) * squares / (self.df - 2 + squares)

    def outliers(self, squares: Array, signs: Array) -> Array:
        cut = self.cut * tracked[0] if (tracked := self._levels(squares)) else self.cut
        if not self.alpha and self.conditional_cut >= self.cut:
            return squares > cut
        limit = self.conditional_cut * self.volatility(squares, signs)
        return squares > np.minimum(limit, cut)

    def tail_weights(self, squares: Array, signs: Array) -> Array:
        """The weights under which least squares climbs the t likelihood."""
        if not self.is_heavy:
            return np.ones(len(squares))
        conditional = squares / self.volatility(squares, signs)
        return np.nan_to_num((self.df + 1) / (self.df - 2 + conditional), nan=1.0)

    def factors(self, squares: Array, signs: Array, lags: Sequence[int]) -> Array:
        """
        What multiplies g(t) in each row's weight, judging by the past alone.

        That is h, or more where a lag is an outlier: such a row could decide a
        coefficient on its own, and counts as if its lag were of ordinary size.
        """
        factors = self.volatility(squares, signs)
        if self.cut < math.inf:
            shade(factors, np.where(self.outliers(squares, signs), squares, 0.0), lags)
        return factors

    def linear_factors(
        self, squares: Array, signs: Array, lags: Sequence[int], spared: Array
    ) -> Array:
        """
        `factors`, with each outlier that is not `spared` cut to an ordinary size.

        No other row's weight depends on its own error, so means stay means.
        """
        capped = np.where(self.outliers(squares, signs) & ~spared, squares, 0.0)
        return np.maximum(self.factors(squares, signs, lags), capped)

    def simulate(
        self, shape: tuple[int, ...], squares: Array, signs: Array, rng: Any
    ) -> Array:
        """Draw z along the last axis, for the rows that follow `squares`."""
        z = rng.standard_normal(shape)
        if self.is_heavy:
            z *= np.sqrt((self.df - 2) / rng.chisquare(self.df, shape))
        if self.contamination:
            heavy = rng.random(shape) < self.contamination
            z[heavy] = HEAVIEST.rvs(int(heavy.sum()), random_state=rng)
        state = self._next(squares, signs)
        factor, echo, level, average = (np.full(shape[:-1], each) for each in state)
        echo, first = echo / level, len(squares)
        tracking = self.tracking
        tracking = tracking if tracking and first + shape[-1] > tracking.end else None
        is_calm = not (echo.any() or (self.echo and (z**2 > self.cut).any()))
        if is_calm and not (self.alpha or tracking):
            return z
        for i in range(shape[-1]):
            z[..., i] *= np.sqrt(np.maximum(factor, echo * level))
            square, sign = z[..., i] ** 2 / level, np.sign(z[..., i])
            surprise = self._surprise(square, sign, echo if self.echo else None)
            factor = self.alpha * (surprise + 1) * level + self.beta * factor
            if tracking and first + i >= tracking.end:
                average += tracking.gain * (
                    np.minimum(square, self.cut) * level - average
                )
                level = tracking.level(average, first + i + 1)
            factor += (1 - self.alpha - self.beta) * level
            shock = square > self.cut * np.maximum(echo, 1.0)
            echo = self.echo * np.where(shock, square, echo)
        return z


def signs_of(errors: Array) -> Array:
    """-1, 0 or 1 for each error, in one byte; 0 where it is unknown."""
    return (errors > 0).astype(np.int8) - (errors < 0)


def memory(values: Array, decay: float) -> Array:
    """The discounted sum of the values before each row."""
    return lfilter([0.0, 1.0], [1.0, -decay], values)


def shade(factors: Array, shocks: Array, lags: Sequence[int]) -> None:
    """Raise `factors` to the size of any shock that lies one of `lags` before."""
    rows = np.flatnonzero(shocks)
    for j in lags:
        inside = rows[rows + j < len(factors)]
        factors[inside + j] = np.maximum(factors[inside + j], shocks[inside])


@dataclass(frozen=True)
class Contaminated:
    """A symmetric `law`, or with the probability `contamination` the heaviest one."""

    law: Any
    contamination: float

    def logpdf(self, z: Any) -> Any:
        return np.logaddexp(
            math.log1p(-self.contamination) + self.law.logpdf(z),
            math.log(self.contamination) + HEAVIEST.logpdf(z),
        )

    def cdf(self, z: Any) -> Any:
        return (1 - self.contamination) * self.law.cdf(
            z
        ) + self.contamination * HEAVIEST.cdf(z)

    def sf(self, z: Any) -> Any:
        return self.cdf(-z)

    def ppf(self, level: float) -> float:
        low, high = sorted((self.law.ppf(level), HEAVIEST.ppf(level)))
        return (
            optimize.brentq(lambda z: self.cdf(z) - level, low - 1e-6, high + 1e-6)
            if low < high
            else low
        )
