"""The wider model, whose intervals allow for sizes that the data chose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._linalg.data import Data
from ..._linalg.log_variance import binned_rows, constant_start, fit_log_variance
from ..._model.fit import Fit
from ..._model.request import ROWS_PER_PARAM, Request, size_cap
from ..._paper.bins import Bins
from ..._paper.search import choose_sizes
from ...bases import Basis, get_basis
from ...bases._base import cap_size

# The wider model has this many functions beyond the chosen ones, and no fewer
# than MIN_SIZE, so that a constant estimate still gets a band that can bend.
SPARE_FUNCTIONS = 2
MIN_SIZE = 4


def wider_request(data: Data, fit: Fit, request: Request) -> Request:
    """
    A model large enough that its bias is small beside its standard errors.

    Bands from the chosen model ignore the terms that were dropped or shrunk. This
    one keeps what the user fixed, enlarges what the data chose, and shrinks nothing.
    An automatic family becomes Legendre, which assumes nothing about the ends.
    """
    n, sieve = int(np.count_nonzero(~np.isnan(data.x))), fit.sieve
    basis, variance_basis = (
        families[0] if len(families) == 1 else get_basis("legendre")
        for families in (request.families, request.variance_families)
    )
    squares, signs, path = fit.standardised(data)
    size = request.variance_size or _variance_size(
        np.where(fit.law.outliers(squares, signs), np.nan, squares * path),
        variance_basis,
        sieve.lags,
    )
    if request.variance_size is None:
        size = widen(variance_basis, size, n, 1)
    else:
        variance_basis = fit.variance.basis
    if request.n_basis is None:
        again = replace(
            request,
            families=(basis,),
            lags=sieve.lags,
            listed=sieve.ar_lags,
            exog=sieve.exog,
        )
        weights = 1 / (
            path
            * fit.law.linear_factors(squares, signs, sieve.ar_lags, np.isnan(squares))
        )
        sizes = np.array(
            choose_sizes(fit.filled(data), weights, again, np.log(n) / 2).term_sizes
        )
        free = [request.intercept is None, *(each is None for each in request.exog)]
        terms = len(sieve.ar_lags) + sum(free[1:])
        for k, each in enumerate(sizes):
            if each and (k >= sieve.offset or (k and free[k])):
                sizes[k] = widen(basis, each, n, terms)
        if sieve.intercept:
            each = (
                widen(basis, sizes[0], n, terms + 1)
                if request.exog and free[0]
                else sizes[0]
            )
            sizes[0] = max([each, *sizes[sieve.offset :]])
        sieve = replace(sieve, basis=basis).resized(sizes)
    if request.lags is None and sieve.lags:
        sizes = np.append(sieve.term_sizes, 0)
        first_unused = sieve.offset + int(sizes[sieve.offset :].argmin())
        sizes[first_unused] = min(filter(None, sieve.sizes))
        sieve = sieve.resized(sizes)
    return Request(
        (sieve.basis,),
        (variance_basis,),
        sieve.lags,
        sieve.sizes,
        size,
        sieve.intercept,
        listed=sieve.ar_lags,
        exog=sieve.exog,
        **{key: value for part in fit.parts for key, value in part.options().items()},
    )


def widen(basis: Basis, size: int, nobs: int, terms: int) -> int:
    """
    A generous size for one of `terms` functions that seems to need `size`.

    It is max(size + SPARE_FUNCTIONS, MIN_SIZE), as far as the sample has room.
    """
    room = min(
        nobs // (ROWS_PER_PARAM * terms), max(size, size_cap(nobs)) + SPARE_FUNCTIONS
    )
    return cap_size(basis, max(min(max(size + SPARE_FUNCTIONS, MIN_SIZE), room), size))


def _variance_size(squares: Array, basis: Basis, start: int) -> int:
    """
    The size c that maximises sum_(1 <= k < c) (n a_k^2 - log n) / 2.

    The a_k are the coefficients of log g, so each must be worth half of BIC's price.
    """
    most = cap_size(basis, size_cap(len(squares)))
    bins, later = Bins.for_basis(start, len(squares), 4 * most), squares[start:]
    sums, counts = bins.sum(np.nan_to_num(later)), bins.sum(1.0 * (later >= 0))
    rows = binned_rows(basis.evaluate(bins.t, most).T, sums, counts)
    params = fit_log_variance(
        rows, constant_start(float(np.nanmean(later)), most), 1e-3
    )[0]
    gains = (counts.sum() * params[1:] ** 2 - np.log(counts.sum())) / 2
    return 1 + int(np.argmax(np.r_[0, np.cumsum(gains)]))
