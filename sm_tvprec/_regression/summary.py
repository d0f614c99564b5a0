"""What the summary of a `TVGLS` regression says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .l2result import small_sample_notes
from .summaries import attempt_tests, basis_names, function_table
from .tables import SafeSummary, tests_table

if TYPE_CHECKING:
    from .gls_results import TVGLSResults

# The threshold of statsmodels' own note.
LARGE_CONDITION = 1000


def regression_summary(
    results: TVGLSResults,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    slim: bool,
) -> SafeSummary:
    """The tables of ``OLS``, from statistics that outlive the data; then the errors."""
    model, sample = results.model, results.model._sample
    names = {
        "yname": str(yname or model.endog_names),
        "xname": [str(n) for n in xname or model.exog_names],
    }
    errors, kind = results.error_results, "" if results.k_constant else " (uncentered)"
    has_slopes = results.df_model > 0
    left = [
        ("Dep. Variable:", None),
        ("Model:", None),
        ("Method:", ["Feasible GLS" if results.iterations else "GLS, given weights"]),
        ("Date:", None),
        ("Time:", None),
        ("Sample:", [sample.label(0)[:19]]),
        ("", ["- " + sample.label(sample.nobs - 1)[:19]]),
        ("No. Observations:", None),
        ("Covariance Type:", [results.cov_type]),
    ]
    right = [
        (f"R-squared{kind}:", [f"{results.rsquared:#8.3f}"]),
        (f"Adj. R-squared{kind}:", [f"{results.rsquared_adj:#8.3f}"]),
        ("F-statistic:", [f"{results.fvalue:#8.4g}" if has_slopes else "no slopes"]),
        (
            "Prob (F-statistic):",
            [f"{results.f_pvalue:#6.3g}" if has_slopes else "no slopes"],
        ),
        ("Log-Likelihood:", None),
        ("AIC:", [f"{results.aic:#8.4g}"]),
        ("BIC:", [f"{results.bic:#8.4g}"]),
        ("Df Residuals:", None),
        ("Df Model:", None),
    ]
    summary = SafeSummary()
    summary.add_table_2cols(
        results,
        title=title or "TVGLS Regression Results",
        gleft=left,
        gright=right,
        **names,
    )
    summary.add_table_params(results, alpha=alpha, use_t=results.use_t, **names)
    notes = [results.cov_kwds["description"], *sample.notes, *_design_notes(results)]
    if errors is not None:
        notes += errors._all_notes()
    if not slim:
        _add_diagnostics(summary, results, names)
        if errors is not None:
            coefficients, variance = basis_names(errors._fit)
            table = function_table(errors._fit, errors.model._sample)
            table.title = (
                f"Error model: {coefficients} coefficients, {variance} variance"
            )
            if not errors.lags:
                table.title = f"Error model: no lags, {variance} variance"
            summary.tables.append(table)
        tests, skipped = attempt_tests(results, ("white_noise_test", "bandedness_test"))
        if tests:
            summary.tables.append(
                tests_table(tests, header="Null hypothesis (L2 tests of the errors)")
            )
        notes += [*skipped, *small_sample_notes(sample.nobs)]
    summary.add_notes(notes)
    return summary


def _add_diagnostics(summary: SafeSummary, results: TVGLSResults, names: dict) -> None:
    values = results._diagnostics
    left = [
        ("Durbin-Watson:", [f"{values['durbin_watson']:#8.3f}"]),
        ("Skew:", [f"{values['skew']:#6.3f}"]),
        ("Kurtosis:", [f"{values['kurtosis']:#6.3f}"]),
    ]
    right = [
        ("Jarque-Bera (JB):", [f"{values['jb']:#8.3f}"]),
        ("Prob(JB):", [f"{values['jb_pvalue']:#8.3g}"]),
        ("Cond. No.", [f"{_condition(results):#8.3g}"]),
    ]
    summary.add_table_2cols(results, gleft=left, gright=right, title="", **names)


def _condition(results: TVGLSResults) -> float:
    values = results.model.wexog_singular_values
    return values[0] / values[-1] if values[-1] else float("inf")


def _design_notes(results: TVGLSResults) -> list[str]:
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
