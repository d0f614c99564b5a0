from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import twins
from numpy.testing import assert_allclose

from sm_tvprec import FunctionBasis, TVPrecision, TVPrecisionWarning, get_basis
from sm_tvprec.processes import TVARMA, paper_process

OWN = FunctionBasis([lambda t, k=k: np.cos(2 * k * t) for k in range(1, 5)])


@pytest.mark.parametrize("trend", ["n", "c", "ct", "tv"])
@pytest.mark.parametrize(
    "basis", ["legendre", "fourier", "cosine", "spline", "haar", "db16", OWN]
)
def test_equals_the_dense_transcription_of_the_paper(basis, trend):
    x, t = paper_process("ar2").simulate(400, rng=3), np.arange(400)
    res = TVPrecision(x, 3, 5, basis=basis, trend=trend).fit("ols")
    if trend in ("c", "ct"):
        x = x - np.polyval(np.polyfit(t, x, len(trend) - 1), t)
    phi, variance = twins.paper_estimator(
        x, get_basis(basis), 3, 5, 5 * (trend == "tv")
    )
    assert_allclose(res.cholesky_factor.toarray(), phi, atol=1e-9)
    assert_allclose(res.variance, variance, rtol=1e-9)
    assert_allclose(
        res.precision.toarray(), phi.T @ (phi / variance[:, None]), atol=1e-9
    )
    assert_allclose(res.resid, phi @ (res.model.endog - res.mean), atol=1e-9)


def test_equals_the_transcription_across_blocks():
    x = paper_process("ar2").simulate(4500, rng=0)
    res = TVPrecision(x, 2, 3, basis="legendre", trend="n").fit("ols")
    assert_allclose(
        res.variance,
        twins.paper_estimator(x, get_basis("legendre"), 2, 3)[1],
        rtol=1e-9,
    )


@pytest.mark.parametrize("data", ["tvar2", "tvma1"])
@pytest.mark.parametrize(
    ("case", "basis", "lags", "size"),
    [
        ("Legen_b2_c4", "legendre", 2, 4),
        ("tri_b2_c2", "fourier", 2, 3),
        ("cos_b3_c3", "cosine", 3, 3),
    ],
)
def test_equals_sie2nts(data, case, basis, lags, size):
    table = pd.read_csv(Path(__file__).parents[1] / "data" / f"sie2nts_{data}.csv")
    res = TVPrecision(table["x"], lags, size, basis=basis, trend="tv").fit("ols")
    known = table.dropna()
    t = (known.index + 1) / len(table)
    assert_allclose(res.resid[known.index], known[f"{case}.resid"], atol=1e-9)
    functions = np.c_[res.intercept_function(t), res.coef_function(t)]
    assert_allclose(functions, known.filter(like=f"{case}.phi"), atol=1e-9)


def test_a_negative_variance_is_floored_with_a_warning():
    x = TVARMA(ar=[0.5], scale=lambda t: np.where(t > 0.8, 8, 1)).simulate(300, rng=0)
    with pytest.warns(TVPrecisionWarning, match="not positive"):
        res = TVPrecision(x, 1, 4, basis="legendre", trend="n").fit("ols")
    assert_allclose(
        res.variance, twins.paper_estimator(x, get_basis("legendre"), 1, 4)[1]
    )
    assert "floor" in str(res.summary())


def test_standard_errors_are_hc0(x):
    res = TVPrecision(x, 2, [3, 2], basis="cosine", trend="tv").fit("ols")
    z, y = twins.design(x, get_basis("cosine"), [3, 2], 3)
    assert_allclose(res.bse[:8], sm.OLS(y, z).fit(cov_type="HC0").bse, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.parametrize("method", ["ols", "qml"])
@pytest.mark.parametrize("trend", ["n", "tv"])
@pytest.mark.parametrize(("root", "level"), [(0.999, 0), (1.0, 100), (0.0, 1e6)])
def test_ill_conditioned_data_match_qr(method, trend, root, level):
    x = level + TVARMA(ar=[root]).simulate(5000, rng=0)
    res = TVPrecision(x, 3, 4, basis="legendre", trend=trend).fit(method)
    free = 4 * (trend == "tv")
    # With an intercept, centring changes no slope and conditions the twin well.
    z, y = twins.design(x - level * bool(free), get_basis("legendre"), [4] * 3, free)
    w = res.variance[3:] ** -0.5 if method == "qml" else np.ones(len(y))
    assert_allclose(
        res.params[free : free + 12],
        twins.qr_solve(z * w[:, None], y * w)[free:],
        atol=1e-7,
    )
    assert (res.bse > 0).all()


def test_standard_errors_keep_their_digits_in_huge_units(x):
    a, b = (
        TVPrecision(unit * x, 2, 3, basis="legendre").fit("ols") for unit in (1, 1e20)
    )
    assert_allclose(a.tvalues, b.tvalues, rtol=1e-8)
