"""Lags of the regressors, long-run effects and differences."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ardl import ARDL, UECM
from statsmodels.tsa.arima.model import ARIMA

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA

GIVEN = {"lags": 2, "n_basis": 1, "variance_n_basis": 1}


def levels(rho=-0.7, phi=0.6, seed=0):
    v, e, w = np.random.default_rng(seed).normal(size=(3, 200))
    u = lfilter([1], [1, -phi], rho * v + (1 - rho**2) ** 0.5 * e)
    columns = {"y": v.cumsum() + u, "x": v.cumsum(), "w": w}
    return pd.DataFrame(columns, pd.period_range("1970Q1", periods=200, freq="Q"))


@pytest.mark.parametrize("order", [1, 3, {"x": 2, "w": 1}])
def test_given_sizes_equal_ardl_and_uecm(order):
    past, future = levels()[:-3], levels()[-3:][["x", "w"]]
    res = TVPrecision(past["y"], exog=past[["x", "w"]], order=order, **GIVEN).fit()
    arguments = past["y"], 2, past[["x", "w"]], order
    twin = ARDL(*arguments, hold_back=3 if order == 3 else None).fit()
    names = {"y.L1": "L1.b0", "y.L2": "L2.b0", "x.L0": "x", "w.L0": "w"}
    expected = twin.params.rename(names)
    assert_allclose(res.params[expected.index], expected, atol=1e-8)
    assert res.nobs == len(twin.resid)
    assert_allclose(res.forecast(3, future), twin.forecast(3, future), atol=1e-7)
    uecm = UECM(*arguments, hold_back=3 if order == 3 else None).fit()
    assert_allclose(
        res.get_long_run()["estimate"], -uecm.ci_params[["x", "w"]], atol=1e-7
    )


def test_auto_finds_the_long_run_and_carries_the_regressors_past():
    data = levels()
    res = TVPrecision.from_formula("y ~ x", data[:-2], order="auto").fit()
    effect = res.get_long_run().loc["x"]
    assert effect["lower"] < 1 < effect["upper"] < effect["lower"] + 0.4
    assert "x.L1" in res.params and "Long-run effects" in str(res.summary())
    lasting = res.impulse_responses(200, impulse="x", cumulative=True)["estimate"]
    assert lasting.iloc[-1] == pytest.approx(effect["estimate"])
    longer = pickle.loads(pickle.dumps(res)).append(data[-2:])
    assert_allclose(longer.fittedvalues, res.apply(data).fittedvalues)
    assert res.forecast(1, data[-2:-1]).iloc[0] == pytest.approx(
        longer.fittedvalues.iloc[-2]
    )


@pytest.mark.filterwarnings("ignore:.*unit root")
def test_two_random_walks_have_no_long_run():
    y, x = np.random.default_rng(0).normal(size=(2, 200)).cumsum(axis=1)
    res = TVPrecision(y, exog=x, order="auto").fit()
    with pytest.warns(TVPrecisionWarning, match="no long run"):
        assert np.isinf(res.get_long_run().iloc[0, 1:]).all()
    assert "no long run" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(("rho", "biased"), [(-0.7, True), (0.0, False)])
def test_gls_warns_where_levels_bias_its_slope(rho, biased):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        res = TVGLS.from_formula("y ~ x", levels(rho)).fit()
    assert any("order=" in str(w.message) for w in seen) == biased
    assert ("order=" in str(res.summary())) == biased


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 150}, "order"),
        ({"order": {"z": 1}}, "'z'"),
        ({"order": -1}, "order"),
        ({"diff": -1}, "diff"),
    ],
)
def test_bad_orders_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        TVPrecision.from_formula("y ~ x", levels(), **options).fit()


@pytest.mark.parametrize("diff", [1, 2])
def test_differences_forecast_levels_as_arima_does(diff):
    y = TVARMA([0.5, -0.2]).simulate(300, rng=0)
    for _ in range(diff):
        y = y.cumsum()
    res = TVPrecision(y, diff=diff, trend="n", **GIVEN).fit()
    params = [*res.params[:2], res.variance[-1]]
    ours, twin = (
        res.get_forecast(6),
        ARIMA(y, order=(2, diff, 0)).filter(params).get_forecast(6),
    )
    assert_allclose(ours.predicted_mean, twin.predicted_mean, rtol=1e-6)
    assert_allclose(ours.se_mean, twin.se_mean, rtol=0.04)
    paths = res.simulate(6, anchor="end", repetitions=4000, rng=0)
    assert_allclose(paths.std(axis=1), twin.se_mean, rtol=0.05)
    assert (
        np.abs(paths.mean(axis=1) - twin.predicted_mean).max() < 0.1 * twin.se_mean[-1]
    )


def test_differences_describe_the_differences_and_fill_levels():
    y = levels()["y"]
    res = TVPrecision(y, diff=1).fit()
    assert_allclose(res.params, TVPrecision(y.diff()).fit().params)
    assert_allclose(res.fittedvalues + res.resid, y[1:])
    filled = TVPrecision(y.mask(y.index.year == 1990), diff=1).fit().interpolate()
    gap = filled.loc["1990"]
    assert (np.abs(gap["mean"] - y["1990"]) < 3 * gap["mean_se"]).all()
    assert_allclose(filled["mean"]["1991":], y["1991":])


def test_the_unit_root_warning_names_diff():
    with pytest.warns(TVPrecisionWarning, match="diff=1"):
        TVPrecision(levels()["x"]).fit()


def test_a_stationary_regression_has_a_long_run_and_prints_its_test():
    x = np.random.default_rng(0).normal(size=200)
    y = lfilter([0.3], [1, -0.85], x) + TVARMA([0.85]).simulate(200, rng=3)
    res = TVPrecision(y, exog=x).fit()
    ((_, _, lower, upper),) = res.get_long_run().to_numpy()
    assert -np.inf < lower < 2 < upper < np.inf
    assert "error correction" in str(res.summary())


def test_auto_lags_a_dummy():
    promo = 1.0 * (np.random.default_rng(0).random(201) < 0.2)
    y = TVARMA([0.3]).simulate(200, rng=1) + 2 * promo[1:] + 4 * promo[:-1]
    res = TVPrecision(y, exog=promo[1:], order="auto").fit()
    assert res.get_long_run()["estimate"].iloc[0] == pytest.approx(6, abs=0.8)


@pytest.mark.parametrize("order", [1, "auto"])
def test_seasonal_dummies_and_a_trend_get_no_lags(order):
    data = levels().assign(quarter=lambda d: d.index.quarter, t=np.arange(200))
    model = TVPrecision.from_formula(
        "y ~ x + C(quarter) + t", data, order=order, **GIVEN
    )
    lagged = [name for name in model.fit().params.index if ".L" in name]
    assert lagged and all(name.startswith("x.") for name in lagged)


def test_a_diff_that_is_meant_as_a_lag_is_named():
    y = TVARMA([0.5]).simulate(3000, rng=0)
    with pytest.warns(TVPrecisionWarning, match="seasonal_diff=1 with period=12"):
        TVPrecision(y[:120], diff=12, **GIVEN).fit()
    with pytest.raises(ValueError, match="diff=1100"):
        TVPrecision(y, diff=1100)


def test_a_gap_among_the_held_rows_leaves_the_others_to_be_filled():
    data = levels()
    y = data["y"].mask(np.isin(np.arange(200), [1, 90]))
    res = TVPrecision(y, exog=data["x"], order=4, **GIVEN).fit()
    with pytest.warns(TVPrecisionWarning, match="1970Q2 stays missing"):
        assert res.interpolate()["mean"].isna().sum() == 1
