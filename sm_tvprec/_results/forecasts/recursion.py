"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter, unit_impulse

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks
from ..._core.limits import check_steps
from ..._core.messages import warn
from ..._linalg.data import Data
from ..._linalg.dense import quadratic_forms, square_root
from ..._linalg.differences import Differences
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps
from ..._linalg.polynomial import multiply
from ..._linalg.ridge import Rivals
from ..._linalg.stability import is_stable, largest_root
from ..._model.fit import Fit
from ...banded import (
    BandedPrecision,
    at_rows,
    factor_of,
    from_factor,
    moving_of,
    scaled,
)

# Past this the expansion in the variance's own error means nothing.
MAX_RELATIVE_VARIANCE = 1.0
# The first levels are all but unknown: their variance, over that of an innovation.
DIFFUSE = 1e6
# The forecasts of rival models draw on so many of the last rows.
RIVAL_MEMORY = 300


@dataclass(frozen=True)
class Recursion:
    """
    The model over `length` rows from `start`, given the rows before.

    Under a moving average it needs their errors, and so the `whole` model up to its
    end.
    """

    start: int
    length: int
    coefs: Array  # one row per observation
    operator: BandedPrecision
    whole: BandedPrecision | None = None

    @classmethod
    def over(
        cls, model: BandedPrecision, start: int, stop: int, factors: Array | None = None
    ) -> Recursion:
        """Beyond the sample the last row holds; `factors` scale variances."""
        factor = factor_of(model)
        check_steps(stop - model.nobs, factor.lags)
        # The operator needs more rows than lags; the surplus is cut off again.
        rows = np.arange(start, max(stop, start + factor.lags + 1)).clip(
            0, model.nobs - 1
        )
        scales = np.ones(len(rows))
        scales[: stop - start] = 1.0 if factors is None else factors
        operator = scaled(at_rows(model, rows), scales)
        whole = None if moving_of(model) is None else model
        return cls(start, stop - start, factor.coefs.T[rows], operator, whole)

    def errors(self, history: Array, drive: Array | float = 0.0) -> Array:
        """The one-step errors of the rows before the start, and zeros from there on."""
        assert self.whole is not None
        errors = np.zeros((self.whole.nobs, *history.shape[1:]))
        errors[: self.start] = history[: self.start]
        errors = factor_of(self.whole).times(errors)
        errors[: self.start] -= drive
        moving = moving_of(self.whole)
        assert moving is not None
        errors = moving.solve(errors)
        errors[self.start :] = 0.0
        return errors

    def mean(
        self,
        history: Array,
        intercept: Array | float = 0.0,
        earlier: Array | float = 0.0,
    ) -> Array:
        """
        E u_i = intercept_i + sum_j (phi_ij E u_(i-j) + l_ij E e_(i-j)).

        It follows ``history[:start]``, whose rows had the intercepts `earlier`. The
        history is a vector, or a matrix with a series in each column.
        """
        factor = factor_of(self.operator)
        drive = np.zeros((factor.nobs, *history.shape[1:]))
        drive[: self.length] = intercept
        for i in range(factor.lags):
            past = history[: self.start][::-1][: factor.lags - i]
            drive[i] += self.coefs[i, i : i + len(past)] @ past
        if self.whole is not None and (moving := moving_of(self.whole)):
            carried = moving.times(self.errors(history, earlier))
            drive[: self.length] += carried[self.start :][: self.length]
        return factor.solve(drive)[: self.length]

    def variance(self) -> Array:
        """The errors' variance at known parameters: diag(Phi^-1 D Phi'^-1)."""
        return self.operator.marginal_variance()[: self.length]

    def from_gaps(self, gaps: Gaps | None) -> Array:
        """
        What gaps among the last b rows before the start add to `variance`.

        That is diag(M G M'), where G is the covariance of those rows given the observed
        ones, and M maps them to the `mean`.
        """
        lags = min(factor_of(self.operator).lags, self.start)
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
    data: Data,
    errors: Array,
    fit: Fit,
    covariance: Array,
) -> Array:
    """
    What estimating the model adds to the variance v of forecasts from the end.

        dᵢ′V dᵢ + {(1 + r) m / (m − k) − 1} vᵢ,    r = min(w / λ, 1) + 2 q / m

    V is the `covariance` of the coefficients, and dᵢ the forecast's derivative in
    them. The `data` have the modelled series and its regressors, and the `errors` its
    innovations, each followed by their forecasts. The second term
    raises an estimated g(1) to its expected value, and is left out for a posterior
    mean. There w is the variance of log g(1), λ the short-run factor's
    `long_run_ratio`, and q the number of variance effects. The m = n − b rows, gaps
    included, gave k unshrunk coefficients.
    """
    sieve, count, end = fit.sieve, len(fit.coefs), fit.clock(np.array([fit.nobs]))
    columns = fit.raw_columns(data, errors)
    past, future = np.split(columns, [len(data) - recursion.length])
    if recursion.whole is None:
        recursion = replace(recursion, start=len(past))
    past = np.pad(past, ((recursion.start - len(past), 0), (0, 0)))
    terms, functions = np.nonzero(sieve.mask[sieve.terms])
    slopes = recursion.mean(0 * past, future, past)[:, terms]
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
    recursion: Recursion, columns: Array, covariance: Array, differences: Differences
) -> Array:
    """`Recursion.from_line` for `columns` of the differences, past and future."""
    columns = differences.undo(columns)
    past, future = np.split(columns, [len(columns) - recursion.length])
    return recursion.from_line(past, future, covariance)


def rival_moments(
    rivals: Rivals,
    u: Array,
    own: tuple[Array, Array],
    differences: Differences,
    shifts: Array,
) -> tuple[Array, Array]:
    """
    What the `rivals` make of forecasts of the series `u`, on average over them.

    The first array is their errors' variance over that under the `own` taps of A and Θ.
    The second is their squared distance from the own forecasts, which are `shifts`. A
    rival has ψⱼ = (φ + θ) φʲ⁻¹, and the forecasts φʰ⁻¹ (φ + θ) Σⱼ (−θ)ʲ uₙ₋ⱼ.
    """

    def in_levels(values: Array) -> Array:
        return differences.undo(values)[differences.order :]

    steps, past = len(shifts), u[::-1][:RIVAL_MEMORY]
    usual = np.cumsum(in_levels(lfilter(own[1], own[0], unit_impulse(steps))) ** 2)
    variances, distances = np.zeros((2, steps))
    for part in blocks(0, len(rivals.ar), max(256 * BLOCK_ROWS // steps, 1)):
        phi, theta, weights = (each[part] for each in rivals)
        decay = (phi + theta) * phi ** np.arange(steps)[:, None]
        responses = in_levels(np.vstack([np.ones(len(phi)), decay[:-1]]))
        variances += np.cumsum(responses**2, axis=0) @ weights
        means = decay * (np.vander(-theta, len(past), increasing=True) @ past)
        distances += in_levels(means - shifts[:, None]) ** 2 @ weights
    return variances / usual / rivals.share, distances / rivals.share


def model_of_levels(
    model: BandedPrecision, differences: Differences
) -> BandedPrecision:
    """The model of levels whose `differences` follow `model`, with their first rows."""
    first, moving = ((0, 0), (differences.order, 0)), moving_of(model)
    taps = np.vstack([np.ones(model.nobs), -factor_of(model).coefs])
    taps = multiply(differences.taps[:, None], taps)
    variance = np.pad(
        model.variance, first[1], constant_values=DIFFUSE * model.variance[0]
    )
    moving = moving and Factor(np.pad(moving.coefs, first))
    return from_factor(Factor(np.pad(-taps[1:], first)), variance, moving)


def warn_if_explosive(coefs: Array) -> None:
    """Warn of end coefficients under which forecasts grow without bound."""
    if not is_stable(coefs):
        root = largest_root(coefs)
        warn(
            "the coefficients at the end of the sample are explosive (largest root "
            f"{root:.3f}), so forecasts grow without bound; pass diff=1 or "
            "use fewer basis functions"
        )
