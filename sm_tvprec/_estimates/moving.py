"""
Coefficients of given sizes beside a moving average, by exact maximum likelihood.

The likelihood has several modes, so the search starts from the default fit, which also
gives the law of the innovations and whatever is left open of their variance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._changes.joint import Posterior
from .._core.limits import MOST_ITERATIONS
from .._engine.couplings.levels import series_posterior
from .._gls.moving import MovingLikelihood
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.dense import solve
from .._linalg.detrending import line_columns, trend_path
from .._model.request import TIE, Request, largest_size
from .default import Estimate, as_estimate, assemble_fit, joint_posterior
from .terms import Expansion


def start_request(request: Request) -> Request:
    """That of the default fit at which the search starts."""
    request = request.settled()
    is_constant = max(largest_size(request.n_basis), request.intercept or 1) == 1
    return request if is_constant else request.opened()


def in_given_sizes(start: Estimate, request: Request) -> Estimate:
    """The `start`, with its functions projected on the family that holds them best."""
    fit, request, cells = start.fit, request.settled(), Cells.over(start.fit.nobs)
    functions, rivals = fit.sieve.functions(fit.coefs, cells.t), []
    lags = fit.sieve.ar_lags if request.lags is None else request.lags
    for k, basis in enumerate(request.families):
        sieve = request.sieve(basis, lags)
        pairs = zip(sieve.exog, fit.sieve.exog, strict=True)
        sieve = replace(sieve, exog=tuple(size * bool(kept) for size, kept in pairs))
        own = np.pad(functions, ((0, sieve.lags), (0, 0)))[: len(sieve.mask)]
        values = sieve.values(cells.t)
        coefs = np.linalg.lstsq(values.T, own.T, rcond=None)[0].T * sieve.mask
        missed = np.sum((own - coefs @ values)[sieve.n_drives :] ** 2)
        rivals.append((missed + k * TIE, sieve, coefs[sieve.mask]))
    _, sieve, coefs = min(rivals, key=lambda rival: rival[0])
    expansion = Expansion(sieve, coefs, np.zeros((len(coefs),) * 2))
    posterior = Posterior(None, start.scale.block)
    given = assemble_fit(
        start.data, request, expansion, len(coefs), start.scale, posterior
    )
    return replace(start, fit=given.with_parts(fit.law.short_run))


def fit_given_moving(data: Data, request: Request) -> Estimate:
    """That of a series, with any mean or line by GLS. The `data` are NaN in gaps."""
    run, answered = series_posterior(data, start_request(request))
    start = in_given_sizes(
        as_estimate(run, joint_posterior(run.state), data, answered), request
    )
    fit, missing = start.fit, np.isnan(data.x)
    rows = np.flatnonzero(~missing)
    columns = np.c_[line_columns(rows, request.trend_size), data.x[rows]]
    factors = fit.law.linear_factors(
        start.squares, start.residuals.signs, fit.sieve.ar_lags, start.residuals.spared
    )
    likelihood = MovingLikelihood(
        columns, missing, np.zeros(0), fit, factors, series=data
    )
    likelihood.free[len(fit.coefs) :] &= request.is_gaussian
    point, _, converged = likelihood.maximise(fit.params, MOST_ITERATIONS, 0.0)
    trend = solve(point.factor)
    data = replace(data, x=data.x - trend_path(trend, 0, len(data)))
    fit = replace(fit.with_params(point.params, data), converged=converged)
    return replace(start, fit=fit, data=data, trend=trend, limits=())
