"""The L2 tests: from cells to one statistic and p-value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array, Seed
from ..._core.messages import ALPHA
from ..._linalg.data import Data
from ..._linalg.dense import restrict, solve
from ..._linalg.sieve import Sieve, design_blocks, factorize
from ..._model.request import TIE
from ..kernel import kernel_covariance, normal_log_tail, simulated_log_tail
from .combination import combine
from .grid import Cell, union_of
from .pilot import Pilot
from .sandwich import NestedRegression, sandwich_log_tails
from .single_lags import NEAR, SingleTest, single_tests

METHODS = ("robust", "kernel", "normal")
# So many lags are named that each reject the null alone.
MOST_NAMED = 5


@dataclass(frozen=True)
class Outcome:
    """A test's statistic at its most telling sizes, and its overall p-value."""

    statistic: float
    log_pvalue: float
    lags: int
    n_basis: int
    n_sizes: int
    against: tuple[int, ...] = ()


def run_robust(
    pilot: Pilot, cells: list[Cell], periods: Sequence[int] | None = None
) -> Outcome:
    """
    Weighted regressions with a sandwich covariance, combined by `conclude`.

    Given `periods`, which may be empty, single lags join the search.
    """
    null = cells[0].null
    x, weights = pilot.centered, pilot.weights_given(null)
    union, regressions, maps, factor = _regress(x, weights, cells)
    design = design_blocks(union, x, weights, start=null.lags)
    logs = sandwich_log_tails(design, regressions, pilot.nobs)
    statistics = [regression.statistic for regression in regressions]
    named = list(map(_telling_lags, cells, regressions))
    singles = list[SingleTest]()
    if periods is not None:
        coefs = solve(restrict(factor, union.columns(null)))
        errors = null.residuals(x, coefs) * np.sqrt(weights[null.lags :])
        singles = single_tests(errors, null.lags, pilot.nobs, periods)
    cells = cells + [Cell(null, null, each.lag, 1, each.share) for each in singles]
    statistics += [each.statistic for each in singles]
    logs += [each.log_pvalue for each in singles]
    named += [(each.lag,) for each in singles]
    maps = _with_single_lags(maps, union, singles)
    outcome = conclude(cells, pilot.nobs, statistics, logs, maps, len(singles))
    if outcome.log_pvalue > math.log(ALPHA):
        return outcome
    return replace(outcome, against=_lags_against(cells, logs, named))


def _with_single_lags(
    maps: list[Array], union: Sieve, singles: list[SingleTest]
) -> list[Array]:
    """
    The `maps` from the shared noise, and then a unit row for each single lag.

    A near lag that the `union` holds picks the noise of its constant function. Any
    other lag has a further coordinate to itself.
    """
    if not singles:
        return maps
    size = union.n_params
    maps = [np.pad(matrix, ((0, 0), (0, len(singles)))) for matrix in maps]
    for k, each in enumerate(singles):
        shared = each.lag in union.ar_lags and k < NEAR - 1
        column = union.span(union.offset + each.lag - 1).start if shared else size + k
        maps.append(np.eye(1, size + len(singles), column))
    return maps


def _lags_against(
    cells: list[Cell], logs: list[float], named: list[tuple[int, ...]]
) -> tuple[int, ...]:
    """The lags of the cell with the least p / share, and any that reject alone."""
    shares = np.array([cell.share for cell in cells])
    adjusted = logs - np.log(shares / shares.sum())
    alone = {
        lags[0]
        for lags, log in zip(named, adjusted, strict=True)
        if len(lags) == 1 and log < math.log(ALPHA)
    }
    return tuple(sorted({*named[adjusted.argmin()], *sorted(alone)[:MOST_NAMED]}))


def _telling_lags(cell: Cell, regression: NestedRegression) -> tuple[int, ...]:
    """The tested lags j whose Σₖ θ̂ⱼₖ² is at least T over the number of such lags."""
    terms = np.nonzero(cell.sieve.mask)[0][cell.columns(cell.sieve)[-cell.n_tested :]]
    parts = np.bincount(terms, (regression.corner @ regression.tested_effects) ** 2)
    large = np.flatnonzero(parts >= (1 - TIE) * parts.sum() / len(set(terms)))
    return tuple(int(term) - cell.sieve.offset + 1 for term in large)


def run_paper(
    pilot: Pilot,
    cells: list[Cell],
    method: str,
    bandwidth: float | None,
    draws: int,
    rng: Seed,
) -> Outcome:
    """
    Unweighted regressions with the paper's kernel covariance.

    Each cell's T = θ̂′θ̂ is referred to Σ νₖχ²₁, for the eigenvalues ν of the
    covariance of θ̂: by simulation under "kernel", and by its normal limit otherwise.
    """
    if np.isnan(pilot.raw).any() or len(pilot.exog):
        raise ValueError(
            f'method="{method}" is defined for a series without gaps or regressors; '
            'use method="robust"'
        )
    x, statistics, logs = pilot.plain.x, [], []
    generator = np.random.default_rng(rng)
    for cell in cells:
        coefs, covariance = kernel_covariance(cell.sieve, x, bandwidth)
        tested = cell.columns(cell.sieve)[-cell.n_tested :]
        value = float(coefs[tested] @ coefs[tested])
        weights = np.linalg.eigvalsh(covariance[np.ix_(tested, tested)]).clip(0)
        statistics.append(value)
        if method == "kernel":
            logs.append(simulated_log_tail(weights, value, draws, generator))
        else:
            logs.append(normal_log_tail(weights, value))
    maps = (
        _regress(pilot.plain, None, cells)[2] if len(cells) > 1 else [np.ones((1, 1))]
    )
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def _regress(
    x: Data, weights: Array | None, cells: list[Cell]
) -> tuple[Sieve, list[NestedRegression], list[Array], Array]:
    """
    Fit every cell on one sample, and map shared noise to its tested estimates.

    The sample starts after the null's lags. Tested lags that reach before it are
    zero, which is harmless because the null gives them no effect.
    """
    union = union_of(cells)
    factor = factorize(union, x, weights, start=cells[0].null.lags)
    pairs = [
        nested_regression(
            factor, cell.columns(union), cell.n_tested, cell.null.lags > 0
        )
        for cell in cells
    ]
    return union, [pair[0] for pair in pairs], [pair[1] for pair in pairs], factor


def nested_regression(
    factor: Array, columns: Array, n_tested: int, null_has_lags: bool
) -> tuple[NestedRegression, Array]:
    """
    The regression on some columns, and the map from noise to tested estimates.

    With Q and Q̃ the orthonormal columns of the whole design and of these `columns`,
    the map is R₂₂⁻¹Q̃₂′Q, (n_tested, all columns). It takes z = Q′y to θ̂.
    """
    regression = NestedRegression(
        columns, restrict(factor, columns), n_tested, null_has_lags
    )
    directions = factor[:-1, columns] @ regression.inverse[:, -n_tested:]
    # QR and Cholesky differ in signs, which must not reach the simulated law.
    return regression, regression.corner @ directions.T * np.sign(np.diag(factor)[:-1])


def conclude(
    cells: list[Cell],
    nobs: int,
    statistics: list[float],
    logs: list[float],
    maps: list[Array],
    singles: int = 0,
) -> Outcome:
    """Report n T of the cell with the least p / share, and `combine` the p-values."""
    shares = np.array([cell.share for cell in cells])
    best = int(np.argmin(logs - np.log(shares)))
    return Outcome(
        nobs * statistics[best],
        combine(np.array(logs), shares, maps, singles),
        cells[best].lags,
        cells[best].n_basis,
        len(cells),
    )
