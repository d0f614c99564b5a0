"""What is to be fitted, and what a fit returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._core.blocks import blocks, times
from ..banded import BandedPrecision
from ..bases import Basis
from .regression import Sieve
from .variance import VarianceFunction


@dataclass(frozen=True)
class Spec:
    """Families and sizes of a model, all decided."""

    sieve: Sieve
    variance_basis: Basis
    variance_size: int


@dataclass(frozen=True)
class Startup:
    """
    The first b rows, each from a regression of lower order.

    Column i of `functions` holds the intercept and coefficients of row i.
    """

    functions: Array
    variance: Array

    @classmethod
    def from_fits(
        cls, sieve: Sieve, fits: list[Array], variance: Array, nobs: int
    ) -> Startup:
        """Evaluate the fit of order i at the time of row i."""
        functions = np.zeros((sieve.lags + 1, sieve.lags))
        for order, params in enumerate(fits):
            t = np.array([(order + 1) / nobs])
            row = sieve.truncated(order).functions(params, t)
            functions[: order + 1, order] = row[:, 0]
        return cls(functions, variance)


@dataclass(frozen=True)
class Fit:
    """A fitted model. It holds no data, and its size does not grow with n."""

    nobs: int
    sieve: Sieve
    coefs: Array
    variance: VarianceFunction
    startup: Startup
    converged: bool = True
    floored: int = 0
    penalty: float | None = None

    @property
    def spec(self) -> Spec:
        return Spec(self.sieve, self.variance.basis, len(self.variance.params))

    @property
    def params(self) -> Array:
        return np.concatenate([self.coefs, self.variance.params])

    def paths(self, terms: slice) -> Array:
        """Some of the intercept (term 0) and the lags, at every observation."""
        matrix = self.sieve.matrix(self.coefs)[terms]
        out = np.empty((len(matrix), self.nobs))
        for rows in blocks(0, self.nobs):
            out[:, rows] = matrix @ self.sieve.values(times(rows, self.nobs))
        out[:, : self.sieve.lags] = self.startup.functions[terms]
        return out

    def operator(self) -> BandedPrecision:
        """The estimated precision matrix."""
        variance = self.variance.path(self.nobs)
        variance[: self.sieve.lags] = self.startup.variance
        return BandedPrecision._from_owned(self.paths(slice(1, None)), variance)


def count_floored(variance: VarianceFunction, start: int, nobs: int) -> int:
    """How many observations from `start` on have their variance at the floor."""
    return sum(
        int(np.count_nonzero(variance(times(rows, nobs)) == variance.floor))
        for rows in blocks(start, nobs)
    )
