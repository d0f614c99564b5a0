"""Regression with non-stationary errors."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._core.arguments import check_int
from .._input.design.design import Design
from .._input.design.variance import read_columns
from .._input.reading.options import (
    Options,
    default_names,
    with_bending,
)
from .._input.reading.rows import read_regression
from .._input.reading.setting import Setting
from .._results.fitted.regression_inputs import RegressionInputs
from .._results.fitted.solution import solve_regression
from .._results.hypotheses.exogeneity import warn_of_feedback
from .._series.results import TVPrecisionResults, wrap_results
from .._shell.formulas import FormulaModel
from ..banded import BandedPrecision
from ..bases import Basis
from .arguments import (
    check_covariance,
    check_varying_size,
    kept_regressors,
    with_precision,
)
from .likelihood import Weighting

if TYPE_CHECKING:
    from .results import TVGLSResults


class TVGLS(FormulaModel, Weighting):
    """
    Feasible GLS for errors whose autocorrelation and variance change over time.

    The regressors must be strictly exogenous. With a lagged dependent variable,
    the first-step OLS is inconsistent when the errors are correlated, the
    iteration can settle on a wrong solution, and the standard errors are too
    small. `TVPrecision` with ``exog`` is the model for that case.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The regressors. No constant is added.
    lags, n_basis, basis, variance_n_basis, variance_basis, max_lags, max_n_basis
        The error model, as in `TVPrecision`. By default the data choose it.
    period, dist, volatility, variance_exog, variance_seasonal, ma_lags
        Likewise.
    diff, seasonal_diff : int, default 0
        How often the errors are integrated, as in ``ARIMA`` with regressors. The
        regression is then that of the differences, and forecasts are in levels. A
        column that the differences remove, such as a constant, is dropped.
    varying : str, int or sequence, optional
        The regressors whose coefficients are functions of time: names, positions
        or "all". Their family is `basis`. Unless their size is given, the
        intercept changes with them.
    varying_n_basis : int, optional
        The number of basis functions of each, which are then not shrunk. By
        default `n_basis`, and without that it is chosen.
    precision : TVPrecisionResults or BandedPrecision, optional
        An error model to use as it is, such as another regression's
        ``error_results``. Only its overall scale is estimated again.
    missing : {"trim", "drop", "raise"}, default "trim"
        As in `TVPrecision`. A row that lacks any value is a gap.
    hasconst : bool, optional
        As in ``OLS``.

    Examples
    --------
    >>> import numpy as np
    >>> from sm_tvprec import TVGLS
    >>> from sm_tvprec.processes import paper_process
    >>> x = np.random.default_rng(1).standard_normal(800)
    >>> y = 1 + 2 * x + paper_process("ar1").simulate(800, rng=2)
    >>> res = TVGLS.from_formula("y ~ x", {"y": y, "x": x}).fit()
    >>> res.params.round(1).tolist(), res.error_results.lags
    ([1.0, 2.0], 1)
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        lags: int | Sequence[int] | None = None,
        n_basis: int | Sequence[int] | None = None,
        basis: str | Basis = "auto",
        precision: TVPrecisionResults | BandedPrecision | None = None,
        variance_n_basis: int | None = None,
        variance_basis: str | Basis | None = None,
        max_lags: int | None = None,
        max_n_basis: int | None = None,
        missing: str = "trim",
        hasconst: bool | None = None,
        period: int | Sequence[int] | None = None,
        dist: str = "auto",
        volatility: str = "auto",
        varying: Any = None,
        varying_n_basis: int | None = None,
        variance_exog: Any = None,
        variance_seasonal: bool | str = "auto",
        ma_lags: int | Sequence[int] | None = None,
        diff: int = 0,
        seasonal_diff: int = 0,
    ) -> None:
        options = Options.checked(
            lags=lags,
            n_basis=n_basis,
            basis=basis,
            variance_n_basis=variance_n_basis,
            variance_basis=variance_basis,
            trend="n",
            max_lags=max_lags,
            max_n_basis=max_n_basis,
            period=period,
            dist=dist,
            volatility=volatility,
            variance_seasonal=variance_seasonal,
            ma_lags=ma_lags,
            diff=diff,
            seasonal_diff=seasonal_diff,
        )
        of_variance = read_columns(variance_exog)
        sample, table = read_regression(endog, exog, missing, False, of_variance.table)
        sample = replace(sample, variance_design=of_variance.design)
        options = options.with_season(sample.timeline.periods)
        names = table.names or default_names(table.values[~sample.missing])
        varying = with_bending(options, varying, table)[1]
        design = Design(tuple(names), table.names is not None)
        design, exog, columns = kept_regressors(sample, table, design, options, varying)
        sample = sample.without_regressors([k for k, _ in design.removed])
        size = check_varying_size(varying_n_basis, columns, options, sample.n_observed)
        inputs = RegressionInputs.of(
            sample, exog, design, Setting(options, columns, size)
        )
        if precision is None:
            inputs.request()
        else:
            inputs = with_precision(inputs, precision)
        self._setup(inputs, precision, None if design.removed else hasconst)

    @classmethod
    def _of_columns(cls, endog: Any, exog: Any, **kwargs: Any) -> TVGLS:
        return cls(endog, exog, **kwargs)

    def _take_formula(self, design: Design, notes: Sequence[str]) -> None:
        self._inputs = self._inputs.with_formula(design, notes)
        self._attach()

    def fit(
        self,
        *,
        cov_type: str = "adjusted",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        maxiter: int = 100,
        tol: float = 1e-6,
        cov_kwargs: Mapping[str, Any] | None = None,
    ) -> TVGLSResults:
        """
        Fit the error model by restricted likelihood, and the coefficients by GLS.

        Parameters
        ----------
        cov_type : str, default "adjusted"
            "adjusted" allows for the weights having been estimated, and for any
            variance that they miss. "nonrobust" is the plain GLS formula. "HC0" to
            "HC3" and "HAC" apply to the whitened data. A `BandedPrecision` or a lasso
            fit as `precision` is taken as exact, and "adjusted" is "nonrobust".
        cov_kwds : mapping, optional
            As in ``OLS.fit``. "HAC" takes ``maxlags``, by default Newey and
            West's 4 (n/100)^(2/9).
        use_t : bool, optional
            Use Student's t for inference. By default True for "adjusted" and
            "nonrobust", and False otherwise, as in ``OLS``.
        maxiter : int, default 100
            The most steps up the restricted likelihood.
        tol : float, default 1e-6
            Stop when the error model's parameters would move by less than this
            many standard errors.
        cov_kwargs : mapping, optional
            `cov_kwds`, as ``linear_reset`` of statsmodels 0.14 spells it.

        Returns
        -------
        TVGLSResults
            The fit. Its ``model`` is a new one that holds the final weights.
        """
        from .results import new_results

        cov_kwds = cov_kwds or cov_kwargs
        cov_type = check_covariance(cov_type, cov_kwds)
        if not isinstance(tol, numbers.Real) or not tol > 0:
            raise ValueError(f"tol must be a positive number, got {tol!r}")
        maxiter = check_int(maxiter, "maxiter", 1)
        inputs, last = self._inputs, self._solution
        if inputs.paths and last and last.iterations and not last.carried:
            # The weights alone do not give the changes that were found beside them.
            inputs = replace(inputs, precision=None)
        inputs, params, solution = solve_regression(inputs, maxiter, tol)
        options = {
            "cov_type": cov_type,
            "cov_kwds": dict(cov_kwds or {}),
            "use_t": use_t,
        }
        solution = replace(
            solution, fit_options={**options, "maxiter": maxiter, "tol": tol}
        )
        precision = self.precision
        if solution.iterations and inputs.errors:
            precision = wrap_results(inputs.errors)
        if inputs.paths is None:
            model = copy.copy(self)
            model._inputs, model.precision = inputs, precision
            model.initialize()
        else:
            model = self._of(inputs, precision, self.k_constant, self.data.const_idx)
        results = new_results(model._with_solution(solution), params, **options)
        warn_of_feedback(results._results._fitted)
        return results
