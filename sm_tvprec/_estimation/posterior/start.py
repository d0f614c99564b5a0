"""Where the sweeps begin: one lag, a local scale, and the lags worth a look."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._sieve.data import Data
from ..._sieve.noise import Noise
from ..._sieve.regression import check_unpredictable, factorize, solve
from ..._sieve.variance import VarianceFunction
from ...bases._lookup import AUTO
from ..request import Request, lag_cap
from .estimates import Coefficients
from .seasons import reach, suspects
from .tails import LEAST_CUT, with_cut
from .variance import Volatility

# Rows per block of the local scale; and the tails that are assumed until it is known.
SCALE_ROWS, FIRST_DF = 25, 9.0


def first_look(
    data: Data, request: Request, counts: Array | None, blur: float
) -> tuple[Coefficients, Volatility]:
    """Least squares on the rows whose first lag is known, and its residuals' scale."""
    n, missing = len(data), np.isnan(data.x)
    lags = list(request.listed or range(1, request.lag_bound(n) + 1))
    if not (len(data.extra) or missing.any() or request.listed):
        tail = data.x[-BLOCK_ROWS:]
        check_unpredictable(
            tail if np.ptp(tail) else data.x, min(len(lags), lag_cap(n))
        )
    pairs = ~missing & ~np.append(True, missing[:-1])
    one = lags[:1] == [1] and pairs.sum() > max(len(data.exog) + 4, n / 10)
    sieve = replace(request, n_basis=None).sieve(AUTO[0], [1] * bool(one))
    sieve = sieve.resized(sieve.term_sizes.clip(0, 1))
    known = pairs if one else ~missing
    plain = (
        Data(np.nan_to_num(data.x), data.exog)
        if missing.any()
        else Data(data.x, data.exog)
    )
    # A faint ridge, since an event dummy may lie wholly in the rows that are left out.
    sizes = [1.0] * sieve.intercept + [np.abs(c).max() for c in data.exog]
    ridge = np.diag(1e-7 * np.array(sizes + [0.0] * sieve.lags))
    params = solve(factorize(sieve, plain, 1.0 * known, ridge))
    residuals = np.append(np.zeros(sieve.lags), sieve.residuals(plain, params))
    if counts is not None:
        known = known & (counts >= min(0.5, np.median(counts) / 2))
    residuals[~known] = np.nan
    scale = local_scale(residuals)
    if blur:
        scale = np.sqrt(scale**2 + blur * np.nanmean(residuals**2))
    if request.lags is None:
        z = np.nan_to_num(residuals / scale, copy=False)
        z[z**2 > LEAST_CUT] = 0.0
        most = min(
            reach(n, request.periods),
            n if request.max_lags is None else request.max_lags,
        )
        lags = sorted({*lags, *suspects(z - z.mean(), most, request.periods)})
    path, count = scale**2, sieve.n_params
    function = VarianceFunction(AUTO[0], np.log([path.mean()]), True, 0.0)
    noise = with_cut(
        Noise(math.inf if request.dist == "normal" else FIRST_DF), n, request, blur
    )
    return (
        Coefficients(sieve, params, np.zeros((count, count)), count, tuple(lags)),
        Volatility(function, path, with_cut(Noise(), n, request, blur), (path, noise)),
    )


def local_scale(residuals: Array) -> Array:
    """A standard deviation for each row that bursts do not move; NaN is skipped."""
    rows = np.flatnonzero(~np.isnan(residuals))
    length = min(max(SCALE_ROWS, math.isqrt(len(rows))), len(rows))
    starts = np.linspace(0, len(rows) - length, -(-len(rows) // length)).astype(int)
    sizes = np.abs(residuals[rows[starts[:, None] + np.arange(length)]])
    # The upper decile of |z| is 1.645, and stays above zero when most values are tied.
    rank = 9 * length // 10 - 1
    scales = np.partition(sizes, rank)[:, rank] / 1.55
    scales = np.maximum(scales, 0.05 * np.median(scales) or sizes.mean())
    return np.interp(np.arange(len(residuals)), rows[starts + length // 2], scales)
