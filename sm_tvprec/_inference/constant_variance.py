"""The L2 test that the unconditional innovation variance is constant."""

from __future__ import annotations

import math

import numpy as np
from scipy import special
from scipy.fft import dct

from .._core.aliases import Array
from .._core.chisquare import log_tail
from .._estimation.prior import log_sum
from .._sieve.regression import Sieve, factorize, invert
from ..bases import Basis
from ..bases._base import cap_size
from .grid import Cell, check_sizes, feasible, union_of
from .l2 import Outcome, conclude
from .pilot import Pilot

SIZES = (2, 4, 8)
# Under GARCH(1, 1) the residuals' sizes are an AR(1) plus noise. These are values of
# alpha + beta and of alpha, and each pair is equally likely. Clusters that last
# longer cannot be told from a changing variance, and count as one.
MEMORIES = np.array([0.3, 0.6, 0.8, 0.9, 0.95])
REACTIONS = np.array([0.05, 0.1, 0.2, 0.4])
# The first cosines could hold the change that is tested, and say nothing of clusters.
RESERVED = 4
BANDS = 60


def run_constant_variance(pilot: Pilot, basis: Basis, n_basis: int | None) -> Outcome:
    """
    Regress the residuals' sizes, scaled to mean 1, on the basis.

    The statistic is n times the integral of (g - mean g)^2 / (mean g)^2. The sizes
    are squares, or under heavy tails or clusters absolute values, which are steadier.
    Under the null they have one long-run variance, which is pooled.
    """
    check_sizes(pilot, basis, 1, n_basis)
    (squares, path), start = pilot.standardised, pilot.fit.sieve.lags
    used, power = (
        ~(np.isnan(squares) | pilot.unusable),
        2 if pilot.fit.noise.is_plain else 1,
    )
    values = np.where(used, squares * path, 0.0) ** (power / 2)
    values = 2 / power * (values / values[used].mean() - 1) * used
    sizes = [n_basis] if n_basis else [cap_size(basis, size) for size in SIZES]
    null = Sieve(basis, (), 1)
    cells = [Cell(Sieve(basis, (), size), null, start, size) for size in sizes]
    cells = feasible(cells, int(used.sum()))
    union = union_of(cells)
    factor = factorize(union, values, 1.0 * used)
    chances, inflations = _clustering(values[used])
    statistics, logs, maps = [], [], []
    for cell in cells:
        size = cell.n_basis
        rows = np.zeros((size - 1, union.n_params))
        rows[:, :size] = invert(factor[:size, :size])[1:]
        statistics.append(float(np.sum((rows @ factor[:-1, -1]) ** 2)))
        weights = values[used].var(ddof=1) * np.linalg.eigvalsh(rows @ rows.T)
        tails = [
            log_tail(weights * inflation, statistics[-1]) for inflation in inflations
        ]
        logs.append(min(log_sum(np.log(chances) + tails), 0.0))
        maps.append(rows)
    return conclude(cells, pilot.nobs, statistics, logs, maps)


def _clustering(values: Array) -> tuple[Array, Array]:
    """
    The posterior of the long-run variance over the variance: chances, and values.

    It comes from Whittle's likelihood of the cosine transform. The p-value is
    averaged over it, unless clusters are less probable than none.
    """
    n, power = len(values), dct(values, norm="ortho") ** 2
    edges = np.unique(np.geomspace(RESERVED, n, BANDS).astype(int))
    counts, sums = np.diff(edges), np.add.reduceat(power[: edges[-1]], edges[:-1])
    frequencies = np.pi / n * np.r_[1.5, edges[:-1] + (counts - 1) / 2]
    decay = MEMORIES[:, None]
    shapes = (1 - decay) ** 2 / (1 + decay**2 - 2 * decay * np.cos(frequencies))
    strengths = (1 + REACTIONS[:, None, None] / (1 - decay)) ** 2 - 1
    spectra = (1 + strengths * shapes)[REACTIONS[:, None] <= MEMORIES]
    lowest, spectra = spectra[:, 0], spectra[:, 1:]
    logs = (
        -(
            np.log(spectra) @ counts
            + counts.sum() * np.log(sums / sums.sum() @ (1 / spectra).T)
        )
        / 2
    )
    odds = log_sum(logs) - math.log(len(logs))
    if odds < 0:
        return np.ones(1), np.ones(1)
    ratios = lowest * counts.sum() / (spectra @ counts)
    # Half-octave groups keep the number of tail probabilities small.
    groups = np.round(2 * np.log2(ratios)).astype(int).clip(0)
    shares = np.exp(logs - log_sum(logs)) * special.expit(odds)
    chances, totals = np.bincount(groups, shares), np.bincount(groups, shares * ratios)
    kept = chances > 1e-6
    return np.r_[special.expit(-odds) + 1e-300, chances[kept]], np.r_[
        1.0, totals[kept] / chances[kept]
    ]
