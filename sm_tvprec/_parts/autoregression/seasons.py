"""The search for seasonal lags."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROUNDING, ROUNDING_MARGIN, TINY
from ..._linalg.products import autocovariances
from ..._model.periods import SHORT, season_costs

MOST_LAGS = 10
# The prior S.D. of a seasonal lag's average.
SEASONAL_DEVIATION = 0.3
# Minus the log prior odds of a lag beside a season, or at twice it.
RELATIVE_COST = 1.5


def suspects(z: Array, most: int, periods: Sequence[int]) -> list[int]:
    """Lags worth a regression, from the autocovariances of a standardised series."""
    if most <= SHORT:
        return []
    gamma, lags = autocovariances(z, most), np.arange(most + 1)
    order = np.append(lags[1:], 0)
    # The regression that follows is the judge, so this first look is lenient.
    chosen = _forward(
        lambda k: gamma[np.abs(order - order[k])],
        np.full(most + 1, gamma[0]),
        lags[1:],
        1.5 * len(z),
        periods,
    )
    near = {j + step for j in (*chosen, *periods) for step in (-1, 0, 1)}
    return sorted(j for j in near if SHORT < j <= most)


def confirm(
    gram: Array, lags: Array, count: float, periods: Sequence[int]
) -> tuple[list[list[int]], float]:
    """
    The sets of seasonal lags that a regression bears out, and each one's log odds.

    The first has the lag after each season too, as a product with lag 1 would. The
    second lacks it.
    """
    chosen = _forward(lambda k: gram[k], np.diag(gram), lags, count, periods)
    with_next = {
        j + step for j in chosen for step in (0, int(chosen[j] != RELATIVE_COST))
    }
    sets = [sorted(with_next.intersection(lags.tolist())), sorted(chosen)]
    sets = sets[: 1 + (sets[0] != sets[1])]
    return sets, -sum(chosen.values()) - math.log(len(sets))


def _forward(
    column: Callable[[int], Array],
    squares: Array,
    lags: Array,
    count: float,
    periods: Sequence[int],
) -> dict[int, float]:
    """
    Forward selection of lags; the response is the last column. Returns their costs.

    The lags up to `SHORT` come first. Lag j is then added if it is the best, and

        −n log(1 − rⱼ²) / 2 − costⱼ ≥ log(1 + n s²) / 2,

    for its partial correlation rⱼ, n = `count` and s = `SEASONAL_DEVIATION`.
    """
    costs = season_costs(int(lags.max(initial=0)), count, periods)

    def lower(members: Iterable[int], cost: float) -> None:
        at = [j for j in members if j < len(costs)]
        costs[at] = np.minimum(costs[at], cost)

    occam = math.log1p(count * SEASONAL_DEVIATION**2) / 2
    squares, cross = squares.copy(), column(len(lags)).copy()
    # An empty column holds only rounding error, which the response's size reveals.
    floor = ROUNDING_MARGIN * np.maximum(np.abs(squares), abs(squares[-1])) + TINY
    basis, chosen = np.zeros((0, len(squares))), dict[int, float]()
    short = np.flatnonzero(lags <= SHORT).tolist()
    while len(chosen) < MOST_LAGS and len(lags) and squares[-1] > floor[-1]:
        if short:
            best = short.pop(0)
        else:
            share = cross[:-1] ** 2 / np.maximum(squares, floor)[:-1] / squares[-1]
            gains = -count / 2 * np.log1p(-share.clip(0, 1 - ROUNDING)) - costs[lags]
            best = int(gains.argmax())
            if gains[best] < occam or int(lags[best]) in chosen:
                break
            j = int(lags[best])
            chosen[j] = float(costs[j])
            lower((j - 1, j + 1, *(j + other for other in chosen)), RELATIVE_COST)
        if squares[best] <= floor[best]:
            continue
        new = (column(best) - basis[:, best] @ basis) / squares[best] ** 0.5
        basis = np.vstack([basis, new])
        squares -= new**2
        cross -= new * new[-1]
    return chosen
