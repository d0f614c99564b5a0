"""Bands, partial autocorrelations and spectra of `TVPrecisionResults`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._changes.shapes import SHAPES
from .._core.aliases import Array
from .._core.arguments import check_optional_int
from .._core.blocks import spread
from .._input.reading.options import Options
from .._input.reading.sample import labelled
from .._input.timeline.keys import times_of
from .._linalg.sieve import Sieve
from .._model.request import ROWS_PER_PARAM, lag_cap, size_cap
from .._results.fitted.series import NO_ROWS, SeriesFitted
from .._results.paths.bands import Bands, path_bands
from .._results.paths.local import local_pacf, local_spectrum
from .._shell.wrappers import lag_names
from ..bases import get_basis
from .base import SeriesResults

DEFAULT_PACF_LAGS, PACF_SIZE = 10, 5
SPECTRUM_TIMES = 200
SPECTRUM_FREQUENCIES = 129


class LocalDescription(SeriesResults):
    """The fitted functions with their uncertainty, and what follows from them."""

    @property
    def varying_coefs(self) -> Any:
        """The coefficient paths, one column per varying regressor."""
        if self._fitted.sample.values is None:
            return None
        fitted, terms = self._fitted, self._fitted.varying_terms
        paths = fitted.functions(list(terms), np.arange(fitted.fit.nobs))
        return fitted.sample.wrap(paths.T, columns=list(terms.values()))

    def coef_function(self, t: ArrayLike) -> Array:
        r"""Return :math:`\phi_j(t)` at dates or times in [0, 1], one row each."""
        return self._fitted.fit.sieve.ar(self._fitted.fit.coefs, self._times_of(t)).T

    def intercept_function(self, t: ArrayLike) -> Array:
        """Return the intercept at dates or times in [0, 1]; zero if there is none."""
        return self._fitted.fit.sieve.functions(
            self._fitted.fit.coefs, self._times_of(t)
        )[0]

    def variance_function(self, t: ArrayLike) -> Array:
        """Return the innovation variance g(t) at dates or times in [0, 1]."""
        return self._fitted.fit.variance(self._times_of(t))

    def coef_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """
        Return confidence bands for each coefficient function.

        A default fit's are from its posterior: they cover on average over functions,
        and less at a sharp peak. With given sizes they come from ``cov_params()``.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default True
            Cover the whole of each function, or each date on its own.

        Returns
        -------
        Bands
            One column per lag up to b, then one per varying regressor.
        """
        fitted, offset = self._with_bands(), self._fitted.fit.sieve.offset
        terms = [*range(offset, offset + self.lags), *fitted.varying_terms]
        names = [*lag_names(self.lags), *fitted.varying_terms.values()]
        picks = [partial(SeriesFitted.coefficient, term=term) for term in terms]
        return path_bands(fitted, picks, names, alpha, simultaneous)

    def variance_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """Return a band for the innovation variance, in the way of `coef_bands`."""
        fitted = self._with_bands()
        return path_bands(fitted, [SeriesFitted.variance], None, alpha, simultaneous)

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
        fit, sample = self._fitted.fit, self._fitted.sample
        size, basis = max(fit.sieve.sizes, default=fit.sieve.width), fit.sieve.basis
        if basis.name == SHAPES:
            # A posterior mean's shapes suit the model's own lags only.
            basis, size = get_basis("cosine"), min(PACF_SIZE, size_cap(fit.nobs))
        size = check_optional_int(n_basis, "n_basis", 1) or size
        room = min(DEFAULT_PACF_LAGS, fit.nobs // (ROWS_PER_PARAM * size))
        nlags = check_optional_int(nlags, "nlags", 1) or max(
            room, min(self.lags, lag_cap(fit.nobs)), 1
        )
        trend = self.model.trend
        Options(nlags, size, basis, 1, trend=trend).request(fit.nobs)
        intercept = fit.sieve.intercept and max(fit.sieve.intercept, size)
        sieve = Sieve(basis, (size,) * nlags, intercept, fit.sieve.exog)
        squares, data = self._fitted.squares, self._fitted.data
        factors = fit.noise.linear_factors(
            squares, self._fitted.signs, range(1, nlags + 1), np.isnan(squares)
        )
        weights = (
            1 / (self._fitted.operator.variance * factors)
            if fit.variance.log_link
            else None
        )
        at = self._times if t is None else self._times_of(t)
        values = local_pacf(fit.filled(data), sieve, weights, at)
        index = (
            sample.index
            if t is None or sample.index is None
            else pd.Index(at, name="t")
        )
        return labelled(values, index, columns=lag_names(nlags))

    def spectrum(
        self, t: ArrayLike | None = None, frequencies: ArrayLike | None = None
    ) -> pd.DataFrame:
        r"""
        Return the local spectral density of the fitted model.

        .. math::

            f(t, \omega) = \frac{g(t)}{2\pi |1 - \sum_j \phi_j(t) e^{-ij\omega}|^2}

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
        n, index = self._fitted.fit.nobs, self._fitted.sample.index
        rows = spread(n, SPECTRUM_TIMES)
        at = self._fitted.fit.clock(rows) if t is None else self._times_of(t)
        if frequencies is None:
            frequencies = np.linspace(0, np.pi, SPECTRUM_FREQUENCIES)
        omega = np.atleast_1d(np.asarray(frequencies, dtype=float))
        if omega.ndim != 1 or not np.isfinite(omega).all():
            raise ValueError("frequencies must be a vector of finite numbers")
        return pd.DataFrame(
            local_spectrum(self._fitted.fit, at, omega),
            index=index[rows]
            if t is None and index is not None
            else pd.Index(at, name="t"),
            columns=pd.Index(omega, name="frequency"),
        )

    def _times_of(self, t: Any) -> Array:
        return times_of(self._fitted.sample.timeline, self._fitted.fit.clock, t)

    @property
    def _times(self) -> Array:
        return self._fitted.fit.clock(slice(0, self._fitted.fit.nobs))

    def _with_bands(self) -> SeriesFitted:
        """A default fit that never had a posterior takes its bands from a wider one."""
        if self._fitted.fit.posterior is not None or self._fitted.fit.prior is None:
            self._fitted.check()
        if self._fitted.wider is None:
            raise ValueError(f"bands must allow for the choice of sizes; {NO_ROWS}")
        return self._fitted
