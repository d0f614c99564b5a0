"""What is to be fitted, and what a fit returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import hankel
from scipy.signal import lfilter

from .._changes.joint import Posterior
from .._core.aliases import Array
from .._core.blocks import blocks, times
from .._linalg.data import Clock, Data
from .._linalg.factor import Factor
from .._linalg.gaps import Gaps, predict_rows
from .._linalg.sieve import Sieve
from .._linalg.stability import START_ROOT, is_stable, stationary_start, within
from .._parts.noise import Noise, signs_of
from .._parts.trend.part import Bend
from .._parts.variance_effects.part import VarianceEffects
from .._parts.volatility.part import VarianceFunction
from ..banded import BandedPrecision, from_factor, scaled
from ..bases import Basis
from .variance_terms import VarianceTerms

# With twice the lags, this many first values give the level before the sample.
START_ROWS = 10


@dataclass(frozen=True)
class Spec:
    """Families and sizes of a model, all decided."""

    sieve: Sieve
    variance_basis: Basis
    variance_size: int


@dataclass(frozen=True, eq=False)
class Prior:
    """
    A normal prior, with the effective number of parameters that it leaves.

    The log-prior of the coefficients c is -|root c|^2 / 2. Each parameter of the
    log-variance has its own precision, which is zero for the level.
    """

    root: Array
    precisions: Array
    coef_count: float
    variance_count: float


@dataclass(frozen=True)
class Startup:
    """
    The first b rows, each an autoregression of lower order.

    Column i of `functions` holds the intercept and coefficients of row i.
    """

    functions: Array
    variance: Array

    @classmethod
    def from_fits(
        cls, sieve: Sieve, fits: list[Array], variance: Array, nobs: int
    ) -> Startup:
        """Evaluate the fit of order i at the time of row i."""
        functions = np.zeros((sieve.lags + 1, sieve.lags))
        for order, params in enumerate(fits):
            t = np.array([(order + 1) / nobs])
            row = sieve.truncated(order).functions(params, t)
            functions[: order + 1, order] = row[:, 0]
        return cls(functions, variance)

    @classmethod
    def stationary(
        cls, sieve: Sieve, coefs: Array, variance: VarianceFunction, data: Data
    ) -> Startup:
        """The rows of a stationary process with the functions' values at row b."""
        lags, t = sieve.lags, data.times(np.array([sieve.lags]))
        phi = sieve.ar(coefs, t)[:, 0]
        rows, ratios = stationary_start(
            phi if is_stable(phi) else within(phi, START_ROOT)
        )
        functions = np.vstack([np.zeros(lags), rows])
        variances = ratios * variance(t)
        if sieve.n_mean and lags:
            functions[0], added = _start_of_mean(sieve, coefs, data, phi, rows)
            variances += added
        return cls(functions, variances)

    def residuals(self, x: Array) -> Array:
        """The prediction errors of these rows."""
        rows = np.arange(len(self.variance))
        past = x[(rows - 1 - rows[:, None]).clip(0)]
        return x[rows] - self.functions[0] - np.sum(self.functions[1:] * past, axis=0)


@dataclass(frozen=True)
class Fit:
    """
    A fitted model. It holds no data but the terms of any variance effects.

    `intervals` holds the first and last plausible row of each break in the variance.
    `moved` is set once the model is carried to other rows than it was fitted to. A
    default fit has a `posterior`, and its likelihood counts the first rows too. The
    autoregression describes the series less any `bend`.
    """

    nobs: int
    sieve: Sieve
    coefs: Array
    variance: VarianceFunction
    startup: Startup
    converged: bool = True
    floored: int = 0
    penalty: float | None = None
    noise: Noise = field(default_factory=Noise)
    prior: Prior | None = None
    intervals: tuple[tuple[int, int], ...] = ()
    moved: Clock | None = None
    posterior: Posterior | None = None
    bend: Bend | None = None

    @classmethod
    def stationary(
        cls,
        data: Data,
        sieve: Sieve,
        coefs: Array,
        variance: VarianceFunction,
        **more: Any,
    ) -> Fit:
        """A fit whose first rows follow from its parameters."""
        startup = Startup.stationary(sieve, coefs, variance, data)
        return cls(len(data), sieve, coefs, variance, startup, moved=data.clock, **more)

    @property
    def spec(self) -> Spec:
        return Spec(self.sieve, self.variance.basis, len(self.variance.params))

    @property
    def params(self) -> Array:
        return np.concatenate([self.coefs, self.variance.params])

    @property
    def effects(self) -> VarianceEffects | None:
        return self.variance.effects

    def on(self, terms: VarianceTerms | None) -> Fit:
        """With its effects on the rows of these terms."""
        effects = self.effects and replace(self.effects, terms=terms)
        return replace(self, variance=replace(self.variance, effects=effects))

    def net_of_effects(self, variances: Array) -> Array:
        return variances / self.effects.factors if self.effects else variances

    def first_factors(self) -> tuple[Array, float]:
        """The effects' factors in the first rows, and their average thereabouts."""
        lags = self.sieve.lags
        if self.effects is None:
            return np.ones(lags), 1.0
        factors = self.effects.factors
        return factors[:lags], float(factors[: 2 * lags + START_ROWS].mean())

    def first_ratios(self) -> Array:
        """
        Each first row's variance over that of its innovation.

        The part that the unknown past adds has the effects' average factor.
        """
        t = self.clock(np.array([self.sieve.lags]))
        ratios, (own, usual) = (
            self.startup.variance / self.variance(t),
            self.first_factors(),
        )
        return 1 + (ratios - 1) * usual / own if self.effects else ratios

    @property
    def clock(self) -> Clock:
        return self.moved or Clock(self.nobs)

    @property
    def coef_count(self) -> float:
        """The effective number of coefficients."""
        return len(self.coefs) if self.prior is None else self.prior.coef_count

    @property
    def n_effective(self) -> float:
        """The effective number of all parameters."""
        prior = self.prior
        variance = len(self.variance.params) if prior is None else prior.variance_count
        variance += self.effects.count if self.effects else 0
        return self.coef_count + variance + self.noise.n_params

    def drive(self, data: Data) -> Array:
        """The intercept and the regressors' effect, at every observation."""
        out = np.zeros(self.nobs)
        if self.sieve.n_mean:
            for rows in blocks(0, self.nobs):
                out[rows] = drive_of(self.sieve, self.coefs, data, rows)
            out[: self.sieve.lags] = self.startup.functions[0]
        return out

    def operator(self) -> BandedPrecision:
        """The estimated precision matrix."""
        sieve, used = self.sieve, np.array(self.sieve.ar_lags, dtype=int) - 1
        coefs, variance = np.zeros((sieve.lags, self.nobs)), np.empty(self.nobs)
        matrix = sieve.matrix(self.coefs)[sieve.offset + used]
        for rows in blocks(0, self.nobs):
            t = self.clock(rows)
            coefs[used, rows] = matrix @ sieve.values(t)
            variance[rows] = self.variance(t)
        coefs[:, : sieve.lags] = self.startup.functions[1:]
        variance[: sieve.lags] = self.startup.variance
        if self.effects is not None:
            first = self.variance(self.clock(np.array([sieve.lags])))
            variance[: sieve.lags] = first * self.first_ratios()
            variance *= self.effects.factors
        return from_factor(Factor(coefs, sieve.ar_lags), variance)

    def filled(self, data: Data, factors: Array | float = 1.0) -> Data:
        """`data` with its NaN filled, when each variance is g(t) times a factor."""
        missing = np.isnan(data.x)
        if not missing.any():
            return data
        gaps = Gaps(scaled(self.operator(), factors), missing)
        return replace(data, x=gaps.fill(data.x, self.drive(data)), gaps=gaps)

    def standardised(self, data: Data) -> tuple[Array, Array, Array]:
        """Squared standardised one-step errors, NaN where unknown; signs; and g."""
        operator = self.operator()
        mean, variance = predict_rows(operator, data.x, self.drive(data))
        squares = (data.x - mean) ** 2 / variance
        squares[: self.sieve.lags] = np.nan
        return squares, signs_of(data.x - mean), operator.variance


def _start_of_mean(
    sieve: Sieve, coefs: Array, data: Data, phi: Array, rows: Array
) -> tuple[Array, Array]:
    """
    The first rows' intercepts, and what the unknown past adds to their variances.

    The mean m_i = c + z_i'gamma + sum_j phi_j m_(i-j) is unknown before the sample, so
    the average of the first values stands in for it. That is as far off as the mean is
    from it in those rows. A regressor's unknown lag is as far off as its changes are.
    """
    b, seen = sieve.lags, data.x[~np.isnan(data.x)][: 2 * sieve.lags + START_ROWS]
    window = slice(0, min(2 * b + START_ROWS, len(data)))
    terms = sieve.terms[sieve.terms < sieve.offset]
    effects = sieve.functions(coefs, data.times(np.array([b])))[terms, 0]
    columns = sieve.truncated(0).regressors(data, window)
    push = np.zeros(window.stop) + sum(map(np.multiply, effects, columns))
    taps, guess = np.append(1.0, -phi), seen.mean()
    mean = lfilter([1.0], taps, push - guess * taps.sum())
    # Each row's prediction error, from each row's own and from the earlier means.
    i, k = np.tril_indices(b, -1)
    errors = np.eye(b)
    errors[i, k] = -rows[i - k - 1, i]
    pushed = lfilter([1.0], taps, errors[:, ::-1])[:, ::-1]
    earlier = pushed @ hankel(phi)
    added = np.maximum(earlier.sum(axis=1) ** 2, np.sum(earlier**2, axis=1))
    added *= np.mean(mean**2)
    for term, effect in zip(terms, effects, strict=True):
        if term and len(data.unknown):
            reach = np.sum(pushed[:, : data.unknown[term - 1]], axis=1)
            added += (effect * reach) ** 2 * np.mean(np.diff(data.exog[term - 1]) ** 2)
    return errors @ (guess + mean[:b]), added


def drive_of(sieve: Sieve, coefs: Array, data: Data, rows: slice) -> Array:
    """The part of the prediction of `rows` that the lags have no share in."""
    return coefs[: sieve.n_mean] @ sieve.truncated(0).design(data, rows)[:-1]


def count_floored(variance: VarianceFunction, start: int, nobs: int) -> int:
    """How many observations from `start` on have their variance at the floor."""
    return sum(
        int(np.count_nonzero(variance(times(rows, nobs)) == variance.floor))
        for rows in blocks(start, nobs)
    )
