"""The table and the notes that describe fitted functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from statsmodels.iolib.table import SimpleTable

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._core.messages import ALPHA, counted
from ..._input.reading.sample import Sample
from ..._model.fit import Fit
from ...bases._steps import Steps
from .layout import table

CAP_ARGUMENTS = {
    "lags": "max_lags",
    "n_basis": "max_n_basis",
    "variance_n_basis": "max_n_basis",
}
LIMITS = {
    "mean": "with a free mean the lags sum to about 1 or more, so the series shows no "
    "mean or line to revert to. That of least squares was removed instead, and its "
    "intervals are too short; consider diff=1",
    "steps": "a function has as many steps as this sample allows, so it may have more "
    "breaks than are reported",
    "drift": "a function moves faster than its drift can follow; raise max_n_basis, or "
    "add regressors for what moves it",
    "changing lags": "as many lags change as this sample allows, so further ones are "
    "held constant",
}
# Ranges are taken over at most this many evenly spaced observations.
RANGE_POINTS = 20_000
NAMED_OUTLIERS = 12


def shown_rows(fit: Fit) -> list[int]:
    """The positions at which the functions are tabulated."""
    return [fit.sieve.lags, (fit.sieve.lags + fit.nobs - 1) // 2, fit.nobs - 1]


def break_rows(fit: Fit) -> list[tuple[int, int, int]]:
    """For each break in the variance, its first row and the ends of its interval."""
    basis, clock = fit.variance.basis, fit.clock
    breaks = (
        basis.breaks[: len(fit.variance.params) - 1] if isinstance(basis, Steps) else ()
    )
    rows = sorted(int(t * clock.span) for t in breaks)
    # Breaks that were given have no uncertainty.
    intervals = fit.intervals or [(row, row) for row in rows]
    moved = (
        np.array([(row, *ends) for row, ends in zip(rows, intervals, strict=True)])
        - clock.shift
    )
    return [
        tuple(each.clip(0, fit.nobs - 1).tolist())
        for each in moved
        if 0 < each[0] < fit.nobs
    ]


def held_notes(held: int, diff: int) -> list[str]:
    """What differencing and the regressors' lags did to the sample."""
    differences = (
        f"the model, its tests and findings describe the differences (diff={diff}); "
        "predictions are in levels"
    )
    past = f"the regressors' lags take {counted(held - diff, 'row')} at the start"
    return [differences] * bool(diff) + [past] * (held > diff)


def function_table(
    fit: Fit, sample: Sample, terms: Mapping[int, str] | None = None
) -> SimpleTable:
    """
    One row for each coefficient function and one for the standard deviation.

    `terms` names those to show before the lags; by default any intercept.
    """
    sieve = fit.sieve
    if terms is None:
        terms = {0: "intercept"} if sieve.intercept else {}
    names = {**terms, **{sieve.offset + j - 1: f"L{j}" for j in sieve.ar_lags}}
    t = fit.clock(tabulated_rows(sieve.lags, fit.nobs))
    paths = [
        *sieve.matrix(fit.coefs)[list(names)] @ sieve.values(t),
        np.sqrt(fit.variance(t)),
    ]
    sizes = [*sieve.term_sizes[list(names)], len(fit.variance.params)]
    plain = [term >= sieve.offset for term in names] + [False]
    return path_table(
        [*names.values(), "innov. S.D."],
        sizes,
        paths,
        plain,
        [sample.label(row) for row in shown_rows(fit)],
    )


def tabulated_rows(first: int, nobs: int) -> Array:
    """Rows to take ranges over, and then the first, the middle and the last."""
    return np.r_[
        spread(nobs, RANGE_POINTS),
        first,
        (first + nobs - 1) // 2,
        nobs - 1,
    ]


def path_table(
    names: list[str],
    sizes: Sequence[int],
    paths: Sequence[Array],
    plain: Sequence[bool],
    dates: list[str],
) -> SimpleTable:
    """Describe `paths` at the `tabulated_rows`; the `plain` ones have no units."""
    cells = [
        [
            str(size),
            *(
                number(v, fixed)
                for v in (path[:-3].mean(), path.min(), path.max(), *path[-3:])
            ),
        ]
        for size, path, fixed in zip(sizes, paths, plain, strict=True)
    ]
    return table(
        ["", "size", "mean", "min", "max", *(date[:10] for date in dates)], names, cells
    )


def number(value: float, is_coefficient: bool) -> str:
    """A value in about four digits, whatever its units."""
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


def floor_warnings(fit: Fit) -> list[str]:
    """The warning for a variance that was set to its floor, if it was."""
    cause = "ran toward zero" if fit.variance.log_link else "was not positive"
    cure = "lower variance_n_basis" if fit.variance.log_link else 'use method="qml"'
    message = (
        f"the fitted variance {cause} at {fit.floored} observations and was set to a "
        f"floor, so the precision matrix is unreliable there; {cure}"
    )
    return [message] * bool(fit.floored)


def fit_notes(
    fit: Fit, sample: Sample, caps: tuple[str, ...], outliers: Sequence[int]
) -> list[str]:
    """What a reader should know about a fit that needs no warning."""
    notes = [
        LIMITS.get(name)
        or f"{name} reached its cap; raise {CAP_ARGUMENTS[name]} to look further"
        for name in caps
    ]
    breaks = [[sample.label(row) for row in rows] for rows in break_rows(fit)]
    if breaks and fit.posterior is None:
        dates = ", ".join(
            f"{date} (95% interval {low} to {high})" if fit.intervals else date
            for date, low, high in breaks
        )
        notes.append(f"the variance is a step function; new regimes start at {dates}")
    noise, parts = fit.noise, []
    if noise.is_heavy:
        parts.append(f"Student t tails with {noise.df:.1f} degrees of freedom")
    if noise.alpha:
        (alpha, beta), kind = noise.garch_params, "GJR-GARCH" if noise.tilt else "GARCH"
        more = f", {noise.asymmetry:+.3f} after a negative shock," * bool(noise.tilt)
        parts.append(
            f"{kind}(1, 1) volatility on top of g(t), with alpha = {alpha:.3f}{more} "
            f"and beta = {beta:.3f}"
        )
    if parts:
        notes.append(f"the innovations have {', and '.join(parts)}")
    if outliers:
        dates = ", ".join(sample.label(row) for row in outliers[:NAMED_OUTLIERS])
        more = f" and {len(outliers) - NAMED_OUTLIERS} more" * (
            len(outliers) > NAMED_OUTLIERS
        )
        notes.append(
            f"outliers, which shape neither the coefficients nor g(t): {dates}{more}"
        )
    return notes


def disagreement(varies: Mapping[str, bool], pvalues: Mapping[str, float]) -> list[str]:
    """One note on the features about which the fit and their tests disagree."""
    kept = [name for name, p in pvalues.items() if varies[name] and p >= ALPHA]
    missed = [name for name, p in pvalues.items() if not varies[name] and p < ALPHA]
    parts = []
    if kept:
        parts.append(
            f"the fit finds {' and '.join(kept)} probable, which the tests do not "
            "confirm at 5%"
        )
    if missed:
        parts.append(
            f"the tests find {' and '.join(missed)}, which the fit finds improbable"
        )
    if not parts:
        return []
    return [
        f"the fit and the tests disagree: {'; '.join(parts)}. A probability weighs "
        "both sides, and a test guards against false findings; claim one where both "
        "agree"
    ]


def error_table(fit: Fit, sample: Sample) -> SimpleTable:
    """The `function_table` of a regression's errors, under its title."""
    coefficients, variance = basis_names(fit)
    lags = f"{coefficients} coefficients" if fit.sieve.lags else "no lags"
    result = function_table(fit, sample)
    result.title = f"Error model: {lags}, {variance} variance"
    return result
