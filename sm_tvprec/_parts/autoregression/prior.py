"""
The prior of the lags: how many there are, their averages, and which of them change.

    phi_j(t) = a_j + sum_(k >= j) d_kj f_k(t)

The averages a_j are normal, and zero beyond the order. Change f_k moves lag k and the
nearer ones along d_k, as a partial autocorrelation does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..._changes.orders import Orders, nested_models
from ..._core.aliases import Array
from ..._core.floats import ROOT_ROUNDING, ROUNDING_MARGIN
from ..._core.logs import log_sum
from ..._linalg.dense import inverse_root
from ..._model.request import Request
from .seasons import SEASONAL_DEVIATION

# Each further lag is this much less likely. Beside a moving average, which does the
# work of many lags, it is half as likely again.
LAG_RATIO = 2 / 3
RATIO_BESIDE_MOVING = LAG_RATIO / 2
# If the lags change, the first does, and each other with this probability.
JOINING = 1 / 2
# The average of lag j has the standard deviation a j^-d, for one of these (a, d).
# They suit short memory and long.
DECAYS = ((0.5, 1.3), (0.7, 0.6))


def lag_deviations(lags: Array, seasonal: Array) -> Array:
    """The prior standard deviations of the lags' averages, one row for each decay."""
    return np.array(
        [np.where(seasonal, SEASONAL_DEVIATION, a * lags**-d) for a, d in DECAYS]
    )


def first_lag_density(values: Array) -> Array:
    """The log of the prior density of the first lag's average."""
    deviations = lag_deviations(np.ones(1), np.zeros(1, dtype=bool))
    logs = -((values / deviations) ** 2) / 2 - np.log(deviations)
    return log_sum(logs, axis=0) - math.log(len(DECAYS) * math.sqrt(2 * math.pi))


def first_orders(request: Request, nobs: int, ratio: float) -> Array:
    """The prior probabilities of no lag, and of the first alone."""
    if request.lags is not None:
        return np.eye(2)[request.lags]
    least = min(request.min_lags, 1)
    shares = np.array([1.0 - least, ratio ** (1 - least)]) * (1 - ratio)
    return shares if request.lag_bound(nobs) else np.eye(2)[0]


def lag_directions(gram: Array) -> Array:
    """
    The d_k as rows: lag k less its regression on the nearer lags, from their `gram`.

    The changes along these directions are nearly independent in the posterior.
    """
    root = inverse_root(
        gram + np.diag(ROUNDING_MARGIN * np.abs(gram.diagonal()) + ROOT_ROUNDING)
    )[0]
    return (root / root.diagonal()).T


@dataclass(frozen=True, eq=False)
class LagModels:
    """
    Every model of the averages of some `lags`: a decay, seasons or none, and an order.

    The `seasons` come in as one of some sets, each with the log prior odds
    `seasonal_odds`.
    """

    lags: Array
    seasons: list[list[int]]
    seasonal_odds: float
    request: Request
    ratio: float = LAG_RATIO

    def __call__(
        self, gram: Array, score: Array, owners: Array, evidence: Array, log_odds: float
    ) -> tuple[Orders, Array]:
        """
        The models with the changes' `evidence` log B_k; their probabilities in each.

        Change k belongs to column ``owners[k]``. With the prior odds o the first one in
        a model takes place, and then each other with the probability p. So that model
        gains

            log{(1 + o B) / (1 + o)},    B = B_1 prod_(k > 1) (1 - p + p B_k).
        """
        orders = self.orders(gram, score)
        included = orders.included[:, owners]
        leading = included & (included.cumsum(axis=1) == 1)
        joining = evidence + logit(JOINING)
        others = np.logaddexp(0, joining) + math.log(1 - JOINING)
        odds = np.sum(np.where(leading, evidence, others) * included, axis=1) + log_odds
        shares = np.where(leading, 1.0, expit(joining)) * included
        logs = orders.logs + np.logaddexp(0, odds) - np.logaddexp(0, log_odds)
        return replace(orders, logs=logs), expit(odds)[:, None] * shares

    def orders(self, gram: Array, score: Array) -> Orders:
        """
        The posterior of the models; the lags are the last columns, after flat ones.

        With m optional lags a model has the prior (1 - r) r^m, where r is the `ratio`.
        """
        lags, request = self.lags, self.request
        first, given = len(score) - len(lags), request.lags is not None
        run = lags == np.arange(1, len(lags) + 1)
        options = [(each, self.seasonal_odds) for each in self.seasons]
        options = (
            options[:1] if given else options + [([], 0.0)] * bool(self.seasons[0])
        )
        parts, inverses, priors = [], list[Array](), []
        for members, odds in options:
            seasonal = np.isin(lags, members) | (given & ~run)
            forced = seasonal | given | (lags <= request.min_lags)
            optional = np.flatnonzero(run & ~forced)
            order = np.r_[:first, first + np.flatnonzero(forced), first + optional]
            ends = len(order) - len(optional) + np.arange(len(optional) + 1)
            rank = np.full(len(score), len(score))
            rank[order] = np.arange(len(order))
            prior = odds + math.log(self.ratio) * np.arange(len(ends))
            prior += math.log(1 - self.ratio) * (not given) - math.log(len(DECAYS))
            for deviations in lag_deviations(lags, seasonal):
                priors.append(np.append(np.zeros(first), deviations**-2.0))
                logs, means, inverse = nested_models(gram, score, priors[-1], order)
                group, has = np.full(len(ends), len(inverses)), rank < ends[:, None]
                parts.append((logs[ends] + prior, has, means[ends], group))
                inverses.append(inverse)
        logs, included, means, groups = map(np.concatenate, zip(*parts, strict=True))
        precisions = priors[groups[logs.argmax()]]
        return Orders(logs, included, means, groups, np.array(inverses), precisions)
