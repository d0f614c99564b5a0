"""
The prior on sieve coefficients, and its weighing by marginal likelihood.

A function's coefficients are independent normal variables about zero. Their
standard deviations are a scale times a shape, and each scale and shape on a short
list is equally likely. With probability one half the function is constant.
The average over that list is then replaced by the one normal prior that shrinks
each coefficient as much, so that the result is an ordinary penalised sieve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.aliases import Array
from ..bases import Basis
from .request import CYCLE_SIZE

# Spectra fall as k^-4 beyond these frequencies; those past the sieve's size are left
# out.
CORNERS = (1, 3, 9)
# A function may also be exactly this many of a family's first functions.
EXACT_SIZES = (1, 2)
# The root mean square of a function's variation: for the first lag's coefficient,
# for the log-variance, and for a regressor's effect in standard deviations of the
# noise.
LAG_SCALES = np.geomspace(0.06, 0.4, 3)
VARIANCE_SCALES = np.geomspace(0.25, 1.6, 3)
EFFECT_SCALES = np.geomspace(0.05, 12.0, 6)
# A term is left out if that costs less than this in expected log-likelihood.
NEGLIGIBLE = 0.5
# Stands in for a standard deviation of zero.
TINY = 1e-6


def shapes(basis: Basis, size: int) -> Array:
    """Deviations of functions 1 to `size` - 1, one row of unit norm per shape."""
    order = np.arange(1, size)
    frequency = order + order % 2 if basis.name == "fourier" else order
    rows = [1 / (1 + (frequency / m) ** 2) for m in CORNERS if m == 1 or m < size]
    rows += [1.0 * (order <= count) for count in EXACT_SIZES]
    rows = rows[-len(EXACT_SIZES) :] if size <= CYCLE_SIZE else rows
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True).clip(TINY)


def variations(basis: Basis, size: int, scales: Array) -> Array:
    """Each scale times each shape, after a first row of zeros."""
    if size == 1:
        return np.zeros((1, 0))
    rows = (scales[:, None, None] * shapes(basis, size)).reshape(-1, size - 1)
    return np.vstack([np.zeros(size - 1), rows])


def log_sum(values: Array) -> float:
    """The log of the sum of exponentials, which is -inf for none."""
    top = values.max(initial=-np.inf)
    return float(top + np.log(np.exp(values - top).sum())) if top > -np.inf else -np.inf


def integrate_out(
    gram: Array, columns: Array, deviations: Array
) -> tuple[Array, float]:
    """
    The cross-products of the other columns, once these have been integrated out.

    Also returns their Occam factor, in logs. An infinite deviation is a flat prior.
    """
    if not len(columns):
        return gram, 0.0
    rest = np.delete(np.arange(len(gram)), columns)
    deviations = deviations.clip(TINY / np.sqrt(np.diag(gram)[columns]))
    root = np.linalg.cholesky(gram[columns][:, columns] + np.diag(deviations**-2.0))
    half = np.linalg.solve(root, gram[columns][:, rest])
    occam = np.log(np.diag(root)).sum() + np.log(deviations[deviations < np.inf]).sum()
    return gram[rest][:, rest] - half.T @ half, -float(occam)


def evidence(gram: Array, deviations: Array, count: float | None) -> Array:
    """
    Log marginal likelihoods with the first 0, 1, 2, ... columns, for each prior.

    The response is the last column of `gram`. The noise has about unit variance;
    with a `count` of rows its level is estimated, and without one it is known.
    """
    size = len(gram)
    scales = np.ones((len(deviations), size))
    scales[:, :-1] = deviations
    stack = scales[:, :, None] * gram * scales[:, None, :]
    # The response gets its unit too, which keeps the factor real; it is not used.
    np.einsum("kii->ki", stack)[...] += 1.0
    stack[:, -1, -1] += gram[-1, -1]
    roots = np.linalg.cholesky(stack)
    explained, occam = np.zeros((2, len(stack), size))
    np.cumsum(roots[:, -1, :-1] ** 2, axis=1, out=explained[:, 1:])
    np.cumsum(np.log(np.einsum("kii->ki", roots)[:, :-1]), axis=1, out=occam[:, 1:])
    left = gram[-1, -1] - explained
    if count is None:
        return -left / 2 - occam
    return -count / 2 * np.log(left.clip(1e-15 * gram[-1, -1]) / count) - occam


def information(gram: Array) -> Array:
    """What the data say of each column, given the columns before it."""
    block = gram[:-1, :-1]
    ridge = np.diag(1e-9 * np.diag(block) + np.finfo(float).tiny)
    return np.diag(np.linalg.cholesky(block + ridge)) ** 2


def matched(deviations: Array, shares: Array, known: Array) -> Array:
    """The deviations that shrink each column as much as the priors do on average."""
    signal = known * deviations**2
    kept = (shares * signal / (1 + signal)).sum(axis=0).clip(0, 1 - 1e-12)
    return np.sqrt(kept / (1 - kept) / known)


def losses(gram: Array, deviations: Array) -> Array:
    """The expected log-likelihood lost by setting each coefficient to zero."""
    inner = deviations[:, None] * gram[:-1, :-1] * deviations
    covariance = np.linalg.inv(inner + np.eye(len(inner)))
    return (covariance @ (deviations * gram[:-1, -1])) ** 2 / np.diag(covariance) / 2


def needed(costs: Array) -> int:
    """How many leading functions to keep, so that the rest cost next to nothing."""
    return int(np.count_nonzero(np.cumsum(costs[::-1]) >= NEGLIGIBLE))


@dataclass(frozen=True)
class Weighing:
    """The evidence for a constant function and for a varying one of one family."""

    gram: Array
    deviations: Array
    logs: Array

    @classmethod
    def of(
        cls, gram: Array, basis: Basis, scales: Array, count: float | None
    ) -> Weighing:
        """`gram` holds the functions after the constant, and then the response."""
        deviations = variations(basis, len(gram), scales)
        logs = evidence(gram, deviations, count)[:, -1]
        logs[1:] -= math.log(max(len(logs) - 1, 1))
        return cls(gram, deviations, logs)

    @property
    def odds(self) -> float:
        """The log odds that the function varies."""
        return log_sum(self.logs[1:]) - float(self.logs[0])

    def prior(self, odds: float) -> Array:
        """The deviations of the functions worth keeping, at these log `odds`."""
        if not odds > 0:
            return np.zeros(0)
        shares = np.exp(
            self.logs[1:] - log_sum(self.logs[1:]) - np.log1p(np.exp(-odds))
        )
        average = matched(self.deviations[1:], shares[:, None], information(self.gram))
        return average[: needed(losses(self.gram, average))]


def weigh_effects(
    gram: Array, deviations: Array, groups: Sequence[Array], basis: Basis, count: float
) -> Array:
    """
    Give each varying regressor in turn its prior, given those of all other columns.

    Each group lists the columns of one regressor's functions after the constant.
    """
    deviations = deviations.copy()
    for group in (group for group in groups if len(group)):
        others = np.delete(np.arange(len(deviations)), group)
        own = integrate_out(gram, others, deviations[others])[0]
        unit = math.sqrt(count / np.diag(gram)[group].mean())
        weighing = Weighing.of(own, basis, EFFECT_SCALES * unit, count)
        found = weighing.prior(weighing.odds)
        deviations[group] = np.pad(found, (0, len(group) - len(found)))
    return deviations
