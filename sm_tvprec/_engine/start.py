"""Where the sweeps begin: one lag, a local scale, and the lags worth a look."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

from .._changes.prior import REGIME_ROWS, REGIME_SHARE, most_steps
from .._changes.shapes import sieve_of
from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.dense import solve
from .._linalg.sieve import Sieve, check_unpredictable, factorize
from .._model.request import Request, lag_cap
from .._parts.autoregression.seasons import reach, suspects
from .._parts.noise import Noise
from .._parts.volatility.part import VarianceFunction
from ..bases._lookup import AUTO
from .parts.mean import Mean, least_squares
from .parts.robustness import LEAST_CUT, SCALE_ROWS, scale_rows, with_outliers
from .parts.variance_change import Branch
from .parts.volatility import Volatility
from .points import point_at
from .state import Point

# The tails that are assumed until the scale is known.
FIRST_DF = 9.0
# Lags that sum to more than the first of these may hide a part of the sample that
# reverts, by so many standard errors, to a mean.
PERSISTENT, PARTS, REVERTING = 0.9, 4, 3.5


class FirstLook(NamedTuple):
    """A regression on at most one lag, its residuals' scale, and the lags to try."""

    sieve: Sieve
    params: Array
    volatility: Volatility
    lags: list[int]


def first_look(
    data: Data, request: Request, intercept: bool, counts: Array | None, rounding: float
) -> FirstLook:
    """Least squares on the rows whose first lag is known, and its residuals' scale."""
    n, missing = len(data), np.isnan(data.x)
    lags = list(request.listed or range(1, request.lag_bound(n) + 1))
    pairs = ~missing & ~np.append(True, missing[:-1])
    one = lags[:1] == [1] and pairs.sum() > max(len(data.exog) + 4, n / 10)
    sieve = request.template([1] * bool(one), intercept)
    known = pairs if one else ~missing
    plain = Data(np.nan_to_num(data.x) if missing.any() else data.x, data.exog)
    # A faint ridge, since an event dummy may lie wholly in the rows that are left out.
    sizes = [1.0] * sieve.intercept + [np.abs(c).max() for c in data.exog]
    ridge = np.diag(1e-7 * np.array(sizes + [0.0] * sieve.lags))
    params = solve(factorize(sieve, plain, 1.0 * known, ridge))
    residuals = np.append(np.zeros(sieve.lags), sieve.residuals(plain, params))
    if counts is not None:
        known = known & (counts >= min(0.5, np.median(counts) / 2))
    residuals[~known] = np.nan
    scale = local_scale(residuals)
    if rounding:
        scale = np.sqrt(scale**2 + rounding * np.nanmean(residuals**2))
    if request.lags is None:
        z = np.nan_to_num(residuals / scale, copy=False)
        z[z**2 > LEAST_CUT] = 0.0
        most = min(
            reach(n, request.periods),
            n if request.max_lags is None else request.max_lags,
        )
        lags = sorted({*lags, *suspects(z - z.mean(), most, request.periods)})
    path, df = scale**2, math.inf if request.dist == "normal" else FIRST_DF
    function = VarianceFunction(AUTO[0], np.log([path.mean()]), True, 0.0)
    light, heavy = (
        with_outliers(law, n, request, rounding) for law in (Noise(), Noise(df))
    )
    return FirstLook(
        sieve,
        params,
        Volatility(function, path, light, (Branch.of(path, heavy),)),
        lags,
    )


def check_series(x: Array, request: Request) -> None:
    """Refuse a whole series that its own past predicts exactly."""
    if not (np.isnan(x).any() or request.listed):
        tail, lags = x[-BLOCK_ROWS:], min(request.lag_bound(len(x)), lag_cap(len(x)))
        check_unpredictable(tail if np.ptp(tail) else x, lags)


def first_point(
    mean: Mean,
    request: Request,
    rounding: float,
    level: Array | None = None,
    lag: Array | None = None,
) -> tuple[Point, FirstLook]:
    """
    Least squares with constant coefficients, after any guess at the `level`.

    The mean's terms are fitted beside any guess at the first `lag`, on the cells.
    """
    u = mean.y if level is None else mean.y - level
    seen = ~np.isnan(mean.y)
    n = len(mean.y)
    centre, beta, counts = float(np.nanmean(u)) * mean.intercept, np.zeros(0), None
    if len(mean.columns):
        # A regressor z that trends must not leave its own trend to the line.
        columns = [*mean.columns, *mean.exog]
        beta, _, leverage = least_squares(columns, np.nan_to_num(u), seen, None)
        beta = beta[: len(mean.columns)]
        u, counts = u - beta @ mean.columns, 1 - leverage if len(beta) > 1 else None
    data = Data(u - centre if centre else u, mean.exog)
    look = first_look(data, request, mean.intercept, counts, rounding)
    del data, u
    cells = Cells.over(n)
    paths = np.zeros((len(mean.changing), len(cells)))
    if level is not None:
        paths[0] = cells.sum(level) / np.diff(cells.edges)
    equation = look.sieve, look.params
    if lag is not None and look.sieve.n_params == look.sieve.lags == 1:
        used = np.ones(1, dtype=bool)
        equation = sieve_of(
            look.sieve, cells.t, cells.shares, used, np.zeros(1), lag[None]
        )
    point = point_at(
        mean,
        equation,
        centre,
        beta,
        (cells, paths),
        level,
        look.volatility,
        1 / look.volatility.path,
        len(beta) + len(look.params),
        None,
    )
    return point, look


def local_lag(mean: Mean, point: Point, request: Request) -> Array | None:
    """
    Lag 1 in each part of the sample, if one part reverts although the `point` does not.

    Lags near 1 hardly show the mean, and about a wrong mean no part reverts. So each
    part has an intercept of its own here.
    """
    u, n = point.residuals.filled.x, len(mean.y)
    persistent = sum(point.averages.values()) > PERSISTENT
    if not (persistent and len(mean.columns) and request.may_change(n)):
        return None
    slopes, reverts = [], False
    for part in np.array_split(u, PARTS):
        if len(part) < SCALE_ROWS / 2 or not np.ptp(part[:-1]):
            return None
        fit = stats.linregress(part[:-1], part[1:])
        slopes.append(min(fit.slope, 1.0))
        reverts |= fit.slope + REVERTING * fit.stderr < 1
    cells = Cells.over(n)
    return (
        np.array(slopes)[(PARTS * cells.middles // n).astype(int)] if reverts else None
    )


def guessed_level(mean: Mean) -> tuple[Array, Array]:
    """
    A running median of the series less its regressors, and the rows where that jumps.

    The regressors are fitted to the differences, which a shift hardly moves.
    """
    rows, n = np.flatnonzero(~np.isnan(mean.y)), len(mean.y)
    columns = np.array([*mean.columns, *mean.exog]).reshape(-1, n)[:, rows]
    moves, y = np.diff(columns), mean.y[rows]
    varies = np.abs(moves).max(axis=1, initial=0.0) > 1e-9 * np.abs(columns).max(axis=1)
    if varies.any():
        weights = np.ones(len(rows) - 1)
        for _ in range(2):
            coefs = least_squares(list(moves[varies]), np.diff(y), weights, None)[0]
            weights = 1 / _jump_squares(y - coefs @ columns[varies]).clip(LEAST_CUT)
        y = y - coefs @ columns[varies]
    window = 2 * int(max(min(REGIME_SHARE * n, REGIME_ROWS) / 2, 2)) + 1
    level = ndimage.median_filter(y, window, mode="reflect")
    squares = _jump_squares(y)
    largest = np.argsort(-squares)[: 2 * most_steps(n)]
    at = largest[squares[largest] > LEAST_CUT]
    level = np.interp(np.arange(n), rows, level)
    return level - level.mean(), np.append(rows[at], rows[at + 1])


def despiked(y: Array) -> Array:
    """With the median of five neighbours in place of each value far from that."""
    rows, out = np.flatnonzero(~np.isnan(y)), y.copy()
    middle = ndimage.median_filter(y[rows], 5, mode="mirror")
    scale = local_scale(np.diff(y[rows], prepend=middle[0]))
    out[rows] = np.where(
        (y[rows] - middle) ** 2 > LEAST_CUT * scale**2, middle, y[rows]
    )
    return out


def _jump_squares(y: Array) -> Array:
    moves = np.diff(y)
    return (moves / local_scale(moves).clip(1e-150)) ** 2


def local_scale(residuals: Array) -> Array:
    """A standard deviation for each row that bursts do not move; NaN is skipped."""
    rows = np.flatnonzero(~np.isnan(residuals))
    length = scale_rows(len(rows))
    starts = np.linspace(0, len(rows) - length, -(-len(rows) // length)).astype(int)
    sizes = np.abs(residuals[rows[starts[:, None] + np.arange(length)]])
    # The upper decile of |z| is 1.645, and stays above zero when most values are tied.
    rank = 9 * length // 10 - 1
    scales = np.partition(sizes, rank)[:, rank] / 1.55
    scales = np.maximum(scales, 0.05 * np.median(scales) or sizes.mean())
    return np.interp(np.arange(len(residuals)), rows[starts + length // 2], scales)
