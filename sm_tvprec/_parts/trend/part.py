"""A trend's departure from its average line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._changes.joint import LEVEL, SLOPE, JointPosterior
from ..._core.aliases import Array
from ..._core.draws import DRAWS, SEED
from ..._linalg.columns import Line
from ..._linalg.detrending import line_origin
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
    How far a trend lies from its average line: `values` at the positions `rows`.

    Before and after those it goes on with its two end `slopes`. In a regression the
    line is the regressor at `column`, which rises by `step` each row.
    """

    name = "trend"
    saved_keys = ("rows", "values", "slopes", "column", "step")
    # It holds the whole posterior of the mean and the line.
    precedence = 1

    rows: Array
    values: Array
    slopes: Array
    column: int = -1
    step: float = 1.0

    def path(self, start: int, stop: int) -> Array:
        at = np.arange(start, stop)
        beyond = at - at.clip(self.rows[0], self.rows[-1])
        inside = np.interp(at, self.rows, self.values)
        return inside + beyond * self.slopes[1 * (beyond > 0)]

    @property
    def free_line(self) -> Line:
        return Line(self.column, self.step)

    def subjects(self, view: View) -> list[Subject]:
        assert view.trend is not None
        return [MEAN, view.trend]

    def term(self, view: View, subject: Subject) -> Term | None:
        if subject == MEAN:
            return Term(_whole_line(view), [LEVEL], float, unit=1.0, form="shift")
        if subject == view.trend:
            return Term(self._slope(view), [SLOPE], float, form="slope")
        return None

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if view.trend and name == view.trend.name:
            return self._slope(view)
        is_mean = name == "mean" and name not in view.regressor_terms
        return _whole_line(view) if is_mean else None

    def averages(self, view: View, averages: Averages) -> Averages:
        """With the covariance of the average line, from draws of the posterior."""

        def compute(own: View) -> Array:
            rng = np.random.default_rng(SEED)
            draws = _block(own).draw(DRAWS, rng, [SLOPE])[0]
            return np.cov(line_origin(own.clock.span) @ draws.T)

        if self.column >= 0:
            # The line is among the regressors, and has their covariance.
            return averages
        return averages._replace(of_line=view.keep("_average_line_covariance", compute))

    def header(self, view: View) -> dict[str, tuple[str, str]]:
        return {"trend": ("Trend:", "may bend")}

    def _slope(self, view: View) -> Quantity:
        """The slope mu + s(t) of the mean, for each unit of the line."""
        return total(Curves.of_block(_block(view)), [SLOPE], 1 / self.step)


def _whole_line(view: View) -> Quantity:
    """The mean m_i, as each date's level and slope give it."""
    level = total(Curves.of_block(_block(view)), [LEVEL, SLOPE], np.eye(2)[0])
    return trend_line(level, 1, 1.0, view.clock.span)


def _block(view: View) -> JointPosterior:
    """The posterior of the level and the slope."""
    if view.posterior is None or view.posterior.trend is None:
        raise ValueError(view.obstacle)
    return view.posterior.trend
