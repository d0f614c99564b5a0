"""
The prior of the lags: how many there are, their averages, and which of them change.

    phi_j(t) = a_j + sum_(k >= j) d_kj f_k(t)

The averages a_j are normal, and zero beyond the order. Change f_k moves lag k and the
nearer ones along d_k, as a partial autocorrelation does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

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
        """The posterior of the models; the lags come last, after flat columns."""
        lags, request = tuple(self.lags.tolist()), self.request
        given = request.lags is not None
        options = [(tuple(each), self.seasonal_odds) for each in self.seasons]
        options = (
            options[:1] if given else options + [((), 0.0)] * bool(self.seasons[0])
        )
        least = None if given else request.min_lags
        parts, inverses, priors = [], list[Array](), []
        for seasons, odds in options:
            nest = _nest(len(score), lags, seasons, odds, least, self.ratio)
            for precisions in nest.precisions:
                logs, means, inverse = nested_models(
                    gram, score, precisions, nest.order
                )
                logs, means = logs[nest.fewest :], means[nest.fewest :]
                group = np.full(len(logs), len(inverses))
                parts.append((logs + nest.logs, nest.included, means, group))
                inverses.append(inverse)
                priors.append(precisions)
        logs, included, means, groups = map(np.concatenate, zip(*parts, strict=True))
        precisions = priors[groups[logs.argmax()]]
        return Orders(logs, included, means, groups, np.array(inverses), precisions)


class Nest(NamedTuple):
    """
    The models that have the `fewest` first columns of an `order`, one more, and so on.

    Each has `included` some columns. It has the prior `logs` under each decay, whose
    prior `precisions` are a row.
    """

    order: Array
    fewest: int
    included: Array
    logs: Array
    precisions: Array


@lru_cache(maxsize=128)
def _nest(
    size: int,
    lags: tuple[int, ...],
    seasons: tuple[int, ...],
    odds: float,
    least: int | None,
    ratio: float,
) -> Nest:
    """
    That of `size` columns, with at `least` so many of the `lags`; None stands for all.

    With m optional lags a model has the prior (1 - r) r^m, where r is the `ratio`. The
    `seasons` have the log prior `odds`.
    """
    every, first, given = np.array(lags, dtype=int), size - len(lags), least is None
    run = every == np.arange(1, len(lags) + 1)
    seasonal = np.isin(every, seasons) | (given & ~run)
    forced = seasonal | given | (every <= (least or 0))
    optional = np.flatnonzero(run & ~forced)
    order = np.r_[:first, first + np.flatnonzero(forced), first + optional]
    counts, rank = np.arange(len(optional) + 1), np.full(size, size)
    rank[order], fewest = np.arange(len(order)), len(order) - len(optional)
    logs = odds + math.log(ratio) * counts
    logs += math.log(1 - ratio) * (not given) - math.log(len(DECAYS))
    precisions = np.zeros((len(DECAYS), size))
    precisions[:, first:] = lag_deviations(every, seasonal) ** -2.0
    included = rank < fewest + counts[:, None]
    return Nest(order, fewest, included, logs, precisions)
