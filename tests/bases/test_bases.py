import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.special import eval_sh_legendre

from sm_tvprec import Basis, FunctionBasis, TVPrecision, get_basis
from sm_tvprec.bases._steps import Steps

MIDPOINTS = (np.arange(2**16) + 0.5) / 2**16
FAMILIES = [
    *map(
        get_basis,
        [
            "legendre",
            "fourier",
            "cosine",
            "spline",
            "haar",
            "db4",
            "db16",
            "sym8",
            "coif2",
        ],
    ),
    FunctionBasis([lambda t, k=k: np.cos(k * k * t) for k in range(2, 13)]),
    Steps(tuple(k / 64 for k in (20, 50, 8, 30, 60, 2, 25, 40, 55, 12, 45))),
]


@pytest.mark.parametrize("basis", FAMILIES, ids=repr)
def test_orthonormal_nested_and_constant_first(basis):
    values = basis(MIDPOINTS, 12)
    assert_allclose(values.T @ values / len(values), np.eye(12), atol=2e-6)
    assert_allclose(values[:, 0], 1)
    for size in (1, 2, 5, 6):
        assert_allclose(basis(MIDPOINTS[::99], size), values[::99, :size], atol=1e-9)
    assert_allclose(basis([0, 1], 12), basis([1e-12, 1 - 1e-12], 12), atol=1e-6)


def test_smooth_families_match_their_formulas():
    t, k = np.linspace(0, 1, 50)[:, None], np.arange(1, 30)
    legendre = np.sqrt(2 * k + 1) * eval_sh_legendre(k, t)
    angle = 2 * np.pi * ((k + 1) // 2) * t
    expected = {
        "legendre": legendre,
        "cosine": np.sqrt(2) * np.cos(np.pi * k * t),
        "fourier": np.sqrt(2) * np.where(k % 2, np.cos(angle), np.sin(angle)),
    }
    for name, values in expected.items():
        assert_allclose(get_basis(name)(t[:, 0], 30)[:, 1:], values, atol=1e-11)


def test_splines_span_the_cubic_b_splines_on_dyadic_knots():
    t = np.linspace(0, 1, 200)
    target = BSpline.design_matrix(
        t, [0] * 4 + [0.25, 0.5, 0.75] + [1] * 4, 3
    ).toarray()
    values = get_basis("spline")(t, 7)
    assert_allclose(
        values @ np.linalg.lstsq(values, target, rcond=None)[0], target, atol=1e-10
    )


def test_db2_takes_its_closed_form_values():
    # psi(1/2), psi(1) and psi(3/2); function 4 is 2 psi(4t), which does not wrap.
    root = np.sqrt(3)
    values = get_basis("db2")(np.array([0.5, 1, 1.5]) / 4, 5)[:, 4] / 2
    assert_allclose(np.abs(values), [0.25, (root - 1) / 2, root], atol=1e-12)


def test_db16_is_the_cascade_without_its_shift():
    _, psi, grid = pywt.Wavelet("db16").wavefun(level=10)
    t = (grid[50:-50] + 2.245 / 2**10) / 32
    assert_allclose(
        get_basis("db16")(t[::40], 33)[:, 32] / np.sqrt(32), psi[50:-50:40], atol=1e-4
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("legendr", "unknown basis 'legendr'"),
        ("bior2.2", "not an orthogonal"),
        ("dmey", "not an orthogonal"),
        ("morl", "unknown basis"),
    ],
)
def test_bad_names_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        get_basis(name)


@pytest.mark.parametrize("t", [-0.1, 1.1, np.nan])
def test_times_outside_the_unit_interval_are_refused(t):
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        get_basis("cosine")([t], 2)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, c: np.vander(t, c, increasing=True), "not orthonormal"),
        (lambda t, c: get_basis("cosine")(t, c + 1)[:, 1:], "constant 1"),
        (lambda t, c: get_basis("cosine")(t, c).T, "shape"),
        (
            lambda t, c: get_basis("cosine" if c % 2 else "legendre")(t, c),
            "changes its first",
        ),
    ],
)
def test_a_users_basis_is_checked(x, function, message):
    class Mine(Basis):
        def evaluate(self, t, n_basis):
            return function(t, n_basis)

    with pytest.raises(ValueError, match=message):
        TVPrecision(x, 1, 3, basis=Mine())


def test_function_basis_of_powers_is_legendre(x):
    powers = FunctionBasis([lambda t: t, lambda t: t**2])
    assert_allclose(
        powers(MIDPOINTS, 3), get_basis("legendre")(MIDPOINTS, 3), atol=1e-9
    )
    assert max(TVPrecision(x, basis=powers).fit().n_basis) <= 3
    with pytest.raises(ValueError, match="only 3 functions"):
        TVPrecision(x, 1, 4, basis=powers)
    with pytest.raises(ValueError, match="linear combination"):
        FunctionBasis([lambda t: t, lambda t: 1 - t])
