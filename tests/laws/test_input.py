"""Laws that hold on every calendar, with any gaps, formula and options."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

N, FIT = 130, 120
TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
# Each calendar's dates, and the season of each date.
CALENDARS = {
    "rows": (pd.RangeIndex(N), lambda d: d % 4),
    "names": (pd.Index([f"lot {k}" for k in range(N)]), lambda d: np.arange(N) % 4),
    "quarters": (pd.period_range("1981Q3", periods=N, freq="Q"), lambda d: d.quarter),
    "months": (pd.date_range("2001-05", periods=N, freq="MS"), lambda d: d.month),
    "days": (
        pd.date_range("2021-02-03", periods=N, tz="Europe/Paris"),
        lambda d: d.day_of_week,
    ),
    "trading": (
        pd.date_range("2021-09-01", periods=N, freq=TRADING),
        lambda d: d.day_of_week,
    ),
    "hours": (
        pd.date_range("2021-03-12", periods=N, freq="240min", tz="UTC"),
        lambda d: d.hour,
    ),
}
FORMULAS = [
    "y ~ x",
    "y ~ np.log(x) + g",
    "y ~ I(x / x.max())",
    "center(y) ~ I(x - x.mean())",
    "y ~ center(x) + x.shift(1)",
    "y ~ x + np.arange(len(x))",
]
OPTIONS = [
    (TVGLS, {}),
    (TVGLS, {"varying": "all"}),
    (TVPrecision, {}),
    (TVPrecision, {"seasonal": True, "period": 4}),
    (TVPrecision, {"order": 1, "lags": 1}),
    (TVPrecision, {"diff": 1}),
    (TVPrecision, {"diff": 1, "seasonal_diff": 1, "period": 4}),
    (TVGLS, {"ma_lags": 1}),
    (TVPrecision, {"trend": "ct", "varying": "trend"}),
]
VARIANCES = [
    {},
    {"variance_formula": "I(x / x.max()) + g"},
    {"variance_seasonal": True, "period": 4, "volatility": "gjr"},
]


@st.composite
def fits(draw):
    """A fit of the first rows, with its data."""
    index = CALENDARS[draw(st.sampled_from(list(CALENDARS)))][0]
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    x = rng.uniform(1, 5, N)
    y = x + TVARMA([0.5], scale=lambda t: 1 + t).simulate(N, rng=rng)
    y[
        draw(st.lists(st.sampled_from([0, 40, 41, 77, FIT - 1, FIT + 3]), max_size=3))
    ] = np.nan
    data = pd.DataFrame({"y": y, "x": x, "g": rng.choice(["a", "b"], N)}, index)
    model, options = draw(st.sampled_from(OPTIONS))
    # The last two would be collinear with lags, differences or a trend.
    formula = draw(
        st.sampled_from(
            FORMULAS[: -2 if {"order", "diff", "trend"} & {*options} else None]
        )
    )
    # patsy's own mean of a response with a gap is missing.
    formula = formula.replace("center(y)", "y") if data["y"].hasnans else formula
    options = options | draw(st.sampled_from(VARIANCES))
    return model.from_formula(formula, data[:FIT], **options).fit(), data


def following(res, data):
    return data[data.index.get_loc(res.resid.index[-1]) + 1 :]


def calls(res, data):
    future = following(res, data)[:2]
    return [
        lambda r: r.get_forecast(2, future).summary_frame(),
        lambda r: r.append(data[FIT:]).resid,
        lambda r: r.apply(data[60:]).fittedvalues,
        lambda r: r.get_path("persistence"),
        lambda r: r.change_probabilities,
        lambda r: r.find_breaks("variance")["probability"],
        lambda r: r.pvalues,
        lambda r: r.variance_effects,
        lambda r: [r.llf, r.aic, r.nobs],
    ]


@given(fits())
@pytest.mark.study
def test_append_equals_apply_on_the_joined_rows(case):
    res, data = case
    a, b = res.append(data[FIT:]), res.apply(data)
    pd.testing.assert_series_equal(a.resid, b.resid, check_freq=False)
    assert a.llf == pytest.approx(b.llf)


@given(fits())
@pytest.mark.study
def test_a_forecast_is_the_appended_rows_prediction(case):
    res, data = case
    row = following(res, data)[:1].fillna({"y": 0.0})
    forecast, longer = res.forecast(1, row), res.append(row)
    fitted = longer.fittedvalues.iloc[-1]
    if isinstance(res.model, TVGLS):
        fitted += longer.error_results.fittedvalues.iloc[-1]
    assert forecast.iloc[0] == pytest.approx(fitted)
    errors = getattr(longer, "error_results", longer)
    stated = res.get_forecast(1, row).var_pred_mean.iloc[0] / getattr(res, "scale", 1)
    # It also has the error of the estimates.
    assert stated > 0.999 * errors.conditional_variance.iloc[-1]
    assert forecast.index[0] == (1 if "lot 0" in data.index else row.index[0])


@pytest.mark.study
@settings(max_examples=10)
@given(fits())
def test_saving_changes_no_result_and_removal_none_in_silence(case):
    res, data = case
    loaded, bare = (pickle.loads(pickle.dumps(res)) for _ in range(2))
    bare.remove_data()
    for call in calls(res, data):
        expected = call(res)
        assert_allclose(call(loaded), expected, rtol=1e-7)
        try:
            found = call(bare)
        except ValueError as error:
            assert "remove_data" in str(error)
        else:
            assert_allclose(found, expected, rtol=1e-7)


@given(
    st.sampled_from([name for name in CALENDARS if name != "names"]),
    st.lists(st.integers(0, FIT - 1), max_size=6),
    st.sampled_from(["trim", "drop"]),
    st.integers(0, 30),
)
def test_a_season_depends_on_the_date_alone(calendar, absent, missing, start):
    index, season = CALENDARS[calendar]
    truth = 10.0 * pd.factorize(season(index))[0]
    y = pd.Series(truth + np.random.default_rng(0).normal(size=N), index)
    y.iloc[absent] = np.nan
    period = 4 if calendar == "rows" else None
    res = TVPrecision(y[:FIT], 0, seasonal=True, period=period, missing=missing).fit()
    for each in (res, res.apply(y[start:])):
        assert each.resid.abs().max() < 5
    at = index.get_loc(res.resid.index[-1]) + 1
    assert_allclose(res.forecast(6), truth[at : at + 6], atol=2)
