"""Regressors that answer to the errors, and the response among the regressors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._input.design.response import check_variance_columns, own_lags

MODELS = pytest.mark.parametrize("model", [TVGLS, TVPrecision])
GIVEN = {"n_basis": 1, "variance_n_basis": 1, "basis": "cosine"}


@pytest.fixture
def data():
    x, noise = np.random.default_rng(0).standard_normal((2, 306))
    y = 20 + lfilter([1], [1, -0.5, -0.2], x + noise)
    return pd.DataFrame(
        {"x": x, "y": y}, pd.period_range("2000", periods=306, freq="M")
    )


@MODELS
@pytest.mark.parametrize("horizon", [3, 12])
@pytest.mark.filterwarnings("ignore:the (OLS residual|slope of)")
def test_overlapping_returns_are_found_at_their_horizon(model, horizon):
    shocks, other = np.random.default_rng(horizon).standard_normal((2, 400))
    yields = lfilter([1], [1, -0.98], -0.95 * shocks + 0.31 * other)
    sums = pd.Series(shocks).rolling(horizon).sum().shift(-horizon)
    with pytest.warns(TVPrecisionWarning, match=f"{horizon} rows later.*biased.*HAC"):
        res = model.from_formula("y ~ x", pd.DataFrame({"y": sums, "x": yields})).fit()
    assert res.exogeneity_test.lags == horizon and res.exogeneity_test.pvalue < 1e-6
    assert "overlapping returns" in " ".join(str(res.summary()).split())


@pytest.mark.filterwarnings("error")
def test_feedback_does_not_bias_a_dynamic_regression_and_is_not_said_to():
    noise, x = np.random.default_rng(1).standard_normal((2, 300))
    x[1:] += 0.7 * noise[:-1]
    res = TVPrecision(lfilter([1], [1, -0.5], x + noise), exog=x).fit()
    text = " ".join(str(res.summary()).split())
    assert res.exogeneity_test.pvalue < 1e-6
    assert "allows that" in text and "biased" not in text


@pytest.mark.parametrize("diff", [0, 1])
@pytest.mark.parametrize(
    "terms", ["y.shift(1) + y.shift(2)", "I(3 - 2 * y.shift(1)) + y.diff().shift(1)"]
)
def test_the_responses_typed_lags_are_its_lags(data, terms, diff):
    data["y"] = (data["y"] - 20).cumsum() if diff else data["y"]
    options = {"diff": diff, **GIVEN}
    typed = TVPrecision.from_formula(
        f"y ~ {terms} + x", data[:300], lags=0, **options
    ).fit()
    truth = TVPrecision.from_formula("y ~ x", data[:300], lags=2, **options).fit()
    ours, theirs = (res.get_long_run() for res in (typed, truth))
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-3)
    assert_allclose(ours["std_err"], theirs["std_err"], rtol=0.05)
    for impulse in (None, "x"):
        both = (res.impulse_responses(8, impulse=impulse) for res in (typed, truth))
        assert_allclose(*(each["estimate"] for each in both), atol=1e-3)
    expected = truth.get_forecast(6, data[300:])
    for res, future in (
        (typed, data[["x"]]),
        (pickle.loads(pickle.dumps(typed)), data),
    ):
        forecast = res.get_forecast(6, future[300:])
        assert_allclose(forecast.predicted_mean, expected.predicted_mean, atol=1e-2)
        assert_allclose(forecast.se_mean, expected.se_mean, rtol=0.01)
    paths = typed.simulate(
        6, anchor="end", repetitions=4000, rng=0, exog=data[["x"]][300:]
    )
    assert_allclose(paths.std(axis=1), expected.se_mean, rtol=0.07)


def test_a_moving_mean_of_the_response_counts_in_the_long_run(data):
    data["past"] = data["y"].shift(1).rolling(2).mean()
    res = TVPrecision.from_formula("y ~ x + past", data[:300], lags=0, **GIVEN).fit()
    (_, slope, own), y = res.params.iloc[:3], data["y"].to_numpy()
    assert res.get_long_run()["estimate"].to_dict() == {
        "x": pytest.approx(slope / (1 - own))
    }
    first = res.params.iloc[:3] @ [1, data["x"].iloc[300], y[298:300].mean()]
    assert res.forecast(2, data[["x"]][300:302]).iloc[0] == pytest.approx(first)


@pytest.mark.parametrize(
    "formula", ["y.diff() ~ x + y.shift(1)", "y ~ x + np.log(y.shift(1))"]
)
def test_a_long_run_that_holds_the_response_fixed_says_so(data, formula):
    res = TVPrecision.from_formula(formula, data, lags=0).fit()
    with pytest.warns(TVPrecisionWarning, match="hold it fixed"):
        res.get_long_run()


@MODELS
@pytest.mark.parametrize("term", ["I(x.shift(1) < 0)", "x.shift(1).fillna(0)"])
def test_a_shift_continues_whatever_the_middle_row_holds(data, model, term):
    data.loc[data.index[[149, 150, 151, 299]], "x"] = [0.0, 0.0, 0.0, -1.0]
    res = model.from_formula(f"y ~ {term}", data[:300], lags=0, **GIVEN).fit()
    value = -1.0 if "fillna" in term else 1.0
    expected = res.params.iloc[0] + value * res.params.iloc[1]
    assert res.forecast(1, data[["x"]][300:301]).iloc[0] == pytest.approx(expected)


def test_a_lag_in_an_array_needs_no_future_values(data):
    y, x = data["y"].to_numpy(), data["x"].to_numpy()
    typed = TVPrecision(y[1:300], 0, exog=np.c_[y[:299], x[1:300]], **GIVEN).fit()
    truth = TVPrecision(y[:300], 1, exog=x[:300], **GIVEN).fit()
    future = np.c_[np.full(6, np.nan), x[300:]]
    assert_allclose(typed.forecast(6, future), truth.forecast(6, x[300:]), atol=1e-3)


@MODELS
def test_a_lagged_response_in_the_variance_is_known_for_one_step(data, model):
    res = model.from_formula(
        "y ~ x", data[:300], variance_formula="np.log(y.shift(1))"
    ).fit()
    unknown, known = (
        res.get_forecast(1, rows[300:301]) for rows in (data[["x"]], data)
    )
    assert_allclose(unknown.se_mean, known.se_mean)
    with pytest.raises(ValueError, match="from step 2 on"):
        res.get_forecast(3, data[["x"]][300:303])
    with pytest.warns(TVPrecisionWarning, match="from step 2 on"):
        res.get_forecast(3, data[300:303])


@MODELS
@pytest.mark.parametrize(
    "term", ["np.log(y)", "y.rolling(5).std()", "I(y > 20)", "x:y.diff()"]
)
def test_the_responses_present_value_is_refused(data, model, term):
    with pytest.raises(ValueError, match="present value of the response"):
        model.from_formula("y ~ x", data, variance_formula=term)
    with pytest.raises(ValueError, match="present value of the response"):
        model.from_formula(f"y ~ x + {term}", data)


@MODELS
def test_it_is_refused_as_a_column_of_the_variance_too(data, model):
    with pytest.raises(ValueError, match="present value of the response"):
        model(data["y"], exog=data[["x"]], variance_exog=2 * np.log(data["y"]))


@pytest.mark.parametrize("formula", ["y.diff() ~ y.shift(1)", "y.shift(-1) ~ y + x"])
def test_a_response_that_is_made_of_its_lags_is_no_present_value(data, formula):
    assert TVPrecision.from_formula(formula, data, lags=0).fit().converged


@pytest.mark.parametrize("rounded", [np.float32, lambda y: y.round(2)])
def test_a_lag_that_was_rounded_is_still_the_first_lag(data, rounded):
    truth = TVPrecision.from_formula("y ~ x + y.shift(1)", data, lags=0).fit()
    data["past"] = rounded(data["y"].shift(1))
    res = TVPrecision.from_formula("y ~ x + past", data).fit()
    assert_allclose(res.get_long_run(), truth.get_long_run(), rtol=0.01)
    assert res.lags == 0 and "own lags are among" in str(res.summary())
    with pytest.raises(ValueError, match="'past' is the response's lag 1, which lags"):
        TVPrecision.from_formula("y ~ x + past", data, lags=2).fit()


@pytest.mark.parametrize("noise", [1e-2, 1e-7])
def test_a_regressor_that_is_the_responses_signal_is_no_lag(noise):
    rows, rng = np.arange(300), np.random.default_rng(0)
    exog = np.c_[rows, np.sin(rows * np.pi / 6), np.sin(rows / 3)]
    for x in exog.T:
        assert not own_lags(x + noise * rng.standard_normal(300), exog)


def test_a_typed_lag_beside_chosen_ones_is_said_to_be_no_simple_slope(data):
    with pytest.warns(TVPrecisionWarning, match="not the slope on it alone"):
        TVPrecision.from_formula("y ~ y.shift(12)", data).fit()


def test_a_typed_lag_forecasts_after_gaps_in_the_response(data):
    data["past"] = data["y"].shift(1)
    data.loc[data.index[[50, 120]], "y"] = np.nan
    res = TVPrecision.from_formula("y ~ x + past", data[:300], lags=0, **GIVEN).fit()
    (const, slope, own), x = res.params.iloc[:3], data["x"].to_numpy()
    first = const + slope * x[300] + own * data["y"].iloc[299]
    expected = [first, const + slope * x[301] + own * first]
    assert_allclose(res.forecast(2, data[["x"]][300:302]), expected)


@pytest.mark.parametrize(
    "form",
    [
        np.float32,
        lambda y: (y - y.mean()) ** 2,
        lambda y: np.abs(y - y.median()),
        lambda y: np.log(y**2),
        lambda y: np.exp(y / 100),
    ],
)
def test_the_response_is_refused_in_the_variance_in_its_usual_forms(data, form):
    y = data["y"] - data["y"].mean()
    with pytest.raises(ValueError, match="present value of the response"):
        TVPrecision(y, variance_exog=form(y))


def test_a_variance_regressor_may_be_extreme_where_the_response_is():
    y, w = np.random.default_rng(0).standard_normal((2, 100))
    y[50], w[50] = 500, 1e8
    assert check_variance_columns(y, np.c_[w, w > 100], ["w", "dummy"]) is None


@pytest.mark.filterwarnings("ignore:the OLS residual")
def test_a_trend_with_gaps_is_not_tested_as_a_random_regressor():
    y = np.random.default_rng(0).standard_normal(60).cumsum()
    y[5:55:7] = np.nan
    res = TVGLS(y, np.c_[np.ones(60), np.arange(60), np.sin(np.arange(60))]).fit()
    assert res.exogeneity_test.pvalue == 1
