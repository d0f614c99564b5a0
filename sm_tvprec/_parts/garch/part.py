"""The GARCH(1, 1) factor of the variance, with its leverage term."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from ..._core.aliases import Array, Plain
from ..._model.part import Derivatives, Memory, ShortRunPart
from .tracking import Tracking


@dataclass(frozen=True)
class Garch(ShortRunPart):
    """
    h_(i+1) = (1 - a - b) l_(i+1) + a z_i^2 (1 - r sign z_i) + b h_i,    h_0 = 1.

    Here a is `alpha`, b is `beta`, and r is the `asymmetry` of Glosten, Jagannathan and
    Runkle (1993). The method page has alpha_h = a (1 - r) and gamma_h = 2 a r. The
    level l is 1, but after the sample it is that of any `tracking`. It `spans_gaps`
    unless it was saved before format 5, whose fits took a square in a gap as 1.
    """

    name = "garch"
    saved_keys = ("alpha", "beta", "asymmetry", "tracking", "spans_gaps")

    alpha: float = 0.0
    beta: float = 0.0
    asymmetry: float = 0.0
    tracking: Tracking | None = None
    spans_gaps: bool = True

    @property
    def garch_params(self) -> tuple[float, float]:
        """alpha_h, which a rise's square adds to h; and beta_h."""
        return self.alpha * (1 - self.asymmetry), self.beta

    @property
    def gamma(self) -> float:
        """gamma_h, which a fall's square adds beyond that."""
        return 2 * self.alpha * self.asymmetry

    @property
    def n_params(self) -> int:
        return 2 * bool(self.alpha) + bool(self.asymmetry)

    @property
    def is_present(self) -> bool:
        return bool(self.alpha)

    @property
    def is_symmetric(self) -> bool:
        return not self.asymmetry

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta

    @property
    def long_run_ratio(self) -> float:
        """((1 - b) / (1 - a - b))^2, from the ARMA(1, 1) form of z^2."""
        return ((1 - self.beta) / (1 - self.persistence)) ** 2

    def absent(self) -> Garch:
        return Garch(tracking=self.tracking)

    def moved(self, shift: int) -> Garch:
        if self.tracking is None:
            return self
        tracking = replace(self.tracking, end=self.tracking.end - shift)
        return replace(self, tracking=tracking)

    def has_level(self, stop: int) -> bool:
        return self.tracking is not None and stop > self.tracking.end + 1

    def levels(self, squares: Array, cut: float) -> tuple[Array, Array]:
        assert self.tracking is not None
        averages = self.tracking.averages(squares, cut)
        return self.tracking.level(averages, np.arange(len(squares))), averages

    def news(self, squares: Array, signs: Array) -> Array:
        """What a row adds to the next h, over a: z^2 (1 - r sign z)."""
        return squares * (1 - self.asymmetry * signs) if self.asymmetry else squares

    def surprises(self, bounded: Array, signs: Array) -> Array:
        """The `news` less 1, which is 0 where z is unknown."""
        surprises = self.news(bounded, signs) - 1
        surprises[np.isnan(surprises)] = 0.0
        return surprises

    def factors(self, bounded: Array, signs: Array, levels: Array | None) -> Array:
        """
        h_(i+1) = (1 - a - b) l_(i+1) + a l_i z_i^2 (1 - r sign z_i) + b h_i.

        The `bounded` squares z^2 are in units of the `levels` l. An unknown l z^2 (1 -
        r sign z) counts as its mean h.
        """
        surprises, unknown = self.surprises(bounded, signs), self._unknown(bounded)
        if levels is None or self.tracking is None:
            return 1 + self.alpha * self.carried(surprises, unknown)
        pushes = self.alpha * np.where(unknown, 0.0, (surprises + 1) * levels - 1)
        pushes[:-1] += (1 - self.persistence) * (levels[1:] - 1)
        return 1 + self.carried(pushes, unknown)

    def _unknown(self, bounded: Array) -> Array:
        """The rows whose square counts as h."""
        unknown = np.isnan(bounded)
        if not self.spans_gaps:
            unknown[: max(self.tracking.end, 0) if self.tracking else None] = False
        return unknown

    def carried(self, values: Array, unknown: Array, back: bool = False) -> Array:
        """
        M `values` along the last axis, or M' `values` if it runs `back`.

        x = M v solves x_(i+1) = v_i + (b + a 1(row i is `unknown`)) x_i, from x_0 = 0.
        """
        if not unknown[unknown.argmin() :].any():
            # Unknown first rows do not matter, since x is zero there.
            flip = slice(None, None, -1 if back else 1)
            return discounted(values[..., flip], self.beta)[..., flip]
        bands = np.array([np.ones(len(unknown)), -self.beta - self.alpha * unknown])
        out = np.zeros(values.shape)
        source, target = (np.s_[1:], np.s_[:-1]) if back else (np.s_[:-1], np.s_[1:])
        out[..., target] = lapack.dtbtrs(
            bands[:, 1:], values[..., source].T, "L", "T" if back else "N"
        )[0].T
        return out

    def ahead(self, memory: Memory, row: int, steps: int) -> Array:
        """E h_(i+k) = 1 + (a + b)^k (h_i - 1), until the `tracking` takes over."""
        factors = 1 + (memory.factor - 1) * self.persistence ** np.arange(steps)
        if self.tracking and (at := max(self.tracking.end - row, 0)) < steps:
            factors[at:] = self.tracking.ahead(
                factors[at], memory.own, self.persistence, steps - at
            )
        return factors

    def step(
        self, memory: Memory, row: int, bounded: Array, signs: Array, capped: Array
    ) -> Memory:
        """
        One row of the recursions, for the `bounded` square z² in units of the level l.

            v′ = v + gain (l capped − v),    l′ = (1 − pull) v′ + pull centre,
            h′ = (1 − a − b) l′ + a l z² (1 − r sign z) + b h

        The average v and the level move only after the sample.
        """
        factor, level, average = memory
        news = self.news(bounded, signs) * level
        if self.tracking and row >= self.tracking.end:
            average = average + self.tracking.gain * (capped * level - average)
            level = self.tracking.level(average, row + 1)
        factor = self.alpha * news + self.beta * factor + (1 - self.persistence) * level
        return Memory(factor, level, average)

    def derivatives(self, bounded: Array, signs: Array, factors: Array) -> Derivatives:
        """
        J_ij = 1(i = j) - M_ij n_j / h_i, with n = a z^2 (1 - r sign z) and M `carried`.

        At n = a and h = 1, a wave of frequency w has the gain |1 - a / (e^(iw) - b)|^2.
        """
        a, b = self.alpha, self.beta
        unknown = self._unknown(bounded)
        news = a * (self.surprises(bounded, signs) + 1) * (bounded >= 0)
        return Derivatives(
            lambda moves: moves - self.carried(moves * news, unknown) / factors,
            lambda scores: (
                scores - news * self.carried(scores / factors, unknown, True)
            ),
            lambda frequencies: np.abs(1 - a / (np.exp(1j * frequencies) - b)) ** 2,
            1 + a**2 / (1 - b**2),
        )

    def options(self) -> dict[str, Any]:
        return {"volatility": "garch" if self.alpha else "smooth"}

    def traits(self) -> list[str]:
        alpha, beta = self.garch_params
        kind = "GJR-GARCH" if self.asymmetry else "GARCH"
        news = f"{alpha:.3f}"
        if self.asymmetry:
            news += f" after a rise, {alpha + self.gamma:.3f} after a fall,"
        trait = f"{kind}(1, 1) volatility, with alpha = {news} and beta = {beta:.3f}"
        return [trait] * self.is_present

    def dump(self) -> Plain:
        return super().dump() | {"tracking": self.tracking and self.tracking.dump()}

    @classmethod
    def load(cls, state: Plain) -> Garch:
        tracking = state["tracking"] and Tracking.load(state["tracking"])
        return super().load({"spans_gaps": False} | state | {"tracking": tracking})


def discounted(values: Array, decay: float) -> Array:
    """sum_(j < i) decay^(i-j-1) values_j for each row i, along the last axis."""
    return lfilter([0.0, 1.0], [1.0, -decay], values)
