"""The L2 tests: from cells to one statistic and p-value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array, Seed
from .._sieve.kernel import kernel_covariance, normal_log_tail, simulated_log_tail
from .._sieve.regression import Sieve, design_blocks, factorize, restrict
from .combination import combine
from .grid import Cell, union_of
from .pilot import Pilot
from .sandwich import Regression, sandwich_log_tails

METHODS = ("robust", "kernel", "normal")


@dataclass(frozen=True)
class Outcome:
    """A test's statistic at its most telling sizes, and its overall p-value."""

    statistic: float
    log_pvalue: float
    lags: int
    n_basis: int
    n_sizes: int


def run_robust(pilot: Pilot, cells: list[Cell]) -> Outcome:
    """Weighted regressions with a sandwich covariance."""
    x, weights = pilot.centered, pilot.weights
    union, regressions, maps = _regress(x, weights, cells)
    design = design_blocks(union, x, weights, start=cells[0].null.lags)
    logs = sandwich_log_tails(design, regressions, pilot.nobs)
    statistics = [regression.statistic for regression in regressions]
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def run_paper(
    pilot: Pilot,
    cells: list[Cell],
    method: str,
    bandwidth: float | None,
    draws: int,
    rng: Seed,
) -> Outcome:
    """Unweighted regressions with the paper's kernel covariance."""
    x, statistics, logs = pilot.plain, [], []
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
    maps = _regress(x, None, cells)[2] if len(cells) > 1 else [np.ones((1, 1))]
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def _regress(
    x: Array, weights: Array | None, cells: list[Cell]
) -> tuple[Sieve, list[Regression], list[Array]]:
    """
    Fit every cell on one sample, and map shared noise to its tested estimates.

    The sample starts after the null's lags. Tested lags that reach before it are
    zero, which is harmless because the null gives them no effect.
    """
    union = union_of(cells)
    factor = factorize(union, x, weights, start=cells[0].null.lags)
    # QR and Cholesky differ in signs, which must not reach the simulated law.
    signs = np.sign(np.diag(factor)[:-1])
    regressions, maps = [], []
    for cell in cells:
        columns = cell.columns(union)
        regression = Regression(
            columns, restrict(factor, columns), cell.n_tested, cell.null.lags > 0
        )
        regressions.append(regression)
        directions = factor[:-1, columns] @ regression.inverse[:, -cell.n_tested :]
        maps.append(regression.corner @ directions.T * signs)
    return union, regressions, maps


def conclude(
    cells: list[Cell],
    nobs: int,
    statistics: list[float],
    logs: list[float],
    maps: list[Array],
) -> Outcome:
    """Report the cell that speaks most against the null, with the joint p-value."""
    shares = np.array([cell.share for cell in cells])
    best = int(np.argmin(logs - np.log(shares)))
    return Outcome(
        nobs * statistics[best],
        combine(np.array(logs), shares, maps),
        cells[best].lags,
        cells[best].n_basis,
        len(cells),
    )
