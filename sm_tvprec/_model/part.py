"""
What a fitted part offers, by its stage in the equation.

    A(B) (y - x'beta) = c + z'gamma + Theta(B) e,
    e = sigma sqrt(h) eta,    sigma^2 = g(t) s

In that order, x'beta is `BESIDE`, c + z'gamma is the `EQUATION`, A is the `FILTER`,
Theta is `MOVING`, g is the `VARIANCE`, s is a `FACTOR`, h is the `SHORT_RUN`, and eta
has the `DENSITY`. A fit has any number of parts beside and of factors, at most one that
is moving, and one of each other stage.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from .._core.aliases import Array, Plain
from .._linalg.data import Clock, Data
from .._linalg.filter import Filter
from .._linalg.line import Axis
from .._linalg.polynomial import Polynomial
from .answers import Answers
from .functions import Functions, VarianceFunction
from .saved import Saved
from .variance_terms import OtherRows, VarianceTerms
from .view import View

Same = TypeVar("Same", bound="Part")


class Stage(IntEnum):
    """The places in the equation, in the order in which the data pass them."""

    BESIDE = 0
    EQUATION = 1
    FILTER = 2
    MOVING = 3
    VARIANCE = 4
    FACTOR = 5
    SHORT_RUN = 6
    DENSITY = 7


class Part(Answers, Saved):
    """The estimates of one part of the model: a frozen dataclass, saved by `name`."""

    name: ClassVar[str]
    stage: ClassVar[Stage]

    @property
    def n_params(self) -> float:
        """Its effective number of parameters beyond those in `Fit.params`."""
        return 0

    def moved(self: Same, shift: int) -> Same:
        """The same estimates, for data that begin `shift` rows later."""
        return self


class BesidePart(Part, ABC):
    """A term that is taken from the series before the filter sees it."""

    stage = Stage.BESIDE

    @abstractmethod
    def path(self, start: int, stop: int) -> Array:
        """Its value at these rows of the fitted sample, or before or after it."""

    def along(self: Same, axis: Axis) -> Same:
        """The same estimates, if the rows stand at other places on its `free_line`."""
        return self

    def departure(self, start: int, stop: int) -> Array:
        """That of its `path` which a test, fitting a mean or line, takes as known."""
        return self.path(start, stop)

    def uncertainty(self, view: View, stop: int) -> tuple[Array, Array] | None:
        """
        Columns X of the present rows up to `stop`, and a covariance C; None if exact.

        The error of its path is X b with b ~ N(0, C), which forecasts allow for.
        """
        return None


@dataclass(frozen=True, eq=False)
class FunctionsPart(Part):
    """A part whose estimates are coefficient `functions`."""

    functions: Functions

    def dump(self) -> Plain:
        return self.functions.dump()

    @classmethod
    def load(cls, state: Plain) -> FunctionsPart:
        return cls(Functions.load(state))


class EquationPart(FunctionsPart):
    """The `functions` c(t) and gamma(t), which multiply 1 and each regressor."""

    stage = Stage.EQUATION

    def columns(self, data: Data, rows: slice) -> list[Any]:
        """What each function in use multiplies."""
        return [data.exog[k - 1][rows] if k else 1.0 for k in self.functions.used]

    def drive(self, data: Data, rows: slice) -> Array:
        """c(t) + z'gamma(t) at these rows."""
        terms = map(
            np.multiply, self.functions(data.times(rows)), self.columns(data, rows)
        )
        return sum(terms, np.zeros(rows.stop - rows.start))


class FilterPart(FunctionsPart):
    """The `functions` phi_j(t), one for each lag up to the order b."""

    stage = Stage.FILTER

    def filter(self, nobs: int, clock: Clock, first: Array) -> Filter:
        """Phi on these rows, the first b of which have the coefficients `first`."""
        lags = tuple((self.functions.used + 1).tolist())
        return Filter(nobs, lags, lambda rows: self.functions(clock(rows)), first)


@dataclass(frozen=True, eq=False)
class MovingPart(FunctionsPart):
    """The `functions` that are the values of the `polynomial` Theta."""

    stage = Stage.MOVING

    polynomial: Polynomial

    def values(self, nobs: int, clock: Clock) -> Array:
        """The values at these rows; one column if they are constant."""
        is_constant = max(self.functions.sizes) == 1
        return self.functions(clock(slice(0, 1 if is_constant else nobs)))

    def dump(self) -> Plain:
        own = self.polynomial
        return super().dump() | {"polynomial": (own.lags, own.seasonal, own.overlap)}

    @classmethod
    def load(cls, state: Plain) -> MovingPart:
        return cls(Functions.load(state), Polynomial(*state["polynomial"]))


@dataclass(frozen=True, eq=False)
class VariancePart(Part):
    """The `function` g(t)."""

    stage = Stage.VARIANCE

    function: VarianceFunction

    def dump(self) -> Plain:
        return self.function.dump()

    @classmethod
    def load(cls, state: Plain) -> VariancePart:
        return cls(VarianceFunction.load(state))


class FactorPart(Part, ABC):
    """A factor s of the variance, which is known before the row is seen."""

    stage = Stage.FACTOR

    @property
    @abstractmethod
    def factors(self) -> Array:
        """The factor s of each row."""

    @abstractmethod
    def columns(self) -> Array:
        """The derivatives of log s that may be collinear with log g, (k, rows)."""

    @abstractmethod
    def log_variances(self) -> Array:
        """The variance of the estimate of each row's log s."""

    # Other rows than those that it was fitted to.

    @property
    def keys(self) -> list[int]:
        """The cycles whose seasons it needs among the terms of a row."""
        return []

    @abstractmethod
    def on(self, terms: VarianceTerms | None) -> FactorPart:
        """The same estimates, on the rows of these `terms`, if those are known."""

    @abstractmethod
    def factors_of(self, terms: VarianceTerms) -> Array:
        """The factors s of the rows that have these `terms`."""

    @abstractmethod
    def elsewhere(self, other: OtherRows, shares: Array) -> tuple[Array, Array, Array]:
        """
        For rows in any order: s over that of the row they stand in for; s; s before.

        The last is the average of s over the earlier rows, with the weight
        ``shares[k - 1]`` on that k rows before.
        """


class Memory(NamedTuple):
    """A row's `factor` h, the `level` to which h reverts, and any `own` state."""

    factor: Any
    level: Any
    own: Any


class ShortRunPart(Part, ABC):
    """
    A factor h of mean 1 that follows the last innovations.

    Methods take the squares z^2 = e^2 / sigma^2, NaN where unknown, and the signs of e.
    Squares that are `bounded` are in units of the level, and have outliers cut back.
    """

    stage = Stage.SHORT_RUN

    @property
    @abstractmethod
    def is_present(self) -> bool:
        """Whether h differs from 1 within the sample."""

    @property
    def is_symmetric(self) -> bool:
        """Whether a rise and a fall move h alike."""
        return True

    @property
    @abstractmethod
    def persistence(self) -> float:
        """The share of h - 1 that the next row is expected to keep."""

    @property
    @abstractmethod
    def long_run_ratio(self) -> float:
        """The long-run variance of z^2 over that of its surprises."""

    @abstractmethod
    def absent(self) -> ShortRunPart:
        """The part with h = 1 within the sample."""

    @abstractmethod
    def has_level(self, stop: int) -> bool:
        """Whether the level differs from 1 in any row before `stop`."""

    @abstractmethod
    def levels(self, squares: Array, cut: float) -> tuple[Array, Array]:
        """Each row's level and own state; a square counts as at most `cut` levels."""

    @abstractmethod
    def factors(self, bounded: Array, signs: Array, levels: Array | None) -> Array:
        """The factor h of each row."""

    @abstractmethod
    def ahead(self, memory: Memory, row: int, steps: int) -> Array:
        """E h for so many `steps`, from the `row` that has this `memory`."""

    @abstractmethod
    def step(
        self, memory: Memory, row: int, bounded: Array, signs: Array, capped: Array
    ) -> Memory:
        """The memory after a simulated `row`, whose square is `capped` at the cut."""

    @abstractmethod
    def derivatives(self, bounded: Array, signs: Array, factors: Array) -> Derivatives:
        """How a move of log sigma^2 passes through the `factors` h."""


class Derivatives(NamedTuple):
    """
    The Jacobian J of log(sigma^2 h) in log sigma^2, over all rows.

    `tangent` gives J times each row of an array, and `adjoint` J' times scores. `gains`
    gives |J|^2 at some frequencies, were every square at its mean, and `mean_gain` is
    their average over all frequencies.
    """

    tangent: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    gains: Callable[[Array], Array]
    mean_gain: float


class DensityPart(Part, ABC):
    """
    The law of eta, with variance 1. Methods take its squares.

    A row is an outlier if z^2 exceeds `cut`, or z^2 / h exceeds `conditional_cut`.
    """

    stage = Stage.DENSITY

    cut: float
    conditional_cut: float

    @property
    @abstractmethod
    def is_normal(self) -> bool:
        """Whether eta is normal, outliers apart."""

    @property
    @abstractmethod
    def distribution(self) -> Any:
        """The law as a frozen distribution of SciPy."""

    @property
    @abstractmethod
    def scale_information(self) -> float:
        """A row's information on its log variance, over that of a normal row."""

    @property
    @abstractmethod
    def curvature(self) -> float:
        """A row's information on its mean, over the mean of its `weights`."""

    @property
    @abstractmethod
    def linear_excess(self) -> float:
        """The share of a mean's variance that the `weights` would have removed."""

    @abstractmethod
    def log_density(self, squares: Array) -> Array:
        """The log of p(eta)."""

    @abstractmethod
    def loglikes(self, squares: Array, factors: Array) -> Array:
        """sum_i log p(z_i / sqrt(h_i)) - log(h_i) / 2, for each row h of `factors`."""

    @abstractmethod
    def weights(self, squares: Array) -> Array:
        """The w = -(d log p / d eta) / eta under which least squares climbs log p."""

    @abstractmethod
    def observed_curvature(self, squares: Array) -> float:
        """The `curvature` that these squares show; NaN stands for an unknown one."""

    @abstractmethod
    def scores(self, squares: Array) -> Array:
        """One plus twice each row's score for its log variance."""

    @abstractmethod
    def score_power(self, scores: Array) -> float:
        """The elasticity of the mean of these `scores` in the squares."""

    @abstractmethod
    def echoes(self, squares: Array) -> Array | None:
        """The least h that earlier outliers leave each row; None if there are none."""

    @abstractmethod
    def echo_ahead(self, echo: float, steps: int) -> Array:
        """What is left of an `echo` at each of so many `steps`."""

    @abstractmethod
    def step(self, squares: Array, echoes: Array) -> tuple[Array, Array]:
        """The `bounded` squares of a simulated row, and the next row's echoes."""

    @abstractmethod
    def draw(self, shape: tuple[int, ...], rng: Any, is_future: bool) -> Array:
        """Independent eta."""

    @abstractmethod
    def may_echo(self, squares: Array) -> bool:
        """Whether any of these squares would have an echo."""

    def predictive(self, usual: Any) -> Any:
        """The distribution of a future eta, where the sample's is the `usual` one."""
        return usual

    def bounded(self, squares: Array, echoes: Array | None) -> Array:
        """min(z^2 / max(echo, 1), cut), if there are outliers that echo."""
        if echoes is None:
            return squares
        return np.minimum(squares / np.maximum(echoes, 1.0), self.cut)
