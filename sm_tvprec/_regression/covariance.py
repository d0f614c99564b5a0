"""The covariance of `TVGLSResults`, and the F test that rests on it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats
from statsmodels.regression.linear_model import RegressionResults

from .._core.aliases import Array
from .._core.messages import counted, warn
from .._gls.covariance import at_least_robust, inflation
from .._linalg.least_squares import column_space
from .._linalg.leverage import MAX_LEVERAGE
from .base import GLSResults
from .model import solved

# An eigenvalue below this share of a covariance's trace is rounding error.
SINGULAR = 1e-13
# With more entries than this, estimating the weights adds next to nothing.
MAX_INFLATED_ENTRIES = 200_000


class Covariances(GLSResults):
    """Each `cov_type`."""

    @cached_property
    def _wald(self) -> tuple[float, int, int]:
        """The slopes' Wald statistic, their covariance's rank, and their number."""
        model, covariance = self.model, np.asarray(self.cov_params())
        self._inputs.observed.require_data()
        # In orthonormal coordinates, collinear regressors and a constant that only
        # a combination of columns makes need no special case.
        count = len(self._inputs.design.names)
        white = column_space(model.wexog[:, :count])[0]
        inverse = np.pad(
            white.T @ model.wexog[:, :count], ((0, 0), (0, len(self.params) - count))
        )
        if self.k_constant:
            inverse = linalg.null_space(self._white_ones[None] @ white).T @ inverse
        slopes, middle = len(inverse), inverse @ covariance @ inverse.T
        rank = int(
            np.count_nonzero(np.linalg.eigvalsh(middle) > SINGULAR * np.trace(middle))
        )
        if rank < slopes and model.data.const_idx is not None:
            # Which combinations are tested then depends on the coordinates; use
            # f_test's.
            inverse = np.delete(
                np.eye(count, len(self.params)), model.data.const_idx, axis=0
            )
            middle = inverse @ covariance @ inverse.T
        values, vectors = np.linalg.eigh(middle)
        effects = (inverse @ self.params) @ vectors[:, len(values) - rank :]
        return float(np.sum(effects**2 / values[len(values) - rank :])), rank, slopes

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
        """As in ``RegressionResults``, on the whitened data."""
        self._check_own_rows()
        space = column_space(self.model.exog)[0]
        exact = int(
            np.count_nonzero(np.einsum("ij,ij->i", space, space) > MAX_LEVERAGE)
        )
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
            results.model = solved(
                self.model, replace(self._solution, fit_options=options)
            )
        return results

    def _check_own_rows(self) -> None:
        """Refuse a sandwich of rows that the estimates were not fitted to."""
        self._inputs.observed.require_data()
        if self._solution.carried:
            raise ValueError(
                "these estimates were carried to new rows, whose residuals give no "
                "covariance of them; pass refit=True to append or apply"
            )

    def _adjusted(
        self, exog: Array, root: Array, white: Array, residuals: Array
    ) -> Array | None:
        """What "adjusted" adds to a unit covariance; None for exact weights."""
        errors = self._inputs.errors
        if errors is None or errors.record.method == "lasso":
            return None
        count = exog.shape[1]
        if exog.size > MAX_INFLATED_ENTRIES:
            # Varying columns take the regressors' average.
            count = min(count, len(self._inputs.design.names))
            root = root[: len(self._inputs.design.names), :count]
        of_weights = inflation(
            exog[:, :count], root, self._inputs.weights, errors.fit, errors.covariance()
        )
        added = np.eye(exog.shape[1]) * np.trace(of_weights) / count
        added[:count, :count] = of_weights
        return at_least_robust(added, white, residuals)

    def _set_covariance(
        self, cov_type: str, kwds: dict[str, Any], use_t: bool | None
    ) -> None:
        if cov_type not in ("adjusted", "nonrobust"):
            if cov_type == "HAC":
                kwds.setdefault("maxlags", int(4 * (self.nobs / 100) ** (2 / 9)))
            self.get_robustcov_results(
                cov_type, use_t=bool(use_t), use_self=True, **kwds
            )
            return
        self.use_t, model, root = (
            use_t is None or use_t,
            self.model,
            self._solution.root,
        )
        if cov_type == "adjusted":
            exog, white = ((root.T @ v.T).T for v in (model.exog, model.wexog))
            added = self._adjusted(exog, root, white, self.wresid / np.sqrt(self.scale))
            if added is not None:
                self.cov_type = "adjusted"
                self.cov_kwds = {
                    "description": "Standard errors allow for the estimated error "
                    "model, and for variance that it misses."
                }
                self.cov_params_default = self.scale * (
                    self.normalized_cov_params + root @ added @ root.T
                )
