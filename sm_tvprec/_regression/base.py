"""What every part of `TVGLSResults` stands on."""

from __future__ import annotations

from functools import cached_property

from statsmodels.regression.linear_model import RegressionResults

from .._core.aliases import State
from .._results.fitted.regression import RegressionFitted, RegressionInputs
from .._results.fitted.solution import Solution
from .._shell.findings import Findings
from .model import parts_of


class GLSResults(Findings, RegressionResults):
    """
    Results of one fitted regression; each subclass adds one subject's methods.

    statsmodels makes new results from a model and its parameters, so the model holds
    all the rest.
    """

    @property
    def _inputs(self) -> RegressionInputs:
        return parts_of(self.model)[0]

    @property
    def _solution(self) -> Solution:
        return parts_of(self.model)[1]

    @cached_property
    def _kept(self) -> State:
        """The tests and findings that outlive the data."""
        return {}

    @cached_property
    def _fitted(self) -> RegressionFitted:
        carried = self._solution.carried
        return RegressionFitted(
            self._inputs, self.params, self.cov_params, self.scale, carried, self._kept
        )
