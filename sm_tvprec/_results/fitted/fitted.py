"""One fitted model, whichever class or method made it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.aliases import Plain
from ..._core.messages import Value, attempt
from ..._input.design.design import Design
from ..._input.reading.sample import Sample
from ..._linalg.data import Clock
from ..._model.part import Part, Stage
from ..._model.paths.quantities import Quantity
from ..._model.paths.subjects import LAGS, MEAN, TERMS, Subject
from ..._model.paths.term import Term
from ..._model.view import View
from .process import Process
from .record import keep
from .regression import RegressionLine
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
    def design(self) -> Design:
        """The user's regressors, with any formula."""
        if self.regression is not None:
            return self.regression.inputs.design
        regressors = self.errors.inputs.regressors
        return regressors.design if regressors else Design()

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
    def kept(self) -> Plain:
        """The answers that outlive the data, under the names that are saved."""
        return self.response.kept

    def keep(self, name: str, compute: Callable[[], Value]) -> Value:
        """An answer that is computed once, and saved with the results."""
        return keep(self.kept, name, compute)

    # Terms and quantities.

    @cached_property
    def view(self) -> View:
        """The process as its parts see it; a regression gives it a scale."""
        view = self.errors.view
        if self.regression is None:
            return view
        names = view.names._replace(terms=(), varying=())
        return replace(view, names=names, scale=self.regression.scale)

    @cached_property
    def parts(self) -> list[Part]:
        """Those that answer questions, after any regression."""
        first = Stage.FILTER if self.regression else Stage.BESIDE
        parts = self.process.parts if self.process else []
        return [part for part in parts if part.stage >= first]

    @cached_property
    def regressors(self) -> dict[Any, Subject]:
        """The term of each regressor in use; an intercept's is the mean."""
        known = dict(self.regression.regressors) if self.regression else {}
        for part in self.parts:
            known |= part.regressors(self.view)
        return known

    @property
    def is_line_free(self) -> bool:
        """Whether the level and the slope of a trend may change."""
        return (self.regression or self.view).is_line_free

    def subjects(self) -> list[Subject]:
        """The terms that the model was asked to let change."""
        subjects = self.regression.subjects() if self.regression else []
        subjects += [each for part in self.parts for each in part.subjects(self.view)]
        return list(dict.fromkeys(subjects))

    def term(self, subject: Subject) -> Term:
        """What this fit says of a term."""
        if self.regression and subject in (MEAN, *self.regression.regressors.values()):
            return self.regression.term(subject)
        view = self.view
        return next(filter(None, (part.term(view, subject) for part in self.parts)))

    def find(self, name: Any) -> Quantity | None:
        """The quantity of this name, if there is one."""
        if self.regression is None:
            self.check()
        elif quantity := self.regression.find(name):
            return quantity
        offers = (part.quantity(self.view, name) for part in self.parts)
        if (quantity := next(filter(None, offers), None)) and self.view.obstacle:
            raise ValueError(self.view.obstacle)
        return quantity

    @property
    def _quantities(self) -> dict[str, Sequence[Subject]]:
        """Those of fixed names, with the terms that move each."""
        known: dict[str, Sequence[Subject]] = {"mean": [MEAN, *self.trends]}
        for part in self.parts:
            known |= part.quantities
        return known

    @property
    def trends(self) -> list[Subject]:
        """The term that is a straight line in time, if there is one."""
        return [each for each in self.regressors.values() if each.kind == "trend"]

    def check(self) -> None:
        """Refuse to go on without the uncertainty."""
        if self.obstacle:
            raise ValueError(self.obstacle)

    def own_name(self, name: Any) -> Any:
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
        known, name = TERMS | self.regressors, self.own_name(name)
        if np.ndim(name) or name not in known:
            names = ", ".join(map(repr, [*self.regressors, *TERMS]))
            raise ValueError(f"unknown term {name!r}; this fit has {names}")
        return known[name]

    def subjects_of(self, quantity: Any) -> list[Subject]:
        """The terms whose change moves a quantity."""
        if (quantity := self.own_name(quantity)) in self.regressors:
            return [self.regressors[quantity]]
        return list(self._quantities.get(quantity, [LAGS]))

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
        if self.is_carried or self.obstacle or not self.lets_change(subject):
            return self.unrestricted([subject])
        # Beside a line that must stay straight, the mean would take up its changes.
        is_biased = subject == MEAN and self.trends and not self.is_line_free
        is_own = not is_biased and self.term(subject).positions
        if is_own and subject == LAGS and self._lags_hold_mean:
            return self.unrestricted()
        return self if is_own else self.unrestricted([subject])

    @cached_property
    def _lags_hold_mean(self) -> bool:
        """Whether lags that probably change may stand for a mean that does."""
        is_free = self.is_line_free if self.trends else MEAN in self.subjects()
        if is_free or self.term(LAGS).kinds()[0] > 0.5:
            return False
        free = attempt("fit", self.unrestricted)[0]
        if free is None or not free.lets_change(LAGS):
            return False
        return any(free.term(each).kinds()[0] < 0.5 for each in (MEAN, *free.trends))

    def quantity(self, name: Any) -> Quantity:
        """The quantity that a user names."""
        quantity = self.find(self.own_name(name)) if np.ndim(name) == 0 else None
        if quantity is None:
            last = self.view.longest_lag if self.process else 0
            lags = " to ".join(f"L{j}" for j in sorted({1, last}))
            moving = self.view.sieve.polynomial.names if self.process else []
            known = [lags] * bool(last) + [
                *map(repr, [*moving, *self.regressors, *self._quantities])
            ]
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
