"""From a request and a method to a fit."""

from __future__ import annotations

import numbers
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._sieve.data import Data
from .._sieve.fit import Fit
from ..bases._base import cap_size
from .lasso import fit_lasso
from .ols import fit_ols
from .qml import fit_qml
from .request import ROWS_PER_PARAM, Request
from .selection import Estimator, Selection
from .two_step import paper_lag_cap, two_step


def choose(data: Data, request: Request, method: str) -> Selection:
    """Run the method's own rule for whatever `request` leaves open."""
    check_method(data, request, method)
    if method == "ols":
        return two_step(data.x, request)
    return Estimator(data, request).run().selection


def check_method(data: Data, request: Request, method: str) -> None:
    """Refuse what the paper's estimators do not define."""
    faults = {
        "missing values inside the sample, since least squares has no likelihood to "
        'integrate them out of (missing="drop" closes the gaps)': np.isnan(
            data.x
        ).any(),
        "regressors or seasonal dummies": request.exog,
        "a list of lags that skips some": request.listed,
        'dist="t"': request.dist == "t",
        'volatility="garch"': request.volatility == "garch",
        'variance_basis="steps"': request.steps and method == "ols",
    }
    for fault, found in faults.items():
        if found and method != "qml":
            raise ValueError(f'method="{method}" cannot take {fault}; use method="qml"')


def fit_default(data: Data, request: Request) -> tuple[Fit, tuple[str, ...]]:
    """The quasi-likelihood fit, and the caps that its selection reached."""
    spec, settled = request.spec, request.settled()
    if spec is None or (settled.dist, settled.volatility) != ("normal", "smooth"):
        estimator = Estimator(data, request).run()
        return estimator.fit, estimator.selection.caps
    return fit_qml(data, spec), ()


def estimate(
    data: Data, request: Request, method: str, penalty: float | None
) -> tuple[Fit, tuple[str, ...]]:
    """Return the fit, and the caps that its selection reached."""
    if penalty is not None:
        if method != "lasso":
            raise ValueError('penalty applies to method="lasso" only')
        if not isinstance(penalty, numbers.Real) or not 0 < penalty < np.inf:
            raise ValueError(f"penalty must be a positive number, got {penalty!r}")
    check_method(data, request, method)
    if method == "qml":
        return fit_default(data, request)
    if method == "lasso":
        return _lasso(data.x, request, penalty), ()
    if request.n_basis is not None and request.variance_size is None:
        request = replace(
            request, variance_size=int(np.max(request.n_basis, initial=1))
        )
    selection = (
        Selection(request.spec, []) if request.spec else two_step(data.x, request)
    )
    return fit_ols(data.x, selection.spec), selection.caps


def _lasso(x: Array, request: Request, penalty: float | None) -> Fit:
    """Start from the largest sieve allowed, and report the part that is used."""
    n = len(x)
    basis = request.families[0]
    if len(request.families) > 1:
        basis = fit_default(Data(x), request)[0].sieve.basis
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
