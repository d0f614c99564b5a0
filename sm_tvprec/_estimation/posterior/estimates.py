"""The posterior mean of the coefficient functions, written as a sieve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.posterior import Block
from ..._sieve.regression import Sieve
from ..request import Request
from .moments import Moments
from .orders import IMPLAUSIBLE, Orders
from .prior import EFFECT_SIZE, LAG_SIZE
from .shapes import as_sieve, sizes_of
from .system import solve_scaled


@dataclass(frozen=True, eq=False)
class Coefficients:
    """
    The estimate as a sieve, with a normal prior that stands in for the mixture.

    `count` is its effective number of parameters, and `rivals` has the log posterior
    probability of each set of lags. Unless `linear`, the lags have the weights of
    Student's t.
    """

    sieve: Sieve
    params: Array
    root: Array
    count: float
    plausible: tuple[int, ...]
    block: Block | None = None
    lag_chance: float = 0.0
    rivals: tuple[tuple[tuple[int, ...], float], ...] = ()
    linear: bool = True


def as_coefficients(
    moments: Moments,
    request: Request,
    orders: Orders,
    used: Array,
    averages: Array,
    functions: Array,
) -> Coefficients:
    """Write the `used` columns' functions as a sieve, in the data's own origin."""
    cells, template, raw = moments.cells, moments.sieve, moments.uncentring
    first, total = template.n_mean, moments.products.sum(axis=0)[:-1, :-1]
    level = functions @ cells.shares
    averages, functions = averages + level, functions - level[:, None]
    # The intercept follows every other term, so it comes last and has all functions.
    order = np.roll(np.arange(len(used)), -bool(template.intercept))
    family, size = request.family, request.drift_size(cells.nobs)
    basis, found = as_sieve(
        cells, functions[order], np.diag(total)[order], family, size
    )
    coefs = np.c_[averages, found[np.argsort(order)]]
    coefs[:, 0] -= (
        coefs[:, 1:] @ (cells.shares @ basis.evaluate(cells.t, coefs.shape[1]))[1:]
    )
    sizes = sizes_of(coefs[:, 1:]) * used
    coefs = raw @ coefs
    if template.intercept:
        sizes[0], coefs[0, 0] = sizes.max(), coefs[0, 0] + moments.level
    term_sizes = np.zeros(len(template.term_sizes), dtype=int)
    term_sizes[template.terms] = sizes
    sieve = replace(template, basis=basis).resized(term_sizes)
    column, function = np.nonzero(np.arange(coefs.shape[1]) < sizes[:, None])
    typical = np.where(
        column < first,
        np.sqrt(moments.count / np.diag(total).clip(1e-300))[column] * EFFECT_SIZE,
        LAG_SIZE / np.maximum(column - first + 1, 1),
    )
    params = coefs[column, function]
    centring = np.linalg.inv(raw)[column[:, None], column] * (
        function[:, None] == function
    )
    deviations = np.hypot(typical, centring @ params)
    root = np.where(function > 0, 1 / deviations, np.sqrt(orders.precisions[column]))
    ridge = np.diag(orders.precisions[used])
    own = total[np.ix_(used, used)]
    lags, chances = np.array(template.ar_lags, dtype=int), orders.chances[first:]
    rivals: dict[tuple[int, ...], float] = {}
    for row, weight in zip(orders.included[:, first:], orders.weights, strict=True):
        key = tuple(lags[row].tolist())
        rivals[key] = rivals.get(key, 0.0) + weight
    return Coefficients(
        sieve,
        params,
        root[:, None] * centring,
        float(np.trace(solve_scaled(own + ridge, own))),
        tuple(lags[chances > IMPLAUSIBLE].tolist()),
        rivals=tuple((k, math.log(w)) for k, w in rivals.items() if w > IMPLAUSIBLE),
    )
