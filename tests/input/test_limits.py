"""What would exhaust the memory is refused at once, and long series stay small."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._changes.evidence import finer_cells
from sm_tvprec._linalg.cells import Cells

N = 50_000
DATA = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(N)}).assign(
    number=np.arange(N) % 5_000, a=np.arange(N) % 60, b=np.arange(N) % 61
)
DATA["word"] = "w" + DATA["number"].astype(str)


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": [1, 8760]}, "lags reaches back 8,760"),
        ({"ma_lags": [1, 8760]}, "ma_lags reaches back"),
        ({"seasonal_diff": 1, "period": 8760}, "seasonal_diff reaches back"),
        ({"seasonal": True, "period": 1500}, "1,499 columns"),
    ],
)
def test_a_huge_lag_or_period_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TVPrecision(DATA["y"], **options)


@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
@pytest.mark.parametrize("right", ["word", "C(number)", "C(number // 2)", "C(a):C(b)"])
def test_thousands_of_levels_are_refused_before_any_column_is_made(model, right):
    def build():
        with pytest.raises(ValueError, match="columns of 50,000 rows"):
            model.from_formula(f"y ~ {right}", DATA)

    assert peak_megabytes(build) < 50


def test_a_comparison_with_a_category_is_one_column():
    assert TVGLS.from_formula("y ~ I(word == 'w1')", DATA).exog.shape[1] == 2


@pytest.mark.study
@pytest.mark.parametrize("phi", [0.5, 1.0])
def test_a_long_trend_that_bends_takes_under_200_megabytes(phi):
    t, shocks = np.arange(20_000), DATA["y"][:20_000].to_numpy()
    y = 0.001 * t + 0.003 * (t - 12_000).clip(0) + lfilter([1], [1, -phi], shocks)
    assert peak_megabytes(TVPrecision(y, trend="ct", varying="trend").fit) < 200


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_the_level_of_a_long_random_walk_takes_under_300_megabytes():
    y = DATA["y"][:20_000].cumsum()
    assert peak_megabytes(TVPrecision(y, trend="tv").fit) < 300


def test_a_date_that_keeps_moving_does_not_multiply_the_cells():
    cells, rng = Cells.over(N), np.random.default_rng(0)
    for _ in range(50):
        masses = np.eye(1, len(cells), rng.integers(1, len(cells)))[0]
        cells = finer_cells(cells, [SimpleNamespace(step_probabilities=masses)])
    assert len(Cells.over(N)) < len(cells) < 300


def test_an_interaction_of_many_levels_is_refused_in_a_short_frame():
    with pytest.raises(ValueError, match="columns of 400 rows"):
        TVGLS.from_formula("y ~ C(number) * C(number % 200)", DATA[:400])
