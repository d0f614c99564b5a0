"""
The distribution part: Student's t, with a GARCH(1, 1) factor h beside g.

    e_i = sqrt(g(t) h_i) z_i
    h_(i+1) - 1 = alpha (e_i^2 (1 - tilt sign e_i) / g - 1) + beta (h_i - 1)

The z are independent with unit variance. The posterior of their degrees of freedom, and
of alpha, beta and the tilt, is computed on the prior's grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._changes.prior import (
    GARCH_BETAS,
    GARCH_SHARES,
    TAIL_DFS,
    TAIL_SHARES,
    TILT_SHARES,
    TILTS,
    garch_shares,
)
from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks, spread
from ..._core.logs import log_sum, normalised
from ..._model.request import Request
from ..._parts.noise import FAINT, Noise, memory
from .robustness import with_outliers

# The grid is computed on at most this many rows, in a few stretches. More rows then
# refine the estimate.
GRID_ROWS, STRETCHES = BLOCK_ROWS // 2, 4

# The grid is computed once more if 1 / df or the tilt has moved by more than these.
GRID_PASSES, SAME_TAILS, SAME_TILT = 2, 0.06, 0.2

# The first of each is the plain model: normal tails, and no GARCH effects.
DFS = np.append(math.inf, TAIL_DFS)
PEAKS = np.concatenate([Noise(df).log_density(np.zeros(1)) for df in DFS])
BETAS = np.append(0.0, np.repeat(GARCH_BETAS, len(GARCH_SHARES)))
ALPHAS = (1 - BETAS) * np.append(0.0, np.tile(GARCH_SHARES, len(GARCH_BETAS)))


class Innovations(NamedTuple):
    """
    Squared residuals, NaN where unknown, and their signs.

    Each is worth `counts` of a row, and hides the `rounding` share of its variance.
    """

    squares: Array
    signs: Array
    counts: Array | None = None
    rounding: float = 0.0

    def over(self, variances: Array | float) -> Innovations:
        return self._replace(squares=self.squares / variances)

    def at(self, rows: Array | slice) -> Innovations:
        """Those of some rows, which are taken as consecutive."""
        return Innovations(self.squares[rows], self.signs[rows], None, self.rounding)


@dataclass(frozen=True)
class Law:
    """A noise law, the level that gives it variance 1, and its log evidence."""

    noise: Noise
    level: float
    evidence: float


def noise_posterior(
    errors: Innovations, start: Noise, request: Request, garch: bool | None = None
) -> Law:
    """
    That of the GARCH effects given the tails of `start`, and then that of the tails.

    Each is kept if it is more probable than not, with its posterior mean; and so is a
    leverage effect beside them. If `garch` says whether there are such effects, the
    evidence is that of this side of the prior.
    """
    known = ~np.isnan(errors.squares)
    count, level = int(np.count_nonzero(known)), start.level(errors.squares)
    short = errors
    if count > GRID_ROWS:
        starts = spread(count - GRID_ROWS // STRETCHES, STRETCHES)
        rows = (starts[:, None] + np.arange(GRID_ROWS // STRETCHES)).ravel()
        short = errors.at(rows if known.all() else np.flatnonzero(known)[rows])
    short = short.over(level)
    noise, evidence = _on_grid(_Grid.of(short, start), start, request, garch)
    if count > GRID_ROWS:
        # The grid gives the Occam factor, and all rows the likelihood.
        evidence -= total_loglike(noise, short)
        z, first = errors.over(level), int(known.argmax())
        noise = _refined(noise, z.at(slice(first, first + 16 * GRID_ROWS)))
        evidence += total_loglike(noise, z)
    evidence -= count * math.log(level) / 2
    noise = with_outliers(noise, count, request, errors.rounding)
    return Law(noise, level, float(evidence))


class _Grid(NamedTuple):
    """
    The known squares, with what their factors h are made of.

    Each row's `surprises` gain `falls` times the tilt, and h is at least `floor`.
    """

    squares: Array
    known: Array
    surprises: Array
    falls: Array
    floor: Array | float

    @classmethod
    def of(cls, z: Innovations, start: Noise) -> _Grid:
        echoes, surprises = replace(start, tilt=0.0).shocks(z.squares, z.signs)
        known = ~np.isnan(z.squares)
        falls = -(surprises + 1) * z.signs * known
        # Rounding can take a factor to zero beside a huge square.
        floor = FAINT if echoes is None else np.maximum(echoes[known], FAINT)
        return cls(z.squares[known] + z.rounding, known, surprises, falls, floor)

    def by_garch(self, size: int, tilt: float) -> Array:
        """The factors of the plain model, and unless `size` is 1 of all others."""
        factors = np.ones((size, len(self.squares)))
        if size > 1:
            surprises = self.surprises + tilt * self.falls
            pasts = [memory(surprises, beta)[self.known] for beta in GARCH_BETAS]
            factors[1:] += ALPHAS[1:, None] * np.repeat(pasts, len(GARCH_SHARES), 0)
        return np.maximum(factors, self.floor)

    def by_tilt(self, model: int, tilts: Array) -> Array:
        """Those of one of the GARCH models, at each of these tilts."""
        pasts = memory(np.array([self.surprises, self.falls]), BETAS[model])
        even, odd = ALPHAS[model] * pasts[:, self.known]
        return np.maximum(1 + even + tilts[:, None] * odd, self.floor)


def _on_grid(
    grid: _Grid, start: Noise, request: Request, garch: bool | None
) -> tuple[Noise, float]:
    """Each of GARCH effects, tilt and tails is integrated at the best of the others."""
    tail_prior = _log_prior(TAIL_SHARES, request.dist, ("normal", "t"))
    garch_prior = _log_prior(
        garch_shares(ALPHAS[1:], BETAS[1:], request.conservative),
        "garch" if request.volatility == "gjr" else request.volatility,
        ("smooth", "garch"),
    )
    tilt_prior = _log_prior(TILT_SHARES, request.volatility, ("garch", "gjr"))
    if garch is not None:
        garch_prior[slice(1) if garch else slice(1, None)] = -np.inf
    garch_prior = garch_prior[: len(BETAS) if np.isfinite(garch_prior[-1]) else 1]
    df, tilt = start.df, start.tilt
    for _ in range(GRID_PASSES):
        factors = grid.by_garch(len(garch_prior), tilt)
        by_garch, used = loglikes(df, grid.squares, factors), (df, tilt)
        logs, tilt = by_garch + garch_prior, 0.0
        best = int(logs.argmax())
        if len(logs) > 1 and np.isfinite(tilt_prior[-1]):
            model = 1 + int(logs[1:].argmax())
            by_tilt = loglikes(df, grid.squares, grid.by_tilt(model, TILTS))
            (tilt,) = _mean_if_probable(by_tilt + tilt_prior, [TILTS])
            logs[1:] += log_sum(by_tilt + tilt_prior) - by_garch[model]
        by_tail = _by_tail(grid.squares, factors[best]) + tail_prior
        df = DFS[by_tail.argmax()]
        if abs(1 / df - 1 / used[0]) <= SAME_TAILS and abs(tilt - used[1]) <= SAME_TILT:
            break
    (inverse,) = _mean_if_probable(by_tail, [1 / DFS])
    alpha, beta = _mean_if_probable(logs, [ALPHAS, BETAS])
    df, tilt = 1 / inverse if inverse else math.inf, tilt if alpha else 0.0
    noise = replace(start, df=df, alpha=alpha, beta=beta, tilt=tilt)
    return noise, float(log_sum(by_tail) + log_sum(logs) - by_garch[best])


def _log_prior(shares: Array, given: str, names: tuple[str, str]) -> Array:
    """The plain model comes first, and the user may have named one side."""
    logs = np.log(shares)
    if given in names:
        logs[slice(1, None) if given == names[0] else 0] = -np.inf
    return logs - log_sum(logs)


def loglikes(df: float, squares: Array, factors: Array) -> Array:
    """`Noise.log_density` summed over the rows, with fewer logarithms."""
    ratios = squares / factors
    kernel = (
        ratios.sum(axis=-1)
        if df == math.inf
        else (df + 1) * _log_product(1 + ratios / (df - 2))
    )
    peak = Noise(df).log_density(np.zeros(1))[0]
    return len(squares) * peak - (kernel + _log_product(factors)) / 2


def _by_tail(squares: Array, factors: Array) -> Array:
    """`loglikes` at each of `DFS`."""
    ratios = squares / factors
    heavy = (TAIL_DFS + 1) * _log_product(1 + ratios / (TAIL_DFS[:, None] - 2))
    kernels = np.append(ratios.sum(), heavy) + _log_product(factors)
    return len(squares) * PEAKS - kernels / 2


def _log_product(values: Array) -> Array:
    quarter = values.shape[-1] // 4
    pairs = values[..., : 2 * quarter] * values[..., 2 * quarter : 4 * quarter]
    fours = pairs[..., :quarter] * pairs[..., quarter:]
    return np.log(fours).sum(axis=-1) + np.log(values[..., 4 * quarter :]).sum(axis=-1)


def _mean_if_probable(logs: Array, values: list[Array]) -> list[float]:
    if normalised(logs)[0] >= 0.5:
        return [0.0] * len(values)
    return [float(normalised(logs[1:]) @ each[1:]) for each in values]


def total_loglike(noise: Noise, z: Innovations) -> float:
    """The log-likelihood of all known rows."""
    factors, total = noise.volatility(z.squares, z.signs), 0.0
    for rows in blocks(0, len(factors), 4 * BLOCK_ROWS):
        known = z.squares[rows] >= 0
        squares = z.squares[rows][known] + z.rounding
        total += float(loglikes(noise.df, squares, factors[rows][known]))
    return total


def _refined(noise: Noise, z: Innovations) -> Noise:
    """The likeliest law of the same kind, where the grid is too coarse."""
    if noise.is_plain:
        return noise
    free = np.array([noise.is_heavy, noise.alpha, noise.alpha, noise.tilt]) != 0
    share = noise.alpha / (1 - noise.beta)
    start = np.array([1 / noise.df, share, noise.beta, noise.tilt])
    # About the standard error of each.
    unit = np.array([2, 2, 2, 8])[free] / math.sqrt(np.count_nonzero(z.squares >= 0))

    def law(moves: Array) -> Noise:
        values = start.copy()
        values[free] = unit * moves
        inverse, share, beta, tilt = values.tolist()
        df = 1 / inverse if inverse else math.inf
        return replace(noise, df=df, alpha=share * (1 - beta), beta=beta, tilt=tilt)

    bounds = np.array([[0.005, 1 / TAIL_DFS[0]], [0.01, 0.995], [0.0, 0.99], [-1, 1]])
    return law(
        optimize.minimize(
            lambda moves: -total_loglike(law(moves), z),
            start[free] / unit,
            method="L-BFGS-B",
            bounds=bounds[free] / unit[:, None],
            options={"gtol": 0.05, "eps": 1e-4, "maxiter": 20},
        ).x
    )
