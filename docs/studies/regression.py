"""Efficiency and coverage of TVGLS, beside OLS with HAC, GLSAR and the true GLS."""

from functools import cache

import catalogue as cat
import numpy as np
import statsmodels.api as sm
from harness import Study, percent

from sm_tvprec import TVGLS
from sm_tvprec.processes import TVARMA

ERRORS = {
    "AR(1)": cat.PAPER["AR(1)"],
    "MA(1)": cat.PAPER["MA(1)"],
    "drift": cat.DRIFT,
    "variance break": cat.BREAK,
    "stationary AR(1)": TVARMA(ar=[0.7]),
    "iid": cat.WHITE,
}
METHODS = ("TVGLS", "OLS with HAC", "GLSAR", "true GLS")
REGRESSOR = TVARMA(ar=[0.5])


@cache
def true_whitener(name, n):
    return np.linalg.cholesky(ERRORS[name].precision(n)).T


def estimates(name, n, rng):
    """For each method the slope, then the p-values of the three true zeros."""
    exog = np.c_[np.ones(n), REGRESSOR.simulate(n, rng=rng), np.arange(n) / n]
    y, whitener = ERRORS[name].simulate(n, rng=rng), true_whitener(name, n)
    hac = {"maxlags": int(4 * (n / 100) ** (2 / 9))}
    fits = (
        TVGLS(y, exog).fit(),
        sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds=hac),
        sm.GLSAR(y, exog, rho=1).iterative_fit(maxiter=10),
        sm.OLS(whitener @ y, whitener @ exog).fit(),
    )
    return [[fit.params[1], *fit.pvalues] for fit in fits]


def relative_mse(slopes, best):
    """The ratio of mean squares, with its standard error by the delta method."""
    ratio = np.mean(slopes**2) / np.mean(best**2)
    error = np.std(slopes**2 - ratio * best**2) / np.mean(best**2) / np.sqrt(len(best))
    return f"{ratio:.3f} ({error:.3f})"


def main():
    study = Study(__doc__)
    out = study.run(estimates, [(name, n) for name in ERRORS for n in (200, 800)], 1000)
    rows = [
        [*key, *(relative_mse(v[:, m, 0], v[:, 3, 0]) for m in range(3))]
        for key, v in out.items()
    ]
    study.table("gls-mse", ["errors", "n", *METHODS[:3]], rows)
    rows = [
        [*key, *(" / ".join(map(percent, (v[:, m, 1:] > 0.05).T)) for m in range(4))]
        for key, v in out.items()
    ]
    study.table("gls-coverage", ["errors", "n", *METHODS], rows)
    pooled = {
        n: np.array([out[name, n][:, 0, 1:] for name in ERRORS]) for n in (200, 800)
    }
    rows = [
        [n, *(percent(p < a) for a in (0.01, 0.05, 0.1))] for n, p in pooled.items()
    ]
    study.table("gls-levels", ["n", "1%", "5%", "10%"], rows)


if __name__ == "__main__":
    # Workers then import these functions, and keep their caches between tasks.
    from regression import main

    main()
