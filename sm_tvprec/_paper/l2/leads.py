"""
Whether the errors move the regressors' later values.

GLS mixes each row with all that the errors' memory reaches, so a link that far ahead
biases it. With returns over 12 months, the link lies 12 rows ahead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROUNDING
from ..._core.limits import MIN_NOBS
from ..._linalg.columns import is_deterministic
from ..._linalg.dense import solve_scaled
from ..._linalg.products import autocovariances
from .single_lags import SingleLags, least_of
from .statistic import Outcome

# A regressor's innovations are its residuals on so many of its own lags.
OWN_LAGS = 2
# No lead is beyond this share of the rows.
MOST_LEAD_SHARE = 0.25


def random_columns(exog: Array) -> list[int]:
    """The regressors that are no dummies, trends or waves; NaN in any gaps."""
    return [k for k, x in enumerate(exog.T) if not (is_deterministic(x) or _is_wave(x))]


def _is_wave(column: Array) -> bool:
    """Whether three earlier values predict it exactly."""
    windows = sliding_window_view(column[:BLOCK_ROWS], 4)
    if len(windows := windows[~np.isnan(windows.sum(axis=1))]) < MIN_NOBS:
        return False
    values = np.linalg.svd(windows - windows.mean(axis=0), compute_uv=False)
    return bool(values[-1] < ROUNDING * values[0])


def reach_of(residuals: Array, lags: int) -> int:
    """
    The last lead to test, for OLS `residuals` that are zero in gaps.

    It is twice the number of their first autocorrelations beyond 2 / √n, since noise
    hides the end of a memory, or the error model's `lags` + 1 if that is more.
    """
    n = len(residuals)
    most = max(int(MOST_LEAD_SHARE * n), 1)
    sums = autocovariances(residuals, most)
    memory = np.append(np.abs(sums[1:]) > 2 * sums[0] / math.sqrt(n), False).argmin()
    return min(max(2 * int(memory), lags + 1), most)


def run_leads(white: Array, columns: Array, groups: Sequence[range]) -> list[Outcome]:
    """
    For each group of leads l, test that Σᵢ eᵢvᵢ₊ₗ has mean zero in every column.

    The e are the `white` residuals, and v is a column's innovation. Both are NaN in
    gaps. Each sum has the test of `SingleLags`, and the least p-value is reported as
    `least_of` all. Its statistic is n times the squared correlation.
    """
    errors, groups = np.nan_to_num(white), [leads for leads in groups if leads]
    innovations = [v for v in map(_innovations, columns.T) if v.any()] if groups else []
    tests = [SingleLags.of(errors, groups[-1][-1], v) for v in innovations]

    def outcome(leads: range) -> Outcome:
        logs = np.array([test.logs[leads] for test in tests])
        k, best = np.unravel_index(logs.argmin(), logs.shape)
        lead, log = leads[best], least_of(logs.min() + math.log(logs.size))
        statistic = len(errors) * tests[k].correlations[lead] ** 2
        return Outcome(float(statistic), log, lead, 1, logs.size)

    return [outcome(leads) for leads in groups if tests]


def either(first: Outcome, second: Outcome) -> Outcome:
    """The more telling of two tests that share the level equally."""
    best = min(first, second, key=lambda outcome: outcome.log_pvalue)
    # Of two independent p-values, the smaller is below p with probability p (2 - p).
    log = best.log_pvalue + math.log(2 - math.exp(best.log_pvalue))
    return replace(best, log_pvalue=log, n_sizes=first.n_sizes + second.n_sizes)


def _innovations(x: Array) -> Array:
    """The residuals of x on a constant and its `OWN_LAGS`, and zero where unknown."""
    windows, out = sliding_window_view(x, OWN_LAGS + 1).T, np.zeros(len(x))
    known = ~np.isnan(windows.sum(axis=0))
    if known.sum() > OWN_LAGS + 1:
        values = windows.compress(known, axis=1)
        values -= values.mean(axis=1, keepdims=True)
        gram = values @ values.T
        slopes = solve_scaled(gram[:-1, :-1], gram[:-1, -1])
        out[OWN_LAGS:][known] = values[-1] - slopes @ values[:-1]
    return out
