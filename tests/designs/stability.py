"""Tests of constancy, and the dates of breaks."""

import catalogue as cat
import numpy as np
from changes import N, T, autoregression, judged, slope_series

import sm_tvprec as tv
from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

# name: (test, process, noise)
CONSTANCY = {
    "stability: stationary AR(2)": (tv.stability_test, cat.STATIONARY_AR2, None),
    "stability: the same, scale 0.5 + 1.5t": (
        tv.stability_test,
        TVARMA([0.5, -0.3], scale=cat.ramp),
        None,
    ),
    "stability: AR(1) (power)": (tv.stability_test, cat.PAPER["AR(1)"], None),
    "variance: AR(2)": (tv.constant_variance_test, cat.PAPER["AR(2)"], None),
    "variance: t5": (tv.constant_variance_test, cat.WHITE, cat.student),
    "stability: AR(1) of 0.5, two outliers": (
        tv.stability_test,
        TVARMA([0.5]),
        cat.outlier_pair,
    ),
    "variance: t3": (tv.constant_variance_test, cat.WHITE, cat.student3),
    "variance: two outliers": (tv.constant_variance_test, cat.WHITE, cat.outlier_pair),
    "variance: scale doubles (power)": (
        tv.constant_variance_test,
        TVARMA(scale=lambda t: 1 + t),
        None,
    ),
    "variance: GARCH(1,1)": (tv.constant_variance_test, cat.WHITE, cat.garch),
    "variance: drift (power)": (tv.constant_variance_test, cat.DRIFT, None),
}
# The errors' coefficient, their later S.D., and a step in the other term.
ERRORS = {"AR(0.6)": (0.6, 1, 0)}


def constancy_pvalue(name, n, rng):
    test, process, noise = CONSTANCY[name]
    return test(process.simulate(n, rng=rng, noise=noise)).pvalue


def coefficient_pvalues(term, name, shift, rng):
    """At an unknown date, and at the date known; the regressor is centred on 6."""
    (phi, later, other), row = ERRORS[name], rng.integers(60, 140)
    shocks = rng.standard_normal(N) * np.where(rng.uniform(0.3, 0.7) < T, later, 1)
    x = autoregression(rng.standard_normal(N), 0.5, rng)
    own, others = shift * (row / N <= T), other * (rng.uniform(0.3, 0.7) < T)
    mean, slope = (own, others / 2) if term == "mean" else (others, own)
    y = mean + (1 + slope) * x + autoregression(shocks, phi, rng)
    res = TVGLS.from_formula("y ~ x", {"y": y, "x": x + 6}).fit()
    return [res.test_stability(term, at).pvalue for at in (None, row)]


def slope_breaks(kind, rng):
    y, x, row = slope_series(kind, rng)
    found = TVGLS(y, np.c_[np.ones(N), x]).fit().find_breaks("x1")
    return judged(found[["lower", "date", "upper"]].to_numpy(), row)


def regime(size, phi, rng):
    """Whether both ends are dated within two rows, and whether nothing else is."""
    y, start = TVARMA([phi]).simulate(300, rng=rng), rng.integers(40, 160)
    ends = np.array([start, start + rng.integers(30, 100)])
    y[ends[0] : ends[1]] += size * rng.choice([-1, 1])
    dates = TVPrecision(y, trend="tv").fit().find_breaks("mean")["date"].to_numpy()
    found = all((np.abs(dates - end) <= 2).any() for end in ends)
    return found, found and len(dates) == 2
