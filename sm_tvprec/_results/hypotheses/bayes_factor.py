"""Tests of change at an unknown date: the Bayes factor, and its null law."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._changes.evidence import diagonal_form, slow_waves
from ..._changes.mixtures import Change
from ..._changes.prior import LOG_MULTIPLES, MULTIPLES, STEP_RATIO, Shapes
from ..._core.aliases import Array
from ..._core.draws import normal_draws, simulated_level
from ..._core.floats import ROUNDING_MARGIN
from ..._core.logs import log_sum
from ..._engine.conditional import variance_given
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._linalg.first_rows import autocorrelation
from ..._linalg.line import EVEN
from ..._model.fit import Fit
from ..._model.request import Request
from ..._paper.l2.statistic import Outcome
from ..fitted.unrestricted import NO_ROOM

# The null law hardly depends on the grid, or on changes beyond so many sizes.
CELLS, FUNCTIONS, SIZES = 32, 12, 5
# The strength at which a constant most often gives much evidence.
LEAST_FAVOURABLE = 4.0
# The residuals' autocorrelation counts as at most this, or no test would have power.
MOST_CORRELATED = 0.9


class Null(NamedTuple):
    """
    What a null law rests on, beside the strength of the data.

    The `kind` of function is "plain", the "slope" of a trend, or a "shift" about one.
    Its scores have `dispersion` times the variance that the likelihood expects. A
    `strength` takes the place of the function's own. If a `unit_root` is in question,
    no normal law holds, and the p-value is at least Markov's bound: one over the
    factor.
    """

    kind: str = "plain"
    dispersion: float = 1.0
    strength: float | None = None
    unit_root: bool = False


def run_change(
    changes: Sequence[tuple[Change, Null]], size: int, count: int = 0
) -> Outcome:
    """
    Test that these functions, among `count`, are constant.

        p = min(1, count min_k p_k)

    That is Bonferroni's bound on the p-values of their log Bayes factors.
    """
    if not changes:
        raise ValueError(NO_ROOM)
    logs = [
        log_pvalue(c.evidence, null.strength or c.strength, null) for c, null in changes
    ]
    logs = [
        max(log, -c.evidence) if null.unit_root else log
        for log, (c, null) in zip(logs, changes, strict=True)
    ]
    best, count = int(np.argmin(logs)), max(count, len(changes))
    log = min(logs[best] + math.log(count), 0.0)
    return Outcome(changes[best][0].evidence, log, 0, size, count)


def run_constant_variance(fit: Fit, data: Data, request: Request) -> Outcome:
    """
    The Bayes factor of a change in g, for the residuals of a `fit`.

    Tails and GARCH effects are on both sides, and have their conservative prior.
    """
    last = variance_given(fit, data, replace(request, conservative=True))
    changes = last.block.changes if last.block else ()
    # Hidden GARCH effects would leave far less information than the sample seems
    # to hold, so the null law is the least favourable one.
    return run_change(
        [(change, Null(strength=LEAST_FAVOURABLE)) for change in changes],
        len(last.variance.function.params),
    )


def mean_dispersion(persistence: float, residuals: Array, smooth: int) -> float:
    """
    The variance of the mean's score in a dynamic regression, over its information.

        {1 + v / max(1 − p, v)}² (1 + r) / (1 − r),    v = m {1 + max(p, 0)} / n

    The information falls as (1 − p)² with the `persistence` p, which m `smooth`
    regressors bias downward by about v. Regressors whose lags are left out give the
    `residuals` an autocorrelation r, which is cut to [0, `MOST_CORRELATED`].
    """
    bias = smooth * (1 + max(persistence, 0.0)) / len(residuals)
    r = min(autocorrelation(residuals - residuals.mean()), MOST_CORRELATED)
    return (
        (1 + bias / max(1 - persistence, bias, ROUNDING_MARGIN)) ** 2
        * (1 + r)
        / (1 - r)
    )


def log_pvalue(evidence: float, strength: float, null: Null) -> float:
    """
    The log of the probability that a constant function gives this much `evidence` e.

    The quantiles of `_null_draws` are interpolated linearly in log₄ `strength`,
    which is cut to [1, 4⁸]. Beyond their upper `SIMULATED_TAIL` point (e₀, p₀),

        log p = log p₀ − (e − e₀) / dispersion,

    which errs on the safe side.
    """
    octave = math.log(min(max(strength, 1.0), 4.0**8), 4)
    low, share = int(octave), octave % 1
    simulated = [1 - share, share] @ np.array(
        [_null_draws(k, null) for k in (low, low + 1)]
    )
    log, beyond = simulated_level(-simulated[::-1], -evidence)
    return log + beyond / null.dispersion


@lru_cache
def _null_draws(octave: int, null: Null) -> Array:
    """
    Sorted log Bayes factors of a change, at the strength 4^`octave`.

        log B(U) = s′U P⁻¹U′s / 2 − log det P / 2,    P = I + U′A U

    The score s is N(0, dispersion A), and the information A is that of equal cells,
    net of any line. D and S are the prior means of B(U) over drifts and over single
    steps, at the first `SIZES` scales. With ρ = `STEP_RATIO`, the other forms are
    approximated:

        any number of steps:    S (1 − ρ) / {1 − ρ min(S, 1)}
        a drift and steps:      {D S min(D S, 1)}^½

    These and D are averaged under the prior of the kinds. A "shift" has steps
    alone.
    """
    cells = Cells(np.arange(CELLS + 1))
    shapes, root = Shapes.of(cells, None, FUNCTIONS, range(1, 2)), np.eye(CELLS)
    if null.kind != "plain":
        root = EVEN.integral(cells, root) if null.kind == "slope" else root
        line = EVEN.from_middle(cells) / np.linalg.norm(EVEN.from_middle(cells))
        root = root - np.outer(root @ line, line)
    root = root * math.sqrt(3 * 4.0**octave / np.sum((root.T @ slow_waves(cells)) ** 2))
    scores = math.sqrt(null.dispersion) * root @ normal_draws(CELLS)
    values, rotations = diagonal_form(root @ root.T, shapes)
    smooth = ((shapes.columns @ rotations).transpose(0, 2, 1) @ scores) ** 2
    cuts = np.arange(1, CELLS)[:, None]
    steps = 2.0 * ((np.arange(CELLS) >= cuts) - (1 - cuts / CELLS))
    sharp = (steps @ scores) ** 2
    of_steps = np.sum((steps @ root) ** 2, axis=1)[:, None]
    logs = []
    for size, log in zip(MULTIPLES[:SIZES] ** 2, LOG_MULTIPLES, strict=False):
        gains = ((size / (1 + size * values))[:, None] @ smooth)[:, 0]
        drift = (gains - np.log1p(size * values).sum(axis=1, keepdims=True)) / 2
        step = (sharp * (size / (1 + size * of_steps)) - np.log1p(size * of_steps)) / 2
        logs.append(log + log_sum(drift, axis=0) - math.log(len(drift)))
        logs.append(log + log_sum(step + shapes.log_single[:, None], axis=0))
    drift = log_sum(np.array(logs[::2]), axis=0)
    step = log_sum(np.array(logs[1::2]), axis=0)
    # A further step or drift costs what the first did, unless that one gained.
    several = step + np.log(
        (1 - STEP_RATIO) / (1 - STEP_RATIO * np.exp(step.clip(max=0)))
    )
    if null.kind == "shift":
        return np.sort(several) + shapes.abrupt().log_odds
    both = (drift + step + np.minimum(drift + step, 0.0)) / 2
    kinds = [shapes.log_kind(True, False)] * 2 + [shapes.log_kind(True, True)]
    return np.sort(log_sum(np.c_[drift, several, both] + kinds, axis=1))
