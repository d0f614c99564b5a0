"""What the estimation of a process adds to the law of its forecasts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._gls.persistence import Persistence
from ..._linalg.data import Data
from ..._linalg.dense import square_root
from ...banded import scaled
from ..fitted.process import Process
from .branches import Branches
from .future import Future
from .levels import Levels
from .outlook import Outlook
from .recursion import Recursion

# Past this the expansion in the variance's own error means nothing.
MAX_RELATIVE_VARIANCE = 1.0


def with_estimation(
    known: Outlook,
    process: Process,
    levels: Levels,
    recursion: Recursion,
    history: Array,
    future: Future,
) -> Outlook:
    """
    The law of the `levels` after their `history`, from that at `known` parameters.

    It gains the `Branches`, the `_variance_doubt`, and in its root the columns

        √(1 − p) D V^½.

    D has the forecasts' derivatives in the coefficients, V is the covariance that the
    branches leave to those, and p is the rivals' probability.
    """
    fit, steps, path = process.fit, len(known.mean), np.append(history, known.mean)
    response = levels.differences.apply(path)
    u = response - fit.beside(0, len(response)) if levels.diff else response
    errors = np.zeros(fit.order + steps)
    if recursion.whole is not None:
        errors = recursion.errors(path, levels.drive)[levels.diff :]
        errors[:-steps] *= ~np.isnan(levels.x[levels.diff :])
    # Without a moving average, the forecasts rest on the last b rows alone.
    data = _continued(process, response, u, future, len(errors))
    rivals = fit.posterior.rivals if fit.posterior else None
    slopes, (covariance, direction) = (
        recursion.slopes(data, errors, fit),
        _left(process),
    )
    root = slopes @ square_root(covariance).T
    slope = slopes @ direction if fit.sieve.n_mean else None
    root *= math.sqrt(max(1 - rivals.share, 0.0) if rivals else 1.0)
    u = u[:-steps]
    if fit.sieve.n_mean and rivals:
        u = u - (process.mean - fit.beside(0, fit.nobs))
    doubt, factor = _variance_doubt(process)
    return replace(
        known,
        operator=scaled(known.operator, factor),
        root=np.c_[known.root, root],
        doubt=doubt,
        branches=Branches.of(process, u, levels.differences, slope),
    )


def _continued(
    process: Process, response: Array, u: Array, future: Future, count: int
) -> Data:
    """The last `count` rows of u and its regressors, some of which lag the response."""
    regressors, steps = process.inputs.regressors, len(future.ratios)
    exog, later = process.data.exog if future.columns else (), [*future.columns]
    for term, each in regressors.own_terms if regressors else ():
        lagged = response[-steps - each.lag : -each.lag]
        later[term - 1] = later[term - 1] + each.scale * lagged
    pairs = zip(exog, later, strict=True)
    return Data(
        u[-count:], [np.append(past[-count:], ahead)[-count:] for past, ahead in pairs]
    )


def _left(process: Process) -> tuple[Array, Array]:
    """
    The coefficients' covariance, less that of a free line and of any persistence κ.

    Also the direction in which they move as that κ falls.
    """
    fit, covariance = process.fit, process.covariance_given_line()
    direction, own = np.zeros(len(covariance)), slice(len(fit.coefs))
    if len(process.persistent_models()):
        persistence = Persistence.in_doubt(fit, covariance)
        assert persistence is not None
        covariance, direction = (
            covariance - persistence.covariance,
            persistence.direction,
        )
    return covariance[own, own], direction[own]


def _variance_doubt(process: Process) -> tuple[float, float]:
    """
    The variance r of the log of the shocks' variance, and the factor of its estimate.

        r = min(w / λ, 1) + 2 q / m,    factor = (1 + r) m / (m − k)

    Here w is the variance of log g(1), λ the short-run factor's `long_run_ratio`, and q
    the number of variance effects. The m = n − b rows, gaps included, gave k unshrunk
    coefficients. The factor raises an estimate to its expected value, and is 1 for a
    posterior mean.
    """
    fit, count = process.fit, len(process.fit.coefs)
    end = fit.clock(np.array([fit.nobs]))
    slope = fit.variance.values(end)[:, 0]
    if not fit.variance.log_link:
        slope = slope / fit.variance(end)
    # The short-run factor makes up for most of an error in g(t).
    doubt = min(
        float(slope @ process.covariance()[count:, count:] @ slope)
        / fit.law.short_run.long_run_ratio,
        MAX_RELATIVE_VARIANCE,
    )
    rows = fit.clock.span - fit.sieve.lags
    doubt = max(doubt, 0.0) + 2 * sum(p.n_params for p in fit.factor_parts) / rows
    if fit.posterior is not None:
        return doubt, 1.0
    # A shrunk fit's variance already allows for its coefficients.
    return doubt, (1 + doubt) * rows / (rows - count * (fit.prior is None))
