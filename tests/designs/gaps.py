"""Estimates and tests with 15% of 300 rows missing at random, and a hole of 30."""

import numpy as np

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

N, PROCESS = 300, TVARMA([0.7])


def holed(x, rng):
    missing, start = rng.random(N) < 0.15, rng.integers(30, N - 60)
    missing[start : start + 30] = True
    missing[[0, -1]] = False
    return np.where(missing, np.nan, x)


def with_gaps(rng):
    """The coefficient, its coverage, the filled values', rejections, and GLS's."""
    x = PROCESS.simulate(N, rng=rng)
    y = holed(x, rng)
    res, gaps = tv.TVPrecision(y).fit(), np.isnan(y)
    filled = res.interpolate()[gaps]
    exog = np.c_[np.ones(N), TVARMA([0.5]).simulate(N, rng=rng)]
    tests = (
        tv.white_noise_test(holed(rng.standard_normal(N), rng)),
        res.test_bandedness(1),
        res.stability_test,
        res.constant_variance_test,
    )
    return [
        res.params[0],
        abs(res.params[0] - 0.7) < 1.96 * res.bse[0],
        np.mean(np.abs(filled["mean"] - x[gaps]) < 1.96 * filled["mean_se"]),
        *(test.pvalue < 0.05 for test in tests),
        *(tv.TVGLS(y, exog).fit().pvalues > 0.05),
    ]
