"""
From the likelihood of one function's change to its posterior.

Under a form with the root U, the change f = U b is normal. Against no change, the
likelihood f′s − f′A f / 2 then gives the log Bayes factor

    log B = s′U P⁻¹U′s / 2 − log det P / 2,    P = I + U′A U.

The posterior is the mixture over forms, in proportion to prior times Bayes factor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.aliases import Array
from .._core.floats import TINY
from .._core.logs import log_sum, normalised
from .._linalg.cells import Cells
from .._linalg.dense import eigen
from .likelihoods import Gamma, Normal, scalar_posterior
from .mixtures import Change, Drifts
from .prior import LOG_MULTIPLES, MULTIPLES, Form, Shapes
from .steps import LEAST_GAIN, REMOTE, Component, StepSearch

# Cells are cut finer beside a date that has this probability of a step, or at a start
# the second.
PROBABLE_DATE, SURE_DATE = 0.1, 0.6
# So many edges date a step to its row, in a series of any length.
EDGES_PER_STEP = 150
# A drift's limit binds if the next functions are significant at this level.
BINDING_LEVEL = 1e-6
# The posterior leaves out a kind of change with less than this share of it.
LEAST_SHARE = 0.004
# So many cosines stand for a typical change.
SLOW_WAVES = 3


class Conditional(NamedTuple):
    """
    A change's posterior, and the best form of its most probable kind.

    `freedom` is the effective number of parameters, given that there is a change.
    """

    change: Change
    form: Form
    freedom: float


def change_posterior(
    likelihood: Normal, shapes: Shapes, size: float, hint: Form | None = None
) -> Conditional:
    """
    The posterior of a change whose typical root mean square is `size`.

        evidence = log Σ p(form | change) B(form),    probability = expit(evidence)

    The sum runs over the `_components`. Its `strength` is size² times the mean of
    w′A w over the `slow_waves` w. The search for steps also starts from those of an
    earlier form, the `hint`.
    """
    components = _components(likelihood, shapes, size, hint.rows if hint else ())
    logs = np.array(
        [
            c.log + shapes.log_kind(c.form.spectrum >= 0, bool(c.form.rows))
            for c in components
        ]
    )
    evidence = float(log_sum(logs))
    kept = np.flatnonzero(logs >= evidence + math.log(LEAST_SHARE))
    shares, waves = normalised(logs[kept]), slow_waves(shapes.cells)
    change = Change(
        shapes.cells,
        tuple(components[k].posterior() for k in kept),
        shares,
        evidence,
        float(special.expit(evidence)),
        size**2 * float(np.vdot(waves, likelihood.information @ waves)) / SLOW_WAVES,
    )
    count = float(shares @ [components[k].freedom for k in kept])
    return Conditional(change, components[int(logs.argmax())].form, count)


def with_evidence(change: Change, evidence: float) -> Change:
    """The same shapes, with another log Bayes factor against a constant."""
    probability = float(special.expit(evidence))
    return replace(change, evidence=evidence, probability=probability)


def mixture_of(changes: Sequence[Change], weights: Array) -> Change:
    """The mixture Σ weightₘ changeₘ of posteriors, given that there is a change."""
    totals = dict.fromkeys(changes, 0.0)
    for change, weight in zip(changes, weights, strict=True):
        totals[change] += weight
    kept = [change for change, weight in totals.items() if weight > 0]
    parts = tuple(part for change in kept for part in change.parts)
    shares = np.concatenate([totals[change] * change.shares for change in kept])
    return replace(max(kept, key=lambda c: totals[c]), parts=parts, shares=shares)


def finer_cells(
    cells: Cells, changes: Sequence[Change], is_start: bool = False
) -> Cells:
    """
    The cells, cut finer wherever one of these changes probably steps.

    Not if they have gained `EDGES_PER_STEP` already: such dates move at every cut.
    """
    total = sum((change.step_probabilities for change in changes), np.zeros(1))
    marked = np.flatnonzero(total > (SURE_DATE if is_start else PROBABLE_DATE))
    room = EDGES_PER_STEP * max(total.sum(), len(marked))
    if not len(marked) or len(cells) > len(Cells.over(cells.nobs)) + room:
        return cells
    return cells.refined(marked)


def binding_limits(
    likelihood: Normal, shapes: Shapes, change: Change
) -> tuple[str, ...]:
    """
    Whether the change has as many steps as it may, or needs a faster drift.

    The first holds if the most steps are more probable than not. The second is a
    score test at the posterior mean f, of k faster cosines w for a drift of k columns:

        Σ {w′(s − A f)}² / w′A w  against  χ²(k), at `BINDING_LEVEL`.
    """
    cells, size = shapes.cells, shapes.columns.shape[1]
    full = sum(p for p, part in change.jumps if part.count >= shapes.steps.stop - 1)
    limits = ["steps"] * bool(full > 0.5 and len(shapes.steps) > 1)
    if len(shapes.spectra):
        # The score test of the cosines that come next.
        order = range(size, min(2 * size, len(Cells.over(cells.nobs))))
        waves = _cosines(cells, order)
        scores = (likelihood.score - likelihood.information @ change.shape) @ waves
        information = np.sum(waves * (likelihood.information @ waves), axis=0).clip(
            TINY
        )
        level = special.chdtrc(len(order), np.sum(scores**2 / information))
        limits += ["drift"] * bool(level < BINDING_LEVEL)
    return tuple(limits)


def slow_waves(cells: Cells) -> Array:
    """The cosines √2 cos(πkt) for k = 1, ..., `SLOW_WAVES`, one per column."""
    return math.sqrt(2) * _cosines(cells, range(1, SLOW_WAVES + 1))


@lru_cache(maxsize=8)
def _cosines(cells: Cells, orders: range) -> Array:
    return np.cos(np.pi * np.outer(cells.t, orders))


def diagonal_form(information: Array, shapes: Shapes) -> tuple[Array, Array]:
    """
    For each spectrum ω, the coordinates in which a drift's information is diagonal.

        diag(ω) Ψ′A Ψ diag(ω) = V diag(λ) V′

    Ψ is `shapes.columns`. Returns λ (spectra, k), and diag(ω) V (spectra, k, k).
    """
    gram = shapes.columns.T @ information @ shapes.columns
    spectra = shapes.spectra[:, :, None]
    values, vectors = eigen(spectra * gram * spectra.transpose(0, 2, 1))
    return values.clip(0), spectra * vectors


def _components(
    likelihood: Normal, shapes: Shapes, size: float, hint: Sequence[int]
) -> list[Component]:
    """The drifts, each number of steps, and each number of steps on a drift."""
    drifts, steps, both = list[Component](), list[Component](), list[Component]()
    if len(shapes.spectra):
        drift, width = _drifts(likelihood, shapes, size)
        drifts = [drift]
    if shapes.steps:
        search = StepSearch(likelihood, shapes, size, Form())
        steps = search.components(_total(drifts), hint)
    if drifts and steps:
        both = _steps_on_drift(likelihood, shapes, size, drift, width, steps, hint)
    return drifts + steps + both


def _total(components: Sequence[Component]) -> float:
    """The log of the sum of their marginal likelihoods."""
    return float(np.logaddexp.reduce([-np.inf, *(each.log for each in components)]))


def _drifts(likelihood: Normal, shapes: Shapes, size: float) -> tuple[Component, float]:
    """
    The sum over every spectrum ω and scale τ of a drift, and its width.

    In the coordinates of `diagonal_form` the coefficients are independent, with the
    prior variance τ². So log B(ω, τ) is a sum of `scalar_posterior`s, and

        log = log Σ p(ω) p(τ) B(ω, τ),    freedom = E Σₖ τ²λₖ / (1 + τ²λₖ).

    The width is that log less log B of the most probable (ω, τ).
    """
    values, rotations = diagonal_form(likelihood.information, shapes)
    squares, columns = (size * MULTIPLES[:, None]) ** 2, shapes.columns @ rotations
    terms, means, variances = scalar_posterior(
        values[:, None], (likelihood.score @ columns)[:, None], squares
    )
    factors = terms.sum(axis=2)
    if isinstance(likelihood, Gamma):
        factors += likelihood.remainder(means @ columns.transpose(0, 2, 1))
    logs = factors + LOG_MULTIPLES - math.log(len(factors))
    best = divmod(int(logs.argmax()), len(MULTIPLES))
    kept, total = np.nonzero(logs >= logs[best] - REMOTE), float(log_sum(logs))
    weights = normalised(logs[kept])
    drifts = Drifts(
        weights, shapes.columns, rotations, kept[0], means[kept], variances[kept]
    )
    count = float(weights @ (values[kept[0]] * variances[kept]).sum(axis=1))
    return Component(total, Form(*best), count, lambda: drifts), total - factors[best]


def _steps_on_drift(
    likelihood: Normal,
    shapes: Shapes,
    size: float,
    drift: Component,
    width: float,
    steps: list[Component],
    hint: Sequence[int],
) -> list[Component]:
    """
    Steps on a drift, summed over the steps at the best form u* of the drift.

        log Σ_u Σ_d p(u) p(d) B(u, d) ≈ log Σ_d p(d) B(u*, d) + width

    The width of `_drifts` stands for the drift's other forms. The search for u* starts
    from the best `drift` alone, whose `width` is given. It also starts from the best
    steps d*, with u* and the width found beside them. The larger sum is kept.
    """
    rival = max(drift.log, _total(steps))
    if rival < 0 and shapes.steps.start == 1:
        # With no sign of either, further steps add as much as they do alone.
        single = StepSearch(likelihood, shapes, size, drift.form).single()[0]
        return [single._replace(log=single.log + width + _total(steps) - steps[0].log)]
    searches: dict[Form, list[Component]] = {}

    def given(form: Form, width: float) -> list[Component]:
        if form not in searches:
            search = StepSearch(likelihood, shapes, size, form)
            searches[form] = search.components(rival - width, hint)
        return [each._replace(log=each.log + width) for each in searches[form]]

    def best_steps(components: list[Component]) -> Form:
        form = max(components, key=lambda each: each.log).form
        return form._replace(spectrum=-1, drift_scale=0)

    starts, results = set[Form](), list[list[Component]]()
    if _total(steps) > max(drift.log, 0.0):
        starts.add(best_steps(steps))
    if not starts or drift.log > REMOTE:
        first = given(drift.form, width)
        if _total(first) > max(drift.log, 0.0) + LEAST_GAIN:
            starts.add(best_steps(first))
        else:
            results.append(first)
    for start in sorted(starts):
        rest = likelihood.integrated(shapes.root(start, size)).rest(likelihood)
        beneath, its_width = _drifts(rest, shapes, size)
        results.append(given(beneath.form, its_width))
    return max(results, key=_total)
