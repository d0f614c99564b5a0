"""What the summary of a `TVGLS` regression says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from statsmodels.iolib.table import SimpleTable

from .._core.messages import listed
from .._gls.restricted import has_unit_root
from .._input.reading.screening import unit_root_advice
from .._model.report import PathRow
from .._results.fitted.fitted import SLOPES, Fitted
from .._results.fitted.regression import RegressionLine
from .._results.fitted.regression_inputs import RegressionInputs
from .._results.hypotheses.exogeneity import exogeneity_notes
from .._results.hypotheses.procedure import attempt_tests
from .._results.hypotheses.result import (
    notes_on_tests,
    row_of_test,
    small_sample_notes,
)
from .._results.paths.bands import slope_tables
from .._results.tables.disagreement import lag_notes
from .._results.tables.functions import (
    function_table,
    part_tables,
    path_table,
    tabulated_rows,
)
from .._results.tables.layout import SafeSummary, heading, tests_table
from .._results.tables.notes import all_notes
from .diagnostics import SUMMARY_TESTS

# The threshold of statsmodels' own note.
LARGE_CONDITION = 1000

NO_LEVEL = ", and then the level (the intercept) is unknown, so it has no test"


def add_header(
    summary: SafeSummary, results: Any, fitted: Fitted, title: str, name: str
) -> None:
    """The first table of ``OLS``."""
    sample, kind = fitted.sample, "" if results.k_constant else " (uncentered)"
    has_slopes = results.df_model > 0
    left = [
        ("Dep. Variable:", name),
        ("Model:", "TVGLS"),
        ("Method:", "Feasible GLS" if results.iterations else "GLS, given weights"),
        *heading(sample.label(0), sample.label(sample.nobs - 1)),
        ("No. Observations:", f"{results.nobs:6.0f}"),
        ("Covariance Type:", results.cov_type),
    ]
    right = [
        (f"R-squared{kind}:", f"{round(results.rsquared, 3) + 0.0:#8.3f}"),
        (f"Adj. R-squared{kind}:", f"{round(results.rsquared_adj, 3) + 0.0:#8.3f}"),
        ("F-statistic:", f"{results.fvalue:#8.4g}" if has_slopes else "no slopes"),
        (
            "Prob (F-statistic):",
            f"{results.f_pvalue:#6.3g}" if has_slopes else "no slopes",
        ),
        ("Log-Likelihood:", f"{results.llf:#8.5g}"),
        ("AIC:", f"{results.aic:#8.4g}"),
        ("BIC:", f"{results.bic:#8.4g}"),
        *degrees_of_freedom(results).items(),
    ]
    summary.add_pairs(title, left, right)


def degrees_of_freedom(results: Any) -> dict[str, str]:
    """As printed; shrinkage leaves fractions."""
    values = {"Df Residuals:": results.df_resid, "Df Model:": results.df_model}
    return {name: f"{value:6.1f}".removesuffix(".0") for name, value in values.items()}


def add_diagnostics(
    summary: SafeSummary, results: Any, values: Mapping[str, float]
) -> None:
    """The last table of ``OLS``."""
    left = [
        ("Durbin-Watson:", f"{values['durbin_watson']:#8.3f}"),
        ("Skew:", f"{values['skew']:#6.3f}"),
        ("Kurtosis:", f"{values['kurtosis']:#6.3f}"),
    ]
    right = [
        ("Jarque-Bera (JB):", f"{values['jb']:#8.3f}"),
        ("Prob(JB):", f"{values['jb_pvalue']:#8.3g}"),
        ("Cond. No.", f"{_condition(results):#8.3g}"),
    ]
    summary.add_pairs("", left, right)


def fit_tables(fitted: Fitted, line: RegressionLine) -> list[SimpleTable]:
    """The varying coefficients and the error model."""
    tables, paths, grid = [], line.inputs.paths, fitted.sample
    slopes = (
        slope_tables(fitted) if fitted.is_line_free or SLOPES in fitted.kept else []
    )
    if paths is not None:
        rows = tabulated_rows(0, grid.nobs)
        columns = zip(
            paths.columns, paths.sizes, line.functions(paths.columns, rows), strict=True
        )
        # A trend has its own table, and the intercepts of its tangents say nothing.
        hidden = (*paths.shared, paths.line.column) if slopes and paths.line else ()
        names = [*map(str, line.names)]
        if len(paths.shared) > 1:
            names[paths.shared[0]] += " etc."
        varying = [
            PathRow(names[k], size, path)
            for k, size, path in columns
            if k not in hidden
        ]
        if varying:
            tables.append(
                path_table("Over time", varying, grid, rows, not paths.chosen)
            )
    tables += slopes
    if fitted.process is not None:
        tables += [
            function_table(fitted, "Error model"),
            *part_tables(fitted.process)[0],
        ]
    return tables


def regression_notes(inputs: RegressionInputs, unit_root: float | None) -> list[str]:
    """Those on the coefficients and the errors; `unit_root` is a probability."""
    names = ", ".join(map(str, inputs.varying_names))
    errors = inputs.errors
    averages = f"the coefficients of {names} are averages over time, in the F test too"
    notes = [*_difference_notes(inputs), *[averages] * bool(inputs.paths)]
    if errors is not None:
        notes += [*all_notes(errors), *part_tables(errors)[1]]
        notes += _unit_root_notes(inputs, unit_root)
    return notes


def is_level_unknown(inputs: RegressionInputs, probability: float | None) -> bool:
    """Whether the errors may have a unit root, which has this posterior probability."""
    errors = inputs.errors
    is_near = errors and errors.record.method == "reml" and has_unit_root(errors.fit)
    return bool(is_near) or (probability or 0.0) > 0.5


def _unit_root_notes(inputs: RegressionInputs, probability: float | None) -> list[str]:
    if not is_level_unknown(inputs, probability):
        return []
    is_probable = probability is not None and probability > 0.5
    differences = inputs.setting.options.differences
    odds = f" (probability {probability:.2f})" if is_probable else ""
    level, advice = "" if differences else NO_LEVEL, unit_root_advice(differences)
    return [f"the errors may have a unit root{odds}{level}; {advice}"]


def _difference_notes(inputs: RegressionInputs) -> list[str]:
    if not (differences := inputs.setting.options.differences):
        return []
    note = (
        f"the regression, its statistics and its errors are those of the differences "
        f"({differences}); forecasts are in levels"
    )
    removed = listed([str(name) for _, name in inputs.design.removed])
    dropped = (
        f"the differences remove {removed}, so the fit has no such coefficient; a "
        "drift needs a regressor that counts the rows"
    )
    if inputs.grid.n_missing:
        dropped += ", and a change across a gap is not used"
    return [note, *[dropped] * bool(removed)]


def add_tests(summary: SafeSummary, results: Any) -> list[str]:
    """The table of the tests of the errors; their notes are returned."""
    tests, skipped = attempt_tests(results, SUMMARY_TESTS)
    # With dummies and trends alone, there is no exogeneity to test.
    tests = {name: test for name, test in tests.items() if test.n_sizes}
    if tests:
        header = "Null hypothesis (tests of the errors)"
        summary.tables.append(
            tests_table([*map(row_of_test, tests.values())], header=header)
        )
    exogeneity = tests.get("exogeneity_test")
    return [
        *(exogeneity_notes(results._fitted, exogeneity) if exogeneity else ()),
        *notes_on_tests(tests),
        *lag_notes(results._fitted, tests),
        *skipped,
        *small_sample_notes(int(results.nobs)),
    ]


def design_notes(results: Any) -> list[str]:
    """Those of ``OLS`` on the regressors."""
    notes = []
    if not results.k_constant:
        notes.append("R-squared is uncentered, since the model has no constant")
    if results.model.rank < len(results.params):
        notes.append(
            "the design matrix is singular (perfect multicollinearity), so single "
            "coefficients are not identified"
        )
    elif _condition(results) > LARGE_CONDITION:
        notes.append(
            f"the condition number is large, {_condition(results):.3g}, which may "
            "point to strong multicollinearity or to very different units"
        )
    return notes


def _condition(results: Any) -> float:
    values = results.model.wexog_singular_values
    return values[0] / values[-1] if values[-1] else float("inf")
