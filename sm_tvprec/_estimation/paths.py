"""Regression coefficients that are functions of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks, times
from .._sieve.bins import add_jitter
from .._sieve.data import Clock
from .._sieve.gaps import Observed
from ..banded import BandedPrecision
from ..bases import Basis
from .prior import integrate_out, weigh_effects
from .request import TIE, Request


@dataclass(frozen=True, eq=False)
class Paths:
    """
    For the regressors at `columns`, basis functions beyond the constant.

    The functions are centred over the sample, so a regressor's own coefficient is its
    average. Each added column has a prior precision, which is zero if it was given.
    """

    columns: tuple[int, ...]
    basis: Basis
    sizes: tuple[int, ...]
    precisions: Array
    clock: Clock
    centre: Array
    chosen: bool

    @classmethod
    def flat(
        cls, columns: tuple[int, ...], basis: Basis, sizes: Sequence[int], nobs: int
    ) -> Paths:
        """With these sizes, and no shrinkage."""
        centre = sum(
            basis.evaluate(times(rows, nobs), max(sizes)).sum(axis=0)
            for rows in blocks(0, nobs)
        )
        return cls(
            columns,
            basis,
            tuple(sizes),
            np.zeros(sum(sizes) - len(sizes)),
            Clock(nobs),
            np.asarray(centre) / nobs,
            False,
        )

    @property
    def groups(self) -> list[Array]:
        """Each regressor's positions among the added columns."""
        ends = np.cumsum([0, *(size - 1 for size in self.sizes)])
        return [np.arange(low, high) for low, high in pairwise(ends)]

    def values(self, rows: Array) -> Array:
        """The centred functions at these rows, one column each."""
        width = max(self.sizes)
        return (self.basis.evaluate(self.clock(rows), width) - self.centre[:width])[
            :, 1:
        ]

    def expand(self, exog: Array, rows: Array, out: Array | None = None) -> Array:
        """The added columns, for regressors at these rows; `out` takes them as rows."""
        values = self.values(rows).T
        out = np.empty((len(self.precisions), len(rows))) if out is None else out
        for k, group in zip(self.columns, self.groups, strict=True):
            if len(group):
                own = out[group[0] : group[-1] + 1]
                np.multiply(values[: len(group)], exog[:, k], out=own)
        return out.T

    def curves(self, params: Array, rows: Array) -> Array:
        """Each path, as a row; `params` has the regressors' and then the added ones."""
        added, values = params[len(params) - len(self.precisions) :], self.values(rows)
        return np.array(
            [
                params[k] + values[:, : len(group)] @ added[group]
                for k, group in zip(self.columns, self.groups, strict=True)
            ]
        )


@dataclass(frozen=True)
class PathRequest:
    """Which regressors vary, in which families, and with what size or bound on it."""

    columns: tuple[int, ...]
    families: tuple[Basis, ...]
    size: int | None
    bound: int


def choose_paths(
    request: PathRequest,
    exog: Array,
    columns: Array,
    weights: Observed,
    rough: bool = False,
) -> Paths:
    """Weigh the families; `columns` has the orthonormal regressors and the response."""
    n, rank = weights.operator.nobs, columns.shape[1] - 1
    count = float(len(columns) - rank)
    if request.size is not None and (len(request.families) == 1 or request.size == 1):
        return Paths.flat(
            request.columns,
            request.families[0],
            [request.size] * len(request.columns),
            n,
        )
    found: list[tuple[float, Paths]] = []
    for basis in request.families[: 1 if rough else None]:
        size = request.size or Request.family_bound(
            basis, request.bound, request.families, effects=True
        )
        full = Paths.flat(request.columns, basis, [size] * len(request.columns), n)
        gram = path_products(full, exog, columns, weights)
        gram = integrate_out(gram, np.arange(rank), np.full(rank, np.inf))[0]
        add_jitter(gram, 1e-10)
        added = np.arange(len(gram) - 1)
        unit = count / float(
            integrate_out(gram, added, np.full(len(added), np.inf))[0][0, 0]
        )
        unit *= count / (count + len(added))
        gram, deviations = gram * unit, np.sqrt(count / unit / np.diag(gram)[:-1])
        if request.size is None:
            for _ in range(min(len(request.columns), 2)):
                deviations = weigh_effects(gram, deviations, full.groups, basis, count)
        left, occam = integrate_out(gram, added, deviations)
        if request.size is None:
            sizes = tuple(
                1 + int(np.count_nonzero(deviations[group])) for group in full.groups
            )
            full = replace(
                full,
                sizes=sizes,
                precisions=deviations[deviations > 0] ** -2.0 / unit,
                chosen=True,
            )
        found.append(
            (occam - count / 2 * math.log(left[0, 0] / unit) - TIE * len(found), full)
        )
    return max(found, key=lambda pair: pair[0])[1]


def path_products(
    paths: Paths, exog: Array, columns: Array, weights: Observed
) -> Array:
    """Whitened cross-products of the regressors, the added columns and the response."""
    operator, lags = weights.operator, weights.operator.lags
    if weights.gaps is not None:
        added = paths.expand(exog, np.flatnonzero(~weights.gaps.missing))
        white = operator.whiten(
            weights.filled(np.c_[columns[:, :-1], added, columns[:, -1]])
        )
        return white.T @ white
    rank = columns.shape[1] - 1
    gram = np.zeros((columns.shape[1] + len(paths.precisions),) * 2)
    for rows in blocks(0, len(columns), max(BLOCK_ROWS, 4 * lags)):
        # The rows before a block are whitened wrongly, and serve only as its lags.
        part = slice(max(rows.start - lags, 0), rows.stop)
        block = np.empty((len(gram), part.stop - part.start))
        block[:rank], block[-1] = columns[part, :-1].T, columns[part, -1]
        paths.expand(exog[part], np.arange(part.start, part.stop), block[rank:-1])
        local = BandedPrecision._from_owned(
            operator._coefs[:, part], operator.variance[part], operator._used
        )
        white = local._filter(block.T).T[:, rows.start - part.start :]
        white /= np.sqrt(operator.variance[rows])
        gram += white @ white.T
    return gram
