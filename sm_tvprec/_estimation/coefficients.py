"""The choice of the family, the lags and the prior of the coefficient functions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._core.aliases import Array
from .._sieve.bins import JITTER, Moments
from .._sieve.regression import Sieve, cholesky
from ..bases import Basis
from ..bases._base import cap_size
from .prior import (
    LAG_SCALES,
    TINY,
    evidence,
    information,
    integrate_out,
    log_sum,
    losses,
    matched,
    needed,
    variations,
    weigh_effects,
)
from .request import TIE, Request
from .seasons import SEASONAL_DEVIATION, SHORT, confirm

# The constant of lag j has the standard deviation a j^-d, for one of these (a, d),
# and its variation falls alike. They suit short memory and long.
DECAYS = ((0.5, 1.3), (0.7, 0.6))
# Each further lag is this much less likely than the one before.
ORDER_RATIO = 0.5
# A lag less probable than this is not looked at again.
IMPLAUSIBLE = 0.01
# Of a longer list of lags, only the first few and the seasonal ones may vary.
MOST_VARYING = 16


@dataclass(frozen=True)
class Choice:
    """A sieve, the prior deviation of each column, and the lags still in question."""

    sieve: Sieve
    deviations: Array
    log_evidence: float
    plausible: tuple[int, ...]

    def penalty(self, level: float) -> Array:
        """
        The root of the prior's precision, for a series with mean `level`.

        The prior of the intercept is that of the centred series, so that a shift
        of the data changes nothing else.
        """
        root = np.diag(1 / self.deviations)
        terms, functions = np.nonzero(self.sieve.mask)
        if self.sieve.intercept:
            at = np.flatnonzero(terms >= self.sieve.offset)
            root[functions[at], at] = level / self.deviations[functions[at]]
        return root


def choose_coefficients(
    moments: Moments, request: Request, count: float, rough: bool = False
) -> list[Choice]:
    """
    The choice within each family, best first, from `count` rows' worth of `moments`.

    A `rough` choice tries a few smooth functions only.
    """
    template = moments.sieve
    constant = template.resized(template.term_sizes.clip(0, 1))
    gram = moments.gram(constant)
    unit = (
        count / _leftover(gram) * (1 - constant.n_params / (count + constant.n_params))
    )
    flat = np.arange(constant.n_mean)
    gram = integrate_out(gram * unit, flat, np.full(len(flat), np.inf))[0]
    seasons = confirm(
        gram, np.array(template.ar_lags, dtype=int), count, request.periods
    )
    mixtures = [
        _Mixture(
            moments,
            unit,
            _widest(template, basis, request, seasons[0]),
            request,
            count,
            seasons,
            rough,
        )
        for basis in request.families[: 1 if rough or template.width == 1 else None]
    ]
    varying, still = (
        np.array([getattr(m, name) for m in mixtures]) for name in ("varying", "still")
    )
    odds, totals = log_sum(varying) - log_sum(still), np.logaddexp(varying, still)
    ranks = np.argsort(-np.minimum(totals, totals.max() - TIE), kind="stable")
    return [mixtures[k].choice(odds) for k in ranks]


def _leftover(gram: Array) -> float:
    """The residual sum of squares."""
    root = cholesky(gram)
    return float(JITTER * gram[-1, -1] if root is None else root[-1, -1] ** 2)


def _widest(
    template: Sieve, basis: Basis, request: Request, seasons: list[int]
) -> Sieve:
    sizes = template.term_sizes.clip(0, cap_size(basis, template.width))
    if request.n_basis is None:
        sizes = sizes.clip(
            0, request.family_bound(basis, template.width, request.families)
        )
        ranked = sorted(template.ar_lags, key=lambda j: j > SHORT and j not in seasons)
        sizes[[template.offset + j - 1 for j in ranked[MOST_VARYING:]]] = 1
    return replace(template, basis=basis).resized(sizes)


class _Mixture:
    """Every prior on the lags of one family, with every order, and its evidence."""

    def __init__(
        self,
        moments: Moments,
        unit: float,
        sieve: Sieve,
        request: Request,
        count: float,
        seasons: tuple[list[int], float],
        rough: bool,
    ) -> None:
        self.sieve, self.request, self.count = sieve, request, count
        self.gram, self.unit, self.seasons = (
            moments.gram(sieve) * unit,
            unit,
            seasons[0],
        )
        terms, functions = np.nonzero(sieve.mask)
        first = sieve.n_mean
        self.lag_of, self.function_of = (
            terms[first:] - sieve.offset + 1,
            functions[first:],
        )
        free = [request.intercept is None and request.n_basis is None]
        free += [size is None for size in request.exog]
        self.groups = [
            np.flatnonzero((terms == k) & (functions > 0)) for k in np.flatnonzero(free)
        ]
        self.deviations = np.r_[np.full(first, np.inf), 1.0 * (self.function_of == 0)]
        if request.intercept == 1 and request.n_basis is None:
            self.deviations[1 : sieve.intercept] = 0.0
        self._weigh_effects()
        self.own, occam = integrate_out(
            self.gram, np.arange(first), self.deviations[:first]
        )
        table = variations(
            sieve.basis, int(self.function_of.max(initial=0)) + 1, LAG_SCALES
        )
        if rough and len(table) > 1:
            table = np.vstack([table[:1], table[1 :: len(table) // len(LAG_SCALES)]])
        elif request.n_basis is not None and len(table) > 1:
            table = table[1:]
        parts = [self._weigh(table, seasons[0], seasons[1] * (request.lags is None))]
        if seasons[0] and request.lags is None:
            parts.append(self._weigh(table, [], 0.0))
        self.priors, self.logs, self.included, self.varies = (
            np.concatenate(values) for values in zip(*parts, strict=True)
        )
        self.varying = log_sum(self.logs[self.varies]) + occam
        self.still = log_sum(self.logs[~self.varies]) + occam

    def _weigh_effects(self) -> None:
        self.deviations = weigh_effects(
            self.gram, self.deviations, self.groups, self.sieve.basis, self.count
        )

    def _weigh(
        self, table: Array, seasons: list[int], log_odds: float
    ) -> tuple[Array, ...]:
        """Each prior's deviations, log evidence, columns' chances, and if it varies."""
        request, lag_of = self.request, self.lag_of
        seasonal = np.isin(lag_of, seasons)
        if request.listed:
            seasonal = seasonal | (lag_of > len(request.listed))
        # The lags that follow on from the first are nested; the others come in as a
        # set.
        used = np.array(self.sieve.ar_lags, dtype=int)
        nested = int(np.count_nonzero(used == np.arange(1, len(used) + 1)))
        forced = seasonal if request.lags is None else np.ones(len(lag_of), dtype=bool)
        optional = np.flatnonzero(~forced & (lag_of <= nested))
        order = np.r_[np.flatnonzero(forced), optional]
        ends = np.r_[0, np.flatnonzero(np.diff(lag_of[optional], append=0)) + 1]
        order_logs = np.arange(len(ends)) * math.log(ORDER_RATIO)
        order_logs[: min(request.min_lags, len(ends) - 1)] = -np.inf
        ends += len(order) - len(optional)

        levels, decays = np.array(DECAYS).T[:, :, None]
        profile = np.where(seasonal, SEASONAL_DEVIATION / levels, lag_of**-decays)
        rows = np.hstack([np.zeros((len(table), 1)), table])[:, self.function_of]
        rows = rows + levels[:, :, None] * (self.function_of == 0)
        priors = (rows * profile[:, None]).reshape(
            len(DECAYS) * len(table), len(lag_of)
        )
        varies = np.tile(table.any(axis=1), len(DECAYS))
        at = np.append(order, len(lag_of))
        logs = evidence(self.own[at][:, at], priors[:, order], self.count)[:, ends]
        logs += order_logs - log_sum(order_logs) + log_odds
        logs -= np.log(np.where(varies, varies.sum(), (~varies).sum()))[:, None]
        top = logs.max(axis=1)
        longer = np.cumsum(np.exp(logs - top[:, None])[:, ::-1], axis=1)[:, ::-1]
        included = np.zeros(priors.shape)
        included[:, order] = longer[
            :, np.searchsorted(ends, np.arange(len(order)), "right")
        ]
        return priors, top + np.log(longer[:, 0]), included / longer[:, :1], varies

    def choice(self, odds: float) -> Choice:
        """The one prior that stands for the average, at log `odds` of variation."""
        sieve, request, first = self.sieve, self.request, self.sieve.n_mean
        shares = np.zeros(len(self.logs))
        chance = float(special.expit(odds)) if odds > 0 else 0.0
        for side, total in ((self.varies, chance), (~self.varies, 1 - chance)):
            shares[side] = total * np.exp(self.logs[side] - log_sum(self.logs[side]))
        chances = shares[:, None] * self.included
        average = matched(self.priors, chances, information(self.own))
        self.deviations[first:] = average
        self._weigh_effects()
        costs, likely = (
            losses(self.own, average),
            chances.sum(axis=0)[self.function_of == 0],
        )
        sizes, chance_of = (
            sieve.term_sizes.copy(),
            dict(zip(sieve.ar_lags, likely, strict=True)),
        )
        inner = False
        for j in reversed(sieve.ar_lags):
            size, term = needed(costs[self.lag_of == j]), sieve.offset + j - 1
            if (
                request.lags is not None
                or j <= request.min_lags
                or (inner and chance_of[j] > 0.5)
            ):
                size = max(size, 1)
            elif max(likely) < 0.5:
                size = 0
            inner |= bool(size) and j not in self.seasons
            sizes[term] = size if request.n_basis is None else sizes[term] * bool(size)
        terms = np.nonzero(sieve.mask)[0]
        for group in (group for group in self.groups if len(group)):
            sizes[terms[group[0]]] = 1 + np.count_nonzero(self.deviations[group])
        if request.n_basis is None and sieve.intercept:
            own = sizes[0] if request.intercept is None else 1
            sizes[0] = max([own, *sizes[sieve.offset :]])
        chosen = sieve.resized(sizes)
        floor = TINY / np.sqrt(np.diag(self.gram)[:-1])
        deviations = np.maximum(self.deviations, floor)[sieve.columns(chosen)]
        if (
            request.persistent
            and (request.min_lags or chance_of.get(1, 0) > 1 - IMPLAUSIBLE)
            and 1 in chosen.ar_lags
        ):
            deviations[chosen.n_mean] = np.inf
        if request.fixes_sizes:
            deviations[:] = np.inf
        plausible = [
            j for j, p in chance_of.items() if p > IMPLAUSIBLE or j in chosen.ar_lags
        ]
        total = float(np.logaddexp(self.varying, self.still))
        return Choice(
            chosen,
            deviations,
            total + self.count / 2 * math.log(self.unit),
            tuple(plausible),
        )
