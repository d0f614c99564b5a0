"""Variance regressors and seasons, against nlme, dense likelihoods and known truths."""

import warnings
from pathlib import Path

import catalogue
import numpy as np
import pandas as pd
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning, white_noise_test
from sm_tvprec._model.variance_terms import Cycle
from sm_tvprec._parts import NORMAL
from sm_tvprec._parts.garch.part import Garch
from sm_tvprec._parts.variance_effects.scores import Scores

DATA = Path(__file__).parents[1] / "data"
MODELS = pytest.mark.parametrize("model", [TVPrecision, TVGLS])
CONSTANT = {"lags": 0, "variance_n_basis": 1}


def sample(n, seed=0, monday=3.0, slope=0.4, step="D", period=7):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x", "z", "w"])
    data.index = pd.date_range("2020-01-06", periods=n, freq=step)
    data["sd"] = np.where(np.arange(n) % period, 1, monday) * np.exp(slope * data["z"])
    shocks = data["sd"] * rng.standard_normal(n)
    return data.assign(y=data["x"] + lfilter([1], [1, -0.4], shocks))


def errors_of(res):
    return getattr(res, "error_results", res)


@MODELS
@pytest.mark.parametrize("name", ["ozone", "nottingham"])
def test_constant_sizes_give_nlmes_estimates(model, name):
    data = pd.read_csv(DATA / f"variance_{name}.csv")
    expected = pd.read_csv(DATA / "variance_expected.csv").query("data == @name")
    expected = expected.groupby("kind")["value"].apply(np.array)
    exog, z = data[["const", "x1", "x2"]], data.filter(like="z")
    built = model(data["y"], exog=exog, variance_exog=z, **CONSTANT)
    res = built.fit(cov_type="nonrobust") if model is TVGLS else built.fit()
    assert res.converged
    assert_allclose(res.params[:3], expected["coef"], rtol=1e-5)
    assert_allclose(res.variance_effects["estimate"], expected["log_sd"], atol=1e-5)
    if model is TVGLS:
        assert_allclose(res.bse, expected["se"], rtol=1e-5)


def test_given_seasons_and_gaps_maximise_the_dense_restricted_likelihood():
    data = sample(60, step="QS", period=4)
    data.loc[data.index[[7, 8, 30]], "y"] = np.nan
    res = TVGLS.from_formula(
        "y ~ x", data, variance_formula="z", variance_seasonal=True, **CONSTANT
    ).fit()
    exog, design = (
        np.c_[np.ones(60), data["x"]],
        np.c_[data["z"], np.eye(4)[np.arange(60) % 4]],
    )

    def loss(logs):
        sigma = np.diag(np.exp(2 * design @ logs))
        return -twins.restricted_loglike(data["y"].to_numpy(), exog, sigma)

    best = optimize.minimize(loss, np.zeros(5)).x
    best[1:] -= best[1:].mean()
    assert list(res.variance_effects.index) == ["z", "Q2", "Q3", "Q4", "Q1"]
    assert_allclose(res.variance_effects["estimate"], best, atol=1e-4)


@MODELS
def test_effects_belong_to_the_variance_and_paths_are_net_of_them(model):
    data = sample(700)
    data["y"] -= data["x"] * (model is TVPrecision)
    res = model.from_formula("y ~ x", data, variance_formula="z").fit()
    errors, table = errors_of(res), res.variance_effects
    assert list(table.index[:3]) == ["z", "Mon", "Tue"]
    assert_allclose(table["estimate"][:2], [0.4, np.log(3) * 6 / 7], atol=0.12)
    assert np.log(errors.variance / data["sd"] ** 2).std() < 0.2
    assert_allclose(errors.precision.diagonal()[-1], 1 / errors.variance.iloc[-1])
    assert np.ptp(np.log(res.get_path("innovation_sd")["estimate"])) < 0.1
    assert res.test_stability("variance").pvalue > 0.05 and errors.tail_df == np.inf
    assert "S.D. ratio" in str(res.summary())


@pytest.mark.parametrize("ratio", [1 / 300, 30, 3000])
def test_larger_effects_are_estimated_as_well(ratio):
    data = sample(420, monday=ratio, slope=0.0).assign(mon=lambda d: d["sd"] != 1)
    shocks = data["sd"] * data["w"]
    seasons, dummy = (
        TVPrecision(shocks, **options).fit().variance_effects["estimate"]
        for options in ({}, {"variance_exog": data["mon"]})
    )
    assert seasons["Mon"] - seasons["Tue"] == pytest.approx(np.log(ratio), abs=0.35)
    assert dummy.tolist() == pytest.approx([np.log(ratio)], abs=0.25)


@pytest.mark.study
def test_more_data_give_smaller_errors_in_168_seasons():
    logs, errors = np.random.default_rng(0).normal(0, 0.4, 168), []
    for n in (1_000, 10_000, 100_000):
        data = sample(n, step="h")
        y = data["w"] * np.exp(np.resize(logs, n) + np.arange(n) / n)
        table = TVPrecision(y).fit().variance_effects
        gaps = table["estimate"] - logs + logs.mean()
        errors.append(gaps.std())
        assert (gaps.abs() < 1.96 * table["std_err"]).mean() > 0.88
    assert table.index[9] == "Mon 09:00"
    assert errors[1] < 0.45 * errors[0] and errors[2] < 0.45 * errors[1]


def test_a_season_that_is_a_regressor_is_left_to_it():
    data = sample(1400, monday=3, slope=0).assign(mon=lambda d: d["sd"] != 1)
    y = data["w"] * data["sd"] * np.resize([1, 4, 1, 1, 1, 1, 1], 1400)
    res = TVPrecision(y, variance_exog=data["mon"]).fit()
    logs = res.variance_effects["estimate"]
    assert res.converged and logs["mon"] == pytest.approx(np.log(3), abs=0.12)
    assert_allclose(logs[["Mon", "Tue"]] - logs["Fri"], [0, np.log(4)], atol=0.15)


def test_a_run_of_seasons_keeps_its_edges():
    sizes = np.r_[np.ones(8), np.full(10, 3.0), np.ones(6)]
    y = sample(700, step="h")["w"] * np.resize(sizes, 700)
    logs = TVPrecision(y).fit().variance_effects["estimate"]
    assert logs["08:00"] - logs["07:00"] > 0.9 < logs["17:00"] - logs["18:00"]


def test_daily_data_have_the_months_too():
    data = sample(1500)
    y = data["w"] * np.where(data.index.month.isin([12, 1, 2]), 2.0, 1.0)
    res = TVPrecision(y).fit()
    assert list(res.variance_effects.index[:2]) == ["Jan", "Feb"]
    ahead = res.get_forecast(365).se_mean
    assert ahead["2025-01-15"] / ahead["2024-07-15"] == pytest.approx(2, rel=0.15)


def test_weeks_keep_their_place_in_the_year():
    data = sample(1560, step="W")
    sd = np.where(data.index.month == 12, 5.0, 1.0)
    res = TVPrecision(data["w"] * sd, variance_seasonal=True).fit()
    assert res.variance_effects.index[-1] == "week 52"
    assert np.log(res.variance / sd**2).abs().mean() < 0.2


def test_nothing_is_added_without_evidence_or_unasked():
    data = sample(350)
    assert TVPrecision(data["w"]).fit().variance_effects.empty
    for options in ({"variance_seasonal": False}, {"n_basis": 1, **CONSTANT}):
        assert TVPrecision(data["y"], **options).fit().variance_effects.empty
    assert TVPrecision(data["y"], 1, 1).fit("ols").variance_effects.empty


@MODELS
@settings(max_examples=2)
@given(st.integers(0, 999), st.floats(-6, 6), st.floats(-1e3, 1e3))
def test_column_order_units_and_origin_change_nothing(model, seed, power, origin):
    data, unit = sample(200, seed), 10**power
    moved = data.assign(y=-unit * data["y"], z=(data["z"] + origin) / unit)
    a, b = (
        model.from_formula("y ~ x", own, variance_formula=formula).fit()
        for formula, own in (("z + w", data), ("w + z", moved))
    )
    table = b.variance_effects.loc[a.variance_effects.index]
    table.loc["z"] /= unit
    assert_allclose(table, a.variance_effects, atol=2e-3)
    assert b.llf + 200 * np.log(unit) == pytest.approx(a.llf, abs=0.02)


def test_a_step_that_a_regressor_explains_is_no_break():
    after = np.arange(400) >= 250
    y = sample(400)["w"].to_numpy() * (1 + 2 * after)
    res = TVPrecision(y, variance_exog=after).fit()
    assert res.variance_effects.loc["z1", "estimate"] == pytest.approx(1.1, abs=0.2)
    assert res.find_breaks("variance").empty and res.constant_variance_test.pvalue > 0.1


def test_intervals_allow_for_a_regressor_that_looks_like_time():
    t = np.arange(600) / 600
    y = sample(600)["w"].to_numpy() * np.exp(t + 0.8 * (t > 0.3))
    res = TVPrecision(y, variance_exog=t).fit()
    # With g known to be constant, the standard error would be 0.1.
    assert res.variance_effects["std_err"].iloc[0] > 0.25
    _, lower, upper = res.get_path("innovation_sd", at=599).iloc[0]
    assert upper / lower > 1.7


@MODELS
@pytest.mark.parametrize("sizes", [{}, CONSTANT])
@pytest.mark.parametrize("formula", ["y ~ x + event", "y ~ x"])
def test_a_row_that_is_singled_out_keeps_a_variance(model, sizes, formula):
    data = sample(150, monday=1, slope=0).assign(event=1.0 * (np.arange(150) == 70))
    data["y"] = data["x"] + data["w"] * (1 - data["event"])
    with pytest.warns(TVPrecisionWarning, match="'event' singles out"):
        res = model.from_formula(formula, data, variance_formula="event", **sizes).fit()
    variance = errors_of(res).variance
    assert res.converged and variance.iloc[70] > 0.2 * variance.median()


def test_weights_by_season_give_the_white_noise_test_its_power():
    rng, sizes = np.random.default_rng(0), np.resize([3.0, 1, 1, 1, 1, 1, 1], 700)
    y = lfilter([1], [1, -0.15], sizes * rng.standard_normal(700))
    dated = pd.Series(y, pd.date_range("2020", periods=700))
    pilot = TVPrecision(dated).fit()._process.pilot
    assert np.log((pilot.weights * sizes**2)[pilot.weights > 0]).std() < 0.3
    assert white_noise_test(dated).zvalue > white_noise_test(y).zvalue


@pytest.mark.parametrize("sizes", [{}, {"lags": 1, "n_basis": 1}])
def test_a_wild_season_does_not_decide_the_mean(sizes):
    data = sample(500, monday=1000, slope=0)
    res = TVPrecision(5 + data["y"] - data["x"], **sizes).fit()
    mean, lower, upper = res.get_path("mean", at=0).iloc[0]
    assert abs(mean - 5) < upper - lower < 0.4
    assert res.test_bandedness(1).pvalue > 0.01


def test_the_mean_of_given_sizes_is_that_of_gls():
    data = sample(200)
    options = {"variance_exog": data["z"], **CONSTANT}
    series = TVPrecision(data["y"], **options).fit()
    gls = TVGLS(data["y"], 1 + 0 * data["x"], **options).fit()
    assert_allclose(series.trend_params, gls.params, rtol=1e-5)
    assert_allclose(series.variance_effects, gls.variance_effects, rtol=1e-4)


@pytest.mark.parametrize("sizes", [{}, {"lags": 1, "n_basis": 1}])
def test_gaps_follow_a_wild_season(sizes):
    data = sample(400, 8, monday=1000, slope=0)
    y = (data["y"] - data["x"]).mask(data["w"] > 1.3)
    res = TVPrecision(y, trend="n", **sizes).fit()
    assert np.log(res.variance / data["sd"] ** 2)[1:].std() < 0.4


@pytest.mark.parametrize("rows", [1, 21])
def test_information_on_a_cycle_under_garch_is_that_of_its_filtered_steps(rows):
    ones = np.ones(1)
    derivatives = Garch(0.1, 0.85).derivatives(ones, ones, ones)
    scores = Scores(ones, ones, ones, NORMAL, derivatives, 1.0)
    gains = scores.cycle_gains(Cycle(12, np.arange(12), 12.0 * rows))
    waves = np.exp(2j * np.pi * np.outer(np.arange(12), np.arange(600)) / 12)
    filtered = lfilter([1, -0.95], [1, -0.85], waves.repeat(rows, axis=1))
    assert_allclose(gains, np.mean(abs(filtered[:, -12 * rows :]) ** 2, axis=1), 0.03)


def test_a_cycle_on_the_edge_does_not_keep_the_fit_from_converging():
    out, variance = catalogue.student(np.random.default_rng(17), 2500), 1.0
    for i in range(2500):
        out[i] *= variance**0.5
        variance = 0.05 + 0.1 * out[i] ** 2 + 0.85 * variance
    dates = pd.bdate_range("2000-01-03", periods=2500)
    assert TVPrecision(pd.Series(out, dates)).fit().converged


@pytest.mark.parametrize("seed", range(2))
def test_a_regressor_converges_beside_many_short_seasons(seed):
    v, noise = np.random.default_rng(seed).standard_normal((2, 520))
    options = {"period": 52, "variance_exog": v, "variance_seasonal": True}
    res = TVPrecision(np.exp(0.4 * v) * noise, **options).fit()
    assert res.converged
    assert res.variance_effects.loc["z1", "estimate"] == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
def test_extreme_effects_converge_or_are_refused(model):
    w, e = np.random.default_rng(1).standard_normal((2, 2100))
    e[::7] *= 100

    def fit(effect):
        y, exog = 1 + np.exp(effect * w) * e, np.ones(2100) if model is TVGLS else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TVPrecisionWarning)
            return model(y, exog=exog, variance_exog=w, period=7).fit()

    assert fit(4).variance_effects["estimate"].iloc[0] == pytest.approx(4, abs=0.15)
    with pytest.raises(ValueError, match="variance regressors make the"):
        fit(8)


def wild_regression(seed):
    """An S.D. of exp(5 z); the error of OLS is larger than nearly all rows' own."""
    x, z, e = np.random.default_rng([5, seed]).standard_normal((700, 3)).T
    y, exog = 1 + x + np.exp(5 * z) * e, np.c_[np.ones(700), x]
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        res = TVGLS(y, exog, variance_exog=z, period=7).fit()
    is_right = abs(res.variance_effects["estimate"].iloc[0] - 5) < 0.15
    return is_right, any("converge" in str(each.message) for each in seen)


@pytest.mark.study
def test_extreme_effects_are_found_beside_a_regressor():
    assert sum(wild_regression(seed)[0] for seed in (1, 18, 32, 33, 43)) >= 4


@pytest.mark.parametrize("seed", [23, 46])
def test_sweeps_that_rounding_error_drives_away_have_not_converged(seed):
    assert any(wild_regression(seed))


@pytest.mark.study
def test_a_vast_effect_beside_lags_is_found_or_has_not_converged():
    """A calm row whose lag is a wild one has 1e12 times the others' information."""
    rng = np.random.default_rng(1)
    z = 1.0 * (rng.random(400) < 0.2)
    y = lfilter([1], [1, -0.5], np.exp(13.8 * z) * rng.standard_normal(400))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = TVPrecision(y, variance_exog=z).fit()
    assert (
        abs(res.variance_effects["estimate"].iloc[0] - 13.8) < 0.3 or not res.converged
    )
