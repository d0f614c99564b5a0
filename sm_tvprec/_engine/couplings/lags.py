"""The lags, beside a trend and beside regressors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._changes.likelihoods import TOO_EXACT
from ..._core.aliases import Array
from ..._core.floats import ROUNDING
from ..._linalg.dense import solve_scaled
from ..._linalg.sieve import SingularDesignError
from ..._linalg.system import System
from ..._model.regression import Regression
from ..._model.request import Request
from ..._parts.autoregression.prior import LAG_RATIO, lag_deviations
from ..._parts.regressors.estimator import without_improbable_lags
from ..location.estimates import Members


def couple(regression: Regression, members: Members, request: Request) -> Regression:
    """
    The joint regression with the rules between its parts.

    Lags that change alone move every long-run effect. That is the less plausible, the
    more of the series the regressors explain: the odds are 1 - R^2 of the first lag on
    them.
    """
    lags, first = regression.labels("lags"), regression.first_lag
    if members.get("trend") and len(lags):
        system = with_sum_capped(regression.system, regression.products)
        regression = replace(regression, system=system)
    if members.equation.exog and len(lags):
        total = regression.system.gram[first, first]
        unexplained = regression.products[0, 0] / total if total else 1.0
        if unexplained < ROUNDING:
            raise SingularDesignError(TOO_EXACT)
        regression = replace(regression, log_odds=math.log(min(unexplained, 1.0)))
    if not request.groups:
        return regression
    precisions = np.append(np.zeros(first), lag_deviations(lags, lags < 0)[0] ** -2.0)
    return without_improbable_lags(regression, request.groups, precisions, LAG_RATIO)


def with_sum_capped(system: System, products: Array) -> System:
    """
    The system with a datum d on the lags' sum, if least squares puts that above 1.

        λ = (1 + z²) / v,    d = 1 − (p − 1) / (λ v),    z = (p − 1) / √v

    The sum has the estimate p with the variance v, from the `products` of the lags,
    which are the last constants, and then of their series. With the precision λ, the
    datum brings it to exactly 1, and leaves it about 1 / z as wide, as a normal law cut
    there would be. Explosive lags would take the place of a trend that bends upward.
    """
    ones = np.ones(len(products) - 1)
    total, variance = ones @ solve_scaled(
        products[:-1, :-1], np.c_[products[:-1, -1], ones]
    )
    if total <= 1:
        return system
    precision = (1 + (total - 1) ** 2 / variance) / variance
    lags = np.pad(ones, (len(system.score) - len(ones), 0))
    # The datum lies as far below 1 as it must, to hold the sum there.
    score = system.score + (precision - (total - 1) / variance) * lags
    return replace(
        system, gram=system.gram + precision * np.outer(lags, lags), score=score
    )
