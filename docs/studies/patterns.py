"""The persistence of a series about a trend or seasons, in either model."""

import cells
import numpy as np
from harness import quietly
from statsmodels.tsa.ar_model import AutoReg

from sm_tvprec import TVGLS, TVPrecision

N, DATE = 200, 149
ROWS = np.arange(N)
LINE, DUMMIES = ROWS[:, None] * 1.0, np.eye(4)[ROWS % 4, 1:]
# The regressors, their coefficients, and lag 1 in each half of the sample.
DESIGNS = {
    "trend, 0.5": (LINE, [0.8], (0.5, 0.5)),
    "trend, 0.95": (LINE, [0.8], (0.95, 0.95)),
    "seasons, 0.1 to 0.8": (DUMMIES, [4, -4, -6], (0.1, 0.8)),
}


def series(name, rng):
    """The response and the regressors; the errors start stationary."""
    exog, beta, halves = DESIGNS[name]
    u = rng.standard_normal(N)
    u[0] /= np.sqrt(1 - halves[0] ** 2)
    for i in range(1, N):
        u[i] += halves[2 * i // N] * u[i - 1]
    return exog @ beta + u, exog


def persistence(name, rng):
    """Coverage and width in the second half: TVPrecision's, TVGLS's and AutoReg's."""
    (y, exog), truth = series(name, rng), DESIGNS[name][2][1]
    models = TVPrecision(y, exog=exog), TVGLS(y, np.c_[np.ones(N), exog])
    limits = [m.fit().get_path("persistence", DATE).iloc[0, 1:] for m in models]
    limits.append(quietly(lambda: AutoReg(y, 1, exog=exog).fit().conf_int()[1]))
    return [x for low, high in limits for x in (low < truth < high, high - low)]


def patterns_table(study):
    models = ("`TVPrecision`", "`TVGLS`", "`AutoReg`")
    yield ["pattern, lag 1", *(h for model in models for h in (model, "width"))]
    for (name,), v in study.run(persistence, [(k,) for k in DESIGNS], 200).items():
        pairs = zip(v.T[::2], v.T[1::2], strict=True)
        yield [
            name,
            *(c for a, b in pairs for c in (cells.percent(a), cells.median(b))),
        ]
