"""The regressions that each L2 test runs, and the coefficients it tests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.limits import check_param_count
from ..._linalg.sieve import Sieve
from ..._model.request import lag_cap
from ...bases import Basis
from ...bases._base import cap_size, check_size
from .pilot import Pilot

# (lags tested, functions, share of the level). The nearest lag comes first,
# because dependence that a null leaves out shows there most often.
WHITE_NOISE_GRID = (
    (1, 1, 2.0),
    (1, 2, 1.0),
    (1, 4, 3.5),
    (2, 1, 0.75),
    (2, 3, 1.0),
    (4, 1, 0.75),
    (4, 4, 0.5),
    (12, 1, 0.5),
)
# Once some lags are in the model, the next one is likelier still to be the fault.
BAND_GRID = (
    (1, 1, 1.5),
    (1, 2, 1.0),
    (1, 4, 5.0),
    (2, 3, 0.5),
    (4, 1, 0.5),
    (12, 1, 0.3),
)
# (lags that may vary, functions, share); 0 stands for all the lags in the model.
STABILITY_GRID = ((1, 2, 1.0), (1, 4, 1.0), (0, 2, 1.0), (0, 3, 1.0), (0, 6, 0.5))
# A searched size needs this many observations for each coefficient it tests.
ROWS_PER_TESTED = 10
# Any regression needs this many for each of its columns.
ROWS_PER_COLUMN = 2


@dataclass(frozen=True)
class Cell:
    """One regression of a test: the null says that only `null`'s columns matter."""

    sieve: Sieve
    null: Sieve
    lags: int
    n_basis: int
    share: float = 1.0

    @property
    def n_tested(self) -> int:
        return self.sieve.n_params - self.null.n_params

    @property
    def tested_lags(self) -> list[int]:
        """The lag of each tested column."""
        terms = np.nonzero(self.sieve.mask)[0][self.columns(self.sieve)]
        return (terms[-self.n_tested :] - self.sieve.offset + 1).tolist()

    def with_columns(self, count: int) -> Cell:
        """With so many more regressors under both hypotheses, all of them constant."""
        sieve, null = (
            replace(s, exog=(*s.exog, *[1] * count)) for s in (self.sieve, self.null)
        )
        return replace(self, sieve=sieve, null=null)

    def columns(self, union: Sieve) -> Array:
        """The cell's columns among those of `union`, the tested ones last."""
        kept = union.columns(self.null)
        tested = {*union.columns(self.sieve).tolist()} - {*kept.tolist()}
        return np.array([*kept.tolist(), *sorted(tested)], dtype=int)


def band_cells(
    pilot: Pilot,
    basis: Basis,
    k0: int,
    lags: int | tuple[int, ...] | None,
    n_basis: int | None,
) -> list[Cell]:
    """Cells for the null that lags beyond `k0` have zero coefficients."""
    listed = tuple(j for j in lags if j > k0) if isinstance(lags, tuple) else None
    largest = max(listed) if listed else lags or k0 + 1
    assert isinstance(largest, int)
    searched = lags is None and n_basis is None
    check_sizes(
        pilot,
        basis,
        largest,
        n_basis,
        (min(k0, lag_cap(pilot.nobs)) if 2 * k0 < pilot.nobs else k0) + 1
        if searched
        else listed and k0 + len(listed),
    )
    free = Sieve(
        basis,
        (1,) * k0,
        int(pilot.has_intercept),
        tuple(size or 1 for size in pilot.request.exog),
    )
    if n_basis is None:
        free = pilot.null_sieve(basis, k0, None)
    cells = []
    for extra, size, share in BAND_GRID if k0 else WHITE_NOISE_GRID:
        testable = _testable(
            pilot, k0, extra, None if lags is None else largest, listed
        )
        total = testable[-1]
        size = n_basis or cap_size(basis, size)
        # The free terms span at least what is tested; otherwise variation that
        # they miss would be picked up by the next lag.
        sizes = tuple(s and max(s, size) for s in free.sizes)
        null = replace(
            free, sizes=sizes, intercept=free.intercept and max(free.intercept, size)
        )
        tested = (size * (j in testable) for j in range(k0 + 1, total + 1))
        cells.append(
            Cell(replace(null, sizes=(*sizes, *tested)), null, total, size, share)
        )
    return feasible(cells, pilot.nobs - _unused(pilot, free))


def _testable(
    pilot: Pilot, k0: int, extra: int, last: int | None, listed: tuple[int, ...] | None
) -> list[int]:
    """The `listed` lags, those up to the `last`, or `extra` ones; none is spanned."""
    stop = last or k0 + extra + len(pilot.spanned)
    found = [j for j in listed or range(k0 + 1, stop + 1) if j not in pilot.spanned]
    if not found:
        raise ValueError(
            "the regressors hold every lag of the response that would be tested; raise "
            "lags, or leave it out"
        )
    return found if last else found[:extra]


def _unused(pilot: Pilot, null: Sieve) -> int:
    """How many rows the gaps and a model's estimates cost."""
    lost = pilot.estimated.size if pilot.estimated else 0
    if np.isnan(pilot.raw).any():
        lost += int(np.count_nonzero(pilot.weights_given(null) == 0))
    return lost


def stability_cells(
    pilot: Pilot, basis: Basis, lags: int | None, n_basis: int | None
) -> list[Cell]:
    """Cells for the null that every coefficient function is constant."""
    check_sizes(pilot, basis, lags or 1, n_basis)
    base = Sieve(
        basis, (1,) * (lags or 1), exog=tuple(size or 1 for size in pilot.request.exog)
    )
    if lags is None:
        chosen = pilot.null_sieve(basis, None, 1)
        base = replace(base, sizes=chosen.sizes or (1,), exog=chosen.exog)
    order, intercept = base.lags, int(pilot.has_intercept)
    if intercept and n_basis is None:
        intercept = pilot.null_sieve(basis, order, None).intercept
    cells = []
    for varying, size, share in STABILITY_GRID:
        varying, size = lags or varying or order, n_basis or cap_size(basis, size)
        null = replace(base, intercept=intercept and max(intercept, size))
        sizes = tuple(
            s * (size if j < varying else 1) for j, s in enumerate(base.sizes)
        )
        if sizes != base.sizes:
            cells.append(Cell(replace(null, sizes=sizes), null, varying, size, share))
    return feasible(cells, pilot.nobs - _unused(pilot, base))


def union_of(cells: list[Cell]) -> Sieve:
    """The smallest sieve that holds every cell."""
    sieves = [cell.sieve for cell in cells]
    sizes = tuple(
        max(sieve.sizes[j] for sieve in sieves if j < sieve.lags)
        for j in range(max(sieve.lags for sieve in sieves))
    )
    return replace(
        sieves[0], sizes=sizes, intercept=max(sieve.intercept for sieve in sieves)
    )


def check_sizes(
    pilot: Pilot, basis: Basis, lags: int, n_basis: int | None, used: Any = None
) -> None:
    """Refuse sizes beyond the limits, the basis or the sample; `used` lags count."""
    size = n_basis or 1
    used = used or lags
    check_param_count(used * size)
    check_size(basis, size)
    _check_rows(pilot.nobs, lags, (used + pilot.has_intercept) * size)


def _check_rows(nobs: int, lags: int, columns: int) -> None:
    needed = lags + ROWS_PER_COLUMN * columns + 1
    if nobs < needed:
        raise ValueError(
            f"too few observations for this test: {lags} lags and {columns} sieve "
            f"coefficients need at least {needed}, and the series has {nobs}; lower "
            "lags, k0 or n_basis"
        )


def feasible(cells: list[Cell], nobs: int) -> list[Cell]:
    """
    Merge equal cells, and drop those that the sample is too short for.

    After the first, a cell needs `ROWS_PER_TESTED` rows for each tested coefficient,
    and more than `ROWS_PER_COLUMN` for each column of the union so far.
    """
    merged: dict[Sieve, Cell] = {}
    for cell in cells:
        if cell.sieve not in merged or cell.share > merged[cell.sieve].share:
            merged[cell.sieve] = cell
    first, *others = merged.values()
    _check_rows(nobs, first.sieve.lags, first.sieve.n_params)
    kept = [first]
    for cell in others:
        union = union_of([*kept, cell])
        rows = nobs - union.lags
        if rows >= max(
            ROWS_PER_TESTED * cell.n_tested, ROWS_PER_COLUMN * union.n_params + 1
        ):
            kept.append(cell)
    return kept
