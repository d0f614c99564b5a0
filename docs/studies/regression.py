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
HARD = {
    "skewed": 200,
    "t3": 200,
    "GARCH": 200,
    "variance as x squared": 200,
    "drifting season": 240,
    "event dummies": 271,
    "short trend": 80,
    "interrupted": 24,
}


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


def hard_design(name, rng):
    """Whether the 95% interval of each coefficient of interest holds its true zero."""
    n = HARD[name]
    x, t, ones = REGRESSOR.simulate(n, rng=rng), np.arange(n), np.ones(n)
    noise = {"skewed": cat.skewed, "t3": cat.student3, "GARCH": cat.garch}.get(name)
    y = TVARMA([0.4 if name == "interrupted" else 0.5]).simulate(
        n, rng=rng, noise=noise
    )
    exog = np.c_[ones, x, t / n]
    if name == "variance as x squared":
        y = x * rng.standard_normal(n)
    elif name == "drifting season":
        y = TVARMA([0.3, *[0] * 10, lambda t: 0.1 + 0.55 * t]).simulate(n, rng=rng)
    elif name == "event dummies":
        exog = np.c_[ones, x, np.eye(n)[:, -21:]]
    elif name == "interrupted":
        exog = np.c_[t, t >= n // 2, (t - n // 2).clip(0), ones]
    covered = TVGLS(y, exog).fit().pvalues > 0.05
    return (
        covered[0],
        covered[1],
        covered[2:].mean() if name == "event dummies" else covered[2],
    )


def exogeneity(name, n, rng):
    """The test's p-value; under "feedback", the last error enters the regressor."""
    y = ERRORS.get(name, TVARMA([0.5])).simulate(n + 1, rng=rng)
    x = REGRESSOR.simulate(n, rng=rng)
    if name == "feedback":
        x = 0.4 * y[:-1] / y.std() + np.sqrt(0.84) * x / x.std()
    return (
        TVGLS(y[1:], np.c_[np.ones(n), x, np.arange(n) / n])
        .fit()
        .exogeneity_test.pvalue
    )


def relative_mse(slopes, best):
    """The ratio of mean squares, with its standard error by the delta method."""
    ratio = np.mean(slopes**2) / np.mean(best**2)
    error = np.std(slopes**2 - ratio * best**2) / np.mean(best**2) / np.sqrt(len(best))
    return f"{ratio:.3f} ({error:.3f})"


def main():
    study = Study(__doc__, ["efficiency", "hard", "exogeneity"])
    if study.wants("efficiency"):
        efficiency_tables(study)
    if study.wants("hard"):
        out = study.run(hard_design, [(name,) for name in HARD], 400)
        rows = [[name, HARD[name], *map(percent, v.T)] for (name,), v in out.items()]
        study.table("gls-hard", ["design", "n", "constant", "slope", "trend"], rows)
    if study.wants("exogeneity"):
        names = [*ERRORS, "feedback"]
        out = study.run(exogeneity, [(name, 200) for name in names], 300)
        study.table("exogeneity", names, [[percent(v < 0.05) for v in out.values()]])


def efficiency_tables(study):
    out = study.run(estimates, [(name, n) for name in ERRORS for n in (200, 800)], 400)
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


if __name__ == "__main__":
    # Workers then import these functions, and keep their caches between tasks.
    from regression import main

    main()
