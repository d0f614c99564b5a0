"""What the summary of a fitted precision matrix says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._core.messages import ALPHA, attempt
from .._model.paths.subjects import MEAN
from .._results.breaks.findings import FINDINGS, change_probabilities, change_report
from .._results.fitted.fitted import Fitted
from .._results.paths.bands import slope_tables
from .._results.paths.responses import long_run_report
from .._results.tables.coefficients import coefficient_table
from .._results.tables.functions import basis_names, function_table, part_tables
from .._results.tables.layout import (
    HEADER_VALUE,
    SafeSummary,
    heading,
    table,
    tests_table,
)
from .._results.tables.notes import all_notes, disagreement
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
MEAN_CHANGES = (
    "the mean is not constant, so the lags overstate the persistence; fit "
    'trend="tv", and see find_breaks("mean")'
)
LINE_BENDS = (
    "the trend is no straight line, so its slope is only an average and the lags "
    'overstate the persistence; fit varying="{name}", and see find_breaks("{name}") '
    'and find_breaks("mean")'
)


def precision_summary(
    results: Any, fitted: Fitted, alpha: float, show_params: bool
) -> SafeSummary:
    """Header, functions, findings, tests and notes; the coefficients on request."""
    fit = fitted.errors.fit
    names = results.model.exog_names
    summary = _header(results, fitted)
    tests, skipped = attempt_tests(results, SUMMARY_TESTS)
    if SLOPE_TEST in fitted.kept or (
        fitted.trends and fitted.sample.values is not None
    ):
        test, failure = attempt("test of the slope", lambda: constant_slope(fitted))
        tests, skipped = tests | ({SLOPE_TEST: test} if test else {}), skipped + failure
    long_run, of_long_run, unknown = long_run_report(fitted)
    changed, undecided = change_report(fitted)
    own, of_own = part_tables(fitted.errors)
    notes = [*all_notes(fitted.errors), *of_own, *unknown, *undecided]
    notes += [note for test in tests.values() for note in evidence_notes(test)]
    notes += [*skipped, *_disagreement(fitted, tests)]
    view = fitted.view
    if rows := [fit.sieve.span(k).start for k in view.regressor_terms.values()]:
        summary.tables.append(coefficient_table(results, names, alpha, rows))
    used = view.regressor_terms.values()
    if varying := [str(name) for k, name in view.varying_terms.items() if k in used]:
        notes.append(f"the coefficients of {', '.join(varying)} are averages over time")
    summary.tables += [function_table(fitted), *own, *long_run]
    if fitted.is_line_free or fitted.errors.inputs.regressors is None:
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
        summary.tables.append(coefficient_table(results, names, alpha))
        notes.append("sandwich standard errors, which take the sizes as given")
    summary.add_notes(notes)
    return summary


def _header(results: Any, fitted: Fitted) -> SafeSummary:
    fit, record, sample = fitted.errors.fit, fitted.errors.record, fitted.sample
    method = "Posterior mean" if fit.posterior else METHOD_NAMES[record.method]
    entries = {
        "method": ("Method:", method),
        "trend": ("Trend:", TREND_NAMES[record.options.trend]),
    }
    for part in fitted.parts[::-1]:
        entries |= part.header(fitted.view)
    left = [
        ("Dep. Variable:", _shorten(str(results.model.endog_names))),
        ("Model:", f"TVPrecision({fit.sieve.lags})"),
        entries["method"],
        *heading(sample.label(0), sample.label(fit.nobs - 1)),
    ]
    families = basis_names(fit)
    right = [
        ("No. Observations:", str(fitted.errors.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        entries["trend"],
        ("Basis:", _shorten(families[0])),
        ("Variance basis:", _shorten(families[1])),
    ]
    summary = SafeSummary()
    summary.add_pairs("Time-Varying Precision Model Results", left, right)
    return summary


def _disagreement(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> list[str]:
    """Notes where the fit differs from the tests that ran."""
    mean = tests.get("constant_mean_test")
    moves = mean is not None and mean.pvalue < ALPHA
    notes = [MEAN_CHANGES] * (moves and MEAN not in fitted.subjects())
    if fitted.trends and not fitted.is_line_free:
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


def _shorten(name: str) -> str:
    return name if len(name) <= HEADER_VALUE else name[: HEADER_VALUE - 3] + "..."
