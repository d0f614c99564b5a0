"""Carrying a fitted model to new data."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from .._input.design.design import Design
from .._results.fitted.carrying import carried
from .._results.fitted.series import SeriesFitted
from .._results.tables.notes import announced
from .base import SeriesResults


class Updates(SeriesResults):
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

        Without a refit, the fitted functions stay as they were on the old dates and
        hold their end values after them. The volatility keeps following the data.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample. Dates that they skip are gaps. For a
            formula model it may be a frame of all the variables.
        exog : array_like, optional
            Their regressors, if the model has any.
        refit : bool, default False
            Choose and estimate again, with the arguments that the model was given.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.

        Returns
        -------
        TVPrecisionResults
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
        Return the results of this model on another series.

        Without a refit, each row takes the fitted functions of its date, or without
        dates those of its position. Outside the old sample they hold their end values.

        Parameters
        ----------
        endog, exog, refit, variance_exog
            As in `append`, but for the whole of the new series.

        Returns
        -------
        TVPrecisionResults
            New results; these are left as they were.
        """
        return self._updated(endog, exog, variance_exog, False, refit)

    @staticmethod
    @abstractmethod
    def _wrapped(fitted: SeriesFitted) -> Any:
        """The whole results of a fit, as users get them."""

    def _updated(
        self, endog: Any, exog: Any, variance_exog: Any, follows: bool, refit: bool
    ) -> Any:
        inputs, record = self._fitted.inputs, self._fitted.record
        regressors = inputs.regressors
        design, values = (
            (regressors.design, regressors.values) if regressors else (Design(), None)
        )
        design, source, values, shift = design.carry(
            inputs.source, values, endog, exog, follows, True, variance_exog
        )
        regressors = regressors and replace(regressors, values=values, design=design)
        inputs = replace(inputs, source=source, regressors=regressors)
        if not refit:
            return self._wrapped(carried(self._fitted, inputs, shift))
        method = "qml" if record.method == "reml" else record.method
        return self._wrapped(announced(SeriesFitted.of(inputs, method, record.penalty)))
