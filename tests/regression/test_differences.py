"""TVGLS with integrated errors, beside SARIMAX with regressors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecisionWarning

N, GIVEN = 200, {"n_basis": 1, "variance_n_basis": 1, "basis": "cosine"}
pytestmark = pytest.mark.filterwarnings("ignore:the OLS residual")


@pytest.fixture
def data():
    rng, index = (
        np.random.default_rng(0),
        pd.period_range("2000", periods=N + 6, freq="M"),
    )
    x, shocks = rng.standard_normal((2, N + 6))
    data = pd.DataFrame(
        {"x": x.cumsum(), "t": np.arange(N + 6.0), "m": index.month}, index
    )
    errors = lfilter([1, 0.4], [1, -0.5], shocks).cumsum()
    return data.assign(y=50 + 2 * data["x"] + 0.3 * data["t"] + errors)


@pytest.mark.parametrize("gaps", [[], [50, 51, 190, 198]])
@pytest.mark.parametrize(
    ("options", "order", "seasonal"),
    [
        ({"diff": 1, "lags": 2}, (2, 1, 0), (0, 0, 0, 0)),
        ({"diff": 1, "lags": 1, "ma_lags": 1}, (1, 1, 1), (0, 0, 0, 0)),
        ({"diff": 1, "seasonal_diff": 1, "lags": 1}, (1, 1, 0), (0, 1, 0, 12)),
    ],
)
def test_given_sizes_give_arimas_estimates_and_forecasts(
    data, options, order, seasonal, gaps
):
    """Across a gap only ARIMA uses the change, so the estimates differ more."""
    data.loc[data.index[gaps], "y"] = np.nan
    model = TVGLS.from_formula("y ~ x + t", data[:N], **options, **GIVEN)
    res, names = model.fit(cov_type="nonrobust"), model.exog_names
    assert names == ["x", "t"][: 2 - seasonal[1]]
    arima = sm.tsa.SARIMAX(data["y"][:N], data[names][:N], order, seasonal)
    truth = arima.fit(disp=False, cov_type="oim", maxiter=200)
    distance = np.abs(res.params - truth.params[names]) / truth.bse[names]
    assert distance.max() < (0.5 if gaps else 0.05)
    assert_allclose(res.bse, truth.bse[names], rtol=0.07)
    ours, theirs = (
        res.get_forecast(data[N:]),
        truth.get_forecast(6, exog=data[names][N:]),
    )
    assert_allclose(
        ours.predicted_mean, theirs.predicted_mean, atol=0.3 if gaps else 0.03
    )
    assert_allclose(ours.se_mean, theirs.se_mean, rtol=0.07)


def test_it_is_the_regression_of_the_differences_with_results_in_levels(data):
    res = TVGLS.from_formula("y ~ x + t", data[:N], diff=1, lags=1).fit()
    twin = TVGLS.from_formula("y ~ 0 + x + t", data.diff()[1:N], lags=1).fit()
    assert_allclose([res.params, res.bse], [twin.params, twin.bse], rtol=1e-6)
    assert_allclose(res.fittedvalues + res.resid, data["y"][1:N])
    assert_allclose(res.get_prediction().predicted_mean, res.predict())
    steps = twin.forecast(data.diff()[N:])
    assert_allclose(res.forecast(data[N:]), data["y"].iloc[N - 1] + steps.cumsum())
    assert "differences remove Intercept" in " ".join(str(res.summary()).split())
    assert list(res.wald_test_terms(scalar=True).table.index) == ["x", "t"]


def test_a_varying_slope_acts_on_the_differences(data):
    data["y"] += (2 * data["x"].diff() * (data["t"] > 120)).cumsum().fillna(0)
    res = TVGLS.from_formula("y ~ x + t", data[:N], diff=1, lags=1, varying="x").fit()
    twin = TVGLS.from_formula(
        "y ~ 0 + x + t", data.diff()[1:N], lags=1, varying="x"
    ).fit()
    steps = twin.forecast(data.diff()[N:])
    assert_allclose(res.forecast(data[N:]), data["y"].iloc[N - 1] + steps.cumsum())
    assert res.get_path("x")["estimate"].iloc[-1] == pytest.approx(4, abs=0.3)


def test_arrays_keep_their_constant_in_new_rows(data):
    y, exog = data["y"].to_numpy(), sm.add_constant(data[["x"]].to_numpy())
    res = TVGLS(y[:N], exog[:N], diff=1).fit()
    named = TVGLS.from_formula("y ~ x", data[:N], diff=1, period=12).fit()
    assert_allclose(res.forecast(exog[N:]), named.forecast(data[N:]), rtol=1e-3)
    assert_allclose(res.forecast(exog[N]), res.forecast(exog[N:, 1])[0])
    assert res.append(y[N:], exog[N:]).nobs == N + 5


def test_saving_and_updates_keep_the_levels(data):
    options = {"diff": 1, "seasonal_diff": 1}
    res = TVGLS.from_formula("y ~ x + C(m)", data[:N], **options).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.forecast(data[N:]), res.forecast(data[N:]))
    appended, applied = loaded.append(data[N : N + 3]), res.apply(data[: N + 3])
    assert_allclose(appended.forecast(data[N + 3 :]), applied.forecast(data[N + 3 :]))
    whole = TVGLS.from_formula("y ~ x + C(m)", data, **options).fit()
    assert_allclose(loaded.append(data[N:], refit=True).params, whole.params)
    before = loaded.summary().extra_txt
    loaded.remove_data()
    assert pickle.loads(pickle.dumps(loaded)).summary().extra_txt == before


def test_nested_regressions_share_the_weights_of_their_differences(data):
    full = TVGLS.from_formula("y ~ x + t", data, diff=1).fit()
    small = TVGLS.from_formula("y ~ t", data, diff=1, precision=full.error_results)
    assert full.compare_f_test(small.fit())[1] < 1e-10


def test_differences_that_still_wander_are_not_told_to_take_one(data):
    res = TVGLS.from_formula("np.cumsum(y) ~ x", data, diff=1).fit()
    text = " ".join(res.summary().extra_txt.split())
    assert "differences already" in text and "consider diff=1" not in text


def test_what_has_no_meaning_under_differences_says_so(data):
    res = TVGLS.from_formula("y ~ x", data[:N], diff=1).fit()
    with pytest.warns(TVPrecisionWarning, match="has no level"):
        assert_allclose(res.predict(data[N:]), res.params["x"] * data["x"][N:])
    with pytest.raises(ValueError, match="has no level"):
        res.get_prediction(data[N:])
    with pytest.raises(ValueError, match="remove every regressor"):
        TVGLS.from_formula("y ~ 1", data, diff=1)
    with pytest.raises(ValueError, match="varying names 'Intercept'"):
        TVGLS.from_formula("y ~ x", data, diff=1, varying="Intercept")
    with pytest.raises(ValueError, match="length of a season"):
        TVGLS(data["y"].to_numpy(), data["x"].to_numpy(), seasonal_diff=1)
