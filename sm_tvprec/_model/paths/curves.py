"""Functions of time with their uncertainty, and the one routine that draws them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._changes.joint import JointPosterior
from ..._core.aliases import Array
from ..._core.draws import DRAWS, SEED, balanced_normal
from ..._linalg.dense import square_root
from ...bases import Basis, get_basis
from .limits import normal_band


@dataclass(frozen=True, eq=False)
class Curves:
    """
    Functions that are `basis`, less `centre`, times entries of `params`.

    Row k of `layout` has the entries of term k, and -1 where it has none. Draws come
    from the posterior `block`, or else from the `covariance` of `params`. The
    functions stand still before the time `first`. An unshrunk fit's covariance rests on
    the first of `counts` observations, with the second as its degrees of freedom.

    `rivals` are other models, with their probabilities and their values of some terms.
    They take the place of those terms' averages in their share of the draws.
    """

    basis: Basis
    params: Array
    layout: Array
    covariance: Callable[[], Array]
    block: JointPosterior | None
    centre: Array | float = 0.0
    first: float = 0.0
    stream: int = 0
    counts: tuple[int, int] | None = None
    rivals: tuple[Array, Mapping[int, Array]] | None = None

    @classmethod
    def of_block(cls, block: JointPosterior) -> Curves:
        """Functions that are no terms of a sieve, such as a level and a slope."""
        layout = np.full((1, 1), -1)
        return cls(
            get_basis("cosine"), np.zeros(0), layout, lambda: np.zeros((0, 0)), block
        )

    def estimate(self, terms: Sequence[int], t: Array) -> Array:
        """
        f_k(t) = sum_m params[layout[k, m]] (psi_m(t) - centre_m).

        The shape is (terms, 1, times), and an absent term is zero.
        """
        values = np.append(self.params, 0.0)[self._entries(terms)] @ self._values(t)
        outside = np.less(terms, 0)
        if outside.any():
            # The terms of a changing mean are no part of the sieve.
            values[outside] = self._offsets(np.array(terms)[outside], t)
        return values[:, None]

    def sampler(
        self, terms: Sequence[int], count: int = DRAWS, asked: Sequence[int] | None = ()
    ) -> Callable[[Array], Array]:
        """
        Draw whole paths once; the result reads them at any times, as `estimate`.

        Without a posterior, the parameters are N(params, covariance). With one, the
        draws take it that the terms change, or only those `asked` about; if that is
        None, they take nothing for granted.
        """
        rng, block = np.random.default_rng([SEED, self.stream]), self.block
        entries = self._entries(terms)
        if block is None or self.is_normal(terms):
            root = square_root(self.covariance())
            noise = balanced_normal(rng, count, len(root)) @ root
            moves = np.pad(noise, ((0, 0), (0, 1)))[:, entries].transpose(1, 0, 2)
            return lambda t: self.estimate(terms, t) + moves @ self._values(t)
        averages, changes = block.draw(
            count, rng, () if asked is None else asked or terms
        )
        moved = block.moves(changes)
        shifts = self._to_rivals(terms, averages)[:, :, None]
        return lambda t: self._moved(terms, t, averages, *moved) + shifts

    def given(self, terms: Sequence[int], t: Array, k: int, path: Array) -> Array:
        """
        The posterior means, if change `k` is known to be this `path`.

        The averages then move by slopes_k (path - E path).
        """
        assert self.block is not None
        changes = np.zeros((len(self.block.changes), 1, len(path)))
        changes[k] = path - self.block.changes[k].mean
        averages = changes[k] @ self.block.slopes[k].T
        return self._moved(terms, t, averages, *self.block.moves(changes))

    def is_normal(self, terms: Sequence[int]) -> bool:
        """Whether the covariance serves, as for a term in use that cannot change."""
        if self.block is None:
            return True
        if self.rivals is not None:
            return False
        moved = self.block.terms[self.block.directions.any(axis=0)]
        absent = (self._entries(terms)[:, 0] < 0).all()
        return not (np.isin(terms, moved).any() or absent)

    def normal_limits(
        self,
        terms: Sequence[int],
        weights: Array,
        t: Array,
        start: float,
        alpha: float,
        simultaneous: bool,
    ) -> Array:
        """
        Exact limits of sum_k weights_k f_k(t), on a path from the time `start` to 1.

        That sum is psi(t)' M params, with the variance psi(t)' M covariance M' psi(t).
        """
        entries = self._entries(terms)
        size = max(int((entries >= 0).any(axis=0).sum()), 1)
        picks = np.equal.outer(entries[:, :size], np.arange(len(self.params)))
        matrix = np.tensordot(weights, picks, 1)
        matrix[0] -= np.broadcast_to(self.centre, entries.shape[1])[:size] @ matrix
        return normal_band(
            self.basis,
            matrix @ self.params,
            matrix @ np.asarray(self.covariance()) @ matrix.T,
            self.counts,
            alpha,
            max(start, self.first) if simultaneous else None,
            np.maximum(t, self.first),
        )

    def _moved(
        self,
        terms: Sequence[int],
        t: Array,
        averages: Array,
        directions: Array,
        changes: Array,
    ) -> Array:
        """f_k(t) + averages_k + sum_j directions_jk changes_j(t), for each draw."""
        block = self.block
        assert block is not None
        picks = np.equal.outer(terms, block.terms) * 1.0
        moves = np.tensordot(picks @ directions.T, self._read(changes, t), 1)
        offsets = self._offsets(terms, t) * np.greater_equal(terms, 0)[:, None]
        moves += (picks @ averages.T)[:, :, None] + offsets[:, None]
        return moves + self.estimate(terms, t)

    def _to_rivals(self, terms: Sequence[int], averages: Array) -> Array:
        """What moves each term's drawn average to a rival's value, (terms, draws)."""
        block, shifts = self.block, np.zeros((len(terms), len(averages)))
        if block is None or self.rivals is None:
            return shifts
        (weights, values), count = self.rivals, len(averages)
        picks = np.cumsum(weights).searchsorted((np.arange(count) + 0.5) / count)
        at, none = np.flatnonzero(picks < len(weights)), np.zeros((0, len(block.terms)))
        still = np.zeros((0, count, len(block.cells)))
        own = (
            self._moved(terms, block.cells.t, averages, none, still)
            @ block.cells.shares
        )
        for shift, term, drawn in zip(shifts, terms, own, strict=True):
            shift[at] = values[term][picks[at]] - drawn[at] if term in values else 0.0
        return shifts

    def _offsets(self, terms: Sequence[int] | Array, t: Array) -> Array:
        """The posterior mean of each term less its estimate."""
        block = self.block
        assert block is not None
        offset = np.broadcast_to(block.offset, (len(block.terms), len(block.cells)))
        return self._read(np.equal.outer(terms, block.terms) @ offset, t)

    def _read(self, values: Array, t: Array) -> Array:
        """From values on the cells to those at the times `t`."""
        assert self.block is not None
        cells = self.block.cells
        low, share = cells.neighbours(np.maximum(t, self.first) * cells.nobs - 1)
        return values[..., low] + share * (values[..., low + 1] - values[..., low])

    def _entries(self, terms: Sequence[int]) -> Array:
        rows = np.clip(np.array(terms, dtype=int), -1, len(self.layout))
        return np.pad(self.layout, ((0, 1), (0, 0)), constant_values=-1)[rows]

    def _values(self, t: Array) -> Array:
        at = t.clip(self.first, 1.0)
        return (self.basis.evaluate(at, self.layout.shape[1]) - self.centre).T
