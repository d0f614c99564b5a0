"""The methods of both models' results that say what changed."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from .._core.arguments import check_alpha
from .._core.blocks import spread
from .._input.timeline.keys import rows_of
from .._results.breaks.findings import (
    breaks_frame,
    breaks_of,
    change_probabilities,
    is_dated,
)
from .._results.fitted.fitted import Fitted
from .._results.paths.bands import BAND_COLUMNS, named, path_band, path_change
from .._results.plots import functions
from .._results.plots.canvas import CURVE_POINTS, literal
from .._results.tables.notes import warn_if_held


class Findings:
    """
    What changed, when and by how much.

    A default fit's intervals are posterior intervals: they cover on average over
    functions, and less at a sharp peak. With given sizes they come from
    ``cov_params()``.
    """

    @property
    @abstractmethod
    def _fitted(self) -> Fitted:
        """The one fitted model behind every answer."""

    @property
    def change_probabilities(self) -> pd.DataFrame:
        """
        The probabilities ``constant``, ``drift`` and ``break``.

        There is a row for each term that this fit lets change.
        """
        return change_probabilities(self._fitted)

    def find_breaks(self, term: Any, alpha: float = 0.05) -> pd.DataFrame:
        """
        Date the breaks in a term.

        A term that this fit holds constant is judged in a default fit that lets
        every term change. So is every term after `append` or `apply`.

        Parameters
        ----------
        term : str
            "mean", "lags", "variance", "trend" or a regressor's name.
        alpha : float, default 0.05
            One minus the level of the dates' intervals.

        Returns
        -------
        DataFrame
            A row for each break that is more probable than not: the first ``date`` of
            the new regime, its limits ``lower`` and ``upper``, its ``probability``,
            and the term's value ``before`` and ``after``. That value is the
            persistence for "lags", and the innovation variance for "variance". The
            breaks of a trend are kinks between two slopes, and those of the mean
            beside it are shifts of the line.
        """
        fitted = self._fitted
        breaks = breaks_of(fitted, subject := fitted.subject(term), check_alpha(alpha))
        warn_if_held(fitted.errors, [subject])
        return breaks_frame(fitted, breaks)

    def get_path(
        self,
        quantity: Any,
        at: Any = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """
        Return a quantity over time, with its interval.

        Parameters
        ----------
        quantity : str
            A lag such as "L1", a regressor's name, "mean", "persistence" (the sum of
            the lags' coefficients), "half_life" (log 1/2 over the log of that),
            "innovation_sd" or "sd". On `TVGLS`, those of lags and variance describe
            the errors. "half_life" and "sd" are infinite at a unit root. "trend" is the
            slope of the mean per row, or per unit of a regressor that is time, and
            "mean" beside it the whole trend line.
            Under a moving average, "L1" and "persistence" are those of the best linear
            predictor, and "ar.L1", "ma.L1" or "ma.S.L12" those of the ARMA form. Under
            differences, "level" is the series' permanent part, net of seasons.
        at : date or sequence of dates, optional
            Dates or positions in the sample; by default all.
        alpha : float, default 0.05
            One minus the level of the intervals.
        simultaneous : bool, default False
            Cover the whole path, and not each date on its own.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, with a row for each date.
        """
        fitted, timeline = self._fitted, self._fitted.sample.timeline
        rows = np.arange(timeline.nobs) if at is None else rows_of(timeline, at, "at")
        band = path_band(
            fitted, lambda f: named(f, quantity), rows, alpha, simultaneous
        )
        return pd.DataFrame(band.T, timeline.labels(rows), BAND_COLUMNS)

    def get_change(
        self, quantity: Any, start: Any, end: Any, alpha: float = 0.05
    ) -> pd.Series:
        """
        Return a quantity's value at one date, less that at another.

        It comes from the same fit as `find_breaks`, so a term that this fit holds
        constant is judged in one that lets it change.

        Parameters
        ----------
        quantity, alpha
            As in `get_path`.
        start, end : date
            The value at `start` is taken from that at `end`.

        Returns
        -------
        Series
            ``estimate``, ``lower`` and ``upper``.
        """
        values = path_change(self._fitted, quantity, start, end, alpha)
        return pd.Series(values, BAND_COLUMNS, name=quantity)

    def plot_path(
        self,
        quantity: Any,
        alpha: float = 0.05,
        simultaneous: bool = False,
        *,
        ax: Any = None,
    ) -> Any:
        """
        Plot `get_path`, and mark the fit's breaks with their intervals.

        Parameters
        ----------
        quantity, alpha, simultaneous
            As in `get_path`.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
            The figure.
        """
        fitted, timeline = self._fitted, self._fitted.sample.timeline
        rows, time = spread(timeline.nobs, CURVE_POINTS), timeline.axis()
        band = path_band(
            fitted, lambda f: named(f, quantity), rows, alpha, simultaneous
        )
        breaks = [
            time[list(each[:3])]
            for subject in fitted.subjects_of(quantity)
            if is_dated(fitted, subject)
            for each in breaks_of(fitted, subject, alpha)
        ]
        label = functions.band_label(alpha, simultaneous)
        return functions.path(
            time[rows], band, breaks, literal(str(quantity)), label, ax
        )
