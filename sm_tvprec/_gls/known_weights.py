"""Regression coefficients that change, under weights that are known up to a factor."""

from __future__ import annotations

import math

import numpy as np

from .._changes.evidence import finer_cells
from .._changes.joint import JointPosterior
from .._changes.prior import effect_size
from .._changes.search import Forms, Search
from .._core.aliases import Array
from .._engine.ascent import MOST_SWEEPS, TOLERANCE
from .._engine.parts.robustness import temperature
from .._engine.parts.trend import trend_sizes
from .._engine.regression import coefficient_shapes
from .._linalg.cells import Cells
from .._linalg.gaps import Gaps, Observed
from .._linalg.system import dense_system
from .._model.request import Request
from ..banded import scaled
from .paths import PathRequest
from .varying import Effects, changing_columns, regression_mean


def effects_given(
    request: PathRequest, exog: Array, columns: Array, weights: Observed
) -> Effects:
    """
    The engine's first half alone, in turn with the errors' overall scale.

    `columns` has the orthonormal regressors and the response.
    """
    mean, count = regression_mean(columns, weights, (request, exog)), len(columns)
    n, sizes = len(mean.y), Request(request.families, max_size=request.max_size)
    cells, missing = Cells.over(n).isolating(np.array([0, n - 1])), np.isnan(mean.y)
    errors = weights.whiten(columns[:, -1])
    state: Forms = (None,) * len(mean.changing)
    slopes = weights.whiten(mean.changing[:, weights.rows].T).T
    scale = float(errors @ errors) / count
    for _ in range(MOST_SWEEPS):
        operator = scaled(weights.operator, scale)
        white = operator.whiten(weights.spread(columns)).T
        system = dense_system(
            cells,
            lambda rows, white=white: white[:, rows],  # type: ignore[misc]
            [],
            mean.whitened(cells, operator, 1 / operator.variance),
            Gaps(operator, missing) if missing.any() else None,
        )
        squares = mean.changing**2 @ (~missing / operator.variance)
        typical = np.array([effect_size(each, count) for each in squares])
        if mean.bends:
            system = system.integrated(1)
            typical[:2] = trend_sizes(system, len(system.score), count)
        temperatures = np.array([temperature(x, errors) for x in slopes])
        temperatures[: mean.n_trend] = 1.0
        shapes, flat = (
            coefficient_shapes(cells, sizes, len(state), mean.bends),
            np.zeros(len(system.score)),
        )
        search = Search(system, flat, shapes, typical, temperatures)
        search.hints = state
        best = search.climb(state, search.order)
        average = search.average(search.explore(best))
        probabilities = np.array([change.probability for change in average.changes])
        paths, state = search.means(average, probabilities), average.states[0]
        beta = search.root @ (system.left(paths) @ search.root)
        fitted = beta @ mean.columns + mean.change(cells, paths)
        errors = weights.whiten((mean.y - fitted)[weights.rows])
        left = max(count - len(beta) - probabilities @ average.counts, 1.0)
        before, scale = scale, float(errors @ errors) / left
        coarser, cells = cells, finer_cells(cells, average.changes)
        if cells is coarser and count * math.log(scale / before) ** 2 / 4 < TOLERANCE:
            break
    block = JointPosterior(
        coarser,
        np.arange(len(beta)),
        search.root,
        tuple(average.changes),
        np.arange(len(paths)),
        np.zeros((len(paths), len(beta))),
        -search.root @ search.cross.transpose(0, 2, 1),
        np.zeros((len(beta), len(coarser))),
        search.correlations(state) if len(paths) > 1 else None,
    )
    information = np.array([system.information(k).trace() for k in range(len(paths))])
    return Effects(
        *changing_columns(request, exog),
        mean,
        block,
        beta,
        paths,
        typical,
        information,
        float(probabilities @ average.counts),
    )
