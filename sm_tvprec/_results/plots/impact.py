"""The three panels of an impact."""

from __future__ import annotations

from typing import Any

from ..._core.aliases import Array
from ..._input.reading.sample import Sample
from .canvas import SIZE, figure, isolated, legend_below, literal, rows_shown, time_axis

TITLES = ("Data and counterfactual", "Pointwise effect", "Cumulative effect")


def impact_panels(
    sample: Sample,
    bands: tuple[Array, Array, Array],
    alpha: float,
    fig: Any,
    figsize: Any,
) -> Any:
    """The `bands` have an estimate and its limits in the last rows of the `sample`."""
    steps = bands[0].shape[1]
    # Two panels are empty before the event, so there is half the usual past.
    shown = slice(-steps - rows_shown(steps // 2, sample.nobs - steps), None)
    time, values = sample.timeline.axis()[shown], sample.values[shown]
    fig = figure(fig, figsize or (SIZE[0], 2 * SIZE[1]))
    panels = fig.subplots(3, sharex=True)
    observed = panels[0].plot(
        time,
        values,
        color="0.3",
        linewidth=1,
        label="observed",
        marker=".",
        markevery=isolated(values),
    )
    for ax, band, title in zip(panels, bands, TITLES, strict=True):
        alone = isolated(band[0])
        line = ax.plot(
            time[-steps:],
            band[0],
            color="C0",
            label="estimate",
            marker=".",
            markevery=alone,
        )
        label = f"{100 * (1 - alpha):g}% interval"
        area = ax.fill_between(
            time[-steps:], *band[1:], color="C0", alpha=0.25, linewidth=0, label=label
        )
        if alone.any():
            ax.vlines(time[-steps:][alone], *band[1:, alone], color="C0", alpha=0.4)
        event = ax.axvline(
            time[-steps - 1], color="0.3", linestyle=":", label="last row before"
        )
        if ax is not panels[0]:
            ax.axhline(0, color="0.5", linewidth=0.8)
        ax.set_title(title, loc="left")
    panels[0].set_ylabel(literal("y" if sample.name is None else str(sample.name)))
    time_axis(panels[-1], time)
    # A last row that stands alone would lie on the frame.
    panels[-1].set_xlim(right=time[-1] + (time[-1] - time[-2]))
    legend_below(panels[-1], 4, [*observed, *line, area, event])
    return fig
