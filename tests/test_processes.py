import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from sm_tvprec.processes import TVARMA, ThresholdAR, paper_process


@pytest.mark.parametrize("ma", [[], [0.4, 0.2]])
def test_constant_coefficients_give_the_stationary_precision(ma):
    sigma = toeplitz(arma_acovf([1, -0.5, 0.3], [1, *ma], 12, sigma2=4))
    process = TVARMA([0.5, -0.3], ma, scale=2)
    assert_allclose(process.covariance(12), sigma, atol=1e-10)
    assert_allclose(process.precision(12), np.linalg.inv(sigma), atol=1e-10)


@pytest.mark.parametrize("name", ["ar1", "ar2", "ar3", "ma1", "ma2", "ma3"])
def test_paper_processes_follow_their_equations(name):
    n, order = 40, int(name[-1])
    process = paper_process(name, delta=0.1)
    x, e = (
        process.simulate(n, rng=0),
        np.random.default_rng(0).standard_normal(n + 500)[500:],
    )
    for i in range(3, n):
        t = (i + 1) / n
        third = 0.1 * np.sin(2 * np.pi * t) if name == "ar3" else t
        coefs = [0.6 * np.cos(2 * np.pi * t), 0.3 * np.sin(2 * np.pi * t), third][
            :order
        ]
        past = (x if name.startswith("ar") else e)[i - order : i][::-1]
        assert x[i] == pytest.approx(e[i] + past @ coefs)
    assert_allclose(process.precision(n) @ process.covariance(n), np.eye(n), atol=1e-9)


def test_simulation_has_the_exact_covariance():
    process = TVARMA([lambda t: 0.6 - t], [np.cos], scale=lambda t: 1 + t, burn=5)
    rng = np.random.default_rng(0)
    draws = np.array([process.simulate(4, rng=rng) for _ in range(8000)])
    assert_allclose(np.cov(draws.T), process.covariance(4), atol=0.2)


def test_threshold_ar_switches_with_the_sign():
    x = ThresholdAR(0.5, lambda t: 0.4 * t, burn=0).simulate(
        4, noise=lambda _, n: [1, -2.5, 0, 0]
    )
    assert_allclose(x, [1, -2, 0.6, 0.3])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper_process("ar9"), "name must be one of"),
        (lambda: paper_process("ma1").operator(9), "not banded"),
        (lambda: paper_process("ma1").precision(10**6), "limit"),
        (lambda: TVARMA(scale=lambda t: t - 0.5).simulate(9), "scale must be positive"),
        (lambda: ThresholdAR(1.2, 0).simulate(9), r"\(-1, 1\)"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
