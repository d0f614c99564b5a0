"""What a part may know of the rest of its fit, when it answers a question."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._changes.joint import RIVAL_THETA, SLOPE, JointPosterior, Posterior
from .._core.aliases import Array
from .._linalg.data import Clock, Data
from .._linalg.line import Line
from .._linalg.polynomial import FIRST_ORDER
from .._linalg.sieve import Sieve
from ..banded import BandedPrecision
from ..bases._base import Basis
from .paths.arma import Arma
from .paths.curves import Curves
from .paths.quantities import Quantity, total
from .paths.subjects import Subject


class Names(NamedTuple):
    """
    What the user calls a `row`, the `seasons` of a cycle, and the regressors.

    `terms` names the intercept and the regressors, if there are any, and `varying` has
    the positions of those that may change. `of_variance` names the variance regressors.
    """

    row: Callable[[int], str]
    seasons: Callable[[int], list[str]]
    of_variance: Sequence[Any] = ()
    terms: Sequence[Any] = ()
    varying: Sequence[int] = ()
    is_mean_free: bool = False


@dataclass(frozen=True, eq=False)
class View:
    """
    A fit as one `sieve` with its `params`, on `nobs` rows with these `gap_rows`.

    The `data`, the precision `operator` and the `covariance` of the parameters cost
    work, and are functions. `keep` computes an answer once, from the view of the rows
    that were fitted, and saves it under a name. An `obstacle` says why the uncertainty
    is not known. The variance is the fit's times `scale`.

    The `line` is the straight line in time among the regressors, or with the column -1
    beside them, in the rows of the fit. It `is_line_free` if a part lets its level
    and slope change. `intervals` and `floored` are those of the `Fit`.
    """

    nobs: int
    gap_rows: Array
    clock: Clock
    method: str
    sieve: Sieve
    params: Array
    posterior: Posterior | None
    names: Names
    line: Line | None
    is_line_free: bool
    has_factors: bool
    intervals: Sequence[tuple[int, int]]
    floored: int
    data: Callable[[], Data]
    operator: Callable[[], BandedPrecision]
    covariance: Callable[[], Array]
    keep: Callable[[str, Callable[[View], Array]], Array]
    obstacle: str | None
    scale: float = 1.0

    def curves(
        self, basis: Basis, layout: Array, block: JointPosterior | None
    ) -> Curves:
        """The functions that have these entries of the parameters in a `basis`."""
        span = self.clock.span
        counts = span, max(span - self.sieve.lags - len(self.params), 1)
        curves = Curves(basis, self.params, layout, self.covariance, block)
        return curves if self.posterior else replace(curves, counts=counts)

    @cached_property
    def coefs(self) -> Curves:
        """The terms of the sieve, with their uncertainty."""
        sieve, block = self.sieve, self.posterior.coefs if self.posterior else None
        layout = sieve.matrix(np.arange(sieve.n_params) + 1.0).astype(int) - 1
        return self.curves(sieve.basis, layout, block)

    @cached_property
    def lags(self) -> Array:
        """The lags in use, and any others that the posterior holds plausible."""
        sieve, block = self.sieve, self.coefs.block
        terms = block.terms[block.terms >= sieve.offset] if block else np.zeros(0)
        return np.union1d(sieve.ar_lags, terms - sieve.offset + 1).astype(int)

    @property
    def longest_lag(self) -> int:
        """The largest lag that has a path."""
        return int(self.lags.max(initial=1))

    @property
    def lag_terms(self) -> list[int]:
        """The sieve's terms of the `lags`."""
        return (self.sieve.offset + self.lags - 1).tolist()

    @cached_property
    def arma(self) -> Arma:
        """Both polynomials, whose draws average over any rivals."""
        sieve, curves = self.sieve, self.coefs
        polynomial, moving = sieve.polynomial, sieve.moving_terms
        if curves.block and self.posterior and (rivals := self.posterior.rivals):
            polynomial, moving = FIRST_ORDER, moving or [RIVAL_THETA]
            values = dict.fromkeys(self.lag_terms, 0 * rivals.ar)
            values |= {sieve.offset: rivals.ar, moving[0]: rivals.ma}
            curves = replace(curves, rivals=(rivals.weights, values))
        return Arma(curves, self.lags, self.lag_terms, polynomial, moving)

    def coefficient(self, term: int) -> Quantity:
        """That of the ARMA form; rivals count if the fit has a moving average."""
        sieve, factors = self.sieve, self.sieve.polynomial.factors
        alone = [
            sieve.n_drives + span.start for span, lags in factors if len(lags) == 1
        ]
        # A factor with one coefficient is invertible within ±1.
        link = (lambda x: x.clip(-1, 1)) if term in alone else np.asarray
        return total(
            self.arma.curves if sieve.moving else self.coefs, [term], link=link
        )

    @cached_property
    def regressor_terms(self) -> dict[Any, int]:
        """The sieve's term of each regressor in use; the intercept's is 0."""
        sizes = self.sieve.term_sizes
        return {name: k for k, name in enumerate(self.names.terms) if sizes[k]}

    @property
    def trend(self) -> Subject | None:
        """The term that the `line` is."""
        if self.line is None:
            return None
        column = self.line.column
        return Subject("trend", "trend" if column < 0 else self.names.terms[1 + column])

    @property
    def slope_term(self) -> int | None:
        """The term of a line that is free, whose function is the trend's slope."""
        return (
            (1 + self.line.column or SLOPE) if self.line and self.is_line_free else None
        )

    @property
    def varying_terms(self) -> dict[int, Any]:
        """The name of each term that the user let vary."""
        names = {term: self.names.terms[term] for term in self.names.varying}
        if self.slope_term and self.trend:
            names[self.slope_term] = self.trend.name
        return names
