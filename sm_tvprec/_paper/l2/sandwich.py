"""The null law of the robust test, from a sandwich covariance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.aliases import Array
from ..._core.chisquare import log_tail
from ..._linalg.dense import invert, row_squares
from ..._linalg.leverage import MAX_LEVERAGE

# Residuals under the null give the best size, but on a persistent series they
# are so large that the test has no power. They may add this share to the fitted
# model's sum of squares, a bound that a true null does not reach.
MAX_NULL_EXCESS = 0.5
# When the null itself fits lags, its full residuals make the test reject too
# seldom. This share of their excess over the fitted ones centres the size.
NULL_SHARE_WITH_LAGS = 0.85
# Bound on the share of the statistic's variance that single rows account for.
MAX_DIAGONAL_SHARE = 0.5
# The scores' autocovariances are pooled over at most so many lags.
MAX_SCORE_LAGS = 20


@dataclass(frozen=True)
class NestedRegression:
    """
    A least-squares fit on some `columns`, of which the last `n_tested` are tested.

    `factor` is the triangular [R r; 0 s] of [Z y], so that Z = Q R and r = Q′y. In the
    methods, the subscript 1 marks the null's columns, and 2 the tested ones. If the
    null holds columns that a model has estimated, `plain` is R₂₂ without those.
    """

    columns: Array
    factor: Array
    n_tested: int
    null_has_lags: bool
    plain: Array | None = None

    @cached_property
    def inverse(self) -> Array:
        return invert(self.factor[:-1, :-1])

    @cached_property
    def corner(self) -> Array:
        """
        K = R₂₂⁻¹, which gives the tested coefficients θ̂ = K r₂.

        With a `plain` factor P it is (P′P)⁻¹R₂₂′. Then θ̂ is that of the residuals' own
        regression, and what the model has fitted already counts for next to nothing.
        """
        own = slice(-self.n_tested - 1, -1)
        if self.plain is None:
            return self.inverse[-self.n_tested :, -self.n_tested :]
        return invert(self.plain) @ invert(self.plain).T @ self.factor[own, own].T

    @property
    def tested_effects(self) -> Array:
        """The effects r₂."""
        return self.factor[-self.n_tested - 1 : -1, -1]

    @property
    def statistic(self) -> float:
        """T = θ̂′θ̂."""
        return float(np.sum((self.corner @ self.tested_effects) ** 2))

    def influences(self, block: Array) -> tuple[Array, Array]:
        """
        Each row's scores pᵢrᵢ / √(1 − ℓᵢ) and pᵢêᵢ, both (n_tested, rows).

        With qᵢ the row of Q, θ̂ = Σ pᵢyᵢ for pᵢ = K qᵢ₂. The leverage under the null
        is ℓᵢ = |qᵢ₁|², at most `MAX_LEVERAGE`. From the residuals ê,

            rᵢ = êᵢ + κ qᵢ₂′r₂,    κ = min(1, √`MAX_NULL_EXCESS` |s| / |r₂|),

        and κ is at most `NULL_SHARE_WITH_LAGS` if the null has lags.
        """
        q = self.inverse.T @ block[self.columns]
        free, tested = q[: -self.n_tested], q[-self.n_tested :]
        fitted = block[-1] - self.factor[:-1, -1] @ q
        allowed = np.sqrt(MAX_NULL_EXCESS) * abs(self.factor[-1, -1])
        kept = allowed / max(float(np.linalg.norm(self.tested_effects)), allowed)
        if self.null_has_lags:
            kept = min(kept, NULL_SHARE_WITH_LAGS)
        leverage = np.minimum(row_squares(free.T), MAX_LEVERAGE)
        null = (fitted + kept * self.tested_effects @ tested) / np.sqrt(1 - leverage)
        pull = self.corner @ tested
        return pull * null, pull * fitted


class _Sums:
    """
    What one regression's null law needs, summed over blocks of rows.

    With aᵢ and fᵢ the two `influences`, `covariance` is Σ̂ = Σ aᵢaᵢ′, `fourth` is
    Σ |aᵢ|⁴ and `current` Σ |fᵢ|². `lagged` is Σ fᵢ′fᵢ₋ⱼ over the lags j from 1 to
    `score_lags`, for rows of the same block.
    """

    def __init__(self, size: int) -> None:
        self.covariance = np.zeros((size, size))
        self.fourth = self.current = self.lagged = 0.0

    def add(self, null: Array, fitted: Array, lags: int) -> None:
        self.covariance += null @ null.T
        norms = row_squares(null.T)
        self.fourth += norms @ norms
        recent = fitted.cumsum(axis=1)
        recent[:, lags + 1 :] -= recent[:, : -lags - 1]
        current = np.einsum("ij,ij->", fitted, fitted)
        self.current += current
        self.lagged += np.einsum("ij,ij->", fitted, recent) - current

    def log_tail(self, statistic: float) -> float:
        """
        The log of P(Σ νₖχ²₁ > x tr Σ̂), for the eigenvalues ν of Σ̂.

            x₀ = T / {tr Σ̂ (1 + max(2 lagged / current, 0))},
            x = 1 + c (x₀ − 1) if x₀ > 1, and x₀ᶜ otherwise,
            c = (1 − ρ)^−½,    ρ = min(fourth / ‖Σ̂‖², `MAX_DIAGONAL_SHARE`).
        """
        # Scores of a series that is not a martingale difference are correlated.
        # One pooled factor is far less noisy than a long-run covariance matrix.
        value = statistic / (1 + max(2 * self.lagged / self.current, 0.0))
        # A row's own square is in both the statistic and its estimated mean, so it
        # does not vary. Stretching by the rest keeps the size under heavy tails.
        share = min(self.fourth / np.sum(self.covariance**2), MAX_DIAGONAL_SHARE)
        stretch, mean = (1 - share) ** -0.5, np.trace(self.covariance)
        ratio = value / mean
        ratio = 1 + (ratio - 1) * stretch if ratio > 1 else ratio**stretch
        return log_tail(np.linalg.eigvalsh(self.covariance), float(ratio * mean))


def score_lags(nobs: int) -> int:
    """How many autocovariances of the scores are allowed for."""
    return min(max(round(nobs ** (1 / 3) / 3), 1), MAX_SCORE_LAGS)


def sandwich_log_tails(
    design: Iterable[Array],
    regressions: list[NestedRegression],
    lags: int,
    ratios: Sequence[float] | None = None,
) -> list[float]:
    """
    The log p-value of each regression's statistic, in one pass over `design`.

    The scores may be correlated over so many `lags`. Each statistic is divided by any
    known ratio of its true variance to the sandwich's.
    """
    sums = [_Sums(regression.n_tested) for regression in regressions]
    for block in design:
        for total, regression in zip(sums, regressions, strict=True):
            total.add(*regression.influences(block), lags)
    values = np.divide([each.statistic for each in regressions], ratios or 1.0)
    return [s.log_tail(float(value)) for s, value in zip(sums, values, strict=True)]
