"""The paths of quantities that users report, their changes and their figures."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._core.blocks import spread
from .._graphics import functions
from .._graphics.canvas import CURVE_POINTS, literal
from .._inference import quantities
from .._inference.curves import Curves
from .._inference.quantities import Quantity
from .._input.reading.sample import Sample
from .._input.timeline.keys import row_of, rows_of
from .._report.bands import Bands
from .._sieve.data import Clock
from .._sieve.fit import Fit

COLUMNS = ["estimate", "lower", "upper"]
OF_LAGS = ("persistence", "half_life")
OF_VARIANCE = ("innovation_sd", "sd")
REFIT = (
    "these results were saved by an earlier release, without the posterior that this "
    "needs; refit the model"
)
LAG = re.compile(r"L([1-9]\d*)")


def lags_of(fit: Fit) -> Array:
    """The lags in use, and any others that the posterior holds plausible."""
    sieve, block = fit.sieve, fit.posterior and fit.posterior.coefs
    others = (
        block.terms[block.terms >= sieve.offset] - sieve.offset + 1 if block else []
    )
    return np.union1d(sieve.ar_lags, others).astype(int)


def check_posterior(fit: Fit, sample: Sample) -> None:
    """Refuse a default fit that has lost its posterior, or never had one."""
    if fit.posterior is not None:
        sample.require_data()
    elif fit.prior is not None:
        raise ValueError(REFIT)


def error_quantity(
    name: str, fit: Fit, covariance: Callable[[], Array], scale: float = 1.0
) -> Quantity | None:
    """A quantity of the lags and the variance, which `scale` multiplies."""
    coefs, lags = Curves.of_coefs(fit, covariance), lags_of(fit)
    terms, lag = (fit.sieve.offset + lags - 1).tolist(), LAG.fullmatch(name)
    if lag and int(lag[1]) <= lags.max(initial=1):
        return quantities.total(coefs, [fit.sieve.offset + int(lag[1]) - 1])
    if name in OF_LAGS:
        return (quantities.total if name == "persistence" else quantities.half_life)(
            coefs, terms
        )
    if name not in OF_VARIANCE:
        return None
    own = quantities.innovation_variance(
        Curves.of_variance(fit, covariance), fit.variance, 0.5, scale
    )
    return quantities.deviation(coefs, terms, lags, own) if name == "sd" else own


class PathFindings:
    """
    Quantities with intervals.

    A default fit's are posterior intervals: they cover on average over functions, and
    less at a sharp peak. With given sizes they come from ``cov_params()``.
    """

    _dates: Sample
    _clock: Clock
    _regressor_names: list[Any]
    _known_lags: int
    _find_quantity: Callable[[Any], Quantity | None]
    _check_drawable: Callable[[], None]
    _fitted_breaks: Callable[[Any, float], Any]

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
            the errors. "half_life" and "sd" are infinite at a unit root.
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
        dates = self._dates
        rows = (
            np.arange(dates.nobs) if at is None else rows_of(dates.timeline, at, "at")
        )
        band = self._quantity(quantity).band(
            self._clock, rows, check_alpha(alpha), simultaneous
        )
        return pd.DataFrame(band.T, dates.timeline.labels(rows), COLUMNS)

    def get_change(
        self, quantity: Any, start: Any, end: Any, alpha: float = 0.05
    ) -> pd.Series:
        """
        Return a quantity's value at one date, less that at another.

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
        rows = np.array(
            [
                row_of(self._dates.timeline, start, "start"),
                row_of(self._dates.timeline, end, "end"),
            ]
        )
        values = self._quantity(quantity).change(self._clock, rows, check_alpha(alpha))
        return pd.Series(values, COLUMNS, name=quantity)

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
        rows, time = spread(self._dates.nobs, CURVE_POINTS), self._dates.timeline.axis()
        band = self._quantity(quantity).band(
            self._clock, rows, check_alpha(alpha), simultaneous
        )
        terms = {
            "innovation_sd": ["variance"],
            "sd": ["variance", "lags"],
            "mean": ["mean"],
        }
        own = (
            [quantity]
            if quantity in self._regressor_names
            else terms.get(quantity, ["lags"])
        )
        breaks = [
            time[list(b[:3])] for term in own for b in self._fitted_breaks(term, alpha)
        ]
        label = functions.band_label(alpha, simultaneous)
        return functions.path(
            time[rows], band, breaks, literal(str(quantity)), label, ax
        )

    def _quantity(self, name: Any) -> Quantity:
        self._check_drawable()
        found = self._find_quantity(name) if np.ndim(name) == 0 else None
        if found is None:
            lags = [f"L{j}" for j in sorted({1, self._known_lags}) if self._known_lags]
            known = [" to ".join(lags)] * bool(lags) + [
                *map(repr, self._regressor_names)
            ]
            known += map(repr, ("mean", *(OF_LAGS + OF_VARIANCE) * bool(lags)))
            raise ValueError(
                f"unknown quantity {name!r}; this fit has {', '.join(known)}"
            )
        return found

    def _drawn_bands(
        self, parts: list[Quantity], columns: Any, alpha: float, simultaneous: bool
    ) -> Bands:
        """The band of each quantity; without `columns`, that of the variance alone."""
        self._check_drawable()
        rows, alpha = np.arange(self._dates.nobs), check_alpha(alpha)
        curves = np.zeros((3, len(rows), len(parts)))
        for k, part in enumerate(parts):
            curves[:, :, k] = part.band(self._clock, rows, alpha, simultaneous)
        return self._labelled_bands(
            curves if columns is not None else curves[:, :, 0],
            columns,
            alpha,
            simultaneous,
        )

    def _labelled_bands(
        self, curves: Any, columns: Any, alpha: float, simultaneous: bool
    ) -> Bands:
        """From the estimate and two limits, which are widened to hold it."""
        estimate, lower, upper = curves
        held = (estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))
        wrapped = [self._dates.wrap(curve, "variance", columns) for curve in held]
        return Bands(wrapped[0], wrapped[1], wrapped[2], alpha, bool(simultaneous))
