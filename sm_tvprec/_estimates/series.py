"""The default fit of a series or a dynamic regression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._engine.couplings.levels import series_posterior
from .._linalg.columns import constant_columns
from .._linalg.data import Data
from .._linalg.sieve import check_unpredictable
from .._model.request import Request, lag_cap
from .default import Estimate, as_estimate, joint_posterior
from .dummies import fit_with_intercept
from .given import fit_given
from .line import fit_bending
from .moving import fit_given_moving


def fit_series(data: Data, request: Request) -> Estimate:
    """The series is NaN where it is missing."""
    _check_series(data.x, request)
    if request.intercept == 0 and len(data.exog) and not request.is_unshrunk:
        dummies = constant_columns(np.transpose(data.exog))
        if dummies and len(data.exog) > 1:
            return fit_with_intercept(data, request, dummies, fit_series)
    if request.line:
        return fit_bending(data, request, request.line)
    if not request.is_unshrunk:
        run, answered = series_posterior(data, request)
        estimate = as_estimate(run, joint_posterior(run.state), data, answered)
        has_no_mean = answered.trend_size < request.trend_size
        return replace(estimate, limits=estimate.limits + ("mean",) * has_no_mean)
    if request.moving:
        return fit_given_moving(data, request)
    if request.fixes_sizes:
        return fit_given(data, request)
    chosen = fit_series(data, replace(request.opened(), trend_size=0))
    return replace(fit_given(data, request, chosen.fit.sieve), rivals=chosen.rivals)


def _check_series(x: Array, request: Request) -> None:
    """Refuse a whole series that its own past predicts exactly."""
    if not (np.isnan(x).any() or request.listed):
        tail, lags = x[-BLOCK_ROWS:], min(request.lag_bound(len(x)), lag_cap(len(x)))
        check_unpredictable(tail if np.ptp(tail) else x, lags)
