"""
The mean part: the terms that stand beside the autoregression, and those within it.

    u_i = y_i - x_i'beta(t),    u_i = c + z_i'gamma(t) + sum_j phi_j(t) u_(i-j) + e_i

The regressors of `TVGLS` are x, and those of `TVPrecision` are z. A mean or trend
without regressors is x too. So is a change in the mean, which then moves the series at
once; beside regressors it may instead be one in c, which moves it gradually. Constants
have flat priors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS, blocks, spread, times
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._linalg.dense import inverse_root
from ..._linalg.gaps import Gaps
from ..._linalg.sieve import Sieve
from ..._linalg.system import split
from ..._model.fit import Fit
from ..._model.request import Request
from ...banded import BandedPrecision, scaled

# The mean's uncertainty is summed over so many stretches of so many rows.
STRETCHES, STRETCH_ROWS = 8, 512


@dataclass(frozen=True, eq=False)
class Mean:
    """
    The series `y`, NaN in its gaps, with its terms, one per row.

    `columns` are the x that have a constant, and `changing` those whose coefficients
    may change. If it has a `level`, the first of the latter is 1. The regressors z are
    `exog`, which have lost their `centres` if there is an `intercept` c. The first
    `unknown` rows of each are lags from before the data.
    """

    y: Array
    columns: Array
    changing: Array
    level: bool
    exog: tuple[Array, ...] = ()
    centres: tuple[float, ...] = ()
    intercept: bool = False
    unknown: tuple[int, ...] = ()
    gradual: bool = False  # whether c may change
    bends: bool = False  # whether the second change is one in the slope of the level
    is_capped: bool = False  # whether the lags may not sum to more than 1

    @property
    def n_trend(self) -> int:
        """How many of the changes are those of the level and its slope."""
        return self.level + self.bends

    @property
    def uncounted(self) -> int:
        """The first rows that a dynamic regression leaves out, if it has no x."""
        in_equation = self.exog and not len(self.columns)
        return max([1, *self.unknown]) if in_equation else 0

    @classmethod
    def of_series(cls, data: Data, request: Request) -> Mean:
        """The terms of a series or a dynamic regression."""
        n = len(data)
        level = request.intercept is None and request.may_change(len(data))
        intercept = request.intercept != 0 and bool(len(data.exog))
        size = 1 if request.intercept != 0 and not intercept else request.trend_size
        columns = np.broadcast_to(1.0, (size, n))
        if size > 1:
            columns = np.array([np.ones(n), np.arange(1, n + 1) - (n + 1) / 2])
        centres = tuple(float(column.mean()) * intercept for column in data.exog)
        exog = tuple(c - centre for c, centre in zip(data.exog, centres, strict=True))
        changing = np.broadcast_to(1.0, (int(level), n))
        return cls(
            data.x,
            columns,
            changing,
            level,
            exog,
            centres,
            intercept,
            tuple(data.unknown),
        )

    def held(self) -> Mean:
        """The same terms, with a constant level and slope."""
        changing = self.changing[self.n_trend :]
        return replace(self, changing=changing, level=False, bends=False)

    def coefficients(self, cells: Cells, paths: Array) -> Array:
        """What multiplies each of `changing`: a slope is summed. Cells are axis 1."""
        if not self.bends:
            return paths
        return np.array([paths[0], cells.integral(paths[1].T).T, *paths[2:]])

    def parts(self, cells: Cells, paths: Array) -> Iterator[Array]:
        """What each of these changes in beta adds to each row."""
        pairs = zip(self.changing, self.coefficients(cells, paths), strict=True)
        return (x * cells.spread(f) for x, f in pairs)

    def change(self, cells: Cells, paths: Array) -> Array | None:
        """The sum of the `parts`."""
        return (
            sum(self.parts(cells, paths), np.zeros(len(self.y))) if len(paths) else None
        )

    def whitened(self, cells: Cells, operator: BandedPrecision, weights: Array) -> Any:
        """The sparse columns of the changes in beta, filtered and weighted."""
        n = len(self.y)
        if not len(self.changing):
            return sparse.csr_array((n, 0))
        out = operator.cholesky_factor() @ split(cells, np.arange(n), self.changing)
        out.data *= np.repeat(np.sqrt(weights), np.diff(out.indptr))
        return out


class Spread(NamedTuple):
    """A root of beta's covariance: (p, r) for constants, (k, cells, r) for changes."""

    cells: Cells
    constants: Array
    changes: Array

    def lag_terms(
        self, mean: Mean, fit: Fit, lags: Array, weights: Array
    ) -> tuple[Array, Array]:
        """
        What the uncertainty of x'beta adds to the lags' score and information at `fit`.

        The residuals u understate the errors by series v with the covariance of
        x'beta. The expected log-likelihood thus has the terms -w_i (Phi v)_i^2 / 2, as
        restricted likelihood does.
        """
        n = len(weights)
        starts = spread(max(n - STRETCH_ROWS, 0) + 1, STRETCHES)
        rows = np.unique((starts[:, None] + np.arange(STRETCH_ROWS)).clip(1, n - 1))
        back = np.append(0, np.union1d(lags, fit.sieve.ar_lags)).astype(int)
        needed, at = np.unique((rows - back[:, None]).clip(0), return_inverse=True)
        series = mean.columns[:, needed].T @ self.constants
        if len(self.changes):
            sums = split(self.cells, needed, mean.changing[:, needed])
            series += sums @ np.vstack([*mean.coefficients(self.cells, self.changes)])
        root = np.sqrt(weights[rows] * n / len(rows))[:, None]
        values = series[at.reshape(len(back), -1)] * root
        errors = values[0]
        for j, phi in zip(
            fit.sieve.ar_lags, lag_paths(fit, (rows + 1) / n), strict=True
        ):
            errors = errors - phi[:, None] * values[back.searchsorted(j)]
        past = values[back.searchsorted(lags)].reshape(len(lags), errors.size)
        return past @ errors.ravel(), past @ past.T


def lag_paths(fit: Fit, t: Array) -> Array:
    """The coefficient functions of the lags in use."""
    sieve = fit.sieve
    terms = sieve.terms[sieve.terms >= sieve.offset]
    return sieve.matrix(fit.coefs)[terms] @ sieve.values(t)


def filtered(fit: Fit, series: list[Array]) -> list[Array]:
    """Phi times each series, without forming Phi."""
    out, b = [np.array(each) for each in series], fit.sieve.lags
    for rows in blocks(b, fit.nobs, 4 * BLOCK_ROWS) if b and out else ():
        paths = lag_paths(fit, times(rows, fit.nobs))
        for j, phi in zip(fit.sieve.ar_lags, paths, strict=True):
            for target, source in zip(out, series, strict=True):
                target[rows] -= phi * source[rows.start - j : rows.stop - j]
    for target, source in zip(out, series, strict=True):
        target[:b] = fit.startup.residuals(source) + fit.startup.functions[0]
    return out


def weighted_gaps(fit: Fit, weights: Array, missing: Array) -> Gaps | None:
    """The law of the missing values, if the innovations have these precisions."""
    if not missing.any():
        return None
    operator = fit.operator()
    return Gaps(scaled(operator, 1 / (weights * operator.variance)), missing)


def least_squares(
    columns: list[Array], errors: Array, weights: Array, gaps: Gaps | None
) -> tuple[Array, Array, Array]:
    """
    Weighted least squares of `errors`, with gaps integrated out.

    Returns the coefficients, a root of their covariance, and each row's leverage.
    """

    def white(rows: slice) -> Array:
        z = np.array([each[rows] for each in (*columns, errors)]) * np.sqrt(
            weights[rows]
        )
        return (
            z
            if gaps is None
            else z - (gaps.columns @ gaps.solve(gaps.columns.T @ z.T)).T
        )

    parts = list(
        blocks(0, len(errors), 4 * BLOCK_ROWS if gaps is None else len(errors))
    )
    gram, leverage = np.zeros((len(columns), len(columns) + 1)), np.empty(len(errors))
    for rows in parts:
        z = white(rows)
        gram += z[:-1] @ z.T
    root = inverse_root(gram[:, :-1])[0]
    for rows in parts:
        unit = root.T @ (white(rows) if len(parts) > 1 else z)[:-1]
        leverage[rows] = np.einsum("ki,ki->i", unit, unit)
    return root @ (gram[:, -1] @ root), root, leverage


def equation_columns(mean: Mean, sieve: Sieve) -> list[Array]:
    """The intercept and the regressors z that are in use."""
    used = [column for column, size in zip(mean.exog, sieve.exog, strict=True) if size]
    return [np.broadcast_to(1.0, len(mean.y))] * bool(sieve.intercept) + used
