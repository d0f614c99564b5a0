"""What a referee would check of a regression: its intervals, its tests and its rows."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from harness import Study, percent, quietly, release
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from sm_tvprec import TVGLS, TVPrecision, white_noise_test

BURN = 300
PERSISTENCES = (0.5, 0.9, 0.98, 1.0)
ORDERS = ((1, 1, 0), (0, 1, 1), (1, 1, 1), (2, 1, 0))
GIVEN = {"n_basis": 1, "variance_n_basis": 1, "basis": "cosine"}
DESIGNS = ("seasons", "persistent", "polynomial")
HORIZONS = (3, 6, 12, 24)
ERRORS = {
    "white": ([1], [1]),
    "AR(0.5)": ([1], [1, -0.5]),
    "AR(0.9)": ([1], [1, -0.9]),
    "sums of 12": (np.ones(12), [1]),
}
REGRESSORS = ("sparse", "trending", "heavy-tailed")
SLOPES = ("constant", "drift", "break")


def ar(phi, shape, rng):
    shocks = rng.standard_normal(
        (BURN + np.atleast_1d(shape)[0], *np.atleast_1d(shape)[1:])
    )
    return lfilter([1], [1, -phi], shocks, axis=0)[BURN:]


def trend(phi, rng, other=None):
    """The estimate of a zero trend in 100 rows, its p-value, and standard errors."""
    y, exog = ar(phi, 100, rng), sm.add_constant(np.arange(100.0))
    res = TVGLS(y, exog).fit()
    before = quietly(release(other).TVGLS(y, exog).fit).bse[1] if other else np.nan
    of_differences = np.diff(y).std(ddof=1) / np.sqrt(99)
    return res.params[1], res.pvalues[1], res.bse[1], of_differences, before


def trend_table(study):
    out = study.run(trend, [(phi,) for phi in PERSISTENCES], 600, other=study.release)
    rows = []
    for (phi,), (b, p, se, of_differences, before) in (
        (k, v.T) for k, v in out.items()
    ):
        ratios = np.median(se) / np.sqrt(np.mean(b**2)), np.max(se / of_differences)
        rows.append([phi, percent(p > 0.05), *(f"{r:.2f}" for r in ratios)])
        study.beside(
            f"S.E. at {phi}, median and mean",
            [np.median(se / before), se.mean() / before.mean()],
        )
    headers = [
        "φ",
        "covers",
        "median S.E. / RMSE",
        "largest S.E. / that of differences",
    ]
    study.table("gls-trend", headers, rows)


def slopes(n, phi, rng):
    """The p-values of a zero slope, and of one of 2.5 of the true GLS's errors."""
    exog = sm.add_constant(ar(0.7, (n, 2), rng))
    white = exog[1:] - phi * exog[:-1]
    error = np.sqrt(np.linalg.inv(white.T @ white)[2, 2])
    return TVGLS(ar(phi, n, rng) + 2.5 * error * exog[:, 2], exog).fit().pvalues[1:]


def slopes_table(study):
    phis = (0.0, 0.5, 0.8)
    out = study.run(slopes, [(n, phi) for n in (40, 80) for phi in phis], 600)
    rows = [
        [n, *(" / ".join(map(percent, (out[n, phi] < 0.05).T)) for phi in phis)]
        for n in (40, 80)
    ]
    study.table("gls-short", ["n", *(f"φ = {phi}" for phi in phis)], rows)


def integrated(order, rng):
    """The distance from ARIMA's estimates in its S.E., and the ratios of S.E."""
    (p, _, q), n = order, 300
    exog = np.c_[rng.standard_normal(n).cumsum(), np.arange(n) >= n // 2, np.arange(n)]
    errors = lfilter([1, 0.4][: q + 1], [1, -0.5, 0.2][: p + 1], rng.standard_normal(n))
    y = exog @ [1, 3, 0.2] + errors.cumsum()
    truth = quietly(sm.tsa.ARIMA(y, exog, order).fit, cov_type="oim")
    model = TVGLS(y, sm.add_constant(exog), diff=1, lags=p, ma_lags=q, **GIVEN)
    res, plain, errors = model.fit(), model.fit(cov_type="nonrobust"), truth.bse[:3]
    return (
        np.abs(res.params - truth.params[:3]) / errors,
        plain.bse / errors,
        res.bse / errors,
    )


def integrated_table(study):
    out = study.run(integrated, [(order,) for order in ORDERS], 40)
    rows = [
        [
            f"ARIMA{order}",
            f"{v[:, 0].max():.2f}",
            *(" / ".join(f"{r:.2f}" for r in np.median(v[:, k], 0)) for k in (1, 2)),
        ]
        for (order,), v in out.items()
    ]
    headers = [
        "errors",
        "largest distance, in S.E.",
        '"nonrobust" S.E.',
        "default S.E.",
    ]
    study.table("gls-integrated", headers, rows)


def many_regressors(design, n, rng):
    """A fifth as many as rows, the constant included."""
    k, rows = n // 5, np.arange(n)
    if design == "polynomial":
        return np.c_[
            np.polynomial.legendre.legvander(2 * rows / n - 1, 3),
            rng.standard_normal((n, k - 4)),
        ]
    fixed = np.eye(12)[rows % 12] if design == "seasons" else np.ones((n, 1))
    return np.c_[
        fixed, ar(0.9 if design == "persistent" else 0.0, (n, k - fixed.shape[1]), rng)
    ]


def white_errors(design, n, rng):
    """The summary's test, that of an OLS fit and that of its bare residuals; power."""
    y, exog = rng.standard_normal(n), many_regressors(design, n, rng)
    ols, dependent = (
        sm.OLS(y, exog).fit(),
        sm.OLS(ar(4 / np.sqrt(n), n, rng), exog).fit(),
    )
    tests = [
        TVGLS(y, exog).fit().white_noise_test,
        *map(white_noise_test, (ols, ols.resid, dependent)),
    ]
    return [test.pvalue for test in tests]


def white_table(study):
    keys = [(design, n) for design in DESIGNS for n in (60, 120)]
    out = study.run(white_errors, keys, 400)
    rows = [[*key, *map(percent, (v < 0.05).T)] for key, v in out.items()]
    headers = ["regressors", "n", "TVGLS", "an OLS fit", "its bare residuals", "power"]
    study.table("white-regressors", headers, rows)


def after_lags(model, n, rng):
    """With white errors, the default and the lag-1 test; with AR(1), it and theirs."""
    x, pvalues = rng.standard_normal(n + 1), []
    for rho in (0.0, 3 / np.sqrt(n)):
        y = lfilter([1], [1, -0.6], x * (model != "ARIMA") + ar(rho, n + 1, rng))
        columns = [np.ones(n), y[:-1], x[1:]][: 2 + (model != "ARIMA")]
        ols = fit = sm.OLS(y[1:], np.transpose(columns)).fit()
        if model == "AutoReg":
            fit = sm.tsa.AutoReg(y, 1, exog=x).fit()
        elif model == "ARIMA":
            fit = quietly(sm.tsa.ARIMA(y, order=(1, 0, 0)).fit)
        other = (
            quietly(acorr_breusch_godfrey, ols, 1)[1]
            if rho
            else white_noise_test(fit).pvalue
        )
        pvalues += [other, white_noise_test(fit, 1, 1).pvalue]
    return pvalues


def lags_table(study):
    keys = [(model, n) for model in ("OLS", "AutoReg", "ARIMA") for n in (60, 200)]
    out = study.run(after_lags, keys, 500)
    rows = [[*key, *map(percent, (v < 0.05).T[[0, 1, 3, 2]])] for key, v in out.items()]
    headers = ["fit", "n", "size", "size at lag 1", "its power", "Breusch-Godfrey's"]
    study.table("white-lagged", headers, rows)


def both_tests(y, x):
    data = pd.DataFrame({"y": y, "x": x})
    fits = (model.from_formula("y ~ x", data).fit() for model in (TVGLS, TVPrecision))
    return [fit.exogeneity_test.pvalue for fit in fits]


def overlapping(horizon, rng):
    """Unpredictable returns over a horizon, on a yield that falls as prices rise."""
    shocks, other = rng.standard_normal((2, BURN + 600 + horizon))
    yields = lfilter([1], [1, -0.98], -0.95 * shocks + 0.31 * other)
    sums = np.convolve(shocks, np.ones(horizon), "valid")[1:]
    return both_tests(sums[BURN:], yields[BURN:-horizon])


def exogenous(errors, phi, rng):
    y = lfilter(*ERRORS[errors], rng.standard_normal(BURN + 240))[BURN:]
    return both_tests(y, ar(phi, 240, rng))


def leads_table(study):
    power = study.run(overlapping, [(h,) for h in HORIZONS], 60, chunk=5)
    size = study.run(
        exogenous, [(name, phi) for name in ERRORS for phi in (0.3, 0.98)], 250
    )
    rows = [
        [f"returns over {h} rows", *map(percent, (v < 0.05).T)]
        for (h,), v in power.items()
    ]
    for name in ERRORS:
        both = np.vstack([size[name, 0.3], size[name, 0.98]])
        rows.append([f"exogenous; errors {name}", *map(percent, (both < 0.05).T)])
    study.table("exogeneity-leads", ["design", "TVGLS", "TVPrecision"], rows)


def average(regressor, slope, rng):
    """Each model's error in the average slope, its S.E., and its interval's width."""
    n = 240
    t, x = (np.arange(n) + 0.5) / n, rng.standard_normal(n)
    if regressor == "sparse":
        x = rng.exponential(size=n) * (rng.random(n) < 0.1)
    elif regressor == "trending":
        x = 4 * t + 0.5 * x
    else:
        x = rng.standard_t(2.5, n)
    x, change = x / x.std(), np.zeros(n)
    if slope == "drift":
        change = np.cos(np.pi * np.outer(t, [1, 2, 3])) @ (
            rng.standard_normal(3) / [1, 2, 3]
        )
    elif slope == "break":
        change = 1.0 * (t > rng.uniform(0.2, 0.8))
    change = (
        (change - change.mean()) / (change.std() or 1) * 0.5 * rng.standard_normal()
    )
    signal, shocks, out = (1 + change) * x, rng.standard_normal(n), []
    for model, y in (
        (TVGLS, signal + lfilter([1], [1, -0.3], shocks)),
        (TVPrecision, lfilter([1], [1, -0.3], signal + shocks)),
    ):
        res = model.from_formula("y ~ x", {"y": y, "x": x}, varying="x").fit()
        out.append([res.params["x"] - 1, res.bse["x"], np.ptp(res.conf_int().loc["x"])])
    return out


def averages_table(study):
    out = study.run(
        average, [(x, slope) for x in REGRESSORS for slope in SLOPES], 100, chunk=10
    )

    def cell(values):
        error, se, width = values.T
        ratio = np.sqrt(np.mean(se**2) / np.mean(error**2))
        return f"{percent(2 * np.abs(error) < width)} ({ratio:.2f})"

    rows = []
    for k, model in enumerate(("TVGLS", "TVPrecision")):
        for x in REGRESSORS:
            parts = [out[x, slope][:, k] for slope in SLOPES]
            rows.append([model, x, *map(cell, [*parts, np.vstack(parts)])])
    study.table("varying-averages", ["model", "regressor", *SLOPES, "all"], rows)


def event(days, size, rng):
    """Whether OLS and each model find a window whose effect falls on its first day."""
    data = pd.DataFrame({"market": rng.standard_normal(300), "event": 0.0})
    data["y"] = data["market"] + rng.standard_t(4, 300)
    data.loc[250 : 249 + days, "event"] = 1.0
    data.loc[250, "y"] += size
    fits = (
        m.from_formula("y ~ market + event", data).fit()
        for m in (sm.OLS, TVGLS, TVPrecision)
    )
    return [fit.pvalues["event"] for fit in fits]


def events_table(study):
    out = study.run(event, [(days, size) for days in (5, 20) for size in (0, 15)], 200)
    rows = [[*key, *map(percent, (v < 0.05).T)] for key, v in out.items()]
    study.table("events", ["days", "effect", "OLS", "TVGLS", "TVPrecision"], rows)


PARTS = {
    "trend": trend_table,
    "slopes": slopes_table,
    "integrated": integrated_table,
    "white": white_table,
    "lags": lags_table,
    "leads": leads_table,
    "averages": averages_table,
    "events": events_table,
}


def main():
    study = Study(__doc__, list(PARTS))
    for part, table in PARTS.items():
        if study.wants(part):
            table(study)


if __name__ == "__main__":
    from referee import main

    main()
