"""The posterior of the coefficient functions, given each row's weight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._sieve.cells import Cells
from ..._sieve.posterior import Block, Change
from ..._sieve.regression import Sieve
from ..._sieve.stability import pulled_back
from ..request import Request
from .estimates import Coefficients, as_coefficients
from .evidence import weigh
from .moments import Moments
from .orders import IMPROBABLE, Orders, lag_deviations, weigh_orders, with_changes
from .prior import EFFECT_SIZE, Shapes, lag_size
from .seasons import SHORT, confirm
from .shapes import NEGLIGIBLE
from .system import System, solve_scaled

# So many lags may change, the nearest and the seasonal ones first.
MOST_CHANGING = 8
# The expected log-likelihood for which a lag less probable than not is kept.
WORTH = 0.05


def weigh_coefficients(
    moments: Moments,
    request: Request,
    shapes: Shapes | None,
    ratios: Array,
    known: Sequence[int],
) -> Coefficients:
    """
    Weigh each function's change, then the orders; None for `shapes` allows none.

    `ratios` has each term's `score_ratio`, and `known` the lags of the last fit.
    """
    sieve, total = moments.sieve, moments.products.sum(axis=0)
    first, lags = sieve.n_mean, np.array(sieve.ar_lags, dtype=int)
    gram, score = total[:-1, :-1], total[:-1, -1]
    rest = total[first:, first:] - total[first:, :first] @ solve_scaled(
        total[:first, :first], total[:first, first:]
    )
    seasons = confirm(rest, lags, moments.count, request.periods)
    owners, directions, sizes = _functions(moments, rest, request, seasons[0], shapes)
    widest = lag_deviations(lags, np.isin(lags, seasons[0])).max(axis=0)
    system = moments.system(directions, np.append(np.zeros(first), widest**-2))
    paths, changes = np.zeros((len(owners), len(moments.cells))), dict[int, Change]()
    # A lag is weighed if it or the one before is known, or if the one before changes.
    wanted = np.append(True, np.isin(lags, known))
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
    orders = weigh_orders(gram, system.left(paths), lags, seasons, request)
    orders, chances = with_changes(orders, owners, changes, first)
    for k in (k for k in changes if owners[k] >= first):
        changes[k] = replace(
            changes[k], chance=min(float(orders.weights @ chances[:, k]), 1.0)
        )
    used, means = _worth_keeping(system, orders, owners, changes)
    # The averages answer for the lags and the changes that are left out.
    precision = gram + np.diag(orders.precisions)
    moved = precision @ orders.mean + system.left(means) - system.left(paths)
    averages = np.zeros(len(score))
    averages[used] = solve_scaled(precision[np.ix_(used, used)], moved[used])
    functions = directions.T @ means
    functions[first:] = _stable(
        sieve, averages[first:], functions[first:], moments.cells
    )
    estimate = as_coefficients(moments, request, orders, used, averages, functions)
    count = estimate.count + sum(
        _freedom(system, k, c) for k, c in changes.items() if means[k].any()
    )
    lag_chance = float(orders.weights @ chances.max(axis=1, initial=0.0))

    # An interval for a lag takes it that there is one, so the first is in every draw.
    orders = orders.with_column(first)
    at, raw = list(changes), moments.uncentring
    leans = -solve_scaled(system.gram, np.eye(len(score))) @ system.cross[at].transpose(
        0, 2, 1
    )
    own = np.reshape(
        [change.mean for change in changes.values()], (len(at), len(moments.cells))
    )
    centre = orders.mean + np.einsum("kpc,kc->p", leans, own - paths[at])
    offset = directions[at].T @ own - functions + (centre - averages)[:, None]
    block = Block(
        moments.cells,
        sieve.terms,
        raw @ orders.root,
        tuple(changes.values()),
        sieve.terms[owners[at]],
        directions[at] @ raw.T,
        raw @ leans,
        raw @ offset,
    )
    return replace(estimate, count=count, block=block, lag_chance=lag_chance)


def _worth_keeping(
    system: System, orders: Orders, owners: Array, changes: dict[int, Change]
) -> tuple[Array, Array]:
    """The columns that the sieve holds, and the mean of each change that it holds."""
    chances, means = orders.chances, np.zeros_like(system.scores)
    gains, used = orders.mean**2 * np.diag(system.gram) / 2, chances > IMPROBABLE
    for k, change in changes.items():
        energy = system.energy(k, change.mean)
        gains[owners[k]] += energy
        means[k] = change.mean * (energy > NEGLIGIBLE)
    for column in np.flatnonzero(used & (chances < 0.5))[::-1]:
        used[column] = gains[column] > WORTH
        if used[column]:
            break
    return used, means * used[owners, None]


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
