"""What both models' results say of the rows after the sample."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.arguments import check_alpha, check_flag
from .._core.messages import warn
from .._input.design.design import NewRows, ReadRows
from .._results.forecasts.future import Future, check_unmoved, read_future
from .._results.forecasts.outlook import Outlook
from .._results.forecasts.results import ForecastResults
from .._results.impact.results import ImpactResults
from .._results.impact.summary import impact_warnings, model_notes
from .findings import Findings


class LaterRows(Findings):
    """Forecasts, and their distance from what came."""

    @abstractmethod
    def _update(self, rows: ReadRows, refit: bool) -> Any:
        """The results of `append` or `apply`."""

    @abstractmethod
    def _outlook(self, future: Future) -> Outlook:
        """The law of those rows after the sample."""

    def _forecast(self, future: Future, cumulative: bool) -> ForecastResults:
        is_total = check_flag(cumulative, "cumulative")
        counted = np.ones(len(future.ratios)) if is_total else None
        return self._outlook(future).results(counted)

    def get_impact(
        self,
        endog: Any,
        exog: Any = None,
        *,
        variance_exog: Any = None,
        alpha: float = 0.05,
    ) -> ImpactResults:
        """
        Compare the rows after an event with their forecast from the rows before it.

        The forecast is that of `get_forecast`, and the model is not fitted again.

        Parameters
        ----------
        endog : array_like
            The values that follow the sample, as for `append`. For a formula model it
            may be a frame of all the variables. Missing ones are left out of totals.
        exog : array_like, optional
            Their regressors, such as control series that the event did not move.
        variance_exog : array_like, optional
            Their variance regressors, if the model has any and no formula for them.
        alpha : float, default 0.05
            One minus the level of the intervals.

        Returns
        -------
        ImpactResults
            The effects, with ``summary()``, ``plot()`` and ``placebos()``.

        Examples
        --------
        >>> from sm_tvprec import TVPrecision
        >>> from sm_tvprec.processes import TVARMA
        >>> y = TVARMA([0.3]).simulate(220, rng=0)
        >>> impact = TVPrecision(y[:200]).fit().get_impact(y[200:] + 2)
        >>> total = impact.cumulative.iloc[-1]
        >>> bool(0 < total["lower"] < 40 < total["upper"])
        True
        """
        new = NewRows(endog, exog, variance_exog, follows=True, compared=True)
        rows = self._fitted.response.inputs.read(new)
        check_unmoved(self._fitted)
        return self._impact(rows, check_alpha(alpha))

    def _impact(self, rows: ReadRows, alpha: float) -> ImpactResults:
        """That in the last of these `rows`, which begin with the sample's."""
        outlook = self._outlook(read_future(self._fitted, rows))
        warnings = impact_warnings(self._fitted, rows.sample)
        for message in warnings:
            warn(message)
        notes = warnings + model_notes(self._fitted, outlook)
        return ImpactResults(outlook, rows, alpha, notes, self._placebo)

    def _placebo(self, start: int, counted: Array, alpha: float) -> ImpactResults:
        """That in the `counted` rows from `start`, after a new fit of those before."""
        rows = self._fitted.response.inputs.own_rows()
        longer = rows.first(start + len(counted))
        sample = longer.sample.with_gaps(start + np.flatnonzero(~counted))
        before = self._update(rows.first(start), True)
        return before._impact(longer._replace(sample=sample), alpha)
