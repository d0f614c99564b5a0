"""Trends that bend, in every form that the two models give them."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import trends
from harness import generator
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._linalg.cells import Cells
from sm_tvprec._linalg.line import EVEN, find_line
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore:.*(unit root|strong trend)")

N, ROWS = 160, np.arange(180)
MEAN = 5 - 0.2 * ROWS + 0.5 * np.maximum(ROWS - 100, 0) + 6 * (ROWS >= 50)
DATA = pd.DataFrame(
    {"x": np.resize([1.0, -2, 0, 1, 3, -1, -2], 180), "year": 1960 + ROWS / 4},
    pd.period_range("1960Q1", periods=180, freq="Q"),
)
DATA["plain"] = MEAN + TVARMA([0.3]).simulate(180, rng=0)
DATA["y"] = DATA["plain"] + DATA["x"]
# The model, its formula and options, the trend's name, and the rows in its unit.
FORMS = {
    "series": (TVPrecision, None, {"trend": "ct"}, "trend", 1),
    "dynamic": (TVPrecision, "y ~ x", {"trend": "ct", "order": 1}, "trend", 1),
    "regressor": (TVPrecision, "y ~ x + year", {"order": 1}, "year", 4),
    "gls": (TVGLS, "y ~ x + year", {}, "year", 4),
}
EACH = pytest.mark.parametrize("form", FORMS)


@cache
def fit(form, varies=True):
    model, formula, options, name, _ = FORMS[form]
    data = DATA[:N].copy()
    data.iloc[[20, 21, 130], 2:] = np.nan
    options = options | {"varying": name if varies else None}
    if formula is None:
        return model(data["plain"], **options).fit()
    return model.from_formula(formula, data, **options).fit()


def forecast(res, form):
    return res.get_forecast(20, None if form == "series" else DATA[N:])


@EACH
@pytest.mark.study
def test_a_kink_and_a_shift_are_those_of_a_line_placed_by_hand(form):
    res, (*_, name, unit) = fit(form), FORMS[form]
    design = np.c_[ROWS**0, ROWS, np.maximum(ROWS - 100, 0), ROWS >= 50][:N]
    hand = sm.GLSAR(DATA["plain"][:N].to_numpy(), design, 1).iterative_fit()
    ((date, lower, upper, _, *slopes),) = res.find_breaks(name).to_numpy()
    assert lower <= DATA.index[100] <= upper and abs((date - DATA.index[100]).n) <= 2
    assert_allclose(np.divide(slopes, unit), hand.params[1:3].cumsum(), atol=0.02)
    ((date, *_, before, after),) = res.find_breaks("mean").to_numpy()
    assert date == DATA.index[50]
    assert_allclose([before, after - before], [-5, hand.params[3]], atol=0.7)
    line = res.get_path("mean")
    assert_allclose(line["estimate"], design @ hand.params, atol=0.8)
    assert ((line["lower"] < MEAN[:N]) & (MEAN[:N] < line["upper"])).mean() > 0.9
    assert (line["upper"] - line["lower"]).median() < 1.5
    assert_allclose(res.varying_coefs[name], res.get_path("trend")["estimate"])


@EACH
def test_forecasts_continue_the_last_slope_with_its_error(form):
    res, unit = fit(form), FORMS[form][-1]
    ahead, last = forecast(res, form), res.get_path("trend", N - 1).iloc[0] / unit
    line = ahead.predicted_mean - (form != "series") * DATA["x"][N:]
    assert_allclose(line, MEAN[N:], atol=1)
    assert (line.iloc[17] - line.iloc[10]) / 7 == pytest.approx(
        last["estimate"], abs=2e-3
    )
    assert ahead.se_mean.iloc[19] > ahead.se_mean.iloc[9] + 0.01


@EACH
def test_appended_and_saved_results_keep_the_trend(form):
    res = fit(form)
    longer = pickle.loads(pickle.dumps(res)).append(
        (DATA["plain"] if form == "series" else DATA)[N:]
    )
    path, last = (
        longer.get_path("mean"),
        res.get_path("trend", N - 1)["estimate"].iloc[0],
    )
    assert_allclose(path["estimate"][:N], res.get_path("mean")["estimate"], atol=0.05)
    assert_allclose(np.diff(path["estimate"][N:]) * FORMS[form][-1], last)
    assert np.diff(path["upper"] - path["lower"])[N:].sum() > 0
    assert longer.resid[-20:].std() < 1.5


@pytest.mark.parametrize("form", ["series", "gls"])
@pytest.mark.study
def test_a_straight_fit_gives_the_same_findings(form):
    held, free, name = fit(form, False), fit(form), FORMS[form][3]
    for term in (name, "mean"):
        pd.testing.assert_frame_equal(
            held.find_breaks(term), free.find_breaks(term), atol=0.1
        )
        assert held.test_stability(term).pvalue < 1e-3
    assert held.test_stability(name, at=100).pvalue < 1e-6
    assert (
        held.test_stability("mean", at=50).pvalue
        < 1e-6
        < held.test_stability("mean", at=75).pvalue
    )
    assert np.ptp(held.get_path(name)["estimate"]) == 0
    assert ('varying="trend"' in str(held.summary())) or form == "gls"


@pytest.mark.parametrize("form", ["dynamic", "gls"])
def test_the_summary_has_both_slopes_and_outlives_the_data(form):
    res = pickle.loads(pickle.dumps(fit(form)))
    slopes, before = res.get_path("trend", [0, N - 1]), str(res.summary())
    assert all(f"{slope:.3f}" in before for slope in slopes["estimate"])
    res.remove_data()
    assert len(res.find_breaks("trend")) == 1
    assert str(res.summary()).split("coef", 1)[1] == before.split("coef", 1)[1]


def test_the_two_classes_agree_without_lags_in_any_units():
    moved = DATA.assign(year=3 - 1e4 * DATA["year"], y=1e6 + 50 * DATA["y"])
    first = TVPrecision.from_formula("y ~ year + x", DATA, lags=0, varying="year").fit()
    second = TVGLS.from_formula("y ~ x + year", moved, lags=0, varying="year").fit()
    assert_allclose(first.change_probabilities, second.change_probabilities, atol=0.05)
    slopes = first.get_path("year")["estimate"], second.get_path("year")["estimate"]
    assert_allclose(slopes[0], -200 * slopes[1], atol=0.1)


def test_a_random_walk_keeps_its_drift_and_gets_no_breaks():
    y = np.cumsum(0.8 + np.random.default_rng(0).standard_normal(200))
    res = TVPrecision(y, trend="ct", varying="trend").fit()
    assert res.find_breaks("trend").empty and res.find_breaks("mean").empty
    estimate, lower, upper = res.get_path("trend", 100).iloc[0]
    assert (
        estimate == pytest.approx(np.diff(y).mean(), abs=0.1) and 0 < lower < upper < 2
    )


@pytest.mark.study
@pytest.mark.parametrize(("n", "change"), [(20_000, 0.002), (200, 100)])
def test_more_data_and_larger_kinks_are_dated_too(n, change):
    y = change * np.maximum(np.arange(n) - 0.6 * n, 0) + TVARMA([0.5]).simulate(
        n, rng=1
    )
    res = TVPrecision(y, trend="ct", varying="trend").fit()
    ((_, lower, upper, _, before, after),) = res.find_breaks("trend").to_numpy()
    assert lower <= 0.6 * n <= upper and upper - lower < n / 20
    assert after - before == pytest.approx(change, rel=0.03)


def test_a_random_walk_that_wanders_off_its_line_is_no_rejection():
    key = ("random walk with drift", 0, 0)
    test = bent(trends.series(*key, generator(key, 1003))[0]).test_stability("trend")
    assert test.statistic > 1 and test.pvalue > 0.1


def broken(kinks, seed=0):
    bends = sum(size * np.maximum(ROWS - row, 0) for row, size in kinks.items())
    return bends + TVARMA([0.4]).simulate(180, rng=seed)


def bent(y, **options):
    return TVPrecision(y, trend="ct", varying="trend", **options).fit()


@pytest.mark.study
def test_a_regressor_that_trends_keeps_its_effect_and_may_choose_its_lags():
    x = np.cumsum(0.3 + np.random.default_rng(5).standard_normal(180))
    for order in (0, "auto"):
        res = bent(broken({100: 0.5}) + 2 * x, exog=x, order=order)
        assert res.get_long_run().loc["x1", "estimate"] == pytest.approx(2, abs=0.15)
        assert_allclose(res.find_breaks("trend")["date"], [100], atol=5)


@pytest.mark.parametrize("row", [0, 1])
def test_an_outlier_in_the_first_rows_is_no_shift(row):
    res = bent(broken({100: 0.5}) + 30 * (row == ROWS))
    assert res.find_breaks("mean").empty and len(res.find_breaks("trend")) == 1
    assert res.forecast(10)[-1] == pytest.approx(44.5, abs=1.5)


@pytest.mark.study
def test_exponential_growth_is_a_rising_slope_and_no_explosive_root():
    res = bent(np.exp(ROWS / 32) + broken({}))
    last = res.get_path("trend", 179)["estimate"].iloc[0]
    assert last == pytest.approx(np.exp(179 / 32) / 32, rel=0.15)


@pytest.mark.study
@pytest.mark.parametrize("basis", ["auto", "haar"])
def test_several_large_kinks_are_no_unit_root(basis):
    res = bent(broken({36: -1, 72: 1, 108: -1, 144: 1}), basis=basis)
    assert_allclose(res.find_breaks("trend")["date"], [36, 72, 108, 144], atol=2)


def test_the_long_run_of_a_line_that_bends_is_its_slope():
    res = fit("regressor")
    row, last = res.get_long_run().loc["year"], res.get_path("year", N - 1).iloc[0]
    assert_allclose(row[last.index], last, atol=0.01)


def test_time_is_a_trend_under_either_name_or_says_why_not():
    days = pd.bdate_range("2001", periods=180).to_julian_date()
    assert find_line(np.c_[days], ROWS).step == pytest.approx(1.4, abs=0.01)
    model = TVGLS.from_formula("y ~ x + year", DATA, varying="trend")
    assert model._inputs.varying_names == ["year"]
    with pytest.warns(TVPrecisionWarning, match="looks like time"):
        TVGLS(broken({}), ROWS + 1.0, lags=0, varying="all").fit()


def test_what_needs_a_trend_says_how_to_get_one(res, series):
    for call in (res.find_breaks, res.get_path, res.test_stability):
        with pytest.raises(ValueError, match='trend="ct"'):
            call("trend")
    with pytest.raises(ValueError, match='trend="ct"'):
        TVPrecision(series, varying="trend")
    with pytest.raises(ValueError, match="n_basis"):
        TVPrecision(series, 1, 2, trend="ct", varying="trend")
    with pytest.raises(ValueError, match='method="qml"'):
        TVPrecision(series, trend="ct", varying="trend").fit("ols")
    with pytest.warns(TVPrecisionWarning, match='varying="trend"'):
        TVPrecision(DATA["year"] + DATA["x"], 1, 1, variance_n_basis=1).fit()


def test_a_count_of_days_is_a_line_in_months_and_the_straightest_column_is_taken():
    days = pd.date_range("2000", periods=180, freq="MS").to_julian_date()
    wandering = ROWS + np.cumsum(np.random.default_rng(0).normal(0, 0.1, 180))
    line = find_line(np.c_[ROWS**0, wandering, ROWS**2, days], ROWS)
    assert line.column == 3 and line.step == pytest.approx(30.44, abs=0.01)


@settings(max_examples=20)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=12), st.integers(0, 99))
def test_the_cells_integral_is_the_running_sum_of_the_rows(lengths, seed):
    cells = Cells(np.cumsum([0, *lengths]))
    slopes = np.random.default_rng(seed).standard_normal(len(cells))
    path = np.append(0, np.repeat(slopes, lengths).cumsum()[:-1])
    assert_allclose(
        EVEN.integral(cells, slopes),
        cells.sum(path - path.mean()) / lengths,
        atol=1e-12,
    )
