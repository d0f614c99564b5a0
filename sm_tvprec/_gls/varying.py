"""Regression coefficients that change: the engine's terms, and its result as paths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._changes.joint import JointPosterior
from .._changes.shapes import as_sieve, sizes_of
from .._core.aliases import Array
from .._engine.ascent import State
from .._engine.estimates import part_of
from .._engine.parts.mean import Mean
from .._linalg.dense import solve_scaled
from .._linalg.gaps import Observed
from .._model.request import TIE, Request
from .paths import PathRequest, Paths


@dataclass(frozen=True, eq=False)
class Effects:
    """
    Changes in the coefficients of the `columns` of the regressors, less `centres`.

    `paths` holds their posterior means, on the cells of the `block`. Its terms are the
    orthonormal regressors, whose coefficients are `beta`. A unit of each change has so
    much `information`, and the prior gives it a typical size among `sizes`.
    Together they have `count` effective parameters.
    """

    columns: tuple[int, ...]
    centres: Array
    mean: Mean
    block: JointPosterior
    beta: Array
    paths: Array
    sizes: Array
    information: Array
    count: float

    @classmethod
    def of(
        cls,
        state: State,
        block: JointPosterior,
        mean: Mean,
        request: PathRequest,
        exog: Array,
    ) -> Effects:
        """From the engine's last state and its `joint_block`."""
        coefs = state.coefficients
        assert coefs is not None
        count, size = coefs.regression.beside, len(state.point.beta)
        of_beta = part_of(
            block,
            np.arange(len(block.changes)) < count,
            np.eye(size, len(block.terms)),
            terms=np.arange(size),
            owners=np.arange(count),
        )
        information = [
            coefs.regression.system.information(k).trace() for k in range(count)
        ]
        return cls(
            *changing_columns(request, exog),
            mean,
            of_beta,
            state.point.beta,
            coefs.paths[:count],
            coefs.regression.sizes[:count],
            np.array(information),
            float(coefs.counts[1][:count].sum()),
        )

    def parts(self, rows: Array) -> Array:
        """What each change adds to the response in the observed `rows`, as columns."""
        return np.array([*self.mean.parts(self.block.cells, self.paths)])[:, rows].T


def changing_columns(
    request: PathRequest, exog: Array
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
        centres[0] = line.middle
    return (constant, *others), np.append(0.0, centres)


def regression_mean(
    columns: Array, weights: Observed, varying: tuple[PathRequest, Array] | None
) -> Mean:
    """The mean part of orthonormal regressors, which the response follows."""
    y = weights.spread(columns[:, -1], np.nan)
    constants = _bridged(columns[:, :-1], weights)
    if varying is None:
        return Mean(y, constants.T, np.zeros((0, len(y))), False)
    (request, exog), (moving, centres) = varying, changing_columns(*varying)
    changing = _bridged(exog[:, moving] - centres, weights).T.copy()
    if request.intercept is not None:
        changing[0] = exog[0, request.intercept]
    if line := request.bending:
        changing[1] = line.step
    return Mean(
        y, constants.T, changing, request.intercept is not None, bends=bool(line)
    )


def _bridged(columns: Array, weights: Observed) -> Array:
    """
    The regressors on all rows, joined by lines across the gaps.

    The likelihood does not depend on those values, but the error of x'beta must run on
    through a gap, or its jumps would pass for persistence.
    """
    out = weights.spread(columns)
    if weights.gaps is not None:
        for column, known in zip(out.T, columns.T, strict=True):
            column[weights.gaps.rows] = np.interp(
                weights.gaps.rows, weights.rows, known
            )
    return out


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
        directions[:, constant] -= effects.centres / exog[0, constant]
    # The intercept follows every other regressor, so it comes last.
    order = np.argsort(columns == constant, kind="stable")
    sizes = Request(request.families, max_size=request.max_size)
    moves, tangent = effects.paths.copy(), None
    if request.bending:
        # The intercept is that of each date's tangent to the trend.
        tangent = directions[0] * request.bending.step / exog[0, constant]
        moves[0] += tangent[constant] * cells.tangents(moves[1])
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
    block = replace(block, offset=0.0, tangent=tangent)
    averages = transform @ effects.beta + (moves @ cells.shares) @ directions
    paths = replace(paths, precisions=precisions, chosen=True, posterior=block)
    return paths, np.append(averages, coefs[mask])


def given_paths(
    request: PathRequest, exog: Array, columns: Array, weights: Observed
) -> Paths:
    """With the size that the user gave, in the family that fits best."""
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
