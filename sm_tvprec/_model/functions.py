"""Functions of time, each a combination of basis functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._changes.shapes import SHAPES
from .._core.aliases import Array, Plain
from .._core.blocks import blocks, times
from .._core.floats import LARGEST_LOG
from .._linalg.cells import Cells
from .._linalg.data import Clock
from ..bases import Basis
from ..bases._custom import Tabulated
from .saved import Saved


@dataclass(frozen=True, eq=False)
class Functions:
    """
    f_k(t) = sum_m matrix[k, m] psi_m(t), with the functions psi of a `basis`.

    Function k has the first ``sizes[k]`` of them. One with none is not in the model.
    """

    basis: Basis
    sizes: tuple[int, ...]
    matrix: Array

    @cached_property
    def used(self) -> Array:
        """The positions of the functions that are in the model."""
        return np.flatnonzero(self.sizes)

    @property
    def coefs(self) -> Array:
        """The coefficients, function by function."""
        mask = np.arange(self.matrix.shape[1]) < np.array(self.sizes)[:, None]
        return self.matrix[mask]

    def __call__(self, t: Array) -> Array:
        """The values of those that are `used`, with shape (functions, times)."""
        return self.matrix[self.used] @ self.basis.evaluate(t, self.matrix.shape[1]).T

    def dump(self) -> Plain:
        """The saved form, without the zeros beyond each function's size."""
        width = self.matrix.shape[1]
        return {
            "basis": self.basis,
            "sizes": self.sizes,
            "width": width,
            "coefs": self.coefs.tolist(),
        }

    @classmethod
    def load(cls, state: Plain) -> Functions:
        """The inverse of `dump`."""
        used = np.arange(state["width"]) < np.array(state["sizes"])[:, None]
        matrix = np.zeros(used.shape)
        matrix[used] = state["coefs"]
        return cls(state["basis"], state["sizes"], matrix)


@dataclass(frozen=True, eq=False)
class Tabulation:
    """
    f_k(t) = averages[k] + changes[k](t), for each function that is `used`.

    The changes have mean zero. They are given on the `cells`, and are linear between.
    """

    cells: Cells
    used: Array
    averages: Array
    changes: Array

    @classmethod
    def of(
        cls,
        cells: Cells,
        size: int,
        at: Any,
        constants: Any,
        paths: Array | None = None,
    ) -> Tabulation:
        """Of `size` functions, those `at` some positions: `constants` plus `paths`."""
        used, averages = np.zeros(size, dtype=bool), np.zeros(size)
        changes = np.zeros((size, len(cells)))
        used[at] = True
        averages[at] = constants
        changes[at] = 0 if paths is None else paths
        levels = changes @ cells.shares
        return cls(cells, used, averages + levels, changes - levels[:, None])

    def at_rows(self, position: int) -> Array:
        """One function at every row; a single value if it is constant, or absent."""
        if position >= len(self.used) or not self.changes[position].any():
            return self.averages[position : position + 1].sum(keepdims=True)
        return self.averages[position] + self.cells.spread(self.changes[position])

    @cached_property
    def functions(self) -> Functions:
        """The same, with each change as a basis function."""
        moving = np.flatnonzero(self.changes.any(axis=1))
        values = np.c_[np.ones(len(self.cells)), self.changes[moving].T]
        matrix = np.c_[self.averages, np.eye(len(self.used))[:, moving]]
        sizes = tuple((self.used * matrix.shape[1]).tolist())
        return Functions(Tabulated(SHAPES, self.cells.t, values), sizes, matrix)


@dataclass(frozen=True)
class VarianceFunction(Saved):
    """
    g(t) = exp(sum_m params[m] psi_m(t)), or without the `log_link` that sum itself.

    Under the log link, values below `floor` are raised to it, and the function is held
    constant before `first`, where it would be an extrapolation. Under the paper's
    identity link, `floor` replaces the values that are not positive.
    """

    saved_keys = ("basis", "params", "log_link", "floor", "first_time")

    basis: Basis
    params: Array
    log_link: bool
    floor: float
    first: float = 0.0

    def values(self, t: Array) -> Array:
        """The basis functions at `t`, one per row."""
        return self.basis.evaluate(np.maximum(t, self.first), len(self.params)).T

    def link(self, index: Array) -> tuple[Array, Array]:
        """The variance for values of the sum, and where the floor applies."""
        if self.log_link:
            raw = np.exp(np.minimum(index, 2 * LARGEST_LOG))
            floored = raw < self.floor
        else:
            raw, floored = index, index <= 0
        return np.where(floored, self.floor, raw), floored

    def __call__(self, t: Array) -> Array:
        return self.link(self.params @ self.values(t))[0]

    def path(self, nobs: int, clock: Clock | None = None) -> Array:
        """g(i/n) for every row."""
        out = np.empty(nobs)
        for rows in blocks(0, nobs):
            out[rows] = self((clock or Clock(nobs))(rows))
        return out

    def count_floored(self, start: int, nobs: int) -> int:
        """How many rows from `start` on have their variance at the floor."""
        return sum(
            int(np.count_nonzero(self(times(rows, nobs)) == self.floor))
            for rows in blocks(start, nobs)
        )
