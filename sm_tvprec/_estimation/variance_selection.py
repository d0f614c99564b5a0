"""The choice of the variance function, and its shrunk estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from .._sieve.bins import Bins
from .._sieve.noise import Noise
from .._sieve.variance import (
    VarianceFunction,
    binned_rows,
    constant_start,
    fit_log_variance,
    log_floor,
    log_variance_deviance,
)
from ..bases import Basis
from ..bases._steps import Steps
from .breaks import MAX_BREAKS, Breaks, BreakSearch
from .prior import TINY, VARIANCE_SCALES, Weighing, integrate_out, log_sum, shapes
from .request import TIE, Request

# Deviances are compared to about this accuracy.
DEVIANCE_TOLERANCE = 1e-3
# A misplaced step costs more than a smooth change that misses one, so steps must be
# this much the more probable, in logs.
STEP_MARGIN = 2.5


@dataclass(frozen=True)
class Sizes:
    """
    Absolute residuals to a `power`, each worth `counts` rows; zeros mark unused ones.

    Their mean is proportional to that power of the standard deviation, and they are
    fitted by quasi-likelihood. Squares are efficient for normal tails; under heavy
    tails absolute values are far more precise.
    """

    values: Array
    counts: Array
    power: int
    dispersion: float

    @classmethod
    def of(
        cls, squares: Array, path: Array, noise: Noise, counts: Array | None = None
    ) -> Sizes:
        """From the standardised `squares` under the variances `path`, less outliers."""
        used = ~(np.isnan(squares) | noise.outliers(squares))
        counts = used * (1.0 if counts is None else counts)
        power, dispersion = 2, 2.0
        if not noise.is_plain:
            power = 1 if noise.is_heavy else 2
            ratios = (squares / noise.volatility(squares))[used] ** (power / 2)
            dispersion = float(ratios.var() / ratios.mean() ** 2) * noise.clustering
        values = counts * np.where(used, squares * path, 0.0) ** (power / 2)
        return cls(values, counts, power, dispersion)


@dataclass(frozen=True)
class VarianceChoice:
    """A variance function, its prior precisions, and the intervals of its breaks."""

    function: VarianceFunction
    precisions: Array
    count: float
    intervals: tuple[tuple[int, int], ...] = ()


def choose_variance(sizes: Sizes, request: Request, start: int) -> VarianceChoice:
    """Weigh a constant, each smooth family and steps; the rows begin at `start`."""
    n, given = len(sizes.values), request.variance_size
    bound = given or request.size_bound(n)
    bins = Bins.over(start, n, bound)
    sums, counts = bins.sum(sizes.values[start:]), bins.sum(sizes.counts[start:])
    families = () if request.steps or bound == 1 else request.variance_families
    smooth = [
        _weigh(
            basis,
            given or request.family_bound(basis, bound, families),
            bins.t,
            sums,
            counts,
            sizes,
        )
        for basis in families
    ]
    odds = np.array([each[1] for each in smooth])
    smooth_odds = log_sum(odds) - math.log(max(len(odds), 1))
    basis, deviations, breaks = request.variance_families[0], np.zeros(0), Breaks()
    if request.allows_breaks and bound > 1:
        search = BreakSearch(sizes.values, sizes.counts, sizes.power, sizes.dispersion)
        breaks = search.run(
            bound - 1 if given else min(MAX_BREAKS, bound - 1), bool(given)
        )
        if given and len(breaks.rows) < given - 1:
            raise ValueError(
                f"variance_n_basis={given} asks for {given} regimes of the variance, "
                f"and these {n} observations have room for {len(breaks.rows) + 1}"
            )
    # Smooth change and steps share the chance that the variance moves at all.
    kinds = bool(smooth) + request.allows_breaks
    total = float(np.logaddexp(smooth_odds, breaks.odds)) - math.log(max(kinds, 1))
    if breaks.odds > smooth_odds + STEP_MARGIN and (total > 0 or given):
        breaks = search.dated(breaks)
        basis, deviations = breaks.basis(n), np.full(len(breaks.rows), np.inf)
    elif smooth:
        best, breaks = int(np.argmax(odds > odds.max() - TIE)), Breaks()
        deviations = (
            np.full(given - 1, np.inf) if given else smooth[best][0].prior(total)
        )
        basis = families[best] if len(deviations) else basis
    else:
        breaks = Breaks()
    precisions = np.r_[0.0, (deviations * 2 / sizes.power) ** -2.0]
    function, count = fit_variance_function(sizes, basis, precisions, start)
    return VarianceChoice(function, precisions, count, breaks.intervals)


def _weigh(
    basis: Basis, size: int, t: Array, sums: Array, counts: Array, sizes: Sizes
) -> tuple[Weighing, float]:
    """A family's evidence by Laplace's method, and log odds against a constant."""
    scales, level = VARIANCE_SCALES * sizes.power / 2, sums.sum() / counts.sum()
    rows = binned_rows(basis.evaluate(t, size).T, sums, counts)
    ridge = np.r_[
        0.0, sizes.dispersion / (scales[-2] * shapes(basis, size).mean(axis=0)) ** 2
    ]
    params, _ = fit_log_variance(rows, constant_start(level, size), 0.1, ridge)
    deviance, gradient, hessian = log_variance_deviance(rows, params)
    # The cross-products of a regression with this quadratic deviance, less the
    # constant's.
    gain = counts.sum() * (math.log(level) + 1) - deviance
    cross = hessian @ params - gradient
    gram = np.block(
        [[hessian, cross[:, None]], [cross, params @ (cross - gradient) - 2 * gain]]
    )
    gram = integrate_out(
        gram / sizes.dispersion, np.zeros(1, dtype=int), np.full(1, np.inf)
    )[0]
    offset, gram[-1, -1] = gram[-1, -1], 0.0
    gram[-1, -1] = gram[-1, :-1] @ np.linalg.solve(
        gram[:-1, :-1] + TINY * np.eye(size - 1), gram[:-1, -1]
    )
    weighing = Weighing.of(gram, basis, scales, None)
    return weighing, log_sum(weighing.logs[1:]) + float(gram[-1, -1] - offset) / 2


def fit_variance_function(
    sizes: Sizes, basis: Basis, precisions: Array, start: int
) -> tuple[VarianceFunction, float]:
    """The posterior mode, up to its level under heavy tails, and its effective size."""
    n, size, stretch = len(sizes.values), len(precisions), 2 / sizes.power
    level = sizes.values.sum() / sizes.counts.sum()
    if isinstance(basis, Steps):
        edges = np.r_[0, [int(t * n) for t in sorted(basis.breaks)]].astype(int)
        t = (edges + 1) / n
        sums, counts = (np.add.reduceat(v, edges) for v in (sizes.values, sizes.counts))
    else:
        bins = Bins.over(start, n, 4 * size)
        t, sums, counts = (
            bins.t,
            bins.sum(sizes.values[start:]),
            bins.sum(sizes.counts[start:]),
        )
    rows = binned_rows(basis.evaluate(t, size).T, sums, counts)
    ridge = sizes.dispersion * stretch**2 * precisions
    params, _ = fit_log_variance(
        rows, constant_start(level, size), DEVIANCE_TOLERANCE, ridge
    )
    hessian = log_variance_deviance(rows, params, ridge)[2]
    count = size - float(np.diag(np.linalg.pinv(hessian)) @ ridge)
    used = sizes.counts > 0
    floor = log_floor((sizes.values[used] / sizes.counts[used]) ** stretch)
    return VarianceFunction(
        basis, stretch * params, True, floor, (start + 1) / n
    ), count
