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

from .._core.aliases import Array, Plain
from .._core.arguments import check_alpha
from .._core.messages import counted
from .._gls.coefficients import centred_squares
from .._results.breaks.findings import change_report
from .._results.fitted.regression_inputs import RegressionInputs
from .._results.saving.regression import SOLUTION, dump_regression, load_regression
from .._results.tables.coefficients import coefficient_table
from .._results.tables.extremes import influence_notes
from .._results.tables.layout import SafeSummary, numbered_notes
from .._results.tables.notes import CARRIED
from .._series.results import TVPrecisionResults, wrap_results
from .._shell.time_averaged import as_time_averaged
from .._shell.wrappers import Transparent
from ..banded import BandedPrecision, dense_covariance
from .arguments import weights_of
from .covariance import Covariances
from .diagnostics import RegressionTests
from .model import TVGLS
from .prediction import RegressionPredictions
from .summary import (
    add_diagnostics,
    add_header,
    add_tests,
    degrees_of_freedom,
    design_notes,
    fit_tables,
    is_level_unknown,
    regression_notes,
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
    Covariances,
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

    @property
    def error_results(self) -> TVPrecisionResults | None:
        """The error model behind the weights; None if a `BandedPrecision` was given."""
        precision = self.model.precision
        return None if isinstance(precision, BandedPrecision) else precision

    @property
    def error_precision(self) -> BandedPrecision:
        """
        The precision matrix that weighted the fit, over all dates, gaps included.

        Unlike ``error_results.operator`` it holds any GARCH factors and the weights of
        outliers. Under differences it is that of the differenced errors.
        """
        self._inputs.require_exog()
        return self._inputs.weights.operator

    def error_covariance(self) -> Array:
        """
        Return the inverse of `error_precision` over the observed rows, in full.

        ``sm.GLS(res.model.endog, res.model.exog, sigma=res.error_covariance())``
        repeats the fit, unless coefficients vary under the prior. The errors'
        covariance is ``scale`` times this matrix.

        Returns
        -------
        ndarray
            Shape (nobs, nobs), for up to 20,000 dates.
        """
        return dense_covariance(self.error_precision, self._inputs.rows)

    def _averages(self) -> Any:
        names = self._inputs.design.names
        own = slice(len(names))
        plain = as_time_averaged(
            self, names, self.params[own], self.cov_params()[own, own]
        )
        # Table makers print this beside the F statistic, which tests the averages.
        plain._results.df_model = self._wald[1]
        return plain

    def _check_bands(self) -> None:
        self._inputs.require_exog()
        if self._inputs.paths is None:
            raise ValueError("no coefficient varies; name some with varying=")

    @property
    def iterations(self) -> int:
        """The steps taken up the restricted likelihood; 0 for given weights."""
        return self._solution.iterations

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
        """
        The regression line; None once the data are removed.

        Under differences it is in levels: what the earlier rows and the change in the
        regressors give, which is the response less `resid`.
        """
        if self.model.exog is None:
            return None
        return self.model.exog @ self.params + self._inputs.lost_to_differences

    @cached_property
    def resid(self) -> Any:
        """The response less the regression line; under differences, their errors."""
        model = self.model
        return None if model.exog is None else model.endog - model.exog @ self.params

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals."""
        return None if self.resid is None else self._inputs.weights.whiten(self.resid)

    @cached_property
    def centered_tss(self) -> float:
        """The whitened sum of squares about the GLS mean."""
        return centred_squares(self.model.wendog, self._white_ones)

    @cached_property
    def _diagnostics(self) -> dict[str, float]:
        names = ("jb", "jb_pvalue", "skew", "kurtosis")
        values = dict(zip(names, map(float, jarque_bera(self.wresid)), strict=True))
        return {**values, "durbin_watson": float(durbin_watson(self.wresid))}

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """As in ``RegressionResults``, counting the error model if it was fitted."""
        # Like OLS, leave the overall scale out of the count.
        errors = self._inputs.errors
        count = errors.fit.n_effective - 1 if errors and self._solution.counted else 0
        return super().info_criteria(crit, dk_params + count + self._solution.shaping)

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
        fitted = self._fitted
        summary = SafeSummary()
        count = len(self._inputs.design.names)
        names = [*(xname or self._line.names)]
        names += self.model.exog_names[len(names) :]
        coefficients = coefficient_table(self, names, check_alpha(alpha), slice(count))
        for row in self._untested:
            for cell in coefficients[1 + row][2:]:
                cell.data = "n/a"
        name = str(yname or self.model.endog_names)
        add_header(summary, self, fitted, title or "TVGLS Regression Results", name)
        summary.tables.append(coefficients)
        notes = self._notes()
        if not slim:
            add_diagnostics(summary, self, self._diagnostics)
            changed, undecided = change_report(fitted)
            summary.tables += [*fit_tables(fitted, self._line), *changed]
            notes += [*undecided, *add_tests(summary, self)]
        summary.add_notes([*notes, *design_notes(self)])
        return summary

    @property
    def _untested(self) -> list[int]:
        """The intercept's row, if a note says that the level is unknown."""
        inputs, row = self._inputs, self.model.data.const_idx
        if row is None or inputs.setting.options.differences:
            return []
        return [row] * is_level_unknown(
            inputs, self.cov_kwds.get("unit_root_probability")
        )

    def _notes(self) -> list[str]:
        """Those that every summary has."""
        notes = [self.cov_kwds["description"], *self._fitted.sample.all_notes()]
        unit_root = self.cov_kwds.get("unit_root_probability")
        notes += [*self._solution.problems, *regression_notes(self._inputs, unit_root)]
        notes += influence_notes(self._fitted)
        notes += [CARRIED] * self._solution.carried
        if self.df_model and self._wald[1] < self._wald[2]:
            notes.append(
                f"the covariance has too low a rank for {self._wald[2]} slopes, so F "
                f"tests {self._wald[1]} combinations of them"
            )
        return notes

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Any:
        """As in ``RegressionResults``, with the rows, counts and notes of `summary`."""
        names = [*(xname or ()), *self.model.exog_names[len(xname or ()) :]]
        summary = super().summary2(yname, names, title, alpha, float_format)
        summary.tables[1] = summary.tables[1].iloc[: len(self._inputs.design.names)]
        summary.tables[1].iloc[self._untested, 1:] = np.nan
        header, counts = summary.tables[0], degrees_of_freedom(self)
        for row, column in np.argwhere(header.isin([*counts]).to_numpy()):
            header.iloc[row, column + 1] = counts[header.iloc[row, column]].strip()
        notes = [*self._notes(), *add_tests(SafeSummary(), self), *design_notes(self)]
        summary.extra_txt = numbered_notes(notes)
        return summary

    def __getattribute__(self, name: str) -> Any:
        if name in NEEDS_DATA:
            self._inputs.observed.require_data()
            if "HC" in name:
                self._check_own_rows()
        return super().__getattribute__(name)

    def _keep_answers(self) -> None:
        for name in KEPT:
            self.__dict__[name] = getattr(self, name)
        # The fit keeps whatever its summary asks of it.
        self.summary()

    def _drop_data(self) -> None:
        state, precision = self._state(), self.model.precision
        state["cov_kwds"] = {
            k: v for k, v in state["cov_kwds"].items() if np.ndim(v) == 0
        }
        if isinstance(precision, TVPrecisionResults):
            # Other regressions may share the error model, so strip a copy.
            state["precision"] = copy.deepcopy(precision)
            state["precision"].remove_data()
        self._restore(self._inputs.without_data(), state)

    def __repr__(self) -> str:
        count = counted(len(self._inputs.design.names), "regressor")
        return (
            f"<TVGLSResults for {self.model.endog_names!r}: {self.nobs:.0f} "
            f"observations, {count}>"
        )

    def _state(self) -> Plain:
        """All but the inputs, as plain values and public objects."""
        model, known = self.model, self.__dict__
        keywords = {k: v for k, v in self.cov_kwds.items() if not callable(v)}
        return {
            **SOLUTION.dump(self._solution),
            "df": (model.df_model, model.df_resid),
            "precision": model.precision,
            "k_constant": model.k_constant,
            "const_idx": model.data.const_idx,
            "params": self.params,
            "cov_type": self.cov_type,
            "cov_kwds": {
                k: np.asarray(v).tolist() if np.ndim(v) else v
                for k, v in keywords.items()
            },
            "cov_params": known.get("cov_params_default"),
            "use_t": self.use_t,
            "inference": {name: known[name] for name in INFERENCE if name in known},
            "computed": {name: known[name] for name in KEPT if name in known}
            | {"scale": self.scale}
            | self._kept,
        }

    def _carry(self, model: TVGLS, carried: bool) -> Any:
        state = self._state()
        state["computed"] = {"scale": self.scale, "_wald": self._wald}
        # Inference keeps the fit's degrees of freedom; the sums of squares move on.
        state["inference"].setdefault("df_resid_inference", self.df_resid)
        state["df"] = (self.df_model, self.df_resid + model.nobs - self.nobs)
        results = TVGLSResults.__new__(TVGLSResults)
        results._take(model, state | {"carried": carried})
        return TVGLSResultsWrapper(results)

    def _restore(self, inputs: RegressionInputs, state: Plain) -> None:
        inputs = replace(inputs, precision=weights_of(state["precision"]))
        if state["iterations"] and not state["carried"] and inputs.exog is not None:
            inputs = inputs.with_own_errors()
            state["precision"] = inputs.errors and wrap_results(inputs.errors)
        model = TVGLS._of(
            inputs, state["precision"], state["k_constant"], state["const_idx"]
        )
        self.__dict__.clear()
        self._take(model, state)

    def _take(self, model: TVGLS, state: Plain) -> None:
        model = model._with_solution(SOLUTION.load(state))
        RegressionResults.__init__(
            self, model, state["params"], model.normalized_cov_params
        )
        self.cov_type, self.cov_kwds = state["cov_type"], state["cov_kwds"]
        self.use_t = state["use_t"]
        if state["cov_params"] is not None:
            self.cov_params_default = state["cov_params"]
        statistics = {k: v for k, v in state["computed"].items() if k in KEPT}
        self._kept.update({k: v for k, v in state["computed"].items() if k not in KEPT})
        # statsmodels' cached attributes read `_cache`, and ours the instance.
        self.__dict__.update(statistics, **state["inference"])
        self._cache.update(statistics)

    def __getstate__(self) -> dict[str, Any]:
        return dump_regression(self._inputs, self._state())

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self._restore(*load_regression(packed))


class TVGLSResultsWrapper(Transparent, RegressionResultsWrapper):
    """Labels what `TVGLSResults` returns when the input was pandas."""


populate_wrapper(TVGLSResultsWrapper, TVGLSResults)


def new_results(
    model: TVGLS, params: Array, cov_type: str, cov_kwds: Plain, use_t: bool | None
) -> Any:
    """The results of a new fit, as users get them."""
    results = TVGLSResults(model, params, model.normalized_cov_params)
    results._set_covariance(cov_type, dict(cov_kwds), use_t)
    return TVGLSResultsWrapper(results)
