"""The average over time of each coefficient of a series' equation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..._changes.joint import SLOPE
from ..._core.aliases import Array
from ..._core.draws import DRAWS, SEED
from ..fitted.process import Process
from ..fitted.record import keep

Averages = tuple[list[Any], Array, Array]


def time_averages(process: Process, response: Any) -> Averages:
    """The names, estimates and covariance, as ``AutoReg`` names and orders them."""
    sieve, regressors = process.fit.sieve, process.inputs.regressors
    names = regressors.term_names if regressors else ["const"]
    names = [*names, *(f"{response}.L{j + 1}" for j in range(sieve.lags))]
    # The user's regressors come last, after the lags.
    fixed = 1 + (regressors.n_fixed if regressors else 0)
    terms = sorted(sieve.terms.tolist(), key=lambda k: fixed <= k < sieve.offset)
    # Every function but the first of a basis has the average zero.
    at = [sieve.span(k).start for k in terms]
    names, params = [names[k] for k in terms], process.fit.coefs[at]
    covariance = process.covariance()[np.ix_(at, at)]
    if not len(process.record.trend_params):
        return names, params, covariance
    return _with_trend(process, (names, params, covariance))


def _with_trend(process: Process, of_lags: Averages) -> Averages:
    """
    With a mean a, or a line a + b i, moved into the equation of the lags phi.

        const = a (1 - sum_j phi_j) + b sum_j j phi_j,    trend = b (1 - sum_j phi_j)

    Their covariance is that of the delta method; line and lags are uncorrelated.
    """
    (names, phi, covariance), line = of_lags, process.record.trend_params
    size, lags = len(line), np.array(process.fit.sieve.ar_lags)
    (a, b), left = np.append(line, 0.0)[:2], 1 - phi.sum()
    by_line = np.array([[left, lags @ phi], [0.0, left]])[:size, :size]
    by_lags = np.array([b * lags - a, 0 * lags - b])[:size]
    slopes = np.block(
        [[by_line, by_lags], [np.zeros((len(phi), size)), np.eye(len(phi))]]
    )
    covariance = slopes @ block_diag(_line_covariance(process), covariance) @ slopes.T
    return (
        [*["const", "trend"][:size], *names],
        np.append(by_line @ line, phi),
        covariance,
    )


def _line_covariance(process: Process) -> Array:
    """That of the line; if it bends, of the average one."""
    if not process.fit.bend:
        return process.trend_covariance()
    return keep(
        process.kept, "_average_line_covariance", lambda: _drawn_covariance(process)
    )


def _drawn_covariance(process: Process) -> Array:
    if process.obstacle:
        raise ValueError(process.obstacle)
    block = process.fit.posterior.trend if process.fit.posterior else None
    assert block is not None
    averages = block.draw(DRAWS, np.random.default_rng(SEED), [SLOPE])[0]
    # From the middle of the sample to its row 0.
    return np.cov(np.array([[1, -(process.clock.span + 1) / 2], [0, 1]]) @ averages.T)
