"""The one path from a test's arguments to its result."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.aliases import Array, Seed
from ..._core.arguments import (
    check_choice,
    check_int,
    check_lag_list,
    check_optional_int,
)
from ..._core.limits import MAX_DRAWS
from ..._core.logs import z_of
from ..._core.messages import attempt, warn
from ..._input.reading.options import Options
from ..._input.reading.sample import Sample
from ..._model.periods import CUSTOMARY
from ..._model.request import LARGEST_SIZE, Request
from ..._paper.l2.estimated import Estimated
from ..._paper.l2.grid import band_cells, check_sizes, stability_cells
from ..._paper.l2.pilot import Pilot
from ..._paper.l2.statistic import METHODS, Outcome, run_paper, run_robust
from ...bases._base import Basis
from ...bases._lookup import families
from ..fitted.process import Process
from .bayes_factor import run_constant_variance
from .result import BAYES, KNOWN_DATE, THE_VARIANCE, L2TestResult, small_sample_notes


class Settings(NamedTuple):
    """The arguments that the L2 tests share, in their public order."""

    lags: Any = None
    n_basis: int | None = None
    basis: str | Basis | None = None
    method: str = "robust"
    bandwidth: float | None = None
    draws: int = 2000
    rng: Seed = None
    period: int | Sequence[int] | None = None


def null_sentence(kind: str, k0: int | None) -> str:
    """The null hypothesis of a test, in words."""
    if kind == "stability":
        return "The autoregressive coefficients are constant."
    if kind == "white noise":
        return "The series is white noise (uncorrelated)."
    return f"The precision matrix is {k0}-banded."


def run_test(
    pilot: Pilot, kind: str, settings: Settings, k0: int | None = None
) -> L2TestResult:
    """Check the arguments, then run the L2 test of this `kind`."""
    lags, n_basis, basis, method, bandwidth, draws, rng, period = settings
    check_choice(method, "method", METHODS)
    if kind in ("white noise", "banded"):
        k0 = check_int(k0, "k0", 0) if kind == "banded" else 0
    if k0 is not None and np.ndim(lags):
        lags = tuple(sorted(check_lag_list(lags)))
        if method != "robust":
            raise ValueError('a list of lags applies to method="robust" only')
    else:
        lags = check_optional_int(lags, "lags", 1)
    # The dates' own periods need no more weight where they are customary ones.
    periods = tuple(
        p for p in pilot.request.periods if pilot.stated or p not in CUSTOMARY
    )
    if period is not None:
        periods = Options.checked(period=period).period or ()
        pilot = pilot.with_periods(periods)
    if method == "kernel" and check_int(draws, "draws", 1) > MAX_DRAWS:
        raise ValueError(f"draws is {draws:,}, and the limit is {MAX_DRAWS:,}")
    n_basis = check_optional_int(n_basis, "n_basis", 2 if k0 is None else 1)
    if k0 is not None and lags is not None and np.max(lags, initial=0) <= k0:
        raise ValueError(
            f"lags must exceed k0 to leave a lag to test; got lags={lags}, k0={k0}"
        )
    _check_bandwidth(bandwidth, method, pilot.nobs)
    family = families(basis or "auto", n_basis or LARGEST_SIZE)[0]
    if k0 is None:
        cells = stability_cells(pilot, family, lags, n_basis)
    else:
        cells = band_cells(pilot, family, k0, lags, n_basis)
    if method == "robust":
        searched = k0 is not None and lags is None
        outcome = run_robust(pilot, cells, periods if searched else None)
    else:
        draws, seed = check_int(draws, "draws", 1), 0 if rng is None else rng
        outcome = run_paper(pilot, cells, method, bandwidth, draws, seed)
    return report(
        outcome,
        null_sentence(kind, k0),
        int(np.count_nonzero(~np.isnan(pilot.raw))),
        k0,
        method,
        family.name,
    )


def run_residual_test(
    white: Array, request: Request, estimated: Estimated | None = None
) -> L2TestResult:
    """
    Test that a model with a moving average has enough terms.

    Its band has no end that a test could look beyond. The test of its `white` residuals
    takes the lags and the moving average as known, and so errs on the safe side.
    """
    result = run_test(
        Pilot(white, "n", request, estimated=estimated), "white noise", Settings()
    )
    return replace(result, k0=None, null="The model has enough lags (white residuals).")


def run_variance_test(
    unrestricted: Process, n_basis: int | None = None, basis: Any = None
) -> L2TestResult:
    """Test that the variance of an `unrestricted` fit's innovations is constant."""
    n_basis, sample = check_optional_int(n_basis, "n_basis", 2), unrestricted.sample
    named = families(basis or "auto", n_basis or LARGEST_SIZE)
    check_sizes(unrestricted.pilot, named[0], 1, n_basis)
    request = Request(variance_families=named, max_size=n_basis)
    outcome = run_constant_variance(unrestricted.fit, unrestricted.data, request)
    outcome = replace(outcome, n_basis=n_basis or outcome.n_basis)
    result = report_change(outcome, "variance", None, sample)
    return replace(result, basis=named[0].name)


def report(
    outcome: Outcome,
    null: str,
    nobs: int,
    k0: int | None = None,
    method: str = "robust",
    basis: str = "cosine",
) -> L2TestResult:
    """The public result, after any warning that the sample is short."""
    for note in small_sample_notes(nobs):
        warn(note)
    return L2TestResult(
        statistic=outcome.statistic,
        pvalue=math.exp(outcome.log_pvalue),
        zvalue=z_of(outcome.log_pvalue),
        lags=outcome.lags,
        n_basis=outcome.n_basis,
        k0=k0,
        method=method,
        null=null,
        basis=basis,
        nobs=nobs,
        n_sizes=outcome.n_sizes,
        lags_against=outcome.against,
    )


def report_change(
    outcome: Outcome, kind: str, name: Any, sample: Sample, row: int | None = None
) -> L2TestResult:
    """The public result of a test of change, at the known `row` if there is one."""
    subjects = {
        "regressor": f"The coefficient of {name}",
        "trend": "The slope of the trend"
        if name == "trend"
        else f"The slope of {name}",
        "all": "Every coefficient",
        "mean": "The mean",
        "lags": "The autoregression",
        "variance": THE_VARIANCE,
    }
    claim = "is constant" if row is None else f"has no break at {sample.label(row)}"
    method, nobs = BAYES if row is None else KNOWN_DATE, sample.n_observed
    return report(outcome, f"{subjects[kind]} {claim}.", nobs, method=method)


def _check_bandwidth(bandwidth: Any, method: str, nobs: int) -> None:
    if bandwidth is None:
        return
    if method == "robust":
        raise ValueError('bandwidth applies to method="kernel" and "normal" only')
    if not isinstance(bandwidth, numbers.Real) or not 1 / nobs < float(bandwidth) <= 1:
        raise ValueError(
            "bandwidth is a share of the sample and must lie in (1/n, 1], got "
            f"{bandwidth!r}"
        )


def attempt_tests(
    results: Any, names: Sequence[str]
) -> tuple[dict[str, L2TestResult], list[str]]:
    """The named tests that can run, and notes that say why the others cannot."""
    tests, notes = dict[str, L2TestResult](), list[str]()
    for name in names:
        test, failure = attempt(name.replace("_", " "), partial(getattr, results, name))
        tests, notes = tests | ({name: test} if test else {}), notes + failure
    return tests, notes
