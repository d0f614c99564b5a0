"""Variance regressors on their way in, and to forecasts and new rows."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, fit_many

MODELS = pytest.mark.parametrize("model", [TVPrecision, TVGLS])
GIVEN = {"lags": 0, "variance_n_basis": 1}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((140, 3)), columns=["x", "z", "y"])
    frame["y"] *= np.exp(0.5 * frame["z"])
    return frame.set_axis(pd.date_range("2020-01-06", periods=140))


def spoiled(data):
    mondays = 1.0 * (np.arange(140) % 7 == 0)
    return {
        "has no value at 2020-01-16": data["z"].mask(np.arange(140) == 10),
        "is constant": 0 * data["z"] + 2,
        "collinear with the others": 3 - 2 * data["z"],
        "collinear with the seasons": mondays,
    }


@MODELS
@pytest.mark.parametrize("by_formula", [False, True])
def test_a_bad_regressor_is_named(model, data, by_formula):
    for message, column in spoiled(data).items():
        own = data.assign(bad=column)
        given = {"variance_exog": own[["z", "bad"]]}
        given = {"variance_formula": "z + bad"} if by_formula else given
        with pytest.raises(ValueError, match=f"'bad' .*{message}"):
            model.from_formula("y ~ x", own, variance_seasonal=True, **given)


def test_other_mistakes_are_named(data):
    y, z = data["y"], data["z"]
    time = np.arange(140.0)
    for message, call in {
        "no single row for 2020-01-06": lambda: TVPrecision(y, variance_exog=z[1:]),
        "140 rows but variance_exog has 9": lambda: TVPrecision(
            y, variance_exog=time[:9]
        ),
        "needs period": lambda: TVPrecision(y.to_numpy(), variance_seasonal=True),
        "too few": lambda: TVPrecision(y, period=100, variance_seasonal=True),
        "True or False": lambda: TVPrecision(y, variance_seasonal=7),
        "cannot take variance": lambda: TVPrecision(y, variance_exog=z).fit("ols"),
        "right-hand side": lambda: TVGLS.from_formula(
            "y ~ x", data, variance_formula="y ~ z"
        ),
        "no variance regressors": lambda: (
            TVPrecision(y, **GIVEN).fit().forecast(1, variance_exog=[1])
        ),
        "'z1' is collinear with the variance's basis": lambda: TVPrecision(
            y, 0, basis="legendre", variance_n_basis=2, variance_exog=time
        ).fit(),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


@MODELS
def test_new_rows_need_their_regressors_by_name(model, data):
    old, new = data[:130], data[130:]
    res = model(old["y"], exog=old[["x"]], variance_exog=old[["z"]], **GIVEN).fit()
    for z, message in [
        (None, r"\['z'\], so their new values"),
        (new[["x"]], "lacks the column 'z'"),
        (new[["z"]] * np.nan, "'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.forecast(10, new[["x"]], variance_exog=z)
        with pytest.raises(ValueError, match=message):
            res.append(new["y"], new[["x"]], variance_exog=z)
    ahead = res.get_forecast(10, new[["x"]], variance_exog=new).se_mean
    assert np.corrcoef(np.log(ahead), new["z"])[0, 1] > 0.95


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.parametrize("missing", ["trim", "drop"])
def test_each_row_keeps_its_own_regressor(data, missing):
    data.loc[data.index[[0, 50, 139]], ["y", "z"]] = np.nan
    y = data["y"].drop(data.index[[70, 71]])[::-1]
    res = TVPrecision(y, variance_exog=data["z"], missing=missing, **GIVEN).fit()
    slope, z = res.variance_effects["estimate"].iloc[0], data["z"][y.dropna().index]
    assert np.ptp(np.log(res.variance[z.index]) - 2 * slope * z) < 1e-9


def test_regressors_are_not_differenced(data):
    levels, differences = (
        TVPrecision(y, variance_exog=data["z"], diff=diff, **GIVEN).fit()
        for y, diff in ((data["y"].cumsum(), 1), (data["y"][1:], 0))
    )
    assert_allclose(levels.variance, differences.variance)


def test_simulation_and_the_likelihood_use_the_effects(data):
    res = TVPrecision(data["y"], variance_exog=data["z"], trend="n", **GIVEN).fit()
    assert res.llf == pytest.approx(res.operator.logpdf(data["y"]))
    drawn = res.simulate(repetitions=4000, rng=0).std(axis=1)
    assert_allclose(drawn, np.sqrt(res.variance), rtol=0.06)
    drawn = res.simulate(
        2, anchor="end", repetitions=4000, rng=0, variance_exog=[-2, 2]
    )
    stated = res.get_forecast(2, variance_exog=[-2, 2]).se_mean
    assert_allclose(drawn.std(axis=1), stated, rtol=0.1)


def test_intervals_for_new_observations_use_their_own_effects(data):
    res = TVGLS.from_formula("y ~ x", data[:130], variance_formula="z", **GIVEN).fit()
    expected = res.append(data[130:]).error_results.variance * res.scale
    assert_allclose(res.get_prediction(data[120:]).var_resid, expected[120:])
    moved = res.get_prediction(data[:5].assign(z=data["z"] + 1)).var_resid
    ratio = np.exp(2 * res.variance_effects.loc["z", "estimate"])
    assert_allclose(moved, ratio * expected[:5])


def test_a_new_observation_has_the_seasons_of_its_past(data):
    shocks = data["y"] * np.resize([5, 1, 1, 1, 1, 1, 1], 140)
    data["y"] = lfilter([1], [1, -0.6], shocks)
    sizes = {"lags": 1, "n_basis": 1, "variance_n_basis": 1, "variance_seasonal": True}
    res = TVGLS.from_formula("y ~ x", data[:126], **sizes).fit()
    expected = res.append(data[126:]).get_prediction().var_resid[126:]
    assert_allclose(res.get_prediction(data[126:]).var_resid, expected, rtol=1e-6)


def test_a_season_that_never_varies_gets_a_warning(data):
    with pytest.warns(UserWarning, match="always 0 in the season of 2020-01-12"):
        TVPrecision(data["y"].mask(np.arange(140) % 7 == 6, 0.0), **GIVEN).fit()


def test_given_weights_bring_their_regressors(data):
    full = TVGLS.from_formula("y ~ x", data[:130], variance_formula="z", **GIVEN).fit()
    same = TVGLS.from_formula("y ~ x", data[:130], precision=full.error_results).fit()
    same = pickle.loads(pickle.dumps(same))
    assert_allclose(*(r.get_forecast(data[130:]).se_mean for r in (full, same)))
    assert same.append(data[130:]).llf == pytest.approx(full.append(data[130:]).llf)


def test_many_series_share_their_regressors(data):
    results = fit_many(data[["y"]], variance_exog=data["z"], **GIVEN).results
    assert list(results["y"].variance_effects.index) == ["z"]


@MODELS
def test_an_array_follows_the_rows_of_a_formulas_frame(model, data):
    expected = model.from_formula("y ~ x", data, variance_formula="z", **GIVEN).fit()
    z = data["z"].to_numpy()[::-1]
    with pytest.warns(UserWarning, match="newest first"):
        res = model.from_formula("y ~ x", data[::-1], variance_exog=z, **GIVEN).fit()
    assert_allclose(res.variance_effects, expected.variance_effects)


@MODELS
def test_a_shift_in_the_formula_continues_from_the_sample(model, data):
    data["last"] = data["z"].shift(1)
    a, b = (
        model.from_formula("y ~ x", rows, variance_formula=formula, **GIVEN).fit()
        for rows, formula in ((data[:130], "z.shift(1)"), (data[1:130], "last"))
    )
    assert_allclose(*(r.get_forecast(10, data[130:]).se_mean for r in (a, b)))
    assert a.append(data[130:]).llf == pytest.approx(b.append(data[130:]).llf)


def test_regressors_that_no_row_would_use_are_refused(data):
    res = TVPrecision(data["y"], variance_exog=data["z"], **GIVEN).fit()
    for call in (res.simulate, res.get_prediction):
        with pytest.raises(ValueError, match="beyond the sample"):
            call(variance_exog=data["z"] + 3)


@MODELS
@pytest.mark.parametrize("diff", [0, 1])
def test_apply_trims_the_rows_that_a_variance_formula_shifts_away(data, model, diff):
    data[["x", "y"]] = data[["x", "y"]].cumsum() if diff else data[["x", "y"]]
    options = {"variance_formula": "z.shift(2)", "diff": diff, **GIVEN}
    res = model.from_formula("y ~ x", data[:120], **options).fit()
    appended = res.append(data[120:])
    for applied in (res.apply(data), res.apply(data["y"].to_numpy(), data)):
        assert_allclose([applied.nobs, applied.llf], [appended.nobs, appended.llf])


def test_a_bar_is_no_group_but_joins_two_dummies(data):
    data = data.assign(site=np.arange(140) % 3, a=data["x"] > 1, b=data["z"] > 1)
    for text, advice in (("~ 1 | site", "'C.site.'"), ("z | site", "'z:C.site.'")):
        with pytest.raises(ValueError, match=f"no groups.*{advice}"):
            TVGLS.from_formula("y ~ x", data, variance_formula=text)
    res = TVGLS.from_formula("y ~ x", data, variance_formula="I(a | b)", **GIVEN).fit()
    assert len(res.variance_effects) == 1


def test_a_huge_period_is_refused_before_its_seasons_are_counted(data):
    tracemalloc.start()
    with pytest.raises(ValueError, match="too few observations"):
        TVPrecision(data["y"].to_numpy(), period=50_000_000, variance_seasonal=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_predictions_that_continue_the_sample_remember_the_variance_regressors(data):
    data["y"] = lfilter([1], [1, -0.6], data["y"])
    given = {"lags": 1, "n_basis": 1, "variance_n_basis": 1, "variance_formula": "z"}
    res = TVGLS.from_formula("y ~ x", data[:100], **given).fit()
    truth = res.append(data[100:]).get_prediction().var_resid
    for rows in (slice(100, None), slice(90, None)):
        assert_allclose(
            res.get_prediction(data[rows]).var_resid, truth[rows], rtol=1e-3
        )


@pytest.mark.filterwarnings("ignore:the dates came")
def test_apply_trims_a_shifts_first_row_in_time_order():
    values = np.random.default_rng(0).standard_normal((100, 3))
    data = pd.DataFrame(values, pd.date_range("2020", periods=100), ["y", "x", "z"])
    res = TVGLS.from_formula("y ~ x", data, variance_formula="z.shift(1)").fit()
    assert res.apply(data[::-1]).llf == pytest.approx(res.llf)
