"""The methods that the results of both models share."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import collect_warnings
from .._input.design.design import NewRows
from .._results.hypotheses.result import L2TestResult
from .functions import CoefficientFunctions
from .later import LaterRows
from .residuals import ResidualChecks
from .time_averaged import TableHooks


class SharedResults(CoefficientFunctions, ResidualChecks, TableHooks, LaterRows):
    """Each reads its arguments, asks the one `Fitted`, and labels the answer."""

    @abstractmethod
    def _averages(self) -> Any:
        """The results of `time_averaged`."""

    @abstractmethod
    def _test_lags(self, kind: str) -> L2TestResult:
        """The default test that the lags are none ("white noise"), or enough."""

    @abstractmethod
    def _keep_answers(self) -> None:
        """Compute all that must outlive the data."""

    @abstractmethod
    def _drop_data(self) -> None:
        """Become the results that have the dates and the kept answers alone."""

    def _part(self, name: str) -> Any:
        """The part of this name, for the attributes that are its labels; or None."""
        return self._fitted.process and self._fitted.process.fit.part(name)

    @property
    def variance_effects(self) -> pd.DataFrame:
        """
        The effects of the variance regressors and seasons on the log of the S.D.

        The columns are ``estimate``, ``std_err`` and the 95% limits ``lower`` and
        ``upper``. A regressor's effect is that of one unit. Those of a cycle's seasons
        add up to zero. They begin with the first row's, or months and weeks with
        January.
        """
        part = self._part("variance effects")
        columns = ["estimate", "std_err", "lower", "upper"]
        names, values = (
            part.table(self._fitted.view) if part else ([], np.zeros((0, 4)))
        )
        index = pd.Index(names, dtype=object, tupleize_cols=False)
        return pd.DataFrame(values, index, columns)

    @cached_property
    def garch_params(self) -> tuple[float, float]:
        """Alpha and beta of the short-run volatility; zeros if there is none."""
        return part.garch_params if (part := self._part("garch")) else (0.0, 0.0)

    @cached_property
    def asymmetry(self) -> float:
        """What a negative shock has beyond alpha, as ``arch``'s ``gamma``; or zero."""
        return part.gamma if (part := self._part("garch")) else 0.0

    @property
    def white_noise_test(self) -> L2TestResult:
        """The default test that the series, or a regression's error, is white noise."""
        return self._fitted.keep(
            "white_noise_test", lambda: self._test_lags("white noise")
        )

    @property
    def bandedness_test(self) -> L2TestResult:
        """
        The default test that the model has enough lags: k0 is their number.

        Under a moving average, it is the test that the residuals are white noise.
        """
        return self._fitted.keep("bandedness_test", lambda: self._test_lags("banded"))

    @property
    def time_averaged(self) -> Any:
        """
        The fit as plain statsmodels results, for ``summary_col`` and stargazer.

        Its ``params`` are the coefficients' averages over time, under the names of
        ``AutoReg`` or ``GLS``. It has their ``bse``, ``pvalues``, ``conf_int`` and
        tests, and the fit's own ``nobs``, ``llf`` and other statistics.
        """
        return self._averages()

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

        Without a refit the estimates and their covariance stay. The fitted functions
        are as they were on the old dates, and hold their end values after them. The
        volatility keeps following the data.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample. Dates that they skip are gaps. For a
            formula model it may be a frame of all the variables.
        exog : array_like, optional
            Their regressors, if the model has any, or the formula's variables.
        refit : bool, default False
            Choose and estimate again, with the arguments that the model was given.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.

        Returns
        -------
        TVPrecisionResults or TVGLSResults
            New results; these are left as they were.
        """
        new = NewRows(endog, exog, variance_exog, True)
        return self._update(self._fitted.response.inputs.read(new), refit)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        *,
        variance_exog: Any = None,
    ) -> Any:
        """
        Return the results of this model on other data.

        Without a refit, each row takes the fitted functions of its date, or without
        dates those of its position. Outside the old sample they hold their end values.

        Parameters
        ----------
        endog, exog, refit, variance_exog
            As in `append`, but for the whole of the new data.

        Returns
        -------
        TVPrecisionResults or TVGLSResults
            New results; these are left as they were.
        """
        new = NewRows(endog, exog, variance_exog, False)
        return self._update(self._fitted.response.inputs.read(new), refit)

    def remove_data(self) -> None:
        """
        Drop the data and the posterior; the dates stay.

        The covariance, tests and findings are computed first. So `summary`,
        ``summary_col`` and inference on `params` still work, and so does `predict`
        of a `TVGLS` regression. Values per observation become None.
        """
        if self._fitted.sample.values is None:
            return
        with collect_warnings():
            self._keep_answers()
        self._drop_data()
