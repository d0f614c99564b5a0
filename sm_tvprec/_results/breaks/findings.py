"""Which terms changed, how probably, and at which dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from ..._changes.mixtures import KINDS
from ..._core.aliases import Plain
from ..._core.messages import ALPHA, attempt, warn
from ..._model.paths.subjects import TERMS, Subject
from ..._model.paths.term import Break
from ..fitted.fitted import Fitted
from ..fitted.process import AFTER_LASSO
from ..tables.findings import findings_tables
from ..tables.notes import LIMITS

FINDINGS, OTHERS = "_findings", "_other_findings"
# A summary prints so many breaks of one term.
MOST_SHOWN = 10


def has_findings(fitted: Fitted) -> bool:
    """Whether `findings` are at hand, or can be computed."""
    return FINDINGS in fitted.kept or fitted.obstacle in (None, AFTER_LASSO)


def findings(fitted: Fitted) -> Plain:
    """The probabilities and breaks of the terms that the fit lets change."""

    def compute() -> Plain:
        if not has_findings(fitted):
            fitted.check()
        state: Plain = {"kinds": [], "breaks": [], "full": []}
        for subject in filter(fitted.lets_change, fitted.subjects()):
            judge = fitted.judge(subject)
            term = judge.term(subject)
            state["kinds"].append((subject.name, term.kinds().tolist()))
            if term.positions:
                dated = _judged_breaks(fitted, judge, subject, ALPHA)
                state["breaks"].append((subject.name, [*map(tuple, dated)]))
            state["full"] += [subject.name] * term.is_full
        return state

    return fitted.keep(FINDINGS, compute)


def change_probabilities(fitted: Fitted) -> pd.DataFrame:
    """Those of no change, a drift and a break."""
    rows = findings(fitted)["kinds"]
    index = pd.Index([name for name, _ in rows], name="term", dtype=object)
    return pd.DataFrame([kinds for _, kinds in rows], index, list(KINDS), dtype=float)


def is_dated(fitted: Fitted, subject: Subject) -> bool:
    """Whether the `findings` hold a term's breaks."""
    if subject.name in TERMS and subject != TERMS[subject.name]:
        # They go by name, and a regressor may have taken that of another term.
        return False
    return has_findings(fitted) and subject.name in dict(findings(fitted)["breaks"])


def breaks_of(fitted: Fitted, subject: Subject, alpha: float) -> list[Break]:
    """A term's breaks, in the present rows."""
    dated, is_full = None, False
    if is_dated(fitted, subject):
        is_full = subject.name in findings(fitted).get("full", ())
        dated = dict(findings(fitted)["breaks"])[subject.name]
    if dated is None or (dated and alpha != ALPHA):
        fitted.sample.require_data()
        judge = fitted.judge(subject)
        dated = _judged_breaks(fitted, judge, subject, alpha)
        is_full = judge.term(subject).is_full
    if is_full:
        warn(LIMITS["steps"])
    return _in_present_rows(fitted, dated)


def breaks_frame(fitted: Fitted, dated: list[Any], width: int = 6) -> pd.DataFrame:
    """The first fields of the breaks, with their rows as dates."""
    values = np.array([each[:width] for each in dated], dtype=float).reshape(-1, width)
    timeline = fitted.sample.timeline
    dates = [timeline.labels(rows).to_flat_index() for rows in values.T[:3].astype(int)]
    names = ("date", "lower", "upper", *Break._fields[3:width])
    return pd.DataFrame(dict(zip(names, [*dates, *values.T[3:]], strict=True)))


def other_findings(fitted: Fitted, subjects: Sequence[Subject]) -> Plain:
    """
    The unrestricted fit's breaks in those `subjects` that this fit holds constant.

    Its `limits` come with them. Both outlive the data.
    """

    def compute() -> Plain:
        held = [each for each in subjects if not is_dated(fitted, each)]
        judge = fitted.unrestricted(subjects)
        dated = [(s.name, _judged_breaks(fitted, judge, s, ALPHA)) for s in held]
        return {
            "breaks": [(name, [*map(tuple, found)]) for name, found in dated],
            "limits": judge.errors.record.caps,
        }

    if fitted.sample.values is None:
        return fitted.kept.get(OTHERS, {"breaks": [], "limits": ()})
    return fitted.keep(OTHERS, compute)


def change_report(
    fitted: Fitted, others: Sequence[tuple[Any, list[Any]]] = ()
) -> tuple[list[SimpleTable], list[str]]:
    """A summary's tables, with the `others`' breaks; or why the data allow none."""
    if not has_findings(fitted):
        return [], []
    state, notes = attempt("probabilities of change", lambda: findings(fitted))
    if state is None:
        return [], notes
    rows = []
    for name, dated in [*others, *state["breaks"]]:
        found = _in_present_rows(fitted, dated)
        if len(found) > MOST_SHOWN:
            notes.append(
                f"the table has the {MOST_SHOWN} largest of {len(found)} breaks; "
                f'find_breaks("{name}") has all'
            )
        found.sort(key=lambda each: -abs(each.after - each.before))
        rows += [
            (name, [fitted.sample.label(row) for row in each[:3]], each[3:])
            for each in sorted(found[:MOST_SHOWN])
        ]
    return findings_tables(state["kinds"], rows), notes


def _judged_breaks(
    fitted: Fitted, judge: Fitted, subject: Subject, alpha: float
) -> list[Break]:
    """Those that the `judge` finds, counted from the first row of the estimates."""
    timeline, other = fitted.sample.timeline, judge.sample.timeline
    return [
        each.moved(
            lambda row: timeline.row_at(other.positions(row)) + fitted.clock.shift
        )
        for each in judge.term(subject).breaks(alpha)
    ]


def _in_present_rows(fitted: Fitted, dated: list[Any]) -> list[Break]:
    n, shift = fitted.sample.nobs, fitted.clock.shift
    return [
        Break(*each).moved(lambda row: min(max(row - shift, 0), n - 1))
        for each in dated
        if 0 < each[0] - shift < n
    ]
