"""Carrying a fitted regression to new data."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.reading.sample import Sample
from .._linalg.data import Clock
from .._results.fitted.carrying import carried, is_same
from .._results.fitted.regression import RegressionInputs
from .._results.fitted.series import SeriesFitted
from .._series.results import wrapped
from ..banded import BandedPrecision
from .arguments import COV_TYPES
from .base import GLSResults
from .model import TVGLS, model_of


class RegressionUpdates(GLSResults):
    """`append` and `apply`, in the manner of ``AutoReg``."""

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        *,
        variance_exog: Any = None,
    ) -> Any:
        """
        Return the results for the sample followed by new observations.

        Without a refit the estimates and their covariance stay, the fitted functions
        hold their end values, and the errors' volatility keeps following the data.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample. Dates that they skip are gaps. For a
            formula model it may be a frame of all the variables.
        exog : array_like
            Their regressors, or the formula's variables.
        refit : bool, default False
            Choose and estimate again, with the arguments that the model was given.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.

        Returns
        -------
        TVGLSResults
            New results; these are left as they were.
        """
        return self._updated(endog, exog, variance_exog, True, refit)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        *,
        variance_exog: Any = None,
    ) -> Any:
        """
        Return the results of this regression on other data.

        Without a refit, each row takes the fitted functions of its date, or without
        dates those of its position. Outside the old sample they hold their end values.

        Parameters
        ----------
        endog, exog, refit, variance_exog
            As in `append`, but for the whole of the new data.

        Returns
        -------
        TVGLSResults
            New results; these are left as they were.
        """
        return self._updated(endog, exog, variance_exog, False, refit)

    @abstractmethod
    def _carry(self, model: TVGLS, carried: bool) -> Any:
        """Results with these estimates, on the data and weights of `model`."""

    def _updated(
        self, endog: Any, exog: Any, variance_exog: Any, follows: bool, refit: bool
    ) -> Any:
        old, paths = self._inputs, self._inputs.paths
        values = None if old.exog is None else old.weights.spread(old.exog, np.nan)
        design, grid, exog, shift = old.design.carry(
            old.grid, values, endog, exog, follows, False, variance_exog
        )
        exog = exog[~grid.missing] if grid.n_missing else exog
        new = RegressionInputs(grid, exog, design, old.setting)
        if refit and self._solution.iterations:
            return self._refitted(self._model_of(new))
        if paths is not None:
            paths = replace(
                paths, clock=Clock(paths.clock.span, paths.clock.shift + shift)
            )
        errors, moved = np.array(grid.values), replace(new, paths=paths)
        errors[new.rows] -= moved.expanded(exog, new.rows) @ self.params
        sample = grid.of_errors(errors)
        precision = _moved_precision(old, sample, shift)
        if refit:
            return self._refitted(self._model_of(replace(new, precision=precision)))
        same = (
            not shift
            and is_same(old.grid.values, grid.values)
            and is_same(old.exog, exog)
            and is_same(old.grid.variance_exog, grid.variance_exog)
        )
        model = self._model_of(replace(moved, precision=precision))
        return self._carry(model, self._solution.carried or not same)

    def _model_of(self, inputs: RegressionInputs) -> TVGLS:
        precision = wrapped(inputs.errors) if inputs.errors else inputs.precision
        return model_of(inputs, precision, self.k_constant, self.model.data.const_idx)

    def _refitted(self, model: Any) -> Any:
        options = self._solution.fit_options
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


def _moved_precision(
    inputs: RegressionInputs, errors: Sample, shift: int
) -> SeriesFitted | BandedPrecision:
    """The weights for new `errors`, whose first row is row `shift` of the old."""
    old = inputs.errors
    if old is None:
        rows = (np.arange(errors.nobs) + shift).clip(0, inputs.operator.nobs - 1)
        return BandedPrecision(
            inputs.operator.ar_coefs[rows], inputs.operator.variance[rows]
        )
    if old.inputs.regressors is not None:
        raise ValueError(
            "the error model that was given has regressors, and cannot be carried to "
            "new rows"
        )
    moved = carried(old, replace(old.inputs, source=errors), shift)
    if old.record.method != "reml":
        return moved
    fit, known, before = moved.fit, old.record.factors, old.sample.values
    factors = fit.noise.linear_factors(
        moved.squares, moved.signs, fit.sieve.ar_lags, errors.missing
    )
    both = slice(min(old.fit.nobs, errors.nobs))
    if before is not None and not shift:
        tolerance = 1e-6 * np.nanstd(before)
        if np.allclose(
            errors.values[both], before[both], atol=tolerance, equal_nan=True
        ):
            # The fit's own rows keep their weights.
            factors[both] = 1.0 if known is None else known[both]
    record = replace(moved.record, factors=None if (factors == 1).all() else factors)
    return replace(moved, record=record)
