"""Heat maps over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.extras import import_extra
from .canvas import axes, time_axis


def by_lag(
    time: Array, values: Array, first_lag: int, title: str, label: str, ax: Any
) -> Any:
    """Signed values, one row per lag, on a scale that is white at zero."""
    ax, limit = axes(ax), np.abs(values).max()
    lags = np.arange(len(values) + 1) + first_lag - 0.5
    edges = np.r_[time, time[-1] + (time[-1] - time[-2])]
    mesh = ax.pcolormesh(
        edges, lags, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set(title=title, ylabel="lag j")
    return _finish(ax, mesh, time, label)


def spectrum(time: Array, frequencies: Array, density: Array, ax: Any) -> Any:
    """The density on a logarithmic scale, against cycles per observation."""
    ax, norm = axes(ax), import_extra("matplotlib.colors", "plot").LogNorm()
    mesh = ax.pcolormesh(
        time,
        frequencies / (2 * np.pi),
        density,
        norm=norm,
        shading="gouraud",
        rasterized=True,
    )
    ax.set(title="Local spectrum", ylabel="cycles per observation")
    return _finish(ax, mesh, time, "spectral density")


def _finish(ax: Any, mesh: Any, time: Array, label: str) -> Any:
    time_axis(ax, time)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    return ax.figure
