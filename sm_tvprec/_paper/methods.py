"""From a request and a method to a fit."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.aliases import Array
from .._estimates.series import fit_series
from .._linalg.data import Data
from .._linalg.polynomial import NO_TERMS
from .._model.fit import Fit
from .._model.request import (
    ROWS_PER_PARAM,
    Request,
    Selection,
    lag_cap_reached,
    largest_size,
)
from ..bases._base import cap_size
from .lasso import choose_family, fit_lasso
from .ols import fit_ols
from .qml import fit_qml
from .two_step import paper_lag_cap, two_step


def choose(data: Data, request: Request, method: str) -> Selection:
    """Run the method's own rule for whatever `request` leaves open."""
    check_method(data, request, method)
    if method == "ols":
        return two_step(data.x, request)
    estimate = fit_series(data, request)
    spec, sieve = estimate.fit.spec, estimate.fit.sieve
    # The fit averages over every set of lags, and so has all of the probability.
    candidates = [(spec, 0.0)]
    for lags, log in sorted(estimate.rivals, key=lambda pair: -pair[1]):
        sizes = [
            (j in lags) * max([1, *sieve.sizes[j - 1 : j]])
            for j in range(1, max(lags, default=0) + 1)
        ]
        rival = replace(spec, sieve=replace(sieve, sizes=tuple(sizes)))
        candidates += [(rival, -2 * log)] * (lags != sieve.ar_lags)
    return Selection(spec, candidates)


def check_method(data: Data, request: Request, method: str) -> None:
    """Refuse what the paper's estimators do not define."""
    faults = {
        "missing values inside the sample, since least squares has no likelihood to "
        'integrate them out of (missing="drop" closes the gaps)': np.isnan(
            data.x
        ).any(),
        "regressors or seasonal dummies": request.exog,
        "ma_lags, since it is least squares on the lags": request.moving,
        'varying="trend"': request.line,
        "a list of lags that skips some": request.listed,
        'dist="t"': request.dist == "t",
        f'volatility="{request.volatility}"': request.volatility in ("garch", "gjr"),
        "variance regressors or variance_seasonal=True": request.variance_terms
        and request.variance_terms.is_asked,
        'variance_basis="steps"': request.steps and method == "ols",
    }
    for fault, applies in faults.items():
        if applies and method != "qml":
            raise ValueError(f'method="{method}" cannot take {fault}; use method="qml"')


class Estimated(NamedTuple):
    """A fit, the caps that it reached, and what it adds to the least-squares trend."""

    fit: Fit
    caps: tuple[str, ...] = ()
    trend: Array | float = 0.0
    first_run: Any = None


def fit_default(data: Data, request: Request) -> Estimated:
    """The posterior mean, or with nothing left open the likeliest fit."""
    is_plain = request.variance_terms is None and not request.moving
    if request.spec and request.is_gaussian and is_plain:
        return Estimated(fit_qml(data, request.spec))
    estimate = fit_series(data, request)
    caps = lag_cap_reached(estimate.fit, request) + estimate.limits
    trend = estimate.trend if len(estimate.trend) else 0.0
    return Estimated(estimate.fit, caps, trend, estimate.first_run)


def estimate(
    data: Data, request: Request, method: str, penalty: float | None
) -> Estimated:
    """Choose whatever is open by the method's own rule, and fit."""
    if penalty is not None:
        if method != "lasso":
            raise ValueError('penalty applies to method="lasso" only')
        if not isinstance(penalty, numbers.Real) or not 0 < penalty < np.inf:
            raise ValueError(f"penalty must be a positive number, got {penalty!r}")
    check_method(data, request, method)
    if method == "qml":
        return fit_default(data, request)
    request = replace(request, variance_terms=None, moving=NO_TERMS)
    if method == "lasso":
        return Estimated(_lasso(data.x, replace(request, trend_size=0), penalty))
    if request.n_basis is not None and request.variance_size is None:
        request = replace(request, variance_size=largest_size(request.n_basis))
    selection = (
        Selection(request.spec, []) if request.spec else two_step(data.x, request)
    )
    return Estimated(fit_ols(data.x, selection.spec), selection.caps)


def _lasso(x: Array, request: Request, penalty: float | None) -> Fit:
    """Start from the largest sieve allowed, and report the part that is used."""
    n = len(x)
    basis = request.families[0]
    if len(request.families) > 1:
        basis = choose_family(x, request)
    if request.max_lags is None:
        request = replace(request, max_lags=paper_lag_cap(n))
    lags = request.lag_bound(n)
    room = max(2 * n // (ROWS_PER_PARAM * (lags + 1)), 1)
    sieve = request.sieve(
        basis, lags, cap_size(basis, min(request.size_bound(n), room))
    )
    fit = fit_lasso(x, sieve, request, penalty)
    used = [np.flatnonzero(row) for row in sieve.matrix(fit.coefs)[1:]]
    if request.lags is None:
        lags = max((j + 1 for j, row in enumerate(used) if len(row)), default=0)
    sizes = sieve.sizes
    if request.n_basis is None:
        sizes = tuple(int(row.max(initial=0)) + 1 for row in used)
    smaller = replace(sieve, sizes=sizes[:lags])
    return fit if smaller == sieve else fit_lasso(x, smaller, request, fit.penalty)
