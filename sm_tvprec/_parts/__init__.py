"""
The parts of the model. None imports another; the layers above loop over these lists.

A part's folder has its fitted form in `part.py`, and how it is fitted in
`estimator.py`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._linalg.data import Data
from .._linalg.first_rows import FirstRows
from .._linalg.sieve import Sieve
from .._model.fit import Fit, functions_of
from .._model.functions import VarianceFunction
from .._model.law import Law
from .._model.location import Estimator
from .._model.part import Part, Stage
from .._model.request import Request
from .autoregression.estimator import AutoregressionEstimator
from .autoregression.part import Autoregression
from .garch.estimator import GarchEstimator
from .garch.part import Garch
from .mean.estimator import LevelEstimator, MeanEstimator
from .mean.part import Mean
from .moving_average.estimator import MovingAverageEstimator
from .moving_average.part import MovingAverage
from .regressors.estimator import ExogenousEstimator
from .regressors.part import Exogenous
from .tails.estimator import TailsEstimator
from .tails.part import Tails
from .trend.estimator import TrendEstimator
from .trend.part import Bend
from .variance_effects.estimator import EffectsEstimator
from .variance_effects.part import VarianceEffects
from .volatility.estimator import VolatilityEstimator
from .volatility.part import Volatility

PARTS: list[type[Part]] = [
    Mean,
    Bend,
    Exogenous,
    Autoregression,
    MovingAverage,
    Volatility,
    VarianceEffects,
    Garch,
    Tails,
]
# Within a stage, the unknowns of the joint regression come in this order.
ESTIMATORS: list[type[Estimator]] = [
    LevelEstimator,
    TrendEstimator,
    MeanEstimator,
    ExogenousEstimator,
    AutoregressionEstimator,
    MovingAverageEstimator,
    VolatilityEstimator,
    EffectsEstimator,
    GarchEstimator,
    TailsEstimator,
]
# Independent normal innovations.
NORMAL = Law(Garch(), Tails())


def estimators(request: Request, data: Data, *stages: Stage) -> list[Any]:
    """Those of these stages that a request calls for."""
    kinds = [kind for stage in stages for kind in ESTIMATORS if kind.stage == stage]
    made = [kind.from_options(request, data) for kind in kinds]
    return [each for each in made if each is not None]


def sieve_fit(
    data: Data,
    sieve: Sieve,
    coefs: Array,
    variance: VarianceFunction,
    startup: FirstRows | None = None,
    others: tuple[Part, ...] = (),
) -> Fit:
    """
    The fit with these parameters, beside any `others` among its parts.

    Unless those say otherwise it is Gaussian. Without a `startup` it is stationary.
    """
    equation, moving, lags = functions_of(sieve, coefs)
    parts = (Exogenous(equation), Autoregression(lags), Volatility(variance))
    if sieve.moving:
        others = (MovingAverage(moving, sieve.polynomial), *others)
    first = startup or FirstRows(np.zeros((1, 0)), np.zeros(0))
    fit = Fit(len(data), (*parts, NORMAL.short_run, NORMAL.density), first)
    fit = replace(fit.with_parts(*others), moved=data.clock)
    return fit if startup else fit.stationary(data)


def with_line(fit: Fit, params: Array) -> Fit:
    """The fit of a series from which the mean or line with these `params` was taken."""
    return fit.with_parts(Mean(params))
