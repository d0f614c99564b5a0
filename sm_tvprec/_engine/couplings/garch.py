"""GARCH effects beside a change in g, and the scale block with their rules."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._model.law import Innovations, Law
from ..._model.part import Stage
from ..._model.request import Request
from ..._parts import estimators
from ..scale.block import ScaleModel
from ..scale.change import OUT_OF_REACH, Branch
from ..scale.law import LawModel, LawPosterior


@dataclass(frozen=True)
class GarchRivalry:
    """GARCH effects and a change in g can each hide the other."""

    laws: LawModel

    def branches(
        self, last: tuple[Branch, ...], constant: LawPosterior
    ) -> tuple[Branch, ...]:
        """One with GARCH effects and one without, once a `constant` g needs them."""
        first, law = last[0], last[0].law
        if first.side is not None or not constant.law.short_run.is_present:
            return last
        plain = first._replace(law=replace(law, short_run=law.short_run.absent()))
        flat = Branch(
            first.cells, 0 * first.logs + math.log(constant.level), constant.law
        )
        other = first if law.short_run.is_present else flat
        return plain._replace(side=False), other._replace(side=True)

    def is_worth_dating(
        self, z: Innovations, cells: Cells, finer: Cells, law: Law
    ) -> bool:
        """Not if the cells that stay whole show GARCH effects: such steps are many."""
        is_whole = np.diff(finer.edges.searchsorted(cells.edges)) == 1
        rest = z.at(np.repeat(is_whole, cells.counts))
        if np.count_nonzero(rest.squares > 0) < len(cells):
            return True
        with_, without = (
            self.laws.posterior(rest, law, side) for side in (True, False)
        )
        share = len(rest.signs) / cells.nobs
        return with_.evidence - without.evidence <= OUT_OF_REACH * share


def scale_model(request: Request, data: Data) -> ScaleModel:
    """The scale block that a request calls for."""
    stages = Stage.VARIANCE, Stage.FACTOR, Stage.SHORT_RUN, Stage.DENSITY
    variance, *factors, short_run, density = estimators(request, data, *stages)
    laws = LawModel(short_run, density)
    rivalry = GarchRivalry(laws) if request.volatility == "auto" else None
    return ScaleModel(variance, laws, rivalry, tuple(factors), request.spec is None)
