"""The engine beside its twin, the sampler. Both have at most three lags."""

import mcmc
import numpy as np
from generator import random_path, random_process
from scipy.special import logit

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

N, LAGS = 200, 3
KINDS = {"AR": 0.6, "ARMA": 0.25, "white": 0.15}
# A probability this near 0 or 1 rests on few of a chain's moves.
DECIDED = 0.05


def compared(res, y, x, names, iterations, lags=LAGS):
    """
    For each term, the probabilities and the band's width: the engine's, the sampler's.

    `names` has the terms of the columns of `x` that vary.
    """
    settings = {"varying": tuple(names), "max_lags": lags}
    free = mcmc.Sampler(y, x, **settings).run(iterations)
    forced = mcmc.Sampler(y, x, **settings, forced=True).run(iterations // 3)
    terms = {"variance": ("variance", "variance", "innovation_sd")}
    terms |= {"lags": ("lags", "L1", "L1")} if lags else {}
    terms |= {name: (k, k, name) for k, name in names.items()}
    rows = []
    for term, (kind, path, quantity) in terms.items():
        limits = res.get_path(quantity)[["lower", "upper"]].to_numpy()
        limits = 2 * np.log(limits) if term == "variance" else limits
        rows.append(
            [
                *res.change_probabilities.loc[term],
                np.diff(limits).mean(),
                *mcmc.probabilities(free, kind),
                mcmc.width(forced, path),
            ]
        )
    return rows


def of_series(y, iterations, trend="c"):
    res = TVPrecision(y, max_lags=LAGS, ma_lags=0, trend=trend).fit()
    return compared(
        res, y, np.ones((len(y), 1)), {0: "mean"} if trend == "tv" else {}, iterations
    )


def random_series(rng, iterations):
    return of_series(random_process(rng, KINDS)[1].simulate(N, rng=rng), iterations)


def random_mean(rng, iterations):
    errors = TVARMA([rng.uniform(0, 0.7)]).simulate(N, rng=rng)
    mean = random_path(rng, 0.0, 1.0 * (rng.uniform() < 0.65), 0.5)
    return of_series(errors + mean(np.arange(N) / N), iterations, "tv")


def random_regression(rng, iterations):
    """Two regressors correlated at 0.85, whose slopes may change."""
    a, b, errors = (TVARMA([0.5]).simulate(N, rng=rng) for _ in range(3))
    x, t = np.c_[a, 0.85 * a + 0.53 * b], np.arange(N) / N
    slopes = [random_path(rng, 1.0, 0.6 * (rng.uniform() < 0.5))(t) for _ in range(2)]
    x = np.c_[np.ones(N), x - x.mean(axis=0)]
    y = np.sum(x[:, 1:] * np.transpose(slopes), axis=1) + errors
    res = TVGLS(y, x, varying=[1, 2], max_lags=1, ma_lags=0).fit()
    return compared(res, y, x, {0: "mean", 1: "x1", 2: "x2"}, iterations, 1)


def differences(values):
    """Those of the probabilities of each kind, and the log ratios of the widths."""
    return np.abs(values[..., :3] - values[..., 4:7]), np.log(
        values[..., 3] / values[..., 7]
    )


def log_odds_differences(values):
    """
    The engine's log odds of a constant less the sampler's, with their signs.

    Only terms that the sampler leaves undecided count, since a chain cannot measure
    long odds. The engine has no say in which those are.
    """
    ours, theirs = values[..., 0], values[..., 4]
    undecided = (theirs > DECIDED) & (theirs < 1 - DECIDED)
    return logit(ours[undecided]) - logit(theirs[undecided])
