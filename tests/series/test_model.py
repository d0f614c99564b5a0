import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import sm_tvprec as tv
from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("seasonal", [False, True])
@pytest.mark.parametrize("lags", [0, 2, [1, 12]])
@pytest.mark.filterwarnings("ignore:.*far from the zero")
def test_a_constant_dynamic_regression_equals_autoreg(frame, trend, seasonal, lags):
    y, exog, future = frame["y"][:-5], frame[["x", "w"]][:-5], frame[["x", "w"]][-5:]
    common = {"lags": lags, "trend": trend, "seasonal": seasonal, "exog": exog}
    res = TVPrecision(y, n_basis=1, variance_n_basis=1, **common).fit()
    twin = AutoReg(y, **common).fit()
    assert_allclose(res.params[["x", "w"]], twin.params[["x", "w"]], atol=1e-8)
    assert_allclose(res.resid[res.lags :], twin.resid, atol=1e-8)
    assert res.llf == pytest.approx(twin.llf, abs=1e-8)
    assert_allclose(
        res.forecast(5, exog=future), twin.forecast(5, exog=future), atol=1e-8
    )
    assert_allclose(
        res.predict(280, 299, 3, exog_oos=future),
        twin.predict(280, 299, 3, exog_oos=future),
        atol=1e-8,
    )


def test_a_formula_gives_the_same_model_and_lists_its_regressors(frame):
    res = TVPrecision.from_formula("y ~ x + g", frame[:-2]).fit()
    exog = pd.get_dummies(frame[["x", "g"]], drop_first=True).astype(float)
    twin = TVPrecision(frame["y"][:-2], exog=exog[:-2]).fit()
    assert res.bse["x"] == pytest.approx(twin.bse["x"])
    assert_allclose(res.forecast(2, frame[-2:]), twin.forecast(2, exog[-2:]))
    assert f"{res.bse['x']:.3f}" in str(res.summary().tables[1])


def test_the_tests_are_given_the_regressors():
    x = TVARMA([0.8]).simulate(300, rng=0)
    y = x + TVARMA().simulate(300, rng=1)
    assert tv.white_noise_test(y).pvalue < 0.001
    assert TVPrecision(y, exog=x).fit().white_noise_test.pvalue > 0.05


def test_gaps_in_the_response_are_filled_given_the_regressors(frame):
    y = frame["y"].mask(np.arange(300) % 11 == 5)
    res = TVPrecision(y, exog=frame[["x"]], dist="normal", volatility="smooth").fit()
    expected = twins.conditional(y.to_numpy(), res.mean.to_numpy(), res.covariance())
    assert_allclose(res.interpolate(), np.transpose(expected), atol=1e-8)
    assert abs(res.params["x"] - 0.5) < 2 * res.bse["x"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d: TVPrecision(d["y"], exog=d[["x"]]).fit().forecast(2),
            "exog is needed",
        ),
        (
            lambda d: TVPrecision(d["y"], exog=d[["x"]]).fit().forecast(1, {"z": [1]}),
            "lacks the column 'x'",
        ),
        (lambda d: TVPrecision(d["y"]).fit().forecast(1, [1.0]), "no regressors"),
        (
            lambda d: TVPrecision(d["y"], exog=d["x"].mask(d.index.year == 1995)),
            "1995-01-01",
        ),
        (
            lambda d: TVPrecision(d["y"], exog=np.c_[d["x"], 2 * d["x"]]).fit(),
            "collinear",
        ),
        (lambda d: TVPrecision(d["y"].to_numpy(), seasonal=True), "period"),
        (
            lambda d: TVPrecision(d["y"], exog=d["x"]).fit("ols"),
            "cannot take regressors",
        ),
        (lambda d: TVPrecision(d["y"]).fit().forecast(10**9), "limit"),
        (
            lambda d: TVPrecision(d["y"]).fit().simulate(10**6, repetitions=10**6),
            "limit",
        ),
        (lambda d: tv.white_noise_test(d["y"], method="kernel", draws=10**10), "limit"),
    ],
)
def test_bad_calls_name_their_cause(frame, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame)
