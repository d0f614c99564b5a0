"""Bands, partial autocorrelations and spectra of `TVPrecisionResults`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.aliases import Array
from .._core.arguments import check_optional_int
from .._core.blocks import spread
from .._input.reading.sample import labelled
from .._input.timeline.keys import times_of
from .._model.paths.subjects import VARIANCE
from .._results.fitted.process import NO_ROWS
from .._results.paths.bands import Bands, path_bands
from .._results.paths.local import local_predictor, local_spectrum, process_pacf
from .._shell.wrappers import lag_names
from .base import SeriesResults

SPECTRUM_TIMES = 200
SPECTRUM_FREQUENCIES = 129


class LocalDescription(SeriesResults):
    """The fitted functions with their uncertainty, and what follows from them."""

    def coef_function(self, t: ArrayLike) -> Array:
        """Return the predictor's coefficients at dates or times in [0, 1], by row."""
        return local_predictor(self._process, self._times_of(t))

    def intercept_function(self, t: ArrayLike) -> Array:
        """Return the intercept at dates or times in [0, 1]; zero if there is none."""
        return self._process.fit.sieve.functions(
            self._process.fit.coefs, self._times_of(t)
        )[0]

    def variance_function(self, t: ArrayLike) -> Array:
        """Return the innovation variance g(t) at dates or times in [0, 1]."""
        return self._process.fit.variance(self._times_of(t))

    def variance_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """Return a band for the innovation variance, in the way of `coef_bands`."""
        self._check_bands()
        picks = [lambda fitted: fitted.term(VARIANCE).quantity]
        return path_bands(self._fitted, picks, None, alpha, simultaneous)

    def pacf(
        self,
        nlags: int | None = None,
        *,
        t: ArrayLike | None = None,
        n_basis: int | None = None,
    ) -> Any:
        """
        Estimate the local partial autocorrelations.

        The one at lag j is the last coefficient function of a sieve regression
        on j lags, so it can show dependence beyond the model's lags.

        Parameters
        ----------
        nlags : int, optional
            The largest lag; by default 10 if the sample allows, or the model's
            if that is larger and no far season.
        t : array_like, optional
            Dates, or times in [0, 1]; by default those of the observations.
        n_basis : int, optional
            The number of basis functions; by default the model's largest, or five
            cosines for a posterior mean.

        Returns
        -------
        ndarray or DataFrame
            One row per time, and one column per lag from 1.
        """
        n_basis = check_optional_int(n_basis, "n_basis", 1)
        nlags = check_optional_int(nlags, "nlags", 1)
        sample = self._fitted.sample
        at = self._times if t is None else self._times_of(t)
        values = process_pacf(self._process, nlags, n_basis, at)
        index = (
            sample.index
            if t is None or sample.index is None
            else pd.Index(at, name="t")
        )
        return labelled(values, index, columns=lag_names(values.shape[1]))

    def spectrum(
        self, t: ArrayLike | None = None, frequencies: ArrayLike | None = None
    ) -> pd.DataFrame:
        r"""
        Return the local spectral density of the fitted model.

        .. math::

            f(t, \omega) = \frac{g(t) |1 + \sum_j \theta_j(t) e^{-ij\omega}|^2}
            {2\pi |1 - \sum_j \phi_j(t) e^{-ij\omega}|^2}

        Parameters
        ----------
        t : array_like, optional
            Dates, or times in [0, 1]; by default up to 200 evenly spaced observations.
        frequencies : array_like, optional
            In radians per observation; by default 129 from 0 to pi.

        Returns
        -------
        DataFrame
            One row per time, and one column per frequency.
        """
        n, index = self._process.fit.nobs, self._fitted.sample.index
        rows = spread(n, SPECTRUM_TIMES)
        at = self._process.fit.clock(rows) if t is None else self._times_of(t)
        if frequencies is None:
            frequencies = np.linspace(0, np.pi, SPECTRUM_FREQUENCIES)
        omega = np.atleast_1d(np.asarray(frequencies, dtype=float))
        if omega.ndim != 1 or not np.isfinite(omega).all():
            raise ValueError("frequencies must be a vector of finite numbers")
        return pd.DataFrame(
            local_spectrum(self._process.fit, at, omega),
            index=index[rows]
            if t is None and index is not None
            else pd.Index(at, name="t"),
            columns=pd.Index(omega, name="frequency"),
        )

    def _times_of(self, t: Any) -> Array:
        return times_of(self._fitted.sample.timeline, self._process.fit.clock, t)

    @property
    def _times(self) -> Array:
        return self._process.fit.clock(slice(0, self._process.fit.nobs))

    def _check_bands(self) -> None:
        """A default fit that never had a posterior takes its bands from a wider one."""
        if self._process.fit.posterior is not None or self._process.fit.prior is None:
            self._fitted.check()
        if self._process.wider is None:
            raise ValueError(f"bands must allow for the choice of sizes; {NO_ROWS}")
