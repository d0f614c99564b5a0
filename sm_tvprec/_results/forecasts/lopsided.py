"""The shape of forecast errors beyond one step, from simulated paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._core.aliases import Array
from ..._model.part import DensityPart

# The law has the simulated paths' quantiles at these levels.
LEVELS = np.array([0.005, 0.025, 0.16, 0.5, 0.84, 0.975, 0.995])


@dataclass(frozen=True, eq=False)
class Lopsided:
    """
    At step k, the standardised error is Tₖ(η) for one step's η.

    Tₖ is linear from the `knots` to row k of the `quantiles`, and beyond the last two.
    """

    knots: Array
    quantiles: Array

    @classmethod
    def of(cls, errors: Array, variance: Array, density: DensityPart) -> Lopsided:
        """
        From the `errors` of paths, as columns, which have this `variance` at each step.

        Steps beyond the paths' end have the shape of their last.
        """
        knots = _knots(density)
        # numpy sorts much faster than it selects.
        ordered, ranks = np.sort(errors), LEVELS * (errors.shape[1] - 1)
        below, above = np.floor(ranks).astype(int), np.ceil(ranks).astype(int)
        quantiles = (ordered[:, below] + ordered[:, above]) / 2
        # The first step has its law exactly, and a total of no rows has any.
        is_drawn = (variance[: len(errors)] > 0) & (np.arange(len(errors)) > 0)
        quantiles[is_drawn] /= np.sqrt(variance[: len(errors)][is_drawn, None])
        quantiles[~is_drawn] = knots
        return cls(knots, quantiles[np.arange(len(variance)).clip(0, len(errors) - 1)])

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


@lru_cache(maxsize=8)
def _knots(density: DensityPart) -> Array:
    """The quantiles of one step's symmetric law at the `LEVELS`."""
    usual = density.predictive(density.distribution)
    upper = np.array([usual.ppf(level) for level in LEVELS[LEVELS > 0.5]])
    return np.r_[-upper[::-1], 0.0, upper]
