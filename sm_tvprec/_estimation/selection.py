"""
The default fit: coefficients, variance and noise, each chosen given the others.

A first, rough pass gives residuals that no outlier has shaped. They give weights,
under which everything is chosen again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._core.aliases import Array
from .._core.blocks import BLOCK_ROWS
from .._sieve.bins import Moments
from .._sieve.data import Data
from .._sieve.fit import Fit, Prior, Spec
from .._sieve.noise import Noise, shade
from .._sieve.regression import Sieve, design_blocks, factorize, invert, solve
from .._sieve.variance import VarianceFunction, constant_start
from ..bases._lookup import AUTO
from .coefficients import Choice, choose_coefficients
from .request import TIE, Request, lag_cap, size_cap
from .seasons import SHORT, reach, suspects
from .tails import fit_noise
from .variance_selection import Sizes, choose_variance

# Rows per block of the first, local scale; and the size, in such scales, of a value
# that the first pass sets aside.
SCALE_ROWS = 25
GROSS = 5.0
ROUGH_SIZE = 4
MAX_REWEIGHTINGS = 200
# Reweighting stops when the coefficients move less than this many standard errors.
SETTLED = 0.02
# The chance that normal regressors put any row beyond `high_leverage`.
LEVERAGE_LEVEL = 0.01
# A row that fits itself exactly says nothing about its own variance.
MAX_LEVERAGE = 0.99


@dataclass(frozen=True)
class Selection:
    """The chosen model, its rivals with their criteria, and any caps reached."""

    spec: Spec
    candidates: list[tuple[Spec, float]]
    caps: tuple[str, ...] = ()


def check_unpredictable(x: Array, lags: int) -> None:
    """Raise if a constant autoregression leaves no residual."""
    factorize(Sieve(AUTO[0], (1,) * lags, intercept=1), x - x.mean())


def caps_reached(spec: Spec, request: Request, nobs: int) -> tuple[str, ...]:
    """The arguments whose chosen value stands at its bound."""
    bound, sieve = request.size_bound(nobs), spec.sieve
    full = len(sieve.ar_lags) == sieve.lags == request.lag_bound(nobs)
    reached = {
        "lags": request.lags is None and request.min_lags < sieve.lags and full,
        "n_basis": request.n_basis is None and 1 < max(sieve.sizes, default=0) == bound,
        "variance_n_basis": request.variance_size is None
        and 1 < spec.variance_size == bound,
    }
    return tuple(name for name, hit in reached.items() if hit)


def local_scale(residuals: Array) -> Array:
    """A standard deviation for each row that bursts do not move; NaN is skipped."""
    rows = np.flatnonzero(~np.isnan(residuals))
    sizes = np.abs(residuals[rows])
    length = min(max(SCALE_ROWS, math.isqrt(len(rows))), len(rows))
    starts = np.linspace(0, len(rows) - length, -(-len(rows) // length)).astype(int)
    # The upper quartile of |z| is 1.15, and stays above zero when many values are tied.
    rank = 3 * length // 4
    scales = (
        np.partition(sizes[starts[:, None] + np.arange(length)], rank)[:, rank] / 1.15
    )
    scales = np.maximum(scales, 0.05 * np.median(scales) or sizes.mean())
    return np.interp(np.arange(len(residuals)), rows[starts + length // 2], scales)


def high_leverage(leverage: Array, rank: int, nobs: int = 0) -> Array:
    """Rows whose regressors are themselves extreme: a large error there is evidence."""
    nobs = nobs or len(leverage)
    return leverage * nobs > special.chdtri(max(rank, 1), LEVERAGE_LEVEL / nobs)


class Estimator:
    """
    The state of the default fit. The series is NaN where it is missing.

    When it is a regression's residual, `counts` holds the share of each row that
    the regression has left, one minus its leverage.
    """

    def __init__(
        self, data: Data, request: Request, counts: Array | None = None
    ) -> None:
        self.data, self.request, self.counts = data, request.settled(), counts
        self.n, self.missing = len(data), np.isnan(data.x)
        self.has_gaps = bool(self.missing.any())
        self.level = float(np.nanmean(data.x)) if request.intercept != 0 else 0.0
        self.noise, self.choices = Noise(), list[Choice]()
        self.shocks = np.zeros(self.n)

    def run(self) -> Estimator:
        """Fit; `fit`, `squares` and `path` then hold the result."""
        lags = self._first_look()
        self._choose(lags, rough=True)
        self._settle(2)
        self._fit_noise(first=True)
        self._choose(self._next_lags(), rough=False)
        self._settle(3)
        self._fit_noise(first=False)
        converged = self._settle(MAX_REWEIGHTINGS)
        self._finish(converged)
        return self

    @property
    def selection(self) -> Selection:
        spec = self.fit.spec
        rivals: dict[Any, tuple[Spec, float]] = {}
        for choice in self.choices:
            key = choice.sieve if choice.sieve.width > 1 else choice.sieve.sizes
            rivals.setdefault(
                key, (replace(spec, sieve=choice.sieve), -2 * choice.log_evidence)
            )
        # Under shrinkage the last functions count for little, so only a user's cap
        # binds.
        caps = caps_reached(spec, self.request, self.n)
        binding = tuple(
            name
            for name in caps
            if name == "lags" or self.request.size_bound(self.n) < size_cap(self.n) - 1
        )
        return Selection(spec, list(rivals.values()), binding)

    def _first_look(self) -> list[int]:
        """Set first weights from the series itself, and return the lags to try."""
        data, request, n = self.data, self.request, self.n
        x, seen = data.x, np.flatnonzero(~self.missing)
        if self.has_gaps:
            x = np.interp(np.arange(n), seen, x[seen])
        self.filled = replace(data, x=x)
        near = list(request.listed or range(1, request.lag_bound(n) + 1))
        if not (len(data.extra) or self.has_gaps or request.listed):
            check_unpredictable(
                x[-BLOCK_ROWS:] if np.ptp(x[-BLOCK_ROWS:]) else x,
                min(len(near), lag_cap(n)),
            )
        static = request.sieve(AUTO[0], [])
        static = static.resized(static.term_sizes.clip(0, 1))
        if static.exog:
            x = static.residuals(self.filled, solve(factorize(static, self.filled)))
        x = x - np.median(x[:: n // BLOCK_ROWS + 1])
        clipped = np.clip(x, *(GROSS * local_scale(x) * np.array([[-1], [1]])))
        rho = clipped[1:] @ clipped[:-1] / (clipped @ clipped)
        changes = np.r_[np.nan, x[1:] - rho * x[:-1]]
        changes[self.missing] = np.nan
        if self.counts is not None:
            changes[self.counts < min(0.5, np.median(self.counts) / 2)] = np.nan
        scale = local_scale(changes)
        z = np.nan_to_num(changes / scale)
        self.path, self.squares = scale**2, np.ones(n)
        if request.dist != "normal":
            self.shocks = np.where(np.abs(z) > GROSS, z**2, 0.0)
        if request.lags is not None:
            return near
        most = min(
            reach(n, request.periods),
            n if request.max_lags is None else request.max_lags,
        )
        z = np.where(np.abs(z) > GROSS, 0.0, z)
        return sorted({*near, *suspects(z - z.mean(), most, request.periods)})

    def _next_lags(self) -> list[int]:
        request, choice = self.request, self.choices[0]
        if request.lags is not None:
            return list(choice.sieve.ar_lags)
        near = min(SHORT + 1, request.lag_bound(self.n))
        return sorted({*range(1, near + 1), *choice.plausible})

    def _factors(self, lags: Sequence[int]) -> Array:
        factors = np.maximum(self.noise.factors(self.squares, lags), self.shocks)
        shade(factors, self.shocks, lags)
        return factors

    def _choose(self, lags: list[int], rough: bool) -> None:
        request, n = self.request, self.n
        size = (
            min(ROUGH_SIZE, request.size_bound(n)) if rough else request.size_bound(n)
        )
        template = request.sieve(AUTO[0], lags, size)
        if not rough:
            sizes = template.term_sizes.copy()
            sizes[[k + 1 for k, own in enumerate(request.exog) if own is None]] = (
                request.path_bound(n)
            )
            template = template.resized(sizes)
        if request.spec is not None:
            sieve = request.spec.sieve
            self.choices = [
                Choice(sieve, np.full(sieve.n_params, np.inf), 0.0, sieve.ar_lags)
            ]
            return
        # Far lags are padded with zeros, so that rivals lose only the first few rows.
        start = max((j for j in lags if j <= lag_cap(n)), default=0)
        weights = self.noise.tail_weights(self.squares) / (
            self.path * self._factors(lags)
        )
        centered = replace(self.filled, x=self.filled.x - self.level)
        moments = Moments.of(centered, template, weights, start)
        # Filled values agree with the model that filled them, and are no evidence for
        # it.
        count = float(np.count_nonzero(~self.missing[start:]))
        self.choices = choose_coefficients(moments, request, count, rough)
        if request.persistent and lags and not self.choices[0].sieve.lags:
            # GLS loses far more by a missed lag than by a spare one, so a first lag
            # that averages zero needs only the evidence that it varies.
            kept = choose_coefficients(
                moments, replace(request, min_lags=1), count, rough
            )
            if max(kept[0].sieve.sizes, default=1) > 1:
                self.choices = kept

    def _settle(self, most: int) -> bool:
        """Penalised least squares, repeated while t weights or filled values move."""
        choice, data = self.choices[0], self.data
        sieve, self.root = choice.sieve, choice.penalty(self.level)
        factors, coefs = self._factors(sieve.ar_lags), None
        volatility, path = self.noise.volatility(self.squares), self.path
        if self.has_gaps and not hasattr(self, "variance"):
            level = np.array([math.log(np.median(path))])
            function = VarianceFunction(AUTO[0], level, True, 0.0)
        elif self.has_gaps:
            function = self.variance.function
        tails = self.noise.tail_weights(self.squares)
        for _ in range(most):
            self.weights = tails / (path * factors)
            self.factor = factorize(sieve, self.filled, self.weights, self.root)
            previous, coefs = coefs, solve(self.factor)
            self.coefs = coefs
            if self.has_gaps:
                fit = Fit.stationary(data, sieve, coefs, function)
                self.filled = fit.filled(data, factors / tails)
                squares, own = fit.squares(data)
                self.squares = squares * own / path
            else:
                residuals = sieve.residuals(data, coefs)
                self.squares = np.r_[np.full(sieve.lags, np.nan), residuals**2] / path
            self._studentise()
            if not (self.noise.is_heavy or self.has_gaps):
                return True
            if (
                previous is not None
                and np.linalg.norm(self.factor[:-1, :-1] @ (coefs - previous)) < SETTLED
            ):
                return True
            tails = Noise(self.noise.df).tail_weights(self.squares / volatility)
        return False

    def _studentise(self) -> None:
        """Undo what the coefficients and any regression took from the squares."""
        sieve, inverse = self.choices[0].sieve, invert(self.factor[:-1, :-1])
        self.coef_count = sieve.n_params - float(np.sum((self.root @ inverse) ** 2))
        if sieve.exog:
            design = design_blocks(sieve, self.filled, self.weights)
            leverage = [
                np.sum((inverse.T @ block[:-1]) ** 2, axis=0) for block in design
            ]
            self.counts = 1 - np.concatenate([np.zeros(sieve.lags), *leverage])
        else:
            self.squares /= max(
                1 - self.coef_count / np.count_nonzero(self.squares >= 0), 0.1
            )
        if self.counts is not None:
            self.squares /= np.where(
                self.counts > 1 - MAX_LEVERAGE, self.counts, np.nan
            )

    def _fit_noise(self, first: bool) -> None:
        """Choose g(t), then the law of the residuals over it."""
        request, start = self.request, self.choices[0].sieve.lags
        raw = self.squares * self.path
        if first and request.dist != "normal":
            limit = (GROSS * local_scale(np.sqrt(raw))) ** 2
            sizes = Sizes.of(np.minimum(raw / limit, 1.0), limit, Noise(), self.counts)
            values = np.sqrt(sizes.values * sizes.counts)
            sizes = Sizes(values, sizes.counts, 1, math.pi / 2 - 1)
        else:
            sizes = Sizes.of(self.squares, self.path, self.noise, self.counts)
        self.variance = choose_variance(
            sizes,
            request,
            start,
        )
        self.path, self.shocks = self.variance.function.path(self.n), np.zeros(self.n)
        self.squares = raw / self.path
        self.noise, level = fit_noise(self.squares, request.dist, request.volatility)
        self._rescale(level)

    def _rescale(self, level: float) -> None:
        function = self.variance.function
        params = function.params + constant_start(level, len(function.params))
        function = replace(function, params=params, floor=function.floor * level)
        self.variance = replace(self.variance, function=function)
        self.path, self.squares = self.path * level, self.squares / level

    def _finish(self, converged: bool) -> None:
        """Make the mean terms estimate means, and g(t) the mean square."""
        sieve, noise, coefs = self.choices[0].sieve, self.noise, self.coefs
        if noise.is_heavy and sieve.n_mean:
            first, spared = sieve.n_mean, np.zeros(self.n, dtype=bool)
            if self.counts is not None:
                spared = high_leverage(self._mean_leverage(), first)
            weights = 1 / (
                self.path * noise.linear_factors(self.squares, sieve.ar_lags, spared)
            )
            factor = factorize(sieve, self.filled, weights, self.root)
            rest = factor[:first, -1] - factor[:first, first:-1] @ coefs[first:]
            coefs = np.r_[np.linalg.solve(factor[:first, :first], rest), coefs[first:]]
            fit = Fit.stationary(self.data, sieve, coefs, self.variance.function)
            self.squares = fit.squares(self.data)[0]
            self._studentise()
        used = ~(np.isnan(self.squares) | noise.outliers(self.squares))
        self._rescale(float(self.squares[used].mean()))
        variance, prior = self.variance, None
        if self.request.spec is None:
            prior = Prior(
                self.root, variance.precisions, self.coef_count, variance.count
            )
        self.fit = Fit.stationary(
            self.data,
            sieve,
            coefs,
            variance.function,
            converged=converged,
            floored=int(
                np.count_nonzero(
                    self.path[sieve.lags :] <= variance.function.floor * (1 + TIE)
                )
            ),
            noise=noise,
            prior=prior,
            intervals=variance.intervals,
        )

    def _mean_leverage(self) -> Array:
        return mean_leverage(self.choices[0].sieve, self.filled, 1 / self.path)


def mean_leverage(sieve: Sieve, data: Data, weights: Array) -> Array:
    """Each row's leverage in the regression on the constant and the regressors."""
    columns = np.array([np.ones(len(data))] * bool(sieve.intercept) + list(data.exog))
    return np.sum(np.linalg.qr((columns * np.sqrt(weights)).T)[0] ** 2, axis=1)
