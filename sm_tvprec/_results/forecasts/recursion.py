"""Recursive prediction, with the model held at its end values beyond the sample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._core.limits import check_steps
from ..._core.messages import warn
from ..._linalg.data import Data
from ..._linalg.dense import square_root
from ..._linalg.differences import Differences
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps
from ..._linalg.moving_gaps import MovingGaps
from ..._linalg.polynomial import multiply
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

# The first levels are all but unknown: their variance, over that of an innovation.
DIFFUSE = 1e6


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

    def from_gaps(self, gaps: Gaps | MovingGaps | None) -> Array:
        """
        A root of what gaps among the last b rows add to the errors' covariance: M G^½.

        G is the covariance of those rows given the observed ones, and M maps them to
        the `mean`. Under a moving average the `operator` allows for them itself.
        """
        lags = min(factor_of(self.operator).lags, self.start)
        rows = np.arange(self.start - lags, self.start)
        if not (isinstance(gaps, Gaps) and gaps.missing[rows].any()):
            return np.zeros((self.length, 0))
        return replace(self, start=lags).mean(square_root(gaps.covariance(rows)).T)

    def from_line(self, past: Array, future: Array, covariance: Array) -> Array:
        """
        A root of what an error in the coefficients of regressors x adds: D C^½.

            dᵢ = xᵢ − E(xᵢ | the past x)

        C is their `covariance`. The expectation runs this recursion on the columns of
        `past`, since the same error also moves the last residuals, the other way.
        """
        return (future - self.mean(past)) @ square_root(covariance).T

    def from_beside(
        self, columns: Array, covariance: Array, differences: Differences
    ) -> Array:
        """`from_line` for `columns` of the differences, past and future."""
        columns = differences.undo(columns)
        past, future = np.split(columns, [len(columns) - self.length])
        return self.from_line(past, future, covariance)

    def slopes(self, data: Data, errors: Array, fit: Fit) -> Array:
        """
        The derivatives of forecasts from the end in the coefficients of a `fit`.

        The `data` have the modelled series and its regressors, and the `errors` its
        innovations, each followed by their forecasts.
        """
        sieve, end = fit.sieve, fit.clock(np.array([fit.nobs]))
        columns = fit.raw_columns(data, errors)
        past, future = np.split(columns, [len(data) - self.length])
        recursion = replace(self, start=len(past)) if self.whole is None else self
        past = np.pad(past, ((recursion.start - len(past), 0), (0, 0)))
        terms, functions = np.nonzero(sieve.mask[sieve.terms])
        slopes = recursion.mean(0 * past, future, past)[:, terms]
        return slopes * sieve.values(end)[functions, 0]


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
