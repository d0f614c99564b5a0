"""The tests that `TVPrecisionResults` offers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.stattools import jarque_bera

from .._core.aliases import Array, Seed
from .._input.design.variance_terms import default_request
from .._input.reading.options import varying_columns
from .._model.paths.subjects import LAGS, MEAN, VARIANCE
from .._results.hypotheses.procedure import (
    Settings,
    run_residual_test,
    run_test,
    run_variance_test,
)
from .._results.hypotheses.result import L2TestResult
from .._results.hypotheses.stability import constancy, series_break
from ..bases import Basis
from .base import SeriesResults

SUMMARY_TESTS = (
    "white_noise_test",
    "bandedness_test",
    "stability_test",
    "constant_variance_test",
    "constant_mean_test",
)


def _date_after_term(
    method: Callable[..., L2TestResult],
) -> Callable[..., L2TestResult]:
    """Read ``(term, date)`` as ``(term, at=date)``, which a signature cannot say."""

    @wraps(method)
    def call(self: Any, *arguments: Any, **keywords: Any) -> L2TestResult:
        if (
            len(arguments) == 2
            and isinstance(arguments[0], str)
            and "at" not in keywords
        ):
            return method(self, arguments[0], at=arguments[1], **keywords)
        return method(self, *arguments, **keywords)

    return call


class Tests(SeriesResults):
    """
    The L2 tests and residual diagnostics.

    The L2 tests run their own regressions: sizes that were chosen on the same
    data would change the null law.
    """

    @property
    def stability_test(self) -> L2TestResult:
        """`test_stability` at its default settings."""
        return self._fitted.keep("stability_test", self.test_stability)

    @property
    def constant_variance_test(self) -> L2TestResult:
        """`test_constant_variance` at its default settings."""
        return self._fitted.keep("constant_variance_test", self.test_constant_variance)

    @property
    def constant_mean_test(self) -> L2TestResult:
        """`test_stability` of the mean, about any trend, seasons and regressors."""
        return self._fitted.keep(
            "constant_mean_test", lambda: constancy(self._fitted, [MEAN], MEAN)
        )

    def test_white_noise(
        self,
        lags: int | Sequence[int] | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
        period: int | Sequence[int] | None = None,
    ) -> L2TestResult:
        """
        Run :func:`~sm_tvprec.white_noise_test` on the series, with the model's trend.

        Parameters
        ----------
        lags, n_basis, method, bandwidth, draws, rng, period
            As in that function.
        basis : str or Basis, optional
            By default the basis that the model was given if `n_basis` is
            given here, and otherwise the test's own.

        Returns
        -------
        L2TestResult
            The statistic and p-value.
        """
        settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng, period)
        return self._test("white noise", settings)

    def test_bandedness(
        self,
        k0: int,
        lags: int | Sequence[int] | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
        period: int | Sequence[int] | None = None,
    ) -> L2TestResult:
        """Run :func:`~sm_tvprec.bandedness_test`, in the way of `test_white_noise`."""
        settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng, period)
        return self._test("banded", settings, k0)

    @_date_after_term
    def test_stability(
        self,
        lags: int | str | None = None,
        n_basis: Any = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
        name: Any = None,
        term: Any = None,
        at: Any = None,
    ) -> L2TestResult:
        """
        Test that a term is constant over time, while the others may change.

        Parameters
        ----------
        lags : str or int, optional
            The term: "mean", "lags" (the default), "variance", "trend" or a regressor's
            name. A number is the order in :func:`~sm_tvprec.stability_test`, which is
            the test of the lags.
        n_basis, basis, method, bandwidth, draws, rng
            For the lags, as in `test_white_noise`. After a term, the second argument
            may be `at`.
        name, term : optional
            The term, by keyword; `name` may be a regressor's position.
        at : date, optional
            Test for a break at this date, which must be known beforehand. It is the
            first of the new regime.

        Returns
        -------
        L2TestResult
            The statistic and p-value.
        """
        fitted, regressors = self._fitted, self._process.inputs.regressors
        if regressors and isinstance(name, int) and name not in fitted.regressors:
            name = regressors.names[varying_columns(name, regressors.names)[0]]
        named = [each for each in (term, name) if each is not None]
        if isinstance(lags, str):
            named, lags = [lags], None
        subject = fitted.subject(named[0]) if named else LAGS
        if n_basis is not None and (at is not None or subject not in (LAGS, VARIANCE)):
            raise ValueError(
                "n_basis applies to the lags and the variance, at an unknown date; "
                "pass a date as at="
            )
        if at is not None:
            return series_break(fitted, subject, at)
        if subject == VARIANCE:
            if n_basis is None and basis is None:
                return self.constant_variance_test
            return self.test_constant_variance(n_basis, basis=basis)
        if subject != LAGS:
            return constancy(fitted, [subject], subject)
        settings = Settings(lags, n_basis, basis, method, bandwidth, draws, rng)
        return self._test("stability", settings)

    def test_constant_variance(
        self, n_basis: int | None = None, *, basis: str | Basis | None = None
    ) -> L2TestResult:
        """Run :func:`~sm_tvprec.constant_variance_test`; see `test_white_noise`."""
        basis = self._basis_of_test(n_basis, basis)
        return run_variance_test(self._fitted.unrestricted().errors, n_basis, basis)

    def _white_residuals(self) -> tuple[Array, int, int]:
        process = self._process
        known = np.where(np.isnan(process.squares), np.nan, process.std_resid)
        return known, *process.fit.sieve.dynamic_counts

    def test_normality(self) -> pd.Series:
        """Return the Jarque-Bera test of the standardised residuals."""
        names = ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"]
        return pd.Series(tuple(jarque_bera(self._process.known_residuals)), index=names)

    def _test_lags(self, kind: str) -> L2TestResult:
        process = self._process
        if kind == "banded" and process.fit.moving_part:
            white = process.resid / np.sqrt(process.one_step[1])
            request = default_request(process.sample, process.record.options)
            return run_residual_test(white, request, process.white_columns)
        return self._test(kind, Settings(), self.lags)

    def _test(
        self, kind: str, settings: Settings, k0: int | None = None
    ) -> L2TestResult:
        basis = self._basis_of_test(settings.n_basis, settings.basis)
        return run_test(self._process.pilot, kind, settings._replace(basis=basis), k0)

    def _basis_of_test(self, n_basis: int | None, basis: Any) -> Any:
        """A size without a family is one of the model's."""
        is_own = basis is None and n_basis is not None
        return self._process.record.options.basis if is_own else basis
