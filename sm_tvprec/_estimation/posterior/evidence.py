"""From the likelihood of one function's change to its posterior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..._core.aliases import Array
from ..._core.logs import log_sum, normalised
from ..._sieve.cells import Cells
from ..._sieve.posterior import Change, Drifts, Jumps
from .likelihoods import Normal
from .prior import LOG_MULTIPLES, MULTIPLES, Shapes
from .steps import REMOTE, weigh_steps

# Cells are cut finer beside a date that has this probability of a step, or in a rough
# weighing the second; and at most so many times.
PROBABLE_DATE, SURE_DATE, MOST_REFINEMENTS = 0.1, 0.6, 5


def finer_cells(cells: Cells, changes: Sequence[Change], rough: bool = False) -> Cells:
    """The cells, cut finer wherever one of these changes probably steps."""
    chances = sum((change.step_chances for change in changes), np.zeros(1))
    return cells.refined(
        np.flatnonzero(chances > (SURE_DATE if rough else PROBABLE_DATE))
    )


def weigh(likelihood: Normal, shapes: Shapes, size: float) -> Change:
    """The posterior of a change whose typical root mean square is `size`."""
    found: list[tuple[float, Drifts | Jumps]] = []
    if len(shapes.spectra):
        found.append(_drifts(likelihood, shapes, size * MULTIPLES))
    if shapes.steps:
        rival = found[0][0] if found else -np.inf
        # A step of 2 in the middle of the sample has a root mean square of 1.
        found += weigh_steps(likelihood, shapes, 2 * size * MULTIPLES, rival)
    logs = np.array([log for log, _ in found])
    evidence, kept = float(log_sum(logs)) + shapes.log_kind, logs > logs.max() - REMOTE
    parts = tuple(part for (_, part), keep in zip(found, kept, strict=True) if keep)
    shares = normalised(logs[kept])
    waves = np.cos(np.pi * np.outer(shapes.cells.t, [1, 2, 3]))
    strength = 2 * size**2 * float(np.sum(waves * (likelihood.information @ waves))) / 3
    return Change(
        shapes.cells, parts, shares, evidence, float(expit(evidence)), strength
    )


def discounted(change: Change, amount: float) -> Change:
    """The same change, with this much less evidence against a constant."""
    evidence = change.evidence - amount
    return replace(change, evidence=evidence, chance=float(expit(evidence)))


def diagonalised(information: Array, shapes: Shapes) -> tuple[Array, Array]:
    """For each spectrum, the information of independent coefficients; their columns."""
    gram = shapes.columns.T @ information @ shapes.columns
    spectra = shapes.spectra[:, :, None]
    values, vectors = np.linalg.eigh(spectra * gram * spectra.transpose(0, 2, 1))
    return values.clip(0), spectra * vectors


def _drifts(likelihood: Normal, shapes: Shapes, scales: Array) -> tuple[float, Drifts]:
    values, rotations = diagonalised(likelihood.information, shapes)
    signal = values[:, None] * scales[:, None] ** 2
    variances = scales[:, None] ** 2 / (1 + signal)
    means, gains = likelihood.drift(shapes.columns @ rotations, variances)
    logs = gains - np.log1p(signal).sum(axis=2) / 2 + LOG_MULTIPLES
    kept = np.nonzero(logs > logs.max() - REMOTE)
    return float(log_sum(logs)) - math.log(len(logs)), Drifts(
        normalised(logs[kept]),
        shapes.columns,
        rotations,
        kept[0],
        means[kept],
        variances[kept],
    )
