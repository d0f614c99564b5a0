"""The effects of variance regressors and seasons, as users report them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.iolib.table import SimpleTable

from ..._core.messages import ALPHA
from ..._input.design.variance_terms import season_names
from ..fitted.process import Process
from .findings import variance_effects_table

COLUMNS = ["estimate", "std_err", "lower", "upper"]

# Of more seasons than the first of these, a summary prints so many at either extreme.
MOST_SHOWN, EXTREMES = 24, 3


def effects_frame(process: Process | None) -> pd.DataFrame:
    """The effects on the log of the standard deviation, which is half that of g."""
    names, logs, variances = [], [np.zeros(0)], [np.zeros(0)]
    if process is not None and (effects := process.fit.effects) is not None:
        design = process.sample.variance_design
        names = list(design.names) if design else []
        logs, variances = [effects.slopes], [effects.covariance.diagonal()]
        for cycle in effects.by_longest():
            names += season_names(process.sample.timeline, cycle.key)
            logs, variances = [*logs, cycle.logs], [*variances, cycle.variances]
    estimates, errors = np.concatenate(logs) / 2, np.sqrt(np.concatenate(variances)) / 2
    half = special.ndtri(1 - ALPHA / 2) * errors
    values = np.c_[estimates, errors, estimates - half, estimates + half]
    return pd.DataFrame(
        values, pd.Index(names, dtype=object, tupleize_cols=False), COLUMNS
    )


def variance_effects_report(
    process: Process,
) -> tuple[list[SimpleTable], list[str]]:
    """What a summary prints: a table of ratios, and how to read it."""
    effects = process.fit.effects
    if effects is None:
        return [], []
    frame, start = effects_frame(process), len(effects.slopes)
    rows, notes = [*range(start)], []
    for size in (len(cycle.logs) for cycle in effects.by_longest()):
        own = np.arange(size)
        if size > MOST_SHOWN:
            order = np.argsort(frame["estimate"].to_numpy()[start : start + size])
            own = np.sort(np.r_[order[:EXTREMES], order[-EXTREMES:]])
            notes.append(
                f"the table has the calmest and the most volatile of {size} seasons; "
                "variance_effects has all"
            )
        rows, start = [*rows, *(start + own).tolist()], start + size
    units = ["for a unit of each regressor"] * bool(len(effects.slopes))
    units += ["of each season to the average one"] * bool(effects.seasonal)
    meaning = (
        "variance effects are ratios of the innovations' S.D., "
        f"{', and '.join(units)}. The S.D. over time, its breaks and its test are "
        "net of them"
    )
    shown = frame.iloc[rows]
    logs = shown[["estimate", "lower", "upper"]].to_numpy()
    return [variance_effects_table(list(shown.index), logs)], [meaning, *notes]
