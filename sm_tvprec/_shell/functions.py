"""The coefficient functions of both models' results."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from .._core.blocks import spread
from .._results.fitted.process import AFTER_LASSO
from .._results.paths.bands import Bands
from .._results.paths.coefficients import (
    coefficient_bands,
    coefficient_functions,
    coefficient_paths,
)
from .._results.plots import functions
from .._results.plots.canvas import CURVE_POINTS, literal
from .findings import Findings


class CoefficientFunctions(Findings):
    """Their paths, bands and figure."""

    @abstractmethod
    def _check_bands(self) -> None:
        """Refuse bands that this fit cannot give."""

    @property
    def varying_coefs(self) -> Any:
        """The coefficient paths at every date, one column per varying regressor."""
        fitted, sample = self._fitted, self._fitted.sample
        if sample.values is None:
            return None
        varying = [each for each in coefficient_functions(fitted) if not each.symbol]
        paths = coefficient_paths(fitted, varying, np.arange(sample.nobs))
        return sample.wrap(paths.T, columns=[each.name for each in varying])

    def coef_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """
        Return confidence bands for each coefficient function.

        A default fit's are from its posterior: they cover on average over functions,
        and less at a sharp peak. With given sizes they come from ``cov_params()``.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default True
            Cover the whole of each function, or each date on its own.

        Returns
        -------
        Bands
            One column per lag up to b and per moving-average term, then one per varying
            regressor. `TVGLS` has the last alone; its lags are those of
            ``error_results``.
        """
        self._check_bands()
        return coefficient_bands(self._fitted, alpha, simultaneous)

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
            One panel for each column of `coef_bands` that is in use.
        """
        fitted = self._fitted
        if fitted.regression:
            self._check_bands()
        if not (known := coefficient_functions(fitted)):
            raise ValueError(
                "the model has no lags, so no coefficient functions to plot"
            )
        shown = [each for each in known if each.is_used]
        rows, limits, label = spread(fitted.sample.nobs, CURVE_POINTS), None, ""
        if alpha is not None and (fitted.regression or fitted.obstacle != AFTER_LASSO):
            bands = self.coef_bands(alpha, simultaneous)
            sides = [np.asarray(side)[rows].T for side in (bands.lower, bands.upper)]
            limits = np.array(sides)[:, [each.is_used for each in known]]
            label = functions.band_label(alpha, simultaneous)
        names = [
            f"${each.symbol}(t)$" if each.symbol else literal(str(each.name))
            for each in shown
        ]
        curves = coefficient_paths(fitted, shown, rows)
        time = fitted.sample.timeline.axis()[rows]
        return functions.coefficients(time, curves, names, limits, label, fig, figsize)
