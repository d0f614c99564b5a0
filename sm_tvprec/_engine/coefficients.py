"""The posterior of all coefficient functions, given each row's weight."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from .._changes.evidence import with_evidence
from .._changes.mixtures import Change
from .._changes.prior import Form
from .._changes.search import CERTAIN, Forms, Search
from .._changes.shapes import NEGLIGIBLE
from .._core.aliases import Array
from .._core.logs import log_sum
from .._linalg.cells import Cells
from .._linalg.dense import inverse_root, solve_scaled
from .._model.request import Request
from .parts.autoregression import (
    IMPLAUSIBLE,
    Orders,
    lag_deviations,
    order_posterior,
    with_changes,
)
from .parts.robustness import kept_columns, stable_shares, truncation
from .regression import Regression
from .state import Key


@dataclass(frozen=True, eq=False)
class Coefficients:
    """
    The posterior of a `regression`, whose best state is `state`, and an estimate.

    The changes have the posterior `means`. The estimate has the constants `averages`,
    of which it `used` some, and the changes `paths`; `counts` holds the effective
    parameters of both. `occam` is the log-likelihood at the posterior mean less the log
    marginal likelihood.
    """

    regression: Regression
    search: Search
    state: Forms
    changes: list[Change]
    orders: Orders
    lag_probability: float
    means: Array
    used: Array
    averages: Array
    paths: Array
    counts: tuple[Array, Array]
    occam: float

    @property
    def cells(self) -> Cells:
        return self.regression.system.cells

    @property
    def forms(self) -> dict[Key, Form]:
        pairs = zip(self.regression.keys, self.state, strict=True)
        return {key: form for key, form in pairs if form}

    @property
    def functions(self) -> Array:
        """The change in each constant's function, those of beta apart."""
        return self.regression.directions.T @ self.paths

    @property
    def count(self) -> float:
        return float(self.counts[0].sum() + self.counts[1].sum())

    @property
    def lag_count(self) -> float:
        """The effective parameters of the lags alone."""
        regression = self.regression
        changes = self.counts[1][regression.owners >= regression.first]
        return float(self.counts[0][regression.first :].sum() + changes.sum())

    @property
    def plausible(self) -> list[int]:
        regression = self.regression
        return regression.lags[
            self.orders.probabilities[regression.first :] > IMPLAUSIBLE
        ].tolist()

    @property
    def active(self) -> list[int]:
        """The lags that are in use, or whose change has evidence."""
        regression = self.regression
        changing = [j for kind, j in self.forms if kind == "lag"]
        return sorted(
            {*regression.lags[self.used[regression.first :]].tolist(), *changing}
        )


def search_of(regression: Regression, rough: bool) -> Search:
    """The changes' states, with every lag's average under its widest prior."""
    lags, system = regression.lags, regression.system
    widest = lag_deviations(lags, np.isin(lags, regression.seasons[0])).max(axis=0)
    # A large step in the mean's terms must not be left to the volatility.
    rough &= all(kind == "lag" for kind, _ in regression.keys)
    return Search(
        system,
        np.append(np.zeros(regression.first), widest**-2),
        [shapes.rough() if rough else shapes for shapes in regression.shapes],
        regression.sizes,
        regression.temperatures,
    )


def climbed(regression: Regression, search: Search, forms: Mapping[Key, Form]) -> Forms:
    """The best state that is reached from the last sweep's `forms`."""
    search.hints = tuple(map(forms.get, regression.keys))
    return search.climb(search.hints, search.order)


def coefficient_posterior(
    regression: Regression, search: Search, states: list[Forms], request: Request
) -> Coefficients:
    """Average over the changes' `states`, and then over the orders."""
    system, first, owners = regression.system, regression.first, regression.owners
    average, of_lags = search.average(states), regression.owners >= regression.first
    evidence = np.array([change.evidence for change in average.changes])
    probabilities = expit(evidence + search.odds)

    def orders_given(paths: Array) -> tuple[Orders, Array]:
        orders = order_posterior(
            system.gram,
            system.left(paths),
            regression.lags,
            regression.seasons,
            request,
        )
        return with_changes(
            orders, owners[of_lags], evidence[of_lags], regression.lag_odds
        )

    rough = search.means(average, probabilities)
    orders, shares = orders_given(rough)
    probabilities[of_lags] = np.minimum(orders.weights @ shares, 1.0)
    means = search.means(average, probabilities) if of_lags.any() else rough
    changes = [
        replace(with_evidence(change, log), probability=float(probability))
        for change, probability, log in zip(
            average.changes,
            probabilities,
            (evidence + search.odds * (search.odds < CERTAIN)).tolist(),
            strict=True,
        )
    ]
    # The orders were compared given the `rough` changes, so those are taken out again.
    log_evidence = float(log_sum(orders.logs)) + system.loglike(0 * system.score, rough)
    log_evidence += _log_changes(search, states[0], of_lags) - search.loglike(rough)

    energies = np.diag(system.products(means)) / 2
    posterior = system.gram + np.diag(orders.precisions)
    # Each lag counts by the part of it that the columns before it do not predict.
    gains = (orders.mean / inverse_root(posterior)[0].diagonal()) ** 2 / 2
    gains[owners[regression.beside :]] += energies[regression.beside :]
    used = kept_columns(orders.probabilities, gains, first)
    paths = means * ((energies > NEGLIGIBLE) & np.append(used, True)[owners])[:, None]
    # The averages answer for the lags and the changes that are left out.
    precision = posterior[used][:, used]
    centre = orders.mean + solve_scaled(
        posterior, system.left(means) - system.left(rough)
    )
    target = posterior @ orders.mean + system.left(paths) - system.left(rough)
    averages, counts = np.zeros((2, len(used)))
    averages[used] = solve_scaled(precision, target[used])
    counts[used] = np.diag(solve_scaled(precision, system.gram[used][:, used]))
    if paths[of_lags].any():
        sums = regression.directions[:, first:].sum(axis=1)
        of_averages, of_changes = search.covariance_root(states[0])
        root = of_averages[first:].sum(axis=0) + np.tensordot(sums, of_changes, 1)
        # The first lag that may change moves no other.
        paths[of_lags.argmax()] -= truncation(
            float(averages[first:].sum()), sums @ paths, np.linalg.norm(root, axis=1)
        )
    functions = regression.directions.T @ paths
    paths[of_lags] *= stable_shares(
        regression.lags, averages[first:], functions[first:], system.cells.nobs
    )
    loglike = system.loglike(centre, means)
    if regression.restricted is not None:
        # Its expansion holds only near the last lags, so no gain from it counts.
        score, gram, at = regression.restricted
        move = centre[first:] - at
        loglike -= min(move @ (score - gram @ move / 2), 0.0)
    # Flat priors have units. Under the others, no posterior is closer than the prior.
    flats = inverse_root(system.gram[:first, :first])[1] / 2
    return Coefficients(
        regression,
        search,
        states[0],
        changes,
        replace(orders, means=orders.means + centre - orders.mean),
        float(orders.weights @ shares.max(axis=1, initial=0.0)),
        means,
        used,
        averages,
        paths,
        (counts, probabilities * average.counts * paths.any(axis=1)),
        max(float(loglike - log_evidence - flats), 0.0) + flats - regression.log_prior,
    )


def _log_changes(search: Search, state: Forms, of_lags: Array) -> float:
    """
    The log marginal likelihood of the changes, less the lags' Bayes factors.

    Those count with the orders.
    """
    log = search.joint(state).loglike
    for k, form in enumerate(state):
        change, _, count = search.conditional(k, state)
        evidence, excess = change.evidence, search.temperatures[k] - 1
        if excess:
            # Tempering widens the posterior, which is all that it costs.
            tempered, path = search.likelihood(k, state), change.mean
            fitted = float(path @ (tempered.score - tempered.information @ path / 2))
            log += excess * (fitted - change.probability * count / 2)
        log -= search.gain(k, state) if form else 0.0
        if search.odds[k] == CERTAIN:
            log += evidence
        elif not of_lags[k]:
            log += float(np.logaddexp(0, evidence)) - math.log(2)
    return log
