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
from .._estimation.gls.known_weights import effects_given
from .._estimation.gls.least_squares import column_space
from .._estimation.gls.varying import as_paths
from .._graphics import functions
from .._graphics.canvas import CURVE_POINTS, literal
from .._inference import quantities
from .._inference.bands import band
from .._inference.curves import Curves
from .._report.bands import Bands
from .._report.functions import path_table, tabulated_rows


class VaryingCoefficients:
    """Their paths, bands and figure."""

    model: Any
    params: Array
    cov_params: Any
    _labelled_bands: Any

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
        grid, alpha = self.model._grid, check_alpha(alpha)
        grid.require_data()
        if self.model._paths is None:
            raise ValueError("no coefficient varies; name some with varying=")
        paths, rows = self.model._paths, np.arange(grid.nobs)
        estimate, limits = self._curves(rows).T, list[Any]()
        for k in self.model._setting.varying:
            if paths.chosen:
                own = quantities.total(self._posterior_curves, [k])
                limits.append(own.band(paths.clock, rows, alpha, simultaneous)[1:])
                continue
            at = np.r_[
                k, len(self.model._design.names) + paths.groups[paths.columns.index(k)]
            ]
            plain, df = np.eye(len(at)), max(int(self.model.nobs) - len(self.params), 1)
            plain[0, 1:] = -paths.centre[1 : len(at)]
            covariance = plain @ np.asarray(self.cov_params())[np.ix_(at, at)] @ plain.T
            limits.append(
                band(
                    paths.basis,
                    plain @ self.params[at],
                    covariance,
                    df,
                    df,
                    alpha,
                    simultaneous,
                    paths.clock(rows),
                )
            )
        curves = (estimate, *np.transpose(limits, (1, 2, 0)))
        return self._labelled_bands(curves, self._varying_names, alpha, simultaneous)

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
            grid.timeline.axis()[rows],
            curves[0],
            [literal(str(name)) for name in self._varying_names],
            None if alpha is None else curves[1:],
            functions.band_label(bands.alpha, simultaneous),
            fig,
            figsize,
        )

    @property
    def _varying_names(self) -> list[Any]:
        return [self.model._design.names[k] for k in self.model._setting.varying]

    def _curves(self, rows: Array) -> Array:
        paths = self.model._paths
        if paths is None:
            return np.zeros((0, len(rows)))
        return paths.curves(self.params, rows)[
            np.isin(paths.columns, self.model._setting.varying)
        ]

    def _paths_table(self) -> SimpleTable:
        grid, paths = self.model._grid, self.model._paths
        rows = tabulated_rows(0, grid.nobs)
        names = [str(self.model._design.names[k]) for k in paths.columns]
        dates = [grid.label(int(row)) for row in rows[-3:]]
        curves = list(paths.curves(self.params, rows))
        result = path_table(names, paths.sizes, curves, [False] * len(names), dates)
        result.title = f"Varying coefficients ({paths.basis.name})"
        return result

    @cached_property
    def _posterior_curves(self) -> Curves:
        """The paths with their posterior, which results of format 2 compute anew."""
        model, paths = self.model, self.model._paths
        curves = Curves.of_effects(paths, self.params, self.cov_params)
        if paths.posterior is not None:
            return curves
        request, (space, transform) = (
            model._setting.path_request(model._base),
            column_space(model._base),
        )
        columns = np.c_[space, model.endog - space @ (model.endog @ space)]
        effects = effects_given(request, model._base, columns, model._weights)
        return replace(
            curves,
            block=as_paths(effects, request, model._base, transform)[0].posterior,
        )
