import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_tvprec import TVPrecision, TVPrecisionWarning, get_basis
from sm_tvprec._paper import qml
from sm_tvprec._series.diagnostics import SUMMARY_TESTS
from sm_tvprec.processes import TVARMA, paper_process

TRENDS = ["n", "c", "ct", "tv"]


def test_maximises_a_dense_likelihood(x):
    x, basis = x - 2, get_basis("legendre")
    res = TVPrecision(
        x, 2, [3, 1], basis="legendre", variance_n_basis=2, trend="n"
    ).fit()
    (z, y), w = twins.design(x, basis, [3, 1]), basis(np.arange(3, 301) / 300, 2)

    def loss(params):
        return -stats.norm.logpdf(y, z @ params[:4], np.exp(w @ params[4:] / 2)).sum()

    assert_allclose(res.params, optimize.minimize(loss, np.zeros(6)).x, atol=1e-5)
    assert res.llf == pytest.approx(-loss(res.params))
    assert res.aic == pytest.approx(2 * loss(res.params) + 12)
    assert res.bic == pytest.approx(2 * loss(res.params) + 6 * np.log(298))


@pytest.mark.parametrize("method", ["qml", "ols"])
@pytest.mark.parametrize("trend", TRENDS)
def test_loglike_score_and_hessian_agree(x, trend, method):
    res = TVPrecision(x - 2, 2, 3, basis="cosine", variance_n_basis=2, trend=trend).fit(
        method
    )
    model, at = res.model, res.params + 0.02
    assert model.loglike(res.params) == res.llf
    assert res.llf == pytest.approx(
        stats.norm.logpdf(res.resid, scale=res.variance**0.5)[2:].sum()
    )
    assert_allclose(
        model.score(at), approx_fprime(at, model.loglike, centered=True), atol=1e-4
    )
    assert_allclose(
        model.hessian(at), approx_fprime(at, model.score, centered=True), atol=1e-3
    )
    assert_allclose(model.score_obs(at).sum(axis=0), model.score(at), atol=1e-9)


@pytest.mark.parametrize("trend", TRENDS)
def test_covariance_is_the_sandwich_at_a_zero_score(x, trend):
    res = TVPrecision(
        x - 2, 2, 3, basis="legendre", variance_n_basis=2, trend=trend
    ).fit()
    scores, bread = (
        res.model.score_obs(res.params),
        np.linalg.inv(res.model.hessian(res.params)),
    )
    assert_allclose(scores.sum(axis=0), 0, atol=1e-5)
    assert_allclose(res.cov_params(), bread @ scores.T @ scores @ bread, atol=1e-10)


@settings(max_examples=15)
@given(
    st.sampled_from(["ar1", "ar2", "ma2"]), st.integers(0, 999), st.sampled_from(TRENDS)
)
def test_precision_is_symmetric_positive_definite_and_banded(name, seed, trend):
    res = TVPrecision(paper_process(name).simulate(150, rng=seed), trend=trend).fit()
    omega = res.precision.toarray()
    assert (omega == omega.T).all()
    assert np.linalg.eigvalsh(omega).min() > 0
    assert not np.triu(omega, res.operator.lags + 1).any()


@pytest.mark.study
@settings(max_examples=20)
@given(
    st.integers(0, 999),
    st.floats(-20, 20),
    st.floats(-1e4, 1e4),
    st.sampled_from(["c", "ct", "tv"]),
    st.sampled_from(["qml", "qml", "ols"]),
)
@pytest.mark.filterwarnings("ignore:the fitted variance was not positive")
def test_scale_and_shift_change_no_choice_estimate_or_pvalue(
    seed, power, shift, trend, method
):
    x = TVARMA([lambda t: t - 0.3], [0.2], scale=lambda t: 1 + t).simulate(
        200, rng=seed
    )
    # The kernel covariance in two-step tuning takes the lags about zero.
    shift = 0.0 if (trend, method) == ("tv", "ols") else shift
    a, b = (
        TVPrecision(v, trend=trend).fit(method) for v in (x, 10**power * (x + shift))
    )
    for name in ("lags", "n_basis", "basis", "variance_n_basis", "variance_basis"):
        assert str(getattr(a, name)) == str(getattr(b, name))
    assert_allclose(a.ar_coefs, b.ar_coefs, atol=1e-7)
    assert_allclose(a.variance * 100**power, b.variance, rtol=1e-6)
    for name in SUMMARY_TESTS:
        assert getattr(a, name).pvalue == pytest.approx(
            getattr(b, name).pvalue, rel=1e-5
        )
    count = sum(a.n_basis) + a.variance_n_basis
    assert_allclose(
        a.tvalues[-count:][: sum(a.n_basis)],
        b.tvalues[-count:][: sum(a.n_basis)],
        rtol=1e-5,
    )


def test_startup_rows_have_the_variance_of_their_lower_order():
    process = TVARMA(ar=[1.3, -0.4])
    res, truth = (
        TVPrecision(process.simulate(20_000, rng=0), 2).fit(),
        process.operator(20_000),
    )
    assert_allclose(res.variance[:3], truth.variance[:3], rtol=0.1)
    assert_allclose(res.ar_coefs[:3], truth.ar_coefs[:3], atol=0.02)


def test_a_polynomial_variance_cannot_run_away_at_the_end():
    x = np.random.default_rng(0).standard_normal(120)
    x[-4:] *= 1e-4
    with pytest.warns(TVPrecisionWarning, match="ran toward zero"):
        res = TVPrecision(x, 0, basis="legendre", variance_n_basis=10, trend="n").fit()
    assert res.variance.min() > 0.005
    assert np.isfinite(res.bse).all()


def test_non_convergence_is_reported(x, monkeypatch):
    monkeypatch.setattr(qml, "MAX_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning):
        res = TVPrecision(x, 2, 3, basis="cosine", variance_n_basis=3).fit()
    assert not res.converged
    assert "did not converge" in str(res.summary())


def test_gdp_growth_shows_its_fall_in_volatility(macro):
    deviation = np.sqrt(
        TVPrecision(np.log(macro["realgdp"]).diff()).fit().variance.to_numpy()
    )
    assert deviation[-67:].mean() < 0.7 * deviation[:67].mean()


def test_a_family_that_repeats_the_trend_is_no_rival(frame):
    options = {"exog": frame["x"], "trend": "ct", "n_basis": 2}
    fits = [
        TVPrecision(frame["y"], 2, basis=name, **options) for name in ("auto", "cosine")
    ]
    assert fits[0].fit().basis in ("cosine", "fourier")
    assert fits[0].fit().llf > fits[1].fit().llf - 2
