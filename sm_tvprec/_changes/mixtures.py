"""
The posterior of functions of time, in a form that can be drawn from and saved.

A function is its average plus a change of mean zero. The change is nothing, a drift,
some steps or both, and its posterior is a finite mixture of normal laws on the cells.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.aliases import Array
from .._linalg.cells import Cells

KINDS = ("constant", "drift", "break")


@dataclass(frozen=True, eq=False)
class Drifts:
    """
    A mixture of smooth changes.

    Component m, of probability ``weights[m]``, is
        f = Ψ R b,    b ~ N(means[m], diag(variances[m])),

    with Ψ = `columns` (cells, k) and R = ``rotations[spectra[m]]`` (k, k).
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
        """The mixture's mean, Ψ Σₘ weights[m] Rₘ means[m]."""
        rotated = self.rotations[self.spectra] @ self.means[:, :, None]
        return self.columns @ (self.weights @ rotated[:, :, 0])

    def second_moment(self, loadings: Array, cells: Cells) -> Array:
        """
        E L′f f′L for the `loadings` L, (cells, q).

            E f f′ = Ψ {Σₘ weights[m] Rₘ (means[m] means[m]′ + variances[m]) Rₘ′} Ψ′
        """
        total = np.zeros((loadings.shape[1],) * 2)
        for k, rotation in enumerate(self.rotations):
            weights = self.weights * (self.spectra == k)
            inner = (self.means.T * weights) @ self.means
            outer = loadings.T @ self.columns @ rotation
            total += outer @ (inner + np.diag(weights @ self.variances)) @ outer.T
        return total

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell: diag(Ψ R diag(variances) R′Ψ′)."""
        out = np.empty((len(self.weights), len(cells)))
        for k, rotation in enumerate(self.rotations):
            same = self.spectra == k
            out[same] = self.variances[same] @ ((self.columns @ rotation) ** 2).T
        return out


@dataclass(frozen=True, eq=False)
class Jumps:
    """
    A mixture of changes by one number M of steps.

    Component m, of probability ``weights[m]``, steps at the edges d = ``cuts[m]``:

        f = Σₗ ζₗ 1(cell ≥ dₗ) + columns b, less its mean over the sample,
        ζ = means[m] + roots[m] z,    b = centre − Σₗ ζₗ slopes[dₗ] + z̃,

    for standard normal z (M) and z̃ (k). Without a drift beneath the steps,
    `columns` (cells, k), `centre` (k) and `slopes` (cells, k) are None.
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
        """The mixture's mean: f is linear in the steps, so that of their means."""
        sizes = (self.weights[:, None] * self.means).ravel()
        steps = np.bincount(self.cuts.ravel(), sizes, len(cells))
        return self._from_steps(steps, 0.0, cells)

    def second_moment(self, loadings: Array, cells: Cells) -> Array:
        """
        E L′f f′L for the `loadings` L, (cells, q).

        L′f is linear in the steps and in z̃. So each component gives the squares of its
        mean and of its slopes in z, and all have the same slopes in z̃.
        """
        base = self._from_steps(np.zeros(len(cells)), 0.0, cells) @ loadings
        of_steps = self._from_steps(np.eye(len(cells)), 0.0, cells) @ loadings - base
        moves = of_steps[self.cuts]
        means = base + self.means[:, None] @ moves
        both = np.hstack([means, self.roots.transpose(0, 2, 1) @ moves])
        total = np.tensordot(both * self.weights[:, None, None], both, ((0, 1), (0, 1)))
        if self.columns is None:
            return total
        smooth = loadings.T @ (self.columns - cells.shares @ self.columns)
        return total + smooth @ smooth.T

    def spreads(self, cells: Cells) -> Array:
        """Each component's variance in each cell: |roots′ ∂f/∂ζ|² + |columns|²."""
        later = 1 - cells.edges[self.cuts] / cells.nobs
        steps = (np.arange(len(cells)) >= self.cuts[:, :, None]) - later[:, :, None]
        smooth = 0.0
        if self.columns is not None and self.slopes is not None:
            steps -= (self.slopes @ self.columns.T)[self.cuts]
            smooth = np.sum(self.columns**2, axis=1)
        moves = self.roots.transpose(0, 2, 1) @ steps
        return smooth + np.einsum("mkc,mkc->mc", moves, moves)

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

    def covariance(self, loadings: Array) -> Array:
        """That of L′f for the `loadings` L, (cells, q); f is 0 if nothing changes."""
        moments = [part.second_moment(loadings, self.cells) for part in self.parts]
        second = self.probability * np.tensordot(self.shares, moments, 1)
        return second - np.outer(self.mean @ loadings, self.mean @ loadings)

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


def _stratified(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """The quantiles (i + ½) / count of the law `weights`, in random order."""
    levels = (rng.permutation(count) + 0.5) / max(count, 1) * weights.sum()
    return np.searchsorted(np.cumsum(weights), levels).clip(0, len(weights) - 1)
