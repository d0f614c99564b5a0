"""Warnings for data that fit, but that the method is not meant for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy import special, stats

from ..._core.aliases import Array
from ..._core.blocks import thinned
from ..._core.messages import ALPHA, listed
from ..._linalg.columns import is_deterministic
from ..._linalg.data import Data
from ..._linalg.detrending import detrend
from ..._linalg.differences import IN_LEVELS, Differences
from ..._linalg.least_squares import column_space, ols_residuals
from ..._linalg.leverage import high_leverage
from ..._linalg.line import is_counter
from ..._linalg.sandwich import WEIGHTY
from .sample import Sample

# Under a unit root n(1 - rho) is below 14 in 95% of samples, and below 30 in
# nearly all. Short samples get the lower bound so that rho = 0.9 passes.
UNIT_ROOT_BOUNDS = (14.0, 30.0)
UNIT_ROOT_GAP = 0.06
MIN_PERSISTENCE = 0.8
# The share of the variance that a straight line must explain.
STRONG_TREND = 0.5
# In robust standard deviations; the 1987 crash was about 20.
OUTLIER = 15.0
OUTLIER_WINDOW = 25
# The rows with the nearest values of a variance regressor that show its scale.
ALIKE = 5
MEDIAN_POINTS = 50_000
MIN_RUN = 10
# Samples this much longer than a run can absorb it.
RUN_SHARE = 0.01
# Past this length a run is an outage, however long the sample.
LONG_RUN = 50

TREND_IN_ROWS = (
    'gaps were closed, and the line of trend="ct" counts the rows that are left, so it '
    "is not straight in time; keep the gaps as NaN, or pass the dates' count as exog"
)


def unit_root_advice(differences: Differences) -> str:
    """What to do about one, in a model that has these `differences` already."""
    if differences.diff:
        return (
            "these are differences already, so consider a drift that is left out, such "
            "as a regressor that counts the rows, or a further difference"
        )
    options = "diff=1 too" if differences.seasonal else "diff=1 or seasonal_diff=1"
    return (
        f'consider {options}, or a trend that may bend: trend="ct" with '
        'varying="trend", or in TVGLS a time regressor that is named in varying'
    )


def screen(
    sample: Sample,
    x: Array,
    trend: str | None,
    what: str,
    robust: bool,
    differences: Differences = IN_LEVELS,
) -> list[str]:
    """
    Describe whatever in `x` calls for a warning; `robust` fits resist outliers.

    Without a `trend`, the level is not judged. `x` has had these `differences`.
    """
    if sample.n_missing:
        rows = np.flatnonzero(~sample.missing)
        sample, x = sample.observed(), x[rows]
    shock = _outlier(sample, x, what, robust)
    level = trend and _level(x, trend, what, differences)
    messages = (
        _binary(x, what)
        or _run(sample, x, what)
        or _fixed_season(sample, x, what)
        or shock,
        level,
    )
    return [message for message in messages if message]


def screen_regression(
    sample: Sample,
    residuals: Array,
    robust: bool,
    trend: str | None,
    differences: Differences,
) -> list[str]:
    """Describe whatever in a response or its OLS residuals calls for a warning."""
    sample = sample.observed()
    y = sample.values
    message = _binary(y, "endog") or _run(sample, y, "endog")
    message = message or _fixed_season(sample, y, "endog")
    return (
        [message]
        if message
        else screen(sample, residuals, trend, "the OLS residual", robust, differences)
    )


def _binary(x: Array, what: str) -> str | None:
    low, high = x.min(), x.max()
    if ((x == low) | (x == high)).all():
        return (
            f"{what} takes only two values, {low:g} and {high:g}; intervals that "
            "assume continuous innovations do not apply"
        )
    return None


def _run(sample: Sample, x: Array, what: str) -> str | None:
    repeats = np.flatnonzero(x[1:] == x[:-1])
    if not len(repeats):
        return None
    starts = np.flatnonzero(np.diff(repeats, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(repeats)) + 1
    if lengths.max() < max(MIN_RUN, min(RUN_SHARE * len(x), LONG_RUN)):
        return None
    first = int(repeats[starts[lengths.argmax()]])
    value = "exact zeros" if x[first] == 0 else f"values equal to {x[first]:g}"
    return (
        f"{what} has a run of {lengths.max()} {value} from {sample.label(first)}; the "
        "fitted variance falls toward zero there and gives the run too much weight"
    )


def _fixed_season(sample: Sample, x: Array, what: str) -> str | None:
    for period in sample.timeline.periods[:1]:
        seasons = sample.timeline.seasons(period)
        kept, first, counts = np.unique(seasons, return_index=True, return_counts=True)
        moves = np.bincount(seasons, x != x[first][kept.searchsorted(seasons)])[kept]
        if (fixed := (moves == 0) & (counts >= MIN_RUN)).any():
            row = int(first[fixed].min())
            return (
                f"{what} is always {x[row]:g} in the season of {sample.label(row)}, "
                "which thus has no variance; the tails and the variance effects are "
                "distorted, so set those rows to NaN"
            )
    return None


def _outlier(sample: Sample, x: Array, what: str, robust: bool) -> str | None:
    """Describe a distance d = |x - median x| above `OUTLIER` median(d) / z(3/4)."""
    some = thinned(len(x), MEDIAN_POINTS)
    distance = np.abs(x - np.median(x[some]))
    row = int(distance.argmax())
    usual = [distance[rows] for rows in (some, *_rows_like(sample, row))]
    scale = max(np.median(each) for each in usual if len(each)) / special.ndtri(0.75)
    scale = scale or (distance.sum() - distance[row]) / len(x)
    if distance[row] <= OUTLIER * scale:
        return None
    effect = "check that it is no error" if robust else "it can dominate the result"
    return (
        f"{what} has an outlier at {sample.label(row)}, more than {OUTLIER:g} robust "
        f"standard deviations out; {effect}"
    )


def _rows_like(sample: Sample, row: int) -> Iterator[Array | slice]:
    """Its neighbours in time, season and variance regressors, which may be as wild."""
    yield slice(max(row - OUTLIER_WINDOW, 0), row + OUTLIER_WINDOW + 1)
    for period in sample.timeline.periods:
        seasons = sample.timeline.seasons(period)
        same = np.flatnonzero(seasons == seasons[row])
        yield same[same != row]
    for column in () if sample.variance_exog is None else sample.variance_exog.T:
        yield np.argpartition(np.abs(column - column[row]), ALIKE)[:ALIKE]


def _level(x: Array, trend: str, what: str, differences: Differences) -> str | None:
    """
    Describe a trend, a unit root, or a mean that is not in the model.

    A line's R^2 may not exceed `STRONG_TREND`, and n (1 - rho) must exceed its bound,
    where rho is the first autocorrelation. A mean of zero needs mean^2 <= variance.
    """
    n, centered, residuals = len(x), detrend(x, "c"), detrend(x, "ct")
    if (
        trend in ("n", "c")
        and 1 - residuals @ residuals / (centered @ centered) > STRONG_TREND
    ):
        return (
            f"{what} has a strong trend or a unit root, and the method assumes "
            f"neither; {unit_root_advice(differences)}"
        )
    z = centered if trend in ("n", "c") else residuals
    rho = z[1:] @ z[:-1] / (z[:-1] @ z[:-1])
    if rho > MIN_PERSISTENCE and n * (1 - rho) < np.clip(
        UNIT_ROOT_GAP * n, *UNIT_ROOT_BOUNDS
    ):
        return (
            f"{what} may have a unit root (lag-1 coefficient {rho:.3f}), and the "
            f"method assumes short memory; {unit_root_advice(differences)}"
        )
    if trend == "n" and x.mean() ** 2 > centered @ centered / n:
        return (
            f"{what} has mean {x.mean():.4g}, far from the zero that is assumed; it "
            'will pass for a unit root, so add a constant (trend="c")'
        )
    return None


def screen_dynamic(
    sample: Sample,
    data: Data,
    names: Sequence[Any],
    has_intercept: bool,
    robust: bool,
    start: int,
    trend: str | None,
    differences: Differences,
) -> list[str]:
    """
    The same for a dynamic regression, whose regressors must not be collinear.

    Their lags are known from row `start`.
    """
    seen = ~sample.missing
    columns = np.array([np.ones(len(data))] * has_intercept + list(data.exog)).T[seen]
    space, columns = column_space(columns)[0], columns[start:]
    if (column_space(columns)[0] if start else space).shape[1] < columns.shape[1]:
        ranks = (
            column_space(columns[:, : k + 1])[0].shape[1]
            for k in range(columns.shape[1])
        )
        at = next(k for k, rank in enumerate(ranks) if rank <= k)
        cause = "collinear with the other regressors, the trend or the seasonal dummies"
        if differences:
            cause += (
                f' once it is differenced ({differences}), where trend="c" is a drift'
            )
        raise ValueError(
            f"the regressor {names[at - has_intercept]!r} is "
            f"{cause if columns[:, at].any() else 'zero throughout the sample'}; leave "
            "it out"
        )
    residuals = ols_residuals(data.x[seen], space)
    return screen_regression(sample, residuals, robust, trend, differences)


def unseen_seasons(sample: Sample, period: int, unseen: Sequence[int]) -> list[str]:
    """Describe seasons that have no dummy, because none of their rows is observed."""
    if not unseen:
        return []
    names = listed([f"s({k + 1},{period})" for k in unseen])
    if sample.nobs < period:
        raise ValueError(
            f"too few observations: seasonal=True needs a whole cycle of {period} rows"
        )
    return [
        f"no row is observed in the season of {names}, so it has no dummy; forecasts "
        "and interpolated values for such rows rest on no data of their own"
    ]


def lagged_response(names: Sequence[Any]) -> list[str]:
    """Describe the regressors of a GLS regression that are its response's lags."""
    return [
        f"the regressor {name!r} is the lagged response, so the estimates and standard "
        "errors are not valid; use TVPrecision(y, exog=X), which adds the lags itself"
        for name in names[:1]
    ]


def beside_other_lags(names: Sequence[Any]) -> list[str]:
    """Describe a response's lags among the regressors of a model that adds its own."""
    return [
        f"the regressor {name!r} is made of the response's lags, and the model may add "
        "others, so its coefficient is not the slope on it alone. Pass lags=0 for "
        "that, or for a response that sums later periods use OLS with HAC errors"
        for name in names[:1]
    ]


def biased_levels(
    errors: Array, exog: Array, weights: Array, names: Sequence[Any]
) -> list[str]:
    """
    Describe a persistent regressor whose long-run effect is not its GLS slope.

    Persistent errors make GLS nearly difference the data, so it estimates the effect
    within the period. If the long-run one differs, then d is not zero in

        u_i = c + a_1 u_(i-1) + a_2 u_(i-2) + b'(x_i - x_(i-1)) + d'x_(i-1) + e_i,

    which is fitted with these `weights`, beside the other regressors. Its t tests share
    the level. The `errors` u and `exog` are NaN in gaps.
    """
    seen, n = ~np.isnan(errors), len(errors)
    moving = [k for k, column in enumerate(exog.T) if _is_persistent(column)]
    changes = np.diff(exog[:, moving], axis=0)[1:]
    others = np.delete(exog, moving, axis=1)[2:]
    design = np.c_[
        np.ones(n - 2), others, errors[1:-1], errors[:-2], changes, exog[1:-1, moving]
    ]
    rows = seen[2:] & seen[1:-1] & seen[:-2]
    if not moving or rows.sum() < design.shape[1] + MIN_RUN:
        return []
    root = np.sqrt(weights[2:][rows])
    space, transform = column_space(design[rows] * root[:, None])
    effects = (root * errors[2:][rows]) @ space
    left = root * errors[2:][rows] - space @ effects
    of_levels = transform[-len(moving) :]
    z = (
        np.abs(of_levels @ effects)
        / np.linalg.norm(of_levels, axis=1)
        / np.sqrt(left @ left / (len(left) - len(effects)))
    )
    if z.max() < stats.t.isf(ALPHA / 2 / len(moving), len(left) - len(effects)):
        return []
    return [
        f"the slope of {names[moving[z.argmax()]]!r} is likely to be biased: the "
        "regressor is persistent, and its effect within the period differs from that "
        "in the long "
        'run. Fit TVPrecision(y, exog=X, order="auto"), and read get_long_run()'
    ]


def _is_persistent(column: Array) -> bool:
    """
    Whether a regressor wanders, as no dummy, trend or series of changes does.

    Its autocorrelation is taken as 1 - var(x_i - x_(i-1)) / (2 var x), gaps apart.
    """
    x = column[~np.isnan(column)]
    if len(x) < MIN_RUN or is_deterministic(column):
        return False
    return bool(np.var(np.diff(x)) < 2 * (1 - MIN_PERSISTENCE) * np.var(x))


def moving_origin(
    names: Sequence[Any], columns: Any, sizes: Sequence[int | None]
) -> list[str]:
    """Describe a varying slope off its origin that the intercept cannot follow."""
    for name, column, size in zip(names, columns, sizes, strict=True):
        if (size or 1) > 1 and 0 < column.std() < 2 * abs(column.mean()):
            return [
                f"the coefficient of {name!r} varies but the intercept does not, so "
                "its path depends on the regressor's origin; centre the regressor, or "
                "let the intercept vary too"
            ]
    return []


def few_rows_of_varying(
    sample: Sample, names: Sequence[Any], columns: Any, varies: Sequence[bool]
) -> list[str]:
    """Describe a varying coefficient whose regressor hardly moves but in a few rows."""
    for name, column in compress(zip(names, columns, strict=True), varies):
        squares = (column - column.mean()) ** 2
        leverage = squares / (squares.sum() or 1.0)
        rows = np.flatnonzero(high_leverage(leverage, 1) & (leverage > WEIGHTY))
        if leverage[rows].sum() > 0.5:
            dates = listed([sample.label(row) for row in rows.tolist()])
            return [
                f"{dates} have most of the leverage on {name!r}, whose coefficient "
                "varies. They fix it at their own dates only, so its average over time "
                "is far less certain than a constant coefficient would be"
            ]
    return []


def high_difference(diff: int) -> list[str]:
    """Describe a `diff` that is likely to be meant as pandas' lag."""
    message = (
        f"diff={diff} differences the series {diff} times over, and its forecasts "
        f"follow a polynomial of that degree; for y - y.shift({diff}), pass "
        f"seasonal_diff=1 with period={diff}"
    )
    return [message] * (diff > 2)


def unbent_time(
    names: Sequence[Any], columns: Any, is_open: Sequence[bool]
) -> list[str]:
    """Describe a count of time that varies at an open size, but as no trend does."""
    return [
        f"{name!r} looks like time, but its slope cannot bend: that needs an "
        "intercept, no lags of it, and no straighter count of time. Its coefficient "
        "varies as any other's does, so kinks will be missed or misread"
        for name, column, varies in zip(names, columns, is_open, strict=True)
        if varies and is_counter(column)
    ]
