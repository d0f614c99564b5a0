"""The L2 tests as plain functions."""

from __future__ import annotations

import math
import numbers
from typing import Any

from scipy.special import ndtri_exp

from .._common import Seed, check_choice, check_int, check_optional_int, warn
from .._estimation.trend import TRENDS
from .._inference.constant_variance import run_constant_variance
from .._inference.grid import band_cells, stability_cells
from .._inference.l2 import METHODS, run_paper, run_robust
from .._inference.pilot import Pilot
from ..bases import Basis
from ..bases._lookup import families
from .l2result import L2TestResult, small_sample_notes
from .reading import read_series
from .screening import screen

# Enough of a user's basis for any searched size.
SEARCHED_SIZE = 32


def null_sentence(kind: str, k0: int | None) -> str:
    """The null hypothesis of a test, in words."""
    if kind == "stability":
        return "The autoregressive coefficients are constant."
    if kind == "variance":
        return "The innovation variance is constant."
    if kind == "white noise":
        return "The series is white noise (uncorrelated)."
    return f"The precision matrix is {k0}-banded."


def run_test(
    pilot: Pilot,
    kind: str,
    k0: int | None = None,
    lags: int | None = None,
    n_basis: int | None = None,
    basis: str | Basis = "auto",
    method: str = "robust",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
) -> L2TestResult:
    """Check the arguments, then run the test of this `kind`."""
    check_choice(method, "method", METHODS)
    lags = check_optional_int(lags, "lags", 1)
    n_basis = check_optional_int(n_basis, "n_basis", 2 if k0 is None else 1)
    if k0 is not None and lags is not None and lags <= k0:
        raise ValueError(
            f"lags must exceed k0 to leave a lag to test; got lags={lags}, k0={k0}"
        )
    _check_bandwidth(bandwidth, method, pilot.nobs)
    family = families(basis, n_basis or SEARCHED_SIZE)[0]
    if kind == "variance":
        outcome = run_constant_variance(pilot, family, n_basis)
    else:
        if k0 is None:
            cells = stability_cells(pilot, family, lags, n_basis)
        else:
            cells = band_cells(pilot, family, k0, lags, n_basis)
        if method == "robust":
            outcome = run_robust(pilot, cells)
        else:
            draws, seed = check_int(draws, "draws", 1), 0 if rng is None else rng
            outcome = run_paper(pilot, cells, method, bandwidth, draws, seed)
    for note in small_sample_notes(pilot.nobs):
        warn(note)
    return L2TestResult(
        statistic=outcome.statistic,
        pvalue=math.exp(outcome.log_pvalue),
        # A p-value of exactly 1 would give an infinite z.
        zvalue=-float(ndtri_exp(min(outcome.log_pvalue, -1e-16))),
        lags=outcome.lags,
        n_basis=outcome.n_basis,
        k0=k0,
        method=method,
        null=null_sentence(kind, k0),
        basis=family.name,
        nobs=pilot.nobs,
        n_sizes=outcome.n_sizes,
    )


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


def _pilot(x: Any, trend: str, missing: str) -> Pilot:
    check_choice(trend, "trend", TRENDS)
    sample = read_series(x, missing)
    for message in screen(sample, sample.values, trend, "the series"):
        warn(message)
    return Pilot(sample.values, trend)


def white_noise_test(
    x: Any,
    lags: int | None = None,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    method: str = "robust",
    trend: str = "c",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
    missing: str = "trim",
) -> L2TestResult:
    r"""
    Test that a series is uncorrelated, whatever its variance does over time.

    The statistic is :math:`n \sum_{j=1}^b \int_0^1 \hat\phi_j(t)^2 dt`.

    Parameters
    ----------
    x : array_like
        One series.
    lags, n_basis : int, optional
        The number of lags b and of basis functions c. Whichever is left out
        is searched over a small grid, and the p-value accounts for the search.
        Do not pass sizes that were chosen on the same data.
    basis : str or Basis, default "auto"
        As in `TVPrecision`; here "auto" is the cosine basis.
    method : {"robust", "kernel", "normal"}, default "robust"
        "robust" weights rows by the fitted variance and uses a sandwich
        covariance. "kernel" is Section 4.4 of Ding and Zhou's paper, and
        "normal" its limit theorem; both reject too often in small samples.
    trend : {"c", "n", "ct", "tv"}, default "c"
        As in `TVPrecision`. A drifting mean looks like dependence unless it is
        modelled.
    bandwidth : float, optional
        For "kernel" and "normal", the kernel's half-width as a share of the
        sample. By default it is cross-validated.
    draws : int, default 2000
        For "kernel", the number of simulated statistics.
    rng : int or numpy.random.Generator, optional
        For "kernel", the source of the draws. By default a fixed seed.
    missing : {"trim", "drop", "raise"}, default "trim"
        As in `TVPrecision`.

    Returns
    -------
    L2TestResult
        The statistic and p-value.

    Examples
    --------
    >>> from sm_tvprec import white_noise_test
    >>> from sm_tvprec.processes import paper_process
    >>> x = paper_process("ma1").simulate(500, rng=0)
    >>> white_noise_test(x).pvalue < 0.001
    True
    """
    pilot = _pilot(x, trend, missing)
    return run_test(
        pilot, "white noise", 0, lags, n_basis, basis, method, bandwidth, draws, rng
    )


def bandedness_test(
    x: Any,
    k0: int,
    lags: int | None = None,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    method: str = "robust",
    trend: str = "c",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
    missing: str = "trim",
) -> L2TestResult:
    r"""
    Test that the precision matrix is `k0`-banded: that `k0` lags are enough.

    The statistic is :math:`n \sum_{j=k_0+1}^b \int_0^1 \hat\phi_j(t)^2 dt`.

    Parameters
    ----------
    x : array_like
        One series.
    k0 : int
        The number of lags under the null.
    lags, n_basis : int, optional
        As in `white_noise_test`. `lags` counts the first `k0`, so it must
        exceed `k0`.
    basis, method, trend, bandwidth, draws, rng, missing
        As in `white_noise_test`.

    Returns
    -------
    L2TestResult
        The statistic and p-value.

    Examples
    --------
    >>> from sm_tvprec import bandedness_test
    >>> from sm_tvprec.processes import paper_process
    >>> x = paper_process("ar2").simulate(800, rng=2)
    >>> bandedness_test(x, 1).pvalue < 0.01, bandedness_test(x, 2).pvalue < 0.01
    (True, False)
    """
    k0, pilot = check_int(k0, "k0", 0), _pilot(x, trend, missing)
    return run_test(
        pilot, "banded", k0, lags, n_basis, basis, method, bandwidth, draws, rng
    )


def stability_test(
    x: Any,
    lags: int | None = None,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    method: str = "robust",
    trend: str = "c",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
    missing: str = "trim",
) -> L2TestResult:
    r"""
    Test that the autoregressive coefficients are constant; the variance may change.

    The statistic is :math:`n \sum_j \int_0^1 (\hat\phi_j - \int \hat\phi_j)^2`.

    Parameters
    ----------
    x : array_like
        One series.
    lags : int, optional
        The order of the autoregression. By default AIC chooses it under the
        null, and the search lets the first lag vary, then all of them.
    n_basis : int, optional
        At least 2. By default it is searched.
    basis, method, trend, bandwidth, draws, rng, missing
        As in `white_noise_test`.

    Returns
    -------
    L2TestResult
        The statistic and p-value. Its `lags` is the number of lags that varied.

    Examples
    --------
    >>> from sm_tvprec import stability_test
    >>> from sm_tvprec.processes import paper_process
    >>> stability_test(paper_process("ar1").simulate(400, rng=0)).pvalue < 0.001
    True
    """
    pilot = _pilot(x, trend, missing)
    return run_test(
        pilot, "stability", None, lags, n_basis, basis, method, bandwidth, draws, rng
    )


def constant_variance_test(
    x: Any,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    trend: str = "c",
    missing: str = "trim",
) -> L2TestResult:
    r"""
    Test that the innovation variance is constant; the coefficients may change.

    The statistic is :math:`n \int_0^1 (\hat g - \int \hat g)^2 / (\int \hat g)^2`,
    from the squared residuals of the default model. Long-lived volatility
    clusters, as in GARCH, also tend to reject.

    Parameters
    ----------
    x : array_like
        One series.
    n_basis : int, optional
        The size of the variance sieve, at least 2. By default it is searched.
    basis, trend, missing
        As in `white_noise_test`.

    Returns
    -------
    L2TestResult
        The statistic and p-value.

    Examples
    --------
    >>> from sm_tvprec import constant_variance_test
    >>> from sm_tvprec.processes import TVARMA
    >>> x = TVARMA(ar=[0.5], scale=lambda t: 1 + t).simulate(400, rng=0)
    >>> constant_variance_test(x).pvalue < 0.01
    True
    """
    return run_test(_pilot(x, trend, missing), "variance", n_basis=n_basis, basis=basis)
