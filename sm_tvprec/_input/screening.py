"""Warnings for data that fit, but that the method is not meant for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._estimation.least_squares import column_space, ols_residuals
from .._estimation.request import SEASONAL_LAGS
from .._estimation.seasons import CUSTOMARY
from .._sieve.data import Data
from .._sieve.trend import detrend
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
MEDIAN_POINTS = 50_000
MIN_RUN = 10
# Samples this much longer than a run can absorb it.
RUN_SHARE = 0.01
# Past this length a run is an outage, however long the sample.
LONG_RUN = 50


def screen(sample: Sample, x: Array, trend: str, what: str, robust: bool) -> list[str]:
    """Describe whatever in `x` calls for a warning; `robust` fits resist outliers."""
    if sample.n_missing:
        rows = np.flatnonzero(~sample.missing)
        sample, x = replace(sample.observed(), marks={}), x[rows]
    shock = _outlier(sample, x, what, robust)
    found = (_binary(x, what) or _run(sample, x, what) or shock, _level(x, trend, what))
    return [message for message in found if message]


def screen_regression(sample: Sample, residuals: Array, robust: bool) -> list[str]:
    """Describe whatever in a response or its OLS residuals calls for a warning."""
    sample = sample.observed()
    found = _binary(sample.values, "endog") or _run(sample, sample.values, "endog")
    return (
        [found] if found else screen(sample, residuals, "c", "the OLS residual", robust)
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


def _outlier(sample: Sample, x: Array, what: str, robust: bool) -> str | None:
    thinned = slice(None, None, len(x) // MEDIAN_POINTS + 1)
    distance = np.abs(x - np.median(x[thinned]))
    row = int(distance.argmax())
    # The neighbours count too, so that a volatile stretch is not called an outlier.
    near = distance[max(row - OUTLIER_WINDOW, 0) : row + OUTLIER_WINDOW + 1]
    scale = max(np.median(distance[thinned]), np.median(near)) / 0.6745
    scale = scale or (distance.sum() - distance[row]) / len(x)
    if distance[row] <= OUTLIER * scale:
        return None
    effect = "check that it is no error" if robust else "it can dominate the result"
    return (
        f"{what} has an outlier at {sample.label(row)}, more than {OUTLIER:g} robust "
        f"standard deviations out; {effect}"
    )


def _level(x: Array, trend: str, what: str) -> str | None:
    n, centered, residuals = len(x), detrend(x, "c"), detrend(x, "ct")
    if (
        trend in ("n", "c")
        and 1 - residuals @ residuals / (centered @ centered) > STRONG_TREND
    ):
        return (
            f"{what} has a strong trend or a unit root, and the method assumes "
            "neither; difference it or model the trend"
        )
    z = centered if trend in ("n", "c") else residuals
    rho = z[1:] @ z[:-1] / (z[:-1] @ z[:-1])
    if rho > MIN_PERSISTENCE and n * (1 - rho) < np.clip(
        UNIT_ROOT_GAP * n, *UNIT_ROOT_BOUNDS
    ):
        return (
            f"{what} may have a unit root (lag-1 coefficient {rho:.3f}), and the "
            "method assumes short memory; consider differencing"
        )
    if trend == "n" and x.mean() ** 2 > centered @ centered / n:
        return (
            f"{what} has mean {x.mean():.4g}, far from the zero that is assumed; it "
            'will pass for a unit root, so add a constant (trend="c")'
        )
    return None


def screen_dynamic(
    sample: Sample, data: Data, has_intercept: bool, robust: bool
) -> list[str]:
    """The same for a dynamic regression, whose regressors must not be collinear."""
    seen = ~sample.missing
    columns = np.array([np.ones(len(data))] * has_intercept + list(data.exog)).T[seen]
    space = column_space(columns)[0]
    if space.shape[1] < columns.shape[1]:
        raise ValueError(
            "the regressors are collinear with each other, the trend or the seasonal "
            'dummies; leave one out, or pass trend="n"'
        )
    return screen_regression(sample, ols_residuals(data.x[seen], space), robust)


def lagged_response(endog: Array, exog: Array, names: Sequence[Any]) -> list[str]:
    """Describe a regressor that is the response of an earlier row, in any units."""
    y, x = endog[:BLOCK_ROWS], exog[:BLOCK_ROWS]
    for lag in sorted({*range(1, SEASONAL_LAGS + 1), *CUSTOMARY}):
        both = ~np.isnan(y[:-lag] + y[lag:])
        if both.sum() < MIN_RUN:
            break
        past, now = y[:-lag][both], x[lag:][both]
        past, now = past - past.mean(), now - now.mean(axis=0)
        same = (past @ now) ** 2 > (1 - 1e-9) * (past @ past) * np.sum(now**2, axis=0)
        if same.any():
            return [
                f"the regressor {names[same.argmax()]!r} is the lagged response, so "
                "the estimates and standard errors are not valid; use TVPrecision(y, "
                "exog=X), which adds the lags itself"
            ]
    return []
