"""The tests that `TVPrecisionResults` offers."""

from __future__ import annotations

import numbers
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
from .._findings.changes import SIDE_ROWS
from .._hypotheses.procedure import forwarded, report_change, run_test
from .._hypotheses.result import L2TestResult
from .._inference.known_date import (
    run_dynamic_break,
    run_lag_break,
    run_regression_break,
    run_variance_break,
)
from .._inference.l2 import LEVEL
from .._inference.pilot import Pilot
from .._inference.survey import run_change
from .._input.reading.options import Options, varying_columns
from .._report.findings import MEAN_CHANGES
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
        "constant_mean_test",
    )
    model: Any
    lags: int
    std_resid: Any
    operator: Any
    _squares: Any
    _record: Record
    _regressor_terms: Any
    _term_name: Any
    _break_row: Any
    _surveyed_term: Any
    _mean_regression: Any
    _dated_terms: Any
    change_probabilities: Any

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

    @cached_property
    def constant_mean_test(self) -> L2TestResult:
        """`test_stability` of the mean, about any trend, seasons and regressors."""
        return self._test_term("mean", None)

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
            The term: "mean", "lags" (the default), "variance" or a regressor's name.
            A number is the order in :func:`~sm_tvprec.stability_test`, which is the
            test of the lags.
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
        given, regressors = locals(), self.model._regressors
        if regressors and isinstance(name, int) and name not in self._regressor_terms:
            name = regressors.names[varying_columns(name, regressors.names)[0]]
        named = [each for each in (term, name) if each is not None]
        if isinstance(lags, str):
            named, given = [lags], {**given, "lags": None, "n_basis": None}
            is_size = isinstance(n_basis, numbers.Integral) and n_basis < SIDE_ROWS
            at = n_basis if at is None and not is_size else at
        own = self._term_name(named[0]) if named else "lags"
        if at is None and own == "lags" and own not in self._regressor_terms:
            return self._test("stability", given)
        return self._test_term(own, at)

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
            diff=record.options.diff,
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
            (record.fit, model._data) if is_default else None,
            record.options.period is not None,
        )

    def _test_term(self, name: Any, at: Any) -> L2TestResult:
        pilot, term = self._pilot, self._regressor_terms.get(name)
        kind = name if term is None else "regressor" if term else "mean"
        if at is None:
            if kind == "variance":
                return self.constant_variance_test
            found = self._surveyed_term(name)
            return report_change(
                run_change(found.curves, found.owners), kind, name, self.model._sample
            )
        row = self._break_row(at, pilot.fit.sieve.lags)
        if kind == "regressor":
            outcome = run_dynamic_break(pilot.plain, pilot.request, term, row)
        elif kind == "mean":
            y, exog, request = self._mean_regression()
            outcome = run_regression_break(y, exog, 0, [0], row, request)
        elif kind == "variance":
            outcome = run_variance_break(pilot.plain, pilot.request, row)
        else:
            outcome = run_lag_break(pilot, row)
        return report_change(outcome, kind, name, self.model._sample, row)

    def _disagreement(self) -> list[str]:
        """Notes where the fit differs from the default tests that ran."""
        fit, mean = self._record.fit, self.__dict__.get("constant_mean_test")
        regressors = self.model._regressors
        still = self.model.trend != "tv" and not (regressors and regressors.varying)
        notes = [MEAN_CHANGES] * bool(still and mean and mean.pvalue < LEVEL)
        if fit.posterior is None:
            return notes
        constant = self.change_probabilities["constant"]
        features = {
            "stability_test": ("changing coefficients", constant.get("lags", 1) < 0.5),
            "constant_variance_test": (
                "a changing variance",
                constant.get("variance", 1) < 0.5,
            ),
        }
        pvalues = {
            own[0]: self.__dict__[k].pvalue
            for k, own in features.items()
            if k in self.__dict__
        }
        return notes + disagreement(dict(features.values()), pvalues)

    def _test(self, kind: str, arguments: Mapping[str, Any]) -> L2TestResult:
        given = forwarded(arguments)
        if given["basis"] is None:
            own = given["n_basis"] is not None
            given["basis"] = self._record.options.basis if own else "auto"
        return run_test(self._pilot, kind, **given)

    def _diagnostic_residuals(self) -> Array:
        self.model._sample.require_data()
        return np.asarray(self.std_resid)[~np.isnan(self._squares)]
