"""A fitted series or dynamic regression, and the errors of a GLS regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._changes.joint import LEVEL, SLOPE
from ..._changes.prior import EFFECT_SIZE, LAG_SIZE, VARIANCE_SIZE
from ..._core.aliases import Array, State
from ..._core.messages import warn
from ..._estimates.covariance import fit_covariance
from ..._input.reading.options import Options
from ..._input.reading.sample import REMOVED
from ..._linalg.columns import Line
from ..._linalg.data import Clock, Data
from ..._paper.l2.pilot import Pilot
from ..._paper.methods import estimate, fit_default
from ...bases._lookup import get_basis
from ..breaks.term import Term
from ..forecasts.recursion import trend_covariance, trend_design
from ..paths.curves import Curves
from ..paths.quantities import (
    Quantity,
    deviation,
    half_life,
    innovation_variance,
    lasting_effect,
    local_mean,
    total,
    trend_line,
)
from .base import (
    AFTER_LASSO,
    LAG,
    LAGS,
    MEAN,
    NO_POSTERIOR,
    OF_LAGS,
    OF_VARIANCE,
    VARIANCE,
    Subject,
)
from .filtering import FilteredSeries
from .inputs import SeriesInputs
from .record import Record
from .unrestricted import free_columns, warn_if_full
from .wider import wider_request

NO_ROWS = (
    "the wider model needs the fit's own rows, which remove_data() or a saved apply() "
    "has dropped"
)


@dataclass(frozen=True, eq=False)
class SeriesFitted(FilteredSeries):
    """
    A fit with its uncertainty, its terms, and the other fits that questions need.

    Estimates that were carried to other data keep the uncertainty of their `origin`.
    """

    origin: SeriesFitted | None = None

    @classmethod
    def of(
        cls,
        inputs: SeriesInputs,
        method: str = "qml",
        penalty: float | None = None,
        screened: bool = True,
    ) -> SeriesFitted:
        """Choose whatever is left open, and estimate."""
        request, trend = inputs.request(), inputs.least_squares_trend()
        data = inputs.data()
        problems = tuple(inputs.problems(data, request, method) if screened else ())
        fit, caps, moved = estimate(data, request, method, penalty)
        options, trend = inputs.options, trend + moved
        record = Record(fit, method, trend, options, caps, problems, penalty=penalty)
        return cls(inputs, record)

    # The uncertainty.

    def covariance(self) -> Array:
        """The sandwich covariance of the parameters."""

        def compute() -> Array:
            if self.origin is not None:
                return self.origin.covariance()
            covariance = fit_covariance(self.data, self.fit, self.record.factors)
            if self.fit.posterior and (root := self.fit.posterior.added) is not None:
                covariance[: len(root), : len(root)] += root @ root.T
            return covariance * (self.nobs / max(self.nobs - self.record.absorbed, 1))

        if self.record.method == "lasso":
            raise ValueError(AFTER_LASSO)
        return self.keep("cov_params_default", compute)

    def trend_covariance(self) -> Array:
        """That of the mean or line."""

        def compute() -> Array:
            if self.origin is not None:
                return self.origin.trend_covariance()
            used = ~np.isin(np.arange(self.fit.nobs), self.sample.gap_rows)
            size = len(self.record.trend_params)
            return trend_covariance(self.fit, self.operator, size, used)

        return self.keep("_trend_covariance", compute)

    @property
    def obstacle(self) -> str | None:
        posterior = self.fit.posterior
        if posterior is None:
            lasso = AFTER_LASSO if self.record.method == "lasso" else None
            return NO_POSTERIOR if self.fit.prior else lasso
        if self.sample.values is None:
            return REMOVED
        return NO_POSTERIOR if posterior.removed else None

    @cached_property
    def coefs(self) -> Curves:
        return Curves.of_coefs(self.fit, self.covariance)

    @cached_property
    def wider(self) -> SeriesFitted | None:
        """
        A larger model, if the data chose the sizes and there is no posterior.

        The intervals of a chosen model cover too seldom. None if the rows of the fit
        are no longer at hand.
        """
        fit, options = self.fit, self.record.options
        if self.record.method == "ols" and options.n_basis is not None:
            options = replace(options, variance_n_basis=len(fit.variance.params))
        if fit.posterior is not None or self.inputs.request(options).spec is not None:
            return self
        if self.origin is not None:
            return self.origin.wider
        span = self.clock.span
        if self.sample.values is None or self.clock.shift or fit.nobs < span:
            return None
        data = Data(self.data.x[:span], [column[:span] for column in self.data.exog])
        fit = replace(fit, nobs=span, moved=None)
        request = wider_request(data, fit, self.inputs.request(options))
        wide = fit_default(data, request).fit
        kept = {"cov_params_default": fit_covariance(data, wide)}
        wide = replace(wide, nobs=self.fit.nobs, moved=self.fit.moved)
        return SeriesFitted(self.inputs, replace(self.record, fit=wide), kept)

    def for_limits(self) -> SeriesFitted:
        if self.wider is None:
            warn(
                "the data chose these sizes, and the intervals take them as given, so "
                f"they are too short; {NO_ROWS}"
            )
        return self.wider or self

    # Terms and quantities.

    @property
    def lags(self) -> Array:
        """The lags in use, and any others that the posterior holds plausible."""
        sieve, block = self.fit.sieve, self.coefs.block
        terms = block.terms[block.terms >= sieve.offset] if block else np.zeros(0)
        return np.union1d(sieve.ar_lags, terms - sieve.offset + 1).astype(int)

    @property
    def lag_terms(self) -> list[int]:
        """The sieve's terms of the `lags`."""
        return (self.fit.sieve.offset + self.lags - 1).tolist()

    @property
    def known_lags(self) -> int:
        return int(self.lags.max(initial=1))

    @cached_property
    def regressor_terms(self) -> dict[Any, int]:
        """The sieve's term of each regressor in use; the intercept's is 0."""
        regressors, sizes = self.inputs.regressors, self.fit.sieve.term_sizes
        names = regressors.term_names if regressors else []
        return {name: term for term, name in enumerate(names) if sizes[term]}

    @property
    def varying_terms(self) -> dict[int, Any]:
        """The name of each term that the user let vary."""
        regressors = self.inputs.regressors
        terms = regressors.varying_terms if regressors else []
        names = {term: regressors.term_names[term] for term in terms if regressors}
        return (
            names | {self.slope_term: self.trends[0].name} if self.slope_term else names
        )

    @property
    def slope_term(self) -> int | None:
        """The term of a line that bends, whose function is the trend's slope."""
        bend = self.fit.bend
        return (1 + bend.column or SLOPE) if bend else None

    def functions(self, terms: Sequence[int], rows: Array) -> Array:
        """The estimate of each `coefficient` at these rows."""
        paths = [self.coefficient(term).at(self.clock, rows) for term in terms]
        return np.reshape(paths, (len(terms), len(rows)))

    @property
    def line(self) -> Line | None:
        """The trend among the sieve's regressors, or with the column -1 beside them."""
        bend = self.fit.bend
        return Line(bend.column, bend.step) if bend else self.inputs.line

    @property
    def bends(self) -> bool:
        return self.fit.bend is not None

    @property
    def regressors(self) -> dict[Any, Subject]:
        if self.line and self.line.column < 0:
            return {"trend": Subject("trend", "trend")}
        kinds = {1 + self.line.column: "trend"} if self.line else {}
        return {
            name: Subject(kinds.get(term, "regressor"), name) if term else MEAN
            for name, term in self.regressor_terms.items()
        }

    def subjects(self) -> list[Subject]:
        regressors, terms = self.inputs.regressors, self.regressor_terms
        moves = self.inputs.options.trend == "tv" or (regressors and regressors.varying)
        named = [k for k, term in terms.items() if term and term in self.varying_terms]
        first = [MEAN] * bool(moves and self.fit.sieve.intercept)
        first = [MEAN, *self.trends] if self.bends else first
        return [
            *dict.fromkeys([*first, *map(self.regressors.__getitem__, named)]),
            LAGS,
            VARIANCE,
        ]

    def term(self, subject: Subject, scale: float = 1.0) -> Term:
        """`scale` multiplies the variance."""
        if self.bends and subject == MEAN:
            return Term(self._mean(), [LEVEL], float, unit=1.0)
        if subject.kind == "trend" and (self.bends or not self.regressor_terms):
            return Term(self._slope(), [SLOPE], float)
        if subject == VARIANCE:
            g = self.fit.variance
            size = VARIANCE_SIZE * (1.0 if g.log_link else abs(g.params[0]))
            return Term(self.variance(1.0, scale), [0], lambda: size)
        if subject == LAGS:
            posterior, terms = self.fit.posterior, self.lag_terms
            probability = posterior.lag_probability if posterior else None
            return Term(
                total(self.coefs, terms),
                terms,
                lambda: LAG_SIZE,
                probability,
            )
        term = 0 if subject == MEAN else self.regressor_terms[subject.name]
        at, nobs = self.fit.sieve.span(term).start, self.fit.nobs
        quantity = self.coefficient(term) if term else self._mean()
        return Term(
            quantity,
            [term],
            lambda: EFFECT_SIZE * math.sqrt(nobs * self.covariance()[at, at]),
        )

    def coefficient(self, term: int) -> Quantity:
        """That of one of the sieve's terms; for a line that bends, its slope."""
        if term == self.slope_term:
            return self._slope()
        return total(self.coefs, [term])

    def variance(self, power: float = 1.0, scale: float = 1.0) -> Quantity:
        """`scale` times g(t), to a `power`."""
        curves = Curves.of_variance(self.fit, self.covariance)
        return innovation_variance(curves, self.fit.variance, power, scale)

    def find(self, name: Any) -> Quantity | None:
        self.check()
        if name in [subject.name for subject in self.trends]:
            return self._slope()
        if name in self.regressor_terms:
            return self.coefficient(self.regressor_terms[name])
        if name == "mean":
            return self._mean()
        return self.of_errors(str(name))

    def of_errors(self, name: str, scale: float = 1.0) -> Quantity | None:
        """A quantity of the lags and the variance, which `scale` multiplies."""
        coefs, terms, lag = self.coefs, self.lag_terms, LAG.fullmatch(name)
        if lag and int(lag[1]) <= self.known_lags:
            return self.coefficient(self.fit.sieve.offset + int(lag[1]) - 1)
        if name in OF_LAGS:
            kind = total if name == "persistence" else half_life
            return kind(coefs, terms)
        if name not in OF_VARIANCE:
            return None
        innovation = self.variance(0.5, scale)
        if name == "sd":
            return deviation(coefs, terms, self.lags, innovation)
        return innovation

    def _mean(self) -> Quantity:
        """The level or the whole trend line, with the regressors at their averages."""
        span, line = self.clock.span, self.line
        if self.bends:
            level = total(self._bent(), [LEVEL, SLOPE], np.eye(2)[0])
            return trend_line(level, 1, 1.0, span)
        if not self.fit.sieve.n_mean:
            return self._line()

        def averages() -> Array:
            columns = self.data.exog if self.inputs.regressors else ()
            values = np.array([1.0, *(column.mean() for column in columns)])
            if line:
                ahead = (span - self.fit.nobs) / 2 - self.clock.shift
                values[1 + line.column] += line.step * ahead
            return values

        first = self.fit.sieve.offset
        return local_mean(self.coefs, first, self.lags, averages, line, span)

    def _slope(self) -> Quantity:
        """That of the mean, for each unit of the line."""
        line = self.line
        assert line is not None
        if self.bends:
            return total(self._bent(), [SLOPE], 1 / line.step)
        if line.column < 0:
            return self._line(slope=True)
        if self.fit.sieve.exog[line.column] > 1:
            # A coefficient of a given size times the line has no slope of its own.
            return self.coefficient(1 + line.column)
        return lasting_effect(self.coefs, 1 + line.column, self.lag_terms)

    def _bent(self) -> Curves:
        if self.fit.posterior is None or self.fit.posterior.trend is None:
            raise ValueError(self.obstacle)
        return Curves.of_trend(self.fit.posterior.trend)

    def _line(self, slope: bool = False) -> Quantity:
        """The mean or line that the autoregression is about, over the present rows."""
        n, size = self.fit.nobs, max(len(self.record.trend_params), 1)
        basis, powers = get_basis("legendre"), trend_design(self.fit, size, n)
        values = basis.evaluate(np.arange(1, n + 1) / n, size)
        matrix = (
            np.eye(2)[1:] if slope else np.linalg.lstsq(values, powers, rcond=None)[0]
        )
        params, covariance = np.zeros(1), np.zeros((1, 1))
        if len(self.record.trend_params):
            params = matrix @ self.record.trend_params
            covariance = matrix @ self.trend_covariance() @ matrix.T
        layout = np.arange(len(params))[None]
        curves = Curves(basis, params, layout, lambda: covariance, None)
        return replace(total(curves, [0]), clock=Clock(n))

    # Other fits of these data.

    @property
    def _is_default(self) -> bool:
        """Whether the fit is that of these data, with every size left open."""
        plain = _default_options(self.record.options) == self.record.options
        return plain and self.record.method == "qml" and not self.is_carried

    @cached_property
    def pilot(self) -> Pilot:
        """What the L2 tests share."""
        inputs, options = self.inputs, self.record.options
        request = inputs.request(_default_options(options))
        alone = not inputs.regressors
        x, line = self.sample.require_data(), request.line
        if line and self.fit.bend:
            # The tests take the bend as known, and fit a straight line again.
            x = x - self.fit.bend.path(self.clock.shift, self.clock.shift + len(x))
            exog = tuple(
                1 if k == line.column else s for k, s in enumerate(request.exog)
            )
            request = replace(request, exog=exog, intercept=None if None in exog else 1)
        request = replace(request, line=None)
        return Pilot(
            x,
            options.trend if alone else "n",
            replace(request, intercept=0) if alone else request,
            self.data.exog,
            (self.fit, self.data) if self._is_default else None,
            options.period is not None,
        )

    @cached_property
    def _unrestricted(self) -> dict[tuple[int, ...], SeriesFitted]:
        return {}

    def unrestricted(self, asked: Sequence[Subject] = ()) -> SeriesFitted:
        inputs, regressors = self.inputs, self.inputs.regressors
        y, seen = inputs.source.require_data(), ~inputs.source.missing
        varying, free = tuple[int, ...](), tuple[int, ...]()
        if regressors is not None and regressors.values is not None:
            varying = tuple(k for k in regressors.varying if k >= 0)
            columns = regressors.column_of
            named = [columns[s.name] for s in asked if s.name in columns]
            named += [columns[s.name] for s in self.trends if s.name in columns]
            free = free_columns(y[seen], regressors.values[seen], varying, named)
            regressors = replace(
                regressors.in_use(self.fit.sieve.term_sizes), varying=free
            )
        is_whole = self._is_default and not self.obstacle
        if is_whole and {MEAN, *self.trends} <= {*self.subjects()} and free == varying:
            return self
        if free not in self._unrestricted:
            self._unrestricted[free] = fit_unrestricted(
                replace(inputs, regressors=regressors)
            )
        fitted = self._unrestricted[free]
        if regressors is not None:
            slopes = [Subject("regressor", regressors.names[k]) for k in free]
            warn_if_full(fitted, slopes, len(regressors.terms))
        return fitted

    def without_data(self) -> SeriesFitted:
        """With the dates, the estimates and the `kept` answers alone."""
        source, regressors = self.inputs.source, self.inputs.regressors
        if regressors is not None:
            design = regressors.design.without_data(source.nobs)
            regressors = replace(regressors, values=None, design=design)
        inputs = SeriesInputs(source.without_data(), regressors, self.inputs.options)
        return SeriesFitted(
            inputs, self.record.without_data().on(inputs.sample), self.to_keep()
        )

    def to_keep(self) -> State:
        """The `kept` answers, with those that only the `origin` can give."""
        if self.origin is not None and self.record.method != "lasso":
            self.covariance()
            if len(self.record.trend_params):
                self.trend_covariance()
        return dict(self.kept)


def fit_unrestricted(inputs: SeriesInputs) -> SeriesFitted:
    """The default fit in which the mean, any trend and varying regressors change."""
    options, regressors = _default_options(inputs.options), inputs.regressors
    trend = "ct" if options.trend == "ct" else "tv"
    if regressors is not None:
        varying = (-1, *(k for k in regressors.varying if k >= 0))
        regressors = replace(regressors, trend=trend, varying=varying)
    inputs = SeriesInputs(
        inputs.source, regressors, replace(options, trend=trend, bending=trend == "ct")
    )
    return SeriesFitted.of(inputs, screened=False)


def _default_options(options: Options) -> Options:
    """What describes the data, without any size, family or law."""
    return Options(
        trend=options.trend,
        period=options.period,
        seasonal=options.seasonal,
        diff=options.diff,
        bending=options.bending,
        variance_seasonal=options.variance_seasonal,
    )
