"""The tests that `TVPrecisionResults` offers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

from .._core.aliases import Array, Seed
from .._core.arguments import check_int
from .._hypotheses.procedure import forwarded, run_test
from .._hypotheses.result import L2TestResult
from .._inference.pilot import Pilot
from .._saving.record import Record
from ..bases import Basis


class Tests:
    """
    The L2 tests and residual diagnostics.

    The L2 tests run their own regressions: sizes that were chosen on the same
    data would change the null law.
    """

    _TESTS: ClassVar = (
        "white_noise_test",
        "bandedness_test",
        "stability_test",
        "constant_variance_test",
    )
    model: Any
    lags: int
    std_resid: Any
    _record: Record

    @cached_property
    def white_noise_test(self) -> L2TestResult:
        """`test_white_noise` at its default settings."""
        return self.test_white_noise()

    @cached_property
    def bandedness_test(self) -> L2TestResult:
        """`test_bandedness` with k0 = ``lags``, at its default settings."""
        return self.test_bandedness(self.lags)

    @cached_property
    def stability_test(self) -> L2TestResult:
        """`test_stability` at its default settings."""
        return self.test_stability()

    @cached_property
    def constant_variance_test(self) -> L2TestResult:
        """`test_constant_variance` at its default settings."""
        return self.test_constant_variance()

    def test_white_noise(
        self,
        lags: int | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
    ) -> L2TestResult:
        """
        Run :func:`~sm_tvprec.white_noise_test` on the series, with the model's trend.

        Parameters
        ----------
        lags, n_basis, method, bandwidth, draws, rng
            As in that function.
        basis : str or Basis, optional
            By default the basis that the model was given if `n_basis` is
            given here, and otherwise the test's own.

        Returns
        -------
        L2TestResult
            The statistic and p-value.
        """
        return self._test("white noise", locals())

    def test_bandedness(
        self,
        k0: int,
        lags: int | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
    ) -> L2TestResult:
        """Run :func:`~sm_tvprec.bandedness_test`, in the way of `test_white_noise`."""
        return self._test("banded", locals())

    def test_stability(
        self,
        lags: int | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
    ) -> L2TestResult:
        """Run :func:`~sm_tvprec.stability_test`, in the way of `test_white_noise`."""
        return self._test("stability", locals())

    def test_constant_variance(
        self, n_basis: int | None = None, *, basis: str | Basis | None = None
    ) -> L2TestResult:
        """Run :func:`~sm_tvprec.constant_variance_test`; see `test_white_noise`."""
        return self._test("variance", locals())

    def test_serial_correlation(self, lags: int | None = None) -> pd.DataFrame:
        """
        Run Ljung-Box tests on the standardised residuals.

        They look for constant correlation only; ``bandedness_test`` also finds
        correlation that changes sign.

        Parameters
        ----------
        lags : int, optional
            The largest lag; by default 10 beyond the model's.

        Returns
        -------
        DataFrame
            "Ljung-Box", "LB P-value" and "DF", for each lag beyond the model's.
        """
        residuals = self._diagnostic_residuals()
        if lags is None:
            lags = max(min(self.lags + 10, len(residuals) // 2), self.lags + 1)
        if check_int(lags, "lags", self.lags + 1) >= len(residuals):
            raise ValueError(
                f"lags must be below the {len(residuals)} residuals, got {lags}"
            )
        tested = np.arange(self.lags + 1, lags + 1)
        table = acorr_ljungbox(residuals, lags=tested, model_df=self.lags)
        table.columns = ["Ljung-Box", "LB P-value"]
        return table.assign(DF=tested - self.lags).rename_axis("Lag")

    def test_normality(self) -> pd.Series:
        """Return the Jarque-Bera test of the standardised residuals."""
        names = ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"]
        return pd.Series(tuple(jarque_bera(self._diagnostic_residuals())), index=names)

    @cached_property
    def _pilot(self) -> Pilot:
        return Pilot(self.model._sample.require_data(), self.model.trend)

    def _test(self, kind: str, arguments: Mapping[str, Any]) -> L2TestResult:
        given = forwarded(arguments)
        if given["basis"] is None:
            own = given["n_basis"] is not None
            given["basis"] = self._record.options.basis if own else "auto"
        return run_test(self._pilot, kind, **given)

    def _diagnostic_residuals(self) -> Array:
        self.model._sample.require_data()
        return np.asarray(self.std_resid)[self.lags :]
