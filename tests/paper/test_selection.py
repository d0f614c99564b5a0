import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision, get_basis, select_order
from sm_tvprec._linalg.data import Data
from sm_tvprec._linalg.sieve import Sieve
from sm_tvprec._paper.bins import Moments
from sm_tvprec._paper.two_step import leave_one_out
from sm_tvprec.processes import TVARMA, paper_process


@pytest.mark.parametrize(
    ("process", "n", "lags", "changing"),
    [
        (TVARMA(), 500, set(), []),
        (TVARMA(ar=[0.5, -0.3]), 500, {1, 2}, []),
        (paper_process("ar2"), 3000, {1, 2}, ["lags"]),
        (TVARMA(ar=[lambda t: 1.4 * t - 0.7]), 3000, {1}, ["lags"]),
        (TVARMA(scale=np.exp), 3000, set(), ["variance"]),
        (TVARMA(ar=[0] * 11 + [0.7]), 180, {12}, []),
    ],
)
@pytest.mark.study
def test_usually_finds_the_true_structure(process, n, lags, changing):
    def is_right(res):
        sizable = (
            np.flatnonzero(
                np.abs(res.ar_coefs[-n // 4]).clip(np.abs(res.ar_coefs[-1])) > 0.15
            )
            + 1
        )
        found = res.change_probabilities.query("constant < 0.5").index
        return set(sizable) == lags and list(found) == changing

    fits = [TVPrecision(process.simulate(n, rng=seed)).fit() for seed in range(10)]
    assert sum(map(is_right, fits)) >= 7


def test_dates_a_break_in_variance():
    res = TVPrecision(
        TVARMA([0.5], scale=lambda t: 1 + 2 * (t > 0.37)).simulate(600, rng=0)
    ).fit()
    assert list(res.breaks["date"] / 600) == pytest.approx([0.37], abs=0.015)
    assert_allclose(res.variance_function([0.2, 0.8]), [1, 9], rtol=0.2)


@pytest.mark.parametrize("starts", [(3737,), (2222, 7171)])
@pytest.mark.study
def test_plain_breaks_are_dated_to_the_observation(starts):
    n = 10_000
    rng = np.random.default_rng(0)
    loud = np.searchsorted(starts, np.arange(n), side="right") % 2
    shocks = rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n) * (1 + 9 * loud)
    res = TVPrecision(shocks, trend="n").fit()
    assert tuple(res.breaks["date"]) == starts
    steps = TVPrecision(shocks, trend="n", variance_basis="steps").fit()
    assert tuple(np.flatnonzero(np.diff(steps.variance)) + 1) == starts
    assert all(str(start) in str(res.summary()) for start in starts)


@pytest.mark.parametrize("method", ["qml", "ols"])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"lags": 3},
        {"n_basis": 2},
        {"trend": "tv"},
        {"lags": 0},
        {"basis": "haar"},
        {"n_basis": [3, 1]},
    ],
)
@pytest.mark.filterwarnings("ignore:the fitted variance was not positive")
def test_select_order_is_the_choice_of_fit(x, method, given):
    choice, res = (
        select_order(x, method=method, **given),
        TVPrecision(x, **given).fit(method),
    )
    assert (choice.lags, choice.n_basis, choice.basis) == (
        res.lags,
        res.n_basis,
        res.basis,
    )
    assert choice.lags == given.get("lags", choice.lags)
    assert choice.table["criterion"].iloc[0] == pytest.approx(
        choice.table["criterion"].min()
    )
    assert_allclose(choice.model.fit(method).params, res.params, atol=1e-7)


def test_fit_leaves_its_model_alone(x):
    model = TVPrecision(x)
    res = model.fit()
    assert (model.lags, model.n_basis, model.basis) == (None, None, "auto")
    assert res.model.lags == res.lags
    with pytest.raises(ValueError, match=r"res\.model"):
        model.loglike(res.params)


def test_a_cap_that_is_reached_is_noted(x):
    assert "Lags reached its cap; raise max_lags" in str(
        TVPrecision(x, max_lags=1, ma_lags=0).fit().summary()
    )


def test_bins_of_one_give_the_exact_cross_products(x):
    x, sieve = x[:150], Sieve(get_basis("fourier"), (3, 3), 3)
    full = np.column_stack(twins.design(x, sieve.basis, [3, 3], 3))
    moments = Moments.of(Data(x), sieve, np.ones(150), 2)
    assert_allclose(moments.gram(sieve), full.T @ full, atol=1e-8)


def test_cross_validation_equals_refitting_without_each_row(x):
    basis = get_basis("legendre")
    z, y = twins.design(x[:60], basis, [3, 3])
    errors = [
        y[i] - z[i] @ twins.qr_solve(np.delete(z, i, 0), np.delete(y, i))
        for i in range(58)
    ]
    assert leave_one_out(Sieve(basis, (3, 3)), x[:60])[-1] == pytest.approx(
        np.mean(np.square(errors))
    )


@pytest.mark.parametrize(
    ("process", "lags"), [(TVARMA(), 0), (paper_process("ar2"), 2)]
)
def test_two_step_usually_finds_the_lags(process, lags):
    choices = [
        select_order(process.simulate(1500, rng=s), method="ols", basis="fourier")
        for s in range(10)
    ]
    assert sum(choice.lags == lags for choice in choices) >= 7
    assert all(set(c.n_basis) <= {c.variance_n_basis} for c in choices)
