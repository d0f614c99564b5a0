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
from ..._linalg.dense import inverse_root
from ..._model.request import Request
from .seasons import SEASONAL_DEVIATION

# The typical size of a change in the first lag's coefficient.
LAG_SIZE = 0.2
# Each further lag is this much less likely.
LAG_RATIO = 2 / 3
# If the lags change, the first does, and each other with this probability.
JOINING = 1 / 2
# The average of lag j has the standard deviation a j^-d, for one of these (a, d).
# They suit short memory and long.
DECAYS = ((0.5, 1.3), (0.7, 0.6))


def lag_size(lag: int, seasonal: bool) -> float:
    """The typical size of the change at a lag; a season's is that of the fourth."""
    return LAG_SIZE / math.sqrt(4 if seasonal else lag)


def lag_deviations(lags: Array, seasonal: Array) -> Array:
    """The prior standard deviations of the lags' averages, one row for each decay."""
    return np.array(
        [np.where(seasonal, SEASONAL_DEVIATION, a * lags**-d) for a, d in DECAYS]
    )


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

    The `seasons` come in as a set, with the log prior odds `seasonal_odds`.
    """

    lags: Array
    seasons: list[int]
    seasonal_odds: float
    request: Request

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

        With m optional lags a model has the prior (1 - r) r^m, where r is `LAG_RATIO`.
        """
        lags, request = self.lags, self.request
        first, given = len(score) - len(lags), request.lags is not None
        run = lags == np.arange(1, len(lags) + 1)
        options = [(self.seasons, self.seasonal_odds)]
        options += [([], 0.0)] * bool(self.seasons and not given)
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
            prior += math.log(1 - LAG_RATIO) * (not given) - math.log(len(DECAYS))
            for deviations in lag_deviations(lags, seasonal):
                priors.append(np.append(np.zeros(first), deviations**-2.0))
                logs, means, inverse = nested_models(gram, score, priors[-1], order)
                group, has = np.full(len(ends), len(inverses)), rank < ends[:, None]
                parts.append((logs[ends] + prior, has, means[ends], group))
                inverses.append(inverse)
        logs, included, means, groups = map(np.concatenate, zip(*parts, strict=True))
        precisions = priors[groups[logs.argmax()]]
        return Orders(logs, included, means, groups, np.array(inverses), precisions)
