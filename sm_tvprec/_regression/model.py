"""Regression with non-stationary errors."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.tools import sm_exceptions

from .._core.aliases import Array
from .._core.arguments import check_int
from .._core.blocks import BLOCK_ROWS
from .._core.messages import warn
from .._estimation.gls.feasible import fit_gls
from .._estimation.gls.known_weights import effects_given
from .._estimation.gls.least_squares import (
    column_space,
    ols_residuals,
    solve_given,
    triangular,
)
from .._estimation.gls.paths import Paths
from .._estimation.gls.varying import as_paths, given_paths
from .._input.design.design import Design
from .._input.design.formula import SPEC_ATTRIBUTE, caller_names
from .._input.design.frames import read_formula
from .._input.reading.options import Options, default_names, varying_columns
from .._input.reading.rows import read_regression
from .._input.reading.sample import Sample
from .._input.reading.screening import (
    biased_levels,
    lagged_response,
    moving_origin,
    screen_regression,
)
from .._input.reading.setting import Setting, constant_column
from .._input.reading.values import MissingValuesError
from .._saving.record import Record
from .._series.model import TVPrecision
from .._series.results import TVPrecisionResults, TVPrecisionResultsWrapper
from .._sieve.regression import invert
from ..banded import BandedPrecision
from ..bases import Basis
from .arguments import (
    check_covariance,
    check_identified,
    check_precision,
    check_varying_size,
)
from .likelihood import Weighting

if TYPE_CHECKING:
    from .results import TVGLSResults


class TVGLS(Weighting, RegressionModel):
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
    period, dist, volatility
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
        )
        sample, table = read_regression(endog, exog, missing)
        exog = table.values[~sample.missing] if sample.n_missing else table.values
        names = table.names or default_names(exog)
        columns = varying_columns(varying, names)
        size = check_varying_size(
            varying_n_basis, columns, options, sample.nobs - sample.n_missing
        )
        if precision is None:
            options.request(sample.nobs - sample.n_missing)
        else:
            check_precision(precision, options, sample, bool(columns))
        design = Design(tuple(names), table.names is not None)
        self._setup(
            sample, exog, Setting(options, columns, size), design, precision, hasconst
        )

    def _setup(
        self,
        grid: Sample,
        exog: Array | None,
        setting: Setting,
        design: Design,
        precision: Any,
        hasconst: bool | None,
        paths: Paths | None = None,
    ) -> None:
        """
        Initialise from input that is already read, or from its labels alone.

        `grid` has every date and `exog` the observed rows, which are what statsmodels
        sees.
        """
        self._grid, self._sample, self._setting = grid, grid.observed(), setting
        self._base, self._paths, self.precision = exog, paths, precision
        sample, names = self._sample, list(design.names)
        if paths is not None:
            pairs = zip(paths.columns, paths.sizes, strict=True)
            names += [f"{names[k]}.b{m}" for k, size in pairs for m in range(1, size)]
            exog = None if exog is None else self._expanded(exog, self._rows)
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
        self._attach(design)

    def _like(
        self,
        grid: Sample,
        exog: Array | None,
        precision: Any,
        paths: Paths | None,
        design: Design,
    ) -> TVGLS:
        """The same regression with other data, weights or varying coefficients."""
        model = TVGLS.__new__(TVGLS)
        model._setup(grid, exog, self._setting, design, precision, False, paths)
        model.k_constant = model.data.k_constant = self.k_constant
        model.data.const_idx = self.data.const_idx
        return model

    def _expanded(self, exog: Array, rows: Array) -> Array:
        """Regressors at these positions, with any varying coefficients' columns."""
        if self._paths is None:
            return exog
        return np.vstack([exog.T, self._paths.expand(exog, rows).T]).T

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Sequence[str] | None = None,
        *,
        eval_env: int | Mapping[str, Any] = 0,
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
        **kwargs
            Any keyword argument of `TVGLS`.

        Returns
        -------
        TVGLS
            The model.
        """
        design, endog, exog, notes = read_formula(
            formula, data, subset, drop_cols, caller_names(eval_env)
        )
        try:
            model = cls(endog, exog, **kwargs)
        except MissingValuesError as error:
            raise design.blame(error) from None
        model._grid = replace(model._grid, notes=(*notes, *model._grid.notes))
        model._attach(design)
        return model

    def _attach(self, design: Design) -> None:
        """Keep the design, and set what statsmodels looks for on a formula model."""
        self._design, formula = design, design.formula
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
        from .results import TVGLSResults, TVGLSResultsWrapper

        cov_kwds = cov_kwds or cov_kwargs
        cov_type = check_covariance(cov_type, cov_kwds)
        if not isinstance(tol, numbers.Real) or not tol > 0:
            raise ValueError(f"tol must be a positive number, got {tol!r}")
        maxiter = check_int(maxiter, "maxiter", 1)
        grid, endog, exog = self._grid, self._sample.require_data(), self._base
        assert exog is not None
        space, transform = self._regressors(exog)
        params, columns = (
            endog @ space,
            np.vstack([space.T, ols_residuals(endog, space)]).T,
        )
        del space
        problems = lagged_response(
            grid.values, _on_grid(grid, exog[:BLOCK_ROWS]), self._design.names
        )
        if self._setting.varying_size and constant_column(exog) not in (
            None,
            *self._setting.varying,
        ):
            sizes = [
                self._setting.varying_size * (k in self._setting.varying)
                for k in range(exog.shape[1])
            ]
            problems += moving_origin(self._design.names, exog.T, sizes)
        for problem in problems:
            warn(problem)

        precision, iterations, effects = self.precision, 0, None
        varying = self._setting.path_request(exog)
        if precision is None:
            precision, iterations, effects = self._fit_errors(
                columns, varying and (varying, exog), maxiter, tol
            )
        model, priors, known = copy.copy(self), np.zeros(0), None
        model.precision = precision
        model.__dict__.pop("_weights", None)
        if varying is None:
            model.initialize()
        else:
            weights = model._weights
            if varying.size is None:
                effects = effects or effects_given(varying, exog, columns, weights)
                paths, known = as_paths(effects, varying, exog, transform)
            else:
                paths = given_paths(varying, exog, columns, weights)
            model, priors = (
                self._like(grid, exog, precision, paths, self._design),
                paths.precisions,
            )
            columns = np.vstack(
                [columns[:, :-1].T, model.exog[:, exog.shape[1] :].T, columns[:, -1]]
            ).T
            transform = linalg.block_diag(transform, np.eye(len(priors)))
        factor = triangular(
            model._weights.operator.whiten(model._weights.filled(columns)), priors
        )
        del columns
        check_identified(factor, len(endog))
        params = transform @ (np.r_[params, 0 * priors] + solve_given(factor, known))
        if iterations and not problems and varying is None:
            errors = precision.model._sample.values
            weights = 1 / model._weights.operator.variance
            problems = biased_levels(
                errors, model._weights.spread(exog, np.nan), weights, self._design.names
            )
            for problem in problems:
                warn(problem)
        model._adopt(
            transform @ invert(factor[:-1, :-1]), iterations, problems=tuple(problems)
        )
        results = TVGLSResults(model, params, model.normalized_cov_params)
        results._set_covariance(cov_type, dict(cov_kwds or {}), use_t)
        results._fit_options = {
            "cov_type": cov_type,
            "cov_kwds": dict(cov_kwds or {}),
            "use_t": use_t,
            "maxiter": maxiter,
            "tol": tol,
        }
        return TVGLSResultsWrapper(results)

    def _regressors(self, exog: Array) -> tuple[Array, Array]:
        space, transform = column_space(exog)
        rank, count = space.shape[1], exog.shape[1]
        if not 0 < rank < self.nobs:
            raise ValueError(
                f"exog has rank {rank}; it must be positive, and below the "
                f"{self.nobs:.0f} observations"
            )
        # OLS warns of this from statsmodels 0.15 on.
        if rank < count and hasattr(sm_exceptions, "SingularMatrixWarning"):
            message = "the design matrix is rank-deficient; params are not unique"
            warn(message, sm_exceptions.SingularMatrixWarning)
        return space, transform

    def _fit_errors(
        self, columns: Array, varying: Any, maxiter: int, tol: float
    ) -> tuple[Any, int, Any]:
        grid, options = self._grid, self._setting.options
        request = options.request(len(columns), grid.timeline.periods)
        problems = screen_regression(
            grid, columns[:, -1], request.settled().dist != "normal"
        )
        if varying is not None:
            # A coefficient's drift is still in these residuals, and would pass for a
            # trend.
            problems = [p for p in problems if "unit root" not in p]
        result = fit_gls(columns, grid.missing, request, maxiter, tol, varying)
        factors = None if (result.factors == 1).all() else result.factors
        record = Record(
            result.fit,
            "reml",
            np.zeros(0),
            options,
            result.caps,
            tuple(problems),
            factors,
            columns.shape[1] - 1,
        )
        errors = replace(grid, values=result.errors, name="errors", notes=())
        results = TVPrecisionResults(TVPrecision._fitted(errors, None, record), record)
        results._announce()
        return TVPrecisionResultsWrapper(results), result.iterations, result.effects

    def _adopt(
        self,
        root: Array,
        iterations: int,
        problems: tuple[str, ...] = (),
        df: tuple[float, float] | None = None,
        counted: bool = True,
    ) -> None:
        """
        Set what ``RegressionModel.fit`` leaves on a model for its results.

        The columns of ``wexog @ root`` are orthonormal, but for any prior. `iterations`
        is 0 when the weights were given, and `counted` puts their parameters in the
        AIC.
        """
        self._root, self._iterations, self.rank = root, iterations, root.shape[1]
        self._problems, self._counted = problems, counted
        self.normalized_cov_params = root @ root.T
        used = float(self.rank)
        if self._paths is not None:
            used -= (
                self._paths.precisions
                @ np.diag(self.normalized_cov_params)[len(self._design.names) :]
            )
        self.df_model, self.df_resid = df or (used - self.k_constant, self.nobs - used)
        values = 1 / np.linalg.svd(root, compute_uv=False)[::-1]
        self.wexog_singular_values = np.pad(values, (0, len(root) - self.rank))
        self.__dict__.pop("pinv_wexog", None)

    @cached_property
    def pinv_wexog(self) -> Array:
        """The matrix that maps the whitened response to the coefficients."""
        self._sample.require_data()
        return self._root @ (self.wexog @ self._root).T


def _on_grid(grid: Sample, exog: Array) -> Array:
    """The first observed rows of `exog` at their dates, with zeros in the gaps."""
    rows = np.flatnonzero(~grid.missing[:BLOCK_ROWS])
    out = np.zeros((min(grid.nobs, BLOCK_ROWS), exog.shape[1]))
    out[rows] = exog[: len(rows)]
    return out
