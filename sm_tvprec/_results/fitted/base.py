"""What every finding may ask of a fitted model, whichever class or method made it."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._core.aliases import State
from ..._input.reading.sample import Sample
from ..._linalg.data import Clock
from ..breaks.term import Term
from ..paths.quantities import Quantity

Value = TypeVar("Value")
Kind = TypeVar("Kind", bound="Fitted")
LAG = re.compile(r"L([1-9]\d*)")
# The name under which a trend's own name and its two end slopes are kept.
SLOPES = "_end_slopes"
OF_LAGS = ("persistence", "half_life")
OF_VARIANCE = ("innovation_sd", "sd")
NO_POSTERIOR = (
    "this needs the posterior, which remove_data() has dropped or an earlier release "
    "did not save; refit the model"
)
AFTER_LASSO = (
    "standard errors, intervals, Wald tests and bands are not available after the "
    'lasso, whose estimates are shrunk; use method="qml"'
)


class Subject(NamedTuple):
    """The mean, the lags, the variance, a "regressor" or a "trend"."""

    kind: str
    name: Any


MEAN, LAGS, VARIANCE = (Subject(name, name) for name in ("mean", "lags", "variance"))
TERMS = {subject.name: subject for subject in (MEAN, LAGS, VARIANCE)}


class Fitted(ABC):
    """
    A model's estimates with their uncertainty, on the rows of a `sample`.

    `kept` holds the answers that outlive the data, under the names that are saved.
    """

    kept: State

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The rows that the model describes, gaps included."""

    @property
    @abstractmethod
    def clock(self) -> Clock:
        """The rescaled time of those rows."""

    @property
    @abstractmethod
    def is_carried(self) -> bool:
        """Whether the estimates come from other data than these."""

    @property
    @abstractmethod
    def regressors(self) -> dict[Any, Subject]:
        """The term of each regressor in use; an intercept's is the mean."""

    @property
    @abstractmethod
    def known_lags(self) -> int:
        """The largest lag that has a path."""

    @property
    @abstractmethod
    def obstacle(self) -> str | None:
        """Why the uncertainty of the functions is not known, if it is not."""

    @abstractmethod
    def subjects(self) -> list[Subject]:
        """The terms that the model was asked to let change."""

    @abstractmethod
    def term(self, subject: Subject) -> Term:
        """What this fit says of a term."""

    @abstractmethod
    def find(self, name: Any) -> Quantity | None:
        """The quantity of this name, if there is one."""

    @abstractmethod
    def unrestricted(self, asked: Sequence[Subject] = ()) -> Fitted:
        """
        The default fit of these data in which every term may change.

        There is one such fit, unless a term is `asked` about that it holds constant.
        """

    @property
    def trends(self) -> list[Subject]:
        """The term that is a straight line in time, if there is one."""
        return [each for each in self.regressors.values() if each.kind == "trend"]

    @property
    @abstractmethod
    def bends(self) -> bool:
        """Whether that line is fitted with kinks, a drifting slope and shifts."""

    def for_limits(self: Kind) -> Kind:
        """The fit whose uncertainty gives this one's intervals."""
        return self

    def keep(self, name: str, compute: Callable[[], Value]) -> Value:
        """An answer that is computed once, and saved with the results."""
        if name not in self.kept:
            self.kept[name] = compute()
        return self.kept[name]

    def check(self) -> None:
        """Refuse to go on without the uncertainty."""
        if self.obstacle:
            raise ValueError(self.obstacle)

    def resolved(self, name: Any) -> Any:
        """A name as this fit knows it: "trend" stands for any straight line in time."""
        if not (isinstance(name, str) and name == "trend") or name in self.regressors:
            return name
        if SLOPES in self.kept:
            return self.kept[SLOPES][0]
        if not self.trends:
            self.sample.require_data()
            raise ValueError(
                'this fit has no trend; fit TVPrecision with trend="ct", or add a '
                "regressor that is a straight line in time"
            )
        return self.trends[0].name

    def subject(self, name: Any) -> Subject:
        """The term that a user names; a regressor wins a clash."""
        known, name = TERMS | self.regressors, self.resolved(name)
        if np.ndim(name) or name not in known:
            names = ", ".join(map(repr, [*self.regressors, *TERMS]))
            raise ValueError(f"unknown term {name!r}; this fit has {names}")
        return known[name]

    def subjects_of(self, quantity: Any) -> list[Subject]:
        """The terms whose change moves a quantity."""
        if (quantity := self.resolved(quantity)) in self.regressors:
            return [self.regressors[quantity]]
        terms = {
            "mean": [MEAN, *self.trends],
            "innovation_sd": [VARIANCE],
            "sd": [VARIANCE, LAGS],
        }
        return terms.get(quantity, [LAGS])

    def lets_change(self, subject: Subject) -> bool:
        """Whether a term may change in this fit, by its prior or by given sizes."""
        return subject in self.subjects() and self.term(subject).may_change

    def judge(self, subject: Subject) -> Fitted:
        """
        The fit that says whether and when a term changed.

        It is this one if that has the term's posterior, on these rows. Sizes that were
        given rule out most kinds of change, so they judge only once the data are gone.
        """
        if self.sample.values is None:
            self.check()
            return self
        # Beside a line that is held straight, the mean would take up its bends.
        is_held = subject == MEAN and self.trends and not self.bends
        if self.is_carried or self.obstacle or is_held or not self.lets_change(subject):
            return self.unrestricted([subject])
        return self if self.term(subject).positions else self.unrestricted([subject])

    def quantity(self, name: Any) -> Quantity:
        """The quantity that a user names."""
        quantity = self.find(self.resolved(name)) if np.ndim(name) == 0 else None
        if quantity is None:
            lags = [f"L{j}" for j in sorted({1, self.known_lags}) if self.known_lags]
            known = [" to ".join(lags)] * bool(lags) + [*map(repr, self.regressors)]
            known += map(repr, ("mean", *(OF_LAGS + OF_VARIANCE) * bool(lags)))
            raise ValueError(
                f"unknown quantity {name!r}; this fit has {', '.join(known)}"
            )
        return quantity
