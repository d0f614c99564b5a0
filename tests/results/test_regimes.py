"""Many regimes against a unit root, and what the summary says of the two."""

import pickle

import numpy as np
import pytest
import regimes
from harness import generator

from sm_tvprec import TVPrecision

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")


def text(res):
    return " ".join(str(res.summary()).split())


def test_a_summary_dates_the_shifts_that_its_lags_stand_for():
    y, dates = regimes.shifting(14, np.random.default_rng(3))
    res = TVPrecision(y).fit()
    found = res.find_breaks("mean")["date"].to_numpy()
    assert regimes.matched(found, dates)[0] >= 12
    said = text(res)
    assert f'10 largest of {len(found)} breaks; find_breaks("mean") has all' in said
    res.remove_data()
    assert (
        text(pickle.loads(pickle.dumps(res))).split("Breaks")[1:]
        == (said.split("Breaks")[1:])
    )


def test_lags_do_not_break_where_the_mean_does():
    levels = np.repeat([0, 5, -4, 6, -5, 4, 0], [100, 20, 20, 20, 20, 20, 100])
    res = TVPrecision(levels + np.random.default_rng(0).standard_normal(300)).fit()
    assert res.change_probabilities.loc["lags", "constant"] > 0.5
    assert res.find_breaks("lags").empty and len(res.find_breaks("mean")) == 6


def test_no_note_points_to_breaks_that_are_not_there():
    rng = np.random.default_rng(0)
    y = 2 * np.sin(np.linspace(0, 2 * np.pi, 200)) + rng.standard_normal(200)
    res = TVPrecision(y).fit()
    assert res.find_breaks("mean").empty
    assert 'see its get_path("mean")' in text(res) and "find_breaks" not in text(res)


@pytest.mark.study
def test_close_rivals_share_the_probability_and_the_summary_says_so():
    """As the shifts grow, the fit passes from a unit root to regimes."""
    rng, shared = np.random.default_rng(0), 0
    steps = np.repeat(rng.choice([-1, 1], 12).cumsum(), 20)
    noise = rng.standard_normal(240)
    for size in np.linspace(1.5, 4, 11):
        res = TVPrecision(size * steps + noise, trend="tv").fit()
        constant = res.change_probabilities.loc["mean", "constant"]
        if "lags=0 shows the changes" in text(res):
            assert 0.04 < constant < 0.96
            shared += 1
    assert shared and constant < 0.01


@pytest.mark.study
def test_most_of_many_shifts_are_dated():
    """The bounds are 80% of the shifts, and all lost in one sample of twenty."""
    rngs = (generator("test of regimes", k) for k in range(20))
    counts = np.array([regimes.dated("15 to 20", rng) for rng in rngs])
    assert counts[:, 1].sum() >= 0.8 * counts[:, 0].sum()
    assert np.count_nonzero(counts[:, 1] == 0) <= 1
