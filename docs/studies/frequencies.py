"""
The law of calibration: on data drawn from the prior, probabilities are frequencies.

Each replication gives a dictionary, from which the functions below read what the tables
and tests/laws/test_calibration.py need. Parameters with a flat prior are set to zero.
"""

import warnings

import cells
import numpy as np
import stated_prior as prior
from scipy import optimize, special, stats
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_tvprec import TVGLS, TVPrecision

N, LAGS, PERIOD = 200, 3, 12
# The default cap on the lags at this size.
DEFAULT_LAGS = 13
# The designs without a moving average have the prior given that there is none.
AUTOREGRESSION = {"max_lags": LAGS, "ma_lags": 0}
LEVELS = np.array([0.5, 0.8, 0.95])
DATES = np.arange(5, N, 10)
# The replications of each design.
DESIGNS = {
    "series": 150,
    "mean": 100,
    "GLS": 120,
    "dynamic": 120,
    "trend": 300,
    "variance": 200,
    "seasons": 120,
    "ARMA": 400,
}
TERMS = (
    "lags",
    "ARMA",
    "g",
    "mean",
    "GLS effects",
    "dynamic effects",
    "slope",
    "shifts",
)
INTERVALS = (*TERMS[:-1], "a step", "ARMA forecast", "variance effects", "seasons")
FEATURES = ("tails", "GARCH", "leverage", "cycle", "moving average")
ESTIMATES = ("1 / df", "a", "beta")
# The features whose odds this study computes too; forecasts are grouped by them.
SCORED = ("tails", "GARCH")
FORECASTS = ("plain", *SCORED)
BINS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
# The share of the draws on each side of a decision that count as close calls.
CLOSE = 0.05


def onward(path):
    """A function keeps its last value at the row after the sample."""
    return np.concatenate([path, path[-1:]])


def centred(columns):
    return columns - columns[:N].mean(axis=0)


class Errors:
    """Lags, g, tails and GARCH effects from the prior, for N rows and one more."""

    def __init__(self, rng, most_lags=LAGS, effects=0.0):
        self.phi, self.lags_change = prior.draw_lags(rng, N, most_lags)
        self.g, self.noise = prior.draw_change(rng, N), prior.draw_noise(rng, N + 1)
        self.log_g = prior.VARIANCE_SIZE * self.g.path
        self.sigma = np.exp((onward(self.log_g) + effects) / 2)
        self.information = (self.noise.information / self.sigma**2)[:N]
        self.before = self.sigma[0] * rng.standard_normal(prior.BURN)

    def series(self, inputs=0.0):
        """The autoregression u, with these further `inputs` to its equation."""
        inputs = inputs + self.sigma * self.noise.shocks
        return prior.autoregression(onward(self.phi), inputs, self.before)

    def effect(self, rng, column):
        """A change in the coefficient of a column, and its path over N + 1 rows."""
        change = prior.draw_change(rng, N, of_level=not np.ptp(column))
        size = prior.effect_size(column[:N], self.information)
        return change, onward(size * change.path)


def note_term(record, part, res, term, changes, steps=None):
    """The probability of a change, and of steps given one, beside the truth."""
    constant, drift, abrupt = res.change_probabilities.loc[term]
    record.setdefault(("change", part), []).append([1 - constant, changes])
    if changes and steps is not None:
        record.setdefault(("steps", part), []).append(
            [abrupt / (drift + abrupt), steps]
        )


def note_interval(record, part, truth, limits):
    """An array of shape (truth and both limits, levels, values)."""
    rows = [[truth, *np.asarray(limits(1 - level)).T] for level in LEVELS]
    record.setdefault(("interval", part), []).append(np.swapaxes(rows, 0, 1))


def note_path(record, part, res, quantity, truth, link=np.asarray):
    def limits(alpha):
        return link(res.get_path(quantity, DATES, alpha)[["lower", "upper"]])

    note_interval(record, part, truth[DATES], limits)


def note_function(record, part, res, name, change, path):
    """A path's interval is given that it changes, so only such draws can judge it."""
    note_term(record, part, res, name, change.changes, change.steps)
    if change.changes:
        note_path(record, part, res, name, path)


def tail_score(z):
    """The log odds of t tails, if these standardised residuals were the innovations."""
    scales = np.geomspace(0.4, 2, 25)[:, None] * z.std()
    logs = [stats.norm.logpdf(z, scale=scales)]
    logs += [stats.t.logpdf(z, df, scale=scales) for df in prior.DFS[1:]]
    logs = np.sum(logs, axis=2).max(axis=1) + np.log(prior.DF_PRIOR)
    return special.logsumexp(logs[1:]) - logs[0]


def garch_score(z, df):
    """The same of GARCH effects, from residuals over their unconditional S.D."""
    h = [1 + a * lfilter([0, 1], [1, -beta], z**2 - 1) for a, beta in prior.GARCH]
    law = stats.t(df, scale=np.sqrt(1 - 2 / df)) if df < np.inf else stats.norm
    logs = np.sum(law.logpdf(z / np.sqrt(h)) - np.log(h) / 2, axis=1)
    logs += np.log(prior.GARCH_PRIOR)
    return special.logsumexp(logs[1:]) - logs[0]


def note_noise(record, res, noise):
    """For each feature: whether it is kept, whether it is there, and a score."""
    df, (alpha, beta), gamma = res.tail_df, res.garch_params, res.asymmetry
    a, z = alpha + gamma / 2, res.std_resid
    unconditional = z * np.sqrt(res.conditional_variance / res.variance)
    record["kept", "tails"] = [[df < np.inf, noise.df < np.inf, tail_score(z)]]
    record["kept", "GARCH"] = [[a > 0, noise.a > 0, garch_score(unconditional, df)]]
    if df < np.inf and noise.df < np.inf:
        record["estimate", "1 / df"] = [[1 / df, 1 / noise.df]]
    if a > 0 and noise.a > 0:
        record["estimate", "a"] = [[a, noise.a]]
        record["estimate", "beta"] = [[beta, noise.beta]]
        record["kept", "leverage"] = [[gamma != 0, noise.gamma != 0, np.nan]]
    return [name for name in SCORED if record["kept", name][0][0]]


def common(res, errors, y, paths=True, **ahead):
    """What every design shows: lags, g, the noise, and the forecast of the last y."""
    record = {"converged": res.converged}
    note_term(record, "lags", res, "lags", errors.lags_change)
    note_term(record, "g", res, "variance", errors.g.changes, errors.g.steps)
    if paths and errors.lags_change:
        note_path(record, "lags", res, "L1", errors.phi[:, 0])
    if paths and errors.g.changes:
        sd = "innovation_sd"
        note_path(record, "g", res, sd, errors.log_g, lambda v: 2 * np.log(v))
    kept = note_noise(record, getattr(res, "error_results", res), errors.noise)
    forecast, unit = res.get_forecast(1, **ahead), errors.sigma[N]
    for name in kept or ["plain"]:
        note_interval(
            record, name, y[N:] / unit, lambda a: forecast.conf_int(alpha=a) / unit
        )
    return record


def series(rng):
    """`TVPrecision` with every other default."""
    errors = Errors(rng, DEFAULT_LAGS)
    y = errors.series()
    return common(TVPrecision(y[:N], ma_lags=0).fit(), errors, y)


def mean(rng):
    errors = Errors(rng)
    change, path = errors.effect(rng, np.ones(N))
    y = path + errors.series()
    res = TVPrecision(y[:N], trend="tv", **AUTOREGRESSION).fit()
    record = common(res, errors, y)
    note_function(record, "mean", res, "mean", change, path)
    return record


def gls(rng):
    """An intercept and two independent AR(1) regressors of 0.5, which may all vary."""
    errors = Errors(rng)
    x = centred(lfilter([1], [1, -0.5], rng.standard_normal((N + 1, 2)), axis=0))
    x = np.c_[np.ones(N + 1), x]
    effects = [errors.effect(rng, column) for column in x.T]
    y = errors.series() + sum(
        c * path for c, (_, path) in zip(x.T, effects, strict=True)
    )
    res = TVGLS(y[:N], x[:N], varying=[1, 2], **AUTOREGRESSION).fit()
    record = common(res, errors, y, exog=x[N:])
    note_function(record, "mean", res, "mean", *effects[0])
    for k in (1, 2):
        note_function(record, "GLS effects", res, f"x{k}", *effects[k])
    return record


def dynamic(rng):
    """
    Two white regressors, which leave the odds that the lags change at 1.

    A change in the mean is one of the level or one of the intercept, equally often.
    """
    errors, z = Errors(rng), centred(rng.standard_normal((N + 1, 2)))
    change, path = errors.effect(rng, np.ones(N))
    level, intercept = (path, 0.0) if rng.random() < 1 / 2 else (0.0, path)
    effects = [errors.effect(rng, column) for column in z.T]
    inputs = sum(c * path for c, (_, path) in zip(z.T, effects, strict=True))
    y = level + errors.series(intercept + inputs)
    res = TVPrecision(y[:N], exog=z[:N], varying=["x1", "x2"], **AUTOREGRESSION).fit()
    record = common(res, errors, y, paths=False, exog=z[N:])
    path = level + intercept / (1 - onward(errors.phi).sum(axis=1))
    note_function(record, "mean", res, "mean", change, path)
    for k in (1, 2):
        note_function(record, "dynamic effects", res, f"x{k}", *effects[k - 1])
    return record


def trend(rng):
    """A line that may shift and bend. To save time, only the slope's path is judged."""
    errors, step = Errors(rng), np.sign(np.arange(N) - (N - 1) / 2)
    shifts, bends = prior.draw_change(rng, N, False, True), prior.draw_change(rng, N)
    f = shifts.path * prior.trend_size(step, errors.phi, errors.information)
    kink = step.cumsum() - step
    s = bends.path * prior.trend_size(kink, errors.phi, errors.information)
    y = onward(f) + np.append(0.0, s.cumsum()) + errors.series()
    res = TVPrecision(y[:N], trend="ct", varying="trend", **AUTOREGRESSION).fit()
    record = common(res, errors, y, paths=False)
    note_term(record, "shifts", res, "mean", shifts.changes)
    note_function(record, "slope", res, "trend", bends, s)
    return record


def variance(rng, forced=False):
    """A white regressor, an AR(1) of 0.8 and a dummy; and a cycle, if it is drawn."""
    white, persistent, dummy = rng.standard_normal((3, N + 1))
    w = centred(np.c_[white, lfilter([0.6], [1, -0.8], persistent), dummy > 0.5])
    delta, has_cycle = prior.draw_delta(rng, w[:N]), forced or rng.random() < prior.KIND
    d = prior.draw_cycle(rng, PERIOD) * has_cycle
    errors = Errors(rng, effects=w @ delta + np.resize(d, N + 1))
    y = errors.series()
    res = TVPrecision(
        y[:N],
        variance_exog=w[:N],
        period=PERIOD,
        variance_seasonal=forced or "auto",
        **AUTOREGRESSION,
    ).fit()
    record = common(res, errors, y, paths=not forced, variance_exog=w[N:])
    # The table has effects on the log of the S.D., with normal limits.
    table = 2 * res.variance_effects[["estimate", "std_err"]].to_numpy()

    def normal(rows):
        return lambda alpha: np.transpose(stats.norm.interval(1 - alpha, *rows.T))

    note_interval(record, "variance effects", delta, normal(table[:3]))
    is_kept = len(table) > 3
    if not forced:
        record["kept", "cycle"] = [[is_kept, has_cycle, np.nan]]
    if is_kept and has_cycle:
        note_interval(record, "seasons", d, normal(table[3:]))
    return record


def seasons(rng):
    """The same with a cycle in every draw, which the fit is told."""
    return variance(rng, forced=True)


def arma(rng):
    """`TVGLS` on a step, with errors that may have up to two MA lags."""
    errors, (phi, theta, changes) = Errors(rng), prior.draw_arma(rng, N, 2)
    shocks = np.r_[errors.before, errors.sigma * errors.noise.shocks]
    taps = np.pad(theta, ((prior.BURN, 1), (0, 0)), "edge")
    moved = shocks + sum(t * np.roll(shocks, j) for j, t in enumerate(taps.T, start=1))
    before, inputs = np.split(moved, [prior.BURN])
    y = prior.autoregression(onward(phi), inputs, before)
    x = np.c_[np.ones(N + 1), np.arange(N + 1) >= N // 2]
    res = TVGLS(y[:N], x[:N], max_lags=2).fit()
    record, is_kept = {"converged": res.converged}, res.error_results.ma_coefs.size > 0
    record["kept", "moving average"] = [[is_kept, theta.size > 0, np.nan]]
    note_term(record, "ARMA", res, "lags", changes)
    if changes and is_kept and theta.size:
        note_path(record, "ARMA", res, "ma.L1", theta[:, 0])
    note_interval(record, "a step", np.zeros(1), lambda a: res.conf_int(a)[1:])
    forecast, unit = res.get_forecast(x[N:]), errors.sigma[N]
    note_interval(
        record,
        "ARMA forecast",
        y[N:] / unit,
        lambda a: forecast.conf_int(alpha=a) / unit,
    )
    return record


def replicate(design, rng):
    functions = (series, mean, gls, dynamic, trend, variance, seasons, arma)
    with warnings.catch_warnings():
        # A fit that stops short is judged as any other, and counted.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return dict(zip(DESIGNS, functions, strict=True))[design](rng)


def gathered(records, kind, *parts):
    """All entries of one kind for some parts."""
    return [row for r in records for part in parts for row in r.get((kind, part), ())]


def log_odds_error(rows):
    """
    The e by which the log odds are too high, from rows of a probability and a truth.

    It solves sum expit(logit p - e) = sum truth, which maximises the likelihood.
    """
    p, truths = np.array(rows, dtype=float).T
    logits = special.logit(p.clip(1e-12, 1 - 1e-12))
    return optimize.brentq(
        lambda e: np.sum(special.expit(logits - e) - truths), -40, 40
    )


def reliability(rows):
    """For each of the `BINS`: the count, the mean probability and the frequency."""
    rows = np.array(rows, dtype=float)
    bins = np.digitize(rows[:, 0], BINS[1:-1])
    return [
        (np.sum(bins == k), *rows[bins == k].mean(axis=0)) for k in range(len(BINS) - 1)
    ]


def coverages(intervals):
    """The share of each entry's values that each level covers: (entries, levels)."""
    return np.array(
        [np.mean((low <= v) & (v <= high), axis=1) for v, low, high in intervals]
    )


def close_calls(rows):
    """
    The truths of the weakest draws that are kept, and of the strongest that are not.

    A feature is kept if it is more probable than not, so it is there in about half of
    these. The score only ranks them, and knows nothing but the data.
    """
    kept, truths, scores = np.array(rows, dtype=float).T
    order, count = scores.argsort(), round(CLOSE * len(scores))
    kept, truths = kept[order] == 1, truths[order]
    return np.concatenate([truths[kept][:count], truths[~kept][-count:]])


def threshold(rows):
    """The score that as many draws exceed as are kept; at even odds it is zero."""
    kept, _, scores = np.array(rows, dtype=float).T
    return np.quantile(scores, 1 - kept.mean())


def prior_draws(study):
    runs = (study.run(replicate, [(k,)], count)[k,] for k, count in DESIGNS.items())
    return np.concatenate(list(runs))


def probabilities_table(study):
    records = prior_draws(study)
    yield ["term", "draws", "mean probability", "changed", "error in log odds"]
    for part in TERMS:
        rows = gathered(records, "change", part)
        p, truths = np.array(rows, dtype=float).T
        error = cells.cell(log_odds_error(rows), np.sum(p * (1 - p)) ** -0.5, 2)
        yield [part, len(p), f"{100 * p.mean():.1f}", cells.percent(truths), error]


def intervals_table(study):
    records = prior_draws(study)
    yield ["quantity", "draws", "50%", "80%", "95%", "its width"]
    for part in (*INTERVALS, *FORECASTS):
        entries = gathered(records, "interval", part)
        width = np.median([np.mean(high[-1] - low[-1]) for _, low, high in entries])
        name = f"forecast, {part}" if part in FORECASTS else part
        hits = map(cells.percent, coverages(entries).T)
        yield [name, len(entries), *hits, f"{width:.2g}"]


def features_table(study):
    records = prior_draws(study)
    yield ["feature", "there if kept", "if not", "mean estimate", "mean truth"]
    for feature in FEATURES:
        kept, truths, _ = np.array(gathered(records, "kept", feature), dtype=float).T
        name = dict(zip(SCORED, ESTIMATES, strict=False)).get(feature)
        sizes = np.reshape(gathered(records, "estimate", name), (-1, 2)).T
        shares = (cells.percent(truths[kept == side]) for side in (1, 0))
        yield [feature, *shares, *(cells.mean(each, 3) for each in sizes)]
