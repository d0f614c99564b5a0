"""What the summary of a fitted precision matrix says."""

from __future__ import annotations

from typing import Any

from .._changes.shapes import SHAPES
from .._core.messages import attempt
from .._results.breaks.findings import change_report
from .._results.fitted.fitted import Fitted
from .._results.hypotheses.exogeneity import exogeneity_notes
from .._results.hypotheses.procedure import attempt_tests
from .._results.hypotheses.result import notes_on_tests, row_of_test
from .._results.hypotheses.stability import SLOPE_TEST, constant_slope
from .._results.paths.bands import slope_tables
from .._results.paths.responses import long_run_report
from .._results.tables.coefficients import coefficient_table
from .._results.tables.disagreement import (
    disagreements,
    held_changes,
    held_notes,
    lag_notes,
)
from .._results.tables.extremes import influence_notes
from .._results.tables.functions import basis_names, function_table, part_tables
from .._results.tables.layout import (
    HEADER_VALUE,
    SafeSummary,
    heading,
    table,
    tests_table,
)
from .._results.tables.notes import all_notes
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
    fit = fitted.errors.fit
    names = results.model.exog_names
    summary = _header(results, fitted)
    tests, skipped = attempt_tests(results, SUMMARY_TESTS)
    if SLOPE_TEST in fitted.kept or (
        fitted.trends and fitted.sample.values is not None
    ):
        test, failure = attempt("test of the slope", lambda: constant_slope(fitted))
        tests, skipped = tests | ({SLOPE_TEST: test} if test else {}), skipped + failure
    feedback = list[str]()
    if fitted.errors.inputs.regressors is not None:
        exogeneity = attempt("test", lambda: results.exogeneity_test)[0]
        if exogeneity and exogeneity.n_sizes:
            tests["exogeneity_test"] = exogeneity
            feedback = exogeneity_notes(fitted, exogeneity)
    long_run, of_long_run, unknown = long_run_report(fitted)
    held = held_changes(fitted, tests)
    changed, undecided = change_report(fitted, held["breaks"] if held else ())
    own, of_own = part_tables(fitted.errors)
    notes = [
        *all_notes(fitted.errors),
        *influence_notes(fitted),
        *of_own,
        *unknown,
        *undecided,
    ]
    notes += [*notes_on_tests(tests), *lag_notes(fitted, tests), *feedback, *skipped]
    notes += [*held_notes(fitted, held), *disagreements(fitted, tests)]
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
    orders = [fit.order, fit.sieve.polynomial.order][: 1 + bool(fit.moving_part)]
    left = [
        ("Dep. Variable:", _shorten(str(results.model.endog_names))),
        ("Model:", f"TVPrecision({', '.join(map(str, orders))})"),
        entries["method"],
        *heading(sample.label(0), sample.label(fit.nobs - 1)),
    ]
    families = ["time-varying" if k == SHAPES else k for k in basis_names(fit)]
    right = [
        ("No. Observations:", str(fitted.errors.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        entries["trend"],
        ("Coefficients:", _shorten(families[0])),
        ("Variance:", _shorten(families[1])),
    ]
    summary = SafeSummary()
    summary.add_pairs("Time-Varying Precision Model Results", left, right)
    return summary


def _shorten(name: str) -> str:
    return name if len(name) <= HEADER_VALUE else name[: HEADER_VALUE - 3] + "..."
