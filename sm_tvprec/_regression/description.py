"""The varying coefficients of `TVGLSResults`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._core.blocks import spread
from .._results.fitted.regression import RegressionFitted
from .._results.paths.bands import Bands, path_bands
from .._results.plots import functions
from .._results.plots.canvas import CURVE_POINTS, literal
from .base import GLSResults


class VaryingCoefficients(GLSResults):
    """Their paths, bands and figure."""

    @property
    def varying_coefs(self) -> Any:
        """The coefficient paths at every date, one column per varying regressor."""
        grid, paths = self._inputs.grid, self._inputs.paths
        if grid.values is None:
            return None
        curves = np.zeros((0, grid.nobs))
        if paths is not None:
            curves = paths.curves(self.params, np.arange(grid.nobs))
            curves = curves[np.isin(paths.columns, self._inputs.setting.varying)]
        return grid.wrap(curves.T, columns=self._inputs.varying_names)

    def coef_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """
        Return confidence bands for each varying coefficient.

        They are as in `TVPrecisionResults.coef_bands`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default True
            Cover the whole of each path, or each date on its own.

        Returns
        -------
        Bands
            One column per varying regressor.
        """
        inputs = self._inputs
        inputs.require_exog()
        if inputs.paths is None:
            raise ValueError("no coefficient varies; name some with varying=")
        picks = [
            partial(RegressionFitted.coefficient, column=k)
            for k in inputs.setting.varying
        ]
        return path_bands(
            self._fitted, picks, inputs.varying_names, alpha, simultaneous
        )

    def plot_coefs(
        self,
        alpha: float | None = 0.05,
        simultaneous: bool = True,
        *,
        fig: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot each varying coefficient, as `TVPrecisionResults.plot_coefs` does."""
        grid, bands = self._inputs.grid, self.coef_bands(alpha or 0.05, simultaneous)
        rows = spread(grid.nobs, CURVE_POINTS)
        curves = np.array(
            [np.asarray(c)[rows].T for c in (bands.estimate, bands.lower, bands.upper)]
        )
        return functions.coefficients(
            grid.timeline.axis()[rows],
            curves[0],
            [literal(str(name)) for name in self._inputs.varying_names],
            None if alpha is None else curves[1:],
            functions.band_label(bands.alpha, simultaneous),
            fig,
            figsize,
        )
