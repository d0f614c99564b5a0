"""The varying coefficients of `TVGLSResults`."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.iolib.table import SimpleTable

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._core.blocks import spread
from .._estimation.least_squares import column_space
from .._estimation.paths import Paths
from .._graphics import functions
from .._graphics.canvas import literal
from .._inference.bands import band, widen
from .._input.calendar import axis_values
from .._report.bands import Bands
from .._report.functions import path_table, tabulated_rows
from .._series.plots import CURVE_POINTS
from ..bases import get_basis
from ..bases._lookup import families


class VaryingCoefficients:
    """Their paths, bands and figure."""

    model: Any
    params: Array
    cov_params: Any
    _adjusted: Any
    # The results that these were carried from, whose bands they keep.
    _origin: Any = None

    @property
    def varying_coefs(self) -> Any:
        """The coefficient paths at every date, one column per varying regressor."""
        grid = self.model._grid
        if grid.values is None:
            return None
        return grid.wrap(
            self._curves(np.arange(grid.nobs)).T, columns=self._varying_names
        )

    def coef_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """
        Return confidence bands for each varying coefficient.

        Where the data chose the sizes, the bands come from a wider model that is not
        shrunk. They hold the estimate but need not be centred on it.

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
        grid, alpha = self.model._grid, check_alpha(alpha)
        grid.require_data()
        if self.model._paths is None:
            raise ValueError("no coefficient varies; name some with varying=")
        (paths, params, covariance), rows = self._band_model, np.arange(grid.nobs)
        estimate, first = self._curves(rows).T, len(self.model._setting.names)
        limits = np.empty((2, *estimate.shape))
        for at, (k, group) in enumerate(zip(paths.columns, paths.groups, strict=True)):
            own, plain = np.r_[k, first + group], np.eye(len(group) + 1)
            plain[0, 1:] = -paths.centre[1 : len(own)]
            parts = (
                plain @ params[own],
                plain @ covariance[np.ix_(own, own)] @ plain.T,
            )
            df = max(int(self.model.nobs) - len(params), 1)
            limits[:, :, at] = band(
                paths.basis, *parts, df, df, alpha, simultaneous, paths.clock(rows)
            )
        curves = (
            estimate,
            np.minimum(limits[0], estimate),
            np.maximum(limits[1], estimate),
        )
        wrapped = [grid.wrap(curve, columns=self._varying_names) for curve in curves]
        return Bands(wrapped[0], wrapped[1], wrapped[2], alpha, bool(simultaneous))

    def plot_coefs(
        self,
        alpha: float | None = 0.05,
        simultaneous: bool = True,
        *,
        fig: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Plot each varying coefficient, as `TVPrecisionResults.plot_coefs` does."""
        grid, bands = self.model._grid, self.coef_bands(alpha or 0.05, simultaneous)
        rows = spread(grid.nobs, CURVE_POINTS)
        curves = np.array(
            [np.asarray(c)[rows].T for c in (bands.estimate, bands.lower, bands.upper)]
        )
        return functions.coefficients(
            axis_values(grid.index, grid.nobs)[rows],
            curves[0],
            [literal(str(name)) for name in self._varying_names],
            None if alpha is None else curves[1:],
            functions.band_label(bands.alpha, simultaneous),
            fig,
            figsize,
        )

    @property
    def _varying_names(self) -> list[Any]:
        setting = self.model._setting
        return [setting.names[k] for k in setting.varying]

    def _curves(self, rows: Array) -> Array:
        paths = self.model._paths
        return (
            np.zeros((0, len(rows)))
            if paths is None
            else paths.curves(self.params, rows)
        )

    def _paths_table(self) -> SimpleTable:
        grid, rows = self.model._grid, tabulated_rows(0, self.model._grid.nobs)
        names = [str(name) for name in self._varying_names]
        dates = [grid.label(int(row)) for row in rows[-3:]]
        result = path_table(
            names,
            self.model._paths.sizes,
            list(self._curves(rows)),
            [False] * len(names),
            dates,
        )
        result.title = f"Varying coefficients ({self.model._paths.basis.name})"
        return result

    @cached_property
    def _band_model(self) -> tuple[Paths, Array, Array]:
        """The paths from which bands are drawn, their parameters and covariance."""
        model, paths = self.model, self.model._paths
        if self._origin is not None:
            wide, params, covariance = self._origin._band_model
            return replace(wide, clock=paths.clock), params, covariance
        if not paths.chosen:
            return paths, self.params, np.asarray(self.cov_params())
        given = families(model._setting.options.basis, max(paths.sizes))
        basis = given[0] if len(given) == 1 else get_basis("legendre")
        sizes = [
            widen(basis, size + 1, int(model.nobs), len(paths.sizes))
            for size in paths.sizes
        ]
        wide = replace(
            Paths.flat(paths.columns, basis, sizes, paths.clock.span), clock=paths.clock
        )
        exog = np.c_[model._base, wide.expand(model._base, model._rows)]
        unit, root = column_space(model._weights.whiten(exog))
        residuals = model.wendog - unit @ (model.wendog @ unit)
        scale = residuals @ residuals / (len(unit) - unit.shape[1])
        added = self._adjusted(exog @ root, root, unit, residuals / np.sqrt(scale))
        middle = np.eye(unit.shape[1]) + (0 if added is None else added)
        return wide, root @ (model.wendog @ unit), scale * root @ middle @ root.T
