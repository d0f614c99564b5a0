import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import RegressionResults
from statsmodels.stats.anova import anova_lm
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_tvprec import TVGLS, BandedPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if request.param == "formulaic":
        pytest.importorskip("formulaic")
        if not hasattr(statsmodels.formula, "options"):
            pytest.skip("statsmodels 0.14 has one engine")
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(
            statsmodels.formula.options, "formula_engine", request.param
        )


def dense(res):
    return sm.GLS(
        res.model.endog, res.model.exog, sigma=res.error_results.covariance()
    ).fit()


@pytest.mark.parametrize("formula", ["y ~ x + w", "y ~ 0 + x + w", "y ~ 0 + g + x"])
def test_equals_dense_gls_given_the_same_precision(frame, formula):
    res = TVGLS.from_formula(formula, frame).fit(cov_type="nonrobust")
    twin = dense(res)
    assert isinstance(res, RegressionResults)
    for name in (
        "params",
        "bse",
        "pvalues",
        "llf",
        "rsquared",
        "rsquared_adj",
        "fvalue",
        "f_pvalue",
        "ssr",
        "resid",
    ):
        assert_allclose(
            getattr(res, name), getattr(twin, name), rtol=1e-8, atol=1e-12, err_msg=name
        )
    assert np.linalg.norm(res.wresid) == pytest.approx(np.linalg.norm(twin.wresid))
    assert res.aic == pytest.approx(twin.aic + 2 * (res.error_results.df_model - 1))
    assert_allclose(res.error_results.model.endog, res.resid, atol=1e-5)


@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC2", "HC3", "HAC"])
def test_robust_covariances_are_those_of_the_whitened_data(frame, cov_type):
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"maxlags": 3} if cov_type == "HAC" else None,
    }
    res = TVGLS.from_formula("y ~ x", frame).fit(**options)
    white = sm.OLS(res.model.whiten(frame["y"]), res.model.wexog).fit(**options)
    assert_allclose(res.bse, white.bse)
    assert_allclose(res.pvalues, white.pvalues)
    assert_allclose(
        res.get_influence().cooks_distance[0], white.get_influence().cooks_distance[0]
    )


def test_all_inference_uses_the_adjusted_covariance(frame):
    model = TVGLS.from_formula("y ~ x + w", frame)
    res, plain = model.fit(), model.fit(cov_type="nonrobust")
    assert model.precision is None
    assert res.cov_type == "adjusted" and (res.bse > plain.bse).all()
    assert res.t_test("w = 0").pvalue == pytest.approx(res.pvalues["w"])
    assert res.wald_test("w = 0", scalar=True).pvalue == pytest.approx(res.pvalues["w"])
    assert res.f_test("x = 0, w = 0").fvalue == pytest.approx(res.fvalue)
    assert_allclose(res.t_test(np.eye(3)).conf_int(), res.conf_int())
    assert f"({res.bse['x']:.4f})" in str(
        summary_col([sm.OLS.from_formula("y ~ x", frame).fit(), res])
    )


def test_nested_regressions_share_an_error_model(frame):
    full = TVGLS.from_formula("y ~ x + w", frame).fit(cov_type="nonrobust")
    for precision, cov_type in [
        (full.error_results, "adjusted"),
        (full.error_results.operator, "nonrobust"),
    ]:
        small = TVGLS.from_formula("y ~ x", frame, precision=precision).fit()
        assert (small.cov_type, small.iterations) == (cov_type, 0)
        assert full.compare_f_test(small)[1] == pytest.approx(full.pvalues["w"])
        assert anova_lm(small, full)["F"].iloc[1] == pytest.approx(
            full.tvalues["w"] ** 2
        )
        assert "banded" in str(small.summary())
    with pytest.raises(ValueError, match="different weights"):
        full.compare_f_test(TVGLS.from_formula("y ~ x", frame).fit())


def test_collinear_regressors_behave_as_in_ols(frame):
    exog = sm.add_constant(frame[["x", "w"]]).assign(both=frame["x"] + 2 * frame["w"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rank-deficient")
        res = TVGLS(frame["y"], exog).fit(cov_type="nonrobust")
        twin = dense(res)
    for name in ("params", "bse", "df_model", "df_resid", "fvalue"):
        assert_allclose(getattr(res, name), getattr(twin, name), rtol=1e-8)
    assert "singular" in str(res.summary())


def test_units_of_the_data_change_no_pvalue(frame):
    a = TVGLS.from_formula("y ~ x + w", frame).fit()
    b = TVGLS.from_formula("I(1e8 * y) ~ I(1e-6 * x) + I(1e7 * w)", frame).fit()
    assert_allclose(a.pvalues, b.pvalues, rtol=1e-5)
    assert a.fvalue == pytest.approx(b.fvalue, rel=1e-6)


@pytest.mark.study
def test_converges_on_many_seeds_and_reports_when_it_does_not(frame):
    exog = np.vander(np.linspace(0, 1, 120), 2)
    assert all(
        TVGLS(TVARMA([0.4], [0.4]).simulate(120, rng=s), exog).fit().converged
        for s in range(25)
    )
    with pytest.warns(ConvergenceWarning):
        assert not TVGLS.from_formula("y ~ x", frame).fit(maxiter=2).converged


@pytest.mark.usefixtures("engine")
def test_formulas_take_categories_transforms_and_local_names(frame):
    def bend(values):
        return values**2

    shift = 3
    res = TVGLS.from_formula(
        "y ~ C(g) + np.log(w + shift) + bend(x) + center(x)", frame
    ).fit()
    columns = [
        frame["g"] == "b",
        frame["g"] == "c",
        np.log(frame["w"] + shift),
        bend(frame["x"]),
        frame["x"],
    ]
    twin = TVGLS(frame["y"], sm.add_constant(np.column_stack(columns))).fit()
    assert_allclose(res.fittedvalues, twin.fittedvalues, atol=1e-6)
    pd.testing.assert_series_equal(res.predict(frame[5:7]), res.fittedvalues[5:7])
    assert anova_lm(res, typ=2).loc["bend(x)", "F"] == pytest.approx(
        res.tvalues["bend(x)"] ** 2
    )


@pytest.mark.usefixtures("engine")
def test_formulas_trim_the_ends_and_keep_gaps(frame):
    res = TVGLS.from_formula("y.diff() ~ x.shift(-2)", frame).fit()
    assert res.resid.index.equals(frame.index[1:-2])
    holed = frame.astype({"x": "Float64"})
    holed.loc["2000-03-01", "x"] = pd.NA
    with pytest.raises(ValueError, match=r"column 'x' .* first at 2000-03-01"):
        TVGLS.from_formula("y ~ x", holed, missing="raise")
    assert "1 of 300 rows" in str(TVGLS.from_formula("y ~ x", holed).fit().summary())
    assert "gaps were closed" in " ".join(
        str(TVGLS.from_formula("y ~ x", holed, missing="drop").fit().summary()).split()
    )
    assert (
        TVGLS.from_formula("y ~ w", holed, subset=frame.index.year > 1990).nobs == 288
    )
    kept = frame.index.year != 1995
    assert_allclose(
        TVGLS.from_formula("y ~ x", frame, subset=kept).fit().bse,
        TVGLS.from_formula("y ~ x", frame.assign(y=frame["y"].where(kept))).fit().bse,
    )


@pytest.mark.usefixtures("engine")
def test_formulas_read_numbers_held_as_text(frame):
    text = frame.assign(
        x=frame["x"].map(repr),
        y=frame["y"].map(repr),
        g=np.resize(["1", "2", "3"], 300),
    )
    res, twin = (TVGLS.from_formula("y ~ x + g", data).fit() for data in (text, frame))
    assert_allclose(res.params, twin.params)
    text.loc["1991-01-01", "x"] = "."
    with pytest.raises(ValueError, match=r"'x' has text.*'\.' at 1991-01-01"):
        TVGLS.from_formula("y ~ x", text)


@pytest.mark.usefixtures("engine")
def test_a_formula_model_outlives_the_frame_that_made_it(frame):
    def make():
        power = 2  # noqa: F841 (the formula reads it)
        return TVGLS.from_formula("y ~ I(x ** power)", frame)

    assert_allclose(
        make().fit().params,
        TVGLS(frame["y"], sm.add_constant(frame["x"] ** 2)).fit().params,
    )


def test_awkward_responses_and_residuals_warn(frame):
    exog = sm.add_constant(frame["x"])
    for endog, message in [
        (frame["y"] > 2, "two values"),
        (frame["w"].sub(1.5).cumsum(), "unit root"),
    ]:
        with pytest.warns(TVPrecisionWarning, match=message):
            assert np.isfinite(TVGLS(endog, exog).fit().bse).all()


def test_observation_intervals_follow_the_errors_variance(frame):
    res = TVGLS.from_formula("y ~ x", frame).fit()
    marginal = res.scale * np.diag(res.error_results.covariance())
    prediction = res.get_prediction()
    assert_allclose(prediction.se_obs**2, prediction.se_mean**2 + marginal)
    assert_allclose(res.get_prediction(frame[10:20]).se_obs, prediction.se_obs[10:20])
    assert_allclose(res.get_prediction({"x": [0.0]}).var_resid, marginal[-1])
    assert prediction.summary_frame().index.equals(frame.index)


def test_forecast_is_the_best_linear_unbiased_predictor(frame):
    process, n = TVARMA(ar=[0.6, 0.2], scale=2), 296
    res = TVGLS.from_formula("y ~ x", frame[:n], precision=process.operator(n)).fit()
    sigma, exog = process.covariance(300), sm.add_constant(frame["x"]).to_numpy()
    gain = np.linalg.solve(sigma[:n, :n], sigma[:n, n:]).T
    gap = exog[n:] - gain @ exog[:n]
    variance = (
        res.scale * (sigma[n:, n:] - gain @ sigma[:n, n:])
        + gap @ res.cov_params().to_numpy() @ gap.T
    )
    forecast = res.get_forecast(frame[n:])
    assert_allclose(
        forecast.predicted_mean, exog[n:] @ res.params + gain @ res.resid.to_numpy()
    )
    assert_allclose(forecast.se_mean**2, np.diag(variance))
    assert res.forecast(4, {"x": exog[n:, 1]}).index.equals(frame.index[n:])
    with pytest.raises(ValueError, match="straight after"):
        res.forecast(frame[n + 1 :])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: TVGLS(2 * d["x"], d[["x", "w"]]).fit(), "perfectly"),
        (lambda d: TVGLS(d["y"][1:], d[["x"]][:-1]), "different indexes: row 0"),
        (lambda d: TVGLS(d["y"].to_numpy(), d[["x"]][1:]), "300 rows but exog has 299"),
        (lambda d: TVGLS(d["y"], d[["x"]], lag=2), "lag"),
        (lambda d: TVGLS(d["y"], d[["x"]]).fit(cov_type="HC9"), "cov_type must be"),
        (
            lambda d: TVGLS(d["y"], d[["x"]]).fit(
                cov_type="HAC", cov_kwds={"maxlag": 1}
            ),
            "'maxlag'",
        ),
        (lambda d: TVGLS(d["y"], d[["x"]], precision=np.eye(300)), "precision must be"),
        (
            lambda d: TVGLS(d["y"], d[["x"]], precision=TVARMA().operator(9)),
            "for 9 observations",
        ),
        (
            lambda d: TVGLS(d["y"], d[["x"]], precision=TVARMA().operator(300), lags=1),
            "used as it is",
        ),
        (lambda d: TVGLS(d["y"], d[["x"]]).fit().forecast(3), "needs exog"),
    ],
)
def test_bad_input_names_its_cause(frame, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(frame)


@pytest.mark.parametrize("gaps", [0, 20])
def test_a_slope_varies_under_given_weights_as_a_dense_gls_with_its_step_says(gaps):
    rng, process = np.random.default_rng(0), TVARMA([0.9])
    x, later = lfilter([1], [1, -0.8], rng.standard_normal(200)), np.arange(200) >= 120
    y = 3 + x * (1 + 2 * later) + process.simulate(200, rng=1)
    y[rng.choice(np.arange(1, 199), gaps, replace=False)] = np.nan
    operator = BandedPrecision(np.full((200, 1), 0.9), np.r_[1 / 0.19, np.ones(199)])
    res = TVGLS(y, np.c_[np.ones(200), x], precision=operator, varying=1).fit()
    seen, design = ~np.isnan(y), np.c_[np.ones(200), x * ~later, x * later]
    sigma = operator.covariance()[np.ix_(seen, seen)]
    dense = sm.GLS(y[seen], design[seen], sigma=sigma).fit()
    slopes = res.get_path("x1", [60, 160])["estimate"]
    assert_allclose(slopes, dense.params[1:], atol=0.05)
    assert res.scale == pytest.approx(dense.scale, rel=0.05)


def test_the_likelihood_is_students_under_heavy_tails_without_outliers():
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(400), rng.normal(size=400)]
    y = exog.sum(axis=1) + rng.standard_t(4, 400)
    res = TVGLS(y, exog, lags=0, variance_n_basis=1, dist="t").fit()
    df = res.error_results.tail_df
    scale = np.sqrt(np.mean(res.resid**2) * (1 - 2 / df))
    assert not res.error_results.outliers.any()
    assert res.llf == pytest.approx(stats.t.logpdf(res.resid, df, 0, scale).sum())
    assert res.aic < TVGLS(y, exog, lags=0, variance_n_basis=1).fit().aic


def test_given_weights_keep_the_whole_posterior_mean_of_a_weak_change(macro):
    growth = 400 * np.log(macro[["realcons", "realdpi"]]).diff()
    data = growth.assign(z=macro["unemp"].diff())[1:]
    same = BandedPrecision(np.zeros((len(data), 1)), np.ones(len(data)))
    formula = "realcons ~ realdpi + z"
    res = TVGLS.from_formula(formula, data, precision=same, varying="all").fit()
    assert np.ptp(res.varying_coefs["z"]) == pytest.approx(0.143, abs=0.005)


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_lags_that_no_pair_of_rows_shows_raise_no_numerical_warning(macro):
    y = 400 * np.log(macro["realcons"]).diff().to_numpy()[1:-1]
    x = np.c_[400 * np.log(macro["realdpi"]).diff(), macro["unemp"].diff()][1:-1]
    y[1::2] = np.nan
    res = TVGLS(y, sm.add_constant(x)).fit()
    assert np.isfinite(res.bse).all() and "Notes" in str(res.summary())
