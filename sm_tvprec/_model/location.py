"""
What the location block asks of a part's estimator, by its stage.

An estimator is a frozen dataclass of the part's columns and its current estimates. It
does not update itself: it offers a `Unknowns`, the block solves all terms jointly, and
the estimator accepts its share of the posterior.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._core.aliases import Array
from .._linalg.cells import Cells
from .._linalg.data import Data
from .._linalg.polynomial import Polynomial
from .functions import Tabulation
from .part import BesidePart, EquationPart, FilterPart, MovingPart, Stage
from .regression import Marginal, Regression, Rows, Unknowns, Varying
from .request import Request

Own = TypeVar("Own", bound="LocationEstimator")


class Estimator(ABC):
    """How one part is estimated. It has the part's `name` and `stage`."""

    name: ClassVar[str]
    stage: ClassVar[Stage]

    @classmethod
    @abstractmethod
    def from_options(cls, request: Request, data: Data) -> Estimator | None:
        """The estimator that a request calls for; None if the model lacks the part."""


class LocationEstimator(Estimator):
    """That of a part of the conditional mean."""

    @abstractmethod
    def term(self, rows: Rows, request: Request) -> Unknowns:
        """Its unknowns, linearised about the current estimates."""

    def with_prior(self, regression: Regression, request: Request) -> Regression:
        """The joint regression, with what its own prior has beyond the usual one."""
        return regression

    @abstractmethod
    def accept(self: Own, marginal: Marginal) -> Own:
        """With the estimates of this posterior."""


@dataclass(frozen=True, eq=False)
class BesideEstimator(LocationEstimator):
    """
    x_i'beta + sum_k w_ik f_k(t), which is taken from y before the filter.

    The `columns` x, one per row, have the constants `beta` with flat priors. The
    `changes` f have the regressors w and the estimates `paths` on some `cells`, unless
    they are `restricted` to zero. At a start, a `guess` may stand for their sum.
    """

    stage = Stage.BESIDE

    columns: Array
    changes: tuple[Varying, ...] = ()
    beta: Array = field(default_factory=lambda: np.zeros(0))
    restricted: bool = False
    cells: Cells | None = None
    paths: Array = field(default_factory=lambda: np.zeros((0, 0)))
    guess: Array | None = None

    @property
    def free_changes(self) -> tuple[Varying, ...]:
        return () if self.restricted else self.changes

    def term(self, rows: Rows, request: Request) -> Unknowns:
        columns = rows.filter.apply(list(self.columns))
        return Unknowns(
            range(len(columns)),
            lambda at: [column[at] for column in columns],
            self.beta,
            self.free_changes,
        )

    def accept(self: Any, marginal: Marginal) -> Any:
        cells, paths = marginal.cells, marginal.paths
        return replace(self, beta=marginal.values, cells=cells, paths=paths, guess=None)

    def effects(self) -> Iterator[Array]:
        """w_k f_k at each row, for each change that has an estimate."""
        for change, path in zip(self.changes, self.paths, strict=False):
            assert self.cells is not None
            cells, axis = self.cells, change.axis
            summed = axis.path(cells, path) if axis else cells.spread(path)
            yield change.regressor * summed

    def part(self, covariance: Array) -> BesidePart | None:
        """
        The fitted part, given the `covariance` of `beta`.

        It is None if the results hold these estimates within another part.
        """
        return None


@dataclass(frozen=True, eq=False)
class EquationEstimator(LocationEstimator):
    """
    c(t) + z_i'gamma(t), in the equation of u = y - x'beta - `origin`.

    The regressors z are `exog`, which have lost their `centres`. The first `unknown`
    rows of each are lags from before the data. Function 0 of the `estimates` is c,
    which is there if there is an `intercept`.
    """

    stage = Stage.EQUATION

    exog: tuple[Array, ...]
    centres: tuple[float, ...]
    intercept: bool
    unknown: tuple[int, ...]
    estimates: Tabulation
    origin: float = 0.0

    @abstractmethod
    def part(self) -> EquationPart:
        """The part at the current estimates."""

    def regressor(self, position: int) -> Array:
        """What the function at a position multiplies."""
        ones = np.broadcast_to(1.0, self.estimates.cells.nobs)
        return self.exog[position - 1] if position else ones

    def shifted(self, steps: Array) -> EquationEstimator:
        """With these steps added to the averages of the functions in use."""
        averages = self.estimates.averages.copy()
        averages[self.estimates.used] += steps
        return replace(self, estimates=replace(self.estimates, averages=averages))


class DynamicsEstimator(LocationEstimator):
    """That of the filter or of a moving average, whose constants have proper priors."""

    estimates: Tabulation

    @abstractmethod
    def positions(self, labels: Sequence[int] | Array) -> list[int]:
        """The places of these constants among the `estimates`."""

    def values(self, labels: Sequence[int] | Array) -> Array:
        """The current estimates of these constants."""
        averages = self.estimates.averages
        return np.array([averages[k : k + 1].sum() for k in self.positions(labels)])

    def at_rows(self, labels: Sequence[int]) -> list[Array]:
        """`Tabulation.at_rows` of their functions."""
        return [self.estimates.at_rows(k) for k in self.positions(labels)]

    def bounded(self, values: Array) -> Array:
        """The new `values` of its constants, as far as one step may go."""
        return values

    def constrained(
        self,
        labels: Array,
        averages: Array,
        directions: Array,
        paths: Array,
        deviation: Callable[[Array], Array],
    ) -> Array:
        """
        The `paths` of its changes, within its own constraints.

        They move the `averages` along `directions`. `deviation` gives the posterior
        S.D. of a weighted sum of its functions, in each cell.
        """
        return paths


@dataclass(frozen=True, eq=False)
class MovingEstimator(DynamicsEstimator):
    """That of a moving average, whose `estimates` are the values of a `polynomial`."""

    stage = Stage.MOVING

    polynomial: Polynomial
    estimates: Tabulation

    @abstractmethod
    def part(self) -> MovingPart:
        """The part at the current estimates."""

    def positions(self, labels: Sequence[int] | Array) -> list[int]:
        return list(labels)


class FilterEstimator(DynamicsEstimator):
    """That of the filter."""

    stage = Stage.FILTER

    @abstractmethod
    def part(self) -> FilterPart:
        """The part at the current estimates."""

    @property
    @abstractmethod
    def persistence(self) -> float:
        """1 - A(1), on average over time."""

    @abstractmethod
    def reach(self, request: Request) -> list[int]:
        """The lags that the columns of its next term hold."""

    @abstractmethod
    def started(self, coefs: Array, z: Array, request: Request) -> FilterEstimator:
        """From the lags' `coefs` in a first regression, and its standardised errors."""

    @abstractmethod
    def uncertainty(
        self, rows: Rows, labels: Array, series: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """
        What an error v in u adds to the score and the information of its constants.

        `series` gives a root of the covariance of v at some rows, (rows, draws).
        """
