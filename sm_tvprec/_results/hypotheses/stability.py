"""Tests that a term is constant, or has no break at a known date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.blocks import spread
from ..._input.design.variance_terms import default_request
from ..._input.reading.sample import Sample
from ..._input.reading.screening import MIN_PERSISTENCE
from ..._input.timeline.keys import row_of
from ..._model.paths.subjects import LAGS, MEAN, VARIANCE, Subject
from ..._paper.l2.statistic import Outcome
from ...banded import factor_of
from ..fitted.fitted import Fitted
from ..paths.responses import DATES, smooth_regressors
from .bayes_factor import Null, mean_dispersion, run_change
from .known_date import (
    run_dynamic_break,
    run_lag_break,
    run_regression_break,
    run_variance_break,
)
from .procedure import report_change
from .result import L2TestResult

# A break at a known date is tested with at least this many observations on each side.
SIDE_ROWS = 10
SLOPE_TEST = "_constant_slope_test"


def constancy(
    fitted: Fitted, subjects: Sequence[Subject], label: Subject
) -> L2TestResult:
    """
    The Bayes factor of change in the mean or in regressors, as a test.

    Of more than can be free at once, the likeliest to change stand for all.
    """
    free = fitted.unrestricted(subjects)
    terms = {s: free.term(s) for s in subjects if s in free.subjects()}
    changes = [
        (term.change(k), _null(free, s))
        for s, term in terms.items()
        for k in term.positions
    ]
    size = max((term.curves.layout.shape[1] for term in terms.values()), default=1)
    outcome = run_change(changes, size, len(subjects))
    return report_change(outcome, *label, fitted.sample)


def constant_slope(fitted: Fitted) -> L2TestResult:
    """`constancy` of the trend, which a summary prints and so outlives the data."""
    trends = fitted.trends
    return fitted.keep(SLOPE_TEST, lambda: constancy(fitted, trends, trends[0]))


def _null(free: Fitted, subject: Subject) -> Null:
    """The null law of a term's Bayes factor in the unrestricted fit."""
    if subject.kind not in ("mean", "trend"):
        return Null()
    kind = free.term(subject).form
    rows = spread(free.sample.nobs, DATES)
    persistence = float(free.term(LAGS).quantity.at(free.clock, rows).mean())
    # The unit root may be the lags', or by the same margin the moving average's.
    is_integrated = kind == "slope" and persistence > MIN_PERSISTENCE
    is_differenced = (1 - persistence) * (1 - MIN_PERSISTENCE) > 1
    null = Null(kind, unit_root=is_integrated or is_differenced)
    if not (free.errors.data.exog):
        return null
    walks, fixed = smooth_regressors(free)
    # Restricted likelihood allows for a free trend, which stands beside the lags.
    smooth = walks + fixed * (kind == "plain")
    return null._replace(
        dispersion=mean_dispersion(persistence, free.errors.known_residuals, smooth)
    )


def series_break(
    fitted: Fitted, subject: Subject, at: Any, is_free: bool = False
) -> L2TestResult:
    """
    The test of a break at a known date, in a term of an autoregression.

    It `is_free` if it is an unrestricted fit already.
    """
    regressors = fitted.errors.inputs.regressors
    alone = subject == MEAN and not (fitted.trends or (regressors and regressors.terms))
    is_own = alone or subject == LAGS or is_free
    judge = fitted if is_own else fitted.unrestricted([subject])
    row = _break_row(judge.sample, at, judge.errors.fit.sieve.lags)
    if subject == LAGS:
        outcome = run_lag_break(judge.errors.pilot, row)
    elif subject == VARIANCE:
        outcome = run_variance_break(judge.errors.fit, judge.errors.data, row)
    elif subject in (MEAN, *judge.trends):
        outcome = _mean_break(judge, subject, row)
    else:
        term = judge.view.regressor_terms[subject.name]
        outcome = run_dynamic_break(
            judge.errors.inputs.data(), judge.errors.inputs.request(), term, row
        )
    return report_change(outcome, *subject, judge.sample, row)


def regression_break(
    fitted: Fitted, subjects: Sequence[Subject], label: Subject, at: Any
) -> L2TestResult:
    """The same for the mean or some regressors of a GLS regression."""
    assert fitted.regression is not None
    inputs, row = fitted.regression.inputs, _break_row(fitted.sample, at)
    exog, constant = inputs.with_constant()
    tested = [
        constant if s == MEAN else inputs.design.names.index(s.name) for s in subjects
    ]
    y = inputs.grid.values
    free = fitted.free_columns()
    request = inputs.default_errors()
    if fitted.trends and {*subjects} & {MEAN, *fitted.trends}:
        others = _other_change(fitted.unrestricted(), subjects, inputs.rows)
        exog = np.c_[(exog, *others)]
    outcome = run_regression_break(y, exog, constant, tested, free, row, request)
    return report_change(outcome, *label, fitted.sample, row)


def _mean_break(fitted: Fitted, subject: Subject, row: int) -> Outcome:
    """
    The GLS test of a step or a kink in y - Phi^-1 (z - mean z)'gamma.

    That is the series less its regressors' effect. A mean that moves at once, with
    autoregressive errors about it, is told from persistence far better than an
    intercept that moves.
    """
    process = fitted.errors
    # The changes of a line that is free enter as regressors.
    y = fitted.sample.require_data() if fitted.is_line_free else process.net_of_known()
    regressors, fit = process.inputs.regressors, process.fit
    rows, line = np.arange(len(y)), fitted.view.line
    places = line.at(rows + fit.clock.shift) if line else rows
    fixed = [places, *_other_change(fitted, [subject], rows)] if line else []
    if regressors is not None:
        effects, push = fit.sieve.functions(fit.coefs, fit.clock(rows))[1:], 0.0 * rows
        for k, column in enumerate(fitted.errors.data.exog):
            if line and k == line.column:
                continue
            if k < regressors.n_fixed:
                fixed.append(column)
            else:
                push += effects[k] * (column - column.mean())
        y = y - factor_of(fitted.errors.operator).solve(push)
    exog = np.array([np.ones(len(y)), *fixed]).T[~np.isnan(y)]
    request = default_request(fitted.sample, process.inputs.options)
    return run_regression_break(y, exog, 0, [int(subject != MEAN)], [], row, request)


def _other_change(free: Fitted, tested: Sequence[Subject], rows: Array) -> list[Array]:
    """The shapes of a trend's probable changes of level and slope, unless `tested`."""
    shapes = []
    for subject in {MEAN, *free.trends}.difference(tested):
        term = free.term(subject)
        for change in map(term.change, term.positions):
            assert term.curves.block is not None
            cells, axis = change.cells, term.curves.block.axis
            path = (
                cells.spread(change.shape)
                if subject == MEAN
                else axis.path(cells, change.shape)
            )
            shapes += [path[rows]] * (change.probability > 0.5)
    return shapes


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
