"""Stability of an autoregression, and the stationary law of its first rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.aliases import Array

# Where coefficients are unstable, the first rows take them damped to this root.
START_ROOT = 0.99


def step_down(coefs: Array) -> Iterator[Array]:
    """
    Yield the coefficients of orders b, b - 1, ..., 1, by Levinson's recursion.

    Lags run along the first axis. The last of each order is its partial
    autocorrelation.
    """
    for _ in range(len(coefs)):
        yield coefs
        last = coefs[-1]
        coefs = (coefs[:-1] + last * coefs[-2::-1][: len(coefs) - 1]) / (1 - last**2)


def damped(coefs: Array, factor: float) -> Array:
    """The coefficients whose roots are `factor` times these."""
    return (coefs.T * factor ** np.arange(1, len(coefs) + 1)).T


def is_stable(coefs: Array) -> bool:
    """Whether every root of every column lies inside the unit circle."""
    if (np.abs(coefs).sum(axis=0) < 1).all():
        return True
    return all((np.abs(order[-1]) < 1).all() for order in step_down(coefs))


def stable_columns(coefs: Array) -> Array:
    """Whether each column has all its roots inside the unit circle."""
    stable = np.abs(coefs).sum(axis=0) < 1
    if not stable.all():
        with np.errstate(all="ignore"):
            partials = [order[-1] for order in step_down(coefs[:, ~stable])]
        stable[~stable] = (np.abs(partials) < 1).all(axis=0)
    return stable


def pulled_back(average: Array, changes: Array, limit: float) -> Array:
    """
    For each column of `changes`, the most of it that keeps the roots within `limit`.

    The limit is that of one lag, and gives way where the `average` is beyond it.
    """
    limit **= 1 / len(average)
    shares = np.ones(changes.shape[1])
    bad = ~stable_columns(damped(average[:, None] + changes, 1 / limit))
    if bad.any():
        if not is_stable(damped(average, 1 / limit)):
            limit = largest_root(average) * (1 + 1e-9)
        shares[bad] = 0.0
        for step in 0.5 ** np.arange(1, 15):
            trial = average[:, None] + changes[:, bad] * (shares[bad] + step)
            shares[bad] += step * stable_columns(damped(trial, 1 / limit))
    return shares


def largest_root(coefs: Array) -> float:
    """The largest modulus among the roots of an autoregression's companion matrix."""
    return float(np.abs(np.roots(np.r_[1.0, -coefs])).max(initial=0.0))


def within(coefs: Array, limit: float) -> Array:
    """The coefficients, damped just enough that no root exceeds `limit`."""
    if is_stable(damped(coefs, 1 / limit)):
        return coefs
    return damped(coefs, limit / largest_root(coefs))


def stationary_start(coefs: Array) -> tuple[Array, Array]:
    """
    The first b rows of a stationary autoregression with unit innovations.

    Entry (j - 1, i) of the first array is row i's coefficient of lag j, and the
    second holds their variances. Further axes of `coefs` are kept.
    """
    lags = len(coefs)
    rows = np.zeros((lags, lags + 1, *coefs.shape[1:]), coefs.dtype)
    partials = 0 * coefs
    for order in step_down(coefs):
        rows[: len(order), len(order)], partials[len(order) - 1] = order, order[-1]
    return rows[:, :lags], 1 / np.cumprod(1 - partials[::-1] ** 2, axis=0)[::-1]


def log_gain(coefs: Array) -> Array:
    """The log of marginal over innovation variance, infinite at a unit root."""
    logs = (np.log(1 - order[-1] ** 2) for order in step_down(coefs))
    return -sum(logs, np.zeros(coefs.shape[1:]))


def log_gain_slopes(coefs: Array) -> Array:
    """The gradient of `log_gain`, by running Levinson's recursion back up."""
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
