"""From a request and a method to a fit."""

from __future__ import annotations

import numbers
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._sieve.fit import Fit
from ..bases._base import cap_size
from .lasso import fit_lasso
from .ols import fit_ols
from .qml import fit_qml
from .request import Request
from .search import ROWS_PER_PARAM
from .selection import Selection, select
from .two_step import paper_lag_cap, two_step


def choose(x: Array, request: Request, method: str) -> Selection:
    """Run the method's own rule for whatever `request` leaves open."""
    return two_step(x, request) if method == "ols" else select(x, request)


def estimate(
    x: Array, request: Request, method: str, penalty: float | None
) -> tuple[Fit, tuple[str, ...]]:
    """Return the fit, and the caps that its selection reached."""
    if penalty is not None:
        if method != "lasso":
            raise ValueError('penalty applies to method="lasso" only')
        if not isinstance(penalty, numbers.Real) or not 0 < penalty < np.inf:
            raise ValueError(f"penalty must be a positive number, got {penalty!r}")
    if method == "lasso":
        return _lasso(x, request, penalty), ()
    if (
        method == "ols"
        and request.n_basis is not None
        and request.variance_size is None
    ):
        request = replace(
            request, variance_size=int(np.max(request.n_basis, initial=1))
        )
    if request.spec is None:
        selection = choose(x, request, method)
    else:
        selection = Selection(request.spec, [])
    if method == "ols":
        return fit_ols(x, selection.spec), selection.caps
    return fit_qml(x, selection.spec, selection.variance), selection.caps


def _lasso(x: Array, request: Request, penalty: float | None) -> Fit:
    """Start from the largest sieve allowed, and report the part that is used."""
    n = len(x)
    basis = request.families[0]
    if len(request.families) > 1:
        basis = select(x, request).spec.sieve.basis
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
