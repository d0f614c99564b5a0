"""The posterior of the joint regression: a mixture over forms and orders."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._changes.evidence import binding_limits
from ..._changes.joint import JointPosterior
from ..._changes.mixtures import Change
from ..._changes.orders import Orders, kept_columns
from ..._changes.prior import Form
from ..._changes.search import CERTAIN, Forms, Search
from ..._changes.shapes import NEGLIGIBLE
from ..._core.aliases import Array
from ..._core.logs import log_sum
from ..._linalg.cells import Cells
from ..._linalg.dense import inverse_root, solve_scaled, square_root
from ..._model.location import DynamicsEstimator
from ..._model.regression import Key, Marginal, Regression
from .estimates import Members


@dataclass(frozen=True, eq=False)
class LocationPosterior:
    """
    The posterior of a `regression`, whose best state is `state`, and an estimate.

    The changes have the posterior `means`, and some change of the filter takes place
    with `filter_probability`. The estimate has the constants `steps`, of which it
    `used` some, and the changes `paths`; `counts` holds the effective parameters of
    both. `divergence` is the Kullback-Leibler divergence of this posterior from the
    prior.
    """

    regression: Regression
    search: Search
    state: Forms
    changes: list[Change]
    orders: Orders
    filter_probability: float
    means: Array
    used: Array
    steps: Array
    paths: Array
    counts: tuple[Array, Array]
    divergence: float

    @property
    def cells(self) -> Cells:
        return self.regression.system.cells

    @property
    def forms(self) -> dict[Key, Form]:
        return forms_of(self.regression, self.state)

    @property
    def functions(self) -> Array:
        """The change in each constant's function; none for those beside the filter."""
        return self.regression.directions.T @ self.paths

    @property
    def count(self) -> float:
        return float(self.counts[0].sum() + self.counts[1].sum())

    @property
    def filter_count(self) -> float:
        """The effective parameters of the filter alone."""
        changes = self.counts[1][self.regression.of_filter]
        return float(self.counts[0][self.regression.first :].sum() + changes.sum())

    def accepted(self, members: Members) -> Members:
        """The members, each with its own share of the estimate."""
        regression, functions = self.regression, self.functions
        values = regression.origins + self.steps
        probabilities = self.orders.probabilities

        def marginal(name: str) -> Marginal:
            at = regression.span(name)
            return Marginal(
                regression.labels(name),
                probabilities[at],
                self.used[at],
                values[at],
                self.cells,
                functions[at],
                self.paths[regression.changes(name)],
                [label for part, label in self.forms if part == name],
            )

        return Members.of([each.accept(marginal(each.name)) for each in members])

    def spread(self, matrix: Array, direct: Array | float = 0.0) -> Array:
        """
        What the changes add to the covariance of `matrix` times the constants.

        Those quantities may also hold each change with the `direct` loadings,
        (K, cells, quantities).
        """
        search = self.search
        loadings = direct - search.cross @ (matrix @ search.root).T
        root = square_root(search.covariance(self.state, self.changes, loadings))
        return root.T @ root

    def joint(self, excess: Array) -> JointPosterior:
        """
        That of all constants and changes, about the estimate.

        `excess` is a root of what is added to the covariance of the flat constants. An
        interval for the filter takes it that there is one, so every draw has its first
        column. Its change is granted only as far as its prior odds go: beside a trend,
        that change would be a bend, which takes persistence from the lags.
        """
        regression, search, state = self.regression, self.search, self.state
        orders, size = self.orders.with_column(regression.first), len(self.steps)
        added = np.pad(excess, ((0, size - len(excess)), (0, 0)))
        changes = [
            replace(
                c,
                limits=binding_limits(search.likelihood(k, state), search.shapes[k], c),
            )
            for k, c in enumerate(self.changes)
        ]
        offset = regression.directions.T @ (self.means - self.paths)
        return JointPosterior(
            self.cells,
            np.arange(size),
            np.hstack([orders.root, added[:, added.any(axis=0)]]),
            tuple(changes),
            regression.owners,
            regression.directions,
            -search.root @ search.cross.transpose(0, 2, 1),
            offset + (orders.mean - self.steps)[:, None],
            search.correlations(state) if len(changes) > 1 else None,
            granted=np.exp(regression.log_odds * regression.of_filter),
        )


def forms_of(regression: Regression, state: Forms) -> dict[Key, Form]:
    """The forms of a state, by the names of the changes that have one."""
    return {key: form for key, form in zip(regression.keys, state, strict=True) if form}


def best_state(
    regression: Regression, forms: Mapping[Key, Form], is_start: bool
) -> tuple[Search, Forms]:
    """
    The search over the changes' states, and the best one that the last `forms` lead to.

    At a start the filter only drifts, unless other parts may change too: a large step
    in those must not be left to the variance.
    """
    is_smooth = is_start and regression.of_filter.all()
    search = Search(
        regression.system,
        regression.precisions,
        [
            shapes.without_steps() if is_smooth else shapes
            for shapes in regression.shapes
        ],
        regression.sizes,
        regression.temperatures,
    )
    search.odds[regression.certain] = CERTAIN
    search.hints = tuple(map(forms.get, regression.keys))
    return search, search.climb(search.hints, search.order)


def location_posterior(
    regression: Regression,
    search: Search,
    states: list[Forms],
    members: Members,
    negligible: float = NEGLIGIBLE,
) -> LocationPosterior:
    """
    The average over the changes' `states` and then over the orders; its estimate.

    That leaves out a change whose worth in log-likelihood is `negligible`.
    """
    mixture = _mixture(regression, search, states)
    orders, means, system = mixture.orders, mixture.means, regression.system
    precision = system.gram + np.diag(orders.precisions)
    used, paths = _selected(regression, orders, precision, means, negligible)
    # The orders were compared given other changes, and the constants answer for that
    # and for what is left out: P_used b = P mean + X'(f_given - f).
    given = system.left(mixture.given)
    target = precision @ orders.mean + system.left(paths) - given
    (steps, counts), kept = np.zeros((2, len(used))), np.ix_(used, used)
    steps[used] = solve_scaled(precision[kept], target[used])
    counts[used] = np.diag(solve_scaled(precision[kept], system.gram[kept]))
    for member in members.dynamics:
        at = regression.span(member.name)
        if ((bounded := member.bounded(steps[at])) != steps[at]).any():
            # The other constants follow, as they would if these were known.
            free, steps[at] = np.setdiff1d(np.flatnonzero(used), at), bounded
            rest = target[free] - precision[np.ix_(free, at)] @ bounded
            steps[free] = solve_scaled(precision[np.ix_(free, free)], rest)
        paths = _constrained(regression, search, states[0], member, steps, paths)
    moves = solve_scaled(precision, system.left(means) - given)
    # In an explosive series, rounding error can take a count below zero.
    counts, freedom = counts.clip(0), mixture.freedom.clip(0) * paths.any(axis=1)
    cost = _cost(regression, orders.mean + moves, means, mixture.evidence)
    return LocationPosterior(
        regression,
        search,
        states[0],
        mixture.changes,
        replace(orders, means=orders.means + moves),
        mixture.filter_probability,
        means,
        used,
        steps,
        paths,
        (counts, freedom),
        cost - float(counts.sum() + freedom.sum()) / 2,
    )


class Mixture(NamedTuple):
    """
    The posterior of the `changes`, with their `means` and effective parameters.

    The `orders` are those given the changes `given`. `evidence` is the log marginal
    likelihood, over that of the regression at zero.
    """

    changes: list[Change]
    means: Array
    freedom: Array
    filter_probability: float
    orders: Orders
    given: Array
    evidence: float


def _mixture(regression: Regression, search: Search, states: list[Forms]) -> Mixture:
    """
    The forms are summed with every constant in, and the orders given their mean.

        log p(y) = log p(y | forms summed) + log p(y | f, orders summed) - log p(y | f)

    The first and the last term have the constants integrated under their widest prior.
    """
    system, of_filter = regression.system, regression.of_filter
    average = search.average(states)
    evidence = np.array([change.evidence for change in average.changes])
    probabilities = expit(evidence + search.odds)
    given = search.means(average, probabilities)
    assert regression.models is not None
    orders, shares = regression.models(
        system.gram,
        system.left(given),
        regression.owners[of_filter],
        evidence[of_filter],
        regression.log_odds,
    )
    probabilities[of_filter] = np.minimum(orders.weights @ shares, 1.0)
    evidence += search.odds * (search.odds < CERTAIN)
    changes = [
        replace(change, evidence=float(log), probability=float(probability))
        for change, log, probability in zip(
            average.changes, evidence, probabilities, strict=True
        )
    ]
    total = float(log_sum(orders.logs)) + system.loglike(0 * system.score, given)
    total += _log_changes(search, states[0], of_filter) - search.loglike(given)
    return Mixture(
        changes,
        search.means(average, probabilities) if of_filter.any() else given,
        probabilities * average.counts,
        float(orders.weights @ shares.max(axis=1, initial=0.0)),
        orders,
        given,
        total,
    )


def _log_changes(search: Search, state: Forms, of_filter: Array) -> float:
    """
    The log marginal likelihood of the changes, over that of none.

    It is that at `state`, where each change gives back its form's gain for the sum over
    its forms: log{(1 + B) / 2}, or log B if it is certain. The filter's count with the
    orders instead. A change whose log-likelihood l was divided by T gains (T - 1) E l,
    since tempering costs only the wider posterior.
    """
    log = search.joint(state).loglike
    for k, form in enumerate(state):
        change, _, count = search.conditional(k, state)
        if excess := search.temperatures[k] - 1:
            tempered, path = search.likelihood(k, state), change.mean
            fitted = float(path @ (tempered.score - tempered.information @ path / 2))
            log += excess * (fitted - change.probability * count / 2)
        log -= search.gain(k, state) if form else 0.0
        if search.odds[k] == CERTAIN:
            log += change.evidence
        elif not of_filter[k]:
            log += float(np.logaddexp(0, change.evidence)) - math.log(2)
    return log


def _selected(
    regression: Regression,
    orders: Orders,
    precision: Array,
    means: Array,
    negligible: float,
) -> tuple[Array, Array]:
    """
    The constants that the estimate has, and the `means` of the changes that it has.

    A change f is worth f'A f / 2 in log-likelihood. A constant b is worth b^2 / 2 times
    the `precision` of the part of its column that the earlier ones do not predict.
    """
    owners, worth = regression.owners, np.diag(regression.system.products(means)) / 2
    gains = (orders.mean / inverse_root(precision)[0].diagonal()) ** 2 / 2
    gains[owners[owners >= 0]] += worth[owners >= 0]
    used = kept_columns(orders.probabilities, gains, regression.first_lag)
    return used, means * ((worth > negligible) & np.append(used, True)[owners])[:, None]


def _constrained(
    regression: Regression,
    search: Search,
    state: Forms,
    member: DynamicsEstimator,
    steps: Array,
    paths: Array,
) -> Array:
    """The `paths`, with a member's own constraints on its changes."""
    own, at = regression.changes(member.name), regression.span(member.name)
    if not paths[own].any():
        return paths
    directions, paths = regression.directions[:, at], paths.copy()

    def deviation(weights: Array) -> Array:
        of_constants, of_changes = search.covariance_root(state)
        root = np.tensordot(directions @ weights, of_changes, 1)
        return np.linalg.norm(root + weights @ of_constants[at], axis=1)

    labels = regression.labels(member.name)
    paths[own] = member.constrained(
        labels, steps[at], directions[own], paths[own], deviation
    )
    return paths


def _cost(
    regression: Regression, constants: Array, paths: Array, evidence: float
) -> float:
    """
    The log-likelihood at the posterior mean, less the log marginal likelihood.

    That is the divergence from the prior, plus half the effective parameters. Flat
    priors add log det G / 2, which has units; the rest cannot be negative.
    """
    system, first = regression.system, regression.first
    loglike = system.loglike(constants, paths)
    if regression.restricted is not None:
        # That term is an expansion about the last filter. The loss that it predicts for
        # this move stays a cost, but a gain is not believed.
        score, gram, at = regression.restricted
        move = constants[first:] - at
        loglike -= min(move @ (score - gram @ move / 2), 0.0)
    flats = inverse_root(system.gram[:first, :first])[1] / 2
    return max(float(loglike - evidence - flats), 0.0) + flats - regression.log_prior
