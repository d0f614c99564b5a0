"""The two-step choice of sizes in Ding and Zhou's Section 4.5."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.chisquare import log_tail
from .._core.limits import check_param_count
from .._core.messages import ALPHA
from .._linalg.dense import invert
from .._linalg.sieve import (
    Sieve,
    SingularDesignError,
    check_unpredictable,
    design_blocks,
    factorize,
)
from .._model.fit import Spec
from .._model.request import (
    ROWS_PER_PARAM,
    TIE,
    Request,
    Selection,
    caps_reached,
    largest_size,
)
from ..bases._base import Basis, cap_size
from .kernel import kernel_covariance

# Each test pools all lags up to b0, so a b0 far beyond the true order dilutes it.
SPARE_LAGS = 2


def paper_lag_cap(nobs: int) -> int:
    """The default bound on b0: about log n, the paper's order under geometric decay."""
    return max(min(math.ceil(math.log(nobs)) + 1, nobs // 10), 1)


def two_step(x: Array, request: Request) -> Selection:
    """
    Choose b by sequential tests, and c by leave-one-out cross-validation.

    The tests need a c and a longest lag b0, so cross-validation first picks a pair
    (b, c), and b0 lies a little beyond that b.
    """
    n = len(x)
    if request.max_lags is None:
        request = replace(request, max_lags=paper_lag_cap(n))
    lags = request.lag_bound(n)
    if request.n_basis is None:
        room = (n - lags) // ROWS_PER_PARAM
        check_param_count(min((lags + 1) * request.size_bound(n), room))
    if request.lags is None and lags:
        check_unpredictable(x, lags)
        pilot = _ranked(x, request, lags, any_order=True)[0][0]
        order = int(leave_one_out(pilot.sieve, x).argmin())
        lags = _last_significant_lag(x, pilot.sieve.truncated(order + SPARE_LAGS))
    candidates = _ranked(x, request, lags)
    spec = candidates[0][0]
    return Selection(spec, candidates, caps_reached(spec, request, n))


def _with_variance(sieve: Sieve, size: int, request: Request) -> Spec:
    """As in the paper, the variance shares the coefficients' family and size."""
    named = request.variance_families
    basis = sieve.basis if sieve.basis in named else named[0]
    return Spec(sieve, basis, request.variance_size or size)


def _options(request: Request, lags: int, nobs: int) -> Iterator[tuple[Basis, int]]:
    for basis in request.families:
        if request.n_basis is not None:
            yield basis, largest_size(request.n_basis)
            continue
        room = (nobs - lags) // (
            ROWS_PER_PARAM * max(lags + (request.intercept != 0), 1)
        )
        largest = max(min(cap_size(basis, request.size_bound(nobs)), room), 1)
        yield from ((basis, size) for size in range(1, largest + 1))


def _ranked(
    x: Array, request: Request, lags: int, any_order: bool = False
) -> list[tuple[Spec, float]]:
    """Each family and size with its cross-validation score, best first."""
    scored, failure = [], None
    for basis, size in _options(request, lags, len(x)):
        sieve = request.sieve(basis, lags, size)
        try:
            if sieve.n_params:
                scores = leave_one_out(sieve, x)
                score = scores[1:].min() if any_order else scores[-1]
            else:
                # With no coefficients, only the variance can tell sizes apart.
                score = leave_one_out(Sieve(basis, (), size), x**2)[-1]
        except SingularDesignError as error:
            failure = error
            continue
        scored.append((_with_variance(sieve, size, request), float(score)))
    if not scored:
        assert failure is not None
        raise failure
    best = min(score for _, score in scored)
    return sorted(scored, key=lambda entry: max(entry[1], best * (1 + TIE / len(x))))


def leave_one_out(sieve: Sieve, x: Array) -> Array:
    """
    The cross-validation scores of the first 0, 1, ..., b lags, on a common sample.

        CV = Σᵢ {eᵢ / (1 − ℓᵢ)}² / (n − b)

    The residuals e and leverages ℓ are those of least squares at each order.
    """
    factor = factorize(sieve, x)
    inverse, effects = invert(factor[:-1, :-1]), factor[:-1, -1]
    ends = sieve.intercept + np.cumsum([0, *sieve.sizes])
    leading = (np.arange(sieve.n_params) < ends[:, None]).astype(float)
    total = np.zeros(len(ends))
    for block in design_blocks(sieve, x):
        q = inverse.T @ block[:-1]
        remaining = np.maximum(1 - leading @ q**2, np.finfo(float).eps)
        total += (((block[-1] - (leading * effects) @ q) / remaining) ** 2).sum(axis=1)
    return total / (len(x) - sieve.lags)


def _last_significant_lag(x: Array, sieve: Sieve) -> int:
    """
    The largest b₁ for which "lags b₁ to b₀ are all zero" is rejected, or 0.

    Their coefficients' squared norm is referred to Σ νₖχ²₁ at the `ALPHA`, where the
    ν are the eigenvalues of their `kernel_covariance`.
    """
    coefs, covariance = kernel_covariance(sieve, x, None)
    for first in range(sieve.lags, 0, -1):
        at = sieve.truncated(first - 1).n_params
        weights = np.linalg.eigvalsh(covariance[at:, at:])
        if log_tail(weights, float(coefs[at:] @ coefs[at:])) < math.log(ALPHA):
            return first
    return 0
