"""
Stability of an autoregression, and the stationary law of its first rows.

`coefs` holds φ₁, ..., φ_b along its first axis, and any further axis has separate
autoregressions. The roots are those of zᵇ − Σ φⱼ zᵇ⁻ʲ, so stable ones are below 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from .._core.aliases import Array
from .._core.floats import ROUNDING, ROUNDING_MARGIN

# Where coefficients are unstable, the first rows take them damped to this root.
START_ROOT = 0.99
# A share of a change is found to this many binary digits, finer than any estimate.
BISECTIONS = 14


def step_down(coefs: Array) -> Iterator[Array]:
    """
    Yield the coefficients of orders b, b − 1, ..., 1, by Levinson's recursion.

        φ[k − 1, j] = (φ[k, j] + κₖ φ[k, k − j]) / (1 − κₖ²)

    Here φ[k, j] is lag j of order k, and κₖ = φ[k, k] its partial autocorrelation.
    """
    for _ in range(len(coefs)):
        yield coefs
        last = coefs[-1]
        coefs = (coefs[:-1] + last * coefs[-2::-1][: len(coefs) - 1]) / (1 - last**2)


def scale_roots(coefs: Array, factor: float) -> Array:
    """The coefficients whose roots are `factor` times these: φⱼ factorʲ."""
    return (coefs.T * factor ** np.arange(1, len(coefs) + 1)).T


def is_stable(coefs: Array) -> bool:
    """Whether every column is stable: Σ |φⱼ| < 1, or else every |κₖ| < 1."""
    if (np.abs(coefs).sum(axis=0) < 1).all():
        return True
    return all((np.abs(order[-1]) < 1).all() for order in step_down(coefs))


def stable_columns(coefs: Array) -> Array:
    """`is_stable` of each column of (b, m) coefficients."""
    stable = np.abs(coefs).sum(axis=0) < 1
    if not stable.all():
        with np.errstate(all="ignore"):
            partials = [order[-1] for order in step_down(coefs[:, ~stable])]
        stable[~stable] = (np.abs(partials) < 1).all(axis=0)
    return stable


def stable_fraction(average: Array, changes: Array, limit: float) -> Array:
    """
    For each column f of `changes`, (b, m), the share s of it that is stable enough.

    It is 1 if the roots of φ̄ + f are within r = limit^(1/b), for the `average` φ̄.
    Otherwise bisection finds the s at which those of φ̄ + s f reach r, or reach the
    largest root of φ̄ itself if that is larger.
    """
    limit **= 1 / len(average)
    shares = np.ones(changes.shape[1])
    bad = ~stable_columns(scale_roots(average[:, None] + changes, 1 / limit))
    if bad.any():
        if not is_stable(scale_roots(average, 1 / limit)):
            limit = largest_root(average) * (1 + ROUNDING_MARGIN)
        shares[bad] = 0.0
        for step in 0.5 ** np.arange(1, BISECTIONS + 1):
            trial = average[:, None] + changes[:, bad] * (shares[bad] + step)
            shares[bad] += step * stable_columns(scale_roots(trial, 1 / limit))
    return shares


def largest_root(coefs: Array) -> float:
    """The largest modulus among the roots of an autoregression's companion matrix."""
    return float(np.abs(np.roots(np.r_[1.0, -coefs])).max(initial=0.0))


def within(coefs: Array, limit: float) -> Array:
    """φⱼ min(1, limit / r)ʲ for the largest root r, so that none exceeds `limit`."""
    if is_stable(scale_roots(coefs, 1 / limit)):
        return coefs
    return scale_roots(coefs, limit / largest_root(coefs))


def stationary_start(coefs: Array) -> tuple[Array, Array]:
    """
    The first b rows of a stationary autoregression with unit innovations.

    Row i, from 0, is predicted by the coefficients of order i of `step_down`, with
    the error variance 1 / Π_(k > i) (1 − κₖ²). Entry (j − 1, i) of the first array is
    its coefficient of lag j, and the second array holds the b variances.
    """
    lags = len(coefs)
    rows = np.zeros((lags, lags + 1, *coefs.shape[1:]), coefs.dtype)
    partials = 0 * coefs
    for order in step_down(coefs):
        rows[: len(order), len(order)], partials[len(order) - 1] = order, order[-1]
    return rows[:, :lags], 1 / np.cumprod(1 - partials[::-1] ** 2, axis=0)[::-1]


def variance_ratio(ar: Array, ma: Array) -> Array:
    """
    An ARMA process's variance over its innovations', from the taps of A and of Θ.

        Σₖ cₖ² / Π_(j > k) (1 − κⱼ²)

    The cₖ are the coefficients of Θ in the backward prediction errors of `step_down`,
    which are uncorrelated. The ratio is infinite unless A is stable.
    """
    size, shape = max(len(ar), len(ma)), np.broadcast_shapes(ar.shape[1:], ma.shape[1:])
    coefs, rest = np.zeros((2, size, *shape))
    coefs[: len(ar)], rest[: len(ma)] = -ar, ma
    total, left = np.zeros(shape), np.ones(shape)
    with np.errstate(all="ignore"):
        for order in step_down(coefs[1:]):
            total += rest[-1] ** 2 / left
            rest = rest[:-1] + rest[-1] * order[::-1]
            left *= np.fmax(1 - order[-1] ** 2, 0.0)
        return np.where(left > 0, total + rest[0] ** 2 / left, np.inf)


def log_gain(coefs: Array) -> Array:
    """The log of marginal over innovation variance, −Σₖ log(1 − κₖ²)."""
    logs = (np.log(1 - order[-1] ** 2) for order in step_down(coefs))
    return -sum(logs, np.zeros(coefs.shape[1:]))


def log_gain_slopes(coefs: Array) -> Array:
    """
    The gradient of `log_gain` in φ, by the chain rule back up `step_down`.

    With d[k, j] the derivative of order k's gain in φ[k, j], and sums over j < k,

        (1 − κₖ²) d[k, j] = d[k − 1, j] + κₖ d[k − 1, k − j],
        (1 − κₖ²) d[k, k] = 2κₖ + Σⱼ d[k − 1, j] (φ[k, k − j] + 2κₖ φ[k − 1, j]).
    """
    slopes = lower = coefs[:0]
    for order in reversed(list(step_down(coefs))):
        last = order[-1]
        change = 2 * last + np.sum(
            slopes * (order[:-1][::-1] + 2 * last * lower), axis=0
        )
        slopes = np.concatenate([slopes + last * slopes[::-1], change[None]]) / (
            1 - last**2
        )
        lower = order
    return slopes


def truncation(average: float, rise: Array, deviation: Array) -> Array:
    """
    How far the mean of a changing sum of coefficients falls, given that it is below 1.

    At each date it is normal, with the mean m = `average` + `rise` and this `deviation`
    s. Below 1 its mean is m - s pdf(a) / cdf(a), with a = (1 - m) / s. It is not
    lowered beyond the average.
    """
    room = (1 - average - rise) / deviation.clip(ROUNDING)
    mills = math.sqrt(2 / math.pi) / special.erfcx(-room.clip(max=20) / math.sqrt(2))
    return np.minimum(deviation * mills, rise.clip(0))
