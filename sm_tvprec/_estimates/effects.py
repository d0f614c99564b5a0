"""Regression coefficients that change: the engine's terms, and its result as paths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._changes.joint import JointPosterior, part_of
from .._changes.shapes import as_sieve, sizes_of
from .._core.aliases import Array
from .._engine.conditional import location_given
from .._engine.location.estimates import Members
from .._engine.location.posterior import LocationPosterior
from .._linalg.bridging import bridged
from .._linalg.data import Data
from .._linalg.dense import solve_scaled
from .._linalg.gaps import Observed
from .._linalg.line import EVEN
from .._model.part import Stage
from .._model.paths.coefficients import Paths
from .._model.request import TIE, PathRequest, Request
from .._parts import estimators
from .._parts.mean.estimator import LevelEstimator, MeanEstimator
from .._parts.trend.estimator import TrendEstimator


@dataclass(frozen=True, eq=False)
class Effects:
    """
    Changes in the coefficients of the `columns` of the regressors, less `centres`.

    `paths` holds their posterior means, on the cells of the `block`. Its terms are the
    orthonormal regressors, whose coefficients are `beta`. A unit of each change has so
    much `information`, and the prior gives it a typical size among `sizes`.
    Together they have `count` effective parameters. They are the first changes of the
    engine's `posterior`.
    """

    columns: tuple[int, ...]
    centres: Array
    members: Members
    block: JointPosterior
    beta: Array
    paths: Array
    sizes: Array
    information: Array
    count: float
    posterior: LocationPosterior

    @classmethod
    def of(
        cls,
        members: Members,
        posterior: LocationPosterior,
        block: JointPosterior,
        varying: tuple[PathRequest, Array],
    ) -> Effects:
        """From the engine's last `members`, `posterior` and joint `block`."""
        regression, size = posterior.regression, len(members.beta)
        beside = regression.owners < 0
        owners, picks = np.flatnonzero(beside), np.eye(size, len(block.terms))
        return cls(
            *changing_columns(*varying, block.cells.nobs),
            members,
            part_of(block, beside, picks, terms=np.arange(size), owners=owners),
            members.beta,
            posterior.paths[beside],
            regression.sizes[beside],
            np.array(
                [regression.system.information(k).trace() for k in owners.tolist()]
            ),
            float(posterior.counts[1][beside].sum()),
            posterior,
        )

    def spread(self, transform: Array, paths: JointPosterior) -> Array:
        """
        What the changes add to the covariance of the averages of `as_paths`.

        Those are `transform` times beta, and the mean of a trend's tangents moves them
        along any `tangent` of their posterior `paths`.
        """
        cells, regression = self.block.cells, self.posterior.regression
        direct = np.zeros((len(regression.keys), len(cells), len(transform)))
        if (tangent := paths.tangent) is not None:
            axis = paths.axis
            means = axis.tangents(cells, np.eye(len(cells))) @ cells.shares
            direct[1] = np.outer(means, tangent)
        picks = np.eye(len(self.beta), len(regression.constants))
        return self.posterior.spread(transform @ picks, direct)

    def parts(self, rows: Array) -> Array:
        """What each change adds to the response in the observed `rows`, as columns."""
        return np.array(
            [f[rows] for each in self.members.beside for f in each.effects()]
        ).T


def effects_given(
    request: PathRequest, exog: Array, columns: Array, weights: Observed
) -> Effects:
    """
    Those under `weights` that are known up to a factor.

    `columns` has the orthonormal regressors and the response.
    """
    sizes = Request(request.families, lags=0, max_size=request.max_size)
    varying = (request, exog)
    y, members = regression_members(columns, weights, sizes, varying, False)
    members, posterior = location_given(y, members, weights, sizes)
    return Effects.of(members, posterior, posterior.joint(np.zeros((0, 0))), varying)


def changing_columns(
    request: PathRequest, exog: Array, nobs: int
) -> tuple[tuple[int, ...], Array]:
    """The regressors that change, any constant and line first; and their centres."""
    constant = request.intercept
    others = [k for k in request.columns if k != constant]
    if line := request.bending:
        others.sort(key=lambda k: k != line.column)
    if constant is None:
        return tuple(others), np.zeros(len(others))
    centres = exog[:, others].mean(axis=0)
    if line:
        centres[0] = line.middle(nobs)
    return (constant, *others), np.append(0.0, centres)


def regression_members(
    columns: Array,
    weights: Observed,
    request: Request,
    varying: tuple[PathRequest, Array] | None,
    has_runs: bool = True,
) -> tuple[Array, Members]:
    """
    The response, which follows the orthonormal `columns`; and its estimators.

    A level that may change is taken to do so, if it `has_runs` of its own.
    """
    y, level, changing = weights.spread(columns[:, -1], np.nan), [], []
    if varying is not None:
        (paths, exog), (moving, centres) = varying, changing_columns(*varying, len(y))
        changing = list(_bridged(exog[:, moving] - centres, weights).T.copy())
        if paths.intercept is not None:
            unit, line = paths.unit(exog), paths.bending
            level = [
                TrendEstimator.of(len(y), unit, line)
                if line
                else LevelEstimator.of(len(y), unit, has_runs)
            ]
            changing = changing[len(level[0].changes) :]
    mean = MeanEstimator.of_regression(_bridged(columns[:, :-1], weights).T, changing)
    rest = estimators(request, Data(y), Stage.EQUATION, Stage.FILTER)
    return y, Members.of([*level, mean, *rest])


def _bridged(columns: Array, weights: Observed) -> Array:
    """
    The regressors on all rows, joined by lines across the gaps.

    The likelihood does not depend on those values, but the error of x'beta must run on
    through a gap, or its jumps would pass for persistence.
    """
    out = weights.spread(columns)
    return out if weights.gaps is None else bridged(out, weights.gaps.missing)


def as_paths(
    effects: Effects, request: PathRequest, exog: Array, transform: Array
) -> tuple[Paths, Array]:
    """
    The posterior means as a sieve, and the coefficients of all of its columns.

        beta_k(t) = beta_k + sum_m b_km psi_m(t)

    Each b_km gets the prior variance tau_k^2 + b_km^2, with the typical size tau_k of
    the change. The orthonormal regressors of `effects` are `exog` times `transform`.
    The first coefficients are those of `exog`, less their least-squares values.
    """
    constant, cells = request.intercept, effects.block.cells
    columns = np.array(effects.columns)
    directions = np.eye(exog.shape[1])[columns]
    if constant is not None:
        directions[0, list(request.constant)] = 1.0
        directions -= np.outer(effects.centres / request.unit(exog), directions[0])
    # The intercept follows every other regressor, so it comes last.
    order = np.argsort(columns == constant, kind="stable")
    sizes = Request(request.families, max_size=request.max_size)
    moves, tangent, axis = effects.paths.copy(), None, EVEN
    if line := request.bending:
        # The intercept is that of each date's tangent to the trend.
        rise, axis = line.step / request.unit(exog), line.axis
        tangent = directions[0] * rise
        moves[0] += rise * axis.tangents(cells, moves[1])
    centred = moves - (moves @ cells.shares)[:, None]
    basis, loadings = as_sieve(
        cells.t,
        cells.shares,
        centred[order],
        effects.information[order],
        None if request.bending else sizes.family,
        sizes.drift_size(cells.nobs),
    )
    places = np.sort(columns)
    coefs = (directions[order].T @ loadings)[places]
    used = sizes_of(coefs)
    if constant is not None:
        used[places == constant] = used.max()
    mask = np.arange(1, coefs.shape[1] + 1) < used[:, None]
    typical = np.sqrt(effects.sizes**2 @ directions**2)[places]
    block = part_of(
        effects.block,
        np.ones(len(columns), dtype=bool),
        transform,
        terms=np.arange(exog.shape[1]),
        owners=columns,
        directions=directions,
    )
    if request.bending and block.correlations is not None:
        # A slope acts through its sum, so its correlation at one date says nothing.
        apart = np.arange(len(columns)) == 1
        block = replace(
            block, correlations=block.correlations * (apart[:, None] == apart)
        )
    paths = Paths.flat(tuple(places.tolist()), basis, used.tolist(), cells.nobs)
    precisions = np.hypot(typical[:, None], coefs)[mask] ** -2.0
    block = replace(block, offset=0.0, tangent=tangent, axis=axis)
    averages = transform @ effects.beta + (moves @ cells.shares) @ directions
    paths = replace(
        paths,
        precisions=precisions,
        chosen=True,
        posterior=block,
        shared=request.shared,
    )
    return paths, np.append(averages, coefs[mask])


def given_paths(
    request: PathRequest, exog: Array, columns: Array, weights: Observed
) -> Paths:
    """
    With the size that the user gave, in the family with the least r′Ω r.

    r is the GLS residual on the regressors and the family's columns. Within `TIE`,
    the first family wins.
    """
    assert request.size is not None
    n, sizes = weights.operator.nobs, [request.size] * len(request.columns)
    rivals = [
        Paths.flat(request.columns, basis, sizes, n) for basis in request.families
    ]
    if len(rivals) == 1 or request.size == 1:
        return rivals[0]
    left = []
    for paths in rivals:
        design = np.c_[
            columns[:, :-1], paths.expand(exog, weights.rows), columns[:, -1]
        ]
        white = weights.operator.whiten(weights.filled(design))
        gram = white.T @ white
        left.append(
            gram[-1, -1] - gram[-1, :-1] @ solve_scaled(gram[:-1, :-1], gram[-1, :-1])
        )
    return rivals[int(np.argmax(np.array(left) <= min(left) * (1 + TIE)))]
