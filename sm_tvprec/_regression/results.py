"""The results of `TVGLS.fit`."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.regression.linear_model import (
    RegressionResults,
    RegressionResultsWrapper,
)
from statsmodels.stats.stattools import durbin_watson, jarque_bera

from .._core.aliases import State
from .._core.arguments import check_alpha
from .._estimation.gls.feasible import has_unit_root
from .._hypotheses.procedure import attempt_tests
from .._hypotheses.result import small_sample_notes
from .._inference.l2 import LEVEL
from .._report.coefficients import Coefficients
from .._report.functions import error_table
from .._report.tables import tests_table
from .._report.wrappers import Transparent
from .._saving.regression import (
    Parts,
    dump_options,
    dump_regression,
    load_options,
    load_regression,
)
from .._series.results import TVPrecisionResults
from ..banded import BandedPrecision
from .covariance import Covariances
from .description import VaryingCoefficients
from .diagnostics import SAVED_TESTS, RegressionTests
from .findings import RegressionFindings
from .model import TVGLS
from .prediction import RegressionPredictions
from .summary import (
    FEEDBACK,
    STATISTICS,
    UNIT_ROOT,
    RegressionReport,
    regression_summary,
)
from .updates import RegressionUpdates

# What statsmodels computes from the data, and would fail on obscurely without them.
NEEDS_DATA = frozenset(
    [
        "resid_pearson",
        "summary2",
        *(f"cov_HC{k}" for k in range(4)),
        *(f"HC{k}_se" for k in range(4)),
    ]
)
INFERENCE = ("df_resid_inference", "n_groups")
# The statistics that outlive the data.
KEPT = (
    "scale",
    "ssr",
    "centered_tss",
    "uncentered_tss",
    "llf",
    "_wald",
    "fvalue",
    "f_pvalue",
    "_diagnostics",
)


class TVGLSResults(
    RegressionPredictions,
    RegressionTests,
    RegressionUpdates,
    VaryingCoefficients,
    RegressionFindings,
    Covariances,
    RegressionResults,
):
    """
    A fitted `TVGLS` regression.

    It has everything that statsmodels' ``RegressionResults`` has. Sums of
    squares, R-squared and ``wresid`` refer to the whitened data, as in ``GLS``.
    ``aic`` and ``bic`` also count the error model's effective parameters, unless it
    is a bare `BandedPrecision`. With gaps, values per observation are those of the
    observed rows. Varying coefficients add parameters such as ``x.b1``, and the
    entry under a regressor's own name is its average over time.

    Examples
    --------
    Nested regressions share one error model:

    >>> import numpy as np
    >>> from sm_tvprec import TVGLS
    >>> from sm_tvprec.processes import paper_process
    >>> X = np.c_[np.ones(400), np.random.default_rng(1).standard_normal(400)]
    >>> y = X @ [1.0, 0.5] + paper_process("ar1").simulate(400, rng=0)
    >>> full = TVGLS(y, X).fit()
    >>> small = TVGLS(y, X[:, :1], precision=full.error_results).fit()
    >>> bool(full.compare_f_test(small)[1] < 0.001)
    True
    """

    model: Any

    @property
    def error_results(self) -> TVPrecisionResults | None:
        """The error model behind the weights; None if a `BandedPrecision` was given."""
        precision = self.model.precision
        return None if isinstance(precision, BandedPrecision) else precision

    @property
    def iterations(self) -> int:
        """The steps taken up the restricted likelihood; 0 for given weights."""
        return self.model._iterations

    @property
    def converged(self) -> bool:
        """Whether the iteration converged."""
        return not self.iterations or self.model.precision.converged

    @property
    def nobs(self) -> float:
        """The number of observations."""
        return self.model.nobs

    @cached_property
    def fittedvalues(self) -> Any:
        """The regression line; None once the data are removed."""
        return None if self.model.exog is None else self.model.exog @ self.params

    @cached_property
    def resid(self) -> Any:
        """The response less the regression line."""
        return None if self.model.exog is None else self.model.endog - self.fittedvalues

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals."""
        return None if self.resid is None else self.model._weights.whiten(self.resid)

    @cached_property
    def centered_tss(self) -> float:
        """The whitened sum of squares about the GLS mean."""
        ones = self._white_ones
        centered = self.model.wendog - ones * (ones @ self.model.wendog) / (ones @ ones)
        return float(centered @ centered)

    @cached_property
    def _diagnostics(self) -> dict[str, float]:
        names = ("jb", "jb_pvalue", "skew", "kurtosis")
        values = dict(zip(names, map(float, jarque_bera(self.wresid)), strict=True))
        return {**values, "durbin_watson": float(durbin_watson(self.wresid))}

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """As in ``RegressionResults``, counting the error model if it was fitted."""
        # Like OLS, leave the overall scale out of the count.
        counted = self.model._counted and self.error_results is not None
        errors = self.model.precision._fit.n_effective - 1 if counted else 0
        return super().info_criteria(crit, dk_params + errors)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """
        Summarise the regression, then the error model and its tests.

        Parameters
        ----------
        yname, xname, title, alpha
            As in ``RegressionResults.summary``.
        slim : bool, default False
            Print the header and the coefficients only.

        Returns
        -------
        Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        model, sample, errors = self.model, self.model._grid, self.error_results
        notes, tables = (
            [self.cov_kwds["description"], *sample.all_notes(), *model._problems],
            [],
        )
        if model._paths is not None:
            tables.append(self._paths_table())
            notes.append(
                f"the coefficients of {', '.join(map(str, self._varying_names))} are "
                "averages over time"
            )
        if self.df_model and self._wald[1] < self._wald[2]:
            notes.append(
                f"the covariance has too low a rank for {self._wald[2]} slopes, so F "
                f"tests {self._wald[1]} combinations of them"
            )
        if errors is not None:
            notes += errors._all_notes()
            if errors.method == "reml" and has_unit_root(errors._fit):
                notes.append(UNIT_ROOT)
            tables.append(error_table(errors._fit, errors.model._sample))
        tables += self._findings_tables()
        if not slim:
            tests, skipped = attempt_tests(self, SAVED_TESTS, explain=True)
            exogeneity = self.__dict__.get("exogeneity_test")
            if exogeneity is not None and not exogeneity.n_sizes:
                tests.pop()
            elif exogeneity is not None and exogeneity.pvalue < LEVEL:
                notes.append(FEEDBACK)
            if tests:
                header = "Null hypothesis (tests of the errors)"
                tables.append(tests_table(tests, header=header))
            notes += [*skipped, *small_sample_notes(int(self.nobs))]
        values, names = model.wexog_singular_values, model._design.names
        report = RegressionReport(
            name=str(yname or model.endog_names),
            fitted_weights=bool(self.iterations),
            ends=(sample.label(0), sample.label(sample.nobs - 1)),
            cov_type=self.cov_type,
            statistics={name: getattr(self, name) for name in STATISTICS},
            coefficients=Coefficients.of(
                self,
                [*(xname or names), *model.exog_names[len(xname or names) :]],
                check_alpha(alpha),
                slice(len(names)),
            ),
            singular=model.rank < len(self.params),
            condition=values[0] / values[-1] if values[-1] else float("inf"),
            diagnostics=self._diagnostics,
            tables=tables,
            notes=notes,
        )
        return regression_summary(report, title, slim)

    def __getattribute__(self, name: str) -> Any:
        if name in NEEDS_DATA:
            self.model._sample.require_data()
            if "HC" in name:
                self._check_own_rows()
        return super().__getattribute__(name)

    def remove_data(self) -> None:
        """
        Drop the data and the posterior; the dates stay.

        `summary`, ``summary_col``, inference on the coefficients and `predict`
        still work. Values per observation become None.
        """
        model, grid = self.model, self.model._grid
        if grid.values is None:
            return
        for name in KEPT:
            self.__dict__[name] = getattr(self, name)
        attempt_tests(self, SAVED_TESTS)
        self._findings_tables()
        parts, precision = self._parts(), model.precision
        parts.estimates["exog"] = None
        parts.estimates["cov_kwds"] = {
            k: v for k, v in parts.estimates["cov_kwds"].items() if np.ndim(v) == 0
        }
        if isinstance(precision, TVPrecisionResults):
            # Other regressions may share the error model, so strip a copy.
            precision = copy.deepcopy(precision)
            precision.remove_data()
        self._restore(
            parts._replace(
                grid=replace(grid, values=None),
                paths=model._paths and replace(model._paths, posterior=None),
                precision=precision,
                design=model._design.without_data(int(self.nobs)),
            )
        )

    def _comparable_rows(self) -> dict[int, Any]:
        """The regressors' averages among `params`."""
        return dict(enumerate(self.model._design.names))

    def _parts(self) -> Parts:
        model = self.model
        keywords = {k: v for k, v in self.cov_kwds.items() if not callable(v)}
        estimates = {
            "exog": model._base,
            "k_constant": model.k_constant,
            "const_idx": model.data.const_idx,
            "params": self.params,
            "root": model._root,
            "iterations": model._iterations,
            "problems": model._problems,
            "df": (model.df_model, model.df_resid),
            "counted": model._counted,
            "cov_type": self.cov_type,
            "cov_kwds": {
                k: np.asarray(v).tolist() if np.ndim(v) else v
                for k, v in keywords.items()
            },
            "cov_params": self.__dict__.get("cov_params_default"),
            "use_t": self.use_t,
            "fit_options": dump_options(self._fit_options),
            "is_gaussian": model._is_gaussian,
            "carried": self._is_carried,
            "inference": {
                name: self.__dict__[name] for name in INFERENCE if name in self.__dict__
            },
            "computed": {
                name: self.__dict__[name]
                for name in (*KEPT, *SAVED_TESTS, "_findings")
                if name in self.__dict__
            },
        }
        return Parts(
            estimates,
            model._grid,
            model._setting,
            model.precision,
            model._paths,
            model._design,
        )

    def _carry(self, model: TVGLS) -> Any:
        """Results with these estimates, on the data and weights of `model`."""
        state = self._parts().estimates
        state["computed"] = {"scale": self.scale, "_wald": self._wald}
        # Inference keeps the fit's degrees of freedom; the sums of squares move on.
        state["inference"].setdefault("df_resid_inference", self.df_resid)
        state["df"] = (self.df_model, self.df_resid + model.nobs - self.nobs)
        state["carried"] = True
        results = TVGLSResults.__new__(TVGLSResults)
        results._take(model, state)
        results._fit_options = self._fit_options
        return TVGLSResultsWrapper(results)

    def _restore(self, parts: Parts) -> None:
        model, state = TVGLS.__new__(TVGLS), parts.estimates
        model._setup(
            parts.grid,
            state["exog"],
            parts.setting,
            parts.design,
            parts.precision,
            False,
            parts.paths,
        )
        model.k_constant = model.data.k_constant = state["k_constant"]
        model.data.const_idx = state["const_idx"]
        self.__dict__.clear()
        self._take(model, state)

    def _take(self, model: TVGLS, state: State) -> None:
        model._adopt(
            *(
                state[name]
                for name in ("root", "iterations", "problems", "df", "counted")
            )
        )
        RegressionResults.__init__(
            self, model, state["params"], model.normalized_cov_params
        )
        self.cov_type, self.cov_kwds, self.use_t = (
            state["cov_type"],
            state["cov_kwds"],
            state["use_t"],
        )
        self._fit_options, self._is_carried = (
            load_options(state["fit_options"]),
            state["carried"],
        )
        model._is_gaussian = state["is_gaussian"]
        if state["cov_params"] is not None:
            self.cov_params_default = state["cov_params"]
        # statsmodels' cached attributes read `_cache`, and ours the instance.
        self.__dict__.update(state["computed"], **state["inference"])
        self._cache.update(state["computed"])

    def __getstate__(self) -> dict[str, Any]:
        return dump_regression(self._parts())

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self._restore(load_regression(packed))


class TVGLSResultsWrapper(Transparent, RegressionResultsWrapper):
    """Labels what `TVGLSResults` returns when the input was pandas."""


populate_wrapper(TVGLSResultsWrapper, TVGLSResults)
