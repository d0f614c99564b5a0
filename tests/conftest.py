import os

# Before NumPy loads: the tests run in parallel, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from statsmodels.datasets import macrodata

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA

settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None
)
settings.load_profile("seeded")

CHANGING = TVARMA(ar=[lambda t: t - 0.3, -0.3], scale=lambda t: 0.5 + 1.5 * t)


@pytest.fixture
def x():
    return 2 + CHANGING.simulate(300, rng=1)


@pytest.fixture
def series(x):
    return pd.Series(
        x, pd.date_range("1990-01-01", periods=len(x), freq="MS"), name="v"
    )


@pytest.fixture
def res(series):
    return TVPrecision(series).fit()


@pytest.fixture
def macro():
    data = macrodata.load_pandas().data
    return data.set_axis(pd.period_range("1959Q1", periods=len(data), freq="Q"))


@pytest.fixture
def frame(series):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(
        {"x": rng.standard_normal(len(series)), "w": rng.uniform(1, 2, len(series))},
        series.index,
    )
    data["g"] = np.resize(["a", "b", "c"], len(data))
    data["y"] = series + 0.5 * data["x"] + (data["g"] == "b")
    return data
