"""The weighted cross-products of a regression in which some coefficients change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .cells import Cells
from .gaps import Gaps
from .line import Axis

# The weighted columns of the constants in some rows, one per row, and the response.
DesignRows = Callable[[slice], Array]


# Dense products are the quicker ones if more than this share of the entries is in use.
DENSE_SHARE = 0.08


@dataclass(frozen=True, eq=False)
class System:
    """
    The log-likelihood of p constants c and K changes f, each given on the cells.

        c′s + Σₖ fₖ′(sₖ − Xₖc) − c′G c / 2 − Σₖₘ fₖ′Aₖₘfₘ / 2

    G is `gram` (p, p), s `score` (p), X `cross` (K, cells, p) and sₖ `scores`
    (K, cells). `pairs` holds A, as (K, K, cells, cells); or if each is tridiagonal, as
    its diagonal and the one above, (K, K, 2, cells).
    """

    cells: Cells
    gram: Array
    score: Array
    cross: Array
    scores: Array
    pairs: Array

    def times(self, k: int, columns: Array) -> Array:
        """A_mk `columns` for every m, with shape (K, cells, columns)."""
        pairs = self.pairs[:, k]
        if self._is_dense:
            return pairs @ columns
        out, above = pairs[:, 0, :, None] * columns, pairs[:, 1, :-1, None]
        out[:, :-1] += above * columns[1:]
        out[:, 1:] += above * columns[:-1]
        return out

    def information(self, k: int) -> Array:
        """A_kk, as a new dense matrix."""
        if self._is_dense:
            return self.pairs[k, k].copy()
        (diagonal, above), size = self.pairs[k, k], len(self.cells)
        out = np.diag(diagonal)
        out.flat[1 :: size + 1] = out.flat[size :: size + 1] = above[:-1]
        return out

    def products(self, paths: Array) -> Array:
        """The (K, K) matrix of fₖ′Aₖₘfₘ, for `paths` f of shape (K, cells)."""
        moved = [self.times(k, path[:, None])[:, :, 0] for k, path in enumerate(paths)]
        return np.sum(np.reshape(moved, (len(paths), *paths.shape)) * paths, axis=2)

    def left(self, paths: Array) -> Array:
        """The constants' score given the changes f: s − Σₖ Xₖ′fₖ."""
        return self.score - np.einsum("kc,kcp->p", paths, self.cross)

    def loglike(self, constants: Array, paths: Array) -> float:
        """The formula of the class, at c = `constants` and f = `paths`."""
        value = constants @ (self.left(paths) - self.gram @ constants / 2)
        return float(
            value + np.sum(paths * self.scores) - self.products(paths).sum() / 2
        )

    def rotated(self, matrix: Array) -> System:
        """The system of new changes h, where fₖ = Σₘ matrix[m, k] hₘ."""
        size = len(matrix)
        half = (matrix @ self.pairs.reshape(size, -1)).reshape(size, size, -1)
        return replace(
            self,
            cross=np.tensordot(matrix, self.cross, 1),
            scores=matrix @ self.scores,
            pairs=(matrix @ half).reshape(self.pairs.shape),
        )

    def integrated(self, k: int, axis: Axis) -> System:
        """The system of a slope h, where fₖ = `Axis.integral`(h); A must be dense."""
        matrix = axis.integral(self.cells, np.eye(len(self.cells)))
        cross, scores, pairs = self.cross.copy(), self.scores.copy(), self.pairs.copy()
        cross[k], scores[k] = matrix @ cross[k], matrix @ scores[k]
        pairs[k] = matrix @ pairs[k]
        pairs[:, k] = pairs[:, k] @ matrix.T
        return replace(self, cross=cross, scores=scores, pairs=pairs)

    def part(self, constants: Array, changes: Array) -> System:
        """That of some constants and changes only."""
        return System(
            self.cells,
            self.gram[constants][:, constants],
            self.score[constants],
            self.cross[changes][:, :, constants],
            self.scores[changes],
            self.pairs[changes][:, changes],
        )

    @property
    def _is_dense(self) -> bool:
        return self.pairs.shape[2] == len(self.cells)


def banded_system(cells: Cells, design: DesignRows, changing: Sequence[int]) -> System:
    """
    The `System` of a weighted regression whose columns `changing` have changes.

        yᵢ = zᵢ′c + Σₖ zᵢₖ fₖ(i) + error,    f(i) = (1 − sᵢ) f[a] + sᵢ f[a + 1]

    Row i lies between the middles of cells a and a + 1, as in `Cells.neighbours`. So
    each Aₖₘ is tridiagonal, and follows from the sums of z z′, s z z′ and s² z z′
    between each two middles.
    """
    moving = np.array(changing, dtype=int)
    sums = _sums_between_middles(cells, design, moving)
    size = sums.shape[1] - len(moving)
    # The products of the weights of the cell on the left, and on the right.
    right = sums[:, size:].transpose(1, 0, 2)
    left = sums[:, moving].transpose(1, 0, 2) - right
    cross = np.zeros((len(moving), len(cells), size))
    cross[:, :-1] = left[:, :, :size]
    cross[:, 1:] += right[:, :, :size]
    pairs = np.zeros((len(moving), len(moving), 2, len(cells)))
    pairs[:, :, 1, :-1] = left[:, :, size:].transpose(0, 2, 1)
    pairs[:, :, 0, :-1] = left[:, :, moving].transpose(0, 2, 1) - pairs[:, :, 1, :-1]
    pairs[:, :, 0, 1:] += right[:, :, size:].transpose(0, 2, 1)
    return _system(cells, sums.sum(axis=0)[:size, :size], cross, pairs)


def _sums_between_middles(cells: Cells, design: DesignRows, moving: Array) -> Array:
    """The sums of v v′ between each two middles, where v = (z, y, s z[moving])."""
    edges = np.r_[0, np.ceil(cells.middles[1:-1]).astype(int), cells.nobs]
    size = len(design(slice(0, 1)))
    sums = np.zeros((len(edges) - 1, size + len(moving), size + len(moving)))
    for rows in blocks(0, cells.nobs, 4 * BLOCK_ROWS):
        z = design(rows)
        if not len(moving):
            sums[0] += z @ z.T
            continue
        share = cells.neighbours(np.arange(rows.start, rows.stop))[1]
        z = np.concatenate([z, z[moving] * share])
        low, high = np.searchsorted(edges, [rows.start + 1, rows.stop]).tolist()
        cuts = (edges[low - 1 : high + 1] - rows.start).clip(0).tolist()
        for out, a, b in zip(sums[low - 1 :], cuts, cuts[1:], strict=False):
            part = z[:, a:b]
            out += part @ part.T
    return sums


def dense_system(
    cells: Cells,
    design: DesignRows,
    changing: Sequence[int],
    whitened: Any,
    gaps: Gaps | None,
    extra: Sequence[tuple[Array, Array]] = (),
) -> System:
    """
    The `System` of `banded_system`, with further changes first, and with gaps.

    Let V hold all columns: the sparse `whitened` (n, cells for each further change),
    those of the changes in the columns `changing`, the constants' and the response.
    With M = `Gaps.columns`, the cross-products are

        V′V − V′M (M′M)⁻¹ M′V,

    which integrates the missing values out. Each of `extra` has some positions in
    time, and further rows of the design that count there in V′V.
    """
    moving, size = np.array(changing, dtype=int), len(design(slice(0, 1)))
    first = whitened.shape[1]
    width = first + len(moving) * len(cells)
    total, cross = np.zeros((size, size)), np.zeros((width, size))
    pairs, hidden, hidden_split = np.zeros((width, width)), 0.0, 0

    def add(at: Array, z: Array, before: Any) -> Any:
        columns = sparse.hstack([before, split(cells, at, z[moving])], format="csr")
        total[:] += z @ z.T
        cross[:] += columns.T @ z.T
        if columns.nnz > DENSE_SHARE * len(at) * width:
            for part in blocks(0, len(at)):
                dense = columns[part].toarray()
                pairs[:] += dense.T @ dense
        else:
            pairs[:] += (columns.T @ columns).toarray()
        return columns

    for rows in blocks(0, cells.nobs, 16 * BLOCK_ROWS):
        z = design(rows)
        columns = add(np.arange(rows.start, rows.stop), z, whitened[rows])
        if gaps is not None:
            missing = gaps.columns[rows].T
            hidden = hidden + missing @ z.T
            hidden_split = hidden_split + missing @ columns
    for at, z in extra:
        add(at, z, sparse.csr_array((len(at), first)))
    if gaps is not None:
        _subtract_gaps(
            gaps, hidden, sparse.csc_array(hidden_split), total, cross, pairs
        )
    count = width // len(cells)
    by_pair = pairs.reshape(count, len(cells), count, len(cells)).transpose(0, 2, 1, 3)
    return _system(cells, total, cross.reshape(count, len(cells), size), by_pair)


def _subtract_gaps(
    gaps: Gaps, constants: Any, changes: Any, total: Array, cross: Array, pairs: Array
) -> None:
    """Subtract V′M (M′M)⁻¹ M′V in place, given M′V of `constants` and of `changes`."""
    solution = gaps.solve(constants)
    total -= constants.T @ solution
    cross -= changes.T @ solution
    for part in blocks(0, len(pairs), max(1024 * BLOCK_ROWS // len(solution), 1)):
        pairs[:, part] -= changes.T @ gaps.solve(changes[:, part].toarray())


def split(cells: Cells, rows: Array, values: Array) -> Any:
    """
    The sparse columns of K changes that multiply `values`, (K, rows), at `rows`.

    Row i has (1 − sᵢ) values[k, i] in cell a of change k, and sᵢ values[k, i] in cell
    a + 1, for the a and s of `Cells.neighbours`. The shape is (rows, K × cells). Each
    change may have `rows` of its own.
    """
    (low, share), (count, size) = cells.neighbours(np.atleast_2d(rows).T), values.shape
    entries = values.T[:, :, None] * np.stack([1 - share, share], axis=2)
    places = low[:, :, None] + len(cells) * np.arange(count)[:, None] + [0, 1]
    ends = 2 * count * np.arange(size + 1)
    return sparse.csr_array(
        (entries.ravel(), places.ravel(), ends), (size, count * len(cells))
    )


def _system(cells: Cells, total: Array, cross: Array, pairs: Array) -> System:
    return System(
        cells, total[:-1, :-1], total[:-1, -1], cross[:, :, :-1], cross[:, :, -1], pairs
    )
