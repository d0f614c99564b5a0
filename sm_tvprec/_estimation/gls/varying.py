"""The posterior of regression coefficients that change, given the errors' weights."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ..._sieve.gaps import Observed
from ..._sieve.posterior import Block, Change
from ..._sieve.regression import lagged
from ...banded import BandedPrecision
from ..posterior.evidence import MOST_REFINEMENTS, discounted, finer_cells, weigh
from ..posterior.likelihoods import score_ratio
from ..posterior.prior import EFFECT_SIZE
from ..posterior.series import coefficient_shapes
from ..posterior.shapes import NEGLIGIBLE, as_sieve, sizes_of
from ..posterior.system import System, solve_scaled
from ..request import TIE, Request
from .paths import PathRequest, Paths

# For the first weights, differences are clipped at this multiple of their upper decile,
# and the coefficient is at most this.
CLIP, FIRST_MOST = 2.0, 0.9


@dataclass(frozen=True, eq=False)
class Effects:
    """
    Changes in the coefficients of the `columns` of the regressors, less `centres`.

    `system` is their linear model, and `paths` holds their posterior means.
    """

    columns: tuple[int, ...]
    centres: Array
    regressors: Array
    system: System
    changes: tuple[Change, ...]
    paths: Array
    sizes: Array

    def parts(self, rows: Array) -> Array:
        """What each change adds to the response in the observed `rows`, as columns."""
        spread = [self.system.cells.spread(path)[rows] for path in self.paths]
        return (self.regressors.T * spread).T


def weigh_effects(
    request: PathRequest,
    exog: Array,
    columns: Array,
    weights: Observed,
    last: Effects | None,
    fitted: bool,
) -> Effects:
    """
    Weigh each change in turn, from those of `last`.

    `columns` has the orthonormal regressors and the response. Weights that were
    `fitted` to the errors of `last` are fitted again under no change.
    """
    n, constant = weights.operator.nobs, request.intercept
    moving = sorted({*request.columns, *([] if constant is None else [constant])})
    moving.sort(key=lambda k: (k == request.last, k != constant))
    centres = np.array([exog[:, k].mean() * (k != constant) for k in moving])
    centres = 0 * centres if constant is None else centres
    regressors = exog[:, moving] - centres
    cells, sizes = Cells.over(n), Request(request.families, max_size=request.max_size)
    paths = np.zeros((len(moving), len(cells)))
    if last is not None:
        cells, paths = last.system.cells, last.paths.copy()
    white = weights.operator.whiten(weights.filled(columns))
    scale = 1.0
    for _ in range(MOST_REFINEMENTS):
        system = _system(regressors, white, weights, cells, scale)
        known = np.einsum("kkcc->k", system.pairs).clip(1e-300)
        # A change counts by its effect on the errors' own scale.
        squares = weights.spread(regressors**2).T @ (scale / weights.operator.variance)
        typical = EFFECT_SIZE * np.sqrt(len(exog) / np.maximum(squares, 1e-12 * known))
        shapes, changes = coefficient_shapes(cells, sizes), []
        found = Effects(tuple(moving), centres, regressors, system, (), paths, typical)
        errors = _errors(found, paths, columns, weights)[1]
        whitened = weights.operator.whiten(weights.filled(regressors)).T
        ratios = [
            k != constant and score_ratio(z, errors)
            for k, z in zip(moving, whitened, strict=True)
        ]
        for k in range(len(moving) if shapes else 0):
            assert shapes is not None
            likelihood = system.likelihood(k, paths).tempered(ratios[k])
            change = weigh(likelihood, shapes, typical[k])
            if fitted:
                change = discounted(
                    change, _absorbed(found, k, change, columns, weights)
                )
            changes.append(change)
            paths[k] = change.mean
        found = replace(found, changes=tuple(changes))
        finer, before = finer_cells(cells, changes), scale
        if not fitted:
            # Such weights hold up to a factor, which the change itself has inflated.
            errors = _errors(found, paths, columns, weights)[1]
            scale = (len(exog) - white.shape[1] + 1) / float(errors @ errors)
        if finer is cells and abs(math.log(scale / before)) < 0.1:
            break
        paths = np.array([np.interp(finer.t, cells.t, path) for path in paths])
        cells = finer
    return found


def _system(
    regressors: Array, white: Array, weights: Observed, cells: Cells, scale: float
) -> System:
    """The whitened cross-products, with each regressor split by cell."""
    operator, count, size = weights.operator, regressors.shape[1], len(cells)
    rows = weights.rows
    cell = np.searchsorted(cells.edges, rows, "right") - 1
    at = (cell[:, None] + size * np.arange(count)).ravel()
    ends = np.append(0, np.cumsum(np.bincount(rows, minlength=operator.nobs) * count))
    split = sparse.csr_array(
        (regressors.ravel(), at, ends), (operator.nobs, count * size)
    )
    split = operator.cholesky_factor() @ split
    split.data *= np.repeat(operator.variance**-0.5, np.diff(split.indptr))
    pairs = (split.T @ split).toarray()
    if weights.gaps is not None:
        pairs -= weights.gaps.absorbed(split)
    cross, total = (
        scale * (split.T @ white).reshape(count, size, -1),
        scale * white.T @ white,
    )
    return System(
        cells,
        total[:-1, :-1],
        total[:-1, -1],
        cross[:, :, :-1],
        cross[:, :, -1],
        scale * pairs.reshape(count, size, count, size).transpose(0, 2, 1, 3),
    )


def _errors(
    effects: Effects, paths: Array, columns: Array, weights: Observed
) -> tuple[Array, Array]:
    """The GLS errors beside these changes, with gaps filled; and whitened."""
    coefs = solve_scaled(effects.system.gram, effects.system.left(paths))
    parts = replace(effects, paths=paths).parts(weights.rows)
    errors = weights.filled(columns @ np.append(-coefs, 1.0) - parts.sum(axis=1))
    return errors, weights.operator.whiten(errors)


def _absorbed(
    effects: Effects, k: int, change: Change, columns: Array, weights: Observed
) -> float:
    """
    The log-likelihood that errors without change k gain from their own lags and scale.

    Persistence can stand in for a change, so the evidence must allow for it.
    """
    operator, gains, count = weights.operator, [], len(columns)
    lags, rows = sorted({1, *operator._used}), slice(0, operator.nobs)
    regressors = weights.filled(columns[:, :-1]).T
    # Other lags would also move the regressors' coefficients.
    others = [*regressors, *(lagged(column, rows, 1) for column in regressors)]
    pace = 1 - operator.ar_coefs[-1].sum()
    for path in (0 * change.mean, effects.paths[k]):
        paths = effects.paths.copy()
        paths[k] = path
        errors, white = _errors(effects, paths, columns, weights)
        past = np.array([*(lagged(errors, rows, j) for j in lags), *others])[:, 1:]
        past, white = past / np.sqrt(operator.variance[1:]), white[1:]
        pull, total = past @ white, float(white @ white)
        moves = solve_scaled(past @ past.T, pull)
        left = max(total - float(pull @ moves), 1e-12 * total)
        # The slower the errors revert, the less their unknown level costs.
        occam = math.log((pace - moves[: len(lags)].sum()) ** 2 + 2 / count)
        gains.append((total - count * (1 + math.log(left / count)) - occam) / 2)
    return max(gains[0] - gains[1], 0.0)


def first_weights(residuals: Array, missing: Array) -> Observed:
    """An AR(1) from the residuals' differences, which a shift hardly moves."""
    spread = np.full(len(missing), np.nan)
    spread[~missing] = residuals
    steps = np.diff(spread)
    seen, phi, variance = steps[~np.isnan(steps)], 0.0, float(np.mean(residuals**2))
    if 2 * len(seen) > len(residuals) and (
        limit := CLIP * np.quantile(np.abs(seen), 0.9)
    ):
        steps = np.nan_to_num(steps.clip(-limit, limit))
        square = float(steps @ steps)
        phi = float(np.clip(1 + 2 * (steps[1:] @ steps[:-1]) / square, 0.0, FIRST_MOST))
        variance = square / len(seen) * (1 + phi) / 2
    variances = np.full(len(missing), variance)
    variances[0] /= 1 - phi**2
    return Observed(
        BandedPrecision(np.full((len(missing), 1), phi), variances), missing
    )


def as_paths(
    effects: Effects, request: PathRequest, exog: Array, transform: Array
) -> tuple[Paths, Array]:
    """
    The posterior means as a sieve, and its added columns' coefficients.

    The orthonormal regressors of `effects` are `exog` times `transform`.
    """
    system, constant = effects.system, request.intercept
    cells, columns = system.cells, np.array(effects.columns)
    kept = [system.energy(k, path) > NEGLIGIBLE for k, path in enumerate(effects.paths)]
    directions = np.eye(exog.shape[1])[columns]
    if constant is not None:
        directions[:, constant] -= effects.centres / exog[0, constant]
    # The intercept follows every other regressor, so it comes last.
    order = np.argsort(columns == constant, kind="stable")
    sizes = Request(request.families, max_size=request.max_size)
    basis, found = as_sieve(
        cells,
        (effects.paths.T * kept).T[order],
        np.einsum("kkcc->k", system.pairs)[order],
        sizes.family,
        sizes.drift_size(cells.nobs),
    )
    places = np.sort(columns)
    coefs = (directions[order].T @ found)[places]
    used = sizes_of(coefs)
    if constant is not None:
        used[places == constant] = used.max()
    mask = np.arange(1, coefs.shape[1] + 1) < used[:, None]
    typical = np.sqrt(effects.sizes**2 @ directions**2)[places]
    covariance = solve_scaled(system.gram, np.eye(len(system.gram)))
    weighed = len(effects.changes)
    block = Block(
        cells,
        np.arange(exog.shape[1]),
        transform @ np.linalg.cholesky(covariance),
        effects.changes,
        columns[:weighed],
        directions[:weighed],
        -transform @ covariance @ system.cross[:weighed].transpose(0, 2, 1),
    )
    paths = Paths.flat(tuple(places.tolist()), basis, used.tolist(), cells.nobs)
    precisions = np.hypot(typical[:, None], coefs)[mask] ** -2.0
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
