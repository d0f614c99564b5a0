"""The L2 tests of a fitted model's residuals, and the checks of TVGLS's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, acorr_ljungbox

from sm_tvprec import TVGLS, bandedness_test, stability_test, white_noise_test
from sm_tvprec._linalg.data import Data
from sm_tvprec._linalg.sieve import Sieve
from sm_tvprec._paper.l2.estimated import Shortfall
from sm_tvprec.bases import get_basis


def noise(phi, n=400, seed=0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(n))


def test_the_scores_have_the_mean_and_variance_that_are_allowed_for():
    n, rng = 60, np.random.default_rng(0)
    exog = np.c_[
        np.eye(6)[np.arange(n) % 6], rng.standard_normal((n, 4)).cumsum(axis=0)
    ]
    null, ones = Sieve(get_basis("cosine"), (), 0, (1,) * 10), np.ones(n)
    shortfall = Shortfall.of(null, Data(ones, [*exog.T]), ones, n - 10, None, ())
    lacking, ratios = shortfall.of_single_lags(6)
    errors = rng.standard_normal((n, 100_000))
    resid = errors - exog @ np.linalg.lstsq(exog, errors, rcond=None)[0]
    for j in (1, 2, 6):
        scale = np.sum(resid**2, axis=0) / (n - 10)
        scores = np.sum(resid[j:] * resid[:-j], axis=0) + scale * lacking[j]
        assert abs(lacking[j]) > 1 and abs(scores.mean()) < 0.1
        assert scores.var() == pytest.approx(
            ratios[j] * (n - j) * (5 / 6) ** 2, rel=0.03
        )


@pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey:FutureWarning")
@pytest.mark.parametrize("seed", range(3))
def test_after_a_lagged_response_one_lag_is_breusch_and_godfreys_test(seed):
    x = noise(0.0, 2000, seed + 10)
    y = lfilter([1], [1, -0.6], x + noise(0.08, 2000, seed))
    ols = sm.OLS(y[1:], np.c_[np.ones(1999), y[:-1], x[1:]]).fit()
    expected = stats.norm.isf(acorr_breusch_godfrey(ols, 1)[1] / 2)
    for fit in (ols, sm.tsa.AutoReg(y, 1, exog=x).fit()):
        found = stats.norm.isf(white_noise_test(fit, 1, 1).pvalue / 2)
        assert found == pytest.approx(expected, abs=0.25)


def test_an_arima_is_tested_as_the_autoregression_of_its_differences():
    y = 500 + lfilter([1], [1, -0.5, -0.1], noise(0.0, 1000)).cumsum()
    arima = sm.tsa.ARIMA(y, order=(1, 1, 0), trend="t").fit()
    tests = [
        white_noise_test(f, 1, 1) for f in (arima, sm.tsa.AutoReg(np.diff(y), 1).fit())
    ]
    assert tests[0].nobs == 999
    assert tests[0].zvalue == pytest.approx(tests[1].zvalue, abs=0.15)


def test_a_seasonal_arima_loses_its_burn_in_and_keeps_its_gaps():
    y = pd.Series(
        noise(0.5, 240).cumsum(), pd.period_range("2000", periods=240, freq="M")
    )
    y.iloc[100:103] = np.nan
    fit = sm.tsa.SARIMAX(y, order=(0, 1, 0), seasonal_order=(0, 1, 1, 12)).fit(
        disp=False
    )
    test = white_noise_test(fit)
    assert test.nobs == 240 - 13 - 3 and test.lags_against[0] == 1
    assert bandedness_test(fit, 1).pvalue > 0.01 and stability_test(fit).pvalue > 0.01


@pytest.mark.filterwarnings("ignore:.*has an outlier at 0")
def test_a_bare_first_residual_that_is_the_level_hides_nothing():
    resid = sm.tsa.ARIMA(500 + noise(0.5, 200).cumsum(), order=(0, 1, 0)).fit().resid
    assert white_noise_test(resid, 1, 1).pvalue < 1e-4


def test_rows_that_an_undated_regression_dropped_are_gaps():
    data = pd.DataFrame(
        {
            "y": lfilter(np.r_[1, np.zeros(11), 0.6], [1], noise(0.0)),
            "x": noise(0.5, seed=1),
        }
    )
    data.loc[5::10, "y"] = np.nan
    dated = data.set_axis(pd.period_range("2000", periods=400, freq="M"))
    fits = [sm.OLS.from_formula("y ~ x", rows).fit() for rows in (dated, data)]
    exog = sm.add_constant(data["x"].to_numpy())
    fits.append(sm.OLS(data["y"].to_numpy(), exog, missing="drop").fit())
    values = [white_noise_test(fit, [12], 1).zvalue for fit in fits]
    assert values[0] > 4
    assert_allclose(values, values[0], rtol=0.02)


def test_a_gls_fit_is_tested_by_its_whitened_residuals():
    y, exog = noise(0.8), sm.add_constant(noise(0.5, seed=1))
    sigma = 0.8 ** np.abs(np.subtract.outer(np.arange(400), np.arange(400)))
    fits = (
        sm.GLS(y, exog, sigma).fit(),
        sm.GLSAR(y, exog, 1).iterative_fit(),
        TVGLS(y, exog).fit(),
    )
    assert min(white_noise_test(fit).pvalue for fit in fits) > 0.01
    assert white_noise_test(sm.OLS(y, exog).fit()).pvalue < 1e-10


def test_other_results_and_the_papers_methods_are_refused():
    y = noise(0.5)
    with pytest.raises(TypeError, match="OLS, GLS, AutoReg or ARIMA"):
        white_noise_test(sm.GLM(y, np.ones(400)).fit())
    with pytest.raises(ValueError, match="without gaps or regressors"):
        white_noise_test(sm.OLS(y, np.ones(400)).fit(), method="kernel")


def test_a_regression_and_its_error_model_give_one_answer(frame):
    res = TVGLS.from_formula("y ~ x + g", frame).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.error_results.test_white_noise() == res.white_noise_test


def test_a_regressions_ljung_box_tests_and_panels_show_its_whitened_residuals(frame):
    frame.loc[frame.index[50:53], "y"] = np.nan
    res = TVGLS.from_formula("y ~ x", frame, lags=2).fit()
    truth = acorr_ljungbox(res.wresid, range(3, 13), model_df=2)
    assert_allclose(res.test_serial_correlation().iloc[:, :2], truth)
    shown = res.plot_diagnostics().axes[0].lines[0].get_ydata()
    assert np.flatnonzero(np.isnan(shown)).tolist() == [50, 51, 52]
    assert_allclose(shown[~np.isnan(shown)], res.wresid / np.sqrt(res.scale))


def test_an_arima_that_was_fitted_with_low_memory_has_the_same_test(x):
    model = sm.tsa.ARIMA(x, order=(2, 0, 0))
    whole, small = (
        white_noise_test(model.fit(low_memory=low)) for low in (False, True)
    )
    assert small.pvalue == pytest.approx(whole.pvalue, rel=0.01)
