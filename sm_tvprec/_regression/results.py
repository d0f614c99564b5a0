"""The results of `TVGLS.fit`."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.regression.linear_model import (
    OLS,
    RegressionResults,
    RegressionResultsWrapper,
)
from statsmodels.stats.stattools import durbin_watson, jarque_bera

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._hypotheses.procedure import attempt_tests, run_test
from .._hypotheses.result import L2TestResult, small_sample_notes
from .._inference.pilot import Pilot
from .._input.formula import Formula
from .._input.options import Options
from .._input.sample import Sample
from .._report.coefficients import Coefficients
from .._report.functions import error_table
from .._report.tables import tests_table
from .._report.wrappers import Transparent
from .._saving.regression import dump_regression, load_regression
from .._series.results import TVPrecisionResults
from ..banded import BandedPrecision
from .model import TVGLS
from .prediction import RegressionPredictions
from .summary import STATISTICS, RegressionReport, regression_summary

# The statistics that outlive the data.
KEPT = (
    "scale",
    "ssr",
    "centered_tss",
    "uncentered_tss",
    "llf",
    "fvalue",
    "_diagnostics",
)
TESTS = ("white_noise_test", "bandedness_test")


class TVGLSResults(RegressionPredictions, RegressionResults):
    """
    A fitted `TVGLS` regression.

    It has everything that statsmodels' ``RegressionResults`` has. Sums of
    squares, R-squared and ``wresid`` refer to the whitened data, as in ``GLS``.
    ``aic`` and ``bic`` also count the error model's parameters, unless that
    model was given.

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
        """The number of GLS steps; 0 if the weights were given."""
        return self.model._iterations

    @property
    def converged(self) -> bool:
        """Whether the iteration converged."""
        return not self.iterations or self.model.precision.converged

    @cached_property
    def white_noise_test(self) -> L2TestResult:
        """The test that the errors are white noise, and so need no lags."""
        return self._test_errors("white_noise_test", "white noise", 0)

    @cached_property
    def bandedness_test(self) -> L2TestResult:
        """The test that the error model has enough lags."""
        return self._test_errors("bandedness_test", "banded", self.model.precision.lags)

    def _test_errors(self, name: str, kind: str, k0: int) -> L2TestResult:
        if self.iterations:
            return getattr(self.error_results, name)
        self.model._sample.require_data()
        return run_test(Pilot(self.resid, "n"), kind, k0=k0)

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
        return None if self.resid is None else self.model._operator.whiten(self.resid)

    @cached_property
    def centered_tss(self) -> float:
        """The whitened sum of squares about the GLS mean."""
        ones = self._white_ones
        centered = self.model.wendog - ones * (ones @ self.model.wendog) / (ones @ ones)
        return float(centered @ centered)

    @cached_property
    def fvalue(self) -> float:
        """The Wald F statistic of all slopes, under the chosen covariance."""
        if self.df_model == 0:
            return np.nan
        # In orthonormal coordinates, collinear regressors and a constant that only
        # a combination of columns makes need no special case.
        white = self.model.wexog @ self.model._root
        inverse = white.T @ self.model.wexog
        if self.k_constant:
            inverse = linalg.null_space(self._white_ones[None] @ white).T @ inverse
        effects = inverse @ self.params
        return float(
            effects @ np.linalg.solve(inverse @ self.cov_params() @ inverse.T, effects)
        ) / len(effects)

    @cached_property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(stats.f.sf(self.fvalue, self.df_model, self.df_resid))

    @property
    def _white_ones(self) -> Array:
        return self.model.whiten(np.ones(int(self.nobs)))

    @cached_property
    def _diagnostics(self) -> dict[str, float]:
        names = ("jb", "jb_pvalue", "skew", "kurtosis")
        values = dict(zip(names, map(float, jarque_bera(self.wresid)), strict=True))
        return {**values, "durbin_watson": float(durbin_watson(self.wresid))}

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """As in ``RegressionResults``, counting the error model if it was fitted."""
        # Like OLS, leave the overall scale out of the count.
        errors = len(self.model.precision.params) - 1 if self.iterations else 0
        return super().info_criteria(crit, dk_params + errors)

    def get_influence(self) -> Any:
        """Return statsmodels' influence measures, from OLS on the whitened data."""
        return self._whitened_ols().get_influence()

    def outlier_test(self, *args: Any, **kwargs: Any) -> Any:
        """Run ``OLSResults.outlier_test`` on the whitened data."""
        return self._whitened_ols().outlier_test(*args, **kwargs)

    def _whitened_ols(self) -> Any:
        model, sample = self.model, self.model._sample
        sample.require_data()
        frames = (
            sample.wrap(model.wendog, sample.name),
            sample.wrap(model.wexog, columns=model.exog_names),
        )
        return OLS(*frames, hasconst=bool(self.k_constant)).fit()

    def compare_f_test(self, restricted: Any) -> Any:
        """Run the F test of a nested regression that shares these weights."""
        return RegressionResults.compare_f_test(*self._comparable(restricted))

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """Run the likelihood-ratio test of a nested regression with these weights."""
        return RegressionResults.compare_lr_test(
            *self._comparable(restricted), large_sample
        )

    def compare_lm_test(
        self, restricted: Any, demean: bool = True, use_lr: bool = False
    ) -> Any:
        """Run the score test of a nested regression that shares these weights."""
        return RegressionResults.compare_lm_test(
            *self._comparable(restricted), demean, use_lr
        )

    def _comparable(self, restricted: Any) -> list[Any]:
        """Both results with the weights taken as known, if they are the same."""
        self.model._sample.require_data()
        own, other = self.model._operator, getattr(restricted.model, "_operator", None)
        if other is None or not (
            np.array_equal(own.variance, other.variance)
            and np.array_equal(own.ar_coefs, other.ar_coefs)
        ):
            raise ValueError(
                "the two regressions have different weights, so their sums of squares "
                "cannot be compared; fit the smaller with precision=res.error_results"
            )
        pair = (self, getattr(restricted, "_results", restricted))
        return [
            TVGLSResults(r.model, r.params, r.normalized_cov_params)
            if r.cov_type == "adjusted"
            else r
            for r in pair
        ]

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
        model, sample, errors = self.model, self.model._sample, self.error_results
        notes, tables = [self.cov_kwds["description"], *sample.notes], []
        if errors is not None:
            notes += errors._all_notes()
            tables.append(error_table(errors._fit, errors.model._sample))
        if not slim:
            tests, skipped = attempt_tests(self, TESTS)
            if tests:
                header = "Null hypothesis (L2 tests of the errors)"
                tables.append(tests_table(tests, header=header))
            notes += [*skipped, *small_sample_notes(sample.nobs)]
        values = model.wexog_singular_values
        report = RegressionReport(
            name=str(yname or model.endog_names),
            fitted_weights=bool(self.iterations),
            ends=(sample.label(0), sample.label(sample.nobs - 1)),
            cov_type=self.cov_type,
            statistics={name: getattr(self, name) for name in STATISTICS},
            coefficients=Coefficients.of(
                self, xname or model.exog_names, check_alpha(alpha)
            ),
            singular=model.rank < len(self.params),
            condition=values[0] / values[-1] if values[-1] else float("inf"),
            diagnostics=self._diagnostics,
            tables=tables,
            notes=notes,
        )
        return regression_summary(report, title, slim)

    def _set_covariance(
        self,
        cov_type: str,
        kwds: dict[str, Any],
        use_t: bool | None,
        extra: Array | None,
    ) -> None:
        if cov_type in ("adjusted", "nonrobust"):
            self.use_t = use_t is None or use_t
        else:
            if cov_type == "HAC":
                kwds.setdefault("maxlags", int(4 * (self.nobs / 100) ** (2 / 9)))
            self.get_robustcov_results(
                cov_type, use_t=bool(use_t), use_self=True, **kwds
            )
        if extra is not None:
            self.cov_type = "adjusted"
            self.cov_kwds = {
                "description": "Standard errors allow for the estimated error model."
            }
            self.cov_params_default = self.scale * (self.normalized_cov_params + extra)

    def remove_data(self) -> None:
        """
        Drop the data and everything as long as it.

        `summary`, ``summary_col``, inference on the coefficients and `predict`
        still work. Values per observation become None.
        """
        model = self.model
        if model._sample.values is None:
            return
        state, precision = self._state(), model.precision
        state["computed"].update({name: getattr(self, name) for name in KEPT})
        attempt_tests(self, TESTS)
        state["computed"].update(
            {name: self.__dict__[name] for name in TESTS if name in self.__dict__}
        )
        state["exog"] = None
        if isinstance(precision, TVPrecisionResults):
            # Other regressions may share the error model, so strip a copy.
            precision = copy.deepcopy(precision)
            precision.remove_data()
        formula = model._formula and model._formula.without_data(int(self.nobs))
        self._restore(
            state,
            model._sample.without_data([0, int(self.nobs) - 1]),
            precision,
            formula,
        )

    def _state(self) -> dict[str, Any]:
        model = self.model
        return {
            "exog": model.exog,
            "names": list(model.exog_names),
            "k_constant": model.k_constant,
            "const_idx": model.data.const_idx,
            "params": self.params,
            "root": model._root,
            "iterations": model._iterations,
            "cov_type": self.cov_type,
            "cov_kwds": {k: v for k, v in self.cov_kwds.items() if not callable(v)},
            "cov_params": self.__dict__.get("cov_params_default"),
            "use_t": self.use_t,
            "computed": {
                name: self.__dict__[name]
                for name in (*KEPT, *TESTS)
                if name in self.__dict__
            },
        }

    def _restore(
        self,
        state: dict[str, Any],
        sample: Sample,
        precision: Any,
        formula: Formula | None,
    ) -> None:
        model = TVGLS.__new__(TVGLS)
        model._setup(
            sample, state["exog"], state["names"], Options(trend="n"), precision, False
        )
        model.k_constant = model.data.k_constant = state["k_constant"]
        model.data.const_idx = state["const_idx"]
        model._adopt(state["root"], state["iterations"])
        if formula is not None:
            model._attach(formula)
        self.__dict__.clear()
        RegressionResults.__init__(
            self, model, state["params"], model.normalized_cov_params
        )
        self.cov_type = state["cov_type"]
        self.cov_kwds = state["cov_kwds"]
        self.use_t = state["use_t"]
        if state["cov_params"] is not None:
            self.cov_params_default = state["cov_params"]
        # statsmodels' cached attributes read `_cache`, and ours the instance.
        self.__dict__.update(state["computed"])
        self._cache.update(state["computed"])

    def __getstate__(self) -> dict[str, Any]:
        model = self.model
        return dump_regression(
            self._state(), model._sample, model.precision, model._formula
        )

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self._restore(*load_regression(packed))


class TVGLSResultsWrapper(Transparent, RegressionResultsWrapper):
    """Labels what `TVGLSResults` returns when the input was pandas."""

    def __getattribute__(self, name: str) -> Any:
        # After remove_data() there is nothing to label.
        if (
            name in ("resid", "wresid", "fittedvalues")
            and getattr(self._results, name) is None
        ):
            return None
        return super().__getattribute__(name)


populate_wrapper(TVGLSResultsWrapper, TVGLSResults)
