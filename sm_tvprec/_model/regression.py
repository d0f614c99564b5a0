"""What a location part and the location block hand to one another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._changes.orders import Orders
from .._changes.prior import Shapes
from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.factor import Factor
from .._linalg.filter import Filter
from .._linalg.gaps import Gaps
from .._linalg.line import Axis
from .._linalg.system import System
from .functions import Tabulation

# An unknown goes by the name of its part, and by a label of that part's choosing.
Key = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Rows:
    """
    What the parts leave of the data, which is all that one part knows of the others.

    `u` is y - x'beta, with conditional means in any `gaps`. The `filter` and the drive
    take it to the innovations `errors`, which have the precisions `weights`. Before the
    sample, u_(-k) is taken as rho^k u_0.

    Under a moving average, the inverse of its factor `moving` follows the filter and
    the `drive`. That factor allows for any gaps, which then hold their predictions and
    have next to no weight.
    """

    u: Array
    errors: Array
    weights: Array
    filter: Filter
    gaps: Gaps | None
    rho: float
    missing: Array
    moving: Factor | None = None
    drive: Array | float = 0.0

    @property
    def count(self) -> int:
        """The number of observed rows."""
        return len(self.u) - int(np.count_nonzero(self.missing))

    def through(self, columns: Sequence[Array]) -> list[Array]:
        """Columns of the equation as they move the innovations."""
        if self.moving is None or not len(columns):
            return list(columns)
        return list(self.moving.solve(np.transpose(columns)).T)

    def past(self, rows: slice, lag: int) -> Array:
        """u_(i-lag) at these rows; row 0 has no past to be predicted from."""
        if rows.start >= lag:
            return self.u[rows.start - lag : rows.stop - lag]
        before = self.u[0] * self.rho ** np.arange(lag - 1, 0, -1)
        return np.concatenate([[0.0], before, self.u[: rows.stop]])[rows]


class Varying(NamedTuple):
    """
    A function of time that may change, under the prior of `_changes`.

    It is the coefficient of its term's `column`. Without one it stands beside the
    filter, and multiplies the `regressor`; if it is a slope, its sum along an `axis`
    does. A `regressor` gives a change its typical size. If it is `tempered`, the
    evidence allows for errors that grow with that regressor. One that is `certain` has
    no prior probability of being constant.
    """

    label: int
    column: int | None = None
    regressor: Array | None = None
    axis: Axis | None = None
    tempered: bool = False
    certain: bool = False


class Unknowns(NamedTuple):
    """
    A part's constants and `changes`, as unknowns of one weighted regression.

    `columns` gives, at some rows, minus the innovation's derivative in each constant.
    The regression estimates the steps from their `origins`. Its response starts from u,
    so it has the columns times `removed` taken out. `extra` gives further rows of the
    regression: their places in time, and their columns followed by the response.
    """

    labels: Sequence[int]
    columns: Callable[[slice], Sequence[Array]]
    origins: Array
    changes: Sequence[Varying] = ()
    removed: Sequence[float] | Array = ()
    extra: Iterable[tuple[Array, Array]] = ()


# From a gram matrix, its score, and the owners and log Bayes factors of the filter's
# changes with their log prior odds: the models, and each change's probability in each.
Models = Callable[[Array, Array, Array, Array, float], "tuple[Orders, Array]"]


@dataclass(frozen=True, eq=False)
class Regression:
    """
    The log-likelihood of all location parts as one quadratic `system`, with its prior.

    It rests on `count` rows. Its `constants` are steps from their `origins`. Those
    before `first` have flat priors. The others are those of any moving average and then
    the filter's, whose prior is a
    mixture of `models`; `precisions` are the least that any of those has. `products`
    holds the cross-products of the filter's columns and then of u, net of the other
    constants.

    Change k has the name ``keys[k]``, and belongs to the constant ``owners[k]``, or to
    -1 if it stands beside the filter. It moves the constants' functions along
    ``directions[k]``. It has its `shapes`, its typical size among `sizes`, and a
    log-likelihood that is divided by its entry of `temperatures`. `log_odds` are the
    prior odds that any of the filter's changes takes place, and `log_prior` is that of
    any constants that were chosen. `restricted` is the part of the system that comes
    from the uncertainty of x'beta: a score and an information, at some constants.
    """

    system: System
    count: int
    constants: tuple[Key, ...]
    origins: Array
    first: int
    precisions: Array
    products: Array
    keys: tuple[Key, ...]
    owners: Array
    directions: Array
    shapes: tuple[Shapes, ...]
    sizes: Array
    temperatures: Array
    certain: Array
    models: Models | None = None
    log_odds: float = 0.0
    log_prior: float = 0.0
    restricted: tuple[Array, Array, Array] | None = None

    @property
    def of_filter(self) -> Array:
        """Whether each change is one of the filter's, or of a moving average."""
        return self.owners >= self.first

    @property
    def first_lag(self) -> int:
        """The position of the filter's first constant."""
        return len(self.constants) - len(self.products) + 1

    def span(self, name: str) -> Array:
        """The positions of a part's constants."""
        return np.flatnonzero([part == name for part, _ in self.constants])

    def labels(self, name: str) -> Array:
        """Their labels."""
        return np.array([k for part, k in self.constants if part == name], dtype=int)

    def changes(self, name: str) -> Array:
        """The positions of a part's changes."""
        return np.flatnonzero([part == name for part, _ in self.keys])

    def with_sizes(self, name: str, sizes: Sequence[float]) -> Regression:
        """With these typical sizes for a part's changes."""
        every = self.sizes.copy()
        every[self.changes(name)] = sizes
        return replace(self, sizes=every)

    def rotated(self, name: str, matrix: Array) -> Regression:
        """With changes of a part that move its former ones by the rows of `matrix`."""
        own, rotation = self.changes(name), np.eye(len(self.keys))
        rotation[np.ix_(own, own)] = matrix
        return replace(
            self,
            system=self.system.rotated(rotation),
            directions=rotation @ self.directions,
        )

    def only(self, used: Array) -> Regression:
        """Without the flat constants that are not `used`, or their changes."""
        kept = np.append(used, True)[self.owners]
        return replace(
            self,
            system=self.system.part(used, kept),
            constants=tuple(compress(self.constants, used)),
            origins=self.origins[used],
            first=int(used[: self.first].sum()),
            precisions=self.precisions[used],
            keys=tuple(compress(self.keys, kept)),
            owners=np.append(used.cumsum() - 1, -1)[self.owners[kept]],
            directions=self.directions[kept][:, used],
            shapes=tuple(compress(self.shapes, kept)),
            sizes=self.sizes[kept],
            temperatures=self.temperatures[kept],
            certain=self.certain[kept],
        )


class Marginal(NamedTuple):
    """
    A part's share of the location block's posterior.

    Each constant has a label, a posterior probability, and if it is `used` an estimate
    among `values`, to which `functions` adds a change on the `cells`. The part's own
    changes have the estimates `paths`, and those with the labels `changing` take place
    in the most probable state.
    """

    labels: Array
    probabilities: Array
    used: Array
    values: Array
    cells: Cells
    functions: Array
    paths: Array
    changing: list[int]

    def tabulation(self, size: int, positions: Array) -> Tabulation:
        """The estimates, at these `positions` among `size` functions."""
        used = self.used
        return Tabulation.of(
            self.cells, size, positions[used], self.values[used], self.functions[used]
        )
