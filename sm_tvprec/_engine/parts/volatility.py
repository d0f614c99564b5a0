"""
The volatility part: the posterior of log g, given the residuals.

    log g(t) = a + f(t)

The average a has a flat prior. The law of the innovations is fitted with the change f
and without it, which gives its Bayes factor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._changes.evidence import with_evidence
from ..._changes.joint import JointPosterior
from ..._changes.likelihoods import Gamma
from ..._changes.mixtures import Change
from ..._changes.shapes import NEGLIGIBLE, as_sieve, sizes_of
from ..._core.aliases import Array
from ..._linalg.cells import Cells
from ..._linalg.log_variance import (
    FLOOR_MINIMUM,
    binned_rows,
    constant_start,
    fit_log_variance,
)
from ..._model.request import TIE, Request
from ..._parts.noise import Noise
from ..._parts.volatility.part import VarianceFunction
from ...bases._base import Basis
from ...bases._lookup import AUTO
from ...bases._steps import Steps
from .distribution import Innovations, noise_posterior
from .robustness import predictive_excess
from .variance_change import Branch, Moving, branch_mixture, scoring_of, variance_shapes


@dataclass(frozen=True, eq=False)
class Volatility:
    """
    The estimates of g and of the noise, with the posterior of log g.

    The estimate of g is `excess` times the squared residuals' own level. `evidence` is
    their log marginal likelihood. The `branches` come best first.
    """

    function: VarianceFunction
    path: Array
    noise: Noise
    branches: tuple[Branch, ...]
    count: float = 1.0
    excess: float = 1.0
    block: JointPosterior | None = None
    evidence: float = -math.inf
    settled: bool = True  # whether the estimates of any effects converged

    @property
    def is_start(self) -> bool:
        return self.block is None and self.evidence == -math.inf

    @property
    def net_path(self) -> Array:
        """g(t) at each row, without any effects."""
        effects = self.function.effects
        return self.path if effects is None else self.path / effects.factors


def time_posterior(
    errors: Innovations,
    last: Volatility,
    request: Request,
    rough: bool,
    fitted: float = 0.0,
) -> Volatility:
    """
    The posterior of g(t) and of the noise, starting from the `last` one.

    The lags that left the `errors` have `fitted` effective parameters. A `rough`
    posterior leaves out the fit without a change, and has no evidence.
    """
    n, known = len(errors.squares), errors.squares >= 0
    cells = last.block.cells if last.block else Cells.over(n)
    basis: Basis = AUTO[0]
    block, count, coefs, evidence = None, 0.0, np.zeros(0), -math.inf
    branches, noise = last.branches, last.branches[0].noise
    if variance_shapes(cells, request) is None:
        path = last.path if last.evidence > -math.inf else branches[0].path(n)
        scoring = scoring_of(errors, path, noise)
        likelihood, power = scoring.on(cells), scoring.power
        del scoring  # a long series needs the memory
    else:
        still = None if rough else noise_posterior(errors, noise, request)
        moving, branches = branch_mixture(errors, branches, cells, still, request)
        likelihood, power, change = moving.likelihood, moving.power, moving.change
        cells, noise = change.cells, moving.branch.noise
        if still is not None:
            change = with_evidence(change, moving.evidence - still.evidence)
            evidence = float(np.logaddexp(moving.evidence, still.evidence)) - math.log(
                2
            )
            noise = noise if change.probability > 0.5 else still.noise
        logs = np.log(1 - change.probability + change.probability * moving.ratios)
        logs -= logs @ cells.shares
        block, information = _block(moving, change, logs), likelihood.counts * power**2
        if request.steps:
            basis = _most_probable_steps(change, request, cells)
        elif information @ logs**2 / 2 > NEGLIGIBLE:
            count = change.probability * moving.freedom
            size = request.drift_size(n, True)
            basis, each = as_sieve(
                cells.t,
                cells.shares,
                logs[None],
                information.sum(keepdims=True),
                request.variance_family,
                size,
            )
            coefs = each[0, : sizes_of(each)[0] - 1]
    if request.variance_size or isinstance(basis, Steps):
        families = (basis,) if isinstance(basis, Steps) else request.variance_families
        size = request.variance_size or basis.max_size or 1
        basis, coefs = _unshrunk(likelihood, cells, families, size)
        coefs, count = coefs / power, size - 1.0
    function = VarianceFunction(basis, np.append(0.0, coefs), True, 0.0)
    path = function.path(n) if len(coefs) else np.ones(n)
    if block is None:
        law = noise_posterior(errors.over(path), noise, request)
        noise, evidence = law.noise, law.evidence - np.log(path).sum(where=known) / 2
        branches = (branches[0]._replace(noise=noise),)
    level, excess = (
        noise.level(errors.squares / path, None if rough else errors.signs),
        1.0,
    )
    if request.spec is None:
        excess = predictive_excess(1 + count, fitted, int(np.count_nonzero(known)))
    level *= excess
    floor = FLOOR_MINIMUM * level * float(path.mean())
    function = replace(function, params=np.append(math.log(level), coefs), floor=floor)
    path *= level
    path = path.clip(floor, out=path)
    return Volatility(
        function, path, noise, branches, 1 + count, excess, block, float(evidence)
    )


def _block(moving: Moving, change: Change, logs: Array) -> JointPosterior:
    """The posterior of log g about the estimate `logs`."""
    known, one = moving.likelihood.counts, np.zeros(1, dtype=int)
    offset = change.mean - logs
    return JointPosterior(
        change.cells,
        one,
        np.full((1, 1), known.sum() ** -0.5 / moving.power),
        (change,),
        one,
        np.ones((1, 1)),
        -(known / known.sum())[None, None],
        (offset - offset @ known / known.sum())[None],
    )


def _most_probable_steps(change: Change, request: Request, cells: Cells) -> Basis:
    """The likeliest dates of the likeliest number of steps."""
    if change.probability < 0.5 and not request.variance_size:
        return AUTO[0]
    part = max(change.jumps, key=lambda pair: pair[0])[1]
    cuts, at = np.unique(part.cuts, axis=0, return_inverse=True)
    rows = cells.edges[cuts[np.bincount(at.ravel(), part.weights).argmax()]]
    return Steps(tuple((row + 0.5) / cells.nobs for row in rows.tolist()))


def _unshrunk(
    likelihood: Gamma, cells: Cells, families: tuple[Basis, ...], size: int
) -> tuple[Basis, Array]:
    """The likeliest family of this size, and its coefficients after the constant."""
    fits = []
    for k, basis in enumerate(families):
        values = basis.evaluate(cells.t, size).T
        rows = binned_rows(values, likelihood.sums, likelihood.counts)
        params, deviance = fit_log_variance(rows, constant_start(1.0, size), 1e-6)
        fits.append((deviance + k * TIE, k, params[1:]))
    _, k, coefs = min(fits)
    return families[k], coefs
