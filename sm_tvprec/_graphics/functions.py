"""Curves over time: coefficients, volatility and forecasts."""

from __future__ import annotations

from typing import Any

from .._core.aliases import Array
from .._core.extras import import_extra
from .canvas import axes, figure, literal, time_axis

# More panels than this are set in several columns.
PANELS_PER_COLUMN = 5


def coefficients(
    time: Array,
    curves: Array,
    names: list[str],
    limits: Array | None,
    label: str,
    fig: Any,
    figsize: Any,
) -> Any:
    """One panel for each row of `curves`."""
    columns = -(-len(curves) // PANELS_PER_COLUMN)
    rows = -(-len(curves) // columns)
    fig = figure(fig, figsize or (4 + 4 * columns, 1 + 1.8 * rows))
    for j, curve in enumerate(curves):
        ax = fig.add_subplot(rows, columns, j + 1)
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.plot(time, curve, label="estimate")
        if limits is not None:
            ax.fill_between(time, *limits[:, j], alpha=0.25, linewidth=0, label=label)
        ax.set_ylabel(names[j])
        time_axis(ax, time)
        if j == len(curves) - 1:
            _legend(ax, 2)
    return fig


def band_label(alpha: float, simultaneous: bool) -> str:
    """What a legend calls a band."""
    return (
        f"{100 * (1 - alpha):g}% {'simultaneous' if simultaneous else 'pointwise'} band"
    )


def _legend(ax: Any, columns: int) -> None:
    """Below the axes, where no title goes and no data lie."""
    below = import_extra("matplotlib.transforms", "plot").offset_copy(
        ax.transAxes, ax.figure, y=-18, units="points"
    )
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncol=columns,
        frameon=False,
    )


def volatility(
    time: Array,
    x: Array,
    mean: Array,
    deviations: Array,
    short_run: Array | None,
    outliers: list[int],
    name: str,
    ax: Any,
) -> Any:
    """The series inside its marginal and its innovation standard deviations."""
    ax, (marginal, innovation) = axes(ax), 2 * deviations
    ax.plot(time, x, color="0.3", linewidth=0.7)
    ax.plot(time, mean + marginal, color="C0", label="mean ± 2 S.D. of the series")
    ax.plot(time, mean - marginal, color="C0")
    ax.plot(
        time, mean + innovation, "--", color="C1", label="± 2 S.D. of the innovations"
    )
    ax.plot(time, mean - innovation, "--", color="C1")
    if short_run is not None:
        limits = (mean - 2 * short_run, mean + 2 * short_run)
        ax.fill_between(
            time,
            *limits,
            color="C1",
            alpha=0.25,
            linewidth=0,
            label="with short-run volatility",
        )
    if outliers:
        ax.plot(
            time[outliers],
            x[outliers],
            "o",
            color="C3",
            fillstyle="none",
            label="outliers",
        )
    ax.set_ylabel(literal(name))
    _legend(ax, 2)
    time_axis(ax, time)
    return ax.figure


def forecast(
    time: Array,
    history: Array,
    mean: Array,
    limits: Array,
    label: str,
    name: str,
    ax: Any,
) -> Any:
    """`history`, then the forecasts; `time` covers both."""
    ax, last = axes(ax), len(history) - 1
    ax.plot(time[: last + 1], history, color="0.3", linewidth=1, label="observed")
    # Starting at the last observation joins the curves, and shows a single step.
    path, lower, upper = ([history[-1], *values] for values in (mean, *limits))
    ax.plot(time[last:], path, label="forecast")
    ax.fill_between(time[last:], lower, upper, alpha=0.25, linewidth=0, label=label)
    ax.set_ylabel(literal(name))
    _legend(ax, 3)
    time_axis(ax, time)
    return ax.figure
