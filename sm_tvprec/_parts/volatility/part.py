"""The variance of the innovations over time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._changes.prior import VARIANCE_SIZE
from ..._core.aliases import Array
from ..._linalg.stability import variance_ratio
from ..._model.part import VariancePart
from ..._model.paths.quantities import Quantity, total
from ..._model.paths.subjects import LAGS, VARIANCE, Subject
from ..._model.paths.term import Term
from ..._model.report import PathRow
from ..._model.view import View
from ...bases._steps import Steps


class Volatility(VariancePart):
    """g(t), net of every factor."""

    name = "variance"

    quantities: ClassVar = {"innovation_sd": [VARIANCE], "sd": [VARIANCE, LAGS]}

    def subjects(self, view: View) -> list[Subject]:
        return [VARIANCE]

    def term(self, view: View, subject: Subject) -> Term | None:
        if subject != VARIANCE:
            return None
        g = self.function
        size = VARIANCE_SIZE * (1.0 if g.log_link else abs(g.params[0]))
        return Term(self._power(view, 1.0), [0], lambda: size)

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if name == "innovation_sd":
            return self._power(view, 0.5)
        return _series_deviation(view, self._power(view, 0.5)) if name == "sd" else None

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        g = self.function
        return [PathRow("innov. S.D.", len(g.params), np.sqrt(g(t)))]

    def break_rows(self, view: View) -> list[tuple[int, int, int]]:
        """For each step of its basis, the first row and the ends of its interval."""
        g, clock = self.function, view.clock
        times = (
            g.basis.breaks[: len(g.params) - 1] if isinstance(g.basis, Steps) else ()
        )
        rows = sorted(int(t * clock.span) for t in times)
        # Breaks that were given have no uncertainty.
        pairs = zip(rows, view.intervals or [(row, row) for row in rows], strict=True)
        present = np.array([(row, *ends) for row, ends in pairs]) - clock.shift
        return [
            tuple(each.clip(0, view.nobs - 1).tolist())
            for each in present
            if 0 < each[0] < view.nobs
        ]

    def notes(self, view: View) -> list[str]:
        breaks = [map(view.names.row, rows) for rows in self.break_rows(view)]
        if view.posterior is not None or not breaks:
            return []
        dates = ", ".join(
            f"{date} (95% interval {low} to {high})" if view.intervals else date
            for date, low, high in breaks
        )
        return [f"the variance is a step function; new regimes start at {dates}"]

    def warnings(self, view: View) -> list[str]:
        is_log = self.function.log_link
        cause = "ran toward zero" if is_log else "was not positive"
        cure = "lower variance_n_basis" if is_log else 'use method="qml"'
        message = (
            f"the fitted variance {cause} at {view.floored} observations and was set "
            f"to a floor, so the precision matrix is unreliable there; {cure}"
        )
        return [message] * bool(view.floored)

    def _power(self, view: View, power: float) -> Quantity:
        """(scale g(t))^power, whose curve is log g, or g under the paper's link."""
        g, block = self.function, view.posterior.variance if view.posterior else None
        layout = view.sieve.n_params + np.arange(len(g.params))[None]
        curves = replace(view.curves(g.basis, layout, block), first=g.first, stream=1)
        return total(curves, [0], link=lambda x: (view.scale * g.link(x)[0]) ** power)


def _series_deviation(view: View, innovation: Quantity) -> Quantity:
    """
    The series' S.D. if the functions stood still; infinite if they are unstable.

    It is `innovation`, which is sqrt(g), times the root of the `variance_ratio`.
    """
    arma = view.arma

    def function(t: Array, values: Array, index: Array) -> Array:
        return innovation.function(t, index) * np.sqrt(
            variance_ratio(*arma.taps(values))
        )

    curves = ((arma.curves, arma.terms), *innovation.parts)
    return Quantity(curves, function, max(view.longest_lag, arma.polynomial.order) ** 2)
