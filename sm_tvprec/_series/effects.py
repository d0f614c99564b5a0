"""Impulse responses and long-run effects of `TVPrecisionResults`."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.adfvalues import mackinnoncrit

from .._core.aliases import Array
from .._core.arguments import check_alpha, check_int
from .._core.limits import check_simulated
from .._core.messages import warn
from .._findings.paths import COLUMNS, lags_of
from .._inference import quantities
from .._inference.curves import DRAWS, Curves
from .._input.timeline.keys import row_of
from .._report.findings import NO_LONG_RUN, long_run_table
from .._sieve.fit import Fit

# MacKinnon's tables reach this many series.
MOST_SERIES = 12


class Effects:
    """Both hold the coefficients at one date, by default the last."""

    model: Any
    _fit: Fit
    _covariance: Any
    _check_drawable: Any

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
            ``diff=1`` it gives the response of the level.
        alpha : float, default 0.05
            One minus the level of each step's interval.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, by step from 0.
        """
        steps, alpha, known = (
            check_int(steps, "steps", 0),
            check_alpha(alpha),
            self._effect_terms,
        )
        if impulse is not None and (np.ndim(impulse) or impulse not in known):
            raise ValueError(
                f"impulse={impulse!r} is no regressor; the model has {list(known)}"
            )
        check_simulated(steps + 1, DRAWS)
        pulses, values, lags = self._held([] if impulse is None else known[impulse], at)
        pulses = np.ones((1, values.shape[1])) if impulse is None else pulses
        paths = quantities.responses(pulses, values, lags, steps)
        with np.errstate(over="ignore", invalid="ignore"):
            paths = np.nan_to_num(paths.cumsum(axis=0)) if cumulative else paths
        lower, upper = quantities.limits(paths[:, 1:].T, alpha)
        columns = (
            paths[:, 0],
            np.minimum(lower, paths[:, 0]),
            np.maximum(upper, paths[:, 0]),
        )
        return pd.DataFrame(
            np.transpose(columns), pd.RangeIndex(steps + 1, name="step"), COLUMNS
        )

    def get_long_run(self, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """
        Return each regressor's long-run effect.

        That is the sum of its coefficients, over one less the sum of the lags'. If
        the lags may sum to 1 there is no long run: a warning says so, and the
        standard error and the limits are infinite.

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
        if not self._effect_terms:
            raise ValueError("the model has no regressors, and so no long-run effects")
        values = self._long_run(at, check_alpha(alpha))
        if np.isinf(values).any():
            warn(NO_LONG_RUN)
        names = pd.Index(list(self._effect_terms), tupleize_cols=False)
        return pd.DataFrame(values, names, ["estimate", "std_err", "lower", "upper"])

    @property
    def _effect_terms(self) -> dict[Any, list[int]]:
        return {} if self.model._regressors is None else self.model._regressors.terms

    def _held(self, terms: list[int], at: Any) -> tuple[Array, Array, Array]:
        """These terms and the lags at a date, estimate and then draws; the lags."""
        self._check_drawable()
        fit, lags = self._fit, lags_of(self._fit)
        row = (
            fit.nobs - 1
            if at is None
            else row_of(self.model._sample.timeline, at, "at")
        )
        curves, t = Curves.of_coefs(fit, self._covariance), fit.clock(np.array([row]))
        both = [*terms, *(fit.sieve.offset + lags - 1).tolist()]
        draws = curves.sampler(both, asked=terms)(t)
        values = np.hstack([curves.estimate(both, t), draws])[:, :, 0]
        return values[: len(terms)], values[len(terms) :], lags

    def _long_run(self, at: Any, alpha: float) -> Array:
        groups = list(self._effect_terms.values())
        effects, lags, _ = self._held([term for own in groups for term in own], at)
        # Under a unit root the lags' sum has the law of a test of cointegration,
        # here at 10%.
        count, trend = (
            min(len(groups) + 1, MOST_SERIES),
            "ct" if self.model.trend == "ct" else "c",
        )
        bound = -float(mackinnoncrit(count, trend, self._fit.clock.span)[2])
        parts = np.split(effects, np.cumsum([len(own) for own in groups])[:-1])
        return np.array(
            [
                quantities.long_run(own.sum(axis=0), lags.sum(axis=0), alpha, bound)
                for own in parts
            ]
        )

    @cached_property
    def _last_long_run(self) -> Array:
        return self._long_run(None, 0.05)

    def _long_run_report(self) -> tuple[list[SimpleTable], list[str]]:
        """What a summary prints, if there are lags to spread a regressor's effect."""
        if not (
            self._effect_terms
            and (self._fit.sieve.lags or any(self.model._regressors.orders))
        ):
            return [], []
        try:
            values = self._last_long_run
        except ValueError as error:
            return [], [f"no long-run effects: {error}"]
        last = self.model._sample.label(self._fit.nobs - 1)
        notes = [NO_LONG_RUN] * bool(np.isinf(values).any())
        return [long_run_table(list(self._effect_terms), values, last)], notes
