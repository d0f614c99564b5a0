import pickle

import catalogue as cat
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS, TVPrecision, get_basis
from sm_tvprec.processes import TVARMA

T = np.arange(1, 301) / 300


@pytest.fixture
def drifting(frame):
    return frame.assign(y=frame["y"] + 3 * (T - 0.5) * frame["x"])


def test_given_sizes_equal_dense_gls_on_the_expanded_design(drifting):
    process, x = TVARMA([0.4], scale=cat.ramp), drifting["x"].to_numpy()
    res = TVGLS.from_formula(
        "y ~ x + w",
        drifting,
        varying="x",
        varying_n_basis=4,
        basis="legendre",
        precision=process.operator(300),
    ).fit()
    values = get_basis("legendre")(T, 4)
    design = np.c_[np.ones(300), drifting["w"], values * x[:, None]]
    twin = sm.GLS(drifting["y"].to_numpy(), design, process.covariance(300)).fit()
    assert_allclose(res.varying_coefs["x"], values @ twin.params[2:], atol=1e-8)
    assert res.params["x"] == pytest.approx(res.varying_coefs["x"].mean())
    assert res.bse["w"] == pytest.approx(twin.bse[1], rel=1e-8)
    assert res.llf == pytest.approx(twin.llf, abs=1e-8)
    assert_allclose(res.bse[3:], twin.bse[3:], rtol=1e-8)


@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
@pytest.mark.study
def test_a_drifting_slope_is_tracked_banded_and_tested(drifting, model):
    data = drifting.assign(w=np.random.default_rng(100).uniform(1, 2, 300))
    res = model.from_formula("y ~ x + w", data, varying=["x", "w"]).fit()
    truth, bands = 0.5 + 3 * (T - 0.5), res.coef_bands()
    assert np.sqrt(np.mean((res.varying_coefs["x"] - truth) ** 2)) < 0.25
    assert ((bands.lower["x"] < truth) & (truth < bands.upper["x"])).all()
    assert res.test_stability("x").pvalue < 1e-4 < 0.05 < res.test_stability("w").pvalue
    assert "averages over time" in " ".join(str(res.summary()).split())
    loaded = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(loaded.coef_bands().upper, bands.upper)


def test_an_ordinary_fit_tests_its_coefficients(frame, drifting):
    still, moving = (TVGLS.from_formula("y ~ x", d).fit() for d in (frame, drifting))
    assert still.test_stability("x").pvalue > 0.05
    assert max(moving.test_stability(name).pvalue for name in ("x", 1, None)) < 1e-3


def test_predictions_follow_the_path_and_then_hold_its_end(drifting):
    res = TVGLS.from_formula("y ~ x", drifting, varying="x").fit()
    path, level = res.varying_coefs["x"], res.get_path("Intercept")["estimate"]
    assert_allclose(res.predict(drifting[7:9]), (level + path * drifting["x"])[7:9])
    low, high = (res.forecast({"x": [value]}).iloc[0] for value in (0.0, 1.0))
    assert high - low == pytest.approx(path.iloc[-1])


def test_a_long_sample_gives_the_path_and_its_standard_error():
    n, rng = 30_000, np.random.default_rng(0)
    x, truth = rng.standard_normal(n), np.sin(5 * np.arange(n) / n)
    res = TVGLS(
        truth * x + TVARMA([0.5]).simulate(n, rng=rng), sm.add_constant(x), varying=[1]
    ).fit()
    assert np.sqrt(np.mean((res.varying_coefs[:, 0] - truth) ** 2)) < 0.03
    assert res.bse[1] == pytest.approx((1.25 * n) ** -0.5, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"varying": "z"}, "'z'"),
        ({"varying": [5]}, "5"),
        ({"varying_n_basis": 3}, "needs varying"),
        ({}, "no coefficient varies"),
    ],
)
def test_bad_arguments_name_their_cause(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        TVGLS.from_formula("y ~ x", frame, **arguments).fit().coef_bands()
