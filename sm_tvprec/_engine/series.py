"""The default fit of a series or a dynamic regression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._linalg.data import Data
from .._model.request import Request
from .bending import fit_bending
from .estimates import Estimate, as_estimate, joint_block
from .given import fit_given
from .modes import posterior
from .parts.mean import Mean
from .parts.robustness import reverts
from .start import check_series


def fit_series(data: Data, request: Request) -> Estimate:
    """The series is NaN where it is missing."""
    check_series(data.x, request)
    if request.line:
        return fit_bending(data, request, request.line)
    if not request.is_unshrunk:
        return _default(data, request)
    if request.fixes_sizes:
        return fit_given(data, request)
    chosen = fit_series(data, replace(request.opened(), trend_size=0))
    return replace(fit_given(data, request, chosen.fit.sieve), rivals=chosen.rivals)


def _default(data: Data, request: Request) -> Estimate:
    """
    If the series does not revert to a mean beside its lags, that is given up.

    A level that may change is then an intercept. A constant or a line stays as least
    squares has removed it from the `data`.
    """
    mean = Mean.of_series(data, request)
    run, limits = posterior(mean, request), tuple[str, ...]()
    point = run.state.point
    if len(mean.columns) and not reverts(sum(point.averages.values()), len(data)):
        del run, point  # a long series needs the memory
        limits = ("mean",) * bool(request.trend_size)
        request = replace(request, trend_size=0)
        mean = replace(
            mean, columns=np.zeros((0, len(data))), intercept=request.intercept != 0
        )
        run = posterior(mean, request)
    estimate = as_estimate(run, joint_block(run.state), data, request)
    return replace(estimate, limits=estimate.limits + limits)
