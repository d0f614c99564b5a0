"""Posterior means on the cells, written as a sieve."""

from __future__ import annotations

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ...bases import Basis
from ...bases._custom import Tabulated
from ...bases._lookup import AUTO

# A change worth less than this, in expected log-likelihood, is left out of the sieve.
NEGLIGIBLE = 0.005
SHAPES = "posterior"


def as_sieve(
    cells: Cells, paths: Array, information: Array, family: Basis | None, size: int
) -> tuple[Basis, Array]:
    """
    A basis, and each path's coefficients after the constant, zero where unused.

    `paths` have mean zero, and a unit of each has so much `information`. Without a
    `family` of `size` functions, the basis is the paths themselves, made orthonormal.
    """
    if family is not None:
        columns = family.evaluate(cells.t, size)[:, 1:]
        root = np.sqrt(cells.shares)
        centred = (columns - cells.shares @ columns) * root[:, None]
        coefs = np.linalg.lstsq(centred, (paths * root).T, rcond=None)[0].T
        later = np.cumsum(coefs[:, ::-1] ** 2, axis=1)[:, ::-1]
        return family, coefs * (information[:, None] * later / 2 > NEGLIGIBLE)
    found, coefs = np.zeros((0, len(cells))), np.zeros((len(paths), len(paths)))
    for row, path in zip(coefs, paths, strict=True):
        row[: len(found)] = found @ (path * cells.shares)
        new = path - row[: len(found)] @ found
        norm = np.sqrt(new**2 @ cells.shares)
        if norm > 1e-6 * np.abs(path).max():
            row[len(found)], found = norm, np.vstack([found, new / norm])
    if not len(found):
        return AUTO[0], coefs[:, :0]
    values = np.vstack([np.ones(len(cells)), found]).T
    return Tabulated(SHAPES, cells.t, values), coefs[:, : len(found)]


def sizes_of(coefs: Array) -> Array:
    """The number of basis functions that each row uses, the constant included."""
    return 1 + ((coefs != 0) * np.arange(1, coefs.shape[1] + 1)).max(axis=1, initial=0)
