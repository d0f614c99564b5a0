"""The intercept and the regressors that stand within the autoregression."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._changes.joint import DRIVE, LEVEL
from ..._changes.prior import EFFECT_SIZE
from ..._core.aliases import Array
from ..._core.floats import ROOT_TINY
from ..._linalg.line import Line
from ..._linalg.sieve import Sieve
from ..._model.part import EquationPart
from ..._model.paths.curves import Curves
from ..._model.paths.quantities import Quantity, total
from ..._model.paths.subjects import MEAN, Subject
from ..._model.paths.term import Term
from ..._model.report import PathRow
from ..._model.view import View


class Exogenous(EquationPart):
    """c(t) + z_i'gamma(t)."""

    name = "regressors"

    def regressors(self, view: View) -> dict[Any, Subject]:
        kinds = {1 + view.line.column: "trend"} if view.line else {}
        return {
            name: Subject(kinds.get(term, "regressor"), name) if term else MEAN
            for name, term in view.regressor_terms.items()
        }

    def subjects(self, view: View) -> list[Subject]:
        subjects, terms = self.regressors(view), view.regressor_terms
        named = [name for name, k in terms.items() if k and k in view.names.varying]
        block = view.coefs.block
        # Dummies that add up to a constant may hold the intercept's change.
        has_mean = view.sieve.intercept or (block and block.owned(np.zeros(1)))
        is_free = bool(view.names.is_mean_free and has_mean)
        return [MEAN] * is_free + [subjects[name] for name in named]

    def term(self, view: View, subject: Subject) -> Term | None:
        """A typical change is `EFFECT_SIZE` sqrt(n) standard errors of the average."""
        if subject == MEAN and view.sieve.n_mean:
            term, quantity = 0, _mean(view)
        elif subject in self.regressors(view).values():
            term = view.regressor_terms[subject.name]
            quantity = total(view.coefs, [term])
        else:
            return None
        at = view.sieve.span(term).start
        return Term(
            quantity,
            [term],
            lambda: EFFECT_SIZE * math.sqrt(view.nobs * view.covariance()[at, at]),
        )

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if name not in view.regressor_terms:
            return _mean(view) if name == "mean" and view.sieve.n_mean else None
        term = view.regressor_terms[name]
        # A coefficient of a given size times the line has no slope of its own.
        if view.trend and name == view.trend.name and self.functions.sizes[term] <= 1:
            return lasting_effect(view.coefs, term, view.lag_terms)
        return total(view.coefs, [term])

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        """Those that vary; without any regressors, that is the intercept."""
        names = view.varying_terms if view.names.terms else {0: "intercept"}
        pairs = zip(self.functions.used, self.functions(t), strict=True)
        return [
            PathRow(str(names[k]), self.functions.sizes[k], values)
            for k, values in pairs
            if k in names and k != view.slope_term
        ]


def _mean(view: View) -> Quantity:
    """The level or the whole trend line, with the regressors at their averages."""
    line = view.line

    def averages() -> Array:
        columns = view.data().exog if view.names.terms else ()
        values = np.array([1.0, *(column.mean() for column in columns)])
        if line:
            values[1 + line.column] = 0.0
        return values

    return local_mean(
        view.coefs, view.sieve, view.lags, averages, line, view.clock.span
    )


def lasting_effect(coefs: Curves, term: int, lag_terms: Sequence[int]) -> Quantity:
    """The ratio gamma / (1 - sum_j phi_j), which for a trend is the mean's slope."""
    return Quantity(
        ((coefs, [term, *lag_terms]),),
        lambda t, v: _reached(v[0], 1 - v[1:].sum(axis=0)),
    )


def local_mean(
    coefs: Curves,
    sieve: Sieve,
    lags: Array,
    averages: Callable[[], Array],
    line: Line | None,
    span: int,
) -> Quantity:
    """
    The level to which the series reverts, when the regressors stand at their averages.

        m + (c + z'gamma + d x) / s - d h sum_j j phi_j / s^2,    s = 1 - sum_j phi_j

    The first terms of the `sieve` are the intercept c and the regressors z. Any `line`
    x among those has the coefficient d and the step h, over the `span` of the fit. A
    changing mean has its own m.
    """
    first = sieve.n_drives
    has_level = coefs.block is not None and LEVEL in coefs.block.terms
    terms = [LEVEL, DRIVE] if has_level else list(range(first))
    count, terms = len(terms), terms + ([1 + line.column] if line else [])

    def function(t: Array, values: Array) -> Array:
        phi, slope = values[len(terms) :], values[count] * line.step if line else 0.0
        level, push = (
            values[:2]
            if has_level
            else (0.0, np.tensordot(averages(), values[:first], 1))
        )
        if line:
            # A changing level has the regressors' averages in it already.
            centre = line.at(np.arange(span)).mean() * has_level
            push = push + values[count] * (line.at(t * span - 1) - centre)
        left = 1 - phi.sum(axis=0)
        delay = np.tensordot(lags, phi, 1) / left.clip(ROOT_TINY) * (left > 0)
        return level + _reached(push - slope * delay, left)

    parts = ((coefs, [*terms, *(sieve.offset + lags - 1).tolist()]),)
    return Quantity(parts, function, runs_on=line is not None)


def _reached(push: Array, pace: Array) -> Array:
    """Where a lasting `push` leads, if each row closes the share `pace` of the gap."""
    endless = np.where(push == 0, 0.0, np.copysign(np.inf, push))
    return np.where(pace > 0, push / pace.clip(ROOT_TINY), endless)
