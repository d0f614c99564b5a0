"""A fit beside the series that it describes: residuals, variances and covariance."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._core.aliases import Array, Plain
from ..._core.caches import WithoutCaches
from ..._core.messages import warn
from ..._estimates.covariance import fit_covariance
from ..._gls.persistence import Persistence
from ..._input.reading.sample import REMOVED, Sample
from ..._linalg.data import Clock, Data
from ..._linalg.gaps import Observed, predict_rows
from ..._linalg.least_squares import column_space
from ..._linalg.leverage import Standing, mean_standing
from ..._model.fit import Fit
from ..._model.law import first_outliers, signs_of
from ..._model.part import Part
from ..._model.paths.subjects import Subject
from ..._model.view import View
from ..._paper.l2.estimated import Estimated
from ..._paper.l2.pilot import Pilot
from ..._paper.methods import fit_default
from ...banded import BandedPrecision, errors_of, factor_of, scaled
from .record import Record, keep
from .series_inputs import SeriesInputs
from .unrestricted import Candidates
from .wider import wider_request

NO_POSTERIOR = (
    "this needs the posterior, which remove_data() has dropped or an earlier release "
    "did not save; refit the model"
)
AFTER_LASSO = (
    "standard errors, intervals, Wald tests and bands are not available after the "
    'lasso, whose estimates are shrunk; use method="qml"'
)
NO_ROWS = (
    "the wider model needs the fit's own rows, which remove_data() or a saved apply() "
    "has dropped"
)


@dataclass(frozen=True, eq=False)
class Process(WithoutCaches):
    """
    The `record` of a fit, on the data of `inputs`: a series, or a regression's errors.

    `kept` holds the answers that outlive the data, under the names that are saved.
    Estimates that were carried to other data keep the uncertainty of their `origin`.
    The errors of a regression come with its `columns`, in the observed rows.
    """

    inputs: SeriesInputs
    record: Record
    kept: Plain = field(default_factory=dict)
    origin: Process | None = None
    columns: Array | None = None

    @property
    def fit(self) -> Fit:
        return self.record.fit

    @property
    def sample(self) -> Sample:
        return self.inputs.sample

    @property
    def clock(self) -> Clock:
        return self.fit.clock

    @property
    def is_carried(self) -> bool:
        return self.fit.moved is not None

    @property
    def nobs(self) -> int:
        """The observations in the likelihood."""
        return self.sample.observed_from(
            0 if self.fit.is_whole else self.fit.sieve.lags
        )

    @cached_property
    def data(self) -> Data:
        """The series less its trend, and the regressors."""
        return self.inputs.data(self.fit)

    @cached_property
    def operator(self) -> BandedPrecision:
        return self.fit.operator()

    @cached_property
    def drive(self) -> Array:
        """The intercept and the regressors' effect, c(t) + z_i'gamma(t)."""
        return self.fit.drive(self.data)

    @property
    def mean(self) -> Array:
        """E y = m + Phi^-1 (c + z'gamma)."""
        trend = self.fit.beside(0, self.fit.nobs)
        if self.fit.sieve.n_mean:
            return trend + factor_of(self.operator).solve(self.drive)
        return trend

    @cached_property
    def one_step(self) -> tuple[Array, Array]:
        """The predictions of `data` from the observed past, and their variances."""
        return predict_rows(self.operator, self.data.x, self.drive)

    @cached_property
    def resid(self) -> Array:
        """The innovations: u_i less its prediction from the observed past."""
        if self.sample.n_missing:
            return self.data.x - self.one_step[0]
        return errors_of(self.operator, self.data.x, self.drive)

    @cached_property
    def squares(self) -> Array:
        """The squares (epsilon_i / sigma_i)^2, NaN in gaps and the first rows."""
        squares = self.resid**2 / self.one_step[1]
        squares[: self.fit.sieve.lags] = np.nan
        return squares

    @cached_property
    def judged_squares(self) -> Array:
        """The `squares`, with epsilon_i^2 / sigma_i^2 in any `first_outliers`."""
        squares, first = self.squares.copy(), slice(self.fit.sieve.lags)
        rows = first_outliers(
            self.resid[first] ** 2 / self.one_step[1][first], self.data.x
        )
        squares[rows] = self.resid[rows] ** 2 / self.fit.variances()[rows]
        return squares

    @cached_property
    def signs(self) -> Array:
        return signs_of(self.resid)

    @cached_property
    def volatility(self) -> Array:
        """The short-run factor h_i of each variance."""
        return self.fit.law.volatility(self.squares, self.signs)

    @property
    def conditional_variance(self) -> Array:
        """sigma_i^2 h_i, given the observed past."""
        return self.one_step[1] * self.volatility

    @property
    def std_resid(self) -> Array:
        """eta_i = epsilon_i / (sigma_i sqrt(h_i))."""
        return self.resid / np.sqrt(self.conditional_variance)

    @property
    def known_residuals(self) -> Array:
        """Those of `std_resid` that diagnostics take."""
        return self.std_resid[~np.isnan(self.squares)]

    @property
    def outlier_rows(self) -> list[int]:
        def compute() -> list[int]:
            if self.fit.law.density.cut == math.inf:
                return []
            return np.flatnonzero(
                self.fit.law.outliers(self.judged_squares, self.signs)
            ).tolist()

        return keep(self.kept, "_outlier_rows", compute)

    @cached_property
    def standing(self) -> Standing:
        """That of each row, under the intercept and the regressors."""
        return mean_standing(self.fit.sieve, self.data, 1 / self.operator.variance)

    @property
    def mean_weights(self) -> Array:
        """The rows' weights in the least squares that fitted those."""
        law, lags = self.fit.law, self.fit.sieve.ar_lags
        factors = law.mean_factors(self.squares, self.signs, lags, self.standing)
        return 1 / (self.one_step[1] * factors)

    @property
    def keeps_weight(self) -> Array:
        """Whether each row, if an outlier, is not set aside by a regression."""
        if self.record.absorbed:
            factors = 1.0 if self.record.factors is None else self.record.factors
            keeps = factors**2 < self.judged_squares * self.volatility
            if self.columns is not None:
                seen = ~self.sample.missing
                keeps[seen] |= Standing.of(self.columns, self.data.x[seen]).bursts > 0
            return keeps
        if any(self.fit.sieve.exog):
            return self.standing.spared
        return np.zeros(self.fit.nobs, dtype=bool)

    # The uncertainty.

    def covariance(self) -> Array:
        """
        The covariance of the parameters: S n / (n − k).

        S is that of `fit_covariance`. A regression has absorbed k degrees of freedom of
        the n observations.
        """

        def compute() -> Array:
            if self.origin is not None:
                return self.origin.covariance()
            covariance = fit_covariance(self.data, self.fit, self.record.factors)
            return covariance * (self.nobs / max(self.nobs - self.record.absorbed, 1))

        if not self.record.has_covariance:
            raise ValueError(AFTER_LASSO)
        return keep(self.kept, "cov_params_default", compute)

    def covariance_given_line(self) -> Array:
        """Less what a free line's changes add, which forecasts count with that line."""
        covariance, posterior = self.covariance().copy(), self.fit.posterior
        if posterior and (added := posterior.added) is not None:
            covariance[: len(added), : len(added)] -= added @ added.T
        return covariance

    def persistent_models(self) -> Array:
        """
        A default fit at each persistence that its data allow, a row for each.

        A row has the `Nodes`' weight, whether it is integrated, its fall and its taps.
        There are none if the persistence is not in doubt.
        """

        def compute() -> Array:
            if self.origin is not None:
                return self.origin.persistent_models()
            own = Persistence.in_doubt(self.fit, self.covariance_given_line())
            nodes = own.posterior(*self._as_regression()) if own else None
            if nodes is None:
                return np.zeros((0, 3))
            return np.c_[nodes.weights, nodes.integrated, nodes.falls, nodes.taps]

        if self.fit.posterior is None:
            return np.zeros((0, 3))
        return keep(self.kept, "_persistent_models", compute)

    def _as_regression(self) -> tuple[Array, Observed]:
        """The regressors or the line and then u, where observed; and their weights."""
        fit, missing, factors = self.fit, self.sample.missing, self.record.factors
        lines = filter(
            None, (p.uncertainty(self.view, fit.nobs) for p in fit.beside_parts)
        )
        columns = [line[~missing] for line, _ in lines]
        if fit.sieve.n_mean:
            columns.append(self._drive_levels()[~missing])
        if self.columns is not None:
            columns.append(self.columns[:, : self.record.absorbed])
        elif not self.record.absorbed:
            shocks = self.judged_squares, self.signs
            factors = fit.law.linear_factors(*shocks, fit.sieve.ar_lags, missing)
        space = [column_space(np.hstack(columns))[0]] if columns else []
        operator = scaled(self.operator, 1.0 if factors is None else factors)
        u = self.data.x[~missing]
        return np.column_stack([*space, u]), Observed(operator, missing)

    @property
    def obstacle(self) -> str | None:
        posterior = self.fit.posterior
        if posterior is None:
            lasso = None if self.record.has_covariance else AFTER_LASSO
            return NO_POSTERIOR if self.fit.prior else lasso
        if self.sample.values is None:
            return REMOVED
        return NO_POSTERIOR if posterior.removed else None

    @property
    def parts(self) -> list[Part]:
        """The fit's parts, in the order in which they are asked."""
        return sorted(self.fit.parts, key=lambda part: -part.precedence)

    @cached_property
    def view(self) -> View:
        """What they may know of the whole."""
        fit = self.fit
        return View(
            nobs=fit.nobs,
            gap_rows=self.sample.gap_rows,
            clock=fit.clock,
            method=self.record.method,
            sieve=fit.sieve,
            params=fit.params,
            posterior=fit.posterior,
            names=self.inputs.names,
            line=fit.free_line or self.inputs.line_at(fit.clock.shift),
            is_line_free=bool(fit.free_line),
            has_factors=bool(fit.factor_parts),
            intervals=fit.intervals,
            floored=fit.floored,
            data=lambda: self.data,
            operator=lambda: self.operator,
            covariance=self.covariance,
            keep=self._of_origin,
            obstacle=self.obstacle,
        )

    def _of_origin(self, name: str, compute: Callable[[View], Array]) -> Array:
        """A kept answer that rests on the rows to which the estimates were fitted."""
        if self.origin is None:
            return keep(self.kept, name, lambda: compute(self.view))
        return keep(self.kept, name, partial(self.origin._of_origin, name, compute))

    def net_of_known(self) -> Array:
        """The series less all that stands beside the filter but a mean or a line."""
        rows = self.clock.shift, self.clock.shift + self.fit.nobs
        x, parts = self.sample.require_data(), self.fit.beside_parts
        known = sum((part.departure(*rows) for part in parts), np.zeros(len(x)))
        return x - known if known.any() else x

    @cached_property
    def wider(self) -> Process | None:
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
        wide = wide.with_parts(*fit.beside_parts)
        return Process(self.inputs, replace(self.record, fit=wide), kept)

    def for_limits(self) -> Process:
        if self.wider is None:
            warn(
                "the data chose these sizes, and the intervals take them as given, so "
                f"they are too short; {NO_ROWS}"
            )
        return self.wider or self

    # Other fits of these data.

    @property
    def is_default(self) -> bool:
        """Whether the fit is that of these data, with every size left open."""
        is_open = self.record.options.defaults() == self.record.options
        return is_open and self.record.method == "qml" and not self.is_carried

    @property
    def _first_run(self) -> Any:
        return self.record.first_run if self.is_default else None

    @cached_property
    def pilot(self) -> Pilot:
        """What the L2 tests share."""
        inputs, options = self.inputs, self.record.options
        request = inputs.request(options.defaults())
        alone = not inputs.regressors
        x, line = self.net_of_known(), request.line
        if line and self.view.is_line_free:
            # The tests take its changes as known, and fit a straight line again.
            exog = tuple(
                1 if k == line.column else s for k, s in enumerate(request.exog)
            )
            intercept = None if None in exog else 1
            request = replace(
                request, exog=exog, intercept=0 if request.intercept == 0 else intercept
            )
        request = replace(request, line=None)
        is_known = self.is_default and self.fit.moving_part is None
        return Pilot(
            x,
            options.trend if alone else "n",
            replace(request, intercept=0) if alone else request,
            self.data.exog,
            (self.fit, self.data) if is_known else None,
            options.period is not None,
            estimated_on(self.sample, self.columns),
            self._first_run,
            inputs.regressors.spanned_lags if inputs.regressors else (),
        )

    @property
    def white_columns(self) -> Estimated | None:
        """What was estimated beside the dynamics, as it moves the white residuals."""
        weights, columns = Observed(self.operator, self.sample.missing), self.columns
        if columns is not None:
            return estimated_on(self.sample, weights.whiten(columns))
        if not any(self.fit.sieve.exog):
            return None
        return estimated_on(
            self.sample, weights.whiten(self._drive_levels()[weights.rows])
        )

    def _drive_levels(self) -> Array:
        """Phi^-1 z, for the intercept and each regressor z in use."""
        fit, sieve = self.fit, self.fit.sieve
        data = replace(self.data, x=np.zeros(fit.nobs))
        raw = fit.raw_columns(data, data.x)
        return factor_of(self.operator).solve(
            raw[:, : np.count_nonzero(sieve.terms < sieve.n_drives)]
        )

    def candidates(self, asked: Sequence[Subject]) -> Candidates:
        """The regressors that the unrestricted fit may let change."""
        source, regressors = self.inputs.source, self.inputs.regressors
        y, seen = source.require_data(), ~source.missing
        if regressors is None or regressors.values is None:
            return Candidates(y, np.zeros((len(y), 0)), np.arange(len(y)))
        columns = regressors.column_of
        return Candidates(
            y[seen],
            regressors.values[seen],
            source.observed_rows,
            regressors.names,
            tuple(k for k in regressors.varying if k >= 0),
            [columns[each.name] for each in asked if each.name in columns],
            len(regressors.terms),
        )

    def unrestricted(self, free: tuple[int, ...]) -> Process:
        """The default fit in which these regressors change, with the lags in use."""
        regressors, sizes = self.inputs.regressors, self.fit.sieve.term_sizes
        inputs = replace(
            self.inputs, regressors=regressors and regressors.in_use(sizes)
        )
        inputs = inputs.unrestricted(free)
        record = inputs.estimate(screened=False, first_run=self._first_run)
        return Process(inputs, replace(record, first_run=None))

    def without_data(self) -> Process:
        """With the dates, the estimates and the `kept` answers alone."""
        inputs = self.inputs.without_data()
        record = self.record.without_data().on(inputs.sample)
        return Process(inputs, record, self.to_keep())

    def to_keep(self) -> Plain:
        """The `kept` answers, with those that only the `origin` can give."""
        if self.origin is not None and self.record.has_covariance:
            self.covariance()
            self.persistent_models()
            for part in self.fit.beside_parts:
                part.uncertainty(self.view, 0)
        return dict(self.kept)


def estimated_on(sample: Sample, columns: Array | None) -> Estimated | None:
    """A regression's `columns` in the observed rows, as the L2 tests take them."""
    if columns is None:
        return None
    fixed = np.zeros((sample.nobs, columns.shape[1]))
    fixed[sample.observed_rows] = columns
    return Estimated(fixed)
