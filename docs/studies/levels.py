"""Regressions in levels, beside dynamic OLS."""

import warnings

import cells
import numpy as np
from harness import quietly
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision

N = 200
# The errors' coefficient, their shocks' correlation with the regressor's, their later
# S.D., and the regressor's response to the last error.
DESIGNS = {
    "AR(0.6)": (0.6, -0.7, 1, 0),
    "AR(0.85), S.D. falls": (0.85, -0.7, 1 / 3, 0),
    "AR(0.6), x responds": (0.6, -0.7, 1, 0.2),
    "two random walks": (1, 0, 1, 0),
}


def long_run(name, rng):
    """Our error, coverage, width; DOLS's error, coverage; GLS's slope, warning."""
    from arch.unitroot.cointegration import DynamicOLS

    phi, rho, later, response = DESIGNS[name]
    v, e = rng.standard_normal((2, N))
    scale = np.where(np.arange(N) > rng.uniform(0.3, 0.7) * N, later, 1)
    u = lfilter([1], [1, -phi], scale * (rho * v + np.sqrt(1 - rho**2) * e))
    x, truth = np.cumsum(scale * v + response * np.r_[0, u[:-1]]), float(phi < 1)
    y = truth * x + u
    estimate, _, lower, upper = (
        TVPrecision(y, exog=x, order="auto").fit().get_long_run().iloc[0]
    )
    dols = quietly(lambda: DynamicOLS(y, x[:, None]).fit(cov_type="robust"))
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        slope = TVGLS(y, np.c_[np.ones(N), x]).fit().params[1]
    missed = dols.params.iloc[0] - truth
    return [
        estimate - truth,
        lower < truth < upper,
        upper - lower,
        missed,
        abs(missed) < 1.96 * dols.std_errors.iloc[0],
        slope,
        any("order=" in str(w.message) for w in seen),
    ]


def levels_table(study):
    peer = ["RMSE over DOLS's", "DOLS covers", "`TVGLS`: slope", "warns"]
    yield ["errors", "covers", "median width", "infinite", *peer]
    for (name,), v in study.run(long_run, [(name,) for name in DESIGNS], 300).items():
        error, holds, width, missed, peer_holds, slope, warns = v.T
        yield [
            name,
            cells.percent(holds),
            cells.median(width),
            cells.percent(np.isinf(width)),
            "" if DESIGNS[name][0] == 1 else cells.ratio(error**2, missed**2, 0.5),
            cells.percent(peer_holds),
            cells.mean(slope),
            cells.percent(warns),
        ]
