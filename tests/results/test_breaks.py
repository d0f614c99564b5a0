import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from designs.stability import regime
from harness import generator
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec._engine.couplings.levels import best_run
from sm_tvprec._engine.location.estimates import Members
from sm_tvprec._model.part import Stage
from sm_tvprec._parts import estimators
from sm_tvprec._results.fitted import unrestricted
from sm_tvprec.processes import TVARMA

ROWS = np.arange(240)
MODELS = pytest.mark.parametrize("model", [TVPrecision, TVGLS])


def regression(mean=0.0, slope=0.0, seed=0):
    """The intercept steps at row 80 and the slope at row 150."""
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(size=240), TVARMA([0.4]).simulate(240, rng=rng)
    y = mean * (ROWS >= 80) + (1 + slope * (ROWS >= 150)) * x + errors
    return pd.DataFrame(
        {"y": y, "x": x}, pd.period_range("1960Q1", periods=240, freq="Q")
    )


def holds(breaks, dates):
    return len(breaks) == len(dates) and bool(
        ((breaks["lower"] <= dates) & (breaks["upper"] >= dates)).all()
    )


def test_the_nile_fell_after_1898():
    res = TVPrecision(
        sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
    ).fit()
    ((date, _, _, probability, before, after),) = res.find_breaks("mean").to_numpy()
    assert date == 1899 and probability > 0.9
    assert_allclose([before, after], [1098, 850], rtol=0.03)
    assert res.constant_mean_test.pvalue < 0.001 and 'trend="tv"' in str(res.summary())


@pytest.mark.parametrize("end", ["1999Q2", "2009Q3"])
def test_us_growth_calmed_near_1984(macro, end):
    res = TVPrecision(np.log(macro["realgdp"]).diff()[:end]).fit()
    assert holds(res.find_breaks("variance"), [pd.Period("1984Q1")])
    assert res.constant_variance_test.pvalue < 0.01
    assert res.test_stability("variance", at="1984Q1").pvalue < 0.001
    assert res.change_probabilities.loc["variance"].idxmax() == "break"
    assert str(res.breaks["date"][0]) in str(res.summary())


def test_several_breaks_in_a_mean():
    y = 4.0 * (ROWS >= 60) - 7 * (ROWS >= 130) + 4 * (ROWS >= 190)
    found = (
        TVPrecision(y + TVARMA([0.4]).simulate(240, rng=0)).fit().find_breaks("mean")
    )
    assert holds(found, [60, 130, 190])
    assert_allclose(found["after"], [4, -3, 1], atol=0.6)


def test_a_break_in_the_lags():
    y = TVARMA([lambda t: np.where(t > 0.5, 0.8, -0.3)]).simulate(400, rng=0)
    res = TVPrecision(y).fit()
    assert holds(res.find_breaks("lags"), [200])
    assert max(res.test_stability("lags", at).pvalue for at in (None, 200)) < 1e-4


def test_a_drift_is_no_break():
    res = TVPrecision(TVARMA(scale=lambda t: np.exp(2 * t)).simulate(600, rng=0)).fit()
    assert res.change_probabilities.loc["variance", "drift"] > 0.8
    assert res.find_breaks("variance").empty
    assert_allclose(res.change_probabilities.sum(axis=1), 1)


@MODELS
@pytest.mark.study
def test_each_term_gets_its_own_break(model):
    data = regression(mean=3, slope=1.5)
    res = model.from_formula("y ~ x", data).fit()
    assert holds(res.find_breaks("mean"), [data.index[80]])
    assert holds(res.find_breaks("x"), [data.index[150]])
    assert res.test_stability("x", at=data.index[150]).pvalue < 1e-6


@MODELS
@pytest.mark.parametrize("at", [None, 80])
@pytest.mark.study
def test_a_shift_is_no_change_of_slope_at_any_origin_or_scale(model, at):
    data = regression(mean=3)
    a, b = (
        model.from_formula("y ~ x", d).fit().test_stability("x", at).pvalue
        for d in (data, data.assign(x=600 + 100 * data["x"]))
    )
    assert a > 0.05 and a == pytest.approx(b, rel=1e-3)


@MODELS
@pytest.mark.study
def test_a_varying_slope_does_not_depend_on_the_origin(model):
    data = regression(mean=2, slope=1)
    a, b = (
        model.from_formula("y ~ x", d, varying="x").fit().varying_coefs["x"]
        for d in (data, data.assign(x=6 + data["x"]))
    )
    assert_allclose(a, b, atol=1e-4)


def test_a_slope_of_given_size_warns_of_its_origin():
    data = regression().assign(x=lambda d: d["x"] + 6)
    with pytest.warns(TVPrecisionWarning, match="intercept does not"):
        TVGLS.from_formula("y ~ x", data, varying="x", varying_n_basis=3).fit()


@pytest.mark.filterwarnings("ignore:.*strong trend")
def test_evidence_grows_with_the_shift_and_persistence_stays():
    errors = TVARMA([0.6]).simulate(240, rng=1)
    series = [errors + size * (ROWS >= 100) for size in (1.5, 3, 10)]
    pvalues = [TVPrecision(y).fit().constant_mean_test.pvalue for y in series]
    assert pvalues[2] < pvalues[1] < min(pvalues[0], 0.001)
    path = TVPrecision(series[1], trend="tv").fit().get_path("persistence")
    assert path["estimate"].mean() == pytest.approx(0.6, abs=0.12)


def test_a_regressors_own_name_wins():
    data = regression(slope=2).rename(columns={"x": "variance"})
    res = TVGLS.from_formula("y ~ variance", data).fit()
    assert holds(res.find_breaks("variance"), [data.index[150]])


@MODELS
@pytest.mark.parametrize(
    ("term", "at", "message"),
    [
        ("x", "1961Q1", "too near an end"),
        ("mean", "2030Q1", "2030"),
        ("z", None, "'z'"),
    ],
)
def test_bad_terms_and_dates_name_their_cause(model, term, at, message):
    with pytest.raises((ValueError, KeyError), match=message):
        model.from_formula("y ~ x", regression()).fit().test_stability(term, at)


@MODELS
@pytest.mark.study
def test_a_dummys_break_is_not_blamed_on_a_slope(model):
    data = regression().assign(d=np.random.default_rng(1).integers(0, 2, 240))
    data["x"] += 2 * data["d"]
    data["y"] += data["d"] * (2 + 3 * (ROWS >= 150))
    res = model.from_formula("y ~ x + d", data).fit()
    assert res.test_stability("x").pvalue > 0.01 > res.test_stability("d").pvalue


@pytest.mark.study
def test_of_many_regressors_the_one_that_breaks_is_free_in_any_order():
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(rng.standard_normal((240, 16))).add_prefix("x").assign(c=1.0)
    exog["x15"] = 0.8 * exog["x0"] + 0.6 * exog["x15"]
    y = exog.sum(axis=1) + 2 * exog["x15"] * (ROWS >= 150) + rng.standard_normal(240)
    first, second = (TVGLS(y, x).fit() for x in (exog, exog.iloc[:, ::-1]))
    a, b = (res.test_stability("x0").pvalue for res in (first, second))
    assert a > 0.01 and a == pytest.approx(b, abs=0.02)
    assert first.test_stability().pvalue < 1e-6


def test_holding_regressors_while_most_of_the_free_ones_change_gets_a_warning(
    monkeypatch,
):
    monkeypatch.setattr(unrestricted, "MOST_FREE", 1)
    data = regression(slope=2).assign(w=np.random.default_rng(5).normal(size=240))
    res = TVGLS.from_formula("y ~ w + x", data).fit()
    with pytest.warns(TVPrecisionWarning, match="1 of the 2"):
        assert res.test_stability("x").pvalue < 1e-6


@MODELS
def test_a_slope_is_tested_at_the_date_of_a_step_dummy(model):
    data = regression(slope=1).assign(after=1.0 * (ROWS >= 150))
    res = model.from_formula("y ~ x + after", data).fit()
    assert res.test_stability("x", at=150).pvalue < 0.001


def test_a_size_is_no_date_and_a_date_no_size(res):
    assert res.test_stability("lags", n_basis=12) == res.test_stability(n_basis=12)
    with pytest.raises(ValueError, match="too near an end"):
        res.test_stability("variance", 9)
    with pytest.raises(ValueError, match="at="):
        res.test_stability("mean", n_basis=12)


def test_a_changing_mean_gives_one_answer_whether_it_was_asked_for_or_not():
    y = regression(mean=2)["y"]
    held, free = (TVPrecision(y, trend=trend).fit() for trend in ("c", "tv"))
    assert held.constant_mean_test == free.constant_mean_test
    pd.testing.assert_frame_equal(held.find_breaks("mean"), free.find_breaks("mean"))
    assert_allclose(held.get_change("mean", 9, 200), free.get_change("mean", 9, 200))


def test_results_without_their_posterior_invent_no_findings(res, series):
    res.remove_data()
    moved = res.apply(series[100:])
    for call in (lambda: moved.change_probabilities, lambda: moved.get_path("L1")):
        with pytest.raises(ValueError, match="remove_data"):
            call()


def test_a_regime_that_changing_lags_could_explain_is_found():
    assert regime(4, 0.0, generator((4, 0.0), 500))[0]


def cointegrated(seed, phi):
    v, e = np.random.default_rng([seed, 7]).standard_normal((2, 200))
    return v.cumsum() + lfilter([1], [1, -phi], e), v.cumsum()


@pytest.mark.filterwarnings("ignore:.*unit root")
@pytest.mark.parametrize(("seed", "phi"), [(16, 0.85), (14, 0.85), (21, 0.6)])
def test_a_start_far_from_the_lags_is_no_evidence_of_a_changing_mean(seed, phi):
    y, x = cointegrated(seed, phi)
    assert TVPrecision(y, exog=x, order=1).fit().constant_mean_test.pvalue > 0.05


def test_the_uncounted_first_row_does_not_temper_a_slope_in_levels():
    y, x = cointegrated(39, 0.6)
    inputs = TVPrecision(y, exog=x, order=1, varying="all")._inputs
    data, request = inputs.data(), inputs.request()
    stages = Stage.BESIDE, Stage.EQUATION, Stage.FILTER
    members = Members.of(estimators(request, data, *stages)[1:])
    search = best_run(data.x, members, request).state.posterior.search
    assert search.temperatures.max() < 1.3


@pytest.mark.parametrize("seed", [1016, 1019])
def test_regressors_whose_lags_are_left_out_do_not_move_the_mean(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(200, 6))
    y = x.sum(axis=1) + lfilter([1], [1, -0.4], rng.normal(size=250))[50:]
    assert TVPrecision(y, exog=x).fit().constant_mean_test.pvalue > 0.03


@pytest.mark.parametrize("method", ["qml", "ols", "lasso"])
def test_given_sizes_report_the_break_that_find_breaks_dates(method):
    y = TVARMA([0.4], scale=lambda t: 1 + 2 * (t > 0.5)).simulate(240, rng=4)
    model = TVPrecision(y, 1, 3, basis="cosine", variance_n_basis=3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the fitted variance")
        res = model.fit(method)
    ((*_, probability, _, _),) = res.find_breaks("variance").to_numpy()
    assert res.change_probabilities.loc["variance", "break"] >= probability - 1e-9
    assert res.get_change("innovation_sd", 20, 220)["lower"] > 0
    assert "Breaks" in str(res.summary())


@pytest.mark.filterwarnings("ignore:.*unit root")
def test_a_long_run_that_is_open_at_one_date_says_so(macro):
    res = TVPrecision.from_formula("unemp ~ tbilrate", macro, order=2, trend="ct").fit()
    with pytest.warns(TVPrecisionWarning, match="at this date"):
        assert np.isinf(res.get_long_run(alpha=0.01)["upper"]).all()
    assert np.isfinite(res.get_long_run("1985Q1", alpha=0.01)).all(axis=None)
