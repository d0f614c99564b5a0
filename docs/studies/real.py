"""Forecasts and placebo regressions on real series."""

import cells
import numpy as np
import statsmodels.api as sm
from accuracy import forecast_rows
from forecasts import (
    HEADERS,
    compared,
    of_distribution,
    of_results,
    of_series,
    summarised,
)
from harness import quietly
from scipy import stats
from series import YEAR, frame, returns, seasonal_series
from statsmodels.tsa.ar_model import ar_select_order

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

# The first and last year of the origins, and their number in each series.
SPANS = {"before 2020": ("1990", "2018", 20), "2020 to 2022": ("2020", "2021", 8)}
FIRST_FIT, REFIT = 1000, 250
M3_SERIES = range(0, 1428, 4)


def student(mean, deviation, df):
    return of_distribution(stats.t(df, mean, deviation * np.sqrt(1 - 2 / df)))


def arch_forecast(x, lags):
    from arch import arch_model

    model = arch_model(x / x.std(), mean="AR", lags=lags, dist="t")
    fit = model.fit(disp="off", show_warning=False)
    ahead = fit.forecast(horizon=1)
    mean, variance = (each.to_numpy()[-1] for each in (ahead.mean, ahead.variance))
    return student(x.std() * mean, x.std() * np.sqrt(variance), fit.params["nu"])


def rolling(kind, span, column, rng, data):
    """One series' forecasts: a step ahead beside arch, and a year beside AutoReg."""
    y, year, rows = frame(data, kind)[column].dropna(), YEAR[kind], []
    first, last, count = SPANS[span]
    origins = np.flatnonzero(y.index.isin(y[first:last].index))
    origins = origins[(origins > 80) & (origins <= len(y) - year)]
    for n in rng.choice(origins, min(count, len(origins)), replace=False):
        x, future = np.split(y.to_numpy()[: n + year], [n])
        res = tv.TVPrecision(y[:n]).fit()
        ar = quietly(ar_select_order(x, year + 1, "bic").model.fit)
        peer = quietly(arch_forecast, x, len(ar.params) - 1)
        near = compared(of_results(res.get_forecast(1)), peer, future[:1])
        far = res.get_forecast(year), ar.get_prediction(n, n + year - 1)
        rows.append([near[0], compared(*map(of_results, far), future)[-1]])
    return [of_series(each) for each in np.swapaxes(rows, 0, 1)]


def daily(index, rng):
    """One step ahead beside GJR-t, with both refitted now and then."""
    from arch import arch_model

    y, rows = returns()[index], []
    starts = range(FIRST_FIT, len(y) - 20, REFIT)
    for start, stop in zip(starts, [*starts[1:], len(y)], strict=True):
        params = quietly(arch_model(y[:start], o=1, dist="t").fit, disp="off").params
        path = arch_model(y[:stop], o=1, dist="t").fix(params).conditional_volatility
        peer = student(params["mu"], path[start:], params["nu"])
        res = tv.TVPrecision(y[:start]).fit().append(y[start:stop])
        rows += [*compared(of_results(res.get_prediction(start)), peer, y[start:stop])]
    return of_series(rows)


def airline(index, rng):
    """The next year, beside the airline model."""
    past, future = np.split(seasonal_series(index), [-12])
    peer = sm.tsa.SARIMAX(past, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12))
    fits = [
        quietly(tv.TVPrecision(past, diff=1, seasonal_diff=1, period=12).fit),
        quietly(peer.fit, disp=False),
    ]
    laws = (of_results(quietly(res.get_forecast, 12)) for res in fits)
    return of_series(compared(*laws, future))


def forecasts_table(study):
    def each(function, keys, **settings):
        out = study.run(function, study.some(keys), 1, **settings)
        return np.concatenate(list(out.values()))

    yield ["series", "horizon", "peer", *HEADERS]
    yield from forecast_rows(study)
    for span in SPANS:
        keys = [(kind, span, name) for kind in YEAR for name in frame(study.data, kind)]
        values = each(rolling, keys, data=study.data)
        yield [f"FRED, {span}", "one step", "AR-GARCH-t", *summarised(values[:, 0])]
        yield [f"FRED, {span}", "a year", "`AutoReg`", *summarised(values[:, 1])]
    values = each(daily, [(k,) for k in range(len(returns()))])
    yield ["daily returns", "one step", "GJR-t", *summarised(values)]
    values = each(airline, [(k,) for k in M3_SERIES])
    yield ["M3, monthly", "1 to 12", "airline model", *summarised(values)]


def placebo(kind, regressor, rng, data):
    """For TVGLS and for OLS with HAC: the p-value, the slope and its S.E., scaled."""
    table = frame(data, kind)
    pair = table[rng.choice(table.columns, 2, replace=False)].dropna().to_numpy()
    y, n = pair[:, 0], len(pair)
    x = (pair[:, 1] - pair[:, 1].mean()) * rng.choice([-1, 1], n)
    if regressor != "flipped":
        x = TVARMA([0.9]).simulate(n, rng=rng)
    exog, hac = np.c_[np.ones(n), x], {"maxlags": int(4 * (n / 100) ** (2 / 9))}
    fits = tv.TVGLS(y, exog).fit(), sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds=hac)
    unit = fits[1].bse[1]
    return [[fit.pvalues[1], fit.params[1] / unit, fit.bse[1] / unit] for fit in fits]


def placebo_table(study):
    yield [
        "series",
        "regressor",
        "rejects",
        "HAC's",
        "MSE over OLS's",
        "S.E. over HAC's",
    ]
    keys = [(kind, regressor) for kind in YEAR for regressor in ("AR(0.9)", "flipped")]
    for key, v in study.run(placebo, keys, 200, data=study.data).items():
        pvalues, slopes, errors = v.transpose(2, 1, 0)
        rates = map(cells.percent, pvalues < 0.05)
        yield [*key, *rates, cells.ratio(*slopes**2), cells.geometric(errors[0])]
