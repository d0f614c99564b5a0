"""Tests that a term is constant, or has no break at a known date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.blocks import spread
from .._estimation.request import Request
from .._fitted.base import LAGS, MEAN, VARIANCE, Fitted, Subject
from .._fitted.regression import RegressionFitted
from .._fitted.series import SeriesFitted
from .._hypotheses.procedure import report_change
from .._hypotheses.result import L2TestResult
from .._inference.change.bayes_factor import mean_dispersion, run_change
from .._inference.change.known_date import (
    run_dynamic_break,
    run_lag_break,
    run_regression_break,
    run_variance_break,
)
from .._inference.l2.statistic import Outcome
from .._input.reading.sample import Sample
from .._input.timeline.keys import row_of
from ..banded import factor_of
from .effects import smooth_regressors

# A break at a known date is tested with at least this many observations on each side.
SIDE_ROWS = 10


def constancy(
    fitted: Fitted, subjects: Sequence[Subject], label: Subject
) -> L2TestResult:
    """
    The Bayes factor of change in the mean or in regressors, as a test.

    Of more than can be free at once, the likeliest to change stand for all.
    """
    free = fitted.unrestricted(subjects)
    terms = [free.term(subject) for subject in subjects if subject in free.subjects()]
    changes = [term.change(k) for term in terms for k in term.positions]
    size = max((term.curves.layout.shape[1] for term in terms), default=1)
    dispersion = 1.0
    if isinstance(free, SeriesFitted) and free.data.exog and label == MEAN:
        persistence = free.term(LAGS).quantity.at(free.clock, spread(free.fit.nobs, 32))
        smooth = sum(smooth_regressors(free))
        dispersion = mean_dispersion(persistence.mean(), free.known_residuals, smooth)
    outcome = run_change(changes, size, len(subjects), None, dispersion)
    return report_change(outcome, *label, fitted.sample)


def series_break(
    fitted: SeriesFitted, subject: Subject, at: Any, is_free: bool = False
) -> L2TestResult:
    """
    The test of a break at a known date, in a term of an autoregression.

    It `is_free` if it is an unrestricted fit already.
    """
    regressors = fitted.inputs.regressors
    alone = subject == MEAN and not (regressors and regressors.terms)
    is_own = alone or subject == LAGS or is_free
    judge = fitted if is_own else fitted.unrestricted([subject])
    row = _break_row(judge.sample, at, judge.fit.sieve.lags)
    if subject == LAGS:
        outcome = run_lag_break(judge.pilot, row)
    elif subject == VARIANCE:
        outcome = run_variance_break(judge.fit, judge.data, row)
    elif subject == MEAN:
        outcome = _mean_break(judge, row)
    else:
        term = judge.regressor_terms[subject.name]
        outcome = run_dynamic_break(judge.data, judge.inputs.request(), term, row)
    return report_change(outcome, *subject, judge.sample, row)


def regression_break(
    fitted: RegressionFitted, subjects: Sequence[Subject], label: Subject, at: Any
) -> L2TestResult:
    """The same for the mean or some regressors of a GLS regression."""
    inputs, row = fitted.inputs, _break_row(fitted.sample, at)
    exog, constant = inputs.with_constant()
    tested = [constant if s == MEAN else fitted.names.index(s.name) for s in subjects]
    y = inputs.grid.values
    free = fitted.free_columns()
    request = inputs.default_errors()
    outcome = run_regression_break(y, exog, constant, tested, free, row, request)
    return report_change(outcome, *label, fitted.sample, row)


def _mean_break(fitted: SeriesFitted, row: int) -> Outcome:
    """
    The GLS test of a step in the series less its regressors' effect.

    A mean that moves at once, with autoregressive errors about it, is told from
    persistence far better than an intercept that moves.
    """
    y = fitted.sample.require_data()
    regressors = fitted.inputs.regressors
    fit = fitted.fit
    fixed: list[Array] = [np.arange(len(y)) + 1.0] * (
        fitted.record.options.trend == "ct"
    )
    if regressors is not None:
        columns, first = fitted.data.exog, regressors.n_fixed
        fixed, push = list(columns[:first]), np.zeros(len(y))
        effects = fit.sieve.functions(fit.coefs, fit.clock(slice(0, len(y))))
        for effect, column in zip(effects[1 + first :], columns[first:], strict=False):
            push += effect * (column - column.mean())
        y = y - factor_of(fitted.operator).solve(push)
    exog = np.array([np.ones(len(y)), *fixed]).T[~np.isnan(y)]
    request = Request(periods=fitted.inputs.request().periods)
    return run_regression_break(y, exog, 0, [0], [], row, request)


def _break_row(sample: Sample, at: Any, lags: int = 0) -> int:
    """The first row of the new regime, if both regimes are long enough to test."""
    row, seen = row_of(sample.timeline, at, "at"), ~sample.missing
    before, after = int(seen[lags:row].sum()), int(seen[row:].sum())
    if min(before, after) < SIDE_ROWS:
        raise ValueError(
            f"at={at!r} is too near an end of the sample: it leaves {before} "
            f"usable observations before it and {after} from it on, and each side "
            f"needs {SIDE_ROWS}"
        )
    return row
