"""The checks of the residuals that the results of both models share."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox

from .._core.aliases import Array
from .._core.arguments import check_int
from .._results.fitted.fitted import Fitted
from .._results.hypotheses.exogeneity import exogeneity_test
from .._results.hypotheses.result import L2TestResult
from .._results.plots.diagnostics import panels


class ResidualChecks:
    """Whether the residuals are white, and unrelated to the regressors."""

    @property
    @abstractmethod
    def _fitted(self) -> Fitted:
        """What the fit knows."""

    @abstractmethod
    def _white_residuals(self) -> tuple[Array, int, int]:
        """Those of unit variance, NaN where unknown; the model's `dynamic_counts`."""

    @property
    def exogeneity_test(self) -> L2TestResult:
        """
        The test that the errors do not move the regressors' later values.

        It looks as far ahead as the errors' memory reaches, and its ``lags`` is the
        lead that spoke most against the null. `TVGLS` also tests the regressors'
        previous values, and has ``lags`` 0 if those or the next ones spoke most.
        Dummies and trends are left out; with nothing else, the p-value is 1.
        """
        return exogeneity_test(self._fitted)

    def test_serial_correlation(self, lags: int | None = None) -> pd.DataFrame:
        """
        Run Ljung-Box tests on the standardised, whitened residuals.

        They look for constant correlation only, and take the regressors' coefficients
        as known. ``bandedness_test`` also finds correlation that changes sign.

        Parameters
        ----------
        lags : int, optional
            The largest lag; by default 10 beyond the model's.

        Returns
        -------
        DataFrame
            "Ljung-Box", "LB P-value" and "DF", for each lag beyond the model's.
        """
        values, last, used = self._white_residuals()
        residuals = values[~np.isnan(values)]
        if lags is None:
            lags = max(min(last + 10, len(residuals) // 2), last + 1)
        if check_int(lags, "lags", 1) <= last:
            raise ValueError(
                f"lags must be at least {last + 1}, beyond the model's own; got {lags}"
            )
        if lags >= len(residuals):
            raise ValueError(
                f"lags must be below the {len(residuals)} residuals, got {lags}"
            )
        tested = np.arange(last + 1, lags + 1)
        table = acorr_ljungbox(residuals, lags=tested, model_df=used)
        table.columns = ["Ljung-Box", "LB P-value"]
        return table.assign(DF=tested - used).rename_axis("Lag")

    def plot_diagnostics(
        self, lags: int = 10, *, fig: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the standardised residuals, histogram, Q-Q plot and correlogram."""
        values = self._white_residuals()[0]
        count, time = (
            int((~np.isnan(values)).sum()),
            self._fitted.sample.timeline.axis(0),
        )
        lags = min(check_int(lags, "lags", 1), count - 1)
        return panels(time, values, lags, fig, figsize)
