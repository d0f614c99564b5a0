"""The law of a forecast's error when falls and rises move the variance differently."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._core.draws import SEED
from ..._model.law import Law
from .recursion import Recursion

# The law has the simulated paths' quantiles at these levels.
LEVELS = np.array([0.005, 0.025, 0.16, 0.5, 0.84, 0.975, 0.995])
# The paths hold so many values in all, but there are between these numbers of them.
VALUES, FEWEST_PATHS, MOST_PATHS = 4_000_000, 2_000, 40_000


@dataclass(frozen=True, eq=False)
class Lopsided:
    """
    At step k, the standardised error is Tₖ(η) for one step's η.

    Tₖ is linear from the `knots` to row k of the `quantiles`, and beyond the last two.
    """

    knots: Array
    quantiles: Array

    @classmethod
    def of(
        cls, law: Law, past: tuple[Array, Array], unit: Recursion, factors: Array
    ) -> Lopsided:
        """
        From paths of a recursion with h = 1, whose rows expect the `factors` h.

        They follow the `past` squares and signs. Beyond the K steps that `VALUES`
        allows, Tₖ(η) − η falls as √(K / k), as the skewness of a sum does.
        """
        steps, operator = unit.length, unit.operator
        count = int(np.clip(VALUES // operator.nobs, FEWEST_PATHS, MOST_PATHS))
        length = min(steps, VALUES // count)
        near = Recursion.over(operator, 0, length)
        shocks = np.zeros((near.operator.nobs, count))
        rng = np.random.default_rng(SEED)
        shocks[:length] = law.simulate((count, length), *past, rng).T
        errors = near.operator.unwhiten(shocks)[:length]
        variances = Recursion.over(operator, 0, length, factors[:length]).variance()
        quantiles = np.quantile(errors, LEVELS, axis=1).T / np.sqrt(variances)[:, None]
        usual = law.density.predictive(law.density.distribution)
        knots = np.array([usual.ppf(level) for level in LEVELS])
        rows = np.arange(steps)
        shares = np.minimum(np.sqrt(length / (rows + 1)), rows > 0)[:, None]
        return cls(
            knots, knots + shares * (quantiles[rows.clip(0, length - 1)] - knots)
        )

    def after(self, count: int) -> Lopsided:
        """With so many one-step predictions first; a negative count drops steps."""
        first = np.tile(self.knots, (max(count, 0), 1))
        return Lopsided(
            self.knots, np.vstack([first, self.quantiles[max(-count, 0) :]])
        )

    def __call__(self, eta: float) -> Array:
        """Tₖ(η) at each step."""
        at = int(np.clip(self.knots.searchsorted(eta) - 1, 0, len(self.knots) - 2))
        return self.quantiles[:, at] + self._slopes[:, at] * (eta - self.knots[at])

    def inverse(self, z: Array) -> tuple[Array, Array]:
        """The η with Tₖ(η) = zₖ at each step, and the slope of Tₖ there."""
        at = np.count_nonzero(self.quantiles[:, 1:-1] < z[:, None], axis=1)
        rows = np.arange(len(z))
        slopes = self._slopes[rows, at]
        return self.knots[at] + (z - self.quantiles[rows, at]) / slopes, slopes

    @property
    def _slopes(self) -> Array:
        return np.diff(self.quantiles) / np.diff(self.knots)
