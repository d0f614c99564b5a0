"""
The prior of a moving average: which factors it has, and their averages.

Each partial autocorrelation κ of a factor is flat in arcsin κ, which is Jeffreys' prior
for one alone. So Θ is invertible, and may come near a unit root.
"""

from __future__ import annotations

import math

import numpy as np

from ..._changes.prior import KIND
from ..._core.aliases import Array
from ..._linalg.polynomial import Polynomial
from ..._linalg.stability import step_down
from ..._model.periods import season_costs
from ..._model.request import Request

# The probabilities of a first factor with one lag and with two, given that there is
# one.
ORDERS = (2 / 3, 1 / 3)
# The prior odds of a sum of overlapping periods, for each number of them.
OVERLAP_ODDS = 0.01
# Seasons are seldom a pure random walk, so their difference nearly always leaves a
# moving average.
AIRLINE_ODDS = 20.0
# A slow component under noise has the probability of one lag beside a moving average,
# and this S.D. of arccos φ. Its median φ is then 0.99.
SLOW_SHARE, SLOW_ANGLE = 2 / 9, 0.2


def log_odds(polynomial: Polynomial, request: Request, nobs: int = 0) -> float:
    """
    The log prior odds of these factors against none.

    The first factor is there with the probability `KIND`. A difference leaves one
    unless the series is a pure random walk, so after `diff` it is absent with that
    probability. A seasonal factor has those odds times a seasonal lag's, in `nobs`
    rows. Under seasonal differences, the factors of the airline model have the
    `AIRLINE_ODDS`.
    """
    differences, usual = request.differences, math.log(KIND / (1 - KIND))
    first = -usual if differences.diff else usual
    if differences.seasonal:
        seasonal = math.log(AIRLINE_ODDS)
        first = seasonal if differences.diff else first
    else:
        period = max(polynomial.seasonal, default=0)
        seasonal = usual - season_costs(period, nobs, request.periods)[-1]
    log = first + math.log(ORDERS[len(polynomial.lags) - 1]) if polynomial.lags else 0.0
    log += seasonal * bool(polynomial.seasonal)
    return float(log + math.log(OVERLAP_ODDS) * bool(polynomial.overlap))


def log_density(polynomial: Polynomial, values: Array) -> float:
    """That of the averages, Π 1 / π√(1 − κ²), over the (2π)^−½ of a flat prior."""
    gain = float(polynomial.log_gain(values))
    return (gain + len(values) * math.log(2 / math.pi)) / 2


def log_room(polynomial: Polynomial, values: Array, changes: Array) -> float:
    """
    The log-probability of the averages that keep Θ invertible beside some `changes`.

    These move each κ by d(t), from its value at the averages. So

        room = Π {arcsin(1 − max d) + arcsin(1 + min d)} / π,

    and the averages' density given the changes is `log_density` less this.
    """
    if not changes.any():
        return 0.0
    log, both = 0.0, np.c_[values, values[:, None] + changes]
    for coefs in polynomial.autoregressions(both):
        partials = np.array([order[-1] for order in step_down(coefs)])
        moves = partials - partials[:, :1]
        ends = np.arcsin([1 - moves.max(axis=1), 1 + moves.min(axis=1)])
        log += float(np.log(ends.sum(axis=0) / math.pi).sum())
    return log


def slow_component(phi: Array, theta: Array, width: float) -> Array:
    """
    The prior density of a slow AR(1) under white noise, over that of flat arcsines.

    Such a sum is an ARMA(1, 1) with −φ < θ < 0. In a = arccos φ and b = arccos(−θ),

        density = exp(−a² / 2s²) / {s (π/2)^(3/2) − s²},    a < b < π/2,

    where s is the `SLOW_ANGLE`. The edge a = b is spread over a cell of this `width`.
    """
    a, b = np.arccos(phi), np.arccos(-theta)
    inside = np.clip((b - a) / width + 0.5, 0, 1) * (theta < 0)
    total = SLOW_ANGLE * (math.pi / 2) ** 1.5 - SLOW_ANGLE**2
    return math.pi**2 * inside * np.exp(-((a / SLOW_ANGLE) ** 2) / 2) / total


def barrier(polynomial: Polynomial, values: Array) -> tuple[Array, Array]:
    """
    The score and the information of that prior, in Fisher's z = artanh κ.

    There its log-density is Σ log(1 − κ²) / 2. With the gradient d of `log_gain`, the
    score is −d / 2, and the information about I + d d′ / 2. The mode in z lies inside
    the invertible values, about where the posterior mean does.
    """
    slopes = polynomial.log_gain_slopes(values)
    return -slopes / 2, np.eye(len(values)) + np.outer(slopes, slopes) / 2
