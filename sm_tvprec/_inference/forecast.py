"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._core.limits import check_steps
from .._core.messages import warn
from .._sieve.data import Data
from .._sieve.fit import Fit
from .._sieve.gaps import Gaps
from .._sieve.regression import square_root
from .._sieve.stability import damped, is_stable, largest_root, within
from ..banded import BandedPrecision

# Past this the expansion in the variance's own error means nothing.
MAX_RELATIVE_VARIANCE = 1.0


@dataclass(frozen=True)
class Recursion:
    """The autoregression over `length` rows from `start`, given the rows before."""

    start: int
    length: int
    coefs: Array  # one row per observation
    operator: BandedPrecision

    @classmethod
    def over(
        cls,
        model: BandedPrecision,
        start: int,
        stop: int,
        end: Array | None = None,
        factors: Array | None = None,
    ) -> Recursion:
        """Beyond the sample the coefficients are `end`; `factors` scale variances."""
        check_steps(stop - model.nobs, model.lags)
        end = model.ar_coefs[-1] if end is None else end
        if stop > model.nobs:
            _warn_if_explosive(end)
        # The operator needs more rows than lags; the surplus is cut off again.
        rows = np.arange(start, max(stop, start + model.lags + 1))
        inside = rows.clip(0, model.nobs - 1)
        coefs, variance = model.ar_coefs[inside], model.variance[inside]
        coefs[rows >= model.nobs] = end
        if factors is not None:
            variance[: stop - start] *= factors
        return cls(start, stop - start, coefs, BandedPrecision(coefs, variance))

    def mean(self, history: Array, intercept: Array | float = 0.0) -> Array:
        """The expected path after ``history[:start]``, a vector or a matrix."""
        drive = np.zeros((self.operator.nobs, *history.shape[1:]))
        drive[: self.length] = intercept
        for i in range(self.operator.lags):
            past = history[: self.start][::-1][: self.operator.lags - i]
            drive[i] += self.coefs[i, i : i + len(past)] @ past
        return self.operator._unfilter(drive)[: self.length]

    def variance(self) -> Array:
        """The variance of the prediction errors, at the estimated parameters."""
        return self.operator.marginal_variance()[: self.length]

    def from_gaps(self, gaps: Gaps | None) -> Array:
        """What gaps among the last b rows before the start add to `variance`."""
        lags = min(self.operator.lags, self.start)
        if gaps is None or not gaps.missing[self.start - lags : self.start].any():
            return np.zeros(self.length)
        root = square_root(gaps.covariance(np.arange(self.start - lags, self.start)))
        return np.sum(replace(self, start=lags).mean(root.T) ** 2, axis=1)


def estimation_variance(
    recursion: Recursion,
    history: Array,
    intercept: Array | float,
    fit: Fit,
    covariance: Array,
    exog: Sequence[Array] = (),
) -> Array:
    """
    What estimating the model adds to the variance of forecasts from the end.

    The coefficients' end values enter by the delta method. The variance is raised
    from its estimate to its expected value given the data, as Student's t does.
    """
    sieve, count, end = fit.sieve, len(fit.coefs), fit.clock(np.array([fit.nobs]))
    path = np.r_[
        history[len(history) - sieve.lags :], recursion.mean(history, intercept)
    ]
    drive = np.zeros((recursion.operator.nobs, len(sieve.terms)))
    future = Data(path, [np.r_[np.zeros(sieve.lags), column] for column in exog])
    for k, regressor in enumerate(
        sieve.regressors(future, slice(sieve.lags, len(path)))
    ):
        drive[: recursion.length, k] = regressor
    terms, functions = np.nonzero(sieve.mask[sieve.terms])
    slopes = recursion.operator._unfilter(drive)[: recursion.length, terms]
    slopes *= sieve.values(end)[functions, 0]
    from_coefs = np.einsum("ij,ij->i", slopes @ covariance[:count, :count], slopes)

    slope = fit.variance.values(end)[:, 0]
    if not fit.variance.log_link:
        slope = slope / fit.variance(end)
    # The short-run factor makes up for most of an error in g(t).
    relative = min(
        float(slope @ covariance[count:, count:] @ slope) / fit.noise.clustering,
        MAX_RELATIVE_VARIANCE,
    )
    rows = fit.clock.span - sieve.lags
    # A shrunk fit's variance already allows for its coefficients.
    count = count if fit.prior is None else 0
    return (
        from_coefs + ((1 + relative) * rows / (rows - count) - 1) * recursion.variance()
    )


def trend_variance(
    recursion: Recursion, model: BandedPrecision, size: int, used: Array
) -> Array:
    """What estimating a mean (`size` 1) or a line (2) on `used` rows adds."""
    n = model.nobs
    design = np.vander(np.arange(n + recursion.length) / n - 0.5, size)
    weights = np.linalg.pinv(design[:n] * used[:, None])
    slopes = design[n:] - recursion.mean(design[:n])
    covariance = weights @ model.solve(weights.T)
    return np.einsum("ij,ij->i", slopes @ covariance, slopes)


def _warn_if_explosive(coefs: Array) -> None:
    if not is_stable(coefs):
        root = largest_root(coefs)
        warn(
            "the coefficients at the end of the sample are explosive (largest root "
            f"{root:.3f}), so forecasts grow without bound; difference the series or "
            "use fewer basis functions"
        )


def end_coefs(fit: Fit) -> Array:
    """
    The coefficients that forecasts use.

    The end is where a chosen function is least certain. Its roots may go half way
    from the sample average's to the unit circle, or within 1 / sqrt(n) of it.
    """
    sieve = fit.sieve
    end = sieve.ar(fit.coefs, fit.clock(np.array([fit.nobs])))[:, 0]
    limit = 1 - fit.clock.span**-0.5
    chosen = fit.prior is not None and fit.prior.root.any()
    if (
        not chosen
        or max(sieve.sizes, default=1) == 1
        or is_stable(damped(end, 1 / limit))
    ):
        return end
    average = largest_root(sieve.matrix(fit.coefs)[sieve.offset :, 0])
    return within(end, max(limit, average, (1 + average) / 2))
