"""The exogeneity test of either model, and what its rejection means."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..._core.aliases import Array
from ..._core.messages import ALPHA, attempt, counted, warn
from ..._linalg.least_squares import column_space
from ..._paper.l2.added_columns import run_neighbours
from ..._paper.l2.leads import either, random_columns, reach_of, run_leads
from ..._paper.l2.statistic import Outcome
from ...banded import factor_of, moving_of
from ..fitted.fitted import Fitted
from ..fitted.process import Process
from ..fitted.regression import RegressionLine
from .procedure import report
from .result import L2TestResult

KEY = "exogeneity_test"
NULL = "The regressors are strictly exogenous."
NOTHING_TO_TEST = Outcome(0.0, 0.0, 0, 1, 0)
# The share of the residuals' variance that amounts to an identity.
NEARLY_ALL = 0.9

EXACT = (
    ". Their next or previous values give the response all but exactly, as when one of "
    "them is the response's last level"
)
NEIGHBOURS = (
    "the regressors respond to past errors, or their lags are left out, so these "
    "estimates are likely to be biased. Add the lags, or fit the dynamic regression "
    'TVPrecision(y, exog=X, order="auto"), which allows such feedback'
)
OVERLAP = (
    "a response that sums later periods, as overlapping returns do, use OLS with HAC "
    "standard errors, or the response of one period"
)
GLS_LEAD = (
    "the errors move a regressor {} later, so these estimates are likely to be biased. "
    f"For {OVERLAP}; for other feedback, fit TVPrecision(y, exog=X)"
)
DYNAMIC_LEAD = (
    "the errors move a regressor {} later. A dynamic regression allows feedback, but "
    f"its estimates are biased if the response's lags look ahead. For {OVERLAP}"
)
DYNAMIC_NEXT = (
    "the errors move a regressor's next value. A dynamic regression allows that, but "
    "its long runs and responses hold the regressors fixed"
)


def exogeneity_test(fitted: Fitted) -> L2TestResult:
    """The test that is kept with the results."""

    def compute() -> L2TestResult:
        line = fitted.regression
        outcome = _of_regression(line) if line else _of_dynamic(fitted.errors)
        return report(outcome, NULL, fitted.sample.n_observed)

    return fitted.keep(KEY, compute)


def _of_regression(line: RegressionLine) -> Outcome:
    """The next and previous values share the level with any further leads."""
    inputs, weights = line.inputs, line.inputs.weights
    exog, white = inputs.require_exog(), weights.whiten(line.resid)
    if not (random := random_columns(weights.spread(exog, np.nan))):
        return NOTHING_TO_TEST
    near = run_neighbours(weights.whiten, inputs.columns, exog[:, random], white)
    ols = weights.spread(_ols_residuals(inputs.observed.require_data(), exog))
    factors = filter(None, (factor_of(weights.operator), moving_of(weights.operator)))
    leads = range(2, reach_of(ols, sum(factor.lags for factor in factors)) + 1)
    white, columns = (weights.spread(each, np.nan) for each in (white, exog[:, random]))
    return reduce(either, run_leads(white, columns, [leads]), near)


def _of_dynamic(process: Process) -> Outcome:
    """Lead 1 shares the level with any further ones; the own lags are left out."""
    regressors, y = process.inputs.regressors, process.sample.require_data()
    firsts = (
        [terms[0] - 1 for terms in regressors.outside_terms.values()]
        if regressors
        else []
    )
    exog = np.reshape([process.data.exog[k] for k in firsts], (-1, len(y))).T
    if not (random := random_columns(exog)):
        return NOTHING_TO_TEST
    fit, seen, ols = process.fit, ~process.sample.missing, np.zeros(len(y))
    ols[seen] = _ols_residuals(y[seen], np.c_[np.ones(len(y)), exog][seen])
    leads = range(1, reach_of(ols, fit.order + fit.sieve.polynomial.order) + 1)
    white = np.where(process.squares >= 0, process.resid, np.nan) * np.sqrt(
        process.mean_weights
    )
    outcomes = run_leads(white, exog[:, random], [leads[:1], leads[1:]])
    return reduce(either, outcomes) if outcomes else NOTHING_TO_TEST


def _ols_residuals(y: Array, exog: Array) -> Array:
    """Unlike `ols_residuals`, it allows a perfect fit, as `apply` may meet."""
    space = column_space(exog)[0]
    return y - space @ (y @ space)


def exogeneity_notes(fitted: Fitted, test: L2TestResult) -> list[str]:
    """What a rejection means for this fit."""
    if test.pvalue >= ALPHA:
        return []
    later = counted(test.lags, "row")
    if fitted.regression is None:
        meaning = DYNAMIC_LEAD.format(later) if test.lags > 1 else DYNAMIC_NEXT
    elif test.lags:
        meaning = GLS_LEAD.format(later)
    else:
        df = test.nobs - len(fitted.regression.params)
        meaning = NEIGHBOURS + EXACT * (test.statistic > NEARLY_ALL * df)
    return [f"the exogeneity test rejects: {meaning}"]


def warn_of_feedback(fitted: Fitted) -> None:
    """Test a new fit, and warn of a rejection that may mean bias."""
    test = attempt(KEY, lambda: exogeneity_test(fitted))[0]
    if test is not None and (fitted.regression or test.lags > 1):
        for note in exogeneity_notes(fitted, test):
            warn(note)
