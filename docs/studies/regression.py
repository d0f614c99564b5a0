"""One set of fits of TVGLS, beside OLS with HAC, GLSAR and the true GLS."""

from functools import cache
from typing import Any, NamedTuple

import catalogue as cat
import cells
import numpy as np
import statsmodels.api as sm

from sm_tvprec import TVGLS
from sm_tvprec.processes import TVARMA

REGRESSOR = TVARMA(ar=[0.5])
MISSING, FEEDBACK = 0.15, 0.4


class WalkUnderNoise(NamedTuple):
    """A random walk with steps of this S.D., plus standard normal noise."""

    step: float

    def simulate(self, n, rng, noise=None):
        return self.step * rng.standard_normal(n).cumsum() + rng.standard_normal(n)

    def covariance(self, n):
        rows = np.arange(1, n + 1)
        return self.step**2 * np.minimum.outer(rows, rows) + np.eye(n)


class Case(NamedTuple):
    """The errors, and what else differs from a constant, a regressor and a trend."""

    errors: Any
    lengths: tuple = (200,)
    noise: Any = None
    step: bool = False
    period: int | None = None
    gaps: bool = False
    feedback: bool = False


def mondays(t):
    """Three times the S.D. in every seventh of 350 rows."""
    return np.where(np.round(350 * t) % 7 == 0, 3.0, 1.0)


CASES = {
    "white noise": Case(cat.WHITE),
    "stationary AR(1)": Case(TVARMA([0.7]), (50, 200)),
    "the same, gaps": Case(TVARMA([0.7]), gaps=True),
    "drift": Case(cat.DRIFT, (200, 800)),
    "variance break": Case(cat.BREAK),
    "MA(1)": Case(cat.PAPER["MA(1)"]),
    "GARCH": Case(TVARMA([0.5]), noise=cat.garch),
    "Mondays": Case(TVARMA([0.5], scale=mondays), (350,), period=7),
    "AR(0.9)": Case(TVARMA([0.9]), (100,)),
    "unit root": Case(TVARMA([1.0], burn=0), (100,)),
    "sums of 12; step": Case(TVARMA(ma=np.ones(11)), step=True),
    "walk of 0.2; step": Case(WalkUnderNoise(0.2), step=True),
    "walk of 0.1; step": Case(WalkUnderNoise(0.1), step=True),
    "feedback": Case(TVARMA([0.5]), feedback=True),
}


# The table of trends and steps leaves these out.
SLOPE_ONLY = {"the same, gaps", "variance break", "GARCH", "Mondays", "feedback"}


@cache
def truth(name, n):
    """The rows that are observed, and the whitening matrix of their errors."""
    case = CASES[name]
    seen = np.random.default_rng(0).random(n) >= MISSING * case.gaps
    covariance = case.errors.covariance(n)[np.ix_(seen, seen)]
    return seen, np.linalg.inv(np.linalg.cholesky(covariance))


def estimates(name, n, rng):
    """
    For each method, the estimates of three zeros, their p-values and their widths.

    The last row repeats the exogeneity test's p-value.
    """
    case, x, t = CASES[name], REGRESSOR.simulate(n, rng=rng), np.arange(n) / n
    y = case.errors.simulate(n, rng=rng, noise=case.noise)
    if case.feedback:
        x[1:] += FEEDBACK * y[:-1]
    exog = np.c_[np.ones(n), x, t > rng.uniform(0.25, 0.75) if case.step else t]
    (seen, whitener), hac = truth(name, n), {"maxlags": int(4 * (n / 100) ** (2 / 9))}
    ours = TVGLS(np.where(seen, y, np.nan), exog, period=case.period).fit()
    y, exog = y[seen], exog[seen]
    fits = (
        ours,
        sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds=hac),
        sm.GLSAR(y, exog, rho=1).iterative_fit(maxiter=10),
        sm.OLS(whitener @ y, whitener @ exog).fit(),
    )
    rows = [[fit.params, fit.pvalues, np.ptp(fit.conf_int(), axis=1)] for fit in fits]
    return np.array([*rows, np.full((3, 3), ours.exogeneity_test.pvalue)])


def regressions(study):
    keys = [(name, n) for name, case in CASES.items() for n in case.lengths]
    return study.run(estimates, keys, 400)


def coefficient_cells(values):
    """From (replications, methods, estimate, p-value and width) of one coefficient."""
    errors, pvalues, widths = values.transpose(2, 1, 0)
    return [
        *(cells.ratio(errors[m] ** 2, errors[3] ** 2) for m in range(3)),
        *(cells.percent(pvalues[m] > 0.05) for m in range(3)),
        cells.ratio(widths[0], widths[3]),
    ]


HEADERS = ["MSE", "OLS's", "`GLSAR`'s", "covers", "HAC's", "`GLSAR`'s", "width"]


def slopes_table(study):
    yield ["errors", "n", *HEADERS, "warns"]
    for key, v in regressions(study).items():
        yield [*key, *coefficient_cells(v[..., 1]), cells.percent(v[:, 4, 0, 0] < 0.05)]


def trends_table(study):
    yield ["errors", "n", *HEADERS]
    for key, v in regressions(study).items():
        if key[0] not in SLOPE_ONLY:
            yield [*key, *coefficient_cells(v[..., 2])]
