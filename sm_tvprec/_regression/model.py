"""Regression with non-stationary errors."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.aliases import Array
from .._core.arguments import check_int
from .._input.design.design import Design
from .._input.design.formula import SPEC_ATTRIBUTE, caller_names
from .._input.design.frames import read_formula
from .._input.design.variance import read_columns, with_formula
from .._input.reading.options import (
    Options,
    default_names,
    varying_columns,
    with_bending,
)
from .._input.reading.rows import read_regression
from .._input.reading.setting import Setting
from .._input.reading.values import MissingValuesError
from .._results.fitted.regression import RegressionInputs
from .._results.fitted.series import SeriesFitted
from .._results.fitted.solution import Solution, solve
from .._series.base import fitted_of
from .._series.results import TVPrecisionResults, wrapped
from ..banded import BandedPrecision
from ..bases import Basis
from .arguments import check_covariance, check_precision, check_varying_size
from .likelihood import Weighting

if TYPE_CHECKING:
    from .results import TVGLSResults


class TVGLS(Weighting):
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
    period, dist, volatility, variance_exog, variance_seasonal
        Likewise.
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

    endog: Any
    exog: Any
    wendog: Any
    wexog: Any
    df_model: float
    df_resid: float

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
        )
        of_variance = read_columns(variance_exog)
        sample, table = read_regression(endog, exog, missing, False, of_variance.table)
        sample = replace(sample, variance_design=of_variance.design)
        exog = table.values[~sample.missing] if sample.n_missing else table.values
        names = table.names or default_names(exog)
        columns = varying_columns(with_bending(options, varying, table)[1], names)
        size = check_varying_size(
            varying_n_basis, columns, options, sample.nobs - sample.n_missing
        )
        if precision is not None:
            sample = check_precision(precision, options, sample, bool(columns))
        design = Design(tuple(names), table.names is not None)
        setting, weights = Setting(options, columns, size), weights_of(precision)
        inputs = RegressionInputs(sample, exog, design, setting, weights)
        if precision is None:
            inputs.request()
        self._setup(inputs, precision, hasconst)

    def _setup(
        self, inputs: RegressionInputs, precision: Any, hasconst: bool | None
    ) -> None:
        """Initialise from input that is already read, or from its labels alone."""
        self._inputs, self.precision, self._solution = inputs, precision, None
        sample, exog, names = inputs.observed, inputs.exog, list(inputs.design.names)
        if inputs.paths is not None:
            pairs = zip(inputs.paths.columns, inputs.paths.sizes, strict=True)
            names += [f"{names[k]}.b{m}" for k, size in pairs for m in range(1, size)]
            exog = None if exog is None else inputs.expanded(exog, inputs.rows)
        frames = (
            sample.for_statsmodels(sample.values),
            sample.for_statsmodels(exog, names),
        )
        super().__init__(*frames, hasconst=hasconst)
        self.data.xnames = names
        self.data.ynames = "y" if sample.name is None else sample.name
        self.nobs = float(sample.nobs)
        if exog is None:
            self.endog = self.exog = self.wendog = self.wexog = None
            for name in ("endog", "exog", "orig_endog", "orig_exog"):
                setattr(self.data, name, None)
        self._attach()

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Sequence[str] | None = None,
        *,
        eval_env: int | Mapping[str, Any] = 0,
        variance_formula: str | None = None,
        **kwargs: Any,
    ) -> TVGLS:
        """
        Create a model from a formula, with the engine that statsmodels is set to.

        Rows with missing values are treated as `missing` says; unlike in
        ``OLS.from_formula``, those inside the sample stay in place as gaps.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x + C(quarter)"``.
        data : DataFrame or mapping
            The variables.
        subset : array_like, optional
            A mask or labels of the rows to use. Rows that it leaves out inside
            the sample count as missing.
        drop_cols : sequence of str, optional
            Columns of the design to leave out.
        eval_env : int or mapping, default 0
            Where other names in the formula are found: a number of frames above
            the caller, a mapping, or -1 for nowhere.
        variance_formula : str, optional
            The right-hand side of the variance regressors, such as ``"monday + x"``.
            New values then come from the same frame as the other variables.
        **kwargs
            Any keyword argument of `TVGLS`.

        Returns
        -------
        TVGLS
            The model.
        """
        names = caller_names(eval_env)
        design, endog, exog, notes = read_formula(
            formula, data, subset, drop_cols, names
        )
        kwargs, endog = with_formula(
            kwargs, variance_formula, design, endog, (data, subset, names)
        )
        try:
            model = cls(endog, exog, **kwargs)
        except MissingValuesError as error:
            raise design.blame(error) from None
        grid = replace(model._inputs.grid, notes=(*notes, *model._inputs.grid.notes))
        model._inputs = replace(model._inputs, grid=grid, design=design)
        model._attach()
        return model

    def _attach(self) -> None:
        """Set what statsmodels looks for on a formula model."""
        design, formula = self._inputs.design, self._inputs.design.formula
        if formula is None:
            return
        self.formula = self.data.formula = formula.text
        self.data.frame = design.rows
        if formula.spec is not None:
            setattr(self.data, SPEC_ATTRIBUTE, formula.spec)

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
        inputs, params, solution = solve(self._inputs, maxiter, tol)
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
            precision = wrapped(inputs.errors)
        if inputs.paths is None:
            model = copy.copy(self)
            model._inputs, model.precision = inputs, precision
            model.initialize()
        else:
            model = model_of(inputs, precision, self.k_constant, self.data.const_idx)
        return new_results(solved(model, solution), params, **options)

    @cached_property
    def pinv_wexog(self) -> Array:
        """The matrix that maps the whitened response to the coefficients."""
        inputs, solution = parts_of(self)
        inputs.require_exog()
        return solution.root @ (self.wexog @ solution.root).T


def weights_of(precision: Any) -> SeriesFitted | BandedPrecision | None:
    """What stands behind the argument `precision`."""
    return (
        fitted_of(precision) if isinstance(precision, TVPrecisionResults) else precision
    )


def model_of(
    inputs: RegressionInputs, precision: Any, k_constant: int, const_idx: int | None
) -> TVGLS:
    """A model of input that is already read, whose constant is known."""
    model = TVGLS.__new__(TVGLS)
    model._setup(inputs, precision, False)
    model.k_constant = model.data.k_constant = k_constant
    model.data.const_idx = const_idx
    return model


def solved(model: TVGLS, solution: Solution) -> TVGLS:
    """A copy, with what ``RegressionModel.fit`` leaves on a model for its results."""
    model, root, inputs = copy.copy(model), solution.root, model._inputs
    model._solution, model.rank = solution, root.shape[1]
    model.normalized_cov_params, used = root @ root.T, float(model.rank)
    if inputs.paths is not None:
        variances = np.diag(model.normalized_cov_params)[len(inputs.design.names) :]
        used -= inputs.paths.precisions @ variances
    usual = used - model.k_constant, model.nobs - used
    model.df_model, model.df_resid = solution.df or usual
    values = 1 / np.linalg.svd(root, compute_uv=False)[::-1]
    model.wexog_singular_values = np.pad(values, (0, len(root) - model.rank))
    model.__dict__.pop("pinv_wexog", None)
    return model


def parts_of(model: TVGLS) -> tuple[RegressionInputs, Solution]:
    """What the model of a fit holds."""
    if model._solution is None:
        raise ValueError("this model has not been fitted; use res.model after fit()")
    return model._inputs, model._solution
