"""
The error-correction test that the lags of a regression in levels sum to less than 1.

Under the null, the response and k regressors are unrelated random walks. The t
statistic of a in

    y_i - y_(i-1) = a y_(i-1) + x_(i-1)'b + a constant and any trend + e_i

then has a law that depends on k and the trend alone (Ericsson and MacKinnon, 2002).
It is simulated here.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special
from statsmodels.tsa.adfvalues import mackinnonp

from ..._core.aliases import Array
from ..._core.draws import SEED, simulated_level
from ..._core.floats import TINY
from ..._linalg.columns import is_deterministic
from ..._linalg.least_squares import column_space

# The law hardly depends on the rows, once there are this many and some for each walk.
ROWS, ROWS_PER_WALK = 100, 4
# Draws, of which many walks get fewer, and how many are made at once.
WALK_DRAWS, FEWEST_DRAWS, AT_ONCE = 4_000, 400, 100
# A regressor may have a unit root unless a test rejects that at this level.
UNIT_ROOT_LEVEL = 0.01


def log_pvalue(statistic: float, walks: int, trend_size: int) -> float:
    """
    The log of P(t <= `statistic`), beside so many `walks` and deterministic terms.

    Beyond the draws, the normal quantile of p falls by 1 for each S.D. of t.
    """
    draws = _null_draws(walks, trend_size)
    log, beyond = simulated_level(draws, statistic)
    return float(special.log_ndtr(special.ndtri_exp(log) + beyond / draws.std()))


def may_have_unit_root(x: Array) -> bool:
    """
    Whether Dickey and Fuller's test fails to reject a = 0.

        x_i - x_(i-1) = c + a x_(i-1) + b (x_(i-1) - x_(i-2)) + e_i
    """
    if is_deterministic(x):
        return False
    moves = np.diff(x)
    space, transform = column_space(np.c_[x[1:-1], moves[:-1], np.ones(len(x) - 2)])
    effects = moves[1:] @ space
    variance = np.sum((moves[1:] - space @ effects) ** 2) / (len(space) - 3)
    error = math.sqrt(variance) * np.linalg.norm(transform[0])
    return bool(mackinnonp(transform[0] @ effects / max(error, TINY)) > UNIT_ROOT_LEVEL)


@lru_cache
def _null_draws(walks: int, trend_size: int) -> Array:
    """Sorted t statistics under the null."""
    rng, n = np.random.default_rng(SEED), ROWS + ROWS_PER_WALK * walks
    count = int(np.clip(100 * WALK_DRAWS / (walks + 1) ** 2, FEWEST_DRAWS, WALK_DRAWS))
    fixed = np.vander(np.linspace(-1, 1, n), trend_size).T
    parts = []
    for _ in range(count // AT_ONCE):
        shocks = rng.standard_normal((AT_ONCE, walks + 1, n))
        columns = [np.tile(fixed, (AT_ONCE, 1, 1)), shocks.cumsum(axis=2) - shocks]
        z = np.concatenate([*columns, shocks[:, -1:]], axis=1)
        factor = np.linalg.cholesky(z @ z.transpose(0, 2, 1))
        parts.append(
            factor[:, -1, -2] / factor[:, -1, -1] * math.sqrt(n - len(z[0]) + 1)
        )
    return np.sort(np.concatenate(parts))
