"""
Tails, outliers and short-run volatility, from standardised residuals.

The quasi-likelihood is Student's t with a free scale. Each row may instead, with
chance 1 / n, come from a far wider law, and an outlier is a row for which that is
the likelier account. So a heavy tail is not taken for outliers, nor one shock for a
heavy tail.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from .._core.aliases import Array
from .._sieve.noise import SHOCK, Noise, memory
from .prior import TINY

# The wide law is Cauchy's, with this squared scale.
WIDE = 100.0
# No row within four standard deviations is an outlier.
CUTS = np.geomspace(SHOCK, 1e6, 120)
# On the log of the squared scale, 1 / df, alpha / (1 - beta) and beta.
BOUNDS = ((-3.0, 1.0), (0.002, 0.45), (0.0, 0.98), (0.0, 0.98))
# However heavy the tails, a row is an outlier beyond 12 standard deviations, if it
# would also raise the whole sample's variance by this share.
SURE_CUT, SURE_SHARE = 144.0, 0.2
# Outliers are rare: four rows, or this share of them.
OUTLIER_SHARE = 0.02
# Memories at which clusters are looked for, before anything is fitted.
DECAYS_TRIED = (0.0, 0.6, 0.9)
# In units of -2 log-likelihood, a parameter costs log(n / this): the Occam factor
# of one whose range is about 1/2, and whose standard error is 1 / sqrt(n).
OCCAM_ROWS = 16.0


def fit_noise(squares: Array, dist: str, volatility: str) -> tuple[Noise, float]:
    """The law of residuals with these `squares`, and the level to divide them by."""
    seen = ~np.isnan(squares)
    count, level = int(seen.sum()), float(np.nanmean(squares))
    price = math.log(max(count / OCCAM_ROWS, math.e**2))
    noise, heavy, shape = Noise(), dist == "t", np.array([0.0, BOUNDS[1][0]])
    if dist != "normal":
        # A start that no outlier has inflated.
        level = float(np.minimum(squares[seen], CUTS[0] * level).mean())
        level = float(np.minimum(squares[seen], CUTS[0] * level).mean())
        z = squares[seen] / level
        excess = (z @ z * count / z.sum() ** 2 - 3) * math.sqrt(count / 24)
        # A likelihood is maximised only where its score promises half the price.
        suspect = z.max() > _cut(np.array([0.0, BOUNDS[1][0]]), count)
        if heavy or suspect or excess > math.sqrt(price / 2):
            shape, deviance = _maximise(z, np.array([-0.2, 0.1]), True)
            cut = _few(_cut(shape, count), z)
            kept = float(z[z <= cut].mean())
            normal = _deviance(np.array([math.log(kept), BOUNDS[1][0]]), z, True)[0]
            heavy |= normal - deviance > price or z.max() > cut
            if heavy:
                noise, shape[0], level = (
                    Noise(cut=cut / kept),
                    shape[0] - math.log(kept),
                    level * kept,
                )
        if not heavy:
            level, shape = float(np.nanmean(squares)), np.array([0.0, BOUNDS[1][0]])
    z = squares / level
    decay, score = (0.0, 0.0) if volatility == "smooth" else _clusters(z, shape)
    # Clusters are the usual cause of heavy tails, and then cost one parameter.
    needed = price * (1 if heavy else 2)
    if volatility == "garch" or score > math.sqrt(needed / 2):
        wide = dist != "normal"
        params, deviance = _maximise(z, np.r_[shape, 0.3, max(decay, 0.3)], wide)
        if volatility == "garch" or _deviance(shape, z, wide)[0] - deviance > needed:
            alpha = max(float(params[2] * (1 - params[3])), TINY)
            conditional = z / Noise(alpha=alpha, beta=params[3]).volatility(z)
            cut = _few(_cut(params, count), conditional[seen]) if heavy else math.inf
            noise = replace(
                noise, alpha=alpha, beta=float(params[3]), conditional_cut=cut
            )
            if dist == "auto" and heavy and not noise.outliers(z).any():
                # The clusters alone may have made the tails heavy.
                thin = np.r_[
                    math.log(np.nanmean(z / noise.volatility(z))),
                    BOUNDS[1][0],
                    params[2:],
                ]
                if _deviance(thin, z, wide)[0] - deviance < price:
                    heavy, noise = False, Noise(alpha=alpha, beta=noise.beta)
    if dist == volatility == "auto":
        noise = replace(noise, doubt=count**-0.5)
    if heavy:
        noise = replace(noise, df=_tail_df((z / noise.volatility(z))[seen]))
    return noise, level


def _tail_df(squares: Array) -> float:
    """The likeliest t law of unit variance; outliers count, since more may come."""
    result = optimize.minimize_scalar(
        lambda inverse: -Noise(1 / inverse).log_density(squares).sum(),
        bounds=BOUNDS[1],
        method="bounded",
        options={"xatol": 1e-3},
    )
    return 1 / float(result.x)


def _clusters(squares: Array, shape: Array) -> tuple[float, float]:
    """The memory at which past squares best predict the next, and the z-score there."""
    bounded = squares / (1 + shape[1] * squares)
    surprise = np.nan_to_num(bounded - np.nanmean(bounded))
    scores = []
    for decay in DECAYS_TRIED:
        past = memory(surprise, decay)
        spread = math.sqrt((past @ past) * (surprise @ surprise) / len(past))
        scores.append(float(past @ surprise) / spread if spread else 0.0)
    return DECAYS_TRIED[int(np.argmax(scores))], max(scores)


def _maximise(squares: Array, start: Array, wide: bool) -> tuple[Array, float]:
    bounds = list(BOUNDS[: len(start)])
    if not wide:
        bounds[1] = (BOUNDS[1][0], BOUNDS[1][0])
    # In units of about one standard error, the first steps have the right length.
    unit = np.array([2.0, 1.0, 3.0, 3.0])[: len(start)] / math.sqrt(len(squares))

    def objective(scaled: Array) -> tuple[float, Array]:
        value, gradient = _deviance(scaled * unit, squares, wide)
        return value, gradient * unit

    limits = (np.array(bounds) / unit[:, None]).tolist()
    scaled, value, _ = optimize.fmin_l_bfgs_b(
        objective, start / unit, bounds=limits, pgtol=0.05
    )
    return scaled * unit, float(value)


def _log_laws(params: Array, squares: Array, count: int) -> tuple[Array, Array, Array]:
    """Log-densities of the t law and the weighted wide one; log(1 + z^2 / df)."""
    df = 1 / params[1]
    core = np.log1p(squares * (params[1] * math.exp(-params[0])))
    level = (
        math.lgamma((df + 1) / 2)
        - math.lgamma(df / 2)
        - (math.log(math.pi * df) + params[0]) / 2
    )
    wide = -np.log1p(squares / WIDE) - math.log(math.pi * math.sqrt(WIDE) * count)
    return level - (df + 1) / 2 * core, wide, core


def _cut(params: Array, count: int) -> float:
    """The square beyond which the wide law is the likelier."""
    own, wide, _ = _log_laws(params, CUTS, count)
    cut = float(np.interp(0.0, np.maximum.accumulate(wide - own), CUTS))
    return min(cut, max(SURE_CUT, SURE_SHARE * count))


def _few(cut: float, squares: Array) -> float:
    """The cut, raised well clear of values that are too many to be outliers."""
    most = max(4, int(OUTLIER_SHARE * len(squares)))
    beyond = np.sort(squares[squares > cut])
    return cut if len(beyond) <= most else 1.5 * float(beyond[-most - 1])


def _deviance(params: Array, squares: Array, wide: bool) -> tuple[float, Array]:
    """-2 log-likelihood and its gradient, without GARCH if there are two `params`."""
    seen, factors = ~np.isnan(squares), np.ones(1)
    conditional = squares[seen]
    if len(params) > 2:
        share, beta = params[2:]
        past = memory(np.where(seen, squares - 1, 0.0), beta)
        slopes = np.array(
            [(1 - beta) * past, share * ((1 - beta) * memory(past, beta) - past)]
        )[:, seen]
        factors = 1 + share * slopes[0]
        conditional = conditional / factors
    own, other, core = _log_laws(params, conditional, len(conditional))
    total = np.logaddexp(own, other) if wide else own
    chance, df = np.exp(own - total), 1 / params[1]
    pull = (df + 1) * -np.expm1(-core)
    by_scale = chance * (1 - pull)
    by_df = special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / df
    gradient = [by_scale.sum(), df**2 * (chance @ (by_df - core + pull / df))]
    if len(params) > 2:
        by_factor = by_scale + (1 - chance) * (WIDE - conditional) / (
            WIDE + conditional
        )
        gradient += list(slopes @ (by_factor / factors))
    return float(np.log(factors).sum() - 2 * total.sum()), np.array(gradient)
