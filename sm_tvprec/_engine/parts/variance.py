"""
The whole variance of the innovations: g(t) and the noise, beside any effects.

    log var e_i = log g(t) + log s_i

The factors s of the variance regressors and seasons are fitted first, and g and the
noise to what they leave.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._changes.joint import JointPosterior
from ..._changes.mixtures import Change, Drifts
from ..._changes.prior import MULTIPLES, VARIANCE_SIZE, Form
from ..._core.aliases import Array
from ..._linalg.cells import Cells
from ..._model.request import Request
from .distribution import Innovations
from .robustness import scale_rows
from .variance_change import variance_shapes
from .variance_effects import Directions, fit_effects
from .volatility import Volatility, time_posterior

# Until a form of log g is known, it is a drift of typical size.
FIRST_FORM = Form(0, int(np.argmax(MULTIPLES == 1)))

# The owner of the change in log g that the slopes' error causes; no term has it.
NO_TERM = -9


def volatility_posterior(
    errors: Innovations,
    last: Volatility,
    request: Request,
    rough: bool,
    fitted: float = 0.0,
) -> Volatility:
    """`time_posterior` of the errors net of their effects, with those put back."""
    terms, before = request.variance_terms, last.function.effects
    if terms is None:
        return time_posterior(errors, last, request, rough, fitted)
    path, noise = last.net_path, last.noise
    if last.is_start:
        # The local scale has followed any slow cycle.
        longest = round(max([1.0, *(cycle.length for cycle in terms.cycles)]))
        path = np.exp(uniform_filter1d(np.log(path), longest))
        noise = last.branches[0].noise
    directions, shrunk = _directions(last, request), request.spec is None
    effects, occam, moves, settled = fit_effects(
        errors, terms, path, noise, directions, before, shrunk
    )
    if effects is None and before is None:
        return time_posterior(errors, last, request, rough, fitted)
    factors = effects.factors if effects else np.ones(len(path))
    errors = errors.over(factors)
    last = _rebased(last, errors, factors / (before.factors if before else 1.0))
    net = time_posterior(
        errors, last, request, rough, fitted + 2 * (effects.count if effects else 0)
    )
    logdet = float(np.log(factors).sum(where=errors.squares >= 0))
    return replace(
        net,
        function=replace(net.function, effects=effects),
        path=net.path * factors,
        block=net.block and _widened(net.block, directions.cells, moves),
        evidence=net.evidence - logdet / 2 - occam,
        settled=settled,
    )


def _directions(last: Volatility, request: Request) -> Directions:
    """Those of the most probable form of log g, or of its given functions."""
    cells = last.block.cells if last.block else Cells.over(len(last.path))
    assert request.variance_terms is not None
    if not request.variance_terms.names:
        return Directions.of(cells, np.zeros((len(cells), 0)), 0.0)
    if (shapes := variance_shapes(cells, request)) is None:
        size = request.variance_size or 1
        is_known = len(last.function.params) == size
        basis = last.function.basis if is_known else request.variance_families[0]
        return Directions.of(cells, basis.evaluate(cells.t, size)[:, 1:], 0.0)
    form = last.branches[0].form or (FIRST_FORM if len(shapes.spectra) else Form())
    columns = shapes.root(form, VARIANCE_SIZE)
    if len(shapes.spectra) and not last.is_start:
        # Other forms are plausible too, the more so the more g has changed.
        moved = min(float(np.log(last.net_path).std()), VARIANCE_SIZE)
        columns = np.c_[columns, shapes.root(FIRST_FORM, moved)]
    return Directions.of(cells, columns, 1.0)


def _rebased(last: Volatility, errors: Innovations, ratios: Array) -> Volatility:
    """The last g, less the slow part of these changes in s, at the errors' level."""
    n, path = len(ratios), last.net_path
    moves = -uniform_filter1d(np.log(ratios), scale_rows(n))
    after = errors.squares / path
    # A start has no level of its own yet.
    before = 1.0 if last.is_start else last.noise.level(after * ratios)
    moves += math.log(last.noise.level(after * np.exp(-moves)) / before)
    branches = tuple(
        each._replace(logs=each.logs + moves[(each.t * n - 1).round().astype(int)])
        for each in last.branches
    )
    return replace(last, path=path * np.exp(moves), branches=branches)


def _widened(block: JointPosterior, cells: Cells, moves: Array) -> JointPosterior:
    """The posterior of log g, which the slopes' error `moves` on these cells."""
    if not moves.size:
        return block
    own, size = block.cells, moves.shape[1]
    columns = np.array([np.interp(own.t, cells.t, move) for move in moves.T]).T
    one, zeros = np.ones(1), np.zeros((1, size))
    normal = Drifts(
        one, columns, np.eye(size)[None], np.zeros(1, int), zeros, zeros + 1
    )
    return replace(
        block,
        changes=(*block.changes, Change(own, (normal,), one, 0.0, 1.0, 0.0)),
        owners=np.append(block.owners, NO_TERM),
        directions=np.ones((2, 1)),
        slopes=np.vstack([block.slopes, 0 * block.slopes]),
    )
