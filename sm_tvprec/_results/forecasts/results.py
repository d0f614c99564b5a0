"""What the forecast methods return."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.tsa.base.prediction import PredictionResults

from ..._core.aliases import Array
from ..._core.arguments import check_alpha
from ..._core.messages import counted
from ..._input.reading.sample import labelled
from ..._input.reading.values import read_complete
from ..._input.timeline.dates import show
from ..._model.part import DensityPart
from .lopsided import Lopsided


class ForecastResults(PredictionResults):
    """
    statsmodels' ``PredictionResults``, with the predictive density.

    Each step is ``predicted_mean`` plus ``se_mean`` times a standard variable,
    whose law ``conf_int`` and `logpdf` share. That variable has unit variance,
    unless it is the t ratio of a regression with normal errors. Beyond one step it
    has the shape of simulated paths, which may be lopsided.
    """

    _shape: Callable[[], Lopsided | None] | None = None

    def __init__(
        self,
        mean: Array,
        variance: Array,
        labels: Any,
        density: DensityPart,
        df: float | None = None,
        shape: Callable[[], Lopsided | None] | None = None,
    ) -> None:
        self._shape = shape
        law: dict[str, Any] = {} if df is None else {"dist": "t", "df": df}
        if not density.is_normal:
            law = {"dist": density.distribution}
        self.dist: Any
        self.dist_args: tuple[Any, ...]
        super().__init__(mean, variance, row_labels=labels, **law)
        usual = stats.t(df) if df and density.is_normal else density.distribution
        if (future := density.predictive(usual)) is not usual:
            self.dist, self.dist_args = future, ()

    @cached_property
    def _lopsided(self) -> Lopsided | None:
        """Only intervals and densities need the paths, which are then let go."""
        shape = self._shape() if self._shape else None
        self._shape = None
        return shape

    def __repr__(self) -> str:
        count, labels = counted(len(self.predicted_mean), "row"), self.row_labels
        span = "" if labels is None else f", {show(labels[0])} to {show(labels[-1])}"
        return f"<PredictionResults: {count}{span}; see summary_frame()>"

    def conf_int(self, alpha: float = 0.05) -> Any:
        """
        Return each step's interval, with equal probability in both tails.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level.

        Returns
        -------
        ndarray or DataFrame
            The lower and the upper limits, as columns.
        """
        limits = super().conf_int(check_alpha(alpha))
        if self._lopsided is None:
            return limits
        eta = self.dist.ppf(1 - alpha / 2, *self.dist_args)
        sides = np.c_[self._lopsided(-eta), self._lopsided(eta)]
        mean, deviation = np.asarray(self.predicted_mean), np.asarray(self.se_mean)
        limits[:] = mean[:, None] + deviation[:, None] * sides
        return limits

    def logpdf(self, y: ArrayLike) -> Any:
        """
        Return each step's predictive log-density.

        Parameters
        ----------
        y : array_like
            One value for each step, in order, or one for all.

        Returns
        -------
        ndarray or Series
            The log-densities.
        """
        mean, deviation = np.asarray(self.predicted_mean), np.asarray(self.se_mean)
        values = read_complete(np.atleast_1d(y) if np.ndim(y) == 0 else y, "y").values
        if values.shape not in ((1, 1), (len(mean), 1)):
            raise ValueError(
                f"y must have one value for each of {len(mean)} steps, got shape "
                f"{np.shape(y)}"
            )
        z = (values[:, 0] - mean) / deviation
        if self._lopsided is not None:
            z, slopes = self._lopsided.inverse(z)
            deviation = deviation * slopes
        logs = self.dist.logpdf(z, *self.dist_args)
        return labelled(
            logs - np.log(deviation),
            None if self.row_labels is None else pd.Index(self.row_labels),
            "logpdf",
        )


def last_pvalue(forecast: ForecastResults, value: float) -> float:
    """Twice the smaller tail of the last step's law beyond a `value`."""
    mean, deviation = np.asarray(forecast.predicted_mean), np.asarray(forecast.se_mean)
    z = np.full(len(mean), (value - mean[-1]) / deviation[-1])
    if forecast._lopsided is not None:
        z = forecast._lopsided.inverse(z)[0]
    return float(2 * forecast.dist.sf(abs(z[-1]), *forecast.dist_args))
