"""
The default fit of a series or a dynamic regression whose trend may bend.

The engine fits the whole trend beside the autoregression. A regression's average line
then goes back into the equation, where `AutoReg` has it, and only the bend stays out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._changes.joint import LEVEL, SLOPE, JointPosterior
from .._core.aliases import Array
from .._core.draws import DRAWS, SEED
from .._linalg.columns import Line
from .._linalg.data import Data
from .._linalg.dense import square_root
from .._model.fit import Fit, Startup
from .._model.request import Request
from .._parts.trend.part import Bend
from .estimates import Estimate, as_estimate, joint_block, trend_block
from .modes import posterior
from .parts.mean import Mean

# The prior that ties a term to the others has this many times its data's information.
TIED = 100.0


def fit_bending(data: Data, request: Request, line: Line) -> Estimate:
    """The `data` have lost no trend, and keep the line among any regressors."""
    n, others = len(data), [k for k in range(len(data.exog)) if k != line.column]
    centres = np.array([data.exog[k].mean() for k in others])
    exog = tuple(
        data.exog[k] - centre for k, centre in zip(others, centres, strict=True)
    )
    unknown = tuple(data.unknown[k] for k in others) if len(data.unknown) else ()
    columns = np.array([np.ones(n), np.arange(n) - (n - 1) / 2])
    both = np.broadcast_to(1.0, (2, n))
    mean = Mean(
        data.x, columns, both, True, exog, (*centres,), unknown=unknown, bends=True
    )
    request = replace(
        request,
        exog=tuple(request.exog[k] for k in others),
        groups=tuple(tuple(k - (k > line.column) for k in g) for g in request.groups),
        intercept=0,
        trend_size=2,
    )
    run = posterior(mean, request)
    joint, (cells, paths) = joint_block(run.state), run.state.point.changes
    estimate = as_estimate(run, joint, Data(data.x, exog, unknown=unknown), request)
    fit, beta, coefs = estimate.fit, run.state.point.beta, run.state.coefficients
    assert fit.posterior and fit.posterior.coefs and fit.prior and coefs
    block = replace(
        trend_block(joint, np.eye(2, len(joint.terms)), np.eye(2)[0]),
        terms=np.array([LEVEL, SLOPE]),
        directions=np.eye(2),
        owners=np.array([LEVEL, SLOPE]),
        offset=beta[:, None] + [paths[0] + cells.tangents(paths[1]), paths[1]],
    )
    # What the two changes add to the covariance of all averages.
    still = trend_block(joint, np.eye(len(joint.terms)), np.zeros(len(joint.terms)))
    rng, terms = np.random.default_rng(SEED), fit.posterior.coefs
    moves = replace(still, root=0 * still.root).draw(DRAWS, rng, ())[0]
    added = square_root(moves.T @ moves / DRAWS).T
    by_term = np.zeros((len(fit.sieve.term_sizes), added.shape[1]))
    by_term[fit.sieve.terms] = added[2:][np.isin(terms.terms, fit.sieve.terms)]
    values = mean.coefficients(cells, paths).sum(axis=0)
    fit = replace(
        fit,
        prior=replace(fit.prior, coef_count=coefs.count - 2 * (line.column < 0)),
        posterior=replace(
            fit.posterior,
            coefs=replace(terms, root=np.hstack([terms.root, added[2:]])),
            trend=block,
            trend_covariance=_last_covariance(block, line.column < 0),
            added=_by_params(fit, by_term),
        ),
        bend=Bend(cells.middles, values, paths[1, [0, -1]], *line[:2]),
    )
    if line.column < 0:
        return replace(estimate, fit=fit)
    data = replace(data, x=data.x - cells.spread(values))
    # From the middle of the sample to the regressor's origin and units.
    units = np.array([[line.step, -data.exog[line.column].mean()], [0, 1]]) / line.step
    fit = _in_equation(fit, data, centres, units @ beta, units @ added[:2])
    return replace(estimate, fit=fit, data=data, trend=np.zeros(0))


def _last_covariance(block: JointPosterior, whole: bool) -> Array:
    """That of the last tangent, at row 0; unless `whole`, the changes' share of it."""
    block = replace(block, root=block.root * whole)
    averages, changes = block.draw(DRAWS, np.random.default_rng(SEED), [SLOPE])
    directions, paths = block.moves(changes)
    origin = np.array([[1, -(block.cells.nobs + 1) / 2], [0, 1]])
    return np.cov(origin @ (averages.T + directions.T @ paths[:, :, -1]))


def _by_params(fit: Fit, by_term: Array) -> Array:
    """Rows for the terms' averages, as rows for all of the coefficients."""
    terms, functions = np.nonzero(fit.sieve.mask)
    return by_term[terms] * (functions == 0)[:, None]


def _in_equation(
    fit: Fit, data: Data, centres: Array, line: Array, added: Array
) -> Fit:
    """
    The fit of y - a - b x on centred regressors, as one of y on 1, x and those.

    With (a, b) = `line` and x_(i-j) = x_i - j d, the intercept gains
    a - sum_j phi_j(t) (a - b j d) - centres'gamma(t), and x has b (1 - sum_j phi_j(t)).
    `added` is a root of what the changes add to the covariance of the line.
    """
    assert fit.bend and fit.prior and fit.posterior and fit.posterior.coefs
    (a, b), old, at = line, fit.sieve, 1 + fit.bend.column
    sizes = np.insert(old.term_sizes, at, old.term_sizes[old.offset :].max(initial=1))
    sizes[0] = old.width
    sieve = replace(old, exog=(0,) * len(data.exog)).resized(sizes)
    lags = np.arange(1, sieve.lags + 1)
    mix = np.eye(len(sizes))
    mix[0, 1:] = -np.r_[np.insert(centres, at - 1, 0.0), a - b * lags * fit.bend.step]
    mix[at, sieve.offset :] = -b

    terms, functions = np.nonzero(sieve.mask)
    mix = mix[terms][:, terms] * (functions[:, None] == functions)
    kept, firsts = ~np.isin(terms, [0, at]), [0, sieve.span(at).start]
    centred, roots = np.zeros(len(terms)), np.zeros((len(terms), added.shape[1]))
    centred[kept], centred[firsts] = fit.coefs, line
    roots[kept] = fit.posterior.added
    roots[firsts] = added * (1 - old.matrix(fit.coefs)[old.offset :, 0].sum())
    # Beyond their averages, those two terms follow the others.
    weights = 1 / fit.variance.path(len(data))
    known = np.where(terms, weights @ data.exog[at - 1] ** 2, weights.sum())
    root = np.diag(np.sqrt(TIED * known) * (functions > 0))
    root[np.ix_(kept, kept)] = fit.prior.root

    coefs, block = mix @ centred, fit.posterior.coefs
    block = replace(
        block,
        terms=block.terms + (block.terms >= at),
        owners=block.owners + (block.owners >= at),
    )
    return replace(
        fit,
        sieve=sieve,
        coefs=coefs,
        startup=Startup.stationary(sieve, coefs, fit.variance, data),
        prior=replace(fit.prior, root=root @ (2 * np.eye(len(mix)) - mix)),
        posterior=replace(fit.posterior, coefs=block, added=mix @ roots),
    )
