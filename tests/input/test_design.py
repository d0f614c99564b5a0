"""Rows and columns keep the meaning that they had in the fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

MODELS = pytest.mark.parametrize("model", [TVPrecision, TVGLS])


@MODELS
@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I(w / w.max())", lambda d: d["w"] / d["w"][:200].max()),
        ("I(w - np.median(w))", lambda d: d["w"] - d["w"][:200].median()),
        (
            "standardize(w)",
            lambda d: (d["w"] - d["w"][:200].mean()) / d["w"][:200].std(ddof=0),
        ),
        ("np.arange(len(w))", lambda d: np.arange(len(d))),
        ("w.index.month", lambda d: d.index.month),
    ],
)
def test_a_term_keeps_the_fits_state(frame, model, term, by_hand):
    data = frame.assign(own=by_hand(frame))
    a, b = (model.from_formula(f"y ~ {t}", data[:200]).fit() for t in (term, "own"))
    assert_allclose(
        a.forecast(3, data[200:203]), b.forecast(3, data[200:203]), rtol=1e-5
    )
    assert_allclose(a.apply(data[150:]).resid, b.apply(data[150:]).resid, atol=1e-4)


@MODELS
def test_one_future_row_may_be_a_series(frame, model):
    res = model.from_formula("y ~ x + w + g", frame[:200]).fit()
    assert_allclose(res.forecast(1, frame.iloc[200]), res.forecast(1, frame[200:201]))


@MODELS
@pytest.mark.parametrize("form", ["${:.2f}", "{:,.2f}", "€{:,.2f}"])
def test_money_typed_as_text_is_a_number(frame, model, form):
    data = frame.assign(price=(1000 * frame["w"]).round(2))
    a, b = (
        model.from_formula("y ~ price", d).fit()
        for d in (data, data.assign(price=data["price"].map(form.format)))
    )
    assert_allclose(a.params, b.params)


@MODELS
def test_a_refusal_names_the_column(frame, model):
    res = model.from_formula("y ~ x + w", frame).fit()
    with pytest.raises(ValueError, match="'w'"):
        res.forecast(2, {"x": [0.0, 0.0], "w": [1.0, np.nan]})


def test_an_idle_dummy_is_named(frame):
    with pytest.raises(ValueError, match=r"'strike'.*zero throughout"):
        TVPrecision(frame["y"], exog=frame[["x"]].assign(strike=0.0)).fit()


@MODELS
def test_overlapping_rows_are_refused(frame, model):
    data = frame.reset_index(drop=True)
    with pytest.raises(ValueError, match="must come after"):
        model.from_formula("y ~ x", data[:200]).fit().append(data[198:210])


@pytest.mark.parametrize(
    ("offset", "period"),
    [
        (pd.offsets.SemiMonthBegin(), 24),
        (pd.offsets.WeekOfMonth(week=2, weekday=4), 12),
    ],
)
def test_the_indexs_frequency_is_trusted(x, offset, period):
    dates = pd.date_range("2001-01-01", periods=302, freq=offset)
    res = TVPrecision(pd.Series(x, dates[:300]), 1, seasonal=True).fit()
    assert len(res.params.filter(like="s(")) == period - 1
    assert res.forecast(2).index.equals(dates[300:])


def test_seasons_follow_the_local_clock_and_zones_are_converted():
    hours = pd.date_range("2022-03-17", periods=500, freq="60min", tz="Europe/Berlin")
    y = pd.Series(8.0 * (hours.hour == 18) + TVARMA([0.3]).simulate(500, rng=0), hours)
    res = TVPrecision(y[:480], 1, seasonal=True).fit()
    assert res.forecast(24).idxmax().hour == 18
    assert res.append(y[480:].tz_convert("UTC")).resid.index.equals(hours)


def test_an_absent_month_of_trading_hours_is_a_gap():
    hours = pd.date_range("2023-04-03", "2023-08-31", freq="60min")
    hours = hours[
        hours.hour.isin(range(10, 15)) & (hours.day_of_week < 5) & (hours.month != 6)
    ]
    y = pd.Series(np.random.default_rng(0).normal(size=len(hours)), hours)
    assert TVPrecision(y).fit().resid["2023-06"].isna().sum() == 22 * 5


def test_an_appended_regression_counts_its_own_rows(frame):
    res = TVGLS.from_formula("y ~ x", frame[:60]).fit().append(frame[60:])
    assert res.rsquared_adj == pytest.approx(1 - (1 - res.rsquared) * 299 / 298)


def test_a_refit_replays_the_options_after_saving(frame):
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 5, "kernel": "uniform"}}
    saved = pickle.dumps(
        TVGLS.from_formula("y ~ x", frame[:200], lags=1).fit(**options)
    )
    whole = TVGLS.from_formula("y ~ x", frame, lags=1).fit(**options)
    assert_allclose(pickle.loads(saved).append(frame[200:], refit=True).bse, whole.bse)


def test_a_search_keeps_the_limit_on_parameters():
    y = np.random.default_rng(0).normal(size=30_000)
    with pytest.raises(ValueError, match="limit"):
        TVPrecision(y, max_lags=80, max_n_basis=30).fit("ols")


def test_a_lag_that_repeats_a_regressor_is_named(frame):
    with pytest.raises(ValueError, match=r"'x.shift.1.' is collinear"):
        TVPrecision.from_formula("y ~ x + x.shift(1)", frame, lags=1, order=1).fit()


def test_a_ragged_edge_keeps_its_regressors_for_later_rows(frame):
    data = frame.assign(y=frame["y"].mask(frame.index.isin(frame.index[198:200])))
    res = pickle.loads(
        pickle.dumps(TVPrecision.from_formula("y ~ x", data[:200]).fit())
    )
    assert_allclose(res.append(data[200:]).fittedvalues, res.apply(data).fittedvalues)


def test_a_trimmed_row_may_come_again_under_its_name(frame):
    data = frame.set_axis([f"lot {k}" for k in range(300)])
    early = data[:200].assign(y=data["y"][:199])
    res = TVGLS.from_formula("y ~ x.shift(1)", early).fit()
    pd.testing.assert_series_equal(res.append(data[199:]).resid, res.apply(data).resid)
