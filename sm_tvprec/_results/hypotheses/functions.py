"""The L2 tests as plain functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.aliases import Seed
from ..._core.arguments import check_choice
from ..._core.messages import warn
from ..._input.design.variance_terms import default_request
from ..._input.reading.options import Options
from ..._input.reading.rows import read_series
from ..._input.reading.sample import Sample
from ..._input.reading.screening import screen
from ..._linalg.detrending import TREND_SIZES, TRENDS, line_columns
from ..._paper.l2.estimated import Estimated
from ..._paper.l2.pilot import Pilot
from ...bases._base import Basis
from ..fitted.process import Process
from ..fitted.series_inputs import SeriesInputs
from .procedure import Settings, run_test, run_variance_test
from .residuals import is_results, read_results
from .result import L2TestResult


def _read(
    x: Any, trend: str, missing: str, method: str = "robust"
) -> tuple[Sample, Estimated | None]:
    """The series or a model's residuals, after any warnings; what that estimated."""
    check_choice(trend, "trend", TRENDS)
    sample, estimated = (
        read_results(x, missing) if is_results(x) else (read_series(x, missing), None)
    )
    what = "the residual" if estimated else "the series"
    for message in screen(sample, sample.values, trend, what, method == "robust"):
        warn(message)
    return sample, estimated


def _pilot(x: Any, trend: str, missing: str, method: str) -> Pilot:
    sample, estimated = _read(x, trend, missing, method)
    if estimated is not None:
        line = line_columns(np.arange(sample.nobs), TREND_SIZES[trend])
        estimated = estimated._replace(fixed=np.c_[estimated.fixed, line])
    request = default_request(sample, Options())
    return Pilot(sample.values, trend, request, estimated=estimated)


def white_noise_test(
    x: Any,
    lags: int | Sequence[int] | None = None,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    method: str = "robust",
    trend: str = "c",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
    missing: str = "trim",
    period: int | Sequence[int] | None = None,
) -> L2TestResult:
    r"""
    Test that a series is uncorrelated, whatever its variance does over time.

    The statistic is :math:`n \sum_{j=1}^b \int_0^1 \hat\phi_j(t)^2 dt`.

    Parameters
    ----------
    x : array_like or results
        One series, or a fitted ``OLS``, ``GLS``, ``AutoReg`` or ``ARIMA``. Of a fit,
        the whitened residuals are tested, without its burn-in rows, and the test allows
        for its regressors and lags having been estimated.
    lags : int or sequence of int, optional
        The number of lags b, or a list of the lags to test. By default a small
        grid is searched, and so is each single lag, near and far.
    n_basis : int, optional
        The number of basis functions c; by default searched. The p-value accounts
        for any search. Do not pass sizes that were chosen on the same data.
    basis : str or Basis, default "auto"
        As in `TVPrecision`; here "auto" is the cosine basis.
    method : {"robust", "kernel", "normal"}, default "robust"
        "robust" weights rows by the default fit's variance and volatility, sets
        its outliers aside, and uses a sandwich covariance.
        "kernel" is Section 4.4 of Ding and Zhou's paper, and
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
    period : int or sequence of int, optional
        Seasonal periods, whose lags get more weight in the search. By default
        those of the dates.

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
    settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng, period)
    return run_test(_pilot(x, trend, missing, method), "white noise", settings)


def bandedness_test(
    x: Any,
    k0: int,
    lags: int | Sequence[int] | None = None,
    n_basis: int | None = None,
    *,
    basis: str | Basis = "auto",
    method: str = "robust",
    trend: str = "c",
    bandwidth: float | None = None,
    draws: int = 2000,
    rng: Seed = None,
    missing: str = "trim",
    period: int | Sequence[int] | None = None,
) -> L2TestResult:
    r"""
    Test that the precision matrix is `k0`-banded: that `k0` lags are enough.

    The statistic is :math:`n \sum_{j=k_0+1}^b \int_0^1 \hat\phi_j(t)^2 dt`.

    Parameters
    ----------
    x : array_like or results
        As in `white_noise_test`.
    k0 : int
        The number of lags under the null.
    lags, n_basis : int, optional
        As in `white_noise_test`. `lags` counts the first `k0`, so it must
        exceed `k0`; of a list, the lags beyond `k0` are tested.
    basis, method, trend, bandwidth, draws, rng, missing, period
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
    settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng, period)
    return run_test(_pilot(x, trend, missing, method), "banded", settings, k0)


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
    x : array_like or results
        As in `white_noise_test`.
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
    settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng)
    return run_test(_pilot(x, trend, missing, method), "stability", settings)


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

    The statistic is the log Bayes factor of a drift or steps in g against none. The
    null is a constant unconditional variance: the mean, the lags, heavy tails and
    volatility clusters, as in GARCH, are fitted under both hypotheses.

    Parameters
    ----------
    x : array_like or results
        As in `white_noise_test`.
    n_basis : int, optional
        The most basis functions or regimes that a change may use, at least 2.
    basis : str or Basis, default "auto"
        A family confines the change to a drift in that family.
    trend, missing
        As in `white_noise_test`.

    Returns
    -------
    L2TestResult
        The statistic and p-value.

    Examples
    --------
    >>> from sm_tvprec import constant_variance_test
    >>> from sm_tvprec.processes import TVARMA
    >>> x = TVARMA(ar=[0.5], scale=lambda t: 1 + t).simulate(800, rng=0)
    >>> constant_variance_test(x).pvalue < 0.01
    True
    """
    inputs = SeriesInputs(_read(x, trend, missing)[0], None, Options(trend=trend))
    inputs = inputs.unrestricted()
    process = Process(inputs, inputs.estimate(screened=False))
    return run_variance_test(process, n_basis, basis)
