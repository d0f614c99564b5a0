"""The total effect of an event: placebos in real series, and simulations."""

import catalogue as cat
import cells
import numpy as np
import statsmodels.api as sm
from generator import random_process
from harness import quietly
from scipy import stats
from scipy.signal import lfilter
from series import frame

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

BEFORE, AFTER = 100, 20
SERIES = ("monthly growth", "quarterly growth", "monthly levels", "quarterly levels")
ERRORS = {
    "random processes": None,
    "AR(0.98)": TVARMA([0.98], burn=500),
    "drift": cat.DRIFT,
}
MODELS = (TVGLS, lambda y, x: TVPrecision(y, exog=x))
# An effect of so many S.D. of the total has a power of 80% if all else is known.
EFFECT = 2.8
Z = stats.norm.ppf(0.975)


def local_level(y, x):
    """The limits of the total effect under CausalImpact's model, at its variances."""
    model = sm.tsa.UnobservedComponents(
        y[:BEFORE], "llevel", exog=x[:BEFORE], mle_regression=False
    )
    res = quietly(model.fit, disp=False)
    # The state has the level and the coefficients.
    (noise, step), total = res.params, np.append(AFTER, x[BEFORE:].sum(axis=0))
    variance = total @ res.predicted_state_cov[..., -1] @ total + AFTER * noise
    variance += step * np.sum(np.arange(AFTER) ** 2)
    effect = y[BEFORE:].sum() - total @ res.predicted_state[:, -1]
    return effect + Z * np.sqrt(variance) * np.array([-1, 1])


def intervals(y, x, models=MODELS):
    """The limits of the total effect by each of the `models` and the local level."""
    limits, exog = [], sm.add_constant(x, has_constant="add")
    for model in models:
        res = model(y[:BEFORE], exog[:BEFORE]).fit()
        limits.append(res.get_impact(y[BEFORE:], exog[BEFORE:]).cumulative.iloc[-1, 1:])
    return np.array([*limits, local_level(y, x)])


def window(name, rng, data):
    """A response and two controls, chosen at random or as the most correlated."""
    if name == "quarterly levels":
        table = frame(data, "levels")
    else:
        table = frame(data, name.split()[0])[:"2019"].dropna(axis=1)
        table = table.cumsum() if name == "monthly levels" else table
    values = table.to_numpy()[rng.integers(len(table) - BEFORE - AFTER) :][
        : BEFORE + AFTER
    ]
    k = rng.integers(values.shape[1])
    k = k // 2 * 2 + 1 if name == "quarterly levels" else k
    others = rng.permutation(np.delete(np.arange(values.shape[1]), k))
    if rng.random() < 0.5:
        others = others[np.argsort(-np.abs(np.corrcoef(values[:BEFORE].T)[k, others]))]
    return values[:, k], values[:, others[:2]]


def placebo(name, rng, data):
    return intervals(*window(name, rng, data))


def covers(limits, value=0.0):
    return (limits[..., 0] <= value) & (value <= limits[..., 1])


def interval_scores(limits):
    """The width, plus 2 / alpha times the distance by which it misses 0."""
    lower, upper = limits[..., 0], limits[..., 1]
    return upper - lower + 40 * (lower.clip(0) - upper.clip(None, 0))


def simulated(name, rng, models=MODELS):
    """The intervals without an effect, in S.D. of the total given the past."""
    process, n = ERRORS[name] or random_process(rng)[1], BEFORE + AFTER
    x = lfilter([1], [1, -0.5], rng.standard_normal((n, 2)), axis=0)
    root = np.linalg.cholesky(process.covariance(n))
    y = 1 + x.sum(axis=1) + root @ rng.standard_normal(n)
    return intervals(y, x, models) / np.linalg.norm(root[BEFORE:, BEFORE:].sum(axis=0))


def real_table(study):
    yield ["series", "covers", "the peer", "width", "score", "`TVPrecision` covers"]
    out = study.run(placebo, [(name,) for name in SERIES], 300, data=study.data)
    for (name,), limits in out.items():
        ours, dynamic, peer = map(cells.percent, covers(limits).T)
        sizes = np.diff(limits)[..., 0], interval_scores(limits)
        ratios = (cells.geometric(each[:, 0] / each[:, -1]) for each in sizes)
        yield [name, ours, peer, *ratios, dynamic]


def simulated_table(study):
    headers = ["covers", "power", "width", "the peer: covers", "power", "width"]
    yield ["errors", *headers, "`TVPrecision` covers"]
    for (name,), v in study.run(simulated, [(k,) for k in ERRORS], 400).items():
        row = [name]
        for limits in (v[:, 0], v[:, -1]):
            row += map(cells.percent, (covers(limits), ~covers(limits, -EFFECT)))
            row.append(cells.median(np.diff(limits)[:, 0] / (2 * Z)))
        yield [*row, cells.percent(covers(v[:, 1]))]
