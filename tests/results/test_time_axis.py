"""A trend bends in its column's own units, and a model is its span."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._linalg.cells import Cells
from sm_tvprec._linalg.line import Axis, find_line
from sm_tvprec._series.base import process_of
from sm_tvprec._series.results import wrap_results

N, SLOW = 160, pytest.mark.study
RNG = np.random.default_rng(0)
NOISE = lfilter([1], [1, -0.4], RNG.standard_normal(N + 20))
ROWS = np.arange(N + 20)
TIMES = {
    "waits": RNG.exponential(size=N + 20).cumsum(),
    "whole years": 1990.0 + ROWS // 12,
    "skipped days": 1.0 * ROWS + 2 * (ROWS // 5),
    "thinned rows": 1.0 * ROWS + (ROWS - 100).clip(0),
}


def broken_line(t, known):
    """Slopes of 1 and then 3 for each usual step, which is steep beside the noise."""
    step = np.ptp(known[:N]) / N
    return (t - known[0] + 2 * (t - known[96]).clip(0)) / step


def frame(name):
    t = TIMES[name]
    return pd.DataFrame({"y": broken_line(t, t) + NOISE, "t": t})


@pytest.mark.parametrize(
    ("model", "name"),
    [
        pytest.param(model, name, marks=[pytest.mark.study] * (name != "waits"))
        for model in (TVGLS, TVPrecision)
        for name in TIMES
    ],
)
def test_a_line_bends_in_its_own_units_in_the_sample_and_after_it(model, name):
    data = frame(name)
    t, later = TIMES[name], data[N:]
    line, unit = broken_line(t, t), N / np.ptp(t[:N])
    res = model.from_formula("y ~ t", data[:N], varying="t").fit()
    kinks = res.find_breaks("t")
    assert_allclose(kinks[["before", "after"]], [[unit, 3 * unit]], rtol=0.03)
    assert t[kinks["date"][0]] == pytest.approx(t[96], abs=2 / unit)
    assert res.find_breaks("mean").empty
    path = res.get_path("mean")
    assert np.abs(path["estimate"] - line[:N]).max() < 1.5
    assert (path["upper"] - path["lower"]).max() < 4
    assert np.std(res.resid[2:]) < 1.3
    loaded = pickle.loads(pickle.dumps(res))
    forecast = loaded.forecast(20, later[["t"]])
    assert np.abs(forecast - line[N:]).max() < 2.5
    assert_allclose(forecast, res.forecast(20, later[["t"]]))
    longer = loaded.append(later)
    assert np.std(longer.resid[N:]) < 1.5
    assert np.abs(longer.get_path("mean")["estimate"] - line).max() < 2.5


def test_undated_rows_are_placed_by_their_time():
    data, t = frame("waits")[:N], TIMES["waits"]
    res = TVGLS.from_formula("y ~ t", data, varying="t").fit()
    for count in (7, N):
        grid = np.linspace(t[N - 1] + 5, t[0] - 5, count)
        predicted = res.predict(pd.DataFrame({"t": grid}))
        assert np.abs(predicted - broken_line(grid, t)).max() < 1.5
    labelled = pd.DataFrame({"t": grid}, [f"row {k}" for k in range(N)])[:5]
    before = res.predict(labelled)
    res.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(labelled), before)


@pytest.mark.parametrize("dated", [True, False])
def test_a_trend_that_may_bend_counts_dropped_rows(dated):
    y = (0.5 * ROWS + NOISE)[:N]
    y[100:-1:2] = np.nan
    y = pd.Series(y, pd.period_range("2000-01", periods=N, freq="M")) if dated else y
    res = TVPrecision(y, trend="ct", varying="trend", missing="drop").fit()
    assert res.find_breaks("trend").empty and res.find_breaks("mean").empty
    assert_allclose(res.get_path("trend")["estimate"], 0.5, atol=0.03)
    assert_allclose(res.forecast(10), 0.5 * ROWS[N : N + 10], atol=2)
    with pytest.warns(TVPrecisionWarning) as heard:
        TVPrecision(y, 1, 1, variance_n_basis=1, trend="ct", missing="drop").fit()
    assert "counts the rows that are left" in str(heard[0].message)


@pytest.mark.parametrize("model", [TVGLS, pytest.param(TVPrecision, marks=SLOW)])
def test_apply_places_undated_rows_by_their_time(model):
    data = frame("skipped days")
    res = model.from_formula("y ~ t", data[:N], varying="t").fit()
    for rows in (data[60:N], data[N:]):
        # The first row has no past to be predicted from.
        assert np.abs(res.apply(rows.reset_index(drop=True)).resid[1:]).max() < 4.5


def test_a_stock_that_only_grows_keeps_its_effect_beside_a_drifting_intercept():
    x = 50 + np.random.default_rng(0).gamma(4, 0.25, N).cumsum()
    y = 2 * x + 8 * np.sin(2 * np.pi * ROWS[:N] / N) + 0.3 * NOISE[:N]
    res = TVGLS.from_formula("y ~ x", {"y": y, "x": x}, varying="x").fit()
    assert_allclose(res.get_path("x")["estimate"], 2, atol=0.05)


def test_a_long_hole_in_time_leaves_it_time():
    t = ROWS[:N] + 200.0 * (ROWS[:N] > 60)
    assert_allclose(find_line(np.c_[t], ROWS[:N]).at(ROWS[:N]), t)


def test_a_forecast_does_not_count_a_bending_trends_doubt_twice():
    """What the bend adds to the covariance of `params` is the trend's own share."""
    data = seasonal_frame(2)
    res = TVPrecision.from_formula("y ~ x + t", data[:120], varying="t").fit()
    process = process_of(res)
    posterior = replace(process.fit.posterior, added=10 * process.fit.posterior.added)
    record = replace(process.record, fit=replace(process.fit, posterior=posterior))
    wider = wrap_results(replace(process, record=record, kept={}))
    assert wider.bse["t"] > 1.5 * res.bse["t"]
    assert_allclose(*(k.get_forecast(8, data[120:]).se_mean for k in (res, wider)))


def test_growing_series_and_dummies_are_not_time():
    rng, rows = np.random.default_rng(1), ROWS[:N]
    growth = 1 + 0.05 * lfilter([1], [1, -0.7], rng.standard_normal(N))
    raises = np.cumsum(rng.uniform(size=N) * (rows % 12 == 0))
    others = [growth.cumsum(), raises, rows**2, rows > 50, (rows - 80).clip(0)]
    assert find_line(np.transpose(others), rows) is None
    for t in TIMES.values():
        line = find_line(np.transpose([*others, -t[:N]]), rows)
        assert line.column == len(others)
        assert_allclose(line.at(rows), -t[:N])


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(2, 12))
def test_the_integral_along_an_axis_is_the_running_sum_of_its_steps(seed, n):
    rng = np.random.default_rng(seed)
    steps, slopes = rng.integers(0, 4, n - 1), rng.standard_normal(n)
    axis = Axis(np.append(0.0, np.cumsum(steps - 1)))
    path = np.append(0, np.cumsum(slopes[:-1] * steps))
    found = axis.path(Cells(np.arange(n + 1)), slopes)
    assert_allclose(found, path - path.mean(), atol=1e-12)


def seasonal_frame(seed):
    rng, t = np.random.default_rng(seed), np.arange(128)
    x, noise = rng.standard_normal((2, 128))
    y = 5 + 0.1 * t + 0.3 * (t - 70).clip(0) + 2 * np.sin(t * np.pi / 2) + x + noise
    return pd.DataFrame({"y": y, "t": t, "x": x, "quarter": t % 4})


@pytest.mark.parametrize(
    "varying", ["t", pytest.param(["t", "x"], marks=pytest.mark.study)]
)
def test_dummies_that_add_up_to_a_constant_are_an_intercept(varying):
    data = seasonal_frame(0)
    one, other = (
        TVGLS.from_formula(
            f"y ~ {c} + C(quarter) + t + x", data[:120], varying=varying
        ).fit()
        for c in (1, 0)
    )
    other = pickle.loads(pickle.dumps(other))
    for ask in (
        lambda res: res.params[["t", "x"]],
        lambda res: res.bse[["t", "x"]],
        lambda res: res.get_prediction().summary_frame(),
        lambda res: res.get_forecast(data[120:]).summary_frame(),
        lambda res: res.get_path("t")["estimate"],
        lambda res: res.find_breaks("t"),
        lambda res: res.change_probabilities,
        lambda res: res.get_path("mean")["estimate"],
    ):
        assert_allclose(ask(one), ask(other), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    "varying", [None, "t", pytest.param("x", marks=pytest.mark.study)]
)
def test_such_dummies_are_the_intercept_of_a_dynamic_regression_too(varying):
    data, rest = seasonal_frame(1), "t + x"
    if varying != "t":
        # Lags that change could stand for a shift, at a level far from zero.
        kinked = 0.1 * data.t + 0.3 * (data.t - 70).clip(lower=0)
        data, rest = data.assign(y=data.y - kinked + 100 + 2 * (data.t > 60)), "x"
    one, other = (
        TVPrecision.from_formula(
            f"y ~ {c} + C(quarter) + {rest}", data[:120], varying=varying
        ).fit()
        for c in (1, 0)
    )
    other = pickle.loads(pickle.dumps(other))
    for ask in (
        lambda res: res.params["x"],
        lambda res: res.llf,
        lambda res: res.resid,
        lambda res: res.forecast(8, data[120:]),
        lambda res: res.change_probabilities,
        lambda res: res.get_path("mean")["estimate"],
    ):
        assert_allclose(ask(one), ask(other), rtol=1e-4, atol=1e-4)
    level = one.params["Intercept"] + one.params["C(quarter)[T.2]"]
    assert other.params["C(quarter)[2]"] == pytest.approx(level, rel=1e-4)
    assert other.bse["x"] == pytest.approx(one.bse["x"], rel=0.02)
    assert other.bse["C(quarter)[0]"] == pytest.approx(one.bse["Intercept"], rel=0.02)
    errors = (res.get_forecast(8, data[120:]).se_mean for res in (one, other))
    assert_allclose(*errors, rtol=0.02)
    assert other.white_noise_test.pvalue == pytest.approx(
        one.white_noise_test.pvalue, rel=0.1, abs=1e-4
    )
    assert "C(quarter)[3]" in str(other.summary())


def test_a_season_that_is_never_observed_has_no_dummy():
    days = pd.date_range("2020-01-06", periods=N)
    y = pd.Series(NOISE[:N] + 3.0 * days.day_of_week, days).mask(days.day_of_week == 6)
    with pytest.warns(TVPrecisionWarning, match=r"no row .* s\(7,7\)"):
        res = TVPrecision(y, 1, 1, variance_n_basis=1, seasonal=True).fit()
    forecast = pickle.loads(pickle.dumps(res)).forecast(14)[7:]
    open_days = forecast[forecast.index.day_of_week < 6]
    assert_allclose(open_days, 3 * open_days.index.day_of_week, atol=0.7)
    whole = pd.Series(NOISE[:N] + 3.0 * days.day_of_week, days)
    assert "s(7,7)" in res.apply(whole, refit=True).params
