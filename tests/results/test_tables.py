"""The results in the tools that people make tables, figures and notebooks with."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col, summary_params
from statsmodels.tsa.forecasting.stl import STLForecast

from sm_tvprec import TVGLS, TVPrecision, select_order, white_noise_test

CONSTANT = {"n_basis": 1, "variance_n_basis": 1}
SHAPES = re.compile(r"\.b\d|log_var")


@pytest.fixture(scope="module")
def varying():
    """Both models of a slope that rises from 0 to 2, with a gap."""
    x, e = np.random.default_rng(0).standard_normal((2, 200))
    data = pd.DataFrame({"income": x, "y": x * np.linspace(0, 2, 200) + e})
    data.loc[50, "y"] = np.nan
    return [
        model.from_formula("y ~ income", data, varying="income").fit()
        for model in (TVPrecision, TVGLS)
    ]


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("beside", [False, True])
def test_a_constant_model_has_autoregs_rows(series, trend, beside):
    exog = {"exog": np.sin(np.arange(300) ** 2), "seasonal": True} if beside else {}
    y = pd.Series(
        sm.tsa.ArmaProcess([1, -0.5]).generate_sample(
            300, distrvs=np.random.default_rng(0).standard_normal
        ),
        series.index,
        name="v",
    )
    y += 2 + 0.01 * np.arange(300) * (trend == "ct")
    ours = TVPrecision(y, 2, trend=trend, **CONSTANT, **exog).fit().time_averaged
    theirs = sm.tsa.AutoReg(y, 2, trend=trend, **exog).fit()
    assert list(ours.params.index) == list(theirs.params.index)
    assert (np.abs(ours.params - theirs.params) < 0.3 * theirs.bse).all()
    assert_allclose(ours.bse, theirs.bse, rtol=0.3)


def test_each_row_is_the_average_of_a_path(varying):
    for res in varying:
        plain = res.time_averaged
        average = res.varying_coefs["income"].mean()
        assert plain.params["income"] == pytest.approx(average, abs=1e-3)
        assert_allclose(plain.conf_int().loc["income"], res.conf_int().loc["income"])
        assert plain.t_test("income = 0").tvalue == pytest.approx(res.tvalues["income"])
        assert (plain.nobs, plain.llf, plain.aic) == (res.nobs, res.llf, res.aic)
        assert "income" in str(plain.summary())


@pytest.mark.parametrize("options", [{}, {"trend": "ct", "varying": "trend"}])
def test_averages_of_an_array_have_names_and_outlive_the_data(x, options):
    res = TVPrecision(x[:120], **options).fit()
    expected = pickle.loads(pickle.dumps(res.time_averaged)).bse
    res.remove_data()
    pd.testing.assert_series_equal(res.time_averaged.bse, expected)
    assert expected.index[0] == "const" and "y.L1" in expected


def test_summary_col_prints_averages_and_takes_the_results_too(varying):
    table = str(summary_col([res.time_averaged for res in varying]))
    assert not SHAPES.search(table) and "R-squared" in table
    assert all(f"({res.bse['income']:.4f})" in table for res in varying)
    assert "income.b1" in str(summary_col(varying))
    # No result depends on who asks.
    assert_allclose(summary_params(varying[0])["Coef."], varying[0].params)


def test_stargazer_prints_averages(varying):
    stargazer = pytest.importorskip("stargazer.stargazer")
    table = stargazer.Stargazer([res.time_averaged for res in varying])
    for text in (table.render_html(), table.render_latex()):
        assert not SHAPES.search(text) and "nan" not in text
        assert all(f"({res.bse['income']:.3f})" in text for res in varying)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_maketables_prints_averages_from_the_results(varying):
    maketables = pytest.importorskip("maketables")
    for given in (varying, varying[0]):
        text = maketables.ETable(given).make(type="tex")
        assert not SHAPES.search(text) and f"({varying[0].bse['income']:.3f})" in text
    table = varying[1].__maketables_coef_table__
    assert_allclose(table["se"], varying[1].time_averaged.bse)
    assert varying[1].__maketables_stat__("N") == 199


def test_the_printed_degrees_of_freedom_give_the_p_value_of_f(varying):
    plain = varying[1].time_averaged
    assert plain.df_model == 1 and plain.resid.equals(varying[1].resid.dropna())
    assert plain.fvalue == pytest.approx(plain.tvalues["income"] ** 2)


def test_both_summaries_count_alike(varying):
    texts = str(varying[1].summary()), str(varying[1].summary2())
    for label in ("Df Model:", "Df Residuals:"):
        first, second = (re.search(label + r"\s+(\S+)", text)[1] for text in texts)
        assert first == second
    assert not SHAPES.search(texts[1])
    assert all("are averages over time" in text for text in texts)


@pytest.mark.parametrize("options", [{}, {"trend": "ct", "order": 1}, {"diff": 1}])
def test_ccpr_draws_the_regressor_that_it_names(frame, options):
    res = TVPrecision(
        frame["y"], 1, exog=frame[["x", "w"]], **CONSTANT, **options
    ).fit()
    x, partial = sm.graphics.plot_ccpr(res, "w").axes[0].lines[0].get_data()
    plt.close("all")
    expected = (frame["w"].diff() if "diff" in options else frame["w"])[res.resid.index]
    assert_allclose(x, expected)
    assert_allclose(partial, res.params["w"] * expected + res.resid)
    assert_allclose((res.model.endog - res.model.exog @ res.params)[1:], res.resid[1:])


def test_stl_forecast_predicts_in_the_sample_of_differences(series):
    options = {"diff": 1, "lags": 1, **CONSTANT}
    res = STLForecast(series.cumsum(), TVPrecision, model_kwargs=options).fit()
    mean = res.get_prediction().predicted_mean
    assert np.isnan(mean.iloc[0]) and mean.index.equals(series.index)
    assert_allclose(mean[1:], res.model_result.predict() + res.result.seasonal[1:])


def test_reprs_are_short_and_say_what_they_hold(res, series, varying):
    shown = {
        "'v': 300 observations, lags [1, 2": res,
        "'y': 199 observations, 2 regressors": varying[1],
        "white noise (uncorrelated). statistic=": white_noise_test(series),
        "3 rows, 2015-01-01 to 2015-03-01": res.get_forecast(3),
        "199 rows; see": varying[1].get_prediction(),
        "95% simultaneous": res.variance_bands(),
        "lags=": select_order(series),
        "const, v.L1": res.time_averaged,
    }
    for text, value in shown.items():
        assert text in repr(value) and len(repr(value)) < 120


def test_a_tests_html_escapes_names(frame):
    exog = frame[["x"]].rename(columns={"x": "<b>x</b>"})
    html = (
        TVGLS(frame["y"], sm.add_constant(exog))
        .fit()
        .test_stability(1, at=100)
        ._repr_html_()
    )
    assert "<table" in html and "&lt;b&gt;x" in html and "<b>" not in html


def test_an_exact_fit_gives_no_meaningless_number(series):
    data = pd.DataFrame({"change": series.diff(), "level": series.shift(1)})
    res = TVGLS.from_formula("change ~ level", data, lags=0, **CONSTANT).fit()
    # The last row has no next value, and its change must not hide the identity.
    text = " ".join(str(res.summary()).split())
    assert res.exogeneity_test.pvalue < 1e-10 and res.exogeneity_test.zvalue < 40
    assert "inf" not in text.split() and "all but exactly" in text


def test_averages_are_saved_without_the_data_on_request(series, tmp_path):
    res = TVPrecision(series, 1, **CONSTANT).fit()
    res.time_averaged.save(tmp_path / "saved", remove_data=True)
    saved = (tmp_path / "saved").read_bytes()
    assert series.to_numpy()[5:9].tobytes() not in saved and res.resid is not None
    assert_allclose(pickle.loads(saved).bse, res.time_averaged.bse)


def test_the_summary_averages_over_the_same_rows(series):
    res = TVPrecision(series, [1, 24], n_basis=2, variance_n_basis=1).fit()
    printed = re.search(r"L1\s+(\S+)", str(res.summary()))[1]
    assert float(printed) == pytest.approx(res.time_averaged.params["v.L1"], abs=5e-3)


def test_two_coefficients_of_one_name_are_refused(frame):
    exog = frame[["x"]].rename(columns={"x": "y.L1"})
    with pytest.raises(ValueError, match=r"both named 'y\.L1'"):
        _ = TVPrecision(frame["y"], 1, exog=exog, **CONSTANT).fit().time_averaged


def test_both_models_charge_alike_for_a_slope_that_varies():
    x, errors = np.random.default_rng(0).standard_normal((2, 300))
    data = {"x": x, "y": np.sin(np.arange(300) / 16) * x + errors}
    options = {"lags": 0, "varying": "x", "dist": "normal", "variance_n_basis": 1}
    series, gls = (
        model.from_formula("y ~ x", data, **options).fit()
        for model in (TVPrecision, TVGLS)
    )
    # As in OLS, the scale is not counted.
    assert gls.aic + 2 == pytest.approx(series.aic, abs=2)
    assert pickle.loads(pickle.dumps(gls)).aic == gls.aic


@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
def test_a_summary_says_that_its_estimates_were_carried(model, frame):
    res = model.from_formula("y ~ x", frame[:150], lags=1, variance_n_basis=1).fit()
    assert "earlier" not in str(res.summary())
    assert "earlier" in str(res.append(frame[150:]).summary())
