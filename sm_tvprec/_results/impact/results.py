"""What `get_impact` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..._core.aliases import Array
from ..._input.design.design import ReadRows
from ..forecasts.branches import running
from ..forecasts.outlook import Outlook
from ..forecasts.results import ForecastResults, last_pvalue
from ..plots.impact import impact_panels
from .effects import COLUMNS, Comparison
from .placebos import Rerun, run_placebos
from .summary import impact_summary


class ImpactResults:
    """
    The rows after an event beside their forecast, as ``get_impact`` returns them.

    Each frame has a row for each new date, and the columns ``estimate``, ``lower`` and
    ``upper``. Totals and averages leave out the rows whose response is missing.

    Attributes
    ----------
    counterfactual : PredictionResults
        The forecast of each row, as from ``get_forecast``. It is NaN in a missing row
        that lacks regressors too.
    pvalue : float
        The two-sided p-value of the total effect. It is below `alpha` just if the
        total's interval excludes 0.
    alpha : float
        One minus the level of the intervals.
    """

    def __init__(
        self,
        outlook: Outlook,
        rows: ReadRows,
        alpha: float,
        notes: Sequence[str],
        rerun: Rerun,
    ) -> None:
        sample, steps = rows.sample, len(outlook.mean)
        actual, counted = sample.values[-steps:], ~sample.missing[-steps:]
        totals = outlook.results(counted)
        if (unknown := np.isnan(rows.exog[-steps:]).any(axis=1)).any():
            outlook = replace(outlook, mean=np.where(unknown, np.nan, outlook.mean))
        self.counterfactual: ForecastResults = outlook.results()
        self.alpha, self._notes, self._rerun = alpha, notes, rerun
        # The formula of any variance regressors is of no more use, and may not pickle.
        self._sample = replace(sample, variance_design=None)
        self._rows = Comparison.of(actual, self.counterfactual, alpha)
        self._totals = Comparison.of(
            running(np.nan_to_num(actual), counted), totals, alpha
        )
        self._counts = np.cumsum(counted)
        self.pvalue = last_pvalue(totals, self._totals.actual[-1])

    @property
    def pointwise(self) -> pd.DataFrame:
        """The actual value less its forecast; NaN where that is missing."""
        return self._frame(self._rows.effects)

    @property
    def cumulative(self) -> pd.DataFrame:
        """The running total of `pointwise`."""
        return self._frame(self._totals.effects)

    @property
    def average(self) -> pd.DataFrame:
        """The running mean of `pointwise`; NaN before the first observed row."""
        counts = np.where(self._counts, self._counts, np.nan)
        return self._frame(self._totals.effects / counts)

    @property
    def relative(self) -> pd.DataFrame:
        """
        `cumulative` as a share of the forecast's total, so that 0.1 is 10%.

        The limits are infinite where the interval of that total includes 0.
        """
        return self._frame(self._totals.shares)

    def placebos(self, count: int | None = None) -> pd.DataFrame:
        """
        Repeat the analysis at earlier dates, where nothing happened.

        Each placebo fits the model anew to the rows before its date. It takes as many
        rows after it as this analysis does, and leaves out those in the same places.
        The dates are evenly spaced, from the middle of the sample to the last that
        leaves room. Periods that overlap are not independent checks.

        Parameters
        ----------
        count : int, optional
            How many dates; by default 10, or all if there are fewer.

        Returns
        -------
        DataFrame
            By the first date of each period, its total effect's ``estimate``,
            ``lower``, ``upper`` and ``pvalue``. The intervals should cover 0 as often
            as they say.
        """
        first = self._sample.nobs - len(self._counts)
        before, counted = self._sample.first(first), ~self._sample.missing[first:]
        return run_placebos(self._rerun, before, counted, count, self.alpha)

    def summary(self) -> Summary:
        """
        Summarise the totals, the averages, the effects and what they assume.

        Returns
        -------
        Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return impact_summary(
            self._sample, self._totals, self.pvalue, self.alpha, self._notes
        )

    def plot(self, *, fig: Any = None, figsize: Any = None) -> Any:
        """
        Plot the data beside the counterfactual, the pointwise effect and its total.

        Parameters
        ----------
        fig : Figure, optional
            Where to draw.
        figsize : tuple, optional
            The size of a new figure.

        Returns
        -------
        Figure
            With three panels.
        """
        bands = self._rows.expected, self._rows.effects, self._totals.effects
        return impact_panels(self._sample, bands, self.alpha, fig, figsize)

    def _frame(self, values: Array) -> pd.DataFrame:
        rows = np.arange(self._sample.nobs)[-len(self._counts) :]
        labels = self._sample.timeline.labels(rows)
        return pd.DataFrame(values.T, labels, COLUMNS)

    def __repr__(self) -> str:
        total, lower, upper = self._totals.effects[:, -1]
        return (
            f"<ImpactResults: total effect {total:.4g} ({lower:.4g} to {upper:.4g}), "
            f"pvalue={self.pvalue:.3g}; see summary()>"
        )
