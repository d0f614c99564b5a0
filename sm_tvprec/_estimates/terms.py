"""
The engine's estimates as one sieve in the data's own origin, which `params` describes.

The engine has u = y - m(t) and centred regressors. Users get the equation of y itself,

    y_i = c(t) + z_i'gamma(t) + sum_j phi_j(t) y_(i-j) + Theta(B) e_i,

whose functions share one basis: a named family, or else their own shapes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._changes.joint import DRIVE, LEVEL, JointPosterior, part_of
from .._changes.prior import effect_size
from .._changes.shapes import sieve_of
from .._core.aliases import Array
from .._core.floats import TINY
from .._engine.location.posterior import LocationPosterior
from .._engine.objective import State
from .._linalg.polynomial import NO_TERMS
from .._linalg.sieve import Sieve
from .._model.request import Request


class Expansion(NamedTuple):
    """
    A `sieve` with its `coefs`, and the `root` R of a normal prior, exp(-|R c|^2 / 2).

    That prior stands for the mixture where a covariance needs one.
    """

    sieve: Sieve
    coefs: Array
    root: Array

    def moved(self, matrix: Array) -> tuple[Expansion, Array]:
        """
        With I + N times its functions; and that map of the coefficients.

        N is `matrix`, with a row and a column for each term, and N N = 0. So I - N is
        the inverse, which the prior takes.
        """
        terms, functions = np.nonzero(self.sieve.mask)
        added = matrix[terms][:, terms] * (functions[:, None] == functions)
        coefs, root = self.coefs + added @ self.coefs, self.root - self.root @ added
        return Expansion(self.sieve, coefs, root), np.eye(len(terms)) + added


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of the equation in the engine's `state` under a `request`."""

    state: State
    request: Request

    @property
    def has_intercept(self) -> bool:
        """Otherwise the equation is that of the series less its mean."""
        return self.request.intercept != 0

    @property
    def posterior(self) -> LocationPosterior:
        return self.state.require_posterior()

    @cached_property
    def template(self) -> Sieve:
        """One constant for each term of the joint regression."""
        regression, count = self.posterior.regression, len(self.request.exog)
        exog = np.isin(np.arange(1, count + 1), regression.labels("regressors"))
        lags = self.request.template(
            regression.labels("lags").tolist(), self.has_intercept
        )
        moving = self.state.members.moving
        polynomial = moving.polynomial if moving else NO_TERMS
        return replace(
            lags,
            exog=tuple(exog.astype(int).tolist()),
            moving=(1,) * len(polynomial),
            polynomial=polynomial,
        )

    @property
    def first_lag(self) -> int:
        """The place of the first lag among the terms in use."""
        return self.template.n_mean + len(self.template.moving)

    @cached_property
    def columns(self) -> Array:
        """Each term's place among the constants; an intercept may be the mean's."""
        regression = self.posterior.regression
        mean = regression.span("mean") if self.has_intercept else np.zeros(0, dtype=int)
        dynamics = np.arange(regression.first, len(regression.constants))
        return np.r_[mean, regression.span("regressors"), dynamics]

    @cached_property
    def averages(self) -> Array:
        """Each term's average, in the engine's origin."""
        members, labels = self.state.members, self.posterior.regression.labels
        own = members.equation.estimates.averages[
            self.template.terms[: self.template.n_mean]
        ]
        return np.concatenate(
            [own, *(m.values(labels(m.name)) for m in members.dynamics)]
        )

    @property
    def level(self) -> float:
        """The constant that the engine took from y."""
        members = self.state.members
        level = members.equation.origin + float(members.get("mean").beta.sum())
        return level if self.has_intercept else 0.0

    @property
    def level_changes(self) -> bool:
        level = self.state.members.get("level")
        return self.has_intercept and level is not None and not level.restricted

    @cached_property
    def centres(self) -> Array:
        """What each term's column has lost."""
        sieve, centres = self.template, self.state.members.equation.centres
        every = np.r_[
            0.0, centres, np.zeros(len(sieve.moving)), np.full(sieve.lags, self.level)
        ]
        return every[sieve.terms]

    def expansion(self) -> Expansion:
        """
        The sieve: c(t) gains the level, less each other function times its centre.

        A priori a shape's coefficient has the mean square of its estimate plus that of
        a typical change, and an average has its prior in the most probable model.
        """
        template, posterior = self.template, self.posterior
        sieve, centred = self._centred()
        terms, functions = np.nonzero(sieve.mask)
        column = template.terms.searchsorted(terms)
        of_averages = np.sqrt(posterior.orders.precisions[self.columns][column])
        root = np.where(
            functions > 0,
            1 / np.hypot(self._typical_sizes()[column], centred),
            of_averages,
        )
        expansion = Expansion(sieve, centred, np.diag(root))
        if not self.has_intercept:
            return expansion
        matrix = np.zeros((len(template.term_sizes),) * 2)
        matrix[0, template.terms] = -self.centres
        expansion = expansion.moved(matrix)[0]
        expansion.coefs[0] += self.level
        return expansion

    def joint(self, block: JointPosterior) -> JointPosterior:
        """
        The engine's `block` for these terms; and a changing level's own two.

        To first order a level m moves c by (1 - sum_j phi_j) m, and each other term
        moves it by minus its centre.
        """
        posterior, template = self.posterior, self.template
        regression, size = posterior.regression, len(block.terms)
        mean, pace = regression.span("mean"), 1 - self.averages[self.first_lag :].sum()
        matrix = np.eye(size)[self.columns]
        if self.has_intercept:
            matrix[0] = matrix[0] * (pace if len(mean) else 1.0) - self.centres @ matrix
        kept = (regression.owners >= 0) | self.has_intercept
        terms = np.zeros(size + 1, int)
        terms[self.columns] = template.terms
        owners = terms[regression.owners]
        if not self.level_changes:
            return part_of(
                block, kept, matrix, terms=template.terms, owners=owners[kept]
            )
        unit = np.eye(size)[self.columns[0]]
        matrix = np.vstack([matrix, unit * bool(len(mean)), unit * (not len(mean))])
        directions, offset = regression.directions @ matrix.T, matrix @ block.offset
        directions[0, [0, -2]] = pace, 1.0
        offset[0] += pace * (posterior.means[0] - posterior.paths[0])
        offset[-2] += self.level + posterior.means[0]
        offset[-1] += self.averages[0]
        fields = {"owners": owners, "directions": directions, "offset": offset}
        terms = np.append(template.terms, [LEVEL, DRIVE])
        return part_of(block, kept, matrix, terms=terms, **fields)

    def spread(self) -> tuple[Array, Array] | None:
        """That of `Posterior`; None unless a regressor's effect may change."""
        regression, terms = self.posterior.regression, self.template.terms
        if not any(part == "regressors" and k for part, k in regression.keys):
            return None
        own = (terms > 0) & (terms < self.template.n_drives)
        picks = np.eye(len(regression.constants))[self.columns[own]]
        return terms[own], self.posterior.spread(picks)

    @cached_property
    def _squares(self) -> Array:
        """The weighted sum of squares of each term's column."""
        gram = self.posterior.regression.system.gram
        return gram.diagonal()[self.columns].clip(TINY)

    def _typical_sizes(self) -> Array:
        """That of each term's change: the filter's own, or else that of an effect."""
        regression, sizes = (
            self.posterior.regression,
            np.zeros(len(self.posterior.steps)),
        )
        sizes[self.columns] = [
            effect_size(each, regression.count) for each in self._squares
        ]
        own = regression.of_filter
        sizes[regression.owners[own]] = regression.sizes[own]
        return sizes[self.columns]

    def _centred(self) -> tuple[Sieve, Array]:
        """The sieve in the engine's origin; its intercept can follow every term."""
        posterior, request, cells = self.posterior, self.request, self.posterior.cells
        functions = posterior.functions[self.columns]
        used = posterior.used[self.columns]
        functions -= (functions @ cells.shares)[:, None]
        t, shares, spare, family = cells.t, cells.shares, None, None
        if self.level_changes and posterior.paths[0].any():
            t, shares, functions, spare = self._with_level(functions, used)
        if request.family is not None:
            family = (request.family, request.drift_size(cells.nobs), self._squares)
        sieve, params = sieve_of(
            self.template, t, shares, used, self.averages, functions, family, spare
        )
        sizes, coefs = sieve.term_sizes.copy(), sieve.matrix(params)
        sizes[0] = sizes.max() * self.has_intercept
        sieve = sieve.resized(sizes)
        return sieve, coefs[sieve.mask]

    def _with_level(
        self, functions: Array, used: Array
    ) -> tuple[Array, Array, Array, Array | None]:
        """
        The functions with c(t) = m(t) - sum_j phi_j(t) m(t - j / n), for the level m.

        That bends wherever a lag of m does, so the times and their shares are new. If m
        jumps, its lags are spare shapes of c; a large step would otherwise pin the phi.
        """
        cells = self.posterior.cells
        first = self.first_lag
        level = self.posterior.paths[0]
        lags = np.append(0, np.array(self.template.ar_lags, dtype=int)[used[first:]])
        if len(lags) == 1:
            return cells.t, cells.shares, np.vstack([level, functions[1:]]), None
        rows = np.unique(np.minimum(cells.middles + lags[:, None], cells.nobs - 1))
        bounds = np.r_[-0.5, (rows[1:] + rows[:-1]) / 2, cells.nobs - 0.5]
        t, shares = (rows + 1) / cells.nobs, np.diff(bounds) / cells.nobs
        functions = np.array([np.interp(t, cells.t, f) for f in functions])
        past = np.array([np.interp(rows - j, cells.middles, level) for j in lags])
        phi = (self.averages[:, None] + functions)[first:][used[first:]]
        functions[0] = past[0] - np.sum(phi * past[1:], axis=0)
        information = float(np.sum(1 / self.state.scale.path))
        jumps = len(lags) > 1 and information * (past[1] - past[0]) ** 2 @ shares > 1
        return t, shares, functions, past[1:] if jumps else None
