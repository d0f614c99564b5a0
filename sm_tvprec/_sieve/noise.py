"""The law of the innovations over their unconditional standard deviation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.signal import lfilter

from .._core.aliases import Array

# The heaviest t law with a whole number of degrees of freedom and a variance, here 1.
HEAVIEST = stats.t(3, scale=3**-0.5)
# A shock lies beyond four standard deviations. A sample holds too few to show what
# follows one, so after a shock in the last row each variance is half the one before.
SHOCK, AFTERSHOCK = 16.0, 0.5


@dataclass(frozen=True)
class Noise:
    """
    Student's t with `df` degrees of freedom and a GARCH(1, 1) factor h of mean 1.

    Methods take the squares z^2 of the residuals over g(t), NaN where unknown. A
    row is an outlier if z^2 exceeds `cut`, or z^2 / h exceeds `conditional_cut`.
    With the chance `doubt`, a future row has heavier tails than the sample has shown;
    a forecast with any doubt also expects aftershocks.
    """

    df: float = math.inf
    alpha: float = 0.0
    beta: float = 0.0
    cut: float = math.inf
    conditional_cut: float = math.inf
    doubt: float = 0.0

    @property
    def is_heavy(self) -> bool:
        return self.df < math.inf

    @property
    def is_plain(self) -> bool:
        return not (self.is_heavy or self.alpha)

    @property
    def n_params(self) -> int:
        return self.is_heavy + 2 * bool(self.alpha)

    @property
    def clustering(self) -> float:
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

    def volatility(self, squares: Array) -> Array:
        """The factor h of each row. An unknown square counts as its mean, 1."""
        if not self.alpha:
            return np.ones(len(squares))
        return 1 + self.alpha * memory(np.nan_to_num(squares - 1), self.beta)

    def ahead(self, squares: Array, steps: int) -> Array:
        """The expected factors of the rows that follow."""
        factors = self.volatility(np.append(squares, 1.0))
        expected = 1 + (factors[-1] - 1) * (self.alpha + self.beta) ** np.arange(steps)
        if self.doubt and len(squares) and squares[-1] > SHOCK * factors[-2]:
            expected = np.maximum(
                expected, squares[-1] * AFTERSHOCK ** np.arange(1, steps + 1)
            )
        return expected

    def outliers(self, squares: Array) -> Array:
        limit = self.conditional_cut * self.volatility(squares)
        return squares > np.minimum(limit, self.cut)

    def tail_weights(self, squares: Array) -> Array:
        """The weights under which least squares climbs the t likelihood."""
        if not self.is_heavy:
            return np.ones(len(squares))
        conditional = squares / self.volatility(squares)
        return np.nan_to_num((self.df + 1) / (self.df - 2 + conditional), nan=1.0)

    def factors(self, squares: Array, lags: Sequence[int]) -> Array:
        """
        What multiplies g(t) in each row's weight, judging by the past alone.

        That is h, or more where a lag is an outlier: such a row could decide a
        coefficient on its own, and counts as if its lag were of ordinary size.
        """
        factors = self.volatility(squares)
        if self.is_heavy:
            shade(factors, np.where(self.outliers(squares), squares, 0.0), lags)
        return factors

    def linear_factors(
        self, squares: Array, lags: Sequence[int], spared: Array
    ) -> Array:
        """
        `factors`, with each outlier that is not `spared` cut to an ordinary size.

        No other row's weight depends on its own error, so means stay means.
        """
        capped = np.where(self.outliers(squares) & ~spared, squares, 0.0)
        return np.maximum(self.factors(squares, lags), capped)

    def simulate(self, shape: tuple[int, ...], first: float, rng: Any) -> Array:
        """Draw z along the last axis, from the factor `first` on."""
        if self.is_heavy:
            z = rng.standard_t(self.df, shape) * math.sqrt(1 - 2 / self.df)
        else:
            z = rng.standard_normal(shape)
        if self.alpha:
            factor: Any = first
            for i in range(shape[-1]):
                z[..., i] *= np.sqrt(factor)
                factor = (
                    1 + self.alpha * (z[..., i] ** 2 - 1) + self.beta * (factor - 1)
                )
        return z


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
class Doubted:
    """A symmetric `law`, or with the chance `doubt` the heaviest one."""

    law: Any
    doubt: float

    def logpdf(self, z: Any) -> Any:
        return np.logaddexp(
            math.log1p(-self.doubt) + self.law.logpdf(z),
            math.log(self.doubt) + HEAVIEST.logpdf(z),
        )

    def cdf(self, z: Any) -> Any:
        return (1 - self.doubt) * self.law.cdf(z) + self.doubt * HEAVIEST.cdf(z)

    def sf(self, z: Any) -> Any:
        return self.cdf(-z)

    def ppf(self, level: float) -> float:
        low, high = sorted((self.law.ppf(level), HEAVIEST.ppf(level)))
        return (
            optimize.brentq(lambda z: self.cdf(z) - level, low - 1e-6, high + 1e-6)
            if low < high
            else low
        )
