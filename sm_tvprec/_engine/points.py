"""From the posterior of the coefficients to an estimate and its residuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._changes.shapes import sieve_of
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.leverage import high_leverage
from .._linalg.sieve import Sieve
from .._model.fit import Fit, drive_of
from .coefficients import Coefficients
from .first_rows import autocorrelation, padded, with_first_rows
from .parts.mean import Mean, equation_columns, filtered, least_squares, weighted_gaps
from .parts.robustness import Weights
from .parts.volatility import Volatility
from .residuals import Residuals, residuals_of
from .state import Point

# Leverages below this are spread over all rows alike.
SMALL_LEVERAGE = 1e-3


def point_after(
    mean: Mean,
    coefs: Coefficients,
    last: Point,
    volatility: Volatility,
    weights: Weights,
) -> Point:
    """The estimate of `coefs`, a posterior under these `weights`."""
    regression, cells, size = coefs.regression, coefs.cells, len(coefs.regression.beta)
    sieve, params = sieve_of(
        regression.sieve,
        cells.t,
        cells.shares,
        coefs.used[size:],
        coefs.averages[size:] + np.pad(regression.known, (0, len(regression.lags))),
        coefs.functions[size:],
    )
    return point_at(
        mean,
        (sieve, params),
        last.centre,
        regression.beta + coefs.averages[:size],
        (cells, coefs.paths[: regression.beside]),
        mean.change(cells, coefs.paths[: regression.beside]),
        volatility,
        weights.of_means,
        coefs.count,
        last.residuals,
    )


def point_at(
    mean: Mean,
    equation: tuple[Sieve, Array],
    centre: float,
    beta: Array,
    changes: tuple[Cells, Array],
    change: Array | None,
    volatility: Volatility,
    weights: Array,
    count: float,
    last: Residuals | None,
) -> Point:
    """
    The point with these lags and changes, which have `count` effective parameters.

    The constants of the mean are fitted again by least squares with linear `weights`,
    since Student's would pull them toward the median of skewed data.
    """
    (sieve, params), size, path = equation, len(beta), volatility.path
    missing, u = np.isnan(mean.y), mean.y - centre
    u -= beta @ mean.columns if size else 0.0
    u -= 0.0 if change is None else change
    lags = sieve.matrix(params)[sieve.offset :, 0]
    if mean.intercept:
        # Changes in the lags multiply u, so its origin is where it is best known.
        shift = float(np.nansum(u / path) / np.sum(1 / path, where=~missing))
        centre, u, params = centre + shift, u - shift, params.copy()
        params[0] -= shift * (1 - lags.sum())

    known = np.nan_to_num(u) if missing.any() else u
    rho, g = autocorrelation(known), volatility.function
    data = Data(known, mean.exog, unknown=mean.unknown)
    first = padded(data, sieve, params, path, rho)
    first = replace(
        first, variance=first.variance * g(data.times(np.array([sieve.lags])))
    )
    fit = Fit(len(u), sieve, params, g, first, noise=volatility.noise)
    moving = [] if change is None else [change]
    errors, *columns = filtered(fit, [known, *mean.columns, *moving])
    change = columns.pop() if moving else None
    regressors = equation_columns(mean, sieve)
    counts, spared, root = None, np.zeros(len(u), dtype=bool), np.zeros((0, 0))
    if columns or regressors:
        errors -= fit.drive(Data(u, mean.exog)) if regressors else 0.0
        weights = with_first_rows(fit, weights, mean.uncounted)
        gaps = weighted_gaps(fit, weights, missing)
        moves, root, leverage = least_squares(
            columns + regressors, errors, weights, gaps
        )
        u -= moves[:size] @ mean.columns if size else 0.0
        beta, params = beta + moves[:size], params.copy()
        params[[sieve.span(k).start for k in sieve.terms[: len(regressors)]]] += moves[
            size:
        ]
        if regressors:
            drive = drive_of(sieve, params, data, slice(0, sieve.lags))
            first = replace(first, functions=np.vstack([drive, first.functions[1:]]))
            fit = replace(fit, coefs=params, startup=first)
        if leverage.max() > SMALL_LEVERAGE:
            # The outliers' own weights must not decide which rows are spared.
            spared = high_leverage(
                leverage / (weights * path).clip(1e-6, 1), len(moves)
            )
            counts, count = (1 - leverage).clip(0), max(count - leverage.sum(), 0.0)
        del leverage
    del errors, known, weights, data, columns
    residuals = residuals_of(Data(u, mean.exog), fit, path, counts, spared, count, last)
    averages = {j: float(lags[j - 1]) for j in sieve.ar_lags}
    return Point(fit, centre, beta, changes, change, averages, residuals, root, rho)


def with_volatility(point: Point, volatility: Volatility) -> Point:
    """
    The point under a new g; its first rows keep their ratios to g.

    Effects can move a row's variance by orders of magnitude, which the law of any
    missing values must follow before it meets the new weights.
    """
    fit, residuals = point.fit, point.residuals
    t = np.array([(fit.sieve.lags + 1) / fit.nobs])
    ratio = volatility.function(t) / fit.variance(t)
    startup = replace(fit.startup, variance=fit.startup.variance * ratio)
    fit = replace(
        fit, variance=volatility.function, noise=volatility.noise, startup=startup
    )
    if fit.effects and (gaps := residuals.filled.gaps) is not None:
        data = Data(
            np.where(gaps.missing, np.nan, residuals.filled.x), residuals.filled.exog
        )
        counts, spared = residuals.counts, residuals.spared
        residuals = residuals_of(
            data, fit, volatility.path, counts, spared, 0.0, residuals
        )
    return replace(point, fit=fit, residuals=residuals)
