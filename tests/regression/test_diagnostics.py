import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats import diagnostic

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA


def test_variance_that_moves_with_a_regressor_widens_its_error():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(600)
    y, exog = x * rng.standard_normal(600), sm.add_constant(x)
    twin = sm.OLS(y, exog).fit(cov_type="HC3")
    assert TVGLS(y, exog).fit().bse[1] == pytest.approx(twin.bse[1], rel=0.15)


def test_feedback_is_found_and_the_summary_says_what_to_do(frame):
    e = TVARMA([0.5]).simulate(301, rng=0)
    x = 0.5 * e[:-1] + frame["x"].to_numpy()
    res = TVGLS(x + e[1:], sm.add_constant(x)).fit()
    assert res.exogeneity_test.pvalue < 0.001
    assert 'TVPrecision(y, exog=X, order="auto")' in " ".join(
        str(res.summary()).split()
    )
    assert TVGLS.from_formula("y ~ x + g", frame).fit().exogeneity_test.pvalue > 0.05


@pytest.mark.parametrize("term", ["y.shift()", "I(3 + 2 * y.shift(12))"])
def test_a_lagged_response_warns(frame, term):
    with pytest.warns(TVPrecisionWarning, match="lagged response"):
        TVGLS.from_formula(f"y ~ x + {term}", frame).fit()


@pytest.mark.parametrize("count", [3, 10])
def test_cluster_f_uses_the_clusters_degrees_of_freedom(frame, count):
    groups = np.arange(300) * count // 300
    fit = TVGLS.from_formula("y ~ x + w + g", frame).fit()
    res = fit.get_robustcov_results("cluster", groups=groups, use_t=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "covariance of constraints")
        twin = res.f_test(np.eye(5)[1:])
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert each.df_resid_inference == count - 1
        assert each.fvalue == pytest.approx(float(np.squeeze(twin.fvalue)), rel=1e-4)
        assert each.f_pvalue == pytest.approx(float(twin.pvalue), rel=1e-4)
        assert_allclose(each.pvalues, 2 * stats.t.sf(np.abs(res.tvalues), count - 1))


def test_a_fit_handed_its_own_error_model_is_unchanged(frame):
    res = TVGLS.from_formula("y ~ x", frame).fit()
    again = TVGLS.from_formula("y ~ x", frame, precision=res.error_results).fit()
    for name in ("params", "bse", "llf", "aic", "bic"):
        assert_allclose(getattr(again, name), getattr(res, name))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.to_period("M"),
        lambda index: index.strftime("%Y-%m-%d"),
        lambda index: pd.Index(index.date),
        lambda index: index.tz_localize("Asia/Tokyo"),
        lambda index: index + pd.offsets.MonthEnd(),
    ],
)
def test_prediction_variances_follow_dates_of_any_type(frame, relabel):
    res, part = TVGLS.from_formula("y ~ x", frame).fit(), frame[10:20]
    expected = res.get_prediction().var_resid[10:20]
    assert_allclose(
        res.get_prediction(part.set_axis(relabel(part.index))).var_resid, expected
    )


def test_statsmodels_own_calls_give_the_right_numbers(frame):
    res = TVGLS.from_formula("y ~ x + w", frame).fit()
    variance = res.get_prediction().var_resid
    assert_allclose(res.model.get_distribution(res.params, res.scale).var(), variance)
    assert_allclose(res.get_prediction(weights=4.0).var_resid, variance / 4)
    white = res.whitened_ols()
    assert_allclose(white.params, res.params)
    assert_allclose(white.resid, res.wresid, atol=1e-10)
    assert diagnostic.linear_rainbow(white)[1] > 0.05
    plain = TVGLS(frame["y"].to_numpy(), res.model.exog).fit()
    assert diagnostic.linear_reset(plain, use_f=True).pvalue > 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda res, frame: res.get_prediction(),
        lambda res, frame: res.forecast({"x": [1.0]}),
        lambda res, frame: res.get_influence(),
        lambda res, frame: res.get_robustcov_results(),
        lambda res, frame: res.HC1_se,
        lambda res, frame: res.resid_pearson,
        lambda res, frame: res.test_stability(),
        lambda res, frame: res.append(frame[-1:]),
    ],
)
def test_whatever_needs_removed_data_says_so(frame, call):
    res = TVGLS.from_formula("y ~ x", frame[:-1]).fit()
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        call(res, frame)


@pytest.mark.filterwarnings("ignore:.*has an outlier")
@pytest.mark.parametrize("model", [TVGLS, lambda y, x: TVPrecision(y, exog=x)])
def test_two_wild_rows_that_agree_with_each_other_prove_no_slope(model):
    y, x = np.random.default_rng(0).standard_normal((2, 250))
    y[[100, 200]], x[[100, 200]] = [-20, 20], [-25, 25]
    assert model(y, sm.add_constant(x)).fit().pvalues[1] > 0.05
