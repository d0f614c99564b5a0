import datetime
import io
import warnings

import catalogue as cat
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA

N = 120
VALUES = TVARMA([0.5], scale=cat.ramp).simulate(N, rng=0)
MONTHS = pd.date_range("1995-01-01", periods=N + 1, freq="MS")
QUARTERS = pd.date_range("1975-01-01", periods=N + 1, freq="QS")
DAYS = pd.date_range("2019-11-05", periods=N + 1)
WEEKS = pd.date_range("2019-01-07", periods=N + 1, freq="W-MON")
YEARS = pd.date_range("1890-01-01", periods=N + 1, freq="YS")
EXCEL = pd.Timestamp("1899-12-30")
SPELLINGS = {
    **{
        f: (DAYS, DAYS.strftime(f))
        for f in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%d-%b-%Y",
            "%B %d, %Y",
            "%d%b%Y",
            "%Y%m%d",
            "%Y/%m/%d %H:%M",
        )
    },
    **{
        f"monthly {f}": (MONTHS, MONTHS.strftime(f))
        for f in (
            "%YM%m",
            "%Ym%m",
            "%Y:%m",
            "%Y%m",
            "%b-%y",
            "%Y %b",
            "%m/%Y",
            "%d/%m/%Y",
            "%m/%d/%Y",
        )
    },
    **{
        f: (QUARTERS, [f.format(d.year, d.quarter) for d in QUARTERS])
        for f in ("{} Q{}", "{}q{}", "Q{1} {0}", "{}:{}", "{}-Q{}")
    },
    "weeks": (WEEKS, WEEKS.strftime("%G-W%V")),
    "fiscal": (YEARS, [f"{y}/{(y + 1) % 100:02d}" for y in YEARS.year]),
    "FY": (YEARS, [f"FY{y}" for y in YEARS.year]),
    "decimal": (MONTHS, np.round(MONTHS.year + (MONTHS.month - 1) / 12, 3)),
    "serial": (MONTHS, (MONTHS - EXCEL).days),
    "levels": (MONTHS, pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month])),
}


def fit(series):
    return TVPrecision(series, 1, 2, basis="legendre", variance_n_basis=2).fit()


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_newest_first_file_gives_the_clean_result_and_the_next_date(name):
    dates, labels = SPELLINGS[name]
    text = pd.Series(VALUES, labels[:N])[::-1].to_csv()
    columns = [0, 1] if name == "levels" else 0
    series = pd.read_csv(io.StringIO(text), index_col=columns).iloc[:, 0]
    with pytest.warns(TVPrecisionWarning, match="newest first"):
        res = fit(series)
    assert_allclose(res.params, fit(VALUES).params)
    label = res.forecast().index[0]
    is_stamp = isinstance(label, pd.Timestamp)
    assert (label if is_stamp else pd.Period(str(label)).start_time) == dates[N]


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2030, 1, 1)),
    st.sampled_from(["D", "B", "W", "MS", "QS"]),
    st.sampled_from(["%d/%m/%Y", "%m-%d-%Y", "%d %b %Y"]),
)
def test_any_calendar_is_read_back_from_its_text(start, freq, spelling):
    dates = pd.date_range(start, periods=N + 1, freq=freq)
    assert (
        fit(pd.Series(VALUES, dates[:N].strftime(spelling))).forecast().index[0]
        == dates[N]
    )


def test_forecasts_stay_in_the_users_time_zone():
    dates = pd.date_range("2021-10-27", periods=N + 1, freq="60min", tz="Europe/Paris")
    label = (
        fit(pd.Series(VALUES, pd.DatetimeIndex(list(dates[:N])))).forecast().index[0]
    )
    assert str(label) == str(dates[N])


def test_row_numbers_are_not_years():
    series = pd.Series(TVARMA([0.5]).simulate(2500, rng=0))
    res = fit(series.iloc[1000:])
    assert list(res.predict(1200, 1201).index) == [2200, 2201]
    for start in (1000, 1900):
        shuffled = np.random.default_rng(0).permutation(N) + start
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the labels are out of order")
            assert_allclose(fit(pd.Series(VALUES, shuffled)).params, fit(VALUES).params)


def test_an_empty_footer_is_left_out_and_a_total_is_refused():
    series = pd.Series(VALUES, MONTHS[:N].strftime("%YM%m"))
    series["Source: the office"] = np.nan
    assert fit(series).forecast().index[0] == MONTHS[N]
    series["Average"] = 0.1
    with pytest.raises(ValueError, match="'Average'"):
        fit(series)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (
            pd.to_datetime(MONTHS[:N].strftime("%d/%m/%Y"), format="%m/%d/%Y"),
            "misparsed",
        ),
        (pd.to_datetime(np.arange(1900, 1900 + N)), "misparsed"),
        (
            pd.date_range(
                "2021-10-28", periods=N, freq="60min", tz="Europe/Paris"
            ).tz_localize(None),
            "daylight saving",
        ),
    ],
)
def test_faulty_dates_name_their_cause(index, message):
    with pytest.raises(ValueError, match=message):
        fit(pd.Series(VALUES, index))


def test_absent_dates_are_gaps_but_weekends_and_holidays_are_not():
    trading = pd.bdate_range("2020-01-01", periods=N + 3).delete([12, 40, 41])
    assert_allclose(fit(pd.Series(VALUES, trading)).params, fit(VALUES).params)
    res = fit(pd.Series(VALUES, MONTHS[:N]).drop(MONTHS[[12, 40, 41]]))
    assert res.resid.index[res.resid.isna()].tolist() == MONTHS[[12, 40, 41]].tolist()


def test_a_date_column_is_checked_and_is_no_regressor(frame):
    data = frame.rename_axis("date").reset_index()
    for rows, message in [
        (data[::-1], "newest first"),
        (pd.concat([data, data]), "repeated"),
    ]:
        with pytest.warns(TVPrecisionWarning, match=message):
            TVGLS.from_formula("y ~ x", rows.reset_index(drop=True))
    with pytest.raises(ValueError, match="holds dates"):
        TVGLS.from_formula("y ~ date", data)
    with pytest.raises(ValueError, match="'x' is empty"):
        TVGLS.from_formula("y ~ x", data.assign(x=np.nan))


def test_future_regressors_match_by_name_and_date(frame):
    exog = sm.add_constant(frame[["x", "w"]])
    res, future = TVGLS(frame["y"][:-2], exog[:-2]).fit(), exog[-2:]
    assert_allclose(res.forecast(future[["w", "const", "x"]]), res.forecast(future))
    assert_allclose(res.forecast(future.to_period("M")), res.forecast(future))
    assert res.predict(future.assign(x=[np.nan, 1.0])).isna().tolist() == [True, False]
    with pytest.raises(ValueError, match="lacks the column 'w'"):
        res.forecast(future.rename(columns={"w": "W"}))
    with pytest.raises(ValueError, match="straight after"):
        res.forecast(future[1:].set_axis(["2014-12-01"]))


def test_a_shift_or_a_counter_continues_from_the_sample(frame):
    columns = frame.assign(before=frame["x"].shift(), count=np.arange(300))
    res, twin = (
        TVGLS.from_formula(formula, columns[:-3]).fit()
        for formula in ("y ~ x.shift() + np.arange(len(x))", "y ~ before + count")
    )
    assert_allclose(res.forecast(columns[-3:]), twin.forecast(columns[-3:]))
