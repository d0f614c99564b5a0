"""The law of invariance, over the ways of writing one model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
N, ROWS = 100, np.arange(104)


def frame(origin=0.0, unit=1.0):
    """A kink, seasons and a regressor, with two gaps; four rows follow the sample."""
    x, e = np.random.default_rng(0).standard_normal((2, len(ROWS)))
    y = 9 + 0.3 * (ROWS - 55).clip(0) + 2.0 * (ROWS % 4 == 1) + x
    y += lfilter([1], [1, -0.4], e)
    y[[20, 71]] = np.nan
    columns = {"y": y, "x": x, "t": origin + unit * ROWS, "q": ROWS % 4}
    waves = {"a": np.sin(ROWS * np.pi / 2), "b": np.cos(ROWS * np.pi / 2)}
    dates = pd.period_range("1990Q1", periods=len(ROWS), freq="Q")
    return pd.DataFrame(columns | waves | {"c": (-1.0) ** ROWS}, dates)


def answers(model, right, bends, origin=0.0, unit=1.0, **options):
    data = frame(origin, unit)
    varying = "trend" if bends else None
    res = model.from_formula(f"y ~ {right}", data[:N], varying=varying, **options).fit()
    kinks = res.find_breaks("trend")
    return np.r_[
        res.params["x"],
        res.bse["x"],
        res.forecast(4, data[N:]),
        res.fittedvalues[-5:],
        [date.ordinal for date in kinks["date"]],
        kinks["after"] * unit,
        res.test_stability("x").statistic,
    ]


@cache
def usual(model, bends):
    return answers(model, "x + t + C(q)", bends)


@pytest.mark.parametrize("bends", [True, pytest.param(False, marks=pytest.mark.study)])
@pytest.mark.parametrize(
    ("model", "right", "options"),
    [
        (TVPrecision, "x", {"trend": "ct", "seasonal": True}),
        *(
            pytest.param(*each, marks=pytest.mark.study)
            for each in [
                (TVPrecision, "0 + x + t", {"seasonal": True}),
                (TVPrecision, "0 + C(q) + t + x", {}),
                (TVPrecision, "a + b + c + x + t", {}),
                (TVGLS, "0 + C(q) + t + x", {}),
                (TVGLS, "a + b + c + x + t", {}),
                (TVGLS, "C(q, Sum) + t + x", {}),
            ]
        ),
    ],
)
def test_a_constant_a_trend_and_seasons_mean_the_same_however_written(
    model, right, options, bends
):
    found = answers(model, right, bends, **options)
    assert_allclose(found, usual(model, bends), rtol=5e-3, atol=5e-3)


@pytest.mark.study
@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
@settings(max_examples=4)
@given(st.floats(-3_000, 3_000), st.floats(0.01, 100), st.sampled_from([-1, 1]))
def test_a_trend_bends_alike_at_any_origin_and_in_any_units(model, origin, unit, sign):
    found = answers(model, "x + t + C(q)", True, origin, sign * unit)
    assert_allclose(found, usual(model, True), rtol=5e-3, atol=5e-3)
