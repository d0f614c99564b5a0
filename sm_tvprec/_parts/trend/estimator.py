"""
The estimator of a line whose level may shift, and whose slope may change.

    m_i = m_0 + f(t) + sum_(k < i) (mu + s(k / n)) (p_(k+1) - p_k)

The p are the rows' places along the line, which need not be evenly spaced.
The change s in the slope is a drift, steps or both; its steps are kinks in m. The
change f in the level has steps only, since s makes any drift. But along
irregular places it may drift too: that line may be a stock which only grows, and its
own ups and downs then tell its effect from the passing of time. All of m stands beside
the autoregression, so that mu is the drift of a series that has a unit root. The
straight line itself, m_0 and mu, is the mean's.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..._changes.prior import effect_size
from ..._changes.search import Forms, Search
from ..._core.aliases import Array
from ..._linalg.data import Data
from ..._linalg.dense import solve_scaled
from ..._linalg.line import EVEN, Line
from ..._model.location import BesideEstimator
from ..._model.regression import Regression, Varying
from ..._model.request import Request
from .part import Bend


@dataclass(frozen=True, eq=False)
class TrendEstimator(BesideEstimator):
    """
    f and s, which are the first two changes of the joint regression.

    Without a `line` of its own it is that of `TVGLS`, whose coefficients then hold it.
    """

    name = "trend"

    line: Line | None = None

    @classmethod
    def from_options(cls, request: Request, data: Data) -> TrendEstimator | None:
        if (line := request.line) is None:
            return None
        return replace(cls.of(len(data), 1.0, line._replace(step=1.0)), line=line)

    @classmethod
    def of(cls, nobs: int, unit: float, line: Line) -> TrendEstimator:
        """As the coefficients of a constant `unit`, and of a `line`."""
        shift = Varying(0, None, np.broadcast_to(unit, nobs))
        slope = Varying(1, None, np.broadcast_to(line.step, nobs), line.axis)
        return cls(np.zeros((0, nobs)), (shift, slope))

    def with_prior(self, regression: Regression, request: Request) -> Regression:
        """
        Neither takes a family, and each has the size of an effect of a regressor.

        That regressor is what a unit step d halfway through the sample adds to the
        one-step predictions, net of the columns X beside the filter. Its weighted sum
        of squares is d'A d - d'X (X'X)^-1 X'd.
        """
        if self.restricted:
            return regression
        system, sizes = regression.system, []
        step = np.sign(EVEN.from_middle(system.cells))
        x = regression.span("mean")
        for k in (0, 1):
            cross = step @ system.cross[k][:, x]
            known = cross @ solve_scaled(system.gram[np.ix_(x, x)], cross)
            squares = step @ system.information(k) @ step - known
            sizes.append(effect_size(squares, regression.count))
        slope = request.shapes(system.cells, with_family=False)
        axis = self.changes[1].axis
        shift = slope if axis and axis.is_irregular else slope.abrupt()
        shift = replace(shift, of_level=True)
        shapes = (shift, slope, *regression.shapes[2:])
        return replace(regression.with_sizes(self.name, sizes), shapes=shapes)

    def part(self, covariance: Array) -> Bend | None:
        if self.line is None or self.cells is None:
            return None
        (shift, slope), line, cells = self.paths, self.line, self.cells
        values = shift + line.axis.integral(cells, slope)
        values -= slope * line.axis.offset(cells.middles)
        return Bend(cells.middles, values, slope[[0, -1]], line, slope)


def set_logs(search: Search, state: Forms) -> Array:
    """
    The table of log p(y | a, b) - log p(y), by whether f and s change (a and b).

    p(y) is the average over all four sets, as the objective at `state` has it: the mass
    of that state's set over 4 P(a | the rest) P(b | the rest).
    """
    logs = np.zeros((2, 2))
    for changes in itertools.product((0, 1), repeat=2):
        forms = [form if changes[k] else None for k, form in enumerate(state[:2])]
        for k in np.flatnonzero(changes)[::-1].tolist():
            forms[k] = forms[k] or search.conditional(k, (*forms, *state[2:])).form
        best = search.climb((*forms, *state[2:]), [0, 1], flip=False)
        logs[changes] = search.log_mass(best, [0, 1])
    for k in (0, 1):
        odds = search.log_odds(k, state) * (1 if state[k] else -1)
        logs += math.log(2) - np.logaddexp(0, -odds)
    return logs - search.log_mass(state, [0, 1])
