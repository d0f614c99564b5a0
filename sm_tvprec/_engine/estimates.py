"""The engine's result as a fit: a sieve in the data's own origin, and its posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._changes.evidence import binding_limits
from .._changes.joint import DRIVE, LEVEL, JointPosterior, Posterior
from .._changes.mixtures import Change
from .._changes.prior import EFFECT_SIZE, LAG_SIZE, VARIANCE_SIZE, most_changing
from .._changes.shapes import sieve_of
from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.sieve import Sieve
from .._model.fit import Fit, Prior
from .._model.request import Request
from .ascent import Run, State
from .coefficients import Coefficients
from .parts.autoregression import IMPLAUSIBLE
from .parts.mean import Mean
from .parts.robustness import linear_excess, rounding_variance
from .parts.tracking import with_tracking
from .parts.volatility import Volatility
from .residuals import Residuals


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    A fit of the `data`, which have lost the estimated `trend`, with its residuals.

    `rivals` has the log posterior probability of each set of lags, `limits` names those
    that bind, and `objectives` has the objective after each sweep that was kept.
    """

    fit: Fit
    data: Data
    residuals: Residuals
    volatility: Volatility
    trend: Array
    rivals: tuple[tuple[tuple[int, ...], float], ...] = ()
    limits: tuple[str, ...] = ()
    objectives: tuple[float, ...] = ()

    @property
    def squares(self) -> Array:
        """The squared residuals over g, NaN where unknown."""
        return self.residuals.squares / self.volatility.path


def assembled(
    data: Data,
    request: Request,
    equation: tuple[Sieve, Array],
    volatility: Volatility,
    root: Array,
    count: float,
    posterior: Posterior,
) -> Fit:
    """The coefficients have the prior `root`, and `count` effective parameters."""
    function = volatility.function
    fit = Fit.stationary(
        data,
        *equation,
        function,
        floored=int(
            np.count_nonzero(volatility.net_path <= function.floor * (1 + 1e-9))
        ),
        noise=volatility.noise,
    )
    if request.spec is not None:
        return fit
    sizes = np.hypot(VARIANCE_SIZE, function.params[1:])
    shrunk = not (request.variance_size or request.steps)
    prior = Prior(root, np.append(0.0, shrunk / sizes**2), count, volatility.count)
    return replace(fit, prior=prior, posterior=posterior)


def joint_block(state: State) -> JointPosterior:
    """The posterior of the engine's constants and changes, about its estimate."""
    coefficients = _coefficients(state)
    regression, search = coefficients.regression, coefficients.search
    # An interval for a lag takes it that there is one, so the first is in every draw.
    orders = coefficients.orders.with_column(regression.first)
    size = len(coefficients.averages)
    linear = np.zeros((size, len(state.point.root)))
    linear[: regression.first] = state.point.root * math.sqrt(
        linear_excess(state.volatility.noise)
    )
    changes: list[Change] = []
    for k, change in enumerate(coefficients.changes):
        limits = binding_limits(
            search.likelihood(k, coefficients.state), search.shapes[k], change
        )
        changes.append(replace(change, limits=limits))
    offset = regression.directions.T @ (coefficients.means - coefficients.paths)
    return JointPosterior(
        coefficients.cells,
        np.arange(size),
        np.hstack([orders.root, linear[:, linear.any(axis=0)]]),
        tuple(changes),
        regression.owners,
        regression.directions,
        -search.root @ search.cross.transpose(0, 2, 1),
        offset + (orders.mean - coefficients.averages)[:, None],
        search.correlations(coefficients.state) if len(changes) > 1 else None,
    )


def part_of(
    block: JointPosterior, kept: Array, matrix: Array, **fields: Array
) -> JointPosterior:
    """The block of the `kept` changes, whose terms are `matrix` times the old ones."""
    correlations = block.correlations
    if correlations is not None:
        correlations = correlations[:, kept][:, :, kept] if kept.sum() > 1 else None
    moved = {
        "directions": block.directions[kept] @ matrix.T,
        "offset": matrix @ block.offset,
        **fields,
    }
    return JointPosterior(
        cells=block.cells,
        root=matrix @ block.root,
        changes=tuple(c for c, keep in zip(block.changes, kept, strict=True) if keep),
        slopes=matrix @ block.slopes[kept],
        correlations=correlations,
        **moved,
    )


def trend_block(block: JointPosterior, matrix: Array, tangent: Array) -> JointPosterior:
    """The `part_of` a `joint_block` that has the changes in the level and its slope."""
    part = part_of(
        block,
        np.arange(len(block.changes)) < 2,
        matrix,
        owners=np.arange(2),
        terms=np.arange(len(matrix)),
    )
    return replace(part, correlations=None, tangent=tangent)


def as_estimate(
    run: Run, block: JointPosterior, data: Data, request: Request
) -> Estimate:
    """
    The fit of `data`; if that has no intercept, of the errors about x'beta.

    `block` is the `joint_block` of the run.
    """
    mean, state, coefficients = run.mean, run.state, _coefficients(run.state)
    regression = coefficients.regression
    point = state.point
    volatility = state.volatility
    size, has_intercept = len(regression.beta), request.intercept != 0
    trend, covariance = np.zeros(0), None
    if not has_intercept:
        data = replace(
            data, x=np.where(np.isnan(mean.y), np.nan, point.residuals.filled.x)
        )
    if request.trend_size:
        # From the middle of the sample to its row 0.
        origin = np.array([[1, -(len(data) + 1) / 2], [0, 1]])[:size, :size]
        trend, root = origin @ point.beta, origin @ point.root[:size]
        covariance = root @ root.T
    template = replace(regression.sieve, intercept=int(has_intercept))
    level = point.centre + float(point.beta.sum()) if has_intercept else 0.0
    centres = np.r_[
        [0.0] * has_intercept,
        [c for c, used in zip(mean.centres, template.exog, strict=True) if used],
        [level] * len(regression.lags),
    ]
    equation, root = _uncentred(state, mean, request, template, centres, level)
    count = (
        coefficients.count
        if has_intercept or len(mean.exog)
        else coefficients.lag_count
    )
    coefs = _term_block(block, state, mean, template, centres, level)
    posterior = Posterior(
        None if request.fixes_sizes else coefs,
        volatility.block,
        coefficients.lag_probability,
        not volatility.noise.is_heavy,
        covariance,
    )
    fit = assembled(data, request, equation, volatility, root, count, posterior)
    noise = with_tracking(
        volatility, point.residuals.innovations(rounding_variance(mean.y)), request
    )
    return Estimate(
        replace(fit, converged=run.converged and volatility.settled, noise=noise),
        data,
        point.residuals,
        volatility,
        trend,
        _rivals(coefficients),
        _limits(coefficients, block, volatility),
        run.objectives,
    )


def _coefficients(state: State) -> Coefficients:
    assert state.coefficients is not None
    return state.coefficients


def _centred(state: State, template: Sieve) -> tuple[Array, Array, Array]:
    """Whether each term of the `template` is used, its average, and its change."""
    coefficients, fit = _coefficients(state), state.point.fit
    size = len(coefficients.regression.beta)
    pad = (template.intercept - coefficients.regression.sieve.intercept, 0)
    used = np.pad(coefficients.used[size:], pad, constant_values=True)
    averages = np.zeros(len(template.term_sizes))
    averages[: len(fit.sieve.term_sizes)] = fit.sieve.matrix(fit.coefs)[:, 0]
    functions = np.pad(coefficients.functions[size:], (pad, (0, 0)))
    centred = functions - (functions @ coefficients.cells.shares)[:, None]
    return used, averages[template.terms], centred


def _uncentred(
    state: State,
    mean: Mean,
    request: Request,
    template: Sieve,
    centres: Array,
    level: float,
) -> tuple[tuple[Sieve, Array], Array]:
    """
    The sieve for the data's own origin, and a normal prior that stands for the mixture.

    A level m(t) that changes adds m(t) - sum_j phi_j(t) m(t - j / n) to the intercept.
    """
    coefficients = _coefficients(state)
    (used, averages, functions) = _centred(state, template)
    regression = coefficients.regression
    cells = coefficients.cells
    first = template.n_mean
    t, shares, spare = cells.t, cells.shares, None
    information = float(np.sum(1 / state.volatility.path))
    squares = np.append(
        [information] * template.intercept, regression.system.gram.diagonal()
    )
    squares = squares[len(squares) - len(used) :].clip(1e-300)
    if template.intercept and mean.level and coefficients.paths[0].any():
        lags = np.append(0, regression.lags[used[first:]])
        rows = np.unique(np.minimum(cells.middles + lags[:, None], cells.nobs - 1))
        bounds = np.r_[-0.5, (rows[1:] + rows[:-1]) / 2, cells.nobs - 0.5]
        t, shares = (rows + 1) / cells.nobs, np.diff(bounds) / cells.nobs
        functions = np.array([np.interp(t, cells.t, f) for f in functions])
        past = np.array(
            [np.interp(rows - j, cells.middles, coefficients.paths[0]) for j in lags]
        )
        phi = (averages[:, None] + functions)[first:][used[first:]]
        functions[0] = past[0] - np.sum(phi * past[1:], axis=0)
        # With the level's lags among its shapes, a large step does not pin the lags.
        jumps = information * (past[1] - past[0]) ** 2 @ shares if len(lags) > 1 else 0
        spare = past[1:] if jumps > 1 else None
    family = None
    if request.family is not None:
        family = (request.family, request.drift_size(cells.nobs), squares)
    sieve, params = sieve_of(
        template, t, shares, used, averages, functions, family, spare
    )
    sizes, coefs = sieve.term_sizes.copy(), sieve.matrix(params)
    if template.intercept:
        sizes[0] = sizes.max()
    sieve = sieve.resized(sizes)
    terms, functions = np.nonzero(sieve.mask)
    column, centred = template.terms.searchsorted(terms), coefs[sieve.mask]
    centring = np.eye(len(terms))
    if template.intercept:
        centring[: sizes[0]] += centres[column] * (
            functions[: sizes[0], None] == functions
        )
    params = 2 * centred - centring @ centred
    params[: template.intercept] += level
    typical = np.where(
        column < first,
        EFFECT_SIZE * np.sqrt(regression.count / squares[column]),
        LAG_SIZE / np.maximum(column - first + 1, 1),
    )
    precisions = np.append(
        np.zeros(first), coefficients.orders.precisions[regression.first :]
    )
    root = np.where(
        functions > 0, 1 / np.hypot(typical, centred), np.sqrt(precisions[column])
    )
    return (sieve, params), root[:, None] * centring


def _term_block(
    block: JointPosterior,
    state: State,
    mean: Mean,
    template: Sieve,
    centres: Array,
    level: float,
) -> JointPosterior:
    """The `joint_block` for the terms of the sieve, and a changing mean's own two."""
    coefficients, averages = _coefficients(state), _centred(state, template)[1]
    regression, count = coefficients.regression, len(template.terms)
    size, pace = len(regression.beta), 1 - averages[template.n_mean :].sum()
    matrix = np.eye(len(coefficients.averages))[len(coefficients.averages) - count :]
    if template.intercept:
        matrix[0] = matrix[0] * (pace if size else 1.0) - centres @ matrix
    shift = count - len(coefficients.averages)
    kept = (regression.owners >= 0) | bool(template.intercept)
    owners = np.zeros(len(regression.owners), dtype=int)
    owners[regression.beside :] = template.terms[
        regression.owners[regression.beside :] + shift
    ]
    if not (template.intercept and mean.level):
        return part_of(block, kept, matrix, terms=template.terms, owners=owners[kept])
    unit = np.eye(len(coefficients.averages))[0]
    matrix = np.vstack([matrix, unit * bool(size), unit * (not size)])
    directions, offset = regression.directions @ matrix.T, matrix @ block.offset
    directions[0, [0, -2]] = pace, 1.0
    offset[0] += pace * (coefficients.means[0] - coefficients.paths[0])
    offset[-2:] += [
        level + coefficients.means[0],
        averages[0] + 0 * coefficients.means[0],
    ]
    terms = np.append(template.terms, [LEVEL, DRIVE])
    return part_of(
        block,
        kept,
        matrix,
        terms=terms,
        owners=owners,
        directions=directions,
        offset=offset,
    )


def _rivals(coefficients: Coefficients) -> tuple[tuple[tuple[int, ...], float], ...]:
    regression, orders = coefficients.regression, coefficients.orders
    weights: dict[tuple[int, ...], float] = {}
    for row, weight in zip(
        orders.included[:, regression.first :], orders.weights, strict=True
    ):
        key = tuple(regression.lags[row].tolist())
        weights[key] = weights.get(key, 0.0) + weight
    return tuple((k, math.log(w)) for k, w in weights.items() if w > IMPLAUSIBLE)


def _limits(
    coefficients: Coefficients, block: JointPosterior, volatility: Volatility
) -> tuple[str, ...]:
    changes = [*block.changes, *(volatility.block.changes if volatility.block else ())]
    names = {name for change in changes for name in change.limits}
    lags = [
        c
        for (kind, _), c in zip(coefficients.regression.keys, changes, strict=False)
        if kind == "lag"
    ]
    full = (
        len(lags) == most_changing(coefficients.cells.nobs) < len(coefficients.active)
    )
    if full and lags[-1].probability > 0.5 and lags[-1].evidence > 0:
        names.add("changing lags")
    return tuple(sorted(names))
