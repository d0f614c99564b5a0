"""Curves over time: coefficients, volatility and forecasts."""

from __future__ import annotations

from typing import Any

from .._core.aliases import Array
from .canvas import axes, figure, literal, time_axis

# More panels than this are set in several columns.
PANELS_PER_COLUMN = 5


def coefficients(
    time: Array, curves: Array, limits: Array | None, label: str, fig: Any, figsize: Any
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
        ax.set_ylabel(rf"$\phi_{{{j + 1}}}(t)$")
        time_axis(ax, time)
        if j == 0:
            ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2, frameon=False)
    return fig


def volatility(
    time: Array, x: Array, mean: Array, deviations: Array, name: str, ax: Any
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
    ax.set_ylabel(literal(name))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2, frameon=False)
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
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
    time_axis(ax, time)
    return ax.figure
