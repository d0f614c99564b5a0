import numpy as np
import pytest
import statsmodels.api as sm
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import sm_tvprec as tv
from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

SIZES = {"lags": 2, "n_basis": 2, "basis": "legendre", "variance_n_basis": 2}


def holed(seed, n=120):
    rng = np.random.default_rng(seed)
    x = 1 + TVARMA([lambda t: 0.8 - t / 2, -0.2]).simulate(n, rng=rng)
    missing = rng.random(n) < 0.15
    missing[50:62], missing[[0, -1]] = True, False
    return np.where(missing, np.nan, x)


def log_density(x, mean, sigma):
    seen = ~np.isnan(x)
    return stats.multivariate_normal(mean[seen], sigma[np.ix_(seen, seen)]).logpdf(
        x[seen]
    )


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["c", "ct", "tv"]))
def test_likelihood_and_filled_values_equal_a_dense_twin(seed, trend):
    x = holed(seed)
    res = TVPrecision(x, trend=trend, **SIZES).fit()
    sigma = res.covariance()
    first = log_density(x[:2], res.mean[:2], sigma[:2, :2])
    assert res.llf == pytest.approx(log_density(x, res.mean, sigma) - first, abs=1e-8)
    expected = np.transpose(twins.conditional(x, res.mean, sigma))
    assert_allclose(res.interpolate(), expected, atol=1e-8)
    assert res.converged and np.isnan(res.resid).sum() == np.isnan(x).sum()


def test_estimates_and_filled_values_are_those_of_sarimax():
    x = holed(0, 400) - 1
    res = TVPrecision(x, 2, 1, variance_n_basis=1, trend="n").fit()
    model = SARIMAX(x, order=(2, 0, 0))
    smooth = model.smooth([*res.params[:2], res.variance[-1]])
    filled = res.interpolate()
    assert_allclose(filled["mean"], smooth.smoothed_state[0], atol=1e-8)
    assert_allclose(filled["mean_se"] ** 2, smooth.smoothed_state_cov[0, 0], atol=1e-8)
    best = model.fit(disp=False, cov_type="oim")
    assert_allclose(res.params[:2], best.params[:2], atol=0.01)
    assert_allclose(res.bse[:2], best.bse[:2], rtol=0.15)


def test_a_forecast_allows_for_a_gap_among_the_last_rows():
    x = holed(1) - 1
    x[-2] = np.nan
    res = TVPrecision(x, 2, 1, variance_n_basis=1, trend="n").fit()
    twin = (
        SARIMAX(x, order=(2, 0, 0))
        .smooth([*res.params[:2], res.variance[-1]])
        .get_forecast(4)
    )
    assert_allclose(res.forecast(4), twin.predicted_mean)
    assert_allclose(res.get_forecast(4).se_mean / twin.se_mean, 1.03, atol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_gls_with_gaps_equals_dense_gls_on_the_observed_rows(seed):
    y, exog = holed(seed), sm.add_constant(np.sin(np.arange(120) ** 2))
    exog[30, 1] = np.nan
    res = TVGLS(y, exog, **SIZES).fit(cov_type="nonrobust")
    seen = ~np.isnan(y + exog[:, 1])
    twin = sm.GLS(
        y[seen], exog[seen], res.error_results.covariance()[np.ix_(seen, seen)]
    ).fit()
    for name in ("params", "bse", "llf", "rsquared", "fvalue", "resid", "nobs"):
        assert_allclose(getattr(res, name), getattr(twin, name), rtol=1e-8, atol=1e-12)


def test_the_tests_run_across_gaps():
    x = holed(0, 300)
    assert tv.white_noise_test(x).pvalue < 1e-4 < 0.01 < tv.bandedness_test(x, 2).pvalue
    assert tv.white_noise_test(x).nobs == np.isfinite(x).sum()
    with pytest.raises(ValueError, match="without gaps"):
        tv.white_noise_test(x, method="kernel")
