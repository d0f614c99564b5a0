"""One fitted model, whichever class or method made it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.aliases import State
from ..._core.messages import Value
from ..._input.reading.sample import Sample
from ..._linalg.data import Clock
from ..._model.paths.quantities import Quantity
from ..._model.paths.subjects import LAGS, MEAN, TERMS, VARIANCE, Subject
from ..._model.paths.term import Term
from .process import Process
from .record import keep
from .regression import RegressionLine
from .terms import OF_LAGS, OF_VARIANCE, ProcessTerms
from .unrestricted import warn_if_full

# The name under which a trend's own name and its two end slopes are kept.
SLOPES = "_end_slopes"


@dataclass(frozen=True, eq=False)
class Fitted:
    """
    The estimates of y = x'beta + u with their uncertainty, on the rows of a sample.

    The `process` is the fit of u, with any mean or trend of its own; there is none if
    the weights were given as a matrix. The `regression` is the x'beta of `TVGLS`. It
    stands beside the process, and then speaks for the mean and for the regressors.
    """

    process: Process | None
    regression: RegressionLine | None = None

    @classmethod
    def of_regression(cls, regression: RegressionLine) -> Fitted:
        return cls(regression.inputs.errors, regression)

    @property
    def errors(self) -> Process:
        """The `process`, for a question that needs one."""
        if self.process is None:
            raise ValueError(
                "the weights were given as a BandedPrecision, so the errors have no "
                "fitted model"
            )
        return self.process

    @property
    def response(self) -> Process | RegressionLine:
        """That of the two which holds the user's own rows and regressors."""
        return self.regression or self.errors

    @property
    def sample(self) -> Sample:
        """The rows that the model describes, gaps included."""
        return self.response.sample

    @property
    def clock(self) -> Clock:
        """The rescaled time of those rows."""
        return self.response.clock

    @property
    def is_carried(self) -> bool:
        """Whether the estimates come from other data than these."""
        return self.response.is_carried

    @property
    def obstacle(self) -> str | None:
        """Why the uncertainty of the functions is not known, if it is not."""
        return self.response.obstacle

    @property
    def kept(self) -> State:
        """The answers that outlive the data, under the names that are saved."""
        return self.response.kept

    def keep(self, name: str, compute: Callable[[], Value]) -> Value:
        """An answer that is computed once, and saved with the results."""
        return keep(self.kept, name, compute)

    # Terms and quantities.

    @cached_property
    def of_errors(self) -> ProcessTerms:
        scale = self.regression.scale if self.regression else 1.0
        return ProcessTerms(self.errors, scale)

    @property
    def of_mean(self) -> ProcessTerms | RegressionLine:
        return self.regression or self.of_errors

    @property
    def regressors(self) -> dict[Any, Subject]:
        """The term of each regressor in use; an intercept's is the mean."""
        return self.of_mean.regressors

    @property
    def bends(self) -> bool:
        """Whether a straight line is fitted with kinks, a drifting slope and shifts."""
        return self.of_mean.bends

    @property
    def known_lags(self) -> int:
        """The largest lag that has a path."""
        return self.of_errors.known_lags if self.process else 0

    def subjects(self) -> list[Subject]:
        """The terms that the model was asked to let change."""
        return self.of_mean.subjects() + [LAGS, VARIANCE] * bool(
            self.regression and self.process
        )

    def term(self, subject: Subject) -> Term:
        """What this fit says of a term."""
        return (self.of_errors if subject in (LAGS, VARIANCE) else self.of_mean).term(
            subject
        )

    def find(self, name: Any) -> Quantity | None:
        """The quantity of this name, if there is one."""
        if self.regression is None:
            self.check()
            return self.of_errors.find(name)
        if (quantity := self.regression.find(name)) or self.process is None:
            return quantity
        if (quantity := self.of_errors.of_errors(str(name))) and self.process.obstacle:
            raise ValueError(self.process.obstacle)
        return quantity

    @property
    def trends(self) -> list[Subject]:
        """The term that is a straight line in time, if there is one."""
        return [each for each in self.regressors.values() if each.kind == "trend"]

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

    # Other fits of these data.

    def for_limits(self) -> Fitted:
        """The fit whose uncertainty gives this one's intervals."""
        return self if self.regression else Fitted(self.errors.for_limits())

    def free_columns(self, asked: Sequence[Subject] = ()) -> tuple[int, ...]:
        """The regressors that change in the `unrestricted` fit."""
        return self.response.candidates([*asked, *self.trends]).free_columns()

    @cached_property
    def _refits(self) -> dict[tuple[int, ...], Fitted]:
        return {}

    def unrestricted(self, asked: Sequence[Subject] = ()) -> Fitted:
        """
        The default fit of these data in which every term may change.

        There is one such fit, unless a term is `asked` about that it holds constant.
        """
        candidates = self.response.candidates([*asked, *self.trends])
        free = candidates.free_columns()
        is_whole = self.response.is_default and not self.obstacle
        is_whole = is_whole and {MEAN, *self.trends} <= {*self.subjects()}
        fitted = self if is_whole and free == candidates.varying else self._refit(free)
        slopes = [Subject("regressor", candidates.names[k]) for k in free]
        terms = [fitted.term(each) for each in fitted.subjects() if each in slopes]
        warn_if_full(terms, candidates.n_slopes)
        return fitted

    def _refit(self, free: tuple[int, ...]) -> Fitted:
        if free not in self._refits:
            self._refits[free] = (
                Fitted.of_regression(self.regression.unrestricted(free))
                if self.regression
                else Fitted(self.errors.unrestricted(free))
            )
        return self._refits[free]
