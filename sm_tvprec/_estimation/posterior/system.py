"""A linear model in which several functions change, weighed one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from .likelihoods import Normal


@dataclass(frozen=True, eq=False)
class System:
    """
    The cross-products of p constants, K changes on the cells, and the response.

    `gram` is (p, p) with the constants' prior, `score` (p,), `cross` (K, cells, p) and
    `scores` (K, cells). `pairs` is (K, K, cells, cells), or their diagonals alone.
    """

    cells: Cells
    gram: Array
    score: Array
    cross: Array
    scores: Array
    pairs: Array

    def likelihood(self, k: int, paths: Array) -> Normal:
        """
        That of change k, with the constants integrated out.

        So are the sizes of the other changes, each about its present estimate in
        `paths`. One term can then take over what another was first given.
        """
        others = [m for m in range(len(paths)) if m != k and paths[m].any()]
        known, p = paths[others], len(self.score)
        moved = self._times([*others, k], others, known)
        gram = np.empty((p + len(others),) * 2)
        gram[:p, :p] = self.gram
        gram[p:, :p] = np.einsum("mc,mcp->mp", known, self.cross[others])
        gram[:p, p:] = gram[p:, :p].T
        gram[p:, p:] = np.einsum("mc,mlc->ml", known, moved[:-1]) + np.eye(len(others))
        score = np.append(self.score, np.sum(known * self.scores[others], axis=1) + 1)
        cross = np.vstack([self.cross[k].T, moved[-1]])
        solved = solve_scaled(gram, cross)
        own = self.pairs[k, k]
        information = (own if own.ndim == 2 else np.diag(own)) - cross.T @ solved
        score = self.scores[k] - score @ solved
        # A change has mean zero over the sample.
        shares = self.cells.shares
        sums = information.sum(axis=0)
        lean = np.outer(shares, sums - sums.sum() / 2 * shares)
        return Normal(information - lean - lean.T, score - score.sum() * shares)

    def left(self, paths: Array) -> Array:
        """The constants' score, once these changes are taken out of the response."""
        return self.score - np.einsum("kc,kcp->p", paths, self.cross)

    def energy(self, k: int, path: Array) -> float:
        """The expected log-likelihood lost by leaving this change out."""
        return float(path @ self._times([k], [k], path[None])[0, 0]) / 2

    def _times(
        self, rows: Sequence[int], columns: Sequence[int], paths: Array
    ) -> Array:
        pairs = self.pairs[np.array(rows)[:, None], np.array(columns, dtype=int)]
        return pairs * paths if pairs.ndim == 3 else (pairs @ paths[:, :, None])[..., 0]


def solve_scaled(gram: Array, right: Array) -> Array:
    """Solve normal equations whose columns have any units, or are nearly collinear."""
    norms = np.sqrt(np.diag(gram)).clip(1e-150)
    unit = gram / norms / norms[:, None] + 1e-12 * np.eye(len(gram))
    return (np.linalg.solve(unit, (right.T / norms).T).T / norms).T
