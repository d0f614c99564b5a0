import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVPrecision, get_basis
from sm_tvprec._linalg.products import MIN_ROWS, cross_products, is_worthwhile
from sm_tvprec._linalg.sieve import Sieve

N = MIN_ROWS + 123


@pytest.mark.parametrize("name", ["legendre", "cosine"])
@pytest.mark.parametrize(("sizes", "intercept"), [((8, 8), 0), ((32, 1, 5), 3)])
def test_cross_products_equal_the_dense_ones(name, sizes, intercept):
    rng, basis = np.random.default_rng(0), get_basis(name)
    series, weights = rng.standard_normal((2, N)), rng.uniform(0.5, 2, N)
    mask = Sieve(basis, sizes, intercept).mask
    designs = [np.c_[twins.design(x, basis, sizes, intercept)] for x in series]
    dense = sum(z.T * weights[len(sizes) :] @ z for z in designs)
    assert is_worthwhile(basis, mask, N)
    assert_allclose(cross_products(basis, mask, series, weights), dense, atol=1e-11 * N)


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.parametrize(("root", "level"), [(0.5, 0), (0.999, 0), (1, 0), (0, 1e6)])
def test_a_long_fit_equals_least_squares(root, level):
    x = level + lfilter([1], [1, -root], np.random.default_rng(1).standard_normal(N))
    expected = twins.qr_solve(*twins.design(x, get_basis("legendre"), (8,) * 5))
    res = TVPrecision(x, 5, 8, basis="legendre", trend="n").fit("ols")
    assert_allclose(res.params[:40], expected, atol=1e-7)
