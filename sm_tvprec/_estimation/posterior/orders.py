"""The posterior of the number of lags, and of the averages over time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..._core.aliases import Array
from ..._core.logs import normalised
from ..._sieve.posterior import Change
from ..request import Request
from .moments import Moments
from .prior import DECAYS, JOINING, LAG_RATIO, SEASONAL_DEVIATION

# A lag less probable than the first of these is left out of the sieve, and below the
# second it is not looked at again.
IMPROBABLE, IMPLAUSIBLE = 0.25, 0.01


@dataclass(frozen=True, eq=False)
class Orders:
    """
    Every model of the averages: a decay of their prior, seasons or none, an order.

    Row m of `included` marks the columns of model m, `means` holds their posterior
    mean, and `logs` its log posterior up to a constant. ``inverses[groups[m]]`` is the
    root of its covariance, in the columns that it includes.
    """

    logs: Array
    included: Array
    means: Array
    groups: Array
    inverses: Array
    precisions: Array

    @property
    def weights(self) -> Array:
        return normalised(self.logs)

    @property
    def chances(self) -> Array:
        """The probability that each column is in the model."""
        return self.weights @ self.included

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    def with_column(self, column: int) -> Orders:
        """The same models, given that this column is in them, if any has it."""
        if not self.included[:, column : column + 1].any():
            return self
        return replace(
            self, logs=np.where(self.included[:, column], self.logs, -np.inf)
        )

    @property
    def root(self) -> Array:
        """A root of the covariance, within the models and between them."""
        weights = self.weights
        parts = [(self.means - self.mean).T * np.sqrt(weights)]
        for k, inverse in enumerate(self.inverses):
            parts.append(
                inverse * np.sqrt((weights * (self.groups == k)) @ self.included)
            )
        return np.asarray(np.linalg.qr(np.hstack(parts).T, mode="r")).T


def lag_deviations(lags: Array, seasonal: Array) -> Array:
    """The prior standard deviations of the lags' averages, one row for each decay."""
    return np.array(
        [np.where(seasonal, SEASONAL_DEVIATION, a * lags**-d) for a, d in DECAYS]
    )


def nested(
    gram: Array, score: Array, precisions: Array, order: Array
) -> tuple[Array, Array, Array]:
    """
    For the first 0, 1, 2, ... columns of `order`: log evidence and posterior means.

    Also a root of the covariance, whose column j is zero without column j. A
    precision of zero is a flat prior.
    """
    own = gram[order[:, None], order] + np.diag(precisions[order])
    norms = np.sqrt(np.diag(own))
    root = np.linalg.cholesky(own / norms / norms[:, None] + 1e-13 * np.eye(len(own)))
    inverse = np.zeros((len(score), len(score)))
    inverse[order[:, None], order] = np.linalg.inv(root).T / norms[:, None]
    effects = score @ inverse[:, order]
    flat = np.where(precisions[order] > 0, precisions[order], 1.0)
    gains = effects**2 / 2 - np.log(np.diag(root) * norms / np.sqrt(flat))
    means = np.zeros((len(order) + 1, len(score)))
    means[1:] = np.cumsum(inverse[:, order] * effects, axis=1).T
    return np.append(0.0, np.cumsum(gains)), means, inverse


def weigh_orders(
    gram: Array,
    score: Array,
    lags: Array,
    seasons: tuple[list[int], float],
    request: Request,
) -> Orders:
    """
    The last columns are `lags`, and any before them have flat priors.

    `seasons` has the seasonal lags, which come in as a set, and their log prior odds.
    """
    first, given = len(score) - len(lags), request.lags is not None
    run = lags == np.arange(1, len(lags) + 1)
    options = [seasons] if given or not seasons[0] else [seasons, ([], 0.0)]
    parts, inverses, priors = [], list[Array](), []
    for members, odds in options:
        seasonal = np.isin(lags, members) | (given & ~run)
        forced = seasonal | given | (lags <= request.min_lags)
        optional = np.flatnonzero(run & ~forced)
        order = np.r_[:first, first + np.flatnonzero(forced), first + optional]
        ends = len(order) - len(optional) + np.arange(len(optional) + 1)
        rank = np.full(len(score), len(score))
        rank[order] = np.arange(len(order))
        prior = odds + math.log(LAG_RATIO) * np.arange(len(ends))
        for deviations in lag_deviations(lags, seasonal):
            priors.append(np.append(np.zeros(first), deviations**-2.0))
            logs, means, inverse = nested(gram, score, priors[-1], order)
            group = np.full(len(ends), len(inverses))
            parts.append((logs[ends] + prior, rank < ends[:, None], means[ends], group))
            inverses.append(inverse)
    logs, included, means, groups = map(np.concatenate, zip(*parts, strict=True))
    precisions = priors[groups[logs.argmax()]]
    return Orders(logs, included, means, groups, np.array(inverses), precisions)


def with_changes(
    orders: Orders, owners: Array, changes: dict[int, Change], first: int
) -> tuple[Orders, Array]:
    """
    The orders with the evidence of the lags' changes; each change's chance in each.

    Change k belongs to column ``owners[k]``, and lags begin at column `first`. Half
    the time no lag changes. Otherwise the first does, and each other may.
    """
    evidence = np.zeros(len(owners))
    evidence[list(changes)] = [change.evidence for change in changes.values()]
    included = (
        orders.included[:, owners]
        & (owners >= first)
        & np.isin(range(len(owners)), list(changes))
    )
    leading, joining = (
        included & (included.cumsum(axis=1) == 1),
        evidence + logit(JOINING),
    )
    each = np.where(leading, evidence, np.logaddexp(0, joining) + math.log(1 - JOINING))
    odds = np.sum(each * included, axis=1)
    chances = expit(odds)[:, None] * np.where(leading, 1.0, expit(joining)) * included
    return replace(orders, logs=orders.logs + np.logaddexp(0, odds)), chances


def weigh_regressor_lags(
    moments: Moments, groups: tuple[tuple[int, ...], ...]
) -> Moments:
    """
    The moments without the regressors' lags that are improbable.

    Each group has the terms of one regressor, and is weighed given all others. Its lags
    may undo its effect, or have one as large as its own surprises could.
    """
    sieve, total = moments.sieve, moments.products.sum(axis=0)
    gram, score, lags = total[:-1, :-1], total[:-1, -1], np.array(sieve.ar_lags)
    precisions = np.append(
        np.zeros(sieve.n_mean), lag_deviations(lags, lags < 0)[0] ** -2.0
    )
    used = np.ones(len(score), dtype=bool)
    for group in groups:
        own, *later = np.searchsorted(sieve.terms, group)
        others = np.setdiff1d(np.flatnonzero(used), later)
        order = np.append(others, later)
        _, means, inverse = nested(gram, score, precisions, order)
        size = math.hypot(
            means[-1, own], math.sqrt(moments.count) * np.linalg.norm(inverse[own])
        )
        prior = precisions.copy()
        prior[later] = (np.arange(1, len(later) + 1) / size) ** 2
        logs = nested(gram, score, prior, order)[0][len(others) :]
        weights = normalised(logs + math.log(LAG_RATIO) * np.arange(len(logs)))
        used[later] = np.cumsum(weights[::-1])[::-1][1:] > IMPROBABLE
    return moments.of_columns(used)
