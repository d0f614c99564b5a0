"""The tails of the innovations: normal or Student's, with outliers and their echoes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING
from ..._model.law import FAINT
from ..._model.part import DensityPart
from ..._model.view import View

# The heaviest t law with a whole number of degrees of freedom and a variance, here 1.
HEAVIEST = stats.t(3, scale=3**-0.5)


@dataclass(frozen=True)
class Tails(DensityPart):
    """
    Student's t with v = `df` degrees of freedom and variance 1, or its normal limit.

        p(eta) = Gamma((v + 1) / 2) / (Gamma(v / 2) sqrt(pi (v - 2)))
                 (1 + eta^2 / (v - 2))^(-(v + 1) / 2)

    An outlier has an `echo`: h is at least echo^k times its square, k rows later. With
    the probability `contamination`, a future row has the `HEAVIEST` tails.
    """

    name = "tails"
    saved_keys = ("df", "cut", "conditional_cut", "contamination", "echo")

    df: float = math.inf
    cut: float = math.inf
    conditional_cut: float = math.inf
    contamination: float = 0.0
    echo: float = 0.0

    @property
    def is_normal(self) -> bool:
        return self.df == math.inf

    @property
    def n_params(self) -> int:
        return int(not self.is_normal)

    @property
    def distribution(self) -> Any:
        if self.is_normal:
            return stats.norm
        return stats.t(self.df, scale=math.sqrt(1 - 2 / self.df))

    @property
    def scale_information(self) -> float:
        """The ratio v / (v + 3)."""
        return 1 - 3 / (self.df + 3)

    @property
    def curvature(self) -> float:
        """(v + 1) / (v + 3)."""
        return 1 - 2 / (self.df + 3)

    @property
    def linear_excess(self) -> float:
        """6 / (v (v + 1)), since the information is v (v + 1) / ((v - 2) (v + 3))."""
        return 6 / (self.df * (self.df + 1))

    @property
    def log_peak(self) -> float:
        """The log of p(0)."""
        if self.is_normal:
            return -math.log(2 * math.pi) / 2
        gammas = math.lgamma((self.df + 1) / 2) - math.lgamma(self.df / 2)
        return gammas - math.log(math.pi * (self.df - 2)) / 2

    def log_density(self, squares: Array) -> Array:
        if self.is_normal:
            return self.log_peak - squares / 2
        return self.log_peak - (self.df + 1) / 2 * np.log1p(squares / (self.df - 2))

    def loglikes(self, squares: Array, factors: Array) -> Array:
        ratios, df = squares / factors, self.df
        kernel = ratios.sum(axis=-1) if self.is_normal else student_kernel(ratios, df)
        return len(squares) * self.log_peak - (kernel + log_product(factors)) / 2

    def weights(self, squares: Array) -> Array:
        """(v + 1) / (v - 2 + eta^2)."""
        if self.is_normal:
            return np.ones(len(squares))
        return (self.df + 1) / (self.df - 2 + squares)

    def observed_curvature(self, squares: Array) -> float:
        """1 - 2 mean(w^2 eta^2) / ((v + 1) mean w), where an unknown row has w = 1."""
        weights = np.nan_to_num(self.weights(squares), nan=1.0)
        loss = 2 * np.nanmean(weights**2 * squares) / (self.df + 1) / weights.mean()
        return float(1 - loss)

    def scores(self, squares: Array) -> Array:
        """The `weights` times eta^2; under normal tails that is bounded by the cut."""
        if self.is_normal:
            return np.minimum(squares, self.cut)
        return (self.df + 1) * squares / (self.df - 2 + squares)

    def score_power(self, scores: Array) -> float:
        """1 - E s^2 / ((v + 1) E s), as ds / d log eta^2 = s - s^2 / (v + 1)."""
        return float(1 - scores @ scores / scores.sum() / (self.df + 1))

    def may_echo(self, squares: Array) -> bool:
        return bool(self.echo and (squares > self.cut).any())

    def echoes(self, squares: Array) -> Array | None:
        """
        Eᵢ₊ₖ = echoᵏ zᵢ² after an outlier in row i, down to `FAINT`; None without any.

        Row i is an outlier if zᵢ² > cut max(Eᵢ, 1), and then replaces the earlier echo.
        """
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

    def echo_ahead(self, echo: float, steps: int) -> Array:
        return echo * self.echo ** np.arange(steps)

    def step(self, squares: Array, echoes: Array) -> tuple[Array, Array]:
        bounded = self.bounded(squares, echoes if self.echo else None)
        is_outlier = squares > self.cut * np.maximum(echoes, 1.0)
        return bounded, self.echo * np.where(is_outlier, squares, echoes)

    def draw(self, shape: tuple[int, ...], rng: Any, is_future: bool) -> Array:
        eta = rng.standard_normal(shape)
        if not self.is_normal:
            eta *= np.sqrt((self.df - 2) / rng.chisquare(self.df, shape))
        if self.contamination and is_future:
            heavy = rng.random(shape) < self.contamination
            eta[heavy] = HEAVIEST.rvs(int(heavy.sum()), random_state=rng)
        return eta

    def predictive(self, usual: Any) -> Any:
        return Contaminated(usual, self.contamination) if self.contamination else usual

    def options(self) -> dict[str, Any]:
        return {"dist": "normal" if self.is_normal else "t"}

    def header(self, view: View) -> dict[str, tuple[str, str]]:
        if self.is_normal or view.method != "qml" or view.posterior:
            return {}
        return {"method": ("Method:", "Student t QML")}

    def traits(self) -> list[str]:
        trait = f"Student t tails with {self.df:.1f} degrees of freedom"
        return [] if self.is_normal else [trait]


def student_kernel(squares: Array, df: Array | float) -> Array:
    """(v + 1) sum_i log(1 + eta_i^2 / (v - 2)), for one or several v = `df`."""
    return (df + 1) * log_product(1 + squares / (np.asarray(df)[..., None] - 2))


def log_product(values: Array) -> Array:
    """The sum of the logs along the last axis, with one logarithm for four values."""
    quarter = values.shape[-1] // 4
    pairs = values[..., : 2 * quarter] * values[..., 2 * quarter : 4 * quarter]
    fours = pairs[..., :quarter] * pairs[..., quarter:]
    return np.log(fours).sum(axis=-1) + np.log(values[..., 4 * quarter :]).sum(axis=-1)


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
            optimize.brentq(
                lambda z: self.cdf(z) - level, low - ROOT_ROUNDING, high + ROOT_ROUNDING
            )
            if low < high
            else low
        )
