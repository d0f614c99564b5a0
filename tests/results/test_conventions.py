"""What both results inherit from statsmodels means what it does there."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula
from numpy.testing import assert_allclose, assert_array_equal

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning

MODELS = pytest.mark.parametrize("model", [TVGLS, TVPrecision])
GIVEN = {"lags": 1, "n_basis": 1, "variance_n_basis": 2, "basis": "cosine"}


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(request.param)
        options = statsmodels.formula.options
        monkeypatch.setattr(options, "formula_engine", request.param)


def test_the_whitened_regression_has_the_fit_of_gls(frame):
    frame.loc[frame.index[40:43], "y"] = np.nan
    res = TVGLS.from_formula("y ~ x + g", frame, **GIVEN).fit()
    truth = sm.GLS(res.model.endog, res.model.exog, res.error_covariance())
    for name in ("rsquared", "rsquared_adj", "fvalue", "f_pvalue"):
        assert_allclose(getattr(res.whitened_ols(), name), getattr(truth.fit(), name))
    robust = res.whitened_ols().get_robustcov_results("HC1")
    assert_allclose(robust.fvalue, truth.fit(cov_type="HC1").fvalue)


def test_clusters_follow_their_labels_through_sorting_and_gaps(frame):
    frame["group"] = np.random.default_rng(0).integers(0, 12, len(frame))
    frame.loc[frame.index[40:43], "y"] = np.nan
    with pytest.warns(TVPrecisionWarning, match="newest first"):
        res = TVGLS.from_formula("y ~ x", frame[::-1], **GIVEN).fit()
    groups = frame.dropna()["group"].to_numpy()
    truth = res.whitened_ols().get_robustcov_results("cluster", groups=groups)
    found = res.get_robustcov_results("cluster", groups=frame["group"][::-1])
    assert_allclose(found.bse, truth.bse)
    with pytest.warns(TVPrecisionWarning, match="groups is taken to be in that order"):
        res.get_robustcov_results("cluster", groups=groups)


def test_clusters_under_fresh_labels_are_taken_by_position(frame):
    frame = frame.reset_index(drop=True)
    frame.loc[40:42, "y"] = np.nan
    res = TVGLS.from_formula("y ~ x", frame, **GIVEN).fit()
    groups = frame.dropna()["w"].mul(10).astype(int)
    fresh, plain = (
        res.get_robustcov_results("cluster", groups=each)
        for each in (groups.reset_index(drop=True), groups.to_numpy())
    )
    assert_array_equal(fresh.bse, plain.bse)


def test_a_fixed_scale_is_saved(frame):
    res = TVGLS.from_formula("y ~ x", frame[:-2], **GIVEN).fit()
    res = res.get_robustcov_results("fixed scale", scale=2.0)
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.scale == res.scale
    assert_allclose(*(each.get_forecast(frame[-2:]).se_mean for each in (res, loaded)))


def test_the_model_of_a_varying_fit_gives_that_fit_again(frame):
    res = TVGLS.from_formula("y ~ x", frame, varying="x").fit()
    again = res.model.fit()
    assert_allclose([again.params, again.bse], [res.params, res.bse])


@pytest.mark.usefixtures("engine")
def test_a_dynamic_regression_tests_the_terms_of_its_formula(frame):
    options = {"order": {"x": 1}, "trend": "ct", **GIVEN}
    res = TVPrecision.from_formula("y ~ x + g", frame, **options).fit()
    levels = np.eye(len(res.params))[res.params.index.str.startswith("g[")]
    table = res.wald_test_terms(scalar=True).table
    truth = res.wald_test(levels, scalar=True)
    assert_allclose(table.loc["g"], [truth.statistic, truth.pvalue, 2])
    assert_allclose(table.loc["x.L1", "pvalue"], res.pvalues["x.L1"])
    assert len(table) == len(res.params) - 1
    assert list(res.wald_test_terms(True, scalar=True).table.index) == ["g"]
    combined = res.wald_test_terms(True, combine_terms=["x"], scalar=True).table
    assert combined["df_constraint"].to_dict() == {"g": 2, "x": 2}
    pairs = pickle.loads(pickle.dumps(res)).t_test_pairwise("g").result_frame
    last = res.t_test(levels[1] - levels[0])
    assert_allclose(
        pairs.loc["c-b", ["coef", "std err"]].astype(float),
        np.r_[last.effect, last.sd[0]],
    )


def test_levels_cannot_be_compared_without_a_formula(res):
    with pytest.raises(ValueError, match="from_formula"):
        res.t_test_pairwise("g")


@MODELS
@pytest.mark.usefixtures("engine")
def test_a_level_that_the_fit_never_saw_is_refused(frame, model):
    res = model.from_formula("y ~ x + C(g)", frame[:-1], **GIVEN).fit()
    with pytest.raises(ValueError, match="'Z'"):
        res.append(frame[-1:].assign(g="Z"))


@MODELS
def test_maketables_prints_the_variables_labels(frame, model):
    maketables = pytest.importorskip("maketables")
    frame.attrs["variable_labels"] = {"x": "Income", "y": "Spending"}
    res = model.from_formula("y ~ x", frame, **GIVEN).fit()
    text = maketables.ETable([res]).df.to_string()
    assert "Income" in text and "Spending" in text


@MODELS
def test_varying_is_no_switch(frame, model):
    with pytest.raises(ValueError, match=r'varying takes .* or "all"; got True'):
        model.from_formula("y ~ x", frame, varying=True)


def test_random_state_is_rng(res):
    assert_array_equal(res.simulate(5, random_state=3), res.simulate(5, rng=3))
    with pytest.raises(ValueError, match="not both"):
        res.simulate(5, rng=3, random_state=3)
