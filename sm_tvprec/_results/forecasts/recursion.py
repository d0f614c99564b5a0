"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._core.limits import check_steps
from ..._core.messages import warn
from ..._linalg.data import Data
from ..._linalg.dense import quadratic_forms, square_root
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps
from ..._linalg.stability import is_stable, largest_root
from ..._model.fit import Fit
from ...banded import BandedPrecision, factor_of, from_factor

# Past this the expansion in the variance's own error means nothing.
MAX_RELATIVE_VARIANCE = 1.0
# The first levels are all but unknown: their variance, over that of an innovation.
DIFFUSE = 1e6


@dataclass(frozen=True)
class Recursion:
    """The autoregression over `length` rows from `start`, given the rows before."""

    start: int
    length: int
    coefs: Array  # one row per observation
    operator: BandedPrecision

    @classmethod
    def over(
        cls, model: BandedPrecision, start: int, stop: int, factors: Array | None = None
    ) -> Recursion:
        """Beyond the sample the last row holds; `factors` scale variances."""
        check_steps(stop - model.nobs, model.lags)
        # The operator needs more rows than lags; the surplus is cut off again.
        rows = np.arange(start, max(stop, start + model.lags + 1))
        inside = rows.clip(0, model.nobs - 1)
        coefs, variance = model.ar_coefs[inside], model.variance[inside]
        if factors is not None:
            variance[: stop - start] *= factors
        return cls(start, stop - start, coefs, BandedPrecision(coefs, variance))

    def mean(self, history: Array, intercept: Array | float = 0.0) -> Array:
        """
        E u_i = intercept_i + sum_j phi_ij E u_(i-j), after ``history[:start]``.

        The history is a vector, or a matrix with a series in each column.
        """
        drive = np.zeros((self.operator.nobs, *history.shape[1:]))
        drive[: self.length] = intercept
        for i in range(self.operator.lags):
            past = history[: self.start][::-1][: self.operator.lags - i]
            drive[i] += self.coefs[i, i : i + len(past)] @ past
        return factor_of(self.operator).solve(drive)[: self.length]

    def variance(self) -> Array:
        """The errors' variance at known parameters: diag(Phi^-1 D Phi'^-1)."""
        return self.operator.marginal_variance()[: self.length]

    def from_gaps(self, gaps: Gaps | None) -> Array:
        """
        What gaps among the last b rows before the start add to `variance`.

        That is diag(M G M'), where G is the covariance of those rows given the observed
        ones, and M maps them to the `mean`.
        """
        lags = min(self.operator.lags, self.start)
        if gaps is None or not gaps.missing[self.start - lags : self.start].any():
            return np.zeros(self.length)
        root = square_root(gaps.covariance(np.arange(self.start - lags, self.start)))
        return np.sum(replace(self, start=lags).mean(root.T) ** 2, axis=1)

    def from_line(self, past: Array, future: Array, covariance: Array) -> Array:
        """
        What an error in the coefficients of regressors x adds to `variance`.

            d_i' C d_i,    d_i = x_i - E(x_i | the past x)

        C is their `covariance`. The expectation runs this recursion on the columns of
        `past`, since the same error also moves the last residuals, the other way.
        """
        return quadratic_forms(future - self.mean(past), covariance)


def estimation_variance(
    recursion: Recursion,
    path: Array,
    fit: Fit,
    covariance: Array,
    exog: Sequence[Array] = (),
) -> Array:
    """
    What estimating the model adds to the variance v of forecasts from the end.

        dᵢ′V dᵢ + {(1 + r) m / (m − k) − 1} vᵢ,    r = min(w / λ, 1) + 2 q / m

    V is the `covariance` of the coefficients, and dᵢ the forecast's derivative in
    them; `path` is the modelled series, followed by its forecasts. The second term
    raises an estimated g(1) to its expected value, and is left out for a posterior
    mean. There w is the variance of log g(1), λ the short-run factor's
    `long_run_ratio`, and q the number of variance effects. The m = n − b rows, gaps
    included, gave k unshrunk coefficients.
    """
    sieve, count, end = fit.sieve, len(fit.coefs), fit.clock(np.array([fit.nobs]))
    path = path[len(path) - recursion.length - sieve.lags :]
    drive = np.zeros((recursion.operator.nobs, len(sieve.terms)))
    future = Data(path, [np.r_[np.zeros(sieve.lags), column] for column in exog])
    for k, regressor in enumerate(
        sieve.regressors(future, slice(sieve.lags, len(path)))
    ):
        drive[: recursion.length, k] = regressor
    terms, functions = np.nonzero(sieve.mask[sieve.terms])
    slopes = factor_of(recursion.operator).solve(drive)[: recursion.length, terms]
    slopes *= sieve.values(end)[functions, 0]
    from_coefs = quadratic_forms(slopes, covariance[:count, :count])

    if fit.posterior is not None:
        # The variance is a posterior mean already.
        return from_coefs
    slope = fit.variance.values(end)[:, 0]
    if not fit.variance.log_link:
        slope = slope / fit.variance(end)
    # The short-run factor makes up for most of an error in g(t).
    relative = min(
        float(slope @ covariance[count:, count:] @ slope)
        / fit.law.short_run.long_run_ratio,
        MAX_RELATIVE_VARIANCE,
    )
    rows = fit.clock.span - sieve.lags
    relative += 2 * sum(part.n_params for part in fit.factor_parts) / rows
    # A shrunk fit's variance already allows for its coefficients.
    count = count if fit.prior is None else 0
    return (
        from_coefs + ((1 + relative) * rows / (rows - count) - 1) * recursion.variance()
    )


def beside_variance(
    recursion: Recursion, columns: Array, covariance: Array, diff: int
) -> Array:
    """`Recursion.from_line` for `columns` of the differences, past and future."""
    for _ in range(diff):
        columns = np.vstack([0 * columns[:1], columns]).cumsum(axis=0)
    past, future = np.split(columns, [len(columns) - recursion.length])
    return recursion.from_line(past, future, covariance)


def model_of_levels(model: BandedPrecision, diff: int) -> BandedPrecision:
    """
    The model of levels whose differences follow `model`, `diff` rows longer.

    Its filter is (1 - sum_j phi_j B^j) (1 - B)^diff.
    """
    taps = np.vstack([np.ones(model.nobs), -model.ar_coefs.T])
    for _ in range(diff):
        taps = np.pad(taps, ((0, 1), (0, 0))) - np.pad(taps, ((1, 0), (0, 0)))
    variance = np.append(np.full(diff, DIFFUSE * model.variance[0]), model.variance)
    return from_factor(Factor(np.pad(-taps[1:], ((0, 0), (diff, 0)))), variance)


def warn_if_explosive(coefs: Array) -> None:
    """Warn of end coefficients under which forecasts grow without bound."""
    if not is_stable(coefs):
        root = largest_root(coefs)
        warn(
            "the coefficients at the end of the sample are explosive (largest root "
            f"{root:.3f}), so forecasts grow without bound; pass diff=1 or "
            "use fewer basis functions"
        )
