"""A run of the engine as a `Fit`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._changes.joint import JointPosterior, Posterior
from .._changes.prior import VARIANCE_SIZE
from .._core.aliases import Array
from .._core.floats import ROUNDING_MARGIN
from .._engine.couplings.garch import scale_model
from .._engine.couplings.moving import observed_errors
from .._engine.location.posterior import LocationPosterior
from .._engine.objective import State
from .._engine.residuals import Residuals
from .._engine.scale.block import Scale
from .._engine.sweeps import RIVALS, FirstRun, Run
from .._linalg.averaging import ErrorLaws, averaged_covariance
from .._linalg.data import Data
from .._linalg.detrending import line_origin
from .._linalg.leverage import Standing
from .._linalg.ridge import Rivals, rival_laws
from .._model.fit import Fit, Prior
from .._model.part import BesidePart
from .._model.request import Request, most_changing
from .._parts import sieve_fit
from .._parts.autoregression.estimator import IMPLAUSIBLE
from .terms import Expansion, Terms


@dataclass(frozen=True, eq=False)
class Estimate:
    """
    A fit of the `data`, which have lost the estimated `trend`, with its residuals.

    `rivals` has the log posterior probability of each set of lags, `limits` names those
    that bind, and `objective` and `first_run` are the engine's.
    """

    fit: Fit
    data: Data
    residuals: Residuals
    scale: Scale
    trend: Array
    rivals: tuple[tuple[tuple[int, ...], float], ...] = ()
    limits: tuple[str, ...] = ()
    objective: float = -math.inf
    first_run: FirstRun | None = None

    @property
    def squares(self) -> Array:
        """The squared residuals over sigma^2, NaN where unknown."""
        return self.residuals.squares / self.scale.path

    def gls_factors(self, standing: Standing) -> Array:
        """
        The law's `mean_factors`, and at least its own square in a gross first row.

        A likelihood with stationary first rows would take that row for a unit root.
        """
        residuals, lags, squares = self.residuals, self.fit.sieve.ar_lags, self.squares
        rows = residuals.untypical.gross
        squares[rows] = residuals.judged_squares(self.scale.path)[rows]
        factors = self.fit.law.mean_factors(squares, residuals.signs, lags, standing)
        if self.fit.law.density.cut < math.inf:
            rows = rows[~standing.spared[rows]]
            factors[rows] = np.maximum(factors[rows], squares[rows])
        return factors


def assemble_fit(
    data: Data,
    request: Request,
    expansion: Expansion,
    count: float,
    scale: Scale,
    posterior: Posterior,
) -> Fit:
    """
    The fit with this `expansion`, which has `count` effective parameters.

    A coefficient a of log g has the prior variance `VARIANCE_SIZE`² + a². The level has
    a flat prior, and so has every coefficient of a given size or of steps.
    """
    g = scale.variance.function
    fit = sieve_fit(data, expansion.sieve, expansion.coefs, g, others=scale.parts)
    fit = replace(
        fit,
        floored=int(
            np.count_nonzero(scale.net_path <= g.floor * (1 + ROUNDING_MARGIN))
        ),
    )
    if request.spec is not None:
        return fit
    sizes = np.hypot(VARIANCE_SIZE, g.params[1:])
    precisions = np.append(
        0.0, (not (request.variance_size or request.steps)) / sizes**2
    )
    prior = Prior(expansion.root, precisions, count, scale.count)
    return replace(fit, prior=prior, posterior=posterior)


def joint_posterior(state: State) -> JointPosterior:
    """That of all constants and changes; the flat constants have linear weights."""
    excess = math.sqrt(state.scale.law.density.linear_excess)
    return state.require_posterior().joint(state.location.root * excess)


def as_estimate(
    run: Run, block: JointPosterior, data: Data, request: Request
) -> Estimate:
    """
    The fit of `data`; if that has no intercept, of the errors about x'beta.

    `block` is the `joint_posterior` of the run.
    """
    state, terms = run.state, Terms(run.state, request)
    location, scale, posterior = state.location, state.scale, state.require_posterior()
    beside = _parts_beside(state)
    if not terms.has_intercept:
        data = replace(
            data, x=np.where(np.isnan(data.x), np.nan, location.residuals.filled.x)
        )
    elif beside:
        data = replace(data, x=data.x - sum(part.path(0, len(data)) for part in beside))
    rivals = None if request.fixes_sizes else run.rivals
    trend, covariance = (
        _line(state, rivals) if request.trend_size else (np.zeros(0), None)
    )
    count = posterior.filter_count
    if terms.template.n_mean:
        count = posterior.count - sum(part.n_params for part in beside)
    final = scale_model(request, data).finished(state.innovations, scale)
    blocks = Posterior(
        None if request.fixes_sizes else terms.joint(block),
        final.block,
        posterior.filter_probability,
        scale.law.density.is_normal,
        covariance,
        rivals=rivals,
        spread=terms.spread(),
    )
    fit = assemble_fit(data, request, terms.expansion(), count, scale, blocks)
    fit = fit.with_parts(*beside, final.law.short_run)
    return Estimate(
        replace(fit, converged=run.converged and scale.settled),
        data,
        location.residuals,
        scale,
        trend,
        _lag_sets(posterior),
        _limits(state, block) + (RIVALS,) * run.is_contested,
        run.objective,
        run.first,
    )


def _parts_beside(state: State) -> list[BesidePart]:
    """The fitted parts that stay beside the equation."""
    regression, parts = state.require_posterior().regression, []
    for member in state.members.beside:
        root = state.location.root[regression.span(member.name)]
        parts.append(member.part(root @ root.T))
    return [part for part in parts if part is not None]


def _line(state: State, rivals: Rivals | None) -> tuple[Array, Array]:
    """The mean or the line of a series, and its covariance over any `rivals`."""
    at = state.require_posterior().regression.span("mean")
    origin = line_origin(state.cells.nobs)[: len(at), : len(at)]
    root = state.location.root
    covariance = root @ root.T
    if rivals is not None:
        columns, weights = observed_errors(state)
        columns[:-1] = root.T @ columns[:-1]
        own = ErrorLaws.known(len(root)).times(1 - rivals.share)
        laws = ErrorLaws.joined([own, rival_laws(rivals, columns, weights)])
        covariance = root @ averaged_covariance(laws, columns[:-1].T) @ root.T
    covariance = origin @ covariance[np.ix_(at, at)] @ origin.T
    return origin @ state.members.get("mean").beta, covariance


def _lag_sets(
    posterior: LocationPosterior,
) -> tuple[tuple[tuple[int, ...], float], ...]:
    """Each plausible set of lags, with the log of its posterior probability."""
    regression, orders = posterior.regression, posterior.orders
    lags, weights = regression.labels("lags"), dict[tuple[int, ...], float]()
    for row, weight in zip(orders.included, orders.weights, strict=True):
        key = tuple(lags[row[regression.first_lag :]].tolist())
        weights[key] = weights.get(key, 0.0) + weight
    return tuple((k, math.log(w)) for k, w in weights.items() if w > IMPLAUSIBLE)


def _limits(state: State, block: JointPosterior) -> tuple[str, ...]:
    """The names of the limits that bind."""
    changes = [
        *block.changes,
        *(state.scale.block.changes if state.scale.block else ()),
    ]
    names = {name for change in changes for name in change.limits}
    lags = [
        block.changes[k] for k in state.require_posterior().regression.changes("lags")
    ]
    active = state.members.get("lags").active
    is_full = len(lags) == most_changing(state.cells.nobs) < len(active)
    if is_full and lags[-1].probability > 0.5 and lags[-1].evidence > 0:
        names.add("changing lags")
    return tuple(sorted(names))
