"""A trend's departure from its average line."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._changes.joint import LEVEL, SLOPE, JointPosterior
from ..._core.aliases import Array, Plain
from ..._core.draws import DRAWS, SEED
from ..._linalg.data import Clock
from ..._linalg.detrending import line_origin
from ..._linalg.line import Axis, Line
from ..._model.part import BesidePart
from ..._model.paths.curves import Curves
from ..._model.paths.quantities import Quantity, total, trend_line
from ..._model.paths.subjects import MEAN, Subject
from ..._model.paths.term import Term
from ..._model.report import Averages
from ..._model.view import View


@dataclass(frozen=True, eq=False)
class Bend(BesidePart):
    """
    How far a trend lies from its average line in the rows' positions.

        `values`(i) + `rates`(i) δᵢ

    Both are given at the positions `rows`. Before and after those the first goes on
    with its two end `slopes`. The rates are the trend's slopes, and δ the offsets of
    its `line`, which in a regression is one of the regressors.
    """

    name = "trend"
    saved_keys = ("rows", "values", "slopes", "line", "rates")
    # It holds the whole posterior of the mean and the line.
    precedence = 1

    rows: Array
    values: Array
    slopes: Array
    line: Line
    rates: Array

    def dump(self) -> Plain:
        return super().dump() | {"line": self.line.dump()}

    @classmethod
    def load(cls, state: Plain) -> Bend:
        if "line" in state:
            return super().load(state | {"line": Line.load(state["line"])})
        # Before format 5 a trend followed the rows, and its origin was not kept.
        line = Line(state["column"], state["step"], math.nan)
        return super().load(state | {"line": line, "rates": 0 * state["rows"]})

    def path(self, start: int, stop: int) -> Array:
        at = np.arange(start, stop)
        beyond = at - at.clip(self.rows[0], self.rows[-1])
        path = np.interp(at, self.rows, self.values)
        path += np.interp(at, self.rows, self.rates) * self.line.axis.offset(at)
        return path + beyond * self.slopes[1 * (beyond > 0)]

    def along(self, axis: Axis) -> Bend:
        return replace(self, line=self.line._replace(axis=axis))

    @property
    def free_line(self) -> Line:
        return self.line

    def subjects(self, view: View) -> list[Subject]:
        assert view.trend is not None
        return [MEAN, view.trend]

    def term(self, view: View, subject: Subject) -> Term | None:
        if subject == MEAN:
            return Term(self._whole_line(view), [LEVEL], float, unit=1.0, form="shift")
        if subject == view.trend:
            return Term(self._slope(view), [SLOPE], float, form="slope")
        return None

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if view.trend and name == view.trend.name:
            return self._slope(view)
        is_mean = name == "mean" and name not in view.regressor_terms
        return self._whole_line(view) if is_mean else None

    def averages(self, view: View, averages: Averages) -> Averages:
        """With the covariance of the average line, from draws of the posterior."""

        def compute(own: View) -> Array:
            rng = np.random.default_rng(SEED)
            draws = _block(own).draw(DRAWS, rng, [SLOPE])[0]
            return np.cov(line_origin(own.clock.span) @ draws.T)

        if self.line.column >= 0:
            # The line is among the regressors, and has their covariance.
            return averages
        return averages._replace(of_line=view.keep("_average_line_covariance", compute))

    def header(self, view: View) -> dict[str, tuple[str, str]]:
        return {"trend": ("Trend:", "may bend")}

    def _slope(self, view: View) -> Quantity:
        """The slope mu + s(t) of the mean, for each unit of the line."""
        return total(Curves.of_block(_block(view)), [SLOPE], 1 / self.line.step)

    def _whole_line(self, view: View) -> Quantity:
        """The mean m_i, as each date's level and slope give it."""
        level = total(Curves.of_block(_block(view)), [LEVEL, SLOPE], np.eye(2)[0])
        span = view.clock.span
        places = Line(-1, 1.0, (1 - span) / 2, self.line.axis)
        return trend_line(level, 1, places, Clock(span))


def _block(view: View) -> JointPosterior:
    """The posterior of the level and the slope."""
    if view.posterior is None or view.posterior.trend is None:
        raise ValueError(view.obstacle)
    return view.posterior.trend
