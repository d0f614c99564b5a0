"""Bands, partial autocorrelations and spectra of `TVPrecisionResults`."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.aliases import Array
from .._core.arguments import check_alpha, check_optional_int
from .._core.blocks import spread
from .._estimation.methods import fit_default
from .._estimation.posterior.shapes import SHAPES
from .._estimation.request import ROWS_PER_PARAM, lag_cap, size_cap
from .._findings.changes import error_terms
from .._inference import quantities
from .._inference.bands import coef_limits, variance_limits, wider_request
from .._inference.covariance import fit_covariance
from .._inference.curves import Curves
from .._inference.local import local_pacf, local_spectrum
from .._input.reading.options import Options
from .._input.reading.sample import labelled
from .._input.timeline.keys import times_of
from .._report.bands import Bands
from .._report.wrappers import lag_names
from .._saving.record import Record
from .._sieve.data import Data
from .._sieve.fit import Fit
from .._sieve.regression import Sieve
from ..bases import get_basis

DEFAULT_PACF_LAGS, PACF_SIZE = 10, 5
SPECTRUM_TIMES = 200
SPECTRUM_FREQUENCIES = 129


class LocalDescription:
    """The fitted functions with their uncertainty, and what follows from them."""

    model: Any
    lags: int
    operator: Any
    cov_params_default: Any
    _fit: Fit
    _record: Record
    _origin: Any
    _squares: Any
    _covariance: Any
    _drawn_bands: Any
    _labelled_bands: Any

    @property
    def varying_coefs(self) -> Any:
        """The coefficient paths, one column per varying regressor."""
        if self.model._sample.values is None:
            return None
        paths = self._fit.sieve.functions(self._fit.coefs, self._times)[
            list(self._varying_terms)
        ]
        return self.model._sample.wrap(
            paths.T, columns=list(self._varying_terms.values())
        )

    @property
    def _varying_terms(self) -> dict[int, Any]:
        regressors = self.model._regressors
        if regressors is None:
            return {}
        names = [regressors.intercept_name, *regressors.column_names]
        return {term: names[term] for term in regressors.varying_terms}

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
        sieve = self._fit.sieve
        terms = [*range(sieve.offset, sieve.offset + self.lags), *self._varying_terms]
        names = [*lag_names(self.lags), *self._varying_terms.values()]
        if self._fit.posterior is not None:
            curves = Curves.of_coefs(self._fit, self._covariance)
            parts = [quantities.total(curves, [term]) for term in terms]
            return self._drawn_bands(parts, names, alpha, simultaneous)
        limits = coef_limits(
            *self._band_model, terms, self._times, check_alpha(alpha), simultaneous
        )
        estimate = sieve.functions(self._fit.coefs, self._times)[terms].T
        return self._labelled_bands((estimate, *limits), names, alpha, simultaneous)

    def variance_bands(self, alpha: float = 0.05, simultaneous: bool = True) -> Bands:
        """Return a band for the innovation variance, in the way of `coef_bands`."""
        fit = self._fit
        if fit.posterior is not None:
            part = error_terms(fit, self._covariance)["variance"].quantity
            return self._drawn_bands([part], None, alpha, simultaneous)
        limits = variance_limits(
            *self._band_model, self._times, check_alpha(alpha), simultaneous
        )
        return self._labelled_bands(
            (fit.variance(self._times), *limits), None, alpha, simultaneous
        )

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
        fit, sample = self._fit, self.model._sample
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
        squares, data = self._squares, self.model._data
        factors = fit.noise.linear_factors(
            squares, range(1, nlags + 1), np.isnan(squares)
        )
        weights = (
            1 / (self.operator.variance * factors) if fit.variance.log_link else None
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
        n, index = self._fit.nobs, self.model._sample.index
        rows = spread(n, SPECTRUM_TIMES)
        at = self._fit.clock(rows) if t is None else self._times_of(t)
        if frequencies is None:
            frequencies = np.linspace(0, np.pi, SPECTRUM_FREQUENCIES)
        omega = np.atleast_1d(np.asarray(frequencies, dtype=float))
        if omega.ndim != 1 or not np.isfinite(omega).all():
            raise ValueError("frequencies must be a vector of finite numbers")
        return pd.DataFrame(
            local_spectrum(self._fit, at, omega),
            index=index[rows]
            if t is None and index is not None
            else pd.Index(at, name="t"),
            columns=pd.Index(omega, name="frequency"),
        )

    def _times_of(self, t: Any) -> Array:
        return times_of(self.model._sample.timeline, self._fit.clock, t)

    @property
    def _times(self) -> Array:
        return self._fit.clock(slice(0, self._fit.nobs))

    @cached_property
    def _band_model(self) -> tuple[Fit, Array]:
        """Without a posterior: the fit that gives the bands, and its covariance."""
        fit, covariance = self._fit, self.cov_params_default
        options = self._record.options
        if self._record.method == "ols" and options.n_basis is not None:
            options = replace(options, variance_n_basis=len(fit.variance.params))
        if self._origin is not None:
            return self._origin._band_model
        request = self.model._request(options)
        if request.spec is not None:
            return fit, covariance
        data = self.model._data
        if fit.moved is not None:
            if fit.moved.shift or fit.nobs < fit.moved.span:
                raise ValueError(
                    "bands need the data of the fit, which a saved result of apply() "
                    "lacks"
                )
            rows = slice(fit.moved.span)
            data = Data(data.x[rows], [column[rows] for column in data.exog])
            fit = replace(fit, nobs=fit.moved.span, moved=None)
        wide = fit_default(data, wider_request(data, fit, request))[0]
        return wide, fit_covariance(data, wide)
