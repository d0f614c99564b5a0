"""The tests that `TVPrecisionResults` offers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

from .._core.aliases import Array, Seed
from .._core.arguments import check_int
from .._estimation.selection import high_leverage, mean_leverage
from .._hypotheses.procedure import forwarded, report, run_test
from .._hypotheses.result import L2TestResult
from .._inference.added_columns import run_coef_stability
from .._inference.pilot import Pilot
from .._input.options import Options, varying_columns
from .._report.functions import disagreement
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
    operator: Any
    _squares: Any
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
        return self._test("white noise", locals())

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
        return self._test("banded", locals())

    def test_stability(
        self,
        lags: int | str | None = None,
        n_basis: int | None = None,
        *,
        basis: str | Basis | None = None,
        method: str = "robust",
        bandwidth: float | None = None,
        draws: int = 2000,
        rng: Seed = None,
        name: Any = None,
    ) -> L2TestResult:
        """
        Run :func:`~sm_tvprec.stability_test`, in the way of `test_white_noise`.

        Given the `name` of a regressor, which may stand first, test that its
        coefficient is constant, as `TVGLSResults.test_stability` does.
        """
        if isinstance(lags, str) or name is not None:
            return self._test_regressor(lags if name is None else name)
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
        tested, used = (
            np.arange(self.lags + 1, lags + 1),
            len(self._record.fit.sieve.ar_lags),
        )
        table = acorr_ljungbox(residuals, lags=tested, model_df=used)
        table.columns = ["Ljung-Box", "LB P-value"]
        return table.assign(DF=tested - used).rename_axis("Lag")

    def test_normality(self) -> pd.Series:
        """Return the Jarque-Bera test of the standardised residuals."""
        names = ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"]
        return pd.Series(tuple(jarque_bera(self._diagnostic_residuals())), index=names)

    @cached_property
    def _pilot(self) -> Pilot:
        model, record = self.model, self._record
        default = Options(
            trend=model.trend,
            period=record.options.period,
            seasonal=record.options.seasonal,
        )
        request = (
            replace(model._request(default), intercept=0)
            if model._regressors is None
            else model._request(default)
        )
        is_default = (
            record.method == "qml"
            and record.options == default
            and record.fit.moved is None
        )
        trend = model.trend if model._regressors is None else "n"
        return Pilot(
            model._sample.require_data(),
            trend,
            request,
            model._data.exog,
            record.fit if is_default else None,
            record.options.period is not None,
        )

    def _test_regressor(self, name: Any) -> L2TestResult:
        regressors, fit = self.model._regressors, self._record.fit
        if regressors is None:
            raise ValueError(f"{name!r} is no regressor: the model has none")
        names = [
            regressors.intercept_name
        ] * regressors.has_intercept + regressors.column_names
        (column,) = varying_columns(
            [
                regressors.names[name]
                if isinstance(name, int) and name not in names
                else name
            ],
            names,
        )
        term, sieve, data = (
            column + (not regressors.has_intercept),
            fit.sieve,
            self.model._data,
        )
        own, rows = sieve.span(term), slice(sieve.lags, fit.nobs)
        full = sieve.design(data, rows)
        used = ~np.isnan(full).any(axis=0)
        leverage = mean_leverage(sieve, data, 1 / self.operator.variance)
        factors = fit.noise.linear_factors(
            self._squares, sieve.ar_lags, high_leverage(leverage, sieve.n_mean)
        )
        deviation = np.sqrt(self.operator.variance * factors)[rows][used]
        null = np.delete(full[:-1, used], np.arange(own.start + 1, own.stop), axis=0).T
        outcome = run_coef_stability(
            lambda columns: columns / deviation[:, None],
            null,
            full[own.start, used, None],
            full[-1, used] / deviation,
            data.times(rows)[used],
        )
        return report(
            outcome, f"The coefficient of {names[column]} is constant.", int(used.sum())
        )

    def _disagreement(self) -> list[str]:
        """A note where a chosen fit differs from the default tests that ran."""
        fit = self._record.fit
        features = {
            "white_noise_test": ("autocorrelation", fit.sieve.lags > 0),
            "stability_test": (
                "changing coefficients",
                max(fit.sieve.sizes, default=1) > 1,
            ),
            "constant_variance_test": (
                "a changing variance",
                len(fit.variance.params) > 1,
            ),
        }
        ran = {
            name: self.__dict__[name].pvalue
            for name in features
            if name in self.__dict__
        }
        pvalues = {features[name][0]: pvalue for name, pvalue in ran.items()}
        return (
            [] if fit.prior is None else disagreement(dict(features.values()), pvalues)
        )

    def _test(self, kind: str, arguments: Mapping[str, Any]) -> L2TestResult:
        given = forwarded(arguments)
        if given["basis"] is None:
            own = given["n_basis"] is not None
            given["basis"] = self._record.options.basis if own else "auto"
        return run_test(self._pilot, kind, **given)

    def _diagnostic_residuals(self) -> Array:
        self.model._sample.require_data()
        return np.asarray(self.std_resid)[~np.isnan(self._squares)]
