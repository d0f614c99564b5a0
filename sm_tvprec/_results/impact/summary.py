"""What the summary of an impact says."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.messages import counted, listed
from ..._input.reading.sample import Sample
from ..fitted.fitted import Fitted
from ..forecasts.outlook import Outlook
from ..tables.layout import HEADER_VALUE, SafeSummary, printed_pvalue, table
from ..tables.notes import NOT_CONVERGED
from .effects import Comparison

CAUSAL = (
    "the effect is causal only if, without the event, the series would have gone on "
    "following the fitted model, and if the event moved none of the regressors"
)
NO_SHARE = (
    "the expected total may be zero, so the relative effect has no bounds and means "
    "little; read the absolute effect"
)
HELD = (
    "the mean, the trend or a coefficient may change in this model. The counterfactual "
    "holds it at its last value, so any further change counts as an effect"
)
KNOWN = (
    "the intervals take the lags and the variance as known, and so are too short; the "
    "default method and cov_type allow for their errors"
)
# A table shows an error to so many digits, or with an exponent if that takes too many.
DIGITS, MOST_DECIMALS = 3, 10


def model_notes(fitted: Fitted, longer: Sample, outlook: Outlook) -> list[str]:
    """Those on the fit, and on the gaps that were closed in the `longer` sample."""
    process, own = fitted.process, fitted.response.inputs.source
    is_moving = any(
        each.kind in ("mean", "trend", "regressor") and fitted.lets_change(each)
        for each in ([] if fitted.obstacle else fitted.subjects())
    )
    return [
        *(note for note in longer.closings if note not in own.closings),
        *[HELD] * is_moving,
        *[KNOWN] * (not outlook.doubt),
        *(process.record.problems if process else ()),
        *[NOT_CONVERGED] * bool(process and not process.fit.converged),
    ]


def impact_summary(
    sample: Sample,
    totals: Comparison,
    pvalue: float,
    alpha: float,
    notes: Sequence[str],
) -> SafeSummary:
    """For a `sample` whose last rows have these running `totals`."""
    first = sample.nobs - len(totals.actual)
    gaps = sample.gap_rows[sample.gap_rows >= first]
    count, summary = sample.observed_from(first), SafeSummary()

    def span(title: str, start: int, stop: int) -> list[tuple[str, str]]:
        ends = [sample.label(row)[:HEADER_VALUE] for row in (start, stop - 1)]
        return [(title, ends[0]), ("", f"- {ends[1]}")]

    name = "y" if sample.name is None else str(sample.name)
    left = [("Dep. Variable:", name), *span("Before:", 0, first)]
    right = [
        ("Two-sided p-value:", printed_pvalue(pvalue)),
        *span("After:", first, sample.nobs),
    ]
    left.append(("No. Observations:", str(sample.n_observed - count)))
    right.append(("No. Observations:", str(count)))
    summary.add_pairs("Impact of an Event", left, right)
    rows = [*_rows(totals, 1), *_rows(totals, count), _share_row(totals)]
    kinds = ("Actual {}", "Expected {}", "Effect, {}")
    stubs = [kind.format(each) for each in ("total", "average") for kind in kinds]
    headers = ["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    summary.tables.append(table(headers, [*stubs, "Relative effect"], rows))
    missing = (
        f"both totals leave out {counted(len(gaps), 'missing row')}: "
        f"{listed([sample.label(row) for row in gaps])}"
    )
    is_unbounded = not np.isfinite(totals.shares[:, -1]).all()
    summary.add_notes(
        [CAUSAL, *[missing] * bool(len(gaps)), *[NO_SHARE] * is_unbounded, *notes]
    )
    return summary


def _rows(totals: Comparison, count: int) -> list[list[str]]:
    """The actual total, the expected one and their difference, each over `count`."""
    error = totals.std_err[-1]
    form = _format(error / count)
    numbers = (
        np.insert(each[:, -1], 1, error) for each in (totals.expected, totals.effects)
    )
    rows = [[format(value / count, form) for value in row] for row in numbers]
    return [[format(totals.actual[-1] / count, form), "", "", ""], *rows]


def _share_row(totals: Comparison) -> list[str]:
    """The relative effect in percent."""
    percents = 100 * totals.shares[:, -1]
    width = percents[2] - percents[1]
    form = _format(width) if 0 < width < math.inf else ".1f"
    cells = [
        format(each, form) + "%" if np.isfinite(each) else "n/a" for each in percents
    ]
    return [cells[0], "", *cells[1:]]


def _format(error: float) -> str:
    """That of numbers which show this `error` to `DIGITS`."""
    decimals = DIGITS - 1 - math.floor(math.log10(error))
    return f".{max(decimals, 0)}f" if abs(decimals) < MOST_DECIMALS else ".4e"
