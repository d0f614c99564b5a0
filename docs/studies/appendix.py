"""Tables 1 to 4 of Ding and Zhou's Appendix A, at n = 500."""

from functools import cache
from itertools import product

import catalogue as cat
import cells
import numpy as np
import printed
from scipy import linalg, optimize
from scipy.sparse.linalg import LinearOperator, eigsh

import sm_tvprec as tv
from sm_tvprec.processes import paper_process

N = 500
BASES = ("fourier", "legendre", "db16")
METHODS = ("ols", "lasso")
DEFAULT = ("auto", "qml")
NULLS = {"white noise": ("white", 0), "AR(2), 2-banded": ("ar2", 2)}


@cache
def true_precision(name, n):
    return cat.PAPER[name].precision(n)


def norm_error(res, name):
    """‖Ω̂ − Ω‖, the largest absolute eigenvalue."""
    n = res.operator.nobs
    fitted, true = res.precision, true_precision(name, n)
    gap = LinearOperator((n, n), lambda v: fitted @ v - true @ v, dtype=float)
    # A smooth start could miss the largest eigenvalue, whose vector is local.
    start = np.random.default_rng(0).standard_normal(n)
    return abs(eigsh(gap, 1, v0=start, tol=1e-3, return_eigenvectors=False)[0])


def estimation(name, n, basis, rng, method="qml"):
    """The operator-norm error, b and c."""
    x = cat.PAPER[name].simulate(n, rng=rng)
    res = tv.TVPrecision(x, basis=basis, trend="n").fit(method)
    return norm_error(res, name), res.lags, max(res.n_basis, default=0)


def amplitude_only(n, rng):
    """The error of exact maximum likelihood for MA(1), with all else known."""
    x = cat.PAPER["MA(1)"].simulate(n, rng=rng)
    shape = np.cos(2 * np.pi * np.arange(1, n + 1) / n)

    def covariance_bands(amplitude):
        return np.array([1 + (amplitude * shape) ** 2, np.roll(amplitude * shape, -1)])

    def deviance(amplitude):
        root = linalg.cholesky_banded(covariance_bands(amplitude), lower=True)
        return 2 * np.log(root[0]).sum() + x @ linalg.cho_solve_banded((root, True), x)

    best = optimize.minimize_scalar(deviance, bounds=(-0.95, 0.95), method="bounded").x
    estimate = linalg.solveh_banded(covariance_bands(best), np.eye(n), lower=True)
    return np.abs(linalg.eigvalsh(estimate - true_precision("MA(1)", n))).max()


def pvalue(name, delta, k0, n, basis, method, rng):
    """The default test, or the kernel test at the sizes that `method` chooses."""
    process = cat.WHITE if name == "white" else paper_process(name, delta=delta)
    x = process.simulate(n, rng=rng)
    if (basis, method) == DEFAULT:
        return tv.bandedness_test(x, k0, trend="n").pvalue
    res = tv.TVPrecision(x, basis=basis, trend="n").fit(method)
    # A test needs a lag beyond k0, even where the tuning chose none.
    lags, size = max(res.lags, k0 + 1), max(res.n_basis, default=1)
    return res.test_bandedness(k0, lags, size, method="kernel", rng=rng).pvalue


def fixed_pvalue(name, k0, n, rng):
    """The kernel test of two more lags on three Fourier terms, fixed in advance."""
    x = (cat.WHITE if name == "white" else paper_process(name)).simulate(n, rng=rng)
    return tv.bandedness_test(
        x, k0, k0 + 2, 3, basis="fourier", method="kernel", trend="n", rng=rng
    ).pvalue


def errors_table(study):
    headers = ["(b, c), printed", "chosen", "two-step, printed", "measured"]
    yield ["process", "basis", *headers, "lasso, printed", "measured"]
    keys = list(product(cat.PAPER, [N], BASES))
    ols, lasso = (study.run(estimation, keys, 200, method=m) for m in METHODS)
    default = study.run(estimation, [(name, N, "auto") for name in cat.PAPER], 200)
    for name in cat.PAPER:
        for basis in BASES:
            (sizes, *errors), key = printed.ERRORS[name, basis], (name, N, basis)
            found = "({:.0f}, {:.0f})".format(*np.median(ols[key][:, 1:], axis=0))
            own = (cells.mean(each[key][:, 0]) for each in (ols, lasso))
            yield [
                name,
                basis,
                sizes,
                found,
                errors[0],
                next(own),
                errors[1],
                next(own),
            ]
        own = cells.mean(default[name, N, "auto"][:, 0])
        yield [name, "the default fit", "", "", "", own, "", ""]
    best = cells.mean(study.run(amplitude_only, [(N,)], 400)[N,])
    yield ["MA(1)", "one unknown", "", "", "", best, "", ""]


def sizes_table(study):
    yield [
        "null",
        "basis",
        "two-step, printed",
        "measured",
        "lasso, printed",
        "measured",
    ]
    for label, (name, k0) in NULLS.items():
        keys = [(name, 0, k0, N, *each) for each in product(BASES, METHODS)]
        out = study.run(pvalue, keys, 400)
        for basis in BASES:
            ols, lasso = (
                cells.percent(out[name, 0, k0, N, basis, m] < 0.05) for m in METHODS
            )
            first, second = printed.REJECTIONS[k0, basis]
            yield [label, basis, first, ols, second, lasso]
        fixed = study.run(fixed_pvalue, [(name, k0, N)], 1000)[name, k0, N]
        yield [label, "sizes fixed", "", cells.percent(fixed < 0.05), "", ""]
