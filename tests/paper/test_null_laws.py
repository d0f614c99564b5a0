import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sm_tvprec import bandedness_test, get_basis, stability_test, white_noise_test
from sm_tvprec._core.chisquare import log_tail
from sm_tvprec._linalg.sieve import Sieve
from sm_tvprec._paper import kernel
from sm_tvprec._paper.bins import Bins
from sm_tvprec._paper.l2.combination import combine
from sm_tvprec._paper.l2.pilot import Pilot
from sm_tvprec.processes import TVARMA, paper_process

COSINE = get_basis("cosine")


@given(st.integers(1, 300), st.floats(-200, -1e-6))
def test_equal_weights_give_the_chi_square_tail(df, log10):
    value = stats.chi2.isf(10**log10, df)
    assert log_tail(np.full(df, 3.0), 3 * value) == pytest.approx(
        stats.chi2.logsf(value, df), abs=1e-7
    )


@given(st.floats(1e-6, 0.9), st.floats(1e-3, 300))
def test_paired_weights_give_the_hypoexponential_tail(small, value):
    tail = (np.exp(-value / 2) - small * np.exp(-value / (2 * small))) / (1 - small)
    assert log_tail(np.array([1, 1, small, small]), value) == pytest.approx(
        np.log(tail), abs=1e-6
    )


def test_combined_pvalue_is_uniform_under_the_null():
    maps, rng = [np.eye(6)[:size] for size in (1, 3, 6)], np.random.default_rng(0)
    squares = np.cumsum(rng.standard_normal((1500, 6)) ** 2, axis=1)[:, [0, 2, 5]]
    pvalues = [
        np.exp(combine(row, np.ones(3), maps))
        for row in stats.chi2.logsf(squares, [1, 3, 6])
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_combining_a_test_with_itself_costs_nothing():
    for p in (0.5, 0.03, 1e-9):
        assert np.exp(
            combine(np.log([p, p]), np.ones(2), [np.eye(2)] * 2)
        ) == pytest.approx(p, rel=1e-5)


@pytest.mark.parametrize("k0", [0, 1])
def test_paper_methods_equal_the_dense_section_4(k0):
    x = (
        paper_process("ma1").simulate(150, rng=1)
        if k0
        else TVARMA().simulate(150, rng=1)
    )
    beta, covariance = twins.kernel_covariance(x, COSINE, 2, 2, 0.3)
    statistic = beta[2 * k0 :] @ beta[2 * k0 :]
    weights = np.linalg.eigvalsh(covariance[2 * k0 :, 2 * k0 :])
    options = {"trend": "n", "bandwidth": 0.3}
    normal = bandedness_test(x, k0, 2, 2, method="normal", **options)
    assert normal.statistic == pytest.approx(150 * statistic)
    assert normal.zvalue == pytest.approx(
        (statistic - weights.sum()) / np.sqrt(2 * weights @ weights)
    )
    simulated = bandedness_test(
        x, k0, 2, 2, method="kernel", draws=100_000, rng=1, **options
    )
    assert simulated.pvalue == pytest.approx(
        np.exp(log_tail(weights, statistic)), abs=0.005
    )


def test_binning_barely_moves_the_kernel_covariance():
    x = paper_process("ar1").simulate(700, rng=0)
    binned = kernel.kernel_covariance(Sieve(COSINE, (3,)), x, 0.2)[1]
    assert_allclose(
        700 * binned, 700 * twins.kernel_covariance(x, COSINE, 1, 3, 0.2)[1], atol=0.005
    )


@pytest.mark.parametrize("scale", [1.0, lambda t: 2 + np.sin(15 * t)])
@pytest.mark.parametrize("seed", range(3))
def test_bandwidth_minimises_the_dense_leave_one_out_criterion(scale, seed):
    x = TVARMA(scale=scale).simulate(200, rng=seed)
    h, t = x[1:] * x[:-1], np.arange(2, 201) / 200

    def loss(y, bandwidth):
        at = t[: len(y)]
        full = np.maximum(1 - ((at[:, None] - at) / bandwidth) ** 2, 0)
        others = full - np.eye(len(y))
        smooth, left_out = (w @ y / w.sum(axis=1) for w in (full, others))
        return np.sum(smooth**2 - 2 * y * left_out + y**2)

    worst = [max(loss(h * h, b), loss(h[1:] * h[:-1], b)) for b in kernel.BANDWIDTHS]
    bins = Bins.of_length(1, 200, 1)
    products, _ = kernel._accumulate(Sieve(COSINE, (1,)), x, x[1:], bins)
    assert (
        kernel.choose_bandwidth(bins, products) == kernel.BANDWIDTHS[np.argmin(worst)]
    )


def test_robust_test_equals_a_dense_twin(x):
    result, pilot = bandedness_test(x, 2, 4, 3), Pilot(x, "c")
    w = np.sqrt(pilot.weights[2:])
    z, y = twins.design(
        x - np.average(x, weights=pilot.weights), COSINE, [3] * 4, start=2
    )
    z, y = z * w[:, None], y * w
    pull, hat = np.linalg.pinv(z)[6:], z[:, :6] @ np.linalg.pinv(z[:, :6])
    mixed = y - 0.85 * hat @ y - 0.15 * z @ np.linalg.pinv(z) @ y
    null = pull * mixed / np.sqrt(1 - np.diag(hat))
    fitted = pull * (y - z @ np.linalg.pinv(z) @ y)
    inner, covariance = fitted.T @ fitted, null @ null.T
    long_run = 1 + max(
        2 * (np.trace(inner, 1) + np.trace(inner, 2)) / np.trace(inner), 0
    )
    stretch = (1 - np.sum(np.diag(null.T @ null) ** 2) / np.sum(covariance**2)) ** -0.5
    ratio = np.sum((pull @ y) ** 2) / long_run / np.trace(covariance)
    ratio = 1 + (ratio - 1) * stretch if ratio > 1 else ratio**stretch
    assert result.statistic == pytest.approx(300 * np.sum((pull @ y) ** 2))
    weights = np.linalg.eigvalsh(covariance)
    assert np.log(result.pvalue) == pytest.approx(
        log_tail(weights, ratio * weights.sum())
    )


def test_statistics_are_the_integrals_that_define_them(x):
    z, y = twins.design(x - x.mean(), COSINE, [4, 4])
    phi = (
        COSINE((np.arange(1000) + 0.5) / 1000, 4) @ twins.qr_solve(z, y).reshape(2, 4).T
    )
    assert white_noise_test(x, 2, 4, method="normal").statistic == pytest.approx(
        300 * (phi**2).mean(0).sum()
    )
    assert stability_test(x, 2, 4, method="normal").statistic == pytest.approx(
        300 * phi.var(0).sum()
    )
