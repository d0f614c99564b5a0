"""The laws that every default fit obeys, under both models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from generator import covered, divergences
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._engine import driver
from sm_tvprec._estimates.regression import fit_gls
from sm_tvprec._estimates.series import fit_series
from sm_tvprec._linalg.data import Data
from sm_tvprec._linalg.least_squares import column_space, ols_residuals
from sm_tvprec._linalg.polynomial import Polynomial
from sm_tvprec._model.request import PathRequest, Request
from sm_tvprec.bases._lookup import AUTO
from sm_tvprec.processes import TVARMA, paper_process

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
MODELS = pytest.mark.parametrize("model", [TVPrecision, TVGLS])


def sample(n, seed):
    """Two correlated regressors, of which z's slope drifts and steps."""
    rng, t = np.random.default_rng(seed), np.arange(n) / n
    x, other = (TVARMA([0.5]).simulate(n, rng=rng) for _ in range(2))
    data = pd.DataFrame({"x": x, "z": 0.85 * x + 0.53 * other})
    slope = 1 + np.sin(2 * np.pi * t) + (t > 0.3)
    return data.assign(y=x + slope * data["z"] + rng.standard_normal(n)), slope


@MODELS
@pytest.mark.study
def test_more_data_give_smaller_errors_and_intervals_that_cover(model):
    errors, shares, constant = [], [], []
    for n in (400, 4_000, 40_000):
        data, slope = sample(n, n)
        res = model.from_formula("y ~ x + z", data, varying=["x", "z"]).fit()
        errors.append(np.std(res.varying_coefs["z"] - slope))
        shares.append(covered(res, "z", slope)[0])
        constant.append(res.change_probabilities.loc["x", "constant"])
        assert res.converged
    assert errors[1] < 0.6 * errors[0] and errors[2] < 0.6 * errors[1]
    assert np.mean(shares) > 0.85 and min(constant[1:]) > 0.8


@MODELS
def test_more_data_give_a_better_precision_matrix(model):
    process, errors = paper_process("ar2"), []
    for n in (500, 5_000, 50_000):
        y = 3 + process.simulate(n, rng=n)
        res = TVPrecision(y).fit() if model is TVPrecision else None
        res = res or TVGLS(y, np.ones((n, 1))).fit().error_results
        errors.append(np.std(res.ar_coefs[2:, :2] - process.operator(n).ar_coefs[2:]))
        assert divergences(process, [res.operator], np.random.default_rng(0))[0] < 12
    assert errors[1] < 0.6 * errors[0] and errors[2] < 0.6 * errors[1]


@MODELS
@pytest.mark.parametrize(
    "size", [5, 100, pytest.param(30_000, marks=pytest.mark.study)]
)
@pytest.mark.parametrize("term", ["mean", "x"])
@pytest.mark.study
def test_larger_effects_are_found_too(model, term, size):
    rng, inside = np.random.default_rng(1), np.abs(np.arange(300) - 139.5) < 40
    x = rng.choice([-1, 1], 300) * rng.uniform(0.7, 1.3, 300)
    x -= x.mean()
    effect = size * inside * (x if term == "x" else 1)
    if model is TVPrecision and term == "x":
        effect = lfilter([1], [1, -0.5], effect)
    y = TVARMA([0.5]).simulate(300, rng=rng) + effect
    res = model.from_formula("y ~ x", {"y": y, "x": x}, varying="x").fit()
    assert res.converged and list(res.find_breaks(term)["date"]) == [100, 180]
    others = res.change_probabilities.drop(term)["constant"]
    assert (others > 0.3).all()


def test_ten_shifts_of_the_level_are_all_dated():
    y = np.repeat(np.resize([0, 4, 1, 6, 2], 11), 60) + TVARMA().simulate(660, rng=0)
    dates = TVPrecision(y, trend="tv").fit().find_breaks("mean")["date"]
    assert_allclose(dates, np.arange(60, 660, 60), atol=3)


def objective(model, y, x, request, varying):
    if model is TVPrecision:
        request = replace(
            request, exog=(None if varying else 1,), intercept=None if varying else 1
        )
        return fit_series(Data(y, [x]), request).objective
    exog = np.c_[np.ones(len(y)), x]
    space = column_space(exog)[0]
    moving = (PathRequest((1,), AUTO, None, None, (0,)), exog) if varying else None
    columns = np.c_[space, ols_residuals(y, space)]
    return fit_gls(columns, np.isnan(y), request, 100, 1e-6, moving).objective


@pytest.mark.study
@MODELS
@pytest.mark.parametrize("seed", range(2))
def test_no_restriction_is_better(model, seed):
    """A restricted fit's objective counts with the restriction's prior probability."""
    rng, t = np.random.default_rng(seed), np.arange(300) / 300
    x = rng.standard_normal(300)
    errors = TVARMA([lambda t: 0.8 * t, -0.2], scale=np.exp).simulate(300, rng=rng)
    y = errors + x * (1 + seed * t) + 8 * seed * (t > 0.6)
    free = objective(model, y, x, Request(), True)
    restrictions = [
        *(({"lags": b}, (2 / 3) ** b / 3) for b in (0, 1, 2, 3)),
        ({"variance_size": 1}, 1 / 2),
        ({"dist": "t"}, 1 / 2),
        ({"volatility": "garch"}, 0.35),
        ({"volatility": "gjr"}, 0.15),
    ]
    for options, share in restrictions:
        assert (
            objective(model, y, x, Request(**options), True) + np.log(share) < free + 1
        )
    assert objective(model, y, x, Request(), False) + np.log(1 / 4) < free + 1


@MODELS
@settings(max_examples=3)
@given(st.integers(0, 999), st.floats(-6, 6), st.floats(-1e3, 1e3))
def test_column_order_units_and_origin_change_nothing(model, seed, power, origin):
    data, unit = sample(200, seed)[0], 10**power
    moved = data.assign(y=(data["y"] + origin) * unit, z=data["z"] / unit)
    moved["x"] += origin
    a, b = (
        model.from_formula(formula, own, varying=["x", "z"]).fit()
        for formula, own in (("y ~ x + z", data), ("y ~ z + x", moved))
    )
    table = a.change_probabilities
    assert_allclose(b.change_probabilities.loc[table.index], table, atol=1e-3)
    assert_allclose(b.varying_coefs["z"] / unit**2, a.varying_coefs["z"], atol=1e-3)
    assert b.llf + 200 * np.log(unit) == pytest.approx(a.llf, abs=0.01)


@settings(max_examples=4)
@given(st.integers(0, 999))
def test_without_lags_the_two_classes_are_one_model(seed):
    data = sample(200, seed)[0]
    a, b = (
        model.from_formula("y ~ x + z", data, lags=0, varying=["x", "z"]).fit()
        for model in (TVPrecision, TVGLS)
    )
    assert_allclose(a.change_probabilities, b.change_probabilities, atol=0.05)


@MODELS
def test_a_fit_that_is_cut_short_says_so(model, monkeypatch):
    monkeypatch.setattr(driver, "MOST_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning):
        res = model.from_formula("y ~ x + z", sample(200, 0)[0]).fit()
    assert not res.converged


def test_the_mean_is_estimated_with_the_rest():
    """The volatile and persistent first half says little of it."""
    process = TVARMA([lambda t: 0.9 * (t < 0.5)], scale=lambda t: 1 + 9 * (t < 0.5))
    res = TVPrecision(5 + process.simulate(400, rng=0)).fit()
    _, lower, upper = res.get_path("mean", at=0).iloc[0]
    assert lower < 5 < upper < lower + 0.4
    assert abs(res.ar_coefs[300].sum()) < 0.15


@pytest.mark.study
def test_a_limit_on_the_steps_that_binds_is_reported():
    rng = np.random.default_rng(0)
    shifts = 30 * np.repeat(np.resize([0, 1], 45), 30) + rng.standard_normal(1350)
    res = TVPrecision(shifts, trend="tv", lags=0).fit()
    assert "as many steps as" in " ".join(str(res.summary()).split())
    with pytest.warns(UserWarning, match="as many steps"):
        res.find_breaks("mean")


@pytest.mark.study
def test_a_limit_on_a_drift_that_binds_is_reported():
    fast = TVARMA([lambda t: 0.6 * np.cos(25 * np.pi * t)]).simulate(4000, rng=0)
    summary = TVPrecision(fast, max_n_basis=20, basis="cosine").fit().summary()
    assert "raise max_n_basis" in " ".join(str(summary).split())


@pytest.mark.parametrize("size", [6, 100])
def test_twelve_equal_shifts_are_not_taken_for_a_unit_root(size):
    rows = [40, 95, 135, 190, 228, 280, 320, 375, 410, 465, 505, 556]
    mean = size * (np.searchsorted(rows, np.arange(600), "right") % 2)
    res = TVPrecision(mean + TVARMA([0.3]).simulate(600, rng=0), trend="tv").fit()
    assert_allclose(res.find_breaks("mean")["date"], rows, atol=1)


@pytest.mark.parametrize("options", [{"trend": "tv"}, {"varying": "all"}, {"order": 1}])
def test_a_nearly_exact_regression_keeps_its_variance(options):
    steps, errors = np.random.default_rng(0).standard_normal((2, 200))
    res = TVPrecision(
        2 * steps.cumsum() + 1e-4 * errors, exog=steps.cumsum(), **options
    ).fit()
    assert res.variance[100] == pytest.approx(1e-8, rel=0.2)


def test_a_regression_that_rounding_decides_is_refused():
    steps, errors = np.random.default_rng(0).standard_normal((2, 200))
    with pytest.raises(ValueError, match="rounding error"):
        TVPrecision(
            2 * steps.cumsum() + 1e-7 * errors, exog=steps.cumsum(), order=1
        ).fit()


@MODELS
def test_more_data_give_a_better_moving_average(model):
    process, errors = paper_process("ma1"), []
    for n in (400, 4_000, 40_000):
        y = 3 + process.simulate(n, rng=n)
        res = (model(y) if model is TVPrecision else model(y, np.ones((n, 1)))).fit()
        # The first entry of the Cholesky factor is theta_1, under either kind of model.
        path = getattr(res, "error_results", res).ar_coefs[:, 0]
        path = (path - 0.6 * np.cos(2 * np.pi * np.arange(n) / n))[10:]
        errors.append(np.sqrt(np.mean(path**2)))
    assert errors[2] < 0.3 * errors[0] and errors[2] < 0.02


def test_a_moving_average_that_changes_is_found_in_a_long_series():
    res = TVPrecision(paper_process("ma1").simulate(40_000, rng=1)).fit()
    assert res.lags == 0 and res.ma_coefs.shape[1] == 1


@MODELS
@pytest.mark.parametrize("gaps", [[], [30, 31, 90]])
def test_units_and_origin_change_no_moving_average(model, gaps):
    x = np.c_[np.ones(200), np.random.default_rng(0).standard_normal(200)]
    y = x[:, 1] + TVARMA([0.8], [0.6]).simulate(200, rng=1)
    y[gaps] = np.nan
    a, b = (model(own, exog=x).fit() for own in (y, 1e4 * (y + 100)))
    assert_allclose(b.get_path("ma.L1"), a.get_path("ma.L1"), atol=0.02)
    errors = [res.time_averaged.bse["x1"] for res in (a, b)]
    assert errors[1] / 1e4 == pytest.approx(errors[0], rel=1e-3)
    assert b.llf + a.nobs * np.log(1e4) == pytest.approx(a.llf, abs=0.01)


@pytest.mark.study
@MODELS
@pytest.mark.parametrize(
    "errors", [TVARMA(ma=[-0.7]), TVARMA([0.7], [0.5]), TVARMA([0.5])]
)
def test_no_given_moving_average_is_better(model, errors):
    x = np.random.default_rng(0).standard_normal(300)
    y = errors.simulate(300, rng=1) + x
    free = objective(model, y, x, Request(moving=None), False)
    for lags, odds in (((), 1.0), ((1,), 0.28), ((1, 2), 0.14)):
        given = objective(model, y, x, Request(moving=Polynomial(lags)), False)
        assert given + np.log(odds) < free + 1
