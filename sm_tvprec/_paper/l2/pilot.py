"""The first look at a series, which all of its tests share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._estimates.series import fit_series
from ..._linalg.bridging import bridged
from ..._linalg.data import Data
from ..._linalg.detrending import TREND_SIZES, detrend, gls_trend, trend_path
from ..._linalg.gaps import predict_rows
from ..._linalg.polynomial import NO_TERMS
from ..._linalg.sieve import Sieve
from ..._model.fit import Fit
from ..._model.periods import SHORT
from ..._model.request import Request, lag_cap
from ...bases import Basis
from ..search import choose_sizes
from .estimated import Estimated

# The terms that a null leaves free are sized by AIC.
NUISANCE_PRICE = 2.0
# A regressor whose coefficient changes in the default fit gets this many functions.
FREE_SIZE = 6
# Nonlinear dependence is taken to have died out over this many rows.
DELAY = 4


@dataclass(frozen=True)
class Pilot:
    """
    A series, NaN in its gaps, with its trend option and its default autoregression.

    `request` names any regressors and seasons. A default fit that is at hand is
    `known`, with the data that it describes; another may lend its `first_run`. The
    residuals of a model come with what that has `estimated`. The lags that are
    `spanned` by the regressors and the other lags cannot be tested.
    """

    raw: Array
    trend: str
    request: Request = field(default_factory=Request)
    exog: Sequence[Array] = ()
    known: tuple[Fit, Data] | None = None
    stated: bool = False  # whether the user gave the seasons
    estimated: Estimated | None = None
    first_run: Any = None
    spanned: tuple[int, ...] = ()

    @property
    def nobs(self) -> int:
        return len(self.raw)

    @property
    def has_intercept(self) -> bool:
        return self.trend == "tv" or self.request.intercept != 0

    def with_periods(self, periods: tuple[int, ...]) -> Pilot:
        if periods == self.request.periods:
            return self
        request = replace(self.request, periods=periods)
        return replace(self, request=request, known=None, first_run=None)

    @cached_property
    def plain(self) -> Data:
        """The series less its unweighted trend, as the paper's tests take it."""
        return Data(
            detrend(self.raw, "c" if self.has_intercept else self.trend), self.exog
        )

    @cached_property
    def _fitted(self) -> tuple[Fit, Data]:
        if self.known is not None:
            return self.known
        request = replace(
            self.request,
            trend_size=TREND_SIZES[self.trend],
            moving=NO_TERMS,
            first_run=self.first_run,
        )
        if self.trend == "tv":
            request = replace(request, intercept=None)
        estimate = fit_series(self.plain, request)
        return estimate.fit, estimate.data

    @property
    def fit(self) -> Fit:
        return self._fitted[0]

    @cached_property
    def standardised(self) -> tuple[Array, Array, Array]:
        """The default model's squared standardised residuals, signs and variance."""
        return self.fit.standardised(self._fitted[1])

    @cached_property
    def unusable(self) -> Array:
        """Gaps and outliers; the first rows are judged by their stationary law."""
        (fit, data), (squares, signs, _) = self._fitted, self.standardised
        unusable = np.isnan(self.raw) | fit.law.outliers(squares, signs)
        if fit.order:
            mean, variance = predict_rows(fit.operator(), data.x, fit.drive(data))
            first = ((data.x - mean) ** 2 / variance)[: fit.order]
            unusable[: fit.order] |= first > fit.law.density.cut
        return unusable

    @cached_property
    def weights(self) -> Array:
        """
        One over each row's expected variance, and zero where `unusable`.

            wᵢ = 1 / [σᵢ² {1 + p^d (h_(i−d) − 1)}],    d = `DELAY`

        Here p is the persistence of h. A weight that follows the latest values would
        turn an uncorrelated series that is no martingale into a correlated one.
        """
        (squares, signs, path), law = self.standardised, self.fit.law
        earlier = np.r_[np.ones(DELAY), law.volatility(squares, signs)[:-DELAY]]
        factors = 1 + law.short_run.persistence**DELAY * (earlier - 1)
        return ~self.unusable / (path * factors)

    def weights_given(self, null: Sieve) -> Array:
        """
        `weights`, less rows where a lag that matters under `null` is unusable.

        A dummy that would lose all of its rows keeps one, which it fits exactly.
        """
        weights, rows = self.weights.copy(), np.flatnonzero(self.unusable)
        for j in {1, *self.fit.sieve.ar_lags}.intersection(null.ar_lags):
            weights[rows[rows + j < self.nobs] + j] = 0.0
        for column in self.exog:
            own = np.flatnonzero((column != 0) & ~np.isnan(self.raw))
            if not weights[own[own >= null.lags]].any():
                weights[own[-1:]] = weights.mean()
        return weights

    @cached_property
    def centered(self) -> Data:
        """
        The series less its weighted trend, with predictions for its unusable values.

        An unweighted mean takes its error from the noisy part of the sample, and
        that error would pass for persistence in the quiet part.
        """
        x, (fit, data) = self.plain.x, self._fitted
        if self.unusable.any():
            holed = np.where(self.unusable, np.nan, data.x)
            guess = predict_rows(fit.operator(), holed, fit.drive(data))[0]
            line = x - data.x
            x = np.where(self.unusable, guess + bridged(line, np.isnan(line)), x)
        size = TREND_SIZES[self.trend]
        if fit.factor_parts and size and not self.has_intercept:
            params = gls_trend(x, size, fit.operator())[0]
            return Data(x - trend_path(params, 0, len(x)), self.exog)
        # A short-run factor would pull the mean toward the calm rows of a skewed
        # series.
        weights = ~self.unusable / self.standardised[2]
        return Data(
            detrend(x, "c" if self.has_intercept else self.trend, weights), self.exog
        )

    def null_sieve(self, basis: Basis, lags: int | None, n_basis: int | None) -> Sieve:
        """
        Choose, under a null, whichever of `lags` and `n_basis` is None.

        Of the lags beyond the usual cap, only the default model's seasons are kept.
        """
        cap, default = lag_cap(self.nobs), self.fit.sieve
        far = [
            j
            for j in default.ar_lags
            if cap < j <= (math.inf if lags is None else lags)
        ]
        request = Request(
            (basis,),
            lags=lags,
            n_basis=n_basis,
            intercept=None
            if self.trend == "tv" or self.request.intercept is None
            else int(self.has_intercept),
            exog=tuple(size if size < 2 else FREE_SIZE for size in default.exog),
        )
        if lags is not None and lags > cap:
            near = (
                [j for j in default.ar_lags if j <= cap]
                if far
                else range(1, max(cap, 1) + 1)
            )
            request = replace(
                request,
                listed=tuple(
                    sorted({*range(1, min(SHORT, lags) + 1), *near, *far, lags})
                ),
            )
        if lags == 0 and request.intercept is not None:
            return request.sieve(basis, 0)
        weights = self.weights_given(request.sieve(basis, request.lag_bound(self.nobs)))
        sieve = choose_sizes(self.centered, weights, request, NUISANCE_PRICE)
        if lags is None and far:
            sizes = [
                *sieve.sizes,
                *(int(j in far) for j in range(sieve.lags + 1, far[-1] + 1)),
            ]
            sieve = replace(sieve, sizes=tuple(sizes))
        return sieve
