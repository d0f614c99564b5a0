import catalogue as cat
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._estimation import prior
from sm_tvprec.processes import TVARMA


@given(st.integers(0, 999), st.integers(1, 5))
def test_evidence_is_the_dense_marginal_likelihood(seed, size):
    rng = np.random.default_rng(seed)
    full, deviations = (
        rng.standard_normal((30, size + 1)),
        rng.uniform(0.1, 2, (2, size)),
    )
    logs = prior.evidence(full.T @ full, deviations, None)
    for own, row in zip(deviations, logs, strict=True):
        for k, value in enumerate(row):
            z = full[:, :k] * own[:k]
            law = stats.multivariate_normal(cov=np.eye(30) + z @ z.T)
            assert value == pytest.approx(
                law.logpdf(full[:, -1]) + 15 * np.log(2 * np.pi)
            )


def test_integrating_out_is_whitening_by_the_marginal_covariance():
    full = np.random.default_rng(0).standard_normal((30, 5))
    deviations = np.array([0.3, 2.0])
    gram, occam = prior.integrate_out(full.T @ full, np.arange(2), deviations)
    sigma = np.eye(30) + full[:, :2] * deviations**2 @ full[:, :2].T
    assert_allclose(gram, full[:, 2:].T @ np.linalg.solve(sigma, full[:, 2:]))
    assert occam == pytest.approx(-np.linalg.slogdet(sigma)[1] / 2)


def test_a_default_fit_counts_effective_parameters(res):
    assert 3 < res.df_model < len(res.params) + 1
    assert res.aic == pytest.approx(-2 * res.llf + 2 * res.df_model)
    terms = stats.norm.logpdf(res.resid, scale=res.conditional_variance**0.5)
    assert res.llf == pytest.approx(terms[res.lags :].sum())


def test_a_series_with_nothing_varying_reads_constant():
    text = str(TVPrecision(TVARMA([0.5]).simulate(500, rng=0)).fit().summary())
    assert text.count(" constant\n") == 2


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(-20, 20), st.floats(-20, 20), st.booleans())
def test_units_change_no_regression(seed, of_y, of_x, dynamic):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(150)
    y = np.linspace(0, 2, 150) * x + TVARMA([0.4]).simulate(
        150, rng=rng, noise=cat.student3
    )
    a, b = (
        TVPrecision(v, exog=w, varying="all").fit()
        if dynamic
        else TVGLS(v, np.c_[np.ones(150), w], varying=[1]).fit()
        for v, w in [(y, x), (10**of_y * y, 10**of_x * x)]
    )
    assert_allclose(a.tvalues[:2], b.tvalues[:2], rtol=1e-4)
    assert_allclose(
        a.varying_coefs[:, -1] * 10 ** (of_y - of_x), b.varying_coefs[:, -1], rtol=1e-4
    )
