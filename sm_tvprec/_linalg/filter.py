"""The factor Phi of an autoregression, applied without being stored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS, blocks
from .factor import Factor


@dataclass(frozen=True, eq=False)
class Filter:
    """
    (Phi u)_i = u_i - sum_j phi_ij u_(i-j), over the `lags` j in use.

    `coefficients` gives the phi_ij of some rows, with shape (lags, rows). The first b
    rows have their own: entry (j - 1, i) of `first`, for every j up to i.
    """

    nobs: int
    lags: tuple[int, ...]
    coefficients: Callable[[slice | Array], Array]
    first: Array

    @classmethod
    def of(cls, factor: Factor) -> Filter:
        """That of a stored factor."""
        used = factor.coefs[np.array(factor.used, dtype=int) - 1]
        first = factor.coefs[:, : factor.lags]
        return cls(factor.nobs, factor.used, lambda rows: used[:, rows], first)

    @property
    def order(self) -> int:
        """The number b of first rows."""
        return len(self.first)

    def apply(self, series: Sequence[Array]) -> list[Array]:
        """Phi times each series."""
        out, b = [np.array(each) for each in series], self.order
        if not (b and out):
            return out
        for rows in blocks(b, self.nobs, 4 * BLOCK_ROWS):
            for j, phi in zip(self.lags, self.coefficients(rows), strict=True):
                for target, source in zip(out, series, strict=True):
                    target[rows] -= phi * source[rows.start - j : rows.stop - j]
        past = (np.arange(b) - np.arange(1, b + 1)[:, None]).clip(0)
        for target, source in zip(out, series, strict=True):
            target[:b] -= np.sum(self.first * source[past], axis=0)
        return out

    def factor(self) -> Factor:
        """Phi with all of its b n coefficients."""
        coefs = np.zeros((self.order, self.nobs))
        used = np.array(self.lags, dtype=int) - 1
        for rows in blocks(0, self.nobs) if self.lags else ():
            coefs[used, rows] = self.coefficients(rows)
        coefs[:, : self.order] = self.first
        return Factor(coefs, self.lags)
