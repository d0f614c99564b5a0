"""
The autoregression part: how many lags there are, their averages, and which change.

    phi_j(t) = a_j + sum_(k >= j) d_kj f_k(t)

The averages a_j are normal a priori, and zero beyond the order. Change f_k moves lag k
and the nearer ones along d_k, as a partial autocorrelation does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..._changes.prior import DECAYS, JOINING, LAG_RATIO, most_changing
from ..._core.aliases import Array
from ..._core.logs import normalised
from ..._linalg.dense import inverse_root
from ..._linalg.sieve import Sieve
from ..._linalg.system import System
from ..._model.request import Request
from ..._parts.autoregression.seasons import SEASONAL_DEVIATION, SHORT
from .robustness import IMPROBABLE

# A lag less probable than this is not looked at again, unless it follows one in use.
IMPLAUSIBLE = 0.01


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
    def probabilities(self) -> Array:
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
    root = inverse_root(gram[order[:, None], order] + np.diag(precisions[order]))[0]
    inverse = np.zeros((len(score), len(score)))
    inverse[order[:, None], order] = root
    effects = score @ inverse[:, order]
    flat = np.where(precisions[order] > 0, precisions[order], 1.0)
    gains = effects**2 / 2 + np.log(np.diag(root) * np.sqrt(flat))
    means = np.zeros((len(order) + 1, len(score)))
    means[1:] = np.cumsum(inverse[:, order] * effects, axis=1).T
    return np.append(0.0, np.cumsum(gains)), means, inverse


def order_posterior(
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
        prior = (
            odds + math.log(LAG_RATIO) * np.arange(len(ends)) - math.log(len(DECAYS))
        )
        prior += math.log(1 - LAG_RATIO) * (not given)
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
    orders: Orders, owners: Array, evidence: Array, log_odds: float
) -> tuple[Orders, Array]:
    """
    The orders with the `evidence` of the lags' changes; their probabilities in each.

    Change k belongs to column ``owners[k]``. With these prior `log_odds` the first lag
    changes, and then each other may. Otherwise none does.
    """
    included = orders.included[:, owners]
    leading = included & (included.cumsum(axis=1) == 1)
    joining = evidence + logit(JOINING)
    each = np.where(leading, evidence, np.logaddexp(0, joining) + math.log(1 - JOINING))
    odds = np.sum(each * included, axis=1) + log_odds
    shares = expit(odds)[:, None] * np.where(leading, 1.0, expit(joining)) * included
    logs = orders.logs + np.logaddexp(0, odds) - np.logaddexp(0, log_odds)
    return replace(orders, logs=logs), shares


def lag_directions(gram: Array) -> Array:
    """
    Row k is lag k less its regression on the nearer lags, from their cross-products.

    The changes along these directions are nearly independent in the posterior.
    """
    root = inverse_root(gram + np.diag(1e-9 * np.abs(gram.diagonal()) + 1e-6))[0]
    return (root / root.diagonal()).T


def candidate_lags(
    request: Request, plausible: Sequence[int], active: Sequence[int], nobs: int
) -> tuple[list[int], list[int]]:
    """
    The lags that a sweep takes, and those of them whose changes it computes.

    Both reach one beyond the lags that are `active`, being in use or changing.
    """
    lags = list(plausible)
    if request.lags is None:
        run = sum(j == k + 1 for k, j in enumerate(sorted(active)))
        near = min(max(SHORT, run) + 1, request.lag_bound(nobs))
        lags = sorted({*range(1, near + 1), *lags, *active})
    changing = [
        j for k, j in enumerate(lags) if not k or j in active or j - 1 in active
    ]
    # Seasonal lags, which stand apart, come before the further ones of a run.
    changing.sort(key=lambda j: SHORT < j == lags.index(j) + 1)
    return lags, sorted(changing[: most_changing(nobs)])


def regressor_lags(
    system: System, sieve: Sieve, groups: tuple[tuple[int, ...], ...], count: int
) -> tuple[Array, float]:
    """
    The constants without the regressors' improbable lags, and the log prior of these.

    Each group has the terms of one regressor. Its lags may undo its effect, or have one
    as large as its own surprises could. It is judged beside all lags of the others, and
    then beside those that they kept, so their order does not matter.
    """
    gram, score, lags = system.gram, system.score, np.array(sieve.ar_lags)
    first = len(score) - len(sieve.terms)
    precisions = np.append(
        np.zeros(first + sieve.n_mean), lag_deviations(lags, lags < 0)[0] ** -2.0
    )
    used, log_prior = np.ones(len(score), dtype=bool), 0.0
    for _ in range(min(len(groups), 2)):
        beside, log_prior = np.flatnonzero(used), 0.0
        for group in groups:
            current, *later = first + np.searchsorted(sieve.terms, group)
            others = np.setdiff1d(beside, later)
            order = np.append(others, later)
            _, means, inverse = nested(gram, score, precisions, order)
            size = math.hypot(
                means[-1, current], math.sqrt(count) * np.linalg.norm(inverse[current])
            )
            prior = precisions.copy()
            prior[later] = (np.arange(1, len(later) + 1) / size) ** 2
            logs = nested(gram, score, prior, order)[0][len(others) :]
            weights = normalised(logs + math.log(LAG_RATIO) * np.arange(len(logs)))
            used[later] = np.cumsum(weights[::-1])[::-1][1:] > IMPROBABLE
            log_prior += used[later] @ np.log(LAG_RATIO * np.sqrt(prior[later]))
    return used, float(log_prior)
