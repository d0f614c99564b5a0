"""
The log-likelihood of all coefficient functions as a quadratic, about the last estimate.

The innovation is linear in the lags given beta, and in beta given the lags. Gauss and
Newton's expansion drops the product of their steps, which leaves a weighted regression
on the filtered x, on z, and on the lags of the last u.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._changes.likelihoods import TOO_EXACT
from .._changes.prior import Form, Shapes, effect_size, lag_log_odds, lag_size
from .._changes.search import Search
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.dense import JITTER, solve_scaled
from .._linalg.sieve import Sieve, SingularDesignError
from .._linalg.system import Design, System, banded_system, dense_system
from .._model.request import Request
from .._parts.autoregression.seasons import confirm
from .first_rows import with_first_rows
from .parts.autoregression import lag_directions, regressor_lags
from .parts.mean import Mean, Spread, equation_columns, filtered, weighted_gaps
from .parts.robustness import Weights, temperature, with_sum_capped
from .parts.trend import trend_sizes
from .state import Key, Point


@dataclass(frozen=True, eq=False)
class Regression:
    """
    A `system` whose constants are steps from `beta`, and then the terms of `sieve`.

    The intercept and the regressors among those are steps from `known` values.

    Change k has the name ``keys[k]``. The first `beside` are those of beta; the others
    belong to the constant ``owners[k]``, and move the constants' functions along
    ``directions[k]``. `lag_odds` has the log prior odds that lags change, and
    `log_prior` is that of the regressors' lags. `restricted` is the part of the system
    that comes from the mean's uncertainty: a score and an information at some averages
    of the lags.
    """

    system: System
    sieve: Sieve
    beta: Array
    known: Array
    keys: tuple[Key, ...]
    beside: int
    owners: Array
    directions: Array
    sizes: Array
    temperatures: Array
    seasons: tuple[list[int], float]
    count: int
    lag_odds: float
    shapes: list[Shapes]
    log_prior: float = 0.0
    restricted: tuple[Array, Array, Array] | None = None

    @property
    def first(self) -> int:
        """The position of the first lag among the constants."""
        return len(self.beta) + self.sieve.n_mean

    @property
    def lags(self) -> Array:
        return np.array(self.sieve.ar_lags, dtype=int)


def linearised(
    mean: Mean,
    request: Request,
    point: Point,
    weights: Weights,
    cells: Cells,
    lags: list[int],
    changing: list[int] | None,
    forms: Mapping[Key, Form],
) -> Regression:
    """On these `lags`, some of which are `changing`; None if no function may change."""
    fit, n, p = point.fit, len(mean.y), len(point.beta)
    sieve = request.template(lags, mean.intercept)
    first, used = p + sieve.n_mean, np.array(lags, dtype=int)
    precisions = with_first_rows(fit, weights.of_lags, mean.uncounted)
    open_ = [k for k, size in enumerate(request.exog) if size is None]
    open_ = [] if changing is None else [-1] * mean.gradual + open_
    columns = [p + mean.intercept + k for k in open_]
    columns += [first + lags.index(j) for j in changing or ()]
    # Steps from the last estimate keep the response small, however exact the fit.
    known = fit.sieve.matrix(fit.coefs)[: sieve.offset, 0][sieve.terms[: sieve.n_mean]]
    known = known * (not request.groups)
    design = _design(mean, point, sieve, weights, precisions, known)
    system = _system(mean, point, cells, design, columns, precisions, used)

    seen = precisions * ~np.isnan(mean.y)
    count, beside = n - int(np.count_nonzero(np.isnan(mean.y))), len(mean.changing)
    rest = _lag_products(system, first, point, lags)
    seasons = confirm(rest, used, count, request.periods)
    if mean.is_capped and lags:
        system = with_sum_capped(system, rest)
    regressors = [
        *mean.changing,
        *(equation_columns(mean, sieve)[k - p] for k in columns[: len(open_)]),
    ]
    sizes = [effect_size(float(x**2 @ seen), count) for x in regressors]
    sizes += [
        lag_size(j, j in seasons[0] or j > lags.index(j) + 1) for j in changing or ()
    ]
    if mean.bends:
        sizes[:2] = trend_sizes(system, p, count)
    slopes = filtered(fit, list(mean.changing[mean.n_trend :])) + regressors[beside:]
    temperatures = np.ones(len(sizes))
    for k, x in enumerate(slopes, start=mean.n_trend):
        root = np.sqrt(weights.of_means * seen / weights.of_lags)
        if k or not mean.gradual:
            temperatures[k] = temperature(root * x, root * point.residuals.values)

    at = np.array(columns[len(open_) :], dtype=int) - first
    rotation = np.eye(len(sizes))
    rotation[len(regressors) :, len(regressors) :] = lag_directions(rest[at][:, at])
    keys: list[Key] = [("beside", k - mean.level) for k in range(beside)]
    keys += [*(("exog", k) for k in open_), *(("lag", j) for j in changing or ())]
    total = system.gram[first, first] if lags and mean.exog else 0.0
    if not np.isfinite(system.gram).all() or (
        total and rest[0, 0] < 10 * JITTER * total
    ):
        raise SingularDesignError(TOO_EXACT)
    regression = Regression(
        system.rotated(rotation) if len(at) > 1 else system,
        sieve,
        point.beta,
        known,
        tuple(keys),
        beside,
        np.array([-1] * beside + columns, dtype=int),
        rotation[:, beside:] @ np.eye(len(system.score))[columns],
        np.array(sizes),
        temperatures,
        seasons,
        count,
        lag_log_odds(rest[0, 0] / total if total else 1.0),
        coefficient_shapes(cells, request, len(sizes), mean.bends),
    )
    regression = (
        _with_chosen_lags(regression, request.groups) if request.groups else regression
    )
    return _with_restricted(regression, mean, point, precisions, forms)


def _system(
    mean: Mean,
    point: Point,
    cells: Cells,
    design: Design,
    changing: list[int],
    weights: Array,
    lags: Array,
) -> System:
    missing, fit = np.isnan(mean.y), point.fit
    if not (len(mean.changing) or missing.any()):
        return banded_system(cells, design, changing)
    first = len(design(slice(0, 1))) - len(lags) - 1
    extra = [
        (rows, np.pad(z, ((first, 0), (0, 0))))
        for rows, z in point.residuals.gap_scores(fit, lags, weights)
    ]
    whitened = mean.whitened(cells, fit.operator(), weights)
    gaps = weighted_gaps(fit, weights, missing)
    system = dense_system(cells, design, changing, whitened, gaps, extra)
    return system.integrated(1) if mean.bends else system


def _design(
    mean: Mean,
    point: Point,
    sieve: Sieve,
    weights: Weights,
    precisions: Array,
    known: Array,
) -> Design:
    """The weighted columns, and the response: their effect plus the innovation."""
    errors, u = point.residuals.values, point.residuals.filled.x
    columns = [*filtered(point.fit, list(mean.columns)), *equation_columns(mean, sieve)]
    before = u[0] * point.rho ** np.arange(sieve.lags, 0, -1)

    def past(rows: slice, j: int) -> Array:
        if rows.start >= j:
            return u[rows.start - j : rows.stop - j]
        return np.concatenate([[0.0], before[len(before) - j + 1 :], u[: rows.stop]])[
            rows
        ]

    def design(rows: slice) -> Array:
        root = np.sqrt(precisions[rows])
        z = np.empty((len(columns) + len(sieve.ar_lags) + 1, len(root)))
        for out, column in zip(z, columns, strict=False):
            np.multiply(root, column[rows], out=out)
        for out, j in zip(z[len(columns) :], sieve.ar_lags, strict=False):
            np.multiply(root, past(rows, j), out=out)
        z[-1] = u[rows]
        for value, column in zip(known, columns[len(mean.columns) :], strict=False):
            z[-1] -= value * column[rows]
        if point.change is not None:
            z[-1] += point.change[rows]
        if weights.centre is not None:
            z[-1] += (errors[rows] - weights.centre[rows]) / weights.flatness
            z[-1] -= errors[rows]
        z[-1] *= root
        return z

    return design


def _with_restricted(
    regression: Regression,
    mean: Mean,
    point: Point,
    weights: Array,
    forms: Mapping[Key, Form],
) -> Regression:
    """Add `Spread.lag_terms` to the lags' averages, under the last `forms` of beta."""
    system, lags, size = regression.system, regression.lags, len(regression.beta)
    state = tuple(map(forms.get, regression.keys[: regression.beside]))
    if not len(lags) or not (size or any(state)):
        return regression
    kept = np.arange(len(system.score)) < regression.first
    of_beta = system.part(kept, np.arange(len(regression.keys)) < regression.beside)
    sizes, flat = regression.sizes[: regression.beside], np.zeros(regression.first)
    search = Search(of_beta, flat, regression.shapes, sizes, np.ones(regression.beside))
    constants, changes = search.covariance_root(state)
    spread = Spread(system.cells, constants[:size], changes)
    score, gram = spread.lag_terms(mean, point.fit, lags, weights)
    at = np.array([point.averages.get(j, 0.0) for j in lags.tolist()])
    pad = (regression.first, 0)
    moved = replace(
        system,
        gram=system.gram + np.pad(gram, pad),
        score=system.score + np.pad(score + gram @ at, pad),
    )
    return replace(regression, system=moved, restricted=(score, gram, at))


def shift_evidence(
    mean: Mean, point: Point, weights: Array, request: Request, lags: Sequence[int]
) -> float:
    """
    The log Bayes factor of a changing intercept, beside these constant `lags`.

    That model is linear, so it finds a change in the level however far their
    coefficients have gone to explain it.
    """
    fit, u, n = point.fit, point.residuals.filled.x, len(mean.y)
    weights = with_first_rows(fit, weights, mean.uncounted)
    weights = weights * ~np.isnan(mean.y)
    fixed = [*mean.columns, *mean.exog, u]
    back = np.array(lags)[:, None]

    def design(rows: slice) -> Array:
        past = u[(np.arange(rows.start, rows.stop) - back).clip(0)]
        columns = [np.ones(past.shape[1]), *past, *(each[rows] for each in fixed)]
        return np.array(columns) * np.sqrt(weights[rows])

    system = banded_system(Cells.over(n), design, [0])
    shapes, flat = coefficient_shapes(system.cells, request, 1), 0 * system.score
    size = np.array([effect_size(float(weights.sum()), n)])
    return Search(system, flat, shapes, size, np.ones(1)).log_odds(0, (None,))


def coefficient_shapes(
    cells: Cells, request: Request, count: int, bends: bool = False
) -> list[Shapes]:
    """
    The forms of each change.

    A level that `bends` drifts through its slope alone, and neither takes a family.
    """
    size = max(request.drift_size(cells.nobs), 2)
    capped = request.max_size is not None
    shapes = [Shapes.within(cells, request.family, size, capped)] * count
    if bends:
        slope = Shapes.within(cells, None, size, capped)
        shapes[:2] = slope.abrupt(), slope
    return shapes


def _lag_products(system: System, first: int, point: Point, lags: list[int]) -> Array:
    """
    The cross-products of the lags and then of u, net of the other constants.

    They leave out every change, as if the lags stood still at their averages.
    """
    gram, score, (cells, paths) = system.gram, system.score, point.changes
    for cross, path in zip(system.cross, paths, strict=False):
        score = score - np.interp(system.cells.t, cells.t, path) @ cross
    both = np.c_[gram, score]
    solved = solve_scaled(gram[:first, :first], both[:first, first:])
    rest = both[first:, first:] - gram[first:, :first] @ solved
    # The weighted innovations have unit variance, which gives the last entry.
    averages = np.array([point.averages.get(j, 0.0) for j in lags])
    square = averages @ (2 * rest[:, -1] - rest[:, :-1] @ averages) + point.fit.nobs
    fitted = rest[:, -1] @ solve_scaled(rest[:, :-1], rest[:, -1])
    return np.vstack([rest, np.append(rest[:, -1], max(square, fitted * (1 + 1e-6)))])


def _with_chosen_lags(
    regression: Regression, groups: tuple[tuple[int, ...], ...]
) -> Regression:
    """Without the regressors' lags that are improbable, or their changes."""
    system, sieve = regression.system, regression.sieve
    used, log_prior = regressor_lags(system, sieve, groups, regression.count)
    kept = np.append(used, True)[regression.owners]
    sizes = sieve.term_sizes.copy()
    of_terms = used[len(regression.beta) :]
    sizes[sieve.terms[~of_terms]] = 0
    return replace(
        regression,
        system=system.part(used, kept),
        sieve=sieve.resized(sizes),
        known=regression.known[of_terms[: len(regression.known)]],
        keys=tuple(
            key for key, keep in zip(regression.keys, kept, strict=True) if keep
        ),
        owners=np.append(used.cumsum() - 1, -1)[regression.owners[kept]],
        directions=regression.directions[kept][:, used],
        sizes=regression.sizes[kept],
        temperatures=regression.temperatures[kept],
        log_prior=log_prior,
    )
