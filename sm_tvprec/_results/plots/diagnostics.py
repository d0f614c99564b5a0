"""The four residual panels that ``statsmodels.tsa`` draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..._core.aliases import Array
from .canvas import CURVE_POINTS, figure, isolated, time_axis


def panels(time: Array, values: Array, lags: int, fig: Any, figsize: Any) -> Any:
    """
    Standardised residuals over time, their histogram, Q-Q plot and correlogram.

    The `values` are NaN in the gaps, where their line is broken.
    """
    residuals = values[~np.isnan(values)]
    fig, n = figure(fig, figsize or (9, 6)), len(residuals)
    path, histogram, quantiles, correlogram = (
        fig.add_subplot(2, 2, k) for k in range(1, 5)
    )
    alone = isolated(values)
    path.plot(time, values, linewidth=0.7, marker=".", markersize=2, markevery=alone)
    path.set_title("Standardised residuals")
    time_axis(path, time)

    grid = np.linspace(-4, 4, 200)
    histogram.hist(residuals, bins=min(int(n**0.5) + 5, 80), density=True, alpha=0.6)
    histogram.plot(grid, stats.norm.pdf(grid), label="N(0, 1)")
    histogram.set_title("Histogram")
    histogram.legend(frameon=False)

    # Thin the middle of a long sample, but keep every point of its tails.
    normal = stats.norm.ppf((np.arange(n) + 0.5) / n)
    kept = np.unique(
        np.searchsorted(normal, np.linspace(normal[0], normal[-1], CURVE_POINTS))
    )
    quantiles.plot(normal[kept], np.sort(residuals)[kept], ".")
    quantiles.axline((0, 0), slope=1, color="C1")
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile")

    centered, steps = residuals - residuals.mean(), np.arange(1, lags + 1)
    correlations = [centered[k:] @ centered[:-k] / (centered @ centered) for k in steps]
    correlogram.bar(steps, correlations, width=0.3)
    correlogram.axhspan(-1.96 / n**0.5, 1.96 / n**0.5, alpha=0.2, linewidth=0)
    correlogram.xaxis.get_major_locator().set_params(integer=True)
    correlogram.set(title="Correlogram, with 95% limits", xlabel="lag")
    return fig
