"""
Three laws for the first b rows of an autoregression, whose lags reach before the data.

`lower_orders` is the paper's. `stationary` is that of all other results, and
`extrapolated` that of the sweeps, since it keeps each row linear in the coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hankel, solve_triangular
from scipy.signal import lfilter

from .._core.aliases import Array
from .._core.blocks import thinned
from .._core.floats import TINY
from .sieve import Sieve
from .stability import START_ROOT, is_stable, stationary_start, within

# With twice the lags, this many first values show the level before the sample.
START_ROWS = 10
# The later rows that show what an extrapolation costs.
WINDOW = 200


@dataclass(frozen=True)
class FirstRows:
    """
    u_i = functions[0, i] + sum_(j <= i) functions[j, i] u_(i-j) + e_i, for i < b.

    The error e_i has the variance ``variance[i]``. Under a moving average it holds the
    shock of row i - j with the weight ``shocks[j, i]``.
    """

    functions: Array
    variance: Array
    shocks: Array | None = None

    def with_intercepts(
        self, intercepts: Array, added: Array | float = 0.0
    ) -> FirstRows:
        """With these intercepts, and so much `added` to the variances."""
        functions = np.vstack([intercepts, self.functions[1:]])
        return FirstRows(functions, self.variance + added, self.shocks)


def lower_orders(
    sieve: Sieve, fits: Sequence[Array], variance: Array, nobs: int
) -> FirstRows:
    """Row i follows the regression on i lags, whose parameters are ``fits[i]``."""
    functions = np.zeros((sieve.lags + 1, sieve.lags))
    for order, params in enumerate(fits):
        t = np.array([(order + 1) / nobs])
        functions[: order + 1, order] = sieve.truncated(order).functions(params, t)[
            :, 0
        ]
    return FirstRows(functions, variance)


def stationary(phi: Array, variance: Array, taps: Array | None = None) -> FirstRows:
    """
    The rows of a stationary process with these coefficients and innovation `variance`.

    Coefficients that are not stable are damped until they are. The process may have a
    moving average with these `taps`.
    """
    phi = phi if is_stable(phi) else within(phi, START_ROOT)
    if taps is not None and len(phi):
        rows, ratios, shocks = _stationary_arma(phi, taps)
    else:
        (rows, ratios), shocks = stationary_start(phi), None
    return FirstRows(np.vstack([np.zeros(len(phi)), rows]), ratios * variance, shocks)


def _stationary_arma(phi: Array, taps: Array) -> tuple[Array, Array, Array]:
    """
    `stationary_start` of u = Θ(B) s, where A(B) s = ε; and the `FirstRows.shocks`.

    The b + q values of s behind the first b of u have a covariance root from their own
    `stationary_start`. A QR decomposition makes that of u triangular. The shocks'
    weights are its inverse, with a unit diagonal, times the impulse responses.
    """
    b, q = len(phi), len(taps) - 1
    rows, ratios = stationary_start(np.pad(phi, (0, q)))
    of_s = solve_triangular(_dense(rows), np.diag(np.sqrt(ratios)), lower=True)
    of_u = lfilter(taps, [1.0], of_s, axis=0)[q:]
    root = np.asarray(np.linalg.qr(of_u.T, mode="r")).T
    factor = solve_triangular(root / root.diagonal(), np.eye(b), lower=True)
    lag, row = np.ogrid[: b + q + 1, :b]
    by_lag = factor[row, (row - lag).clip(0)] * (lag <= row)
    shocks = lfilter(taps, np.append(1.0, -phi), by_lag[: q + 1], axis=0)
    return -by_lag[1 : b + 1], root.diagonal() ** 2, shocks


def _dense(coefs: Array) -> Array:
    """The unit lower triangular matrix with −coefs[j − 1, i] at (i, i − j)."""
    (i, k), factor = np.tril_indices(len(coefs), -1), np.eye(len(coefs))
    factor[i, k] = -coefs[i - k - 1, i]
    return factor


def first_window(order: int, nobs: int) -> slice:
    """The rows that stand for the time before the sample."""
    return slice(0, min(2 * order + START_ROWS, nobs))


def with_drive(
    startup: FirstRows,
    phi: Array,
    drive: Array,
    u: Array,
    unknown: Sequence[tuple[int, float]],
) -> FirstRows:
    """
    `stationary` rows about the mean m_i = drive_i + sum_j phi_j m_(i-j).

    Before the sample, the average a of the first values of `u` stands for m. The
    `drive` is given on the `first_window`. Let L be the first rows' own factor, and
    R = L Phi^-1 what a unit of drive in each of them adds to their predictions.

        intercepts = L m,    added variance = max((H 1)^2, H^2 1) mean (m - a)^2

    H = R hankel(phi) has the effect of each earlier mean, and is squared entry by
    entry: the errors of those means are equal or independent, whichever costs more. A
    pair (k, v) of `unknown` adds v (sum_(i < k) R_i)^2, for a drive whose first k rows
    share an error of variance v.
    """
    b, taps = len(phi), np.append(1.0, -phi)
    average = u[~np.isnan(u)][first_window(b, len(u))].mean()
    mean = lfilter([1.0], taps, drive - average * taps.sum())
    factor = _dense(startup.functions[1:])
    responses = lfilter([1.0], taps, factor[:, ::-1])[:, ::-1]
    earlier = responses @ hankel(phi)
    added = np.maximum(earlier.sum(axis=1) ** 2, np.sum(earlier**2, axis=1))
    added *= np.mean(mean**2)
    for rows, variance in unknown:
        added += variance * np.sum(responses[:, :rows], axis=1) ** 2
    return startup.with_intercepts(factor @ (average + mean[:b]), added)


def autocorrelation(u: Array) -> float:
    """The ratio sum u_i u_(i-1) / sum u_i^2, cut to [0, 1]; `u` is zero in gaps."""
    return min(max(float(u[1:] @ u[:-1]) / max(float(u @ u), TINY), 0.0), 1.0)


def extrapolated(
    phi: Array, u: Array, variances: Array, rho: float, unknown: int
) -> FirstRows:
    """
    Rows in which u_(-k) is taken as rho^k u_0; each variance is a ratio to sigma^2.

    Column i of `phi` has row i's coefficients. The ratio is one plus the mean square,
    over `variances`, that the same guess costs at later rows l:

        1 + mean_l (sum_k phi_(i+k) (u_(l-k) - rho^k u_l))^2 / sigma_l^2

    That is regular at a unit root. Row 0, and any of the first `unknown` rows, has the
    variance of u itself.
    """
    b = len(phi)
    if not b:
        return FirstRows(np.zeros((1, 0)), np.zeros(0))
    powers, (lag, row) = rho ** np.arange(1.0, b + 1), np.indices((b, b))
    functions = np.vstack([np.zeros(b), phi * (lag < row)])
    before = np.sum(phi * np.append(powers, 0.0)[np.maximum(lag - row, -1)], axis=0)
    functions[np.arange(1, b), np.arange(1, b)] += before[1:]
    rows = np.arange(b, min(b + WINDOW, len(u)))
    missed = u[rows - np.arange(1, b + 1)[:, None]] - powers[:, None] * u[rows]
    ratios = 1 + np.mean((hankel(phi[:, 0]) @ missed) ** 2 / variances[rows], axis=1)
    some = thinned(len(u), 16 * WINDOW)
    ratios[: max(unknown, 1)] = max(u[some].var() / variances[some].mean(), 1.0)
    return FirstRows(functions, ratios)
