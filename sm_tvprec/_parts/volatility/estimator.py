"""
The estimator of g.

    log g(t) = a + f(t)

The average a has a flat prior. The change f has that of any function of time, or is a
sieve of a given size, or has steps only.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._changes.mixtures import Change
from ..._changes.prior import VARIANCE_SIZE, Shapes
from ..._changes.shapes import NEGLIGIBLE, as_sieve, sizes_of
from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._linalg.log_variance import binned_rows, constant_start, fit_log_variance
from ..._model.functions import VarianceFunction
from ..._model.request import TIE, Request
from ..._model.scale import LogVariance, VarianceEstimator
from ...bases import Basis
from ...bases._lookup import AUTO
from ...bases._steps import Steps
from .part import Volatility


@dataclass(frozen=True)
class VolatilityEstimator(VarianceEstimator):
    """Under the options `variance_basis`, `variance_n_basis` and `max_n_basis`."""

    name = "variance"
    size = VARIANCE_SIZE

    request: Request

    @classmethod
    def from_options(cls, request: Request, data: Data) -> VolatilityEstimator:
        return cls(request)

    def part(self, function: VarianceFunction) -> Volatility:
        return Volatility(function)

    def shapes(self, cells: Cells) -> Shapes | None:
        request, given = self.request, self.request.variance_size
        size = request.drift_size(cells.nobs, variance=True)
        capped = request.max_size is not None
        if request.steps and given != 1 and (given or size > 1):
            if given and given > len(cells) // 2:
                raise ValueError(
                    f"variance_n_basis={given} asks for {given} regimes of the "
                    f"variance, and these {cells.nobs} observations have room for "
                    f"{len(cells) // 2}"
                )
            steps = Shapes.within(cells, None, size, capped).steps
            steps = range(given - 1, given) if given else steps
            return Shapes.of(cells, AUTO[0], 1, steps)
        if given or size == 1:
            return None
        return Shapes.within(cells, request.variance_family, size, capped)

    def given_columns(self, cells: Cells, last: VarianceFunction) -> Array:
        size = self.request.variance_size or 1
        is_known = len(last.params) == size
        basis = last.basis if is_known else self.request.variance_families[0]
        return basis.evaluate(cells.t, size)[:, 1:]

    def accept(self, marginal: LogVariance) -> tuple[VarianceFunction, float]:
        """The posterior mean; in a given size or at steps, the likeliest function."""
        request, change = self.request, marginal.change
        basis: Basis = AUTO[0]
        coefs, count = np.zeros(0), 0.0
        families, size = request.variance_families, request.variance_size
        if change and request.steps:
            if size or change.probability >= 0.5:
                families = (_most_probable_steps(change),)
                size = size or families[0].max_size
        elif change:
            basis, coefs = self._posterior_mean(marginal)
            count = change.probability * marginal.freedom * bool(len(coefs))
        if size:
            (basis, coefs), count = _likeliest(marginal, families, size), size - 1.0
        return VarianceFunction(basis, np.append(0.0, coefs), True, 0.0), count

    def _posterior_mean(self, marginal: LogVariance) -> tuple[Basis, Array]:
        """Its basis and coefficients after the constant; none if it is negligible."""
        cells, logs = marginal.cells, marginal.logs
        assert logs is not None
        information = marginal.likelihood.counts * marginal.power**2
        if information @ logs**2 / 2 <= NEGLIGIBLE:
            return AUTO[0], np.zeros(0)
        basis, coefs = as_sieve(
            cells.t,
            cells.shares,
            logs[None],
            information.sum(keepdims=True),
            self.request.variance_family,
            self.request.drift_size(cells.nobs, variance=True),
        )
        return basis, coefs[0, : sizes_of(coefs)[0] - 1]


def _most_probable_steps(change: Change) -> Basis:
    """The likeliest dates of the likeliest number of steps."""
    part = max(change.jumps, key=lambda pair: pair[0])[1]
    cuts, at = np.unique(part.cuts, axis=0, return_inverse=True)
    rows = change.cells.edges[cuts[np.bincount(at.ravel(), part.weights).argmax()]]
    return Steps(tuple((row + 0.5) / change.cells.nobs for row in rows.tolist()))


def _likeliest(
    marginal: LogVariance, families: tuple[Basis, ...], size: int
) -> tuple[Basis, Array]:
    """The family and the coefficients, after the constant, of least gamma deviance."""
    likelihood, fits = marginal.likelihood, []
    for k, basis in enumerate(families):
        values = basis.evaluate(marginal.cells.t, size).T
        rows = binned_rows(values, likelihood.sums, likelihood.counts)
        params, deviance = fit_log_variance(
            rows, constant_start(1.0, size), ROOT_ROUNDING
        )
        fits.append((deviance + k * TIE, k, params[1:]))
    _, k, coefs = min(fits)
    return families[k], coefs / marginal.power
