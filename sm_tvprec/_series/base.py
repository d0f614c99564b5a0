"""What every part of `TVPrecisionResults` stands on."""

from __future__ import annotations

from functools import cached_property

from statsmodels.base.model import LikelihoodModelResults

from .._results.fitted.fitted import Fitted
from .._results.fitted.process import Process
from .._results.forecasts.predictor import Predictor
from .._shell.results import SharedResults


class SeriesResults(SharedResults, LikelihoodModelResults):
    """Results that hold one fitted series; each subclass adds one subject's methods."""

    _process: Process

    @cached_property
    def _fitted(self) -> Fitted:
        return Fitted(self._process)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._fitted)


def process_of(results: SeriesResults) -> Process:
    """The fitted process behind some results."""
    return results._process
