"""A fit: its parts, the equation that they make, and their view as one sieve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from .._changes.joint import Posterior
from .._core.aliases import Array
from .._core.blocks import blocks
from .._core.caches import WithoutCaches
from .._linalg import first_rows
from .._linalg.data import Clock, Data
from .._linalg.filter import Filter
from .._linalg.first_rows import FirstRows
from .._linalg.gaps import Gaps, gaps_of, predict_rows
from .._linalg.line import Axis, Line
from .._linalg.moving import Moving, innovations_form
from .._linalg.moving_gaps import predicted
from .._linalg.polynomial import filtered
from .._linalg.sieve import Sieve, lagged
from ..banded import BandedPrecision, errors_of, from_factor, moving_of, scaled
from ..bases._base import Basis
from .functions import Functions, VarianceFunction
from .law import Law, signs_of
from .part import (
    BesidePart,
    DensityPart,
    EquationPart,
    FactorPart,
    FilterPart,
    MovingPart,
    Part,
    ShortRunPart,
    VariancePart,
)

Kind = TypeVar("Kind", bound=Part)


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
class Fit(WithoutCaches):
    """
    A fitted model: its `parts`, and the law of its first rows.

    It holds no data but what a factor of the variance goes by. `intervals` holds the
    first and last plausible row of each break in the variance. `moved` is set once the
    model is carried to other rows than it was fitted to. A default fit has a
    `posterior`, and its likelihood counts the first rows too.
    """

    nobs: int
    parts: tuple[Part, ...]
    startup: FirstRows
    converged: bool = True
    floored: int = 0
    penalty: float | None = None
    prior: Prior | None = None
    intervals: tuple[tuple[int, int], ...] = ()
    moved: Clock | None = None
    posterior: Posterior | None = None

    # The parts.

    def all_of(self, kind: type[Kind] | Any) -> list[Kind]:
        """The parts of one stage, or of one class."""
        return [part for part in self.parts if isinstance(part, kind)]

    @property
    def beside_parts(self) -> list[BesidePart]:
        return self.all_of(BesidePart)

    def part(self, name: str) -> Any:
        """The part of this name, or None."""
        return next((part for part in self.parts if part.name == name), None)

    def with_parts(self, *parts: Part) -> Fit:
        """With these parts, in place of any that have their names."""
        by_name = {part.name: part for part in (*self.parts, *parts)}
        ordered = sorted(by_name.values(), key=lambda part: part.stage)
        return replace(self, parts=tuple(ordered))

    @cached_property
    def equation(self) -> EquationPart:
        return self.all_of(EquationPart)[0]

    @cached_property
    def dynamics(self) -> FilterPart:
        return self.all_of(FilterPart)[0]

    @cached_property
    def moving_part(self) -> MovingPart | None:
        return next(iter(self.all_of(MovingPart)), None)

    @cached_property
    def variance(self) -> VarianceFunction:
        return self.all_of(VariancePart)[0].function

    @cached_property
    def factor_parts(self) -> list[FactorPart]:
        return self.all_of(FactorPart)

    @cached_property
    def law(self) -> Law:
        return Law(*self.all_of(ShortRunPart), *self.all_of(DensityPart))

    # The equation.

    @property
    def clock(self) -> Clock:
        return self.moved or Clock(self.nobs)

    @property
    def order(self) -> int:
        """The longest lag b."""
        return len(self.dynamics.functions.sizes)

    @property
    def is_whole(self) -> bool:
        """Whether the likelihood counts the first b rows too."""
        return self.posterior is not None or self.moving_part is not None

    def beside(self, start: int, stop: int) -> Array:
        """What stands beside the filter at these rows, which may lie past the last."""
        shift, parts = self.clock.shift, self.beside_parts
        paths = (part.path(start + shift, stop + shift) for part in parts)
        return sum(paths, np.zeros(stop - start))

    @property
    def free_line(self) -> Line | None:
        """The line whose level and slope a part lets change, in the fitted rows."""
        return next(filter(None, (part.free_line for part in self.parts)), None)

    def along(self, axis: Axis) -> Fit:
        """With the rows at other places on that line."""
        return self.with_parts(*(part.along(axis) for part in self.beside_parts))

    @cached_property
    def filter(self) -> Filter:
        return self.dynamics.filter(self.nobs, self.clock, self.startup.functions[1:])

    @cached_property
    def moving(self) -> Moving | None:
        """The innovations form of any moving average."""
        return self.moving_over(self.nobs)

    def moving_over(self, nobs: int) -> Moving | None:
        """The same for so many rows, which may run past the last."""
        if (part := self.moving_part) is None:
            return None
        taps = part.polynomial.taps(part.values(nobs, self.clock))
        shocks = self.startup.shocks if self.order else taps[:, :0]
        assert shocks is not None
        ratios = self.startup.variance / self.first_variance
        return innovations_form(taps, nobs, shocks, ratios)

    def drive(self, data: Data) -> Array:
        """c(t) + z'gamma(t) at every row; the first b have their own intercepts."""
        out = np.zeros(self.nobs)
        if len(self.equation.functions.used):
            for rows in blocks(0, self.nobs):
                out[rows] = self.equation.drive(data, rows)
            out[: self.order] = self.startup.functions[0]
        return out

    @property
    def factors(self) -> Array | float:
        """Each row's s = sigma^2 / g(t)."""
        return product_of(self.factor_parts)

    def variances(self) -> Array:
        """sigma^2 = g(t) s at every row."""
        path = self.variance.path(self.nobs, self.clock)
        return path * self.factors if self.factor_parts else path

    def first_factors(self) -> tuple[Array, float]:
        """The factors s of the first rows, and their average thereabouts."""
        count = len(self.moving.ratios) if self.moving else self.order
        if not self.factor_parts:
            return np.ones(count), 1.0
        factors = np.asarray(self.factors)
        near = factors[first_rows.first_window(count, self.nobs)]
        return factors[:count], float(near.mean())

    def first_ratios(self) -> Array:
        """
        Each first row's variance over that of its innovation: 1 + (r - 1) mean(s) / s.

        Here r is that ratio without factors. What the unknown past adds has their mean.
        Under a moving average, there are more such rows than lags.
        """
        ratios = self.startup.variance / self.first_variance
        ratios = self.moving.ratios if self.moving else ratios
        if not self.factor_parts:
            return ratios
        own, usual = self.first_factors()
        return 1 + (ratios - 1) * usual / own

    @cached_property
    def first_variance(self) -> Array:
        """The value of g at row b, to which the first rows' variances refer."""
        return self.variance(self.clock(np.array([self.order])))

    def operator(self) -> BandedPrecision:
        """Omega = Phi' D^-1 Phi, with L^-1 Phi for Phi under a moving average."""
        variance = self.variance.path(self.nobs, self.clock)
        variance[: self.order] = self.startup.variance
        if self.factor_parts or self.moving:
            ratios = self.first_ratios()
            variance[: self.order] = self.first_variance
            variance[: len(ratios)] *= ratios
            variance *= self.factors
        moving = self.moving.factor if self.moving else None
        return from_factor(self.filter.factor(), variance, moving)

    def filled(self, data: Data, factors: Array | float = 1.0) -> Data:
        """`data` with conditional means for NaN, under `factors` times sigma^2."""
        missing = np.isnan(data.x)
        if not missing.any():
            return data
        gaps = gaps_of(scaled(self.operator(), factors), missing)
        x = gaps.fill(data.x, self.drive(data))
        return replace(data, x=x, gaps=gaps if isinstance(gaps, Gaps) else None)

    def raw_columns(self, data: Data, errors: Array) -> Array:
        """
        Minus the derivative of A(B) u - drive - Theta(B) e in each term in use.

        The first b rows are taken as given, so that no origin of u matters.
        """
        n, part = len(data), self.moving_part
        rows, slopes = slice(0, n), list[Array]()
        if part is not None:
            slopes = part.polynomial.slopes(part.values(n, self.clock))
        columns = [
            *(np.broadcast_to(z, n) for z in self.equation.columns(data, rows)),
            *(filtered(each, errors) for each in slopes),
            *(lagged(data.x, rows, j) for j in self.sieve.ar_lags),
        ]
        return np.reshape(columns, (-1, n)).T * (np.arange(n) >= self.order)[:, None]

    def expansion(self, data: Data, factors: Array | float = 1.0) -> tuple[Data, Array]:
        """
        A fit with a moving average as a sieve regression; and the rows' variances.

        Its residuals are the one-step errors, under `factors` times sigma^2, and its
        columns minus their derivatives. A gap has an infinite variance.
        """
        drive, missing = self.drive(data), np.isnan(data.x)
        operator, u = scaled(self.operator(), factors), data.x
        if missing.any():
            operator, u = predicted(operator, u, drive)
        errors, moving = errors_of(operator, u, drive), moving_of(operator)
        assert moving is not None
        raw = self.raw_columns(replace(data, x=u), errors)
        tangents, sieve = moving.solve(raw).T, self.sieve
        functions = sieve.functions(self.coefs, self.clock(slice(0, len(u))))
        response = errors + np.sum(functions[sieve.terms] * tangents, axis=0)
        variances = np.where(missing, np.inf, operator.variance)
        return replace(data, x=response, tangents=list(tangents)), variances

    def standardised(self, data: Data) -> tuple[Array, Array, Array]:
        """Squared standardised one-step errors, NaN where unknown; signs; sigma^2."""
        operator = self.operator()
        mean, variance = predict_rows(operator, data.x, self.drive(data))
        squares = (data.x - mean) ** 2 / variance
        squares[: self.order] = np.nan
        return squares, signs_of(data.x - mean), operator.variance

    def stationary(self, data: Data) -> Fit:
        """
        With first rows that are stationary under the functions' values at row b.

        A regressor's unknown lag is taken to be as far off as its changes are.
        """
        t, functions = data.times(np.array([self.order])), self.equation.functions
        phi = np.zeros(self.order)
        phi[self.dynamics.functions.used] = self.dynamics.functions(t)[:, 0]
        part = self.moving_part
        taps = part.polynomial.taps(part.functions(t)[:, 0]) if part else None
        startup = first_rows.stationary(phi, self.variance(t), taps)
        if self.order and len(functions.used):
            window = first_rows.first_window(self.order, len(data))
            effects, columns = functions(t)[:, 0], self.equation.columns(data, window)
            drive = sum(map(np.multiply, effects, columns), np.zeros(window.stop))
            unknown = [
                (
                    data.unknown[k - 1],
                    effect**2 * np.mean(np.diff(data.exog[k - 1]) ** 2),
                )
                for k, effect in zip(functions.used, effects, strict=True)
                if k and len(data.unknown)
            ]
            startup = first_rows.with_drive(startup, phi, drive, data.x, unknown)
        return replace(self, startup=startup)

    # The view as one sieve and its parameters. The functions must share their basis.

    @cached_property
    def sieve(self) -> Sieve:
        intercept, *exog = self.equation.functions.sizes
        lags = self.dynamics.functions
        sieve, part = (
            Sieve(lags.basis, lags.sizes, intercept, (*exog,)),
            self.moving_part,
        )
        if part is None:
            return sieve
        return replace(sieve, moving=part.functions.sizes, polynomial=part.polynomial)

    @cached_property
    def coefs(self) -> Array:
        parts = filter(None, (self.equation, self.moving_part, self.dynamics))
        return np.concatenate([part.functions.coefs for part in parts])

    @property
    def params(self) -> Array:
        return np.concatenate([self.coefs, self.variance.params])

    @property
    def spec(self) -> Spec:
        return Spec(self.sieve, self.variance.basis, len(self.variance.params))

    def taps(self, t: Array) -> tuple[Array, Array]:
        """Those of A and of Theta at these times, with a column for each."""
        sieve = self.sieve
        ar = np.vstack([np.ones(len(t)), -sieve.ar(self.coefs, t)])
        return ar, sieve.polynomial.taps(sieve.ma(self.coefs, t))

    def with_coefs(self, sieve: Sieve, coefs: Array) -> Fit:
        """With the functions of a sieve; the first rows stay as they are."""
        parts = (self.equation, self.moving_part, self.dynamics)
        pairs = zip(parts, functions_of(sieve, coefs), strict=True)
        return self.with_parts(*(replace(p, functions=own) for p, own in pairs if p))

    def with_variance(self, **fields: Any) -> Fit:
        """With these fields of g replaced; the first rows stay as they are."""
        part: VariancePart = self.all_of(VariancePart)[0]
        return self.with_parts(replace(part, function=replace(part.function, **fields)))

    def with_params(self, params: Array, data: Data) -> Fit:
        """At other `params`, with `stationary` first rows."""
        coefs, of_variance = np.split(params, [len(self.coefs)])
        fit = self.with_coefs(self.sieve, coefs).with_variance(params=of_variance)
        return fit.stationary(data)

    @property
    def coef_count(self) -> float:
        """The effective number of coefficients."""
        return len(self.coefs) if self.prior is None else self.prior.coef_count

    @property
    def n_effective(self) -> float:
        """The effective number of all parameters."""
        prior = self.prior
        variance = len(self.variance.params) if prior is None else prior.variance_count
        return self.coef_count + variance + sum(part.n_params for part in self.parts)


def functions_of(sieve: Sieve, coefs: Array) -> tuple[Functions, Functions, Functions]:
    """The functions of a sieve's intercept and regressors, moving average and lags."""
    before, moving, lags = np.split(sieve.matrix(coefs), [sieve.n_drives, sieve.offset])
    return (
        Functions(sieve.basis, (sieve.intercept, *sieve.exog), before),
        Functions(sieve.basis, sieve.moving, moving),
        Functions(sieve.basis, sieve.sizes, lags),
    )


def product_of(parts: Sequence[FactorPart]) -> Array | float:
    """The product of their factors; that of a single one is not copied."""
    return reduce(np.multiply, [part.factors for part in parts]) if parts else 1.0
