"""Regression coefficients that change: the engine's terms, and its result as paths."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.equation.gaps import Observed
from ..._sieve.posterior import Block
from ..posterior.ascent import State
from ..posterior.changes.system import solve_scaled
from ..posterior.estimates import part_of
from ..posterior.parts.mean import Mean
from ..posterior.shapes import as_sieve, sizes_of
from ..request import TIE, Request
from .paths import PathRequest, Paths


@dataclass(frozen=True, eq=False)
class Effects:
    """
    Changes in the coefficients of the `columns` of the regressors, less `centres`.

    `paths` holds their posterior means, on the cells of the `block`. Its terms are the
    orthonormal regressors, whose coefficients are `beta`. A unit of each change has so
    much `information`, and the prior gives it a typical size among `sizes`.
    """

    columns: tuple[int, ...]
    centres: Array
    regressors: Array
    block: Block
    beta: Array
    paths: Array
    sizes: Array
    information: Array

    @classmethod
    def of(
        cls, state: State, block: Block, mean: Mean, request: PathRequest, exog: Array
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
            mean.changing,
            of_beta,
            state.point.beta,
            coefs.paths[:count],
            coefs.regression.sizes[:count],
            np.array(information),
        )

    def parts(self, rows: Array) -> Array:
        """What each change adds to the response in the observed `rows`, as columns."""
        spread = [self.block.cells.spread(path) for path in self.paths]
        return (self.regressors * spread)[:, rows].T


def changing_columns(
    request: PathRequest, exog: Array
) -> tuple[tuple[int, ...], Array]:
    """The regressors that change, any constant first; the centres that it allows."""
    constant = request.intercept
    others = [k for k in request.columns if k != constant]
    if constant is None:
        return tuple(others), np.zeros(len(others))
    return (constant, *others), np.append(0.0, exog[:, others].mean(axis=0))


def regression_mean(
    columns: Array, weights: Observed, varying: tuple[PathRequest, Array] | None
) -> Mean:
    """The mean part of orthonormal regressors, which the response follows."""
    y = weights.spread(columns[:, -1], np.nan)
    constants = weights.spread(columns[:, :-1])
    if varying is None:
        return Mean(y, constants.T, np.zeros((0, len(y))), False)
    (request, exog), (moving, centres) = varying, changing_columns(*varying)
    changing = weights.spread(exog[:, moving] - centres).T.copy()
    if request.intercept is not None:
        changing[0] = exog[0, request.intercept]
    return Mean(y, constants.T, changing, request.intercept is not None)


def as_paths(
    effects: Effects, request: PathRequest, exog: Array, transform: Array
) -> tuple[Paths, Array]:
    """
    The posterior means as a sieve, and its added columns' coefficients.

    The orthonormal regressors of `effects` are `exog` times `transform`.
    """
    constant, cells = request.intercept, effects.block.cells
    columns = np.array(effects.columns)
    directions = np.eye(exog.shape[1])[columns]
    if constant is not None:
        directions[:, constant] -= effects.centres / exog[0, constant]
    # The intercept follows every other regressor, so it comes last.
    order = np.argsort(columns == constant, kind="stable")
    sizes = Request(request.families, max_size=request.max_size)
    centred = effects.paths - (effects.paths @ cells.shares)[:, None]
    basis, loadings = as_sieve(
        cells.t,
        cells.shares,
        centred[order],
        effects.information[order],
        sizes.family,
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
    paths = Paths.flat(tuple(places.tolist()), basis, used.tolist(), cells.nobs)
    precisions = np.hypot(typical[:, None], coefs)[mask] ** -2.0
    block = replace(block, offset=0.0)
    return replace(paths, precisions=precisions, chosen=True, posterior=block), coefs[
        mask
    ]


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
