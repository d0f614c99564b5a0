"""What the summary of a fitted precision matrix says."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.iolib.table import SimpleTable

from .._common import collect_warnings
from .._estimation.fit import Fit
from ..bases._steps import Steps
from .l2result import L2TestResult
from .sample import Sample
from .tables import SafeSummary, table, tests_table

if TYPE_CHECKING:
    from .results import TVPrecisionResults

METHOD_NAMES = {
    "qml": "Gaussian QML",
    "ols": "Sieve OLS",
    "lasso": "Lasso",
    "reml": "Gaussian REML",
}
TREND_NAMES = {"n": "none", "c": "constant", "ct": "linear", "tv": "time-varying"}
CAP_ARGUMENTS = {
    "lags": "max_lags",
    "n_basis": "max_n_basis",
    "variance_n_basis": "max_n_basis",
}
# Ranges are taken over at most this many evenly spaced observations.
RANGE_POINTS = 20_000
# The room for a value in the left half of the header.
HEADER_VALUE = 19


def shown_rows(fit: Fit) -> list[int]:
    """The positions at which the functions are tabulated."""
    return [fit.sieve.lags, (fit.sieve.lags + fit.nobs - 1) // 2, fit.nobs - 1]


def break_rows(fit: Fit) -> list[int]:
    """The first position after each break in the variance."""
    basis = fit.variance.basis
    breaks = (
        basis.breaks[: len(fit.variance.params) - 1] if isinstance(basis, Steps) else ()
    )
    return sorted(int(t * fit.nobs) for t in breaks)


def labelled_rows(fit: Fit) -> list[int]:
    """Every position whose label a summary prints."""
    return [0, *shown_rows(fit), *break_rows(fit)]


def function_table(fit: Fit, sample: Sample) -> SimpleTable:
    """One row for each coefficient function and one for the standard deviation."""
    sieve, n = fit.sieve, fit.nobs
    count = min(n - sieve.lags, RANGE_POINTS)
    rows = np.r_[np.linspace(sieve.lags, n - 1, count).round(), shown_rows(fit)]
    t = (rows + 1) / n
    paths = np.vstack([sieve.functions(fit.coefs, t), np.sqrt(fit.variance(t))])
    names = ["intercept", *(f"L{j}" for j in range(1, sieve.lags + 1)), "innov. S.D."]
    sizes = [sieve.intercept, *sieve.sizes, len(fit.variance.params)]
    stubs, cells = [], []
    for term, (name, size, path) in enumerate(zip(names, sizes, paths, strict=True)):
        if size:
            values = [path[:count].mean(), path.min(), path.max(), *path[count:]]
            is_lag = 1 <= term <= sieve.lags
            stubs.append(name)
            cells.append([str(size), *(_number(value, is_lag) for value in values)])
    dates = [sample.label(row)[:10] for row in shown_rows(fit)]
    return table(["", "size", "mean", "min", "max", *dates], stubs, cells)


def _number(value: float, is_coefficient: bool) -> str:
    if is_coefficient or 0.1 <= abs(value) < 100:
        return f"{value:.3f}"
    if 100 <= abs(value) < 1e5:
        return f"{value:.0f}"
    if 1e-2 <= abs(value) < 0.1:
        return f"{value:.4f}"
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e")


def basis_names(fit: Fit) -> tuple[str, str]:
    """The families of the coefficients and of the variance, or "constant"."""
    return (
        fit.sieve.basis.name if fit.sieve.width > 1 else "constant",
        fit.variance.basis.name if len(fit.variance.params) > 1 else "constant",
    )


def fit_warnings(fit: Fit) -> list[str]:
    """What went wrong in the estimation, if anything did."""
    messages = []
    if fit.floored:
        cause = "ran toward zero" if fit.variance.log_link else "was not positive"
        cure = "lower variance_n_basis" if fit.variance.log_link else 'use method="qml"'
        messages.append(
            f"the fitted variance {cause} at {fit.floored} observations and was set "
            f"to a floor, so the precision matrix is unreliable there; {cure}"
        )
    if not fit.converged:
        messages.append("the iteration did not converge; try smaller sizes")
    return messages


def fit_notes(fit: Fit, sample: Sample, caps: tuple[str, ...]) -> list[str]:
    """What a reader should know about a fit that needs no warning."""
    notes = [
        f"{name} reached its cap; raise {CAP_ARGUMENTS[name]} to look further"
        for name in caps
    ]
    if break_rows(fit):
        dates = ", ".join(sample.label(row) for row in break_rows(fit))
        notes.append(f"the variance is a step function; new regimes start at {dates}")
    return notes


def attempt_tests(
    results: Any, names: Sequence[str]
) -> tuple[list[L2TestResult], list[str]]:
    """The named tests of `results`, and a note for each that cannot run."""
    tests, notes = [], []
    for name in names:
        try:
            # The summary's notes say what these warnings would.
            with collect_warnings():
                tests.append(getattr(results, name))
        except ValueError as error:
            notes.append(f"no {name.replace('_', ' ')}: {error}")
    return tests, notes


def precision_summary(
    results: TVPrecisionResults, alpha: float, show_params: bool
) -> SafeSummary:
    """Header, functions, tests and notes; the sieve coefficients on request."""
    fit, sample, now = results._fit, results.model._sample, time.localtime()
    families = basis_names(fit)
    left = [
        ("Dep. Variable:", _shortened(str(results.model.endog_names))),
        ("Model:", f"TVPrecision({results.lags})"),
        ("Method:", METHOD_NAMES[results.method]),
        ("Date:", time.strftime("%a, %d %b %Y", now)),
        ("Time:", time.strftime("%H:%M:%S", now)),
        ("Sample:", sample.label(0)[:HEADER_VALUE]),
        ("", "- " + sample.label(fit.nobs - 1)[:HEADER_VALUE]),
    ]
    right = [
        ("No. Observations:", str(fit.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        ("Trend:", TREND_NAMES[results.model.trend]),
        ("Basis:", _shortened(families[0])),
        ("Variance basis:", _shortened(families[1])),
    ]
    if results.model.trend == "c":
        right[4] = ("Mean:", f"{results.trend_params[0]:.5g}")
    summary = SafeSummary()
    summary.add_table_2cols(
        results,
        title="Time-Varying Precision Model Results",
        gleft=[(key, [value]) for key, value in left],
        gright=[(key, [value]) for key, value in right],
        xname=results.model.exog_names,
    )
    summary.tables.append(function_table(fit, sample))
    tests, skipped = attempt_tests(results, results._TESTS)
    if tests:
        summary.tables.append(tests_table(tests))
    notes = [*results._all_notes(), *skipped]
    if results.method == "lasso":
        notes.append(
            f"lasso penalty {fit.penalty or 0:.3g}; standard errors, intervals, Wald "
            "tests and bands are not available. The L2 tests run their own "
            "regressions"
        )
    if show_params and results.method == "lasso":
        cells = [[f"{value:.4f}"] for value in results.params]
        summary.tables.append(table(["", "coef"], results.model.exog_names, cells))
    elif show_params:
        summary.add_table_params(
            results, xname=results.model.exog_names, alpha=alpha, use_t=False
        )
        notes.append("sandwich standard errors, which take the sizes as given")
    summary.add_notes(notes)
    return summary


def _shortened(name: str) -> str:
    return name if len(name) <= HEADER_VALUE else name[: HEADER_VALUE - 3] + "..."
