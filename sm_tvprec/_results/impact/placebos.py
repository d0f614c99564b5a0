"""The analysis of an impact at earlier dates, where nothing happened."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.arguments import check_optional_int
from ..._core.messages import collect_warnings, counted, warn
from ..._input.reading.sample import Sample
from .effects import COLUMNS

# From the first row after the placebo event, which of the later rows count, and alpha.
Rerun = Callable[[int, Array, float], Any]
USUAL_COUNT = 10


def run_placebos(
    rerun: Rerun, sample: Sample, in_total: Array, count: int | None, alpha: float
) -> pd.DataFrame:
    """The total effects in periods of the `sample`, whose rows `in_total` count."""
    starts = _starts(sample, len(in_total), check_optional_int(count, "count", 1))
    totals, failed, warned = dict[int, list[float]](), list[str](), list[str]()
    for start in starts.tolist():
        try:
            with collect_warnings() as messages:
                impact = rerun(start, in_total, alpha)
        except ValueError as error:
            failed.append(f"at {sample.label(start)}: {error}")
            continue
        totals[start] = [*impact.cumulative.iloc[-1], impact.pvalue]
        warned += [f"at {sample.label(start)}: {each}" for each in messages[:1]]
    if not totals:
        raise ValueError(f"no placebo can be fitted, as {failed[-1]}")
    if failed:
        warn(f"{len(failed)} of {len(starts)} placebos are left out, as {failed[0]}")
    if warned:
        warn(f"{len(warned)} of {len(starts)} placebo fits warned, as {warned[0]}")
    labels = sample.timeline.labels(np.array(list(totals)))
    return pd.DataFrame(list(totals.values()), labels, [*COLUMNS, "pvalue"])


def _starts(sample: Sample, steps: int, count: int | None) -> Array:
    """Evenly spaced rows that follow an observation and half of the sample."""
    rows = np.arange(-(-sample.nobs // 2), sample.nobs - steps + 1)
    rows = rows[~sample.missing[rows - 1]]
    if len(rows) < (count or 1):
        raise ValueError(
            f"a placebo needs half of the sample's {sample.nobs} rows before it and "
            f"{steps} after it, which leaves {counted(len(rows), 'date')}; "
            f"{'lower count' if len(rows) else 'pass fewer new rows to get_impact'}"
        )
    places = np.linspace(len(rows) - 1, 0, min(count or USUAL_COUNT, len(rows)))
    return rows[places[::-1].round().astype(int)]
