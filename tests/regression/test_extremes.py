"""What an extreme row may decide, and what the summary says of it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._linalg.influence import decisive_rows
from sm_tvprec._linalg.leverage import Standing

pytestmark = pytest.mark.filterwarnings("ignore:.*has an outlier")
MODELS = pytest.mark.parametrize("model", [TVGLS, TVPrecision])


def notes(res):
    return " ".join(res.summary().extra_txt.split())


def sample(seed, n=300):
    x, noise = np.random.default_rng(seed).standard_normal((2, n))
    return pd.DataFrame({"x": x, "y": x + noise, "event": 0.0})


def test_singled_rows_are_found_however_the_span_is_written():
    rows, rng = np.arange(240), np.random.default_rng(0)
    window, scattered = (rows >= 100) & (rows < 120), rows % 50 == 7
    exog = np.c_[np.eye(12)[rows % 12], rng.standard_normal(240), window, scattered]
    y = rng.standard_normal(240) + 9 * np.isin(rows, [57, 100])
    for x in (exog, exog @ rng.standard_normal((15, 15))):
        standing = Standing.of(x, y)
        assert_array_equal(standing.window, window)
        assert_array_equal(standing.effects, window | (rows == 57))
        assert_array_equal(standing.singled, window | scattered)
    assert not Standing.of(
        np.c_[exog[:230, :13], rows[:230] > 180], y[:230]
    ).singled.any()


@MODELS
@pytest.mark.parametrize(("days", "size"), [(5, 15), (20, 30), (3, -1000)])
def test_an_event_has_its_average_effect_though_one_day_has_it_all(model, days, size):
    data = sample(days)
    data.loc[250 : 249 + days, "event"] = 1.0
    data.loc[250, "y"] += size
    res, ols = (
        each.from_formula("y ~ x + event", data).fit() for each in (model, sm.OLS)
    )
    assert res.params["event"] == pytest.approx(ols.params["event"], rel=0.1)
    assert res.pvalues["event"] < 0.05
    assert re.search("keep their weight[^:]*: [0-9, ]*250", notes(res))
    assert re.search("Without 250: .*event is", notes(res))
    assert "shape neither" not in notes(res)


@pytest.mark.parametrize(("days", "size", "seed"), [(3, -1000, 5), (5, 300, 7)])
def test_no_moving_average_learns_the_pattern_of_an_event(days, size, seed):
    data = sample(seed)
    data.loc[250 : 249 + days, "event"] = 1.0
    data.loc[250, "y"] += size
    res = TVPrecision.from_formula("y ~ x + event", data).fit()
    assert res.params["event"] == pytest.approx(size / days, rel=0.1)
    assert not res.params.index.str.startswith("ma.").any()
    assert "hold the lags still" not in notes(res)


@MODELS
def test_a_turbulent_window_is_noise_and_keeps_its_wide_error(model):
    data = sample(5)
    data.loc[200:224, "event"] = 1.0
    data.loc[200:224, "y"] += 6 * np.random.default_rng(0).standard_normal(25)
    res = model.from_formula("y ~ x + event", data).fit()
    assert res.bse["event"] > 0.7 * 6 / 5 and res.bse["x"] < 1.3 / np.sqrt(275)


@MODELS
def test_a_dummy_over_a_wild_regressor_leaves_its_slope_in_doubt(model):
    data = sample(6)
    data.loc[99:102, "event"] = 1.0
    data.loc[100, "x"] = 30.0
    res = model.from_formula("y ~ x + event", data).fit()
    assert abs(res.params["x"] - 1) < 3 * res.bse["x"]


@pytest.mark.parametrize(("day", "phi"), [(202, 0.8), (200, 0.5)])
def test_an_event_in_a_dynamic_regression_has_errors_and_tests_of_ordinary_size(
    day, phi
):
    for seed in range(3):
        data = sample(seed, 400)
        data["y"] = data["x"] + lfilter([1], [1, -phi], data["y"] - data["x"])
        data.loc[200:204, "event"] = 1.0
        data.loc[day, "y"] += 20
        res = TVPrecision.from_formula("y ~ x + event", data).fit()
        robust = sm.tsa.AutoReg(data["y"], 1, exog=data[["x", "event"]]).fit("HC3")
        assert (res.bse[["x", "event"]] < 3 * robust.bse[["x", "event"]]).all()
        assert 0 < res.stability_test.pvalue <= 1


@MODELS
def test_an_ordinary_rows_outlier_is_set_aside_and_said_to_be(model):
    data = sample(1)
    clean = model.from_formula("y ~ x", data).fit()
    data.loc[100, "y"] += 50
    res = model.from_formula("y ~ x", data).fit()
    assert res.params["x"] == pytest.approx(clean.params["x"], abs=0.02)
    assert "nor the variance: 100." in notes(res) and "influential" not in notes(res)


def test_statsmodels_influence_measures_see_an_outlier_that_was_set_aside():
    data = sample(1)
    data.loc[100, "y"] += 50
    res = TVGLS.from_formula("y ~ x", data).fit()
    assert res.outlier_test()["bonf(p)"].idxmin() == 100
    assert res.get_influence().resid_studentized_external[100] == pytest.approx(
        50, rel=0.15
    )


@MODELS
def test_rows_that_decide_a_slope_are_named_with_the_estimate_without_them(model):
    data = sample(2)
    clean = sm.OLS.from_formula("y ~ x", data.drop([120, 200])).fit()
    data.loc[[120, 200], ["x", "y"]] = [[-12, 15], [10, -8]]
    res = model.from_formula("y ~ x", data).fit()
    found = re.search(r"Without 120, 200: .*?x is (\S+) \(S.E. (\S+)\)", notes(res))
    assert res.params["x"] < 0.5 and "shape neither" not in notes(res)
    assert_allclose(
        [*map(float, found.groups())], [clean.params["x"], clean.bse["x"]], rtol=0.15
    )
    res.remove_data()
    assert found[0] in notes(res)


def test_deleting_rows_is_gls_without_them():
    rng, rows = np.random.default_rng(0), np.array([7, 30])
    sigma = 0.7 ** np.abs(np.subtract.outer(np.arange(60), np.arange(60)))
    root, exog = np.linalg.cholesky(sigma), sm.add_constant(rng.standard_normal(60))
    y, exog[rows, 1] = root @ rng.standard_normal(60), [15, -20]
    y[rows], kept = [20, -30], np.delete(np.arange(60), rows)
    whole = sm.GLS(y, exog, sigma).fit()
    truth = sm.GLS(y[kept], exog[kept], sigma[np.ix_(kept, kept)]).fit()
    found = decisive_rows(
        np.c_[exog, whole.resid], rows, lambda a: np.linalg.solve(root, a)
    )
    assert_allclose(
        [whole.params + found.moves, found.errors], [truth.params, truth.bse]
    )


def test_a_varying_slope_that_few_rows_show_gets_a_warning():
    data = sample(3)
    data.loc[[120, 121], ["x", "y"]] = [[-100, -100], [80, 80]]
    for model in (TVGLS, TVPrecision):
        with pytest.warns(
            TVPrecisionWarning, match="120, 121 have most of the leverage"
        ):
            model.from_formula("y ~ x", data, varying="x").fit()


@pytest.mark.parametrize(
    ("length", "size", "phi"), [(6, 8, 0.0), (14, -20, 0.0), (6, 9, 0.5)]
)
@pytest.mark.study
def test_a_run_of_extreme_rows_on_one_side_is_a_regime(length, size, phi):
    found = 0
    for seed in range(10, 14):
        y = lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(400))
        y[200 : 200 + length] += size
        dates = TVPrecision(y, trend="tv").fit().find_breaks("mean")["date"]
        found += list(dates) == [200, 200 + length]
    assert found >= 3


def test_a_model_without_regimes_says_that_such_a_run_is_one():
    data = sample(4)
    data.loc[150:153, "y"] += 12
    assert "150 to 153 follow one another" in notes(
        TVGLS.from_formula("y ~ x", data).fit()
    )


def persistent_sample(seed, n=150):
    data = sample(seed, n).assign(t=np.arange(n) / n)
    return data.assign(y=data["x"] + lfilter([1], [1, -0.6], data["y"] - data["x"]))


@pytest.mark.parametrize(("seed", "row"), [(0, 0), (1, 0), (2, 0), (3, 1)])
def test_an_outlier_in_the_first_rows_is_no_unit_root(seed, row):
    data = persistent_sample(seed)
    truth = sm.GLSAR.from_formula("y ~ x + t", data[2:], rho=1).iterative_fit()
    data.loc[row, "y"] += 14
    res = TVGLS.from_formula("y ~ x + t", data).fit()
    assert (np.abs(res.params - truth.params) < truth.bse).all()
    assert (res.bse < 2 * truth.bse).all()
    assert f"nor the variance: {row}" in notes(res) and "unit root" not in notes(res)
    assert TVPrecision(data["y"] - data["x"]).fit().outliers[row]


@pytest.mark.parametrize("seed", range(2))
def test_an_effect_that_rises_through_its_window_has_its_average(seed):
    data = persistent_sample(seed, 200)
    data.loc[100:104, "event"] = 1.0
    data.loc[100:104, "y"] += [5, 10, 15, 20, 25]
    res = TVGLS.from_formula("y ~ x + event", data).fit()
    assert res.params["event"] == pytest.approx(15, abs=3)
    assert "give them a dummy" not in notes(res)
