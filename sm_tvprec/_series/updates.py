"""Carrying a fitted model to new data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.appending import appended, read_again, read_new_exog, shift_of
from .._input.frames import response_and_exog
from .._input.rows import check_complete
from .._input.sample import Sample
from .._input.values import Table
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
        sample, regressors = self.model._sample, self.model._regressors
        regressors, endog, table = self._new_regressors(regressors, endog, exog, True)
        longer, values = appended(
            sample, None if table is None else regressors.values, endog, table
        )
        if regressors is not None:
            values = np.zeros((longer.nobs, 0)) if values is None else values
            check_complete(Table(values, longer.index, list(regressors.names)))
            regressors = replace(regressors, values=values)
        return self._carried(longer, regressors, 0, refit)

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
        old, regressors = self.model._sample, self.model._regressors
        regressors, endog, table = self._new_regressors(regressors, endog, exog, False)
        sample, values = read_again(old, endog, table, complete=True)
        if regressors is not None:
            regressors = replace(regressors, values=values)
        return self._carried(
            sample, regressors, 0 if refit else shift_of(old, sample), refit
        )

    def _new_regressors(
        self, regressors: Any, endog: Any, exog: Any, follows: bool
    ) -> tuple[Any, Any, Table | None]:
        if regressors is None or not regressors.names:
            if exog is not None:
                raise ValueError("the model has no regressors, so exog cannot be given")
            return regressors, endog, None
        if regressors.formula is not None:
            formula, endog, exog = response_and_exog(
                regressors.formula, self.model._sample, endog, exog, follows
            )
            regressors = replace(regressors, formula=formula)
        if exog is None:
            raise ValueError("the model has regressors, so exog is needed too")
        return (
            regressors,
            endog,
            read_new_exog(exog, regressors.names, regressors.named),
        )

    def _carried(self, sample: Sample, regressors: Any, shift: int, refit: bool) -> Any:
        record, model = self._record, type(self.model)
        if refit:
            method = "qml" if record.method == "reml" else record.method
            return model._of(sample, regressors, record.options).fit(method)
        old, lags = record.fit, record.fit.sieve.lags
        if sample.nobs <= lags:
            raise ValueError(
                f"too few observations: the model has {lags} lags, and endog "
                f"{sample.nobs} rows"
            )
        fit = replace(
            old, nobs=sample.nobs, moved=Clock(old.clock.span, old.clock.shift + shift)
        )
        known = self.model._sample.values
        same_start = known is not None and np.array_equal(
            known[:lags], sample.values[:lags]
        )
        if shift or (fit.sieve.n_mean and not same_start):
            data = model._fitted(sample, regressors, replace(record, fit=fit))._data
            fit = replace(
                fit,
                startup=Startup.stationary(fit.sieve, fit.coefs, fit.variance, data),
            )
        record = replace(record, fit=fit, factors=None)
        return self._wrapped(model._fitted(sample, regressors, record), record)
