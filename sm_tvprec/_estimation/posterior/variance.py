"""The posterior of log g and the law of the innovations, given the residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._sieve.cells import Cells
from ..._sieve.noise import Noise
from ..._sieve.posterior import Block, Change
from ..._sieve.variance import (
    FLOOR_MINIMUM,
    VarianceFunction,
    binned_rows,
    constant_start,
    fit_log_variance,
)
from ...bases import Basis
from ...bases._lookup import AUTO
from ...bases._steps import Steps
from ..request import TIE, Request
from .evidence import MOST_REFINEMENTS, discounted, finer_cells, weigh
from .likelihoods import Gamma
from .prior import MOST_STEPS, VARIANCE_SIZE, Shapes
from .shapes import NEGLIGIBLE, as_sieve, sizes_of
from .tails import weigh_noise


@dataclass(frozen=True, eq=False)
class Volatility:
    """
    The estimates of g and of the noise, with the posterior of log g.

    `moving` holds g at each row and the noise if g does change. The next weighing
    starts from those, so that clusters cannot hide a change for good. The estimate of g
    is `excess` times the squared residuals' own level.
    """

    function: VarianceFunction
    path: Array
    noise: Noise
    moving: tuple[Array, Noise]
    count: float = 1.0
    excess: float = 1.0
    block: Block | None = None


def weigh_variance(
    squares: Array,
    counts: Array | None,
    moving: tuple[Array, Noise],
    request: Request,
    blur: float,
    rough: bool,
    fitted: float = 0.0,
) -> Volatility:
    """
    From squared residuals, NaN where unknown, each worth `counts` of a row.

    The lags that left them have `fitted` effective parameters.
    """
    scoring = _scoring(squares, counts, *moving, blur)
    (likelihood, shapes, change), power = (
        _weighed(scoring, request, rough),
        scoring.power,
    )
    cells, noise = change.cells if change else Cells.over(len(squares)), moving[1]
    del scoring  # a long series needs the memory
    basis: Basis = AUTO[0]
    block, count, coefs = None, 0.0, np.zeros(0)
    if change is not None and shapes is not None:
        ratios = _mean_ratios(likelihood, change, power)
        shape = np.log(ratios)
        path = cells.spread(np.exp(shape - shape @ cells.shares))
        law = weigh_noise(squares / path, noise, request, blur)
        logdet = np.log(path).sum(where=squares >= 0)
        path *= law.level
        moving, noise = (path, law.noise), law.noise
        if not rough:
            # Tails and clusters are fitted under both hypotheses.
            still = weigh_noise(squares, noise, request, blur)
            gain = law.evidence - still.evidence - logdet / 2
            change = discounted(change, float(likelihood.gain(power * shape) - gain))
            noise = noise if change.chance > 0.5 else still.noise
        logs = np.log(1 - change.chance + change.chance * ratios)
        logs -= logs @ cells.shares
        block, known = _block(likelihood, change, logs, power), likelihood.counts
        if request.steps:
            basis = _most_probable_steps(change, request, cells)
        elif known @ (power * logs) ** 2 / 2 > NEGLIGIBLE:
            count = change.chance * float(change.spread @ known)
            information = np.array([known.sum() * power**2])
            size = shapes.columns.shape[1] + 1
            family = request.variance_family
            basis, found = as_sieve(cells, logs[None], information, family, size)
            coefs = found[0, : sizes_of(found)[0] - 1]
    if request.variance_size or isinstance(basis, Steps):
        families = (basis,) if isinstance(basis, Steps) else request.variance_families
        size = request.variance_size or basis.max_size or 1
        basis, coefs = _unshrunk(likelihood, cells, families, size)
        coefs, count = coefs / power, size - 1.0
    function = VarianceFunction(basis, np.append(0.0, coefs), True, 0.0)
    path = function.path(cells.nobs) if len(coefs) else np.ones(cells.nobs)
    if block is None:
        noise = weigh_noise(squares / path, noise, request, blur).noise
    level = noise.level(squares / path, conditional=not rough)
    excess = 1.0
    if request.spec is None:
        # The mean of g exceeds its mode, and estimated lags predict worse than true.
        excess += (2 * (1 + count) + fitted) / np.count_nonzero(squares >= 0)
    level *= excess
    floor = FLOOR_MINIMUM * level * float(path.mean())
    function = replace(function, params=np.append(math.log(level), coefs), floor=floor)
    path = (path * level).clip(floor)
    moving = (path, noise) if block is None else moving
    return Volatility(function, path, noise, moving, 1 + count, excess, block)


def variance_shapes(cells: Cells, request: Request) -> Shapes | None:
    """The forms that log g may take; None if its size is given."""
    given, size = request.variance_size, request.drift_size(cells.nobs, variance=True)
    most = min(MOST_STEPS, size - 1)
    if request.steps and given != 1 and (given or most):
        if given and given > len(cells) // 2:
            raise ValueError(
                f"variance_n_basis={given} asks for {given} regimes of the variance, "
                f"and these {cells.nobs} observations have room for {len(cells) // 2}"
            )
        steps = range(given - 1, given) if given else range(1, most + 1)
        return Shapes.of(cells, AUTO[0], 1, steps)
    if given or size == 1:
        return None
    family = request.variance_family
    return Shapes.of(cells, family, size, range(1, 1 if family else most + 1))


class Scoring(NamedTuple):
    """Weighted values whose mean follows g to a `power`, and that mean as last seen."""

    values: Array
    weights: Array
    means: Array
    power: float
    dispersion: float

    def on(self, cells: Cells) -> Gamma:
        sums, totals = cells.sum(self.values), cells.sum(1.0 * self.weights)
        sums += FLOOR_MINIMUM * totals * sums.sum() / totals.sum()
        start = np.log(cells.sum(self.means) / np.diff(cells.edges))
        return Gamma.of(sums, totals / self.dispersion, start)


def _scoring(
    squares: Array,
    counts: Array | None,
    path: Array,
    noise: Noise,
    blur: float,
) -> Scoring:
    """
    A likelihood with the score and the information that the noise law has at `path`.

    Its values have a mean in proportion to a power of g. That is
    1 for normal tails. Heavier ones bound each row's pull, and lower it.
    """
    # A run of ties shows no variance, but may hide as much as ties do elsewhere.
    z, unknown = (squares + blur * path.mean()) / path, np.isnan(squares)
    power, dispersion = 1.0, 2.0 * noise.clustering
    if not noise.is_plain:
        own = z / noise.volatility(z)
        own = noise.pulls(own[~unknown][:: len(z) // BLOCK_ROWS // 16 + 1])
        power = 1 - float(own @ own) / len(own) / own.mean() / (noise.df + 1)
        dispersion = max(own.var() / own.mean() ** 2, 2 * power**2) * noise.clustering
    if (echoes := noise.echoes(z)) is not None:
        z /= np.maximum(echoes, 1.0, out=echoes)
    values, scale = noise.pulls(z), path if power == 1 else path**power
    values[unknown] = 0.0
    weights = ~unknown if counts is None else ~unknown * counts
    values *= scale
    values *= weights
    return Scoring(values, weights, scale, float(power), float(dispersion))


def _weighed(
    scoring: Scoring, request: Request, rough: bool
) -> tuple[Gamma, Shapes | None, Change | None]:
    """The change of log g, if it may have one, on cells fine enough for its steps."""
    cells, change = Cells.over(len(scoring.values)), None
    for _ in range(MOST_REFINEMENTS):
        likelihood, shapes = scoring.on(cells), variance_shapes(cells, request)
        if shapes is None:
            break
        # A step that is placed roughly would leave the rest of itself to the clusters.
        change = weigh(likelihood, shapes, VARIANCE_SIZE * scoring.power)
        cells, coarser = finer_cells(cells, [change], rough), cells
        if cells is coarser:
            break
    return likelihood, shapes, change


def _mean_ratios(likelihood: Gamma, change: Change, power: float) -> Array:
    """The posterior mean of g if it changes, over its value if it does not."""
    total = np.zeros(len(change.cells))
    for share, part in zip(change.shares, change.parts, strict=True):
        paths = part.paths(np.arange(len(part.weights)), 0.0, change.cells)
        paths = (paths + likelihood.levels(paths)[:, None]) / power
        spreads = part.spreads(change.cells) / power**2
        total += share * (part.weights @ (np.exp(paths) * (1 + spreads / 2)))
    return total


def _block(likelihood: Gamma, change: Change, logs: Array, power: float) -> Block:
    """The posterior of log g about the estimate `logs`."""
    known, one = likelihood.counts, np.zeros(1, dtype=int)
    offset = change.mean / power - logs
    return Block(
        change.cells,
        one,
        np.full((1, 1), known.sum() ** -0.5 / power),
        (change,),
        one,
        np.full((1, 1), 1 / power),
        -(known / known.sum() / power)[None, None],
        (offset - offset @ known / known.sum())[None],
    )


def _most_probable_steps(change: Change, request: Request, cells: Cells) -> Basis:
    """The likeliest dates of the likeliest number of steps."""
    if change.chance < 0.5 and not request.variance_size:
        return AUTO[0]
    part = max(change.jumps, key=lambda pair: pair[0])[1]
    cuts, at = np.unique(part.cuts, axis=0, return_inverse=True)
    rows = cells.edges[cuts[np.bincount(at.ravel(), part.weights).argmax()]]
    return Steps(tuple((row + 0.5) / cells.nobs for row in rows.tolist()))


def _unshrunk(
    likelihood: Gamma, cells: Cells, families: tuple[Basis, ...], size: int
) -> tuple[Basis, Array]:
    """The likeliest family of this size, and its coefficients after the constant."""
    found = []
    for k, basis in enumerate(families):
        values = basis.evaluate(cells.t, size).T
        rows = binned_rows(values, likelihood.sums, likelihood.counts)
        params, deviance = fit_log_variance(rows, constant_start(1.0, size), 1e-6)
        found.append((deviance + k * TIE, k, params[1:]))
    _, k, coefs = min(found)
    return families[k], coefs
