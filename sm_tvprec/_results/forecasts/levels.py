"""The autoregression that predictions follow, with the rows that it has seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._linalg.differences import IN_LEVELS, Differences
from ..._linalg.factor import Factor
from ..._linalg.gaps import Gaps, Observed, gaps_of
from ..._linalg.moving_gaps import MovingGaps
from ..._model.fit import Fit
from ..._model.law import signs_of
from ...banded import (
    BandedPrecision,
    at_rows,
    factor_of,
    from_factor,
    moving_of,
    scaled,
)
from ..fitted.process import Process
from ..fitted.regression import RegressionLine
from .recursion import Recursion, model_of_levels, warn_if_explosive


@dataclass(frozen=True, eq=False)
class Levels:
    """
    The series `x`, NaN in its gaps, with Phi x = `drive` + epsilon.

    The `operator` holds Phi and sigma^2, and the innovations' variances are those
    times `factors`. The `squares` and `signs` are those of epsilon / sigma. With
    `differences`, x has the rows that they take before the model's own; without, it
    lacks the trend. It begins at row `skip` of the data. The drive and the trend go on
    as in the `process`, if they have one. Any moving average goes on as in the `fit`.
    The `model` is the operator of the differences. The errors of a regression come with
    its `columns`, on their observed rows.
    """

    operator: BandedPrecision
    x: Array
    drive: Array
    factors: Array
    squares: Array
    signs: Array
    fit: Fit | None
    model: BandedPrecision
    differences: Differences = IN_LEVELS
    skip: int = 0
    process: Process | None = None
    columns: Array | None = None

    @classmethod
    def of_series(cls, process: Process) -> Levels:
        """Differences are summed: Phi Delta y = c + z'gamma + Phi m + epsilon."""
        source, differences = process.inputs.source, process.inputs.options.differences
        diff = differences.order
        x = process.data.x
        operator, drive = _with_own_lags(process)
        model, skip = operator, source.nobs - operator.nobs - diff
        if diff:
            x = source.require_data()[skip:]
            drive = drive + factor_of(process.operator).times(
                process.fit.beside(0, operator.nobs)
            )
            drive = np.append(np.full(diff, x[~np.isnan(x)][0]), drive)
            operator = model_of_levels(operator, differences)
        shocks = process.volatility, process.squares, process.signs
        return cls(
            operator, x, drive, *shocks, process.fit, model, differences, skip, process
        )

    @classmethod
    def of_errors(cls, line: RegressionLine) -> Levels:
        """The errors u = y - X beta, under the weights of their regression."""
        inputs, resid = line.inputs, line.resid
        operator, errors, n = inputs.operator, inputs.errors, inputs.grid.nobs
        plain = Observed(operator, inputs.grid.missing)
        white = plain.spread(plain.whiten(resid), np.nan)
        factors = errors.record.factors if errors else None
        factors = np.ones(n) if factors is None else factors
        x, drive, columns = plain.spread(resid, np.nan), np.zeros(n), inputs.columns
        if differences := inputs.setting.options.differences:
            columns = inputs.columns_in_levels(inputs.require_exog()[:0])
            x = inputs.source.values - columns @ line.params
            columns = columns[~inputs.source.missing]
            drive = np.append(np.full(differences.order, x[0]), drive)
            operator = model_of_levels(operator, differences)
        shocks = factors, white**2 / line.scale, signs_of(white)
        fit = errors.fit if errors else None
        return cls(
            operator,
            x,
            drive,
            *shocks,
            fit,
            inputs.operator,
            differences,
            columns=columns,
        )

    def filled_columns(self) -> Array:
        """The regressors of `x`, whose gaps are filled as those of x are."""
        assert self.columns is not None
        operator = scaled(self.operator, np.append(np.ones(self.diff), self.factors))
        return Observed(operator, np.isnan(self.x)).filled(self.columns)

    @property
    def diff(self) -> int:
        """The rows before the model's own."""
        return self.differences.order

    @property
    def nobs(self) -> int:
        """The model's own rows."""
        return len(self.x) - self.diff

    def trend(self, start: int, stop: int) -> Array | float:
        """The trend that `x` lacks in these rows."""
        return (
            self.process.fit.beside(start, stop)
            if self.process and not self.diff
            else 0.0
        )

    def history(self, origin: int) -> tuple[Array, Gaps | MovingGaps | None]:
        """`x` with E(x_i | the observed rows before `origin`) in its gaps."""
        whole, x, origin = self.operator, self.x, origin + self.diff
        if not np.isnan(x[:origin]).any():
            return x, None
        # Rows from the origin on count as missing, as far as the operator needs rows.
        stop = max(origin, factor_of(whole).lags + 1)
        whole = scaled(whole, np.append(np.ones(self.diff), self.factors))
        operator = at_rows(whole, np.arange(stop))
        gaps = gaps_of(operator, np.isnan(x[:stop]) | (np.arange(stop) >= origin))
        return gaps.fill(x[:stop], self.drive[:stop]), gaps

    def pushes(self, start: int, stop: int, future: list[Array]) -> Array:
        """
        The drive in these rows, which may run beyond the sample.

        There it is c(1) + z_i'gamma(1) for the `future` regressors z, and under `diff`
        also m_i - sum_j phi_j(1) m_(i-j).
        """
        n, process = self.nobs, self.process
        beyond = np.zeros(max(stop - n, 0))
        if len(beyond) and process is not None:
            fit, sieve = process.fit, process.fit.sieve
            if sieve.n_mean:
                last = sieve.functions(fit.coefs, fit.clock(np.array([n])))[:, 0]
                z = np.reshape(future, (-1, len(beyond)))
                beyond += last[0] + last[1 : sieve.n_drives] @ z
            if self.diff:
                taps = np.append(1.0, -factor_of(process.operator).coefs[:, -1])
                beyond += np.convolve(
                    process.fit.beside(n - sieve.lags, stop), taps, "valid"
                )
        return np.r_[self.drive[self.diff :][start:stop], beyond]

    def recursion(self, start: int, stop: int, factors: Array) -> Recursion:
        """That over these rows, with `factors` of their variances."""
        if stop > self.nobs:
            warn_if_explosive(factor_of(self.model).coefs[:, -1])
        rows = start + self.diff, stop + self.diff
        if moving_of(self.operator) is None:
            return Recursion.over(self.operator, *rows, factors)
        model, missing = self._until(stop), np.isnan(self.x[: rows[0]])
        scales = np.r_[np.ones(self.diff), self.factors[:start], factors]
        model = scaled(model, np.pad(scales, (0, model.nobs - len(scales)), "edge"))
        if missing.any():
            # This model's errors already hold what the gaps leave unknown.
            model = MovingGaps(model, np.pad(missing, (0, model.nobs - rows[0]))).model
        return Recursion.over(model, *rows)

    def _until(self, stop: int) -> BandedPrecision:
        """The operator with a moving average, continued to this row."""
        n, diff = self.nobs, self.diff
        if stop <= n:
            return self.operator
        model = at_rows(self.operator, np.arange(diff + stop).clip(0, diff + n - 1))
        if self.fit is None or (moving := self.fit.moving_over(stop)) is None:
            return model
        ratios = np.append(moving.ratios, np.ones(stop - len(moving.ratios)))
        variance = model.variance * np.append(
            np.ones(diff + n), ratios[n:] / ratios[n - 1]
        )
        coefs = np.pad(moving.factor.coefs, ((0, 0), (diff, 0)))
        return from_factor(factor_of(model), variance, Factor(coefs))


def _with_own_lags(process: Process) -> tuple[BandedPrecision, Array]:
    """
    The operator and the drive, once the response's lags among the regressors are lags.

    For the regressor s y_(i-j) + c with the coefficient gamma, phi_j gains s gamma and
    the drive keeps only gamma c, and the share of what stands beside the filter. The
    first rows stay as they are.
    """
    regressors, operator, drive = (
        process.inputs.regressors,
        process.operator,
        process.drive,
    )
    if regressors is None or not regressors.own:
        return operator, drive
    fit, own, drive = process.fit, regressors.own_terms, drive.copy()
    order = max(fit.order, *(each.lag for _, each in own))
    coefs = np.pad(factor_of(operator).coefs, ((0, order - fit.order), (0, 0)))
    rows = np.arange(order, fit.nobs)
    functions = fit.sieve.functions(fit.coefs, fit.clock(rows))
    in_levels = not process.inputs.options.differences
    beside = fit.beside(0, fit.nobs) * in_levels
    for term in {term for term, _ in own}:
        drive[rows] -= functions[term] * process.data.exog[term - 1][rows]
    for term, each in own:
        coefs[each.lag - 1, rows] += each.scale * functions[term]
        rest = each.offset * in_levels + each.scale * beside[rows - each.lag]
        drive[rows] += functions[term] * rest
    return from_factor(Factor(coefs), operator.variance, moving_of(operator)), drive
