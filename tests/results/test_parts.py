"""Nothing above the `Fit` assumes which parts it has."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision
from sm_tvprec._model.part import BesidePart
from sm_tvprec._model.report import Listing
from sm_tvprec._parts import PARTS
from sm_tvprec._results.fitted.process import Process
from sm_tvprec._series.results import wrap_results
from sm_tvprec.processes import TVARMA

N, AHEAD, SIZE, ERROR = 200, 5, 3.0, 0.5


def wave(start, stop):
    return np.sin(np.arange(start, stop) / 3)


@dataclass(frozen=True, eq=False)
class Wave(BesidePart):
    name = "wave"

    size: float

    def path(self, start, stop):
        return self.size * wave(start, stop)

    def uncertainty(self, view, stop):
        shift = view.clock.shift
        return wave(shift, shift + stop)[:, None], np.array([[ERROR**2]])

    def listings(self, view):
        return [Listing(["Wave", "size"], ["sine"], [[f"{self.size:.1f}"]], ["a note"])]

    def dump(self):
        return {"size": self.size}

    @classmethod
    def load(cls, state):
        return cls(state["size"])


@pytest.fixture(scope="module")
def pair():
    """A fit, and the same estimates beside a wave that was added to the data."""
    x = TVARMA([0.5]).simulate(N, rng=0)
    plain = TVPrecision(x, 1, 1, variance_n_basis=1).fit()
    inputs = TVPrecision(x + SIZE * wave(0, N), 1, 1, variance_n_basis=1)._inputs
    record = plain._process.record
    record = replace(record, fit=record.fit.with_parts(Wave(SIZE)))
    return plain, wrap_results(Process(inputs, record))


def test_a_part_beside_the_filter_moves_the_means_and_not_the_residuals(pair):
    plain, res = pair
    later = SIZE * wave(N, N + AHEAD)
    assert_allclose(res.resid, plain.resid, atol=1e-12)
    assert_allclose(res.mean - plain.mean, SIZE * wave(0, N), atol=1e-12)
    assert_allclose(res.forecast(AHEAD) - plain.forecast(AHEAD), later)
    first, second = (each.simulate(AHEAD, anchor="end", rng=0) for each in pair)
    assert_allclose(second - first, later)
    assert_allclose(res.white_noise_test.statistic, plain.white_noise_test.statistic)


def test_its_uncertainty_widens_a_forecast(pair):
    plain, res = pair
    surprise = wave(N, N + 1) - plain.params[0] * wave(N - 1, N)
    added = res.get_forecast().se_mean ** 2 - plain.get_forecast().se_mean ** 2
    assert_allclose(added, (ERROR * surprise) ** 2)


def test_it_is_printed_and_once_registered_saved(pair):
    res = pair[1]
    assert "sine" in str(res.summary()) and "A note." in str(res.summary())
    PARTS.append(Wave)
    try:
        loaded = pickle.loads(pickle.dumps(res))
    finally:
        PARTS.remove(Wave)
    assert_allclose(loaded.forecast(AHEAD), res.forecast(AHEAD))
