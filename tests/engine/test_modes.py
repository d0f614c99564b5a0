"""Data whose posterior has a rival mode, or on which the search could run long."""

import answers
import catalogue as cat
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._series.base import process_of
from sm_tvprec.processes import TVARMA

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")


def switching(n, before, after, seed):
    y = np.random.default_rng(seed).standard_normal(n)
    for i in range(1, n):
        y[i] += (before if i < n // 2 else after) * y[i - 1]
    return y


@pytest.mark.parametrize(("model", "seed"), [(TVGLS, 5), (TVPrecision, 6)])
@pytest.mark.study
def test_the_slope_of_a_random_walk_breaks(model, seed):
    """The level then steps too, and its rivals are no good under the same lags."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(400).cumsum()
    y = np.repeat([1, 2], 200) * x + lfilter([1], [1, -0.5], rng.standard_normal(400))
    options = {"order": 1} if model is TVPrecision else {}
    res = model.from_formula("y ~ x", {"y": y, "x": x}, varying="x", **options).fit()
    assert_allclose(res.get_path("x", [100, 300])["estimate"], [1, 2], atol=0.15)
    assert res.llf > -1.419 * 400 - 25


@pytest.mark.study
def test_a_huge_break_in_a_slope_leaves_the_variance_alone():
    rng = np.random.default_rng(2)
    x, u = (lfilter([1], [1, -0.8], rng.standard_normal(400)) for _ in range(2))
    y = 5 + np.repeat([1, 301], [250, 150]) * x + u
    res = TVGLS(y, np.c_[np.ones(400), x], varying="x1").fit()
    assert_allclose(res.get_path("innovation_sd")["estimate"], 1, atol=0.15)


@pytest.mark.parametrize(("before", "after", "seed"), [(1, 0.5, 5), (0.5, 0.99, 1)])
def test_the_half_that_reverts_shows_the_mean(before, after, seed):
    res = TVPrecision(10 + switching(300, before, after, seed)).fit()
    assert res.change_probabilities.loc["lags", "constant"] < 0.05
    assert res.trend_params[0] == pytest.approx(10, abs=0.5)


def test_a_persistence_that_is_known_to_be_near_one_stays_there():
    res = TVPrecision(switching(3000, 0.5, 1, 0)).fit()
    assert res.get_path("persistence", -1)["estimate"].iloc[0] > 0.998


def test_steps_that_stand_for_garch_effects_are_not_dated():
    """The work grows as the square of the cells, which is what made such fits slow."""
    res = TVPrecision(TVARMA([0.3]).simulate(10_000, rng=0, noise=cat.garch)).fit()
    assert res.garch_params[0] > 0.05 and res.breaks.empty
    assert len(process_of(res).fit.posterior.variance.cells) < 400


def test_regimes_in_the_mean_do_not_pass_for_many_small_lags():
    lengths, noise = [47, 32, 24], np.random.default_rng(0).standard_normal(103)
    y = (
        np.repeat([1.4, -1.8, 5.6], lengths)
        + np.repeat([1.3, 2.5, 2.8], lengths) * noise
    )
    res = TVPrecision(y, trend="tv").fit()
    assert_allclose(res.find_breaks("mean").iloc[:, 0], [47, 79], atol=3)
    assert res.test_stability("mean").pvalue < 0.01


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_steps_in_the_lags_do_not_capture_the_first_sweep_of_a_short_series():
    """With steps allowed from the start, this fit ends 19 lower, with more lags."""
    kind, frame, options, _ = answers.draw_case(179)
    sample = frame[: -answers.AHEAD]
    res = kind(sample["y"], **answers.regressors(sample), **options).fit()
    assert res.llf > -115 and res.lags == 2


@pytest.mark.filterwarnings("ignore")
def test_an_explosive_series_keeps_its_estimates_beside_a_free_level():
    res = TVPrecision(TVARMA([1.03]).simulate(100, rng=0), trend="tv").fit()
    assert np.abs(res.ar_coefs).max() < 10


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_a_level_that_surely_changes_takes_its_best_form_beside_a_constant_slope():
    """The level's form beside a changing slope must not make that change certain."""
    rng, t = np.random.default_rng(0), np.arange(200)
    x = 50 + np.cumsum(1 + rng.standard_normal(200))
    y = 2 * x + 8 * np.sin(2 * np.pi * t / 200) + 0.3 * rng.standard_normal(200)
    res = TVGLS.from_formula("y ~ x", {"y": y, "x": x}, varying="x").fit()
    assert res.change_probabilities.loc["x", "constant"] > 0.01
