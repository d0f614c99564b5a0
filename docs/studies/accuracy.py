"""Operator-norm error and Kullback-Leibler loss of the default estimate."""

from functools import cache

import catalogue as cat
import numpy as np
from harness import SIZES, Study, with_error
from scipy.sparse.linalg import LinearOperator, eigsh

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA

CASES = {name: (process, None) for name, process in cat.PAPER.items()} | {
    "drift": (cat.DRIFT, None),
    "bend": (cat.BEND, None),
    "variance break": (cat.BREAK, None),
    "AR(1), t5": (cat.PAPER["AR(1)"], cat.student),
    "stationary AR(2)": (cat.STATIONARY_AR2, None),
    "white noise": (TVARMA(), None),
}
TARGETS = {
    "AR(1)": "0.53 / 0.40 / 0.30",
    "AR(2)": "1.05 / 0.71 / 0.55",
    "MA(1)": "3.5 / 3.3 / 3.2",
    "MA(2)": "6.1 / 6.0 / 5.9",
    "drift": "2.3 / 1.5 / 1.2",
}


@cache
def truth(name, n):
    process = CASES[name][0]
    precision = process.precision(n)
    return precision, process.covariance(n), np.linalg.slogdet(precision)[1]


def losses(res, name):
    """The operator-norm error, and KL(truth, fit) for the whole series."""
    n = res.operator.nobs
    precision, covariance, logdet = truth(name, n)
    gap = LinearOperator(
        (n, n), lambda v: res.precision @ v - precision @ v, dtype=float
    )
    # A smooth start could miss the largest eigenvalue, whose vector is local.
    start = np.random.default_rng(0).standard_normal(n)
    norm = eigsh(gap, 1, v0=start, tol=1e-3, return_eigenvectors=False)
    trace = res.precision.multiply(covariance).sum()
    return abs(norm[0]), (trace - n + logdet - res.operator.logdet()) / 2


def default_losses(name, n, rng):
    process, noise = CASES[name]
    res = TVPrecision(process.simulate(n, rng=rng, noise=noise), trend="n").fit()
    return losses(res, name)


def main():
    study = Study(__doc__)
    out = study.run(default_losses, [(name, n) for name in CASES for n in SIZES], 1000)
    headers = ["process", *(f"n = {n}" for n in SIZES)]
    norms = [
        [
            name,
            *(with_error(out[name, n][:, 0], 3) for n in SIZES),
            TARGETS.get(name, ""),
        ]
        for name in CASES
    ]
    study.table("operator-norm", [*headers, "target"], norms)
    kl = [[name, *(with_error(out[name, n][:, 1], 1) for n in SIZES)] for name in CASES]
    study.table("kullback-leibler", headers, kl)


if __name__ == "__main__":
    # Workers then import these functions, and keep their caches between tasks.
    from accuracy import main

    main()
