import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import pacf_ols

from sm_tvprec import TVPrecision, get_basis
from sm_tvprec.processes import paper_process


def test_bands_nest_and_hold_the_estimate(res):
    for bands in (res.coef_bands, res.variance_bands):
        wide, pointwise, narrow = bands(), bands(simultaneous=False), bands(0.2, False)
        curves = [
            wide.lower,
            pointwise.lower,
            narrow.lower,
            wide.estimate,
            narrow.upper,
            pointwise.upper,
            wide.upper,
        ]
        assert (np.diff(np.array(curves), axis=0) >= 0).all()
        assert wide.lower.index.equals(res.resid.index)
    assert res.coef_bands().lower.shape == (300, res.lags)
    assert res.variance_bands().lower.min() > 0


def test_pointwise_bands_of_a_given_model_follow_its_covariance():
    x = paper_process("ar1").simulate(20_000, rng=0)
    res = TVPrecision(x, 1, 3, basis="fourier", variance_n_basis=1).fit()
    rows = get_basis("fourier")(np.arange(1, 20_001) / 20_000, 3)
    se = np.sqrt(np.sum(rows @ res.cov_params()[:3, :3] * rows, axis=1))
    bands = res.coef_bands(simultaneous=False)
    assert_allclose((bands.upper - bands.lower)[:, 0], 2 * 1.96 * se, rtol=1e-3)


@pytest.mark.parametrize("method", ["qml", "ols"])
@pytest.mark.parametrize(
    "given",
    [{"lags": 0}, {"trend": "tv"}, {"basis": "haar"}, {"lags": 2, "n_basis": 2}],
)
@pytest.mark.filterwarnings("ignore:the fitted variance was not positive")
def test_bands_are_finite_for_any_kind_of_model(x, method, given):
    res = TVPrecision(x, **given).fit(method)
    assert res.coef_bands().upper.shape == (300, res.lags)
    assert np.isfinite(np.c_[res.coef_bands().upper, res.variance_bands().upper]).all()


def test_pacf_is_statsmodels_when_constant_and_tracks_a_changing_one(x):
    res = TVPrecision(x, 1, 1, trend="tv").fit("ols")
    assert res.pacf(4)[0, -1] == pytest.approx(pacf_ols(x, 4)[-1])
    local = (
        TVPrecision(paper_process("ar2").simulate(20_000, rng=0))
        .fit()
        .pacf(3, t=[0.25, 0.75])
    )
    assert_allclose(local[:, 1:], [[0.3, 0], [-0.3, 0]], atol=0.04)


def test_spectrum_integrates_to_the_local_variance(x):
    res = TVPrecision(x, 1, 2, basis="legendre").fit()
    t, frequencies = [0.2, 0.9], (np.arange(500) + 0.5) * np.pi / 500
    density = res.spectrum(t, frequencies).to_numpy()
    phi = res.coef_function(t)[:, 0]
    assert_allclose(
        2 * np.pi * density.mean(axis=1), res.variance_function(t) / (1 - phi**2)
    )
    assert_allclose(density @ np.cos(frequencies) / density.sum(axis=1), phi)


def test_diagnostics_use_the_standardised_residuals(res):
    residuals = res.std_resid.iloc[res.lags :]
    twin = acorr_ljungbox(residuals, 8, model_df=res.lags).dropna()
    assert_allclose(res.test_serial_correlation(8)[["Ljung-Box", "LB P-value"]], twin)
    assert res.test_normality()["P-value"] == pytest.approx(
        stats.jarque_bera(residuals)[1]
    )


def test_parameters_are_labelled_for_tests(res):
    assert res.t_test("L2.b0 = 0").pvalue == pytest.approx(res.pvalues["L2.b0"])
    assert res.wald_test("L2.b0 = 0", scalar=True).pvalue == pytest.approx(
        res.pvalues["L2.b0"]
    )
    assert (
        list(res.conf_int().index)
        == list(res.cov_params().columns)
        == list(res.params.index)
    )
