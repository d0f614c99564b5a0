"""The table and the notes that describe fitted functions."""

from __future__ import annotations

import numpy as np
from statsmodels.iolib.table import SimpleTable

from .._input.sample import Sample
from .._sieve.fit import Fit
from ..bases._steps import Steps
from .tables import table

CAP_ARGUMENTS = {
    "lags": "max_lags",
    "n_basis": "max_n_basis",
    "variance_n_basis": "max_n_basis",
}
# Ranges are taken over at most this many evenly spaced observations.
RANGE_POINTS = 20_000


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


def error_table(fit: Fit, sample: Sample) -> SimpleTable:
    """The `function_table` of a regression's errors, under its title."""
    coefficients, variance = basis_names(fit)
    lags = f"{coefficients} coefficients" if fit.sieve.lags else "no lags"
    result = function_table(fit, sample)
    result.title = f"Error model: {lags}, {variance} variance"
    return result
