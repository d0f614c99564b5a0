"""The autoregression, whose coefficients are the entries of Ding and Zhou's factor."""

from __future__ import annotations

import math
import re
from typing import Any, ClassVar

import numpy as np

from ..._changes.prior import LAG_SIZE
from ..._core.aliases import Array
from ..._core.floats import TINY
from ..._model.part import FilterPart
from ..._model.paths.quantities import Quantity
from ..._model.paths.subjects import LAGS, Subject
from ..._model.paths.term import Term
from ..._model.report import PathRow
from ..._model.view import View

LAG = re.compile(r"(ar\.(?:S\.)?)?L([1-9]\d*)")


class Autoregression(FilterPart):
    """A(B) u_i = u_i - sum_j phi_j(t) u_(i-j)."""

    name = "lags"

    quantities: ClassVar = {"persistence": [LAGS], "half_life": [LAGS]}

    def subjects(self, view: View) -> list[Subject]:
        return [LAGS]

    def term(self, view: View, subject: Subject) -> Term | None:
        """It covers any moving average. Its breaks are measured in the persistence."""
        if subject != LAGS:
            return None
        probability = view.posterior.lag_probability if view.posterior else None
        owners = view.sieve.moving_terms + view.lag_terms
        return Term(view.arma.persistence(), owners, lambda: LAG_SIZE, probability)

    def quantity(self, view: View, name: Any) -> Quantity | None:
        """The name "L1" is the best linear predictor's, and "ar.L1" is φ₁."""
        if found := LAG.fullmatch(str(name)):
            lag = int(found[2])
            if view.sieve.moving and not found[1]:
                return view.arma.predictor(lag) if lag < view.nobs else None
            if lag <= view.longest_lag:
                return view.coefficient(view.sieve.offset + lag - 1)
        if name == "persistence":
            return view.arma.persistence()
        return view.arma.persistence(_half_life) if name == "half_life" else None

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        names = view.sieve.dynamic_names[len(view.sieve.moving) :]
        pairs = zip(self.functions.used, self.functions(t), strict=True)
        return [
            PathRow(names[k], self.functions.sizes[k], values, is_unitless=True)
            for k, values in pairs
        ]


def _half_life(persistence: Array) -> Array:
    """log(1/2) / log(persistence): 0 without any, and infinite from 1."""
    steps = math.log(0.5) / np.log(persistence.clip(TINY, np.nextafter(1.0, 0.0)))
    return np.where(persistence >= 1, np.inf, np.where(persistence > 0, steps, 0.0))
