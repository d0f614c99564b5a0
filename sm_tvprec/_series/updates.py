"""Carrying a fitted model to new data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.design.design import Design
from .._input.reading.sample import Sample
from .._saving.record import Record
from .._sieve.data import Clock
from .._sieve.fit import Startup


class Updates:
    """`append` and `apply`, in the manner of ``AutoReg``."""

    model: Any
    _record: Record
    _wrapped: Any
    # The results that these were carried from, whose covariance they keep.
    _origin: Any = None

    def append(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """
        Return the results for the sample followed by new observations.

        Without a refit, the fitted functions stay as they were on the old dates and
        hold their end values after them. The short-run volatility moves on.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample. Dates that they skip are gaps. For a
            formula model it may be a frame of all the variables.
        exog : array_like, optional
            Their regressors, if the model has any.
        refit : bool, default False
            Choose and estimate again, with the arguments that the model was given.

        Returns
        -------
        TVPrecisionResults
            New results; these are left as they were.
        """
        return self._updated(endog, exog, True, refit)

    def apply(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """
        Return the results of this model on another series.

        Without a refit, each row takes the fitted functions of its date, or without
        dates those of its position. Outside the old sample they hold their end values.

        Parameters
        ----------
        endog, exog, refit
            As in `append`, but for the whole of the new series.

        Returns
        -------
        TVPrecisionResults
            New results; these are left as they were.
        """
        return self._updated(endog, exog, False, refit)

    def _updated(self, endog: Any, exog: Any, follows: bool, refit: bool) -> Any:
        regressors = self.model._regressors
        design, values = (
            (Design(), None)
            if regressors is None
            else (regressors.design, regressors.values)
        )
        design, sample, values, shift = design.carry(
            self.model._source, values, endog, exog, follows, True
        )
        regressors = regressors and replace(regressors, values=values, design=design)
        return self._carried(sample, regressors, shift, refit)

    def _carried(self, sample: Sample, regressors: Any, shift: int, refit: bool) -> Any:
        record, model = self._record, type(self.model)
        if refit:
            method = "qml" if record.method == "reml" else record.method
            return model._of(sample, regressors, record.options).fit(
                method, penalty=record.penalty
            )
        old, lags = record.fit, record.fit.sieve.lags
        nobs = sample.nobs - (self.model._source.nobs - old.nobs)
        if nobs <= lags:
            raise ValueError(
                f"too few observations: the model has {lags} lags, and endog "
                f"{sample.nobs} rows"
            )
        fit = replace(
            old, nobs=nobs, moved=Clock(old.clock.span, old.clock.shift + shift)
        )
        known, head = self.model._source.values, slice(lags + sample.nobs - nobs)
        same_start = known is not None and np.array_equal(
            known[head], sample.values[head], equal_nan=True
        )
        if shift or (fit.sieve.n_mean and not same_start):
            data = model._fitted(sample, regressors, replace(record, fit=fit))._data
            fit = replace(
                fit,
                startup=Startup.stationary(fit.sieve, fit.coefs, fit.variance, data),
            )
        record = replace(record, fit=fit, factors=None)
        return self._wrapped(model._fitted(sample, regressors, record), record)
