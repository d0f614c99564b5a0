"""The law of the innovations: tails and clusters, weighed on the prior's grid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks, spread
from ..._core.logs import log_sum, normalised
from ..._sieve.noise import ECHO, Noise, memory
from ..request import Request
from .prior import MEMORIES, REACTIONS, TAIL_DFS, TAIL_SHARES, cluster_shares

# An outlier is a value that the fitted law would give once in this many samples, and
# that lies beyond four standard deviations.
OUTLIER_SAMPLES, LEAST_CUT = 10, 16.0
# The grid is weighed on at most this many rows, in a few stretches. More rows then
# refine the estimate.
GRID_ROWS, STRETCHES = BLOCK_ROWS // 2, 4
# The `tie_blur` of a series whose values are all tied.
MOST_TIED = math.pi / 6

# The first of each is the plain model: normal tails, and no clusters.
DFS = np.append(math.inf, TAIL_DFS)
PEAKS = np.concatenate([Noise(df).log_density(np.zeros(1)) for df in DFS])
BETAS = np.append(0.0, np.repeat(MEMORIES, len(REACTIONS)))
ALPHAS = (1 - BETAS) * np.append(0.0, np.tile(REACTIONS, len(MEMORIES)))


@dataclass(frozen=True)
class Law:
    """A noise law, the level that gives it variance 1, and its log evidence."""

    noise: Noise
    level: float
    evidence: float


def tie_blur(x: Array) -> float:
    """
    The variance that tied values hide, as a share of the whole.

    Ties would make a density unbounded. So the most frequent value, or a value that
    repeats the last, stands for an interval to which a normal law gives its share.
    """
    rows = spread(len(x) - 1, BLOCK_ROWS)
    rows = rows[~np.isnan(x[rows])]
    most = np.unique(x[rows], return_counts=True)[1].max(initial=1) - 1
    share = max(most, np.count_nonzero(x[rows] == x[rows + 1])) / max(len(rows), 1)
    return MOST_TIED * float(share) ** 2


def with_cut(noise: Noise, count: int, request: Request, blur: float) -> Noise:
    """The law with the outliers, echoes and doubt that the request allows."""
    if request.dist == "normal":
        return noise
    tail = 0.5 / (OUTLIER_SAMPLES * count)
    cut = special.ndtri(tail) ** 2
    if noise.is_heavy:
        cut = special.stdtrit(noise.df, tail) ** 2 * (1 - 2 / noise.df)
    # Where values are tied, the others hold all of the variance.
    untied = max(1 - math.sqrt(blur / MOST_TIED), 1 / count)
    cut = max(float(cut), LEAST_CUT / untied)
    free = request.dist == request.volatility == "auto"
    return replace(
        noise, cut=cut, conditional_cut=cut, echo=ECHO * free, doubt=free * count**-0.5
    )


def weigh_noise(squares: Array, start: Noise, request: Request, blur: float) -> Law:
    """
    Weigh the clusters given the tails of `start`, and then the tails given those.

    Each is kept if it is more probable than not, with its posterior mean.
    """
    known = ~np.isnan(squares)
    count, level = int(np.count_nonzero(known)), start.level(squares)
    short = squares
    if count > GRID_ROWS:
        starts = spread(count - GRID_ROWS // STRETCHES, STRETCHES)
        short = squares[known][
            (starts[:, None] + np.arange(GRID_ROWS // STRETCHES)).ravel()
        ]
    short = short / level
    (echoes, surprises), some = start.shocks(short), ~np.isnan(short)
    own, floor = short[some] + blur, 0.0 if echoes is None else echoes[some]

    tail_prior = _log_prior(TAIL_SHARES, request.dist, ("normal", "t"))
    cluster_prior = _log_prior(
        cluster_shares(ALPHAS[1:], BETAS[1:], request.wary),
        request.volatility,
        ("smooth", "garch"),
    )
    pasts = np.array([memory(surprises, beta)[some] for beta in MEMORIES])
    factors = np.ones((len(BETAS), len(own)))
    factors[1:] += ALPHAS[1:, None] * np.repeat(pasts, len(REACTIONS), axis=0)
    factors = np.maximum(factors, floor)
    by_cluster, df = _loglike(start.df, own, factors), start.df
    best = factors[np.argmax(by_cluster + cluster_prior)]
    by_tail = _by_tail(own, best)
    if abs(1 / DFS[np.argmax(by_tail + tail_prior)] - 1 / df) > 0.06:
        df = DFS[np.argmax(by_tail + tail_prior)]
        by_cluster = _loglike(df, own, factors)
        best = factors[np.argmax(by_cluster + cluster_prior)]
        by_tail = _by_tail(own, best)
    evidence = log_sum(by_tail + tail_prior) + log_sum(by_cluster + cluster_prior)
    evidence -= by_cluster[np.argmax(by_cluster + cluster_prior)]
    (inverse,) = _mean_if_probable(by_tail + tail_prior, [1 / DFS])
    alpha, beta = _mean_if_probable(by_cluster + cluster_prior, [ALPHAS, BETAS])
    noise = replace(
        start, df=1 / inverse if inverse else math.inf, alpha=alpha, beta=beta
    )
    if count > GRID_ROWS:
        # The grid gives the Occam factor, and all rows the likelihood.
        evidence -= _loglike(noise.df, own, noise.volatility(short)[some])
        z = squares / level
        noise = _refined(noise, z[known.argmax() :][: 16 * GRID_ROWS], blur)
        evidence += _total(noise, z, blur)
    evidence -= count * math.log(level) / 2
    return Law(with_cut(noise, count, request, blur), level, float(evidence))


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


def _total(noise: Noise, z: Array, blur: float) -> float:
    """The log-likelihood of all known rows."""
    factors, total = noise.volatility(z), 0.0
    for rows in blocks(0, len(z), 4 * BLOCK_ROWS):
        known = z[rows] >= 0
        total += float(_loglike(noise.df, z[rows][known] + blur, factors[rows][known]))
    return total


def _refined(noise: Noise, z: Array, blur: float) -> Noise:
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
            lambda moves: -_total(law(moves), z, blur),
            start[free] / unit,
            method="L-BFGS-B",
            bounds=bounds / unit,
            options={"gtol": 0.05, "eps": 1e-4, "maxiter": 20},
        ).x
    )
