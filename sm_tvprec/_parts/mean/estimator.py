"""
The estimators of the terms beside the autoregression.

    u_i = y_i - x_i'beta(t) - f(t)

The x are the regressors of `TVGLS`, or a series' constant and line. A change f in the
level moves the series at once. It is an estimator of its own, because lags near 1 are
its rival, and so it has runs of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._linalg.data import Data
from ..._linalg.line import EVEN
from ..._model.location import BesideEstimator
from ..._model.regression import Regression, Varying
from ..._model.request import Request


class MeanEstimator(BesideEstimator):
    """x'beta(t)."""

    name = "mean"

    @classmethod
    def from_options(cls, request: Request, data: Data) -> MeanEstimator:
        """A series' constant or line. Beside regressors they are in the equation."""
        n, is_alone = len(data), request.intercept != 0 and not len(data.exog)
        size = 1 if is_alone else request.trend_size
        if size > 1:
            axis = request.line.axis if request.line else EVEN
            return cls(np.array([np.ones(n), axis(np.arange(n)) - (n - 1) / 2]))
        return cls(np.broadcast_to(1.0, (size, n)))

    @classmethod
    def of_regression(cls, columns: Array, varying: Sequence[Array]) -> MeanEstimator:
        """With regressors, and those whose coefficients may change."""
        changes = (Varying(k, None, x, tempered=True) for k, x in enumerate(varying))
        return cls(columns, tuple(changes))


class LevelEstimator(BesideEstimator):
    """f(t). Unless it is restricted, it is taken to change."""

    name = "level"

    @classmethod
    def from_options(cls, request: Request, data: Data) -> LevelEstimator | None:
        is_open = request.intercept is None and request.may_change(len(data))
        return cls.of(len(data)) if is_open else None

    @classmethod
    def of(cls, nobs: int, unit: float = 1.0, certain: bool = True) -> LevelEstimator:
        """As the coefficient of a constant regressor, whose value is `unit`."""
        change = Varying(0, None, np.broadcast_to(unit, nobs), certain=certain)
        return cls(np.zeros((0, nobs)), (change,))

    def with_prior(self, regression: Regression, request: Request) -> Regression:
        """Its change is the first of the joint regression, and that of a level."""
        if self.restricted:
            return regression
        own, *others = regression.shapes
        return replace(regression, shapes=(replace(own, of_level=True), *others))
