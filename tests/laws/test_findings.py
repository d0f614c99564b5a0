"""The laws "one row" and "one answer", under random combinations of the options."""

import pickle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

N, BREAK = 160, 110
INDEXES = [
    None,
    pd.RangeIndex(N),
    pd.period_range("1981Q3", periods=N, freq="Q"),
    pd.period_range("2001-01", periods=N, freq="2M"),
    pd.date_range("1990-01-01", periods=N, freq="QS"),
    pd.date_range("1990-01-01", periods=N, freq="2B"),
    pd.Index([f"lot {k}" for k in range(N)]),
]
OPTIONS = [
    (TVGLS, {}),
    (TVGLS, {"varying": "x1"}),
    (TVPrecision, {}),
    (TVPrecision, {"varying": "x1"}),
    (TVPrecision, {"trend": "ct"}),
    (TVPrecision, {"trend": "ct", "varying": "trend"}),
    (TVPrecision, {"trend": "tv", "seasonal": True, "period": 4}),
    (TVPrecision, {"order": 3}),
    (TVPrecision, {"ma_lags": 1, "varying": "x1"}),
    (TVGLS, {"ma_lags": 2}),
    (TVPrecision, {"variance_seasonal": True, "period": 4}),
    (TVGLS, {"volatility": "gjr", "variance_seasonal": True, "period": 4}),
    (TVPrecision, {"order": "auto", "diff": 1}),
]


class Case(NamedTuple):
    res: Any
    labels: pd.Index


@st.composite
def cases(draw, sizes):
    """A slope steps from 1 to 4 at the position BREAK, in the rows that are given."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    index, (model, options) = (
        draw(st.sampled_from(INDEXES)),
        draw(st.sampled_from(OPTIONS)),
    )
    sizes = {"lags": 1} if sizes and options.get("varying") == "trend" else sizes
    x = rng.choice([-1, 1], N) * rng.uniform(2, 3, N)
    y = (1 + 3 * (np.arange(N) >= BREAK)) * x + TVARMA([0.3]).simulate(N, rng=rng)
    missing = "trim"
    if "diff" in options:
        x, y = x.cumsum(), y.cumsum()
    elif "order" not in options:
        missing = draw(st.sampled_from(["trim", "drop"]))
    y[: draw(st.sampled_from([0, 1, 7]))] = np.nan
    y[draw(st.lists(st.sampled_from([40, 41, 77, N - 1]), max_size=3))] = np.nan
    exog = np.c_[np.ones(N), x]
    if index is not None:
        y, exog = pd.Series(y, index), pd.DataFrame(exog, index, ["const", "x1"])
    stop = draw(st.sampled_from([N, 100]))
    res = model(y[:stop], exog=exog[:stop], missing=missing, **options, **sizes).fit()
    res = res.append(y[stop:], exog[stop:]) if stop < N else res
    res = pickle.loads(pickle.dumps(res)) if draw(st.booleans()) else res
    return Case(res, pd.RangeIndex(N) if index is None else index)


@settings(max_examples=60)
@given(
    cases({"lags": 1, "n_basis": 2, "basis": "cosine", "variance_n_basis": 1}),
    st.sampled_from([20, 60, 150]),
)
@pytest.mark.study
def test_a_position_names_the_users_row_in_every_method(case, position):
    res, labels = case
    path = res.get_path("x1", at=position)
    assert path.index[0] == labels[position]
    pd.testing.assert_frame_equal(res.get_path("x1", at=labels[position]), path)
    assert_allclose(res.get_path("x1").loc[[labels[position]]], path)
    if isinstance(res.model, TVPrecision):
        one, all_rows = res.predict(position, position), res.predict()
        row = res.get_path("x1").index.get_loc(labels[position])
        assert np.asarray(one)[0] == np.asarray(all_rows)[row]
        assert getattr(one, "index", path.index)[0] == labels[position]


def check_one_answer(case):
    res, labels = case
    # A slight break may be reported by chance.
    breaks = res.find_breaks("x1").query("abs(after - before) > 0.6")
    ((date, *_, before, after),) = breaks.to_numpy()
    change = res.get_change("x1", 30, 140)
    assert date == labels[BREAK] and res.test_stability("x1").pvalue < 1e-6
    assert change["lower"] < after - before < change["upper"]
    assert change["estimate"] == pytest.approx(3, abs=0.5)
    assert res.change_probabilities["constant"].get("x1", 0.0) < 0.01


@settings(max_examples=6)
@given(cases({}))
@pytest.mark.study
def test_dates_tests_changes_and_probabilities_agree(case):
    check_one_answer(case)


@pytest.mark.study
@settings(max_examples=25)
@given(cases({}))
def test_they_agree_in_more_cases_and_without_the_data(case):
    check_one_answer(case)
    res, calls = (
        case.res,
        (lambda r: r.find_breaks("x1"), lambda r: r.change_probabilities),
    )
    expected = [call(res) for call in calls]
    res.remove_data()
    for call, table in zip(calls, expected, strict=True):
        try:
            pd.testing.assert_frame_equal(call(res), table)
        except ValueError as error:
            assert "remove_data" in str(error)
