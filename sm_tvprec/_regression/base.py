"""What every part of `TVGLSResults` stands on."""

from __future__ import annotations

from functools import cached_property

from statsmodels.regression.linear_model import RegressionResults

from .._core.aliases import Plain
from .._results.fitted.fitted import Fitted
from .._results.fitted.regression import RegressionLine
from .._results.fitted.regression_inputs import RegressionInputs
from .._results.fitted.solution import Solution
from .._shell.results import SharedResults


class GLSResults(SharedResults, RegressionResults):
    """
    Results of one fitted regression; each subclass adds one subject's methods.

    statsmodels makes new results from a model and its parameters, so the model holds
    all the rest.
    """

    @property
    def _inputs(self) -> RegressionInputs:
        return self.model._inputs

    @property
    def _solution(self) -> Solution:
        return self.model._solved

    @cached_property
    def _kept(self) -> Plain:
        """The tests and findings that outlive the data."""
        return {}

    @cached_property
    def _line(self) -> RegressionLine:
        carried = self._solution.carried
        return RegressionLine(
            self._inputs, self.params, self.cov_params, self.scale, carried, self._kept
        )

    @cached_property
    def _fitted(self) -> Fitted:
        return Fitted.of_regression(self._line)
