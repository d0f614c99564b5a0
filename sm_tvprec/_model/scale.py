"""
What the scale block asks of a part's estimator, by its stage.

These estimators hold the request alone. Their current estimates are the fitted parts.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._changes.likelihoods import Gamma
from .._changes.mixtures import Change
from .._changes.prior import Shapes
from .._core.aliases import Array
from .._core.logs import log_sum, normalised
from .._linalg.cells import Cells
from .functions import VarianceFunction
from .law import Innovations, Law
from .location import Estimator
from .part import DensityPart, FactorPart, ShortRunPart, Stage, VariancePart


class LogVariance(NamedTuple):
    """
    What the errors say of log g on some `cells`.

    The `likelihood` is that of `power` times log g. If g may change, it has the
    posterior `change`, with `freedom` effective parameters given that it does, and the
    log of its posterior mean is `logs`, less their average.
    """

    cells: Cells
    likelihood: Gamma
    power: float
    change: Change | None = None
    logs: Array | None = None
    freedom: float = 0.0


class VarianceEstimator(Estimator):
    """That of g. A change in log g typically has the root mean square `size`."""

    stage = Stage.VARIANCE
    size: float

    @abstractmethod
    def shapes(self, cells: Cells) -> Shapes | None:
        """The forms that a change in log g may take; None if its size is given."""

    @abstractmethod
    def given_columns(self, cells: Cells, last: VarianceFunction) -> Array:
        """Without `shapes`, the basis functions of log g after the constant."""

    @abstractmethod
    def accept(self, marginal: LogVariance) -> tuple[VarianceFunction, float]:
        """The estimate of g over its level, and its effective parameters."""

    @abstractmethod
    def part(self, function: VarianceFunction) -> VariancePart:
        """The part with this g."""


class Directions(NamedTuple):
    """The ways in which log g moves on some cells, with their prior precisions."""

    cells: Cells
    columns: Array
    precisions: Array

    @classmethod
    def of(cls, cells: Cells, columns: Array, precision: float) -> Directions:
        """These `columns`, after a level that is free."""
        precisions = np.append(0.0, np.full(columns.shape[1], precision))
        return cls(cells, np.c_[np.ones(len(cells)), columns], precisions)


class FactorFit(NamedTuple):
    """
    A factor's `part`, if the data call for it, and its `cost` in log evidence.

    Its error moves log g on the cells by `moves` times standard normals.
    """

    part: FactorPart | None
    cost: float
    moves: Array
    converged: bool


class FactorEstimator(Estimator):
    """That of a factor of the variance."""

    stage = Stage.FACTOR

    @property
    def period(self) -> int:
        """The rows after which the factor has gone through any cycle that it has."""
        return 1

    @property
    def moves_with_variance(self) -> bool:
        """Whether it may be collinear with a change in log g."""
        return True

    def start(self, squares: Array) -> FactorPart | None:
        """A rough estimate from squared residuals, if a first regression needs one."""
        return None

    @abstractmethod
    def fit(
        self,
        errors: Innovations,
        path: Array,
        law: Law,
        directions: Directions,
        last: Any,
    ) -> FactorFit:
        """From its `last` part and the `path` of g, which has these `directions`."""


class GridSum(NamedTuple):
    """
    A part's posterior on its prior's grid, given the other part of the law.

    The other part is summed at the `mode`, which is `settled` if it lies near the last.
    """

    estimate: Any
    mode: Any
    settled: bool
    evidence: float


class Coordinates(NamedTuple):
    """
    A part's free parameters, and the `part` at any other `values` of them.

    Their standard errors in n rows are about `units` / sqrt(n).
    """

    values: Array
    units: Array
    bounds: Array
    part: Callable[[Array], Any]

    @classmethod
    def of(
        cls, rows: list[list[float]], free: list[Any], part: Callable[..., Any]
    ) -> Coordinates:
        """Each row has a value, a unit and two bounds; `part` takes all values."""
        table, chosen = np.array(rows), np.array(free) != 0

        def at(values: Array) -> Any:
            every = table[:, 0].copy()
            every[chosen] = values
            return part(*every.tolist())

        return cls(table[chosen, 0], table[chosen, 1], table[chosen, 2:], at)


class ShortRunEstimator(Estimator):
    """That of the short-run factor h."""

    stage = Stage.SHORT_RUN

    @abstractmethod
    def start(self) -> ShortRunPart:
        """The part with h = 1."""

    @abstractmethod
    def sum_over_grid(
        self,
        z: Innovations,
        floor: Array | float,
        start: Any,
        loglikes: Callable[[Array], Array],
        side: bool | None,
    ) -> tuple[GridSum, Array]:
        """
        Its posterior, and the factors h of the known rows at its mode.

        The squares `z` are bounded, no h is below `floor`, and `loglikes` takes rows of
        factors. A `side` says whether the part is present. The evidence is relative to
        the likelihood at the mode.
        """

    @abstractmethod
    def coordinates(self, part: Any) -> Coordinates:
        """Those in which a long sample refines the estimate."""

    def after_sample(
        self, law: Law, z: Innovations, g: Array, has_changed: bool
    ) -> ShortRunPart:
        """The part with what it needs after the sample, in which g may have changed."""
        return law.short_run


class DensityEstimator(Estimator):
    """That of the density of eta."""

    stage = Stage.DENSITY

    @abstractmethod
    def start(self, cautious: bool) -> DensityPart:
        """The normal law; or if `cautious`, one that a wrong scale does not mislead."""

    @abstractmethod
    def sum_over_grid(self, squares: Array, factors: Array, start: Any) -> GridSum:
        """Its posterior, given the known `squares` and their `factors` h."""

    @abstractmethod
    def coordinates(self, part: Any) -> Coordinates:
        """Those in which a long sample refines the estimate."""

    def with_outliers(self, part: Any, count: int, rounding: float) -> DensityPart:
        """The part with its rules on outliers, in a sample of `count` rows."""
        return part


def side_log_prior(shares: Array, side: bool | None) -> Array:
    """The log of a prior whose first model lacks a part, given any `side` of it."""
    logs = np.log(shares)
    if side is not None:
        logs[0 if side else slice(1, None)] = -np.inf
    return logs - log_sum(logs)


def mean_if_probable(logs: Array, values: list[Array]) -> list[float]:
    """Zeros if the first model has half of the posterior; else the others' means."""
    if normalised(logs)[0] >= 0.5:
        return [0.0] * len(values)
    return [float(normalised(logs[1:]) @ each[1:]) for each in values]
