"""Curves over time: coefficients, volatility and forecasts."""

from __future__ import annotations

import itertools
import sys
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import LARGEST_LOG
from ...banded import scaled
from ..fitted.process import Process
from .canvas import SIZE, axes, figure, legend_below, literal, time_axis

# The most ticks that name variance effects.
MOST_TICKS = 14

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
            legend_below(ax, 2)
    return fig


def path(
    time: Array, band: Array, breaks: list[Array], name: str, label: str, ax: Any
) -> Any:
    """An estimate between its limits; each break is a date and its own limits."""
    ax, finite = axes(ax), np.isfinite(band)
    if finite.any():
        # A limit that is infinite or far off runs out of the frame.
        centre = band[0][finite[0]] if finite[0].any() else band[finite]
        reach = 3 * max(
            np.median(np.abs(band[finite] - np.median(centre))), np.ptp(centre)
        )
        # The frame holds a finite limit on three dates in four, though.
        usual = np.r_[
            np.quantile(band[1], 0.25, method="lower"),
            np.quantile(band[2], 0.75, method="higher"),
        ]
        ends = np.r_[
            centre.min() - reach, centre.max() + reach, usual[np.isfinite(usual)]
        ]
        low, high = (
            max(band[finite].min(), ends.min()),
            min(band[finite].max(), ends.max()),
        )
        margin = 0.05 * (high - low) or 1.0
        band = band.clip(low - 2 * margin, high + 2 * margin)
        ax.set_ylim(low - margin, high + margin)
    ax.plot(time, band[0], label="estimate")
    ax.fill_between(time, band[1], band[2], alpha=0.25, linewidth=0, label=label)
    for k, (date, lower, upper) in enumerate(breaks):
        ax.axvspan(lower, upper, color="C3", alpha=0.12, linewidth=0)
        ax.axvline(
            date,
            color="C3",
            linewidth=1,
            label=None if k else "break, with its interval",
        )
    ax.set_ylabel(name)
    legend_below(ax, 3)
    time_axis(ax, time)
    return ax.figure


def band_label(alpha: float, simultaneous: bool) -> str:
    """What a legend calls a band."""
    return (
        f"{100 * (1 - alpha):g}% {'simultaneous' if simultaneous else 'pointwise'} band"
    )


def volatility(time: Array, process: Process, name: str, ax: Any) -> Any:
    """The series inside its marginal and its innovation standard deviations."""
    ax, x, fit, mean = (
        axes(ax),
        process.sample.require_data(),
        process.fit,
        process.mean,
    )
    operator, short_run = scaled(process.operator, 1 / fit.factors), fit.law.short_run
    marginal, innovation = 2 * np.sqrt(
        [operator.marginal_variance(), operator.variance]
    )
    whole, net = (
        2 * np.sqrt(process.operator.variance),
        ", net of effects" * bool(fit.factor_parts),
    )
    ax.plot(time, x, color="0.3", linewidth=0.7)
    label = f"mean ± 2 S.D. of the series{net}"
    _about(ax, time, mean, marginal, label, color="C0")
    label = f"± 2 S.D. of the innovations{net}"
    _about(ax, time, mean, innovation, label, color="C1", linestyle="--")
    if fit.factor_parts:
        style = {"color": "C2", "linewidth": 0.6, "alpha": 0.7, "zorder": 1}
        _about(ax, time, mean, whole, "with variance effects", **style)
    if short_run.is_present or (
        process.is_carried and short_run.has_level(sys.maxsize)
    ):
        half, label = whole * np.sqrt(process.volatility), "with short-run volatility"
        style = {"color": "C1", "alpha": 0.25, "linewidth": 0}
        ax.fill_between(time, mean - half, mean + half, label=label, **style)
    if rows := process.outlier_rows:
        ax.plot(
            time[rows], x[rows], "o", color="C3", fillstyle="none", label="outliers"
        )
    ax.set_ylabel(literal(name))
    legend_below(ax, 2)
    time_axis(ax, time)
    return ax.figure


def _about(
    ax: Any, time: Array, mean: Array, half: Array, label: str, **style: Any
) -> None:
    """The two curves `mean` ± `half`, with one entry in the legend."""
    ax.plot(time, mean + half, label=label, **style)
    ax.plot(time, mean - half, **style)


def above_ratios(names: list[str], logs: Array) -> Any:
    """New axes, above a panel of ratios and their two limits, given their `logs`."""
    top, ax = figure(None, (SIZE[0], 1.7 * SIZE[1])).subplots(2, height_ratios=[3, 2])
    estimate, lower, upper = np.exp(logs.clip(-LARGEST_LOG / 2, LARGEST_LOG / 2))
    at = np.arange(len(names))
    ax.axhline(1, color="0.5", linewidth=0.8)
    ax.vlines(at, lower, upper, color="C2", alpha=0.6)
    ax.plot(at, estimate, "o", color="C2", markersize=3)
    step = next(k for k in itertools.count(1) if len(at) <= MOST_TICKS * k)
    ax.set_xticks(at[::step], [literal(name) for name in names[::step]])
    if sum(map(len, names[::step])) > 5 * MOST_TICKS:
        ax.tick_params(axis="x", labelrotation=45)
    ax.set_ylabel("S.D. ratio, 95% interval")
    return top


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
    legend_below(ax, 3)
    time_axis(ax, time)
    return ax.figure
