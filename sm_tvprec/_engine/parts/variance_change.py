"""
The posterior of the change f in log g, given that there is one.

It has the gamma quasi-likelihood that shares its score and information with the law of
the innovations. That law is then fitted beside the change, and its own likelihood
corrects the change's marginal likelihood.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._changes.evidence import binding_limits, change_posterior, finer_cells, mixed
from ..._changes.likelihoods import Gamma
from ..._changes.mixtures import Change
from ..._changes.prior import VARIANCE_SIZE, Form, Shapes
from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks
from ..._core.logs import log_sum, normalised
from ..._linalg.cells import Cells
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.request import Request
from ..._parts.noise import Noise
from ..._parts.variance_effects.part import LARGEST_LOG
from ...bases._lookup import AUTO
from .distribution import Innovations, Law, noise_posterior, total_loglike

# The likelihood is expanded anew while the change moves by more than this root mean
# square, or its cells are cut finer; and at most so many times.
CLOSE, MOST_EXPANSIONS = 0.3, 20
# A branch that is this much less probable than the other, in logs, is given up.
OUT_OF_REACH = 12.0


class Branch(NamedTuple):
    """
    An estimate of log g at the times `t` and of the noise, given that g changes.

    It is that with `garch` effects, without them, or if None with whichever are more
    probable. The next sweep expands its likelihood about it, and starts at its `form`.
    """

    t: Array
    logs: Array
    noise: Noise
    garch: bool | None = None
    form: Form | None = None

    @classmethod
    def of(cls, path: Array, noise: Noise) -> Branch:
        cells = Cells.over(len(path))
        return cls(cells.t, np.log(cells.sum(path) / np.diff(cells.edges)), noise)

    def path(self, nobs: int) -> Array:
        logs = _between(self.t, self.logs, nobs)
        return np.exp(logs, out=logs)


class Moving(NamedTuple):
    """The posterior of log g in one branch, with `_mean_ratios` and its evidence."""

    branch: Branch
    likelihood: Gamma
    power: float
    change: Change
    freedom: float
    ratios: Array
    evidence: float


def branch_mixture(
    errors: Innovations,
    branches: tuple[Branch, ...],
    cells: Cells,
    still: Law | None,
    request: Request,
) -> tuple[Moving, tuple[Branch, ...]]:
    """
    The posterior given that g changes, over the branches; and those still in reach.

    GARCH effects and a change in g can each hide the other. So if a constant g needs
    such effects, there is one branch with them and one without.
    """
    first = branches[0]
    if (
        first.garch is None
        and request.volatility == "auto"
        and still
        and still.noise.alpha
    ):
        plain = first._replace(
            noise=replace(first.noise, alpha=0.0, beta=0.0, tilt=0.0), garch=False
        )
        flat = Branch(first.t, 0 * first.t + math.log(still.level), still.noise)
        branches = (plain, (first if first.noise.alpha else flat)._replace(garch=True))
    results: list[Moving] = []
    while len(results) < len(branches):
        each = _moving(
            errors,
            branches[len(results)],
            cells,
            request,
            still is None,
        )
        # All branches share their cells.
        results = [*results, each] if each.change.cells is cells or not results else []
        cells = each.change.cells
    logs = np.array([each.evidence for each in results])
    weights, best = normalised(logs), results[int(logs.argmax())]
    mixture = best._replace(
        change=mixed([each.change for each in results], weights),
        freedom=float(weights @ [each.freedom for each in results]),
        ratios=weights @ [each.ratios for each in results],
        evidence=float(log_sum(logs)),
    )
    kept = [k for k in np.argsort(-logs) if logs[k] > logs.max() - OUT_OF_REACH]
    return mixture, tuple(results[k].branch for k in kept)


def _moving(
    errors: Innovations,
    branch: Branch,
    cells: Cells,
    request: Request,
    rough: bool,
) -> Moving:
    """The change of log g on cells fine enough for its steps, and then the noise."""
    scoring = scoring_of(errors, branch.path(cells.nobs), branch.noise)
    power, start = scoring.power, np.interp(cells.t, branch.t, branch.logs)
    form = branch.form
    for left in reversed(range(MOST_EXPANSIONS)):
        likelihood = scoring.on(cells, power * start)
        shapes = variance_shapes(cells, request)
        assert shapes is not None
        change, form, count = change_posterior(
            likelihood, shapes, VARIANCE_SIZE * power, form
        )
        ratios = _mean_ratios(likelihood, change, power)
        # A step that is placed roughly would leave the rest of itself to GARCH effects.
        finer = finer_cells(cells, [change], rough)
        shape = np.log(change.shares @ ratios)
        if (
            finer is not cells
            and not branch.noise.alpha
            and request.volatility == "auto"
        ):
            # Steps that stand for GARCH effects are many, and not worth dating.
            z = _standardised(errors, cells, shape)[0]
            if _garch_remains(z, cells, finer, branch.noise, request):
                break
        moves = power * (shape - start)
        moved = (moves - moves @ cells.shares) ** 2 @ cells.shares > CLOSE**2
        if not left or (finer is cells and (rough or not moved)):
            break
        cells, start = finer, np.interp(finer.t, cells.t, shape)
    del scoring  # a long series needs the memory
    assert shapes is not None
    shape -= shape @ cells.shares
    z, logdet = _standardised(errors, cells, shape)
    law = noise_posterior(z, branch.noise, request, branch.garch)
    del z
    # The law's own likelihood at the mean of g takes the place of the gamma one.
    fitted = law.evidence - logdet / 2
    evidence = fitted + change.evidence - float(likelihood.gain(power * shape))
    if not (rough or law.noise.is_plain) and len(change.parts) > 1:
        # So it does at the mean of each kind of change. GARCH effects follow a drift
        # more easily than a step, and the gamma likelihood discounts both alike.
        paths = [shape, *(part.mean(cells) / power for part in change.parts)]
        gaps = np.array([_loglike(errors, cells, f, law) for f in paths])
        gaps -= likelihood.gain(power * np.array(paths))
        logs = np.log(change.shares) + gaps[1:] - gaps[0]
        change = replace(change, shares=normalised(logs))
        evidence += float(log_sum(logs))
    change = replace(
        change,
        parts=tuple(part.scaled(1 / power) for part in change.parts),
        limits=() if rough else binding_limits(likelihood, shapes, change),
    )
    later = Branch(cells.t, shape + math.log(law.level), law.noise, branch.garch, form)
    ratios = change.shares @ ratios
    # Far from its expansion the gamma likelihood is no guide, but no average over g
    # beats the likelihood at its best estimate.
    evidence = float(min(evidence, fitted))
    return Moving(later, likelihood, power, change, count, ratios, evidence)


def _garch_remains(
    z: Innovations,
    cells: Cells,
    finer: Cells,
    noise: Noise,
    request: Request,
) -> bool:
    """Whether the squares `z` show GARCH effects in the cells that are not cut."""
    lengths = np.diff(cells.edges)
    rest = z.at(np.repeat(np.diff(finer.edges.searchsorted(cells.edges)) == 1, lengths))
    if np.count_nonzero(rest.squares > 0) < len(cells):
        return False
    laws = [noise_posterior(rest, noise, request, side) for side in (True, False)]
    return (
        laws[0].evidence - laws[1].evidence
        > OUT_OF_REACH * len(rest.signs) / cells.nobs
    )


def _standardised(
    errors: Innovations, cells: Cells, logs: Array
) -> tuple[Innovations, float]:
    """The squares over a g with these `logs`, and the sum of log g where they show."""
    squares, path = errors.squares, _between(cells.t, logs, cells.nobs)
    logdet = float(path.sum(where=squares >= 0))
    squares = np.divide(squares, np.exp(path, out=path), out=path)
    return errors._replace(squares=squares), logdet


def _loglike(errors: Innovations, cells: Cells, logs: Array, law: Law) -> float:
    """That of a change of log g under the `law`, at the level which suits it."""
    z, logdet = _standardised(errors, cells, logs)
    z.squares[:] /= (level := law.noise.level(z.squares))
    logdet += np.count_nonzero(z.squares >= 0) * math.log(level)
    return total_loglike(law.noise, z) - logdet / 2


def _between(t: Array, values: Array, nobs: int) -> Array:
    """The values at the times `t`, joined by lines, at each row."""
    return np.interp(np.arange(float(nobs)), t * nobs - 1, values)


def variance_shapes(cells: Cells, request: Request) -> Shapes | None:
    """The forms that log g may take; None if its size is given."""
    given, size = request.variance_size, request.drift_size(cells.nobs, variance=True)
    capped = request.max_size is not None
    if request.steps and given != 1 and (given or size > 1):
        if given and given > len(cells) // 2:
            raise ValueError(
                f"variance_n_basis={given} asks for {given} regimes of the variance, "
                f"and these {cells.nobs} observations have room for {len(cells) // 2}"
            )
        steps = Shapes.within(cells, None, size, capped).steps
        return Shapes.of(cells, AUTO[0], 1, range(given - 1, given) if given else steps)
    if given or size == 1:
        return None
    return Shapes.within(cells, request.variance_family, size, capped)


class Scoring(NamedTuple):
    """Weighted values whose mean follows g to a `power`, and that mean as last seen."""

    values: Array
    weights: Array
    means: Array
    power: float
    dispersion: float

    def on(self, cells: Cells, start: Array | None = None) -> Gamma:
        sums, totals = cells.sum(self.values), cells.sum(1.0 * self.weights)
        sums += FLOOR_MINIMUM * totals * sums.sum() / totals.sum()
        if start is None:
            start = np.log(cells.sum(self.means) / np.diff(cells.edges))
        return Gamma.of(sums, totals / self.dispersion, start)


def scoring_of(errors: Innovations, path: Array, noise: Noise) -> Scoring:
    """
    A likelihood with the score and the information that the noise law has at `path`.

    Its values have a mean in proportion to a power of g. That is
    1 for normal tails. Heavier ones bound each row's score, and lower it.
    """
    squares, signs, counts, rounding = errors
    # A run of ties shows no variance, but may hide as much as ties do elsewhere.
    z, unknown = squares + rounding * path.mean(), np.isnan(squares)
    z /= path
    power, dispersion = 1.0, 2.0 * noise.long_run_ratio
    if not noise.is_plain:
        rows = np.flatnonzero(~unknown)[:: len(z) // BLOCK_ROWS // 16 + 1].copy()
        scores = noise.scores(z[rows] / noise.volatility(z, signs)[rows])
        power = 1 - float(scores @ scores) / len(scores) / scores.mean() / (
            noise.df + 1
        )
        dispersion = (
            max(scores.var() / scores.mean() ** 2, 2 * power**2) * noise.long_run_ratio
        )
    if (echoes := noise.echoes(z)) is not None:
        z /= np.maximum(echoes, 1.0, out=echoes)
    for part in blocks(0, len(z), 16 * BLOCK_ROWS):
        z[part] = noise.scores(z[part])
    values, scale = z, path if power == 1 else path**power
    values[unknown] = 0.0
    weights = ~unknown if counts is None else ~unknown * counts
    values *= scale
    values *= weights
    return Scoring(values, weights, scale, float(power), float(dispersion))


def _mean_ratios(likelihood: Gamma, change: Change, power: float) -> Array:
    """For each kind of change, the posterior mean of g over its value with none."""
    means = np.empty((len(change.parts), len(change.cells)))
    for mean, part in zip(means, change.parts, strict=True):
        paths = part.paths(np.arange(len(part.weights)), 0.0, change.cells)
        paths = (paths + likelihood.levels(paths)[:, None]) / power
        spreads = part.spreads(change.cells) / power**2
        ratios = np.exp(paths.clip(-LARGEST_LOG, LARGEST_LOG))
        mean[:] = part.weights @ (ratios * (1 + spreads / 2))
    return means
