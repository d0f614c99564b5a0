"""The posterior of the coefficient functions, given each row's weight."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ..._sieve.posterior import Block, Change
from ..._sieve.regression import Sieve
from ..._sieve.stability import pulled_back
from ..request import Request
from .evidence import weigh
from .moments import Moments
from .orders import IMPLAUSIBLE, IMPROBABLE, Orders, weigh_orders
from .prior import EFFECT_SIZE, LAG_SIZE, Shapes, lag_size
from .seasons import SHORT, confirm
from .shapes import NEGLIGIBLE, as_sieve, sizes_of
from .system import System, solve_scaled

# So many lags may change, the nearest and the seasonal ones first.
MOST_CHANGING = 8
# The expected log-likelihood for which a lag less probable than not is kept.
WORTH = 0.05


@dataclass(frozen=True, eq=False)
class Coefficients:
    """
    The estimate as a sieve, with a normal prior that stands in for the mixture.

    `count` is its effective number of parameters, and `rivals` has the log posterior
    probability of each set of lags. Unless `linear`, the lags have the weights of
    Student's t.
    """

    sieve: Sieve
    params: Array
    root: Array
    count: float
    plausible: tuple[int, ...]
    block: Block | None = None
    lag_chance: float = 0.0
    rivals: tuple[tuple[tuple[int, ...], float], ...] = ()
    linear: bool = True


def weigh_coefficients(
    moments: Moments, request: Request, shapes: Shapes | None, ratios: Array
) -> Coefficients:
    """
    Weigh each function's change, then the orders; None for `shapes` allows none.

    `ratios` has each term's `score_ratio`.
    """
    sieve, total = moments.sieve, moments.products.sum(axis=0)
    first, lags = sieve.n_mean, np.array(sieve.ar_lags, dtype=int)
    gram, score = total[:-1, :-1], total[:-1, -1]
    rest = total[first:, first:] - total[first:, :first] @ solve_scaled(
        total[:first, :first], total[:first, first:]
    )
    seasons = confirm(rest, lags, moments.count, request.periods)
    orders = weigh_orders(gram, score, lags, seasons, request)
    owners, directions, sizes = _functions(moments, rest, request, seasons[0], shapes)
    system = moments.system(directions, orders.precisions)
    paths, changes = np.zeros((len(owners), len(moments.cells))), dict[int, Change]()
    # A lag is weighed if the one before it has shown itself, by its average or not.
    wanted = np.append(1.0, orders.chances[first:]) > 0.2
    for k in np.argsort(
        (owners >= first) + 0.5 * (sieve.terms[owners] == request.last)
    ):
        at = owners[k] - first
        if shapes and (at < 0 or wanted[at : at + 2].any()):
            likelihood = system.likelihood(k, paths).tempered(
                ratios[sieve.terms[owners[k]]]
            )
            changes[k] = weigh(likelihood, shapes, sizes[k])
            paths[k] = changes[k].mean
            if at >= 0:
                wanted[at + 1] |= changes[k].evidence > 0
    if paths.any():
        orders = weigh_orders(gram, system.left(paths), lags, seasons, request)
    of_lags = [k for k in changes if owners[k] >= first]
    # The lags of a model change together, or none does.
    included = orders.included[:, owners[of_lags]]
    odds = included @ np.array([changes[k].evidence for k in of_lags])
    chances = expit(odds)[:, None] * included
    orders = replace(orders, logs=orders.logs + np.logaddexp(0, odds))
    for k, chance in zip(of_lags, orders.weights @ chances, strict=True):
        changes[k] = replace(changes[k], chance=min(float(chance), 1.0))
    used = orders.chances > IMPROBABLE
    for k in np.flatnonzero(used & (orders.chances < 0.5))[::-1]:
        # A doubtful lag is worth its place only if it has an effect.
        moves = [system.energy(m, changes[m].mean) for m in changes if owners[m] == k]
        used[k] = sum(moves) + orders.mean[k] ** 2 * gram[k, k] / 2 > WORTH
        if used[k]:
            break
    means = np.zeros_like(paths)
    for k, change in changes.items():
        if used[owners[k]] and system.energy(k, change.mean) > NEGLIGIBLE:
            means[k] = change.mean
    # The averages answer for the lags and the changes that are left out.
    moved = gram @ orders.mean + system.left(means) - system.left(paths)
    ridge = np.diag(orders.precisions)
    averages = np.zeros(len(score))
    averages[used] = solve_scaled(
        (gram + ridge)[np.ix_(used, used)], (moved + ridge @ orders.mean)[used]
    )
    functions = directions.T @ means
    functions[first:] = _stable(
        sieve, averages[first:], functions[first:], moments.cells
    )

    at, raw = list(changes), moments.uncentring
    leans = -solve_scaled(system.gram, np.eye(len(score))) @ system.cross[at].transpose(
        0, 2, 1
    )
    block = Block(
        moments.cells,
        sieve.terms,
        raw @ orders.root,
        tuple(changes.values()),
        sieve.terms[owners[at]],
        directions[at] @ raw.T,
        raw @ leans,
    )
    estimate = _as_coefficients(moments, request, orders, used, averages, functions)
    count = estimate.count + sum(
        _freedom(system, k, change) for k, change in changes.items() if means[k].any()
    )
    return replace(
        estimate,
        count=count,
        block=block,
        lag_chance=float(orders.weights @ chances.max(axis=1, initial=0.0)),
    )


def _functions(
    moments: Moments,
    rest: Array,
    request: Request,
    seasons: list[int],
    shapes: Shapes | None,
) -> tuple[Array, Array, Array]:
    """
    The columns whose functions may change, each change's direction and typical size.

    A lag changes along the part of it that nearer lags do not predict, as a partial
    autocorrelation does. The changes of different lags are then nearly independent.
    """
    sieve, first = moments.sieve, moments.sieve.n_mean
    free = [request.intercept is None] * bool(sieve.intercept)
    free += [
        size is None for size, own in zip(request.exog, sieve.exog, strict=True) if own
    ]
    lags = sieve.ar_lags
    ranked = sorted(
        range(len(lags)), key=lambda k: lags[k] > SHORT and lags[k] not in seasons
    )
    chosen = sorted(ranked[:MOST_CHANGING])
    owners = np.array([*np.flatnonzero(free), *(first + k for k in chosen)], dtype=int)
    owners = owners if shapes else owners[:0]
    directions = np.eye(sieve.n_params)
    own = rest[:-1, :-1]
    root = np.linalg.cholesky(own + np.diag(1e-9 * np.abs(np.diag(own)) + 1e-6))
    directions[first:, first:] = np.linalg.inv(root / np.diag(root))
    squares = np.einsum("cii->i", moments.products)[:first].clip(1e-300)
    sizes = np.r_[
        EFFECT_SIZE * np.sqrt(moments.count / squares),
        [lag_size(j, j in seasons or j > k + 1) for k, j in enumerate(lags)],
    ]
    return owners, directions[owners], sizes[owners]


def _stable(sieve: Sieve, averages: Array, changes: Array, cells: Cells) -> Array:
    """The lags' changes, cut back at any date where they make the model explosive."""
    rows = np.array(sieve.ar_lags, dtype=int) - 1
    if not changes.any():
        return changes
    length = rows[(averages != 0) | changes.any(axis=1)].max() + 1
    rows, full = rows[rows < length], np.zeros((length, len(cells) + 1))
    full[rows] = np.c_[averages, changes][: len(rows)]
    return changes * pulled_back(full[:, 0], full[:, 1:], 1 - 1 / cells.nobs)


def _freedom(system: System, k: int, change: Change) -> float:
    """A change's effective number of parameters: its variance times its information."""
    return change.chance * float(change.spread @ system.pairs[k, k])


def _as_coefficients(
    moments: Moments,
    request: Request,
    orders: Orders,
    used: Array,
    averages: Array,
    functions: Array,
) -> Coefficients:
    """Write the `used` columns' functions as a sieve, in the data's own origin."""
    cells, template, raw = moments.cells, moments.sieve, moments.uncentring
    first, total = template.n_mean, moments.products.sum(axis=0)[:-1, :-1]
    level = functions @ cells.shares
    averages, functions = averages + level, functions - level[:, None]
    # The intercept follows every other term, so it comes last and has all functions.
    order = np.roll(np.arange(len(used)), -bool(template.intercept))
    family, size = request.family, request.drift_size(cells.nobs)
    basis, found = as_sieve(
        cells, functions[order], np.diag(total)[order], family, size
    )
    coefs = np.c_[averages, found[np.argsort(order)]]
    coefs[:, 0] -= (
        coefs[:, 1:] @ (cells.shares @ basis.evaluate(cells.t, coefs.shape[1]))[1:]
    )
    sizes = sizes_of(coefs[:, 1:]) * used
    coefs = raw @ coefs
    if template.intercept:
        sizes[0], coefs[0, 0] = sizes.max(), coefs[0, 0] + moments.level
    term_sizes = np.zeros(len(template.term_sizes), dtype=int)
    term_sizes[template.terms] = sizes
    sieve = replace(template, basis=basis).resized(term_sizes)
    column, function = np.nonzero(np.arange(coefs.shape[1]) < sizes[:, None])
    typical = np.where(
        column < first,
        np.sqrt(moments.count / np.diag(total).clip(1e-300))[column] * EFFECT_SIZE,
        LAG_SIZE / np.maximum(column - first + 1, 1),
    )
    params = coefs[column, function]
    centring = np.linalg.inv(raw)[column[:, None], column] * (
        function[:, None] == function
    )
    deviations = np.hypot(typical, centring @ params)
    root = np.where(function > 0, 1 / deviations, np.sqrt(orders.precisions[column]))
    ridge = np.diag(orders.precisions[used])
    own = total[np.ix_(used, used)]
    lags, chances = np.array(template.ar_lags, dtype=int), orders.chances[first:]
    rivals: dict[tuple[int, ...], float] = {}
    for row, weight in zip(orders.included[:, first:], orders.weights, strict=True):
        key = tuple(lags[row].tolist())
        rivals[key] = rivals.get(key, 0.0) + weight
    return Coefficients(
        sieve,
        params,
        root[:, None] * centring,
        float(np.trace(solve_scaled(own + ridge, own))),
        tuple(lags[chances > IMPLAUSIBLE].tolist()),
        rivals=tuple((k, math.log(w)) for k, w in rivals.items() if w > IMPLAUSIBLE),
    )
