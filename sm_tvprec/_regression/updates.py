"""Carrying a fitted regression to new data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._input.reading.sample import Sample
from .._sieve.data import Clock
from ..banded import BandedPrecision
from .arguments import COV_TYPES


class RegressionUpdates:
    """`append` and `apply`, in the manner of ``AutoReg``."""

    model: Any
    params: Array
    scale: float
    _fit_options: Any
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
        return self._updated(endog, exog, True, refit)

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
        return self._updated(endog, exog, False, refit)

    def _updated(self, endog: Any, exog: Any, follows: bool, refit: bool) -> Any:
        model, paths = self.model, self.model._paths
        old = (
            None if model._base is None else model._weights.spread(model._base, np.nan)
        )
        design, grid, exog, shift = model._design.carry(
            model._grid, old, endog, exog, follows, False
        )
        exog = exog[~grid.missing] if grid.n_missing else exog
        if refit and model._iterations:
            return self._refitted(model._like(grid, exog, None, None, design))
        if paths is not None:
            paths = replace(
                paths, clock=Clock(paths.clock.span, paths.clock.shift + shift)
            )
        rows = np.flatnonzero(~grid.missing)
        columns = exog if paths is None else np.c_[exog, paths.expand(exog, rows)]
        errors = np.array(grid.values)
        errors[rows] -= columns @ self.params
        precision = self._moved_precision(
            replace(grid, values=errors, name="errors", notes=()), shift
        )
        if refit:
            return self._refitted(model._like(grid, exog, precision, None, design))
        return self._carry(model._like(grid, exog, precision, paths, design))

    def _refitted(self, model: Any) -> Any:
        options = self._fit_options
        if None in options["cov_kwds"].values():
            raise ValueError(
                "a function in cov_kwds could not be saved, so the fit cannot be "
                "repeated; fit a new model"
            )
        if options["cov_type"].lower() in map(str.lower, COV_TYPES):
            return model.fit(**options)
        rest = {k: v for k, v in options.items() if k in ("maxiter", "tol")}
        return model.fit(**rest).get_robustcov_results(
            options["cov_type"], options["use_t"], **options["cov_kwds"]
        )

    def _moved_precision(self, errors: Sample, shift: int) -> Any:
        old = self.model.precision
        if isinstance(old, BandedPrecision):
            rows = (np.arange(errors.nobs) + shift).clip(0, old.nobs - 1)
            return BandedPrecision(old.ar_coefs[rows], old.variance[rows])
        if old.model._regressors is not None:
            raise ValueError(
                "the error model that was given has regressors, and cannot be "
                "carried to new rows"
            )
        moved = old._carried(errors, None, shift, False)
        fit, record = moved._fit, moved._record
        if old.method == "reml":
            factors = fit.noise.linear_factors(
                moved._squares, fit.sieve.ar_lags, errors.missing
            )
            known, before = old._record.factors, old.model._sample.values
            count = min(old._fit.nobs, errors.nobs)
            if (
                before is not None
                and not shift
                and np.allclose(
                    errors.values[:count],
                    before[:count],
                    atol=1e-6 * np.nanstd(before),
                    equal_nan=True,
                )
            ):
                # The fit's own rows keep their weights.
                factors[:count] = 1.0 if known is None else known[:count]
            moved._results._record = replace(
                record, factors=None if (factors == 1).all() else factors
            )
            moved.model._record = moved._record
        return moved
