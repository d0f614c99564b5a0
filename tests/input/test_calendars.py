"""Every frequency that pandas has, and its multiples."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas import offsets

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

N, FIT = 70, 60
NAMES = [
    "Day",
    "BusinessDay",
    "BusinessHour",
    "Week",
    "WeekOfMonth",
    "LastWeekOfMonth",
    "MonthBegin",
    "MonthEnd",
    "BMonthBegin",
    "BMonthEnd",
    "SemiMonthBegin",
    "SemiMonthEnd",
    "QuarterBegin",
    "QuarterEnd",
    "BQuarterBegin",
    "BQuarterEnd",
    "YearBegin",
    "YearEnd",
    "BYearBegin",
    "BYearEnd",
    "CBMonthBegin",
    "CBMonthEnd",
    "CustomBusinessHour",
    "FY5253",
    "FY5253Quarter",
    "Easter",
    "Hour",
    "Minute",
    "Second",
    "Milli",
]
OFFSETS = [getattr(offsets, name)() for name in NAMES]
OFFSETS += [
    offsets.CustomBusinessDay(weekmask=days) for days in ("Mon Wed Fri", "Sat Sun")
]
PERIODS = [offsets.YearEnd(), offsets.QuarterEnd(startingMonth=3), offsets.MonthEnd()]
PERIODS += [offsets.Week(weekday=2), offsets.Day(), offsets.Hour(), offsets.Minute(5)]


def fit(y):
    return TVPrecision(y, 1, 1, variance_n_basis=1).fit()


def check(index):
    y = pd.Series(TVARMA([0.5]).simulate(N, rng=0), index)
    res = pickle.loads(pickle.dumps(fit(y[:FIT])))
    assert res.resid.index.equals(index[:FIT])
    assert res.forecast(index[FIT + 2]).index.equals(index[FIT : FIT + 3])
    assert res.append(y[FIT:]).resid.index.equals(index)
    assert res.get_path("L1", at=index[17]).index[0] == index[17]


@settings(max_examples=100)
@given(st.sampled_from(OFFSETS), st.integers(1, 3))
def test_dates_keep_their_frequency(offset, multiple):
    check(pd.date_range("1950-01-03", periods=N, freq=multiple * offset))


@given(st.sampled_from(PERIODS), st.integers(1, 3))
def test_periods_keep_their_frequency(offset, multiple):
    check(pd.period_range("1950-01-01", periods=N, freq=multiple * offset))


@pytest.mark.parametrize(
    "offset", [offsets.QuarterBegin(startingMonth=10), offsets.MonthEnd()]
)
@pytest.mark.parametrize("kind", [str, pd.Period])
def test_a_quarter_or_a_year_means_its_first_row_or_as_an_end_its_last(offset, kind):
    index = pd.date_range("2000-01-01", periods=N, freq=offset)
    res = fit(pd.Series(TVARMA([0.5]).simulate(N, rng=0), index))
    for name, rows in {
        "2003Q2": index[(index.year == 2003) & (index.quarter == 2)],
        "2003": index[index.year == 2003],
    }.items():
        assert res.get_path("L1", at=kind(name)).index[0] == rows[0]
        assert res.predict(kind(name), kind(name)).index.equals(rows)


def test_positions_count_the_rows_that_were_trimmed():
    y = np.r_[np.nan, np.nan, TVARMA([0.5]).simulate(N, rng=0)]
    res = fit(y)
    assert res.predict(len(y), len(y) + 1) == pytest.approx(res.forecast(2))
    assert np.isnan(res.predict(0, 5)).tolist() == [True] * 2 + [False] * 4


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("freq", ["B", "2B", "3B", "4B", "7B", "2D", "2W", "BMS"])
def test_dates_without_their_frequency_get_no_gaps(freq, zone):
    index = pd.date_range("2021-03-08", periods=N, freq=freq, tz=zone)
    bare = pd.DatetimeIndex(list(index))
    assert bare.freq is None
    check(bare)


def test_a_formulas_intercept_is_known_on_absent_dates(series):
    y = series.drop(series.index[40:43])
    given = {"lags": 1, "n_basis": 1, "variance_n_basis": 1}
    res = TVPrecision.from_formula("v ~ 1", y.to_frame(), **given).fit()
    truth = TVPrecision.from_formula(
        "v ~ 1", y.reindex(series.index).to_frame(), **given
    ).fit()
    assert res.resid.index.equals(series.index)
    np.testing.assert_array_equal(res.params, truth.params)
    early = TVPrecision.from_formula("v ~ 1", y[:40].to_frame(), **given).fit()
    assert early.append(y[40:].to_frame()).resid.index.equals(series.index)


@pytest.mark.parametrize("year_end", ["JUN", "SEP", "DEC"])
def test_seasons_are_named_by_the_fiscal_year(year_end):
    index = pd.period_range("1970Q1", periods=200, freq=f"Q-{year_end}")
    y = np.random.default_rng(0).standard_normal(200) * (1 + 3 * (index.quarter == 1))
    res = TVPrecision(pd.Series(y, index)).fit()
    assert res.variance_effects["estimate"].idxmax() == "Q1"


@pytest.mark.parametrize("stamped", ["UTC", "Asia/Tokyo", None])
@pytest.mark.parametrize(
    ("zone", "first", "slots"),
    [
        ("America/New_York", 570, 13),
        ("Australia/Sydney", 600, 6),
        ("Europe/Paris", 0, 1),
    ],
)
def test_a_market_keeps_its_calendar_in_any_zone(zone, first, slots, stamped):
    days = pd.bdate_range("2021-03-01", periods=40)
    minutes = pd.to_timedelta(first + 30 * np.arange(slots), "min")
    local = pd.DatetimeIndex([d + m for d in days for m in minutes]).tz_localize(zone)
    y = np.random.default_rng(0).standard_normal(len(local))
    own, other = (
        TVPrecision(
            pd.Series(y, index)[:-3], 1, 1, variance_n_basis=1, seasonal=True
        ).fit()
        for index in (local, local.tz_convert(stamped))
    )
    other = pickle.loads(pickle.dumps(other))
    assert_allclose(other.params, own.params)
    assert_allclose(other.forecast(3), own.forecast(3))
    if slots == 1:
        assert other.forecast(3).index.equals(local[-3:].tz_convert(stamped))
    later = pd.Series(y, local.tz_convert(stamped))[-3:]
    assert len(other.append(later).resid) == len(local)


@pytest.mark.parametrize("freq", [offsets.SemiMonthBegin(), offsets.SemiMonthEnd()])
def test_half_months_need_no_freq(freq):
    dates = pd.date_range("2001", periods=63, freq=freq)
    y = pd.Series(np.random.default_rng(0).standard_normal(60), dates[:60].to_numpy())
    forecast = TVPrecision(y, 1, 1, variance_n_basis=1).fit().forecast(3)
    assert forecast.index.equals(dates[60:])
