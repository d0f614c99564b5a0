"""The first run of a series is made once, and no answer depends on who made it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision
from sm_tvprec._engine.couplings import levels
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

N = 200
NOISE = TVARMA([0.5]).simulate(N, rng=0)
SERIES = {
    "a far mean": 1e4 + NOISE,
    "a shift": 7 + NOISE + 3 * (np.arange(N) > 120),
    "gaps": np.where(np.arange(N) % 17 == 5, np.nan, 3 + NOISE),
    "a moving average": 3 + TVARMA(ma=[0.9]).simulate(N, rng=1),
    "seasonal variance": pd.Series(
        3 + NOISE * np.where(np.arange(N) % 4, 1, 4),
        pd.period_range("1970", periods=N, freq="Q"),
    ),
    "no reversion": 50 + np.cumsum(0.5 + NOISE),
}


def answers(res):
    tests = res.constant_mean_test, res.constant_variance_test, res.white_noise_test
    return [each.statistic for each in tests]


@pytest.fixture
def first_runs(monkeypatch):
    """For each first run that is made, whether it has a mean."""
    made, run = [], levels._first_run

    def counted(request, y, members):
        made.append(bool(members.columns))
        return run(request, y, members)

    monkeypatch.setattr(levels, "_first_run", counted)
    return made


@pytest.mark.parametrize("name", SERIES)
def test_other_fits_go_on_from_the_users_as_they_would_alone(name, first_runs):
    res = TVPrecision(SERIES[name]).fit()
    found = answers(res)
    assert sum(first_runs) == 1
    # Results that were saved, or restricted, have no first run to lend.
    loaded = pickle.loads(pickle.dumps(TVPrecision(SERIES[name]).fit()))
    for other in loaded, TVPrecision(SERIES[name], max_lags=0, dist="t").fit():
        assert answers(other)[:2] == found[:2]
    assert answers(loaded) == found


def test_other_rows_have_a_run_of_their_own():
    res, other = TVPrecision(NOISE).fit(), SERIES["a shift"]
    assert_allclose(answers(res.apply(other)), answers(TVPrecision(other).fit()), 1e-6)
