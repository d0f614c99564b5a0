"""
The distribution part: Student's t, with a GARCH(1, 1) factor h beside g.

    e_i = sqrt(g(t) h_i) z_i
    h_i - 1 = alpha (e_(i-1)^2 / g - 1) + beta (h_(i-1) - 1)

The z are independent with unit variance. The posterior of their degrees of freedom, and
of alpha and beta, is computed on the prior's grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ...._core.aliases import Array
from ...._core.blocks import BLOCK_ROWS, blocks, spread
from ...._core.logs import log_sum, normalised
from ...._sieve.parts.noise import Noise, memory
from ...request import Request
from ..prior import GARCH_BETAS, GARCH_SHARES, TAIL_DFS, TAIL_SHARES, garch_shares
from .robustness import with_outliers

# The grid is computed on at most this many rows, in a few stretches. More rows then
# refine the estimate.
GRID_ROWS, STRETCHES = BLOCK_ROWS // 2, 4

# The first of each is the plain model: normal tails, and no GARCH effects.
DFS = np.append(math.inf, TAIL_DFS)
PEAKS = np.concatenate([Noise(df).log_density(np.zeros(1)) for df in DFS])
BETAS = np.append(0.0, np.repeat(GARCH_BETAS, len(GARCH_SHARES)))
ALPHAS = (1 - BETAS) * np.append(0.0, np.tile(GARCH_SHARES, len(GARCH_BETAS)))


@dataclass(frozen=True)
class Law:
    """A noise law, the level that gives it variance 1, and its log evidence."""

    noise: Noise
    level: float
    evidence: float


def noise_posterior(
    squares: Array,
    start: Noise,
    request: Request,
    rounding: float,
    garch: bool | None = None,
) -> Law:
    """
    That of the GARCH effects given the tails of `start`, and then that of the tails.

    Each is kept if it is more probable than not, with its posterior mean. If `garch`
    says whether there are such effects, the evidence is that of this side of the prior.
    """
    known = ~np.isnan(squares)
    count, level = int(np.count_nonzero(known)), start.level(squares)
    short = squares
    if count > GRID_ROWS:
        starts = spread(count - GRID_ROWS // STRETCHES, STRETCHES)
        short = (squares if count == len(squares) else squares[known])[
            (starts[:, None] + np.arange(GRID_ROWS // STRETCHES)).ravel()
        ]
    short = short / level
    (echoes, surprises), some = start.shocks(short), ~np.isnan(short)
    rounded, floor = short[some] + rounding, 0.0 if echoes is None else echoes[some]

    tail_prior = _log_prior(TAIL_SHARES, request.dist, ("normal", "t"))
    garch_prior = _log_prior(
        garch_shares(ALPHAS[1:], BETAS[1:], request.conservative),
        request.volatility,
        ("smooth", "garch"),
    )
    if garch is not None:
        garch_prior[slice(1) if garch else slice(1, None)] = -np.inf
    factors = np.ones((len(BETAS) if np.isfinite(garch_prior[-1]) else 1, len(rounded)))
    garch_prior = garch_prior[: len(factors)]
    if len(factors) > 1:
        pasts = np.array([memory(surprises, beta)[some] for beta in GARCH_BETAS])
        factors[1:] += ALPHAS[1:, None] * np.repeat(pasts, len(GARCH_SHARES), axis=0)
    factors = np.maximum(factors, floor)
    by_garch, df = _loglike(start.df, rounded, factors), start.df
    best = factors[np.argmax(by_garch + garch_prior)]
    by_tail = _by_tail(rounded, best)
    if abs(1 / DFS[np.argmax(by_tail + tail_prior)] - 1 / df) > 0.06:
        df = DFS[np.argmax(by_tail + tail_prior)]
        by_garch = _loglike(df, rounded, factors)
        best = factors[np.argmax(by_garch + garch_prior)]
        by_tail = _by_tail(rounded, best)
    evidence = log_sum(by_tail + tail_prior) + log_sum(by_garch + garch_prior)
    evidence -= by_garch[np.argmax(by_garch + garch_prior)]
    (inverse,) = _mean_if_probable(by_tail + tail_prior, [1 / DFS])
    alpha, beta = _mean_if_probable(by_garch + garch_prior, [ALPHAS, BETAS])
    noise = replace(
        start, df=1 / inverse if inverse else math.inf, alpha=alpha, beta=beta
    )
    if count > GRID_ROWS:
        # The grid gives the Occam factor, and all rows the likelihood.
        evidence -= _loglike(noise.df, rounded, noise.volatility(short)[some])
        z = squares / level
        noise = _refined(noise, z[known.argmax() :][: 16 * GRID_ROWS], rounding)
        evidence += total_loglike(noise, z, rounding)
    evidence -= count * math.log(level) / 2
    return Law(with_outliers(noise, count, request, rounding), level, float(evidence))


def _log_prior(shares: Array, given: str, names: tuple[str, str]) -> Array:
    """The plain model comes first, and the user may have named one side."""
    logs = np.log(shares)
    if given in names:
        logs[slice(1, None) if given == names[0] else 0] = -np.inf
    return logs - log_sum(logs)


def _loglike(df: float, squares: Array, factors: Array) -> Array:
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
    """`_loglike` at each of `DFS`."""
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


def total_loglike(noise: Noise, z: Array, rounding: float) -> float:
    """The log-likelihood of all known rows."""
    factors, total = noise.volatility(z), 0.0
    for rows in blocks(0, len(z), 4 * BLOCK_ROWS):
        known = z[rows] >= 0
        total += float(
            _loglike(noise.df, z[rows][known] + rounding, factors[rows][known])
        )
    return total


def _refined(noise: Noise, z: Array, rounding: float) -> Noise:
    """The likeliest law of the same kind, where the grid is too coarse."""
    if noise.is_plain:
        return noise
    free = np.array([noise.is_heavy, noise.alpha, noise.alpha]) > 0
    start = np.array([1 / noise.df, noise.alpha / (1 - noise.beta), noise.beta])
    unit = 2 / math.sqrt(np.count_nonzero(z >= 0))

    def law(moves: Array) -> Noise:
        values = start.copy()
        values[free] = unit * moves
        inverse, share, beta = values.tolist()
        df = 1 / inverse if inverse else math.inf
        return replace(noise, df=df, alpha=share * (1 - beta), beta=beta)

    bounds = np.array([[0.005, 1 / TAIL_DFS[0]], [0.01, 0.995], [0.0, 0.99]])[free]
    return law(
        optimize.minimize(
            lambda moves: -total_loglike(law(moves), z, rounding),
            start[free] / unit,
            method="L-BFGS-B",
            bounds=bounds / unit,
            options={"gtol": 0.05, "eps": 1e-4, "maxiter": 20},
        ).x
    )
