import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.arima_process import arma_acovf

from sm_tvprec._linalg.stability import log_gain, log_gain_slopes


@given(st.integers(0, 999), st.integers(1, 9))
def test_the_gain_and_its_gradient_are_those_of_the_autocovariance(seed, lags):
    coefs = np.random.default_rng(seed).uniform(-0.95, 0.95, lags) / lags

    def twin(values):
        return np.log(arma_acovf(np.r_[1, -values], [1], 1)[0])

    assert log_gain(coefs) == pytest.approx(twin(coefs))
    expected = approx_fprime(coefs, twin, centered=True).ravel()
    assert_allclose(log_gain_slopes(coefs), expected, atol=1e-6)
