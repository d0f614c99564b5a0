"""Impulse responses and long-run effects of `TVPrecisionResults`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._core.arguments import check_alpha, check_int
from .._core.messages import warn
from .._results.paths.bands import BAND_COLUMNS
from .._results.paths.responses import (
    held_lags,
    held_response,
    impulse_responses,
    long_run_effects,
    regressor_terms,
    why_infinite,
)
from .base import SeriesResults


class Responses(SeriesResults):
    """Both hold the coefficients at one date, by default the last."""

    def impulse_responses(
        self,
        steps: int,
        at: Any = None,
        impulse: Any = None,
        cumulative: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """
        Return the response to a unit innovation, or to a regressor's unit pulse.

        Parameters
        ----------
        steps : int
            The last step; the pulse comes at step 0.
        at : date, optional
            The date whose coefficients hold throughout; by default the last.
        impulse : str, optional
            The regressor's name. By default the innovation.
        cumulative : bool, default False
            Sum the responses, which gives those to a lasting change. Under
            ``diff=1`` alone it gives the response of the level; beside
            `seasonal_diff`, that of the level's change over a season.
        alpha : float, default 0.05
            One minus the level of each step's interval.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, by step from 0.
        """
        steps, alpha = check_int(steps, "steps", 0), check_alpha(alpha)
        values = impulse_responses(self._fitted, steps, at, impulse, cumulative, alpha)
        for reason in held_response(self._fitted) + held_lags(self._fitted, impulse):
            warn(reason)
        return pd.DataFrame(
            values.T, pd.RangeIndex(steps + 1, name="step"), BAND_COLUMNS
        )

    def get_long_run(self, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return each regressor's long-run effect.

        That is the sum of its coefficients, over one less the sum of the lags'.
        Unless the summary's error-correction test rejects at 10%, the lags may sum to 1
        and there is no long run: a warning says so, and the standard error and the
        limits are infinite. So they are if the lags may sum to 1 at this date.

        Parameters
        ----------
        at : date, optional
            The date whose coefficients hold; by default the last.
        alpha : float, default 0.05
            One minus the level of the intervals, which are Fieller's.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_err``, ``lower`` and ``upper``, by regressor.
        """
        names = list(regressor_terms(self._fitted))
        if not names:
            raise ValueError("the model has no regressors, and so no long-run effects")
        values = long_run_effects(self._fitted, at, check_alpha(alpha))
        for reason in why_infinite(self._fitted, values) + held_response(self._fitted):
            warn(reason)
        index = pd.Index(names, tupleize_cols=False)
        return pd.DataFrame(values, index, ["estimate", "std_err", "lower", "upper"])
