import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision, get_basis
from sm_tvprec.processes import paper_process

X = paper_process("ar2").simulate(600, rng=0)


@pytest.mark.parametrize("trend", ["n", "tv"])
def test_satisfies_the_optimality_conditions(trend):
    res = TVPrecision(X, 4, 5, basis="fourier", trend=trend).fit("lasso", penalty=0.05)
    free = 5 * (trend == "tv")
    z, y = twins.design(X, get_basis("fourier"), [5] * 4, free)
    coefs, level = res.params[: z.shape[1]], z[:, :free]
    scale = np.mean((y - level @ twins.qr_solve(level, y)) ** 2)
    gradient = z.T @ (y - z @ coefs) / len(y) / scale
    active = np.flatnonzero(coefs[free:]) + free
    assert 0 < len(active) < 20
    assert_allclose(gradient[:free], 0, atol=1e-10)
    assert_allclose(gradient[active], 0.05 * np.sign(coefs[active]), atol=1e-3)
    assert np.abs(gradient).max() < 0.051


def test_cross_validated_fit_is_accurate_and_free_of_units():
    a, b = (TVPrecision(X * scale).fit("lasso") for scale in (1, 1e6))
    assert_allclose(a.ar_coefs, b.ar_coefs, atol=1e-8)
    assert_allclose(a.coef_function([0.02, 0.5])[:, 0], [0.6, -0.6], atol=0.2)


def test_says_which_inference_is_not_available():
    res = TVPrecision(X).fit("lasso")
    for call in (
        lambda: res.bse,
        res.conf_int,
        res.coef_bands,
        lambda: res.t_test("L1.b0 = 0"),
    ):
        with pytest.raises(ValueError, match="not available after the lasso"):
            call()
    assert "are not available" in " ".join(str(res.summary(show_params=True)).split())
    assert res.white_noise_test.pvalue < 0.01
