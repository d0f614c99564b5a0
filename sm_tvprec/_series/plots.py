"""The plot methods of `TVPrecisionResults`, which hand arrays to the figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.arguments import check_alpha, check_int
from .._core.blocks import spread
from .._parts.variance_effects.part import LARGEST_LOG
from .._results.plots import diagnostics, functions, maps
from .._results.plots.canvas import CURVE_POINTS, literal
from .._results.tables.variance_effects import effects_frame
from ..banded import scaled
from .description import LocalDescription
from .prediction import Predictions

MAP_COLUMNS = 400
# A forecast is shown after this many times its own length of history.
HISTORY_FACTOR = 6
MIN_HISTORY = 40


class Plots(LocalDescription, Predictions):
    """
    Figures, which need matplotlib.

    A method that draws one panel takes ``ax=``, and one that draws several takes
    ``fig=``. Each returns the figure.
    """

    def plot_coefs(
        self,
        alpha: float | None = 0.05,
        simultaneous: bool = True,
        *,
        fig: Any = None,
        figsize: Any = None,
    ) -> Any:
        """
        Plot each coefficient function with its band.

        Parameters
        ----------
        alpha : float or None, default 0.05
            As in `coef_bands`; None draws no band, as after the lasso.
        simultaneous : bool, default True
            As in `coef_bands`.
        fig : Figure, optional
            Where to draw.
        figsize : tuple, optional
            The size of a new figure.

        Returns
        -------
        Figure
            One panel per lag in use, and per varying regressor.
        """
        sieve, varying = self._fitted.fit.sieve, self._fitted.varying_terms
        if not self.lags and not varying:
            raise ValueError(
                "the model has no lags, so no coefficient functions to plot"
            )
        rows = spread(self._fitted.fit.nobs, CURVE_POINTS)
        terms = [*(sieve.offset + j - 1 for j in sieve.ar_lags), *varying]
        columns = [
            *(j - 1 for j in sieve.ar_lags),
            *range(self.lags, self.lags + len(varying)),
        ]
        curves = self._fitted.functions(terms, rows)
        names = [rf"$\phi_{{{j}}}(t)$" for j in sieve.ar_lags] + [
            literal(str(name)) for name in varying.values()
        ]
        limits, label = None, ""
        if alpha is not None and self._fitted.record.method != "lasso":
            bands = self.coef_bands(alpha, simultaneous)
            limits = np.array(
                [
                    np.asarray(side)[rows].T[columns]
                    for side in (bands.lower, bands.upper)
                ]
            )
            label = functions.band_label(alpha, simultaneous)
        return functions.coefficients(
            self._axis()[rows], curves, names, limits, label, fig, figsize
        )

    def plot_volatility(self, *, ax: Any = None) -> Any:
        """
        Plot the series, two standard deviations about its mean, and outliers.

        Without `ax`, any `variance_effects` also get a panel of their own.
        """
        fitted = self._fitted
        x, effects = fitted.sample.require_data(), fitted.fit.effects
        whole = np.sqrt(fitted.operator.variance)
        net = scaled(fitted.operator, 1 / effects.factors if effects else 1.0)
        if effects and ax is None:
            table = effects_frame(fitted)[["estimate", "lower", "upper"]]
            ratios = np.exp(table.to_numpy().T.clip(-LARGEST_LOG, LARGEST_LOG))
            ax = functions.above_ratios([*map(str, table.index)], ratios)
        moves = fitted.fit.noise.alpha or (
            fitted.is_carried and fitted.fit.noise.tracking
        )
        return functions.volatility(
            self._axis(),
            x,
            fitted.mean,
            np.sqrt([net.marginal_variance(), net.variance]),
            whole if effects else None,
            whole * np.sqrt(fitted.volatility) if moves else None,
            fitted.outlier_rows,
            str(self.model.endog_names),
            ax,
        )

    def plot_precision(self, *, ax: Any = None) -> Any:
        """Plot the band of the precision matrix: time across, and lag upward."""
        matrix, n = self._fitted.operator.to_sparse(), self._fitted.fit.nobs
        starts = spread(n - self.lags, MAP_COLUMNS + 1)[:-1]
        counts = np.diff(starts, append=n - self.lags)
        diagonals = [matrix.diagonal(j)[: n - self.lags] for j in range(self.lags + 1)]
        means = np.add.reduceat(diagonals, starts, axis=1) / counts
        return maps.by_lag(
            self._axis()[starts], means, 0, "Precision matrix", r"$\Omega_{i,i+j}$", ax
        )

    def plot_pacf(self, nlags: int | None = None, *, ax: Any = None) -> Any:
        """Plot the local partial autocorrelations of `pacf` over time and lag."""
        rows = spread(self._fitted.fit.nobs, MAP_COLUMNS)
        values = np.asarray(self.pacf(nlags, t=self._fitted.fit.clock(rows))).T
        return maps.by_lag(
            self._axis()[rows], values, 1, "Local partial autocorrelation", "", ax
        )

    def plot_spectrum(self, *, ax: Any = None) -> Any:
        """Plot the local spectral density of `spectrum` over time and frequency."""
        rows = spread(self._fitted.fit.nobs, MAP_COLUMNS)
        density = self.spectrum(self._fitted.fit.clock(rows))
        return maps.spectrum(
            self._axis()[rows], density.columns.to_numpy(), density.to_numpy().T, ax
        )

    def plot_diagnostics(
        self, lags: int = 10, *, fig: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the standardised residuals, histogram, Q-Q plot and correlogram."""
        residuals = self._fitted.known_residuals
        lags = min(check_int(lags, "lags", 1), len(residuals) - 1)
        return diagnostics.panels(
            self._axis()[~np.isnan(self._fitted.squares)], residuals, lags, fig, figsize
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
        x = self._fitted.inputs.source.require_data()[-self._fitted.fit.nobs :]
        forecast = self.get_forecast(steps, exog, variance_exog=variance_exog)
        mean = np.asarray(forecast.predicted_mean)
        shown = min(max(HISTORY_FACTOR * len(mean), MIN_HISTORY), len(x))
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
