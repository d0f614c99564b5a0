"""
The posterior of the whole variance and of the law, given the residuals.

    log sigma_i^2 = a + f(t) + log s_i

The factors s are fitted first, jointly with the ways in which f can move. Then f and
the law are summed on what they leave, and the law is fitted without f for its Bayes
factor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._changes.evidence import with_evidence
from ..._changes.joint import JointPosterior
from ..._changes.mixtures import Change, Drifts
from ..._changes.prior import MULTIPLES, Form
from ..._core.aliases import Array
from ..._linalg.cells import Cells
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.fit import product_of
from ..._model.functions import VarianceFunction
from ..._model.law import Innovations, Law
from ..._model.part import FactorPart, Part, VariancePart
from ..._model.robust import scale_rows
from ..._model.scale import Directions, FactorEstimator, FactorFit, LogVariance
from ...bases._lookup import AUTO
from .change import Branch, VarianceModel
from .scoring import Scoring

# Until a form of log g is known, it is a drift of typical size.
FIRST_FORM = Form(0, int(np.argmax(MULTIPLES == 1)))
# The owner of the change in log g that a factor's error causes; no term has it.
NO_TERM = -9


@dataclass(frozen=True, eq=False)
class Scale:
    """
    The estimates of g, of the `factors` and of the `law`; `path` is g s at each row.

    The estimate of g is `excess` times the squared residuals' own level, and has
    `count` effective parameters. `block` is the posterior of log g, if that may change.
    `evidence` is the log marginal likelihood of the residuals, and `divergence` that of
    this posterior from the prior. The `branches` come best first. It is `settled` if
    the factors' own iteration converged.
    """

    variance: VariancePart
    path: Array
    law: Law
    branches: tuple[Branch, ...]
    factors: tuple[FactorPart, ...] = ()
    count: float = 1.0
    excess: float = 1.0
    block: JointPosterior | None = None
    evidence: float = -math.inf
    divergence: float = math.inf
    settled: bool = True

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.variance, *self.factors, self.law.short_run, self.law.density

    @property
    def change(self) -> Change | None:
        """The posterior of f."""
        return self.block.changes[0] if self.block else None

    @property
    def is_start(self) -> bool:
        return self.block is None and self.evidence == -math.inf

    @property
    def factor_range(self) -> float:
        """The log of the largest product of the factors over the least."""
        return float(np.ptp(np.log(product_of(self.factors))))

    @property
    def net_path(self) -> Array:
        """g(t) at each row."""
        return self.path / product_of(self.factors) if self.factors else self.path


@dataclass(frozen=True)
class ScaleModel(VarianceModel):
    """All estimators of the block. If every size is given, g gets no `excess`."""

    factors: tuple[FactorEstimator, ...]
    has_excess: bool

    def start(self, path: Array, law: Law, cautious: Law | None = None) -> Scale:
        """From these variances. Their first posterior may assume a `cautious` law."""
        function = VarianceFunction(AUTO[0], np.log([path.mean()]), True, 0.0)
        branch = Branch.of(path, cautious or law)
        return Scale(self.variance.part(function), path, law, (branch,))

    def first_factors(self, errors: Array) -> tuple[FactorPart, ...]:
        """Those that a first regression needs, by its `errors`."""
        parts = (each.start(errors**2) for each in self.factors)
        return tuple(filter(None, parts))

    def posterior(
        self, errors: Innovations, last: Scale, is_start: bool, fitted: float = 0.0
    ) -> Scale:
        """
        The posterior, from the `last` one. If it `is_start`, it has no evidence.

        The filter that left the `errors` has `fitted` effective parameters.
        """
        fits, cells = self._factor_fits(errors, last), self._cells(last)
        parts = tuple(fit.part for fit in fits if fit.part)
        if not (parts or last.factors):
            return self._net_posterior(errors, last, is_start, fitted)
        factors = product_of(parts) if parts else np.ones(len(last.path))
        errors = errors.over(factors)
        last = _rebased(last, errors, np.asarray(factors / product_of(last.factors)))
        fitted += 2 * sum(part.n_params for part in parts)
        net = self._net_posterior(errors, last, is_start, fitted)
        logdet = float(np.log(factors).sum(where=errors.squares >= 0))
        moves = [move for fit in fits for move in fit.moves.T]
        return replace(
            net,
            factors=parts,
            path=net.path * factors,
            block=net.block and _with_moves(net.block, cells, moves),
            evidence=net.evidence - logdet / 2 - sum(fit.cost for fit in fits),
            settled=all(fit.converged for fit in fits),
        )

    def finished(self, errors: Innovations, scale: Scale) -> Scale:
        """With the law after the sample, and its doubt in the level of log g."""
        if scale.block is None:
            return scale
        z, g = errors.over(scale.path), scale.variance.function.path(len(scale.path))
        has_changed = scale.block.changes[0].probability > 0.5
        short_run = self.laws.short_run.after_sample(scale.law, z, g, has_changed)
        error = self.laws.level_error(z, scale.law, float(scale.block.root[0, 0]))
        return replace(
            scale,
            law=replace(scale.law, short_run=short_run),
            block=replace(scale.block, root=np.full((1, 1), error)),
        )

    def _cells(self, last: Scale) -> Cells:
        return last.block.cells if last.block else Cells.over(len(last.path))

    def _factor_fits(self, errors: Innovations, last: Scale) -> list[FactorFit]:
        """Each factor in turn, given the others."""
        parts, fits = {part.name: part for part in last.factors}, []
        for estimator in self.factors:
            path, law = last.net_path, last.law
            if last.is_start:
                # The local scale has followed any slow cycle.
                path = np.exp(uniform_filter1d(np.log(path), estimator.period))
                law = last.branches[0].law
            own = parts.pop(estimator.name, None)
            directions = self._directions(last, estimator)
            net = errors.over(product_of([*parts.values()])) if parts else errors
            fits.append(estimator.fit(net, path, law, directions, own))
            parts |= {estimator.name: part} if (part := fits[-1].part) else {}
        return fits

    def _directions(self, last: Scale, estimator: FactorEstimator) -> Directions:
        """Those of the most probable form of log g, or of its given functions."""
        cells, size = self._cells(last), self.variance.size
        if not estimator.moves_with_variance:
            return Directions.of(cells, np.zeros((len(cells), 0)), 0.0)
        if (shapes := self.variance.shapes(cells)) is None:
            columns = self.variance.given_columns(cells, last.variance.function)
            return Directions.of(cells, columns, 0.0)
        form = last.branches[0].form or (FIRST_FORM if len(shapes.spectra) else Form())
        columns = shapes.root(form, size)
        if len(shapes.spectra) and not last.is_start:
            # Other forms are plausible too, the more so the more g has changed.
            moved = min(float(np.log(last.net_path).std()), size)
            columns = np.c_[columns, shapes.root(FIRST_FORM, moved)]
        return Directions.of(cells, columns, 1.0)

    def _net_posterior(
        self, errors: Innovations, last: Scale, is_start: bool, fitted: float
    ) -> Scale:
        """
        That of g and the law, for `errors` that are net of all factors.

        The level of g is the mean square times 1 + (2 k + `fitted`) / n, where g has k
        effective parameters: its mean exceeds its mode, and an estimated filter
        predicts worse than the true one.
        """
        n, known, cells = len(errors.squares), errors.squares >= 0, self._cells(last)
        branches, law, block = last.branches, last.branches[0].law, None
        if self.variance.shapes(cells) is None:
            path = last.path if last.evidence > -math.inf else branches[0].path()
            scoring = Scoring.of(errors, path, law)
            marginal = LogVariance(cells, scoring.on(cells), scoring.power)
            del scoring  # a long series needs the memory
        else:
            marginal, law, branches, evidence = self._changing(errors, last, is_start)
            block = _joint_posterior(marginal)
        function, count = self.variance.accept(marginal)
        path = function.path(n) if len(function.params) > 1 else np.ones(n)
        if block is None:
            law, _, evidence = self.laws.posterior(errors.over(path), law)
            evidence -= float(np.log(path).sum(where=known)) / 2
            branches = (branches[0]._replace(law=law),)
        excess = 1 + self.has_excess * (2 * (1 + count) + fitted) / np.count_nonzero(
            known
        )
        level = excess * law.level(
            errors.squares / path, None if is_start else errors.signs
        )
        floor = FLOOR_MINIMUM * level * float(path.mean())
        params = np.append(math.log(level), function.params[1:])
        path *= level
        return Scale(
            self.variance.part(replace(function, params=params, floor=floor)),
            path.clip(floor, out=path),
            law,
            branches,
            count=1 + count,
            excess=float(excess),
            block=block,
            evidence=evidence,
        )

    def _changing(
        self, errors: Innovations, last: Scale, is_start: bool
    ) -> tuple[LogVariance, Law, tuple[Branch, ...], float]:
        """
        The mixture of a g that changes, with the evidence L_1, and one with L_0.

            P = L_1 / (L_0 + L_1),    E g = (1 - P) g_0 + P E(g | change)

        The law is that of the more probable side, and the evidence (L_0 + L_1) / 2.
        """
        law, evidence = last.branches[0].law, -math.inf
        constant = None if is_start else self.laws.posterior(errors, law)
        moving, branches = self.mixture(
            errors, last.branches, self._cells(last), constant
        )
        change, law = moving.change, moving.branch.law
        if constant is not None:
            change = with_evidence(change, moving.evidence - constant.evidence)
            evidence = float(
                np.logaddexp(moving.evidence, constant.evidence)
            ) - math.log(2)
            law = law if change.probability > 0.5 else constant.law
        logs = np.log(1 - change.probability + change.probability * moving.ratios)
        logs -= logs @ change.cells.shares
        marginal = LogVariance(
            change.cells, moving.likelihood, moving.power, change, logs, moving.freedom
        )
        return marginal, law, branches, evidence


def _joint_posterior(marginal: LogVariance) -> JointPosterior:
    """
    That of log g about its estimate.

    The likelihood of k log g, for the `power` k, has the information N_c in cell c, and
    N in all. Then a + Σ N_c f_c / N is independent of f, with the variance 1 / (k² N).
    """
    known = marginal.likelihood.counts
    change = marginal.change
    one = np.zeros(1, dtype=int)
    assert change is not None
    offset = change.mean - marginal.logs
    return JointPosterior(
        change.cells,
        one,
        np.full((1, 1), known.sum() ** -0.5 / marginal.power),
        (change,),
        one,
        np.ones((1, 1)),
        -(known / known.sum())[None, None],
        (offset - offset @ known / known.sum())[None],
    )


def _with_moves(
    block: JointPosterior, cells: Cells, moves: list[Array]
) -> JointPosterior:
    """The posterior of log g, plus standard normals times `moves` on some cells."""
    if not moves:
        return block
    own, one, zeros = block.cells, np.ones(1), np.zeros((1, len(moves)))
    columns = np.array([np.interp(own.t, cells.t, move) for move in moves]).T
    rotations = np.eye(len(moves))[None]
    normal = Drifts(one, columns, rotations, np.zeros(1, int), zeros, zeros + 1)
    return replace(
        block,
        changes=(*block.changes, Change(own, (normal,), one, 0.0, 1.0, 0.0)),
        owners=np.append(block.owners, NO_TERM),
        directions=np.ones((2, 1)),
        slopes=np.vstack([block.slopes, 0 * block.slopes]),
    )


def _rebased(last: Scale, errors: Innovations, ratios: Array) -> Scale:
    """
    The last g, less the slow part of the `ratios` r of new s to old.

        log g′ = log g − (the moving average of log r over `scale_rows`) + a

    The constant a keeps `Law.level` of the standardised squares what it was.
    """
    n, path = len(ratios), last.net_path
    moves = -uniform_filter1d(np.log(ratios), scale_rows(n))
    after = errors.squares / path
    # A start has no level of its own yet.
    before = 1.0 if last.is_start else last.law.level(after * ratios)
    moves += math.log(last.law.level(after * np.exp(-moves)) / before)
    branches = tuple(
        each._replace(logs=each.logs + moves[each.cells.middles.round().astype(int)])
        for each in last.branches
    )
    return replace(last, path=path * np.exp(moves), branches=branches, factors=())
