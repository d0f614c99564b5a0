"""The estimates of all location parts, and what they leave of the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import times
from ..._core.floats import ROOT_ROUNDING
from ..._linalg.data import Data
from ..._linalg.factor import Factor
from ..._linalg.first_rows import autocorrelation, extrapolated, stationary
from ..._linalg.gaps import Gaps
from ..._linalg.leverage import Standing, high_leverage
from ..._linalg.moving_gaps import predicted
from ..._linalg.polynomial import NO_TERMS
from ..._linalg.weighted import weighted_least_squares
from ..._model.fit import Fit
from ..._model.location import (
    BesideEstimator,
    DynamicsEstimator,
    EquationEstimator,
    FilterEstimator,
    LocationEstimator,
    MovingEstimator,
)
from ..._model.part import Stage
from ..._model.regression import Rows
from ..._model.request import Request
from ...banded import errors_of, from_factor, moving_of
from ..residuals import Leverage, Residuals, residuals_of
from ..scale.block import Scale

# Leverages below this are spread over all rows alike.
SMALL_LEVERAGE = 1e-3
# The weight, as a share of the usual, of a row that must not count.
UNCOUNTED = 1e-8


@dataclass(frozen=True, eq=False)
class Members:
    """The estimators of the location parts; the filter has the last unknowns."""

    beside: tuple[BesideEstimator, ...]
    equation: EquationEstimator
    filter: FilterEstimator
    moving: MovingEstimator | None = None

    @classmethod
    def of(cls, every: list[Any]) -> Members:
        ordered = sorted(every, key=lambda each: each.stage)
        count = sum(each.stage == Stage.BESIDE for each in every)
        return cls(tuple(ordered[:count]), *ordered[count:])

    def __iter__(self) -> Iterator[LocationEstimator]:
        return iter((*self.beside, self.equation, *self.dynamics))

    @property
    def dynamics(self) -> list[DynamicsEstimator]:
        """Any moving average, and the filter."""
        return [self.filter] if self.moving is None else [self.moving, self.filter]

    def reach(self, request: Request) -> list[int]:
        """The lags of u or of the innovations that the next columns hold."""
        own = self.moving.polynomial if self.moving else NO_TERMS
        return [*self.filter.reach(request), *own.lags, *own.seasonal]

    def get(self, name: str) -> Any:
        """The estimator of this name, or None."""
        return next((each for each in self if each.name == name), None)

    def replaced(self, name: str, **fields: Any) -> Members:
        """With these fields of one estimator replaced."""
        every: list[Any] = list(self)
        return Members.of(
            [replace(m, **fields) if m.name == name else m for m in every]
        )

    @property
    def columns(self) -> list[Array]:
        """The regressors x of all constants beside the filter."""
        return [column for each in self.beside for column in each.columns]

    def with_beta(self, beta: Array) -> Members:
        """With these constants of the `columns`."""
        ends = np.cumsum([len(each.columns) for each in self.beside])
        pairs = zip(self.beside, np.split(beta, ends), strict=False)
        return replace(self, beside=tuple(replace(m, beta=own) for m, own in pairs))

    @property
    def beta(self) -> Array:
        return np.concatenate([each.beta for each in self.beside])

    def subtract_constants(self, u: Array, beta: Array) -> None:
        """Take x'`beta` from `u`, in place."""
        for value, column in zip(beta, self.columns, strict=True):
            u -= value * column

    def change(self) -> Array | None:
        """What all changes beside the filter add to each row, if there are any."""
        total = None
        for each in self.beside:
            for effect in each.effects() if each.guess is None else [each.guess]:
                total = effect if total is None else total + effect
        return total


@dataclass(frozen=True, eq=False)
class Location:
    """
    The `members`' estimates as a `fit` of u = y - x'beta(t), with its `residuals`.

    `change` is the filtered effect of the changes in beta, and `rho` the
    autocorrelation behind the first rows. Under linear weights, the flat constants that
    are in use have the covariance root `root`.
    """

    members: Members
    fit: Fit
    residuals: Residuals
    change: Array | None
    rho: float
    root: Array
    missing: Array

    def rows(self, weights: Array) -> Rows:
        """What the parts see, if the innovations have these precisions."""
        fit, u, errors = self.fit, self.residuals.filled, self.residuals.values
        weights, missing = first_weights(self.members, fit, weights), self.missing
        if fit.moving is None:
            return Rows(u.x, errors, weights, fit.filter, u.gaps, self.rho, missing)
        x = np.where(missing, np.nan, u.x)
        return moving_rows(fit, Data(x, u.exog), weights, self.rho)

    def under(self, scale: Scale) -> Location:
        """The same estimates beside another scale; the first rows keep their ratios."""
        own = [part for part in self.fit.parts if part.stage < Stage.VARIANCE]
        fit = Fit(self.fit.nobs, (*own, *scale.parts), self.fit.startup)
        variance = fit.startup.variance * (fit.first_variance / self.fit.first_variance)
        return replace(
            self, fit=replace(fit, startup=replace(fit.startup, variance=variance))
        )


def location_at(
    y: Array,
    members: Members,
    scale: Scale,
    weights: Array,
    count: float,
    last: Residuals | None,
) -> Location:
    """
    The location at the `members`' estimates, which have `count` effective parameters.

    The flat constants are fitted again by least squares with the linear `weights`,
    since those of heavy tails would pull them toward the median of skewed data.
    """
    change, u = members.change(), y - members.equation.origin
    members.subtract_constants(u, members.beta)
    u -= 0.0 if change is None else change
    members = _at_best_origin(members, u, scale.path)
    missing = np.isnan(y)
    known = np.nan_to_num(u) if missing.any() else u
    rho, equation = autocorrelation(known), members.equation
    fit = _fit(members, scale, known, rho)
    change = None if change is None else fit.filter.apply([change])[0]
    standing = last.standing if last else _standing(members, y)
    singled = standing.singled if standing else np.zeros(len(y), dtype=bool)
    leverage = Leverage(None, singled, standing, count)
    root = np.zeros((0, 0))
    if members.columns or equation.estimates.used.any():
        steps, root, leverage = _least_squares(
            members, fit, known, missing, weights, scale.path, leverage
        )
        of_beta, rest = np.split(steps, [len(members.columns)])
        members.subtract_constants(u, of_beta)
        members = members.with_beta(members.beta + of_beta)
        if len(rest):
            members = replace(members, equation=equation.shifted(rest))
            fit = _with_intercepts(
                fit.with_parts(members.equation.part()), equation.exog
            )
    del known
    residuals = residuals_of(Data(u, equation.exog), fit, scale.path, leverage, last)
    return Location(members, fit, residuals, change, rho, root, missing)


def _standing(members: Members, y: Array) -> Standing | None:
    """That of the rows, if a dummy among the regressors singles any out."""
    columns, seen = [*members.columns, *members.equation.exog], ~np.isnan(y)
    if len(columns) < 2 and not members.equation.exog:
        return None
    standing = Standing.of(np.transpose([np.ones(len(y)), *columns])[seen], y[seen])
    return standing.among(seen) if standing.singled.any() else None


def first_weights(members: Members, fit: Fit, weights: Array) -> Array:
    """
    The weights wᵢ / rᵢ in the first rows, with the ratios r of `Fit.first_ratios`.

    A dynamic regression without x knows no mean for row 0, nor for a row whose
    regressors' lags are unknown, and these get next to no weight.
    """
    if not (fit.order or fit.moving):
        return weights
    ratios, equation = 1 / fit.first_ratios(), members.equation
    if fit.order and equation.exog and not members.columns:
        ratios[: max([1, *equation.unknown])] *= UNCOUNTED
    return np.append(weights[: len(ratios)] * ratios, weights[len(ratios) :])


def moving_rows(fit: Fit, data: Data, weights: Array, rho: float) -> Rows:
    """The `Rows` of `data`, NaN in its gaps, under a fit with a moving average."""
    assert fit.moving is not None
    u, drive, moving = data.x, fit.drive(data), fit.moving.factor
    operator = from_factor(fit.filter.factor(), 1 / weights, moving)
    if (missing := np.isnan(u)).any():
        operator, u = predicted(operator, u, drive)
    errors, weights = errors_of(operator, u, drive), 1 / operator.variance
    return Rows(
        u, errors, weights, fit.filter, None, rho, missing, moving_of(operator), drive
    )


def weighted_gaps(factor: Factor, weights: Array, missing: Array) -> Gaps:
    """The law of the `missing` values, if the innovations have these precisions."""
    return Gaps(from_factor(factor, 1 / weights), missing)


def _at_best_origin(members: Members, u: Array, path: Array) -> Members:
    """
    Move `u` in place to its weighted mean m, if an intercept can take it.

        m = Σ (uᵢ / σᵢ²) / Σ (1 / σᵢ²),    c → c − m A(1),    A(1) = 1 − Σⱼ φ̄ⱼ

    Changes in the filter multiply u, so its origin should be where it is best known.
    """
    equation = members.equation
    if not equation.intercept:
        return members
    shift = float(np.nansum(u / path) / np.sum(1 / path, where=~np.isnan(u)))
    u -= shift
    steps = np.zeros(np.count_nonzero(equation.estimates.used))
    steps[0] = -shift * (1 - members.filter.persistence)
    equation = replace(equation.shifted(steps), origin=equation.origin + shift)
    return replace(members, equation=equation)


def _fit(members: Members, scale: Scale, u: Array, rho: float) -> Fit:
    """
    The parts as a fit of `u`, with `extrapolated` first rows.

    Under a moving average those are stationary, with variances that are no smaller.
    """
    equation, dynamics = members.equation, members.filter.part()
    b, functions = len(dynamics.functions.sizes), dynamics.functions
    phi, t = np.zeros((b, b)), np.array([(b + 1) / len(u)])
    phi[functions.used] = functions(times(slice(0, b), len(u)))
    first = extrapolated(phi, u, scale.path, rho, max(equation.unknown, default=0))
    moving = [members.moving.part()] if members.moving else []
    for part in moving if b else ():
        taps = part.polynomial.taps(part.functions(t)[:, 0])
        own = stationary(phi[:, -1], np.ones(1), taps)
        first = replace(own, variance=np.maximum(own.variance, first.variance))
    first = replace(first, variance=first.variance * scale.variance.function(t))
    fit = Fit(len(u), (equation.part(), dynamics, *moving, *scale.parts), first)
    return (
        _with_intercepts(fit, equation.exog) if equation.estimates.used.any() else fit
    )


def _with_intercepts(fit: Fit, exog: tuple[Array, ...]) -> Fit:
    """With the drive of the first rows as their intercepts."""
    data = Data(np.broadcast_to(0.0, fit.nobs), exog)
    drive = fit.equation.drive(data, slice(0, fit.order))
    return replace(fit, startup=fit.startup.with_intercepts(drive))


def _least_squares(
    members: Members,
    fit: Fit,
    u: Array,
    missing: Array,
    weights: Array,
    path: Array,
    even: Leverage,
) -> tuple[Array, Array, Leverage]:
    """
    The regression of the innovations on Z = [Φx, z]: steps, their root, leverage.

        steps = (Z′WZ)⁻¹Z′W e,    R R′ = (Z′WZ)⁻¹,    ℓᵢ = wᵢ zᵢ′(Z′WZ)⁻¹zᵢ

    W has the `first_weights`, and gaps are integrated out. Row i keeps the share 1 − ℓᵢ
    of its variance, and Σℓ fewer parameters than under `even` come from all rows alike.
    """
    equation, used = members.equation, np.flatnonzero(members.equation.estimates.used)
    errors, *columns = fit.filter.apply([u, *members.columns])
    errors -= fit.drive(Data(u, equation.exog)) if len(used) else 0.0
    columns += map(equation.regressor, used.tolist())
    weights = first_weights(members, fit, weights)
    gaps = None
    if fit.moving is not None:
        data = Data(np.where(missing, np.nan, u), equation.exog)
        rows = moving_rows(fit, data, weights, 0.0)
        errors, weights, columns = rows.errors, rows.weights, rows.through(columns)
    elif missing.any():
        gaps = weighted_gaps(fit.filter.factor(), weights, missing)
    steps, root, leverage = weighted_least_squares(columns, errors, weights, gaps)
    if leverage.max() <= SMALL_LEVERAGE:
        return steps, root, even
    # The outliers' own weights must not decide which rows are spared.
    spared = high_leverage(
        leverage / (weights * path).clip(ROOT_ROUNDING, 1), len(steps)
    )
    taken = max(even.taken - leverage.sum(), 0.0)
    counts = (1 - leverage).clip(0)
    return steps, root, Leverage(counts, spared | even.spared, even.standing, taken)
