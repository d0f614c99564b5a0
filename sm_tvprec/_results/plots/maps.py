"""Heat maps over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._core.extras import import_extra
from ...banded import BandedPrecision, factor_of, moving_of
from .canvas import axes, time_axis

# A map has at most this many dates.
MAP_COLUMNS = 400


# A band that only dies away is shown for so many lags beyond the orders.
SHOWN_LAGS = 24


def precision(time: Array, operator: BandedPrecision, ax: Any) -> Any:
    """The entries (i, i + j) of Omega, averaged over the rows i of each column."""
    lags = operator.lags
    if (moving := moving_of(operator)) is not None:
        lags = min(
            lags,
            factor_of(operator).lags + moving.lags + SHOWN_LAGS,
            operator.nobs // 2,
        )
    matrix, count = operator.to_sparse(), operator.nobs - lags
    starts = spread(count, MAP_COLUMNS + 1)[:-1]
    diagonals = [matrix.diagonal(j)[:count] for j in range(lags + 1)]
    means = np.add.reduceat(diagonals, starts, axis=1) / np.diff(starts, append=count)
    return by_lag(time[starts], means, 0, "Precision matrix", r"$\Omega_{i,i+j}$", ax)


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
