"""The mean or straight line about which a series follows its autoregression."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..._changes.joint import SLOPE
from ..._core.aliases import Array
from ..._linalg.data import Clock
from ..._linalg.detrending import gls_trend, line_columns, trend_path
from ..._linalg.line import EVEN
from ..._model.part import BesidePart
from ..._model.paths.curves import Curves
from ..._model.paths.quantities import Quantity, total
from ..._model.paths.subjects import MEAN, Subject
from ..._model.paths.term import Term
from ..._model.report import Averages
from ..._model.view import View
from ...bases._lookup import get_basis


@dataclass(frozen=True, eq=False)
class Mean(BesidePart):
    """m_i = a + b i, for i = 1, ..., n; `params` holds nothing, a, or a and b."""

    name = "mean"
    saved_keys = ("params",)
    # Any part that lets the mean move speaks for it instead.
    precedence = -1

    params: Array

    def path(self, start: int, stop: int) -> Array:
        return trend_path(self.params, start, stop)

    def departure(self, start: int, stop: int) -> Array:
        return np.zeros(stop - start)

    def uncertainty(self, view: View, stop: int) -> tuple[Array, Array] | None:
        """For a line that is free, that of its last level and slope."""
        if not (len(self.params) or view.is_line_free):
            return None
        covariance = self._covariance(view)
        axis = view.line.axis if view.line and view.is_line_free else EVEN
        places = axis(np.arange(stop) + view.clock.shift)
        return line_columns(places, len(covariance)), covariance

    def regressors(self, view: View) -> dict[Any, Subject]:
        is_own = view.line is not None and view.line.column < 0
        return {"trend": view.trend} if is_own and view.trend else {}

    def term(self, view: View, subject: Subject) -> Term | None:
        if subject not in (MEAN, view.trend):
            return None
        return Term(
            self._path(view, subject != MEAN), [0 if subject == MEAN else SLOPE], float
        )

    def quantity(self, view: View, name: Any) -> Quantity | None:
        if name == "mean" or name in self.regressors(view):
            return self._path(view, name != "mean")
        return None

    def averages(self, view: View, averages: Averages) -> Averages:
        """
        With a mean a, or a line a + b i, moved into the equation of the lags phi.

            const = a (1 - sum_j phi_j) + b sum_j j phi_j
            trend = b (1 - sum_j phi_j)

        Their covariance is that of the delta method; line and lags are uncorrelated.
        """
        if not (size := len(self.params)):
            return averages
        (names, phi, covariance, of_line), lags = averages, np.array(view.sieve.ar_lags)
        own = phi[: len(lags)]
        (a, b), left = np.append(self.params, 0.0)[:2], 1 - own.sum()
        by_line = np.array([[left, lags @ own], [0.0, left]])[:size, :size]
        by_lags = np.array([b * lags - a, 0 * lags - b])[:size]
        # The terms of any moving average follow the lags, and move nothing.
        by_lags = np.pad(by_lags, ((0, 0), (0, len(phi) - len(lags))))
        slopes = np.block(
            [[by_line, by_lags], [np.zeros((len(phi), size)), np.eye(len(phi))]]
        )
        of_line = self._covariance(view) if of_line is None else of_line
        return Averages(
            [*["const", "trend"][:size], *names],
            np.append(by_line @ self.params, phi),
            slopes @ block_diag(of_line, covariance) @ slopes.T,
        )

    def header(self, view: View) -> dict[str, tuple[str, str]]:
        is_level = len(self.params) == 1
        return {"trend": ("Mean:", f"{self.params[0]:.5g}")} if is_level else {}

    def _covariance(self, view: View) -> Array:
        """
        That of the `params`: the posterior's, or that of their estimator.

        For least squares on the regressors T, it is T^+ Omega^-1 T^+'. Beside factors
        of the variance the estimator is GLS.
        """

        def compute(own: View) -> Array:
            if own.posterior and own.posterior.trend_covariance is not None:
                return own.posterior.trend_covariance
            used, size = ~np.isin(np.arange(own.nobs), own.gap_rows), len(self.params)
            if own.has_factors:
                return gls_trend(np.where(used, 0.0, np.nan), size, own.operator())[1]
            columns = line_columns(np.arange(own.nobs) + own.clock.shift, size)
            weights = np.linalg.pinv(columns * used[:, None])
            return weights @ own.operator().solve(weights.T)

        return view.keep("_trend_covariance", compute)

    def _path(self, view: View, is_slope: bool) -> Quantity:
        """The line over the present rows in Legendre's polynomials, or its slope b."""
        n, size, basis = view.nobs, max(len(self.params), 1), get_basis("legendre")
        matrix = np.eye(2)[1:]
        if not is_slope:
            values = basis.evaluate(np.arange(1, n + 1) / n, size)
            columns = line_columns(np.arange(n) + view.clock.shift, size)
            matrix = np.linalg.lstsq(values, columns, rcond=None)[0]
        params, covariance = np.zeros(1), np.zeros((1, 1))
        if len(self.params):
            params = matrix @ self.params
            covariance = matrix @ self._covariance(view) @ matrix.T
        layout = np.arange(len(params))[None]
        curves = Curves(basis, params, layout, lambda: covariance, None)
        return replace(total(curves, [0]), clock=Clock(n))
