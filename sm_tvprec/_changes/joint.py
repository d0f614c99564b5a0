"""The joint posterior of several functions of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.draws import balanced_normal
from .._core.floats import ROUNDING_MARGIN, TINY
from .._linalg.cells import Cells
from .._linalg.line import EVEN, Axis
from .._linalg.ridge import Rivals
from .mixtures import Change

# Two terms that a block has beside those of the sieve, if the mean changes. That mean
# is LEVEL + DRIVE / (1 - the sum of the lags).
LEVEL, DRIVE = -1, -2
# A trend that bends is LEVEL + SLOPE times the places from the middle of the sample.
SLOPE = -3
# The θ that only the rivals of an autoregression have.
RIVAL_THETA = -4


@dataclass(frozen=True, eq=False)
class JointPosterior:
    """
    The joint posterior of some functions, about their estimates.

    Change k moves the functions of `terms` along ``directions[k]``, and belongs to the
    term ``owners[k]``. Given the changes, the averages are normal: they have the
    covariance root `root`, and their mean moves by ``slopes[k]`` times change k.
    `offset` is the posterior mean less the estimate, for each term and cell, and
    `correlations` has those of the changes in each cell. If change 1 is that of a
    trend's slope, its `Axis.tangents` on the `axis` also move the terms along
    `tangent`. Intervals take each change for `granted` in that share of their draws.
    """

    cells: Cells
    terms: Array
    root: Array
    changes: tuple[Change, ...]
    owners: Array
    directions: Array
    slopes: Array
    offset: Array | float = 0.0
    correlations: Array | None = None
    tangent: Array | None = None
    axis: Axis = EVEN
    granted: Array | float = 1.0

    def draw(
        self, count: int, rng: np.random.Generator, asked: Sequence[int]
    ) -> tuple[Array, Array]:
        """
        Departures of the averages, (count, terms); of the changes, (k, count, c).

        The terms that are `asked` about change as often as is `granted`. Otherwise
        paths would pile up on one value, and intervals miss the weak changes.
        """
        sure = np.sign(np.abs(self.directions) @ np.isin(self.terms, asked))
        probabilities = [change.probability for change in self.changes]
        shares = np.maximum(probabilities, sure * self.granted)
        averages = balanced_normal(rng, count, self.root.shape[1]) @ self.root.T
        changes = np.zeros((len(self.changes), count, len(self.cells)))
        for k, change in enumerate(self.changes):
            moving = rng.permutation(count) < count * shares[k] - 0.5
            changes[k] = change.draw(count, rng) * moving[:, None]
        if self.correlations is not None:
            first = np.argsort(-sure - np.isin(self.owners, asked), kind="stable")
            changes[first] = _correlated(
                changes[first], self.correlations[:, first][:, :, first], shares[first]
            )
        for k, change in enumerate(self.changes):
            changes[k] -= change.mean
            averages += changes[k] @ self.slopes[k].T
        return averages, changes

    def moves(self, changes: Array) -> tuple[Array, Array]:
        """The directions in which these changes move the terms, and their paths."""
        if self.tangent is None:
            return self.directions, changes
        tangents = self.axis.tangents(self.cells, changes[1:2])
        return np.vstack([self.directions, self.tangent]), np.vstack(
            [changes, tangents]
        )

    def owned(self, terms: Array) -> list[int]:
        """The positions of the changes that belong to any of `terms`."""
        return np.flatnonzero(np.isin(self.owners, terms)).tolist()


def _correlated(draws: Array, correlations: Array, shares: Array) -> Array:
    """
    Independent `draws`, (k, count, c), given these correlations ρ in each cell.

        f = mean + sd L z,    (L L′)ₖₘ = ρₖₘ √(sₖsₘ) for k ≠ m, and 1 for k = m

    Here z has the standardised draws, and s the `shares` in which each change takes
    place. L is lower triangular, so the draws of the first change stay.
    """
    means, deviations = draws.mean(axis=1), draws.std(axis=1)
    unit = (draws - means[:, None]) / deviations[:, None].clip(TINY)
    both = np.sqrt(np.outer(shares, shares))
    roots = np.linalg.cholesky(
        correlations * both + np.diag(1 + ROUNDING_MARGIN - shares)
    )
    mixed = (roots @ unit.transpose(2, 0, 1)).transpose(1, 2, 0)
    return means[:, None] + deviations[:, None] * mixed


@dataclass(frozen=True, eq=False)
class Posterior:
    """
    The posterior of a fit. A block is None if its functions have given sizes.

    The terms of `coefs` are numbered as a sieve's, and include lags that are plausible
    but not in use. `lag_probability` is the probability that any lag changes. Unless
    `linear`, the lags were fitted with the weights of Student's t. `trend_covariance`
    is that of a level and slope that were estimated with the rest. If those change,
    they have the block `trend`, and the covariance is that of their last values; the
    root `added` then has what their changes add to the covariance of the coefficients.
    Intervals average over any `rivals`. If a regressor's effect may change, `spread`
    has the regressors' terms, and what all changes add to the covariance of their
    averages. The blocks are None once they are `removed`.
    """

    coefs: JointPosterior | None
    variance: JointPosterior | None
    lag_probability: float = 0.0
    linear: bool = True
    trend_covariance: Array | None = None
    removed: bool = False
    trend: JointPosterior | None = None
    added: Array | None = None
    rivals: Rivals | None = None
    spread: tuple[Array, Array] | None = None

    def without_blocks(self) -> Posterior:
        return replace(self, coefs=None, variance=None, trend=None, removed=True)


def part_of(
    block: JointPosterior, kept: Array, matrix: Array, **fields: Any
) -> JointPosterior:
    """The block of the `kept` changes, whose terms are `matrix` times the old ones."""
    correlations = block.correlations
    if correlations is not None:
        correlations = correlations[:, kept][:, :, kept] if kept.sum() > 1 else None
    moved = {
        "directions": block.directions[kept] @ matrix.T,
        "offset": matrix @ block.offset,
        **fields,
    }
    return JointPosterior(
        cells=block.cells,
        root=matrix @ block.root,
        changes=tuple(c for c, keep in zip(block.changes, kept, strict=True) if keep),
        slopes=matrix @ block.slopes[kept],
        correlations=correlations,
        granted=np.broadcast_to(block.granted, len(kept))[kept],
        **moved,
    )
