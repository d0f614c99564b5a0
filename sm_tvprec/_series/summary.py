"""What the summary of a fitted precision matrix says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from statsmodels.iolib.table import SimpleTable

from .._core.aliases import Array
from .._report.tables import HEADER_VALUE, SafeSummary, TestRow, heading, tests_table

METHOD_NAMES = {
    "qml": "Gaussian QML",
    "ols": "Sieve OLS",
    "lasso": "Lasso",
    "reml": "Gaussian REML",
}
TREND_NAMES = {"n": "none", "c": "constant", "ct": "linear", "tv": "time-varying"}


@dataclass(frozen=True)
class SeriesReport:
    """The values that a summary prints."""

    name: str
    method: str
    trend: str
    trend_params: Array
    lags: int
    nobs: int
    ends: tuple[str, str]
    criteria: tuple[float, float, float]  # log-likelihood, AIC, BIC
    families: tuple[str, str]
    functions: SimpleTable
    tests: list[TestRow]
    notes: list[str]
    params: SimpleTable | None = None
    regressors: SimpleTable | None = None
    heavy: bool = False
    averaged: bool = False
    findings: Sequence[SimpleTable] = ()


def precision_summary(report: SeriesReport) -> SafeSummary:
    """Header, functions, tests and notes; the sieve coefficients on request."""
    left = [
        ("Dep. Variable:", _shortened(report.name)),
        ("Model:", f"TVPrecision({report.lags})"),
        (
            "Method:",
            "Posterior mean"
            if report.averaged
            else "Student t QML"
            if report.heavy and report.method == "qml"
            else METHOD_NAMES[report.method],
        ),
        *heading(*report.ends),
    ]
    criteria = zip(("Log Likelihood", "AIC", "BIC"), report.criteria, strict=True)
    trend = ("Trend:", TREND_NAMES[report.trend])
    if len(report.trend_params) == 1:
        trend = ("Mean:", f"{report.trend_params[0]:.5g}")
    right = [
        ("No. Observations:", str(report.nobs)),
        *((key, f"{value:.3f}") for key, value in criteria),
        trend,
        ("Basis:", _shortened(report.families[0])),
        ("Variance basis:", _shortened(report.families[1])),
    ]
    summary = SafeSummary()
    summary.add_pairs("Time-Varying Precision Model Results", left, right)
    if report.regressors is not None:
        summary.tables.append(report.regressors)
    summary.tables += [report.functions, *report.findings]
    if report.tests:
        summary.tables.append(tests_table(report.tests))
    if report.params is not None:
        summary.tables.append(report.params)
    summary.add_notes(report.notes)
    return summary


def _shortened(name: str) -> str:
    return name if len(name) <= HEADER_VALUE else name[: HEADER_VALUE - 3] + "..."
