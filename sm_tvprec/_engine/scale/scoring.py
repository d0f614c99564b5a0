"""The gamma quasi-likelihood of log g, which stands in for the innovations' law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._changes.likelihoods import Gamma
from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks, thinned
from ..._linalg.cells import Cells
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.law import Innovations, Law


class Scoring(NamedTuple):
    """Weighted values whose mean follows g to a `power`, and that mean as last seen."""

    values: Array
    weights: Array
    means: Array
    power: float
    dispersion: float

    @classmethod
    def of(cls, errors: Innovations, path: Array, law: Law) -> Scoring:
        """
        The values v_i = s(e_i^2 / g_i) g_i^k, with the `path` g and the scores s.

        The power k is the elasticity of E s in the squares: 1 for normal tails, and
        less where heavy ones bound each row's score. The dispersion is var(s) / E(s)^2,
        at least 2 k^2, times the short-run factor's long-run ratio. The gamma
        likelihood of the v then has the score and the information of the `law` at g.
        """
        (squares, signs, counts, rounding), density = errors, law.density
        # A run of ties shows no variance, but may hide as much as ties do elsewhere.
        z, unknown = squares + rounding * path.mean(), np.isnan(squares)
        z /= path
        power, dispersion = 1.0, 2.0
        if not law.is_plain:
            rows = np.flatnonzero(~unknown)[thinned(len(z), 16 * BLOCK_ROWS)].copy()
            scores = density.scores(z[rows] / law.volatility(z, signs)[rows])
            power = density.score_power(scores)
            dispersion = max(float(scores.var() / scores.mean() ** 2), 2 * power**2)
        if (echoes := density.echoes(z)) is not None:
            z /= np.maximum(echoes, 1.0, out=echoes)
        for part in blocks(0, len(z), 16 * BLOCK_ROWS):
            z[part] = density.scores(z[part])
        values, means = z, path if power == 1 else path**power
        values[unknown] = 0.0
        weights = ~unknown if counts is None else ~unknown * counts
        values *= means
        values *= weights
        return cls(
            values, weights, means, power, dispersion * law.short_run.long_run_ratio
        )

    def on(self, cells: Cells, start: Array | None = None) -> Gamma:
        """
        The `Gamma` likelihood of k log g on some cells, expanded about `start`.

        Cell c has the sum S = Σ values and the count N = Σ weights / dispersion. Each S
        gains `FLOOR_MINIMUM` of its expected size, so that none is zero.
        """
        sums, totals = cells.sum(self.values), cells.sum(1.0 * self.weights)
        sums += FLOOR_MINIMUM * totals * sums.sum() / totals.sum()
        if start is None:
            start = np.log(cells.mean(self.means))
        return Gamma.of(sums, totals / self.dispersion, start)
