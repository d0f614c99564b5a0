"""Regression with non-stationary errors."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.tools import sm_exceptions

from .._core.aliases import Array
from .._core.arguments import check_int
from .._core.messages import warn
from .._estimation.gls import column_space, fit_gls, ols_residuals, whitened_factor
from .._inference.gls_covariance import inflation
from .._input.formula import SPEC_ATTRIBUTE, Formula, as_frame, caller_names, with_gaps
from .._input.options import Options
from .._input.rows import read_regression
from .._input.sample import Sample
from .._input.screening import screen_regression
from .._input.values import MissingValuesError
from .._report.wrappers import whiten
from .._saving.record import Record
from .._series.model import TVPrecision
from .._series.results import TVPrecisionResults, TVPrecisionResultsWrapper
from .._sieve.regression import invert, solve
from ..banded import BandedPrecision
from ..bases import Basis
from .arguments import check_covariance, check_precision

if TYPE_CHECKING:
    from .results import TVGLSResults


class TVGLS(RegressionModel):
    """
    Feasible GLS for errors whose autocorrelation and variance change over time.

    The regressors must be strictly exogenous. With a lagged dependent variable,
    the first-step OLS is inconsistent when the errors are correlated, the
    iteration can settle on a wrong solution, and the standard errors are too
    small.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The regressors. No constant is added.
    lags, n_basis, basis, variance_n_basis, variance_basis, max_lags, max_n_basis
        The error model, as in `TVPrecision`. By default the data choose it.
    precision : TVPrecisionResults or BandedPrecision, optional
        An error model to use as it is, such as another regression's
        ``error_results``. Only its overall scale is estimated again.
    missing : {"trim", "drop", "raise"}, default "trim"
        As in `TVPrecision`.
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

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        lags: int | None = None,
        n_basis: int | Sequence[int] | None = None,
        basis: str | Basis = "auto",
        precision: TVPrecisionResults | BandedPrecision | None = None,
        variance_n_basis: int | None = None,
        variance_basis: str | Basis | None = None,
        max_lags: int | None = None,
        max_n_basis: int | None = None,
        missing: str = "trim",
        hasconst: bool | None = None,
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
        )
        sample, table = read_regression(endog, exog, missing)
        if precision is None:
            options.request(sample.nobs)
        else:
            check_precision(precision, options, sample)
        self._setup(sample, table.values, table.names, options, precision, hasconst)

    def _setup(
        self,
        sample: Sample,
        exog: Array | None,
        names: list[Any] | None,
        options: Options,
        precision: Any,
        hasconst: bool | None,
    ) -> None:
        """Initialise from input that is already read, or from its labels alone."""
        self._sample, self._options, self.precision = sample, options, precision
        self._formula: Formula | None = None
        if names is None and exog is not None:
            names = _default_names(exog)
        assert names is not None
        frames = (
            sample.for_statsmodels(sample.values),
            sample.for_statsmodels(exog, names),
        )
        super().__init__(*frames, hasconst=hasconst)
        self.data.xnames = list(names)
        self.data.ynames = "y" if sample.name is None else sample.name
        self.nobs = float(sample.nobs)
        if exog is None:
            self.endog = self.exog = self.wendog = self.wexog = None
            for name in ("endog", "exog", "orig_endog", "orig_exog"):
                setattr(self.data, name, None)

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
        ``OLS.from_formula``, those inside the sample are an error by default.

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
        names = caller_names(eval_env)
        whole = as_frame(data)
        used = whole if subset is None else whole.loc[subset]
        parsed, endog, exog = Formula.parse(formula, used, names, drop_cols).evaluate()
        if subset is not None and whole.index.is_unique:
            endog, exog = with_gaps(endog, whole.index), with_gaps(exog, whole.index)
        try:
            model = cls(endog, exog, **kwargs)
        except MissingValuesError as error:
            raise parsed.blame(error) from None
        model._attach(parsed)
        return model

    def _attach(self, formula: Formula) -> None:
        """Set what statsmodels' own tools look for on a formula model."""
        self._formula = formula
        self.formula = self.data.formula = formula.text
        self.data.frame = None if self._sample.values is None else formula.frame
        if formula.spec is not None:
            setattr(self.data, SPEC_ATTRIBUTE, formula.spec)

    @property
    def _operator(self) -> BandedPrecision | None:
        return getattr(self.precision, "operator", self.precision)

    def initialize(self) -> None:
        """Whiten the data; statsmodels calls this on construction."""
        operator = None if self._sample.values is None else self._operator
        self.wexog, self.wendog = (
            values if operator is None else operator.whiten(values)
            for values in (self.exog, self.endog)
        )
        self.rank = self._df_model = self._df_resid = None

    def whiten(self, x: Any) -> Any:
        """
        Whiten a vector or a matrix, as `TVPrecisionResults.whiten` does.

        The weights are those of `precision`, which the model of a fit always has.
        """
        if self._operator is None:
            raise ValueError(
                "this model has no weights yet; use res.model.whiten after fit()"
            )
        return whiten(self._operator, x, self._sample)

    def loglike(self, params: ArrayLike) -> float:
        """Return the Gaussian log-likelihood given the weights, as ``GLS`` does."""
        if self._operator is None:
            raise ValueError(
                "this model has no weights yet; use res.model.loglike after fit()"
            )
        self._sample.require_data()
        residuals = self.wendog - self.wexog @ np.asarray(params)
        variance = residuals @ residuals / self.nobs
        deviance = self.nobs * (np.log(2 * np.pi * variance) + 1)
        return float(self._operator.logdet() - deviance) / 2

    def fit(
        self,
        *,
        cov_type: str = "adjusted",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        maxiter: int = 100,
        tol: float = 1e-6,
    ) -> TVGLSResults:
        """
        Estimate the error model and the coefficients in turn, until they settle.

        Parameters
        ----------
        cov_type : str, default "adjusted"
            "adjusted" allows for the weights having been estimated. "nonrobust"
            is the plain GLS formula. "HC0" to "HC3" and "HAC" apply to the
            whitened data. With a `BandedPrecision` or a lasso fit as `precision`
            nothing is known of the weights' error, and "adjusted" is "nonrobust".
        cov_kwds : mapping, optional
            As in ``OLS.fit``. "HAC" takes ``maxlags``, by default Newey and
            West's 4 (n/100)^(2/9).
        use_t : bool, optional
            Use Student's t for inference. By default True for "adjusted" and
            "nonrobust", and False otherwise, as in ``OLS``.
        maxiter : int, default 100
            The most GLS steps to take.
        tol : float, default 1e-6
            Stop when the coefficients move by less than this many standard
            errors, and the log-variance by less than this.

        Returns
        -------
        TVGLSResults
            The fit. Its ``model`` is a new one that holds the final weights.
        """
        from .results import TVGLSResults, TVGLSResultsWrapper

        cov_type = check_covariance(cov_type, cov_kwds)
        if not isinstance(tol, numbers.Real) or not tol > 0:
            raise ValueError(f"tol must be a positive number, got {tol!r}")
        maxiter = check_int(maxiter, "maxiter", 1)
        endog = self._sample.require_data()
        space, transform = self._regressors()
        residuals = ols_residuals(endog, space)

        model, iterations = copy.copy(self), 0
        if self.precision is None:
            model.precision, iterations = self._fit_errors(
                space, residuals, maxiter, tol
            )
            model.initialize()
        assert model._operator is not None
        factor = whitened_factor(model._operator, space, residuals)
        root = transform @ invert(factor[:-1, :-1])
        params = transform @ (endog @ space + solve(factor))
        model._adopt(root, iterations)
        errors, extra = model.precision, None
        if cov_type == "adjusted" and getattr(errors, "cov_type", None) == "sandwich":
            unit = (root.T @ self.exog.T).T
            added = inflation(
                unit, errors.operator, errors._fit, errors.cov_params_default
            )
            extra = root @ added @ root.T
        results = TVGLSResults(model, params, model.normalized_cov_params)
        results._set_covariance(cov_type, dict(cov_kwds or {}), use_t, extra)
        return TVGLSResultsWrapper(results)

    def _regressors(self) -> tuple[Array, Array]:
        space, transform = column_space(self.exog)
        rank, count = space.shape[1], self.exog.shape[1]
        if not 0 < rank < self.nobs / 2:
            raise ValueError(
                f"exog has rank {rank}; it must be positive, and leave more than half "
                f"of the {self.nobs:.0f} observations to model the errors"
            )
        # OLS warns of this from statsmodels 0.15 on.
        if rank < count and hasattr(sm_exceptions, "SingularMatrixWarning"):
            message = "the design matrix is rank-deficient; params are not unique"
            warn(message, sm_exceptions.SingularMatrixWarning)
        return space, transform

    def _fit_errors(
        self, space: Array, residuals: Array, maxiter: int, tol: float
    ) -> tuple[Any, int]:
        sample = self._sample
        problems = screen_regression(sample, residuals)
        result = fit_gls(
            residuals, space, self._options.request(sample.nobs), maxiter, tol
        )
        fit = result.fit
        errors = replace(sample, values=result.errors, name="errors", notes=())
        results = TVPrecisionResults(
            TVPrecision._specified(errors, fit.spec, "n", fit.variance),
            Record(
                fit,
                "reml",
                np.zeros(0),
                self._options,
                result.selection.caps,
                tuple(problems),
            ),
        )
        results._announce()
        return TVPrecisionResultsWrapper(results), result.iterations

    def _adopt(self, root: Array, iterations: int) -> None:
        """
        Set what ``RegressionModel.fit`` leaves on a model for its results.

        The columns of ``wexog @ root`` are orthonormal. `iterations` is 0 when the
        weights were given.
        """
        self._root, self._iterations, self.rank = root, iterations, root.shape[1]
        self.normalized_cov_params = root @ root.T
        self.df_model = float(self.rank - self.k_constant)
        self.df_resid = self.nobs - self.rank
        values = 1 / np.linalg.svd(root, compute_uv=False)[::-1]
        self.wexog_singular_values = np.pad(values, (0, len(root) - self.rank))
        self.pinv_wexog = None if self.wexog is None else root @ (self.wexog @ root).T


def _default_names(exog: Array) -> list[str]:
    """Names for unnamed columns as statsmodels gives them: const, x1, x2."""
    constant = np.flatnonzero(np.ptp(exog, axis=0) == 0)[:1]
    names = [f"x{k + 1}" for k in range(exog.shape[1] - len(constant))]
    for position in constant:
        names.insert(position, "const")
    return names
