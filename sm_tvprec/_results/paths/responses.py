"""Impulse responses and long-run effects, under the coefficients of one date."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special
from statsmodels.iolib.table import SimpleTable

from ..._core.aliases import Array
from ..._core.draws import DRAWS
from ..._core.limits import check_simulated
from ..._core.messages import ALPHA
from ..._input.design.response import OwnLag, own_lags, terms_with_response
from ..._input.reading.sample import REMOVED
from ..._input.timeline.keys import row_of
from ..._linalg.columns import beyond, is_periodic
from ..._linalg.least_squares import column_space
from ..._linalg.polynomial import divide
from ..._model.paths.arma import Arma
from ..._model.paths.limits import band_about, limits
from ..._model.periods import CUSTOMARY
from ..fitted.fitted import Fitted
from ..hypotheses.error_correction import log_pvalue, may_have_unit_root
from ..tables.findings import NO_LONG_RUN, OPEN_AT_DATE, long_run_table
from ..tables.layout import TestRow

# There is a long run if the error-correction test rejects a unit root at this level.
LONG_RUN_LEVEL = 0.1
# The lags' sum is averaged over this many dates.
DATES = 32
NULL = "There is no long run (error correction)."


def regressor_terms(fitted: Fitted) -> dict[Any, list[int]]:
    """The sieve's terms of each regressor and its lags; none for the response's own."""
    regressors = fitted.errors.inputs.regressors
    return regressors.outside_terms if regressors else {}


def _own_terms(fitted: Fitted) -> list[tuple[int, OwnLag]]:
    regressors = fitted.errors.inputs.regressors
    return regressors.own_terms if regressors else []


def held_response(fitted: Fitted) -> list[str]:
    """A note on any term that holds the response, and is not linear in its lags."""

    def compute() -> list[str]:
        regressors = fitted.errors.inputs.regressors
        assert regressors is not None
        names = terms_with_response(
            regressors.design.formula, [*regressors.outside_terms]
        )
        note = (
            "{!r} is made from the response, but is no sum of its lags. Long runs and "
            "impulse responses hold it fixed, and so miss that feedback; write the "
            "model in the response itself, with lags= and order="
        )
        return [note.format(name) for name in names[:1]]

    return fitted.keep("_held_response", compute) if regressor_terms(fitted) else []


def held_lags(fitted: Fitted, impulse: Any) -> list[str]:
    """A note on any other regressor that is made from the lags of the `impulse`."""
    regressors = fitted.errors.inputs.regressors
    if regressors is None or regressors.values is None or impulse is None:
        return []
    names, values = list(regressors.names), regressors.values
    at = names.index(impulse)
    if is_periodic(values[:, at], np.arange(len(values)), CUSTOMARY):
        # Seasonal dummies are each other's lags.
        return []
    del names[at]
    return [
        f"{names[each.column]!r} is made from the lags of {impulse!r}, but this "
        "response holds it fixed; give those lags by order= instead"
        for each in own_lags(values[:, at], np.delete(values, at, axis=1))[:1]
    ]


def impulse_responses(
    fitted: Fitted,
    steps: int,
    at: Any,
    impulse: Any,
    cumulative: bool,
    alpha: float,
) -> Array:
    """
    The estimate and limits of the responses, (3, steps + 1), or of their running sums.

    They are the taps of Θ(B) / A(B) if `impulse` is None. Otherwise a regressor's
    coefficients γₖ by lag take the place of Θ. The limits are quantiles over draws of
    the coefficients at the date `at`.
    """
    known = regressor_terms(fitted)
    if impulse is not None and (np.ndim(impulse) or impulse not in known):
        raise ValueError(
            f"impulse={impulse!r} is no regressor; the model has {list(known)}"
        )
    check_simulated(steps + 1, DRAWS)
    terms = [] if impulse is None else known[impulse]
    arma = fitted.view.arma
    pulses, values, own = _estimate_and_draws(fitted, terms, _time_of(fitted, at), arma)
    ar, ma = arma.taps(values)
    ar = np.pad(ar, ((0, max(len(own) - len(ar), 0)), (0, 0)))
    ar[: len(own)] -= own
    paths = divide(ma if impulse is None else pulses, ar, steps + 1)
    with np.errstate(over="ignore", invalid="ignore"):
        paths = np.nan_to_num(paths.cumsum(axis=0)) if cumulative else paths
    return band_about(paths[:, 0], limits(paths[:, 1:].T, alpha))


def long_run_effects(fitted: Fitted, at: Any, alpha: float) -> Array:
    """
    Each regressor's Σₖ γₖ / (1 − Σⱼ φⱼ) at a date, with its error and limits: (k, 4).

    They are those of `long_run`. A line that is free has the slope of the mean
    instead.
    """
    groups, t = list(regressor_terms(fitted).values()), _time_of(fitted, at)
    effects, persistence = _with_persistence(fitted, [k for g in groups for k in g], t)
    exists = _exists(error_correction(fitted))
    parts = np.split(effects, np.cumsum([*map(len, groups)])[:-1])
    rows = [long_run(each.sum(axis=0), persistence, alpha, exists) for each in parts]
    for k, group in enumerate(groups):
        if group[0] == fitted.view.slope_term:
            # A line that is free has the slope of the mean already.
            slope = fitted.quantity(fitted.trends[0].name)
            draws = slope.draws(t)
            rows[k] = np.r_[slope.estimate(t), draws.std(), limits(draws, alpha)[:, 0]]
    return np.array(rows)


def error_correction(fitted: Fitted) -> list[tuple[float, float]]:
    """
    The ratio of sum_j mean phi_j - 1 to its standard error, and its log p-value.

    The list is empty without lags.
    """

    def compute() -> list[tuple[float, float]]:
        sieve = fitted.view.sieve
        has_lags = fitted.view.lag_terms and (sieve.lags or not sieve.moving)
        if not (has_lags or _own_terms(fitted)):
            return []
        firsts = [group[0] for group in regressor_terms(fitted).values()]
        sums = _with_persistence(fitted, firsts, (np.arange(DATES) + 0.5) / DATES)[1]
        statistic = float((sums[0] - 1) / sums[1:].std())
        return [(statistic, log_pvalue(statistic, *smooth_regressors(fitted)))]

    return fitted.keep("_error_correction", compute)


def smooth_regressors(fitted: Fitted) -> tuple[int, int]:
    """
    The regressors that may have unit roots, and the deterministic terms.

    The second count has 1 for a constant and 1 for a straight line in time, whether
    `trend` adds them or the regressors span them.
    """
    exog, view = fitted.errors.data.exog, fitted.view
    firsts = [group[0] for group in regressor_terms(fitted).values()]
    walks = sum(may_have_unit_root(exog[term - 1]) for term in firsts)
    ones = np.ones((view.nobs, 1))
    has_constant = (
        view.sieve.intercept
        or not beyond(column_space(np.transpose(exog))[0], ones).size
    )
    return walks, bool(has_constant) + (view.line is not None)


def long_run_report(
    fitted: Fitted,
) -> tuple[list[SimpleTable], list[TestRow], list[str]]:
    """What a summary prints, if there are lags to spread a regressor's effect."""
    names, key = list(regressor_terms(fitted)), "_last_long_run"
    lags = fitted.errors.fit.sieve.lags or fitted.errors.inputs.order
    if not (names and (lags or _own_terms(fitted))):
        return [], [], []
    if key not in fitted.kept and (fitted.obstacle or fitted.sample.values is None):
        return [], [], [f"no long-run effects: {fitted.obstacle or REMOVED}"]
    values = fitted.keep(key, lambda: long_run_effects(fitted, None, ALPHA))
    tests = [
        TestRow(NULL, statistic, math.exp(log))
        for statistic, log in fitted.kept.get("_error_correction", ())
    ]
    table = long_run_table(
        names, values, fitted.sample.label(fitted.errors.fit.nobs - 1)
    )
    return [table], tests, [*why_infinite(fitted, values), *held_response(fitted)]


def why_infinite(fitted: Fitted, values: Array) -> list[str]:
    """The reason for any infinite limits among these results of `long_run_effects`."""
    tests = fitted.kept.get("_error_correction")
    reason = OPEN_AT_DATE if tests and _exists(tests) else NO_LONG_RUN
    return [reason] * bool(np.isinf(values).any())


def _exists(tests: list[tuple[float, float]]) -> bool:
    return all(log < math.log(LONG_RUN_LEVEL) for _, log in tests)


def _time_of(fitted: Fitted, at: Any) -> Array:
    row = (
        fitted.errors.fit.nobs - 1
        if at is None
        else row_of(fitted.sample.timeline, at, "at")
    )
    return fitted.clock(np.array([row]))


def _estimate_and_draws(
    fitted: Fitted, terms: list[int], t: Array, arma: Arma | None = None
) -> tuple[Array, Array, Array]:
    """
    These terms, and the lags or an `arma`, on average over t: estimate, draws.

    Last come the coefficients of the regressors that are the response's own lags, in
    its units and by lag from 0.
    """
    fitted.check()
    own = _own_terms(fitted)
    both = [
        *terms,
        *(term for term, _ in own),
        *(arma.terms if arma else fitted.view.lag_terms),
    ]
    curves = arma.curves if arma else fitted.view.coefs
    draws = curves.sampler(both, asked=terms)(t)
    values = np.hstack([curves.estimate(both, t), draws]).mean(axis=2)
    asked, typed, dynamics = np.split(values, [len(terms), len(terms) + len(own)])
    taps = np.zeros((1 + max((e.lag for _, e in own), default=0), values.shape[1]))
    for (_, each), row in zip(own, typed, strict=True):
        taps[each.lag] += each.scale * row
    return asked, dynamics, taps


def _with_persistence(
    fitted: Fitted, terms: list[int], t: Array
) -> tuple[Array, Array]:
    """The same for these terms, and for the sum of all the response's lags."""
    asked, lags, own = _estimate_and_draws(fitted, terms, t)
    return asked, lags.sum(axis=0) + own.sum(axis=0)


def long_run(effect: Array, persistence: Array, alpha: float, exists: bool) -> Array:
    """
    The ratio a / b = `effect` / (1 - `persistence`), its standard error and limits.

    Each holds the estimate and then draws. Fieller's (1954) limits are the roots r of

        (a - r b)^2 = z^2 (var a - 2 r cov(a, b) + r^2 var b).

    They are infinite unless a long run `exists`, and b > 0 at their own level.
    """
    top, bottom = float(effect[0]), 1 - float(persistence[0])
    (a, b), (_, c) = np.cov(effect[1:], 1 - persistence[1:], ddof=0)
    ratio = top / bottom if bottom > 0 else math.copysign(math.inf, top)
    z = float(special.ndtri(1 - alpha / 2))
    if not exists or bottom <= z * math.sqrt(c):
        return np.array([ratio, np.inf, -np.inf, np.inf])
    error = math.sqrt(max(a - 2 * ratio * b + ratio**2 * c, 0.0)) / bottom
    first = bottom**2 - z**2 * c
    middle = top * bottom - z**2 * b
    last = top**2 - z**2 * a
    half = math.sqrt(max(middle**2 - first * last, 0.0))
    return np.array([ratio, error, (middle - half) / first, (middle + half) / first])
