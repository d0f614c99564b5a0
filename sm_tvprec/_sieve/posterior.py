"""
The posterior of functions of time, in a form that can be drawn from and saved.

A function is its average plus a change of mean zero. The change is nothing, a drift,
some steps or both, and its posterior is a finite mixture of normal laws on the cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .cells import Cells

KINDS = ("constant", "drift", "break")
# Two terms that a block has beside those of the sieve, if the mean changes. That mean
# is LEVEL + DRIVE / (1 - the sum of the lags).
LEVEL, DRIVE = -1, -2
# A trend that bends is LEVEL + SLOPE times the rows from the middle of the sample.
SLOPE = -3
DRAWS = 2_000
# Any fixed seed will do: it makes the same call give the same numbers.
SEED = 1803_01188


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

    @property
    def dimension(self) -> int:
        return self.means.shape[1]

    def scaled(self, factor: float) -> Drifts:
        return replace(self, columns=self.columns * factor)

    def mean(self, cells: Cells) -> Array:
        rotated = self.rotations[self.spectra] @ self.means[:, :, None]
        return self.columns @ (self.weights @ rotated[:, :, 0])

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell."""
        out = np.empty((len(self.weights), len(cells)))
        for k, rotation in enumerate(self.rotations):
            same = self.spectra == k
            out[same] = self.variances[same] @ ((self.columns @ rotation) ** 2).T
        return out


@dataclass(frozen=True, eq=False)
class Jumps:
    """
    Changes by one number of steps. Component m steps at the edges ``cuts[m]``.

    The sizes s of its steps have the mean ``means[m]`` and covariance root
    ``roots[m]``. Any drift beneath them is `columns` times normal coefficients with
    unit variances and the mean ``centre - s @ slopes[cuts[m]]``.
    """

    weights: Array
    cuts: Array
    means: Array
    roots: Array
    columns: Array | None = None
    centre: Array | None = None
    slopes: Array | None = None

    @property
    def count(self) -> int:
        """The number of steps."""
        return self.cuts.shape[1]

    @property
    def dimension(self) -> int:
        return self.count + (0 if self.centre is None else len(self.centre))

    def paths(self, picks: Array, noise: Array | float, cells: Cells) -> Array:
        """The path of each picked component, `noise` deviations from its mean."""
        sizes, smooth = self.means[picks], noise
        if isinstance(noise, np.ndarray):
            sharp, smooth = noise[:, : self.count], noise[:, self.count :]
            sizes = sizes + np.einsum("mkl,ml->mk", self.roots[picks], sharp)
        steps = np.zeros((len(sizes), len(cells)))
        steps[np.arange(len(sizes))[:, None], self.cuts[picks]] = sizes
        return self._from_steps(steps, smooth, cells)

    def scaled(self, factor: float) -> Jumps:
        steps = replace(self, means=self.means * factor, roots=self.roots * factor)
        if self.columns is None or self.slopes is None:
            return steps
        return replace(
            steps, columns=self.columns * factor, slopes=self.slopes / factor
        )

    def mean(self, cells: Cells) -> Array:
        sizes = (self.weights[:, None] * self.means).ravel()
        steps = np.bincount(self.cuts.ravel(), sizes, len(cells))
        return self._from_steps(steps, 0.0, cells)

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell."""
        later = 1 - cells.edges[self.cuts] / cells.nobs
        steps = (np.arange(len(cells)) >= self.cuts[:, :, None]) - later[:, :, None]
        smooth = 0.0
        if self.columns is not None and self.slopes is not None:
            steps -= (self.slopes @ self.columns.T)[self.cuts]
            smooth = np.sum(self.columns**2, axis=1)
        return smooth + np.sum((self.roots.transpose(0, 2, 1) @ steps) ** 2, axis=1)

    def _from_steps(self, steps: Array, noise: Array | float, cells: Cells) -> Array:
        paths = steps.cumsum(axis=-1)
        if self.columns is not None and self.centre is not None:
            paths += (self.centre + noise - steps @ self.slopes) @ self.columns.T
        return paths - (paths @ cells.shares)[..., None]


@dataclass(frozen=True, eq=False)
class Change:
    """
    The posterior of one function's change.

    If the function changes, which it does with some `probability`, it follows one of
    `parts` with the probabilities `shares`. `evidence` is the log Bayes factor of
    change against none, and `strength` the information on a change of typical size.
    `limits` names those that bind, of "steps" and "drift".
    """

    cells: Cells
    parts: tuple[Drifts | Jumps, ...]
    shares: Array
    evidence: float
    probability: float
    strength: float
    limits: tuple[str, ...] = ()

    @cached_property
    def shape(self) -> Array:
        """The mean of the change, given that there is one."""
        return self.shares @ np.array([part.mean(self.cells) for part in self.parts])

    @property
    def mean(self) -> Array:
        return self.probability * self.shape

    @property
    def jumps(self) -> list[tuple[float, Jumps]]:
        """The parts that step, each with its probability."""
        return [
            (self.probability * share, part)
            for share, part in zip(self.shares, self.parts, strict=True)
            if isinstance(part, Jumps)
        ]

    @property
    def kinds(self) -> Array:
        """The probabilities of `KINDS`; steps on a drift count as a break."""
        steps = sum(share for share, _ in self.jumps)
        drift = max(self.probability - steps, 0.0)
        return np.array([1 - self.probability, drift, steps])

    @property
    def step_probabilities(self) -> Array:
        """The probability of a step at the start of each cell."""
        total = np.zeros(len(self.cells))
        for share, part in self.jumps:
            weights = np.repeat(share * part.weights, part.count)
            total += np.bincount(part.cuts.ravel(), weights, len(total))
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Paths of the change, given that there is one."""
        out = np.zeros((count, len(self.cells)))
        which = _stratified(self.shares, count, rng)
        for k, part in enumerate(self.parts):
            rows = np.flatnonzero(which == k)
            noise = rng.standard_normal((len(rows), part.dimension))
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
    covariance root `root`, and their mean moves by ``slopes[k]`` times change k.
    `offset` is the posterior mean less the estimate, for each term and cell, and
    `correlations` has those of the changes in each cell. If change 1 is that of a
    trend's slope, its `Cells.tangents` also move the terms along `tangent`.
    """

    cells: Cells
    terms: Array
    root: Array
    changes: tuple[Change, ...]
    owners: Array
    directions: Array
    slopes: Array
    offset: Array | float = 0.0
    correlations: Array | None = None
    tangent: Array | None = None

    def draw(
        self, count: int, rng: np.random.Generator, asked: Sequence[int]
    ) -> tuple[Array, Array]:
        """
        Departures of the averages, (count, terms); of the changes, (k, count, c).

        The terms that are `asked` about change in every draw. Otherwise paths would
        pile up on one value, and intervals miss each change too weak to be proved.
        """
        sure = np.sign(np.abs(self.directions) @ np.isin(self.terms, asked))
        shares = np.maximum([change.probability for change in self.changes], sure)
        averages = balanced_normal(rng, count, self.root.shape[1]) @ self.root.T
        changes = np.zeros((len(self.changes), count, len(self.cells)))
        for k, change in enumerate(self.changes):
            moving = rng.permutation(count) < count * shares[k] - 0.5
            changes[k] = change.draw(count, rng) * moving[:, None]
        if self.correlations is not None:
            first = np.argsort(-sure - np.isin(self.owners, asked), kind="stable")
            changes[first] = _correlated(
                changes[first], self.correlations[:, first][:, :, first], shares[first]
            )
        for k, change in enumerate(self.changes):
            changes[k] -= change.mean
            averages += changes[k] @ self.slopes[k].T
        return averages, changes

    def moves(self, changes: Array) -> tuple[Array, Array]:
        """The directions in which these changes move the terms, and their paths."""
        if self.tangent is None:
            return self.directions, changes
        tangents = self.cells.tangents(changes[1:2])
        return np.vstack([self.directions, self.tangent]), np.vstack(
            [changes, tangents]
        )

    def owned(self, terms: Array) -> list[int]:
        """The positions of the changes that belong to any of `terms`."""
        return np.flatnonzero(np.isin(self.owners, terms)).tolist()


def _correlated(draws: Array, correlations: Array, shares: Array) -> Array:
    """
    Independent `draws`, (k, count, c), given these correlations in each cell.

    Means and variances stay, and so do the draws of the first change. Two changes are
    correlated only in the `shares` of the draws in which both take place.
    """
    means, deviations = draws.mean(axis=1), draws.std(axis=1)
    unit = (draws - means[:, None]) / deviations[:, None].clip(1e-300)
    both = np.sqrt(np.outer(shares, shares))
    roots = np.linalg.cholesky(correlations * both + np.diag(1 + 1e-9 - shares))
    mixed = (roots @ unit.transpose(2, 0, 1)).transpose(1, 2, 0)
    return means[:, None] + deviations[:, None] * mixed


@dataclass(frozen=True, eq=False)
class Posterior:
    """
    The posterior of a fit. A block is None if its functions have given sizes.

    The terms of `coefs` are numbered as a sieve's, and include lags that are plausible
    but not in use. `lag_probability` is the probability that any lag changes. Unless
    `linear`, the lags were fitted with the weights of Student's t. `trend_covariance`
    is that of a level and slope that were estimated with the rest. If those change,
    they have the block `trend`, and the covariance is that of their last values; the
    root `added` then has what their changes add to the covariance of the coefficients.
    The blocks are None once they are `removed`.
    """

    coefs: Block | None
    variance: Block | None
    lag_probability: float = 0.0
    linear: bool = True
    trend_covariance: Array | None = None
    removed: bool = False
    trend: Block | None = None
    added: Array | None = None

    def without_blocks(self) -> Posterior:
        return replace(self, coefs=None, variance=None, trend=None, removed=True)
