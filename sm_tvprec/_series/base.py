"""What every part of `TVPrecisionResults` stands on."""

from __future__ import annotations

from functools import cached_property

from statsmodels.base.model import LikelihoodModelResults

from .._results.fitted.series import SeriesFitted
from .._results.forecasts.predictor import Predictor
from .._shell.findings import Findings
from .model import TVPrecision


class SeriesResults(Findings, LikelihoodModelResults):
    """Results that hold one fitted series; each subclass adds one subject's methods."""

    def __init__(self, fitted: SeriesFitted) -> None:
        self.__fitted = fitted
        super().__init__(TVPrecision._of_fit(fitted), fitted.fit.params)

    @property
    def _fitted(self) -> SeriesFitted:
        return self.__fitted

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._fitted)


def fitted_of(results: SeriesResults) -> SeriesFitted:
    """The fitted model behind some results."""
    return results._fitted
