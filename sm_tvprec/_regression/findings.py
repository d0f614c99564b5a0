"""The terms and quantities of `TVGLSResults`, for the findings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._estimation.gls.paths import Paths
from .._estimation.posterior.prior import EFFECT_SIZE
from .._estimation.request import Request
from .._findings.changes import ChangeFindings, error_terms
from .._findings.paths import REFIT, PathFindings, error_quantity
from .._inference import quantities
from .._inference.breaks import Term
from .._inference.curves import Curves
from .._inference.quantities import Quantity
from .._inference.survey import changeable, survey_regression
from .._input.reading.sample import Sample
from .._input.reading.setting import constant_column
from .._sieve.data import Clock
from ..bases import get_basis


class RegressionFindings(PathFindings, ChangeFindings):
    """What the findings need to know of a regression, its errors apart."""

    model: Any
    params: Array
    scale: float
    cov_params: Any
    error_results: Any

    @property
    def _dates(self) -> Sample:  # type: ignore[override]
        return self.model._grid

    @property
    def _clock(self) -> Clock:  # type: ignore[override]
        paths, errors = self.model._paths, self.error_results
        return (
            paths.clock
            if paths
            else errors._fit.clock
            if errors
            else Clock(self._dates.nobs)
        )

    @property
    def _known_lags(self) -> int:  # type: ignore[override]
        return 0 if self.error_results is None else self.error_results._known_lags

    @property
    def _regressor_names(self) -> list[Any]:  # type: ignore[override]
        return list(self.model._design.names)

    def _check_drawable(self) -> None:
        paths = self.model._paths
        if paths is not None and paths.chosen and paths.posterior is None:
            self._dates.require_data()
            raise ValueError(REFIT)

    def _checked_errors(self) -> Any:
        if self.error_results is None:
            raise ValueError(
                "the weights were given as a BandedPrecision, so the errors have no "
                "fitted model"
            )
        return self.error_results

    @property
    def _effect_curves(self) -> Curves:
        flat = Paths(
            (), get_basis("cosine"), (), np.zeros(0), self._clock, np.ones(1), False
        )
        return Curves.of_effects(
            self.model._paths or flat, self.params, self.cov_params
        )

    def _find_quantity(self, name: Any) -> Quantity | None:
        names, errors = self._regressor_names, self.error_results
        if name in names:
            return quantities.total(self._effect_curves, [names.index(name)])
        if name == "mean":
            self._dates.require_data()
            return _line(self._effect_curves, self.model._base)
        found = errors and error_quantity(
            str(name), errors._fit, errors._covariance, self.scale
        )
        if found:
            errors._check_drawable()
        return found

    def _fitted_terms(self) -> dict[Any, Term]:
        model, errors, found = self.model, self.error_results, dict[Any, Term]()
        if model._paths is not None:
            self._dates.require_data()
            curves, constant = self._effect_curves, constant_column(model._base)
            for k in model._paths.columns:
                size = EFFECT_SIZE * math.sqrt(model.nobs * self.cov_params()[k, k])
                quantity = (
                    _line(curves, model._base)
                    if k == constant
                    else quantities.total(curves, [k])
                )
                found["mean" if k == constant else model._design.names[k]] = Term(
                    quantity, [k], size
                )
        if errors is not None:
            errors._check_drawable()
            for name, term in error_terms(
                errors._fit, errors._covariance, self.scale
            ).items():
                found.setdefault(name, term)
        return found

    def _surveyed_term(self, name: Any) -> Term:
        if name not in (*self._regressor_names, "mean"):
            return self._checked_errors()._surveyed_term(name)
        _, exog, constant, _ = self._with_constant()
        k = (
            self._regressor_names.index(name)
            if name in self._regressor_names
            else constant
        )
        curves = self._survey([k])
        return Term(
            _line(curves, exog) if k == constant else quantities.total(curves, [k]),
            [k],
            0.0,
        )

    def _with_constant(self) -> tuple[Array, Array, int, Request]:
        """The response, regressors with a constant, its place, the errors' model."""
        y, exog = self._dates.require_data(), self.model._base
        constant = constant_column(exog)
        if constant is None:
            exog, constant = np.c_[exog, np.ones(len(exog))], exog.shape[1]
        periods = self.model._setting.options.period or self._dates.timeline.periods
        return y, exog, constant, Request(periods=periods)

    def _survey(self, tested: Sequence[int]) -> Curves:
        y, exog, constant, request = self._with_constant()
        free = changeable(list(exog.T), [*tested, *self.model._setting.varying])
        return survey_regression(y, exog, constant, free, request)


def _line(curves: Curves, exog: Array) -> Quantity:
    """The regression line where the regressors are at their means."""
    return quantities.total(curves, range(exog.shape[1]), exog.mean(axis=0))
