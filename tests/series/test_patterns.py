"""A dynamic regression on a trend or seasons, or on lags that were typed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from sm_tvprec import TVPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA

ROWS = np.arange(300)
SEASONS = np.array([20, 0, -10, -10])[ROWS % 4]
HELD = "hold the lags still"


def has_note(res):
    return HELD in " ".join(str(res.summary()).split())


def about_a_line(seed):
    return 0.8 * ROWS[:200] + TVARMA([0.8]).simulate(200, rng=seed)


def test_beside_a_steep_trend_the_persistence_has_the_interval_of_autoreg():
    ours, theirs = [], []
    for y in map(about_a_line, range(8)):
        res = TVPrecision(y, 1, exog=ROWS[:200]).fit()
        ours.append(res.get_path("persistence", 100).iloc[0, 1:])
        theirs.append(AutoReg(y, 1, trend="ct").fit().conf_int()[-1])
    assert_allclose(np.mean(ours, axis=0), np.mean(theirs, axis=0), atol=0.025)


def test_a_trend_is_in_the_change_of_the_first_lag_alone():
    """Otherwise each lag's change would take up the same bend in the errors."""
    res = TVPrecision(about_a_line(0), 3, exog=ROWS[:200]).fit()
    block = res._process.fit.posterior.coefs
    assert_allclose(block.directions[:, -3:].sum(axis=1), [1, 0, 0], atol=0.02)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        (SEASONS, {"seasonal": True, "period": 4}),
        (SEASONS + ROWS, {"seasonal": True, "period": 4, "trend": "tv"}),
        (0.8 * ROWS, {"exog": ROWS}),
        (9 * (ROWS > 99), {"exog": 1.0 * (ROWS > 99)}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(unit root|trend):sm_tvprec.TVPrecisionWarning")
def test_a_pattern_that_holds_the_lags_still_is_named(pattern, options):
    u = TVARMA([lambda t: np.where(t < 0.5, 0.1, 0.8)]).simulate(300, rng=0)
    res = TVPrecision(pattern + u, **options).fit()
    assert has_note(res)
    with pytest.warns(TVPrecisionWarning, match=HELD):
        change = res.get_change("persistence", 50, 250)
    assert change["lower"] < change["upper"]
    with pytest.warns(TVPrecisionWarning, match=HELD):
        res.find_breaks("lags")


def test_a_faint_pattern_a_random_regressor_or_constant_lags_get_no_such_note():
    u, x = (TVARMA([0.4]).simulate(300, rng=k) for k in (0, 1))
    seasonal = {"seasonal": True, "period": 4}
    assert not has_note(TVPrecision(u, **seasonal).fit())
    assert not has_note(TVPrecision(u + 5 * x, exog=x, order=1).fit())
    assert not has_note(TVPrecision(u + SEASONS, 1, 1, **seasonal).fit())


def distributed(seed, ar=(0.5,)):
    x, e = np.random.default_rng(seed).standard_normal((2, 300))
    drive = lfilter([1, 1], [1], x) + 0.3 * e
    return pd.DataFrame({"x": x, "y": lfilter([1], np.r_[1, -np.array(ar)], drive)})


@pytest.mark.parametrize("more", ["", " + y.shift(1).rolling(3).mean()"])
def test_the_lags_that_regressors_hold_are_not_tested(more):
    """At most 4 of 20 true nulls are rejected with the probability 0.997."""

    def rejected(ar):
        formula = "y ~ x + x.shift(1) + y.shift(1)" + more
        models = (
            TVPrecision.from_formula(formula, distributed(k, ar)) for k in range(20)
        )
        return sum(model.fit().bandedness_test.pvalue < 0.05 for model in models)

    assert rejected([0.5]) <= 4
    assert rejected([0.5, 0.2]) >= 18


def test_a_test_of_typed_lags_alone_is_refused():
    res = TVPrecision.from_formula("y ~ x + y.shift(1)", distributed(0)).fit()
    with pytest.raises(ValueError, match="hold every lag"):
        res.test_white_noise(lags=1)


def test_a_response_says_that_it_holds_a_typed_lag_of_its_impulse_fixed():
    frame = distributed(0).assign(q=ROWS % 4)
    res = TVPrecision.from_formula("y ~ x + x.shift(1) + C(q)", frame).fit()
    with pytest.warns(
        TVPrecisionWarning, match=r"'x.shift\(1\)' is made from the lags"
    ):
        res.impulse_responses(3, impulse="x")
    for name in ("x.shift(1)", "C(q)[T.1]"):
        first = res.impulse_responses(3, impulse=name)["estimate"][0]
        assert first == pytest.approx(res.params[name])
