"""Carrying a fitted regression to new data."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from .._input.design.design import ReadRows
from .._results.fitted.carrying import carry_regression
from .._results.fitted.regression_inputs import RegressionInputs
from .._series.results import wrap_results
from .arguments import COV_TYPES
from .base import GLSResults
from .likelihood import Weighting


class RegressionUpdates(GLSResults):
    """`append` and `apply`, in the manner of ``AutoReg``."""

    @abstractmethod
    def _carry(self, model: Weighting, carried: bool) -> Any:
        """Results with these estimates, on the data and weights of `model`."""

    def _update(self, rows: ReadRows, refit: bool) -> Any:
        inputs = self._inputs.with_rows(rows)
        if refit and self._solution.iterations:
            return self._refit(self._model_of(inputs))
        inputs, is_carried = carry_regression(self._line, inputs, rows.shift)
        if refit:
            return self._refit(self._model_of(replace(inputs, paths=None)))
        return self._carry(self._model_of(inputs), is_carried)

    def _model_of(self, inputs: RegressionInputs) -> Weighting:
        precision = wrap_results(inputs.errors) if inputs.errors else inputs.precision
        return self.model._of(
            inputs, precision, self.k_constant, self.model.data.const_idx
        )

    def _refit(self, model: Any) -> Any:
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
