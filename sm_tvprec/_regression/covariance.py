"""The covariance of `TVGLSResults`, and the F test that rests on it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import RegressionResults

from .._core.aliases import Array
from .._core.floats import TINY
from .._core.messages import counted, listed, warn
from .._gls.coefficients import count_exact_rows, newey_west_lags, slopes_wald
from .._input.reading.rows import by_label
from .._results.fitted.uncertainty import adjustment_of, coefficient_covariance
from .base import GLSResults

# The summary names a standard error that the sandwich has raised by this factor.
MUCH_RAISED = 1.5


class Covariances(GLSResults):
    """Each `cov_type`."""

    cov_kwds: dict[str, Any]

    @cached_property
    def _wald(self) -> tuple[float, int, int]:
        """The slopes' Wald statistic, their covariance's rank, and their number."""
        self._inputs.observed.require_data()
        return slopes_wald(
            self.params,
            np.asarray(self.cov_params()),
            self.model.wexog[:, : len(self._inputs.design.names)],
            self._white_ones if self.k_constant else None,
            self.model.data.const_idx,
        )

    @cached_property
    def fvalue(self) -> float:
        """The Wald F statistic of all slopes, under the chosen covariance."""
        return self._wald[0] / self._wald[1] if self._wald[1] else np.nan

    @cached_property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        df = getattr(self, "df_resid_inference", self.df_resid)
        return float(stats.f.sf(self.fvalue, self._wald[1], df))

    @property
    def _white_ones(self) -> Array:
        return self.model.whiten(np.ones(int(self.nobs)))

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> Any:
        """
        As in ``RegressionResults``, on the whitened data.

        A pandas object as ``groups`` or ``time`` is matched to the rows by its index.
        Anything else must be in time order, without the gaps.
        """
        self._check_own_rows()
        kwargs |= {
            name: self._of_rows(kwargs[name], name)
            for name in ("groups", "time")
            if kwargs.get(name) is not None
        }
        exact = count_exact_rows(self.model.exog)
        if exact and "fixed" not in cov_type:
            warn(
                f"the regressors fit {counted(exact, 'row')} exactly (leverage 1), as "
                f"an event dummy does, so {cov_type} standard errors are too small "
                'there; use cov_type="adjusted"'
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            results = RegressionResults.get_robustcov_results(
                self, cov_type, use_t, **kwargs
            )
        if results is not self:
            options = {"cov_type": cov_type, "cov_kwds": kwargs, "use_t": results.use_t}
            options = {**self._solution.fit_options, **options}
            results.model = self.model._with_solution(
                replace(self._solution, fit_options=options)
            )
        return results

    def _of_rows(self, values: Any, name: str) -> Any:
        """An argument that has a value for each observed row, in the fit's order."""
        sample = self._inputs.observed
        is_labelled = isinstance(values, pd.Series | pd.DataFrame)
        # As many values as rows, under other labels, are taken by position.
        if (
            is_labelled
            and sample.index is not None
            and (len(values) != sample.nobs or sample.index.isin(values.index).all())
        ):
            return np.asarray(by_label(values, sample))
        if sample.was_sorted:
            warn(
                f"the rows were put in time order, and {name} is taken to be in that "
                "order too; to be sure, pass a Series with the data's index"
            )
        return values

    def _check_own_rows(self) -> None:
        """Refuse a sandwich of rows that the estimates were not fitted to."""
        self._inputs.observed.require_data()
        if self._solution.carried:
            raise ValueError(
                "these estimates were carried to new rows, whose residuals give no "
                "covariance of them; pass refit=True to append or apply"
            )

    def _set_covariance(
        self, cov_type: str, kwds: dict[str, Any], use_t: bool | None
    ) -> None:
        if cov_type not in ("adjusted", "nonrobust"):
            if cov_type == "HAC":
                kwds.setdefault("maxlags", newey_west_lags(self.nobs))
            self.get_robustcov_results(
                cov_type, use_t=bool(use_t), use_self=True, **kwds
            )
            return
        self.use_t = use_t is None or use_t
        inputs, solution, scale = self._inputs, self._solution, self.scale
        covariance = partial(coefficient_covariance, inputs, solution, scale)
        adjustment = None
        if cov_type == "adjusted":
            adjustment = adjustment_of(inputs, solution, self.resid, scale)
        if adjustment is None:
            if solution.spread is not None:
                self.cov_params_default = covariance(0.0)
            return
        self.cov_type = "adjusted"
        self.cov_params_default = covariance(adjustment.weights + adjustment.sandwich)
        self.cov_kwds = {
            "description": "Standard errors allow for the estimated error model, and "
            "for variance that it misses."
            + self._raised(covariance(adjustment.weights)),
        }
        if adjustment.unit_root_probability:
            self.cov_kwds["unit_root_probability"] = adjustment.unit_root_probability

    def _raised(self, before: Array) -> str:
        """A sentence on the standard errors that are far above those `before`."""
        ratios = np.sqrt(
            self.cov_params_default.diagonal() / before.diagonal().clip(TINY)
        )
        pairs = zip(self._inputs.design.names, ratios, strict=False)
        raised = [f"{name} ({r:.1f} times)" for name, r in pairs if r >= MUCH_RAISED]
        sentence = f" For the latter, a sandwich has raised those of {listed(raised)}."
        return sentence if raised else ""
