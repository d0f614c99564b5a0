"""Carrying a fitted regression to new data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._input.appending import appended, read_again, read_new_exog, shift_of
from .._input.formula import Formula
from .._input.frames import response_and_exog
from .._input.sample import Sample
from .._input.values import Table
from .._sieve.data import Clock
from ..banded import BandedPrecision
from .arguments import COV_TYPES, HAC_KEYWORDS


class RegressionUpdates:
    """`append` and `apply`, in the manner of ``AutoReg``."""

    model: Any
    params: Array
    scale: float
    cov_type: str
    cov_kwds: Any
    use_t: bool
    _carry: Any

    def append(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """
        Return the results for the sample followed by new observations.

        Without a refit the estimates and their covariance stay, the fitted functions
        hold their end values, and the errors' short-run volatility moves on.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample. Dates that they skip are gaps. For a
            formula model it may be a frame of all the variables.
        exog : array_like
            Their regressors, or the formula's variables.
        refit : bool, default False
            Choose and estimate again, with the arguments that the model was given.

        Returns
        -------
        TVGLSResults
            New results; these are left as they were.
        """
        model = self.model
        model._sample.require_data()
        formula, endog, table = self._new_data(endog, exog, True)
        grid, values = appended(
            model._grid, model._weights.spread(model._base), endog, table
        )
        assert values is not None
        return self._carried(grid, values, formula, None, refit)

    def apply(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """
        Return the results of this regression on other data.

        Without a refit, each row takes the fitted functions of its date, or without
        dates those of its position. Outside the old sample they hold their end values.

        Parameters
        ----------
        endog, exog, refit
            As in `append`, but for the whole of the new data.

        Returns
        -------
        TVGLSResults
            New results; these are left as they were.
        """
        formula, endog, table = self._new_data(endog, exog, False)
        grid, values = read_again(self.model._grid, endog, table, complete=False)
        return self._carried(
            grid,
            values,
            formula,
            0 if refit else shift_of(self.model._grid, grid),
            refit,
        )

    def _new_data(
        self, endog: Any, exog: Any, follows: bool
    ) -> tuple[Formula | None, Any, Table]:
        formula, setting = self.model._formula, self.model._setting
        if formula is not None:
            formula, endog, exog = response_and_exog(
                formula, self.model._grid, endog, exog, follows
            )
        if exog is None:
            raise ValueError("exog is needed too: the regressors of the new rows")
        return formula, endog, read_new_exog(exog, setting.names, setting.named)

    def _carried(
        self,
        grid: Sample,
        exog: Array,
        formula: Formula | None,
        shift: int | None,
        refit: bool,
    ) -> Any:
        """`shift` is None when the old rows come first."""
        model, paths = self.model, self.model._paths
        exog = exog[~grid.missing] if grid.n_missing else exog
        if refit and model._iterations:
            return self._refitted(model._like(grid, exog, None, None, formula))
        if paths is not None:
            paths = replace(
                paths, clock=Clock(paths.clock.span, paths.clock.shift + (shift or 0))
            )
        rows = np.flatnonzero(~grid.missing)
        design = exog if paths is None else np.c_[exog, paths.expand(exog, rows)]
        errors = np.array(grid.values)
        errors[rows] -= design @ self.params
        precision = self._moved_precision(
            replace(grid, values=errors, name="errors", notes=()), shift
        )
        if refit:
            return self._refitted(model._like(grid, exog, precision, None, formula))
        return self._carry(model._like(grid, exog, precision, paths, formula))

    def _refitted(self, model: Any) -> Any:
        kind = self.cov_type if self.cov_type in COV_TYPES else "adjusted"
        keywords = {
            k: v
            for k, v in self.cov_kwds.items()
            if kind == "HAC" and k in HAC_KEYWORDS
        }
        return model.fit(cov_type=kind, cov_kwds=keywords, use_t=self.use_t)

    def _moved_precision(self, errors: Sample, shift: int | None) -> Any:
        old = self.model.precision
        if isinstance(old, BandedPrecision):
            rows = (np.arange(errors.nobs) + (shift or 0)).clip(0, old.nobs - 1)
            return BandedPrecision(old.ar_coefs[rows], old.variance[rows])
        if old.model._regressors is not None:
            raise ValueError(
                "the error model that was given has regressors, and cannot be "
                "carried to new rows"
            )
        moved = old._carried(errors, None, shift or 0, False)
        fit, known = moved._fit, old._record.factors
        if old.method == "reml" and not fit.noise.is_plain:
            factors = fit.noise.linear_factors(
                moved._squares, fit.sieve.ar_lags, errors.missing
            )
            if known is not None and (
                shift is None or np.allclose(*_same_rows(errors, old), equal_nan=True)
            ):
                factors[: len(known)] = known[: len(factors)]
            moved._results._record = replace(moved._record, factors=factors)
        return moved


def _same_rows(errors: Sample, old: Any) -> tuple[Array, Array]:
    """The new errors and the old, on the rows that both have."""
    known = old.model._sample.require_data()
    count = min(len(known), errors.nobs)
    return errors.values[:count] / np.nanstd(known), known[:count] / np.nanstd(known)
