"""
A trend's average line among the `params`, when the trend may bend.

The engine fits the whole trend beside the autoregression. A regression's average line
then goes back into the equation, where `AutoReg` has it, and only the bend stays out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._changes.joint import LEVEL, SLOPE, JointPosterior, part_of
from .._core.aliases import Array
from .._core.draws import DRAWS, SEED
from .._engine.couplings.levels import series_posterior
from .._engine.objective import State
from .._linalg.data import Data
from .._linalg.dense import square_root
from .._linalg.detrending import line_origin
from .._linalg.line import Line
from .._model.fit import Fit
from .._model.part import Stage
from .._model.request import Request
from .default import Estimate, as_estimate, joint_posterior
from .terms import Expansion, Terms

# The prior that ties a term to the others has this many times its data's information.
TIED = 100.0


def fit_bending(data: Data, request: Request, line: Line) -> Estimate:
    """The `data` have lost no trend; a `line` among the regressors is made even."""
    request = replace(request.without_regressor(line.column), intercept=0, trend_size=2)
    rest = data.without_regressor(line.column)
    run = series_posterior(rest, request)[0]
    state, joint = run.state, joint_posterior(run.state)
    equation, posterior = state.members.equation, state.require_posterior()
    estimate = as_estimate(run, joint, replace(rest, exog=equation.exog), request)
    # What the trend's two changes add to the covariance of all constants.
    size = len(joint.terms)
    still = _trend_block(joint, np.eye(size), np.zeros(size))
    moves = replace(still, root=0 * still.root).draw(
        DRAWS, np.random.default_rng(SEED), ()
    )[0]
    added = square_root(moves.T @ moves / DRAWS).T
    fit = _with_trend(estimate.fit, state, joint, added[Terms(state, request).columns])
    beta, bend = state.members.get("mean").beta, fit.part("trend")
    # The equation and the mean have the line in the rows' positions.
    fit = fit.with_parts(replace(bend, rates=bend.rates + beta[1]))
    if line.column < 0:
        return replace(estimate, fit=fit)
    data = replace(data, x=data.x - fit.beside(0, len(data)))
    # From the middle of the sample to the regressor's origin and units.
    units = np.array([[line.step, -line.middle(len(data))], [0, 1]]) / line.step
    added = added[posterior.regression.span("mean")]
    fit = _in_equation(
        fit, data, line, np.array(equation.centres), units @ beta, units @ added
    )
    return replace(estimate, fit=fit, data=data, trend=np.zeros(0))


def _trend_block(
    block: JointPosterior, matrix: Array, tangent: Array
) -> JointPosterior:
    """That of the trend's two changes, for `matrix` times the constants."""
    kept, terms = np.arange(len(block.changes)) < 2, np.arange(len(matrix))
    part = part_of(block, kept, matrix, owners=np.arange(2), terms=terms)
    return replace(part, correlations=None, tangent=tangent)


def _with_trend(fit: Fit, state: State, joint: JointPosterior, added: Array) -> Fit:
    """With the trend's block, and the root that it has `added` to the averages."""
    assert fit.posterior and fit.posterior.coefs and fit.prior
    trend = state.members.get("trend")
    posterior = state.require_posterior()
    coefs = fit.posterior.coefs
    (shift, slope), is_own = trend.paths, trend.line.column < 0
    picks = np.eye(len(joint.terms))[posterior.regression.span("mean")]
    axis = trend.line.axis
    changes = [shift + axis.tangents(trend.cells, slope), slope]
    block = replace(
        _trend_block(joint, picks, np.eye(2)[0]),
        terms=np.array([LEVEL, SLOPE]),
        directions=np.eye(2),
        axis=axis,
        owners=np.array([LEVEL, SLOPE]),
        offset=state.members.get("mean").beta[:, None] + changes,
    )
    terms, functions = np.nonzero(fit.sieve.mask)
    count = posterior.count - sum(
        part.n_params for part in fit.parts if part.stage == Stage.BESIDE
    )
    blocks = replace(
        fit.posterior,
        coefs=replace(coefs, root=np.hstack([coefs.root, added])),
        trend=block,
        trend_covariance=_last_covariance(block, is_own),
        added=added[coefs.terms.searchsorted(terms)] * (functions == 0)[:, None],
    )
    return replace(
        fit, prior=replace(fit.prior, coef_count=count - 2 * is_own), posterior=blocks
    )


def _last_covariance(block: JointPosterior, whole: bool) -> Array:
    """That of the last tangent, at i = 0; unless `whole`, the changes' share of it."""
    block = replace(block, root=block.root * whole)
    averages, changes = block.draw(DRAWS, np.random.default_rng(SEED), [SLOPE])
    directions, paths = block.moves(changes)
    return np.cov(
        line_origin(block.cells.nobs) @ (averages.T + directions.T @ paths[:, :, -1])
    )


def _in_equation(
    fit: Fit, data: Data, line: Line, centres: Array, beta: Array, added: Array
) -> Fit:
    """
    The fit of y - a - b x on centred regressors, as one of y on 1, x and those.

    With (a, b) = `beta` and x_(i-j) = x_i - j d, the intercept is
    a - sum_j phi_j(t) (a - b j d) - centres'gamma(t), and x has b (1 - sum_j phi_j(t)).
    `added` is a root of what the changes add to the covariance of (a, b).
    """
    assert fit.prior and fit.posterior and fit.posterior.coefs
    (a, b), old, at = beta, fit.sieve, 1 + line.column
    sizes = np.insert(old.term_sizes, at, old.term_sizes[old.offset :].max(initial=1))
    sizes[0] = old.width
    sieve = replace(old, exog=(0,) * len(data.exog)).resized(sizes)
    matrix, lags = np.zeros((len(sizes),) * 2), np.arange(1, sieve.lags + 1)
    matrix[0, 1 : sieve.n_drives] = -np.insert(centres, at - 1, 0.0)
    matrix[0, sieve.offset :] = b * lags * line.step - a
    matrix[at, sieve.offset :] = -b
    terms, functions = np.nonzero(sieve.mask)
    kept, firsts = ~np.isin(terms, [0, at]), [0, sieve.span(at).start]
    centred, roots = np.zeros(len(terms)), np.zeros((len(terms), added.shape[1]))
    centred[kept], centred[firsts] = fit.coefs, beta
    roots[kept] = fit.posterior.added
    roots[firsts] = added * (1 - fit.dynamics.functions.matrix[:, 0].sum())
    # Beyond their averages, those two terms follow the others.
    weights = 1 / fit.variances()
    known = np.where(terms, weights @ data.exog[at - 1] ** 2, weights.sum())
    root = np.diag(np.sqrt(TIED * known) * (functions > 0))
    root[np.ix_(kept, kept)] = fit.prior.root
    (_, coefs, root), mix = Expansion(sieve, centred, root).moved(matrix)
    block = fit.posterior.coefs
    terms, owners = (each + (each >= at) for each in (block.terms, block.owners))
    block = replace(block, terms=terms, owners=owners)
    spread = fit.posterior.spread
    spread = spread and (spread[0] + (spread[0] >= at), spread[1])
    return replace(
        fit.with_coefs(sieve, coefs).stationary(data),
        prior=replace(fit.prior, root=root),
        posterior=replace(fit.posterior, coefs=block, added=mix @ roots, spread=spread),
    )
