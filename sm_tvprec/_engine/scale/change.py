"""
The posterior of the change f in log g, given that there is one.

Its forms are summed under the gamma quasi-likelihood. The law of the innovations is
then fitted beside the change, and its own likelihood corrects the marginal likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..._changes.evidence import (
    Conditional,
    binding_limits,
    change_posterior,
    finer_cells,
    mixture_of,
)
from ..._changes.likelihoods import Gamma
from ..._changes.mixtures import Change
from ..._changes.prior import Form, Shapes
from ..._core.aliases import Array
from ..._core.floats import LARGEST_LOG
from ..._core.logs import log_sum, normalised
from ..._linalg.cells import Cells
from ..._model.law import Innovations, Law
from ..._model.scale import VarianceEstimator
from .law import LawModel, LawPosterior
from .scoring import Scoring

# The likelihood is expanded anew while the change moves by more than this root mean
# square, or its cells are cut finer; and at most so many times.
LARGE_MOVE, MOST_EXPANSIONS = 0.3, 20
# A branch that is this much less probable than another, in logs, is given up.
OUT_OF_REACH = 12.0


class Branch(NamedTuple):
    """
    An estimate of log g on some `cells` and of the `law`, given that g changes.

    Its `side` says whether there is a short-run factor; if None, the data decide. The
    next sweep expands its likelihood about it, and starts at its `form`.
    """

    cells: Cells
    logs: Array
    law: Law
    side: bool | None = None
    form: Form | None = None

    @classmethod
    def of(cls, path: Array, law: Law) -> Branch:
        cells = Cells.over(len(path))
        return cls(cells, np.log(cells.mean(path)), law)

    def path(self) -> Array:
        logs = self.cells.spread(self.logs)
        return np.exp(logs, out=logs)


class Rivalry(Protocol):
    """The rules for a short-run factor that can pass for a change in g."""

    def branches(
        self, last: tuple[Branch, ...], constant: LawPosterior
    ) -> tuple[Branch, ...]:
        """Those to follow, given the law under a `constant` g."""

    def is_worth_dating(
        self, z: Innovations, cells: Cells, finer: Cells, law: Law
    ) -> bool:
        """Whether the steps that leave `z` deserve the `finer` cells."""


class BranchPosterior(NamedTuple):
    """
    The posterior of f in one `branch`, with the log marginal likelihood `evidence`.

    The `likelihood` is that of `power` times f. `ratios` is the posterior mean of g
    over its value without a change, and `freedom` the effective number of parameters.
    """

    branch: Branch
    likelihood: Gamma
    power: float
    change: Change
    freedom: float
    ratios: Array
    evidence: float


@dataclass(frozen=True)
class VarianceModel:
    """The estimators of g and of the law, with any `rivalry` between the two."""

    variance: VarianceEstimator
    laws: LawModel
    rivalry: Rivalry | None

    def mixture(
        self,
        errors: Innovations,
        branches: tuple[Branch, ...],
        cells: Cells,
        constant: LawPosterior | None,
    ) -> tuple[BranchPosterior, tuple[Branch, ...]]:
        """
        The mixture over the branches, by their evidence; and those still in reach.

        Without the law under a `constant` g, only starting values are wanted.
        """
        if constant and self.rivalry:
            branches = self.rivalry.branches(branches, constant)
        results: list[BranchPosterior] = []
        while len(results) < len(branches):
            each = self._posterior(errors, branches[len(results)], cells, not constant)
            # All branches share their cells, so finer ones start them all anew.
            results = (
                [*results, each] if each.change.cells is cells or not results else []
            )
            cells = each.change.cells
        logs = np.array([each.evidence for each in results])
        weights, best = normalised(logs), results[int(logs.argmax())]
        mixture = best._replace(
            change=mixture_of([each.change for each in results], weights),
            freedom=float(weights @ [each.freedom for each in results]),
            ratios=weights @ [each.ratios for each in results],
            evidence=float(log_sum(logs)),
        )
        kept = [k for k in np.argsort(-logs) if logs[k] > logs.max() - OUT_OF_REACH]
        return mixture, tuple(results[k].branch for k in kept)

    def _posterior(
        self, errors: Innovations, branch: Branch, cells: Cells, is_start: bool
    ) -> BranchPosterior:
        """
        That of one branch, from the gamma likelihood G and the law's evidence L.

            evidence = L(f*) + min(log B - G(f*), 0)

        Here B is the Bayes factor under G, and exp f* the posterior mean of g. Far
        from its expansion G is no guide, but no average over f beats the likelihood at
        f*.
        """
        likelihood, power, (change, form, freedom), ratios = self._forms(
            errors, branch, cells, is_start
        )
        cells, best = change.cells, np.log(change.shares @ ratios)
        best -= best @ cells.shares
        z, logdet = standardised(errors, cells, best)
        law, level, fitted = self.laws.posterior(z, branch.law, branch.side)
        del z
        fitted -= logdet / 2
        gain = change.evidence - float(likelihood.gain(power * best))
        if not (is_start or law.is_plain) and len(change.parts) > 1:
            # Each kind of change is reweighted by L - G at its own mean. A short-run
            # factor follows a drift more easily than a step, and G discounts both
            # alike.
            paths = [best, *(part.mean(cells) / power for part in change.parts)]
            gaps = np.array([_loglike(errors, cells, f, law) for f in paths])
            gaps -= likelihood.gain(power * np.array(paths))
            logs = np.log(change.shares) + gaps[1:] - gaps[0]
            change = replace(change, shares=normalised(logs))
            gain += float(log_sum(logs))
        change = replace(
            change,
            parts=tuple(part.scaled(1 / power) for part in change.parts),
            limits=()
            if is_start
            else binding_limits(likelihood, self._shapes(cells), change),
        )
        later = Branch(cells, best + math.log(level), law, branch.side, form)
        ratios, evidence = change.shares @ ratios, fitted + min(gain, 0.0)
        return BranchPosterior(
            later, likelihood, power, change, freedom, ratios, evidence
        )

    def _forms(
        self, errors: Innovations, branch: Branch, cells: Cells, is_start: bool
    ) -> tuple[Gamma, float, Conditional, Array]:
        """The sum over forms on cells fine enough for its steps; `_mean_ratios`."""
        scoring = Scoring.of(errors, branch.path(), branch.law)
        power, form = scoring.power, branch.form
        start = np.interp(cells.t, branch.cells.t, branch.logs)
        size = self.variance.size * power
        for _ in range(MOST_EXPANSIONS):
            likelihood = scoring.on(cells, power * start)
            posterior = change_posterior(likelihood, self._shapes(cells), size, form)
            change, form, _ = posterior
            ratios = _mean_ratios(likelihood, change, power)
            best = np.log(change.shares @ ratios)
            # A step that is placed roughly would leave the rest of itself to h.
            finer = finer_cells(cells, [change], is_start)
            moves = power * (best - start)
            if finer is cells:
                if (
                    is_start
                    or (moves - moves @ cells.shares) ** 2 @ cells.shares
                    <= LARGE_MOVE**2
                ):
                    break
            elif self.rivalry and not branch.law.short_run.is_present:
                z = standardised(errors, cells, best)[0]
                if not self.rivalry.is_worth_dating(z, cells, finer, branch.law):
                    break
                del z
            cells, start = finer, np.interp(finer.t, cells.t, best)
        return likelihood, power, posterior, ratios

    def _shapes(self, cells: Cells) -> Shapes:
        shapes = self.variance.shapes(cells)
        assert shapes is not None
        return shapes


def standardised(
    errors: Innovations, cells: Cells, logs: Array
) -> tuple[Innovations, float]:
    """The squares over a g with these `logs`, and the sum of log g where they show."""
    squares, path = errors.squares, cells.spread(logs)
    logdet = float(path.sum(where=squares >= 0))
    squares = np.divide(squares, np.exp(path, out=path), out=path)
    return errors._replace(squares=squares), logdet


def _loglike(errors: Innovations, cells: Cells, logs: Array, law: Law) -> float:
    """The log of p(e | g, `law`), where log g is `logs` plus the best level."""
    z, logdet = standardised(errors, cells, logs)
    z.squares[:] /= (level := law.level(z.squares))
    logdet += np.count_nonzero(z.squares >= 0) * math.log(level)
    return law.loglike(z) - logdet / 2


def _mean_ratios(likelihood: Gamma, change: Change, power: float) -> Array:
    """
    For each kind of change, the posterior mean of g over its value with none.

    That is sum_m w_m exp(f_m) (1 + v_m / 2), over its components with the weights w,
    the means f at their best levels, and the variances v. The shape is (kinds, cells).
    """
    means = np.empty((len(change.parts), len(change.cells)))
    for mean, part in zip(means, change.parts, strict=True):
        paths = part.paths(np.arange(len(part.weights)), 0.0, change.cells)
        paths = (paths + likelihood.levels(paths)[:, None]) / power
        spreads = part.spreads(change.cells) / power**2
        ratios = np.exp(paths.clip(-LARGEST_LOG, LARGEST_LOG))
        mean[:] = part.weights @ (ratios * (1 + spreads / 2))
    return means
