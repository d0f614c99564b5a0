"""The autoregression, whose coefficients are the entries of Ding and Zhou's factor."""

from __future__ import annotations

import math
import re
from typing import Any, ClassVar

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import TINY
from ..._model.part import FilterPart
from ..._model.paths.quantities import Quantity, total
from ..._model.paths.subjects import LAGS, Subject
from ..._model.paths.term import Term
from ..._model.report import PathRow
from ..._model.view import View
from .prior import LAG_SIZE

LAG = re.compile(r"L([1-9]\d*)")


class Autoregression(FilterPart):
    """A(B) u_i = u_i - sum_j phi_j(t) u_(i-j)."""

    name = "lags"

    quantities: ClassVar = {"persistence": [LAGS], "half_life": [LAGS]}

    def subjects(self, view: View) -> list[Subject]:
        return [LAGS]

    def term(self, view: View, subject: Subject) -> Term | None:
        """Its breaks are measured in the persistence, sum_j phi_j(t)."""
        if subject != LAGS:
            return None
        probability = view.posterior.lag_probability if view.posterior else None
        persistence = total(view.coefs, view.lag_terms)
        return Term(persistence, view.lag_terms, lambda: LAG_SIZE, probability)

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if (lag := LAG.fullmatch(str(name))) and int(lag[1]) <= view.longest_lag:
            return total(view.coefs, [view.sieve.offset + int(lag[1]) - 1])
        if name == "persistence":
            return total(view.coefs, view.lag_terms)
        if name == "half_life":
            return total(view.coefs, view.lag_terms, link=_half_life)
        return None

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        pairs = zip(self.functions.used, self.functions(t), strict=True)
        return [
            PathRow(f"L{k + 1}", self.functions.sizes[k], values, is_unitless=True)
            for k, values in pairs
        ]


def _half_life(persistence: Array) -> Array:
    """log(1/2) / log(persistence): 0 without any, and infinite from 1."""
    steps = math.log(0.5) / np.log(persistence.clip(TINY, np.nextafter(1.0, 0.0)))
    return np.where(persistence >= 1, np.inf, np.where(persistence > 0, steps, 0.0))
