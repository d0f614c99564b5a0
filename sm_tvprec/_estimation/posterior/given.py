"""Coefficients that are fitted by least squares, and not shrunk."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.data import Data
from ..._sieve.regression import factorize, restrict, solve
from ..request import TIE, Request
from .estimates import Coefficients


def fit_given(
    data: Data, request: Request, found: Coefficients, weights: Array
) -> Coefficients:
    """With given sizes in the best family, on the lags of `found` if those are open."""
    lags = list(found.sieve.ar_lags) if request.lags is None else request.lags
    sieves = [request.sieve(basis, lags) for basis in request.families]
    exog = tuple(
        s * bool(kept) for s, kept in zip(sieves[0].exog, found.sieve.exog, strict=True)
    )
    sieves = [replace(sieve, exog=exog) for sieve in sieves]
    sieves = sieves[: 1 if sieves[0].width == 1 else None]
    factors = [factorize(sieve, data, weights) for sieve in sieves]
    best = int(np.argmin([f[-1, -1] ** 2 + k * TIE for k, f in enumerate(factors)]))
    params = solve(factors[best])
    root = np.zeros((len(params),) * 2)
    return replace(
        found,
        sieve=sieves[best],
        params=params,
        root=root,
        count=len(params),
        block=None,
    )


def with_means(data: Data, found: Coefficients, weights: Array) -> Coefficients:
    """
    Fit the intercept and the regressors again, with weights that are linear.

    Student's would pull them toward the median of skewed data. Any changes that have
    a posterior stay as they are.
    """
    sieve, params = found.sieve, found.params.copy()
    functions = np.nonzero(sieve.mask)[1][: sieve.n_mean]
    free = np.flatnonzero((functions == 0) | (found.block is None))
    factor = factorize(sieve, data, weights, found.root)
    left = factor @ np.append(-params, 1.0)
    params[free] += solve(restrict(np.c_[factor, left], free))
    return replace(found, params=params)
