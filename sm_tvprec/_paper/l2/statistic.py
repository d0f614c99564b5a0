"""The L2 tests: from cells to one statistic and p-value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array, Seed
from ..._linalg.data import Data
from ..._linalg.dense import restrict, solve
from ..._linalg.sieve import Sieve, design_blocks, factorize
from ..._model.request import TIE
from ..._parts.autoregression.seasons import reach
from ..kernel import kernel_covariance, normal_log_tail, simulated_log_tail
from .combination import combine
from .grid import Cell, union_of
from .pilot import Pilot
from .sandwich import Regression, sandwich_log_tails
from .single_lags import NEAR, SingleLags

METHODS = ("robust", "kernel", "normal")
# The shares of the level, on the grids' scale, for each near single lag and for all
# far ones: under the white-noise null, and under a null that has lags.
SINGLE_SHARES = ((0.55, 1.2), (0.12, 0.5))
# A lag is said to speak against a null that is rejected at this level.
LEVEL = 0.05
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
    Weighted regressions with a sandwich covariance.

    Given `periods`, which may be empty, single lags join the search.
    """
    null = cells[0].null
    x, weights = pilot.centered, pilot.weights_given(null)
    union, regressions, maps, factor = _regress(x, weights, cells)
    design = design_blocks(union, x, weights, start=null.lags)
    logs = sandwich_log_tails(design, regressions, pilot.nobs)
    statistics = [regression.statistic for regression in regressions]
    named = [
        _telling(cell, regression)
        for cell, regression in zip(cells, regressions, strict=True)
    ]
    most = (
        0
        if periods is None
        else max(reach(pilot.nobs, periods), min(null.lags + NEAR, pilot.nobs // 3))
    )
    if periods is not None and most > null.lags + 1:
        errors = null.residuals(x, solve(restrict(factor, union.columns(null))))
        single = SingleLags.of(errors * np.sqrt(weights[null.lags :]), most)
        near, far = SINGLE_SHARES[null.lags > 0]
        lags = np.arange(null.lags + 2, most + 1)
        significant = [
            (int(j), single.logs[j], near * (1 + (j in periods)))
            for j in lags[: NEAR - 1]
        ]
        if len(lags) >= NEAR:
            significant.append((*single.strongest(lags[NEAR - 1 :], periods), far))
        cells, size = list(cells), union.n_params
        maps = [np.pad(matrix, ((0, 0), (0, len(significant)))) for matrix in maps]
        for k, (j, log, share) in enumerate(significant):
            shared = j in union.ar_lags and k < NEAR - 1
            column = union.span(union.offset + j - 1).start if shared else size + k
            maps.append(np.eye(1, size + len(significant), column))
            cells.append(Cell(null, null, j, 1, share))
            statistics.append(float(single.correlations[j] ** 2))
            logs.append(float(log))
            named.append((j,))
    outcome = conclude(
        cells, pilot.nobs, statistics, logs, maps, len(cells) - len(regressions)
    )
    if outcome.log_pvalue > math.log(LEVEL):
        return outcome
    # The most telling cell names its lags, and so do the nearest that reject alone.
    shares = np.array([cell.share for cell in cells])
    adjusted = logs - np.log(shares / shares.sum())
    alone = {
        named_lag[0]
        for named_lag, log in zip(named, adjusted, strict=True)
        if len(named_lag) == 1 and log < math.log(LEVEL)
    }
    against = {*named[adjusted.argmin()], *sorted(alone)[:MOST_NAMED]}
    return replace(outcome, against=tuple(sorted(against)))


def _telling(cell: Cell, regression: Regression) -> tuple[int, ...]:
    """The lags that hold at least an average share of a cell's statistic."""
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
    """Unweighted regressions with the paper's kernel covariance."""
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
) -> tuple[Sieve, list[Regression], list[Array], Array]:
    """
    Fit every cell on one sample, and map shared noise to its tested estimates.

    The sample starts after the null's lags. Tested lags that reach before it are
    zero, which is harmless because the null gives them no effect.
    """
    union = union_of(cells)
    factor = factorize(union, x, weights, start=cells[0].null.lags)
    pairs = [
        nested(factor, cell.columns(union), cell.n_tested, cell.null.lags > 0)
        for cell in cells
    ]
    return union, [pair[0] for pair in pairs], [pair[1] for pair in pairs], factor


def nested(
    factor: Array, columns: Array, n_tested: int, null_has_lags: bool
) -> tuple[Regression, Array]:
    """The regression on some columns, and the map from noise to tested estimates."""
    regression = Regression(columns, restrict(factor, columns), n_tested, null_has_lags)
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
    """Report the cell that speaks most against the null, with the joint p-value."""
    shares = np.array([cell.share for cell in cells])
    best = int(np.argmin(logs - np.log(shares)))
    return Outcome(
        nobs * statistics[best],
        combine(np.array(logs), shares, maps, singles),
        cells[best].lags,
        cells[best].n_basis,
        len(cells),
    )
