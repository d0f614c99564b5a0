"""What the summary of an impact says."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.messages import counted, listed
from ..._input.design.regressors import Regressors
from ..._input.reading.sample import Sample
from ..._model.paths.subjects import Subject
from ..fitted.fitted import Fitted
from ..forecasts.outlook import Outlook
from ..hypotheses.error_correction import may_have_unit_root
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
    "the counterfactual holds what changed in the sample ({}) at its last value. The "
    "intervals do not allow for further change, which would count as an effect"
)
KNOWN = (
    "the intervals take the lags and the variance as known, and so are too short; the "
    "default method and cov_type allow for their errors"
)
IN_LEVELS = (
    "the response may have a unit root, and a dynamic regression takes its relation to "
    "the regressors as lasting. On real series in levels its intervals are often too "
    "short; use TVGLS or diff=1, and see placebos()"
)
NO_ORDER = (
    "the response has dynamics and the regressors have no lags, which misdescribes "
    "controls beside persistent errors. The intervals are then too short; use TVGLS or "
    "order=1"
)
CLOSED = (
    "the sample's gaps are closed, and so are those after the event ({}): the later "
    "rows are compared with forecasts for earlier dates. Unless such dates are left "
    "out as regularly in the sample, fit it with its gaps in place, as NaN"
)
# A table shows an error to so many digits, or with an exponent if that takes too many.
DIGITS, MOST_DECIMALS = 3, 10


def impact_warnings(fitted: Fitted, longer: Sample) -> list[str]:
    """Those on a unit root, and on gaps closed in the new rows of a `longer` sample."""
    first, closed = fitted.response.inputs.source.nobs, longer.timeline.closed_before()
    count, values = closed[-1] - closed[:first][-1], fitted.sample.observed().values
    in_levels = bool(_controls(fitted)) and may_have_unit_root(values)
    closing = CLOSED.format(counted(count, "row"))
    return [*[IN_LEVELS] * in_levels, *[closing] * bool(count)]


def model_notes(fitted: Fitted, outlook: Outlook) -> list[str]:
    """What the intervals leave out."""
    process, controls = fitted.process, _controls(fitted)
    subjects = [] if fitted.obstacle else fitted.subjects()
    moving = [str(each.name) for each in subjects if _has_changed(fitted, each)]
    fit = fitted.errors.fit if controls and not any(controls.orders) else None
    lacks_lags = fit and (fit.order or fit.sieve.polynomial.order)
    return [
        *[NO_ORDER] * bool(lacks_lags),
        *[HELD.format(listed(moving))] * bool(moving),
        *[KNOWN] * (not outlook.doubt),
        *(process.record.problems if process else ()),
        *[NOT_CONVERGED] * bool(process and not process.fit.converged),
    ]


def _controls(fitted: Fitted) -> Regressors | None:
    """The regressors of a dynamic regression, if any come from outside."""
    regressors = None if fitted.regression else fitted.errors.inputs.regressors
    return regressors if regressors and regressors.outside_terms else None


def _has_changed(fitted: Fitted, subject: Subject) -> bool:
    """Whether the fit lets a term change by given sizes, or finds it likely to."""
    term = fitted.term(subject)
    return term.may_change and not (term.positions and term.kinds()[0] > 0.5)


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
