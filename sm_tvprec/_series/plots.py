"""The plot methods of `TVPrecisionResults`, which hand arrays to the figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._core.blocks import spread
from .._results.plots import functions, maps
from .._results.plots.canvas import rows_shown
from .._results.plots.maps import MAP_COLUMNS
from .description import LocalDescription
from .prediction import Predictions


class Plots(LocalDescription, Predictions):
    """
    Figures, which need matplotlib.

    A method that draws one panel takes ``ax=``, and one that draws several takes
    ``fig=``. Each returns the figure.
    """

    def plot_volatility(self, *, ax: Any = None) -> Any:
        """
        Plot the series, two standard deviations about its mean, and outliers.

        Without `ax`, any `variance_effects` also get a panel of their own.
        """
        self._fitted.sample.require_data()
        if ax is None and len(table := self.variance_effects):
            logs = table[["estimate", "lower", "upper"]].to_numpy().T
            ax = functions.above_ratios([*map(str, table.index)], logs)
        name = str(self.model.endog_names)
        return functions.volatility(self._axis(), self._process, name, ax)

    def plot_precision(self, *, ax: Any = None) -> Any:
        """Plot the band of the precision matrix: time across, and lag upward."""
        return maps.precision(self._axis(), self._process.operator, ax)

    def plot_pacf(self, nlags: int | None = None, *, ax: Any = None) -> Any:
        """Plot the local partial autocorrelations of `pacf` over time and lag."""
        rows = spread(self._process.fit.nobs, MAP_COLUMNS)
        values = np.asarray(self.pacf(nlags, t=self._process.fit.clock(rows))).T
        return maps.by_lag(
            self._axis()[rows], values, 1, "Local partial autocorrelation", "", ax
        )

    def plot_spectrum(self, *, ax: Any = None) -> Any:
        """Plot the local spectral density of `spectrum` over time and frequency."""
        rows = spread(self._process.fit.nobs, MAP_COLUMNS)
        density = self.spectrum(self._process.fit.clock(rows))
        return maps.spectrum(
            self._axis()[rows], density.columns.to_numpy(), density.to_numpy().T, ax
        )

    def plot_forecast(
        self,
        steps: int = 12,
        alpha: float = 0.05,
        *,
        ax: Any = None,
        exog: Any = None,
        variance_exog: Any = None,
    ) -> Any:
        """Plot the end of the series, and `steps` forecasts with their intervals."""
        x = self._process.inputs.source.require_data()[-self._process.fit.nobs :]
        forecast = self.get_forecast(steps, exog, variance_exog=variance_exog)
        mean = np.asarray(forecast.predicted_mean)
        shown = rows_shown(len(mean), len(x))
        return functions.forecast(
            self._axis(len(mean))[len(x) - shown :],
            x[-shown:],
            mean,
            np.asarray(forecast.conf_int(alpha=check_alpha(alpha))).T,
            f"{100 * (1 - alpha):g}% interval",
            str(self.model.endog_names),
            ax,
        )

    def _axis(self, steps: int = 0) -> Array:
        return self._fitted.sample.timeline.axis(steps)
