"""Regression coefficients that are functions of time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._changes.joint import JointPosterior
from ..._core.aliases import Array
from ..._core.blocks import blocks, times
from ..._linalg.data import Clock
from ..._linalg.line import Line
from ...bases._base import Basis
from .curves import Curves


@dataclass(frozen=True, eq=False)
class Paths:
    """
    For the regressors at `columns`, basis functions beyond the constant.

    The functions are centred over the sample, so a regressor's own coefficient is its
    average. Each added column has a prior precision, which is zero if it was given.
    The terms of the `posterior` are the regressors' positions. Regressors that add up
    to a constant have one function, which they have `shared` with the first of them.
    Any `line` is the regressor that is time.
    """

    columns: tuple[int, ...]
    basis: Basis
    sizes: tuple[int, ...]
    precisions: Array
    clock: Clock
    centre: Array
    chosen: bool
    posterior: JointPosterior | None = None
    shared: tuple[int, ...] = ()
    line: Line | None = None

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
        """
        The added columns x_ik (psi_m(t_i) - centre_m), for regressors at these rows.

        `out` takes them as rows.
        """
        values = self.values(rows).T
        out = np.empty((len(self.precisions), len(rows))) if out is None else out
        for k, group in zip(self.columns, self.groups, strict=True):
            if len(group):
                columns = out[group[0] : group[-1] + 1]
                x = exog[:, self._sharing(k)].sum(axis=1)
                np.multiply(values[: len(group)], x, out=columns)
        return out.T

    def curves(
        self, params: Array, covariance: Callable[[], Array], nobs: int
    ) -> Curves:
        """
        Each regressor's beta_k(t) = beta_k + sum_m b_km (psi_m(t) - centre_m).

        The `params`, from `nobs` rows, have the beta and then the added columns' b.
        """
        count = len(params) - len(self.precisions)
        layout = np.full((count, max(self.sizes, default=1)), -1)
        layout[:, 0] = np.arange(count)
        for k, group in zip(self.columns, self.groups, strict=True):
            layout[self._sharing(k), 1 : len(group) + 1] = count + group
        centre = np.append(0.0, self.centre[1 : layout.shape[1]])
        df = max(nobs - len(params), 1)
        counts = (df, df) if self.columns and not self.chosen else None
        curves = Curves(self.basis, params, layout, covariance, self.posterior, centre)
        return replace(curves, counts=counts)

    def _sharing(self, column: int) -> list[int]:
        """The regressors that have the function of this one."""
        return list(self.shared) if column in self.shared else [column]
