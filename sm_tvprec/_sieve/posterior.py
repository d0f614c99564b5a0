"""
The posterior of functions of time, in a form that can be drawn from and saved.

A function is its average plus a change of mean zero. The change is nothing, a drift
or some steps, and its posterior is a finite mixture of normal laws on the cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .cells import Cells

KINDS = ("constant", "drift", "break")


@dataclass(frozen=True, eq=False)
class Drifts:
    """
    Smooth changes. Component m has independent normal coefficients.

    They multiply ``columns @ rotations[spectra[m]]``.
    """

    weights: Array
    columns: Array
    rotations: Array
    spectra: Array
    means: Array
    variances: Array

    def paths(self, picks: Array, noise: Array | float, cells: Cells) -> Array:
        """The path of each picked component, `noise` deviations from its mean."""
        coefs = self.means[picks] + np.sqrt(self.variances[picks]) * noise
        rotated = self.rotations[self.spectra[picks]] @ coefs[:, :, None]
        return rotated[:, :, 0] @ self.columns.T

    def mean(self, cells: Cells) -> Array:
        rotated = self.rotations[self.spectra] @ self.means[:, :, None]
        return self.columns @ (self.weights @ rotated[:, :, 0])

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell."""
        out = np.empty((len(self.weights), len(cells)))
        for k, rotation in enumerate(self.rotations):
            own = self.spectra == k
            out[own] = self.variances[own] @ ((self.columns @ rotation) ** 2).T
        return out


@dataclass(frozen=True, eq=False)
class Jumps:
    """
    Changes by one number of steps. Component m steps at the edges ``cuts[m]``.

    The sizes of its steps have the mean ``means[m]`` and covariance root ``roots[m]``.
    """

    weights: Array
    cuts: Array
    means: Array
    roots: Array

    def paths(self, picks: Array, noise: Array | float, cells: Cells) -> Array:
        """The path of each picked component, `noise` deviations from its mean."""
        sizes = self.means[picks]
        if np.ndim(noise):
            sizes = sizes + np.einsum("mkl,ml->mk", self.roots[picks], noise)
        steps = np.zeros((len(sizes), len(cells)))
        np.put_along_axis(steps, self.cuts[picks], sizes, axis=1)
        paths = steps.cumsum(axis=1)
        return paths - (paths @ cells.shares)[:, None]

    def mean(self, cells: Cells) -> Array:
        sizes = (self.weights[:, None] * self.means).ravel()
        path = np.bincount(self.cuts.ravel(), sizes, len(cells)).cumsum()
        return path - path @ cells.shares

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell."""
        later = 1 - cells.edges[self.cuts] / cells.nobs
        steps = (np.arange(len(cells)) >= self.cuts[:, :, None]) - later[:, :, None]
        return np.sum((self.roots.transpose(0, 2, 1) @ steps) ** 2, axis=1)


@dataclass(frozen=True, eq=False)
class Change:
    """
    The posterior of one function's change.

    If the function changes, which it does with the probability `chance`, it follows
    one of `parts` with the probabilities `shares`. `evidence` is the log Bayes factor
    of change against none, and `strength` the information on a change of typical size.
    """

    cells: Cells
    parts: tuple[Drifts | Jumps, ...]
    shares: Array
    evidence: float
    chance: float
    strength: float

    @cached_property
    def shape(self) -> Array:
        """The mean of the change, given that there is one."""
        return self.shares @ np.array([part.mean(self.cells) for part in self.parts])

    @cached_property
    def spread(self) -> Array:
        """The components' own variance in each cell, given that there is a change."""
        each = [part.weights @ part.spreads(self.cells) for part in self.parts]
        return self.shares @ np.array(each)

    @property
    def mean(self) -> Array:
        return self.chance * self.shape

    @property
    def jumps(self) -> list[tuple[float, Jumps]]:
        """The parts that step, each with its probability."""
        return [
            (self.chance * share, part)
            for share, part in zip(self.shares, self.parts, strict=True)
            if isinstance(part, Jumps)
        ]

    @property
    def kinds(self) -> Array:
        """The probabilities of `KINDS`."""
        steps = sum(chance for chance, _ in self.jumps)
        return np.array([1 - self.chance, max(self.chance - steps, 0.0), steps])

    @property
    def step_chances(self) -> Array:
        """The probability of a step at the start of each cell."""
        total = np.zeros(len(self.cells))
        for chance, part in self.jumps:
            weights = np.repeat(chance * part.weights, part.cuts.shape[1])
            total += np.bincount(part.cuts.ravel(), weights, len(total))
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Paths of the change, given that there is one."""
        out, which = (
            np.zeros((count, len(self.cells))),
            _stratified(self.shares, count, rng),
        )
        for k, part in enumerate(self.parts):
            rows = np.flatnonzero(which == k)
            noise = rng.standard_normal((len(rows), part.means.shape[1]))
            picks = _stratified(part.weights, len(rows), rng)
            out[rows] = part.paths(picks, noise, self.cells)
        return out


def balanced_normal(rng: np.random.Generator, count: int, size: int) -> Array:
    """Standard normal draws in opposite pairs, of exact covariance if possible."""
    half = rng.standard_normal((count // 2, size))
    if 2 * size < len(half):
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


def _stratified(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Positions in random order, each as often as its weight says."""
    levels = (rng.permutation(count) + 0.5) / max(count, 1) * weights.sum()
    return np.searchsorted(np.cumsum(weights), levels).clip(0, len(weights) - 1)


@dataclass(frozen=True, eq=False)
class Block:
    """
    The joint posterior of some functions, about their estimates.

    Change k moves the functions of `terms` along ``directions[k]``, and belongs to the
    term ``owners[k]``. Given the changes, the averages are normal: they have the
    covariance root `root`, and their mean moves by ``leans[k]`` times change k.
    `offset` is the posterior mean less the estimate, for each term and cell.
    """

    cells: Cells
    terms: Array
    root: Array
    changes: tuple[Change, ...]
    owners: Array
    directions: Array
    leans: Array
    offset: Array | float = 0.0

    def draw(
        self, count: int, rng: np.random.Generator, asked: Sequence[int]
    ) -> tuple[Array, Array]:
        """
        Departures of the averages, (count, terms); of the changes, (k, count, c).

        The terms that are `asked` about change in every draw. Otherwise paths would
        pile up on one value, and intervals miss each change too weak to be proved.
        """
        sure = np.sign(np.abs(self.directions) @ np.isin(self.terms, asked))
        averages = balanced_normal(rng, count, self.root.shape[1]) @ self.root.T
        changes = np.zeros((len(self.changes), count, len(self.cells)))
        for k, change in enumerate(self.changes):
            moving = rng.permutation(count) < count * max(change.chance, sure[k]) - 0.5
            changes[k] = change.draw(count, rng) * moving[:, None] - change.mean
            averages += changes[k] @ self.leans[k].T
        return averages, changes

    def owned(self, terms: Array) -> list[int]:
        """The positions of the changes that belong to any of `terms`."""
        return np.flatnonzero(np.isin(self.owners, terms)).tolist()


@dataclass(frozen=True, eq=False)
class Posterior:
    """
    The posterior of a fit. A block is None if its functions have given sizes.

    The terms of `coefs` are numbered as a sieve's, and include lags that are plausible
    but not in use. `lag_chance` is the probability that any lag changes. Unless
    `linear`, the lags were fitted with the weights of Student's t.
    """

    coefs: Block | None
    variance: Block | None
    lag_chance: float = 0.0
    linear: bool = True

    def without_blocks(self) -> Posterior:
        return Posterior(None, None, self.lag_chance, self.linear)
