"""What the summary of a `TVGLS` regression says."""

from __future__ import annotations

from dataclasses import dataclass

from statsmodels.iolib.table import SimpleTable

from .._report.coefficients import Coefficients
from .._report.tables import SafeSummary, heading

# The threshold of statsmodels' own note.
LARGE_CONDITION = 1000
UNIT_ROOT = (
    "the errors' likelihood peaks at or beside a unit root: the slopes are those of "
    "first differences, and the level (the intercept) is unknown"
)
FEEDBACK = (
    "the exogeneity test rejects: the regressors respond to past errors, or their lags "
    "are left out, so these estimates and standard errors may be wrong. Add the "
    "lags, or fit the dynamic regression TVPrecision(y, exog=X), which allows such "
    "feedback"
)
STATISTICS = (
    "nobs",
    "rsquared",
    "rsquared_adj",
    "fvalue",
    "f_pvalue",
    "llf",
    "aic",
    "bic",
    "df_resid",
    "df_model",
    "k_constant",
)


@dataclass(frozen=True)
class RegressionReport:
    """The values that a summary prints, all of which outlive the data."""

    name: str
    fitted_weights: bool
    ends: tuple[str, str]
    cov_type: str
    statistics: dict[str, float]
    coefficients: Coefficients
    singular: bool
    condition: float
    diagnostics: dict[str, float]
    tables: list[SimpleTable]
    notes: list[str]


def regression_summary(
    report: RegressionReport, title: str | None, slim: bool
) -> SafeSummary:
    """The tables of ``OLS``, then those of the error model."""
    values = report.statistics
    kind, has_slopes = (
        "" if values["k_constant"] else " (uncentered)",
        values["df_model"] > 0,
    )
    left = [
        ("Dep. Variable:", report.name),
        ("Model:", "TVGLS"),
        ("Method:", "Feasible GLS" if report.fitted_weights else "GLS, given weights"),
        *heading(*report.ends),
        ("No. Observations:", f"{values['nobs']:6.0f}"),
        ("Covariance Type:", report.cov_type),
    ]
    right = [
        (f"R-squared{kind}:", f"{values['rsquared']:#8.3f}"),
        (f"Adj. R-squared{kind}:", f"{values['rsquared_adj']:#8.3f}"),
        ("F-statistic:", f"{values['fvalue']:#8.4g}" if has_slopes else "no slopes"),
        (
            "Prob (F-statistic):",
            f"{values['f_pvalue']:#6.3g}" if has_slopes else "no slopes",
        ),
        ("Log-Likelihood:", f"{values['llf']:#8.5g}"),
        ("AIC:", f"{values['aic']:#8.4g}"),
        ("BIC:", f"{values['bic']:#8.4g}"),
        ("Df Residuals:", f"{values['df_resid']:6.0f}"),
        ("Df Model:", f"{values['df_model']:6.0f}"),
    ]
    summary = SafeSummary()
    summary.add_pairs(title or "TVGLS Regression Results", left, right)
    summary.tables.append(report.coefficients.table())
    if not slim:
        _add_diagnostics(summary, report)
        summary.tables += report.tables
    summary.add_notes([*report.notes, *_design_notes(report)])
    return summary


def _add_diagnostics(summary: SafeSummary, report: RegressionReport) -> None:
    values = report.diagnostics
    left = [
        ("Durbin-Watson:", f"{values['durbin_watson']:#8.3f}"),
        ("Skew:", f"{values['skew']:#6.3f}"),
        ("Kurtosis:", f"{values['kurtosis']:#6.3f}"),
    ]
    right = [
        ("Jarque-Bera (JB):", f"{values['jb']:#8.3f}"),
        ("Prob(JB):", f"{values['jb_pvalue']:#8.3g}"),
        ("Cond. No.", f"{report.condition:#8.3g}"),
    ]
    summary.add_pairs("", left, right)


def _design_notes(report: RegressionReport) -> list[str]:
    notes = []
    if not report.statistics["k_constant"]:
        notes.append("R-squared is uncentered, since the model has no constant")
    if report.singular:
        notes.append(
            "the design matrix is singular (perfect multicollinearity), so single "
            "coefficients are not identified"
        )
    elif report.condition > LARGE_CONDITION:
        notes.append(
            f"the condition number is large, {report.condition:.3g}, which may "
            "point to strong multicollinearity or to very different units"
        )
    return notes
