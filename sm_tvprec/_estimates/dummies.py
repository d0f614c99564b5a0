"""
Dummies that add up to a constant, in place of a dynamic regression's intercept.

The engine fits an intercept c(t) and every dummy but one, so that no origin matters.
Each dummy then gets that intercept as a part of its own coefficient.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._changes.joint import part_of
from .._core.aliases import Array
from .._linalg.data import Data
from .._model.fit import Fit
from .._model.request import Request
from .default import Estimate
from .line import TIED


def fit_with_intercept(
    data: Data,
    request: Request,
    dummies: tuple[int, ...],
    estimator: Callable[[Data, Request], Estimate],
) -> Estimate:
    """The `estimator`'s fit, if the regressors at `dummies` add up to a constant."""
    base = min(dummies, key=lambda k: request.exog[k] is None)
    intercept = None if None in request.exog else 1
    inner = replace(request.without_regressor(base), intercept=intercept)
    estimate = estimator(data.without_regressor(base), inner)
    data = replace(data, x=estimate.data.x)
    return replace(
        estimate, fit=_in_dummies(estimate.fit, data, dummies, base), data=data
    )


def _in_dummies(fit: Fit, data: Data, dummies: tuple[int, ...], base: int) -> Fit:
    """
    With the coefficient c(t) / s + γₖ(t) on dummy k, where s is the dummies' sum.

    The `base` has no γ. The prior is the old one of c and the γ, and ties each dummy to
    the base in the functions that its γ lacks.
    """
    assert fit.prior and fit.posterior and fit.posterior.coefs
    old, posterior, block = fit.sieve, fit.posterior, fit.posterior.coefs
    shares = np.insert(np.eye(len(old.term_sizes)), 1 + base, 0.0, axis=0)
    shares[:, 0] = 0.0
    shares[np.add(dummies, 1), 0] = 1 / sum(data.exog[k][0] for k in dummies)
    sizes = ((shares != 0) * old.term_sizes).max(axis=1)
    sieve = replace(old, exog=(0,) * len(data.exog)).resized(sizes)
    (terms, functions), (before, its) = np.nonzero(sieve.mask), np.nonzero(old.mask)
    forward = shares[terms][:, before] * (functions[:, None] == its)
    left, values, right = np.linalg.svd(forward)
    inverse, ties = right.T / values @ left.T[: len(values)], left.T[len(values) :]
    information = np.sum(1 / fit.variances()) / shares[1 + base, 0] ** 2
    root = np.vstack([fit.prior.root @ inverse, np.sqrt(TIED * information) * ties])

    def renumbered(own: Array) -> Array:
        return own + (own > base)

    # Only the drive's terms mix. Those of a changing mean are negative.
    is_drive = (block.terms >= 0) & (block.terms < old.n_drives)
    mixed = shares[:, block.terms * is_drive] * is_drive
    kept = np.flatnonzero(mixed.any(axis=1))
    matrix = np.vstack([mixed[kept], np.eye(len(is_drive))[~is_drive]])
    block = part_of(
        block,
        np.ones(len(block.changes), dtype=bool),
        matrix,
        terms=np.append(kept, renumbered(block.terms[~is_drive])),
        owners=renumbered(block.owners),
    )
    spread, added = posterior.spread, posterior.added
    if spread is not None:
        # The intercept falls by each regressor's coefficient times its mean.
        moves = shares[:, spread[0]]
        means = [data.exog[k - 1].mean() for k in renumbered(spread[0])]
        moves = moves - np.outer(shares[:, 0], means)
        moved = np.flatnonzero(moves.any(axis=1))
        spread = moved, moves[moved] @ spread[1] @ moves[moved].T
    posterior = replace(
        posterior,
        coefs=block,
        added=None if added is None else forward @ added,
        spread=spread,
    )
    fit = fit.with_coefs(sieve, forward @ fit.coefs).stationary(data)
    if line := fit.free_line:
        line = line._replace(column=line.column + (line.column >= base))
        fit = fit.with_parts(replace(fit.part("trend"), line=line))
    assert fit.prior
    return replace(fit, prior=replace(fit.prior, root=root), posterior=posterior)
