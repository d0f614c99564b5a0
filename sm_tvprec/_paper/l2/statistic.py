"""The L2 tests: from cells to one statistic and p-value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from ..._core.aliases import Array, Seed
from ..._core.messages import ALPHA
from ..._linalg.data import Data
from ..._linalg.dense import restrict, solve
from ..._linalg.sieve import Sieve, design_blocks, factorize
from ..._model.request import TIE
from ..kernel import kernel_covariance, normal_log_tail, simulated_log_tail
from .combination import combine
from .estimated import Shortfall
from .grid import Cell, union_of
from .pilot import Pilot
from .sandwich import NestedRegression, sandwich_log_tails, score_lags
from .single_lags import NEAR, SingleTest, single_tests

METHODS = ("robust", "kernel", "normal")
# So many lags are named that each reject the null alone.
MOST_NAMED = 5
# Relative to its column's norm; it keeps a factor regular, and moves no estimate.
RIDGE = 1e-4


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
    weights, count = pilot.weights_given(cells[0].null), 0
    x, dynamics = pilot.centered, pilot.fit.filter if cells[0].null.lags else None
    transfers = pilot.estimated.transfers if pilot.estimated else ()
    if pilot.estimated is not None:
        x = pilot.estimated.beside(x, weights, dynamics)
        count = len(x.exog) - len(pilot.exog)
        cells = [cell.with_columns(count) for cell in cells]
    null, union = cells[0].null, union_of(cells)
    factor, shortfall, ratios = _factor(union, null, x, weights, count), None, None
    own = restrict(factor, union.columns(null))
    if any(null.exog):
        shortfall = Shortfall.of(
            null, x, weights, own[-1, -1] ** 2, dynamics, transfers
        )
        factor = shortfall.restored(factor, union, null.lags)
        by_lag = {j: shortfall.sandwich_ratio(j) for j in union.ar_lags}
        ratios = [fmean(by_lag[j] for j in cell.tested_lags) for cell in cells]
    regressions, maps = _regress(factor, cells, count)
    design = design_blocks(union, x, weights, start=null.lags)
    # A model of the lags claims that its errors are innovations, and so are the scores.
    memory = 0 if transfers else score_lags(pilot.nobs)
    logs = sandwich_log_tails(design, regressions, memory, ratios)
    statistics = [regression.statistic for regression in regressions]
    named = list(map(_telling_lags, cells, regressions))
    singles = list[SingleTest]()
    if periods is not None:
        errors = null.residuals(x, solve(own)) * np.sqrt(weights[null.lags :])
        lacking = shortfall.of_single_lags if shortfall else None
        singles = single_tests(errors, null.lags, pilot.nobs, periods, lacking)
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
    lags = cell.tested_lags
    parts = np.bincount(lags, (regression.corner @ regression.tested_effects) ** 2)
    large = parts >= (1 - TIE) * parts.sum() / len(set(lags))
    return tuple(np.flatnonzero(large).tolist())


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
    if np.isnan(pilot.raw).any() or len(pilot.exog) or pilot.estimated:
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
    maps = [np.ones((1, 1))]
    if len(cells) > 1:
        factor = _factor(union_of(cells), cells[0].null, pilot.plain, None, 0)
        maps = _regress(factor, cells, 0)[1]
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def _factor(
    union: Sieve, null: Sieve, x: Data, weights: Array | None, count: int
) -> Array:
    """
    That of all cells on one sample, which starts after the `null`'s lags.

    Tested lags that reach before it are zero, which is harmless because the null gives
    them no effect. The last `count` regressors were estimated by a model, and enough
    lags may span them; so each has a `RIDGE`.
    """
    if not count or weights is None:
        return factorize(union, x, weights, start=null.lags)
    ridge = np.zeros(union.n_params)
    ridge[union.n_mean - count : union.n_mean] = [
        RIDGE * math.sqrt(z**2 @ weights) or 1.0 for z in x.exog[-count:]
    ]
    return factorize(union, x, weights, np.diag(ridge), null.lags)


def _regress(
    factor: Array, cells: list[Cell], count: int
) -> tuple[list[NestedRegression], list[Array]]:
    """Fit every cell beside `count` estimated columns, with its map from the noise."""
    union = union_of(cells)
    estimated = np.arange(union.n_mean - count, union.n_mean)
    pairs = [
        nested_regression(
            factor, cell.columns(union), cell.n_tested, cell.null.lags > 0, estimated
        )
        for cell in cells
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def nested_regression(
    factor: Array,
    columns: Array,
    n_tested: int,
    null_has_lags: bool,
    estimated: Sequence[int] | Array = (),
) -> tuple[NestedRegression, Array]:
    """
    The regression on some columns, and the map from noise to tested estimates.

    With Q and Q̃ the orthonormal columns of the whole design and of these `columns`,
    the map is K Q̃₂′Q, (n_tested, all columns). It takes z = Q′y to θ̂. Some of the
    null's columns may have been `estimated` by a model.
    """
    plain, tested = None, slice(-n_tested - 1, -1)
    if len(estimated):
        plain = restrict(factor, columns[~np.isin(columns, estimated)])[tested, tested]
    regression = NestedRegression(
        columns, restrict(factor, columns), n_tested, null_has_lags, plain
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
