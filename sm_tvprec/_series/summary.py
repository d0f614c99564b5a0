"""What the summary of a fitted precision matrix says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._changes.joint import SLOPE
from .._core.messages import ALPHA, attempt
from .._model.paths.subjects import MEAN
from .._results.breaks.findings import FINDINGS, change_probabilities, change_report
from .._results.fitted.fitted import Fitted
from .._results.paths.bands import slope_tables
from .._results.paths.responses import long_run_report
from .._results.tables.coefficients import CoefficientTable
from .._results.tables.findings import LINE_BENDS, MEAN_CHANGES
from .._results.tables.functions import basis_names, disagreement, function_table
from .._results.tables.layout import (
    HEADER_VALUE,
    SafeSummary,
    heading,
    table,
    tests_table,
)
from .._results.tables.notes import all_notes
from .._results.tables.variance_effects import variance_effects_report
from .._results.tests.procedure import attempt_tests
from .._results.tests.result import L2TestResult, evidence_notes, row_of_test
from .._results.tests.stability import SLOPE_TEST, constant_slope
from .diagnostics import SUMMARY_TESTS

METHOD_NAMES = {
    "qml": "Gaussian QML",
    "ols": "Sieve OLS",
    "lasso": "Lasso",
    "reml": "Gaussian REML",
}
TREND_NAMES = {"n": "none", "c": "constant", "ct": "linear", "tv": "time-varying"}


def precision_summary(
    results: Any, fitted: Fitted, alpha: float, show_params: bool
) -> SafeSummary:
    """Header, functions, findings, tests and notes; the coefficients on request."""
    fit, names, summary = (
        fitted.errors.fit,
        results.model.exog_names,
        _header(results, fitted),
    )
    tests, skipped = attempt_tests(results, SUMMARY_TESTS)
    if SLOPE_TEST in fitted.kept or (
        fitted.trends and fitted.sample.values is not None
    ):
        test, failure = attempt("test of the slope", lambda: constant_slope(fitted))
        tests, skipped = tests | ({SLOPE_TEST: test} if test else {}), skipped + failure
    long_run, of_long_run, unknown = long_run_report(fitted)
    changed, undecided = change_report(fitted)
    ratios, of_ratios = variance_effects_report(fitted.errors)
    notes = [*all_notes(fitted.errors), *of_ratios, *unknown, *undecided]
    notes += [note for test in tests.values() for note in evidence_notes(test)]
    notes += [*skipped, *_disagreement(fitted, tests)]
    varying = None
    if fitted.errors.inputs.regressors is not None:
        varying = {
            term: str(name)
            for term, name in fitted.of_errors.varying_terms.items()
            if term < 0 or fit.sieve.term_sizes[term]
        }
        if rows := [
            fit.sieve.span(k).start for k in fitted.errors.regressor_terms.values()
        ]:
            summary.tables.append(
                CoefficientTable.of(results, names, alpha, rows).table()
            )
    if varying:
        notes.append(
            f"the coefficients of {', '.join(varying.values())} are averages over time"
        )
        varying.pop(fitted.of_errors.slope_term or SLOPE, None)
    summary.tables += [function_table(fit, fitted.sample, varying), *ratios, *long_run]
    if fitted.bends or fitted.errors.inputs.regressors is None:
        summary.tables += slope_tables(fitted)
    summary.tables += changed
    if tests or of_long_run:
        summary.tables.append(
            tests_table([*map(row_of_test, tests.values()), *of_long_run])
        )
    if fitted.errors.record.method == "lasso":
        notes.append(
            f"lasso penalty {fit.penalty or 0:.3g}; standard errors, intervals, Wald "
            "tests and bands are not available. The L2 tests run their own regressions"
        )
        cells = [[f"{value:.4f}"] for value in fit.params]
        summary.tables += [table(["", "coef"], names, cells)] * show_params
    elif show_params:
        summary.tables.append(CoefficientTable.of(results, names, alpha).table())
        notes.append("sandwich standard errors, which take the sizes as given")
    summary.add_notes(notes)
    return summary


def _header(results: Any, fitted: Fitted) -> SafeSummary:
    fit, record, sample = fitted.errors.fit, fitted.errors.record, fitted.sample
    method = METHOD_NAMES[record.method]
    if fit.noise.is_heavy and record.method == "qml":
        method = "Student t QML"
    left = [
        ("Dep. Variable:", _shortened(str(results.model.endog_names))),
        ("Model:", f"TVPrecision({fit.sieve.lags})"),
        ("Method:", method if fit.posterior is None else "Posterior mean"),
        *heading(sample.label(0), sample.label(fit.nobs - 1)),
    ]
    trend, families = ("Trend:", TREND_NAMES[record.options.trend]), basis_names(fit)
    if fitted.bends:
        trend = ("Trend:", "may bend")
    elif len(record.trend_params) == 1:
        trend = ("Mean:", f"{record.trend_params[0]:.5g}")
    right = [
        ("No. Observations:", str(fitted.errors.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        trend,
        ("Basis:", _shortened(families[0])),
        ("Variance basis:", _shortened(families[1])),
    ]
    summary = SafeSummary()
    summary.add_pairs("Time-Varying Precision Model Results", left, right)
    return summary


def _disagreement(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> list[str]:
    """Notes where the fit differs from the tests that ran."""
    mean = tests.get("constant_mean_test")
    moves = mean is not None and mean.pvalue < ALPHA
    notes = [MEAN_CHANGES] * (moves and MEAN not in fitted.subjects())
    if fitted.trends and not fitted.bends:
        moves |= SLOPE_TEST in tests and tests[SLOPE_TEST].pvalue < ALPHA
        notes = [LINE_BENDS.format(name=fitted.trends[0].name)] * moves
    if FINDINGS not in fitted.kept:
        return notes
    constant = change_probabilities(fitted)["constant"]
    features = {
        "changing coefficients": ("lags", "stability_test"),
        "a changing variance": ("variance", "constant_variance_test"),
    }
    varies = {k: constant.get(term, 1) < 0.5 for k, (term, _) in features.items()}
    pvalues = {
        k: tests[name].pvalue for k, (_, name) in features.items() if name in tests
    }
    return notes + disagreement(varies, pvalues)


def _shortened(name: str) -> str:
    return name if len(name) <= HEADER_VALUE else name[: HEADER_VALUE - 3] + "..."
