"""A mean or a straight line, fitted by least squares or GLS and removed."""

from __future__ import annotations

import numpy as np

from .._core.aliases import Array
from .._core.floats import ROUNDING
from ..banded import BandedPrecision
from .gaps import Observed
from .sieve import SingularDesignError

TREND_SIZES = {"n": 0, "c": 1, "ct": 2, "tv": 0}
TRENDS = tuple(TREND_SIZES)


def fit_trend(x: Array, trend: str, weights: Array | None = None) -> Array:
    """
    The (a) or (a, b) that minimises Σ wᵢ (xᵢ − a − b i)², for "c" or "ct".

    The rows count from i = 1, and those with NaN are left out.
    """
    if trend in ("n", "tv"):
        return np.zeros(0)
    seen = ~np.isnan(x)
    if not seen.all():
        x, weights = np.nan_to_num(x), seen * (1.0 if weights is None else weights)
    level = np.average(x, weights=weights)
    if trend == "c":
        return np.array([level])
    steps = np.arange(1.0, len(x) + 1)
    middle = np.average(steps, weights=weights)
    steps -= middle
    weighted = steps if weights is None else steps * weights
    slope = weighted @ (x - level) / (weighted @ steps)
    return np.array([level - slope * middle, slope])


def gls_trend(
    x: Array, size: int, operator: BandedPrecision
) -> tuple[Array, Array, Array]:
    """
    A level (`size` 1) or a line (2) by GLS, their covariance, and each row's leverage.

        β = C X′Ω x,    C = (X′Ω X)⁻¹,    ℓ = diag(A X C X′A′)

    X has the rows (1) or (1, i), and Ω = A′A is the precision of the observed rows.
    Where the variance jumps from row to row, least squares would take its error from
    the wild rows, and that error would pass for persistence in the calm ones.
    """
    weights = Observed(operator, np.isnan(x))
    design = line_columns(weights.rows, size)
    unit, factor = np.linalg.qr(weights.whiten(design))
    root, effects = np.linalg.inv(factor), weights.whiten(x[weights.rows]) @ unit
    return root @ effects, root @ root.T, weights.spread(np.sum(unit**2, axis=1))


def trend_path(params: Array, start: int, stop: int) -> Array:
    """The trend a + b (i + 1) at zero-based rows i, even beyond the sample."""
    path = np.full(stop - start, params[:1].sum())
    if len(params) > 1:
        path += params[1] * np.arange(start + 1, stop + 1)
    return path


def detrend(x: Array, trend: str, weights: Array | None = None) -> Array:
    """`x` less its fitted trend."""
    params = fit_trend(x, trend, weights)
    if not len(params):
        return x
    centered = x - trend_path(params, 0, len(x))
    if np.nansum(centered**2) <= ROUNDING**2 * np.nansum(x**2):
        raise SingularDesignError(
            f"the series is exactly predictable: removing trend={trend!r} leaves "
            "only rounding error"
        )
    return centered


def line_origin(nobs: int) -> Array:
    """The map from a line's value in the middle of the sample to that at i = 0."""
    return np.array([[1, -(nobs + 1) / 2], [0, 1]])


def line_columns(rows: Array, size: int) -> Array:
    """The regressors (1) or (1, i) of a mean or a line; zero-based `rows` are i − 1."""
    return np.vander(rows + 1.0, size, increasing=True)
