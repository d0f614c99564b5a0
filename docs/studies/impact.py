"""
The total effect of an event: placebos in real series, simulations, and event studies.

Pass --data the folder that holds the FRED files; the page of measurements describes
them. The peer is the local level of `UnobservedComponents`, with the same regressors.
"""

import time

import numpy as np
import pandas as pd
import statsmodels.api as sm
from generator import random_process
from harness import Study, percent, quietly, with_error
from real import frame
from scipy import stats
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA, paper_process

BEFORE, AFTER = 100, 20
SERIES = ("monthly growth", "quarterly growth", "monthly levels", "quarterly levels")
ERRORS = {
    "drift": TVARMA([lambda t: t - 0.2], scale=lambda t: 0.5 + 1.5 * t),
    "the paper's AR(1)": paper_process("ar1"),
    "random processes": None,
    "white noise": TVARMA(),
    "AR(0.9)": TVARMA([0.9]),
    "AR(0.98)": TVARMA([0.98], burn=500),
}
MODELS = {
    "`TVGLS`": TVGLS,
    "`TVPrecision`": lambda y, x: TVPrecision(y, exog=x),
    "the same, `order=1`": lambda y, x: TVPrecision(y, exog=x, order=1),
}
# An effect of so many S.D. of the total has a power of 80% if all else is known.
EFFECT = 2.8
Z = stats.norm.ppf(0.975)


def local_level(y, x):
    """The limits of the total effect under CausalImpact's model, at its estimates."""
    model = sm.tsa.UnobservedComponents(y[:BEFORE], "llevel", exog=x[:BEFORE])
    res = quietly(model.fit, disp=False)
    forecast, (noise, step) = res.get_forecast(AFTER, exog=x[BEFORE:]), res.params[:2]
    variance = AFTER**2 * (forecast.var_pred_mean[0] - noise) + AFTER * noise
    variance += step * np.sum(np.arange(AFTER) ** 2)
    effect = y[BEFORE:].sum() - forecast.predicted_mean.sum()
    return effect + Z * np.sqrt(variance) * np.array([-1, 1])


def intervals(y, x, models=()):
    """The limits of the total effect by each of the `MODELS` and the local level."""
    limits, exog = [], sm.add_constant(x, has_constant="add")
    for model in models or MODELS.values():
        res = model(y[:BEFORE], exog[:BEFORE]).fit()
        limits.append(res.get_impact(y[BEFORE:], exog[BEFORE:]).cumulative.iloc[-1, 1:])
    return np.array([*limits, local_level(y, x)])


def window(name, rng, data, half=1):
    """A response and two controls, chosen at random or as the most correlated."""
    if name == "quarterly levels":
        table = frame(data, "levels")
    else:
        table = frame(data, name.split()[0], half)[:"2019"].dropna(axis=1)
        table = table.cumsum() if name == "monthly levels" else table
    values = table.to_numpy()[rng.integers(len(table) - BEFORE - AFTER) :][
        : BEFORE + AFTER
    ]
    k = rng.integers(values.shape[1])
    k = k // 2 * 2 + half if name == "quarterly levels" else k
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


def real_table(study):
    rows, keys = [], [(name,) for name in SERIES]
    for (name,), limits in study.run(placebo, keys, 300, data=study.data).items():
        widths = np.diff(limits)[..., 0]
        scores = interval_scores(limits) / widths[:, -1:]
        for k, model in enumerate(MODELS):
            logs = np.log(scores[:, k] / scores[:, -1])
            score, hits = np.exp(logs.mean()), covers(limits[:, [k, -1]]).T
            rows.append(
                [
                    name,
                    model,
                    " / ".join(map(percent, hits)),
                    f"{np.median(widths[:, k] / widths[:, -1]):.2f}",
                    f"{score:.2f} ({score * stats.sem(logs):.2f})",
                    f"{scores[:, k].mean() / scores[:, -1].mean():.2f}",
                ]
            )
    headers = [
        "series",
        "model",
        "covers, % / local level",
        "width",
        "score",
        "mean score",
    ]
    study.table("placebo impacts", headers, rows)


def simulated(name, rng, models=()):
    """The intervals without an effect, in S.D. of the total given the past."""
    process, n = ERRORS[name] or random_process(rng)[1], BEFORE + AFTER
    x = lfilter([1], [1, -0.5], rng.standard_normal((n, 2)), axis=0)
    root = np.linalg.cholesky(process.covariance(n))
    y = 1 + x.sum(axis=1) + root @ rng.standard_normal(n)
    return intervals(y, x, models) / np.linalg.norm(root[BEFORE:, BEFORE:].sum(axis=0))


def simulated_table(study):
    rows = []
    for (name,), limits in study.run(
        simulated, [(each,) for each in ERRORS], 400
    ).items():
        columns = [
            [percent(each) for each in covers(limits).T],
            [percent(each) for each in ~covers(limits, -EFFECT).T],
            [f"{each:.2f}" for each in np.median(np.diff(limits)[..., 0], 0) / (2 * Z)],
        ]
        rows.append([name, *(" / ".join(each) for each in columns)])
    study.table("simulated impacts", ["errors", "covers, %", "power, %", "width"], rows)


def event_study(alpha, beta, rng, before=250, after=11):
    """
    The abnormal return by TVGLS, and by the textbook's OLS with its standard error.

    Each is an estimate and its limits. The errors' last variance follows them.
    """
    n = before + after
    eta, errors, variances = rng.standard_normal(n + 200), [0.0], [1.0]
    for each in eta:
        variances.append(
            1 - alpha - beta + alpha * errors[-1] ** 2 + beta * variances[-1]
        )
        errors.append(np.sqrt(variances[-1]) * each)
    x = sm.add_constant(rng.standard_normal(n))
    y = x @ [0.05, 1.2] + errors[-n:]
    ours = TVGLS(y[:before], x[:before]).fit().get_impact(y[before:], x[before:])
    ols, total = sm.OLS(y[:before], x[:before]).fit(), x[before:].sum(axis=0)
    error = np.sqrt(after * ols.scale + total @ ols.cov_params() @ total)
    reach = stats.t.ppf(0.975, ols.df_resid) * error * np.array([0, -1, 1])
    textbook = y[before:].sum() - total @ ols.params + reach
    return np.r_[ours.cumulative.iloc[-1], textbook, variances[-after]]


def event_table(study):
    names, rows = {(0, 0): "independent", (0.1, 0.85): "GARCH(0.1, 0.85)"}, []
    for key, values in study.run(event_study, list(names), 600).items():
        limits, high = (
            values[:, [[1, 2], [4, 5]]],
            values[:, 6] >= np.quantile(values[:, 6], 0.8),
        )
        widths = np.diff(limits)[..., 0]
        distances = np.abs(values[:, 0] - values[:, 3]) / widths[:, 1] * 2 * Z
        rows.append(
            [
                names[key],
                with_error(distances, 3),
                with_error(widths[:, 0] / widths[:, 1], 3),
                " / ".join(map(percent, covers(limits).T)),
                " / ".join(map(percent, covers(limits[high]).T)),
            ]
        )
    headers = ["errors", "distance", "width", "covers, %", "in the most volatile fifth"]
    study.table("event studies", headers, rows)


def timed(name, rng, data):
    """The time of an impact with its summary over that of the fit, for each model."""
    (y, x), ratios = window(name, rng, data), []
    exog = sm.add_constant(x)
    for model in MODELS.values():
        start = time.process_time()
        res = model(y[:BEFORE], exog[:BEFORE]).fit()
        middle = time.process_time()
        res.get_impact(y[BEFORE:], exog[BEFORE:]).summary()
        ratios.append((time.process_time() - middle) / (middle - start))
    return ratios


def time_table(study):
    runs = study.run(timed, [(name,) for name in SERIES], 20, data=study.data)
    ratios = pd.DataFrame(np.vstack(list(runs.values())), columns=list(MODELS))
    rows = [
        [name, f"{each.median():.2f}", f"{each.max():.2f}"]
        for name, each in ratios.items()
    ]
    study.table("time of an impact", ["model", "median", "greatest"], rows)


if __name__ == "__main__":
    parts = {
        "real": real_table,
        "simulated": simulated_table,
        "events": event_table,
        "time": time_table,
    }
    study = Study(__doc__, list(parts))
    for part, write in parts.items():
        if study.wants(part) and (study.data or part not in ("real", "time")):
            write(study)
