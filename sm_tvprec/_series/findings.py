"""The terms and quantities of `TVPrecisionResults`, for the findings."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._estimation.posterior.prior import EFFECT_SIZE
from .._estimation.request import Request
from .._findings.changes import ChangeFindings, error_terms
from .._findings.paths import PathFindings, check_posterior, error_quantity, lags_of
from .._inference import quantities
from .._inference.breaks import Term
from .._inference.curves import Curves
from .._inference.forecast import trend_covariance, trend_design
from .._inference.quantities import Quantity
from .._inference.survey import survey_regression, survey_series
from .._input.reading.sample import Sample
from .._sieve.data import Clock
from .._sieve.fit import Fit
from .._sieve.posterior import LEVEL
from ..bases import get_basis


class SeriesFindings(PathFindings, ChangeFindings):
    """What the shared findings need to know of a series' fit."""

    model: Any
    operator: Any
    trend_params: Array
    cov_params_default: Any
    _fit: Fit
    _pilot: Any
    _trend: Any

    @property
    def _dates(self) -> Sample:  # type: ignore[override]
        return self.model._sample

    @property
    def _clock(self) -> Clock:  # type: ignore[override]
        return self._fit.clock

    @property
    def _known_lags(self) -> int:  # type: ignore[override]
        return int(lags_of(self._fit).max(initial=1))

    @property
    def _regressor_names(self) -> list[Any]:  # type: ignore[override]
        return list(self._regressor_terms)

    @property
    def _regressor_terms(self) -> dict[Any, int]:
        """The sieve's term of each regressor in use; the intercept's is 0."""
        regressors, sizes = self.model._regressors, self._fit.sieve.term_sizes
        names = (
            [regressors.intercept_name, *regressors.column_names] if regressors else []
        )
        return {name: term for term, name in enumerate(names) if sizes[term]}

    def _covariance(self) -> Array:
        return self.cov_params_default

    def _check_drawable(self) -> None:
        check_posterior(self._fit, self.model._sample)
        if self._fit.posterior is None:
            self._covariance()

    def _find_quantity(self, name: Any) -> Quantity | None:
        if name in self._regressor_terms:
            curves = Curves.of_coefs(self._fit, self._covariance)
            return quantities.total(curves, [self._regressor_terms[name]])
        if name == "mean":
            return (
                self._local_mean() if self._fit.sieve.n_mean else self._removed_mean()
            )
        return error_quantity(str(name), self._fit, self._covariance)

    def _local_mean(self) -> Quantity:
        fit, regressors = self._fit, self.model._regressors
        means = np.array(
            [1.0, *(c.mean() for c in (self.model._data.exog if regressors else ()))]
        )

        def levels(t: Array) -> Array:
            out = np.repeat(means[:, None], len(t), axis=1)
            if regressors and regressors.trend == "ct":
                out[1] = t * fit.clock.span
            return out

        curves, lags = Curves.of_coefs(fit, self._covariance), lags_of(fit)
        terms = (fit.sieve.offset + lags - 1).tolist()
        if curves.block is None or LEVEL not in curves.block.terms:
            return quantities.local_mean(curves, len(means), terms, levels)
        span, sloped = fit.clock.span, regressors and regressors.trend == "ct"
        trend = (lambda t: t * span - (span + 1) / 2) if sloped else None
        return quantities.changing_mean(curves, terms, trend)

    def _removed_mean(self) -> Quantity:
        """The mean or line that the autoregression is about, over the present rows."""
        n, basis, size = (
            self._fit.nobs,
            get_basis("legendre"),
            max(len(self.trend_params), 1),
        )
        design = basis.evaluate(np.arange(1, n + 1) / n, size)
        params = np.linalg.lstsq(design, self._trend(0, n), rcond=None)[0]
        moved = np.linalg.lstsq(design, trend_design(self._fit, size, n), rcond=None)[0]
        own = trend_covariance(self._fit, self.operator, size, ~self._dates.missing)
        covariance = moved @ own @ moved.T * (len(self.trend_params) > 0)
        curves = Curves(basis, params, np.arange(size)[None], lambda: covariance, None)
        return replace(quantities.total(curves, [0]), clock=Clock(n))

    def _fitted_terms(self) -> dict[Any, Term]:
        fit, regressors, found = self._fit, self.model._regressors, {}
        curves = Curves.of_coefs(fit, self._covariance)
        own = {"mean": 0} if self._fit.sieve.intercept else {}
        for name, term in {
            **own,
            **{k: v for k, v in self._regressor_terms.items() if v},
        }.items():
            follows = not (
                term or self.model.trend == "tv" or (regressors and regressors.varying)
            )
            if follows or (term and term not in regressors.varying_terms):
                continue
            size = 0.0
            if curves.block is None:
                at = fit.sieve.span(term).start
                size = EFFECT_SIZE * math.sqrt(fit.nobs * self._covariance()[at, at])
            quantity = quantities.total(curves, [term]) if term else self._local_mean()
            found[name] = Term(quantity, [term], size)
        return {
            **found,
            **{
                k: v
                for k, v in error_terms(fit, self._covariance).items()
                if k not in found
            },
        }

    def _surveyed_term(self, name: Any) -> Term:
        pilot, term = self._pilot, self._regressor_terms.get(name)
        if term:
            fit = survey_series(pilot.plain, pilot.request, term).fit
            return Term(
                quantities.total(Curves.of_coefs(fit, _unknown), [term]), [term], 0.0
            )
        if name == "mean" or term == 0:
            return self._surveyed_mean
        return error_terms(survey_series(pilot.plain, pilot.request).fit, _unknown)[
            name
        ]

    @cached_property
    def _surveyed_mean(self) -> Term:
        y, exog, request = self._mean_regression()
        curves = survey_regression(y, exog, 0, [0], request)
        return Term(
            quantities.total(curves, range(exog.shape[1]), exog.mean(axis=0)), [0], 0.0
        )

    def _mean_regression(self) -> tuple[Array, Array, Request]:
        """
        The series less its regressors' effect; a constant, with any trend and seasons.

        A mean that moves at once, with autoregressive errors about it, is told from
        persistence far better than an intercept that moves.
        """
        pilot, regressors = self._pilot, self.model._regressors
        y, fixed = pilot.raw, [np.arange(pilot.nobs) + 1.0] * (self.model.trend == "ct")
        if regressors is not None:
            fixed = list(pilot.exog[: regressors.n_fixed])
        if regressors is not None and regressors.terms:
            fit = survey_series(pilot.plain, pilot.request).fit
            functions = fit.sieve.functions(fit.coefs, fit.clock(slice(0, pilot.nobs)))
            own = range(regressors.n_fixed, len(pilot.exog))
            push = sum(
                functions[k + 1] * (pilot.exog[k] - pilot.exog[k].mean()) for k in own
            )
            y = y - fit.operator()._unfilter(np.asarray(push))
        exog = np.array([np.ones(len(y)), *fixed]).T[~np.isnan(y)]
        return y, exog, Request(periods=pilot.request.periods)


def _unknown() -> Array:
    raise ValueError("a survey's terms have a posterior, and need no covariance")
