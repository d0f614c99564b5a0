"""The terms and quantities of a fitted process."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._changes.joint import LEVEL, SLOPE
from ..._changes.prior import EFFECT_SIZE, VARIANCE_SIZE
from ..._core.aliases import Array
from ..._linalg.columns import Line
from ..._linalg.data import Clock
from ..._model.fit import Fit
from ..._model.paths.curves import Curves
from ..._model.paths.quantities import (
    Quantity,
    deviation,
    half_life,
    innovation_variance,
    lasting_effect,
    local_mean,
    total,
    trend_line,
)
from ..._model.paths.subjects import LAGS, MEAN, VARIANCE, Function, Subject
from ..._model.paths.term import Term
from ..._parts.autoregression.prior import LAG_SIZE
from ...bases._lookup import get_basis
from ..forecasts.recursion import trend_design
from .process import Process

LAG = re.compile(r"L([1-9]\d*)")
OF_LAGS = ("persistence", "half_life")
OF_VARIANCE = ("innovation_sd", "sd")


@dataclass(frozen=True, eq=False)
class ProcessTerms:
    """Those of a `process`, whose variance is multiplied by `scale`."""

    process: Process
    scale: float = 1.0

    @property
    def fit(self) -> Fit:
        return self.process.fit

    @property
    def known_lags(self) -> int:
        return int(self.process.lags.max(initial=1))

    @property
    def varying_terms(self) -> dict[int, Any]:
        """The name of each term that the user let vary."""
        regressors = self.process.inputs.regressors
        terms = regressors.varying_terms if regressors else []
        names = {term: regressors.term_names[term] for term in terms if regressors}
        return (
            names | {self.slope_term: self.trends[0].name} if self.slope_term else names
        )

    @property
    def slope_term(self) -> int | None:
        """The term of a line that bends, whose function is the trend's slope."""
        bend = self.fit.bend
        return (1 + bend.column or SLOPE) if bend else None

    def functions(self, terms: Sequence[int], rows: Array) -> Array:
        """The estimate of each `coefficient` at these rows."""
        paths = [self.coefficient(term).at(self.process.clock, rows) for term in terms]
        return np.reshape(paths, (len(terms), len(rows)))

    @property
    def line(self) -> Line | None:
        """The trend among the sieve's regressors, or with the column -1 beside them."""
        bend = self.fit.bend
        return Line(bend.column, bend.step) if bend else self.process.inputs.line

    @property
    def bends(self) -> bool:
        return self.fit.bend is not None

    @property
    def regressors(self) -> dict[Any, Subject]:
        if self.line and self.line.column < 0:
            return {"trend": Subject("trend", "trend")}
        kinds = {1 + self.line.column: "trend"} if self.line else {}
        return {
            name: Subject(kinds.get(term, "regressor"), name) if term else MEAN
            for name, term in self.process.regressor_terms.items()
        }

    def subjects(self) -> list[Subject]:
        regressors, terms = self.process.inputs.regressors, self.process.regressor_terms
        moves = self.process.inputs.options.trend == "tv" or (
            regressors and regressors.varying
        )
        named = [k for k, term in terms.items() if term and term in self.varying_terms]
        first = [MEAN] * bool(moves and self.fit.sieve.intercept)
        first = [MEAN, *self.trends] if self.bends else first
        return [
            *dict.fromkeys([*first, *map(self.regressors.__getitem__, named)]),
            LAGS,
            VARIANCE,
        ]

    def term(self, subject: Subject) -> Term:
        if self.bends and subject == MEAN:
            return Term(self._mean(), [LEVEL], float, unit=1.0)
        if subject.kind == "trend" and (self.bends or not self.process.regressor_terms):
            return Term(self._slope(), [SLOPE], float)
        if subject == VARIANCE:
            g = self.fit.variance
            size = VARIANCE_SIZE * (1.0 if g.log_link else abs(g.params[0]))
            return Term(self.variance(), [0], lambda: size)
        if subject == LAGS:
            posterior, terms = self.fit.posterior, self.process.lag_terms
            probability = posterior.lag_probability if posterior else None
            return Term(
                total(self.process.coefs, terms),
                terms,
                lambda: LAG_SIZE,
                probability,
            )
        term = 0 if subject == MEAN else self.process.regressor_terms[subject.name]
        at, nobs = self.fit.sieve.span(term).start, self.fit.nobs
        quantity = self.coefficient(term) if term else self._mean()
        return Term(
            quantity,
            [term],
            lambda: EFFECT_SIZE * math.sqrt(nobs * self.process.covariance()[at, at]),
        )

    def coefficient(self, term: int) -> Quantity:
        """That of one of the sieve's terms; for a line that bends, its slope."""
        if term == self.slope_term:
            return self._slope()
        return total(self.process.coefs, [term])

    def variance(self, power: float = 1.0) -> Quantity:
        """`scale` times g(t), to a `power`."""
        fit, g = self.fit, self.fit.variance
        layout = len(fit.coefs) + np.arange(len(g.params))[None]
        curves = self.process.curves(
            g.basis, layout, fit.posterior and fit.posterior.variance
        )
        curves = replace(curves, first=g.first, stream=1)
        return innovation_variance(curves, self.fit.variance, power, self.scale)

    def find(self, name: Any) -> Quantity | None:
        if name in [subject.name for subject in self.trends]:
            return self._slope()
        if name in self.process.regressor_terms:
            return self.coefficient(self.process.regressor_terms[name])
        if name == "mean":
            return self._mean()
        return self.of_errors(str(name))

    def of_errors(self, name: str) -> Quantity | None:
        """A quantity of the lags and the variance."""
        coefs, terms, lag = (
            self.process.coefs,
            self.process.lag_terms,
            LAG.fullmatch(name),
        )
        if lag and int(lag[1]) <= self.known_lags:
            return self.coefficient(self.fit.sieve.offset + int(lag[1]) - 1)
        if name in OF_LAGS:
            kind = total if name == "persistence" else half_life
            return kind(coefs, terms)
        if name not in OF_VARIANCE:
            return None
        innovation = self.variance(0.5)
        if name == "sd":
            return deviation(coefs, terms, self.process.lags, innovation)
        return innovation

    def _mean(self) -> Quantity:
        """The level or the whole trend line, with the regressors at their averages."""
        span, line = self.process.clock.span, self.line
        if self.bends:
            level = total(self._bent(), [LEVEL, SLOPE], np.eye(2)[0])
            return trend_line(level, 1, 1.0, span)
        if not self.fit.sieve.n_mean:
            return self._line()

        def averages() -> Array:
            columns = self.process.data.exog if self.process.inputs.regressors else ()
            values = np.array([1.0, *(column.mean() for column in columns)])
            if line:
                ahead = (span - self.fit.nobs) / 2 - self.process.clock.shift
                values[1 + line.column] += line.step * ahead
            return values

        first = self.fit.sieve.offset
        return local_mean(
            self.process.coefs, first, self.process.lags, averages, line, span
        )

    def _slope(self) -> Quantity:
        """That of the mean, for each unit of the line."""
        line = self.line
        assert line is not None
        if self.bends:
            return total(self._bent(), [SLOPE], 1 / line.step)
        if line.column < 0:
            return self._line(slope=True)
        if self.fit.sieve.exog[line.column] > 1:
            # A coefficient of a given size times the line has no slope of its own.
            return self.coefficient(1 + line.column)
        return lasting_effect(
            self.process.coefs, 1 + line.column, self.process.lag_terms
        )

    def _bent(self) -> Curves:
        if self.fit.posterior is None or self.fit.posterior.trend is None:
            raise ValueError(self.process.obstacle)
        return Curves.of_block(self.fit.posterior.trend)

    def _line(self, slope: bool = False) -> Quantity:
        """The mean or line that the autoregression is about, over the present rows."""
        n, size = self.fit.nobs, max(len(self.process.record.trend_params), 1)
        basis, powers = get_basis("legendre"), trend_design(self.fit, size, n)
        values = basis.evaluate(np.arange(1, n + 1) / n, size)
        matrix = (
            np.eye(2)[1:] if slope else np.linalg.lstsq(values, powers, rcond=None)[0]
        )
        params, covariance = np.zeros(1), np.zeros((1, 1))
        if len(self.process.record.trend_params):
            params = matrix @ self.process.record.trend_params
            covariance = matrix @ self.process.trend_covariance() @ matrix.T
        layout = np.arange(len(params))[None]
        curves = Curves(basis, params, layout, lambda: covariance, None)
        return replace(total(curves, [0]), clock=Clock(n))

    @property
    def trends(self) -> list[Subject]:
        return [each for each in self.regressors.values() if each.kind == "trend"]

    def coefficient_functions(self) -> list[Function]:
        """Each lag up to the largest, and then each varying regressor."""
        sieve = self.fit.sieve
        lags = [
            Function(f"L{j}", sieve.offset + j - 1, j, j in sieve.ar_lags)
            for j in range(1, sieve.lags + 1)
        ]
        return lags + [Function(name, k) for k, name in self.varying_terms.items()]
