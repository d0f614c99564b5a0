"""A part that only this file defines: a known offset, whose scale is free."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision
from sm_tvprec._model.location import BesideEstimator
from sm_tvprec._model.part import BesidePart
from sm_tvprec._model.report import Listing
from sm_tvprec._parts import ESTIMATORS, PARTS
from sm_tvprec.processes import TVARMA

N, AHEAD, SIZE = 300, 5, 3.0


def wave(start, stop):
    return np.sin(np.arange(start, stop) / 3)


@dataclass(frozen=True, eq=False)
class Offset(BesidePart):
    """size * wave_i, where the estimate of the size has this standard `error`."""

    name = "offset"
    saved_keys = ("size", "error")
    n_params = 1

    size: float
    error: float

    def path(self, start, stop):
        return self.size * wave(start, stop)

    def uncertainty(self, view, stop):
        shift = view.clock.shift
        return wave(shift, shift + stop)[:, None], np.array([[self.error**2]])

    def listings(self, view):
        cells = [[f"{self.size:.3f}", f"{self.error:.3f}"]]
        return [Listing(["Offset", "size", "std err"], ["wave"], cells)]


class OffsetEstimator(BesideEstimator):
    name = "offset"

    @classmethod
    def from_options(cls, request, data):
        return cls(wave(0, len(data))[None])

    def part(self, covariance):
        return Offset(float(self.beta[0]), float(covariance[0, 0]) ** 0.5)


@pytest.fixture(autouse=True)
def registered():
    PARTS.append(Offset)
    ESTIMATORS.append(OffsetEstimator)
    yield
    PARTS.remove(Offset)
    ESTIMATORS.remove(OffsetEstimator)


@pytest.fixture
def y():
    return 2 + SIZE * wave(0, N) + TVARMA([0.5]).simulate(N, rng=0)


def fit(y, **options):
    res = TVPrecision(y, max_n_basis=1, max_lags=1, dist="normal", **options).fit()
    return res, res._part("offset")


def arima(y):
    """The same model by statsmodels: a regression with AR(1) errors."""
    return sm.tsa.ARIMA(y, wave(0, len(y)), (1, 0, 0)).fit()


@pytest.mark.parametrize("gaps", [[], [40, 41, 200]])
def test_it_is_fitted_and_forecast_as_arima_does(y, gaps):
    y[gaps] = np.nan
    (res, part), peer = fit(y), arima(y)
    assert part.size == pytest.approx(peer.params[1], abs=0.1 * peer.bse[1])
    assert part.error == pytest.approx(peer.bse[1], rel=0.1)
    assert res.llf == pytest.approx(peer.llf, abs=0.2)
    assert res.df_model == pytest.approx(len(peer.params), abs=0.1)
    ours, theirs = (
        res.get_forecast(AHEAD),
        peer.get_forecast(AHEAD, exog=wave(N, N + AHEAD)),
    )
    assert_allclose(ours.predicted_mean, theirs.predicted_mean, atol=0.03)
    assert_allclose(ours.se_mean, theirs.se_mean, rtol=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trend": "tv"},
        {"trend": "ct", "varying": "trend"},
        {"exog": np.cos(np.arange(N))},
    ],
)
@pytest.mark.filterwarnings("ignore:.*may have a unit root")
def test_it_is_solved_jointly_with_every_other_part(y, options):
    """A larger offset moves its size by as much, and no other estimate."""
    first, second = (TVPrecision(y + k * wave(0, N), **options).fit() for k in (0, 50))
    sizes = [res._part("offset").size for res in (first, second)]
    assert sizes[0] == pytest.approx(SIZE, abs=0.4)
    assert sizes[1] - sizes[0] == pytest.approx(50, abs=0.01)
    assert_allclose(first.resid[5:], second.resid[5:], atol=0.02)


def test_its_uncertainty_widens_a_forecast(y, monkeypatch):
    res, part = fit(y)
    variance = res.get_forecast().se_mean ** 2
    monkeypatch.setattr(Offset, "uncertainty", lambda *_: None)
    surprise = wave(N, N + 1) - res.ar_coefs[-1, 0] * wave(N - 1, N)
    added = variance - res.get_forecast().se_mean ** 2
    assert_allclose(added, (part.error * surprise) ** 2)


def test_it_is_simulated_and_follows_new_rows(y):
    res, part = fit(y)
    later = res.simulate(AHEAD, anchor="end", repetitions=4000, rng=0)
    assert_allclose(later.mean(axis=1), res.forecast(AHEAD), atol=0.08)
    anew = res.simulate(repetitions=4000, rng=0).mean(axis=1)
    assert_allclose(anew, res.trend_params[0] + part.size * wave(0, N), atol=0.1)
    assert_allclose(res.append(res.forecast(AHEAD)).resid[N:], 0, atol=1e-9)


def test_it_is_printed_and_saved(y):
    res, part = fit(y)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.forecast(AHEAD), res.forecast(AHEAD))
    loaded.remove_data()
    for each in (res, pickle.loads(pickle.dumps(loaded))):
        assert f"{part.size:.3f}" in str(each.summary()).split("wave")[1]
