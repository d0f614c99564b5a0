"""Figures and axes to draw on. matplotlib is imported only when one is needed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.extras import import_extra

SIZE = (8.0, 3.6)
# No screen shows more points than this along one curve.
CURVE_POINTS = 2_000
# The past beside forecasts is so many times as long as they, and at least this long.
HISTORY_FACTOR, MIN_HISTORY = 6, 40


def figure(fig: Any, figsize: Any) -> Any:
    """The user's figure, or a new one."""
    if fig is not None:
        return fig
    return import_extra("matplotlib.pyplot", "plot").figure(
        figsize=figsize, layout="constrained"
    )


def axes(ax: Any) -> Any:
    """The user's axes, or those of a new figure."""
    return figure(None, SIZE).add_subplot() if ax is None else ax


def time_axis(ax: Any, time: Array) -> None:
    """Fit the horizontal axis to `time`, with short labels for dates."""
    ax.set_xlim(time[0], time[-1])
    if time.dtype.kind == "M":
        dates = import_extra("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return text.replace("$", r"\$")


def legend_below(ax: Any, columns: int, handles: Any = None) -> None:
    """Below the axes, where no title goes and no data lie."""
    below = import_extra("matplotlib.transforms", "plot").offset_copy(
        ax.transAxes, ax.figure, y=-18, units="points"
    )
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncol=columns,
        frameon=False,
    )


def rows_shown(steps: int, nobs: int) -> int:
    """How many of `nobs` rows a figure shows before so many `steps`."""
    return min(max(HISTORY_FACTOR * steps, MIN_HISTORY), nobs)


def isolated(values: Array) -> Array:
    """Whether each value lies between gaps, so that no line reaches it."""
    unknown = np.isnan(np.pad(values, 1, constant_values=np.nan))
    return unknown[:-2] & ~unknown[1:-1] & unknown[2:]
